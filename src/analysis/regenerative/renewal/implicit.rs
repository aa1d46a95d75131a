//! Proposes the polynomials of one cell, which depend on each other. Their residual is checked later.

use hashbrown::HashMap;
use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::basis::{Map, ORDER, Polynomial, size};
use super::equations::Equation;
use crate::automaton::Optimum;
use crate::budget::Budget;
use crate::numeric::roundings;

/// Keeps the factorisations for the widths at which iteration is too slow.
#[derive(Default)]
pub(super) struct Proposer {
    factorised: HashMap<(i32, Vec<usize>), LU<f64, Dyn, Dyn>>,
    /// Multiplications by a [`Map`], roughly.
    pub work: usize,
}

impl Proposer {
    /// Improves `values`. The links must be the same whenever the `level` is.
    pub fn solve(
        &mut self,
        equations: &[Vec<Equation>],
        level: i32,
        optimum: Optimum,
        values: &mut [Polynomial],
        budget: &Budget,
    ) {
        const MOST_FACTORISED: usize = 120;
        let links: usize = equations
            .iter()
            .flatten()
            .map(|own| own.links.len() + 1)
            .sum();
        let may_factorise = values.len() <= MOST_FACTORISED;
        let best = |node: usize, values: &[Polynomial]| {
            let options = equations[node]
                .iter()
                .map(|own| own.apply(values))
                .enumerate();
            options
                .max_by(|a, b| (optimum.sign() * a.1[0]).total_cmp(&(optimum.sign() * b.1[0])))
                .unwrap_or_default()
        };
        if !self.factorised.keys().any(|key| key.0 == level) {
            for _ in 0..if may_factorise { 24 } else { 400 } {
                self.work += links;
                let mut is_settled = true;
                for node in (0..values.len()).rev() {
                    let next = best(node, values).1;
                    is_settled &= size(&(next - values[node])) <= roundings(32) * size(&next);
                    values[node] = next;
                }
                if is_settled || budget.is_spent() {
                    return;
                }
            }
        }
        // Policy iteration, in which a step with the same policy refines the solution.
        let mut previous = Vec::new();
        let mut repeats = 0;
        for _ in 0..if may_factorise { 12 } else { 0 } {
            let (policy, images): (Vec<usize>, Vec<Polynomial>) =
                (0..values.len()).map(|node| best(node, values)).unzip();
            repeats = if policy == previous { repeats + 1 } else { 0 };
            if repeats == 3 {
                // A last sweep gives each small value its own digits again.
                return (0..values.len())
                    .rev()
                    .for_each(|node| values[node] = best(node, values).1);
            }
            let differences: Vec<Polynomial> = images
                .iter()
                .zip(&*values)
                .map(|(image, value)| image - value)
                .collect();
            let mut change =
                DVector::from_iterator(ORDER * values.len(), differences.iter().flatten().copied());
            self.work += links + values.len().pow(2);
            if !self
                .factors(equations, level, &policy)
                .solve_mut(&mut change)
            {
                return;
            }
            values
                .iter_mut()
                .zip(change.as_slice().chunks(ORDER))
                .for_each(|(value, own)| *value += Polynomial::from_column_slice(own));
            previous = policy;
        }
    }

    fn factors(
        &mut self,
        equations: &[Vec<Equation>],
        level: i32,
        policy: &[usize],
    ) -> &LU<f64, Dyn, Dyn> {
        const MOST_KEPT_ENTRIES: usize = 1 << 23;
        let order = ORDER * policy.len();
        if self.factorised.len() * order * order > MOST_KEPT_ENTRIES {
            self.factorised.clear();
        }
        // A node whose value is fixed for a while has no links meanwhile.
        let key = equations
            .iter()
            .zip(policy)
            .flat_map(|(own, &choice)| [choice, own[choice].links.len()])
            .collect();
        self.factorised.entry((level, key)).or_insert_with(|| {
            self.work += 3 * policy.len().pow(3);
            let mut matrix = DMatrix::identity(order, order);
            for (node, (own, &choice)) in equations.iter().zip(policy).enumerate() {
                for link in &own[choice].links {
                    let mut block =
                        matrix.fixed_view_mut::<ORDER, ORDER>(ORDER * node, ORDER * link.target);
                    block -= link
                        .kernel
                        .as_ref()
                        .map_or_else(Map::identity, |own| own.maps[0])
                        * link.weight;
                }
            }
            matrix.lu()
        })
    }
}

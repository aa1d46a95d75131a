//! Solves the linear equations of one policy.
//!
//! An average, or a total whose exits are rare, is solved around an anchor: a state that runs keep
//! returning to. The excursions from it form a well-conditioned system, and the base then follows
//! from the ratio of two sums over one excursion.

use std::borrow::Cow;

use super::{
    contraction::Contraction,
    linear::{Factors, Krylov, Ordering},
};
use crate::{
    analysis::certify::{Candidate, Criterion, Equations},
    budget::Budget,
    numeric::{DoubleDouble, LinearSystem, PackedRows},
    tuning,
};

#[derive(Clone, Copy, Debug)]
pub(super) enum Method {
    /// Gives up if more than `operations` are predicted.
    Elimination { operations: f64, is_anchored: bool },
    /// Gives up if one solve needs more than `iterations`.
    /// A hasty attempt takes short cuts, which the later ones do without.
    Krylov { iterations: usize, is_hasty: bool },
}

impl Method {
    /// The methods to try in turn. Each may cost about as much as all that failed before it.
    pub fn plan(equations: &Equations, budget: &Budget) -> Vec<Method> {
        let entries = equations.rows.columns.len() as f64 * equations.states() as f64
            / equations.rows.len() as f64;
        let anchorings: &[bool] = if equations.criterion == Criterion::Total {
            &[false, true]
        } else {
            &[true]
        };
        let eliminate = |operations| {
            anchorings
                .iter()
                .map(move |&is_anchored| Method::Elimination {
                    operations,
                    is_anchored,
                })
        };

        let mut plan = Vec::new();
        if equations.is_layered {
            plan.push(Method::Krylov {
                iterations: 20_000,
                is_hasty: false,
            });
        } else if equations.states() > tuning::ELIMINATE_AT_ONCE_STATES && !budget.is_spent() {
            plan.push(Method::Krylov {
                iterations: 250,
                is_hasty: true,
            });
            plan.extend(eliminate(2e4 * entries + 1e8));
            plan.push(Method::Krylov {
                iterations: 5_000,
                is_hasty: false,
            });
        }

        plan.extend(eliminate(f64::INFINITY));
        plan.push(Method::Krylov {
            iterations: 50_000,
            is_hasty: false,
        });
        plan
    }
}

enum LinearSolver {
    Direct(Factors),
    Iterative(Krylov, usize),
}

pub(super) struct Evaluation<'a> {
    criterion: Criterion,
    rows: Cow<'a, PackedRows>,
    outflows: Cow<'a, [f64]>,
    /// If this is set, the rows and the anchor are those of its nodes.
    contraction: Option<Contraction<'a>>,
    anchor: Option<usize>,
    solver: Option<LinearSolver>,
    /// For each state, the outflow summed up until the anchor is reached. Only elimination needs
    /// it.
    drain: Vec<f64>,
    /// The same sum over one excursion from the anchor.
    excursion: f64,
    budget: &'a Budget,
}

impl<'a> Evaluation<'a> {
    /// `start` must be recurrent if the objective is an average. Returns `None` if the method gives
    /// up.
    pub fn new(
        equations: &'a Equations,
        policy: &[u32],
        start: usize,
        method: Method,
        budget: &'a Budget,
    ) -> Option<Self> {
        let is_contracted =
            equations.has_choice() && matches!(method, Method::Krylov { is_hasty: true, .. });
        let contraction = is_contracted
            .then(|| Contraction::new(equations, policy))
            .filter(|found| !found.kept.is_empty());
        let start = contraction
            .as_ref()
            .map_or(start, |contraction| contraction.nodes[start] as usize);
        let (rows, outflows) =
            if let Some((rows, outflows)) = contraction.as_ref().map(Contraction::system) {
                (Cow::Owned(rows), Cow::Owned(outflows))
            } else if equations.has_choice() {
                let mut rows = PackedRows::default();
                for &choice in policy {
                    rows.push_row(
                        equations
                            .rows
                            .row(choice as usize)
                            .map(|(target, weight)| (target as u32, weight)),
                    );
                }
                (
                    Cow::Owned(rows),
                    policy
                        .iter()
                        .map(|&choice| equations.outflows[choice as usize])
                        .collect(),
                )
            } else {
                (
                    Cow::Borrowed(&equations.rows),
                    Cow::Borrowed(&equations.outflows[..]),
                )
            };

        let criterion = equations.criterion;
        let mut this = Self {
            criterion,
            rows,
            outflows,
            contraction,
            anchor: None,
            solver: None,
            drain: Vec::new(),
            excursion: 0.0,
            budget,
        };

        this.solver = Some(match method {
            Method::Krylov { iterations, .. } => {
                let (favourite, is_trapped) = this.system().walk(start);
                this.anchor = (is_trapped || criterion == Criterion::Average).then_some(favourite);
                let krylov = Krylov::new(this.system(), &this.outflows, budget);
                this.set_excursion(krylov.drain(0).1);
                LinearSolver::Iterative(krylov, iterations)
            }
            Method::Elimination {
                operations,
                is_anchored,
            } => {
                this.anchor = is_anchored.then(|| this.system().walk(start).0);
                let mut factors = this.factorise(operations)?;
                if let Some(busier) = this.busier_state(&factors) {
                    this.anchor = Some(busier);
                    factors = this.factorise(operations)?;
                }
                this.prepare_drain(&factors);
                LinearSolver::Direct(factors)
            }
        });
        Some(this)
    }

    /// The state that is the anchor.
    pub fn anchor(&self) -> Option<usize> {
        self.anchor.map(|anchor| {
            self.contraction
                .as_ref()
                .map_or(anchor, |contraction| contraction.kept[anchor] as usize)
        })
    }

    fn system(&self) -> LinearSystem<'_> {
        let exits = (self.criterion == Criterion::Total).then_some(&*self.outflows);
        LinearSystem {
            rows: &self.rows,
            exits,
            anchor: self.anchor,
        }
    }

    #[inline]
    pub fn total_weight(&self, state: usize) -> f64 {
        self.system().diagonal(state)
    }

    /// The outflow summed up from a state to the anchor, and then over one more excursion.
    #[inline]
    pub fn drain_around(&self, state: usize) -> f64 {
        let state = self
            .contraction
            .as_ref()
            .map_or(state, |contraction| contraction.nodes[state] as usize);
        let drain = match &self.solver {
            Some(LinearSolver::Iterative(krylov, _)) => krylov.drain(state).0,
            _ => self.drain.get(state).copied().unwrap_or(0.0),
        };
        drain.abs() + self.excursion
    }

    fn factorise(&self, operations: f64) -> Option<Factors> {
        let ordering = Ordering::within(&self.rows, operations, self.budget)?;
        let most_entries = (self.budget.memory / 48).min(u32::MAX as usize);
        if ordering.entries > most_entries {
            return None;
        }
        Factors::new(self.system(), ordering, self.budget)
    }

    /// A walk can miss where the chain really lives. The factors tell exactly.
    fn busier_state(&self, factors: &Factors) -> Option<usize> {
        let mut times = vec![0.0; self.rows.len()];
        self.rows
            .row(self.anchor?)
            .for_each(|(target, weight)| times[target] = weight);
        factors.solve_transposed(&mut times);
        let visits = times
            .iter()
            .enumerate()
            .map(|(state, time)| (state, time * self.total_weight(state)));
        let (state, most) = visits
            .filter(|entry| !entry.1.is_nan())
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        (most > 1e3 * self.total_weight(self.anchor?)).then_some(state)
    }

    fn prepare_drain(&mut self, factors: &Factors) {
        let Some(anchor) = self.anchor else { return };
        self.drain = self.outflows.to_vec();
        factors.solve(&mut self.drain);
        self.set_excursion(self.drained(anchor));
    }

    fn set_excursion(&mut self, drained: f64) {
        let weight = self.anchor.map_or(0.0, |anchor| self.total_weight(anchor));
        self.excursion = if weight > 0.0 {
            drained.abs() / weight
        } else {
            0.0
        };
    }

    fn drained(&self, anchor: usize) -> f64 {
        self.outflows[anchor] + self.rows.dot(anchor, &self.drain)
    }

    /// Moves the candidate so that its residuals fall by `residuals`, to within `tolerance` times
    /// `sizes`. Both slices are used up.
    pub fn correct(
        &self,
        candidate: &mut Candidate,
        residuals: &mut [f64],
        sizes: &mut [f64],
        tolerance: f64,
    ) -> Option<()> {
        if let Some(contraction) = &self.contraction {
            let mut step = contraction.contract(residuals);
            let mut sizes: Vec<f64> = contraction
                .kept
                .iter()
                .map(|&state| sizes[state as usize])
                .collect();
            candidate
                .base
                .add(self.solve(&mut step, &mut sizes, tolerance)?);
            residuals
                .iter_mut()
                .zip(&contraction.nodes)
                .for_each(|(own, &node)| *own += step[node as usize]);
        } else {
            candidate.base.add(self.solve(residuals, sizes, tolerance)?);
        }

        candidate
            .offsets
            .iter_mut()
            .zip(&*residuals)
            .for_each(|(offset, step)| offset.add(*step));
        Some(())
    }

    /// Replaces the residuals by the offsets' step, and returns that of the base.
    fn solve(&self, step: &mut [f64], sizes: &mut [f64], tolerance: f64) -> Option<f64> {
        match self.solver.as_ref()? {
            LinearSolver::Direct(factors) => {
                let own = self.anchor.map_or(0.0, |anchor| step[anchor]);
                factors.solve(step);
                if let Some(anchor) = self.anchor {
                    let rise = (own + self.rows.dot(anchor, step)) / self.drained(anchor);
                    step.iter_mut()
                        .zip(&self.drain)
                        .for_each(|(step, drain)| *step -= rise * drain);
                    step[anchor] = rise;
                }
            }
            LinearSolver::Iterative(krylov, limit) => {
                let system = (self.system(), &*self.outflows);
                let has_converged =
                    krylov.solve(system, step, sizes, (tolerance, *limit), self.budget);
                if !has_converged {
                    return None;
                }
            }
        }
        Some(
            self.anchor
                .map_or(0.0, |anchor| std::mem::take(&mut step[anchor])),
        )
    }

    /// Restates the candidate so that the anchor's offset is 0, or the base if there is no anchor.
    pub fn rebase(&self, candidate: &mut Candidate) {
        let base = candidate.base;
        let shift = self.anchor().map_or(
            DoubleDouble {
                high: -base.high,
                low: -base.low,
            },
            |anchor| candidate.offsets[anchor],
        );
        for part in [shift.high, shift.low]
            .into_iter()
            .filter(|&part| part != 0.0)
        {
            candidate
                .offsets
                .iter_mut()
                .for_each(|offset| offset.add(-part));
            if self.criterion == Criterion::Total {
                candidate.base.add(part);
            }
        }
    }
}

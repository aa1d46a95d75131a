//! BiCGSTAB for systems whose elimination would fill too much.
//!
//! The preconditioner is the incomplete factorisation that changes only the diagonal. In Eisenstat's
//! form, applying it together with the matrix takes a single pass over the entries. Inner products are
//! weighted by each state's expected magnitude, so that tiny values are resolved as well as large ones.

use super::LinearSystem;
use crate::budget::Budget;

/// Magnitudes are never taken to be smaller than this.
const FLOOR: f64 = 1e-296;

pub(crate) struct Krylov {
    /// Where each row's entries right of the diagonal begin.
    middles: Vec<u32>,
    /// The inverse diagonal of the preconditioner; 0 for the anchor.
    scales: Vec<f64>,
    /// Two minus the ratio of the true diagonal to the preconditioner's.
    shifts: Vec<f64>,
}

impl Krylov {
    pub fn new(system: LinearSystem<'_>) -> Self {
        let rows = system.rows;
        let size = rows.len();
        let mut solver = Self { middles: vec![0; size], scales: vec![0.0; size], shifts: vec![1.0; size] };
        for state in 0..size {
            let range = rows.range(state);
            let middle = range.start + rows.columns[range.clone()].partition_point(|&t| (t as usize) < state);
            solver.middles[state] = middle as u32;
            if system.anchor == Some(state) {
                continue;
            }
            let diagonal = system.exit(state) + rows.weights[range.clone()].iter().sum::<f64>();
            let mut pivot = diagonal;
            for (earlier, weight) in rows.entries(range.start..middle) {
                let back = solver.middles[earlier] as usize..rows.range(earlier).end;
                if let Ok(found) = rows.columns[back.clone()].binary_search(&(state as u32)) {
                    pivot -= weight * rows.weights[back.start + found] * solver.scales[earlier];
                }
            }
            solver.scales[state] = 1.0 / pivot.max(1e-6 * diagonal);
            solver.shifts[state] = 2.0 - diagonal * solver.scales[state];
        }
        solver
    }

    /// Replaces the right-hand side by an approximate solution, in at most `limit` iterations.
    ///
    /// On success each residual, divided by its diagonal entry, is about `tolerance` times the larger
    /// of `sizes[s]` and the solution, or less. `sizes` is used up as working space.
    pub fn solve(
        &self,
        system: LinearSystem<'_>,
        vector: &mut [f64],
        sizes: &mut [f64],
        tolerance: f64,
        limit: usize,
        budget: &Budget,
    ) -> bool {
        let size = vector.len();
        let mut residual = vector.to_vec();
        self.forward(system, &mut residual);
        let solution = vector;
        solution.fill(0.0);
        let [mut shadow, mut direction, mut image, mut second, mut work] = [(); 5].map(|()| vec![0.0; size]);
        self.estimate_sizes(system, &residual, sizes, [&mut direction, &mut image, &mut work]);
        let weights = sizes;
        weights.iter_mut().for_each(|size| *size = 1.0 / size.max(FLOOR));

        let (mut iterations, mut is_solved) = (0, false);
        while !is_solved && iterations < limit {
            // A start or restart. The shadow residual holds both factors of the weighted inner product
            // but one, which keeps it within the range of f64.
            let (mut rho, mut worst) = (0.0, 0.0f64);
            for s in 0..size {
                weights[s] = weights[s].min(1.0 / solution[s].abs());
                shadow[s] = residual[s] * weights[s];
                rho += shadow[s] * shadow[s];
                worst = worst.max(shadow[s].abs());
            }
            direction.copy_from_slice(&residual);
            is_solved = worst <= tolerance;
            if !rho.is_finite() {
                return false;
            }
            while !is_solved && iterations < limit {
                iterations += 1;
                if iterations % 8 == 0 {
                    budget.report("iterating", iterations as u64, None);
                    if budget.is_spent() {
                        return false;
                    }
                }
                self.apply(system, &direction, &mut image, &mut work);
                let slope: f64 = (0..size).map(|s| shadow[s] * (image[s] * weights[s])).sum();
                let alpha = Some(rho / slope).filter(|alpha| alpha.is_finite()).unwrap_or(1.0);
                residual.iter_mut().zip(&image).for_each(|(r, v)| *r -= alpha * v);
                self.apply(system, &residual, &mut second, &mut work);
                let omega = stabiliser(&residual, &second, weights);

                let (mut next_rho, mut worst, mut growth) = (0.0, 0.0f64, 0.0f64);
                for s in 0..size {
                    solution[s] += alpha * direction[s] + omega * residual[s];
                    residual[s] -= omega * second[s];
                    let weighted = residual[s] * weights[s];
                    let grown = (solution[s] * weights[s]).abs();
                    next_rho += shadow[s] * weighted;
                    worst = worst.max(weighted.abs() - tolerance * grown.max(1.0));
                    growth = growth.max(grown);
                }
                is_solved = worst <= 0.0 && next_rho.is_finite();
                let beta = next_rho / rho * (alpha / omega);
                if growth > 1e6 || !beta.is_normal() {
                    break;
                }
                rho = next_rho;
                for s in 0..size {
                    direction[s] = residual[s] + beta * (direction[s] - omega * image[s]);
                }
            }
        }
        self.backward(system, solution);
        is_solved
    }

    /// Raises `sizes` to what stationary iteration on the absolute right-hand side reaches, going on
    /// until no further state is touched.
    fn estimate_sizes(
        &self,
        system: LinearSystem<'_>,
        rhs: &[f64],
        sizes: &mut [f64],
        space: [&mut [f64]; 3],
    ) {
        let [iterate, image, work] = space;
        iterate.iter_mut().zip(rhs).for_each(|(x, b)| *x = b.abs());
        for _ in 0..100 {
            self.apply(system, iterate, image, work);
            let mut is_growing = false;
            for s in 0..rhs.len() {
                // `work` holds the iterate in the original unknowns.
                is_growing |= work[s] > 4.0 * sizes[s].max(FLOOR);
                sizes[s] = sizes[s].max(work[s]);
                iterate[s] += rhs[s].abs() - image[s];
            }
            if !is_growing {
                break;
            }
        }
    }

    fn forward(&self, system: LinearSystem<'_>, vector: &mut [f64]) {
        for state in 0..vector.len() {
            vector[state] = (vector[state] + self.left(system, state, vector)) * self.scales[state];
        }
    }

    fn backward(&self, system: LinearSystem<'_>, vector: &mut [f64]) {
        for state in (0..vector.len()).rev() {
            vector[state] += self.right(system, state, vector) * self.scales[state];
        }
    }

    /// Multiplies by the preconditioned matrix. Leaves the backward solve of `input` in `work`.
    fn apply(&self, system: LinearSystem<'_>, input: &[f64], output: &mut [f64], work: &mut [f64]) {
        for state in (0..input.len()).rev() {
            work[state] = input[state] + self.right(system, state, work) * self.scales[state];
        }
        for state in 0..input.len() {
            let own = input[state] - self.shifts[state] * work[state];
            output[state] = own + self.left(system, state, output) * self.scales[state];
        }
        output.iter_mut().zip(&*work).for_each(|(out, back)| *out += back);
    }

    #[inline]
    fn left(&self, system: LinearSystem<'_>, state: usize, vector: &[f64]) -> f64 {
        let range = system.rows.starts[state] as usize..self.middles[state] as usize;
        system.rows.entries(range).fold(0.0, |sum, (column, weight)| sum + weight * vector[column])
    }

    #[inline]
    fn right(&self, system: LinearSystem<'_>, state: usize, vector: &[f64]) -> f64 {
        let range = self.middles[state] as usize..system.rows.starts[state + 1] as usize;
        system.rows.entries(range).fold(0.0, |sum, (column, weight)| sum + weight * vector[column])
    }
}

/// The step that minimises the residual, kept away from 0 as Sleijpen and van der Vorst advise.
fn stabiliser(residual: &[f64], image: &[f64], weights: &[f64]) -> f64 {
    const LEAST_COSINE: f64 = 0.7;
    let (mut rr, mut rt, mut tt) = (0.0, 0.0, 0.0);
    for ((r, t), weight) in residual.iter().zip(image).zip(weights) {
        let (r, t) = (r * weight, t * weight);
        (rr, rt, tt) = (rr + r * r, rt + r * t, tt + t * t);
    }
    let cosine: f64 = rt / (f64::sqrt(rr) * f64::sqrt(tt));
    let omega = cosine.abs().max(LEAST_COSINE).copysign(cosine) * f64::sqrt(rr / tt);
    if omega.is_normal() { omega } else { 1.0 }
}

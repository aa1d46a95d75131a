//! The incomplete factorisation that changes only the diagonal. In Eisenstat's form, applying it
//! together with the matrix takes a single pass over the entries.

use crate::numeric::{LinearSystem, WeightStorage};

pub(super) struct Preconditioner {
    /// Where each row's entries right of the diagonal begin.
    middles: Vec<u32>,
    /// The inverse diagonal of the preconditioner; 0 for the anchor.
    scales: Vec<f64>,
    /// The ratio of the true diagonal to the preconditioner's, which is chosen so that this is
    /// exact.
    ratios: Vec<f32>,
}

impl Preconditioner {
    pub fn new(system: LinearSystem<'_>) -> Self {
        let rows = system.rows;
        let size = rows.len();
        let mut this = Self {
            middles: vec![0; size],
            scales: vec![0.0; size],
            ratios: vec![1.0; size],
        };
        for state in 0..size {
            let range = rows.range(state);
            let before = rows.columns[range.clone()]
                .iter()
                .filter(|&&target| (target as usize) < state);
            let middle = range.start + before.count();
            this.middles[state] = middle as u32;
            if system.anchor == Some(state) {
                continue;
            }

            let diagonal = system.diagonal(state);
            let mut pivot = diagonal;
            for (earlier, weight) in rows.entries(range.start..middle) {
                let back = this.middles[earlier] as usize..rows.range(earlier).end;
                if let Some(found) = rows.columns[back.clone()]
                    .iter()
                    .position(|&t| t as usize == state)
                {
                    let returning = rows
                        .weights
                        .slice(back.start + found..back.end)
                        .next()
                        .unwrap_or(0.0);
                    pivot -= weight * returning * this.scales[earlier];
                }
            }
            this.ratios[state] = (diagonal / pivot.max(1e-6 * diagonal)) as f32;
            this.scales[state] = f64::from(this.ratios[state]) / diagonal;
        }
        this
    }

    /// Turns a right-hand side into that of the preconditioned system.
    pub fn forward(&self, system: LinearSystem<'_>, vector: &mut [f64]) {
        for state in 0..vector.len() {
            vector[state] = (vector[state] + self.left(system, state, vector)) * self.scales[state];
        }
    }

    /// Sets `output` to the original unknowns for the preconditioned ones `input`.
    #[inline(always)]
    pub fn backward(
        &self,
        system: LinearSystem<'_>,
        input: impl Fn(usize) -> f64,
        output: &mut [f64],
    ) {
        for state in (0..output.len()).rev() {
            let range = self.middles[state] as usize..system.rows.starts[state + 1] as usize;
            output[state] = input(state) + system.rows.dot_over(range, output) * self.scales[state];
        }
    }

    /// Multiplies `input` by the preconditioned matrix, and adds the preconditioned form of
    /// `source`. The product is the sum of `output` and `work`, of which `work` holds the original
    /// unknowns.
    #[inline(always)]
    pub fn apply(
        &self,
        system: LinearSystem<'_>,
        input: impl Fn(usize) -> f64 + Copy,
        source: impl Fn(usize) -> f64,
        output: &mut [f64],
        work: &mut [f64],
    ) {
        self.backward(system, input, work);
        for state in 0..output.len() {
            let own = input(state) - (2.0 - f64::from(self.ratios[state])) * work[state]
                + source(state) * self.scales[state];
            output[state] = own + self.left(system, state, output) * self.scales[state];
        }
    }

    #[inline(always)]
    fn left(&self, system: LinearSystem<'_>, state: usize, vector: &[f64]) -> f64 {
        system.rows.dot_over(
            system.rows.starts[state] as usize..self.middles[state] as usize,
            vector,
        )
    }
}

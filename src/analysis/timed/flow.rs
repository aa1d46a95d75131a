//! An automaton arranged for sweeping: timed nodes, then instantaneous ones in dependency order.

use super::knot::Knot;
use crate::numeric::{Rows, UNIT};

/// A run that has ended worth 0.
pub(super) const LOST: u32 = 0;
/// A run that has ended worth 1.
pub(super) const WON: u32 = 1;
/// Stands for the constant 1, so that a reward is just another entry in a row. No run goes there.
pub(super) const EARNED: u32 = 2;
pub(super) const FIRST_TIMED: usize = 3;

/// Values for several vectors at once, which share one pass over the rows.
pub(super) type Lanes<const N: usize> = [f64; N];

#[derive(Default)]
pub(super) struct Flow {
    /// The state behind each timed node.
    pub timed_states: Vec<u32>,
    /// The rates of each timed node, without self-loops, and their sums.
    pub rates: Rows,
    pub exits: Vec<f64>,
    /// At least every true exit rate.
    pub rate: f64,
    /// The choices of each instantaneous node, as probabilities of earlier nodes.
    pub choice_starts: Vec<u32>,
    pub choices: Rows,
    /// Runs of instantaneous nodes that have no rows because they depend on each other.
    pub knots: Vec<Knot>,
    /// The states whose values are asked for, and their nodes.
    pub wanted: Vec<(u32, u32)>,
    /// Bounds the relative error that one sweep adds, the model's own included.
    pub error: f64,
}

#[inline(always)]
fn weighted_sum<const N: usize>(rows: &Rows, row: usize, values: &[Lanes<N>]) -> Lanes<N> {
    let mut sum = [0.0; N];
    for (column, weight) in rows.row(row) {
        let value = &values[column];
        (0..N).for_each(|lane| sum[lane] += weight * value[lane]);
    }
    sum
}

impl Flow {
    pub fn first_instant(&self) -> usize {
        FIRST_TIMED + self.timed_states.len()
    }

    pub fn timed(&self) -> std::ops::Range<usize> {
        FIRST_TIMED..self.first_instant()
    }

    pub fn nodes(&self) -> usize {
        self.first_instant() + self.choice_starts.len() - 1
    }

    pub fn has_choice(&self) -> bool {
        !self.knots.is_empty() || self.choices.len() >= self.choice_starts.len()
    }

    pub fn entries(&self) -> usize {
        self.nodes() + self.rates.columns.len() + self.choices.columns.len()
    }

    pub fn choices_of(&self, instant: usize) -> std::ops::Range<usize> {
        self.choice_starts[instant] as usize..self.choice_starts[instant + 1] as usize
    }

    /// The relative error of `sweeps` sweeps that stand for `mean` jumps, over a duration that is itself
    /// off by `time_error`.
    ///
    /// Each sweep sums non-negative terms. The exception is the probability of staying, whose absolute
    /// error acts like a small rate of losing or gaining mass, and so counts once for each expected jump.
    pub fn error_after(&self, sweeps: usize, mean: f64, time_error: f64) -> f64 {
        crate::numeric::compound(self.error + time_error + 4.0 * UNIT, sweeps as f64 + 1.0 + 1.01 * mean)
    }

    /// Gives the instantaneous nodes `instants` the best of their choices, lane by lane.
    #[inline(always)]
    pub fn settle<const N: usize>(
        &self,
        instants: std::ops::Range<usize>,
        values: &mut [Lanes<N>],
        is_better: impl Fn(f64, f64) -> bool,
    ) {
        let first = self.first_instant();
        for instant in instants {
            let choices = self.choices_of(instant);
            let mut best = weighted_sum(&self.choices, choices.start, values);
            for choice in choices.start + 1..choices.end {
                let sum = weighted_sum(&self.choices, choice, values);
                (0..N).for_each(|lane| {
                    best[lane] = if is_better(sum[lane], best[lane]) { sum[lane] } else { best[lane] }
                });
            }
            values[first + instant] = best;
        }
    }

    /// The value of a timed node one jump earlier, when jumps come every `interval` on average.
    #[inline(always)]
    pub fn jump<const N: usize>(&self, timed: usize, interval: f64, values: &[Lanes<N>]) -> Lanes<N> {
        let (moved, own) = (self.drift(timed, values), values[FIRST_TIMED + timed]);
        let staying = 1.0 - self.exits[timed] * interval;
        std::array::from_fn(|lane| own[lane] * staying + moved[lane] * interval)
    }

    /// The sum of rate times value over a timed node's transitions.
    #[inline(always)]
    pub fn drift<const N: usize>(&self, timed: usize, values: &[Lanes<N>]) -> Lanes<N> {
        weighted_sum(&self.rates, timed, values)
    }
}

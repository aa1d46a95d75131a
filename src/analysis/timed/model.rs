//! An automaton arranged for sweeping: timed nodes, then instantaneous ones in dependency order.

use crate::tuning;
use std::ops::Range;

use rayon::prelude::*;

use super::{
    nodes::{FIRST_TIMED, Node},
    vanishing::VanishingScc,
};
use crate::numeric::{
    HEIGHT, PackedRows, Rows, SECOND_ORDER, Slices, Sparse, TINY, WeightStorage, compound,
    roundings,
};

/// Values for several vectors at once, which share one pass over the rows.
pub(in crate::analysis) type Lanes<const N: usize> = [f64; N];

#[derive(Default)]
pub(in crate::analysis) struct UniformisedModel {
    /// The state behind each timed node.
    pub timed_states: Vec<u32>,
    /// The rates of each timed node, without self-loops, and their sums.
    pub rates: PackedRows,
    pub exits: Vec<f64>,
    /// The rates again, once the model is arranged.
    pub slices: Slices,
    /// The choices of each vanishing node, as probabilities of earlier nodes.
    pub choice_starts: Vec<u32>,
    pub choices: Rows,
    /// Where each run of vanishing nodes that do not depend on each other ends.
    pub levels: Vec<usize>,
    /// Runs of vanishing nodes that have no rows because they depend on each other.
    pub vanishing_sccs: Vec<VanishingScc>,
    pub wanted: Vec<Wanted>,
    /// Bounds the relative error that one sweep adds, the model's own included.
    pub error: f64,
}

/// A state whose value is asked for, and the node that has it.
#[derive(Clone, Copy)]
pub(in crate::analysis) struct Wanted {
    pub state: usize,
    pub node: Node,
}

/// Covers what underflow can lose in any number of jumps: a sum of rates times values is multiplied
/// by the interval only after it has been rounded.
pub(in crate::analysis) fn underflow(interval: f64) -> f64 {
    TINY * interval.max(1.0)
}

/// Runs `work` on pieces of `items`, each with its offset; on all cores if there is enough to do.
#[inline]
fn in_pieces<T: Send>(items: &mut [T], entries_each: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let pieces = (items.len() * (entries_each + 2) / tuning::SWEEP_ENTRIES_PER_THREAD)
        .min(rayon::current_num_threads());
    if pieces < 2 {
        return work(0, items);
    }
    let length = items.len().div_ceil(pieces).next_multiple_of(HEIGHT);
    items
        .par_chunks_mut(length)
        .enumerate()
        .for_each(|(index, piece)| work(index * length, piece));
}

#[inline(always)]
fn weighted_sum<const N: usize>(
    rows: &Sparse<impl WeightStorage>,
    row: usize,
    values: &[Lanes<N>],
) -> Lanes<N> {
    let mut sum = [0.0; N];
    for (column, weight) in rows.row(row) {
        let value = &values[column];
        (0..N).for_each(|lane| sum[lane] += weight * value[lane]);
    }
    sum
}

impl UniformisedModel {
    pub fn first_vanishing(&self) -> usize {
        FIRST_TIMED + self.timed_states.len()
    }

    pub fn timed(&self) -> Range<usize> {
        FIRST_TIMED..self.first_vanishing()
    }

    pub fn nodes(&self) -> usize {
        self.first_vanishing() + self.choice_starts.len() - 1
    }

    /// At least every true exit rate.
    pub fn rate(&self) -> f64 {
        // The spare roundings keep the computed chance of staying, `1 - exit * interval`, from
        // going negative.
        self.exits.iter().fold(0.0, |most, &exit| exit.max(most))
            * (1.0 + 2.0 * self.error + roundings(16))
    }

    pub fn has_choice(&self) -> bool {
        !self.vanishing_sccs.is_empty() || self.choices.len() >= self.choice_starts.len()
    }

    pub fn entries(&self) -> usize {
        self.nodes() + self.rates.columns.len() + self.choices.columns.len()
    }

    pub fn choices_of(&self, instant: usize) -> Range<usize> {
        self.choice_starts[instant] as usize..self.choice_starts[instant + 1] as usize
    }

    /// The relative error of `sweeps` sweeps that stand for `mean` jumps, over a duration that is
    /// itself off by `time_error`.
    ///
    /// Each sweep sums non-negative terms. The exception is the probability of staying, whose
    /// absolute error acts like a small rate of losing or gaining mass, and so counts once for each
    /// expected jump.
    pub fn error_after(&self, sweeps: usize, mean: f64, time_error: f64) -> f64 {
        /// Beside its row, a step has the chance of staying, two products and a sum.
        const IN_A_STEP: f64 = roundings(4);
        compound(
            self.error + time_error + IN_A_STEP,
            sweeps as f64 + 1.0 + SECOND_ORDER * mean,
        )
    }

    /// Gives the vanishing nodes `vanishing`, which are whole levels, the best of their choices in
    /// each lane.
    pub fn resolve_vanishing<const N: usize>(
        &self,
        vanishing: Range<usize>,
        values: &mut [Lanes<N>],
        is_better: impl Fn(f64, f64) -> bool + Sync,
    ) {
        let first = self.first_vanishing();
        let mut start = vanishing.start;
        let levels = &self.levels[self.levels.partition_point(|&end| end <= start)..];
        for &end in levels.iter().take_while(|&&end| end <= vanishing.end) {
            let (known, level) = values[..first + end].split_at_mut(first + start);
            in_pieces(
                level,
                2 * self.choices.columns.len() / self.choice_starts.len(),
                |offset, piece| {
                    for (instant, value) in (start + offset..).zip(piece) {
                        let choices = self.choices_of(instant);
                        let mut best = weighted_sum(&self.choices, choices.start, known);
                        for choice in choices.start + 1..choices.end {
                            let sum = weighted_sum(&self.choices, choice, known);
                            best = std::array::from_fn(|lane| {
                                if is_better(sum[lane], best[lane]) {
                                    sum[lane]
                                } else {
                                    best[lane]
                                }
                            });
                        }
                        *value = best;
                    }
                },
            );
            start = end;
        }
    }

    /// Gives every vanishing node of a model without choices its value.
    pub fn resolve_all_vanishing<const N: usize>(&self, values: &mut [Lanes<N>]) {
        self.resolve_vanishing(0..self.choice_starts.len() - 1, values, |_, _| false);
    }

    /// Sets each timed node in `targets` to what `finish` makes of its index and its value one jump
    /// earlier. Jumps come every `interval` on average.
    pub fn uniformised_step<const N: usize>(
        &self,
        interval: f64,
        values: &[Lanes<N>],
        targets: &mut [Lanes<N>],
        finish: impl Fn(usize, Lanes<N>) -> Lanes<N> + Sync,
    ) {
        let entries_each = self.rates.columns.len() / self.rates.starts.len();
        in_pieces(&mut targets[self.timed()], entries_each, |offset, piece| {
            let step = |timed: usize, exit: f64, own: Lanes<N>, moved: Lanes<N>| {
                let staying = 1.0 - exit * interval;
                finish(
                    timed,
                    std::array::from_fn(|lane| own[lane] * staying + moved[lane] * interval),
                )
            };
            let (whole, rest) = piece.as_chunks_mut::<HEIGHT>();
            let done = offset + HEIGHT * whole.len();
            let exits = self.exits[offset..].as_chunks::<HEIGHT>().0;
            let owns = values[FIRST_TIMED + offset..].as_chunks::<HEIGHT>().0;
            for ((slice, targets), (exits, owns)) in
                (offset / HEIGHT..).zip(whole).zip(exits.iter().zip(owns))
            {
                let moved = self.slices.product(slice, values);
                *targets = std::array::from_fn(|row| {
                    step(HEIGHT * slice + row, exits[row], owns[row], moved[row])
                });
            }

            for (timed, target) in (done..).zip(rest) {
                *target = step(
                    timed,
                    self.exits[timed],
                    values[FIRST_TIMED + timed],
                    self.rate_product(timed, values),
                );
            }
        });
    }

    /// The sum of rate times value over a timed node's transitions.
    #[inline(always)]
    pub fn rate_product<const N: usize>(&self, timed: usize, values: &[Lanes<N>]) -> Lanes<N> {
        weighted_sum(&self.rates, timed, values)
    }
}

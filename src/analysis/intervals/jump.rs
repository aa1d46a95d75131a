//! One jump of the uniformised process: the hot loop.

use super::{Aim, IntervalModel, out_of_range};
use crate::{
    automaton::{BitSet, Optimum},
    diagnostic::Result,
    numeric::{Bounds, SECOND_ORDER, TINY, roundings},
};

/// The timed actions, grouped by their length so that the loops over them are regular.
pub(super) struct Jump {
    groups: Vec<Group>,
    /// Bounds a step's error, relative to twice the state's old value plus its new one.
    error: f64,
}

#[derive(Default)]
struct Group {
    length: usize,
    /// Whether these are the first actions of their states, which come before all others.
    is_first: bool,
    sources: Vec<u32>,
    targets: Vec<u32>,
    /// The least and the greatest probability of each branch. The rest stays where it is.
    chances: Vec<[f64; 2]>,
}

impl Jump {
    /// `sojourn` encloses the inverse of the uniformisation rate.
    pub fn new(model: &IntervalModel, open: &BitSet, sojourn: Bounds) -> Result<Self> {
        let mut groups = std::collections::BTreeMap::<(bool, usize), Group>::new();
        let still = [Vec::new()];
        for (state, (is_instant, actions)) in model.states.iter().enumerate() {
            let moves = open.contains(state) && !is_instant && !actions.is_empty();
            for (position, action) in if moves { &actions[..] } else { &still }.iter().enumerate() {
                let group = groups.entry((position > 0, action.len())).or_default();
                group.length = action.len();
                group.is_first = position == 0;
                group.sources.push(state as u32);
                for branch in action {
                    let rates = [branch.weight.lower, branch.weight.upper];
                    if sojourn.upper > 0.0
                        && rates
                            .iter()
                            .any(|&rate| rate > 0.0 && rate * sojourn.upper < 1e-300)
                    {
                        return Err(out_of_range());
                    }
                    group.targets.push(branch.target);
                    group.chances.push(rates.map(|rate| rate * sojourn.upper));
                }
            }
        }

        // With chances p that sum to at most 1 and differences d, the sum of p|d| is at most twice
        // the old value plus the new one. A term has the error of its chance and two roundings,
        // each sum adds one, and the rewards and the correction itself add a few.
        let longest = groups.keys().map(|key| key.1).max().unwrap_or(0);
        let blur = if sojourn.upper > 0.0 {
            (sojourn.upper - sojourn.lower) / sojourn.lower
        } else {
            0.0
        };
        let error = SECOND_ORDER * (blur + roundings(longest + 12));
        if error < 1e-3 {
            Ok(Self {
                groups: groups.into_values().collect(),
                error,
            })
        } else {
            Err(out_of_range())
        }
    }

    /// Sets `next` to the optimal mean of `values` after one jump, plus two weighted rewards,
    /// rounded to the aim's side.
    pub fn apply(
        &self,
        aim: Aim,
        values: &[f64],
        next: &mut [f64],
        first: (f64, &[f64]),
        second: (f64, &[f64]),
    ) {
        match aim.optimum {
            Optimum::Max => self.gains(values, next, |a, b| if a > b { a } else { b }),
            Optimum::Min => self.gains(values, next, |a, b| if a < b { a } else { b }),
        }
        let error = aim.side.sign() * self.error;
        let underflow = aim.side.sign() * TINY;
        for ((next, &old), (a, b)) in next
            .iter_mut()
            .zip(values)
            .zip(first.1.iter().zip(second.1))
        {
            let new = (old + *next) + (first.0 * a + second.0 * b);
            let outer = new + (error * (2.0 * old + new) + underflow);
            *next = if outer > 0.0 { outer } else { 0.0 };
        }
    }

    /// The optimal change of each value. The branches are independent, so each goes to its own
    /// extreme.
    #[inline(always)]
    fn gains(&self, values: &[f64], gains: &mut [f64], best: impl Fn(f64, f64) -> f64 + Copy) {
        for group in &self.groups {
            match group.length {
                0 => group.gains(0, values, gains, best),
                1 => group.gains(1, values, gains, best),
                2 => group.gains(2, values, gains, best),
                3 => group.gains(3, values, gains, best),
                4 => group.gains(4, values, gains, best),
                5 => group.gains(5, values, gains, best),
                6 => group.gains(6, values, gains, best),
                length => group.gains(length, values, gains, best),
            }
        }
    }
}

impl Group {
    /// Unrolled where `length`, the group's own, is a constant.
    #[inline(always)]
    fn gains(
        &self,
        length: usize,
        values: &[f64],
        gains: &mut [f64],
        best: impl Fn(f64, f64) -> f64,
    ) {
        for (action, &source) in self.sources.iter().enumerate() {
            let own = values[source as usize];
            let mut gain = 0.0;
            let targets = &self.targets[action * length..][..length];
            let chances = &self.chances[action * length..][..length];
            for (&target, [least, most]) in targets.iter().zip(chances) {
                let difference = values[target as usize] - own;
                gain += best(least * difference, most * difference);
            }
            let slot = &mut gains[source as usize];
            *slot = if self.is_first {
                gain
            } else {
                best(gain, *slot)
            };
        }
    }
}

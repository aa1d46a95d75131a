//! Solves a time-bounded question on the likely states alone, where that is provably enough.
//!
//! Runs that leave the likely part are counted as worth 0, which gives a lower bound. Adding the
//! greatest chance of leaving, times the most that a run can be worth, gives an upper one. In a
//! dependable system few states are likely within a mission, so the sweeps shrink by orders of
//! magnitude.

use super::{Horizon, Phase, Timeline, chain::narrow, escape::escape, solve, supports};
use crate::{
    analysis::{Task, search::PathRanking},
    automaton::{Automaton, BitSet, NONE, set_of},
    numeric::{ANY_ROUNDING, Ball, Bounds, PackedRows, Rows, roundings},
    tuning,
};

/// The likely states as an automaton. Its last three states stand for all that end a run, worth 0
/// and worth 1, and for all others.
struct LikelyPart {
    automaton: Automaton,
    states: Vec<u32>,
}

impl LikelyPart {
    fn new(
        whole: &Automaton,
        mut states: Vec<u32>,
        open: &BitSet,
        ending: impl Fn(usize) -> Option<bool>,
    ) -> Self {
        states.sort_unstable();
        states.dedup();
        let size = states.len() as u32;
        let mut numbers = vec![NONE; whole.states()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, number)| numbers[state as usize] = number);

        let number = |target: usize| match numbers[target] {
            NONE => size + ending(target).map_or(2, u32::from),
            number => number,
        };
        let mut rows = PackedRows::default();
        let mut choice_starts = vec![0];
        let mut entries = Vec::new();
        let mut rounded = 0;
        for state in states.iter().map(|&state| state as usize) {
            for choice in whole.choices(state) {
                entries.extend(
                    whole
                        .branches(choice)
                        .filter(|_| open.contains(state))
                        .map(|(target, weight)| (number(target), weight)),
                );
                rounded = rounded.max(Rows::merge(&mut entries));
                rows.push_row(entries.drain(..));
            }
            choice_starts.push(rows.len() as u32);
        }

        for _ in 0..3 {
            rows.push_row([]);
            choice_starts.push(rows.len() as u32);
        }
        let timed = set_of(states.len() + 3, |state| {
            states
                .get(state)
                .is_none_or(|&state| whole.timed.contains(state as usize))
        });
        let error = whole.error + roundings(rounded);
        Self {
            automaton: Automaton::new(whole.time, 1, timed, choice_starts, rows, error),
            states,
        }
    }

    /// `set` within the part, with the membership of the last three states given.
    fn restrict(&self, set: &BitSet, last: [bool; 3]) -> BitSet {
        let size = self.states.len();
        self.automaton.set_of(|state| {
            self.states
                .get(state)
                .map_or_else(|| last[state - size], |&state| set.contains(state as usize))
        })
    }

    fn solve(
        &self,
        task: Task<'_>,
        whole: &Automaton,
        horizon: &Horizon<'_>,
        times: &[Ball],
    ) -> Timeline {
        let of_phase = |phase: &Phase<'_>| {
            let reward = phase
                .reward
                .map(|reward| reward.of_states(whole, &self.states));
            (
                self.restrict(phase.open, [false; 3]),
                self.restrict(phase.target_states, [false, true, false]),
                reward,
            )
        };

        let restricted: Vec<_> = horizon.phases.iter().map(of_phase).collect();
        let phases = horizon.phases.iter().zip(&restricted);
        let phases = phases.map(|(phase, (open, target_states, reward))| Phase {
            duration: phase.duration,
            open,
            target_states,
            reward: reward.as_ref(),
        });
        let terminal_values = self
            .states
            .iter()
            .map(|&state| horizon.terminal_values[state as usize])
            .chain([Bounds::ZERO, Bounds::ONE, Bounds::ZERO]);
        solve(
            task,
            &Horizon {
                phases: phases.collect(),
                terminal_values: terminal_values.collect(),
                ..*horizon
            },
            times,
            0.0,
        )
    }
}

/// The most that a run can be worth, if that is easy to bound.
fn most_worth(automaton: &Automaton, horizon: &Horizon<'_>) -> Option<f64> {
    if horizon.ceiling.is_finite() {
        return Some(horizon.ceiling);
    }
    let mut worth = horizon
        .terminal_values
        .iter()
        .map(|bounds| bounds.upper)
        .fold(0.0, f64::max);
    for (duration, reward) in horizon
        .phases
        .iter()
        .filter_map(|phase| Some((phase.duration, phase.reward?)))
    {
        let earnings = |state: usize| {
            automaton
                .choices(state)
                .map(move |choice| reward.of(automaton, state, choice))
        };
        if automaton
            .timed
            .zeroes()
            .flat_map(earnings)
            .any(|earned| earned != 0.0)
        {
            return None;
        }
        worth += automaton
            .timed
            .ones()
            .flat_map(earnings)
            .fold(0.0, f64::max)
            * Bounds::from(duration).upper
            * (1.0 + reward.error);
    }
    Some(worth * ANY_ROUNDING)
}

/// What solving the likely states has given.
pub(super) enum Attempt {
    /// Bounds that are precise in the wanted states.
    Precise(Timeline),
    /// Too many states matter, or the budget ran out. These are the wider bounds found on the way,
    /// if any.
    Rough(Timeline),
}

pub(super) fn attempt(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball]) -> Attempt {
    const FEW: usize = 64;
    let mut open = BitSet::with_capacity(task.automaton.states());
    horizon.phases.iter().for_each(|phase| open |= phase.open);
    let is_promising =
        task.wanted.count_ones(..) <= FEW && open.count_ones(..) >= 4 * tuning::FIRST_LIKELY_STATES;
    match is_promising
        .then(|| most_worth(task.automaton, horizon))
        .flatten()
    {
        Some(worth) => Likely {
            task,
            horizon,
            times,
            open: &open,
            worth,
        }
        .grow(),
        None => Attempt::Rough(Timeline::new()),
    }
}

struct Likely<'a> {
    task: Task<'a>,
    horizon: &'a Horizon<'a>,
    times: &'a [Ball],
    /// The states in which a run goes on in some phase.
    open: &'a BitSet,
    /// The most that a run can be worth.
    worth: f64,
}

impl Likely<'_> {
    /// A state that ends the run alike in every phase needs no place of its own. Tells whether it
    /// is a target.
    fn ending(&self, state: usize) -> Option<bool> {
        let is_target = self.horizon.phases[0].target_states.contains(state);
        let is_alike = self
            .horizon
            .phases
            .iter()
            .all(|phase| phase.target_states.contains(state) == is_target);
        (!self.open.contains(state) && is_alike).then_some(is_target)
    }

    /// Tries ever larger parts, up to half of the open states.
    fn grow(&self) -> Attempt {
        let Self {
            task,
            horizon,
            times,
            open,
            ..
        } = *self;
        let largest = open.count_ones(..) / 2;
        let later = horizon
            .phases
            .iter()
            .rev()
            .skip(1)
            .fold(Ball::ZERO, |sum, phase| sum.plus(phase.duration));

        let totals: Vec<Ball> = times.iter().map(|time| time.plus(later)).collect();
        let mut ranking = PathRanking::new(task.automaton, task.wanted, open, |state| {
            self.ending(state).is_some()
        });

        let mut rough = Timeline::new();
        let mut size = tuning::FIRST_LIKELY_STATES;
        // Until a part has been solved, the value is taken to be as large as it could be.
        let mut tolerated = 0.8 * task.precision;
        while size <= largest && !task.budget.is_spent() {
            // The wanted states are added, so that nothing depends on the ranking.
            let mut states = ranking.first(size).to_vec();
            let is_all = states.len() < size;
            states.extend(task.wanted.ones().map(|state| state as u32));
            let part = LikelyPart::new(task.automaton, states, open, |state| self.ending(state));

            let wanted = &part.restrict(task.wanted, [false; 3]);
            let local = Task {
                automaton: &part.automaton,
                wanted,
                precision: 0.5 * task.precision,
                ..task
            };
            let negligible = tolerated * 1e-6 / (totals.len() as f64).powi(2);
            let escapes = escape(local, &part.restrict(open, [false; 3]), &totals, negligible);
            let escape = escapes[escapes.len() - 1];

            // The first part is cheap, and tells roughly how large the value is.
            if escape <= tolerated || size == tuning::FIRST_LIKELY_STATES && escape < 0.1 {
                let mut timeline = part.solve(local, task.automaton, horizon, times);
                let excess = self.add_escapes(&mut timeline, &escapes);
                if timeline
                    .iter()
                    .flatten()
                    .all(|bounds| bounds.is_within(task.precision))
                {
                    return Attempt::Precise(with_exact_ones(task, horizon, timeline));
                }
                narrow(&mut timeline, rough);
                rough = timeline;
                if excess > 1.0 && excess.is_finite() {
                    tolerated = escape / excess;
                } else if escape <= tolerated {
                    break;
                }
            }

            // Where a sizeable part still leaks freely, trying larger ones would cost as much as
            // solving the whole.
            let is_hopeless = escape > 1e-3 && 12 * size > largest;
            if is_all || is_hopeless || size == largest {
                break;
            }
            size = (size * 5 / 2).min(largest);
        }
        Attempt::Rough(rough)
    }

    /// Raises the upper bounds by what the runs that escape may be worth. Returns the factor by
    /// which that is too much for the precision.
    fn add_escapes(&self, timeline: &mut Timeline, escapes: &[f64]) -> f64 {
        let mut excess = 0.0f64;
        for (row, &escape) in timeline.iter_mut().zip(escapes) {
            let least = row
                .iter()
                .map(|bounds| bounds.lower)
                .fold(self.worth, f64::min);
            excess = excess.max(escape * self.worth / (0.8 * self.task.precision * least));
            let lost = Bounds::new(0.0, escape).times(Bounds::exact(self.worth));
            row.iter_mut()
                .for_each(|bounds| *bounds = bounds.plus(lost));
        }
        excess
    }
}

/// Only the whole graph tells whether a probability near 1 is exactly 1.
fn with_exact_ones(task: Task<'_>, horizon: &Horizon<'_>, mut timeline: Timeline) -> Timeline {
    if timeline
        .iter()
        .flatten()
        .any(|bounds| bounds.upper >= horizon.ceiling)
    {
        let [_, one] = supports(task, horizon).pop().unwrap_or_default();
        for (bounds, state) in timeline
            .iter_mut()
            .flat_map(|row| row.iter_mut().zip(task.wanted.ones()))
        {
            *bounds = if one.contains(state) {
                Bounds::ONE
            } else {
                bounds.min(Bounds::ONE)
            };
        }
    }
    timeline
}

//! Solves a time-bounded question on the likely states alone, where that is provably enough.
//!
//! Runs that leave the likely part are counted as worth 0, which gives a lower bound. Adding the greatest
//! chance of leaving, times the most that a run can be worth, gives an upper one. In a dependable
//! system few states are likely within a mission, so the sweeps shrink by orders of magnitude.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Horizon, Phase, Timeline, chain::narrow, escape::escape, solve, supports};
use crate::{
    analysis::Task,
    automaton::{Automaton, BitSet, NONE, set_of},
    numeric::{Ball, Bounds, PackedRows, Rows, UNIT},
};

const FIRST_SIZE: usize = 500;

/// The likely states by the probability of their likeliest path, found on demand by Dijkstra's method.
struct Ranking<'a> {
    automaton: &'a Automaton,
    open: BitSet,
    /// By the negative logarithm of the probability, whose bits order like the number.
    queue: BinaryHeap<Reverse<(u32, u32)>>,
    costs: Vec<f32>,
    ranked: Vec<u32>,
}

impl Ranking<'_> {
    fn extend_to(&mut self, size: usize) {
        while self.ranked.len() < size
            && let Some(Reverse((bits, state))) = self.queue.pop()
        {
            let cost = f32::from_bits(bits);
            if cost > self.costs[state as usize] {
                continue;
            }
            self.ranked.push(state);
            for choice in
                self.automaton.choices(state as usize).filter(|_| self.open.contains(state as usize))
            {
                let total = self.automaton.total_weight(choice);
                for (target, weight) in self.automaton.branches(choice) {
                    // Every delay costs a little, as time is limited.
                    let next = cost + ((total / weight) as f32).ln().clamp(0.0, 700.0) + 0.01;
                    if next < self.costs[target] {
                        self.costs[target] = next;
                        self.queue.push(Reverse((next.to_bits(), target as u32)));
                    }
                }
            }
        }
    }
}

/// The likely states as an automaton. Its last three states stand for all that end a run, worth 0 and
/// worth 1, and for all others.
struct Part {
    automaton: Automaton,
    states: Vec<u32>,
}

impl Part {
    fn new(
        whole: &Automaton,
        mut states: Vec<u32>,
        open: &BitSet,
        ending: impl Fn(usize) -> Option<bool>,
    ) -> Self {
        states.sort_unstable();
        let size = states.len() as u32;
        let mut numbers = vec![NONE; whole.states()];
        states.iter().zip(0..).for_each(|(&state, number)| numbers[state as usize] = number);
        let number = |target: usize| match numbers[target] {
            NONE => size + ending(target).map_or(2, u32::from),
            number => number,
        };
        let (mut rows, mut choice_starts, mut entries, mut roundings) =
            (PackedRows::default(), vec![0], Vec::new(), 0);
        for state in states.iter().map(|&state| state as usize) {
            for choice in whole.choices(state) {
                entries.extend(
                    whole
                        .branches(choice)
                        .filter(|_| open.contains(state))
                        .map(|(target, weight)| (number(target), weight)),
                );
                roundings = roundings.max(Rows::merge(&mut entries));
                rows.push_row(entries.drain(..));
            }
            choice_starts.push(rows.len() as u32);
        }
        for _ in 0..3 {
            rows.push_row([]);
            choice_starts.push(rows.len() as u32);
        }
        let timed = set_of(states.len() + 3, |state| {
            states.get(state).is_none_or(|&state| whole.timed.contains(state as usize))
        });
        let error = whole.error + roundings as f64 * UNIT;
        Self { automaton: Automaton::new(whole.time, 1, timed, choice_starts, rows, error), states }
    }

    /// `set` within the part, with the membership of the last three states given.
    fn restrict(&self, set: &BitSet, last: [bool; 3]) -> BitSet {
        let size = self.states.len();
        self.automaton.set_of(|state| {
            self.states.get(state).map_or_else(|| last[state - size], |&state| set.contains(state as usize))
        })
    }

    fn solve(&self, task: Task<'_>, whole: &Automaton, horizon: &Horizon<'_>, times: &[Ball]) -> Timeline {
        let of_phase = |phase: &Phase<'_>| {
            let reward = phase.reward.map(|reward| reward.of_states(whole, &self.states));
            (self.restrict(phase.open, [false; 3]), self.restrict(phase.won, [false, true, false]), reward)
        };
        let restricted: Vec<_> = horizon.phases.iter().map(of_phase).collect();
        let phases = horizon.phases.iter().zip(&restricted);
        let phases = phases.map(|(phase, (open, won, reward))| Phase {
            duration: phase.duration,
            open,
            won,
            reward: reward.as_ref(),
        });
        let finally = self.states.iter().map(|&state| horizon.finally[state as usize]).chain([
            Bounds::ZERO,
            Bounds::ONE,
            Bounds::ZERO,
        ]);
        solve(task, &Horizon { phases: phases.collect(), finally: finally.collect(), ..*horizon }, times, 0.0)
    }
}

/// The most that a run can be worth, if that is easy to bound.
fn most_worth(automaton: &Automaton, horizon: &Horizon<'_>) -> Option<f64> {
    if horizon.ceiling.is_finite() {
        return Some(horizon.ceiling);
    }
    let mut worth = horizon.finally.iter().map(|bounds| bounds.upper).fold(0.0, f64::max);
    for (duration, reward) in horizon.phases.iter().filter_map(|phase| Some((phase.duration, phase.reward?)))
    {
        let earnings =
            |state: usize| automaton.choices(state).map(move |choice| reward.of(automaton, state, choice));
        automaton.timed.zeroes().flat_map(earnings).all(|earned| earned == 0.0).then_some(())?;
        worth += automaton.timed.ones().flat_map(earnings).fold(0.0, f64::max)
            * Bounds::from(duration).upper
            * (1.0 + reward.error);
    }
    Some(worth * 1.001)
}

/// Bounds that are precise in the wanted states. If too many states matter or the budget runs out, the error
/// holds the wider bounds found on the way, which may be none.
pub(super) fn attempt(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball]) -> Result<Timeline, Timeline> {
    let mut rough = Timeline::new();
    grow(task, horizon, times, &mut rough).ok_or(rough)
}

fn grow(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball], rough: &mut Timeline) -> Option<Timeline> {
    const FEW: usize = 64;
    let whole = task.automaton;
    let mut open = BitSet::with_capacity(whole.states());
    horizon.phases.iter().for_each(|phase| open |= phase.open);
    let largest = open.count_ones(..) / 2;
    (task.wanted.count_ones(..) <= FEW && largest >= 2 * FIRST_SIZE).then_some(())?;
    let worth = most_worth(whole, horizon)?;
    let later = horizon.phases.iter().rev().skip(1).fold(Ball::ZERO, |sum, phase| sum.plus(phase.duration));
    let totals: Vec<Ball> = times.iter().map(|time| time.plus(later)).collect();
    // A state that ends the run alike in every phase needs no place of its own.
    let ending = |state: usize| {
        let is_won = horizon.phases[0].won.contains(state);
        (!open.contains(state) && horizon.phases.iter().all(|phase| phase.won.contains(state) == is_won))
            .then_some(is_won)
    };
    let costs = (0..whole.states()).map(|state| {
        if task.wanted.contains(state) || ending(state).is_some() { 0.0 } else { f32::INFINITY }
    });
    let queue = task.wanted.ones().map(|state| Reverse((0, state as u32))).collect();
    let mut ranking =
        Ranking { automaton: whole, open: open.clone(), queue, costs: costs.collect(), ranked: Vec::new() };

    // Until a part has been solved, the value is taken to be as large as it could be.
    let (mut size, mut tolerated) = (FIRST_SIZE, 0.8 * task.precision);
    while size <= largest && !task.budget.is_spent() {
        ranking.extend_to(size);
        let part = Part::new(whole, ranking.ranked.clone(), &open, ending);
        let (wanted, inside) = (part.restrict(task.wanted, [false; 3]), part.restrict(&open, [false; 3]));
        let local =
            Task { automaton: &part.automaton, wanted: &wanted, precision: 0.5 * task.precision, ..task };
        let escapes = escape(local, &inside, &totals, tolerated * 1e-6 / (totals.len() as f64).powi(2));
        let escape = escapes[escapes.len() - 1];
        // The first part is cheap, and tells roughly how large the value is.
        if escape <= tolerated || size == FIRST_SIZE && escape < 0.1 {
            let (mut timeline, mut excess) = (part.solve(local, whole, horizon, times), 0.0f64);
            for (row, &escape) in timeline.iter_mut().zip(&escapes) {
                let least = row.iter().map(|bounds| bounds.lower).fold(worth, f64::min);
                excess = excess.max(escape * worth / (0.8 * task.precision * least));
                row.iter_mut().for_each(|bounds| {
                    *bounds = bounds.plus(Bounds::new(0.0, escape).times(Bounds::exact(worth)))
                });
            }
            if timeline.iter().flatten().all(|bounds| bounds.is_within(task.precision)) {
                return Some(with_exact_ones(task, horizon, timeline));
            }
            narrow(&mut timeline, std::mem::take(rough));
            *rough = timeline;
            let is_informed = excess > 1.0 && excess.is_finite();
            (is_informed || escape > tolerated).then_some(())?;
            tolerated = if is_informed { escape / excess } else { tolerated };
        }
        // Where a sizeable part still leaks freely, trying larger ones would cost as much as solving the whole.
        let is_hopeless = escape > 1e-3 && 12 * size > largest;
        (ranking.ranked.len() == size && !is_hopeless).then_some(())?;
        size = if size == largest { usize::MAX } else { (size * 5 / 2).min(largest) };
    }
    None
}

/// Only the whole graph tells whether a probability near 1 is exactly 1.
fn with_exact_ones(task: Task<'_>, horizon: &Horizon<'_>, mut timeline: Timeline) -> Timeline {
    if timeline.iter().flatten().any(|bounds| bounds.upper >= horizon.ceiling) {
        let [_, one] = supports(task, horizon).pop().unwrap_or_default();
        for (bounds, state) in timeline.iter_mut().flat_map(|row| row.iter_mut().zip(task.wanted.ones())) {
            *bounds = if one.contains(state) { Bounds::ONE } else { bounds.min(Bounds::ONE) };
        }
    }
    timeline
}

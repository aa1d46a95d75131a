//! Bounds the chance that a run leaves a part of an automaton within some time.

use super::{Horizon, Phase, solve};
use crate::{
    analysis::{Task, indicator, reach},
    automaton::{Automaton, BitSet, Optimum, set_of},
    numeric::{ANY_ROUNDING, Ball, Bounds, PackedRows},
};

/// At least the chance, from any wanted state, of going through `open` to the last state within
/// each of `times`. A chance below `enough` need not be told from 0.
pub(super) fn escape(task: Task<'_>, open: &BitSet, times: &[Ball], enough: f64) -> Vec<f64> {
    const FEW_JUMPS: f64 = 2_000.0;
    let automaton = task.automaton;
    let duration = times[times.len() - 1];
    let task = Task {
        optimum: Optimum::Max,
        precision: 0.2,
        ..task
    };
    let exits = automaton
        .timed
        .ones()
        .map(|state| automaton.total_weight(automaton.choices(state).start));
    if exits.fold(0.0, f64::max) * duration.mid > FEW_JUMPS {
        return by_chernoff(task, open, times, enough);
    }

    let outside = automaton.set_of(|state| state + 1 == automaton.states());
    let phases = vec![Phase {
        duration,
        open,
        target_states: &outside,
        reward: None,
    }];
    let horizon = Horizon {
        phases,
        terminal_values: indicator(&outside),
        is_zeno_target: false,
        ceiling: 1.0,
    };
    solve(task, &horizon, times, enough)
        .iter()
        .map(|row| row.iter().map(|bounds| bounds.upper).fold(0.0, f64::max))
        .collect()
}

/// A run that leaves within `t` outlives a clock of rate `s` with a chance of `exp(-s t)` at least.
/// The chance of leaving before that clock takes no sweeps, however long the time.
fn by_chernoff(task: Task<'_>, open: &BitSet, times: &[Ball], enough: f64) -> Vec<f64> {
    let size = task.automaton.states();
    let mut chances = vec![1.0; times.len()];
    let grown = |set: &BitSet| set_of(size + 1, |state| set.contains(state));
    let open = grown(open);
    let wanted = grown(task.wanted);
    let outside = set_of(size + 1, |state| state + 1 == size);
    let rates = std::iter::successors(Some(1.0 / times[times.len() - 1].mid), |rate| {
        Some(5.0 * rate)
    });
    for rate in rates
        .take(8)
        .take_while(|&rate| rate * times[0].mid < 200.0 && rate > 1e-300)
    {
        let automaton = &with_clock(task.automaton, rate);
        let values = reach(
            Task {
                automaton,
                wanted: &wanted,
                ..task
            },
            &open,
            &outside,
            false,
        );

        let before_clock = wanted
            .ones()
            .map(|state| values[state].upper)
            .fold(0.0, f64::max);
        let mut has_helped = false;
        for (chance, &time) in chances.iter_mut().zip(times) {
            let bound = ANY_ROUNDING
                * before_clock
                * (ANY_ROUNDING * rate * Bounds::from(time).upper).exp();
            has_helped |= bound < *chance && *chance > enough;
            *chance = bound.min(*chance);
        }
        if !has_helped && chances[0] < 1.0 {
            break;
        }
    }
    chances
}

/// The automaton with one more state, to which every timed state leads at `rate`.
fn with_clock(automaton: &Automaton, rate: f64) -> Automaton {
    let size = automaton.states();
    let mut rows = PackedRows::default();
    let mut choice_starts = vec![0];
    for state in 0..size {
        let clock = automaton
            .timed
            .contains(state)
            .then_some((size as u32, rate));
        for choice in automaton.choices(state) {
            rows.push_row(
                automaton
                    .branches(choice)
                    .map(|(target, weight)| (target as u32, weight))
                    .chain(clock),
            );
        }
        choice_starts.push(rows.len() as u32);
    }

    rows.push_row([]);
    choice_starts.push(rows.len() as u32);
    let timed = set_of(size + 1, |state| {
        state == size || automaton.timed.contains(state)
    });
    Automaton::new(
        automaton.time,
        automaton.initial,
        timed,
        choice_starts,
        rows,
        automaton.error,
    )
}

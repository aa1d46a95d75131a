//! The probability that the first transition enters a set, within a time interval.

use crate::{
    analysis::Task,
    automaton::{BitSet, Time},
    numeric::{Ball, Bounds, roundings},
};

/// The first transition must happen after `from` and, if there is a `length`, within that much
/// longer. Without any bound, a deadlock counts as stepping to itself, as in PRISM.
pub(crate) fn next(
    task: Task<'_>,
    goal: &BitSet,
    from: Option<Ball>,
    length: Option<Ball>,
) -> Vec<Bounds> {
    let automaton = task.automaton;
    let is_unbounded = from.is_none() && length.is_none();
    let of_choice = |state: usize, choice: usize| {
        let branches = automaton.branches(choice);
        // That of a quotient of two sums of weights.
        let error = 2.0 * (automaton.error + roundings(branches.len()));
        let total = automaton.total_weight(choice);
        let into_goal: f64 = branches
            .clone()
            .filter(|branch| goal.contains(branch.0))
            .map(|branch| branch.1)
            .sum();
        let share = match branches.len() {
            0 if is_unbounded && goal.contains(state) => Bounds::ONE,
            _ if into_goal == 0.0 => Bounds::ZERO,
            _ if branches.clone().all(|branch| goal.contains(branch.0)) => Bounds::ONE,
            _ => Bounds::around(into_goal / total, error),
        };

        let in_time = if is_unbounded || automaton.time == Time::Discrete {
            Bounds::ONE
        } else if automaton.timed.contains(state) {
            delay_within(
                Ball {
                    mid: total,
                    radius: total * error,
                },
                from.unwrap_or(Ball::ZERO),
                length,
            )
        } else {
            Bounds::exact(f64::from(u8::from(from.is_none())))
        };
        share.times(in_time).min(Bounds::ONE)
    };

    let of_state = |state| {
        automaton
            .choices(state)
            .map(|c| of_choice(state, c))
            .reduce(|a, b| task.optimum.pick(a, b))
    };
    (0..automaton.states())
        .map(|state| of_state(state).unwrap_or(Bounds::ZERO))
        .collect()
}

/// The probability that an exponential delay ends in the interval.
fn delay_within(rate: Ball, from: Ball, length: Option<Ball>) -> Bounds {
    if length == Some(Ball::ZERO) {
        return Bounds::ZERO;
    } else if from == Ball::ZERO && length.is_none() {
        return Bounds::ONE;
    }
    let enclose = |ball: Ball| {
        if ball.is_finite() {
            Bounds::from(ball).max(Bounds::ZERO)
        } else {
            Bounds::PROBABILITY
        }
    };
    let lasts = enclose(rate.times(from).negated().map_monotone(f64::exp));
    let mecs = length.map(|length| enclose(rate.times(length).map_monotone(|x| -(-x).exp_m1())));
    lasts.times(mecs.unwrap_or(Bounds::ONE))
}

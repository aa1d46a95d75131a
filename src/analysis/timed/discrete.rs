//! Step-bounded questions on automata in discrete time.

use super::{Phase, monotonicity::Monotonicity};
use crate::{
    analysis::{Task, indicator},
    numeric::{Bounds, roundings},
};

/// Takes `values` back through `steps` steps of the phase. Unless the budget is spent, the values
/// that are 0, and the probabilities that are 1, come out exactly so, and no others. `None` if even
/// that is too much work.
pub(super) fn step_back(
    task: Task<'_>,
    phase: &Phase<'_>,
    steps: u64,
    mut values: Vec<Bounds>,
    ceiling: f64,
) -> Option<Vec<Bounds>> {
    /// More entries than this would take hours, and their rounding would spoil the bounds.
    const MOST_WORK: f64 = 1e12;
    let automaton = task.automaton;
    let mut earlier = indicator(phase.target_states);
    let is_hopeless = steps as f64 * (automaton.transitions() + 10) as f64 > MOST_WORK;
    let mut monotonicity = Monotonicity::Unknown;
    for step in 0..steps {
        for state in phase.open.ones() {
            let of_choice = |choice| of_choice(task, phase, state, choice, &values);
            earlier[state] = automaton
                .choices(state)
                .map(of_choice)
                .reduce(|a, b| task.optimum.pick(a, b))
                .unwrap_or(values[state]);
        }

        std::mem::swap(&mut values, &mut earlier);
        if values == earlier {
            break;
        }
        if step == 0 {
            monotonicity = Monotonicity::from_step(&earlier, &values);
            earlier.clone_from(&values);
        }
        if step % 64 == 0 {
            task.budget.report("stepping", step, Some(steps));
            let onwards = |value: Bounds| monotonicity.onwards(value).min(Bounds::exact(ceiling));
            if task.budget.is_spent() {
                return Some(values.into_iter().map(onwards).collect());
            }

            let work = step as f64 * automaton.transitions() as f64;
            if is_hopeless && work > 1e8 {
                // Which values are at an end depends only on which were one step before.
                let end = |value: &Bounds| {
                    [0.0, ceiling]
                        .map(Bounds::exact)
                        .into_iter()
                        .find(|end| end == value)
                };
                if values.iter().map(end).eq(earlier.iter().map(end)) {
                    return Some(
                        values
                            .iter()
                            .map(|value| end(value).unwrap_or(onwards(*value)))
                            .collect(),
                    );
                } else if step > 2 * values.len() as u64 || work > MOST_WORK / 100.0 {
                    return None;
                }
            }
        }
    }
    Some(values)
}

fn of_choice(
    task: Task<'_>,
    phase: &Phase<'_>,
    state: usize,
    choice: usize,
    values: &[Bounds],
) -> Bounds {
    let automaton = task.automaton;
    let branches = automaton.branches(choice);
    let earned = phase
        .reward
        .map_or(0.0, |reward| reward.of(automaton, state, choice));

    // The weights enter both the sum and the total. Each addition rounds, and so does a product.
    let error = 2.0 * (automaton.error + roundings(branches.len() + 1))
        + phase.reward.map_or(0.0, |r| r.error);
    let staying = (branches.len() == 0).then_some((state, 1.0));
    let mut total = 0.0;
    let mut lower = earned;
    let mut upper = earned;
    let mut least = f64::INFINITY;
    let mut most = 0.0f64;
    for (target, weight) in branches.chain(staying) {
        let value = values[target];
        total += weight;
        lower += weight * value.lower;
        upper += weight * value.upper;
        least = least.min(value.lower);
        most = most.max(value.upper);
    }

    let sum = Bounds::new(lower, upper).widened(error);
    let mean = Bounds::new(sum.lower / total, sum.upper / total).widened(error);
    if earned == 0.0 {
        mean.meet(Bounds::new(least, most))
    } else {
        mean
    }
}

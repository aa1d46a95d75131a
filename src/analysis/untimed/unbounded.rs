//! Reachability and expected rewards without a time bound, as total-reward problems.

use super::{
    Region,
    bypass::Bypass,
    total::{self, Problem},
};
use crate::{
    analysis::{Task, indicator},
    automaton::{BitSet, Optimum, Policies, Predecessors, Reward, complement},
    numeric::Bounds,
};

/// The probability of leaving `open` into `target_states`; a run that never leaves counts if
/// `staying_wins`.
pub(crate) fn reach(
    task: Task<'_>,
    open: &BitSet,
    target_states: &BitSet,
    staying_wins: bool,
) -> Vec<Bounds> {
    if task.is_out_of_time() {
        return task.unknown(1.0);
    }
    if let Some(bypass) = Bypass::new(task, |state, _| open.contains(state)) {
        return bypass.solve(task, |task| {
            reach(
                task,
                &bypass.set(open),
                &bypass.set(target_states),
                staying_wins,
            )
        });
    }

    let region = &Region::new(task.automaton, open.clone());
    let mecs = region.mecs(task.automaton, |_, _| true);
    let stay = if staying_wins {
        Bounds::ONE
    } else {
        Bounds::ZERO
    };
    total::solve(
        task,
        Problem {
            region,
            reward: None,
            mecs: &mecs,
            ceiling: 1.0,
        },
        indicator(target_states),
        &|_| stay,
    )
}

/// The expected reward until `goal`; infinite for a policy that may miss it.
pub(crate) fn reward_until(task: Task<'_>, reward: &Reward, goal: &BitSet) -> Vec<Bounds> {
    if task.is_out_of_time() {
        return task.unknown(f64::INFINITY);
    }
    let automaton = task.automaton;
    if let Some(bypass) = Bypass::new(task, |state, choice| {
        !goal.contains(state) && reward.of(automaton, state, choice) == 0.0
    }) {
        let reward = reward.of_states(automaton, &bypass.kept);
        return bypass.solve(task, |task| reward_until(task, &reward, &bypass.set(goal)));
    }

    let mut region = Region::new(automaton, complement(goal));
    let mut values = vec![Bounds::ZERO; automaton.states()];
    let is_minimising = task.optimum == Optimum::Min && automaton.has_choice();
    // Without cycles, infinite values are passed back one state at a time like any others.
    if is_minimising && !region.components.are_single() {
        let [bad, bad_choices] =
            [automaton.states(), automaton.choice_count()].map(BitSet::with_capacity);
        let open = &region.open;
        let finite = Predecessors::new(automaton.graph()).avoid(
            Policies::Some,
            open,
            bad,
            bad_choices,
            open,
        );
        finite
            .zeroes()
            .for_each(|state| values[state] = Bounds::INFINITE);
        if !finite.is_full() {
            region = Region::new(automaton, open & &finite);
        }
    }

    // A minimiser gains nothing from a cycle that costs, so only the free ones need collapsing.
    let mecs = region.mecs(automaton, |state, choice| {
        !is_minimising || reward.of(automaton, state, choice) == 0.0
    });
    let problem = Problem {
        region: &region,
        reward: Some(reward),
        mecs: &mecs,
        ceiling: f64::INFINITY,
    };
    total::solve(task, problem, values, &|_| Bounds::INFINITE)
}

/// The expected reward over an endless run.
pub(crate) fn total_reward(task: Task<'_>, reward: &Reward) -> Vec<Bounds> {
    if task.is_out_of_time() {
        return task.unknown(f64::INFINITY);
    }
    let automaton = task.automaton;
    let region = Region::new(automaton, automaton.all_states());
    let pays = |state: usize, choice: usize| reward.of(automaton, state, choice) > 0.0;
    if task.optimum == Optimum::Min && automaton.has_choice() {
        let free = region.mecs(automaton, |state, choice| !pays(state, choice));
        for members in free.members.iter() {
            task.policy
                .inspect(|policy| policy.keep_within(automaton, members, &free.internal));
        }
        return reward_until(
            task,
            reward,
            &automaton.set_of(|state| free.of(state).is_some()),
        );
    }

    let mecs = region.mecs(automaton, |_, _| true);
    let is_inside = |choice| !automaton.has_choice() || mecs.internal.contains(choice);
    let stay = |members: &[u32]| {
        let mut choices = members.iter().flat_map(|&state| {
            automaton
                .choices(state as usize)
                .map(move |c| (state as usize, c))
        });
        let Some((state, choice)) =
            choices.find(|&(state, choice)| is_inside(choice) && pays(state, choice))
        else {
            return Bounds::ZERO;
        };
        if let Some(policy) = task.policy {
            policy.set(state, choice);
            policy.steer(automaton, members, [state], is_inside);
        }
        Bounds::INFINITE
    };

    let problem = Problem {
        region: &region,
        reward: Some(reward),
        mecs: &mecs,
        ceiling: f64::INFINITY,
    };
    total::solve(task, problem, vec![Bounds::ZERO; automaton.states()], &stay)
}

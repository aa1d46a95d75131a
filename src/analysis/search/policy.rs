//! Policies whose linear system has a solution: one choice for each state.

use crate::{
    analysis::certify::{Criterion, Equations},
    automaton::{BitSet, Optimum, Predecessors, SccFinder, set_of},
};

/// A first guess: head for the nearest way out, or for the nearest reward when that is the aim.
pub(super) fn initial(equations: &Equations, optimum: Optimum) -> Vec<u32> {
    let mut policy = equations.choice_starts[..equations.states()].to_vec();
    if !equations.has_choice() {
        return policy;
    }
    let is_attractive = |choice: usize| match (optimum, equations.criterion) {
        (Optimum::Max, _) => equations.costs[choice].upper > 0.0,
        (Optimum::Min, _) => equations.outflows[choice] > 0.0,
    };
    let mut settled = BitSet::with_capacity(equations.states());
    for (state, chosen) in policy.iter_mut().enumerate() {
        if let Some(choice) = equations
            .graph()
            .choices(state)
            .find(|&choice| is_attractive(choice))
        {
            *chosen = choice as u32;
            settled.insert(state);
        }
    }
    steer(&Predecessors::new(equations.graph()), &mut policy, settled);
    policy
}

/// Changes the policy where it cannot reach `goal`, so that it can from everywhere.
fn steer(predecessors: &Predecessors<'_>, policy: &mut [u32], mut goal: BitSet) {
    predecessors.grow(&mut goal, |state, choice| policy[state] as usize == choice);
    if !goal.is_full() {
        predecessors.grow(&mut goal, |state, choice| {
            policy[state] = choice as u32;
            true
        });
    }
}

/// For a total, makes the policy leave the component from every state. For an average, makes it end
/// in a single recurrent class. Returns a state to start a walk from, in that class.
///
/// A class that improvement has newly closed has a better gain than the old one, which holds
/// `old_anchor`, so a new class is preferred.
pub(super) fn repair(
    predecessors: &Predecessors<'_>,
    equations: &Equations,
    policy: &mut [u32],
    old_anchor: Option<usize>,
) -> usize {
    let graph = equations.graph();
    let size = equations.states();
    if equations.criterion == Criterion::Total {
        let mut leaving = set_of(size, |state| {
            equations.outflows[policy[state] as usize] > 0.0
        });
        predecessors.grow(&mut leaving, |state, choice| {
            policy[state] as usize == choice
        });
        if !leaving.is_full() {
            for state in leaving.zeroes().collect::<Vec<_>>() {
                if let Some(choice) = graph
                    .choices(state)
                    .find(|&choice| equations.outflows[choice] > 0.0)
                {
                    policy[state] = choice as u32;
                    leaving.insert(state);
                }
            }
            steer(predecessors, policy, leaving);
        }
        return 0;
    }

    let targets = |state: usize| graph.targets(policy[state] as usize).iter();
    let components = SccFinder::new(size).decompose(0..size, targets);
    let holds = |members: &[u32], state: &u32| members.binary_search(state).is_ok();
    let is_closed = |members: &&[u32]| {
        members
            .iter()
            .all(|&s| targets(s as usize).all(|t| holds(members, t)))
    };
    let classes: Vec<&[u32]> = components.iter().filter(is_closed).collect();
    let is_new =
        |members: &&&[u32]| old_anchor.is_none_or(|anchor| !holds(members, &(anchor as u32)));
    let class = *classes.iter().find(is_new).unwrap_or(&classes[0]);
    if classes.len() > 1 {
        steer(
            predecessors,
            policy,
            set_of(size, |state| holds(class, &(state as u32))),
        );
    }
    old_anchor
        .filter(|&anchor| holds(class, &(anchor as u32)))
        .unwrap_or(class[0] as usize)
}

//! Numbers the unknowns of a component's equations.
//!
//! A state that only hands a run on shares the unknown of its target. The others are numbered so
//! that heavy branches mostly lead to earlier ones: one sweep then carries a value along a whole
//! likely path.

use crate::automaton::{Automaton, NONE};

/// Marks a member that has no number yet, and one that the search has entered.
const UNSEEN: u32 = NONE - 1;
const ENTERED: u32 = NONE - 2;

/// Gives each member its node in `local`, where all other states have `NONE`, and returns the state
/// that stands for each node. A member shares the node of its `proxy`, which must be another
/// member. A cycle of proxies becomes one node.
pub(super) fn number_nodes(
    automaton: &Automaton,
    members: &[u32],
    proxy: impl Fn(usize) -> Option<usize>,
    local: &mut [u32],
) -> Vec<u32> {
    members
        .iter()
        .for_each(|&state| local[state as usize] = UNSEEN);
    let mut nodes = Vec::with_capacity(members.len());
    let mut number = |state: usize, local: &mut [u32]| {
        local[state] = nodes.len() as u32;
        nodes.push(state as u32);
    };
    let mut stack = Vec::new();
    for &root in members {
        stack.push((root, false));
        while let Some((state, is_finished)) = stack.pop() {
            if is_finished {
                number(state as usize, local);
            } else if local[state as usize] == UNSEEN {
                local[state as usize] = ENTERED;
                stack.extend(proxy(state as usize).is_none().then_some((state, true)));
                let followed = automaton
                    .choices(state as usize)
                    .filter(|_| !automaton.is_layered);
                for branches in followed.map(|choice| automaton.branches(choice)) {
                    let least = least_heavy(branches.clone().map(|branch| branch.1));
                    let next = branches
                        .filter(|&(target, weight)| weight >= least && local[target] == UNSEEN);
                    stack.extend(next.map(|(target, _)| (target as u32, false)));
                }
            }
        }
    }

    let mut chain = Vec::new();
    for mut state in members.iter().map(|&state| state as usize) {
        while local[state] == ENTERED {
            local[state] = UNSEEN;
            chain.push(state);
            state = proxy(state).unwrap_or(state);
        }
        if local[state] == UNSEEN {
            number(state, local);
        }
        let node = local[state];
        chain.drain(..).for_each(|passed| local[passed] = node);
    }
    nodes
}

/// Among similar weights none is heavy, which keeps the order of exploration and its locality.
#[inline]
fn least_heavy(weights: impl ExactSizeIterator<Item = f64>) -> f64 {
    if weights.len() == 1 {
        return 0.0;
    }
    let (least, most) = weights.fold((f64::INFINITY, 0.0), |(least, most), weight| {
        (
            if weight < least { weight } else { least },
            if weight > most { weight } else { most },
        )
    });
    f64::max(0.3 * most, 8.0 * least)
}

/// The one other state that `state` leads to, and its choice, if it has no second branch.
#[inline]
pub(super) fn only_step(automaton: &Automaton, state: usize) -> Option<(usize, usize)> {
    let choices = automaton.choices(state);
    match *automaton.graph().successors(state) {
        [target] if choices.len() == 1 && target as usize != state => {
            Some((target as usize, choices.start))
        }
        _ => None,
    }
}

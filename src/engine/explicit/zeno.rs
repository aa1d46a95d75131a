//! Paths through an automaton, told in the model's own names.

use crate::{
    automaton::EndComponents,
    explore::{StateSpace, System},
};

/// A cycle of immediate steps that a policy can follow for ever, and a shortest way to it.
///
/// Both lists alternate between a state and a step, written `-name->`.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Zeno {
    /// From an initial state to the cycle.
    pub path: Vec<String>,
    /// Once around the cycle.
    pub cycle: Vec<String>,
}

impl Zeno {
    /// `state` lies in one of the Zeno components `ends`.
    pub(crate) fn new(
        system: &System,
        space: &StateSpace,
        ends: &EndComponents,
        state: usize,
    ) -> Self {
        let graph = space.automaton.graph();
        let path = graph.path(0..space.automaton.initial, state, 0, |_| true);
        let cycle = graph.path(state..state + 1, state, 1, |choice| {
            ends.internal.contains(choice)
        });
        let tell = |steps: Option<Vec<_>>| tell(system, space, &steps.unwrap_or_default(), state);
        Self {
            path: tell(path),
            cycle: tell(cycle),
        }
    }
}

/// Spells out a path that ends in `last`, leaving out the middle of a long one.
fn tell(system: &System, space: &StateSpace, steps: &[(usize, usize)], last: usize) -> Vec<String> {
    const SHOWN_AT_EACH_END: usize = 6;
    let mut words = Vec::new();
    for (position, &(state, _)) in steps.iter().enumerate() {
        let hidden = SHOWN_AT_EACH_END..steps.len().saturating_sub(SHOWN_AT_EACH_END);
        if !hidden.contains(&position) || position == hidden.start {
            let next = steps.get(position + 1).map_or(last, |step| step.0);
            words.push(space.describe(system, state));
            words.push(match space.action_between(system, state, next) {
                _ if hidden.contains(&position) => format!("-({} steps)->", hidden.len()),
                Some(action) => format!("-{action}->"),
                None => "->".to_owned(),
            });
        }
    }
    words.push(space.describe(system, last));
    words
}

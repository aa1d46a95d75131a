//! A model without its instantaneous states, for the formats that have none.

use super::Explored;
use crate::{
    analysis::tangible_chain,
    automaton::{Automaton, BitSet, Reward},
};

pub(super) struct Chain {
    pub automaton: Automaton,
    /// The state of the whole automaton behind each of the chain's.
    pub origins: Vec<u32>,
    pub labels: Vec<(String, BitSet)>,
    pub rewards: Vec<(String, Reward)>,
}

impl Chain {
    /// The model as it is, even if it has instantaneous states.
    pub fn whole(explored: &Explored) -> Self {
        let automaton = explored.space.automaton.clone();
        let origins = (0..automaton.states() as u32).collect();
        Self {
            automaton,
            origins,
            labels: explored.labels.clone(),
            rewards: explored.rewards.clone(),
        }
    }
}

/// Whether a run can be in `states` without being there when the instant ends.
pub(super) fn is_fleeting(automaton: &Automaton, states: &BitSet) -> bool {
    let is_left = |state: usize| {
        automaton
            .graph()
            .successors_of(state)
            .any(|&next| !states.contains(next as usize))
    };
    automaton
        .timed
        .zeroes()
        .any(|state| states.contains(state) && is_left(state))
}

/// The model without its instantaneous states, or why that would change an answer.
pub(super) fn as_chain(explored: &Explored) -> Result<Chain, String> {
    let whole = &explored.space.automaton;
    if whole.timed.is_full() {
        return Ok(Chain::whole(explored));
    }
    let (automaton, origins) = tangible_chain(whole)?;
    let origin = |state: usize| origins[state] as usize;
    let mut chain = Chain {
        automaton,
        origins: origins.clone(),
        labels: Vec::new(),
        rewards: Vec::new(),
    };

    for (name, set) in &explored.labels {
        if is_fleeting(whole, set) {
            return Err(format!("the label \"{name}\" can hold for an instant only"));
        }
        chain.labels.push((
            name.clone(),
            chain.automaton.set_of(|state| set.contains(origin(state))),
        ));
    }

    for (name, reward) in &explored.rewards {
        if whole.timed.zeroes().any(|s| {
            whole
                .choices(s)
                .any(|choice| reward.of(whole, s, choice) > 0.0)
        }) {
            return Err(format!(
                "the reward \"{name}\" is earned on immediate steps"
            ));
        }

        let pick = |values: &[f64], index: &dyn Fn(usize) -> usize| {
            (0..origins.len())
                .filter_map(|state| values.get(index(origin(state))).copied())
                .collect()
        };
        let per_time = pick(&reward.per_time, &|s| s);
        let per_choice = pick(&reward.per_choice, &|s| whole.choices(s).start);
        chain.rewards.push((
            name.clone(),
            Reward {
                per_time,
                per_choice,
                error: reward.error,
            },
        ));
    }
    Ok(chain)
}

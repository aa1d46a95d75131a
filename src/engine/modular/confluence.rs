//! Recognises a module whose choices are only orders of steps that all end the same way.

use crate::{
    automaton::{Automaton, SccFinder},
    numeric::Rows,
};

/// The automaton with only the first choice of each state, if the others lead to the same place.
/// That keeps the distribution over the timed states at every moment, whatever the policy.
pub(super) fn without_choices(automaton: &Automaton) -> Option<Automaton> {
    let graph = automaton.graph();
    // For each state, the first delay or toss that it surely comes to.
    let mut ends: Vec<u32> = (0..automaton.states() as u32).collect();
    let order = SccFinder::new(graph.states())
        .decompose(automaton.timed.zeroes(), |state| graph.successors_of(state));
    for members in order.iter() {
        let &[state] = members else { return None };
        let choices = graph.choices(state as usize);
        let end = |choice: usize| match *graph.targets(choice) {
            [target] if target != state => Some(ends[target as usize]),
            _ => None,
        };
        match end(choices.start) {
            Some(first) if choices.clone().all(|choice| end(choice) == Some(first)) => {
                ends[state as usize] = first
            }
            None if choices.len() == 1 => {}
            _ => return None,
        }
    }

    let mut rows = Rows::default();
    for state in 0..automaton.states() {
        let branches = automaton.branches(automaton.choices(state).start);
        rows.push_row(branches.map(|(target, weight)| (target as u32, weight)));
    }

    let starts = (0..=automaton.states() as u32).collect();
    Some(Automaton::new(
        automaton.time,
        automaton.initial,
        automaton.timed.clone(),
        starts,
        rows,
        automaton.error,
    ))
}

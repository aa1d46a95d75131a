//! A positional policy, noted state by state as an analysis decides each.

use std::cell::Cell;

use crate::automaton::{Automaton, BitSet};

/// A choice for each state: its first, until another is noted.
pub(crate) struct PositionalPolicy(Vec<Cell<u32>>);

impl PositionalPolicy {
    pub fn new(automaton: &Automaton) -> Self {
        Self(
            (0..automaton.states())
                .map(|state| Cell::new(automaton.choices(state).start as u32))
                .collect(),
        )
    }

    pub fn choices(&self) -> Vec<u32> {
        self.0.iter().map(Cell::get).collect()
    }

    pub(super) fn set(&self, state: usize, choice: usize) {
        self.0[state].set(choice as u32);
    }

    /// Gives each of `members` one of its choices in `allowed`, if it has any.
    pub(super) fn keep_within(&self, automaton: &Automaton, members: &[u32], allowed: &BitSet) {
        for state in members.iter().map(|&state| state as usize) {
            automaton
                .choices(state)
                .find(|&choice| allowed.contains(choice))
                .inspect(|&choice| self.set(state, choice));
        }
    }

    /// Leads the sorted `members` towards those that are `settled`, by choices that pass
    /// `is_allowed`.
    pub(super) fn steer(
        &self,
        automaton: &Automaton,
        members: &[u32],
        settled: impl IntoIterator<Item = usize>,
        is_allowed: impl Fn(usize) -> bool,
    ) {
        let graph = automaton.graph();
        let mut arrivals = Vec::new();
        for (position, &state) in members.iter().enumerate() {
            for choice in graph
                .choices(state as usize)
                .filter(|&choice| is_allowed(choice))
            {
                arrivals.extend(
                    graph
                        .targets(choice)
                        .iter()
                        .map(|&target| (target, position as u32, choice as u32)),
                );
            }
        }

        arrivals.sort_unstable();
        let mut queue: std::collections::VecDeque<u32> =
            settled.into_iter().map(|state| state as u32).collect();
        let mut is_led = BitSet::with_capacity(members.len());
        is_led.extend(
            queue
                .iter()
                .filter_map(|state| members.binary_search(state).ok()),
        );
        while let Some(target) = queue.pop_front() {
            let into = arrivals[arrivals.partition_point(|arrival| arrival.0 < target)..].iter();
            for &(_, position, choice) in into.take_while(|arrival| arrival.0 == target) {
                if !is_led.put(position as usize) {
                    self.set(members[position as usize] as usize, choice as usize);
                    queue.push_back(members[position as usize]);
                }
            }
        }
    }
}

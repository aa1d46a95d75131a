//! The shape of an automaton, without its weights.

use std::{collections::VecDeque, ops::Range};

use super::NONE;

#[derive(Clone, Copy)]
pub(crate) struct Graph<'a> {
    pub choice_starts: &'a [u32],
    pub row_starts: &'a [u32],
    pub columns: &'a [u32],
}

impl<'a> Graph<'a> {
    pub fn states(self) -> usize {
        self.choice_starts.len() - 1
    }

    pub fn choice_count(self) -> usize {
        self.row_starts.len() - 1
    }

    #[inline]
    pub fn choices(self, state: usize) -> Range<usize> {
        self.choice_starts[state] as usize..self.choice_starts[state + 1] as usize
    }

    #[inline]
    pub fn entries(self, choice: usize) -> Range<usize> {
        self.row_starts[choice] as usize..self.row_starts[choice + 1] as usize
    }

    #[inline]
    pub fn targets(self, choice: usize) -> &'a [u32] {
        &self.columns[self.entries(choice)]
    }

    /// The targets of all the state's choices.
    #[inline]
    pub fn successors(self, state: usize) -> &'a [u32] {
        let choices = self.choices(state);
        &self.columns
            [self.row_starts[choices.start] as usize..self.row_starts[choices.end] as usize]
    }

    #[inline]
    pub fn successors_of(self, state: usize) -> std::slice::Iter<'a, u32> {
        self.successors(state).iter()
    }

    /// Whether no branch leaves the sorted `members`.
    pub fn is_closed(self, members: &[u32]) -> bool {
        let stays = |&state: &u32| {
            self.successors_of(state as usize)
                .all(|target| members.binary_search(target).is_ok())
        };
        members.len() == self.states() || members.iter().all(stays)
    }

    pub fn longest_row(self) -> usize {
        self.row_starts
            .windows(2)
            .map(|ends| (ends[1] - ends[0]) as usize)
            .max()
            .unwrap_or(0)
    }

    /// A shortest path of at least `least` (0 or 1) steps from a source to `goal` by the allowed
    /// choices. Each step is a state and the choice taken there.
    pub fn path(
        self,
        sources: Range<usize>,
        goal: usize,
        least: usize,
        is_allowed: impl Fn(usize) -> bool,
    ) -> Option<Vec<(usize, usize)>> {
        if least == 0 && sources.contains(&goal) {
            return Some(Vec::new());
        }
        let mut came_by = vec![(NONE, NONE); self.states()];
        let mut queue: VecDeque<usize> = sources.clone().collect();
        while came_by[goal].0 == NONE {
            let state = queue.pop_front()?;
            for choice in self.choices(state).filter(|&choice| is_allowed(choice)) {
                for &target in self.targets(choice) {
                    if came_by[target as usize].0 == NONE {
                        came_by[target as usize] = (state as u32, choice as u32);
                        queue.push_back(target as usize);
                    }
                }
            }
        }

        let step_into = |state: usize| (came_by[state].0 as usize, came_by[state].1 as usize);
        let earlier =
            |step: &(usize, usize)| (!sources.contains(&step.0)).then(|| step_into(step.0));
        let mut steps: Vec<_> = std::iter::successors(Some(step_into(goal)), earlier).collect();
        steps.reverse();
        Some(steps)
    }
}

//! Leaves out the states that only hand a run on, where they are most of an automaton.
//!
//! The equations of a component do without them anyway. Dropping them first also spares the graph
//! algorithms, which then take most of the time.

use super::nodes::only_step;
use crate::{
    analysis::Task,
    automaton::{Automaton, BitSet, NONE, Reward, set_of},
    numeric::{Bounds, PackedRows, Rows, roundings},
    tuning,
};

pub(super) struct Bypass {
    automaton: Automaton,
    /// The states that remain, and for every state the number of the one that it leads to.
    pub kept: Vec<u32>,
    numbers: Vec<u32>,
}

impl Bypass {
    /// `is_free` tells whether nothing is to be seen or earned in a state, on its one choice.
    pub fn new(task: Task<'_>, is_free: impl Fn(usize, usize) -> bool) -> Option<Self> {
        let whole = task.automaton;
        let size = task.automaton.states();
        let is_mostly_vanishing = 2 * whole.timed.count_ones(..) < size;
        if task.policy.is_some() || size < tuning::STATES_WORTH_BYPASSING || !is_mostly_vanishing {
            return None;
        }

        let onward = |state: usize| {
            only_step(whole, state)
                .filter(|step| is_free(state, step.1))
                .map(|step| step.0)
        };
        let mut kept: Vec<u32> = (0..size as u32)
            .filter(|&state| onward(state as usize).is_none())
            .collect();
        if 2 * kept.len() >= size {
            return None;
        }
        const PASSING: u32 = NONE - 1;

        let mut numbers = vec![NONE; size];
        let mut chain = Vec::new();
        kept.iter()
            .zip(0..)
            .for_each(|(&state, number)| numbers[state as usize] = number);
        for mut state in (0..size).rev() {
            while numbers[state] == NONE {
                numbers[state] = PASSING;
                chain.push(state);
                state = onward(state)?;
            }
            // Of a cycle of such states, one remains.
            if numbers[state] == PASSING {
                numbers[state] = kept.len() as u32;
                kept.push(state as u32);
            }
            let number = numbers[state];
            chain.drain(..).for_each(|passed| numbers[passed] = number);
        }

        let mut rows = PackedRows::default();
        let mut choice_starts = vec![0];
        let mut entries = Vec::new();
        let mut rounded = 0;
        for &state in &kept {
            for choice in whole.choices(state as usize) {
                entries.extend(
                    whole
                        .branches(choice)
                        .map(|(target, weight)| (numbers[target], weight)),
                );
                rounded = rounded.max(Rows::merge(&mut entries));
                rows.push_row(entries.drain(..));
            }
            choice_starts.push(rows.len() as u32);
        }

        let timed = set_of(kept.len(), |number| {
            whole.timed.contains(kept[number] as usize)
        });
        let automaton = Automaton::new(
            whole.time,
            1,
            timed,
            choice_starts,
            rows,
            whole.error + roundings(rounded),
        );
        Some(Self {
            automaton,
            kept,
            numbers,
        })
    }

    pub fn set(&self, states: &BitSet) -> BitSet {
        self.automaton
            .set_of(|number| states.contains(self.kept[number] as usize))
    }

    /// Runs an analysis on the smaller automaton, and returns the values of all states.
    pub fn solve(
        &self,
        task: Task<'_>,
        analysis: impl FnOnce(Task<'_>) -> Vec<Bounds>,
    ) -> Vec<Bounds> {
        let mut wanted = BitSet::with_capacity(self.kept.len());
        wanted.extend(task.wanted.ones().map(|state| self.numbers[state] as usize));
        let values = analysis(Task {
            automaton: &self.automaton,
            wanted: &wanted,
            ..task
        });
        self.numbers
            .iter()
            .map(|&number| values[number as usize])
            .collect()
    }
}

impl Reward {
    /// The reward of an automaton that has only `states`, in that order, each with all its choices.
    pub(in crate::analysis) fn of_states(&self, whole: &Automaton, states: &[u32]) -> Self {
        let states = || states.iter().map(|&state| state as usize);
        let per_time = states()
            .filter_map(|state| self.per_time.get(state).copied())
            .collect();
        let choices = states().flat_map(|state| whole.choices(state));
        let per_choice = choices
            .filter_map(|choice| self.per_choice.get(choice).copied())
            .collect();
        Self {
            per_time,
            per_choice,
            error: self.error,
        }
    }
}

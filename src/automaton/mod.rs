//! Markov automata in sparse storage, and the graph algorithms on them.

mod attractor;
mod clocked;
mod ends;
mod giant;
mod graph;
mod optimum;
mod scc;
mod sets;

use std::ops::Range;

pub(crate) use attractor::{Policies, Predecessors};
pub(crate) use clocked::{Epochs, Race, Role};
pub(crate) use ends::EndComponents;
pub(crate) use fixedbitset::FixedBitSet as BitSet;
pub(crate) use graph::Graph;
pub use optimum::Optimum;
pub(crate) use scc::{Components, SccFinder};
pub(crate) use sets::Sets;
use sprs::CsStructureI;

use crate::numeric::{InternedWeights, PackedRows, WeightStorage};

/// Stands for "no state" or "no choice" in index tables.
pub(crate) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Time {
    /// A timed state has one choice, whose weights are rates. Any other state takes no time.
    Continuous,
    /// Every state is timed, and every step takes one unit.
    Discrete,
}

/// States, their choices, and each choice's weighted targets.
///
/// Weights are never normalised: a choice takes each branch with its share of the total weight.
/// Every state has a choice; that of a deadlock has no branch and lets time pass for ever.
#[derive(Clone, Debug)]
pub(crate) struct Automaton {
    pub time: Time,
    /// The initial states are `0..initial`.
    pub initial: usize,
    pub timed: BitSet,
    /// Each weight is within this relative error of the one that the model means.
    pub error: f64,
    /// Most states lie in layers that follow each other, in the order of their numbers. One sweep then
    /// crosses them all, whereas elimination would fill in.
    pub is_layered: bool,
    choice_starts: Vec<u32>,
    matrix: CsStructureI<u32>,
    weights: InternedWeights,
}

impl Automaton {
    /// `rows` must be sorted by column, without repeats, and have positive weights.
    pub fn new(
        time: Time,
        initial: usize,
        timed: BitSet,
        choice_starts: Vec<u32>,
        rows: impl Into<PackedRows>,
        error: f64,
    ) -> Self {
        let rows = rows.into();
        let shape = (rows.len(), choice_starts.len() - 1);
        let entries = vec![(); rows.columns.len()];
        let matrix = CsStructureI::new(shape, rows.starts, rows.columns, entries);
        Self {
            time,
            initial,
            timed,
            error,
            is_layered: false,
            choice_starts,
            matrix,
            weights: rows.weights,
        }
    }

    pub fn states(&self) -> usize {
        self.choice_starts.len() - 1
    }

    pub fn choice_count(&self) -> usize {
        self.matrix.rows()
    }

    pub fn transitions(&self) -> usize {
        self.matrix.nnz()
    }

    pub fn has_choice(&self) -> bool {
        self.choice_count() > self.states()
    }

    #[inline]
    pub fn graph(&self) -> Graph<'_> {
        let row_starts = self.matrix.indptr().into_raw_storage();
        Graph {
            choice_starts: &self.choice_starts,
            row_starts,
            columns: self.matrix.indices(),
        }
    }

    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.graph().choices(state)
    }

    #[inline]
    pub fn branches(&self, choice: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let range = self.graph().entries(choice);
        let targets = self.matrix.indices()[range.clone()].iter();
        targets
            .map(|&target| target as usize)
            .zip(self.weights.slice(range))
    }

    pub fn total_weight(&self, choice: usize) -> f64 {
        self.branches(choice)
            .fold(0.0, |sum, (_, weight)| sum + weight)
    }

    /// The mean time of a step by this choice, multiplied by the choice's total weight.
    #[inline]
    pub fn duration(&self, state: usize, choice: usize) -> f64 {
        match self.time {
            Time::Continuous => f64::from(u8::from(self.timed.contains(state))),
            Time::Discrete if self.branches(choice).len() == 0 => 1.0,
            Time::Discrete => self.total_weight(choice),
        }
    }

    /// Whether the state has no branch at all.
    pub fn is_terminal(&self, state: usize) -> bool {
        self.graph().successors(state).is_empty()
    }

    pub fn set_of(&self, test: impl Fn(usize) -> bool) -> BitSet {
        set_of(self.states(), test)
    }

    pub fn all_states(&self) -> BitSet {
        complement(&BitSet::with_capacity(self.states()))
    }

    /// The choices that pass `test`, which is given a state and one of its choices.
    pub fn choices_where(&self, test: impl Fn(usize, usize) -> bool) -> BitSet {
        let mut set = BitSet::with_capacity(self.choice_count());
        for state in 0..self.states() {
            self.choices(state)
                .filter(|&choice| test(state, choice))
                .for_each(|choice| set.insert(choice));
        }
        set
    }

    /// The automaton on `states`, numbered in that order, with only the `kept` choices. These must
    /// not leave the states, and the first `initial` states must be the initial ones.
    pub fn restricted(&self, states: &[u32], kept: &BitSet) -> Self {
        let mut numbers = vec![NONE; self.states()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, number)| numbers[state as usize] = number);
        let mut rows = PackedRows::default();
        let mut choice_starts = vec![0];
        let mut entries = Vec::new();
        for &state in states {
            for choice in self
                .choices(state as usize)
                .filter(|&choice| kept.contains(choice))
            {
                entries.extend(
                    self.branches(choice)
                        .map(|(target, weight)| (numbers[target], weight)),
                );
                entries.sort_unstable_by_key(|entry| entry.0);
                rows.push_row(entries.drain(..));
            }
            choice_starts.push(rows.len() as u32);
        }

        let timed = set_of(states.len(), |state| {
            self.timed.contains(states[state] as usize)
        });
        Self::new(
            self.time,
            self.initial,
            timed,
            choice_starts,
            rows,
            self.error,
        )
    }

    /// The sets of instantaneous states in which some policy can stay for ever.
    pub fn zeno_components(&self) -> EndComponents {
        let graph = self.graph();
        let instant = complement(&self.timed);
        let cycles = SccFinder::new(graph.states())
            .decompose(instant.ones(), |state| graph.successors_of(state));
        let is_cycle = |states: &&[u32]| {
            states.len() > 1 || graph.successors(states[0] as usize).contains(&states[0])
        };
        let mut cyclic = BitSet::with_capacity(self.states());
        cyclic.extend(
            cycles
                .iter()
                .filter(is_cycle)
                .flatten()
                .map(|&state| state as usize),
        );
        if cyclic.is_clear() {
            return EndComponents::default();
        }
        EndComponents::new(
            &Predecessors::new(graph),
            self.choices_where(|state, _| cyclic.contains(state)),
        )
    }
}

pub(crate) fn set_of(size: usize, test: impl Fn(usize) -> bool) -> BitSet {
    let mut set = BitSet::with_capacity(size);
    (0..size)
        .filter(|&index| test(index))
        .for_each(|index| set.insert(index));
    set
}

pub(crate) fn complement(set: &BitSet) -> BitSet {
    let mut others = set.clone();
    others.toggle_range(..);
    others
}

/// What is earned along a run. Nothing in it is negative.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reward {
    /// For each state, the reward per unit of time. Empty if there is none.
    pub per_time: Vec<f64>,
    /// For each choice, the sum over its branches of weight times reward. Empty if there is none.
    pub per_choice: Vec<f64>,
    /// The relative error of each entry.
    pub error: f64,
}

impl Reward {
    /// What is earned in `states`, and on the transitions out of them.
    pub fn only_in(&self, states: &BitSet, automaton: &Automaton) -> Self {
        let mut kept = self.clone();
        for state in states.zeroes() {
            kept.per_time
                .get_mut(state)
                .into_iter()
                .for_each(|rate| *rate = 0.0);
            kept.per_choice
                .get_mut(automaton.choices(state))
                .into_iter()
                .for_each(|paid| paid.fill(0.0));
        }
        kept
    }

    /// One for each unit of time spent in `states`.
    pub fn time_in(states: &BitSet) -> Self {
        let per_time = (0..states.len())
            .map(|state| f64::from(u8::from(states.contains(state))))
            .collect();
        Self {
            per_time,
            ..Self::default()
        }
    }

    /// One for each transition taken.
    pub fn steps(automaton: &Automaton) -> Self {
        let per_choice = (0..automaton.choice_count())
            .map(|choice| automaton.total_weight(choice))
            .collect();
        let error = automaton.error + automaton.graph().longest_row() as f64 * crate::numeric::UNIT;
        Self {
            per_time: Vec::new(),
            per_choice,
            error,
        }
    }

    /// The reward of the automaton with all its states, but only the `kept` choices.
    pub fn restricted(&self, kept: &BitSet) -> Self {
        let per_choice = kept
            .ones()
            .filter_map(|choice| self.per_choice.get(choice).copied())
            .collect();
        Self {
            per_time: self.per_time.clone(),
            per_choice,
            error: self.error,
        }
    }

    /// The mean reward of a step by this choice, multiplied by the choice's total weight.
    #[inline]
    pub fn of(&self, automaton: &Automaton, state: usize, choice: usize) -> f64 {
        let waiting = self
            .per_time
            .get(state)
            .map_or(0.0, |rate| rate * automaton.duration(state, choice));
        waiting + self.per_choice.get(choice).unwrap_or(&0.0)
    }
}

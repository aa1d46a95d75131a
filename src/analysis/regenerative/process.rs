//! One question's view of a model with clocks: where runs go on, and what each step yields.

use super::Clocks;
use crate::automaton::{Automaton, BitSet, Predecessors, Race, Reward, Role};
use crate::budget::Budget;
use crate::diagnostic::Span;

/// What a step leads to, or yields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Column {
    State(u32),
    /// A state that is entered by leaving [`Process::goal`].
    AfterGoal(u32),
    Time,
    /// The reward of the states of this class.
    Reward(u32),
}

impl Column {
    /// Whether a run moves there, rather than earning it.
    pub fn is_move(self) -> bool {
        matches!(self, Self::State(_) | Self::AfterGoal(_))
    }
}

/// Sorted, without repeats, and with non-negative amounts.
pub(super) type Row = Vec<(Column, f64)>;

#[derive(Clone, Copy)]
pub(super) struct Process<'a> {
    pub automaton: &'a Automaton,
    pub clocks: Clocks<'a>,
    /// Runs end in all other states.
    pub open: &'a BitSet,
    pub reward: Option<&'a Reward>,
    /// The class of each state's reward. If it is empty, all are of class 0.
    pub classes: &'a [u32],
    pub goal: Option<&'a BitSet>,
    pub budget: &'a Budget,
}

impl<'a> Process<'a> {
    pub fn new(
        automaton: &'a Automaton,
        clocks: Clocks<'a>,
        open: &'a BitSet,
        reward: Option<&'a Reward>,
        budget: &'a Budget,
    ) -> Self {
        Self {
            automaton,
            clocks,
            open,
            reward,
            classes: &[],
            goal: None,
            budget,
        }
    }

    pub fn role(&self, state: usize) -> Role {
        self.clocks.roles[state]
    }

    pub fn race_number(&self, state: usize) -> Option<u32> {
        if let Role::Running(race) = self.role(state) {
            Some(race)
        } else {
            None
        }
    }

    pub fn race(&self, state: usize) -> Option<&'a (Race, Span)> {
        self.race_number(state)
            .map(|race| &self.clocks.races[race as usize])
    }

    /// The first running state of the epoch that begins in `state`.
    pub fn first_running(&self, state: usize) -> usize {
        self.automaton.graph().successors(state)[0] as usize
    }

    /// The outcomes of a running state's race, each with the state that it leads to.
    pub fn rings(&self, state: usize) -> impl Iterator<Item = (usize, u32)> {
        self.automaton
            .graph()
            .successors_of(state)
            .filter_map(|&target| match self.role(target as usize) {
                Role::Ring(outcome) => Some((outcome as usize, target)),
                _ => None,
            })
    }

    /// The relative error of what [`Self::step`] gives.
    pub fn error(&self) -> f64 {
        self.automaton.error
            + self
                .reward
                .map_or(0.0, |reward| reward.error + crate::numeric::UNIT)
    }

    /// The weights of a choice without its rings, and what it yields multiplied by their sum.
    pub fn step(&self, state: usize, choice: usize) -> Row {
        let is_goal = |state: usize| self.goal.is_some_and(|goal| goal.contains(state));
        let column = |target: usize| {
            if is_goal(state) && !is_goal(target) {
                Column::AfterGoal(target as u32)
            } else {
                Column::State(target as u32)
            }
        };
        let is_ring = |target: usize| {
            self.race_number(state).is_some() && matches!(self.role(target), Role::Ring(_))
        };
        let moves = self
            .automaton
            .branches(choice)
            .filter(|branch| !is_ring(branch.0));
        let mut row: Row = moves
            .map(|(target, weight)| (column(target), weight))
            .collect();
        row.sort_by_key(|entry| entry.0);
        let earned = self
            .reward
            .map_or(0.0, |reward| reward.of(self.automaton, state, choice));
        let yields = [
            (Column::Time, self.automaton.duration(state, choice)),
            (
                Column::Reward(self.classes.get(state).copied().unwrap_or(0)),
                earned,
            ),
        ];
        row.extend(yields.into_iter().filter(|entry| entry.1 > 0.0));
        row
    }

    pub fn running(&self) -> BitSet {
        self.automaton
            .set_of(|state| self.open.contains(state) && self.race_number(state).is_some())
    }

    /// The states between two running ones. From any other, the clocks' history no longer matters.
    pub fn interludes(&self) -> BitSet {
        let mut found = BitSet::with_capacity(self.automaton.states());
        if !self.clocks.roles.contains(&Role::Between) {
            return found;
        }
        let predecessors = Predecessors::new(self.automaton.graph());
        let mut pending: Vec<usize> = self.running().ones().collect();
        while let Some(target) = pending.pop() {
            for (state, _) in predecessors.of(target) {
                if self.role(state) == Role::Between
                    && self.open.contains(state)
                    && !found.put(state)
                {
                    pending.push(state);
                }
            }
        }
        found
    }
}

/// The states of `open` that a run from the initial state can visit.
pub(super) fn visited(automaton: &Automaton, open: &BitSet) -> BitSet {
    let mut seen = automaton.set_of(|state| state == 0 && open.contains(0));
    let mut pending: Vec<usize> = seen.ones().collect();
    while let Some(state) = pending.pop() {
        let targets = automaton
            .graph()
            .successors_of(state)
            .map(|&target| target as usize);
        pending.extend(targets.filter(|&target| open.contains(target) && !seen.put(target)));
    }
    seen
}

/// Sorts `row`, and adds up the amounts that share a column. Returns the most terms in one sum.
pub(super) fn merge<C: Ord + Copy>(row: &mut Vec<(C, f64)>) -> usize {
    row.sort_by_key(|entry| entry.0);
    let most = row
        .chunk_by(|a, b| a.0 == b.0)
        .map(<[_]>::len)
        .max()
        .unwrap_or(0);
    row.dedup_by(|next, kept| {
        let is_same = next.0 == kept.0;
        if is_same {
            kept.1 += next.1;
        }
        is_same
    });
    most
}

//! What a transition or a command reads and writes.

use std::collections::BTreeMap;

use crate::{
    automaton::BitSet,
    expr::{Term, Value},
};

/// A step of a model, or one part of a synchronised step.
pub(crate) struct Move {
    /// The step is possible only where this holds.
    pub guard: Term,
    /// `None` if it is timed. Moves of different priorities are never possible in the same state.
    pub priority: Option<i64>,
    /// Whether it is a choice of its own with one outcome, wherever its guard holds.
    pub is_certain: bool,
    /// Whether its guard keeps every variable that it writes in range.
    pub is_safe: bool,
    pub action: u32,
    /// All that the weights depend on.
    pub weights: Vec<Term>,
    /// Reward structures and amounts.
    pub payments: Vec<(usize, Term)>,
    pub outcomes: Vec<Vec<Effect>>,
}

#[derive(Clone)]
pub(crate) struct Effect {
    pub variable: usize,
    pub value: Term,
    /// If set, the write may not happen, or another may override it.
    pub condition: Option<Term>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Shift(i64),
    Set(i64),
    /// Always overwritten, by a value that depends on the state.
    Computed,
    Uncertain,
}

pub(super) struct Footprint {
    /// The inclusive ranges that the guard confines variables to.
    pub ranges: BTreeMap<usize, (i64, i64)>,
    /// What it reads, other than in those ranges and in shifting a variable.
    pub reads: BitSet,
    pub outcomes: Vec<Vec<(usize, Change)>>,
}

pub(super) fn variables_of<'t>(
    terms: impl IntoIterator<Item = &'t Term>,
    variables: usize,
) -> BitSet {
    let mut set = BitSet::with_capacity(variables);
    terms
        .into_iter()
        .for_each(|term| term.for_each_variable(&mut |index| set.insert(index)));
    set
}

impl Effect {
    /// `None` if it changes nothing.
    fn change(&self) -> Option<Change> {
        Some(
            match (self.value.shift_of(self.variable), self.value.value()) {
                _ if self.condition.is_some() => Change::Uncertain,
                (Some(0), _) => return None,
                (Some(amount), _) => Change::Shift(amount),
                (None, value) => value
                    .and_then(Value::as_int)
                    .map_or(Change::Computed, Change::Set),
            },
        )
    }
}

impl Footprint {
    /// Only the payments to `rewards` are ever evaluated.
    pub fn new(step: &Move, rewards: &[usize], variables: usize) -> Self {
        let mut ranges = BTreeMap::new();
        let mut read = Vec::from_iter(&step.weights);
        for conjunct in step.guard.conjuncts() {
            let Some((variable, lower, upper)) = conjunct.as_range() else {
                read.push(conjunct);
                continue;
            };
            let range = ranges.entry(variable).or_insert((lower, upper));
            *range = (lower.max(range.0), upper.min(range.1));
        }

        read.extend(
            step.payments
                .iter()
                .filter(|own| rewards.contains(&own.0))
                .map(|own| &own.1),
        );
        let mut outcomes = Vec::new();
        for effects in &step.outcomes {
            let mut changes = Vec::new();
            for (effect, change) in effects
                .iter()
                .filter_map(|effect| Some((effect, effect.change()?)))
            {
                if matches!(change, Change::Computed | Change::Uncertain) {
                    read.extend(effect.condition.iter().chain([&effect.value]));
                }
                changes.push((effect.variable, change));
            }
            outcomes.push(changes);
        }

        Self {
            ranges,
            reads: variables_of(read, variables),
            outcomes,
        }
    }

    pub fn changes(&self) -> impl Iterator<Item = (usize, Change)> {
        self.outcomes.iter().flatten().copied()
    }

    pub fn range(&self, variable: usize) -> (i64, i64) {
        self.ranges
            .get(&variable)
            .copied()
            .unwrap_or((i64::MIN, i64::MAX))
    }
}

//! Turns batches of successors into the rows of an automaton.

use std::ops::Range;

use super::{CHUNK, Request, Successors, System, successors::Kind, table::StateTable};
use crate::{
    automaton::BitSet,
    diagnostic::{Error, Result},
    expr::{Layout, Overflow},
    numeric::{PackedRows, Rows, roundings},
};

pub(super) struct Builder {
    pub table: StateTable,
    pub choice_starts: Vec<u32>,
    pub rows: PackedRows,
    pub timed: BitSet,
    pub stopped: BitSet,
    pub actions: Option<Vec<u32>>,
    pub payments: Vec<Vec<f64>>,
    pub weight_error: f64,
    pub payment_error: f64,
    /// The branches that were absorbed, before those with one target became one.
    pub generated: usize,
    numbers: Vec<u32>,
    entries: Vec<(u32, f64)>,
}

impl Builder {
    pub fn new(words: usize, request: &Request) -> Self {
        Self {
            table: StateTable::new(words),
            choice_starts: vec![0],
            rows: PackedRows::default(),
            timed: BitSet::new(),
            stopped: BitSet::new(),
            actions: request.keeps_actions.then(Vec::new),
            payments: vec![Vec::new(); request.rewards.len() + request.counted.len()],
            weight_error: 0.0,
            payment_error: 0.0,
            generated: 0,
            numbers: Vec::new(),
            entries: Vec::new(),
        }
    }

    /// The number of states whose rows are complete.
    pub fn finished(&self) -> usize {
        self.choice_starts.len() - 1
    }

    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.choice_starts[state] as usize..self.choice_starts[state + 1] as usize
    }

    /// Repacks the states so that the value fits, after `earlier` such changes, and returns their
    /// new layout.
    pub fn widen(
        &mut self,
        system: &System,
        layout: &Layout,
        overflow: Overflow,
        earlier: usize,
    ) -> Layout {
        /// After this many layouts, all growing fields are widened together.
        const PATIENCE: usize = 12;
        let wider = layout.widened(&system.variables, overflow, earlier >= PATIENCE);
        self.table = repacked(&self.table, layout, &wider);
        wider
    }

    pub fn check_weights(&self) -> Result<()> {
        if self
            .rows
            .weights
            .distinct()
            .all(|weight| (1e-300..=1e300).contains(&weight))
        {
            return Ok(());
        }
        Err(Error::input(
            "a rate or probability is outside the range from 1e-300 to 1e300",
        ))
    }

    pub fn bytes(&self) -> usize {
        let per_choice = 8 + 8 * self.payments.len();
        self.table.bytes()
            + 4 * self.rows.columns.len()
            + self.rows.weights.bytes()
            + per_choice * self.rows.len()
            + 4 * self.finished()
    }

    /// Appends the rows of the next states.
    pub fn absorb(&mut self, batch: &Successors) {
        self.generated += batch.weights.len();
        self.numbers.clear();
        self.table.intern_all(&batch.targets, &mut self.numbers);

        let first_state = self.finished();
        let first_choice = self.rows.len() as u32;
        self.timed.grow(first_state + batch.states.len());
        self.stopped.grow(first_state + batch.states.len());
        for (state, &(end, kind)) in (first_state..).zip(&batch.states) {
            self.choice_starts.push(first_choice + end);
            self.timed.set(state, kind != Kind::Instant);
            self.stopped.set(state, kind == Kind::Stopped);
        }

        let mut start = 0;
        let mut rounded = 0;
        for &(end, _) in &batch.choices {
            let branches = start..end as usize;
            start = branches.end;
            let targets = self.numbers[branches.clone()].iter().copied();
            self.entries.clear();
            self.entries
                .extend(targets.zip(batch.weights[branches].iter().copied()));
            rounded = rounded.max(Rows::merge(&mut self.entries));
            self.rows.push_row(self.entries.iter().copied());
        }

        self.weight_error = self
            .weight_error
            .max(batch.weight_error + batch.merging_error + roundings(rounded));
        self.payment_error = self.payment_error.max(batch.payment_error);

        if let Some(actions) = &mut self.actions {
            actions.extend(batch.choices.iter().map(|choice| choice.1));
        }
        let slots = self.payments.len();
        for (slot, payments) in self.payments.iter_mut().enumerate() {
            payments.extend(
                batch.payments[slot..]
                    .iter()
                    .step_by(slots)
                    .take(batch.choices.len()),
            );
        }
    }
}

fn repacked(table: &StateTable, layout: &Layout, wider: &Layout) -> StateTable {
    let mut repacked = StateTable::new(wider.words);
    let mut batch = Vec::new();
    let mut numbers = Vec::new();
    for states in table.states.chunks(CHUNK * layout.words) {
        states
            .chunks(layout.words)
            .for_each(|state| layout.repack(state, wider, &mut batch));
        repacked.intern_all(&batch, &mut numbers);
        batch.clear();
        numbers.clear();
    }
    repacked
}

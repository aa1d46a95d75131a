//! Explores a system's likely states first, and can go on later from where it stopped.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{
    CHUNK, Explorer, GeneratorError, MAX_INDEX, Request, StateSpace, Successors, System,
    builder::Builder, ranking::Ranking,
};
use crate::{
    automaton::{Automaton, NONE},
    budget::Budget,
    diagnostic::{Error, Result, setting::MAX_STATES},
    expr::Layout,
    numeric::{PackedRows, Rows, roundings},
};

/// The sweeps that refresh the ranks, each time that the explored part has grown by a quarter.
const SWEEPS: usize = 4;

pub(crate) struct Truncation<'a> {
    system: &'a System,
    request: &'a Request,
    budget: &'a Budget,
    layout: Layout,
    layouts: usize,
    initial: usize,
    /// Its rows are in the order of exploration, and its columns in that of discovery.
    builder: Builder,
    ranking: Ranking,
    /// States that have left the ranking, and are explored next.
    batch: Vec<u32>,
    next_refresh: usize,
    skipped_choice: &'a AtomicBool,
}

/// Why the explored part cannot grow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Halt {
    Complete,
    States,
    Memory,
    Time,
}

impl<'a> Truncation<'a> {
    /// `horizon` is the last time that matters. `skipped_choice` must start as false.
    pub fn new(
        system: &'a System,
        request: &'a Request,
        horizon: Option<f64>,
        budget: &'a Budget,
        skipped_choice: &'a AtomicBool,
    ) -> Self {
        let layout = Layout::new(&system.variables);
        let builder = Builder::new(layout.words, request);
        let ranking = Ranking::new(system.time, horizon);
        let (layouts, initial, batch, next_refresh) = Default::default();
        Self {
            system,
            request,
            budget,
            layout,
            layouts,
            initial,
            builder,
            ranking,
            batch,
            next_refresh,
            skipped_choice,
        }
    }

    pub fn explored(&self) -> usize {
        self.ranking.explored.len()
    }

    /// Explores until there are `size` states. The initial states are explored whatever the limits.
    pub fn grow(&mut self, size: usize) -> Result<Option<Halt>> {
        loop {
            let layout = self.layout.clone();
            let explorer = Explorer::new(
                self.system,
                self.request,
                self.budget,
                &layout,
                self.skipped_choice,
            );
            match self.search(&explorer, size) {
                Ok(halt) => return Ok(halt),
                Err(GeneratorError::Error(error)) => return Err(error),
                Err(GeneratorError::Overflow(overflow)) => {
                    self.layout = self
                        .builder
                        .widen(self.system, &layout, overflow, self.layouts);
                    self.layouts += 1;
                }
            }
        }
    }

    fn search(
        &mut self,
        explorer: &Explorer<'_>,
        size: usize,
    ) -> Result<Option<Halt>, GeneratorError> {
        let most = explorer.max_states;
        if self.initial == 0 {
            explorer.start(&mut self.builder, &mut self.initial)?;
            if self.initial > most {
                let error = Error::limit(format!("the model has more than {most} initial states"));
                return Err(error
                    .advise(MAX_STATES, "raise the limit with <setting>")
                    .into());
            }
            self.ranking.start(self.initial);
        }

        let words = self.layout.words;
        let mut input = Vec::new();
        let mut next_check = 0;
        let chunk = (CHUNK * 16 / words).clamp(1, CHUNK);
        let mut out = Successors::new(self.request.rewards.len(), &self.request.counted);
        loop {
            let explored = self.explored();
            if explored < self.initial {
                self.batch = (explored as u32..self.initial.min(explored + chunk) as u32).collect();
            } else if self.batch.is_empty() {
                if explored == self.builder.table.len() {
                    return Ok(Some(Halt::Complete));
                } else if explored >= most.min(size) {
                    return Ok((explored >= most).then_some(Halt::States));
                } else if explored >= next_check {
                    next_check = explored + chunk;
                    if let Some(halt) = self.exhausted() {
                        return Ok(Some(halt));
                    }
                }
                if explored >= self.next_refresh {
                    self.ranking.circulate(SWEEPS, &self.builder);
                    self.next_refresh = explored + explored / 4 + 8;
                }
                self.batch = self.ranking.take(chunk.min(most.min(size) - explored));
            }

            input.clear();
            input.extend(
                self.batch
                    .iter()
                    .flat_map(|&state| self.state(state as usize)),
            );

            // Even a small model stops where it is decided: mass beyond that would draw the search
            // away.
            explorer.expand(&input, false, None, &mut out)?;
            self.builder.absorb(&out);
            self.ranking
                .explore(&std::mem::take(&mut self.batch), &self.builder);
        }
    }

    fn exhausted(&self) -> Option<Halt> {
        self.budget
            .report("exploring the likely states", self.explored() as u64, None);
        // A copy of the automaton, and then two analyses at once, need more memory again.
        let is_full = self.builder.bytes() + self.ranking.bytes() > self.budget.memory / 5
            || self.builder.rows.columns.len() > MAX_INDEX;
        if is_full {
            Some(Halt::Memory)
        } else {
            self.budget.is_spent().then_some(Halt::Time)
        }
    }

    fn state(&self, state: usize) -> &[u64] {
        &self.builder.table.states[state * self.layout.words..][..self.layout.words]
    }

    /// Each variable's greatest value in the states that are found but not explored.
    pub fn peaks(&self) -> Vec<i64> {
        let mut peaks = vec![i64::MIN; self.layout.fields.len()];
        for state in
            (0..self.builder.table.len()).filter(|&state| self.ranking.positions[state] == NONE)
        {
            for (peak, field) in peaks.iter_mut().zip(&self.layout.fields) {
                *peak = field.read(self.state(state)).max(*peak);
            }
        }
        peaks
    }

    /// The explored states. Unless they are all, one more comes last: the frontier, which stands
    /// for all others. It lets time pass for ever, and its variables mean nothing.
    pub fn space(&self) -> Result<StateSpace> {
        let builder = &self.builder;
        let Ranking {
            explored,
            positions,
            ..
        } = &self.ranking;
        builder.check_weights()?;

        let mut rows = PackedRows::default();
        let mut entries = Vec::new();
        let mut rounded = 0;
        for choice in 0..builder.rows.len() {
            let renumbered = |(target, weight): (usize, f64)| {
                (positions[target].min(explored.len() as u32), weight)
            };
            entries.extend(builder.rows.row(choice).map(renumbered));
            rounded = rounded.max(Rows::merge(&mut entries));
            rows.push_row(entries.drain(..));
        }

        let mut states: Vec<u64> = explored
            .iter()
            .flat_map(|&state| self.state(state as usize))
            .copied()
            .collect();
        let mut timed = builder.timed.clone();
        let mut stopped = builder.stopped.clone();
        let mut choice_starts = builder.choice_starts.clone();
        let mut payments = builder.payments.clone();
        if explored.len() < builder.table.len() {
            rows.push_row([]);
            choice_starts.push(rows.len() as u32);
            payments.iter_mut().for_each(|paid| paid.push(0.0));
            timed.grow_and_insert(explored.len());
            stopped.grow_and_insert(explored.len());
            states.extend_from_slice(self.state(0));
        }

        let error = builder.weight_error + roundings(rounded);
        Ok(StateSpace {
            firings: Default::default(),
            automaton: Automaton::new(
                self.system.time,
                self.initial,
                timed,
                choice_starts,
                rows,
                error,
            ),
            layout: self.layout.clone(),
            states,
            stopped,
            actions: Vec::new(),
            payments,
            payment_error: builder.payment_error,
            hides_choice: self.skipped_choice.load(Ordering::Relaxed),
        })
    }
}

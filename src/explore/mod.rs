//! Builds the automaton of a system, breadth first; or its likely part, as a [`Truncation`].
//!
//! One thread numbers the targets of a batch while the others generate the next. States get the
//! numbers of a sequential search, whatever the number of threads.

mod builder;
mod clocks;
mod command;
mod commanded;
mod goals;
mod limits;
mod on_the_fly;
mod orbits;
mod ranking;
mod replay;
mod space;
mod successors;
mod system;
mod table;
mod truncation;
mod weight;

use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use clocks::{Clock, ClockedSpace, Clockwork, explore_clocked};
pub(crate) use command::SymbolicCommand;
pub(crate) use commanded::Commanded;
pub(crate) use goals::STATES_BEFORE_MERGING_GOALS;
pub(crate) use on_the_fly::OnTheFlyReductions;
pub(crate) use orbits::Interchangeable;
use rayon::prelude::*;
pub(crate) use replay::Replay;
pub(crate) use space::StateSpace;
pub(crate) use successors::Successors;
pub(crate) use system::{
    ClockTies, Dynamics, Excerpt, FrontierBounds, Generator, GeneratorError, RewardSource,
    RewardStructure, System, assignments,
};
pub(crate) use truncation::{Halt, Truncation};
pub(crate) use weight::{TOLERANCE, Weight, WeightCode, check_distribution};

use self::{
    builder::Builder, goals::Goal, on_the_fly::OnTheFlyReducer, orbits::Sorter, successors::Kind,
    table::StateTable,
};
use crate::{
    automaton::Automaton,
    budget::Budget,
    diagnostic::{Error, Result},
    expr::{BoolCode, Layout, Overflow, Term},
};

/// The most states that one task expands.
const CHUNK: usize = 256;

/// About the most words of successors that one task makes.
const WORDS_PER_CHUNK: usize = 1 << 17;

/// This many states are explored in full even where the questions are decided, so that a small
/// model's size, choices and errors do not depend on the question.
const ALWAYS_EXPLORED: usize = 4_096;

const DEFAULT_MAX_STATES: usize = 100_000_000;

/// States and transitions are numbered in 32 bits, with room for a last batch and for markers.
const MAX_INDEX: usize = 2_000_000_000;

#[derive(Default)]
pub(crate) struct Request {
    /// Where this holds, the questions are decided and successors are not needed.
    pub stop: Option<Term>,
    /// If this is set, it lists all that the questions read of a decided state, and that includes
    /// `stop`. States that agree in it may then be stored as one.
    pub goal_conditions: Option<Vec<Term>>,
    /// The reward structures whose transition rewards are needed.
    pub rewards: Vec<usize>,
    /// The actions whose firings are counted.
    pub counted: Vec<u32>,
    pub keeps_actions: bool,
    pub max_states: Option<usize>,
    /// Exploring stops at an automaton of this size, even if more would fit in memory.
    pub max_bytes: Option<usize>,
    pub reductions: OnTheFlyReductions,
}

pub(crate) fn explore(system: &System, request: &Request, budget: &Budget) -> Result<StateSpace> {
    system.require_markov("this work")?;
    let mut layout = Layout::new(&system.variables);
    let mut builder = Builder::new(layout.words, request);
    let mut initial = 0;
    let mut layouts = 0;
    let skipped_choice = AtomicBool::new(false);
    let mut is_opening = request.stop.is_some();
    loop {
        let explorer = Explorer::new(system, request, budget, &layout, &skipped_choice);
        if let Some(overflow) = explorer.run(&mut builder, &mut initial, is_opening)? {
            drop(explorer);
            layout = builder.widen(system, &layout, overflow, layouts);
            layouts += 1;
        } else if builder.finished() == builder.table.len() {
            break;
        } else {
            is_opening = false;
            // Behind a decided state there may be no end of states that are not, so the search
            // starts afresh.
            let mut opened = builder
                .table
                .states
                .chunks_exact(layout.words)
                .take(builder.finished());
            if opened.any(|state| explorer.is_decided(state)) {
                skipped_choice.fetch_or(builder.rows.len() > builder.finished(), Ordering::Relaxed);
                builder = Builder::new(layout.words, request);
                initial = 0;
            }
        }
    }

    builder.check_weights()?;
    let Builder {
        table,
        choice_starts,
        rows,
        timed,
        stopped,
        actions,
        payments,
        weight_error,
        payment_error,
        ..
    } = builder;

    let states = { table }.states;
    let automaton = Automaton::new(
        system.time,
        initial,
        timed,
        choice_starts,
        rows,
        weight_error,
    );

    Ok(StateSpace {
        firings: Default::default(),
        automaton,
        layout,
        states,
        stopped,
        actions: actions.unwrap_or_default(),
        payments,
        payment_error,
        hides_choice: skipped_choice.into_inner(),
    })
}

/// The states for one task. Limits are checked between batches of tasks, so wide states with many
/// successors get short chunks.
fn chunk_size(builder: &Builder, words: usize) -> usize {
    let found = builder.generated.max(builder.table.len());
    let branching = found / builder.finished().max(1);
    (WORDS_PER_CHUNK / (words * branching.max(32))).clamp(1, CHUNK)
}

/// Explores for as long as one layout suffices.
struct Explorer<'a> {
    system: &'a System,
    request: &'a Request,
    budget: &'a Budget,
    layout: &'a Layout,
    generator: Box<dyn Generator + 'a>,
    stop: Option<BoolCode>,
    reducer: Option<OnTheFlyReducer<'a>>,
    sorters: Vec<Sorter<'a>>,
    max_states: usize,
}

impl<'a> Explorer<'a> {
    fn new(
        system: &'a System,
        request: &'a Request,
        budget: &'a Budget,
        layout: &'a Layout,
        skipped_choice: &'a AtomicBool,
    ) -> Self {
        let reductions = &request.reductions;
        let dynamics = reductions.ordered.as_ref().unwrap_or(&system.dynamics);
        let generator = dynamics.generator(layout, &request.rewards);
        let sorters = reductions
            .symmetries
            .iter()
            .map(|classes| Sorter::new(classes, layout))
            .collect();
        let stop = request
            .stop
            .as_ref()
            .map(|term| BoolCode::new(term, layout));
        let max_states = request
            .max_states
            .unwrap_or(DEFAULT_MAX_STATES)
            .min(MAX_INDEX);
        let reducer = reductions
            .skips_or_resets()
            .then(|| OnTheFlyReducer::new(request, system, layout, skipped_choice));
        Self {
            system,
            request,
            budget,
            layout,
            generator,
            stop,
            reducer,
            sorters,
            max_states,
        }
    }

    /// Goes on from the first unfinished state. Returns the overflow that stopped it, if any. An
    /// opening expands decided states too, and ends after [`ALWAYS_EXPLORED`] states.
    fn run(
        &self,
        builder: &mut Builder,
        initial: &mut usize,
        is_opening: bool,
    ) -> Result<Option<Overflow>> {
        match self
            .start(builder, initial)
            .and_then(|()| self.search(builder, is_opening))
        {
            Ok(()) => Ok(None),
            Err(GeneratorError::Overflow(overflow)) => Ok(Some(overflow)),
            Err(GeneratorError::Error(error)) => Err(error),
        }
    }

    fn start(&self, builder: &mut Builder, initial: &mut usize) -> Result<(), GeneratorError> {
        if *initial == 0 {
            let mut states = Vec::new();
            self.generator.initial_states(&mut states, self.budget)?;
            for state in states.chunks_exact_mut(self.layout.words) {
                self.sorters
                    .iter()
                    .try_for_each(|sorter| sorter.sort(state))
                    .map_err(GeneratorError::Overflow)?;
            }
            for (index, batch) in states.chunks(16 * CHUNK * self.layout.words).enumerate() {
                if index > 0 {
                    self.check_limits(builder)?;
                }
                builder.table.intern_all(batch, &mut Vec::new());
            }
            *initial = builder.table.len();
        }
        if *initial == 0 {
            Err(Error::input("the model has no initial state").into())
        } else {
            Ok(())
        }
    }

    fn search(&self, builder: &mut Builder, is_opening: bool) -> Result<(), GeneratorError> {
        let words = self.layout.words;
        let buffers = || -> Vec<Successors> {
            (0..16)
                .map(|_| Successors::new(self.request.rewards.len(), &self.request.counted))
                .collect()
        };
        let mut ready = buffers();
        let mut filling = buffers();
        let mut ready_count = 0;
        let mut next = builder.finished();
        let mut input = Vec::new();
        let mut next_check = 0;
        let mut goal = None;
        let mut next_look = STATES_BEFORE_MERGING_GOALS;
        let end = if is_opening {
            ALWAYS_EXPLORED.min(self.max_states / 1_000)
        } else {
            usize::MAX
        };

        while next < builder.table.len().min(end) || ready_count > 0 {
            let chunk = chunk_size(builder, words);
            if next >= next_check || builder.table.len() > self.max_states {
                self.check_limits(builder)?;
                next_check = next + chunk;
            }

            if let Some(conditions) = &self.request.goal_conditions
                && goal.is_none()
                && !is_opening
                && builder.table.len() > next_look
            {
                goal = Goal::if_common(&builder.table, self.layout, conditions, |state| {
                    self.is_decided(state)
                });
                next_look = builder.table.len() + builder.table.len() / 4;
            }

            // Half of a narrow frontier is left for the next round, so that both stages have work.
            let waiting = builder.table.len().min(end) - next;
            let share = if ready_count == 0 && waiting >= 2 * chunk {
                waiting / 2
            } else {
                waiting
            };
            let count = share.min(filling.len() * chunk);
            input.clear();
            input.extend_from_slice(&builder.table.states[next * words..(next + count) * words]);

            let mut absorb = || {
                ready[..ready_count]
                    .iter()
                    .for_each(|batch| builder.absorb(batch))
            };
            let expand = |(states, out)| self.expand(states, is_opening, goal.as_ref(), out);
            let outcome = if count > chunk / 4 && rayon::current_num_threads() > 1 {
                let tasks = input.par_chunks(chunk * words).zip(&mut filling);
                rayon::join(absorb, || tasks.map(expand).reduce(|| Ok(()), Result::and)).1
            } else {
                absorb();
                input
                    .chunks(chunk * words)
                    .zip(&mut filling)
                    .try_for_each(expand)
            };
            if outcome.is_err() && self.budget.is_spent() {
                self.check_limits(builder)?;
            }
            outcome?;
            std::mem::swap(&mut ready, &mut filling);
            next += count;
            ready_count = count.div_ceil(chunk);
        }
        Ok(self.check_limits(builder)?)
    }

    /// A condition that cannot be evaluated is reported later, with its property.
    fn is_decided(&self, state: &[u64]) -> bool {
        self.stop
            .as_ref()
            .is_some_and(|stop| stop.evaluate(state).unwrap_or(false))
    }

    fn expand(
        &self,
        states: &[u64],
        is_opening: bool,
        goal: Option<&Goal>,
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        out.clear();
        let mut next_check = WORDS_PER_CHUNK / 16;
        let mut generated = 0;
        for state in states.chunks_exact(self.layout.words) {
            if !is_opening && self.is_decided(state) {
                out.end_state(Kind::Stopped);
                continue;
            }
            let mark = out.mark();
            match self.generator.successors(state, out) {
                Ok(is_timed) => out.end_state(if is_timed { Kind::Timed } else { Kind::Instant }),
                Err(GeneratorError::Error(error)) => {
                    let place = format!(
                        "this happens in the state {}",
                        self.system.describe(self.layout, state)
                    );
                    return Err(error.hint(place).into());
                }
                Err(overflow) => return Err(overflow),
            }
            generated += out.mark().branches - mark.branches;
            if let Some(goal) = goal {
                out.merge_targets(mark, &goal.state, |target| goal.stands_for(target));
            }
            if generated * self.layout.words >= next_check {
                self.budget.check()?;
                next_check = generated * self.layout.words + WORDS_PER_CHUNK / 16;
            }
        }
        if let Some(reducer) = &self.reducer {
            reducer.apply(&mut out.targets, &*self.generator)?;
        }
        self.sort_targets(states, out)
            .map_err(GeneratorError::Overflow)
    }

    /// `out` holds the successors of `states`.
    fn sort_targets(&self, states: &[u64], out: &mut Successors) -> Result<(), Overflow> {
        let words = self.layout.words;
        let mut changed = Vec::new();
        for sorter in &self.sorters {
            let mut start = 0;
            for (source, &(choices, _)) in states.chunks_exact(words).zip(&out.states) {
                let end = out.choices[choices as usize - 1].0 as usize * words;
                for target in out.targets[start..end].chunks_exact_mut(words) {
                    sorter.sort_after_step(source, target, &mut changed)?;
                }
                start = end;
            }
        }
        Ok(())
    }
}

//! Batches of runs of one game, in blocks that threads and shards share.

use std::ops::Range;

use rand::SeedableRng;
use rayon::prelude::*;

use super::boosts::{Boosts, Crossings};
use super::question::{Kind, Question, Watch};
use super::run::{Listener, Stepper};
use super::walk::{Course, Walker};
use super::{Choices, Game, Random, Tally};
use crate::budget::Budget;
use crate::diagnostic::setting::CHOICES;
use crate::diagnostic::{Error, Result};
use crate::explore::Clock;

/// Every batch has this many blocks, each of which sums up its runs in their order.
pub(crate) const BLOCKS: u64 = 256;

/// How the runs of a batch go.
#[derive(Clone)]
pub(crate) struct Setup {
    pub(super) from: f64,
    pub(super) times: Vec<f64>,
    /// Values are multiplied by this.
    pub(super) scale: f64,
    pub(super) boosts: Option<Boosts>,
    pub(super) uses_cycles: bool,
    pub(super) most_firings: u64,
}

/// Some runs, whose random numbers depend only on the seed, the `stage` and their own number.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub(super) stage: u64,
    pub(super) runs: u64,
    /// Whether the crossings of levels are counted.
    pub(super) is_watched: bool,
}

/// What some blocks have given.
#[derive(Default)]
pub(crate) struct Yield {
    pub tally: Tally,
    pub(super) crossings: Option<Crossings>,
    /// The greatest time at which a run ended; at which one got stuck; and the longest timer then.
    pub(super) latest: [f64; 3],
}

/// What a run is like before any time has passed.
pub(crate) struct Outset {
    pub(super) distance: i64,
    /// Whether it is always the same, so that coming back to it is a regeneration.
    pub(super) is_certain: bool,
    /// Whether it always ends at once, and in the same way.
    pub(super) is_decided: bool,
    pub(super) longest_timer: f64,
    /// The mean wait for its slowest exponential event.
    pub(super) longest_wait: f64,
}

/// A game with a question, whatever the type of the game.
pub(crate) trait Experiment: Sync {
    fn question(&self) -> &Question;

    fn actions(&self) -> usize;

    fn clocks(&self) -> &[Clock];

    fn outset(&self) -> Result<Outset>;

    /// Must come before the blocks of a setup with other boosts than the last.
    fn prepare(&mut self, setup: &Setup);

    fn blocks(&self, setup: &Setup, batch: Batch, blocks: &[u64]) -> Result<Vec<Yield>>;

    /// Tells `listener` the time, the action and the variables: at the start, and after each firing of
    /// one run. Returns whether the run was cut off after `most_firings`.
    fn trace(
        &self,
        most_firings: u64,
        listener: &mut dyn FnMut(f64, u32, Vec<i64>),
    ) -> Result<bool>;
}

pub(crate) struct Laboratory<'a, G> {
    game: G,
    question: Question,
    watch: Watch,
    choices: Choices<'a>,
    seed: u64,
    budget: &'a Budget,
    /// Lets the runs that are under way come to their end, if that takes only a moment.
    grace: Budget,
}

impl<'a, G: Game> Laboratory<'a, G> {
    /// The game must watch [the question's terms](Question::watched).
    pub fn new(
        game: G,
        question: Question,
        choices: Choices<'a>,
        seed: u64,
        budget: &'a Budget,
    ) -> Self {
        Self {
            watch: Watch::new(&question, &game),
            game,
            question,
            choices,
            seed,
            budget,
            grace: budget.with_grace(),
        }
    }

    fn random(&self, stage: u64, run: u64) -> Random {
        let mix = |a: u64, b: u64| {
            rand::Rng::next_u64(&mut rand_xoshiro::SplitMix64::seed_from_u64(a)) ^ b
        };
        Random::seed_from_u64(mix(mix(mix(self.seed, stage), run), 0))
    }

    fn walker<'w>(
        &'w self,
        course: &'w Course<G::Position>,
        listener: Option<Listener<'w>>,
    ) -> Walker<'w, G> {
        let stepper = Stepper {
            game: &self.game,
            question: &self.question,
            watch: &self.watch,
            choices: self.choices,
            budget: &self.grace,
            random: self.random(0, 0),
            firings: 0,
            has_tossed: course.starts.len() > 1,
            listener,
            options: Default::default(),
            effects: Default::default(),
            settled: Default::default(),
        };
        Walker::new(stepper, course)
    }

    fn plain_course(&self, most_firings: u64) -> Result<Course<G::Position>> {
        let starts = self.game.starts()?;
        if starts.len() > 1 && !self.choices.is_uniform {
            return Err(
                Error::input("the model has several initial states, and a run needs one")
                    .advise(CHOICES, "pick it at random with <setting> uniform"),
            );
        }
        Ok(Course {
            starts,
            from: 0.0,
            times: self.question.times.clone(),
            boosts: None,
            home: None,
            most_firings,
        })
    }

    fn block(&self, setup: &Setup, batch: Batch, runs: Range<u64>) -> Result<Yield> {
        let mut found = Yield {
            tally: Tally::new(setup.times.len()),
            ..Yield::default()
        };
        if runs.is_empty() || self.budget.is_spent() {
            return Ok(found);
        }
        let mut course = self.plain_course(setup.most_firings)?;
        course.home = setup
            .uses_cycles
            .then(|| {
                self.walker(&course, None)
                    .begin()
                    .map(|own| self.game.state(&own.0.position).to_vec())
            })
            .transpose()?;
        let course = Course {
            from: setup.from,
            times: setup.times.clone(),
            boosts: setup.boosts.clone(),
            ..course
        };
        let mut walker = self.walker(&course, None);
        walker.crossings = setup
            .boosts
            .as_ref()
            .filter(|_| batch.is_watched)
            .map(Crossings::new);
        let mut next_check = 0;
        for run in runs {
            // Reading the time costs more than a short run.
            if walker.stepper.firings + found.tally.runs >= next_check {
                next_check = walker.stepper.firings + found.tally.runs + 2_048;
                if self.budget.is_spent() {
                    break;
                }
            }
            walker.stepper.random = self.random(batch.stage, run);
            match walker.run() {
                Err(_) if self.grace.is_spent() => walker.sample.is_cut_off = true,
                other => other?,
            }
            let sample = &walker.sample;
            found.tally.add(
                sample,
                if self.question.kind == Kind::PerEvent {
                    1.0
                } else {
                    setup.scale
                },
            );
            let own = [
                sample.end,
                if sample.is_stuck { sample.end } else { 0.0 },
                sample.longest_timer,
            ];
            found.latest = std::array::from_fn(|index| found.latest[index].max(own[index]));
        }
        found.tally.firings = walker.stepper.firings;
        Ok(Yield {
            crossings: walker.crossings,
            ..found
        })
    }
}

impl<G: Game> Experiment for Laboratory<'_, G> {
    fn question(&self) -> &Question {
        &self.question
    }

    fn actions(&self) -> usize {
        self.game.system().actions.len()
    }

    fn clocks(&self) -> &[Clock] {
        self.game.clocks()
    }

    fn outset(&self) -> Result<Outset> {
        let course = self.plain_course(0)?;
        let mut walker = self.walker(&course, None);
        let (run, passage) = walker.begin()?;
        let mut rates = Vec::new();
        if passage.ending.is_none() {
            self.game.list_rates(&run.position, 0, &mut rates);
        }
        Ok(Outset {
            is_decided: passage.ending.is_some()
                && !walker.stepper.has_tossed
                && self.game.clocks().len() * walker.stepper.firings as usize == 0,
            longest_wait: rates.iter().map(|own| own.1.recip()).fold(0.0, f64::max),
            distance: self
                .watch
                .distance
                .evaluate(self.game.state(&run.position))?,
            is_certain: !walker.stepper.has_tossed
                && passage.earned == 0.0
                && self.choices.policy.is_none(),
            longest_timer: run.timers.longest(),
        })
    }

    fn prepare(&mut self, setup: &Setup) {
        let none = vec![false; self.actions() + 1];
        let distance = self.game.watched(Watch::DISTANCE).clone();
        self.game.set_boosted(
            setup
                .boosts
                .as_ref()
                .map_or(&none, |boosts| &boosts.actions),
            &distance,
        );
    }

    fn blocks(&self, setup: &Setup, batch: Batch, blocks: &[u64]) -> Result<Vec<Yield>> {
        let start =
            |block: u64| (u128::from(batch.runs) * u128::from(block) / u128::from(BLOCKS)) as u64;
        let found: Vec<_> = blocks
            .par_iter()
            .with_max_len(1)
            .map(|&block| self.block(setup, batch, start(block)..start(block + 1)))
            .collect();
        found.into_iter().collect()
    }

    fn trace(
        &self,
        most_firings: u64,
        listener: &mut dyn FnMut(f64, u32, Vec<i64>),
    ) -> Result<bool> {
        let mut course = self.plain_course(most_firings)?;
        let start = rand::RngExt::random_range(&mut self.random(1, 0), 0..course.starts.len());
        course.starts = vec![course.starts.swap_remove(start)];
        let fields = &self.game.layout().fields[..self.game.system().variables.len()];
        let mut tell = |time: f64, action: u32, state: &[u64]| {
            listener(
                time,
                action,
                fields.iter().map(|field| field.read(state)).collect(),
            )
        };
        tell(
            0.0,
            crate::automaton::NONE,
            self.game.state(&course.starts[0].0),
        );
        let mut walker = self.walker(&course, Some(&mut tell));
        walker.run().map(|()| walker.sample.is_cut_off)
    }
}

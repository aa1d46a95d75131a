//! One run, and how it moves from one state in which time passes to the next.

use rand::RngExt;

use super::choices::{Choices, Settled};
use super::question::{Counted, Question, Watch};
use super::timers::Timers;
use super::{Branch, Effects, Game, Options, Random};
use crate::automaton::NONE;
use crate::budget::Budget;
use crate::diagnostic::{Error, Result, abridged};

pub(super) struct Run<P> {
    pub position: P,
    pub timers: Timers,
    pub now: f64,
}

impl<P: Clone> Run<P> {
    pub fn copy(&self) -> Self {
        let mut timers = Timers::default();
        timers.copy_from(&self.timers);
        Self {
            position: self.position.clone(),
            timers,
            now: self.now,
        }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.position.clone_from(&source.position);
        self.timers.copy_from(&source.timers);
        self.now = source.now;
    }
}

/// How a run is decided.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Ending {
    Goal,
    Miss,
}

/// What the question sees of the firings of one instant.
#[derive(Clone, Copy, Default)]
pub(super) struct Passage {
    pub earned: f64,
    pub ending: Option<Ending>,
    pub has_been_down: bool,
}

/// Is told of each firing: the time, the action, and the state after it.
pub(super) type Listener<'a> = &'a mut dyn FnMut(f64, u32, &[u64]);

pub(super) struct Stepper<'a, G> {
    pub game: &'a G,
    pub question: &'a Question,
    pub watch: &'a Watch,
    pub choices: Choices<'a>,
    pub budget: &'a Budget,
    pub random: Random,
    pub firings: u64,
    /// Set whenever chance has picked among immediate steps.
    pub has_tossed: bool,
    pub listener: Option<Listener<'a>>,
    pub options: Options,
    pub effects: Effects,
    pub settled: Settled,
}

impl<G: Game> Stepper<'_, G> {
    /// Adds the state to an error that the model is to blame for.
    #[cold]
    pub fn located(&self, run: &Run<G::Position>, error: Error) -> Error {
        if self.budget.is_spent() {
            error
        } else {
            error.hint(format!("this happens in the state {}", self.describe(run)))
        }
    }

    pub fn describe(&self, run: &Run<G::Position>) -> String {
        self.game
            .system()
            .describe(self.game.layout(), self.game.state(&run.position))
    }

    /// Gives a clock one running timer for each busy server.
    #[inline]
    pub fn serve(&mut self, run: &mut Run<G::Position>, clock: u32, servers: i64) -> Result<()> {
        const MOST_SERVERS: i64 = 1_000_000;
        let own = &self.game.clocks()[clock as usize];
        if servers > MOST_SERVERS {
            return Err(Error::at(
                &own.span,
                format!("more than {MOST_SERVERS} clocks of this transition run at once"),
            ));
        }
        let running = run.timers.running(clock).len() as i64;
        (servers..running).for_each(|_| run.timers.stop_one(clock, own.has_age_memory, run.now));
        for _ in running..servers {
            if !run.timers.has_paused(clock) {
                let sampler = self.game.sampler(&run.position, clock)?;
                let delay = sampler.part(&mut self.random);
                run.timers
                    .add(clock, delay.clone(), delay.draw(&mut self.random));
            }
            run.timers.resume_one(clock, run.now);
        }
        Ok(())
    }

    /// Returns the action.
    #[inline(always)]
    pub fn fire(
        &mut self,
        run: &mut Run<G::Position>,
        event: u32,
        passage: &mut Passage,
    ) -> Result<u32> {
        self.firings += 1;
        self.effects.servers.clear();
        self.effects.restarted.clear();
        let action = self
            .game
            .fire(&mut run.position, event, &mut self.effects)?;
        self.effects
            .fired
            .into_iter()
            .for_each(|clock| run.timers.consume(clock));
        self.effects
            .restarted
            .iter()
            .for_each(|&clock| run.timers.discard(clock));
        for index in 0..self.effects.servers.len() {
            let (clock, servers) = self.effects.servers[index];
            if run.timers.running(clock).len() as i64 != servers {
                self.serve(run, clock, servers)?;
            }
        }
        passage.earned += match self.question.counted {
            Counted::Nothing | Counted::Failures => 0.0,
            Counted::Steps => 1.0,
            Counted::Firings(own) => f64::from(u8::from(own == action)),
            Counted::Structure(_) => self.effects.paid,
        };
        if let Some(listener) = &mut self.listener {
            listener(run.now, action, self.game.state(&run.position));
        }
        self.observe(run, passage).and(Ok(action))
    }

    /// Whether the goal counts. The immediate steps at the time `from` itself are too early.
    #[inline]
    pub fn is_in_window(&self, now: f64) -> bool {
        self.question
            .from
            .is_none_or(|from| now > from * (1.0 + 1e-12))
    }

    #[inline(always)]
    pub fn ending(&self, state: &[u64], is_in_window: bool) -> Result<Option<Ending>> {
        Ok(
            if let Some(goal) = &self.watch.goal
                && is_in_window
                && goal.evaluate(state)?
            {
                Some(Ending::Goal)
            } else if let Some(safe) = &self.watch.safe
                && !safe.evaluate(state)?
            {
                Some(Ending::Miss)
            } else {
                None
            },
        )
    }

    #[inline(always)]
    pub fn observe(&self, run: &Run<G::Position>, passage: &mut Passage) -> Result<()> {
        let state = self.game.state(&run.position);
        // At the very moment at which the window opens, only the state in which time passes counts.
        let is_opening = self
            .question
            .from
            .is_some_and(|from| from > 0.0 && (run.now - from).abs() <= 1e-12 * from);
        if !is_opening {
            passage.ending = self.ending(state, self.is_in_window(run.now))?;
        }
        if let Some(down) = &self.watch.down {
            passage.has_been_down |= down.evaluate(state)?;
        }
        Ok(())
    }

    /// Fires all that takes no time, unless the run is decided before. Returns the first action.
    #[inline(always)]
    pub fn settle(&mut self, run: &mut Run<G::Position>, passage: &mut Passage) -> Result<u32> {
        const MOST_AT_ONCE: u32 = 10_000_000;
        let mut first = NONE;
        let mut count = 0;
        while passage.ending.is_none()
            && self
                .game
                .look(&mut run.position, &run.timers.due, &mut self.options)?
        {
            let event = match self.options.branches[..] {
                [only] => only.event,
                _ => self.pick_branch(run, passage)?,
            };
            let action = self.fire(run, event, passage)?;
            first = if count == 0 { action } else { first };
            count += 1;
            if count % (1 << 14) == 0 {
                self.budget.check()?;
                if count > MOST_AT_ONCE {
                    let name = self
                        .game
                        .system()
                        .actions
                        .get(action as usize)
                        .map_or(String::new(), |name| {
                            format!(", `{}` among them", abridged(name))
                        });
                    let error = Error::input(format!(
                        "more than {MOST_AT_ONCE} steps follow each other without delay{name}"
                    ));
                    return Err(error.hint("give a step of the cycle a delay above 0"));
                }
            }
        }
        Ok(first)
    }

    fn pick_branch(&mut self, run: &mut Run<G::Position>, passage: &Passage) -> Result<u32> {
        let count = self
            .options
            .branches
            .last()
            .map_or(1, |last| last.choice + 1);
        let choice = if count > 1 {
            self.choose(run, count, passage)?
        } else {
            0
        };
        let own = || {
            self.options
                .branches
                .iter()
                .filter(|branch| branch.choice == choice)
        };
        self.has_tossed |= own().count() > 1;
        let mut point =
            self.random.random::<f64>() * own().map(|branch| branch.weight).sum::<f64>();
        let is_hit = |branch: &&Branch| {
            point -= branch.weight;
            point < 0.0
        };
        Ok(own()
            .find(is_hit)
            .or(own().next_back())
            .map_or(0, |branch| branch.event))
    }
}

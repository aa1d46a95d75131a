//! The copies that splitting makes of a run.
//!
//! This is RESTART, with the copies made before a level is crossed rather than after. While a run
//! waits, each boosted event also happens to copies of it, at `factor - 1` times its own hazard. A
//! copy counts only if that event takes it nearer to the goal, and only until it is no longer nearer.
//! For that stretch it has `1 / factor` of the weight, and so has the run itself if the event happens
//! to it. That leaves the mean of every sum along the run as it is, whatever the factors are.

use rand::RngExt;

use super::{Walk, Walker};
use crate::diagnostic::Result;
use crate::simulate::Game;
use crate::simulate::delay::{Delay, exponential};
use crate::simulate::run::{Passage, Run};
use crate::simulate::timers::Ring;

/// No event makes more copies while a run waits in one state. From then on it is not boosted.
const MOST_COPIES: f64 = 20_000.0;

/// The factors that apply to the event that ends a run's wait.
pub(super) struct Factors {
    usual: f64,
    /// The events that have one of their own, in rising order.
    rare: Vec<(u32, f64)>,
    pub of_ring: f64,
}

impl Factors {
    fn own(&self, event: u32) -> Option<f64> {
        self.rare
            .binary_search_by_key(&event, |own| own.0)
            .ok()
            .map(|position| self.rare[position].1)
    }

    /// The event must be boosted.
    pub fn of_event(&self, event: u32) -> f64 {
        self.own(event).unwrap_or(self.usual)
    }
}

/// What happens to a copy.
#[derive(Clone, Copy)]
enum Trigger {
    Event(u32),
    /// This server of this clock rings early.
    Timer(u32, usize),
    /// All timers ring whose time has come.
    Ring,
}

impl<G: Game> Walker<'_, G> {
    /// Lets the boosted events happen to copies of the run, while it waits `until`.
    pub(super) fn make_copies(
        &mut self,
        run: &Run<G::Position>,
        walk: &Walk,
        factor: f64,
        until: f64,
        ring: Option<Ring>,
    ) -> Result<Factors> {
        let mut factors = self.copy_by_rates(run, walk, factor, until - run.now)?;
        let clocks = self
            .course
            .boosts
            .iter()
            .flat_map(|boosts| &boosts.clocks)
            .filter(|_| factor > 1.0);
        for &clock in clocks {
            for (server, timer) in run.timers.running(clock).iter().enumerate() {
                let is_ringing =
                    ring.is_some_and(|ring| (ring.clock, ring.server) == (clock, server));
                let own = if let Delay::Fixed(_) = timer.delay {
                    let factor = if is_ringing {
                        factor.min(MOST_COPIES)
                    } else {
                        1.0
                    };
                    let copies = if is_ringing {
                        (factor - 1.0 + self.stepper.random.random::<f64>()) as usize
                    } else {
                        0
                    };
                    (0..copies)
                        .try_for_each(|_| self.copy(run, walk, factor, until, Trigger::Ring))?;
                    factor
                } else {
                    let hazards =
                        [run.now, until].map(|time| timer.delay.hazard(time - timer.origin));
                    self.repeat(factor, hazards, |this, hazard| {
                        let time = (timer.origin + timer.delay.time_of(hazard))
                            .clamp(run.now, until.max(run.now));
                        this.copy(run, walk, factor, time, Trigger::Timer(clock, server))
                    })?
                };
                factors.of_ring = if is_ringing { own } else { factors.of_ring };
            }
        }
        Ok(factors)
    }

    /// An event that is far rarer than the others is boosted until it is not. Otherwise a way to the goal
    /// that begins with it, such as a common cause, would never be seen.
    fn copy_by_rates(
        &mut self,
        run: &Run<G::Position>,
        walk: &Walk,
        factor: f64,
        wait: f64,
    ) -> Result<Factors> {
        /// The share of the mean rate that each event is raised to.
        const LEAST_SHARE: f64 = 0.25;
        let game = self.stepper.game;
        let total = game.rates(&run.position)[1];
        let mut factors = Factors {
            usual: 1.0,
            rare: Vec::new(),
            of_ring: 1.0,
        };
        if total == 0.0 {
            return Ok(factors);
        }
        self.rates.clear();
        game.list_rates(&run.position, 1, &mut self.rates);
        let least = LEAST_SHARE * total / self.rates.len() as f64;
        factors.rare.extend(
            self.rates
                .iter()
                .filter(|own| own.1 < least && factor * least > own.1),
        );
        for (event, entry) in &mut factors.rare {
            let (rate, own) = (*entry, factor * least / *entry);
            *entry = self.repeat(own, [0.0, rate * wait], |this, hazard| {
                this.copy(
                    run,
                    walk,
                    own,
                    run.now + hazard / rate,
                    Trigger::Event(*event),
                )
            })?;
        }
        if factor > 1.0 {
            factors.usual = self.repeat(factor, [0.0, total * wait], |this, hazard| {
                let event = game.pick(
                    &run.position,
                    1,
                    total * this.stepper.random.random::<f64>(),
                );
                if factors.own(event).is_some() {
                    Ok(())
                } else {
                    this.copy(
                        run,
                        walk,
                        factor,
                        run.now + hazard / total,
                        Trigger::Event(event),
                    )
                }
            })?;
        }
        Ok(factors)
    }

    /// Calls `copy` at the points of a Poisson process of rate `factor - 1` between two hazards. Returns
    /// the factor that applies at the later one.
    fn repeat(
        &mut self,
        factor: f64,
        [mut hazard, end]: [f64; 2],
        mut copy: impl FnMut(&mut Self, f64) -> Result<()>,
    ) -> Result<f64> {
        for _ in 0..MOST_COPIES as usize {
            hazard += exponential(&mut self.stepper.random) / (factor - 1.0);
            if hazard >= end || hazard.is_nan() || self.sample.is_cut_off {
                return Ok(factor);
            }
            copy(self, hazard)?;
        }
        Ok(1.0)
    }

    fn copy(
        &mut self,
        run: &Run<G::Position>,
        walk: &Walk,
        factor: f64,
        time: f64,
        trigger: Trigger,
    ) -> Result<()> {
        let mut copy = self.spare.pop().unwrap_or_else(|| run.copy());
        copy.copy_from(run);
        copy.now = time;
        let mut passage = Passage::default();
        let fired = match trigger {
            Trigger::Event(event) => Some(self.stepper.fire(&mut copy, event, &mut passage)?),
            Trigger::Timer(clock, server) => {
                copy.timers.make_due(clock, server, time);
                None
            }
            Trigger::Ring => {
                copy.timers.ring(time);
                None
            }
        };
        let first = self.stepper.settle(&mut copy, &mut passage)?;
        let action = fired.unwrap_or(first);
        if self.distance(&copy, &passage)? < walk.distance {
            let depth = self.frames.len();
            let mut own = Walk {
                floor: depth + 1,
                is_copy: true,
                ..*walk
            };
            if self
                .arrive(&copy, &passage, &mut own, action, factor)?
                .is_continue()
            {
                copy.timers.redraw(time, &mut self.stepper.random);
                self.walk(&mut copy, own)?;
            }
            self.frames.truncate(depth);
        } else {
            self.crossings
                .iter_mut()
                .for_each(|own| own.add(action, walk.distance, walk.distance, 0.0));
        }
        self.spare.push(copy);
        if self.stepper.firings >= self.next_check {
            _ = self.check(run)?;
        }
        Ok(())
    }
}

//! Follows one run to its end, with all the copies that splitting makes of it.

mod copies;

use std::ops::ControlFlow;

use rand::RngExt;

use super::boosts::{Boosts, Crossings};
use super::delay::exponential;
use super::question::Kind;
use super::run::{Ending, Passage, Run, Stepper};
use super::timers::Timers;
use super::traps::Traps;
use super::{Game, Start};
use crate::diagnostic::Result;

/// What is the same for all runs of an experiment.
pub(super) struct Course<P> {
    pub starts: Vec<Start<P>>,
    pub from: f64,
    pub times: Vec<f64>,
    pub boosts: Option<Boosts>,
    /// A run ends on coming back to this state with fresh clocks.
    pub home: Option<Vec<u64>>,
    /// A run is cut off after this many firings.
    pub most_firings: u64,
}

/// What one run has given, with its copies.
#[derive(Default)]
pub(super) struct Sample {
    /// For each time.
    pub values: Vec<f64>,
    /// The events that a ratio is taken over.
    pub events: f64,
    pub is_infinite: bool,
    pub is_cut_off: bool,
    /// When the run itself ended, whether nothing could happen any more, and its longest timer.
    pub end: f64,
    pub is_stuck: bool,
    pub longest_timer: f64,
}

/// The weight that a run has for as long as its distance is below `level`.
#[derive(Clone, Copy)]
struct Frame {
    level: i64,
    weight: f64,
}

/// A run or a copy, between two instants.
struct Walk {
    /// The frames below this belong to the runs that it was copied from.
    floor: usize,
    is_copy: bool,
    distance: i64,
    is_down: bool,
}

pub(super) struct Walker<'a, G: Game> {
    pub stepper: Stepper<'a, G>,
    course: &'a Course<G::Position>,
    pub sample: Sample,
    pub crossings: Option<Crossings>,
    traps: Traps,
    frames: Vec<Frame>,
    /// Scratch space.
    rates: Vec<(u32, f64)>,
    spare: Vec<Run<G::Position>>,
    first_firing: u64,
    next_check: u64,
}

impl<'a, G: Game> Walker<'a, G> {
    pub fn new(stepper: Stepper<'a, G>, course: &'a Course<G::Position>) -> Self {
        let (sample, traps) = Default::default();
        Self {
            stepper,
            course,
            sample,
            crossings: None,
            traps,
            frames: Vec::new(),
            rates: Vec::new(),
            spare: Vec::new(),
            first_firing: 0,
            next_check: 0,
        }
    }

    /// A run in the first state in which time passes, or in which it is decided.
    pub fn begin(&mut self) -> Result<(Run<G::Position>, Passage)> {
        let stepper = &mut self.stepper;
        let starts = &self.course.starts;
        let (position, servers) = &starts[if starts.len() > 1 {
            stepper.random.random_range(0..starts.len())
        } else {
            0
        }];
        let mut run = self.spare.pop().unwrap_or_else(|| Run {
            position: position.clone(),
            timers: Timers::new(stepper.game.clocks().len()),
            now: 0.0,
        });
        run.position.clone_from(position);
        run.timers.clear();
        run.now = 0.0;
        let mut passage = Passage::default();
        let mut settle = || {
            servers
                .iter()
                .try_for_each(|&(clock, servers)| stepper.serve(&mut run, clock, servers))?;
            stepper.observe(&run, &mut passage)?;
            stepper.settle(&mut run, &mut passage)
        };
        match settle() {
            Ok(_) => Ok((run, passage)),
            Err(error) => Err(self.stepper.located(&run, error)),
        }
    }

    /// Does one run, whose result is then the `sample`.
    pub fn run(&mut self) -> Result<()> {
        let mut values = std::mem::take(&mut self.sample.values);
        values.clear();
        values.resize(self.course.times.len(), 0.0);
        self.sample = Sample {
            values,
            ..Sample::default()
        };
        self.frames.clear();
        self.frames.push(Frame {
            level: i64::MAX,
            weight: 1.0,
        });
        self.first_firing = self.stepper.firings;
        self.next_check = self.first_firing + 64.min(self.course.most_firings);
        let (mut run, passage) = self.begin()?;
        let mut walk = Walk {
            floor: 1,
            is_copy: false,
            distance: self.distance(&run, &passage)?,
            is_down: true,
        };
        let walked = match self.credit(&run, &passage, &mut walk, 1.0) {
            Ok(ControlFlow::Continue(())) => self.walk(&mut run, walk),
            other => other.map(drop),
        };
        match walked {
            Err(_) if self.stepper.budget.is_spent() => self.sample.is_cut_off = true,
            other => other.map_err(|error| self.stepper.located(&run, error))?,
        }
        (self.sample.end, self.sample.longest_timer) = (
            run.now,
            if self.stepper.question.is_long_run() {
                run.timers.longest()
            } else {
                0.0
            },
        );
        self.spare.push(run);
        if self.stepper.question.kind != Kind::At {
            (1..self.sample.values.len())
                .for_each(|index| self.sample.values[index] += self.sample.values[index - 1]);
        }
        Ok(())
    }

    #[inline]
    fn distance(&self, run: &Run<G::Position>, passage: &Passage) -> Result<i64> {
        Ok(match (&self.course.boosts, passage.ending) {
            (None, _) | (_, Some(Ending::Goal)) => 0,
            (_, Some(Ending::Miss)) => i64::MAX - 1,
            _ => self
                .stepper
                .watch
                .distance
                .evaluate(self.stepper.game.state(&run.position))?,
        })
    }

    #[inline]
    fn weight(&self) -> f64 {
        self.frames[self.frames.len() - 1].weight
    }

    /// The first time that an instant at `now` counts for.
    #[inline]
    fn point_of(&self, now: f64) -> usize {
        let is_open = self.stepper.question.is_end_open;
        let slack = if is_open { 1.0 + 1e-12 } else { 1.0 - 1e-12 };
        match &self.course.times[..] {
            [_] => 0,
            times => times
                .partition_point(|&time| time < now * slack)
                .min(times.len() - 1),
        }
    }

    /// Counts what an instant has earned or decided. Breaks if the run is over.
    #[inline]
    fn credit(
        &mut self,
        run: &Run<G::Position>,
        passage: &Passage,
        walk: &mut Walk,
        weight: f64,
    ) -> Result<ControlFlow<()>> {
        let question = self.stepper.question;
        let mut earned = passage.earned;
        if let Some(down) = &self.stepper.watch.down {
            earned = f64::from(u8::from(passage.has_been_down && !walk.is_down));
            walk.is_down = down.evaluate(self.stepper.game.state(&run.position))?;
        }
        if earned > 0.0 && (run.now > self.course.from || self.course.from == 0.0) {
            let point = self.point_of(run.now);
            let sum = if question.kind == Kind::PerEvent {
                &mut self.sample.events
            } else {
                &mut self.sample.values[point]
            };
            *sum += weight * earned;
        }
        Ok(passage.ending.map_or(ControlFlow::Continue(()), |ending| {
            self.end(ending, run.now, weight);
            ControlFlow::Break(())
        }))
    }

    fn end(&mut self, ending: Ending, now: f64, weight: f64) {
        let question = self.stepper.question;
        self.sample.events += weight;
        match (question.kind, ending) {
            (Kind::Reach, Ending::Goal) => {
                let point = self.point_of(now);
                self.sample.values[point] += weight;
            }
            (Kind::Accumulated, Ending::Miss) => self.sample.is_infinite = true,
            _ => {}
        }
    }

    /// Counts the time in the run's state, up to just before `until`. Breaks if that decides the run.
    #[inline]
    fn stay(
        &mut self,
        run: &Run<G::Position>,
        until: f64,
        is_last: bool,
    ) -> Result<ControlFlow<()>> {
        let Stepper {
            question,
            watch,
            game,
            ..
        } = self.stepper;
        let Course { times, from, .. } = self.course;
        let state = game.state(&run.position);
        let weight = self.weight();
        if question.kind == Kind::Reach {
            let opens = question.from.is_some_and(|from| {
                !self.stepper.is_in_window(run.now) && (is_last || until > from * (1.0 + 1e-12))
            });
            if opens && let Some(ending) = self.stepper.ending(state, true)? {
                self.end(ending, *from, weight);
                return Ok(ControlFlow::Break(()));
            }
            return Ok(ControlFlow::Continue(()));
        }
        let income = if until > *from {
            watch.income(state)? * weight
        } else {
            0.0
        };
        if income > 0.0 {
            let first = self.point_of(run.now);
            let last = if is_last {
                times.len()
            } else {
                self.point_of(until)
            };
            if question.kind == Kind::At {
                self.sample.values[first..last]
                    .iter_mut()
                    .for_each(|value| *value += income);
            } else {
                let mut since = run.now.max(*from);
                for (value, time) in self
                    .sample
                    .values
                    .iter_mut()
                    .zip(times)
                    .take(last + 1)
                    .skip(first)
                {
                    let end = time.min(until).max(since);
                    *value += income * (end - since);
                    since = end;
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn walk(&mut self, run: &mut Run<G::Position>, mut walk: Walk) -> Result<()> {
        let game = self.stepper.game;
        let horizon = self.course.times[self.course.times.len() - 1];
        let is_end_open = self.stepper.question.is_end_open;
        loop {
            let rate = game.rates(&run.position)[0];
            let jump = if rate > 0.0 {
                run.now + exponential(&mut self.stepper.random) / rate
            } else {
                f64::INFINITY
            };
            let ring = run.timers.next().filter(|ring| ring.time <= jump);
            let next = ring.map_or(jump, |ring| ring.time.max(run.now));
            let is_last = match ring {
                Some(ring) if is_end_open => 2.0 * ring.time - ring.earliest >= horizon,
                Some(ring) => ring.earliest > horizon,
                None => next >= horizon,
            };
            if self.stay(run, next, is_last)?.is_break() {
                return Ok(());
            } else if is_last && horizon == f64::INFINITY {
                self.stop_for_good(true);
                return Ok(());
            }
            let boost = self
                .course
                .boosts
                .as_ref()
                .map(|boosts| boosts.factor(walk.distance, self.weight()))
                .filter(|_| walk.distance > 0);
            let factors = boost
                .map(|factor| {
                    self.make_copies(
                        run,
                        &walk,
                        factor,
                        next.min(horizon),
                        ring.filter(|_| !is_last),
                    )
                })
                .transpose()?;
            if is_last {
                self.sample.is_stuck |= next == f64::INFINITY;
                return Ok(());
            }

            run.now = next;
            let mut passage = Passage::default();
            let (action, factor) = if ring.is_some() {
                run.timers.ring(next);
                (
                    self.stepper.settle(run, &mut passage)?,
                    factors.map_or(1.0, |own| own.of_ring),
                )
            } else {
                let event = game.pick(&run.position, 0, rate * self.stepper.random.random::<f64>());
                let factor = factors
                    .filter(|_| game.is_boosted(&run.position, event))
                    .map_or(1.0, |own| own.of_event(event));
                let action = self.stepper.fire(run, event, &mut passage)?;
                self.stepper.settle(run, &mut passage)?;
                (action, factor)
            };
            if self
                .arrive(run, &passage, &mut walk, action, factor)?
                .is_break()
                || self.stepper.firings >= self.next_check && self.check(run)?.is_break()
            {
                return Ok(());
            }
        }
    }

    /// Ends a run without a time bound that can no longer reach its goal.
    fn stop_for_good(&mut self, is_stuck: bool) {
        self.sample.is_stuck |= is_stuck;
        if self.stepper.question.goal.is_some() {
            self.end(Ending::Miss, 0.0, self.weight());
        }
    }

    /// Takes in the instant that an event with this `factor` has led to. Breaks if the walk is over.
    #[inline]
    fn arrive(
        &mut self,
        run: &Run<G::Position>,
        passage: &Passage,
        walk: &mut Walk,
        action: u32,
        factor: f64,
    ) -> Result<ControlFlow<()>> {
        if self.course.boosts.is_none() && self.course.home.is_none() {
            return self.credit(run, passage, walk, 1.0);
        }
        let distance = self.distance(run, passage)?;
        if distance < walk.distance && factor > 1.0 {
            self.frames.push(Frame {
                level: walk.distance,
                weight: self.weight() / factor,
            });
        }
        let weight = self.weight();
        self.crossings
            .iter_mut()
            .for_each(|own| own.add(action, walk.distance, distance, weight));
        walk.distance = distance;
        if self.credit(run, passage, walk, weight)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        while self.frames.len() > walk.floor && distance >= self.frames[self.frames.len() - 1].level
        {
            self.frames.pop();
        }
        let has_fallen = walk.is_copy && distance >= self.frames[walk.floor - 1].level;
        let is_home = || {
            self.course.home.as_ref().is_some_and(|home| {
                home == self.stepper.game.state(&run.position) && run.timers.are_fresh(run.now)
            })
        };
        Ok(if has_fallen || is_home() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    }

    /// Breaks if the run is cut off, or is trapped.
    #[cold]
    fn check(&mut self, run: &Run<G::Position>) -> Result<ControlFlow<()>> {
        let firings = self.stepper.firings - self.first_firing;
        self.sample.is_cut_off |= firings >= self.course.most_firings;
        if self.sample.is_cut_off {
            return Ok(ControlFlow::Break(()));
        }
        self.stepper.budget.check()?;
        self.next_check =
            self.first_firing + (firings + firings.min(1 << 13)).min(self.course.most_firings);
        let Stepper {
            game,
            question,
            watch,
            ..
        } = self.stepper;
        if question.is_unbounded()
            && self.course.boosts.is_none()
            && self
                .traps
                .holds(game, question, watch, game.state(&run.position), firings)
        {
            self.stop_for_good(false);
            return Ok(ControlFlow::Break(()));
        }
        Ok(ControlFlow::Continue(()))
    }
}

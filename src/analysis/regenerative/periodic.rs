//! Time-bounded questions on a model in which clocks start only when others ring, after fixed delays.
//!
//! Every regeneration then falls on one of a few moments, which are known exactly. In between, the
//! distribution moves as in a Markov chain. All sums have non-negative terms only.

use std::collections::BTreeMap;

use dashu_ratio::RBig;

use super::chain::{Chain, FLUSHED};
use super::course::{Course, FIRST_JUMPS, MOST_JUMPS};
use super::jumps::JumpWeights;
use super::panels::RaceLaw;
use super::passing::{Passage, Passing};
use super::process::{Column, Process, merge, visited};
use super::timed::{Moment, Moments, terminal_values};
use super::{Clocks, NEGLIGIBLE, Refusal};
use crate::analysis::{Horizon, Phase, Task};
use crate::automaton::{BitSet, NONE, Role};
use crate::diagnostic::Error;
use crate::numeric::{ANY_ROUNDING, Ball, Bounds, compound, roundings};

/// One phase of the question.
struct Stage<'a> {
    process: Process<'a>,
    targets: &'a BitSet,
    passing: Passing,
    chain: Chain,
    /// The greatest rate of earning, and the most that one regeneration can earn.
    peak_rate: f64,
    peak_payment: f64,
}

/// `None` if the model is not of this kind, or has a choice that matters.
pub(super) fn curve(
    task: Task<'_>,
    clocks: Clocks<'_>,
    horizon: &Horizon<'_>,
    moments: Moments<'_>,
) -> Result<Option<Vec<Bounds>>, Refusal> {
    let phases: Vec<&Phase<'_>> = horizon.phases.iter().rev().collect();
    let reached = visited(task.automaton, phases[0].open);
    let opens: Vec<BitSet> = phases.iter().map(|phase| phase.open & &reached).collect();
    let mut stages = Vec::new();
    for (phase, open) in phases.iter().zip(&opens) {
        match Stage::new(
            Process::new(task.automaton, clocks, open, phase.reward, task.budget),
            phase.target_states,
        ) {
            Ok(Some(stage)) => stages.push(stage),
            Ok(None) | Err(Refusal::Choice(_)) => return Ok(None),
            Err(refusal) => return Err(refusal),
        }
    }
    let length = phases
        .get(1)
        .map(|phase| Moment::new(phase.duration))
        .transpose()?;
    let mut values = vec![Bounds::new(0.0, horizon.ceiling); moments.times.len()];
    for negligible in NEGLIGIBLE {
        let mut pass = Pass {
            stages: &stages,
            horizon,
            length: length.as_ref(),
            moments,
            negligible,
            may_improve: false,
        };
        match pass.narrow(&mut values, task.precision) {
            Err(_) if task.budget.is_spent() => break,
            other => other?,
        }
        if !pass.may_improve {
            break;
        }
    }
    Ok(Some(values))
}

impl<'a> Stage<'a> {
    fn new(process: Process<'a>, targets: &'a BitSet) -> Result<Option<Self>, Refusal> {
        let Process {
            automaton, open, ..
        } = process;
        let is_fixed = |state: usize| {
            process.race(state).is_none_or(|(race, _)| {
                race.densities.is_empty()
                    && race.deadline.iter().all(|time| time.as_exact().is_some())
            })
        };
        if !open.ones().all(is_fixed) {
            return Ok(None);
        }
        let passed = automaton.set_of(|state| {
            open.contains(state)
                && !automaton.timed.contains(state)
                && process.role(state) != Role::Begin
        });
        let passing = Passing::new(&process, &passed)?;
        let chain = Chain::new(&process, &(open & &automaton.timed), &passing)?;
        let is_running =
            |member: usize| process.race_number(chain.states[member] as usize).is_some();
        let starts_clock = |member: usize| {
            let begins = |entry: &(Column, f64)| matches!(entry.0, Column::State(target) if open.contains(target as usize));
            chain.outputs[member].iter().any(begins)
                || !is_running(member) && chain.rows.row(member).any(|entry| is_running(entry.0))
        };
        if (0..chain.states.len()).any(starts_clock) {
            return Ok(None);
        }
        let earned = |row: &[(Column, f64)]| {
            row.iter()
                .find(|entry| entry.0 == Column::Reward(0))
                .map_or(0.0, |entry| entry.1)
        };
        let peak_rate = chain
            .outputs
            .iter()
            .map(|row| earned(row))
            .fold(0.0, f64::max);
        let peak_payment = passed
            .ones()
            .map(|state| earned(&passing.from(state as u32).row))
            .fold(0.0, f64::max);
        Ok(Some(Self {
            process,
            targets,
            passing,
            chain,
            peak_rate,
            peak_payment,
        }))
    }
}

struct Pass<'a> {
    stages: &'a [Stage<'a>],
    horizon: &'a Horizon<'a>,
    /// That of the second phase.
    length: Option<&'a Moment>,
    moments: Moments<'a>,
    negligible: f64,
    /// Set if the lost mass has kept a value from the precision.
    may_improve: bool,
}

impl Pass<'_> {
    fn narrow(&mut self, values: &mut [Bounds], precision: f64) -> Result<(), Error> {
        let (terminal, terminal_error) = terminal_values(self.horizon);
        let first = &self.stages[0];
        let mut runs = Runs::new(self.negligible);
        runs.enter(first, first.passing.from(0), 1.0);
        runs.tidy();
        let lasts = self.length.is_some_and(|length| !length.exact.is_zero());
        for (&time, value) in self.moments.times.iter().zip(values) {
            let moment = Moment::new(time)?;
            runs.go_on(first, &moment, lasts || !self.moments.is_end_open)?;
            let mut ending = runs.clone();
            if let Some((second, length)) = self.stages.get(1).zip(self.length) {
                ending.switch_to(second);
                if lasts {
                    ending.go_on(second, &moment.plus(length), !self.moments.is_end_open)?;
                }
            }
            let (sum, lost) =
                ending.value(&terminal, terminal_error, self.stages, self.horizon.ceiling);
            *value = value.meet(
                sum.plus(Bounds::new(0.0, lost))
                    .min(Bounds::exact(self.horizon.ceiling)),
            );
            self.may_improve |= !value.is_within(precision)
                && lost > sum.upper - sum.lower
                && ending.is_loss_avoidable;
        }
        Ok(())
    }
}

/// The mass in each state. A state is listed if it can be occupied, even if its mass has been lost.
type Masses = Vec<(u32, f64)>;

/// The distribution of all runs at one moment.
#[derive(Clone)]
struct Runs {
    now: RBig,
    doubt: f64,
    /// By the moment at which their clocks ring.
    waiting: BTreeMap<RBig, Masses>,
    /// Those in which no clock will run again.
    unclocked: Masses,
    earned: f64,
    may_have_earned: bool,
    /// The sum of all relative errors.
    error: f64,
    lost_mass: f64,
    /// The running time of lost mass, and the moments at which it may have regenerated.
    lost_time: f64,
    lost_rings: f64,
    negligible: f64,
    is_loss_avoidable: bool,
    positions: Vec<u32>,
}

impl Runs {
    fn new(negligible: f64) -> Self {
        Self {
            now: RBig::ZERO,
            doubt: 0.0,
            waiting: BTreeMap::new(),
            unclocked: Vec::new(),
            earned: 0.0,
            may_have_earned: false,
            error: 0.0,
            lost_mass: FLUSHED,
            lost_time: 0.0,
            lost_rings: 0.0,
            negligible,
            is_loss_avoidable: true,
            positions: Vec::new(),
        }
    }

    /// Lets `mass` come out of a passage now. The caller counts the passage's error.
    fn enter(&mut self, stage: &Stage<'_>, passage: Passage, mass: f64) {
        if self.now.is_zero() {
            self.error += passage.error;
        }
        for (column, share) in passage.row {
            match column {
                Column::State(state) if stage.process.open.contains(state as usize) => {
                    self.start(stage, state as usize, mass * share)
                }
                _ => self.credit(stage, column, mass * share),
            }
        }
    }

    fn start(&mut self, stage: &Stage<'_>, state: usize, mass: f64) {
        let process = &stage.process;
        let state = if process.role(state) == Role::Begin {
            process.first_running(state)
        } else {
            state
        };
        let masses = match process
            .race(state)
            .and_then(|(race, _)| race.deadline.as_ref()?.as_exact())
        {
            Some(delay) => self.waiting.entry(&self.now + delay).or_default(),
            None => &mut self.unclocked,
        };
        masses.push((state as u32, mass));
    }

    /// Counts a reward, or runs that have ended.
    fn credit(&mut self, stage: &Stage<'_>, column: Column, amount: f64) {
        if matches!(column, Column::Reward(_))
            || matches!(column, Column::State(state) if stage.targets.contains(state as usize))
        {
            self.earned += amount;
            self.may_have_earned = true;
            self.error += roundings(1);
        }
    }

    fn tidy(&mut self) {
        let terms = self
            .waiting
            .values_mut()
            .chain([&mut self.unclocked])
            .map(merge)
            .max();
        self.error += roundings(terms.unwrap_or(0) + 1);
    }

    /// The clocks that ring at the `end` itself do so only if it `is_included`.
    fn go_on(&mut self, stage: &Stage<'_>, end: &Moment, is_included: bool) -> Result<(), Error> {
        while let Some(time) = self
            .waiting
            .keys()
            .next()
            .filter(|&time| *time < end.exact || is_included && *time == end.exact)
            .cloned()
        {
            self.wait(
                stage,
                &Moment {
                    exact: time.clone(),
                    doubt: 0.0,
                },
            )?;
            let mut error: f64 = 0.0;
            for (state, mass) in self.waiting.remove(&time).unwrap_or_default() {
                match stage.process.rings(state as usize).next() {
                    Some((_, ring)) => {
                        let passage = stage.passing.from(ring);
                        error = error.max(passage.error);
                        self.enter(stage, passage, mass);
                    }
                    None => self.unclocked.push((state, mass)),
                }
            }
            self.error += error;
            self.lost_rings += 1.0;
            self.tidy();
        }
        self.wait(stage, end)
    }

    /// No clock rings before the `end`.
    fn wait(&mut self, stage: &Stage<'_>, end: &Moment) -> Result<(), Error> {
        if end.exact <= self.now {
            return Ok(());
        }
        let mut length = Ball::from_ratio(&(&end.exact - &self.now));
        length.radius += end.doubt + self.doubt;
        let mut waiting = std::mem::take(&mut self.waiting);
        let mut unclocked = std::mem::take(&mut self.unclocked);
        let mut error: f64 = 0.0;
        for masses in waiting
            .values_mut()
            .chain([&mut unclocked])
            .filter(|masses| !masses.is_empty())
        {
            error = error.max(self.follow(stage, masses, length)?);
        }
        self.error += error;
        (self.waiting, self.unclocked) = (waiting, unclocked);
        (self.now, self.doubt) = (end.exact.clone(), end.doubt);
        Ok(())
    }

    /// Returns the relative error that it adds.
    fn follow(
        &mut self,
        stage: &Stage<'_>,
        masses: &mut Masses,
        length: Ball,
    ) -> Result<f64, Error> {
        let Stage { chain, process, .. } = stage;
        process.budget.check()?;
        let part = chain.part(
            masses.iter().map(|own| chain.member_of[own.0 as usize]),
            &mut self.positions,
        );
        let jumping = part.uniformised(1e-3 / length.mid);
        let mut start: Vec<f64> = masses.iter().map(|own| own.1).collect();
        start.resize(part.len(), 0.0);
        let law = RaceLaw::of_deadline(Some(length));
        let mut counted = FIRST_JUMPS;
        let course = loop {
            let weights =
                JumpWeights::new(&law, jumping.rate, counted, self.negligible, process.budget)?;
            let course = Course::new(
                &jumping,
                start.clone(),
                &weights,
                self.negligible,
                process.budget,
            )?;
            if !course.is_cut_short || counted >= MOST_JUMPS {
                break course;
            }
            counted *= 8;
        };
        *masses = part
            .members
            .iter()
            .map(|&member| chain.states[member as usize])
            .zip(course.ends[0].iter().copied())
            .collect();
        for (&member, time) in part.members.iter().zip(&course.times) {
            chain.outputs[member as usize]
                .iter()
                .for_each(|&(column, rate)| self.credit(stage, column, rate * time));
        }
        self.lost_mass += course.lost_mass;
        self.lost_time += course.lost_time;
        self.is_loss_avoidable &= !course.is_cut_short;
        Ok(course.error + chain.error + roundings(1))
    }

    /// Ends the runs in the states that are not open in the `next` stage.
    fn switch_to(&mut self, next: &Stage<'_>) {
        let mut ended = Masses::new();
        for masses in self.waiting.values_mut().chain([&mut self.unclocked]) {
            ended.extend(masses.extract_if(.., |own| next.chain.member_of[own.0 as usize] == NONE));
        }
        ended
            .into_iter()
            .for_each(|(state, mass)| self.credit(next, Column::State(state), mass));
    }

    /// The value of the mass that was followed, and at least that of the rest.
    fn value(
        &self,
        terminal: &[f64],
        terminal_error: f64,
        stages: &[Stage<'_>],
        ceiling: f64,
    ) -> (Bounds, f64) {
        let masses = || self.waiting.values().chain([&self.unclocked]).flatten();
        let greatest = masses()
            .map(|own| terminal[own.0 as usize])
            .fold(0.0, f64::max);
        if greatest == 0.0 && !self.may_have_earned {
            return (Bounds::ZERO, 0.0);
        }
        let sum = masses().fold(self.earned, |sum, own| {
            sum + own.1 * terminal[own.0 as usize]
        });
        let error = compound(
            self.error + terminal_error + roundings(masses().count() + 1),
            1.0,
        );
        let now = Ball::from_ratio(&self.now).magnitude();
        let reward = |stage: &Stage<'_>| {
            stage.peak_rate * (self.lost_time + self.lost_mass * now)
                + stage.peak_payment * self.lost_mass * self.lost_rings
        };
        let lost = self.lost_mass
            * if ceiling.is_finite() {
                ceiling
            } else {
                greatest
            }
            + stages.iter().map(reward).sum::<f64>();
        (
            Bounds::around(sum, error),
            lost * ANY_ROUNDING * (1.0 + error),
        )
    }
}

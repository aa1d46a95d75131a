//! The rules of clocks: when they start, pause and are discarded, and when that is a regeneration.
//!
//! Three kinds of step move no token: drawing the part of a mixture, beginning an epoch, and ending
//! its race.

use std::cmp::Ordering;

use dashu_ratio::RBig;

use super::Clockwork;
use super::bank::{Bank, Banks, Status, Timer};
use crate::automaton::{NONE, Race};
use crate::budget::Budget;
use crate::diagnostic::{Error, Result, abridged};
use crate::explore::{Generator, GeneratorError, Successors, System, Weight};
use crate::expr::{BoolCode, Field, Layout, Term};
use crate::numeric::Real;
use crate::numeric::distribution::Distribution;

/// More clocks than this are not followed at once.
const MOST_TIMERS: usize = 256;

pub(super) struct Stepping<'a> {
    model: &'a System,
    clockwork: Option<Box<dyn Clockwork + 'a>>,
    banks: &'a Banks,
    field: Field,
    stop: Option<BoolCode>,
}

impl Generator for Stepping<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError> {
        self.clockwork()?.initial_state(out, budget)?;
        Ok(self.settle(Bank::default(), out)?)
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        if self.is_stopped(state) {
            return Ok(true);
        }
        let bank = self.banks.get(self.field.read(state) as u32);
        let mut due: Vec<u32> = bank
            .timers
            .iter()
            .filter(|own| own.is_due())
            .map(|own| own.clock)
            .collect();
        due.dedup();

        let mark = out.mark();
        out.branch_actions.get_or_insert_default();
        let is_timed = self.clockwork()?.steps(state, &due, out)?;
        if is_timed {
            self.refuse_overlap(&bank)?;
            if bank.outcome.is_some() || bank.timers.iter().any(|own| own.status == Status::Fresh) {
                out.roll_back(mark);
                self.prepare(&bank, state, out)?;
                return Ok(false);
            }
        } else if out.choices.len() > mark.choices + 1 {
            self.refuse_knowing_choice(&bank)?;
        }

        let actions = out.branch_actions.iter().flatten().skip(mark.branches);
        for (target, &action) in out
            .targets
            .chunks_mut(state.len())
            .skip(mark.branches)
            .zip(actions)
        {
            self.settle(self.after_firing(&bank, action, state)?, target)?;
        }
        if let Some(race) = bank
            .race
            .as_ref()
            .filter(|_| is_timed && bank.timers.iter().any(|own| own.status == Status::Running))
        {
            out.reopen_choice(mark);
            self.add_rings(&bank, race, state, out)?;
            out.end_choice();
        }
        Ok(is_timed)
    }
}

impl<'a> Stepping<'a> {
    pub fn new(
        model: &'a System,
        banks: &'a Banks,
        stop: Option<&Term>,
        layout: &Layout,
        rewards: &[usize],
    ) -> Self {
        Self {
            model,
            clockwork: model.dynamics.clockwork(layout, rewards),
            banks,
            field: layout.fields[model.variables.len()],
            stop: stop.map(|term| BoolCode::new(term, layout)),
        }
    }

    fn clockwork(&self) -> Result<&dyn Clockwork> {
        self.clockwork
            .as_deref()
            .ok_or_else(|| Error::input("this model has no clocks"))
    }

    /// A condition that cannot be evaluated is reported later, with its property.
    fn is_stopped(&self, state: &[u64]) -> bool {
        self.stop
            .as_ref()
            .is_some_and(|stop| stop.evaluate(state).unwrap_or(false))
    }

    fn store(&self, bank: Bank, state: &mut [u64]) {
        let fits = self.field.write(state, self.banks.number(bank).into());
        debug_assert!(fits);
    }

    /// The timers that a firing leaves, before it is known what stays enabled.
    fn after_firing(&self, bank: &Bank, action: u32, source: &[u64]) -> Result<Bank> {
        let mut next = Bank {
            outcome: None,
            ..bank.clone()
        };
        let has_fired =
            |own: &Timer| own.is_due() && self.model.clocks[own.clock as usize].action == action;
        if let Some(position) = next.timers.iter().position(has_fired) {
            next.timers.remove(position);
        }

        let mut restarted = Vec::new();
        self.clockwork()?
            .restarted(action, source, &mut restarted)?;
        next.timers.retain(|own| !restarted.contains(&own.clock));
        Ok(next)
    }

    /// Gives `state` a timer for each busy server: the oldest that `bank` has, and new ones.
    fn settle(&self, mut bank: Bank, state: &mut [u64]) -> Result<()> {
        if self.is_stopped(state) {
            self.store(Bank::default(), state);
            return Ok(());
        }
        let mut unserved = Vec::new();
        self.clockwork()?.enabled(state, &mut unserved)?;

        bank.timers.retain_mut(|timer| {
            let server = unserved
                .iter_mut()
                .find(|own| own.0 == timer.clock && own.1 > 0);
            let is_enabled = server.map(|own| own.1 -= 1).is_some();
            timer.status = match (timer.status, is_enabled) {
                (Status::Fresh | Status::Dormant, true) => Status::Fresh,
                (Status::Fresh | Status::Dormant, false) => Status::Dormant,
                (Status::Running | Status::Paused, true) => Status::Running,
                (Status::Running | Status::Paused, false) => Status::Paused,
                (Status::Stale, _) => Status::Stale,
            };
            is_enabled || self.model.clocks[timer.clock as usize].has_age_memory
        });

        for (clock, servers) in unserved.into_iter().filter(|own| own.1 > 0) {
            let timer = Timer {
                clock,
                delay: self.clockwork()?.delay(clock, state)?,
                status: Status::Fresh,
                is_drawn: false,
            };
            if servers > (MOST_TIMERS - bank.timers.len()) as i64 {
                return Err(self.refusal(
                    &timer,
                    format!(
                        "more than {MOST_TIMERS} clocks run at once, with those of `{}`",
                        self.name(&timer)
                    ),
                ));
            }
            bank.timers
                .extend(std::iter::repeat_n(timer, servers as usize));
        }
        bank.timers.sort_by_key(|timer| timer.clock);
        bank.race
            .take_if(|_| !bank.timers.iter().any(Timer::is_in_epoch));
        self.store(bank, state);
        Ok(())
    }

    fn name(&self, timer: &Timer) -> String {
        abridged(&self.model.actions[self.model.clocks[timer.clock as usize].action as usize])
    }

    fn refusal(&self, timer: &Timer, message: String) -> Error {
        Error::at(&self.model.clocks[timer.clock as usize].span, message)
            .hint("bounds need one clock at a time, clocks that start and end together, or fixed delays that start when another rings")
            .hint("an exponential or `erlang` delay may overlap with any other")
    }

    /// Time may pass only if all the timers with a history have the same, and it is known.
    fn refuse_overlap(&self, bank: &Bank) -> Result<()> {
        let with = |status: Status| bank.timers.iter().find(|own| own.status == status);
        let in_epoch = || bank.timers.iter().filter(|own| own.is_in_epoch());
        if let Some(stale) = with(Status::Stale) {
            let message = format!(
                "the clocks overlap: that of `{}` runs on after another that ran beside it has rung",
                self.name(stale)
            );
            return Err(self.refusal(stale, message));
        }
        let (Some(old), Some(race)) = (in_epoch().next(), &bank.race) else {
            return Ok(());
        };

        let is_random = |own: &&Timer| matches!(own.delay, Distribution::Continuous(_));
        let message = match (
            with(Status::Fresh),
            with(Status::Paused),
            with(Status::Running),
        ) {
            (Some(new), ..) if new.clock == old.clock => format!(
                "the clocks overlap: one of `{}` starts while another of its own is under way",
                self.name(new)
            ),
            (Some(new), ..) => format!(
                "the clocks overlap: that of `{}` starts while that of `{}` is under way",
                self.name(new),
                self.name(old)
            ),
            (_, Some(paused), Some(running)) => format!(
                "the clocks overlap: that of `{}` is paused while that of `{}` runs on",
                self.name(paused),
                self.name(running)
            ),
            _ if in_epoch().filter(is_random).count() < race.densities.len() => {
                format!(
                    "the clocks overlap: that of `{}` runs on after another that ran beside it was discarded",
                    self.name(old)
                )
            }
            _ => return Ok(()),
        };
        Err(self.refusal(old, message))
    }

    fn refuse_knowing_choice(&self, bank: &Bank) -> Result<()> {
        match bank.timers.iter().find(|own| own.is_drawn && !own.is_due()) {
            Some(timer) => Err(self.refusal(
                timer,
                format!(
                    "a choice is made while the mixed delay of `{}` is under way",
                    self.name(timer)
                ),
            )),
            None => Ok(()),
        }
    }

    /// Takes the next step towards letting time pass, from a marking in which nothing else is due.
    fn prepare(&self, bank: &Bank, state: &[u64], out: &mut Successors) -> Result<()> {
        let mut next = Bank {
            outcome: None,
            ..bank.clone()
        };
        let mixed = bank
            .timers
            .iter()
            .enumerate()
            .find_map(|(position, own)| match &own.delay {
                Distribution::Mixture(parts) if own.status == Status::Fresh => {
                    Some((position, parts))
                }
                _ => None,
            });

        match mixed {
            _ if bank.outcome.is_some() => self.store(next, out.branch(state, Weight::ONE, NONE)),
            Some((position, parts)) => {
                let span = &self.model.clocks[bank.timers[position].clock as usize].span;
                for (chance, delay) in parts {
                    let timer = &mut next.timers[position];
                    (timer.delay, timer.is_drawn) = (delay.clone(), true);
                    if let Some(weight) = Weight::new(chance.ball(), "chance", span)? {
                        self.store(next.clone(), out.branch(state, weight, NONE));
                    }
                }
            }
            None => {
                next.race = Some(self.start(&mut next.timers)?);
                self.store(next, out.branch(state, Weight::ONE, NONE));
            }
        }
        out.end_choice();
        Ok(())
    }

    fn undecided(&self, timer: &Timer) -> Error {
        let message = format!(
            "whether `{}` rings before another clock depends on the rounding of an irrational number",
            self.name(timer)
        );
        Error::at(&self.model.clocks[timer.clock as usize].span, message)
            .hint("write the times as decimals or fractions")
    }

    fn start(&self, timers: &mut [Timer]) -> Result<Race> {
        let mut race = Race::default();
        for timer in timers.iter_mut().filter(|own| own.status == Status::Fresh) {
            timer.status = Status::Running;
            match (&timer.delay, &race.deadline) {
                (Distribution::Continuous(density), _) => race.densities.push(density.clone()),
                (Distribution::Fixed(time), Some(least))
                    if time
                        .compare(least)
                        .ok_or_else(|| self.undecided(timer))?
                        .is_ge() => {}
                (Distribution::Fixed(time), _) => race.deadline = Some(time.clone()),
                (Distribution::Mixture(_), _) => {}
            }
        }
        Ok(race)
    }

    /// Adds a branch for each way in which the race can end.
    fn add_rings(
        &self,
        bank: &Bank,
        race: &Race,
        state: &[u64],
        out: &mut Successors,
    ) -> Result<()> {
        for outcome in 0..=race.densities.len() {
            if !race
                .can_end_by(outcome)
                .ok_or_else(|| self.undecided(&bank.timers[0]))?
            {
                continue;
            }
            let elapsed = race
                .deadline
                .as_ref()
                .filter(|_| outcome == race.densities.len());
            let mut next = Bank {
                timers: bank.timers.clone(),
                race: None,
                outcome: Some(outcome as u32),
            };
            let mut positions = 0..;

            for timer in next.timers.iter_mut().filter(|own| own.is_in_epoch()) {
                let left = match &timer.delay {
                    Distribution::Fixed(time) => {
                        elapsed.and_then(|elapsed| time_left(time, elapsed))
                    }
                    _ => (positions.next() == Some(outcome)).then_some(RBig::ZERO),
                };
                timer.status = if left.is_some() {
                    Status::Fresh
                } else {
                    Status::Stale
                };
                timer.delay = Distribution::Fixed(Real::exact(left.unwrap_or(RBig::ONE)));
            }
            self.store(next, out.branch(state, Weight::ONE, NONE));
        }
        Ok(())
    }
}

/// `None` unless it is known exactly.
fn time_left(time: &Real, elapsed: &Real) -> Option<RBig> {
    match time.as_exact().zip(elapsed.as_exact()) {
        Some((time, elapsed)) => Some(time - elapsed),
        None => (time.compare(elapsed) != Some(Ordering::Greater)).then_some(RBig::ZERO),
    }
}

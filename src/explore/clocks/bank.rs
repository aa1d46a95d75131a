//! The settings of all clocks in one state, numbered so that they fit in a variable.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;

use super::Clock;
use crate::automaton::{Epochs, Race, Role};
use crate::explore::StateSpace;
use crate::numeric::distribution::Distribution;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Status {
    /// Its delay is the time that it has left. It is due if that is 0.
    Fresh,
    /// The same, but it is disabled and has age memory.
    Dormant,
    /// Its delay is the time that it had left when the epoch began.
    Running,
    Paused,
    /// It has run for a time that is not known, and its epoch is over. It must be discarded before
    /// time passes.
    Stale,
}

/// The clock of one server.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Timer {
    pub clock: u32,
    pub delay: Distribution,
    pub status: Status,
    /// Its delay is one part of a mixture, which no choice may depend on.
    pub is_drawn: bool,
}

impl Timer {
    pub fn is_due(&self) -> bool {
        self.status == Status::Fresh
            && matches!(&self.delay, Distribution::Fixed(time) if time.is_zero())
    }

    pub fn is_in_epoch(&self) -> bool {
        matches!(self.status, Status::Running | Status::Paused)
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Bank {
    /// By clock, and the oldest of each first.
    pub timers: Vec<Timer>,
    /// Set while a timer is in an epoch. A timer that has left it does not change the race.
    pub race: Option<Race>,
    /// Set in the state right after a race has ended.
    pub outcome: Option<u32>,
}

#[derive(Default)]
pub(super) struct Banks(Mutex<Numbering>);

#[derive(Default)]
struct Numbering {
    banks: Vec<Arc<Bank>>,
    numbers: HashMap<Arc<Bank>, u32>,
}

impl Banks {
    pub fn get(&self, number: u32) -> Arc<Bank> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).banks[number as usize].clone()
    }

    /// The numbers depend on the timing of threads, so they must not show in any result.
    pub fn number(&self, bank: Bank) -> u32 {
        let mut own = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&number) = own.numbers.get(&bank) {
            return number;
        }
        let number = own.banks.len() as u32;
        let bank = Arc::new(bank);
        own.banks.push(bank.clone());
        own.numbers.insert(bank, number);
        number
    }

    /// The role of each state, and the states in which several clocks are due.
    pub fn roles(&self, space: &StateSpace, clocks: &[Clock]) -> (Epochs, Vec<usize>) {
        let banks = &self.0.lock().unwrap_or_else(PoisonError::into_inner).banks;
        let automaton = &space.automaton;
        let field = space.layout.fields[space.layout.fields.len() - 1];
        let bank = |state: usize| &*banks[field.read(space.state(state)) as usize];
        let mut epochs = Epochs::default();
        let mut numbers = HashMap::new();

        for state in 0..automaton.states() {
            let Bank {
                timers,
                race,
                outcome,
            } = bank(state);
            let running = timers.iter().find(|timer| timer.status == Status::Running);
            let first_target = automaton.graph().successors(state).first();
            epochs.roles.push(
                match (race, running.filter(|_| automaton.timed.contains(state))) {
                    (Some(race), Some(timer)) => {
                        Role::Running(*numbers.entry(race).or_insert_with(|| {
                            epochs
                                .races
                                .push((race.clone(), clocks[timer.clock as usize].span.clone()));
                            epochs.races.len() as u32 - 1
                        }))
                    }
                    (Some(_), None) => Role::Between,
                    (None, _)
                        if first_target.is_some_and(|&next| bank(next as usize).race.is_some()) =>
                    {
                        Role::Begin
                    }
                    (None, _) => outcome.map_or(Role::Free, Role::Ring),
                },
            );
        }

        let is_tie =
            |&state: &usize| bank(state).timers.iter().filter(|own| own.is_due()).count() > 1;
        (epochs, (0..automaton.states()).filter(is_tie).collect())
    }
}

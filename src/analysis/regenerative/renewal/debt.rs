//! Takes the pauses of a clock with age memory out of its epoch, for a question with a time bound.
//!
//! The paused markings are uniformised, so that a pause is a number of exponential phases. The order
//! of delays does not change their sum. So a run may go through a pause at once, count its phases as
//! a *debt*, and wait for them when the epoch is over. Rewards come as late as the debt says.

use std::iter::{empty, once};

use hashbrown::HashMap;

use super::system::{Delay, Question};
use crate::analysis::regenerative::process::{Process, merge};
use crate::analysis::regenerative::{Clocks, Refusal};
use crate::automaton::{Automaton, BitSet, Reward, Role, Time, set_of};
use crate::diagnostic::Error;
use crate::numeric::{ANY_ROUNDING, PackedRows, roundings};

/// A state of the model with a debt. Outside an epoch, the debt is waited for before anything else.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Indebted {
    /// It does what the model's state does. It is amid an epoch, or has no debt.
    Acting(usize, u32),
    /// The race has just ended.
    Ringing(usize, u32),
    Waiting(usize, u32),
    Overflow,
}

/// What becomes of a run whose debt is too great to count.
#[derive(Clone, Copy)]
pub(super) enum Excess {
    /// It ends, with a value from 0 to this.
    Worth(f64),
    /// It goes on with the greatest debt that is counted.
    Forgiven,
}

pub(super) struct Unpaused {
    automaton: Automaton,
    roles: Vec<Role>,
    open: BitSet,
    targets: BitSet,
    reward: Reward,
    classes: Vec<u32>,
    terminal: Vec<f64>,
    /// The state for too great a debt, and the most that it is worth.
    unknown: Option<(usize, f64)>,
    delay: Delay,
}

impl Unpaused {
    /// `None` if no clock is paused.
    pub fn new(
        question: &Question<'_>,
        most_debt: u32,
        excess: Excess,
    ) -> Result<Option<Self>, Refusal> {
        let process = &question.process;
        let model = process.automaton;
        let interludes = process.interludes();
        let paused = &interludes & &model.timed;
        let exit_rate = |state: usize| model.total_weight(model.choices(state).start);
        let Some(rate) = paused
            .ones()
            .map(|state| 1.125 * exit_rate(state))
            .reduce(f64::max)
        else {
            return Ok(None);
        };
        if question.window.is_some() {
            return Err(paused
                .minimum()
                .map_or(Refusal::LeavesGoal(0), Refusal::LeavesGoal));
        }
        let is_amid = |state: usize| {
            interludes.contains(state)
                || process.open.contains(state) && process.race_number(state).is_some()
        };
        let is_instantaneous = process.reward.is_none();
        let paid = |state: usize, choice: usize| match process.reward {
            Some(reward) => reward.of(model, state, choice),
            None => question.terminal[state] * model.duration(state, choice),
        };

        let kept = |debt: u32| {
            if let Excess::Forgiven = excess {
                debt.min(most_debt)
            } else {
                debt
            }
        };
        let entered = |state: usize, debt: u32| match process.role(state) {
            _ if debt > most_debt => Indebted::Overflow,
            _ if debt == 0 || is_amid(state) => Indebted::Acting(state, debt),
            Role::Ring(_) => Indebted::Ringing(state, debt),
            _ => Indebted::Waiting(state, debt),
        };
        let mut states = vec![Indebted::Acting(0, 0)];
        let mut numbers: HashMap<Indebted, u32> = HashMap::from([(states[0], 0)]);
        let mut rows = PackedRows::default();
        let mut choice_starts = vec![0];
        let mut rewards = Vec::new();
        while let Some(&own) = states.get(choice_starts.len() - 1) {
            if states.len() > process.budget.memory / 1_000 {
                return Err(Error::limit(
                    "the pauses of this time-bounded question do not fit in memory",
                )
                .into());
            }
            let mut push = |branches: &mut dyn Iterator<Item = (Indebted, f64)>, reward: f64| {
                let mut number = |key: Indebted| {
                    *numbers.entry(key).or_insert_with(|| {
                        states.push(key);
                        states.len() as u32 - 1
                    })
                };
                let mut row: Vec<(u32, f64)> = branches
                    .map(|(key, weight)| (number(key), weight))
                    .collect();
                merge(&mut row);
                rows.push_row(row);
                rewards.push(reward);
            };
            match own {
                Indebted::Ringing(state, debt) => {
                    push(&mut once((Indebted::Waiting(state, debt), 1.0)), 0.0)
                }
                Indebted::Waiting(state, 1) => {
                    push(&mut once((Indebted::Acting(state, 0), rate)), 0.0)
                }
                Indebted::Waiting(state, debt) => {
                    push(&mut once((Indebted::Waiting(state, debt - 1), rate)), 0.0)
                }
                Indebted::Acting(state, debt) if process.open.contains(state) => {
                    let next = debt + u32::from(paused.contains(state));
                    for choice in model.choices(state) {
                        let stay = paused
                            .contains(state)
                            .then(|| (state, rate - exit_rate(state)));
                        let mut branches = model
                            .branches(choice)
                            .chain(stay)
                            .map(|(target, weight)| (entered(target, kept(next)), weight));
                        push(
                            &mut branches,
                            if is_instantaneous && next == 0 {
                                0.0
                            } else {
                                paid(state, choice)
                            },
                        );
                    }
                }
                _ => push(&mut empty(), 0.0),
            }
            choice_starts.push(rows.len() as u32);
        }

        let acting = |own: &Indebted| {
            if let Indebted::Acting(state, debt) = *own {
                Some((state, debt))
            } else {
                None
            }
        };
        let of_states =
            |test: &dyn Fn(&Indebted) -> bool| set_of(states.len(), |state| test(&states[state]));
        let timed = of_states(&|own| match *own {
            Indebted::Acting(state, _) => {
                !process.open.contains(state)
                    || model.timed.contains(state) && !paused.contains(state)
            }
            other => !matches!(other, Indebted::Ringing(..)),
        });
        let role = |own: &Indebted| match *own {
            Indebted::Acting(state, _) | Indebted::Ringing(state, _) => process.role(state),
            _ => Role::Free,
        };
        let error = 10.0 * (model.error + roundings(model.graph().longest_row() + 1));
        let worth = if let Excess::Worth(worth) = excess {
            worth
        } else {
            0.0
        };
        Ok(Some(Self {
            automaton: Automaton::new(Time::Continuous, 1, timed, choice_starts, rows, error),
            roles: states.iter().map(role).collect(),
            open: of_states(&|own| acting(own).is_none_or(|own| process.open.contains(own.0))),
            targets: of_states(&|own| {
                acting(own).is_some_and(|own| question.targets.contains(own.0))
            }),
            reward: Reward {
                per_time: Vec::new(),
                per_choice: rewards,
                error: process.error() + question.terminal_error,
            },
            classes: states
                .iter()
                .map(|own| {
                    acting(own).map_or(0, |(state, debt)| debt + u32::from(paused.contains(state)))
                })
                .collect(),
            terminal: states
                .iter()
                .map(|own| {
                    acting(own)
                        .filter(|own| own.1 == 0)
                        .map_or(0.0, |own| question.terminal[own.0])
                })
                .collect(),
            unknown: numbers
                .get(&Indebted::Overflow)
                .map(|&state| (state as usize, worth * ANY_ROUNDING)),
            delay: Delay {
                rate,
                is_instantaneous,
            },
        }))
    }

    pub fn delay(&self) -> Delay {
        self.delay
    }

    pub fn question<'a>(&'a self, original: &Question<'a>) -> Question<'a> {
        let clocks = Clocks {
            roles: &self.roles,
            ..original.process.clocks
        };
        let process = Process::new(
            &self.automaton,
            clocks,
            &self.open,
            Some(&self.reward),
            original.process.budget,
        );
        Question {
            process: Process {
                classes: &self.classes,
                ..process
            },
            targets: &self.targets,
            terminal: &self.terminal,
            unknown: self.unknown,
            ..*original
        }
    }
}

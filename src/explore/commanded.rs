//! A model that consists of plain commands, such as a part of a larger one.

use std::cmp::Reverse;

use super::{Dynamics, Generator, GeneratorError, Successors, SymbolicCommand, WeightCode};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result, Span},
    expr::{BoolCode, Field, Guards, IntCode, Layout, Overflow, Variable},
};

pub(crate) struct Commanded {
    variables: Vec<Variable>,
    /// By falling priority, with the timed ones last; then by choice.
    commands: Vec<SymbolicCommand>,
}

impl Commanded {
    pub fn new(variables: Vec<Variable>, mut commands: Vec<SymbolicCommand>) -> Self {
        commands.sort_by_key(|own| (Reverse(own.priority), own.choice));
        Self {
            variables,
            commands,
        }
    }
}

impl Dynamics for Commanded {
    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        Box::new(CommandedGenerator {
            variables: &self.variables,
            layout: layout.clone(),
            guards: Guards::new(self.commands.iter().map(|own| &own.guard), layout),
            commands: self
                .commands
                .iter()
                .map(|own| Compiled::new(own, layout, rewards))
                .collect(),
        })
    }

    fn commands(&self) -> Result<Vec<SymbolicCommand>> {
        Ok(self.commands.clone())
    }

    fn starts_as_declared(&self) -> bool {
        true
    }

    fn may_pay_negative(&self, structure: usize) -> bool {
        let mut payments = self.commands.iter().flat_map(|own| &own.payments);
        payments.any(|own| own.0 == structure && !own.1.is_never_negative(&self.variables))
    }
}

enum NewValue {
    Shifted(i64),
    Computed(IntCode),
}

struct Compiled<'a> {
    command: &'a SymbolicCommand,
    weight: WeightCode,
    updates: Vec<(usize, Field, NewValue, &'a Span)>,
    /// Slots and amounts.
    payments: Vec<(usize, WeightCode)>,
    mistakes: Vec<(BoolCode, &'a Error)>,
}

impl<'a> Compiled<'a> {
    fn new(command: &'a SymbolicCommand, layout: &Layout, rewards: &[usize]) -> Self {
        let span = &command.span;
        let mut updates = Vec::new();
        for (variable, value, span) in &command.updates {
            let value = value.shift_of(*variable).map_or_else(
                || NewValue::Computed(IntCode::new(value, layout)),
                NewValue::Shifted,
            );
            updates.push((*variable, layout.fields[*variable], value, span));
        }
        let mut payments = Vec::new();
        for (structure, amount) in &command.payments {
            let slots = (0..rewards.len()).filter(|&slot| rewards[slot] == *structure);
            payments
                .extend(slots.map(|slot| (slot, WeightCode::new(amount, layout, "reward", span))));
        }
        let what = if command.priority.is_some() {
            "weight"
        } else {
            "rate"
        };
        Self {
            command,
            weight: WeightCode::new(&command.weight, layout, what, span),
            updates,
            payments,
            mistakes: command
                .mistakes
                .iter()
                .map(|own| (BoolCode::new(&own.0, layout), &own.1))
                .collect(),
        }
    }
}

struct CommandedGenerator<'a> {
    variables: &'a [Variable],
    layout: Layout,
    guards: Guards,
    commands: Vec<Compiled<'a>>,
}

impl CommandedGenerator<'_> {
    #[inline]
    fn take(
        &self,
        own: &Compiled<'_>,
        state: &[u64],
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        for (mistake, error) in &own.mistakes {
            if mistake.evaluate(state)? {
                return Err((*error).clone().into());
            }
        }
        let Some(weight) = own.weight.evaluate(state)? else {
            return Ok(());
        };
        for (slot, amount) in &own.payments {
            amount
                .evaluate(state)?
                .inspect(|&amount| out.pay(*slot, weight.times(amount)));
        }

        let target = out.branch(state, weight, own.command.action);
        for &(variable, field, ref value, span) in &own.updates {
            let value = match value {
                NewValue::Shifted(amount) => field.read(state).checked_add(*amount),
                NewValue::Computed(code) => Some(code.evaluate(state)?),
            };
            let Some(value) = value.filter(|&value| self.variables[variable].allows(value)) else {
                let name = &self.variables[variable].name;
                return Err(
                    Error::at(span, format!("this takes `{name}` out of its range")).into(),
                );
            };
            if !field.write(target, value) {
                return Err(GeneratorError::Overflow(Overflow { variable, value }));
            }
        }
        Ok(())
    }
}

impl Generator for CommandedGenerator<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, _: &Budget) -> Result<(), GeneratorError> {
        let start: Vec<i64> = self.variables.iter().map(|own| own.start).collect();
        self.layout
            .push(&start, out)
            .map_err(GeneratorError::Overflow)
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        let mut enabled = std::mem::take(&mut out.scratch.indices);
        enabled.clear();
        self.guards.find(state, &mut enabled)?;
        let command = |index: &u32| self.commands[*index as usize].command;

        let mut is_timed = true;
        for level in enabled.chunk_by(|a, b| command(a).priority == command(b).priority) {
            let is_immediate = command(&level[0]).priority.is_some();
            for choice in
                level.chunk_by(|a, b| !is_immediate || command(a).choice == command(b).choice)
            {
                choice
                    .iter()
                    .try_for_each(|&index| self.take(&self.commands[index as usize], state, out))?;
                is_timed &= !(out.end_choice() && is_immediate);
            }
            if !is_timed {
                break;
            }
        }
        out.scratch.indices = enabled;
        Ok(is_timed)
    }
}

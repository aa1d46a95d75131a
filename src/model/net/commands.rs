//! A net's transitions as commands.

use super::firing::{ResolvedNet, Rule, UNLIMITED};
use crate::{
    diagnostic::{Error, Result},
    explore::SymbolicCommand,
    expr::{Op, Term, Value},
};

impl ResolvedNet {
    pub(super) fn as_commands(&self) -> Result<Vec<SymbolicCommand>> {
        let mut commands = Vec::new();
        for group in self
            .rules
            .chunk_by(|a, b| (a.priority, a.group) == (b.priority, b.group))
        {
            let choice = commands.len();
            for rule in group {
                commands.push(rule.as_command(choice)?);
            }
            // Where an immediate has no weight, it is a choice of its own.
            for (position, rule) in (choice..)
                .zip(group)
                .filter(|(_, rule)| rule.priority.is_some())
            {
                let is_unweighted = rule.apply(Op::Eq, vec![rule.weight.clone(), int(0)])?;
                let guard = rule.apply(Op::And, vec![rule.enabled.clone(), is_unweighted])?;
                let weight = int(1);
                let choice = commands.len();
                commands.push(SymbolicCommand {
                    guard,
                    weight,
                    choice,
                    ..commands[position].clone()
                });
            }
        }
        Ok(commands)
    }
}

fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

impl Rule {
    fn apply(&self, op: Op, operands: Vec<Term>) -> Result<Term> {
        Term::apply(op, operands, &self.span)
    }

    fn as_command(&self, choice: usize) -> Result<SymbolicCommand> {
        let busy = self.busy_servers.clone().unwrap_or(int(1));
        let mut mistakes = Vec::new();
        if self.inputs.iter().all(|input| input.1.value().is_none()) {
            mistakes.push((
                self.apply(Op::Eq, vec![busy.clone(), int(UNLIMITED)])?,
                self.takes_no_token(),
            ));
        }
        for (amount, span) in &self.varying {
            let is_negative = self.apply(Op::Lt, vec![amount.clone(), int(0)])?;
            mistakes.push((is_negative, Error::at(span, "this arc weight is negative")));
        }
        Ok(SymbolicCommand {
            guard: self.enabled.clone(),
            weight: self.apply(Op::Mul, vec![self.weight.clone(), busy])?,
            span: self.span.clone(),
            priority: self.priority,
            choice,
            action: self.transition as u32,
            updates: self
                .new_counts()?
                .into_iter()
                .map(|(place, count)| (place, count, self.span.clone()))
                .collect(),
            payments: self.amounts(),
            mistakes,
        })
    }
}

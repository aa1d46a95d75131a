//! Multiplies a program's steps out into single commands.

use super::{
    effects::NetEffect,
    instance::ResolvedProgram,
    rules::{Factor, ResolvedBranch, ResolvedCommand, SynchronisedStep},
};
use crate::{
    diagnostic::{Error, Result, Span, setting::ENGINE},
    explore::{SymbolicCommand, TOLERANCE},
    expr::{Op, Term, Value},
    numeric::Ball,
};

const MOST_COMMANDS: usize = 20_000;

impl ResolvedProgram {
    pub(super) fn as_commands(&self) -> Result<Vec<SymbolicCommand>> {
        if self
            .steps
            .iter()
            .map(SynchronisedStep::outcome_count)
            .fold(0, usize::saturating_add)
            > MOST_COMMANDS
        {
            let message =
                format!("the synchronised commands have more than {MOST_COMMANDS} combinations");
            return Err(Error::limit(message).advise(ENGINE, "try <setting> truncate"));
        }

        let mut commands = Vec::new();
        for step in &self.steps {
            for rule in step.joined_rules()? {
                let choice = commands.len();
                for outcome in &rule.outcomes {
                    commands.push(self.command(step, &rule, outcome, choice)?);
                }
            }
        }
        Ok(commands)
    }

    fn command(
        &self,
        step: &SynchronisedStep,
        rule: &ResolvedCommand,
        outcome: &ResolvedBranch,
        choice: usize,
    ) -> Result<SymbolicCommand> {
        let span = &outcome.factors[0].span;
        let factors = outcome.factors.iter().map(|factor| factor.value.clone());
        let mut mistakes: Vec<_> = rule
            .sums
            .iter()
            .map(|(sum, span)| misses_one(sum, span))
            .collect::<Result<_>>()?;

        // Two negative factors would pass for a positive weight.
        for Factor { value, what, span } in
            outcome.factors.iter().filter(|_| outcome.factors.len() > 1)
        {
            if !value.is_never_negative(&self.variables) {
                let is_negative = Term::apply(
                    Op::Lt,
                    vec![value.clone(), Term::constant(Value::Int(0))],
                    span,
                )?;
                mistakes.push((
                    is_negative,
                    Error::at(span, format!("this {what} is negative")),
                ));
            }
        }

        let effect = NetEffect::of(&outcome.updates)?;
        for (variable, clash, span) in effect.clashes {
            let name = &self.variables[variable].name;
            mistakes.push((
                clash,
                Error::at(&span, format!("one step gives `{name}` two values")),
            ));
        }

        let lasting = effect
            .values
            .into_iter()
            .filter(|(variable, _)| !self.transient.contains(variable));
        let updates = lasting
            .map(|(variable, (value, span))| (variable, value, span))
            .collect();
        Ok(SymbolicCommand {
            guard: rule.guard.clone(),
            weight: Term::apply(Op::Mul, factors.collect(), span)?,
            span: span.clone(),
            priority: (!step.is_timed).then_some(0),
            choice,
            action: step.action,
            updates,
            payments: outcome
                .payments
                .iter()
                .map(|paid| (paid.0, paid.1.clone()))
                .collect(),
            mistakes,
        })
    }
}

fn misses_one(sum: &Term, span: &Span) -> Result<(Term, Error)> {
    let apply = |op, operands| Term::apply(op, operands, span);
    let distance = apply(
        Op::Abs,
        vec![apply(
            Op::Add,
            vec![sum.clone(), Term::constant(Value::Int(-1))],
        )?],
    )?;
    let tolerance = Term::constant(Value::Near(Ball::exact(TOLERANCE)));
    let error = Error::at(span, "these probabilities do not sum to 1")
        .hint("the sum must be within 1e-5 of 1");
    Ok((apply(Op::Gt, vec![distance, tolerance])?, error))
}

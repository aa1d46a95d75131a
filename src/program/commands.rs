//! Multiplies a program's steps out into single commands.

use std::collections::BTreeMap;

use super::{
    instance::Instance,
    rules::{Factor, Outcome, Rule, Step, Update},
};
use crate::{
    diagnostic::{Error, Result, Span},
    explore::{Command, TOLERANCE},
    expr::{Op, Term, Value},
    numeric::Ball,
};

const MOST_COMMANDS: usize = 20_000;

impl Instance {
    pub(super) fn as_commands(&self) -> Result<Vec<Command>> {
        let size = |rules: &Vec<Rule>| rules.iter().map(|rule| rule.outcomes.len()).sum::<usize>();
        let product = |step: &Step| step.groups.iter().map(size).fold(1, usize::saturating_mul);
        if self.steps.iter().map(product).fold(0, usize::saturating_add) > MOST_COMMANDS {
            let message = format!("the synchronised commands have more than {MOST_COMMANDS} combinations");
            return Err(Error::limit(message).hint("try --engine truncate"));
        }
        let mut commands = Vec::new();
        for step in &self.steps {
            let join = |rules: Vec<Rule>, group: &Vec<Rule>| {
                rules.iter().flat_map(|a| group.iter().map(move |b| a.joined(b))).collect::<Result<_>>()
            };
            for rule in step.groups[1..].iter().try_fold(step.groups[0].clone(), join)? {
                let choice = commands.len();
                for outcome in &rule.outcomes {
                    commands.push(self.command(step, &rule, outcome, choice)?);
                }
            }
        }
        Ok(commands)
    }

    fn command(&self, step: &Step, rule: &Rule, outcome: &Outcome, choice: usize) -> Result<Command> {
        let span = &outcome.factors[0].span;
        let factors = outcome.factors.iter().map(|factor| factor.value.clone());
        let mut mistakes: Vec<_> =
            rule.sums.iter().map(|(sum, span)| misses_one(sum, span)).collect::<Result<_>>()?;
        // Two negative factors would pass for a positive weight.
        for Factor { value, what, span } in outcome.factors.iter().filter(|_| outcome.factors.len() > 1) {
            if !value.is_never_negative(&self.variables) {
                let is_negative =
                    Term::apply(Op::Lt, vec![value.clone(), Term::constant(Value::Int(0))], span)?;
                mistakes.push((is_negative, Error::at(span, format!("this {what} is negative"))));
            }
        }
        let updates = self.at_once(&outcome.updates, &mut mistakes)?;
        Ok(Command {
            guard: rule.guard.clone(),
            weight: Term::apply(Op::Mul, factors.collect(), span)?,
            span: span.clone(),
            priority: (!step.is_timed).then_some(0),
            choice,
            action: step.action,
            updates,
            payments: outcome.payments.iter().map(|paid| (paid.0, paid.1.clone())).collect(),
            mistakes,
        })
    }

    /// The net effect of assignments that have levels and conditions.
    fn at_once(
        &self,
        updates: &[Update],
        mistakes: &mut Vec<(Term, Error)>,
    ) -> Result<Vec<(usize, Term, Span)>> {
        let mut updates: Vec<&Update> = updates.iter().collect();
        updates.sort_by_key(|update| update.level);
        let mut values = BTreeMap::<usize, (Term, Span)>::new();
        for level in updates.chunk_by(|a, b| a.level == b.level) {
            let (before, mut written) = (values.clone(), BTreeMap::<usize, Term>::new());
            let seen = |term: &Term| term.substitute(&|variable| Some(before.get(&variable)?.0.clone()));
            for Update { variable, value, condition, span, .. } in level {
                let apply = |op, operands| Term::apply(op, operands, span);
                let always = || Ok(Term::constant(Value::Bool(true)));
                let (value, condition) = (seen(value)?, condition.as_ref().map_or_else(always, seen)?);
                let own = &self.variables[*variable];
                let old = values.get(variable).map_or(Term::variable(*variable, own.ty), |old| old.0.clone());
                let mut is_written = condition.clone();
                if let Some(earlier) = written.remove(variable) {
                    let differs = apply(Op::Ne, vec![old.clone(), value.clone()])?;
                    let error = Error::at(span, format!("one step gives `{}` two values", own.name));
                    mistakes
                        .push((apply(Op::And, vec![earlier.clone(), condition.clone(), differs])?, error));
                    is_written = apply(Op::Or, vec![earlier, is_written])?;
                }
                written.insert(*variable, is_written);
                values.insert(*variable, (apply(Op::Ite, vec![condition, value, old])?, span.clone()));
            }
        }
        let lasting = values.into_iter().filter(|(variable, _)| !self.transient.contains(variable));
        Ok(lasting.map(|(variable, (value, span))| (variable, value, span)).collect())
    }
}

fn misses_one(sum: &Term, span: &Span) -> Result<(Term, Error)> {
    let apply = |op, operands| Term::apply(op, operands, span);
    let distance = apply(Op::Abs, vec![apply(Op::Add, vec![sum.clone(), Term::constant(Value::Int(-1))])?])?;
    let tolerance = Term::constant(Value::Near(Ball::exact(TOLERANCE)));
    let error =
        Error::at(span, "these probabilities do not sum to 1").hint("the sum must be within 1e-5 of 1");
    Ok((apply(Op::Gt, vec![distance, tolerance])?, error))
}

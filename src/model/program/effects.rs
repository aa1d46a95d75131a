//! The net effect of a step's assignments, in terms of the state before the step.

use std::collections::{BTreeMap, BTreeSet};

use super::rules::{ResolvedBranch, SynchronisedStep, Update};
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Op, Term, Value},
};

/// Joining the parts of a synchronisation multiplies their outcomes.
const MOST_OUTCOMES: usize = 20_000;

pub(super) struct NetEffect {
    /// The new value of each variable that is assigned.
    pub values: BTreeMap<usize, (Term, Span)>,
    /// Conditions under which one level gives a variable two values.
    pub clashes: Vec<(usize, Term, Span)>,
}

impl NetEffect {
    pub fn of(updates: &[Update]) -> Result<Self> {
        let mut updates: Vec<&Update> = updates.iter().collect();
        updates.sort_by_key(|update| update.level);
        let mut effect = Self {
            values: BTreeMap::new(),
            clashes: Vec::new(),
        };
        for level in updates.chunk_by(|a, b| a.level == b.level) {
            effect.add_level(level)?;
        }
        Ok(effect)
    }

    fn add_level(&mut self, level: &[&Update]) -> Result<()> {
        let before = self.values.clone();
        let seen =
            |term: &Term| term.substitute(&|variable| Some(before.get(&variable)?.0.clone()));
        let mut written_if = BTreeMap::<usize, Term>::new();
        for &&Update {
            variable,
            ref value,
            ref condition,
            ref span,
            ..
        } in level
        {
            let apply = |op, operands| Term::apply(op, operands, span);
            let unchanged = Term::variable(variable, value.ty());
            let old = self
                .values
                .get(&variable)
                .map_or(unchanged, |old| old.0.clone());
            let value = seen(value)?;
            let condition = condition
                .as_ref()
                .map_or(Ok(Term::constant(Value::Bool(true))), seen)?;

            let mut is_written = condition.clone();
            if let Some(earlier) = written_if.remove(&variable) {
                let differs = apply(Op::Ne, vec![old.clone(), value.clone()])?;
                let clash = apply(Op::And, vec![earlier.clone(), condition.clone(), differs])?;
                self.clashes.push((variable, clash, span.clone()));
                is_written = apply(Op::Or, vec![earlier, is_written])?;
            }
            written_if.insert(variable, is_written);
            self.values.insert(
                variable,
                (apply(Op::Ite, vec![condition, value, old])?, span.clone()),
            );
        }
        Ok(())
    }

    /// What `term` is after the step.
    fn applied_to(&self, term: &Term) -> Result<Term> {
        term.substitute(&|variable| Some(self.values.get(&variable)?.0.clone()))
    }
}

impl SynchronisedStep {
    /// Pays `amount`, as it is after the step's assignments, to the reward structure `index`.
    pub(super) fn pay_on_arrival(
        &mut self,
        index: usize,
        amount: &Term,
        span: &Span,
    ) -> Result<()> {
        let mut read = BTreeSet::new();
        amount.for_each_variable(&mut |variable| _ = read.insert(variable));
        let writes_read = |outcome: &ResolvedBranch| {
            outcome
                .updates
                .iter()
                .any(|own| read.contains(&own.variable))
        };
        let is_writer = |group: &usize| {
            self.groups[*group]
                .iter()
                .flat_map(|rule| &rule.outcomes)
                .any(writes_read)
        };
        let writers: Vec<usize> = (0..self.groups.len()).filter(is_writer).collect();

        let payer = match writers[..] {
            [] => 0,
            [only] if !self.needs_care => only,
            _ => {
                self.join_groups(span)?;
                0
            }
        };

        for outcome in self.groups[payer]
            .iter_mut()
            .flat_map(|rule| &mut rule.outcomes)
        {
            let paid = NetEffect::of(&outcome.updates)?.applied_to(amount)?;
            outcome.payments.push((index, paid, span.clone()));
        }
        Ok(())
    }

    fn join_groups(&mut self, span: &Span) -> Result<()> {
        if self.outcome_count() > MOST_OUTCOMES {
            let message = format!(
                "this reward needs more than {MOST_OUTCOMES} combinations of synchronised edges"
            );
            return Err(Error::at(span, message)
                .hint("assign the reward to a transient variable on one edge"));
        }
        self.groups = vec![self.joined_rules()?];
        Ok(())
    }
}

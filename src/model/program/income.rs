//! Bounds how fast a program can earn a reward, from the ranges of its variables.

use super::{
    instance::ResolvedProgram,
    rules::{ResolvedBranch, ResolvedCommand, SynchronisedStep},
};
use crate::{
    explore::RewardSource,
    expr::{Op, Term, Value, product_up, sum_up},
};

fn outcomes(group: &[ResolvedCommand]) -> impl Iterator<Item = &ResolvedBranch> {
    group.iter().flat_map(|rule| &rule.outcomes)
}

impl ResolvedProgram {
    pub(super) fn most_earned(&self, source: RewardSource<'_>) -> f64 {
        match source {
            RewardSource::Waiting(term) => term.ceiling(&self.variables),
            RewardSource::Firings(action) => self
                .most_paid(|step| f64::from(u8::from(action.is_none_or(|own| own == step.action)))),
            RewardSource::Structure(structure) => {
                let of_outcome = |outcome: &ResolvedBranch| {
                    let own = outcome
                        .payments
                        .iter()
                        .filter(|payment| payment.0 == structure);
                    sum_up(own.map(|payment| payment.1.ceiling(&self.variables)))
                };
                let of_group = |group: &Vec<ResolvedCommand>| {
                    outcomes(group).map(of_outcome).fold(0.0, f64::max)
                };
                self.most_paid(|step| sum_up(step.groups.iter().map(of_group)))
            }
        }
    }

    pub(super) fn has_doubtful_payment(&self, structure: usize) -> bool {
        let mut rules = self.steps.iter().flat_map(|step| &step.groups).flatten();
        rules.any(|rule| {
            let mut payments = rule.outcomes.iter().flat_map(|outcome| &outcome.payments);
            payments.any(|(own, amount, span)| {
                let guarded = vec![
                    rule.guard.clone(),
                    amount.clone(),
                    Term::constant(Value::Int(0)),
                ];
                let is_safe = |term: Term| term.is_never_negative(&self.variables);
                *own == structure && !Term::apply(Op::Ite, guarded, span).is_ok_and(is_safe)
            })
        })
    }

    /// For each unit of time, if taking a step pays at most its `amount`.
    fn most_paid(&self, amount: impl Fn(&SynchronisedStep) -> f64) -> f64 {
        if self.kind.is_discrete() {
            return self.steps.iter().map(amount).fold(0.0, f64::max);
        }
        let weight = |outcome: &ResolvedBranch| {
            product_up(
                outcome
                    .factors
                    .iter()
                    .map(|factor| factor.value.ceiling(&self.variables)),
            )
        };

        let rate = |step: &SynchronisedStep| match step.is_timed {
            true => product_up(
                step.groups
                    .iter()
                    .map(|group| sum_up(outcomes(group).map(weight))),
            ),
            false => f64::INFINITY,
        };
        sum_up(
            self.steps
                .iter()
                .map(|step| product_up([rate(step), amount(step)])),
        )
    }
}

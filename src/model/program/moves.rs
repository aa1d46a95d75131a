//! Describes a program's steps to the reductions.

use super::{
    instance::ResolvedProgram,
    rules::{ResolvedBranch, ResolvedCommand, SynchronisedStep},
};
use crate::{
    expr::{Term, Value},
    reduce::{Effect, Move},
};

impl ResolvedProgram {
    pub(super) fn as_moves(&self) -> Vec<Move> {
        // A transient variable returns to its start by itself, which no move would tell.
        let steps = self.steps.iter().filter(|_| self.transient.is_empty());
        steps
            .flat_map(|step| {
                step.groups
                    .iter()
                    .flatten()
                    .map(move |rule| describe(step, rule))
            })
            .collect()
    }
}

fn describe(
    step: &SynchronisedStep,
    ResolvedCommand {
        guard,
        outcomes,
        sums,
    }: &ResolvedCommand,
) -> Move {
    let effects = |outcome: &ResolvedBranch| {
        let overridable = || step.needs_care.then(|| Term::constant(Value::Bool(true)));
        let updates = outcome.updates.iter();
        updates
            .map(|own| Effect {
                variable: own.variable,
                value: own.value.clone(),
                condition: own.condition.clone().or_else(overridable),
            })
            .collect()
    };

    let factors = || {
        outcomes
            .iter()
            .flat_map(|outcome| &outcome.factors)
            .map(|factor| &factor.value)
    };
    let payments = outcomes.iter().flat_map(|outcome| &outcome.payments);
    Move {
        guard: guard.clone(),
        priority: (!step.is_timed).then_some(0),
        is_certain: step.groups.len() == 1
            && !step.needs_care
            && sums.is_empty()
            && matches!(&outcomes[..], [only] if only.updates.iter().all(|own| own.condition.is_none()))
            && factors().all(|factor| factor.value().and_then(Value::as_int) == Some(1)),
        is_safe: false,
        action: step.action,
        weights: factors()
            .chain(sums.iter().map(|sum| &sum.0))
            .cloned()
            .collect(),
        payments: payments
            .map(|(structure, amount, _)| (*structure, amount.clone()))
            .collect(),
        outcomes: outcomes.iter().map(effects).collect(),
    }
}

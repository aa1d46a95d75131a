//! What a formula can see of a model, and so what a reduction must keep.

use super::{Formula, Impulses, Objective, Query};
use crate::{expr::Term, reduce::Observables};

#[derive(Clone, Default)]
pub(crate) struct Observed {
    pub observables: Observables,
    /// It counts or names the model's own states, so no reduction may merge any.
    pub tells_states_apart: bool,
    /// Its outcomes, or their number, depend on whether the model has a choice.
    pub asks_for_choice: bool,
}

/// The states in which a part of a formula is evaluated.
#[derive(Clone, Copy, PartialEq)]
enum Domain {
    Initial,
    All,
    /// Only while time passes.
    Tangible,
}

fn insert<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

fn has_term(terms: &[Term], term: &Term) -> bool {
    terms.iter().any(|known| known.is_same(term))
}

fn insert_term(terms: &mut Vec<Term>, term: &Term) {
    /// A repeat does no harm, and the points of a curve bring theirs one after another.
    const COMPARED: usize = 16;
    if !has_term(&terms[terms.len().saturating_sub(COMPARED)..], term) {
        terms.push(term.clone());
    }
}

impl Observed {
    pub(super) fn of(formula: &Formula) -> Self {
        let mut observed = Self {
            asks_for_choice: asks_for_choice(formula),
            ..Self::default()
        };
        observed.visit(formula, Domain::Initial);
        observed
    }

    /// What several formulas see between them.
    pub fn union<'o>(all: impl IntoIterator<Item = &'o Self>) -> Self {
        let mut union = Self::default();
        for other in all {
            let own = &mut union.observables;
            let Observables {
                always,
                waiting,
                rewards,
                counted,
                sees_steps,
            } = &other.observables;
            always
                .iter()
                .for_each(|term| insert_term(&mut own.always, term));
            waiting
                .iter()
                .for_each(|term| insert_term(&mut own.waiting, term));
            rewards
                .iter()
                .for_each(|&structure| insert(&mut own.rewards, structure));
            counted
                .iter()
                .for_each(|&action| insert(&mut own.counted, action));
            own.sees_steps |= sees_steps;
            union.tells_states_apart |= other.tells_states_apart;
            union.asks_for_choice |= other.asks_for_choice;
        }
        union
    }

    /// Whether a reduction that keeps what this sees also keeps what `other` does.
    pub fn includes(&self, other: &Self) -> bool {
        let own = &self.observables;
        let Observables {
            always,
            waiting,
            rewards,
            counted,
            sees_steps,
        } = &other.observables;
        always.iter().all(|term| has_term(&own.always, term))
            && waiting
                .iter()
                .all(|term| has_term(&own.waiting, term) || has_term(&own.always, term))
            && rewards
                .iter()
                .all(|structure| own.rewards.contains(structure))
            && counted.iter().all(|action| own.counted.contains(action))
            && own.sees_steps >= *sees_steps
            && self.tells_states_apart >= other.tells_states_apart
            && self.asks_for_choice >= other.asks_for_choice
    }

    fn see(&mut self, term: &Term, domain: Domain) {
        let own = &mut self.observables;
        insert_term(
            if domain == Domain::Tangible {
                &mut own.waiting
            } else {
                &mut own.always
            },
            term,
        );
    }

    fn visit(&mut self, formula: &Formula, domain: Domain) {
        match formula {
            Formula::State(term) => self.see(term, domain),
            Formula::Deadlock => self.observables.sees_steps = true,
            Formula::Initial | Formula::Evaluated(_) => self.tells_states_apart = true,
            Formula::Apply(_, operands, _) => operands
                .iter()
                .for_each(|operand| self.visit(operand, domain)),
            // Exploring keeps the initial states as they are.
            Formula::Filter { values, states, .. }
                if domain == Domain::Initial && matches!(**states, Formula::Initial) =>
            {
                self.visit(values, domain);
            }
            Formula::Filter { values, states, .. } => {
                self.tells_states_apart = true;
                self.visit(values, Domain::All);
                self.visit(states, Domain::All);
            }
            Formula::Query(query) | Formula::Threshold(query, ..) => {
                // An inner query is asked in the states between immediate steps too.
                self.observables.sees_steps |= domain != Domain::Initial;
                self.visit_query(query);
            }
        }
    }

    fn visit_query(&mut self, Query { objective, .. }: &Query) {
        let (conditions, rewards) = objective.parts();
        let is_share = matches!(objective, Objective::SteadyState(_));
        for condition in conditions {
            self.visit(
                condition,
                if is_share {
                    Domain::Tangible
                } else {
                    Domain::All
                },
            );
        }
        self.observables.sees_steps |= matches!(objective, Objective::Next { .. });

        let Some(rewards) = rewards else { return };
        if let Some(term) = &rewards.per_time {
            let is_instantaneous = matches!(objective, Objective::InstantaneousReward(..));
            self.see(
                term,
                if is_instantaneous {
                    Domain::All
                } else {
                    Domain::Tangible
                },
            );
        }

        match rewards.impulses {
            Some(Impulses::Steps) => self.observables.sees_steps = true,
            Some(Impulses::Structure(structure)) => {
                insert(&mut self.observables.rewards, structure)
            }
            Some(Impulses::Firings(action)) => insert(&mut self.observables.counted, action),
            None => {}
        }
    }
}

fn asks_for_choice(formula: &Formula) -> bool {
    match formula {
        Formula::Query(query) => query.optimum.is_none(),
        Formula::Threshold(..) => true,
        Formula::Apply(_, operands, _) => operands.iter().any(asks_for_choice),
        Formula::Filter { values, .. } => asks_for_choice(values),
        Formula::State(_) | Formula::Initial | Formula::Deadlock | Formula::Evaluated(_) => false,
    }
}

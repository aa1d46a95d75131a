//! Properties resolved against a model.

use crate::{
    analysis::Optimum,
    diagnostic::Span,
    expr::{Op, Term, Type, Value},
    numeric::{Ball, Bounds},
    property::Summary,
};

/// Gives each state a number, or a truth value as 0 or 1.
pub(super) enum Formula {
    State(Term),
    Initial,
    Deadlock,
    Apply(Op, Vec<Formula>, Type),
    Query(Box<Query>),
    Threshold(Box<Query>, Op, Bounds),
    Filter { summary: Summary, values: Box<Formula>, states: Box<Formula>, span: Span },
}

pub(super) struct Query {
    pub measure: Measure,
    pub optimum: Option<Optimum>,
    pub span: Span,
}

pub(super) enum Measure {
    Until { left: Formula, right: Formula, window: Window, is_negated: bool },
    Next { goal: Formula, window: Window },
    Share(Formula),
    RewardUntil(Earnings, Formula),
    RewardForEver(Earnings),
    RewardUpTo(Earnings, Ball),
    RewardAt(Earnings, Ball),
    RewardRate(Earnings),
}

#[derive(Clone, Copy)]
pub(super) struct Window {
    /// The time to wait first. A wait of 0 differs from none: it skips the first immediate steps.
    pub from: Option<Ball>,
    pub length: Option<Ball>,
    pub is_empty: bool,
}

#[derive(Default)]
pub(super) struct Earnings {
    pub per_time: Option<Term>,
    pub impulses: Option<Impulses>,
}

#[derive(Clone, Copy)]
pub(super) enum Impulses {
    Steps,
    /// A position in the request's `rewards`.
    Structure(usize),
    /// A position in the request's `counted`.
    Firings(usize),
}

impl Formula {
    pub fn ty(&self) -> Type {
        match self {
            Formula::State(term) => term.ty(),
            Formula::Apply(_, _, ty) => *ty,
            Formula::Initial | Formula::Deadlock | Formula::Threshold(..) => Type::Bool,
            Formula::Query(_) => Type::Real,
            Formula::Filter { summary: Summary::Count, .. } => Type::Int,
            Formula::Filter { summary: Summary::Average, .. } => Type::Real,
            Formula::Filter { values, .. } => values.ty(),
        }
    }

    /// The query that this formula is, perhaps under filters.
    pub fn query(&self) -> Option<&Query> {
        match self {
            Formula::Query(query) => Some(query),
            Formula::Filter { values, .. } => values.query(),
            _ => None,
        }
    }

    /// A condition on states whose successors cannot affect the value in the initial states.
    pub fn decided(&self) -> Option<Term> {
        match self {
            Formula::State(_) => Some(Term::constant(Value::Bool(true))),
            Formula::Apply(_, operands, _) => all(operands.iter().map(Formula::decided)),
            Formula::Filter { values, states, .. } if matches!(**states, Formula::Initial) => {
                values.decided()
            }
            Formula::Query(query) | Formula::Threshold(query, ..) => match &query.measure {
                Measure::RewardUntil(_, Formula::State(goal)) => Some(goal.clone()),
                Measure::Until {
                    left: Formula::State(left), right: Formula::State(right), window, ..
                } => {
                    let lost = Term::apply(Op::Not, vec![left.clone()], &query.span).ok()?;
                    let ends = if window.from.is_some() { vec![lost] } else { vec![lost, right.clone()] };
                    Term::apply(Op::Or, ends, &query.span).ok()
                }
                _ => None,
            },
            _ => None,
        }
    }
}

/// The conjunction, if every part is there.
pub(super) fn all(parts: impl Iterator<Item = Option<Term>>) -> Option<Term> {
    Term::apply(Op::And, parts.collect::<Option<_>>()?, &Span::default()).ok()
}

impl Measure {
    pub fn is_probability(&self) -> bool {
        matches!(self, Measure::Until { .. } | Measure::Next { .. } | Measure::Share(_))
    }

    pub fn has_time_bound(&self) -> bool {
        match self {
            Measure::Until { window, .. } => window.from.is_some() || window.length.is_some(),
            _ => matches!(self, Measure::RewardUpTo(..) | Measure::RewardAt(..)),
        }
    }
}

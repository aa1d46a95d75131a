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

#[derive(Clone, Copy, PartialEq)]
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

    /// Whether the two are spelt alike, and hold no query.
    fn is_same_condition(&self, other: &Formula) -> bool {
        match (self, other) {
            (Formula::State(a), Formula::State(b)) => a.is_same(b),
            (Formula::Initial, Formula::Initial) | (Formula::Deadlock, Formula::Deadlock) => true,
            (Formula::Apply(op, own, _), Formula::Apply(other, others, _)) => {
                op == other
                    && own.len() == others.len()
                    && own.iter().zip(others).all(|(a, b)| a.is_same_condition(b))
            }
            _ => false,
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
    const COMPARED: usize = 16;
    // The points of a curve all bring the same part.
    let mut distinct: Vec<Term> = Vec::new();
    for part in parts {
        let part = part?;
        if !distinct.iter().take(COMPARED).any(|other| other.is_same(&part)) {
            distinct.push(part);
        }
    }
    Term::apply(Op::And, distinct, &Span::default()).ok()
}

impl Measure {
    pub fn is_probability(&self) -> bool {
        matches!(self, Measure::Until { .. } | Measure::Next { .. } | Measure::Share(_))
    }

    /// The last time that matters.
    pub fn deadline(&self) -> Option<f64> {
        match self {
            Measure::Until { window, .. } => {
                Some(window.length?.mid + window.from.map_or(0.0, |from| from.mid))
            }
            _ => self.first_time().map(|time| time.mid),
        }
    }

    /// The length of the earliest phase, if it is more than 0.
    pub fn first_time(&self) -> Option<Ball> {
        let time = match self {
            Measure::Until { window, .. } if !window.is_empty => window.from.or(window.length),
            Measure::RewardUpTo(_, time) | Measure::RewardAt(_, time) => Some(*time),
            _ => None,
        };
        time.filter(|time| time.mid > 0.0)
    }

    /// Whether nothing is nested in the two, and they differ in their first time at most.
    pub fn is_like(&self, other: &Measure) -> bool {
        match (self, other) {
            (
                Measure::Until { left, right, window, is_negated },
                Measure::Until {
                    left: other_left,
                    right: other_right,
                    window: other_window,
                    is_negated: is_other_negated,
                },
            ) => {
                let rest = |window: &Window| window.from.map(|_| window.length);
                left.is_same_condition(other_left)
                    && right.is_same_condition(other_right)
                    && (rest(window), is_negated) == (rest(other_window), is_other_negated)
            }
            (Measure::RewardUpTo(a, _), Measure::RewardUpTo(b, _))
            | (Measure::RewardAt(a, _), Measure::RewardAt(b, _)) => {
                let both = a.per_time.as_ref().zip(b.per_time.as_ref());
                a.impulses == b.impulses
                    && both.map_or(a.per_time.is_none() && b.per_time.is_none(), |(a, b)| a.is_same(b))
            }
            _ => false,
        }
    }

    /// Whether a condition in it holds a query of its own.
    pub fn is_nested(&self) -> bool {
        match self {
            Measure::Until { left, right, .. } => {
                [left, right].iter().any(|part| !part.is_same_condition(part))
            }
            Measure::Next { goal, .. } | Measure::Share(goal) | Measure::RewardUntil(_, goal) => {
                !goal.is_same_condition(goal)
            }
            _ => false,
        }
    }

    pub fn has_time_bound(&self) -> bool {
        match self {
            Measure::Until { window, .. } => window.from.is_some() || window.length.is_some(),
            _ => matches!(self, Measure::RewardUpTo(..) | Measure::RewardAt(..)),
        }
    }
}

//! A CSL formula with rewards, resolved against a model.

mod objective;

use std::sync::Arc;

pub(crate) use objective::{Impulses, Objective, Query, RewardSpec, Window};

use crate::{
    automaton::BitSet,
    diagnostic::{Result, Span},
    explore::System,
    expr::{Expr, Form, Namespace, Op, Term, Type, Value},
    numeric::Bounds,
    property::Summary,
};

/// Gives each state a number, or a truth value as 0 or 1.
#[derive(Clone)]
pub(crate) enum Formula {
    State(Term),
    Initial,
    Deadlock,
    /// A condition that has been evaluated in the kept state space, and has a meaning only there.
    Evaluated(Arc<BitSet>),
    Apply(Op, Vec<Formula>, Type),
    Query(Box<Query>),
    Threshold(Box<Query>, Op, Bounds),
    Filter {
        summary: Summary,
        values: Box<Formula>,
        states: Box<Formula>,
        span: Span,
    },
}

impl Formula {
    pub fn truth(holds: bool) -> Self {
        Self::State(Term::constant(Value::Bool(holds)))
    }

    pub fn label(system: &System, name: &str) -> Result<Self> {
        let label = Expr::new(
            Form::Name(Namespace::Label, name.to_owned()),
            &Span::default(),
        );
        system.scope.resolve_as(&label, Type::Bool).map(Self::State)
    }

    pub fn ty(&self) -> Type {
        match self {
            Self::State(term) => term.ty(),
            Self::Apply(_, _, ty) => *ty,
            Self::Initial | Self::Deadlock | Self::Evaluated(_) | Self::Threshold(..) => Type::Bool,
            Self::Query(_)
            | Self::Filter {
                summary: Summary::Average,
                ..
            } => Type::Real,
            Self::Filter {
                summary: Summary::Count,
                ..
            } => Type::Int,
            Self::Filter { values, .. } => values.ty(),
        }
    }

    /// The query that this formula is, perhaps under filters.
    pub fn filtered_query(&self) -> Option<&Query> {
        match self {
            Self::Query(query) => Some(query),
            Self::Filter { values, .. } => values.filtered_query(),
            _ => None,
        }
    }

    /// The queries that lie in no other.
    pub fn outermost_queries(&self) -> Vec<&Query> {
        match self {
            Self::Query(query) | Self::Threshold(query, ..) => vec![query],
            Self::Apply(_, operands, _) => {
                operands.iter().flat_map(Self::outermost_queries).collect()
            }
            Self::Filter { values, .. } => values.outermost_queries(),
            Self::State(_) | Self::Initial | Self::Deadlock | Self::Evaluated(_) => Vec::new(),
        }
    }

    /// Whether a state's value can be read off that state alone: it holds no query and no filter.
    pub fn is_propositional(&self) -> bool {
        match self {
            Self::State(_) | Self::Initial | Self::Deadlock | Self::Evaluated(_) => true,
            Self::Apply(_, operands, _) => operands.iter().all(Self::is_propositional),
            Self::Query(_) | Self::Threshold(..) | Self::Filter { .. } => false,
        }
    }

    /// Whether the two are propositional, and spelt alike.
    pub fn is_same_proposition(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::State(a), Self::State(b)) => a.is_same(b),
            (Self::Initial, Self::Initial) | (Self::Deadlock, Self::Deadlock) => true,
            (Self::Evaluated(a), Self::Evaluated(b)) => Arc::ptr_eq(a, b),
            (Self::Apply(op, own, _), Self::Apply(other_op, others, _)) => {
                op == other_op
                    && own.len() == others.len()
                    && own
                        .iter()
                        .zip(others)
                        .all(|(a, b)| a.is_same_proposition(b))
            }
            _ => false,
        }
    }

    /// A condition on states whose successors cannot affect the value in the initial states.
    pub(super) fn stop(&self) -> Option<Term> {
        match self {
            Self::State(_) => Some(Term::constant(Value::Bool(true))),
            Self::Apply(_, operands, _) => {
                let stops = operands.iter().map(Self::stop).collect::<Option<_>>()?;
                Term::apply(Op::And, stops, &Span::default()).ok()
            }
            Self::Filter { values, states, .. } if matches!(**states, Self::Initial) => {
                values.stop()
            }
            Self::Query(query) | Self::Threshold(query, ..) => match &query.objective {
                Objective::RewardUntil(_, Self::State(goal)) => Some(goal.clone()),
                Objective::Until {
                    left: Self::State(left),
                    right: Self::State(right),
                    window,
                    ..
                } => {
                    let mut ends =
                        vec![Term::apply(Op::Not, vec![left.clone()], &query.span).ok()?];
                    ends.extend(window.from.is_none().then(|| right.clone()));
                    Term::apply(Op::Or, ends, &query.span).ok()
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// Restates the formula for a system that numbers its variables and actions otherwise.
    pub fn translate(
        &mut self,
        term: &impl Fn(&Term) -> Result<Term>,
        action: &impl Fn(u32) -> Result<u32>,
    ) -> Result<()> {
        let parts = match self {
            Self::State(own) => {
                *own = term(own)?;
                Vec::new()
            }
            Self::Initial | Self::Deadlock | Self::Evaluated(_) => Vec::new(),
            Self::Apply(_, operands, _) => operands.iter_mut().collect(),
            Self::Filter { values, states, .. } => vec![&mut **values, &mut **states],
            Self::Query(query) | Self::Threshold(query, ..) => {
                let (conditions, rewards) = query.objective.parts_mut();
                if let Some(rewards) = rewards {
                    rewards.per_time = rewards.per_time.as_ref().map(term).transpose()?;
                    if let Some(Impulses::Firings(own)) = &mut rewards.impulses {
                        *own = action(*own)?;
                    }
                }
                conditions
            }
        };
        parts
            .into_iter()
            .try_for_each(|part| part.translate(term, action))
    }
}

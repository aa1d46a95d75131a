//! A question, classified once for all engines.

use std::sync::Arc;

use super::{Formula, Objective, Observed, Query, resolve};
use crate::{
    automaton::Optimum,
    diagnostic::{Error, Result, Span},
    explore::System,
    expr::{Op, Term},
    numeric::{Ball, Bounds},
    property::NamedProperty,
};

/// How results and messages show a question.
#[derive(Clone, Debug, Default)]
pub(crate) struct Title {
    pub name: Option<String>,
    pub text: String,
}

/// What a formula does with the values of its queries.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outer {
    /// It is one query.
    Value,
    /// It compares one query with a limit.
    Threshold(Op, Bounds),
    /// It is one query, under a filter over the initial states.
    Filtered,
    /// It rises, or falls, with the values of one query in the initial states.
    Monotone,
    /// Anything else, with what messages call it.
    General(&'static str),
}

impl Outer {
    pub fn threshold(self) -> Option<(Op, Bounds)> {
        if let Self::Threshold(op, limit) = self {
            Some((op, limit))
        } else {
            None
        }
    }
}

#[derive(Clone)]
pub(crate) struct Plan {
    formula: Formula,
    /// The points of a curve share this.
    class: Arc<Classification>,
}

struct Classification {
    title: Title,
    outer: Outer,
    observed: Observed,
    stop: Option<Term>,
}

impl Plan {
    pub fn new(title: Title, formula: Formula) -> Self {
        let class = Classification {
            title,
            outer: outer(&formula),
            observed: Observed::of(&formula),
            stop: formula.stop(),
        };
        Self {
            formula,
            class: Arc::new(class),
        }
    }

    /// The plan for a property as the user wrote it.
    pub fn resolve(system: &System, asked: &NamedProperty) -> Result<Self> {
        let formula = resolve(system, asked.property.as_ref().map_err(Error::clone)?)?;
        Ok(Self::new(
            Title {
                name: asked.name.clone(),
                text: asked.text.clone(),
            },
            formula,
        ))
    }

    pub fn resolve_all(system: &System, asked: &[NamedProperty]) -> Result<Vec<Self>> {
        asked.iter().map(|own| Self::resolve(system, own)).collect()
    }

    /// The plan for a question of a study's own, which messages call `name`.
    pub fn of_objective(name: &str, objective: Objective, optimum: Option<Optimum>) -> Self {
        let query = Query {
            objective,
            optimum,
            span: Span::default(),
        };
        Self::new(
            Title {
                name: None,
                text: name.to_owned(),
            },
            Formula::Query(Box::new(query)),
        )
    }

    /// A plan that sees `condition` in every state, for a study that will evaluate it itself.
    pub fn watching(condition: Formula) -> Self {
        Self::of_objective("", Objective::FailureFrequency(condition), None)
    }

    /// Another point of the same curve. The plan must be one query, with a first time.
    pub fn at_time(&self, time: Ball) -> Self {
        let mut plan = self.clone();
        if let Formula::Query(query) = &mut plan.formula {
            query.objective.set_first_time(time);
        }
        plan
    }

    /// The query and its first time, if the plan can be a point of a curve. An undecided inner
    /// formula would need two passes, whose bounds must be joined.
    pub fn as_point(&self) -> Option<(&Query, Ball)> {
        match &self.formula {
            Formula::Query(query) if !query.objective.is_nested() => {
                Some((query, query.objective.first_time()?))
            }
            _ => None,
        }
    }

    /// Whether one pass through time answers both.
    pub fn shares_curve_with(&self, other: &Self) -> bool {
        let Some(((own, _), (other, _))) = self.as_point().zip(other.as_point()) else {
            return false;
        };
        own.optimum == other.optimum && own.objective.is_like(&other.objective)
    }

    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    pub fn title(&self) -> &Title {
        &self.class.title
    }

    pub fn outer(&self) -> Outer {
        self.class.outer
    }

    pub fn observed(&self) -> &Observed {
        &self.class.observed
    }

    /// Where this holds, a state's successors cannot affect the answer.
    pub fn stop(&self) -> Option<&Term> {
        self.class.stop.as_ref()
    }

    /// Whether both need the same states, as neither stops or both do so at the same ones.
    pub fn stops_like(&self, other: &Self) -> bool {
        match (self.stop(), other.stop()) {
            (Some(own), Some(other)) => own.is_same(other),
            (own, other) => own.is_none() && other.is_none(),
        }
    }

    /// The one query, unless the formula is [general](Outer::General).
    pub fn query(&self) -> Option<&Query> {
        match self.outer() {
            Outer::General(_) => None,
            _ => self.formula.outermost_queries().pop(),
        }
    }

    /// The query, if a policy can be optimal for the plan.
    pub fn policy_query(&self) -> Option<&Query> {
        let is_plain = matches!(self.outer(), Outer::Value | Outer::Filtered);
        self.query()
            .filter(|query| is_plain && !matches!(query.objective, Objective::Next { .. }))
    }

    /// What is known of the value before any work.
    pub fn range(&self) -> Bounds {
        match (self.outer(), self.query()) {
            (Outer::Value, Some(query)) if query.objective.is_probability() => Bounds::PROBABILITY,
            (Outer::Value, _) => Bounds::NON_NEGATIVE,
            _ => Bounds::ANY,
        }
    }
}

fn outer(formula: &Formula) -> Outer {
    let monotone_in = |operand: &Formula| match outer(operand) {
        general @ Outer::General(_) => general,
        _ => Outer::Monotone,
    };
    match formula {
        Formula::Query(_) => Outer::Value,
        Formula::Threshold(_, op, limit) => Outer::Threshold(*op, *limit),
        Formula::Filter { values, states, .. } => match (&**states, outer(values)) {
            (Formula::Initial, Outer::Value | Outer::Filtered) => Outer::Filtered,
            (Formula::Initial, Outer::General(what)) => Outer::General(what),
            (Formula::Initial, _) => Outer::Monotone,
            _ => Outer::General("a filter over other than the initial states"),
        },
        Formula::Apply(op, operands, _) => {
            let is_constant = |operand: &Formula| matches!(operand, Formula::State(term) if term.value().is_some());
            let varying: Vec<usize> = (0..operands.len())
                .filter(|&at| !is_constant(&operands[at]))
                .collect();
            match (op, &varying[..]) {
                (Op::Div, [0]) => monotone_in(&operands[0]),
                (
                    Op::Not | Op::Neg | Op::Add | Op::Mul | Op::Lt | Op::Le | Op::Gt | Op::Ge,
                    &[at],
                ) => monotone_in(&operands[at]),
                _ => Outer::General("this combination of values"),
            }
        }
        Formula::State(_) | Formula::Initial | Formula::Deadlock | Formula::Evaluated(_) => {
            Outer::General("a formula without a query")
        }
    }
}

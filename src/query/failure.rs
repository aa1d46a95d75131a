//! The questions on a fault tree that are about the failure of one element.

use super::{Formula, Objective, Query, RewardSpec};
use crate::{
    expr::{Node, Op, Term, Value},
    model::tree::{Observation, is_failed_term},
    numeric::Ball,
};

/// A question of a kind that the independent modules of a tree can answer.
pub(crate) struct FailureQuery {
    pub element: usize,
    pub measure: FailureMeasure,
    /// It is about the first failure, rather than the state at some moment.
    pub is_first_failure: bool,
    /// It is about a window of time, whose end tells all only if nothing is repaired.
    pub is_window: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum FailureMeasure {
    Probability { moment: Moment, has_failed: bool },
    MeanTime,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    At(Ball),
    Eventually,
}

/// The element whose failure this condition is.
fn failure_of(formula: &Formula) -> Option<usize> {
    let Formula::State(term) = formula else {
        return None;
    };
    let mut elements = Vec::new();
    term.for_each_variable(&mut |element| elements.push(element));
    let first = *elements.first()?;
    (elements.iter().all(|&other| other == first) && is_failed_term(term)).then_some(first)
}

impl Moment {
    pub fn time(self) -> Option<Ball> {
        if let Self::At(time) = self {
            Some(time)
        } else {
            None
        }
    }
}

/// A measure of the times for which an element is failed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OutageMeasure {
    Downtime(Ball),
    Frequency,
    MeanDownTime,
}

impl Query {
    /// The element and the measure, if this query on a fault tree is about its outages.
    pub fn as_outage(&self) -> Option<(usize, OutageMeasure)> {
        match &self.objective {
            Objective::FailureFrequency(down) => {
                Some((failure_of(down)?, OutageMeasure::Frequency))
            }
            Objective::MeanDownTime(down) => Some((failure_of(down)?, OutageMeasure::MeanDownTime)),
            Objective::CumulativeReward(
                RewardSpec {
                    per_time: Some(rate),
                    impulses: None,
                },
                time,
            ) => {
                let Node::Apply(Op::Ite, operands, _) = rate.node() else {
                    return None;
                };
                let is_indicator =
                    operands[1].is_same(&Term::int(1)) && operands[2].is_same(&Term::int(0));
                let element =
                    failure_of(&Formula::State(operands[0].clone())).filter(|_| is_indicator)?;
                Some((element, OutageMeasure::Downtime(*time)))
            }
            _ => None,
        }
    }

    /// The query must have been resolved against a fault tree.
    pub fn as_failure(&self) -> Option<FailureQuery> {
        let is_constant = |term: &Term, value: Value| term.value() == Some(&value);
        let question = |goal: &Formula, measure, is_first_failure| {
            Some(FailureQuery {
                element: failure_of(goal)?,
                measure,
                is_first_failure,
                is_window: false,
            })
        };

        match &self.objective {
            Objective::Until {
                left: Formula::State(left),
                right,
                window,
                is_negated,
            } if is_constant(left, Value::Bool(true)) && !window.is_empty => {
                let end = match (window.from, window.length) {
                    (Some(from), Some(length)) if length != Ball::ZERO => Some(from.plus(length)),
                    (Some(from), Some(_)) => Some(from),
                    (_, length) => length,
                };
                let moment = end.map_or(Moment::Eventually, Moment::At);
                let measure = FailureMeasure::Probability {
                    moment,
                    has_failed: !is_negated,
                };
                let is_window = window.from.is_some() && window.length != Some(Ball::ZERO);
                Some(FailureQuery {
                    is_window,
                    ..question(right, measure, window.from.is_none())?
                })
            }
            Objective::SteadyState(goal) => question(
                goal,
                FailureMeasure::Probability {
                    moment: Moment::Eventually,
                    has_failed: true,
                },
                false,
            ),
            Objective::RewardUntil(
                RewardSpec {
                    per_time: Some(rate),
                    impulses: None,
                },
                goal,
            ) if is_constant(rate, Value::Int(1)) => question(goal, FailureMeasure::MeanTime, true),
            _ => None,
        }
    }

    /// The states of a fault tree that the query looks at.
    pub fn observation(&self) -> Observation {
        match (self.as_failure(), &self.objective) {
            (Some(failure), _) if failure.is_first_failure => Observation::FirstFailure,
            (Some(failure), _) if !failure.is_window => Observation::TimedStates,
            (
                _,
                Objective::SteadyState(_)
                | Objective::TotalReward(_)
                | Objective::CumulativeReward(..)
                | Objective::InstantaneousReward(..)
                | Objective::LongRunReward(_),
            ) => Observation::TimedStates,
            _ => Observation::AllStates,
        }
    }
}

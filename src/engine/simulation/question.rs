//! What a query asks of each run.

use crate::diagnostic::{Error, Result};
use crate::expr::{Op, Term, Value};
use crate::numeric::Ball;
use crate::query::{Formula, Impulses, Objective, Query, RewardSpec, Window};
use crate::simulate::{Counted, Kind, Question};

/// Fails with what the formula is, unless runs from the initial state can answer it.
pub(super) fn vet(formula: &Formula) -> Result<(), &'static str> {
    fn vet_part(formula: &Formula) -> Result<(), &'static str> {
        match formula {
            Formula::Query(query) | Formula::Threshold(query, ..) => match &query.objective {
                Objective::Next { .. } | Objective::LongRunRewardIn(..) => {
                    Err(query.objective.description())
                }
                objective
                    if objective
                        .parts()
                        .0
                        .into_iter()
                        .any(|own| condition(own).is_err()) =>
                {
                    Err("a question with more than a condition on states inside it")
                }
                _ => Ok(()),
            },
            Formula::Apply(_, operands, _) => operands.iter().try_for_each(vet_part),
            Formula::Filter { values, states, .. }
                if matches!(**states, Formula::Initial)
                    && values.ty() != crate::expr::Type::Bool =>
            {
                vet_part(values)
            }
            Formula::State(term) if term.value().is_some() => Ok(()),
            _ => Err("about single states"),
        }
    }
    if formula.outermost_queries().is_empty() {
        Err("a formula without a query")
    } else {
        vet_part(formula)
    }
}

fn condition(formula: &Formula) -> Result<Term> {
    match formula {
        Formula::State(term) => Ok(term.clone()),
        Formula::Apply(op, operands, _) => Term::apply(
            *op,
            operands.iter().map(condition).collect::<Result<_>>()?,
            &Default::default(),
        ),
        _ => Err(Error::input(
            "a run can only test conditions on the variables",
        )),
    }
}

fn is_true(formula: &Formula) -> bool {
    matches!(formula, Formula::State(term) if term.value() == Some(&Value::Bool(true)))
}

/// Whether the same runs serve for any first time of the query.
pub(super) fn is_curve(query: &Query) -> bool {
    match &query.objective {
        Objective::Until {
            left,
            window:
                Window {
                    from: Some(_),
                    length,
                    ..
                },
            ..
        } => *length == Some(Ball::ZERO) && is_true(left),
        _ => true,
    }
}

pub(super) fn of(query: &Query) -> Result<Question> {
    let blank = |kind: Kind, time: f64| Question::new(kind, vec![time], &query.span);
    let earning = |kind: Kind, time: f64, rewards: &RewardSpec| Question {
        income: rewards.per_time.clone(),
        counted: match rewards.impulses.filter(|_| kind != Kind::At) {
            None => Counted::Nothing,
            Some(Impulses::Steps) => Counted::Steps,
            Some(Impulses::Firings(action)) => Counted::Firings(action),
            Some(Impulses::Structure(structure)) => Counted::Structure(structure),
        },
        ..blank(kind, time)
    };
    let share = |kind: Kind, time: f64, states: &Formula| {
        Ok::<_, Error>(Question {
            income: Some(condition(states)?),
            ..blank(kind, time)
        })
    };
    Ok(match &query.objective {
        Objective::Until {
            left,
            right,
            window,
            is_negated,
        } => {
            let from = window.from.map(|from| from.mid);
            let end = window
                .length
                .map_or(f64::INFINITY, |length| from.unwrap_or(0.0) + length.mid);
            let safe = (!is_true(left)).then(|| condition(left)).transpose()?;
            let own = if window.is_empty {
                Question {
                    goal: Some(Term::constant(Value::Bool(false))),
                    ..blank(Kind::Reach, 0.0)
                }
            } else if from == Some(end) && safe.is_none() {
                let holds = if *is_negated {
                    Term::apply(Op::Not, vec![condition(right)?], &query.span)?
                } else {
                    condition(right)?
                };
                return Ok(Question {
                    income: Some(holds),
                    is_end_open: window.is_end_open,
                    ..blank(Kind::At, end)
                });
            } else {
                Question {
                    safe,
                    goal: Some(condition(right)?),
                    from,
                    ..blank(Kind::Reach, end)
                }
            };
            Question {
                is_complement: *is_negated,
                is_end_open: window.is_end_open,
                ..own
            }
        }
        Objective::SteadyState(states) => share(Kind::LongRun, 1.0, states)?,
        Objective::LongRunReward(rewards) => earning(Kind::LongRun, 1.0, rewards),
        Objective::RewardUntil(rewards, goal) => Question {
            goal: Some(condition(goal)?),
            ..earning(Kind::Accumulated, f64::INFINITY, rewards)
        },
        Objective::TotalReward(rewards) => earning(Kind::Accumulated, f64::INFINITY, rewards),
        Objective::CumulativeReward(rewards, time) => earning(Kind::Accumulated, time.mid, rewards),
        Objective::InstantaneousReward(rewards, time) => earning(Kind::At, time.mid, rewards),
        Objective::CumulativeTime(states, time) => share(Kind::Accumulated, time.mid, states)?,
        Objective::RewardInWindow {
            rewards,
            from,
            length,
        } => Question {
            from: Some(from.mid),
            ..earning(Kind::Accumulated, from.mid + length.mid, rewards)
        },
        Objective::FailureFrequency(down) => Question {
            counted: Counted::Failures,
            down: Some(condition(down)?),
            ..blank(Kind::LongRun, 1.0)
        },
        Objective::MeanDownTime(down) => Question {
            counted: Counted::Failures,
            down: Some(condition(down)?),
            ..share(Kind::PerEvent, 1.0, down)?
        },
        other => {
            return Err(Error::at(
                &query.span,
                format!("{} cannot be simulated", other.description()),
            ));
        }
    })
}

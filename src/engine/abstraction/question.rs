//! A question that the abstract engine serves, and its answer on one abstraction.

use serde::{Deserialize, Serialize};

use crate::{
    analysis::Transient,
    automaton::{BitSet, Optimum},
    budget::Budget,
    diagnostic::{Error, Result},
    engine::{Cause, Enclosure, SOLVER_SHARE_OF_PRECISION, Size, Unsupported, optima},
    explore::SymbolicCommand,
    expr::{Op, Term, Type, Value},
    numeric::{Ball, Bounds},
    query::{Formula, Impulses, Objective, Outer, Plan, Query, RewardSpec, Title},
    symbolic::{Abstraction, Condition, Focus},
};

const COMPARISONS: [Op; 4] = [Op::Lt, Op::Le, Op::Gt, Op::Ge];

/// All that solving needs beside the abstraction, so that merging needs no model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Question {
    name: Option<String>,
    pub property: String,
    is_max: Option<bool>,
    /// The comparison's sign, and bounds on what is compared with.
    threshold: Option<(String, [f64; 2])>,
    kind: TransientKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum TransientKind {
    /// The abstraction's labels are the left and the right side. An empty window has no length.
    Until {
        from: Option<Ball>,
        length: Option<Ball>,
        is_negated: bool,
    },
    UpTo(Ball),
    At(Ball),
}

fn condition(formula: &Formula) -> Option<Condition> {
    match formula {
        Formula::State(term) => Some(Condition::Holds(term.clone())),
        Formula::Initial => Some(Condition::Initial),
        Formula::Deadlock => Some(Condition::Deadlock),
        Formula::Apply(op, operands, _)
            if operands.iter().all(|operand| operand.ty() == Type::Bool) =>
        {
            operands
                .iter()
                .map(condition)
                .collect::<Option<_>>()
                .map(|operands| Condition::Apply(*op, operands))
        }
        _ => None,
    }
}

impl Question {
    /// Also tells what the question must know of the chain.
    pub fn new(plan: &Plan) -> Result<(Self, Focus<'_>), Unsupported> {
        let threshold = match plan.outer() {
            Outer::Value => None,
            Outer::Threshold(op, limit) if COMPARISONS.contains(&op) => {
                Some((op.symbol().to_owned(), [limit.lower, limit.upper]))
            }
            Outer::General(kind) => return Err(Unsupported::Question(kind)),
            _ => return Err(Unsupported::Question("more than one query or threshold")),
        };

        let Query {
            objective,
            optimum,
            span,
        } = plan
            .query()
            .ok_or(Unsupported::Question("a formula without a query"))?;
        let stop = plan
            .stop()
            .cloned()
            .unwrap_or(Term::constant(Value::Bool(false)));
        let mut focus = Focus {
            stop,
            conditions: Vec::new(),
            per_time: None,
            payments: Box::new(|_| Vec::new()),
            span,
        };

        let kind = match objective {
            Objective::Until {
                left,
                right,
                window,
                is_negated,
            } if window.length.is_some() => {
                focus.conditions = [left, right]
                    .into_iter()
                    .map(condition)
                    .collect::<Option<_>>()
                    .ok_or(Unsupported::Question("a query inside another"))?;
                let length = window.length.filter(|_| !window.is_empty);
                TransientKind::Until {
                    from: window.from,
                    length,
                    is_negated: *is_negated,
                }
            }
            Objective::CumulativeReward(RewardSpec { per_time, impulses }, time) => {
                focus.per_time = per_time.as_ref();
                focus.payments = Box::new(|command| payments(command, *impulses));
                TransientKind::UpTo(*time)
            }
            Objective::InstantaneousReward(rewards, time) => {
                focus.per_time = rewards.per_time.as_ref();
                TransientKind::At(*time)
            }
            _ => return Err(Unsupported::Question(objective.description())),
        };

        let is_max = optimum.map(|optimum| optimum == Optimum::Max);
        Ok((
            Self {
                name: plan.title().name.clone(),
                property: plan.title().text.clone(),
                is_max,
                threshold,
                kind,
            },
            focus,
        ))
    }

    /// Whether the times are such as a formula can hold.
    pub fn is_sane(&self) -> bool {
        let times = match self.kind {
            TransientKind::Until { from, length, .. } => [from, length],
            TransientKind::UpTo(time) | TransientKind::At(time) => [Some(time), None],
        };
        times
            .iter()
            .flatten()
            .all(|time| *time == Ball::ZERO || 0.0 <= time.radius && time.radius < time.mid)
    }

    /// What is known before any work.
    pub fn range(&self) -> Bounds {
        if matches!(self.kind, TransientKind::Until { .. }) {
            Bounds::PROBABILITY
        } else {
            Bounds::NON_NEGATIVE
        }
    }

    /// Bounds for each initial state, and the size of the model that was solved. `floor` is known
    /// to lie below every value.
    pub fn solve(
        &self,
        abstraction: &Abstraction,
        precision: f64,
        floor: f64,
        budget: &Budget,
    ) -> Result<(Vec<Bounds>, Size)> {
        let (model, rewards) = abstraction
            .model()
            .ok_or_else(|| Error::input("the abstraction is incomplete"))?;
        let blocks_where =
            |test: &dyn Fn(bool, bool) -> bool| {
                let mut set = BitSet::with_capacity(model.len());
                set.extend((0..model.len()).filter(|&block| {
                    test(abstraction.label(block, 0), abstraction.label(block, 1))
                }));
                set
            };

        let all = blocks_where(&|_, _| true);
        let zeros = vec![Bounds::ZERO; model.len()];
        let most = rewards
            .iter()
            .fold(1.0f64, |most, reward| most.max(reward.upper));
        let during = |duration: Ball,
                      open: &BitSet,
                      per_time: &[Bounds],
                      terminal_values: &[Bounds],
                      tolerance| {
            let negligible = 1e-6 * precision * floor / (most * duration.mid.max(1.0));
            let wanted = &abstraction.initial;
            Transient {
                model: &model,
                open,
                duration,
                per_time,
                terminal_values,
                wanted,
                tolerance,
                negligible,
                budget,
            }
            .bounds(Optimum::Min, Optimum::Max)
        };

        let tolerance = precision / 8.0;
        let values = match self.kind {
            TransientKind::UpTo(time) => during(time, &all, &rewards, &zeros, tolerance)?,
            TransientKind::At(time) => during(time, &all, &zeros, &rewards, tolerance)?,
            TransientKind::Until {
                from,
                length,
                is_negated,
            } => {
                let truth = |holds: bool| {
                    if holds != is_negated {
                        Bounds::ONE
                    } else {
                        Bounds::ZERO
                    }
                };
                let mut values = vec![truth(false); model.len()];
                if let Some(length) = length {
                    blocks_where(&|_, right| right)
                        .ones()
                        .for_each(|block| values[block] = truth(true));
                    values = during(
                        length,
                        &blocks_where(&|left, right| left && !right),
                        &zeros,
                        &values,
                        0.0,
                    )?;
                }

                if let Some(from) = from {
                    blocks_where(&|left, _| !left)
                        .ones()
                        .for_each(|block| values[block] = truth(false));
                    values = during(
                        from,
                        &blocks_where(&|left, _| left),
                        &zeros,
                        &values,
                        tolerance,
                    )?;
                }
                values
            }
        };

        let (choices, transitions) = model.size();
        let initial = abstraction
            .initial
            .iter()
            .map(|&block| values[block as usize])
            .collect();
        Ok((
            initial,
            Size {
                states: model.len(),
                choices,
                transitions,
            },
        ))
    }

    pub fn title(&self) -> Title {
        Title {
            name: self.name.clone(),
            text: self.property.clone(),
        }
    }

    /// The enclosures, from bounds for each initial state. `cause` is the reason for any that fall
    /// short.
    pub fn enclosures(&self, values: &[Bounds], precision: f64, cause: &Cause) -> Vec<Enclosure> {
        let stated = self
            .is_max
            .map(|is_max| if is_max { Optimum::Max } else { Optimum::Min });
        let threshold = self.threshold.as_ref().and_then(|(sign, [lower, upper])| {
            Some((
                COMPARISONS.into_iter().find(|op| op.symbol() == sign)?,
                Bounds {
                    lower: *lower,
                    upper: *upper,
                },
            ))
        });

        let outcome = |optimum: Option<Optimum>| {
            let over_initial = match threshold {
                Some((Op::Lt | Op::Le, _)) => Optimum::Max,
                Some(_) => Optimum::Min,
                None => optimum.unwrap_or(Optimum::Min),
            };
            let bounds = values
                .iter()
                .copied()
                .reduce(|a, b| over_initial.pick(a, b))
                .unwrap_or(self.range());
            // A tie within the precision is an answer.
            let is_tie = bounds.is_within(SOLVER_SHARE_OF_PRECISION * precision);
            Enclosure::compared(optimum, bounds, threshold)
                .explained(precision, |_| (!is_tie).then(|| cause.clone()))
        };
        optima(stated, threshold.is_some(), values.len() > 1)
            .into_iter()
            .map(outcome)
            .collect()
    }
}

fn payments(command: &SymbolicCommand, impulses: Option<Impulses>) -> Vec<Term> {
    let one = || Term::constant(Value::Int(1));
    match impulses {
        None => Vec::new(),
        Some(Impulses::Steps) => vec![one()],
        Some(Impulses::Firings(action)) => Vec::from_iter((action == command.action).then(one)),
        Some(Impulses::Structure(structure)) => {
            let own = command.payments.iter().filter(|paid| paid.0 == structure);
            own.map(|paid| paid.1.clone()).collect()
        }
    }
}

//! A question that the abstract engine serves, and its answer on one abstraction.

use serde::{Deserialize, Serialize};

use crate::{
    analysis::{Optimum, Transient},
    automaton::BitSet,
    budget::Budget,
    check::{
        Outcome, Size, Verdict,
        answer::UNPRINTED,
        formula::{Earnings, Formula, Impulses, Measure, Query},
    },
    diagnostic::{Error, Result, abridged},
    explore::{Command, Request},
    expr::{Op, Term, Type, Value},
    numeric::{Ball, Bounds},
    property::Stored,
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
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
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
        Formula::Apply(op, operands, _) if operands.iter().all(|operand| operand.ty() == Type::Bool) => {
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
    pub fn new<'f>(stored: &Stored, formula: &'f Formula, request: &'f Request) -> Result<(Self, Focus<'f>)> {
        let refusal = || {
            Error::input(format!("--engine abstract cannot answer `{}`", abridged(&stored.text)))
                .hint("it answers U, F and G with an upper time bound, and rewards with C<=t or I=t, none nested")
                .hint("use --engine explicit, or --engine truncate for reachability without a time bound")
        };
        let (Query { measure, optimum, span }, threshold) = match formula {
            Formula::Query(query) => (&**query, None),
            Formula::Threshold(query, op, limit) if COMPARISONS.contains(op) => {
                (&**query, Some((op.symbol().to_owned(), [limit.lower, limit.upper])))
            }
            _ => return Err(refusal()),
        };
        let stop = formula.decided().unwrap_or(Term::constant(Value::Bool(false)));
        let mut focus =
            Focus { stop, conditions: Vec::new(), per_time: None, payments: Box::new(|_| Vec::new()), span };
        let kind = match measure {
            Measure::Until { left, right, window, is_negated } if window.length.is_some() => {
                focus.conditions =
                    [left, right].into_iter().map(condition).collect::<Option<_>>().ok_or_else(refusal)?;
                let length = window.length.filter(|_| !window.is_empty);
                Kind::Until { from: window.from, length, is_negated: *is_negated }
            }
            Measure::RewardUpTo(Earnings { per_time, impulses }, time) => {
                focus.per_time = per_time.as_ref();
                focus.payments = Box::new(|command| payments(command, *impulses, request));
                Kind::UpTo(*time)
            }
            Measure::RewardAt(earnings, time) => {
                focus.per_time = earnings.per_time.as_ref();
                Kind::At(*time)
            }
            _ => return Err(refusal()),
        };
        let is_max = optimum.map(|optimum| optimum == Optimum::Max);
        Ok((
            Self { name: stored.name.clone(), property: stored.text.clone(), is_max, threshold, kind },
            focus,
        ))
    }

    /// Whether the times are such as a formula can hold.
    pub fn is_sane(&self) -> bool {
        let times = match self.kind {
            Kind::Until { from, length, .. } => [from, length],
            Kind::UpTo(time) | Kind::At(time) => [Some(time), None],
        };
        times.iter().flatten().all(|time| *time == Ball::ZERO || 0.0 <= time.radius && time.radius < time.mid)
    }

    /// What is known before any work.
    pub fn range(&self) -> Bounds {
        if matches!(self.kind, Kind::Until { .. }) { Bounds::PROBABILITY } else { Bounds::NON_NEGATIVE }
    }

    /// Bounds for each initial state, and the size of the model that was solved. `floor` is known to
    /// lie below every value.
    pub fn solve(
        &self,
        abstraction: &Abstraction,
        precision: f64,
        floor: f64,
        budget: &Budget,
    ) -> Result<(Vec<Bounds>, Size)> {
        let (model, rewards) =
            abstraction.model().ok_or_else(|| Error::input("the abstraction is incomplete"))?;
        let blocks_where = |test: &dyn Fn(bool, bool) -> bool| {
            let mut set = BitSet::with_capacity(model.len());
            set.extend(
                (0..model.len())
                    .filter(|&block| test(abstraction.label(block, 0), abstraction.label(block, 1))),
            );
            set
        };
        let (all, zeros) = (blocks_where(&|_, _| true), vec![Bounds::ZERO; model.len()]);
        let most = rewards.iter().fold(1.0f64, |most, reward| most.max(reward.upper));
        let during = |duration: Ball, open: &BitSet, per_time: &[Bounds], finally: &[Bounds], tolerance| {
            let (negligible, wanted) =
                (1e-6 * precision * floor / (most * duration.mid.max(1.0)), &abstraction.initial);
            Transient {
                model: &model,
                open,
                duration,
                per_time,
                finally,
                wanted,
                tolerance,
                negligible,
                budget,
            }
            .bounds(Optimum::Min, Optimum::Max)
        };
        let tolerance = precision / 8.0;
        let values = match self.kind {
            Kind::UpTo(time) => during(time, &all, &rewards, &zeros, tolerance)?,
            Kind::At(time) => during(time, &all, &zeros, &rewards, tolerance)?,
            Kind::Until { from, length, is_negated } => {
                let truth = |holds: bool| if holds != is_negated { Bounds::ONE } else { Bounds::ZERO };
                let mut values = vec![truth(false); model.len()];
                if let Some(length) = length {
                    blocks_where(&|_, right| right).ones().for_each(|block| values[block] = truth(true));
                    values =
                        during(length, &blocks_where(&|left, right| left && !right), &zeros, &values, 0.0)?;
                }
                if let Some(from) = from {
                    blocks_where(&|left, _| !left).ones().for_each(|block| values[block] = truth(false));
                    values = during(from, &blocks_where(&|left, _| left), &zeros, &values, tolerance)?;
                }
                values
            }
        };
        let (choices, transitions) = model.size();
        let initial = abstraction.initial.iter().map(|&block| values[block as usize]).collect();
        Ok((initial, Size { states: model.len(), choices, transitions }))
    }

    /// The outcomes, from bounds for each initial state. `limit` is the reason for any that fall short.
    pub fn outcomes(&self, values: &[Bounds], precision: f64, limit: &str) -> Vec<Outcome> {
        let stated = self.is_max.map(|is_max| if is_max { Optimum::Max } else { Optimum::Min });
        let threshold = self.threshold.as_ref().and_then(|(sign, [lower, upper])| {
            Some((
                COMPARISONS.into_iter().find(|op| op.symbol() == sign)?,
                Bounds { lower: *lower, upper: *upper },
            ))
        });
        let outcome = |optimum: Option<Optimum>| {
            let over_initial = match threshold {
                Some((Op::Lt | Op::Le, _)) => Optimum::Max,
                Some(_) => Optimum::Min,
                None => optimum.unwrap_or(Optimum::Min),
            };
            let bounds =
                values.iter().copied().reduce(|a, b| over_initial.pick(a, b)).unwrap_or(self.range());
            let verdict = threshold.map(|(op, limit)| Verdict::of(op.compare(bounds, limit)));
            let is_done = bounds.is_within(UNPRINTED * precision)
                || verdict.is_some_and(|own| own != Verdict::Undecided);
            let (name, property, limit) =
                (self.name.clone(), self.property.clone(), (!is_done).then(|| limit.to_owned()));
            Outcome { name, property, optimum, bounds, verdict, limit }
        };
        match (stated, threshold, values.len() > 1) {
            (None, None, true) => vec![outcome(Some(Optimum::Min)), outcome(Some(Optimum::Max))],
            (_, Some(_), false) => vec![outcome(None)],
            _ => vec![outcome(stated)],
        }
    }
}

fn payments(command: &Command, impulses: Option<Impulses>, request: &Request) -> Vec<Term> {
    let one = || Term::constant(Value::Int(1));
    match impulses {
        None => Vec::new(),
        Some(Impulses::Steps) => vec![one()],
        Some(Impulses::Firings(position)) => {
            Vec::from_iter((request.counted[position] == command.action).then(one))
        }
        Some(Impulses::Structure(slot)) => {
            let own = command.payments.iter().filter(|paid| paid.0 == request.rewards[slot]);
            own.map(|paid| paid.1.clone()).collect()
        }
    }
}

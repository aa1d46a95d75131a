//! Which questions a truncation can answer, and the most that the frontier can be worth to them.

use crate::{
    check::formula::{Formula, Impulses, Measure, Query},
    explore::{Income, Outlook, Request, System},
    expr::{Op, Term, sum_up},
    numeric::Bounds,
};

/// The one query in `formula`, whose value must rise, or fall, with the query's values in the initial states.
/// Otherwise, the kind of question that it is.
pub(super) fn query_of(formula: &Formula) -> Result<&Query, &'static str> {
    match formula {
        Formula::Query(query) | Formula::Threshold(query, ..) => match &query.measure {
            measure if measure.is_nested() => Err("a query inside another"),
            Measure::Until { .. } | Measure::RewardUpTo(..) | Measure::RewardAt(..) => Ok(query),
            Measure::Next { .. } => Err("a question on the next step"),
            Measure::Share(_) | Measure::RewardRate(_) => Err("a long-run average"),
            Measure::RewardUntil(..) => Err("an expected time or reward until a goal"),
            Measure::RewardForEver(_) => Err("a total reward without a time bound"),
        },
        Formula::Filter { values, states, .. } => match **states {
            Formula::Initial => query_of(values),
            _ => Err("a filter over other than the initial states"),
        },
        Formula::Apply(op, operands, _) => {
            let is_constant =
                |operand: &Formula| matches!(operand, Formula::State(term) if term.value().is_some());
            let varying: Vec<usize> = (0..operands.len()).filter(|&at| !is_constant(&operands[at])).collect();
            match (op, &varying[..]) {
                (Op::Div, [0]) => query_of(&operands[0]),
                (Op::Not | Op::Neg | Op::Add | Op::Mul | Op::Lt | Op::Le | Op::Gt | Op::Ge, &[at]) => {
                    query_of(&operands[at])
                }
                _ => Err("this combination of values"),
            }
        }
        Formula::State(_) | Formula::Initial | Formula::Deadlock => Err("a formula without a query"),
    }
}

/// Whether one ranking of the states serves both, and the frontier is worth the same to them.
pub(super) fn are_alike(one: &Query, other: &Query) -> bool {
    one.measure.is_like(&other.measure)
        && one.measure.deadline().is_some() == other.measure.deadline().is_some()
}

/// What counts for each unit of time, and on transitions; `None` for a probability.
fn reward_of(query: &Query) -> Option<(Option<&Term>, Option<Impulses>)> {
    match &query.measure {
        Measure::RewardUpTo(earnings, _) => Some((earnings.per_time.as_ref(), earnings.impulses)),
        Measure::RewardAt(earnings, _) => Some((earnings.per_time.as_ref(), None)),
        _ => None,
    }
}

/// The greatest value of a probability, or at least the mean reward for a unit of time, of a run that has
/// reached the frontier. `peaks` gives the variables' greatest values there.
pub(super) fn ceiling(
    (system, request): (&System, &Request),
    query: &Query,
    horizon: f64,
    peaks: impl FnOnce() -> Vec<i64>,
) -> f64 {
    /// Sums of larger rewards might overflow, and no chance is small enough to make up for them.
    const LARGEST: f64 = 1e200;
    let Some((per_time, impulses)) = reward_of(query) else { return 1.0 };
    let on_steps = impulses.map(|impulses| match impulses {
        Impulses::Steps => Income::Firings(None),
        Impulses::Firings(slot) => Income::Firings(Some(request.counted[slot])),
        Impulses::Structure(slot) => Income::Structure(request.rewards[slot]),
    });
    let outlook = Outlook { variables: &system.variables, peaks: &peaks(), time: horizon };
    let incomes = per_time.into_iter().map(Income::Waiting).chain(on_steps);
    match sum_up(incomes.map(|income| system.dynamics.income_ceiling(income, &outlook))) {
        0.0 => 0.0,
        ceiling if ceiling <= LARGEST => ceiling.max(1e-290),
        _ => f64::INFINITY,
    }
}

/// Whether the frontier might be worth less than nothing, so that no lower bound can be given.
pub(super) fn may_be_negative((system, request): (&System, &Request), query: &Query) -> bool {
    let Some((per_time, impulses)) = reward_of(query) else { return false };
    per_time.iter().any(|term| !term.is_never_negative(&system.variables))
        || matches!(impulses, Some(Impulses::Structure(slot)) if system.dynamics.may_charge(request.rewards[slot]))
}

/// At least the last time that matters to the query, if there is one.
pub(super) fn horizon(query: &Query) -> Option<f64> {
    match &query.measure {
        Measure::RewardUpTo(_, time) | Measure::RewardAt(_, time) => Some(Bounds::from(*time).upper),
        measure => measure.deadline(),
    }
}

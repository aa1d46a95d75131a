//! The most that the unexplored states can be worth to a question.

use crate::{
    explore::{FrontierBounds, RewardSource, System},
    expr::{Term, sum_up},
    numeric::Bounds,
    query::{Impulses, Objective, Query},
};

/// What counts for each unit of time, and on transitions; `None` for a probability.
fn reward_of(query: &Query) -> Option<(Option<&Term>, Option<Impulses>)> {
    match &query.objective {
        Objective::CumulativeReward(rewards, _) => {
            Some((rewards.per_time.as_ref(), rewards.impulses))
        }
        Objective::InstantaneousReward(rewards, _) => Some((rewards.per_time.as_ref(), None)),
        _ => None,
    }
}

/// The greatest value of a probability, or at least the mean reward for a unit of time, of a run
/// that has reached the frontier. `peaks` gives the variables' greatest values there.
pub(super) fn ceiling(
    system: &System,
    query: &Query,
    horizon: f64,
    peaks: impl FnOnce() -> Vec<i64>,
) -> f64 {
    /// Sums of larger rewards might overflow, and no chance is small enough to make up for them.
    const LARGEST: f64 = 1e200;
    let Some((per_time, impulses)) = reward_of(query) else {
        return 1.0;
    };
    let on_steps = impulses.map(Impulses::source);
    let frontier = FrontierBounds {
        variables: &system.variables,
        peaks: &peaks(),
        time: horizon,
    };

    let incomes = per_time
        .into_iter()
        .map(RewardSource::Waiting)
        .chain(on_steps);
    match sum_up(incomes.map(|income| system.dynamics.income_ceiling(income, &frontier))) {
        0.0 => 0.0,
        ceiling if ceiling <= LARGEST => ceiling.max(1e-290),
        _ => f64::INFINITY,
    }
}

/// Whether the frontier might be worth less than nothing, so that no lower bound can be given.
pub(super) fn may_be_negative(system: &System, query: &Query) -> bool {
    let Some((per_time, impulses)) = reward_of(query) else {
        return false;
    };
    per_time
        .iter()
        .any(|term| !term.is_never_negative(&system.variables))
        || matches!(impulses, Some(Impulses::Structure(structure)) if system.dynamics.may_pay_negative(structure))
}

/// At least the last time that matters to the query, if there is one.
pub(super) fn horizon(query: &Query) -> Option<f64> {
    match &query.objective {
        Objective::CumulativeReward(_, time) | Objective::InstantaneousReward(_, time) => {
            Some(Bounds::from(*time).upper)
        }
        measure => measure.deadline(),
    }
}

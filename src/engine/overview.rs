//! What a model's structure tells of the size of its state space, before that is explored.

use super::{Job, explicit, parts::Parts};
use crate::{
    query::Plan,
    structure::{self, Independence},
    tuning,
};

/// Why a model may not need its whole state space.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ShortCut {
    /// With about the number of the whole model's states.
    Parts(f64),
    Symmetry,
    /// With the same, which may be infinite.
    Drift(f64),
}

impl ShortCut {
    /// The one that applies to the states in which `watching` looks at a condition.
    pub fn of(job: &Job<'_>, watching: &Plan) -> Option<Self> {
        let is_allowed = job.settings.finds_structure() && job.settings.max_states.is_none();
        if !is_allowed
            || job.content().tree().is_some()
            || watching.observed().observables.sees_steps
        {
            None
        } else if let Some(split) = Parts::split(job) {
            Some(Self::Parts(split.states()))
        } else if job.has_clocks() {
            None
        } else if !explicit::symmetries(job, job.system(), &watching.observed().observables)
            .is_empty()
        {
            Some(Self::Symmetry)
        } else {
            job.drift().map(|drift| Self::Drift(drift.likely_states))
        }
    }
}

/// Whether the states that `plan` needs are so many that exploring them all is hopeless. A goal may
/// cut off nearly all, so a plan that has one is never hopeless.
pub(super) fn is_hopeless(job: &Job<'_>, plan: &Plan) -> bool {
    let system = job.system();
    let is_endless = || {
        let unlimited = system.dynamics.unlimited(&system.variables);
        !unlimited.is_empty()
            && job
                .skeleton()
                .is_some_and(|own| structure::is_unbounded(own, &unlimited, job.budget))
    };
    let is_vast = || {
        let by_drift = job.drift().map(|drift| drift.likely_states);
        let states = job
            .independence()
            .map(Independence::least_states)
            .or(by_drift);
        states > Some(tuning::HOPELESS_STATES)
            && explicit::symmetries(job, system, &plan.observed().observables).is_empty()
    };
    plan.stop().is_none() && (is_endless() || is_vast())
}

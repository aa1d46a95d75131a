//! Tells a study, before it explores, whether a model is better left to the chooser.

use super::{Job, explicit, parts::Parts};
use crate::query::Plan;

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
            job.drift().map(|drift| Self::Drift(drift.states))
        }
    }
}

//! One run of a model, firing by firing.

use super::policy::Rulebook;
use crate::diagnostic::{Error, Result};
use crate::engine::{Job, simulation};
use crate::formats::policy::Policy;
use crate::model::tree::{Reductions, is_failed_cell};
use crate::simulate::Scheduler;

/// What [`Model::trace`](crate::Model::trace) returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The places or variables. For a fault tree, its elements, which count 1 while they are failed.
    pub variables: Vec<String>,
    /// The start, and then each firing.
    pub steps: Vec<TraceStep>,
    /// Why the run ends before the time that was asked, if it does.
    pub limit: Option<String>,
    pub(crate) until: f64,
}

/// A moment of a [`Trace`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TraceStep {
    /// The time since the start.
    pub time: f64,
    /// What has fired, if it has a name.
    pub fires: Option<String>,
    /// The state after it, in the model's own names.
    pub state: String,
    /// The same as a value for each variable.
    pub values: Vec<i64>,
}

pub(crate) fn trace(job: &Job<'_>, until: f64, policy: Option<&Policy>) -> Result<Trace> {
    /// Keeps a trace within some tens of megabytes.
    const MOST_VALUES: usize = 2_000_000;
    if !(0.0..=1e300).contains(&until) {
        return Err(Error::usage("the time of a run must be from 0 to 1e300"));
    }
    let rulebook = policy.map(Rulebook::new);
    // Reductions would merge and rename the events of a tree, but a policy goes by the reduced names.
    let tree_reductions = if policy.is_some() {
        job.tree_reductions
    } else {
        Reductions::NONE
    };
    let job = &Job {
        policy: rulebook.as_ref().map(|own| own as &dyn Scheduler),
        tree_reductions,
        ..*job
    };
    let view = job.viewer().whole(&[])?;
    let system = &view.system;
    let most_firings = MOST_VALUES / (system.variables.len() + 20);
    let mut steps = Vec::new();
    let mut listener = |time: f64, action: u32, mut values: Vec<i64>| {
        if steps.len() <= most_firings {
            let state = system.dynamics.describe(&system.variables, &values);
            values
                .iter_mut()
                .filter(|_| job.content().tree().is_some())
                .for_each(|cell| *cell = is_failed_cell(*cell).into());
            steps.push(TraceStep {
                time,
                fires: system.actions.get(action as usize).cloned(),
                state,
                values,
            });
        }
    };
    let is_cut_off = simulation::trace(job, &view, until, most_firings as u64, &mut listener)?
        || steps.len() > most_firings;
    let reason = || {
        if job.budget.is_spent() {
            job.budget.reason().to_owned()
        } else {
            format!("a trace of this model holds at most {most_firings} firings")
        }
    };
    Ok(Trace {
        variables: system
            .variables
            .iter()
            .map(|own| own.name.clone())
            .collect(),
        steps,
        limit: is_cut_off.then(reason),
        until,
    })
}

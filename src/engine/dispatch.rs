//! Decides between guaranteed bounds and simulation. The second happens only when it is asked for.

use super::{Answers, Engine, Job, Shortfall, chooser, simulation};
use crate::diagnostic::setting::ENGINE;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::query::Plan;
use crate::tuning;

const OFFER: &str = "for a statistical estimate instead of bounds, run the same command with";

pub(crate) fn supports(job: &Job<'_>, plan: &Plan) -> bool {
    chooser::supports(job, plan) || job.settings.may_simulate() && simulation::vet(plan).is_ok()
}

/// Fails where [`answer`] would before it explores or simulates anything.
pub(crate) fn vet(job: &Job<'_>, plans: &[Plan]) -> Result<()> {
    match job.settings.engine {
        Engine::Simulate => plans.iter().try_for_each(simulation::vet),
        _ => chooser::vet(job, plans),
    }
}

pub(crate) fn answer(job: &Job<'_>, plans: &[Plan]) -> Result<Answers> {
    match job.settings.engine {
        Engine::Simulate => {
            vet(job, plans).and_then(|()| simulation::answer(job, &Vec::from_iter(plans)))
        }
        Engine::Any => exactly_where_feasible(job, plans),
        _ => {
            let mut answers =
                chooser::answer(job, plans).map_err(|error| with_offer(job, plans, error))?;
            let is_short_of_room = |(plan, outcomes): (&Plan, &Vec<super::Outcome>)| {
                outcomes
                    .iter()
                    .any(|own| own.shortfall() == Some(Shortfall::Size))
                    && simulation::vet(plan).is_ok()
            };
            if job.settings.engine == Engine::Auto
                && plans.iter().zip(&answers.outcomes).any(is_short_of_room)
            {
                answers.notes.push(format!("{OFFER} {ENGINE} simulate"));
            }
            Ok(answers)
        }
    }
}

/// Whether the error is one of a method, rather than a fault of the model that runs would meet too.
fn is_beyond_reach(job: &Job<'_>, error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Limit => !job.budget.is_interrupted(),
        ErrorKind::Input => job.has_clocks(),
        _ => false,
    }
}

fn with_offer(job: &Job<'_>, plans: &[Plan], error: Error) -> Error {
    let is_offered = job.settings.engine == Engine::Auto
        && is_beyond_reach(job, &error)
        && plans.iter().all(|plan| simulation::vet(plan).is_ok());
    if is_offered {
        error.advise(ENGINE, format!("{OFFER} <setting> simulate"))
    } else {
        error
    }
}

/// Under a timeout, bounds may take half of the time.
fn exactly_where_feasible(job: &Job<'_>, plans: &[Plan]) -> Result<Answers> {
    let settings = &job.settings.with_engine(Engine::Auto);
    let budget = &job.budget.halved(tuning::MEMORY_BEFORE_SIMULATING);
    let exact = Job {
        settings,
        budget,
        ..*job
    };
    let unanswered = |plans: usize| Answers {
        outcomes: vec![Vec::new(); plans],
        ..Answers::default()
    };
    let attempt = |plans: &[Plan]| match chooser::answer(&exact, plans) {
        Err(error)
            if is_beyond_reach(job, &error)
                && plans.iter().all(|plan| simulation::vet(plan).is_ok()) =>
        {
            Ok(Err(error))
        }
        other => other.map(Ok),
    };
    let mut answers = match attempt(plans)? {
        Ok(answers) => answers,
        // Clocks may overlap, or states be too many, for one question and not for another.
        Err(_) if plans.len() > 1 => {
            let mut answers = unanswered(plans.len());
            for group in super::groups(plans, Plan::shares_curve_with) {
                if let Ok(own) = attempt(
                    &group
                        .iter()
                        .map(|&index| plans[index].clone())
                        .collect::<Vec<_>>(),
                )? {
                    group
                        .into_iter()
                        .zip(own.outcomes)
                        .for_each(|(index, outcomes)| answers.outcomes[index] = outcomes);
                    answers.size.add(own.size);
                    answers.notes.extend(own.notes);
                }
            }
            answers
        }
        Err(_) => unanswered(plans.len()),
    };
    let is_open = |&index: &usize| {
        let is_poor = |own: &super::Outcome| {
            own.shortfall()
                .is_some_and(|kind| kind != Shortfall::Underflow)
                && !own.bounds.is_within(job.settings.statistical_precision())
        };
        // Runs could not stand in for a least and a greatest value.
        let own = &answers.outcomes[index];
        own.is_empty()
            || job.settings.makes_uniform_choices && own[0].optimum.is_some()
            || own.len() == 1
                && is_poor(&own[0])
                && simulation::vet(&plans[index]).is_ok()
                && !job.budget.is_spent()
    };
    let open: Vec<usize> = (0..plans.len()).filter(is_open).collect();
    let simulated = simulation::answer(
        job,
        &open.iter().map(|&index| &plans[index]).collect::<Vec<_>>(),
    )?;
    open.into_iter()
        .zip(simulated.outcomes)
        .for_each(|(index, outcomes)| {
let width = |own: &super::Outcome| own.bounds.upper - own.bounds.lower;
let is_worse = matches!(&answers.outcomes[index][..], [own] if own.optimum.is_none() && width(own) <= width(&outcomes[0]));
if !is_worse { answers.outcomes[index] = outcomes; }
});
    answers.notes.extend(simulated.notes);
    Ok(answers)
}

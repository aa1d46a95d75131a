//! Stores every state that can matter to the plans, and solves them on the resulting automaton.

mod answer;
mod batch;
mod evaluate;
mod exploring;
mod net_notes;
mod objective;
mod outages;
mod policy;
mod reductions;
mod zeno;

use std::{collections::VecDeque, sync::Arc};

pub(super) use evaluate::Delegate;
pub(crate) use evaluate::Evaluator;
pub(crate) use net_notes::net_notes;
pub(super) use net_notes::notes_from_likely_markings;
pub(super) use outages::{Outages, frequency as outage_frequency};
pub use reductions::Reduction;
pub(crate) use reductions::savings;
pub(super) use reductions::{request_for, symmetries, symmetry_note, with_own_errors};
pub use zeno::Zeno;

use super::{
    Enclosure, Exploration, Job, Outcome, Reply, Size, Solution, Solver, Unsupported, View, groups,
    picked, view::ObservedElements,
};
use crate::explore::Request;
use crate::{
    diagnostic::{ErrorKind, Result},
    query::Plan,
};

pub(super) struct Explicit;

impl Explicit {
    pub const METHOD: &str = "explicit";
}

impl Solver for Explicit {
    fn method(&self) -> &'static str {
        Self::METHOD
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn scope(&self) -> &'static str {
        "every question"
    }

    fn supports(&self, _job: &Job<'_>, _plan: &Plan) -> Result<(), Unsupported> {
        Ok(())
    }

    /// Plans share an exploration, unless they see different parts of a fault tree.
    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let mut kept = job.workspace.kept();
        let source = |plan: &&Plan| match &kept {
            Some(kept) if kept.covers(plan) => SpaceSource::Kept,
            _ => SpaceSource::New(ObservedElements::of(job.content(), plan)),
        };
        let sources: Vec<SpaceSource> = plans.iter().map(source).collect();
        let mut groups = groups(&sources, SpaceSource::eq);
        groups.sort_by_key(|group| sources[group[0]] != SpaceSource::Kept);

        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        let mut open = VecDeque::from(groups);
        while let Some(group) = open.pop_front() {
            let members = picked(plans, &group);
            let solved = match (&sources[group[0]], kept.take()) {
                (SpaceSource::Kept, Some(kept)) => kept
                    .view
                    .with_restated(members.iter().copied(), |plans| kept.solve(job, plans))
                    .map(|found| (kept, found)),
                (SpaceSource::Kept, None) => continue,
                (SpaceSource::New(observed), stale) => {
                    drop(stale);
                    explore_and_solve(job, observed.clone(), &members)
                }
            };

            match solved {
                Ok((exploration, found)) => {
                    solution.size.add(Size::of(&exploration.space.automaton));
                    solution
                        .notes
                        .extend(exploration.notes(job).iter().cloned());
                    for (index, enclosures) in group.into_iter().zip(found) {
                        solution.replies[index] = Reply::Answered(enclosures, exploration.method());
                    }
                }
                Err(error) if error.kind() == ErrorKind::Limit => {
                    // A question with a goal of its own may need few states.
                    let alike = super::groups(&members, |a, b| a.stops_like(b));
                    if alike.len() > 1 && job.may_ask_apart() && !job.budget.is_spent() {
                        let stopping = alike.iter().filter(|own| members[own[0]].stop().is_some());
                        open.extend(stopping.map(|own| picked(&group, own)));
                    }
                    group
                        .into_iter()
                        .for_each(|index| solution.replies[index] = Reply::Stopped(error.clone()));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(solution)
    }
}

/// The outcomes for what a study has found with an [`Evaluator`] of its own.
pub(crate) fn outcomes(plan: &Plan, enclosures: Vec<Enclosure>) -> Vec<Outcome> {
    enclosures
        .into_iter()
        .map(|own| Outcome::new(plan.title(), own, Some(Explicit::METHOD.into())))
        .collect()
}

/// Answers `plans`, which are stated for the view, and adds to `size`.
pub(super) fn solve_unreduced(
    job: &Job<'_>,
    view: View,
    request: Request,
    plans: &[&Plan],
    size: &mut Size,
) -> Result<Vec<Vec<Enclosure>>> {
    let exploration = Exploration::new(job, view, request)?;
    size.add(Size::of(&exploration.space.automaton));
    exploration.solve(job, plans)
}

/// As little of the job's own system as `plans` need.
pub(super) fn explore_for(job: &Job<'_>, plans: &[&Plan]) -> Result<Exploration> {
    Exploration::for_plans(
        job,
        job.viewer().view(None)?,
        request_for(job, job.system(), plans),
        plans,
    )
}

/// Where a plan's state space comes from.
#[derive(PartialEq)]
enum SpaceSource {
    Kept,
    New(Option<ObservedElements>),
}

fn explore_and_solve(
    job: &Job<'_>,
    observed: Option<ObservedElements>,
    plans: &[&Plan],
) -> Result<(Arc<Exploration>, Vec<Vec<Enclosure>>)> {
    let replaces_kept =
        job.workspace.keeps_all && !job.workspace.kept().is_some_and(|kept| kept.is_whole);
    if replaces_kept {
        job.workspace.keep(None);
    }

    let view = job.viewer().view(observed)?;
    view.with_restated(plans.iter().copied(), |restated| {
        with_own_errors(request_for(job, &view.system, restated), |request| {
            let exploration = Arc::new(Exploration::for_plans(
                job,
                view.clone(),
                request,
                restated,
            )?);
            let found = exploration.solve(job, restated)?;
            if replaces_kept {
                job.workspace.keep(Some(exploration.clone()));
            }
            Ok((exploration, found))
        })
    })
}

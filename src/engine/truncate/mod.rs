//! Answers questions on the likely states alone. See `docs/truncate.md`.

mod folded;
mod frontier;
mod returning;
mod rounds;

use self::rounds::Rounds;
use super::{
    Engine, Job, Reply, Size, Solution, Solver, Unsupported,
    explicit::{net_notes, request_for, symmetry_note, with_own_errors},
    groups, picked,
    view::ObservedElements,
};
use crate::{
    diagnostic::Result,
    query::{Objective, Outer, Plan},
};

pub(super) use returning::NO_DRIFT;

pub(super) struct Truncate;

impl Truncate {
    const METHOD: &str = "truncate";

    /// Whether it has an answer only for a model that is proven to drift back.
    pub fn needs_drift(plan: &Plan) -> bool {
        returning::query(plan).is_some()
    }
}

impl Solver for Truncate {
    fn method(&self) -> &'static str {
        Self::METHOD
    }

    fn is_exhaustive(&self) -> bool {
        false
    }

    fn scope(&self) -> &'static str {
        "U, F and G, rewards with C<=t or I=t, and with a drift back also long-run averages and expected times"
    }

    fn prospect(&self, _job: &Job<'_>) -> Option<&'static str> {
        Some("explores only the likely states")
    }

    /// The value must rise, or fall, with what the frontier is worth.
    /// A proof of drift takes time, so it is looked for beforehand only if nothing else is allowed.
    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        if let Some(query) = returning::query(plan) {
            let is_proven = job.settings.engine != Engine::Truncate
                || returning::with_subject(job, query, |_| ()).is_some();
            return is_proven
                .then_some(())
                .ok_or(Unsupported::Proof(returning::NO_DRIFT));
        }
        if let Outer::General(kind) = plan.outer() {
            return Err(Unsupported::Question(kind));
        }
        plan.query().map_or(Ok(()), |query| match &query.objective {
            objective if objective.is_nested() => {
                Err(Unsupported::Question("a query inside another"))
            }
            Objective::Until { .. }
            | Objective::CumulativeReward(..)
            | Objective::InstantaneousReward(..) => Ok(()),
            objective => Err(Unsupported::Question(objective.description())),
        })
    }

    /// The size is that of the largest part that was explored.
    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let groups = groups(plans, |a, b| share_a_ranking(a, b));
        let solved = job.budget.in_turn(groups.len(), |index, budget| {
            let job = &Job { budget, ..*job };
            match picked(plans, &groups[index])[..] {
                [plan] if Self::needs_drift(plan) => returning::solve(job, plan),
                ref alike => solve_alike(job, alike),
            }
        })?;

        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        for (
            group,
            SolvedPart {
                size,
                notes,
                replies,
            },
        ) in groups.into_iter().zip(solved)
        {
            for (index, reply) in group.into_iter().zip(replies) {
                solution.replies[index] = reply;
            }
            if size.states > solution.size.states {
                solution.size = size;
                solution.notes = notes;
            }
        }
        Ok(solution)
    }
}

/// Whether one ranking of the states serves both, and the frontier is worth the same to them.
fn share_a_ranking(one: &Plan, other: &Plan) -> bool {
    let Some((one, other)) = one.query().zip(other.query()) else {
        return false;
    };
    let one = &one.objective;
    let other = &other.objective;
    one.is_like(other) && one.deadline().is_some() == other.deadline().is_some()
}

/// What one explored part has given.
struct SolvedPart {
    size: Size,
    notes: Vec<String>,
    replies: Vec<Reply>,
}

fn solve_alike(job: &Job<'_>, plans: &[&Plan]) -> Result<SolvedPart> {
    let view = job
        .viewer()
        .view(ObservedElements::of(job.content(), plans[0]))?;
    let system = &*view.system;
    view.with_restated(plans.iter().copied(), |plans| {
        with_own_errors(request_for(job, system, plans), |request| {
            let (space, size, found) = Rounds {
                job,
                system,
                request: &request,
                plans,
            }
            .run()?;
            Ok(SolvedPart {
                size,
                notes: net_notes(job, system, &space)
                    .into_iter()
                    .chain(symmetry_note(system, &request))
                    .collect(),
                replies: found
                    .into_iter()
                    .map(|own| Reply::Answered(own, Truncate::METHOD))
                    .collect(),
            })
        })
    })
}

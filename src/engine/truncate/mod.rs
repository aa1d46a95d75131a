//! Answers questions on the likely states alone. See `docs/truncate.md`.

mod frontier;
mod rounds;

use self::rounds::Rounds;
use super::{
    Enclosure, Job, Reply, Size, Solution, Solver, Unsupported,
    explicit::{net_notes, request_for, symmetry_note, with_own_errors},
    groups, picked,
    view::ObservedElements,
};
use crate::{
    diagnostic::Result,
    query::{Objective, Outer, Plan},
};

pub(super) struct Truncate;

impl Solver for Truncate {
    fn method(&self) -> &'static str {
        "truncate"
    }

    fn is_exhaustive(&self) -> bool {
        false
    }

    fn scope(&self) -> &'static str {
        "U, F and G, and rewards with C<=t or I=t"
    }

    fn prospect(&self, _job: &Job<'_>) -> Option<&'static str> {
        Some("explores only the likely states")
    }

    /// The value must rise, or fall, with what the frontier is worth.
    fn supports(&self, _job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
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
            solve_alike(&Job { budget, ..*job }, &picked(plans, &groups[index]))
        })?;

        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        for (group, SolvedPart { size, notes, found }) in groups.into_iter().zip(solved) {
            for (index, enclosures) in group.into_iter().zip(found) {
                solution.replies[index] = Reply::Answered(enclosures, self.method());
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
    found: Vec<Vec<Enclosure>>,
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
                found,
            })
        })
    })
}

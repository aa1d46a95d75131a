//! Answers models with delays that are not exponential, wherever they regenerate.

mod jumps;
mod queries;
#[cfg(test)]
mod tests;

pub(crate) use jumps::jump_times;

use super::explicit::{Evaluator, Zeno, net_notes};
use super::view::ObservedElements;
use super::{Enclosure, Job, Reply, Size, Solution, Solver, Unsupported, groups, picked};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::explore::{ClockedSpace, Request, explore_clocked};
use crate::query::{Formula, Objective, Observed, Outer, Plan};
use queries::Queries;

pub(super) struct Regenerative;

impl Regenerative {
    const METHOD: &str = "regenerative";
}

/// What the renewal equations are held to, unless the user insists on more.
pub(super) const FALLBACK_PRECISION: f64 = 1e-4;

pub(super) fn fallback_note() -> String {
    format!(
        "with these delays, a question with a time bound is answered to a precision of {FALLBACK_PRECISION:e} where the default is out of reach"
    )
}

impl Solver for Regenerative {
    fn method(&self) -> &'static str {
        Self::METHOD
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn suits_delays(&self, has_clocks: bool) -> bool {
        has_clocks
    }

    fn scope(&self) -> &'static str {
        "probabilities, times, rewards and long-run averages from the initial marking"
    }

    fn supports(&self, _job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        unsupported_part(plan.formula()).map_or(Ok(()), |what| Err(Unsupported::Question(what)))
    }

    /// Plans share an exploration if they stop at the same states, as clocks may overlap beyond those.
    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let keys: Vec<_> = plans
            .iter()
            .map(|plan| (plan, ObservedElements::of(job.content(), plan)))
            .collect();
        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        for group in groups(&keys, |a, b| a.1 == b.1 && a.0.stops_like(b.0)) {
            let view = job.viewer().view(keys[group[0]].1.clone())?;
            let solved = view.with_restated(picked(plans, &group), |plans| {
                let observables =
                    Observed::union(plans.iter().map(|plan| plan.observed())).observables;
                let request = Request {
                    rewards: observables.rewards,
                    counted: observables.counted,
                    max_states: job.max_states,
                    ..Request::default()
                };
                if view.system.clocks.is_empty() {
                    return super::explicit::solve_unreduced(
                        job,
                        view.clone(),
                        request,
                        plans,
                        &mut solution.size,
                    );
                }
                let explored =
                    explore_clocked(&view.system, plans[0].stop(), &request, job.budget)?;
                solution.size.add(Size::of(&explored.space.automaton));
                solution
                    .notes
                    .extend(net_notes(job, &view.system, &explored.space));
                refuse_zeno(&view.system.clocks, &explored)?;
                answer(job, &explored, &request, plans, &mut solution.notes)
            });
            match solved {
                Ok(found) => group.into_iter().zip(found).for_each(|(index, own)| {
                    solution.replies[index] = Reply::Answered(own, Self::METHOD)
                }),
                Err(error) if error.kind() == ErrorKind::Limit => group
                    .into_iter()
                    .for_each(|index| solution.replies[index] = Reply::Stopped(error.clone())),
                Err(error) => return Err(error),
            }
        }
        Ok(solution)
    }
}

/// A marking does not tell how long its clocks have run, so only the initial one has a value.
fn unsupported_part(formula: &Formula) -> Option<&'static str> {
    fn is_on_markings(condition: &Formula) -> bool {
        match condition {
            Formula::Apply(_, operands, _) => operands.iter().all(is_on_markings),
            other => matches!(other, Formula::State(_) | Formula::Deadlock),
        }
    }
    match formula {
        Formula::Query(query) | Formula::Threshold(query, ..) => match &query.objective {
            Objective::Next { .. } => Some("a question on the next step"),
            objective if !objective.parts().0.into_iter().all(is_on_markings) => {
                Some("a question with more than a condition on markings inside it")
            }
            _ => None,
        },
        Formula::Apply(_, operands, _) => operands.iter().find_map(unsupported_part),
        Formula::Filter { values, states, .. } if matches!(**states, Formula::Initial) => {
            unsupported_part(values)
        }
        Formula::Filter { .. } => Some("a filter over other than the initial states"),
        _ => None,
    }
}

fn refuse_zeno(
    clocks: &[crate::explore::Clock],
    ClockedSpace { system, space, .. }: &ClockedSpace,
) -> Result<()> {
    let ends = space.automaton.zeno_components();
    let Some(members) = ends.members.iter().next() else {
        return Ok(());
    };
    let zeno = Zeno::new(system, space, &ends, members[0] as usize);
    let is_in_cycle = |clock: &&crate::explore::Clock| {
        zeno.cycle
            .contains(&format!("-{}->", system.actions[clock.action as usize]))
    };
    let error = match clocks.iter().find(is_in_cycle) {
        Some(clock) => Error::at(
            &clock.span,
            "delays of 0 can follow each other for ever, so that no time passes",
        ),
        None => Error::input("immediate steps can go on for ever, so that no time passes"),
    };
    Err(error
        .hint(format!("the cycle: {}", zeno.cycle.join(" ")))
        .hint(format!("the way there: {}", zeno.path.join(" ")))
        .hint(
            "give a step of the cycle a delay above 0, or make its way out a weighted alternative",
        ))
}

fn answer(
    job: &Job<'_>,
    explored: &ClockedSpace,
    request: &Request,
    plans: &[&Plan],
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<Enclosure>>> {
    let queries = Queries::new(
        explored,
        if job.settings.binds_precision() {
            0.0
        } else {
            FALLBACK_PRECISION / 2.0
        },
    );
    let evaluator = Evaluator {
        delegate: Some(&queries),
        ..Evaluator::new(&explored.system, &explored.space, request, job)
    };
    let mut found = if job.is_side_by_side {
        evaluator.answer_side_by_side(plans)
    } else {
        evaluator.answer_all(plans)
    }?;
    let automaton = &explored.space.automaton;
    let choosing = (0..automaton.states()).filter(|&state| automaton.choices(state).len() > 1);
    let has_only_ties = choosing
        .into_iter()
        .all(|state| explored.ties.binary_search(&state).is_ok());
    let may_fall_back =
        !job.settings.binds_precision() && !job.budget.is_spent() && queries.has_used_renewal();
    for (plan, enclosures) in plans.iter().zip(&mut found) {
        let is_timed = plan
            .formula()
            .outermost_queries()
            .iter()
            .any(|query| query.objective.has_time_bound());
        for own in enclosures
            .iter_mut()
            .filter(|own| is_timed && own.cause.is_some() && queries.has_used_renewal())
        {
            if may_fall_back && own.is_closed(FALLBACK_PRECISION) {
                own.cause = None;
                notes.push(fallback_note());
            } else if !job.budget.is_spent() {
                own.cause = Some(
                    super::Shortfall::Size
                        .because("the renewal equations would need finer cells than is affordable"),
                );
            }
        }
        // The order of clocks that ring together is a choice only if it matters.
        if let [least, most] = &enclosures[..]
            && has_only_ties
            && matches!(plan.outer(), Outer::Value | Outer::Filtered)
        {
            let both = Enclosure::new(None, least.bounds.hull(most.bounds), None);
            if least.bounds == most.bounds || both.is_closed(job.precision) {
                *enclosures = vec![Enclosure {
                    cause: least.cause.clone(),
                    ..both
                }];
            }
        }
    }
    Ok(found)
}

//! Solves the independent parts of a net or a program apart. See `docs/engines.md`.

mod classes;
mod conditions;
mod delegated;
mod inquiry;
mod rewards;

use std::collections::{BTreeMap, BTreeSet};

use self::inquiry::Inquiry;
use super::{
    Job, Outcome, Reply, Solution, Solver, Unsupported, chooser,
    explicit::notes_from_likely_markings, groups, picked,
};
use crate::{
    diagnostic::{ErrorKind, Result},
    query::{Objective, Plan},
    structure::{Independence, Renaming},
    tuning,
};

pub(super) struct Parts;

impl Parts {
    const METHOD: &str = "parts";

    /// Clocks that overlap in the whole model may not do so in any part.
    pub fn split<'a>(job: &Job<'a>) -> Option<&'a Independence> {
        let is_allowed = job.settings.finds_structure() && !job.workspace.is_derived;
        let split = is_allowed.then(|| job.independence())??;
        let clocked = split
            .models
            .iter()
            .filter(|own| !own.system.clocks.is_empty());
        (split.states() >= tuning::STATES_WORTH_SPLITTING || clocked.count() > 1).then_some(split)
    }
}

impl Solver for Parts {
    fn method(&self) -> &'static str {
        Self::METHOD
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn needs_every_state(&self) -> bool {
        false
    }

    fn suits_delays(&self, _has_clocks: bool) -> bool {
        true
    }

    fn scope(&self) -> &'static str {
        "long-run averages, a point in time, and the first failure of parts in series"
    }

    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        let observed = plan.observed();
        if observed.tells_states_apart || observed.observables.sees_steps {
            Err(Unsupported::Question("about single states or steps"))
        } else if job.workspace.kept().is_some_and(|kept| kept.covers(plan)) {
            Err(Unsupported::Question("answered by the state space at hand"))
        } else {
            let is_apart = |split: &&Independence| {
                observed
                    .observables
                    .rewards
                    .iter()
                    .all(|own| !split.tying_rewards.contains(own))
            };
            Self::split(job)
                .filter(is_apart)
                .map(drop)
                .ok_or(Unsupported::Model("a model with independent parts"))
        }
    }

    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        let Some(split) = Self::split(job) else {
            return Ok(solution);
        };
        let timeless: BTreeSet<usize> = (0..split.models.len())
            .filter(|&part| split.models[part].may_stop_time)
            .collect();

        // What cannot be combined from single parts is asked of all that it depends on together.
        let mut by_parts = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for mut curve in groups(plans, |a, b| a.shares_curve_with(b)) {
            let time = |index: usize| plans[index].as_point().map_or(0.0, |point| point.1.mid);
            curve.sort_by(|&a, &b| time(a).total_cmp(&time(b)));
            let parts = &parts_seen(split, plans[curve[0]])? | &timeless;
            let inquiry = Inquiry::new(job, split, &parts);
            if inquiry.has_clocks()
                && let [index] = curve[..]
                && let Some(reply) =
                    mean_time_together(job, split, &parts, plans[index], &mut solution)
            {
                solution.replies[index] = reply;
                continue;
            }
            match (parts.len() > 1 && timeless.is_empty())
                .then(|| inquiry.answer(&picked(plans, &curve)))
                .flatten()
            {
                Some(found) => {
                    curve.into_iter().zip(found).for_each(|(index, own)| {
                        solution.replies[index] = Reply::Answered(own, Self::METHOD)
                    });
                    inquiry.sum_up(&mut solution);
                }
                None if (1..split.models.len()).contains(&parts.len()) => by_parts
                    .entry(Vec::from_iter(parts))
                    .or_default()
                    .extend(curve),
                None => {}
            }
        }
        for (parts, members) in by_parts {
            let replies =
                solve_together(job, split, &parts, &picked(plans, &members), &mut solution)?;
            members
                .into_iter()
                .zip(replies)
                .for_each(|(index, reply)| solution.replies[index] = reply);
        }

        if solution
            .replies
            .iter()
            .any(|reply| matches!(reply, Reply::Answered(..)))
        {
            let noun = job.content().noun();
            solution.notes.insert(
                0,
                format!(
                    "the {noun} has {} independent parts, which were solved apart",
                    split.models.len()
                ),
            );
            solution.notes.extend(notes_from_likely_markings(job));
        }
        Ok(solution)
    }
}

/// The parts that a plan can see.
fn parts_seen(split: &Independence, plan: &Plan) -> Result<BTreeSet<usize>> {
    let sight = &plan.observed().observables;
    let mut parts = BTreeSet::new();
    for term in sight.always.iter().chain(&sight.waiting) {
        split
            .decomposition
            .for_each_part(&split.decomposition.in_slots(term)?, &mut |part| {
                _ = parts.insert(part)
            });
    }
    if !sight.counted.is_empty() || !sight.rewards.is_empty() {
        parts.extend(
            (0..split.models.len())
                .filter(|&part| split.earns(part, &sight.rewards, &sight.counted)),
        );
    }
    Ok(parts)
}

fn restated(job: &Job<'_>, renaming: &Renaming, plan: &Plan) -> Result<Plan> {
    let mut formula = plan.formula().clone();
    formula.translate(&|term| renaming.term(job.system(), term), &|action| {
        renaming.action(action)
    })?;
    Ok(Plan::new(plan.title().clone(), formula))
}

/// A mean time with clocks is far more precise from the parts together, if they are small and their
/// clocks do not overlap before the goal.
fn mean_time_together(
    job: &Job<'_>,
    split: &Independence,
    parts: &BTreeSet<usize>,
    plan: &Plan,
    solution: &mut Solution,
) -> Option<Reply> {
    const MOST_STATES: usize = 20_000;
    plan.query()
        .filter(|query| parts.len() > 1 && matches!(query.objective, Objective::RewardUntil(..)))?;
    let job = &Job {
        max_states: job.max_states.or(Some(MOST_STATES)),
        ..*job
    };
    let replies = solve_together(
        job,
        split,
        &Vec::from_iter(parts.iter().copied()),
        &[plan],
        solution,
    );
    replies
        .ok()?
        .pop()
        .filter(|reply| matches!(reply, Reply::Answered(..)))
}

/// Leaves the plans to the other engines, on a model that has only these `parts`.
fn solve_together(
    job: &Job<'_>,
    split: &Independence,
    parts: &[usize],
    plans: &[&Plan],
    solution: &mut Solution,
) -> Result<Vec<Reply>> {
    let (system, renaming) = split.union(job.system(), parts)?;
    let Ok(own) = plans
        .iter()
        .map(|plan| restated(job, &renaming, plan))
        .collect::<Result<Vec<_>>>()
    else {
        return Ok(vec![Reply::Declined; plans.len()]);
    };
    let workspace = &job.workspace.derived(system);
    match chooser::answer(
        &Job {
            workspace,
            is_known_too_large: false,
            ..*job
        },
        &own,
    ) {
        Ok(answers) => {
            solution.size.add(answers.size);
            solution.notes.extend(answers.notes);
            let reply = |own: Vec<Outcome>| {
                Reply::Answered(
                    own.into_iter().map(Outcome::into_enclosure).collect(),
                    Parts::METHOD,
                )
            };
            Ok(answers.outcomes.into_iter().map(reply).collect())
        }
        Err(error) if error.kind() == ErrorKind::Limit => {
            Ok(vec![Reply::Stopped(error); plans.len()])
        }
        Err(error) => Err(error),
    }
}

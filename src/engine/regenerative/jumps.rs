//! The moments at which a measure can jump, as a fixed delay ends there with a chance above 0.

use std::collections::BTreeSet;

use dashu_ratio::RBig;

use crate::automaton::Role;
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::engine::Job;
use crate::engine::parts::Parts;
use crate::explore::{ClockedSpace, Request, explore_clocked};
use crate::numeric::Ball;
use crate::query::{Formula, Plan};

/// The moments up to `end`, in order, for the measures of `condition`. `None` if there are more than `most`.
pub(crate) fn jump_times(
    job: &Job<'_>,
    condition: &Formula,
    end: f64,
    most: usize,
) -> Result<Option<Vec<f64>>> {
    let view = job.viewer().whole(&[Plan::watching(condition.clone())])?;
    let systems = match Parts::split(job) {
        Some(split) => split.models.iter().map(|own| &own.system).collect(),
        None => vec![&view.system],
    };
    let request = Request {
        max_states: job.max_states,
        ..Request::default()
    };
    let mut all = Vec::new();
    for system in systems.into_iter().filter(|own| !own.clocks.is_empty()) {
        let explored = explore_clocked(system, None, &request, job.budget)?;
        let Some(own) = ring_times(&explored, end, most, job.budget)? else {
            return Ok(None);
        };
        all.extend(own);
    }
    all.sort_by(f64::total_cmp);
    all.dedup();
    Ok((all.len() <= most).then_some(all))
}

pub(super) fn ring_times(
    explored: &ClockedSpace,
    end: f64,
    most: usize,
    budget: &Budget,
) -> Result<Option<Vec<f64>>> {
    let mut moments = BTreeSet::new();
    let (automaton, epochs) = (&explored.space.automaton, &explored.epochs);

    // For each moment in turn, the states of the epochs that can begin just then.
    let mut pending = std::collections::BTreeMap::from([(RBig::ZERO, vec![0])]);
    while let Some((now, mut open)) = pending
        .pop_first()
        .filter(|own| Ball::from_ratio(&own.0).mid <= end)
    {
        budget.check()?;
        let mut seen: hashbrown::HashSet<usize> = open.iter().copied().collect();
        while let Some(state) = open.pop() {
            let role = epochs.roles[state];
            for target in automaton
                .graph()
                .successors_of(state)
                .map(|&target| target as usize)
            {
                match (role, epochs.roles[target]) {
                    (Role::Running(race), Role::Ring(outcome)) => {
                        let race = &epochs.races[race as usize].0;
                        let delay = race
                            .deadline
                            .as_ref()
                            .and_then(|time| time.as_exact())
                            .filter(|_| outcome as usize == race.densities.len());
                        delay.into_iter().for_each(|delay| {
                            pending.entry(&now + delay).or_default().push(target)
                        });
                    }
                    (Role::Running(_) | Role::Between, Role::Free | Role::Begin) => {}
                    (Role::Free | Role::Between, _) if automaton.timed.contains(state) => {}
                    _ => open.extend(seen.insert(target).then_some(target)),
                }
            }
        }
        moments.insert(now);
        if moments.len() > most + 1 {
            return Ok(None);
        }
    }
    Ok(Some(
        moments
            .iter()
            .skip(1)
            .map(|moment| Ball::from_ratio(moment).mid)
            .collect(),
    ))
}

//! Solves the independent modules of a fault tree apart, and combines their bounds.

mod confluence;
mod explored;
mod mean;
mod modules;
mod outages;
mod series;
mod staircase;
#[cfg(test)]
mod tests;
mod tree;
mod trigger;

pub(super) use explored::{Aim, ExploredModule, one_sided};
pub(super) use modules::{Delegated, Module, Modules};

use super::{
    Cause, Enclosure, Job, Reply, SOLVER_SHARE_OF_PRECISION, Shortfall, Size, Solution, Solver,
    Unsupported, Verdict, explicit::Explicit, groups, optima, picked,
};
use crate::{
    automaton::Optimum,
    diagnostic::{ErrorKind, Result},
    model::tree::{FaultTree, Observation, Tree},
    numeric::{Ball, Bounds},
    query::{FailureMeasure, FailureQuery, OutageMeasure, Outer, Plan},
    tuning,
};

/// Rather than sweep stiff modules, a whole automaton of this many states is solved.
const STATES_IF_STIFF: usize = 2_000_000;

pub(super) struct Modular {
    /// Whether a mean time is taken from the whole automaton if that is small.
    tries_whole: bool,
    /// From this many nodes on, a module is split at a common trigger, and the outages of a tree are
    /// found from its modules.
    large: usize,
    /// Whether it is for the questions that the usual turn may have put off.
    is_patient: bool,
}

impl Modular {
    pub const USUAL: Self = Self {
        tries_whole: true,
        large: tuning::LARGE_TREE_NODES,
        is_patient: false,
    };
    pub const PATIENT: Self = Self {
        is_patient: true,
        ..Self::USUAL
    };
}

enum Question {
    Failure(FailureQuery),
    Outage(usize, OutageMeasure),
}

impl Question {
    fn of(plan: &Plan) -> Option<Self> {
        let query = plan
            .query()
            .filter(|_| matches!(plan.outer(), Outer::Value | Outer::Threshold(..)))?;
        let outage = || {
            query
                .as_outage()
                .map(|(element, measure)| Self::Outage(element, measure))
        };
        query.as_failure().map(Self::Failure).or_else(outage)
    }

    /// The element, and which of its states the modules must show. A window is answered only without
    /// repair, and then its end tells all.
    fn subject(&self) -> (usize, Observation) {
        match self {
            Self::Failure(own) if own.is_first_failure => (own.element, Observation::FirstFailure),
            Self::Failure(FailureQuery { element, .. }) | Self::Outage(element, _) => {
                (*element, Observation::TimedStates)
            }
        }
    }
}

/// Until its first failure, a repairable tree falls apart only at an OR on top. So its modules can be
/// vast, and truncation should then have its trial before they are explored in full.
fn may_put_off(job: &Job<'_>, (_, observation): (usize, Observation)) -> bool {
    let is_repairable = job
        .content()
        .tree()
        .is_some_and(|tree| tree.elements.iter().any(|own| own.role.is_repair()));
    is_repairable
        && observation == Observation::FirstFailure
        && job.settings.finds_structure()
        && job.max_states.is_none()
}

/// A tree as some questions see it, and its modules.
struct Split<'a> {
    tree: Tree,
    modules: Modules<'a>,
}

impl Solver for Modular {
    fn method(&self) -> &'static str {
        "modular"
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn scope(&self) -> &'static str {
        "the chance of an element's failure, and its mean time"
    }

    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        let Some(tree) = job
            .content()
            .tree()
            .filter(|_| job.settings.reduces && !job.workspace.is_derived)
        else {
            return Err(Unsupported::Model("a fault tree that may be reduced"));
        };
        match Question::of(plan) {
            None => Err(Unsupported::Question(
                "not about the failure of one element",
            )),
            Some(Question::Outage(..)) if tree.elements.len() < self.large => {
                Err(Unsupported::Model("a large tree"))
            }
            Some(question) if self.is_patient && !may_put_off(job, question.subject()) => {
                Err(Unsupported::Question("already tried"))
            }
            _ if job.workspace.kept().is_some_and(|kept| kept.covers(plan)) => {
                Err(Unsupported::Question("answered by the state space at hand"))
            }
            _ => Ok(()),
        }
    }

    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let mut solution = Solution {
            replies: vec![Reply::Declined; plans.len()],
            ..Solution::default()
        };
        let subjects: Vec<_> = plans
            .iter()
            .map(|plan| Question::of(plan).map(|own| own.subject()))
            .collect();
        for group in groups(&subjects, Option::eq) {
            let Some((tree, subject)) = job.content().tree().zip(subjects[group[0]]) else {
                continue;
            };
            let is_brief = !self.is_patient && may_put_off(job, subject);
            let max_states = if is_brief {
                Some(tuning::MODULE_STATES_BEFORE_TRUNCATING)
            } else {
                job.max_states
            };
            let replies = match self.split(&Job { max_states, ..*job }, tree, subject) {
                Ok(Some(split)) => {
                    solution.size.add(split.modules.size());
                    self.replies(job, &picked(plans, &group), &split, &mut solution.size)?
                }
                Ok(None) => continue,
                Err(error)
                    if is_brief && error.kind() == ErrorKind::Limit && !job.budget.is_spent() =>
                {
                    continue;
                }
                Err(error) if error.kind() == ErrorKind::Limit => {
                    vec![Reply::Stopped(error); group.len()]
                }
                Err(error) => return Err(error),
            };
            group
                .into_iter()
                .zip(replies)
                .for_each(|(index, reply)| solution.replies[index] = reply);
        }
        Ok(solution)
    }
}

impl Modular {
    /// `None` if the tree does not fall apart.
    fn split<'a>(
        &self,
        job: &Job<'a>,
        tree: &FaultTree,
        (element, observation): (usize, Observation),
    ) -> Result<Option<Split<'a>>> {
        let tree = tree.watching(
            &[element],
            observation,
            &job.system().scope,
            job.tree_reductions,
            job.budget,
        )?;
        Ok(tree::modules_of(&tree, self.large, job)?.map(|modules| Split { tree, modules }))
    }

    /// `size` grows by any further automaton that is built.
    fn replies(
        &self,
        job: &Job<'_>,
        plans: &[&Plan],
        split: &Split<'_>,
        size: &mut Size,
    ) -> Result<Vec<Reply>> {
        let precision = SOLVER_SHARE_OF_PRECISION * job.precision;
        let modules = &split.modules;
        // All downtimes come from one integral.
        let time_of = |plan: &&Plan| match Question::of(plan)? {
            Question::Outage(_, OutageMeasure::Downtime(time)) => {
                Some(time).filter(|time| time.mid > 0.0)
            }
            _ => None,
        };
        let mut times: Vec<Ball> = plans.iter().filter_map(time_of).collect();
        times.sort_by(|a, b| a.mid.total_cmp(&b.mid));
        let downtimes = (!times.is_empty())
            .then(|| modules.downtime(&times, precision))
            .flatten();

        let mut replies = Vec::new();
        for plan in plans {
            let value = match Question::of(plan) {
                Some(Question::Failure(failure)) => {
                    replies.push(self.reply(job, plan, &failure, split, size)?);
                    continue;
                }
                Some(Question::Outage(_, OutageMeasure::Downtime(time))) => downtimes
                    .as_ref()
                    .zip(times.iter().position(|own| *own == time))
                    .map(|(all, position)| all[position]),
                // A failure that lasts no time counts, but the modules do not show it.
                Some(Question::Outage(..)) if split.tree.can_glitch() => None,
                Some(Question::Outage(_, OutageMeasure::Frequency)) => modules.frequency(precision),
                Some(Question::Outage(_, OutageMeasure::MeanDownTime)) => {
                    modules.mean_down_time(precision)
                }
                None => None,
            };
            replies.push(value.map_or(Reply::Declined, |value| {
                self.enclose(job, plan, modules, |_| value)
            }));
        }
        Ok(replies)
    }

    fn reply(
        &self,
        job: &Job<'_>,
        plan: &Plan,
        failure: &FailureQuery,
        Split { tree, modules }: &Split<'_>,
        size: &mut Size,
    ) -> Result<Reply> {
        let precision = SOLVER_SHARE_OF_PRECISION * job.precision;
        match failure.measure {
            _ if failure.is_window && tree.is_repairable() => Ok(Reply::Declined),
            FailureMeasure::Probability { moment, has_failed } if modules.can_answer(moment) => {
                let chance = |optimum| modules.refined_at(moment, has_failed, optimum, precision);
                Ok(self.enclose(job, plan, modules, chance))
            }
            FailureMeasure::MeanTime if modules.can_integrate() => {
                for (states, sweeping) in [
                    (
                        states_worth_trying(tree, modules),
                        tuning::STIFF_MODULE_WORK,
                    ),
                    (STATES_IF_STIFF, f64::INFINITY),
                ] {
                    if let Some(whole) = self.if_small(job, plan, states, size)? {
                        return Ok(whole);
                    } else if let Some(mean) = modules.mean_time(precision, sweeping) {
                        return Ok(self.enclose(job, plan, modules, |_| mean));
                    }
                }
                Ok(Reply::Declined)
            }
            _ => Ok(Reply::Declined),
        }
    }

    /// Declines what the bounds leave open where the whole graph may do better: a threshold, or any
    /// value above a common trigger.
    fn enclose(
        &self,
        job: &Job<'_>,
        plan: &Plan,
        modules: &Modules<'_>,
        value: impl Fn(Optimum) -> Bounds,
    ) -> Reply {
        let threshold = plan.outer().threshold();
        let stated = plan.query().and_then(|query| query.optimum);
        let why = |own: &Enclosure| {
            let words = "the rounding of 64-bit arithmetic allows no tighter bounds for so large or stiff a tree";
            Cause::of_budget(job.budget)
                .or_else(|| Cause::of_underflow(own.bounds))
                .or(Some(Shortfall::Rounding.because(words)))
        };
        let enclosure = |optimum: Option<Optimum>| {
            Enclosure::compared(optimum, value(optimum.unwrap_or(Optimum::Max)), threshold)
                .explained(job.precision, why)
        };

        let enclosures: Vec<Enclosure> = optima(stated, threshold.is_some(), modules.had_choice())
            .into_iter()
            .map(enclosure)
            .collect();
        let is_open = |own: &Enclosure| {
            own.verdict == Some(Verdict::Undecided)
                || own.cause.is_some() && modules.trigger_rate.is_some() && !job.budget.is_spent()
        };
        if enclosures.iter().any(is_open) {
            return Reply::Declined;
        }
        Reply::Answered(enclosures, self.method())
    }

    /// A mean time takes hundreds of analyses of each module, so a small product is cheaper to
    /// solve whole.
    fn if_small(
        &self,
        job: &Job<'_>,
        plan: &Plan,
        states: usize,
        size: &mut Size,
    ) -> Result<Option<Reply>> {
        let worthwhile = states.min(job.max_states.unwrap_or(usize::MAX));
        if !self.tries_whole || worthwhile == 0 {
            return Ok(None);
        }
        let mut whole = Explicit.solve(
            &Job {
                max_states: Some(worthwhile),
                ..*job
            },
            &[plan],
        )?;
        size.add(whole.size);
        Ok(whole
            .replies
            .pop()
            .filter(|reply| matches!(reply, Reply::Answered(..))))
    }
}

/// A product automaton of this many states costs about as much as the integral of the reliability.
fn states_worth_trying(tree: &Tree, modules: &Modules<'_>) -> usize {
    let is_plain = modules.delay_bounds.is_some() && modules.trigger_rate.is_none();
    let work = tuning::WORK_BEFORE_AN_INTEGRAL * if is_plain { 1 } else { 20 };
    (work + 2_000 * modules.size().transitions.min(1 << 20)) / tree.len().pow(2).max(500)
}

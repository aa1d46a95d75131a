//! Solves the independent modules of a fault tree apart, and combines their bounds.

mod confluence;
mod mean;
mod modules;
mod series;
#[cfg(test)]
mod tests;

use self::modules::Modules;
use super::{
    Cause, Enclosure, Job, Reply, SOLVER_SHARE_OF_PRECISION, Shortfall, Size, Solution, Solver,
    Unsupported, Verdict, explicit::Explicit, optima,
};
use crate::{
    automaton::Optimum,
    diagnostic::{ErrorKind, Result},
    model::tree::{FaultTree, Observation, Reductions},
    numeric::Bounds,
    query::{FailureMeasure, FailureQuery, Outer, Plan},
    tuning,
};

/// Rather than sweep stiff modules, a whole automaton of this many states is solved.
const STATES_IF_STIFF: usize = 2_000_000;

pub(super) struct Modular {
    /// Whether a mean time is taken from the whole automaton if that is small.
    tries_whole: bool,
}

impl Modular {
    pub const USUAL: Self = Self { tries_whole: true };
}

fn failure_query(plan: &Plan) -> Option<FailureQuery> {
    plan.query()
        .filter(|_| matches!(plan.outer(), Outer::Value | Outer::Threshold(..)))?
        .as_failure()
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
        if job.content().tree().is_none() || !job.settings.reduces {
            Err(Unsupported::Model("a fault tree that may be reduced"))
        } else if failure_query(plan).is_none() {
            Err(Unsupported::Question(
                "not about the failure of one element",
            ))
        } else if job.workspace.kept().is_some_and(|kept| kept.covers(plan)) {
            Err(Unsupported::Question("answered by the state space at hand"))
        } else {
            Ok(())
        }
    }

    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let mut solution = Solution::default();
        // The points of a curve come one after another, and share their modules.
        let mut last: Option<(_, Result<Option<Modules<'_>>>)> = None;
        for plan in plans {
            let Some((tree, failure)) = job.content().tree().zip(failure_query(plan)) else {
                solution.replies.push(Reply::Declined);
                continue;
            };
            let key = (failure.element, failure.is_first_failure);
            let (_, modules) = &*match &mut last {
                Some(known) if known.0 == key => known,
                slot => {
                    let modules = modularise(job, tree, &failure);
                    modules
                        .iter()
                        .flatten()
                        .for_each(|modules| solution.size.add(modules.size));
                    slot.insert((key, modules))
                }
            };

            let reply = match modules {
                Ok(Some(modules)) => {
                    self.reply(job, plan, &failure, modules, &mut solution.size)?
                }
                Ok(None) => Reply::Declined,
                Err(error) if error.kind() == ErrorKind::Limit => Reply::Stopped(error.clone()),
                Err(error) => return Err(error.clone()),
            };
            solution.replies.push(reply);
        }
        Ok(solution)
    }
}

/// `None` if the tree does not fall apart.
fn modularise<'a>(
    job: &Job<'a>,
    tree: &FaultTree,
    failure: &FailureQuery,
) -> Result<Option<Modules<'a>>> {
    // A window is answered only without repair, and then its end tells all.
    let observation = if failure.is_first_failure {
        Observation::FirstFailure
    } else {
        Observation::TimedStates
    };
    let reduced = tree.watching(
        &[failure.element],
        observation,
        &job.system().scope,
        job.tree_reductions,
        job.budget,
    )?;
    Modules::new(
        &reduced,
        Reductions {
            stops: true,
            ..job.tree_reductions
        },
        job.max_states,
        job.budget,
    )
}

impl Modular {
    /// `size` grows by any further automaton that is built.
    fn reply(
        &self,
        job: &Job<'_>,
        plan: &Plan,
        failure: &FailureQuery,
        modules: &Modules<'_>,
        size: &mut Size,
    ) -> Result<Reply> {
        let precision = SOLVER_SHARE_OF_PRECISION * job.precision;
        match failure.measure {
            _ if failure.is_window && modules.is_repairable => Ok(Reply::Declined),
            FailureMeasure::Probability { moment, has_failed } if modules.can_answer(moment) => {
                let chance = |optimum| modules.refined(moment, has_failed, optimum, precision);
                Ok(self.enclose(job, plan, modules, chance))
            }
            FailureMeasure::MeanTime if modules.can_integrate() => {
                for (states, sweeping) in [
                    (modules.states_worth_trying(), tuning::STIFF_MODULE_WORK),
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

    /// Declines a threshold that the bounds do not decide: the whole graph may.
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
        if enclosures
            .iter()
            .any(|own| own.verdict == Some(Verdict::Undecided))
        {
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

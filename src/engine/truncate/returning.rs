//! Long-run averages and expected times, from the low levels of a model that drifts back to them.

use super::{
    SolvedPart, Truncate,
    folded::{Measure, Round, Subject},
};
use crate::{
    diagnostic::{Error, ErrorKind, Result},
    engine::{
        Cause, Enclosure, Job, Reply, Shortfall, Size, explicit::notes_from_likely_markings, optima,
    },
    model::tree::Observation,
    numeric::Bounds,
    query::{Formula, Objective, Outer, Plan, Query, RewardSpec},
    structure::{Drift, Skeleton},
    tuning,
};

pub(in crate::engine) const NO_DRIFT: &str = "no drift back to the likely states could be proven, so nothing bounds the time spent in the others";

const NOTE: &str =
    "only the likely states were solved; a proven drift back bounds the time spent in the others";

/// The query, if the plan is one for this method.
pub(super) fn query(plan: &Plan) -> Option<&Query> {
    let query = plan
        .query()
        .filter(|_| matches!(plan.outer(), Outer::Value | Outer::Threshold(..)))?;
    Measure::of(&query.objective).and(Some(query))
}

/// Does `work` on the model and the objective for which a drift is proven, if there is one. A fault
/// tree is restated for that.
pub(super) fn with_subject<T>(
    job: &Job<'_>,
    query: &Query,
    work: impl FnOnce(Subject<'_>) -> T,
) -> Option<T> {
    let Some(tree) = job.content().tree() else {
        let subject = Subject {
            system: job.system(),
            drift: job.drift()?,
            measure: Measure::of(&query.objective)?,
        };
        return subject.has_ceiling().then(|| work(subject));
    };
    let failure = query.as_failure()?;
    let tree = tree
        .watching(
            &[failure.element],
            Observation::TimedStates,
            &job.system().scope,
            job.tree_reductions,
            job.budget,
        )
        .ok()?;
    let (system, failed) = tree.as_commands()?;
    let objective = match failure.is_first_failure {
        true => Objective::RewardUntil(RewardSpec::time(), Formula::State(failed)),
        false => Objective::SteadyState(Formula::State(failed)),
    };
    let drift = Drift::prove(&Skeleton::of(&system)?, &[], job.budget)?;
    Some(work(Subject {
        system: &system,
        drift: &drift,
        measure: Measure::of(&objective)?,
    }))
}

pub(super) fn solve(job: &Job<'_>, plan: &Plan) -> Result<SolvedPart> {
    let without = |reply| {
        Ok(SolvedPart {
            size: Size::default(),
            notes: Vec::new(),
            replies: vec![reply],
        })
    };
    let search = |query| {
        with_subject(job, query, |subject| {
            Search {
                job,
                plan,
                query,
                subject,
            }
            .run()
        })
    };
    match query(plan).and_then(search) {
        Some(Ok(Some((enclosures, size)))) => {
            let notes = [NOTE.to_owned()]
                .into_iter()
                .chain(notes_from_likely_markings(job))
                .collect();
            Ok(SolvedPart {
                size,
                notes,
                replies: vec![Reply::Answered(enclosures, Truncate::METHOD)],
            })
        }
        Some(Ok(None)) => without(Reply::Declined),
        Some(Err(error)) if error.kind() == ErrorKind::Limit => without(Reply::Stopped(error)),
        Some(Err(error)) => Err(error),
        None => without(Reply::Stopped(
            job.budget
                .check()
                .err()
                .unwrap_or_else(|| Error::limit(NO_DRIFT)),
        )),
    }
}

struct Search<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan,
    query: &'a Query,
    subject: Subject<'a>,
}

/// What one round has come to.
struct Progress {
    limit: i64,
    size: Size,
    enclosures: Vec<Enclosure>,
}

impl Progress {
    fn gap(&self) -> f64 {
        self.enclosures
            .iter()
            .map(Enclosure::gap)
            .fold(0.0, f64::max)
    }
}

impl Search<'_> {
    /// Raises the limit on the level until the bounds close. `None` if the method is not worth a trial.
    fn run(&self) -> Result<Option<(Vec<Enclosure>, Size)>> {
        let Self { job, subject, .. } = self;
        if job.is_trial && subject.drift.likely_states <= tuning::STATES_BEFORE_TRYING_A_DRIFT {
            return Ok(None);
        }
        // These states have few transitions, and need no ranking.
        let job = &Job {
            max_states: job
                .max_states
                .map(|most| if job.is_trial { 4 * most } else { most }),
            ..**job
        };

        let mut limit = subject.drift.least_limit().max(1);
        let mut last: Option<Progress> = None;
        let (best, cause) = loop {
            let (now, is_final) = match self.round(job, limit, last.as_ref()) {
                Ok(found) => found,
                Err(error) => match last.filter(|_| error.kind() == ErrorKind::Limit) {
                    Some(before) => break (before, Cause::of_limit(&error, job.budget)),
                    None => return Err(error),
                },
            };
            job.budget
                .report_round("likely states", now.size.states, now.enclosures[0].bounds);
            if let Some(cause) = Cause::of_budget(job.budget).or(is_final) {
                break (now, cause);
            }
            match self.next_limit(job, last.as_ref(), &now) {
                Some(next) => limit = next,
                None => {
                    break (
                        now,
                        Shortfall::Size.because("the states that closer bounds need are too many"),
                    );
                }
            }
            last = Some(now);
        };

        let explained = |own: Enclosure| {
            own.explained(job.precision, |own| {
                Cause::of_underflow(own.bounds).or(Some(cause.clone()))
            })
        };
        Ok(Some((
            best.enclosures.into_iter().map(explained).collect(),
            best.size,
        )))
    }

    /// Also tells why further rounds would be of no use, if so.
    fn round(
        &self,
        job: &Job<'_>,
        limit: i64,
        last: Option<&Progress>,
    ) -> Result<(Progress, Option<Cause>)> {
        let round = Round::new(job, &self.subject, limit)?;
        let threshold = self.plan.outer().threshold();
        let has_choice = round.has_own_choice();
        let mut enclosures = Vec::new();
        let mut is_settled = true;
        for (position, optimum) in optima(self.query.optimum, threshold.is_some(), has_choice)
            .into_iter()
            .enumerate()
        {
            let (bounds, could_improve) = round.bounds(optimum.filter(|_| has_choice))?;
            // Until a choice is met there is one outcome, whose bounds hold for `min` and for `max`.
            let earlier = last.map_or(Bounds::NON_NEGATIVE, |own| {
                own.enclosures[position % own.enclosures.len()].bounds
            });
            let enclosure = Enclosure::compared(
                optimum,
                bounds.meet(earlier).meet(self.plan.range()),
                threshold,
            );
            is_settled &= enclosure.is_closed(job.precision) || !could_improve;
            enclosures.push(enclosure);
        }
        let is_game = has_choice && !self.subject.drift.has_one_home() && round.is_left();
        let cause = match () {
            () if is_settled => Some(Shortfall::Rounding.into()),
            () if is_game && round.size().states > 100_000 => Some(Shortfall::Abstraction.because(
                "the model's choices cannot be told from those of where a run comes back",
            )),
            () => None,
        };
        Ok((
            Progress {
                limit,
                size: round.size(),
                enclosures,
            },
            cause,
        ))
    }

    /// Aims at four times the states. `None` if closer bounds are plainly out of reach.
    fn next_limit(&self, job: &Job<'_>, last: Option<&Progress>, now: &Progress) -> Option<i64> {
        /// With its solution, a state takes about this many bytes, besides its variables.
        const BYTES_PER_STATE: usize = 400;
        let Some(last) = last else {
            return Some(now.limit + 1);
        };
        let levels = (now.limit - last.limit) as f64;
        let states = now.size.states as f64;
        let growth = ((states / last.size.states as f64).ln() / levels).max(1e-9);
        let step = (4f64.ln() / growth).floor().clamp(1.0, now.limit as f64);
        let room = job
            .max_states
            .unwrap_or(usize::MAX)
            .min(job.budget.memory / BYTES_PER_STATE) as f64;
        let forecast =
            |levels: f64| (states * (growth * levels).exp()).min(self.subject.drift.states);

        // Where each level multiplies the states, it pays to look ahead to the one that would do.
        let closing = (last.gap() / now.gap()).ln().max(1e-9) / levels;
        let levels_needed = ((now.gap() / job.precision).ln() / closing).ceil();
        let is_hopeless =
            growth > 2f64.ln() && states > 20_000.0 && forecast(levels_needed) > 100.0 * room;
        let is_affordable = states * growth.exp() < 1e6;
        let goes_on = forecast(step) <= 1.5 * room
            && (!is_hopeless || is_affordable && !job.is_trial)
            && now.limit < 1 << 50;
        goes_on.then(|| now.limit + step as i64)
    }
}

//! One question, or one curve, on several independent parts.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::{
    automaton::Optimum,
    engine::{
        Cause, Enclosure, Job, Outcome, SOLVER_SHARE_OF_PRECISION, Settings, Shortfall, Size,
        Solution, Verdict, chooser, optima,
        regenerative::{FALLBACK_PRECISION, fallback_note},
    },
    expr::Type,
    numeric::{Ball, Bounds},
    query::{Formula, Objective, Outer, Plan, Query},
    structure::{Independence, PartModel},
};

/// No more states are explored of a part that may be unbounded.
const STATES_OF_AN_ENDLESS_PART: usize = 300_000;

pub(super) struct Inquiry<'a> {
    pub job: &'a Job<'a>,
    pub split: &'a Independence,
    parts: &'a BTreeSet<usize>,
    log: Mutex<Log>,
}

/// What the engines have had to say of the parts.
#[derive(Default)]
struct Log {
    /// One of them could not answer, so no result counts.
    has_failed: bool,
    cause: Option<Cause>,
    notes: BTreeSet<String>,
    /// Of the parts that were not explored beforehand.
    sizes: BTreeMap<usize, Size>,
}

/// What is wanted of a query.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    /// The rising values of its first time. If there are none, it is asked once as it stands.
    pub times: &'a [Ball],
    /// `None` if no part is known to have a choice.
    pub optimum: Option<Optimum>,
    pub precision: f64,
    pub settings: &'a Settings,
}

impl Wanted<'_> {
    pub fn count(self) -> usize {
        self.times.len().max(1)
    }
}

impl<'a> Inquiry<'a> {
    pub fn new(job: &'a Job<'a>, split: &'a Independence, parts: &'a BTreeSet<usize>) -> Self {
        Self {
            job,
            split,
            parts,
            log: Mutex::default(),
        }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn models(&self) -> impl Iterator<Item = &PartModel> {
        self.parts.iter().map(|&part| &self.split.models[part])
    }

    /// A part that is not explored has no immediate steps, or it might stop time.
    pub fn has_choice(&self) -> bool {
        self.models()
            .filter_map(|own| own.space.as_ref())
            .any(|space| space.has_choice())
    }

    pub fn has_clocks(&self) -> bool {
        self.models().any(|own| !own.system.clocks.is_empty())
    }

    /// Adds what was built and noted.
    pub fn sum_up(self, solution: &mut Solution) {
        let mut size = Size::default();
        self.models()
            .filter_map(|own| own.space.as_ref())
            .for_each(|space| size.add(Size::of(&space.automaton)));
        let log = self.log();
        log.sizes.values().for_each(|&own| size.add(own));
        solution.size = std::cmp::max_by_key(solution.size, size, |own| own.states);
        solution.notes.extend(log.notes.iter().cloned());
    }

    /// The `plans` are one, or the points of a curve by rising time. `None` if the parts do not tell.
    pub fn answer(&self, plans: &[&Plan]) -> Option<Vec<Vec<Enclosure>>> {
        let job = self.job;
        let plan = plans[0];
        let times: Vec<Ball> = plans
            .iter()
            .filter_map(|plan| Some(plan.as_point()?.1))
            .collect();
        let wanted = Wanted {
            times: &times,
            optimum: None,
            precision: SOLVER_SHARE_OF_PRECISION * job.precision,
            settings: job.settings,
        };
        let mut found = vec![Vec::new(); plans.len()];
        match (plan.outer(), plan.query()) {
            (outer @ (Outer::Value | Outer::Threshold(..)), Some(query)) => {
                for optimum in optima(
                    query.optimum,
                    outer.threshold().is_some(),
                    self.has_choice(),
                ) {
                    let (values, precision) = self.closest(
                        query,
                        Wanted {
                            optimum: optimum.or(query.optimum),
                            ..wanted
                        },
                    )?;
                    for (found, bounds) in found.iter_mut().zip(values) {
                        found.push(self.explained(
                            Enclosure::compared(optimum, bounds, outer.threshold()),
                            precision,
                        ));
                    }
                }
            }
            // Arithmetic can magnify the error of its operands.
            _ if !self.has_choice() => {
                let bounds = self.arithmetic(
                    plan.formula(),
                    Wanted {
                        precision: wanted.precision / 1e3,
                        ..wanted
                    },
                )?;
                let verdict = (plan.formula().ty() == Type::Bool).then(|| Verdict::of(bounds));
                found[0].push(self.explained(Enclosure::new(None, bounds, verdict), job.precision));
            }
            _ => return None,
        }
        // The whole graph tells exactly whether a value is 0 or 1, which bounds may leave open.
        let is_open = found
            .iter()
            .flatten()
            .any(|own| own.verdict == Some(Verdict::Undecided))
            && !self.has_clocks()
            && self.split.states() < 1e8;
        (!(self.log().has_failed || is_open) || job.budget.is_spent()).then_some(found)
    }

    fn explained(&self, enclosure: Enclosure, precision: f64) -> Enclosure {
        enclosure.explained(precision, |own| {
            let of_parts = || self.log().cause.clone();
            let by_rounding = || own.verdict.is_none().then(|| Shortfall::Rounding.into());
            Cause::of_budget(self.job.budget)
                .or_else(|| Cause::of_underflow(own.bounds))
                .or_else(of_parts)
                .or_else(by_rounding)
        })
    }

    /// The values, and the precision that they are held to. With clocks and a time bound, or an
    /// integral over time, that may be less than the default.
    fn closest(&self, query: &Query, wanted: Wanted<'_>) -> Option<(Vec<Bounds>, f64)> {
        let are_within =
            |values: &[Bounds], precision: f64| values.iter().all(|own| own.is_within(precision));
        let mut values = self.values(query, wanted)?;
        let is_mean_time = matches!(query.objective, Objective::RewardUntil(..));
        let may_fall_back = (query.objective.has_time_bound() || is_mean_time)
            && self.has_clocks()
            && !wanted.settings.binds_precision();
        if is_mean_time && self.has_clocks() {
            self.log().cause = Some(Shortfall::Size.because(
                "the integral of the reliability would need more steps than is affordable",
            ));
        }
        if !may_fall_back || are_within(&values, wanted.precision) || self.job.budget.is_spent() {
            return Some((values, self.job.precision));
        }

        let precision = SOLVER_SHARE_OF_PRECISION * FALLBACK_PRECISION;
        if !are_within(&values, precision) {
            let mut settings = wanted.settings.clone();
            settings.insists_on_precision = true;
            let finer = self.values(
                query,
                Wanted {
                    precision,
                    settings: &settings,
                    ..wanted
                },
            )?;
            values
                .iter_mut()
                .zip(finer)
                .for_each(|(own, finer)| *own = own.meet(finer));
        }
        self.log().notes.insert(match is_mean_time {
            true => format!("with these delays, the mean time of parts in series is found to a precision of {FALLBACK_PRECISION:e}"),
            false => fallback_note(),
        });
        Some((values, FALLBACK_PRECISION))
    }

    fn arithmetic(&self, formula: &Formula, wanted: Wanted<'_>) -> Option<Bounds> {
        match formula {
            Formula::State(term) => Some(
                term.evaluate(&|variable| self.job.system().variables[variable].start)
                    .ok()?
                    .ball()
                    .into(),
            ),
            Formula::Query(query) => self.values(query, wanted)?.pop(),
            Formula::Threshold(query, op, limit) => {
                Some(op.compare(self.values(query, wanted)?.pop()?, *limit))
            }
            Formula::Apply(op, operands, _) => {
                let operands: Vec<Bounds> = operands
                    .iter()
                    .map(|operand| self.arithmetic(operand, wanted))
                    .collect::<Option<_>>()?;
                Some(op.enclose(&operands))
            }
            Formula::Initial
            | Formula::Deadlock
            | Formula::Evaluated(_)
            | Formula::Filter { .. } => None,
        }
    }

    fn values(&self, query: &Query, wanted: Wanted<'_>) -> Option<Vec<Bounds>> {
        match &query.objective {
            Objective::LongRunReward(rewards)
            | Objective::InstantaneousReward(rewards, _)
            | Objective::CumulativeReward(rewards, _) => {
                self.of_reward(&query.objective, rewards, wanted)
            }
            objective => self.of_condition(objective, wanted),
        }
    }

    /// Has the other engines answer a question on one part, in that part's variables.
    pub fn ask(&self, part: usize, objective: Objective, wanted: Wanted<'_>) -> Vec<Bounds> {
        let model = &self.split.models[part];
        let plan = Plan::of_objective("a part of the model", objective, wanted.optimum);
        let unknown = vec![plan.range(); wanted.count()];
        if !wanted.times.is_empty() && plan.as_point().is_none() {
            self.log().has_failed = true;
            return unknown;
        }
        let mut plans: Vec<Plan> = wanted
            .times
            .iter()
            .map(|&time| plan.at_time(time))
            .collect();
        plans.extend(plans.is_empty().then_some(plan));

        let system = &model.system;
        let is_endless =
            model.space.is_none() && !system.dynamics.unlimited(&system.variables).is_empty();
        let job = Job {
            workspace: &self.job.workspace.derived(model.system.clone()),
            settings: wanted.settings,
            budget: &self.job.budget.shared(rayon::current_num_threads()),
            precision: wanted.precision.max(1e-13),
            // A class that never occurs has no relative precision, and would be sought for ever.
            max_states: self
                .job
                .max_states
                .or(is_endless.then_some(STATES_OF_AN_ENDLESS_PART)),
            is_side_by_side: false,
            is_known_too_large: false,
            ..*self.job
        };
        let answers = chooser::answer(&job, &plans);
        let mut log = self.log();
        // Two outcomes come from a choice among clocks, which the parts' graphs do not show.
        let Some(answers) = answers
            .ok()
            .filter(|own| own.outcomes.iter().all(|outcomes| outcomes.len() == 1))
        else {
            log.has_failed = true;
            return unknown;
        };
        log.sizes
            .extend(model.space.is_none().then_some((part, answers.size)));
        log.notes.extend(
            answers
                .notes
                .into_iter()
                .filter(|note| *note != fallback_note()),
        );
        let bounds = |outcome: Outcome| {
            let enclosure = outcome.into_enclosure();
            // The same cause is kept in whatever order the parts are solved.
            let is_first = |own: &Cause| {
                log.cause
                    .as_ref()
                    .is_none_or(|known| own.words < known.words)
            };
            log.cause = enclosure.cause.filter(is_first).or(log.cause.take());
            enclosure.bounds
        };
        answers.outcomes.into_iter().flatten().map(bounds).collect()
    }
}

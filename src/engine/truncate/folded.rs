//! Bounds from a model that is folded at one level.
//!
//! The state that is away lasts at least as long as a true excursion, on average, and a ceiling is
//! known on what that earns in this time. Let `a` be the folded model's long-run reward from the other
//! states, and `b` its share of time away. The true average is at least `a`, as the true excursions
//! are shorter. It is at most `(a + b * ceiling) / (1 - b)`, as if they earned all that in no time.

use crate::{
    automaton::Optimum,
    diagnostic::{Error, Result, Span},
    engine::{Exploration, Job, SOLVER_SHARE_OF_PRECISION, Size, Workspace, explicit},
    explore::{RewardSource, System},
    expr::{Op, Term, Value, sum_up},
    numeric::{Ball, Bounds},
    query::{Formula, Impulses, Objective, Plan, Query, RewardSpec},
    structure::{Drift, Folding},
};

/// The share of the precision that each solution may use.
const SHARE: f64 = 0.3 * SOLVER_SHARE_OF_PRECISION;

/// The objectives that a drift can bound.
pub(super) enum Measure {
    Share(Term),
    Average(RewardSpec),
    Frequency(Term),
    MeanDownTime(Term),
    Until(RewardSpec, Term),
}

impl Measure {
    pub fn of(objective: &Objective) -> Option<Self> {
        let plain = |rewards: &RewardSpec| {
            (rewards.impulses != Some(Impulses::Steps)).then(|| rewards.clone())
        };
        Some(match objective {
            Objective::SteadyState(Formula::State(term)) => Self::Share(term.clone()),
            Objective::LongRunReward(rewards) => Self::Average(plain(rewards)?),
            Objective::FailureFrequency(Formula::State(term)) => Self::Frequency(term.clone()),
            Objective::MeanDownTime(Formula::State(term)) => Self::MeanDownTime(term.clone()),
            Objective::RewardUntil(rewards, Formula::State(goal)) => {
                Self::Until(plain(rewards)?, goal.clone())
            }
            _ => return None,
        })
    }
}

pub(super) struct Subject<'a> {
    pub system: &'a System,
    pub drift: &'a Drift,
    pub measure: Measure,
}

impl Subject<'_> {
    /// At least what a reward earns away, for each unit of the bound on the time.
    fn ceiling(&self, rewards: &RewardSpec, limit: i64) -> f64 {
        let on_steps = rewards.impulses.map(Impulses::source);
        let sources = rewards
            .per_time
            .iter()
            .map(RewardSource::Waiting)
            .chain(on_steps);
        sum_up(sources.map(|source| self.drift.income_away(limit, source)))
    }

    /// Whether anything bounds what the measure comes to in an excursion.
    pub fn has_ceiling(&self) -> bool {
        let limit = self.drift.least_limit();
        match &self.measure {
            Measure::Share(_) => true,
            Measure::Average(rewards) | Measure::Until(rewards, _) => {
                self.ceiling(rewards, limit) < 1e100
            }
            Measure::MeanDownTime(_) if !self.drift.has_one_home() => false,
            Measure::Frequency(_) | Measure::MeanDownTime(_) => {
                self.drift.steps_away(limit) < 1e100
            }
        }
    }
}

pub(super) struct Round<'a> {
    job: &'a Job<'a>,
    subject: &'a Subject<'a>,
    limit: i64,
    is_away: Term,
    /// The measure in the folded model. A ratio has two, and so has a reward until a goal: one that
    /// ends on leaving, and one that goes on.
    objectives: Vec<Objective>,
    exploration: Exploration,
    workspace: Workspace,
}

impl<'a> Round<'a> {
    pub fn new(job: &'a Job<'a>, subject: &'a Subject<'a>, limit: i64) -> Result<Self> {
        let Folding { system, is_away } = subject.drift.folded(subject.system, limit)?;
        let inside = |condition: &Term| {
            let both = [
                Term::derived(Op::Not, [is_away.clone()])?,
                condition.clone(),
            ];
            Term::derived(Op::And, both).map(Formula::State)
        };
        let earning = |rewards: &RewardSpec, away: f64| {
            let away = Term::constant(Value::Near(Ball::exact(away)));
            let rate = Term::derived(
                Op::Ite,
                [
                    is_away.clone(),
                    away,
                    rewards.per_time.clone().unwrap_or(Term::int(0)),
                ],
            );
            rate.map(|rate| RewardSpec {
                per_time: Some(rate),
                ..rewards.clone()
            })
        };
        let objectives = match &subject.measure {
            Measure::Share(down) => vec![Objective::SteadyState(inside(down)?)],
            Measure::Average(rewards) => vec![Objective::LongRunReward(earning(rewards, 0.0)?)],
            Measure::Frequency(down) => vec![Objective::FailureFrequency(inside(down)?)],
            Measure::MeanDownTime(down) => vec![
                Objective::SteadyState(inside(down)?),
                Objective::FailureFrequency(inside(down)?),
            ],
            Measure::Until(rewards, goal) => {
                let goal_or_away =
                    Formula::State(Term::derived(Op::Or, [is_away.clone(), goal.clone()])?);
                let at_most = earning(rewards, subject.ceiling(rewards, limit))?;
                vec![
                    Objective::RewardUntil(at_most.clone(), goal_or_away),
                    Objective::RewardUntil(at_most, inside(goal)?),
                ]
            }
        };

        let workspace = job.workspace.derived(system);
        let plans: Vec<Plan> = objectives
            .iter()
            .map(|own| Plan::of_objective("", own.clone(), Some(Optimum::Max)))
            .collect();
        let exploration = explicit::explore_for(
            &Job {
                workspace: &workspace,
                ..*job
            },
            &Vec::from_iter(&plans),
        )?;
        Ok(Self {
            job,
            subject,
            limit,
            is_away,
            objectives,
            exploration,
            workspace,
        })
    }

    pub fn size(&self) -> Size {
        Size::of(&self.exploration.space.automaton)
    }

    pub fn has_own_choice(&self) -> bool {
        Folding::has_own_choice(&self.exploration.space)
    }

    /// Whether a run can pass the limit.
    pub fn is_left(&self) -> bool {
        let away = self
            .exploration
            .space
            .satisfying(self.exploration.system(), &self.is_away);
        !away.is_ok_and(|states| states.is_clear())
    }

    /// The values in all states, precise in the first one or everywhere.
    fn values(
        &self,
        objective: &Objective,
        optimum: Optimum,
        precision: f64,
        is_for_all: bool,
    ) -> Result<Vec<Bounds>> {
        let job = Job {
            workspace: &self.workspace,
            precision,
            ..*self.job
        };
        let evaluator = self.exploration.evaluator(&job);
        let wanted = if is_for_all {
            self.exploration.space.automaton.all_states()
        } else {
            evaluator.initial()
        };
        let query = Query {
            objective: objective.clone(),
            optimum: Some(optimum),
            span: Span::default(),
        };
        Ok(evaluator.estimate(&query, &wanted)?.low)
    }

    /// The value of one objective for its lower end, and of another for its upper end. `optimum` is
    /// for the model's own choices, if it has any. That of a home is made at its worst for each end.
    fn ends(&self, objectives: [usize; 2], optimum: Option<Optimum>) -> Result<[Bounds; 2]> {
        let optima = match optimum {
            _ if !self.subject.drift.has_one_home() && self.is_left() => {
                [Optimum::Min, Optimum::Max]
            }
            optimum => [optimum.unwrap_or(Optimum::Max); 2],
        };
        let solve = |end: usize| {
            self.values(
                &self.objectives[objectives[end]],
                optima[end],
                SHARE * self.job.precision,
                false,
            )
            .map(|own| own[0])
        };
        if (objectives[0], optima[0]) == (objectives[1], optima[1]) || !self.is_left() {
            return solve(0).map(|both| [both; 2]);
        }
        let (lower, upper) = rayon::join(|| solve(0), || solve(1));
        Ok([lower?, upper?])
    }

    /// At least the long-run share of time away, from any state and under any policy.
    fn share_away(&self) -> Result<Bounds> {
        if !self.is_left() {
            return Ok(Bounds::ZERO);
        }
        let shares = self.values(
            &Objective::SteadyState(Formula::State(self.is_away.clone())),
            Optimum::Max,
            0.02,
            true,
        )?;
        Ok(Bounds::exact(
            shares.iter().map(|own| own.upper).fold(0.0, f64::max),
        ))
    }

    /// A long-run average, if an excursion earns at most `ceiling`, and the folded one at most
    /// `excess` more than the true one; both for each unit of the time away.
    fn average(
        &self,
        objective: usize,
        optimum: Option<Optimum>,
        ceiling: f64,
        excess: f64,
    ) -> Result<(Bounds, bool)> {
        let (ends, away) = rayon::join(|| self.ends([objective; 2], optimum), || self.share_away());
        let ([least, most], away) = (ends?, away?);
        let lower = least
            .plus(away.times(Bounds::exact(-excess)))
            .lower
            .max(0.0);
        let upper = match away.upper {
            0.0 => most.upper,
            share if share >= 1.0 => f64::INFINITY,
            _ => {
                most.plus(away.times(Bounds::exact(ceiling)))
                    .over(Bounds::ONE.plus(away.negated()))
                    .upper
            }
        };
        let own_width = (least.upper - least.lower).max(most.upper - most.lower);
        Ok((
            Bounds::new(lower, upper),
            upper - lower > 1.5 * own_width && upper > 1e-280,
        ))
    }

    /// A failure needs a timed step. Leaving and coming back may each hide one, and the latter feign one.
    fn frequency(&self, objective: usize, optimum: Option<Optimum>) -> Result<(Bounds, bool)> {
        let once = self.subject.drift.time_away(self.limit).recip().next_up();
        let steps = self.subject.drift.steps_away(self.limit);
        self.average(objective, optimum, sum_up([steps, once, once]), once)
    }

    /// The bounds, and whether a higher limit could improve them.
    pub fn bounds(&self, optimum: Option<Optimum>) -> Result<(Bounds, bool)> {
        match &self.subject.measure {
            Measure::Share(_) => self.average(0, optimum, 1.0, 0.0),
            Measure::Average(rewards) => {
                self.average(0, optimum, self.subject.ceiling(rewards, self.limit), 0.0)
            }
            Measure::Frequency(_) => self.frequency(0, optimum),
            Measure::MeanDownTime(_) if optimum.is_some() => Err(Error::limit(
                "with choices, a mean down time needs every state",
            )),
            Measure::MeanDownTime(_) => {
                let share = self.average(0, None, 1.0, 0.0)?;
                let frequency = self.frequency(1, None)?;
                Ok((
                    share.0.over(frequency.0).max(Bounds::ZERO),
                    share.1 || frequency.1,
                ))
            }
            Measure::Until(..) => {
                let [least, most] = self.ends([0, 1], optimum)?;
                Ok((
                    Bounds::new(least.lower, most.upper),
                    least.upper < most.lower,
                ))
            }
        }
    }
}

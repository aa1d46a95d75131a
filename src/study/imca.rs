//! IMCA's questions: one goal, one reward, and an absolute error.

use std::{collections::BTreeSet, ops::ControlFlow, sync::Arc};

use crate::{
    automaton::{Automaton, EndComponents, Optimum, Predecessors, Time},
    diagnostic::{
        Error, ErrorKind, Result,
        setting::{IMCA_ERROR, IMCA_FIRST, IMCA_FROM, IMCA_STEP, IMCA_TO},
    },
    engine::{
        self, Exploration, Job, SOLVER_SHARE_OF_PRECISION, Settings, Workspace, require_every_state,
    },
    explore::{StateSpace, System},
    expr::Namespace,
    model::{Content, tree::FAILED_LABEL},
    numeric::{Ball, Bounds, decimal::shortest, roundings},
    query::{Formula, Objective, Plan, RewardSpec, Specification, Window},
};

const MOST_POINTS: f64 = 1e6;

/// A quantity that IMCA computes, in the order in which it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ImcaObjective {
    /// `-ub`: the probability of ever reaching a goal.
    Reach,
    /// `-et`: the expected time to the first goal.
    ExpectedTime,
    /// `-er`: the expected reward up to the first goal.
    ExpectedReward,
    /// `-lra`: the long-run share of time in goals.
    LongRunShare,
    /// `-lrr`: the long-run reward of the goals, or of all states if there is no goal.
    LongRunReward,
    /// `-tb`: the probability of being in a goal at some moment of the window.
    TimedReach,
    /// `-tr`: the expected reward within the window.
    TimedReward,
}

/// One call of IMCA, for [`Model::imca`](crate::Model::imca). Start from `ImcaQuery::default()` and
/// change the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImcaQuery {
    /// What to compute.
    pub objectives: Vec<ImcaObjective>,
    /// `-min` and `-max`.
    pub optima: Vec<Optimum>,
    /// `-F`: the start of the window.
    pub from: f64,
    /// `-T`: its end.
    pub to: Option<f64>,
    /// `-e`: a printed value is within half of this of the true one. The default is `1e-6`.
    pub error: Option<f64>,
    /// `-i`: the step of a series of times.
    pub step: Option<f64>,
    /// `-b`: the first time of the series.
    pub first: f64,
    /// `-val`: changes only the wording of an expected time.
    pub says_value_iteration: bool,
    /// `-mec`: list the maximal end components.
    pub lists_end_components: bool,
}

pub(crate) struct ImcaResults {
    /// `None` unless every state was stored.
    pub census: Option<Census>,
    /// The names of the states of each.
    pub end_components: Vec<Vec<String>>,
    /// The times of a series, ending with that of the window; else just that.
    pub times: Vec<f64>,
    /// A timed objective has bounds for each of the times.
    pub answers: Vec<(ImcaObjective, Optimum, Vec<Bounds>)>,
    pub notes: Vec<String>,
}

/// The counts that IMCA prints first.
pub(crate) struct Census {
    pub states: usize,
    pub markovian_states: usize,
    pub states_with_choice: usize,
    pub initial_states: usize,
    pub goals: usize,
    pub transitions: usize,
}

impl ImcaObjective {
    pub(crate) fn is_timed(self) -> bool {
        matches!(self, Self::TimedReach | Self::TimedReward)
    }

    fn needs_reward(self) -> bool {
        matches!(
            self,
            Self::ExpectedReward | Self::LongRunReward | Self::TimedReward
        )
    }
}

impl ImcaQuery {
    pub(crate) fn allowed_error(&self) -> f64 {
        self.error.unwrap_or(1e-6)
    }

    fn is_tight(&self, bounds: Bounds) -> bool {
        bounds.is_exact() || bounds.upper - bounds.lower <= 2.0 * HALF_WIDTH * self.allowed_error()
    }

    /// An absolute error is out of reach for a huge value, and then a small relative one has to do.
    fn check_width(&self, bounds: Bounds, notes: &mut Vec<String>) -> Result<()> {
        let range = || format!("[{}, {}]", shortest(bounds.lower), shortest(bounds.upper));
        if self.is_tight(bounds) {
            Ok(())
        } else if bounds.lower > 1.0 && bounds.is_within(HALF_WIDTH * self.allowed_error()) {
            notes.push(format!(
                "{IMCA_ERROR} holds as a relative error only for so large a value; it lies in {}",
                range()
            ));
            Ok(())
        } else {
            Err(Error::limit(format!(
                "the error cannot be brought within half of {IMCA_ERROR}; the value lies in {}",
                range()
            )))
        }
    }

    fn times(&self, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let is_time = |time: f64| time == 0.0 || (1e-290..=1e290).contains(&time);
        let positive = [(IMCA_ERROR, self.error), (IMCA_STEP, self.step)];
        if let Some((flag, _)) = positive
            .into_iter()
            .find(|(_, value)| value.is_some_and(|own| own == 0.0 || !is_time(own)))
        {
            return Err(Error::usage(format!(
                "the value of {flag} must be positive, and at most 1e290"
            )));
        }

        let times = [
            (IMCA_FROM, Some(self.from)),
            (IMCA_TO, self.to),
            (IMCA_FIRST, Some(self.first)),
        ];
        if let Some((flag, _)) = times
            .into_iter()
            .find(|(_, value)| value.is_some_and(|own| !is_time(own)))
        {
            return Err(Error::usage(format!(
                "the value of {flag} must be 0 or more, and at most 1e290"
            )));
        }

        if !self.objectives.iter().any(|objective| objective.is_timed()) {
            return Ok(Vec::new());
        }
        let end = self.to.ok_or_else(|| {
            Error::usage("a time-bounded objective needs a time bound")
                .advise(IMCA_TO, "give one with <setting>")
        })?;
        if self.from > end {
            notes.push(format!(
                "{IMCA_FROM} lies after {IMCA_TO}, so the window is empty"
            ));
        }
        match self.step.filter(|&step| step != end) {
            Some(_) if self.from > 0.0 => {
                notes.push(
                    format!("with {IMCA_FROM}, the answer is for the one window from {IMCA_FROM} to {IMCA_TO}; for a series, start it with {IMCA_FIRST}"),
                );
            }
            Some(step) if (end - self.first) / step > MOST_POINTS => {
                return Err(Error::usage("the series has more than a million points")
                    .advise(IMCA_STEP, "raise the step <setting>"));
            }
            Some(step) => {
                let series = (0..).map(|count| self.first + f64::from(count) * step);
                return Ok(series
                    .take_while(|&time| time < end * (1.0 - 1e-12))
                    .chain([end])
                    .collect());
            }
            None => {}
        }
        Ok(vec![end])
    }
}

/// The share of the allowed error that the bounds may take. With the rounding in print, that stays
/// below half.
const HALF_WIDTH: f64 = 0.4;

/// A time that went through up to four roundings on its way from the user's decimals: those of the
/// first time and the step, of their product and of the sum.
fn inexact(time: f64) -> Ball {
    Ball {
        mid: time,
        radius: roundings(4) * time,
    }
}

pub(crate) fn answer(
    model: &Specification,
    query: &ImcaQuery,
    settings: &Settings,
) -> Result<ImcaResults> {
    let mut notes = Vec::new();
    let times = query.times(&mut notes)?;
    settings.run(|budget| {
        let workspace = Workspace::new(model)?;
        let job = workspace.job(settings, budget);
        let (call, whole) = ResolvedCall::new(job, query)?;

        let mut answers = Vec::new();
        for objective in query.objectives.iter().copied().collect::<BTreeSet<_>>() {
            for optimum in [Optimum::Max, Optimum::Min]
                .into_iter()
                .filter(|own| query.optima.contains(own))
            {
                let series = call.series(
                    objective,
                    optimum,
                    if objective.is_timed() { &times } else { &[0.0] },
                )?;
                series
                    .iter()
                    .try_for_each(|&bounds| query.check_width(bounds, &mut notes))?;
                answers.push((objective, optimum, series));
            }
        }
        notes.dedup();

        let census = whole
            .as_ref()
            .map(|(whole, goals)| Census::new(&whole.space.automaton, *goals));
        let listed = whole.filter(|_| query.lists_end_components);
        let end_components = listed
            .map(|(whole, _)| end_components(whole.system(), &whole.space))
            .unwrap_or_default();
        Ok(ImcaResults {
            census,
            end_components,
            times,
            answers,
            notes,
        })
    })
}

/// One call, resolved against the model.
struct ResolvedCall<'a> {
    job: Job<'a>,
    query: &'a ImcaQuery,
    goal: Formula,
    /// The first reward structure.
    rewards: RewardSpec,
    /// Whether the model has a goal, reachable or not.
    has_goal: bool,
    has_choice: bool,
}

/// The whole state space, with the number of goals in it.
type CountedSpace = (Arc<Exploration>, usize);

impl<'a> ResolvedCall<'a> {
    fn new(job: Job<'a>, query: &'a ImcaQuery) -> Result<(Self, Option<CountedSpace>)> {
        let system = job.system();
        if system.time == Time::Discrete {
            return Err(Error::input(
                "IMCA's questions need a model in continuous time",
            ));
        }

        let needs_reward = query
            .objectives
            .iter()
            .any(|objective| objective.needs_reward());
        let rewards = match system.rewards.first().filter(|_| needs_reward) {
            Some(structure) => RewardSpec::of_structure(structure, 0)?,
            None => RewardSpec::default(),
        };
        let label = if system.scope.contains(Namespace::Label, FAILED_LABEL) {
            FAILED_LABEL
        } else {
            "goal"
        };
        let goal = Formula::label(system, label)?;

        let mut call = Self {
            job,
            query,
            goal,
            rewards,
            has_goal: true,
            has_choice: true,
        };

        let whole = call.explore()?;
        if let Some((whole, goals)) = &whole {
            call.has_choice = whole.space.automaton.has_choice();
            call.has_goal = match job.content() {
                Content::Explicit(listing) => listing
                    .labels
                    .iter()
                    .any(|(name, states)| name == "goal" && !states.is_clear()),
                _ => *goals > 0,
            };
        }
        Ok((call, whole))
    }

    /// `None` if the answers must do without, and only the list of end components cannot.
    fn explore(&self) -> Result<Option<CountedSpace>> {
        let job = &self.job;
        let watched = Objective::LongRunRewardIn(self.rewards.clone(), self.goal.clone());
        let whole = require_every_state(job.settings, "listing the end components")
            .and_then(|()| Exploration::whole(job, &[Plan::of_objective("", watched, None)]));
        match whole {
            Ok(whole) => {
                let goals = whole
                    .satisfying(job, &self.goal)?
                    .map_or(0, |goals| goals.count_ones(..));
                Ok(Some((whole, goals)))
            }
            Err(error) if self.query.lists_end_components || error.kind() == ErrorKind::Input => {
                Err(error)
            }
            Err(_) => Ok(None),
        }
    }

    /// Bounds for each of `times`, which rise.
    fn series(
        &self,
        objective: ImcaObjective,
        optimum: Optimum,
        times: &[f64],
    ) -> Result<Vec<Bounds>> {
        let plan = |own: Objective| Plan::of_objective(own.description(), own, Some(optimum));
        let mut plans: Vec<Plan> = Vec::new();
        for &time in times {
            let own = match self.objective(objective, time) {
                ControlFlow::Continue(own) => own,
                ControlFlow::Break(known) => return Ok(vec![known]),
            };
            let earlier = plans.last().filter(|earlier| earlier.as_point().is_some());
            plans.push(
                earlier
                    .zip(own.first_time())
                    .map_or_else(|| plan(own), |(earlier, time)| earlier.at_time(time)),
            );
        }

        let error = HALF_WIDTH * self.query.allowed_error();
        // The precision is relative, so a small value may well need less of it than a small error
        // suggests.
        let is_costly = objective.is_timed() && self.has_choice;
        let mut series = self.solve(
            &plans,
            if is_costly {
                error.clamp(4e-7, 1e-3)
            } else {
                1e-9
            },
        )?;

        let loose: Vec<usize> = (0..series.len())
            .filter(|&index| !self.query.is_tight(series[index]))
            .collect();
        if !loose.is_empty() {
            let largest = loose
                .iter()
                .map(|&index| series[index].upper)
                .fold(0.0, f64::max);
            let plans: Vec<Plan> = loose.iter().map(|&index| plans[index].clone()).collect();
            for (index, finer) in loose
                .into_iter()
                .zip(self.solve(&plans, (0.9 * error / largest).max(1e-14))?)
            {
                series[index] = series[index].meet(finer);
            }
        }
        Ok(series)
    }

    /// No bounds are printed, so solving may use all of `precision`.
    fn solve(&self, plans: &[Plan], precision: f64) -> Result<Vec<Bounds>> {
        let answers = engine::answer(
            &Job {
                precision: precision / SOLVER_SHARE_OF_PRECISION,
                ..self.job
            },
            plans,
        )?;
        Ok(answers
            .outcomes
            .into_iter()
            .flatten()
            .map(|outcome| outcome.bounds)
            .collect())
    }

    /// Breaks with the bounds where the window alone tells all that can be told. There is then no
    /// series.
    fn objective(&self, objective: ImcaObjective, time: f64) -> ControlFlow<Bounds, Objective> {
        let from = Some(inexact(self.query.from)).filter(|_| self.query.from > 0.0);
        let length = match from {
            Some(from) if from.mid == time => Ball::ZERO,
            Some(from) => inexact(time).plus(from.negated()),
            None => inexact(time),
        };
        let goal = self.goal.clone();
        let rewards = self.rewards.clone();
        ControlFlow::Continue(match objective {
            ImcaObjective::Reach => Objective::reach(goal, Window::ALWAYS),
            ImcaObjective::ExpectedTime => Objective::RewardUntil(RewardSpec::time(), goal),
            ImcaObjective::ExpectedReward => Objective::RewardUntil(rewards, goal),
            ImcaObjective::LongRunShare => Objective::SteadyState(goal),
            ImcaObjective::LongRunReward if self.has_goal => {
                Objective::LongRunRewardIn(rewards, goal)
            }
            ImcaObjective::LongRunReward => Objective::LongRunReward(rewards),
            _ if length.mid < 0.0 => return ControlFlow::Break(Bounds::ZERO),
            _ if length.radius > length.mid / 4.0 => {
                return ControlFlow::Break(Bounds::NON_NEGATIVE);
            }
            ImcaObjective::TimedReach => Objective::reach(
                goal,
                Window {
                    from,
                    ..Window::until(length)
                },
            ),
            ImcaObjective::TimedReward => match from {
                Some(from) => Objective::RewardInWindow {
                    rewards,
                    from,
                    length,
                },
                None => Objective::CumulativeReward(rewards, length),
            },
        })
    }
}

impl Census {
    fn new(automaton: &Automaton, goals: usize) -> Self {
        let states = automaton.states();
        Self {
            states,
            markovian_states: automaton.timed.count_ones(..),
            states_with_choice: (0..states)
                .filter(|&state| automaton.choices(state).len() > 1)
                .count(),
            initial_states: automaton.initial,
            goals,
            transitions: automaton.transitions(),
        }
    }
}

fn end_components(system: &System, space: &StateSpace) -> Vec<Vec<String>> {
    let automaton = &space.automaton;
    let ends = EndComponents::new(
        &Predecessors::new(automaton.graph()),
        automaton.choices_where(|_, _| true),
    );
    let mut members: Vec<Vec<u32>> = ends.members.iter().map(<[u32]>::to_vec).collect();
    members.iter_mut().for_each(|states| states.sort_unstable());
    members.sort_unstable();
    members
        .iter()
        .map(|states| {
            states
                .iter()
                .map(|&state| space.describe(system, state as usize))
                .collect()
        })
        .collect()
}

//! IMCA's questions: one goal, one reward, and an absolute error.

mod solver;

use self::solver::Solver;
use super::{Model, Settings, evaluate::Evaluator};
use crate::{
    analysis::Optimum,
    automaton::{Automaton, BitSet, EndComponents, Predecessors, Reward, Time},
    diagnostic::{Error, Result, Span},
    explore::{Request, StateSpace, System, explore},
    expr::{Expr, Form, Namespace, Type},
    formats::Content,
    numeric::Bounds,
    tree::FAILED_LABEL,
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

/// One call of IMCA, for [`Model::imca`]. Start from `ImcaQuery::default()` and change the fields.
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
    pub space: StateSpace,
    pub goal: BitSet,
    /// The names of the states of each.
    pub end_components: Vec<Vec<String>>,
    /// The times of a series, ending with that of the window; else just that.
    pub times: Vec<f64>,
    /// A timed objective has bounds for each of the times.
    pub answers: Vec<(ImcaObjective, Optimum, Vec<Bounds>)>,
    pub notes: Vec<String>,
}

impl ImcaObjective {
    pub(crate) fn is_timed(self) -> bool {
        matches!(self, Self::TimedReach | Self::TimedReward)
    }

    fn needs_reward(self) -> bool {
        matches!(self, Self::ExpectedReward | Self::LongRunReward | Self::TimedReward)
    }
}

impl ImcaQuery {
    pub(crate) fn allowed_error(&self) -> f64 {
        self.error.unwrap_or(1e-6)
    }

    fn times(&self, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let is_time = |time: f64| time == 0.0 || (1e-290..=1e290).contains(&time);
        let positive = [("-e", self.error), ("-i", self.step)].map(|(flag, value)| (flag, value, "positive"));
        let times = [("-F", Some(self.from)), ("-T", self.to), ("-b", Some(self.first))];
        for (flag, value, what) in
            positive.into_iter().chain(times.map(|(flag, value)| (flag, value, "0 or more")))
        {
            if value.is_some_and(|value| !is_time(value) || value == 0.0 && what == "positive") {
                return Err(Error::usage(format!("the value of {flag} must be {what}, and at most 1e290")));
            }
        }
        if !self.objectives.iter().any(|objective| objective.is_timed()) {
            return Ok(Vec::new());
        }
        let end =
            self.to.ok_or_else(|| Error::usage("-tb and -tr need a time bound").hint("give one with -T"))?;
        if self.from > end {
            notes.push("-F lies after -T, so the window is empty".to_owned());
        }
        match self.step.filter(|&step| step != end) {
            Some(_) if self.from > 0.0 => {
                notes.push(
                    "with -F, the answer is for the one window from -F to -T; for a series, start it with -b"
                        .to_owned(),
                );
            }
            Some(step) if (end - self.first) / step > MOST_POINTS => {
                return Err(
                    Error::usage("the series has more than a million points").hint("raise the step -i")
                );
            }
            Some(step) => {
                let series = (0..).map(|count| self.first + f64::from(count) * step);
                return Ok(series.take_while(|&time| time < end * (1.0 - 1e-12)).chain([end]).collect());
            }
            None => {}
        }
        Ok(vec![end])
    }
}

impl Model {
    pub(crate) fn solve_imca(&self, query: &ImcaQuery, settings: &Settings) -> Result<ImcaResults> {
        let mut notes = Vec::new();
        let times = query.times(&mut notes)?;
        let mut objectives = query.objectives.clone();
        objectives.sort();
        objectives.dedup();
        settings.require_explicit("answering as IMCA")?;
        settings.run(|budget| {
            let system = self.whole_system(None, settings, budget)?;
            if system.time == Time::Discrete {
                return Err(Error::input("IMCA's questions need a model in continuous time"));
            }
            let structure = system
                .rewards
                .first()
                .filter(|_| objectives.iter().any(|objective| objective.needs_reward()));
            structure.and_then(|structure| structure.refusal.clone()).map_or(Ok(()), Err)?;
            let slot = structure.filter(|structure| structure.has_impulses).map(|_| 0);
            let request = Request {
                rewards: Vec::from_iter(slot),
                max_states: settings.max_states,
                ..Request::default()
            };
            let space = explore(&system, &request, budget)?;
            let per_time = structure.and_then(|structure| structure.per_time.as_ref());
            let reward = space.reward(&system, per_time, slot, &Span::default())?;
            let label =
                if system.scope.contains(Namespace::Label, FAILED_LABEL) { FAILED_LABEL } else { "goal" };
            let label = Expr::new(Form::Name(Namespace::Label, label.to_owned()), &Span::default());
            let goal = space.satisfying(&system, &system.scope.resolve_as(&label, Type::Bool)?)?;

            let (had_undecided, precision) = (&Default::default(), settings.precision);
            let evaluator = Evaluator::new(&system, (&space, &request), precision, budget, had_undecided);
            let mut answers = Vec::new();
            for &objective in &objectives {
                let reward = match objective {
                    ImcaObjective::ExpectedTime => Reward::time_in(&space.automaton.all_states()),
                    ImcaObjective::LongRunShare => Reward::time_in(&goal),
                    ImcaObjective::LongRunReward if self.lists_goals(&goal) => {
                        only_in(&goal, &reward, &space.automaton)
                    }
                    _ => reward.clone(),
                };
                if matches!(objective, ImcaObjective::LongRunShare | ImcaObjective::LongRunReward) {
                    evaluator.refuse_zeno("a long-run average", None, &Span::default())?;
                } else if objective == ImcaObjective::TimedReward {
                    evaluator.refuse_zeno("the reward up to a time", Some(&reward), &Span::default())?;
                }
                for optimum in
                    [Optimum::Max, Optimum::Min].into_iter().filter(|optimum| query.optima.contains(optimum))
                {
                    let automaton = &space.automaton;
                    let solver =
                        Solver { automaton, goal: &goal, reward: &reward, objective, optimum, query, budget };
                    let series = solver.series(if objective.is_timed() { &times } else { &[0.0] });
                    series.iter().try_for_each(|&bounds| solver.check_width(bounds, &mut notes))?;
                    answers.push((objective, optimum, series));
                }
            }
            let end_components =
                if query.lists_end_components { end_components(&system, &space) } else { Vec::new() };
            notes.dedup();
            Ok(ImcaResults { space, goal, end_components, times, answers, notes })
        })
    }

    /// Whether the model has a goal, reachable or not.
    fn lists_goals(&self, reached: &BitSet) -> bool {
        match &self.document.content {
            Content::Listing(listing) => {
                listing.labels.iter().any(|label| label.0 == "goal" && !label.1.is_clear())
            }
            _ => !reached.is_clear(),
        }
    }
}

fn only_in(states: &BitSet, reward: &Reward, automaton: &Automaton) -> Reward {
    let mut kept = reward.clone();
    for state in states.zeroes() {
        kept.per_time.get_mut(state).into_iter().for_each(|rate| *rate = 0.0);
        kept.per_choice.get_mut(automaton.choices(state)).into_iter().for_each(|paid| paid.fill(0.0));
    }
    kept
}

fn end_components(system: &System, space: &StateSpace) -> Vec<Vec<String>> {
    let automaton = &space.automaton;
    let ends =
        EndComponents::new(&Predecessors::new(automaton.graph()), automaton.choices_where(|_, _| true));
    let mut members: Vec<Vec<u32>> = ends.members.iter().map(<[u32]>::to_vec).collect();
    members.iter_mut().for_each(|states| states.sort_unstable());
    members.sort_unstable();
    members
        .iter()
        .map(|states| states.iter().map(|&state| space.describe(system, state as usize)).collect())
        .collect()
}

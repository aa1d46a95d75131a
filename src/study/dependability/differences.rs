//! Elasticities of a net with clocks, from solving it again with one number a little changed.

use rayon::prelude::*;

use super::{Report, Sensitivity};
use crate::automaton::Optimum;
use crate::engine::{self, Job, Workspace};
use crate::expr::{Expr, Law, Op, Type};
use crate::model::Content;
use crate::model::net::{Delay, Net, Timing};
use crate::query::{Formula, Objective, Plan, RewardSpec, Specification};

/// A number is multiplied by 1 plus, or minus, the inverse of this.
const STEPS: i64 = 1_000;

#[derive(Clone, Copy)]
enum Parameter<'a> {
    Constant(&'a str),
    Rate(usize),
    Weight(usize),
    /// A transition, and the position of an argument of its delay.
    Argument(usize, usize),
}

struct Study<'a> {
    job: Job<'a>,
    /// With its Erlang delays as they were written.
    net: &'a Net,
    plans: Vec<Plan>,
}

pub(super) fn rank_parameters(job: &Job<'_>, net: &Net, down: &Formula, report: &mut Report) {
    /// The parameters times the transitions of the automaton, beyond which this would take minutes.
    const MOST_WORK: usize = 1_000_000;
    let responds = |measure: &str| {
        report
            .headline(measure)
            .iter()
            .all(|own| own.bounds.value().is_normal())
            && !report.headline(measure).is_empty()
    };
    let worst_cases = [
        (
            "mttf",
            Objective::RewardUntil(RewardSpec::time(), down.clone()),
            Optimum::Min,
        ),
        (
            "unavailability",
            Objective::SteadyState(down.clone()),
            Optimum::Max,
        ),
    ];
    let plans = worst_cases
        .into_iter()
        .filter(|own| responds(own.0))
        .map(|(name, objective, optimum)| Plan::of_objective(name, objective, Some(optimum)));
    let budget = &job.budget.shared(rayon::current_num_threads());
    let study = Study {
        job: Job {
            budget,
            precision: 1e-9,
            ..*job
        },
        net: net.unexpanded.as_deref().unwrap_or(net),
        plans: plans.collect(),
    };
    let parameters = study.parameters();
    let size = report.provenance.size;
    let Some((_, states)) = study
        .values(job.model(), usize::MAX)
        .filter(|_| parameters.len() * size.transitions <= MOST_WORK && !study.plans.is_empty())
    else {
        return report.remark(&["weak_points"], "The net cannot be solved again for each of its parameters: it is too large, or its measures do not respond.");
    };
    let found: Vec<_> = parameters
        .par_iter()
        .map(|&own| study.sensitivity(own, states))
        .collect();
    if found.iter().any(Option::is_none) {
        let text = "A parameter is left out if a small change of it is not allowed, or changes which clocks ring together.";
        report.remark(&["weak_points"], text);
    }
    let size = |own: &Sensitivity| {
        crate::numeric::decimal::round_nearest(
            own.mttf
                .unwrap_or(0.0)
                .abs()
                .max(own.unavailability.unwrap_or(0.0).abs()),
            5,
        )
    };
    report.sensitivities = found
        .into_iter()
        .flatten()
        .filter(|own| size(own) > 1e-5)
        .collect();
    report
        .sensitivities
        .sort_by(|a, b| size(b).total_cmp(&size(a)));
}

fn scaled(number: &Expr, step: i64) -> Expr {
    Expr::apply(
        Op::Div,
        vec![
            Expr::apply(Op::Mul, vec![number.clone(), Expr::int(STEPS + step)]),
            Expr::int(STEPS),
        ],
    )
}

impl<'a> Study<'a> {
    fn parameters(&self) -> Vec<Parameter<'a>> {
        let scope = &self.job.system().scope;
        let is_real = |name: &&str| {
            scope
                .resolve(&Expr::name(*name))
                .is_ok_and(|term| term.ty() == Type::Real)
        };
        let mut all: Vec<_> = scope
            .constants()
            .into_iter()
            .filter(is_real)
            .map(Parameter::Constant)
            .collect();
        for (index, transition) in self.net.transitions.iter().enumerate() {
            match (transition.clocked().map(|own| &own.law), &transition.timing) {
                (Some(Law::Named(spelling, _)), _) => {
                    let varying = spelling
                        .parameters()
                        .iter()
                        .enumerate()
                        .filter(|own| *own.1 != "phases");
                    all.extend(varying.map(|own| Parameter::Argument(index, own.0)));
                }
                (Some(_), _) => {}
                (None, Timing::Exponential { .. }) => all.push(Parameter::Rate(index)),
                (None, Timing::Immediate { .. }) => all.push(Parameter::Weight(index)),
            }
        }
        all
    }

    /// The model with the parameter one `step` away.
    fn varied(&self, parameter: Parameter<'_>, step: i64) -> Option<Specification> {
        let model = self.job.model();
        let mut net = self.net.clone();
        let number = match parameter {
            Parameter::Constant(name) => {
                let value = self
                    .job
                    .system()
                    .scope
                    .value(&Expr::name(name), Type::Real)
                    .ok()?
                    .ball()
                    .mid;
                let mut constants = model.options.constants.clone();
                constants.retain(|constant| constant.0 != name);
                constants.push((
                    name.to_owned(),
                    format!("{value:e}*{}/{STEPS}", STEPS + step),
                ));
                return model.with_constants(constants).ok();
            }
            Parameter::Rate(index) | Parameter::Weight(index) => {
                match &mut net.transitions[index].timing {
                    Timing::Exponential { rate: number, .. }
                    | Timing::Immediate { weight: number, .. } => number,
                }
            }
            Parameter::Argument(index, position) => match &mut net.transitions[index].delay {
                Some(Delay::Clocked(clocked)) => {
                    clocked.law.numbers_mut().into_iter().nth(position)?
                }
                _ => return None,
            },
        };
        *number = scaled(number, step);
        net.expand_erlangs();
        Some(model.with_content(Content::Net(net)))
    }

    /// The value of each plan, and the states that this took.
    fn values(&self, model: &Specification, most_states: usize) -> Option<(Vec<f64>, usize)> {
        let workspace = &Workspace::new(model).ok()?;
        let answers = engine::answer(
            &Job {
                workspace,
                max_states: Some(most_states),
                ..self.job
            },
            &self.plans,
        )
        .ok()?;
        let value = |outcomes: &Vec<engine::Outcome>| {
            Some(outcomes.first()?.bounds)
                .filter(|own| own.is_within(1e-7))
                .map(|own| own.value())
        };
        Some((
            answers.outcomes.iter().map(value).collect::<Option<_>>()?,
            answers.size.states,
        ))
    }

    /// By a central difference. With another number of states, the measures may jump in between.
    fn sensitivity(&self, parameter: Parameter<'_>, states: usize) -> Option<Sensitivity> {
        let values = |step: i64| {
            Some(
                self.values(&self.varied(parameter, step)?, states)
                    .filter(|own| own.1 == states)?
                    .0,
            )
        };
        let (above, below) = (values(1)?, values(-1)?);
        let elasticity = |measure: &str| {
            let index = self
                .plans
                .iter()
                .position(|plan| plan.title().text == measure)?;
            Some((above[index] - below[index]) / (above[index] + below[index]) * STEPS as f64)
        };
        let transition = |index: usize| &self.net.transitions[index];
        let (name, kind) = match parameter {
            Parameter::Constant(name) => (name.to_owned(), "constant"),
            Parameter::Rate(index) => (transition(index).name.clone(), "rate"),
            Parameter::Weight(index) => (transition(index).name.clone(), "weight"),
            Parameter::Argument(index, position) => match &transition(index).clocked()?.law {
                Law::Named(spelling, _) if spelling.parameters().len() > 1 => (
                    format!(
                        "{} ({})",
                        transition(index).name,
                        spelling.parameters()[position]
                    ),
                    "delay",
                ),
                _ => (transition(index).name.clone(), "delay"),
            },
        };
        Some(Sensitivity {
            name,
            kind,
            mttf: elasticity("mttf"),
            unavailability: elasticity("unavailability"),
        })
    }
}

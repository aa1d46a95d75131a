//! Elasticities of a net with clocks or of a large model, from solving it again with one number a
//! little changed.

use rayon::prelude::*;

use super::{Report, Sensitivity};
use crate::automaton::Optimum;
use crate::engine::{self, Job, Workspace};
use crate::expr::{Expr, Law, Op, Type};
use crate::model::Content;
use crate::model::net::{Delay, Net, Timing};
use crate::numeric::decimal;
use crate::query::{Formula, Objective, Plan, RewardSpec, Specification};

#[derive(Clone, Copy)]
enum Parameter<'a> {
    Constant(&'a str),
    Rate(usize),
    Weight(usize),
    /// A transition, and the position of an argument of its delay.
    Argument(usize, usize),
}

/// How closely a model is solved again, and for how long.
#[derive(Clone, Copy)]
struct Effort {
    /// A number is multiplied by 1 plus, or minus, the inverse of this.
    steps: i64,
    precision: f64,
    /// The parameters times the transitions that one solution takes, beyond which this would take
    /// minutes. The constants go first.
    most_work: usize,
}

struct Study<'a> {
    job: Job<'a>,
    /// With its Erlang delays as they were written.
    net: Option<&'a Net>,
    plans: Vec<Plan>,
    effort: Effort,
}

pub(super) fn rank_clocked_net(job: &Job<'_>, down: &Formula, report: &mut Report) {
    rank(
        job,
        down,
        Effort {
            steps: 1_000,
            precision: 1e-9,
            most_work: 1_000_000,
        },
        report,
    );
}

/// Each digit costs more here, so the steps are longer, and the states limited.
pub(super) fn rank_large_model(job: &Job<'_>, down: &Formula, report: &mut Report) {
    const MOST_STATES: usize = 1 << 20;
    let job = &Job {
        max_states: Some(MOST_STATES),
        ..*job
    };
    rank(
        job,
        down,
        Effort {
            steps: 20,
            precision: 1e-5,
            most_work: 10_000_000,
        },
        report,
    );
}

fn rank(job: &Job<'_>, down: &Formula, effort: Effort, report: &mut Report) {
    let responds = |measure: &str| {
        let figures = report.headline(measure);
        !figures.is_empty()
            && figures
                .iter()
                .all(|own| own.bounds.value().is_normal() && own.bounds.is_within(1e-3))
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
    let plans = worst_cases.into_iter().filter(|own| responds(own.0));
    let budget = &job.budget.shared(rayon::current_num_threads());
    let study = Study {
        job: Job {
            budget,
            precision: effort.precision,
            ..*job
        },
        net: job
            .content()
            .net()
            .map(|net| net.unexpanded.as_deref().unwrap_or(net)),
        plans: plans
            .map(|(name, objective, optimum)| Plan::of_objective(name, objective, Some(optimum)))
            .collect(),
        effort,
    };

    let mut parameters = study.parameters();
    let affordable = effort.most_work / report.provenance.size.transitions.max(1);
    let is_partial = parameters.len() > affordable;
    parameters.retain(|own| !is_partial || matches!(own, Parameter::Constant(_)));
    let is_feasible = (1..=affordable).contains(&parameters.len()) && !study.plans.is_empty();
    let Some((_, states)) = is_feasible
        .then(|| study.values(job.model(), None))
        .flatten()
    else {
        let noun = job.content().noun();
        return report.remark(&["weak_points"], &format!("The {noun} cannot be solved again for each of its parameters: it is too large, or its measures do not respond."));
    };
    if is_partial {
        report.remark(
            &["weak_points"],
            "The net is so large that only its constants were tried.",
        );
    }

    let found: Vec<_> = parameters
        .par_iter()
        .map(|&own| study.sensitivity(own, job.has_clocks().then_some(states)))
        .collect();
    if found.iter().any(Option::is_none) {
        let text = "A parameter is left out if a small change of it is not allowed, or changes which clocks ring together.";
        report.remark(&["weak_points"], text);
    }
    let size = |own: &Sensitivity| {
        decimal::round_nearest(
            own.mttf
                .unwrap_or(0.0)
                .abs()
                .max(own.unavailability.unwrap_or(0.0).abs()),
            5,
        )
    };
    let noise = (10.0 * effort.precision * effort.steps as f64).min(1e-3);
    report.sensitivities = found
        .into_iter()
        .flatten()
        .filter(|own| size(own) > noise)
        .collect();
    report
        .sensitivities
        .sort_by(|a, b| size(b).total_cmp(&size(a)));
}

fn scaled(number: &Expr, steps: i64, step: i64) -> Expr {
    Expr::apply(
        Op::Div,
        vec![
            Expr::apply(Op::Mul, vec![number.clone(), Expr::int(steps + step)]),
            Expr::int(steps),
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
        for (index, transition) in self.net.iter().flat_map(|net| &net.transitions).enumerate() {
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
        let steps = self.effort.steps;
        if let Parameter::Constant(name) = parameter {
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
                format!("{value:e}*{}/{steps}", steps + step),
            ));
            return model.with_constants(constants).ok();
        }

        let mut net = self.net?.clone();
        let number = match parameter {
            Parameter::Constant(_) => return None,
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
        *number = scaled(number, steps, step);
        net.expand_erlangs();
        Some(model.with_content(Content::Net(net)))
    }

    /// The value of each plan, and the states that this took.
    fn values(
        &self,
        model: &Specification,
        max_states: Option<usize>,
    ) -> Option<(Vec<f64>, usize)> {
        let workspace = &Workspace::new(model).ok()?;
        let answers = engine::answer(
            &Job {
                workspace,
                max_states: max_states.or(self.job.max_states),
                ..self.job
            },
            &self.plans,
        )
        .ok()?;
        let value = |outcomes: &Vec<engine::Outcome>| {
            Some(outcomes.first()?.bounds)
                .filter(|own| own.is_within(100.0 * self.effort.precision))
                .map(|own| own.value())
        };
        Some((
            answers.outcomes.iter().map(value).collect::<Option<_>>()?,
            answers.size.states,
        ))
    }

    /// By a central difference. If the `states` are given, another number of them means that the measures
    /// may jump in between.
    fn sensitivity(&self, parameter: Parameter<'_>, states: Option<usize>) -> Option<Sensitivity> {
        let values = |step: i64| {
            Some(
                self.values(&self.varied(parameter, step)?, states)
                    .filter(|own| states.is_none_or(|states| own.1 == states))?
                    .0,
            )
        };
        let (above, below) = (values(1)?, values(-1)?);
        let elasticity = |measure: &str| {
            let index = self
                .plans
                .iter()
                .position(|plan| plan.title().text == measure)?;
            let steps = self.effort.steps as f64;
            Some((above[index] / below[index]).ln() / ((steps + 1.0) / (steps - 1.0)).ln())
        };
        let transitions = self.net.map_or(&[][..], |net| &net.transitions);
        let transition = |index: usize| &transitions[index];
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

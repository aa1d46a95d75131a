//! Answers plans from random runs. Every outcome of this engine has a confidence, and is no bound.

mod question;
mod share;

pub(crate) use share::SimulatedShare;

use super::view::ObservedElements;
use super::{Answers, Enclosure, Job, Outcome, Shortfall, Verdict, View, groups};
use crate::budget::Budget;
use crate::diagnostic::setting::ENGINE;
use crate::diagnostic::{Error, Result, abridged};
use crate::engine::Cause;
use crate::expr::{Term, Type, Value};
use crate::model::net::NetGame;
use crate::numeric::Bounds;
use crate::query::{Formula, Plan, Query, Title};
use crate::simulate::{
    Aim, Estimate, Expanding, Experiment, Kind, Laboratory, Method, Planned, Question, Stop,
    distance_to,
};

/// Fails unless every part of the plan can be simulated.
pub(super) fn vet(plan: &Plan) -> Result<()> {
    question::vet(plan.formula()).map_err(|what| {
        let error = Error::input(format!(
            "`{}` cannot be simulated: it is {what}",
            abridged(&plan.title().text)
        ));
        error.advise(
            ENGINE,
            "ask for a probability, a time, a reward or a long-run average, or leave out <setting>",
        )
    })
}

fn aim(job: &Job<'_>) -> Aim {
    Aim {
        precision: job.settings.statistical_precision(),
        confidence: job.settings.confidence,
    }
}

fn view(job: &Job<'_>, plan: &Plan) -> Result<View> {
    // Symmetry would trade the clocks of like events, and the names that a policy goes by must stay.
    let reductions = crate::model::tree::Reductions {
        sorts: job.policy.is_some() && job.tree_reductions.sorts,
        ..job.tree_reductions
    };
    let viewer = Job {
        tree_reductions: reductions,
        ..*job
    }
    .viewer();
    if job.policy.is_some() {
        viewer.whole(std::slice::from_ref(plan))
    } else {
        viewer.view(ObservedElements::of(job.content(), plan))
    }
}

/// Does `work` with the experiment for a question, which is stated for the view.
fn with_experiment<T>(
    job: &Job<'_>,
    view: &View,
    question: Question,
    work: impl FnOnce(&mut dyn Experiment) -> Result<T>,
) -> Result<T> {
    let system = &*view.system;
    let rare = question
        .goal
        .as_ref()
        .or(question.income.as_ref())
        .or(question.down.as_ref());
    let distance = rare.map(|rare| match system.dynamics.distance_to(rare) {
        Some(distance) => Ok(distance),
        None => distance_to(rare, &system.dynamics.commands().unwrap_or_default()),
    });
    // Without a distance there is no splitting, but all else works.
    let watched = question.watched(
        distance
            .and_then(Result::ok)
            .unwrap_or(Term::constant(Value::Int(0))),
    );
    let (structure, choices, seed) = (question.structure(), job.choices(), job.settings.seed);
    match job.content().net() {
        Some(net) => {
            let resolved = net.resolve(&system.scope, job.model().options.weights)?.1;
            work(&mut Laboratory::new(
                NetGame::new(system, &resolved, structure, &watched)?,
                question,
                choices,
                seed,
                job.budget,
            ))
        }
        None => work(&mut Laboratory::new(
            Expanding::new(system, structure, watched, job.budget)?,
            question,
            choices,
            seed,
            job.budget,
        )),
    }
}

fn estimate(job: &Job<'_>, view: &View, question: Question, aim: Aim) -> Result<Estimate> {
    with_experiment(job, view, question, |experiment| {
        Planned::new(experiment, aim, job.budget)?.finish(experiment, job.budget)
    })
}

fn method_name(method: Method) -> &'static str {
    match (method.uses_cycles, method.splits) {
        (false, false) => "simulation",
        (false, true) => "simulation with splitting",
        (true, false) => "simulation of cycles",
        (true, true) => "simulation of cycles with splitting",
    }
}

/// What a result rests on.
fn note(title: &Title, Estimate { method, tally, .. }: &Estimate) -> String {
    let title = abridged(title.name.as_ref().unwrap_or(&title.text));
    let caveat = match method {
        Method {
            is_long_run: true, ..
        } => {
            "; the interval is asymptotic, and takes each run to have forgotten its start after a fifth of its length"
        }
        _ if method.is_asymptotic() => "; the interval is asymptotic",
        _ => "",
    };
    let unit = if method.uses_cycles { "cycles" } else { "runs" };
    format!(
        "`{title}` is estimated by {}, from {} {unit} with {} firings{caveat}",
        method_name(*method),
        tally.runs,
        tally.firings
    )
}

fn cause(estimate: &Estimate, budget: &Budget) -> Option<Cause> {
    let tally = &estimate.tally;
    let cut_off = if tally.cut_off == 0 {
        String::new()
    } else {
        format!(
            "; {} of them were cut off, and count at their worst and their best",
            tally.cut_off
        )
    };
    let kind = if budget.is_interrupted() {
        Shortfall::Interrupted
    } else {
        Shortfall::Timeout
    };
    Some(match estimate.stop? {
        Stop::Budget => kind.because(format!(
            "{} after {} runs{cut_off}",
            budget.reason(),
            tally.runs
        )),
        Stop::NoHit => Shortfall::NoHit.because(format!(
            "the event was not seen in {} runs, which gives a limit on one side only",
            tally.runs
        )),
        Stop::CutOff => Shortfall::CutOff.because(format!(
            "not all of {} runs came to an end{cut_off}",
            tally.runs
        )),
        Stop::Unsettled => Shortfall::Unsettled.because("no run that can be afforded is long enough to forget its start, so the interval may be far off"),
Stop::TooFew => Shortfall::Other.because(format!(
            "the {} runs that were planned did not suffice",
            tally.runs
        )),
    })
}

fn outcome(title: &Title, enclosure: Enclosure, method: Method, confidence: f64) -> Outcome {
    Outcome::new(title, enclosure, Some(method_name(method).into()))
        .with_confidence(Some(confidence))
}

pub(super) fn answer(job: &Job<'_>, plans: &[&Plan]) -> Result<Answers> {
    let curves = groups(plans, |a, b| {
        a.shares_curve_with(b) && a.query().is_some_and(question::is_curve)
    });
    let solve = |index: usize, budget: &Budget| {
        let mut members = curves[index].clone();
        members.sort_by(|&a, &b| first_time(plans[a]).total_cmp(&first_time(plans[b])));
        let mut notes = Vec::new();
        let job = &Job { budget, ..*job };
        let outcomes = match members[..] {
            [only] => vec![single(job, plans[only], &mut notes)?],
            _ => curve(job, &super::picked(plans, &members), &mut notes)?,
        };
        Ok((members, outcomes, notes))
    };
    let mut answers = Answers {
        outcomes: vec![Vec::new(); plans.len()],
        ..Answers::default()
    };
    for (members, outcomes, notes) in job.budget.in_turn(curves.len(), solve)? {
        members
            .into_iter()
            .zip(outcomes)
            .for_each(|(index, outcome)| answers.outcomes[index].push(outcome));
        answers.notes.extend(notes);
    }
    if plans.iter().any(|plan| {
        plan.formula()
            .filtered_query()
            .is_some_and(|query| query.optimum != optimum(job, plan))
    }) {
        answers
            .notes
            .push("the choices are settled, so no result is a min or a max".to_owned());
    }
    Ok(answers)
}

fn first_time(plan: &Plan) -> f64 {
    plan.as_point().map_or(0.0, |point| point.1.mid)
}

/// A choice that was settled has no optimum.
fn optimum(job: &Job<'_>, plan: &Plan) -> Option<crate::automaton::Optimum> {
    let is_settled = job.policy.is_some() || job.settings.makes_uniform_choices;
    plan.formula()
        .filtered_query()
        .and_then(|query| query.optimum)
        .filter(|_| !is_settled)
}

/// All `points` come from the same runs. Those that stay too wide get runs of their own, unless the job
/// needs only the last to be precise.
fn curve(job: &Job<'_>, points: &[&Plan], notes: &mut Vec<String>) -> Result<Vec<Outcome>> {
    let aim = aim(job);
    let view = view(job, points[0])?;
    let mut outcomes: Vec<Option<Outcome>> = vec![None; points.len()];
    let mut open: Vec<usize> = (0..points.len()).collect();
    while let Some(&last) = open.last() {
        let plan = view.restate(points[last])?;
        let Some(query) = plan.query() else { break };
        let times = open
            .iter()
            .map(|&index| first_time(points[index]))
            .collect();
        let found = estimate(
            job,
            &view,
            Question {
                times,
                ..question::of(query)?
            },
            aim,
        )?;
        notes.extend(notes.is_empty().then(|| note(plan.title(), &found)));
        let is_final = job.is_side_by_side || found.stop.is_some();
        for (&index, &interval) in open.iter().zip(&found.intervals) {
            if is_final || index == last || aim.is_met(interval) {
                let cause = cause(&found, job.budget).filter(|_| !aim.is_met(interval));
                let enclosure = Enclosure {
                    cause,
                    ..Enclosure::new(optimum(job, &plan), interval, None)
                };
                outcomes[index] = Some(outcome(
                    points[index].title(),
                    enclosure,
                    found.method,
                    aim.confidence,
                ));
            }
        }
        open.retain(|&index| outcomes[index].is_none());
    }
    Ok(outcomes.into_iter().flatten().collect())
}

/// The queries of one formula share its risk.
fn single(job: &Job<'_>, plan: &Plan, notes: &mut Vec<String>) -> Result<Outcome> {
    let view = view(job, plan)?;
    let plan = view.restate(plan)?;
    const MOST_TIGHTENING: f64 = 30.0;
    let whole = aim(job);
    let count = plan.formula().outermost_queries().len().max(1) as f64;
    let aim = Aim {
        precision: whole.precision / count,
        confidence: if count == 1.0 {
            whole.confidence
        } else {
            1.0 - (1.0 - whole.confidence) / count
        },
    };
    let attempt = |aim: Aim| {
        let mut estimates = Vec::new();
        let value = evaluate(plan.formula(), &mut |query: &Query| {
            let found = estimate(job, &view, question::of(query)?, aim)?;
            let interval = found.intervals[0];
            estimates.push(found);
            Ok(interval)
        });
        value.map(|value| (value, estimates))
    };
    let (mut value, mut estimates) = attempt(aim)?;
    // Arithmetic can magnify the width of its operands, which then need more runs.
    let falls_short = |value: Bounds| plan.formula().ty() != Type::Bool && !whole.is_met(value);
    if falls_short(value) && estimates.iter().all(|found| found.stop.is_none()) {
        let excess = (value.upper - value.lower) / (2.0 * whole.precision * value.value().abs());
        // The operands may already be narrower than was asked.
        let reached = estimates
            .iter()
            .map(|found| found.intervals[0])
            .map(|own| (own.upper - own.lower) / (2.0 * own.value().abs()))
            .fold(0.0, f64::max)
            .min(aim.precision);
        (value, estimates) = attempt(Aim {
            precision: (reached / (1.2 * excess)).max(aim.precision / MOST_TIGHTENING),
            ..aim
        })?;
    }
    notes.extend(estimates.iter().map(|found| note(plan.title(), found)));
    let mut enclosure = match plan.outer().threshold() {
        Some(threshold) => Enclosure::compared(None, estimates[0].intervals[0], Some(threshold)),
        None => Enclosure::new(
            optimum(job, &plan),
            value,
            (plan.formula().ty() == Type::Bool).then(|| Verdict::of(value)),
        ),
    };
    let is_decided = enclosure
        .verdict
        .is_some_and(|verdict| verdict != Verdict::Undecided);
    enclosure.cause = estimates
        .iter()
        .find_map(|found| cause(found, job.budget))
        .or_else(|| {
            falls_short(value).then(|| {
                Shortfall::Other.because("the arithmetic magnifies the width of its operands")
            })
        })
        .filter(|_| !is_decided);
    Ok(outcome(
        plan.title(),
        enclosure,
        estimates[0].method,
        whole.confidence,
    ))
}

/// The formula must have been [vetted](vet).
fn evaluate(
    formula: &Formula,
    estimate: &mut dyn FnMut(&Query) -> Result<Bounds>,
) -> Result<Bounds> {
    Ok(match formula {
        Formula::Query(query) => estimate(query)?,
        Formula::Threshold(query, op, limit) => op.compare(estimate(query)?, *limit),
        Formula::Filter { values, .. } => evaluate(values, estimate)?,
        Formula::Apply(op, operands, _) => op.enclose(
            &operands
                .iter()
                .map(|own| evaluate(own, estimate))
                .collect::<Result<Vec<_>>>()?,
        ),
        Formula::State(term) => term
            .value()
            .map_or(Bounds::ANY, |value| value.ball().into()),
        _ => Bounds::ANY,
    })
}

/// Tells `listener` of the start and of each firing of one run, with the view's variables. Returns
/// whether the run was cut off before the time `until`.
pub(crate) fn trace(
    job: &Job<'_>,
    view: &View,
    until: f64,
    most_firings: u64,
    listener: &mut dyn FnMut(f64, u32, Vec<i64>),
) -> Result<bool> {
    with_experiment(
        job,
        view,
        Question::new(Kind::At, vec![until], &Default::default()),
        |experiment| experiment.trace(most_firings, listener),
    )
}

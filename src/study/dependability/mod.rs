//! What a reliability engineer wants to know about a model, given when it is down and for how long
//! it runs.

mod apart;
mod clocked;
mod differences;
mod importance;
mod measures;
mod net;
mod path;
mod report;
mod sensitivities;
mod simulated;

use std::sync::Arc;

pub use report::{
    Figure, Importance, MostProbablePath, Report, ReportOptions, Sensitivity, TimeUnit,
};

use self::{measures::Measures, report::Provenance};
use super::results::constant;
use crate::engine::Engine;
use crate::{
    automaton::{BitSet, Time},
    diagnostic::{Error, ErrorKind, Result, setting::DOWN},
    engine::{Exploration, Job, Settings, ShortCut, Size, require_every_state},
    expr::Namespace,
    numeric::decimal,
    property::Property,
    query::{Formula, Plan, Specification, resolve_condition},
    tuning,
};

const WORK: &str = "making a report";

/// Fails on what is wrong with the options, whatever the constants are.
pub(crate) fn vet_options(
    model: &Specification,
    options: &ReportOptions,
    settings: &Settings,
) -> Result<()> {
    const MOST_POINTS: usize = 10_000;
    if !options.accepts_fewer_measures && !settings.may_simulate() {
        require_every_state(settings, WORK)?;
    }
    if !(1e-200..=1e300).contains(&options.mission) {
        return Err(Error::usage(
            "the mission time must be positive, and at most 1e300",
        ));
    } else if !(1..=MOST_POINTS).contains(&options.points) {
        return Err(Error::usage(format!(
            "a curve must have from 1 to {MOST_POINTS} points"
        )));
    }
    model.refuse_unknown_constants(options.down.as_deref())
}

/// The condition for being down, as text and resolved.
pub(super) fn down(job: &Job<'_>, options: &ReportOptions) -> Result<(String, Formula)> {
    let system = job.system();
    if let Some(text) = &options.down {
        return Ok((
            text.clone(),
            resolve_condition(system, &Property::parse(text)?)?,
        ));
    }
    match ["failed", "goal"]
        .into_iter()
        .find(|name| system.scope.contains(Namespace::Label, name))
    {
        Some(name) => Ok((format!("\"{name}\""), Formula::label(system, name)?)),
        None => Err(
            Error::usage("the model has no label \"failed\" or \"goal\"")
                .advise(DOWN, "say when it is down, as in <setting> 'Failed>2'"),
        ),
    }
}

/// The whole state space, and the states in which the system is down.
struct Whole {
    exploration: Arc<Exploration>,
    down: Arc<BitSet>,
}

impl Whole {
    fn new(job: &Job<'_>, down: &Formula) -> Result<Self> {
        require_every_state(job.settings, WORK)?;
        job.system().require_markov(WORK)?;
        let exploration = Exploration::whole(job, &[Plan::watching(down.clone())])?;
        let undecided =
            || Error::limit("the condition has a threshold that cannot be decided in every state");
        let down = Arc::new(exploration.satisfying(job, down)?.ok_or_else(undecided)?);
        Ok(Self { exploration, down })
    }

    /// `down`, without the need to solve a query in it again for each measure.
    fn condition(&self, down: &Formula) -> Formula {
        if down.is_propositional() {
            down.clone()
        } else {
            Formula::Evaluated(self.down.clone())
        }
    }

    fn is_zeno(&self) -> bool {
        let automaton = &self.exploration.space.automaton;
        !automaton.timed.is_full() && automaton.zeno_components().members.len() > 0
    }
}

/// The options must have been [vetted](vet_options).
pub(crate) fn report(job: &Job<'_>, options: &ReportOptions) -> Result<Report> {
    if !job.settings.may_simulate() {
        return with_bounds(job, options);
    }
    let (text, down) = down(job, options)?;
    if job.settings.engine == Engine::Any {
        let settings = job.settings.with_engine(Engine::Auto);
        let budget = &job.budget.halved(tuning::MEMORY_BEFORE_SIMULATING);
        match with_bounds(
            &Job {
                settings: &settings,
                budget,
                ..*job
            },
            options,
        ) {
            Ok(report)
                if job.settings.makes_uniform_choices
                    && report.figures.iter().any(|own| own.optimum.is_some()) => {}
            Ok(report) if report.limit.is_none() || job.budget.is_interrupted() => {
                return Ok(Report {
                    statistics: job.settings.statistics(),
                    ..report
                });
            }
            _ => job.budget.check()?,
        }
    }
    let mut report = blank(
        job,
        ReportOptions {
            down: Some(text),
            ..options.clone()
        },
    );
    simulated::describe(job, &down, &times(options, job.system().time)?, &mut report)?;
    report.apply_ceilings();
    Ok(report)
}

fn with_bounds(job: &Job<'_>, options: &ReportOptions) -> Result<Report> {
    /// A larger fault tree is better solved in modules.
    const WHOLE_TREE: usize = 100_000;
    /// And so is a larger model of independent parts.
    const WHOLE_PARTS: f64 = 200_000.0;
    let (text, down) = down(job, options)?;
    let times = &times(options, job.system().time)?;
    let mut report = blank(
        job,
        ReportOptions {
            down: Some(text),
            ..options.clone()
        },
    );

    let tree = job.content().tree();
    let short_cut =
        ShortCut::of(job, &Plan::watching(down.clone())).filter(|_| down.is_propositional());
    let attempt = Job {
        max_states: match short_cut {
            Some(ShortCut::Parts(states)) if states > WHOLE_PARTS => Some(0),
            _ => job.max_states.or(tree.map(|_| WHOLE_TREE)),
        },
        max_bytes: short_cut.map(|_| tuning::EXPLICIT_TRIAL_BYTES / 4),
        ..*job
    };
    match (Whole::new(&attempt, &down), short_cut) {
        _ if job.has_clocks() => clocked::describe(job, short_cut, &down, times, &mut report)?,
        (Ok(whole), _) => describe_whole(job, &whole, &down, times, &mut report)?,
        (Err(error), Some(short_cut)) if error.kind() == ErrorKind::Limit => {
            apart::describe(job, short_cut, &down, times, &mut report)?
        }
        (Err(error), _) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::Usage) => {
            Measures::new(job, down.clone(), times).without_whole(error, &mut report)?;
        }
        (Err(error), _) => return Err(error),
    }

    if let Some(tree) = tree {
        if !job.has_clocks() {
            report.set_path(path::by_search(job, &down));
        }
        importance::rank_events(job, tree, &down, &mut report);
    }

    report.apply_ceilings();
    if job.budget.is_spent() {
        let reason = job.budget.reason();
        report.remark(
            &["weak_points"],
            &format!("Some may be missing, because {reason}."),
        );
        report.limit = Some(reason.to_owned());
    }
    Ok(report)
}

fn describe_whole(
    job: &Job<'_>,
    whole: &Whole,
    down: &Formula,
    times: &[f64],
    report: &mut Report,
) -> Result<()> {
    report.provenance.size = Size::of(&whole.exploration.space.automaton);
    report
        .provenance
        .assumptions
        .extend_from_slice(whole.exploration.notes(job));
    let is_zeno = whole.is_zeno();
    let measures = Measures::new(job, whole.condition(down), times);
    measures.on_whole(is_zeno, report)?;

    if job.content().tree().is_none() {
        report.set_path(path::in_space(&whole.exploration, &whole.down, job.budget));
        sensitivities::rank_rates(job, whole, report);
    }
    if let Some(net) = job.content().net() {
        net::add_averages(
            &measures,
            report.provenance.size.transitions,
            is_zeno,
            report,
        )?;
        net::add_drawing(job, net, report);
        net::add_confusion(job, net, whole, down, report)?;
    }
    Ok(())
}

fn blank(job: &Job<'_>, options: ReportOptions) -> Report {
    let model = job.model();
    let system = job.system();
    let provenance = Provenance {
        file: model.origin.as_ref().map(|origin| origin.0.clone()),
        sha256: model
            .origin
            .as_ref()
            .map(|origin| origin.1.iter().map(|byte| format!("{byte:02x}")).collect()),
        format: model.format,
        constants: system
            .scope
            .constants()
            .into_iter()
            .filter_map(|name| constant(system, name))
            .collect(),
        size: Size::default(),
        precision: job.precision,
        petrima: env!("CARGO_PKG_VERSION"),
        assumptions: model.document.notes.clone(),
    };

    Report {
        figures: Vec::new(),
        remarks: Vec::new(),
        limit: None,
        options,
        provenance,
        sensitivities: Vec::new(),
        importance: Vec::new(),
        path: None,
        drawing: None,
        confused: None,
        statistics: job.settings.statistics(),
    }
}

/// The times of a curve, as short numerals. In discrete time they are whole.
fn times(options: &ReportOptions, time: Time) -> Result<Vec<f64>> {
    if time == Time::Discrete && (options.mission.fract() != 0.0 || options.mission > 1e15) {
        return Err(Error::usage(
            "this model counts steps, so the mission must be a whole number, up to 1e15",
        ));
    }
    let inner = (1..options.points).map(|index| {
        decimal::round_nearest(options.mission * (index as f64 / options.points as f64), 14)
    });
    let rounded = inner.map(|point| {
        if time == Time::Discrete {
            point.ceil()
        } else {
            point
        }
    });
    let mut times: Vec<f64> = rounded.chain([options.mission]).collect();
    times.dedup();
    Ok(times)
}

//! What a reliability engineer wants to know about a model, given when it is down and for how long it runs.

mod importance;
mod measures;
mod net;
mod outages;
mod way;
mod weak_points;

use super::{Model, Settings, Size, evaluate::Evaluator, resolve::resolve_condition};
use crate::{
    analysis::Optimum,
    automaton::Time,
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result},
    explore::{Request, System, explore},
    expr::{Expr, Namespace},
    numeric::{Bounds, decimal},
    property::Property,
};

/// What a report is about. Start from [`ReportOptions::new`] and change the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The condition under which the system is down. The default is the label `"failed"`, else `"goal"`.
    pub down: Option<String>,
    /// How long the system is to run, in the model's unit of time.
    pub mission: f64,
    /// The number of evenly spaced times on each curve. The default is 200.
    pub points: usize,
    /// The model's unit of time, which the downtime a year needs.
    pub time_unit: Option<TimeUnit>,
}

impl ReportOptions {
    /// The defaults, for a mission of this length.
    pub fn new(mission: f64) -> Self {
        Self { down: None, mission, points: 200, time_unit: None }
    }
}

/// What a rate is measured per. A year has 365 days.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum TimeUnit {
    Second,
    Minute,
    Hour,
    Day,
    Year,
}

impl TimeUnit {
    pub(crate) fn per_year(self) -> f64 {
        match self {
            TimeUnit::Second => 31_536_000.0,
            TimeUnit::Minute => 525_600.0,
            TimeUnit::Hour => 8_760.0,
            TimeUnit::Day => 365.0,
            TimeUnit::Year => 1.0,
        }
    }
}

/// One number of a report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figure {
    /// Such as `mttf` or `tokens(Failed)`. The manual lists them all.
    pub measure: String,
    /// Set for a point on a curve.
    pub time: Option<f64>,
    /// `None` if the model leaves no choice.
    pub optimum: Option<Optimum>,
    /// Contains the true value.
    pub bounds: Bounds,
    /// Why the bounds are wider than the precision asks, if they are.
    pub limit: Option<String>,
}

/// What [`Model::report`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Every number that has guaranteed bounds.
    pub figures: Vec<Figure>,
    /// The name of a measure, with why it is missing or how to read it.
    pub remarks: Vec<(String, String)>,
    /// Why the work was cut short, if it was. Estimates, such as weak points, may then be missing.
    pub limit: Option<String>,
    pub(crate) options: ReportOptions,
    pub(crate) provenance: Provenance,
    /// By falling size of their elasticity.
    pub(crate) weak_points: Vec<WeakPoint>,
    pub(crate) importance: Vec<Importance>,
    pub(crate) way: Option<Way>,
    /// The net as SVG.
    pub(crate) drawing: Option<String>,
    pub(crate) confused: Option<Confused>,
}

/// What was analysed.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Provenance {
    pub file: Option<String>,
    pub sha256: Option<String>,
    pub format: &'static str,
    pub constants: serde_json::Map<String, serde_json::Value>,
    #[serde(flatten)]
    pub size: Size,
    pub precision: f64,
    pub petrima: &'static str,
    pub assumptions: Vec<String>,
}

/// By how many percent the measures change if a rate or a constant rises by one percent: estimates.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct WeakPoint {
    pub name: String,
    /// `rate`, `weight` or `constant`.
    pub kind: &'static str,
    pub mttf: Option<f64>,
    pub unavailability: Option<f64>,
}

/// What a basic event does to the chance that the top event holds at the end of the mission: estimates.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Importance {
    pub event: String,
    pub birnbaum: f64,
    /// The event's own chance of having failed.
    pub probability: f64,
    /// The share of the top event's chance that is due to it.
    pub criticality: f64,
}

/// The likeliest run from the start to a failure.
#[derive(Clone, Debug)]
pub(crate) struct Way {
    /// What fires, if it has a name, and the state after it.
    pub steps: Vec<(Option<String>, String)>,
    /// The steps left out in the middle of a long run.
    pub omitted: usize,
    pub probability: f64,
}

/// A net's confusion, and the main measures once the order of its immediate transitions is left open.
#[derive(Clone, Debug)]
pub(crate) struct Confused {
    pub cases: Vec<String>,
    /// The flag that leaves the order open, if the file's weights do not.
    pub flag: Option<&'static str>,
    pub figures: Vec<Figure>,
}

impl Model {
    /// Works out the measures of dependability, their curves over the mission, and the weak points.
    ///
    /// ```
    /// use petrima::{Model, ReadOptions, ReportOptions, Settings};
    ///
    /// let text = "toplevel Pair; Pair and A B; A lambda=2; B lambda=2;";
    /// let model = Model::from_bytes("pair.dft", text, &ReadOptions::default())?;
    /// let report = model.report(&ReportOptions::new(1.0), &Settings::default())?;
    /// let mttf = report.figures.iter().find(|figure| figure.measure == "mttf").unwrap();
    /// assert!(mttf.bounds.contains(1.0 / 4.0 + 1.0 / 2.0));
    /// # Ok::<(), petrima::Error>(())
    /// ```
    pub fn report(&self, options: &ReportOptions, settings: &Settings) -> Result<Report> {
        settings.require_explicit("making a report")?;
        settings.run(|budget| self.make_report(options, settings, budget))
    }

    /// The condition for being down, as text.
    pub(super) fn down(&self, options: &ReportOptions) -> Result<String> {
        const MOST_POINTS: usize = 10_000;
        if !(1e-200..=1e300).contains(&options.mission) {
            return Err(Error::usage("the mission time must be positive, and at most 1e300"));
        } else if !(1..=MOST_POINTS).contains(&options.points) {
            return Err(Error::usage(format!("a curve must have from 1 to {MOST_POINTS} points")));
        }
        self.refuse_unknown_constants(options.down.as_deref())?;
        if let Some(down) = &options.down {
            return Ok(down.clone());
        }
        let scope = self.system()?.scope;
        let label = ["failed", "goal"].into_iter().find(|name| scope.contains(Namespace::Label, name));
        label.map(|name| format!("\"{name}\"")).ok_or_else(|| {
            Error::usage("the model has no label \"failed\" or \"goal\"")
                .hint("say when it is down, as in --down 'Failed>2'")
        })
    }

    /// The condition of failure as text and parsed, and a system in which it has a meaning.
    pub(super) fn resolve_down(&self, options: &ReportOptions) -> Result<(String, Property, System)> {
        let text = self.down(options)?;
        let (down, signature) = (Property::parse(&text)?, self.system()?);
        resolve_condition(&signature, &down, &mut Request::default())?;
        Ok((text, down, signature))
    }

    pub(super) fn make_report(
        &self,
        options: &ReportOptions,
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Report> {
        /// A larger fault tree is better solved in parts.
        const WHOLE_TREE: usize = 100_000;
        let (text, down, signature) = self.resolve_down(options)?;
        let times = times(options, signature.time)?;
        let options = ReportOptions { down: Some(text.clone()), ..options.clone() };
        let mut report = Report {
            figures: Vec::new(),
            remarks: Vec::new(),
            limit: None,
            options,
            provenance: self.provenance(&signature, settings),
            weak_points: Vec::new(),
            importance: Vec::new(),
            way: None,
            drawing: None,
            confused: None,
        };

        let system = self.whole_system(Some(&down), settings, budget)?;
        let max_states = settings.max_states.or(self.tree().map(|_| WHOLE_TREE));
        let mut request = Request { max_states, ..Request::default() };
        let condition = resolve_condition(&system, &down, &mut request)?;
        match explore(&system, &request, budget) {
            Ok(space) => {
                let had_undecided = &Default::default();
                let evaluator =
                    Evaluator::new(&system, (&space, &request), settings.precision, budget, had_undecided);
                let truth = evaluator.truth(&condition)?;
                if truth.surely != truth.maybe {
                    return Err(Error::limit(
                        "the condition has a threshold that cannot be decided in every state",
                    ));
                }
                report.provenance.size = Size::of(&space.automaton);
                report.provenance.assumptions.extend(self.net_notes(&system, &space, budget));
                let subject = measures::Subject::new(evaluator, &truth.surely);
                subject.measure(&times, &mut report);
                if self.tree().is_none() {
                    report.find_way(&system, &space, &truth.surely, budget);
                    self.find_weak_points(&subject, &mut report);
                }
                self.describe_net(&subject, &mut report, settings)?;
            }
            Err(error) if error.kind() == ErrorKind::Limit && self.tree().is_some() => {
                self.measure_in_parts(&text, &times, &mut report, settings, budget)?;
            }
            Err(error) => return Err(error),
        }
        self.tree().inspect(|tree| self.find_way_in_tree(tree, &down, &mut report, budget));
        self.find_importance(&text, &mut report, settings, budget);
        report.apply_ceilings();
        if budget.is_spent() {
            let reason = budget.reason();
            report.remark(&["weak_points"], &format!("Some may be missing, because {reason}."));
            report.limit = Some(reason.to_owned());
        }
        Ok(report)
    }

    fn provenance(&self, system: &System, settings: &Settings) -> Provenance {
        let value = |name: &str| {
            Some((name.to_owned(), system.scope.resolve(&Expr::name(name)).ok()?.value()?.to_json()))
        };
        Provenance {
            file: self.origin.as_ref().map(|origin| origin.0.clone()),
            sha256: self
                .origin
                .as_ref()
                .map(|origin| origin.1.iter().map(|byte| format!("{byte:02x}")).collect()),
            format: self.format,
            constants: system.scope.constants().into_iter().filter_map(value).collect(),
            size: Size::default(),
            precision: settings.precision,
            petrima: env!("CARGO_PKG_VERSION"),
            assumptions: self.notes().to_vec(),
        }
    }
}

/// The times of a curve, as short numerals. In discrete time they are whole.
fn times(options: &ReportOptions, time: Time) -> Result<Vec<f64>> {
    if time == Time::Discrete && (options.mission.fract() != 0.0 || options.mission > 1e15) {
        return Err(Error::usage(
            "this model counts steps, so the mission must be a whole number, up to 1e15",
        ));
    }
    let inner = (1..options.points)
        .map(|index| decimal::round_nearest(options.mission * (index as f64 / options.points as f64), 14));
    let rounded = inner.map(|point| if time == Time::Discrete { point.ceil() } else { point });
    let mut times: Vec<f64> = rounded.chain([options.mission]).collect();
    times.dedup();
    Ok(times)
}

impl Report {
    /// The figures of one measure that stand at no time, or at the end of the mission.
    pub(crate) fn headline(&self, measure: &str) -> Vec<&Figure> {
        let is_final = |figure: &&Figure| figure.time.is_none_or(|time| time == self.options.mission);
        self.figures.iter().filter(|figure| figure.measure == measure).filter(is_final).collect()
    }

    /// What a figure cannot exceed: no system is down for longer than it has run.
    pub(crate) fn ceiling(&self, figure: &Figure) -> f64 {
        let ceiling = match &*figure.measure {
            "downtime" => figure.time,
            "downtime_per_year" => self.options.time_unit.map(TimeUnit::per_year),
            _ => None,
        };
        ceiling.unwrap_or(f64::INFINITY)
    }

    fn apply_ceilings(&mut self) {
        for index in 0..self.figures.len() {
            let ceiling = Bounds::exact(self.ceiling(&self.figures[index]));
            self.figures[index].bounds = self.figures[index].bounds.min(ceiling);
        }
    }

    fn remark(&mut self, measures: &[&str], text: &str) {
        self.remarks.extend(measures.iter().map(|&measure| (measure.to_owned(), text.to_owned())));
    }
}

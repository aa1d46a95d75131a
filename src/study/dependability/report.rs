//! What a report is asked for, and what it holds.

use crate::engine::Statistics;
use crate::{
    automaton::Optimum,
    engine::{Outcome, Size},
    numeric::Bounds,
};

/// What a report is about. Start from [`ReportOptions::new`] and change the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The condition under which the system is down. The default is the label `"failed"`, else
    /// `"goal"`.
    pub down: Option<String>,
    /// How long the system is to run, in the model's unit of time.
    pub mission: f64,
    /// The number of evenly spaced times on each curve. The default is 200.
    pub points: usize,
    /// The model's unit of time, which the downtime a year needs.
    pub time_unit: Option<TimeUnit>,
    /// Whether an engine that cannot give every measure may give the others. By default it is
    /// refused.
    pub accepts_fewer_measures: bool,
}

impl ReportOptions {
    /// The defaults, for a mission of this length.
    pub fn new(mission: f64) -> Self {
        Self {
            down: None,
            mission,
            points: 200,
            time_unit: None,
            accepts_fewer_measures: false,
        }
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
    /// Contains the true value, unless the figure has a [confidence](Self::confidence).
    pub bounds: Bounds,
    /// Why the bounds are wider than the precision asks, if they are.
    pub limit: Option<String>,
    pub(crate) method: Option<String>,
    pub(crate) confidence: Option<f64>,
}

impl Figure {
    pub(super) fn new(measure: &str, time: Option<f64>, outcome: Outcome) -> Self {
        let method = outcome.method().map(str::to_owned);
        let confidence = outcome.confidence();
        let Outcome {
            optimum,
            bounds,
            limit,
            ..
        } = outcome;
        Self {
            measure: measure.to_owned(),
            time,
            optimum,
            bounds,
            limit,
            method,
            confidence,
        }
    }

    /// As [`Outcome::confidence`]: if it is set, `bounds` is a confidence interval, and no guarantee.
    pub fn confidence(&self) -> Option<f64> {
        self.confidence
    }

    /// What found the bounds, as [`Outcome::method`] names it.
    pub fn method(&self) -> Option<&str> {
        self.method.as_deref()
    }
}

/// What [`Model::report`](crate::Model::report) finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Every number that has guaranteed bounds, or a confidence interval.
    pub figures: Vec<Figure>,
    /// The name of a measure, with why it is missing or how to read it.
    pub remarks: Vec<(String, String)>,
    /// Why the work was cut short, if it was. Estimates, such as weak points, may then be missing.
    pub limit: Option<String>,
    pub(crate) options: ReportOptions,
    pub(crate) provenance: Provenance,
    /// By falling size of their elasticity.
    pub(crate) sensitivities: Vec<Sensitivity>,
    pub(crate) importance: Vec<Importance>,
    pub(crate) path: Option<MostProbablePath>,
    /// The net as SVG.
    pub(crate) drawing: Option<String>,
    pub(crate) confused: Option<Confused>,
    pub(crate) statistics: Option<Statistics>,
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

/// By how many percent the measures change if a rate or a constant rises by one percent. These are
/// estimates, without bounds.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// That of the transition or the constant. A rate that has none goes by its value.
    pub name: String,
    /// `rate`, `weight`, `constant`, or `delay` for a parameter of a delay that is not exponential.
    pub kind: &'static str,
    /// The elasticity of the mean time to failure.
    pub mttf: Option<f64>,
    /// The elasticity of the steady-state unavailability.
    pub unavailability: Option<f64>,
}

/// What a basic event does to the chance that the top event holds at the end of the mission. These
/// are estimates, without bounds.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Importance {
    /// The name of the basic event.
    pub event: String,
    /// How much the top event's chance rises with the event's own.
    pub birnbaum: f64,
    /// The event's own chance of having failed.
    pub probability: f64,
    /// The share of the top event's chance that is due to it.
    pub criticality: f64,
}

/// The most probable run from the start to a failure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MostProbablePath {
    /// What fires, if it has a name, and the state after it.
    pub steps: Vec<(Option<String>, String)>,
    /// The number of steps left out in the middle of a long run.
    pub omitted: usize,
    /// The product of the steps' probabilities.
    pub probability: f64,
}

/// A net's confusion, and the main measures once the order of its immediate transitions is left
/// open.
#[derive(Clone, Debug)]
pub(crate) struct Confused {
    pub cases: Vec<String>,
    /// The flag that leaves the order open, if the file's weights do not.
    pub flag: Option<String>,
    pub figures: Vec<Figure>,
}

impl Report {
    /// The rates and the constants, by falling size of their elasticity. Empty for a fault tree.
    pub fn sensitivities(&self) -> &[Sensitivity] {
        &self.sensitivities
    }

    /// A fault tree's basic events, by falling size of their Birnbaum importance.
    pub fn importance(&self) -> &[Importance] {
        &self.importance
    }

    /// `None` if the system cannot fail, or the search was given up.
    pub fn most_probable_path(&self) -> Option<&MostProbablePath> {
        self.path.as_ref()
    }

    /// The figures of one measure that stand at no time, or at the end of the mission.
    pub(crate) fn headline(&self, measure: &str) -> Vec<&Figure> {
        let is_final =
            |figure: &&Figure| figure.time.is_none_or(|time| time == self.options.mission);
        self.figures
            .iter()
            .filter(|figure| figure.measure == measure)
            .filter(is_final)
            .collect()
    }

    pub(crate) fn is_statistical(&self) -> bool {
        self.figures
            .iter()
            .any(|figure| figure.confidence.is_some())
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

    pub(super) fn apply_ceilings(&mut self) {
        for index in 0..self.figures.len() {
            let ceiling = Bounds::exact(self.ceiling(&self.figures[index]));
            self.figures[index].bounds = self.figures[index].bounds.min(ceiling);
        }
    }

    pub(super) fn remark(&mut self, measures: &[&str], text: &str) {
        self.remarks.extend(
            measures
                .iter()
                .map(|&measure| (measure.to_owned(), text.to_owned())),
        );
    }
}

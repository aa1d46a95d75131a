//! The measures of a report, as plans for whichever engine can answer them.

mod large;

use super::{Figure, Report};
use crate::{
    automaton::Optimum,
    diagnostic::{Error, ErrorKind, Result, Span},
    engine::{self, Job, Size},
    expr::{Op, Term, Value},
    numeric::{Ball, Bounds, LIBRARY_ERROR, UNIT},
    query::{Formula, Objective, Plan, RewardSpec, Window},
};

/// The measures that need failures to go on for ever.
const RECURRING: [&str; 3] = ["failure_frequency", "mtbf", "mean_down_time"];

const NO_REPAIR: &str =
    "A failure is in the end not repaired, so there is no steady cycle of failures and repairs.";

/// A measure under its name in files.
pub(super) struct ReportMeasure {
    plan: Plan,
    /// The plan is for the end of the mission, and is asked at each time of the report.
    is_curve: bool,
}

impl ReportMeasure {
    pub fn single(name: &str, objective: Objective) -> Self {
        Self {
            plan: Plan::of_objective(name, objective, None),
            is_curve: false,
        }
    }

    fn curve(name: &str, objective: Objective) -> Self {
        Self {
            is_curve: true,
            ..Self::single(name, objective)
        }
    }

    fn name(&self) -> &str {
        &self.plan.title().text
    }
}

/// Encloses both `time` and the decimal numeral that the report prints for it.
pub(super) fn numeral(time: f64) -> Ball {
    let is_exact = time.fract() == 0.0 && time < 1e15;
    Ball {
        mid: time,
        radius: if is_exact { 0.0 } else { time * UNIT },
    }
}

pub(super) struct Measures<'a> {
    pub job: Job<'a>,
    down: Formula,
    /// They rise to the end of the mission.
    times: &'a [f64],
}

impl<'a> Measures<'a> {
    pub fn new(job: &Job<'a>, down: Formula, times: &'a [f64]) -> Self {
        Self {
            job: Job {
                is_side_by_side: true,
                ..*job
            },
            down,
            times,
        }
    }

    fn mission(&self) -> Ball {
        numeral(self.times[self.times.len() - 1])
    }

    fn mttf(&self) -> ReportMeasure {
        ReportMeasure::single(
            "mttf",
            Objective::RewardUntil(RewardSpec::time(), self.down.clone()),
        )
    }

    fn unavailability(&self) -> ReportMeasure {
        ReportMeasure::single("unavailability", Objective::SteadyState(self.down.clone()))
    }

    pub fn unreliability(&self) -> ReportMeasure {
        ReportMeasure::curve(
            "unreliability",
            Objective::reach(self.down.clone(), Window::until(self.mission())),
        )
    }

    fn point_unavailability(&self) -> ReportMeasure {
        ReportMeasure::curve(
            "point_unavailability",
            Objective::reach(self.down.clone(), Window::at(self.mission())),
        )
    }

    /// Stated as a plain reward where that can be done, as more engines answer that.
    fn downtime(&self) -> Result<ReportMeasure> {
        let objective = match &self.down {
            Formula::State(down) => {
                let [one, zero] = [1, 0].map(|rate| Term::constant(Value::Int(rate)));
                let rate = Term::apply(Op::Ite, vec![down.clone(), one, zero], &Span::default())?;
                Objective::CumulativeReward(RewardSpec::per_time(rate), self.mission())
            }
            down => Objective::CumulativeTime(down.clone(), self.mission()),
        };
        Ok(ReportMeasure::curve("downtime", objective))
    }

    /// The mean time to failure, and the unavailability unless time can stand still.
    pub fn main(&self, is_zeno: bool) -> Vec<ReportMeasure> {
        [self.mttf()]
            .into_iter()
            .chain((!is_zeno).then(|| self.unavailability()))
            .collect()
    }

    pub fn figures(&self, measures: &[ReportMeasure]) -> Result<Vec<Figure>> {
        Ok(self.figures_by(&self.job, measures)?.0)
    }

    /// The figures by measure, then by optimum, then by time; and the size of what was built for
    /// them.
    fn figures_by(&self, job: &Job<'_>, measures: &[ReportMeasure]) -> Result<(Vec<Figure>, Size)> {
        let mut plans = Vec::new();
        for ReportMeasure { plan, is_curve } in measures {
            match is_curve {
                true => plans.extend(self.times.iter().map(|&time| plan.at_time(numeral(time)))),
                false => plans.push(plan.clone()),
            }
        }
        let answers = engine::answer(job, &plans)?;

        let mut outcomes = answers.outcomes.into_iter();
        let mut figures = Vec::new();
        for measure in measures {
            let first = figures.len();
            let times = if measure.is_curve {
                self.times.iter().copied().map(Some).collect()
            } else {
                vec![None]
            };
            for (time, outcomes) in times.into_iter().zip(&mut outcomes) {
                figures.extend(
                    outcomes
                        .into_iter()
                        .map(|outcome| Figure::new(measure.name(), time, outcome)),
                );
            }
            figures[first..].sort_by_key(|figure| figure.optimum == Some(Optimum::Max));
        }
        Ok((figures, answers.size))
    }

    /// The probabilities that `report` has, just before each time, where a fixed delay may make them
    /// jump.
    pub fn left_limits_of(&self, report: &Report) -> Result<Vec<Figure>> {
        let curves = [
            ("unreliability", Window::until(self.mission())),
            ("point_unavailability", Window::at(self.mission())),
        ];
        let before = |(name, window): (&str, Window)| {
            let window = Window {
                is_end_open: true,
                ..window
            };
            ReportMeasure::curve(
                &format!("{name}_before"),
                Objective::reach(self.down.clone(), window),
            )
        };
        let found = curves
            .into_iter()
            .filter(|own| !report.headline(own.0).is_empty());
        self.figures(&found.map(before).collect::<Vec<_>>())
    }

    /// All measures that runs can give. Without repair, there is no long run to wait for.
    pub fn by_runs(&self, is_repaired: bool, report: &mut Report) -> Result<()> {
        let downtime = ReportMeasure::curve(
            "downtime",
            Objective::CumulativeTime(self.down.clone(), self.mission()),
        );
        let mut measures = vec![
            self.mttf(),
            self.unreliability(),
            self.point_unavailability(),
            downtime,
        ];
        measures.extend(is_repaired.then(|| self.unavailability()));
        report.figures = self.figures(&measures)?;
        report.explain_mttf();
        let share = report
            .headline("unavailability")
            .first()
            .map(|figure| figure.bounds);
        if share.is_none_or(|share| share.upper >= 1.0) && !self.job.budget.is_spent() {
            report.remark(&[&RECURRING[..], &["unavailability"]].concat(), NO_REPAIR);
        } else if share.is_some_and(|share| share.lower == 0.0) {
            report.remark(&RECURRING, "No run was seen to fail in the long run.");
        } else {
            self.add_recurring(report)?;
        }
        Ok(())
    }

    /// The measures that end at the first failure, after which the `obstacle` stands in the way.
    pub fn until_failure(&self, obstacle: Error, report: &mut Report) -> Result<()> {
        let found = self.figures_by(&self.job, &[self.mttf(), self.unreliability()]);
        (report.figures, report.provenance.size) = found.map_err(|_| obstacle.clone())?;
        report.remarks.retain(|remark| remark.0 == "way");
        report.explain_mttf();
        report.limit = Some(obstacle.message().to_owned());
        let missing = [
            &["unavailability", "point_unavailability", "downtime"],
            &RECURRING[..],
        ]
        .concat();
        report.remark(
            &missing,
            &format!("It is missing, because {}.", obstacle.message()),
        );
        Ok(())
    }

    /// All measures, from the whole state space.
    pub fn on_whole(&self, is_zeno: bool, report: &mut Report) -> Result<()> {
        let size;
        (report.figures, size) = self.figures_by(&self.job, &self.main(is_zeno))?;
        if self.job.has_clocks() {
            report.provenance.size = size;
        }
        report.explain_mttf();
        if is_zeno {
            let reason = "Immediate steps can go on for ever, so that no time passes. `petrima info` shows the cycle.";
            report.remark(&[&["unavailability"], &RECURRING[..]].concat(), reason);
        } else {
            self.add_recurring(report)?;
        }
        report.figures.extend(self.figures(&[
            self.unreliability(),
            self.point_unavailability(),
            self.downtime()?,
        ])?);
        Ok(())
    }

    fn add_recurring(&self, report: &mut Report) -> Result<()> {
        let budget = self.job.budget;
        let out_of_time = || format!("It is missing, because {}.", budget.reason());
        if budget.is_spent() {
            report.remark(&RECURRING, &out_of_time());
            return Ok(());
        }

        let frequencies = self.figures(&[ReportMeasure::single(
            RECURRING[0],
            Objective::FailureFrequency(self.down.clone()),
        )])?;
        if frequencies
            .iter()
            .all(|figure| figure.bounds == Bounds::ZERO)
        {
            if report
                .headline("unavailability")
                .iter()
                .all(|figure| figure.bounds == Bounds::ZERO)
            {
                report.remark(&RECURRING, "In the long run the system no longer fails.");
            } else {
                report.remark(&[&RECURRING[..], &["unavailability"]].concat(), NO_REPAIR);
            }
            return Ok(());
        }

        report.derive_from_unavailability();
        report
            .figures
            .extend(frequencies.iter().cloned().chain(falling_with(
                &frequencies,
                RECURRING[1],
                reciprocal,
            )));

        match self.figures(&[ReportMeasure::single(
            RECURRING[2],
            Objective::MeanDownTime(self.down.clone()),
        )]) {
            Ok(figures) => report.figures.extend(figures),
            Err(_) if budget.is_spent() => report.remark(&RECURRING[2..], &out_of_time()),
            Err(error) if error.kind() == ErrorKind::Input => {
                report.remark(
                    &RECURRING[2..],
                    if self.job.has_clocks() { "With these delays it is found only if failures recur on every run, and no choice changes it." } else { "Some runs stop failing or stay down for good, so their outages have no mean length." });
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

fn reciprocal(Bounds { lower, upper }: Bounds) -> Bounds {
    if upper == 0.0 {
        Bounds::INFINITE
    } else {
        Bounds::new(1.0 / upper, 1.0 / lower).widened(0.0)
    }
}

fn nines(Bounds { lower, upper }: Bounds) -> Bounds {
    if upper == 0.0 {
        Bounds::INFINITE
    } else {
        Bounds::new(0.0 - upper.log10(), 0.0 - lower.log10()).widened(LIBRARY_ERROR)
    }
}

/// The figures of a measure that is a falling `function` of another: its minimum comes from that
/// one's maximum.
fn falling_with(figures: &[Figure], measure: &str, function: fn(Bounds) -> Bounds) -> Vec<Figure> {
    let derived = |(source, own): (&Figure, &Figure)| Figure {
        measure: measure.to_owned(),
        optimum: own.optimum,
        bounds: function(source.bounds),
        ..source.clone()
    };
    figures.iter().rev().zip(figures).map(derived).collect()
}

impl Report {
    fn explain_mttf(&mut self) {
        let figures: Vec<Bounds> = self
            .headline("mttf")
            .iter()
            .map(|figure| figure.bounds)
            .collect();
        if figures.contains(&Bounds::INFINITE) {
            self.remark(
                &["mttf"],
                "It is infinite where the system has a chance of never failing.",
            );
        } else if figures.contains(&Bounds::ZERO) {
            self.remark(&["mttf"], "The system is down from the start.");
        }
    }

    /// Adds the nines, and the downtime a year if the unit of time is known, unless that is done.
    fn derive_from_unavailability(&mut self) {
        if !self.headline("nines").is_empty() {
            return;
        }
        let shares: Vec<Figure> = self
            .headline("unavailability")
            .into_iter()
            .cloned()
            .collect();
        self.figures.extend(falling_with(&shares, "nines", nines));
        if let Some(unit) = self.options.time_unit {
            for share in shares {
                let bounds = share.bounds.times(Bounds::exact(unit.per_year()));
                self.figures.push(Figure {
                    measure: "downtime_per_year".into(),
                    bounds,
                    ..share
                });
            }
        }
    }
}

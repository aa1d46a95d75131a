//! The command `report`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use petrima::{Figure, Point, Report, ReportOptions, Style, TimeUnit};

use super::flags::SimulationFlags;
use super::{
    Console, Failure,
    flags::{EngineFlag, LimitFlags, ModelFlags},
    stream::{Delivery, Stream},
    trouble::{Trouble, conclude},
    usage,
    usage_hints::misnamed,
};

#[derive(Args)]
pub struct ReportFlags {
    #[command(flatten)]
    model: ModelFlags,
    /// When the system is down [default: the label "failed", else "goal"]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    down: Option<String>,
    /// How long the system is to run, in the model's unit of time
    #[arg(long, value_name = "TIME", value_parser = time)]
    mission: f64,
    /// The number of times on each curve
    #[arg(long, value_name = "N", default_value = "200")]
    points: usize,
    /// What the model's rates are per; adds the downtime a year
    #[arg(long, value_enum, value_name = "UNIT", ignore_case = true)]
    time_unit: Option<UnitFlag>,
    /// The file to write: .html, .csv or .json [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to write the report [default: by the output's extension]
    #[arg(long, value_enum)]
    format: Option<FormatFlag>,
    /// Draw a sweep's unreliability as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// How the states are handled; an engine leaves out the measures that it cannot give
    #[arg(long, value_enum, default_value = "auto")]
    engine: EngineFlag,
    #[command(flatten)]
    pub limits: LimitFlags,
    #[command(flatten)]
    simulation: SimulationFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatFlag {
    #[value(alias = "htm")]
    Html,
    Csv,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum UnitFlag {
    #[value(aliases = ["s", "sec", "seconds"])]
    Second,
    #[value(aliases = ["min", "minutes"])]
    Minute,
    #[value(aliases = ["h", "hr", "hours"])]
    Hour,
    #[value(aliases = ["d", "days"])]
    Day,
    #[value(aliases = ["y", "a", "years"])]
    Year,
}

fn time(text: &str) -> Result<f64, &'static str> {
    text.parse().or(Err(
        "expected a plain number, in the model's unit of time; --time-unit names that unit",
    ))
}

impl ReportFlags {
    fn options(&self) -> ReportOptions {
        let mut options = ReportOptions::new(self.mission);
        options.down = self.down.clone();
        options.points = self.points;
        options.accepts_fewer_measures = true;
        options.time_unit = self.time_unit.map(|unit| match unit {
            UnitFlag::Second => TimeUnit::Second,
            UnitFlag::Minute => TimeUnit::Minute,
            UnitFlag::Hour => TimeUnit::Hour,
            UnitFlag::Day => TimeUnit::Day,
            UnitFlag::Year => TimeUnit::Year,
        });
        options
    }

    fn style(&self) -> Result<Style, Failure> {
        let by_name = || match self.output.as_ref().filter(|path| path.as_os_str() != "-") {
            Some(path) => FormatFlag::from_str(path.extension()?.to_str()?, true).ok(),
            None => Some(FormatFlag::Csv),
        };
        match self.format.or_else(by_name) {
            Some(FormatFlag::Html) => Ok(Style::Table),
            Some(FormatFlag::Csv) => Ok(Style::Csv),
            Some(FormatFlag::Json) => Ok(Style::Json),
            None => Err(usage(
                "the output's name does not tell the format\n  help: end it in .html, .csv or .json, or use --format",
            )),
        }
    }
}

/// One line for each measure, however many of its points fall short.
fn shortfalls(report: &Report) -> Vec<Trouble> {
    let of_figure = |figure: &Figure| {
        Some(Trouble::shortfall(
            &figure.measure,
            figure.limit.as_ref()?,
            figure.confidence(),
        ))
    };
    let mut troubles: Vec<Trouble> = report.figures.iter().filter_map(of_figure).collect();
    troubles.dedup_by(|a, b| a.text == b.text);
    let incomplete = |limit| Trouble::limit(format!("the report may be incomplete: {limit}"));
    troubles.extend(report.limit.as_ref().map(incomplete));
    troubles
}

/// The page explains a missing measure in its place; other formats need a note.
fn notes(report: &Report, style: Style) -> Vec<String> {
    let groups = report
        .remarks
        .chunk_by(|a, b| a.1 == b.1)
        .filter(|_| style == Style::Csv);
    let note = |group: &[(String, String)]| {
        format!(
            "{}: {}",
            group
                .iter()
                .map(|remark| &*remark.0)
                .collect::<Vec<_>>()
                .join(", "),
            group[0].1
        )
    };
    groups.map(note).collect()
}

impl Console {
    pub(super) fn report(&self, flags: &ReportFlags) -> Result<(), Failure> {
        let options = flags.options();
        let style = flags.style()?;
        let path = flags.output.as_deref();
        if matches!(flags.engine, EngineFlag::Abstract) {
            super::restart::with_small_worker_stack();
        }

        let (model, sink) = self.open(
            &flags.model,
            None,
            path.into_iter().chain(flags.plot.as_deref()),
        )?;
        self.tell(misnamed(flags.plot.as_deref(), &["SVG"]).as_slice());
        let report = self.work(&flags.limits, |settings| {
            let settings = &flags.simulation.apply(flags.engine, settings)?;
            if !model.is_swept() && flags.plot.is_some() {
                return Err(usage("--plot needs a sweep, such as -c N=2:2:10"));
            } else if !model.is_swept() {
                return Ok(Some(
                    self.watchdog.watch(|| model.report(&options, settings))?,
                ));
            }

            // Under a timeout rows are held back, as the header tells whether any falls short.
            let is_live = path.is_none() && style == Style::Csv && settings.timeout.is_none();
            let mut stream = Stream::new(self, Delivery::new(is_live, flags.plot.is_some()));
            let on_point = |point: &Point<Report>| {
                point
                    .result
                    .iter()
                    .for_each(|report| stream.note(&notes(report, style)));
                stream.point(point, |is_first| point.render(style, is_first), shortfalls);
            };
            let sweep = self
                .watchdog
                .watch(|| model.sweep_report(&options, settings, on_point))?;
            stream.finish(|| sink.deliver(&sweep.render(style), path))?;
            flags
                .plot
                .iter()
                .try_for_each(|plot| sink.deliver(&sweep.plot(), Some(plot)))?;
            stream.verdict().and(Ok(None))
        })?;

        let Some(report) = report else { return Ok(()) };
        self.tell(&notes(&report, style));
        sink.deliver(&report.render(style), path)?;
        conclude(shortfalls(&report))
    }
}

//! The flags that several commands share, and the options that they stand for.

use std::{path::PathBuf, time::Duration};

use clap::{Args, ValueEnum, builder::PossibleValuesParser};
use petrima::{Engine, Format, ReadOptions, Settings, Style, TreeSemantics};

use super::{Failure, net_flags::NetFlags, usage, usage_hints};

#[derive(Args)]
pub struct ModelFlags {
    /// The model file, or - for standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// The model's format [default: by its content]
    #[arg(long, value_name = "FORMAT", value_parser = formats(Format::can_read))]
    from: Option<String>,
    /// Set constants, as in N=4,rate=1e-3; sweep one with N=2:2:10 (from, step, to)
    #[arg(short, long = "const", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = constant)]
    constants: Vec<(String, String)>,
    /// A property file
    #[arg(long, value_name = "FILE")]
    pub props: Option<PathBuf>,
    /// In .aut files, states with an outgoing edge of this gate get the label "goal"
    #[arg(long, value_name = "GATE")]
    goal_action: Option<String>,
    /// In .aut files, the label "failed" holds from the goal action until this gate
    #[arg(long, value_name = "GATE", requires = "goal_action")]
    repair_action: Option<String>,
    /// Whose meaning a fault tree has [default: storm, or dftcalc if the tree uses repair]
    #[arg(long, value_enum, value_name = "TOOL")]
    dft_semantics: Option<SemanticsFlag>,
    #[command(flatten)]
    net: NetFlags,
}

#[derive(Args)]
pub struct OutputFlags {
    /// How to write the results [default: by the output's extension, else table]
    #[arg(long, value_enum)]
    format: Option<StyleFlag>,
    /// Write the results to this file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Precision and limits")]
pub struct LimitFlags {
    /// Work until upper - lower <= 2 * PRECISION * value [default: 1e-6; 0.01 in a simulation]
    #[arg(long)]
    precision: Option<f64>,
    /// Stop after this long, with the bounds reached so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop exploring beyond this many states [default: 1e8, or before memory runs out]
    #[arg(long, value_name = "N", value_parser = count)]
    max_states: Option<usize>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count)]
    threads: Option<usize>,
    /// Build every state, without the reductions that change no value
    #[arg(long)]
    no_reduce: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Simulation")]
pub struct SimulationFlags {
    /// The chance that a simulation's interval contains the true value [default: 0.99]
    #[arg(long, value_name = "C")]
    confidence: Option<f64>,
    /// The same seed gives the same result [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How runs make the choices that matter [default: they are refused]
    #[arg(long, value_enum, value_name = "HOW")]
    choices: Option<ChoicesFlag>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ChoicesFlag {
    /// At random, with equal chances
    Uniform,
}

impl SimulationFlags {
    /// `settings` with the `engine`, and with these flags.
    pub fn apply(&self, engine: EngineFlag, settings: &Settings) -> Result<Settings, Failure> {
        let is_given = self.confidence.is_some() || self.seed.is_some() || self.choices.is_some();
        if is_given && !matches!(engine, EngineFlag::Simulate | EngineFlag::Any) {
            return Err(usage(
                "--confidence, --seed and --choices are for a simulation\n  help: add --engine simulate, or --engine any",
            ));
        }
        let mut settings = settings.clone();
        settings.engine = engine.into();
        settings.confidence = self.confidence.unwrap_or(settings.confidence);
        settings.seed = self.seed.unwrap_or(settings.seed);
        settings.makes_uniform_choices = self.choices.is_some();
        Ok(settings)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum StyleFlag {
    Table,
    Csv,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum SemanticsFlag {
    /// A failure spreads in one step; a missing dorm is 1
    Storm,
    /// Gates pass a failure on in any order; a missing dorm is 0; repair
    Dftcalc,
}

pub fn formats(is_able: fn(Format) -> bool) -> PossibleValuesParser {
    PossibleValuesParser::new(
        Format::all()
            .filter(|&format| is_able(format))
            .map(Format::name),
    )
}

fn constant(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("expected NAME=VALUE (and a point, not a decimal comma, in numbers)")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

fn count(text: &str) -> Result<usize, &'static str> {
    let number = text
        .parse::<f64>()
        .ok()
        .filter(|number| *number >= 1.0 && number.fract() == 0.0);
    number
        .map(|number| number as usize)
        .ok_or("expected a whole number from 1 up")
}

impl ModelFlags {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format.clone_from(&self.from);
        options.constants.clone_from(&self.constants);
        options.properties.clone_from(&self.props);
        options.goal_action.clone_from(&self.goal_action);
        options.repair_action.clone_from(&self.repair_action);
        options.tree_semantics = self.dft_semantics.map(|flag| match flag {
            SemanticsFlag::Storm => TreeSemantics::Storm,
            SemanticsFlag::Dftcalc => TreeSemantics::DftCalc,
        });
        self.net.apply(&mut options);
        options
    }
}

impl OutputFlags {
    pub fn style(&self) -> Style {
        let by_name =
            || StyleFlag::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        match self.format.or_else(by_name) {
            Some(StyleFlag::Csv) => Style::Csv,
            Some(StyleFlag::Json) => Style::Json,
            Some(StyleFlag::Table) | None => Style::Table,
        }
    }

    pub fn misnamed(&self) -> Option<String> {
        usage_hints::misnamed(
            self.output.as_deref().filter(|_| self.format.is_none()),
            &["plain text", "csv", "json"],
        )
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum EngineFlag {
    /// Find the model's structure, and take whichever method with bounds suits each question
    Auto,
    /// Store every state
    Explicit,
    /// Lump the states of a huge Markov chain into blocks; for questions with a time bound
    Abstract,
    /// Store the likely states only; for unbounded nets and rare failures
    Truncate,
    /// Estimate from random runs: a confidence interval, and no guaranteed bounds
    Simulate,
    /// As auto where that is feasible, else simulate
    Any,
}

impl From<EngineFlag> for Engine {
    fn from(flag: EngineFlag) -> Self {
        match flag {
            EngineFlag::Auto => Self::Auto,
            EngineFlag::Explicit => Self::Explicit,
            EngineFlag::Abstract => Self::Abstract,
            EngineFlag::Truncate => Self::Truncate,
            EngineFlag::Simulate => Self::Simulate,
            EngineFlag::Any => Self::Any,
        }
    }
}

impl LimitFlags {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.precision = self.precision.unwrap_or(settings.precision);
        settings.insists_on_precision = self.precision.is_some();
        settings.timeout = self.timeout;
        settings.max_states = self.max_states;
        settings.threads = self.threads;
        settings.reduces = !self.no_reduce;
        settings
    }
}

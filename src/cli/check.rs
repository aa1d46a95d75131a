//! The command `check`: plain, swept, with a policy or for every state.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use petrima::{Engine, Export, Model, Point, Policy, Results, Settings, Style};

use super::{
    Console, Failure, deliver,
    flags::{LimitFlags, ModelFlags, OutputFlags},
    stream::Stream,
    usage,
};

#[derive(Args)]
pub struct CheckFlags {
    #[command(flatten)]
    model: ModelFlags,
    /// A formula, or the name of a stored one [default: all stored ones]
    #[arg(short, long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    properties: Vec<String>,
    #[command(flatten)]
    output: OutputFlags,
    /// Write an optimal policy for the one property, as .csv or .json
    #[arg(long, value_name = "FILE", conflicts_with_all = ["under_policy", "states"])]
    policy: Option<PathBuf>,
    /// Make the model's choices as this policy says
    #[arg(long, value_name = "FILE", conflicts_with = "states")]
    under_policy: Option<PathBuf>,
    /// Write every state's bounds as CSV
    #[arg(long, value_name = "FILE")]
    states: Option<PathBuf>,
    /// Draw a sweep, or the switches of a policy, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The state whose choices --plot draws [default: the first that switches]
    #[arg(long, value_name = "STATE", requires = "plot")]
    plot_state: Option<String>,
    /// How the states are handled
    #[arg(long, value_enum, default_value = "explicit")]
    engine: EngineFlag,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineFlag {
    /// Store every state
    Explicit,
    /// Lump the states of a huge Markov chain into blocks; for questions with a time bound
    Abstract,
    /// Store the likely states only; for unbounded nets and rare failures
    Truncate,
}

fn shortfalls(results: &Results) -> Vec<String> {
    let shortfall = |outcome: &petrima::Outcome| {
        Some(super::shortfall(outcome.name.as_ref().unwrap_or(&outcome.property), outcome.limit.as_ref()?))
    };
    results.outcomes.iter().filter_map(shortfall).collect()
}

impl CheckFlags {
    fn with_engine(&self, settings: &Settings) -> Settings {
        let mut settings = settings.clone();
        settings.engine = match self.engine {
            EngineFlag::Explicit => Engine::Explicit,
            EngineFlag::Abstract => Engine::Abstract,
            EngineFlag::Truncate => Engine::Truncate,
        };
        settings
    }

    fn save(&self, export: &Export, path: Option<&Path>) -> Result<(), Failure> {
        super::refuse_overwriting(export, path, self.under_policy.iter())?;
        deliver(export, path, &self.model)
    }

    fn draw(&self, policy: &Policy) -> Result<(), Failure> {
        self.plot
            .as_deref()
            .map_or(Ok(()), |path| self.save(&policy.plot(self.plot_state.as_deref())?, Some(path)))
    }

    fn answer(&self, model: &Model, properties: &[&str], settings: &Settings) -> Result<Results, Failure> {
        if let Some(path) = &self.policy {
            let [property] = properties else {
                return Err(usage("--policy needs exactly one property, given with -p"));
            };
            let (results, policy) = model.optimise(property, settings)?;
            let is_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
            self.save(&policy.render(if is_json { Style::Json } else { Style::Csv }), Some(path))?;
            self.draw(&policy).and(Ok(results))
        } else if let Some(path) = &self.under_policy {
            let policy = Policy::open(path)?;
            let results = model.check_under(&policy, properties, settings)?;
            self.draw(&policy).and(Ok(results))
        } else if self.plot.is_some() {
            Err(usage("--plot needs a sweep, such as -c T=0:10:100, or a policy"))
        } else if let Some(path) = &self.states {
            let all = model.check_states(properties, settings)?;
            self.save(&all.to_csv(), Some(path)).and(Ok(all.results))
        } else {
            Ok(model.check(properties, settings)?)
        }
    }
}

impl Console {
    pub(super) fn check(&self, flags: &CheckFlags) -> Result<(), Failure> {
        let properties: Vec<&str> = flags.properties.iter().map(String::as_str).collect();
        let (style, path) = (flags.output.style(), flags.output.output.as_deref());
        let results = self.work(&flags.model, &flags.limits, |model, settings| {
            let settings = &flags.with_engine(settings);
            if !model.is_swept() {
                return flags.answer(model, &properties, settings).map(Some);
            } else if flags.policy.is_some() || flags.under_policy.is_some() || flags.states.is_some() {
                return Err(usage("--policy, --under-policy and --states need one value for each constant"));
            }
            let mut stream = Stream::new(self, path.is_none() && style != Style::Json);
            let on_point = |point: &Point<Results>| {
                point.result.iter().for_each(|results| stream.note(&results.notes));
                stream.point(point, |is_first| point.render(style, is_first), shortfalls);
            };
            let sweep = model.sweep(&properties, settings, on_point)?;
            stream.finish(|| flags.save(&sweep.render(style), path))?;
            flags.plot.iter().try_for_each(|plot| flags.save(&sweep.plot(), Some(plot)))?;
            stream.verdict().and(Ok(None))
        })?;
        let Some(results) = results else { return Ok(()) };
        self.tell(&results.notes);
        flags.save(&results.render(style), path)?;
        super::limit_hit(&shortfalls(&results))
    }
}

//! The command `check`: plain, swept, with a policy or for every state.

use std::path::{Path, PathBuf};

use clap::Args;
use petrima::{Engine, Model, Point, Policy, Results, Settings, Shard, Style, Sweep};

use super::flags::SimulationFlags;
use super::{
    Console, Failure, OutputSink,
    flags::{EngineFlag, LimitFlags, ModelFlags, OutputFlags},
    stream::{Delivery, Stream},
    trouble::{Trouble, conclude},
    usage,
    usage_hints::{has_extension, misnamed},
    watchdog::Watchdog,
};

/// The flags that a job in shards cannot have.
const WHOLE_RESULTS: [&str; 4] = ["policy", "under_policy", "states", "plot"];

#[derive(Args)]
pub struct CheckFlags {
    #[command(flatten)]
    model: ModelFlags,
    /// A formula, or the name of a stored one [default: all stored ones]
    #[arg(
        short,
        long = "property",
        value_name = "PROPERTY",
        allow_hyphen_values = true
    )]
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
    #[arg(long, value_enum, default_value = "auto")]
    engine: EngineFlag,
    /// With --engine abstract: cut the states into blocks by this expression's value, and do not
    /// refine
    #[arg(long, value_name = "EXPR")]
    partition: Vec<String>,
    /// With --engine abstract: refine the partition by this many steps, whatever the precision
    #[arg(long, value_name = "N")]
    bisimulation_steps: Option<usize>,
    /// Do only part I of N of a sweep, of a simulation or of --engine abstract, and write a partial result for
    /// `petrima merge`
    #[arg(long, value_name = "I/N", value_parser = shard, conflicts_with_all = WHOLE_RESULTS, conflicts_with = "format")]
    shard: Option<Shard>,
    /// Only print the fingerprint that the parts of this job carry
    #[arg(long, conflicts_with_all = WHOLE_RESULTS, conflicts_with = "output")]
    fingerprint: bool,
    #[command(flatten)]
    pub limits: LimitFlags,
    #[command(flatten)]
    simulation: SimulationFlags,
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    text.parse()
        .or(Err("expected I/N with I from 1 to N, as in 2/8"))
}

impl CheckFlags {
    fn with_engine(&self, settings: &Settings) -> Result<Settings, Failure> {
        let mut settings = self.simulation.apply(self.engine, settings)?;
        settings.partition = self.partition.clone();
        settings.bisimulation_steps = self.bisimulation_steps;
        Ok(settings)
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        [&self.output.output, &self.policy, &self.states, &self.plot]
            .into_iter()
            .filter_map(Option::as_deref)
    }

    fn misnamed(&self) -> Vec<String> {
        let results = match self.shard {
            Some(_) => misnamed(self.output.output.as_deref(), &["JSON"]),
            None => self.output.misnamed(),
        };
        let others = [
            (&self.policy, &["CSV", "JSON"][..]),
            (&self.states, &["CSV"]),
            (&self.plot, &["SVG"]),
        ];
        others
            .into_iter()
            .filter_map(|(path, written)| misnamed(path.as_deref(), written))
            .chain(results)
            .collect()
    }

    fn draw(&self, policy: &Policy, sink: &OutputSink) -> Result<(), Failure> {
        self.plot.as_deref().map_or(Ok(()), |path| {
            sink.deliver(&policy.plot(self.plot_state.as_deref())?, Some(path))
        })
    }

    fn answer(
        &self,
        model: &Model,
        sink: &OutputSink,
        properties: &[&str],
        settings: &Settings,
        watchdog: &Watchdog,
    ) -> Result<Results, Failure> {
        if let Some(path) = &self.policy {
            let [property] = properties else {
                return Err(usage("--policy needs exactly one property, given with -p"));
            };
            let (results, policy) = watchdog.watch(|| model.optimise(property, settings))?;
            let is_json = has_extension(path, &["json"]);
            sink.deliver(
                &policy.render(if is_json { Style::Json } else { Style::Csv }),
                Some(path),
            )?;
            self.draw(&policy, sink).and(Ok(results))
        } else if let Some(path) = &self.under_policy {
            let policy = Policy::open(path)?;
            let results = watchdog.watch(|| model.check_under(&policy, properties, settings))?;
            self.draw(&policy, sink).and(Ok(results))
        } else if self.plot.is_some() {
            Err(usage(
                "--plot needs a sweep, such as -c T=0:10:100, or a policy",
            ))
        } else if let Some(path) = &self.states {
            let all = watchdog.watch(|| model.check_states(properties, settings))?;
            sink.deliver(&all.to_csv(), Some(path)).and(Ok(all.results))
        } else {
            Ok(watchdog.watch(|| model.check(properties, settings))?)
        }
    }
}

impl Console {
    pub(super) fn check(&self, flags: &CheckFlags) -> Result<(), Failure> {
        let properties: Vec<&str> = flags.properties.iter().map(String::as_str).collect();
        let path = flags.output.output.as_deref();
        if matches!(flags.engine, EngineFlag::Abstract) {
            super::restart::with_small_worker_stack();
        }

        let (model, sink) =
            self.open(&flags.model, flags.under_policy.as_deref(), flags.outputs())?;
        self.tell(&flags.misnamed());
        let results = self.work(&flags.limits, |settings| {
            let settings = &flags.with_engine(settings)?;
            if flags.fingerprint {
                return super::print(&(model.fingerprint(&properties, settings)? + "\n")).and(Ok(None));
            } else if let Some(shard) = flags.shard {
                let is_refined = flags.partition.is_empty() && flags.bisimulation_steps.is_none();
                if settings.engine == Engine::Abstract && is_refined && !model.is_swept() {
                    self.tell(&["each property goes to one shard; to share the visit, give --partition or --bisimulation-steps".to_owned()]);
                }
                let part = self.watchdog.watch(|| model.check_shard(&properties, shard, settings))?;
                return sink.deliver(&part.render(), path).and(Ok(None));
            } else if !model.is_swept() {
                return flags.answer(&model, &sink, &properties, settings, &self.watchdog).map(Some);
            } else if flags.policy.is_some() || flags.under_policy.is_some() || flags.states.is_some() {
                return Err(usage("--policy, --under-policy and --states need one value for each constant"));
            } else if flags.plot_state.is_some() {
                return Err(usage("--plot-state is for the plot of a policy, and a sweep has none"));
            }

            self.show_sweep(&flags.output, flags.plot.as_deref(), &sink, |on_point| {
                self.watchdog.watch(|| model.sweep(&properties, settings, on_point))
            })
            .and(Ok(None))
        })?;
        results.map_or(Ok(()), |results| {
            self.show_results(&results, &flags.output, &sink)
        })
    }

    pub(super) fn show_results(
        &self,
        results: &Results,
        output: &OutputFlags,
        sink: &OutputSink,
    ) -> Result<(), Failure> {
        self.tell(&results.notes);
        sink.deliver(&results.render(output.style()), output.output.as_deref())?;
        conclude(Trouble::of_results(results))
    }

    /// Writes the sweep that `run` makes, point by point where the output allows.
    pub(super) fn show_sweep(
        &self,
        output: &OutputFlags,
        plot: Option<&Path>,
        sink: &OutputSink,
        run: impl FnOnce(&mut (dyn FnMut(&Point<Results>) + Send)) -> petrima::Result<Sweep<Results>>,
    ) -> Result<(), Failure> {
        let style = output.style();
        let path = output.output.as_deref();
        let mut stream = Stream::new(
            self,
            Delivery::new(path.is_none() && style != Style::Json, plot.is_some()),
        );
        let sweep = run(&mut |point| {
            point
                .result
                .iter()
                .for_each(|results| stream.note(&results.notes));
            stream.point(
                point,
                |is_first| point.render(style, is_first),
                Trouble::of_results,
            );
        })?;
        stream.finish(|| sink.deliver(&sweep.render(style), path))?;
        plot.iter()
            .try_for_each(|plot| sink.deliver(&sweep.plot(), Some(plot)))?;
        stream.verdict()
    }
}

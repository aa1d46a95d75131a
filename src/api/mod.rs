//! The ways into the library. Each method checks its arguments, and hands the work to a study.

mod builder;
mod ctmdp;
mod session;

use std::path::{Path, PathBuf};

pub use builder::{AutomatonBuilder, StateId};
pub use ctmdp::Ctmdp;
pub use session::Session;

use crate::engine::Engine;
use crate::study::Trace;
use crate::{
    diagnostic::Result,
    engine::{Job, Settings, Workspace, on_threads, require_every_state},
    formats::{Export, Input, ReadOptions, WriteOptions, policy::Policy},
    query::{Plan, Specification},
    study::{
        self, ImcaQuery, Part, Point, Report, ReportOptions, Results, Shard, StateResults, Sweep,
        check::Asked,
        info::{Info, Structure},
        sweep::{Grid, Sweeper},
    },
};

/// A model that has been read, with the properties that its files hold.
#[derive(Clone)]
pub struct Model {
    /// A swept constant has its first value here.
    specification: Specification,
    /// The constants as they were given, and the ranges among them.
    constants: Vec<(String, String)>,
    grid: Grid,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Model")
            .field("format", &self.specification.format)
            .finish_non_exhaustive()
    }
}

impl Model {
    /// Reads a file. Its content tells the format, unless `options` names one.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::read(Input::open(path.as_ref())?, options)
    }

    /// Reads the content of a file that is already in memory. Errors refer to it as `name`.
    pub fn from_bytes(
        name: &str,
        content: impl Into<Vec<u8>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::read(Input::decode(name, None, content.into())?, options)
    }

    /// The same model with some constants set anew, each to a value or a range. The others keep
    /// theirs. No file is read again.
    ///
    /// ```
    /// use petrima::{Model, ReadOptions, Settings};
    ///
    /// let text = "ctmc const double r = 1; module m up : bool init true; [] up -> r : (up'=false); endmodule";
    /// let model = Model::from_bytes("unit.prism", text, &ReadOptions::default())?;
    /// let results = model.with_constants(&[("r", "4")])?.check(&["T=? [F !up]"], &Settings::default())?;
    /// assert!(results.outcomes[0].bounds.contains(0.25));
    /// # Ok::<(), petrima::Error>(())
    /// ```
    pub fn with_constants(&self, constants: &[(&str, &str)]) -> Result<Self> {
        let mut all = self.constants.clone();
        all.retain(|(own, _)| constants.iter().all(|(name, _)| name != own));
        all.extend(
            constants
                .iter()
                .map(|&(name, value)| (name.to_owned(), value.to_owned())),
        );
        Self::at_first_point(all, |first| self.specification.with_constants(first))
    }

    /// The assumptions made in reading the file, one line each.
    pub fn notes(&self) -> &[String] {
        &self.specification.document.notes
    }

    /// The other files that were read with the model's own, such as the `.lab` beside a `.tra`. No
    /// output should replace them.
    pub fn companions(&self) -> &[PathBuf] {
        &self.specification.document.companions
    }

    /// Answers `properties`, each a formula or the name of a stored one. They share one
    /// exploration.
    ///
    /// If there are none, it answers all that are stored. One of those that is at fault goes to
    /// [`Results::unanswered`], unless all are.
    pub fn check(&self, properties: &[&str], settings: &Settings) -> Result<Results> {
        self.ask(properties, settings, study::check::check)
    }

    /// Like [`Model::check`], but with precise bounds in every state.
    pub fn check_states(&self, properties: &[&str], settings: &Settings) -> Result<StateResults> {
        require_every_state(settings, "answering in all states")?;
        self.ask(properties, settings, study::states::check_states)
    }

    /// Like [`Model::check`], with the choices made as `policy` says.
    pub fn check_under(
        &self,
        policy: &Policy,
        properties: &[&str],
        settings: &Settings,
    ) -> Result<Results> {
        self.ask(properties, settings, |job, asked| {
            study::policy::check_under(job, policy, asked)
        })
    }

    /// Answers one property, and returns a policy that attains the value within the precision. It
    /// is positional unless the property has a time bound.
    pub fn optimise(&self, property: &str, settings: &Settings) -> Result<(Results, Policy)> {
        require_every_state(settings, "finding a policy")?;
        self.ask(&[property], settings, |job, asked| {
            study::policy::optimise(job, &Plan::resolve(job.system(), &asked.properties[0])?)
        })
    }

    /// Simulates one run up to the time `until`, with the seed of `settings`. Choices are made as `policy` says, and else at random.
    pub fn trace(&self, until: f64, policy: Option<&Policy>, settings: &Settings) -> Result<Trace> {
        self.unswept()?.refuse_unknown_constants([])?;
        let mut settings = settings.with_engine(Engine::Simulate);
        settings.makes_uniform_choices = true;
        settings.run(|budget| {
            study::trace::trace(
                &Workspace::new(&self.specification)?.job(&settings, budget),
                until,
                policy,
            )
        })
    }

    /// Starts a series of questions that keeps its threads, and the states that it has explored.
    pub fn session(&self, settings: &Settings) -> Result<Session> {
        Session::new(self.unswept()?, settings)
    }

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
        settings.run(|budget| {
            study::dependability::vet_options(self.unswept()?, options, settings)?;
            study::dependability::report(
                &Workspace::new(&self.specification)?.job(settings, budget),
                options,
            )
        })
    }

    /// Builds the whole automaton and describes it.
    pub fn info(&self, settings: &Settings) -> Result<Info> {
        require_every_state(settings, "describing a model")?;
        self.unswept()?.refuse_unknown_constants([])?;
        settings.run(|budget| study::info::describe(&self.specification, settings, budget))
    }

    /// Finds the independent parts, interchangeable components and invariants. That needs no state
    /// space, so it serves where [`Self::info`] runs into a limit.
    pub fn structure(&self, settings: &Settings) -> Result<Structure> {
        self.unswept()?.refuse_unknown_constants([])?;
        settings.run(|budget| study::info::structure(&self.specification, settings, budget))
    }

    /// Writes the model in `format`, one of [`Format::all`](crate::Format::all). Nothing is saved
    /// until [`Export::save`] is called.
    ///
    /// ```
    /// use petrima::{Model, ReadOptions, Settings, WriteOptions};
    ///
    /// let text = "ctmc module unit up : bool init true; [] up -> 0.25 : (up'=false); endmodule";
    /// let model = Model::from_bytes("unit.prism", text, &ReadOptions::default())?;
    /// let mut options = WriteOptions::default();
    /// options.goal = Some("!up".to_owned());
    /// let export = model.convert("imca", &options, &Settings::default())?;
    ///
    /// let copy = Model::from_bytes("unit.ma", export.text(), &ReadOptions::default())?;
    /// let results = copy.check(&["T=? [F \"goal\"]"], &Settings::default())?;
    /// assert!(results.outcomes[0].bounds.contains(4.0));
    /// # Ok::<(), petrima::Error>(())
    /// ```
    pub fn convert(
        &self,
        format: &str,
        options: &WriteOptions,
        settings: &Settings,
    ) -> Result<Export> {
        require_every_state(settings, "converting a model")?;
        self.unswept()?
            .refuse_unknown_constants(options.goal.as_deref())?;
        settings.run(|budget| {
            study::convert::write(&self.specification, format, options, settings, budget)
        })
    }

    /// Answers a call of IMCA with the lines that IMCA prints. The goal is the label `"failed"` if
    /// there is one, else `"goal"`; the reward is the first. [`ImcaQuery::error`] replaces the
    /// precision of `settings`. The first two lines, which count the states, are left out unless
    /// every state was stored.
    pub fn imca(&self, query: &ImcaQuery, settings: &Settings) -> Result<Export> {
        Ok(study::imca::answer(&self.specification, query, settings)?.render(query))
    }

    /// Whether a constant is given as a range, `from:step:to`. Then only [`Model::sweep`] and
    /// [`Model::sweep_report`] apply.
    pub fn is_swept(&self) -> bool {
        !self.grid.is_empty()
    }

    /// Answers `properties` at every point, on all cores. `on_point` sees each point as soon as it
    /// and all before it are done. Points that differ only in a time bound share one pass.
    pub fn sweep(
        &self,
        properties: &[&str],
        settings: &Settings,
        on_point: impl FnMut(&Point<Results>) + Send,
    ) -> Result<Sweep<Results>> {
        let (_, points) = settings.run(|budget| {
            self.sweeper(settings)
                .check(properties, |_| true, budget, on_point)
        })?;
        Ok(Sweep { points })
    }

    /// Makes a report at every point, as [`Model::sweep`] answers properties.
    pub fn sweep_report(
        &self,
        options: &ReportOptions,
        settings: &Settings,
        on_point: impl FnMut(&Point<Report>) + Send,
    ) -> Result<Sweep<Report>> {
        settings.run(|budget| self.sweeper(settings).report(options, budget, on_point))
    }

    /// Does one share of [`Model::sweep`]. A point that fails or hits a limit is kept as such in
    /// the part. Without a sweep, it does one share of a simulation, or of the abstract engine's work, for
    /// [`Model::check`].
    ///
    /// ```
    /// use petrima::{Merged, Model, Part, ReadOptions, Settings, Shard};
    ///
    /// let text = "ctmc const double r; module m up : bool init true; [] up -> r : (up'=false); endmodule";
    /// let mut options = ReadOptions::default();
    /// options.constants.push(("r".into(), "1:4".into()));
    /// let model = Model::from_bytes("unit.prism", text, &options)?;
    /// let part = |index| model.check_shard(&["T=? [F !up]"], Shard::new(index, 2)?, &Settings::default());
    /// let Merged::Sweep(sweep) = Part::merge(&[part(1)?, part(2)?])? else { unreachable!() };
    /// assert!(sweep.points[3].result.clone()?.outcomes[0].bounds.contains(0.25));
    /// # Ok::<(), petrima::Error>(())
    /// ```
    pub fn check_shard(
        &self,
        properties: &[&str],
        shard: Shard,
        settings: &Settings,
    ) -> Result<Part> {
        settings
            .run(|budget| study::shard::check(&self.sweeper(settings), properties, shard, budget))
    }

    /// Names the job of answering `properties`, in 64 hexadecimal digits. It depends on the version
    /// of petrima, the content of the files, the options, constants and settings; not on paths or
    /// threads.
    pub fn fingerprint(&self, properties: &[&str], settings: &Settings) -> Result<String> {
        settings.run(|_| study::shard::fingerprint(&self.sweeper(settings), properties))
    }

    fn of(specification: Specification) -> Self {
        Self {
            specification,
            constants: Vec::new(),
            grid: Grid::default(),
        }
    }

    fn read(input: Input, options: &ReadOptions) -> Result<Self> {
        let read = |constants| {
            Specification::read(
                input,
                ReadOptions {
                    constants,
                    ..options.clone()
                },
            )
        };
        Self::at_first_point(options.constants.clone(), read)
    }

    /// `specify` is given the constants without ranges. It runs on a stack that is deep enough for
    /// any file.
    fn at_first_point(
        constants: Vec<(String, String)>,
        specify: impl FnOnce(Vec<(String, String)>) -> Result<Specification> + Send,
    ) -> Result<Self> {
        on_threads(1, || {
            let grid = Grid::new(&constants)?;
            Ok(Self {
                specification: specify(grid.constants(&constants, 0))?,
                constants,
                grid,
            })
        })
    }

    /// Fails if there is a range.
    fn unswept(&self) -> Result<&Specification> {
        self.grid.refuse().map(|()| &self.specification)
    }

    fn sweeper<'a>(&'a self, settings: &'a Settings) -> Sweeper<'a> {
        Sweeper {
            model: &self.specification,
            grid: &self.grid,
            settings,
        }
    }

    fn ask<T: Send>(
        &self,
        properties: &[&str],
        settings: &Settings,
        study: impl FnOnce(&Job<'_>, &Asked) -> Result<T> + Send,
    ) -> Result<T> {
        settings.run(|budget| {
            let asked = Asked::new(self.unswept()?, properties)?;
            study(
                &Workspace::new(&self.specification)?.job(settings, budget),
                &asked,
            )
        })
    }
}

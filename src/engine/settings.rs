//! How hard a job may work.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::{Duration, Instant},
};

use rayon::ThreadPool;

use crate::{
    budget::{Budget, Observer, Progress},
    diagnostic::{Error, Result, setting::ENGINE},
};

/// Enough for the deepest expression allowed, even without optimisation.
const STACK_BYTES: usize = 32 << 20;

const DEFAULT_PRECISION: f64 = 1e-6;

/// How a model's states are handled. Every engine's bounds contain the true value, but for those that simulate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Stores every state, or solves a fault tree's independent modules apart. It answers every
    /// kind of question.
    Explicit,
    /// Lumps the states of a Markov chain into blocks, for questions with a time bound.
    Abstract,
    /// Stores the likely states only, and takes the rest at their best and their worst.
    Truncate,
    /// Takes [`Engine::Explicit`], on independent parts and up to symmetry. Where the states are too
    /// many, it takes whichever other engine can answer the question. With [`Settings::max_states`] set, it fails at that limit instead.
    #[default]
    Auto,
    /// Estimates from random runs. An outcome then has a [confidence](crate::Outcome::confidence), and its
    /// interval is no guaranteed bound.
    Simulate,
    /// [`Engine::Auto`] for the questions on which that is feasible, and [`Engine::Simulate`] for the others.
    Any,
}

/// Says that some results may be statistical.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Statistics {
    pub confidence: f64,
    pub is_for_all: bool,
}

/// Precision and limits. Start from `Settings::default()` and change the fields.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Work goes on until `upper - lower <= 2 * precision * value`. The default is `1e-6`.
    /// A simulation takes `0.01` in its place, unless [`Self::insists_on_precision`] is set.
    pub precision: f64,
    /// With delays that are not exponential, a question with a time bound may be answered to `1e-4` if the
    /// default precision is out of reach. Setting this makes that a shortfall, as any other precision does.
    pub insists_on_precision: bool,
    /// When this much time has passed, the bounds reached so far are returned.
    pub timeout: Option<Duration>,
    /// The moment from which the timeout counts, so that several calls can share one. By default it
    /// is the start of each call.
    pub start: Option<Instant>,
    /// Exploration fails beyond this many states. By default it fails at 100 million, or before
    /// memory runs out.
    pub max_states: Option<usize>,
    /// The default is one thread for each core. Results do not depend on it.
    pub threads: Option<usize>,
    /// Whether a model is shrunk before it is solved, which changes no value. The default is
    /// `true`.
    pub reduces: bool,
    /// Setting this flag, from any thread or a signal handler, ends the work as the timeout would.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// The default is [`Engine::Auto`].
    pub engine: Engine,
    /// For [`Engine::Abstract`]: expressions whose values cut the states into blocks. If there is
    /// one, the partition is fixed rather than refined until the precision is met.
    pub partition: Vec<String>,
    /// For [`Engine::Abstract`]: fixes the partition after this many steps of bisimulation.
    pub bisimulation_steps: Option<usize>,
    /// For simulation: the chance that an interval contains the true value. The default is `0.99`.
    pub confidence: f64,
    /// For simulation: the same seed gives the same result.
    pub seed: u64,
    /// For simulation: whether choices are made at random, with equal chances. Otherwise one that matters is refused.
    pub makes_uniform_choices: bool,
    observer: Option<Observer>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            precision: DEFAULT_PRECISION,
            insists_on_precision: false,
            timeout: None,
            start: None,
            max_states: None,
            threads: None,
            reduces: true,
            interrupt: None,
            engine: Engine::Auto,
            partition: Vec::new(),
            bisimulation_steps: None,
            confidence: 0.99,
            seed: 0,
            makes_uniform_choices: false,
            observer: None,
        }
    }
}

impl std::fmt::Debug for Settings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            precision,
            timeout,
            max_states,
            threads,
            reduces,
            engine,
            partition,
            bisimulation_steps,
            ..
        } = self;

        let mut fields = f.debug_struct("Settings");
        fields
            .field("precision", precision)
            .field("timeout", timeout);
        fields
            .field("max_states", max_states)
            .field("threads", threads)
            .field("reduces", reduces)
            .field("engine", engine)
            .field("partition", partition)
            .field("bisimulation_steps", bisimulation_steps)
            .finish_non_exhaustive()
    }
}

impl Settings {
    /// Has `observer` called, often and from any thread, while long work goes on.
    pub fn on_progress(&mut self, observer: impl Fn(Progress) + Send + Sync + 'static) {
        self.observer = Some(Arc::new(observer));
    }

    /// The settings that can change a result.
    pub(crate) fn decisive(&self) -> impl std::fmt::Debug {
        let Self {
            precision,
            timeout,
            max_states,
            reduces,
            engine,
            partition,
            bisimulation_steps,
            insists_on_precision: _,
            confidence: _,
            seed: _,
            makes_uniform_choices: _,
            threads: _,
            start: _,
            interrupt: _,
            observer: _,
        } = self;

        (
            precision,
            timeout,
            max_states,
            reduces,
            engine,
            partition,
            bisimulation_steps,
        )
    }

    /// The settings that can change a simulation's result, if there may be one.
    pub(crate) fn decisive_for_runs(&self) -> Option<impl std::fmt::Debug> {
        self.may_simulate().then(|| {
            (
                self.statistical_precision(),
                self.confidence,
                self.seed,
                self.makes_uniform_choices,
            )
        })
    }

    pub(crate) fn with_engine(&self, engine: Engine) -> Self {
        Self {
            engine,
            ..self.clone()
        }
    }

    /// Whether a model's parts and symmetries may be looked for.
    pub(crate) fn finds_structure(&self) -> bool {
        self.reduces && matches!(self.engine, Engine::Auto | Engine::Any)
    }

    pub(crate) fn may_simulate(&self) -> bool {
        matches!(self.engine, Engine::Simulate | Engine::Any)
    }

    pub(crate) fn statistics(&self) -> Option<Statistics> {
        self.may_simulate().then_some(Statistics {
            confidence: self.confidence,
            is_for_all: self.engine == Engine::Simulate,
        })
    }

    pub(crate) fn statistical_precision(&self) -> f64 {
        if self.binds_precision() {
            self.precision
        } else {
            0.01
        }
    }

    pub(crate) fn binds_precision(&self) -> bool {
        self.insists_on_precision || self.precision != DEFAULT_PRECISION
    }

    pub(crate) fn fixes_partition(&self) -> bool {
        !self.partition.is_empty() || self.bisimulation_steps.is_some()
    }

    /// Runs `job` on a thread pool of its own.
    pub(crate) fn run<T: Send>(&self, job: impl FnOnce(&Budget) -> Result<T> + Send) -> Result<T> {
        let budget = self.budget()?;
        self.pool(&budget)?.install(|| job(&budget))
    }

    /// The budget of a job that begins now. Fails if the settings make no sense.
    pub(crate) fn budget(&self) -> Result<Budget> {
        if !(1e-14..1.0).contains(&self.precision) {
            let error = Error::usage(format!(
                "the precision {:e} is out of range",
                self.precision
            ));
            return Err(error.hint(
                "it must be below 1, and at least 1e-14 to be within reach of 64-bit arithmetic",
            ));
        } else if !(self.confidence > 0.0 && self.confidence <= 1.0 - 1e-12) {
            return Err(Error::usage(format!(
                "the confidence {} is out of range",
                self.confidence
            ))
            .hint("it is a chance above 0 and below 1, such as 0.99"));
        } else if self.makes_uniform_choices && !self.may_simulate() {
            return Err(Error::usage("only a simulation makes choices at random")
                .advise(ENGINE, "add <setting> simulate"));
        } else if self.fixes_partition() && self.engine != Engine::Abstract {
            return Err(Error::usage("only the abstract engine has a partition")
                .advise(ENGINE, "add <setting> abstract"));
        }
        let passed = self.start.map_or(Duration::ZERO, |start| start.elapsed());
        let mut budget = Budget::new(
            self.timeout.map(|timeout| timeout.saturating_sub(passed)),
            self.observer.clone(),
        );
        budget.interrupt.clone_from(&self.interrupt);
        Ok(budget)
    }

    pub(crate) fn pool(&self, budget: &Budget) -> Result<ThreadPool> {
        const MOST_THREADS: usize = 256;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        // Under a tight cap on memory, the stacks must leave room for the model.
        let affordable = (budget.memory / (8 * STACK_BYTES)).clamp(1, MOST_THREADS);
        pool(self.threads.unwrap_or_else(cores).clamp(1, affordable))
    }
}

/// Threads whose stacks have a known size.
fn pool(threads: usize) -> Result<ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build();
    pool.map_err(|error| Error::limit(format!("cannot start a thread: {error}")))
}

pub(crate) fn on_threads<T: Send>(
    threads: usize,
    job: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    pool(threads)?.install(job)
}

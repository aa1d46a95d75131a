//! The time and memory that one job may use, and its channel for progress.

use std::sync::OnceLock;
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use crate::{
    diagnostic::{Error, Result, setting::TIMEOUT},
    numeric::Bounds,
};

/// How far a long job has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a few words.
    pub task: &'static str,
    /// The units of work finished.
    pub done: u64,
    /// The units of work in this task, if known.
    pub total: Option<u64>,
    /// The bounds reached so far, from an engine that closes them in rounds.
    pub bounds: Option<Bounds>,
    /// From a simulation: its confidence, and the interval so far. That is no guaranteed bound.
    pub interval: Option<(f64, Bounds)>,
}

pub(crate) type Observer = Arc<dyn Fn(Progress) + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Budget {
    deadline: Option<Instant>,
    pub interrupt: Option<Arc<AtomicBool>>,
    observer: Option<Observer>,
    /// If this is set, the budget counts as spent only a moment after it was first seen to be.
    grace: Option<Arc<OnceLock<Instant>>>,
    /// The bytes that were free when the job began.
    pub memory: usize,
}

impl Budget {
    pub const INTERRUPTED: &str = "the work was interrupted";
    pub const TIMED_OUT: &str = "the time limit was reached";

    pub fn new(timeout: Option<Duration>, observer: Option<Observer>) -> Self {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Self {
            deadline,
            interrupt: None,
            observer,
            grace: None,
            memory: free_memory(),
        }
    }

    /// The budget of one of `jobs` that run side by side, and report no progress.
    pub fn shared(&self, jobs: usize) -> Self {
        Self {
            observer: None,
            memory: self.memory / jobs.max(1),
            ..self.clone()
        }
    }

    /// Half of the time that is left, and at most this `memory`.
    pub fn halved(&self, memory: usize) -> Self {
        let now = Instant::now();
        Self {
            deadline: self
                .deadline
                .map(|end| now + end.saturating_duration_since(now) / 2),
            memory: self.memory.min(memory),
            ..self.clone()
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt
            .as_ref()
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub fn is_spent(&self) -> bool {
        const GRACE: Duration = Duration::from_millis(250);
        let is_over = self.is_interrupted()
            || self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline);
        is_over
            && self
                .grace
                .as_ref()
                .is_none_or(|since| since.get_or_init(Instant::now).elapsed() >= GRACE)
    }

    /// The same budget for work that is better finished than dropped.
    pub fn with_grace(&self) -> Self {
        Self {
            grace: Some(Arc::default()),
            ..self.clone()
        }
    }

    /// Why the budget is spent.
    pub fn reason(&self) -> &'static str {
        if self.is_interrupted() {
            Self::INTERRUPTED
        } else {
            Self::TIMED_OUT
        }
    }

    /// The error of work that a spent budget has ended.
    pub fn stopped(&self) -> Error {
        let error = Error::limit(self.reason());
        if self.is_interrupted() {
            error
        } else {
            error.advise(TIMEOUT, "allow more time with <setting>")
        }
    }

    pub fn check(&self) -> Result<()> {
        if self.is_spent() {
            Err(self.stopped())
        } else {
            Ok(())
        }
    }

    /// Does `count` jobs one after another. So that an endless one cannot take all the time, each
    /// but the first is tried beforehand, within a tenth of the time for them all.
    pub fn in_turn<T>(
        &self,
        count: usize,
        job: impl Fn(usize, &Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let left = || {
            self.deadline
                .map(|deadline| deadline.saturating_duration_since(Instant::now()))
        };
        let glimpse = left().map(|left| left.div_f64(10.0 * count.max(1) as f64));
        let try_early = |index: usize| {
            let deadline = Some(Instant::now() + glimpse.filter(|_| index > 0)?);
            let brief = Self {
                deadline,
                observer: None,
                ..self.clone()
            };
            Some((job(index, &brief), brief.is_spent()))
        };

        let early: Vec<_> = (0..count).map(try_early).collect();
        let finish = |(index, early)| match early {
            Some((result, false)) => result,
            Some((result, true)) if self.is_interrupted() || left() <= glimpse => result,
            _ => job(index, self),
        };
        early.into_iter().enumerate().map(finish).collect()
    }

    pub fn report(&self, task: &'static str, done: u64, total: Option<u64>) {
        if let Some(observer) = &self.observer {
            observer(Progress {
                task,
                done,
                total,
                bounds: None,
                interval: None,
            });
        }
    }

    /// Tells the bounds that a round has reached with `size` states or blocks.
    pub fn report_round(&self, task: &'static str, size: usize, bounds: Bounds) {
        if let Some(observer) = &self.observer {
            observer(Progress {
                task,
                done: size as u64,
                total: None,
                bounds: Some(bounds),
                interval: None,
            });
        }
    }

    /// Tells the interval that a simulation has after `done` of its `total` runs.
    pub fn report_interval(
        &self,
        done: u64,
        total: u64,
        confidence: f64,
        interval: impl FnOnce() -> Bounds,
    ) {
        if let Some(observer) = &self.observer {
            observer(Progress {
                task: "simulating",
                done,
                total: Some(total),
                bounds: None,
                interval: Some((confidence, interval())),
            });
        }
    }
}

/// The least of the machine's, the container's and the process's allowance.
pub(crate) fn free_memory() -> usize {
    const ASSUMED_IF_UNKNOWN: u64 = 4 << 30;
    let mut system = sysinfo::System::new().ok();
    system.iter_mut().for_each(sysinfo::System::refresh_memory);
    let machine = system
        .as_ref()
        .map(sysinfo::System::available_memory)
        .filter(|&bytes| bytes > 0);
    let limits = system.and_then(|system| system.cgroup_limits());
    let container = limits.map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let least = [container, address_space()]
        .into_iter()
        .flatten()
        .fold(machine.unwrap_or(ASSUMED_IF_UNKNOWN), u64::min);
    usize::try_from(least).unwrap_or(usize::MAX)
}

/// Half of the address-space limit: stacks and the spare capacity of vectors count against it too.
#[cfg(target_os = "linux")]
pub(crate) fn address_space() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::As)
        .current
        .map(|bytes| bytes / 2)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn address_space() -> Option<u64> {
    None
}

//! Ends the process when work has not come to rest soon after `--timeout` or Ctrl-C.
//!
//! The library stops between its passes over a model. On a huge model one pass takes seconds, and
//! reading a file is a single pass.

use std::{
    io::{self, Write},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use super::LIMIT_HIT;

const POLL: Duration = Duration::from_millis(20);

/// Leaves a fifth of a second for the process to end.
const LEAST_GRACE: Duration = Duration::from_millis(800);

/// Work that has run for long may take this share of its time to save its bounds.
const GRACE_SHARE: f64 = 0.02;

pub(super) struct Watchdog {
    pub start: Instant,
    pub timeout: Option<Duration>,
    pub interrupt: Arc<AtomicBool>,
}

impl Watchdog {
    /// Runs a `job` that writes no file, and so can be cut off at any moment.
    pub fn watch<T>(&self, job: impl FnOnce() -> T) -> T {
        if self.timeout.is_none() && is_cramped() {
            return job();
        }
        let (running, ended) = mpsc::channel::<()>();
        let wait = move || ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout);
        thread::scope(|scope| {
            // If no thread can be had, the library's own checks remain.
            _ = thread::Builder::new()
                .stack_size(64 << 10)
                .spawn_scoped(scope, move || self.guard(wait));
            let result = job();
            drop(running);
            result
        })
    }

    /// `wait` pauses, and tells whether the job is still running.
    fn guard(&self, wait: impl Fn() -> bool) {
        let mut stop = None;
        while wait() {
            let elapsed = self.start.elapsed();
            stop = stop.or_else(|| Some((elapsed, self.reason(elapsed)?)));
            if let Some((since, reason)) = stop
                && elapsed > since + LEAST_GRACE.max(since.mul_f64(GRACE_SHARE))
            {
                _ = writeln!(io::stderr(), "error: {reason}");
                std::process::exit(LIMIT_HIT.into());
            }
        }
    }

    fn reason(&self, elapsed: Duration) -> Option<&'static str> {
        if self.interrupt.load(Ordering::Relaxed) {
            Some("the work was interrupted in a step that leaves no result")
        } else if self.timeout.is_some_and(|timeout| elapsed >= timeout) {
            Some(
                "the time limit was reached in a step that leaves no result\n  help: allow more time with --timeout",
            )
        } else {
            None
        }
    }
}

/// The allocator reserves 64 MB of addresses for each thread, which a tight `ulimit -v` cannot
/// spare.
#[cfg(target_os = "linux")]
fn is_cramped() -> bool {
    use rustix::process::{Resource, getrlimit};
    getrlimit(Resource::As)
        .current
        .is_some_and(|bytes| bytes < 900 << 20)
}

#[cfg(not(target_os = "linux"))]
fn is_cramped() -> bool {
    false
}

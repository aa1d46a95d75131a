//! Progress on standard error, once work takes a while: a line for each round of an engine that
//! closes its bounds in rounds, and on a terminal a bar.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use petrima::{Progress, Settings};

const DELAY: Duration = Duration::from_millis(500);

/// Clears the bar when dropped.
pub struct Display(Arc<Mutex<Shown>>);

#[derive(Default)]
struct Shown {
    bar: Option<(ProgressBar, &'static str)>,
    /// The rounds that have not been printed yet.
    rounds: String,
}

impl Display {
    pub fn attach(settings: &mut Settings, is_quiet: bool) -> Self {
        let shown = Arc::new(Mutex::new(Shown::default()));
        let start = Instant::now();
        if !is_quiet {
            let shown = Arc::clone(&shown);
            let has_bar = io::stderr().is_terminal();
            settings.on_progress(move |progress| {
                shown
                    .lock()
                    .into_iter()
                    .for_each(|mut shown| shown.add(progress, start.elapsed(), has_bar))
            });
        }
        Self(shown)
    }
}

impl Shown {
    fn add(&mut self, progress: Progress, elapsed: Duration, has_bar: bool) {
        if let Some(bounds) = progress.bounds {
            self.rounds += &format!("{}: {}, bounds {bounds}\n", progress.task, progress.done);
        }
        if elapsed < DELAY {
            return;
        } else if has_bar && progress.bounds.is_none() {
            update(
                self.bar
                    .get_or_insert_with(|| (ProgressBar::no_length().with_elapsed(elapsed), "")),
                progress,
            );
        }
        let rounds = std::mem::take(&mut self.rounds);
        let print = || _ = io::stderr().write_all(rounds.as_bytes());
        match &self.bar {
            Some((bar, _)) if !rounds.is_empty() => bar.suspend(print),
            _ => print(),
        }
    }
}

fn update((bar, task): &mut (ProgressBar, &'static str), progress: Progress) {
    if *task != progress.task {
        let template = match progress.total {
            Some(_) => "{msg} [{bar:30}] {percent}% ({elapsed})",
            None => "{spinner} {msg}: {human_pos} ({elapsed})",
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> "));
        }
        bar.set_message(progress.task);
        *task = progress.task;
    }
    if let Some((confidence, interval)) = progress.interval {
        bar.set_message(format!(
            "{}, with confidence {confidence} in [{:.3e}, {:.3e}]",
            progress.task,
            interval.lower(),
            interval.upper()
        ));
    }
    bar.update(|state| {
        state.set_len(progress.total.unwrap_or(u64::MAX));
        state.set_pos(progress.done);
    });
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some((bar, _)) = self.0.lock().ok().and_then(|mut shown| shown.bar.take()) {
            bar.finish_and_clear();
        }
    }
}

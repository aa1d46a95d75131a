//! A progress bar on standard error, which appears only on a terminal and only once work takes a while.

use std::{
    io::IsTerminal,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use petrima::{Progress, Settings};

const DELAY: Duration = Duration::from_millis(500);

/// Clears the bar when dropped.
pub struct Display(Arc<Mutex<Option<(ProgressBar, &'static str)>>>);

impl Display {
    pub fn attach(settings: &mut Settings, is_quiet: bool) -> Self {
        let (shown, start) = (Arc::new(Mutex::new(None)), Instant::now());
        if !is_quiet && std::io::stderr().is_terminal() {
            let shown = Arc::clone(&shown);
            settings.on_progress(move |progress| {
                if let Some(mut shown) = shown.lock().ok().filter(|_| start.elapsed() >= DELAY) {
                    update(
                        shown.get_or_insert_with(|| {
                            (ProgressBar::no_length().with_elapsed(start.elapsed()), "")
                        }),
                        progress,
                    );
                }
            });
        }
        Self(shown)
    }
}

fn update((bar, task): &mut (ProgressBar, &'static str), progress: Progress) {
    if let Some(bounds) = progress.bounds {
        return bar.println(format!("{}: {}, bounds {bounds}", progress.task, progress.done));
    }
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
    bar.update(|state| {
        state.set_len(progress.total.unwrap_or(u64::MAX));
        state.set_pos(progress.done);
    });
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some((bar, _)) = self.0.lock().ok().and_then(|mut shown| shown.take()) {
            bar.finish_and_clear();
        }
    }
}

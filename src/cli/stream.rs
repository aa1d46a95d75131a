//! Prints a sweep's rows and troubles as its points finish, and sums them up in the exit status.

use std::{
    collections::{HashMap, HashSet},
    io::{self, Write},
    sync::atomic::Ordering,
};

use petrima::{Export, Point};

use super::{
    BAD_INPUT, Console, Failure, LIMIT_HIT,
    output::{Audience, offer},
    trouble::Trouble,
};

/// How often a trouble that may hit every point is told.
const REPEATS: usize = 3;

/// Where a sweep's rows go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Delivery {
    /// All together, at the end.
    Whole,
    /// To standard output, one point at a time.
    Live,
    /// The same, and nothing else comes of the sweep. So it ends when its reader has had enough.
    LiveOnly,
}

impl Delivery {
    pub fn new(is_live: bool, has_plot: bool) -> Self {
        match (is_live, has_plot) {
            (false, _) => Self::Whole,
            (true, true) => Self::Live,
            (true, false) => Self::LiveOnly,
        }
    }
}

pub(super) struct Stream<'a> {
    console: &'a Console,
    delivery: Delivery,
    is_abandoned: bool,
    points: usize,
    troubled: usize,
    has_bad_point: bool,
    told: HashSet<String>,
    /// How many points have had each trouble.
    counts: HashMap<String, usize>,
    failure: Option<Failure>,
}

impl<'a> Stream<'a> {
    pub fn new(console: &'a Console, delivery: Delivery) -> Self {
        Self {
            console,
            delivery,
            is_abandoned: false,
            points: 0,
            troubled: 0,
            has_bad_point: false,
            told: HashSet::new(),
            counts: HashMap::new(),
            failure: None,
        }
    }

    /// Tells each note once, however many points have it.
    pub fn note(&mut self, notes: &[String]) {
        let new = notes
            .iter()
            .filter(|&note| !self.is_abandoned && self.told.insert(note.clone()));
        self.console.tell(&new.cloned().collect::<Vec<_>>());
    }

    pub fn point<T>(
        &mut self,
        point: &Point<T>,
        rows: impl FnOnce(bool) -> Export,
        troubles: fn(&T) -> Vec<Trouble>,
    ) {
        if self.delivery != Delivery::Whole && self.failure.is_none() && !self.is_abandoned {
            self.print(&rows(self.points == 0));
        }
        if self.is_abandoned {
            return;
        }

        let troubles = point
            .result
            .as_ref()
            .map_or_else(|error| vec![Trouble::of_error(error)], troubles);
        for trouble in &troubles {
            // Each point that is bad as a whole is named.
            let is_own = point.result.is_err() && !trouble.is_limit;
            let count = self.counts.entry(trouble.text.clone()).or_default();
            *count += 1;
            if is_own || *count <= REPEATS {
                _ = writeln!(
                    io::stderr(),
                    "error: at {}: {}",
                    point.label(),
                    trouble.text
                );
            } else if *count == REPEATS + 1 {
                _ = writeln!(io::stderr(), "error: and so on, from {}", point.label());
            }
            self.has_bad_point |= !trouble.is_limit;
        }
        self.points += 1;
        self.troubled += usize::from(!troubles.is_empty());
    }

    fn print(&mut self, rows: &Export) {
        match offer(rows.text()) {
            Ok(Audience::Gone) if self.delivery == Delivery::LiveOnly => {
                self.is_abandoned = true;
                self.console
                    .watchdog
                    .interrupt
                    .store(true, Ordering::Relaxed);
            }
            Ok(_) => {}
            Err(failure) => self.failure = Some(failure),
        }
    }

    /// Has `deliver` write the whole sweep, unless its rows are out already.
    pub fn finish(&mut self, deliver: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
        if self.delivery == Delivery::Whole {
            deliver()
        } else {
            self.failure.take().map_or(Ok(()), Err)
        }
    }

    pub fn verdict(&self) -> Result<(), Failure> {
        let message = format!(
            "{} of {} points were not answered in full",
            self.troubled, self.points
        );
        let status = if self.has_bad_point {
            BAD_INPUT
        } else {
            LIMIT_HIT
        };
        if self.troubled == 0 {
            Ok(())
        } else {
            Err(Failure { status, message })
        }
    }
}

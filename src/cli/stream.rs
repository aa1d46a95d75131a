//! Prints a sweep's rows and troubles as its points finish, and sums them up in the exit status.

use std::{
    collections::{HashMap, HashSet},
    io::{self, Write},
};

use petrima::{Export, Point};

use super::{BAD_INPUT, Console, Failure, LIMIT_HIT, print};

/// How often one limit is told. An interruption hits every point that is left.
const REPEATS: usize = 3;

pub(super) struct Stream<'a> {
    console: &'a Console,
    /// Whether the rows go to standard output one point at a time.
    is_live: bool,
    points: usize,
    troubled: usize,
    has_bad_point: bool,
    told: HashSet<String>,
    /// How many points have hit each limit.
    limits: HashMap<String, usize>,
    failure: Option<Failure>,
}

impl<'a> Stream<'a> {
    pub fn new(console: &'a Console, is_live: bool) -> Self {
        Self {
            console,
            is_live,
            points: 0,
            troubled: 0,
            has_bad_point: false,
            told: HashSet::new(),
            limits: HashMap::new(),
            failure: None,
        }
    }

    /// Tells each note once, however many points have it.
    pub fn note(&mut self, notes: &[String]) {
        self.console
            .tell(&notes.iter().filter(|&note| self.told.insert(note.clone())).cloned().collect::<Vec<_>>());
    }

    pub fn point<T>(
        &mut self,
        point: &Point<T>,
        rows: impl FnOnce(bool) -> Export,
        shortfalls: fn(&T) -> Vec<String>,
    ) {
        if self.is_live && self.failure.is_none() {
            self.failure = print(rows(self.points == 0).text()).err();
        }
        let troubles = point.result.as_ref().map_or_else(|error| vec![error.to_string()], shortfalls);
        let is_bad = point.result.as_ref().is_err_and(|error| error.kind() != petrima::ErrorKind::Limit);
        for trouble in &troubles {
            let count =
                (!is_bad).then(|| *self.limits.entry(trouble.clone()).and_modify(|n| *n += 1).or_insert(1));
            let _ = match count.unwrap_or(0) {
                ..=REPEATS => writeln!(io::stderr(), "error: at {}: {trouble}", point.label()),
                count if count == REPEATS + 1 => {
                    writeln!(io::stderr(), "error: and so on, from {}", point.label())
                }
                _ => Ok(()),
            };
        }
        self.has_bad_point |= is_bad;
        (self.points, self.troubled) = (self.points + 1, self.troubled + usize::from(!troubles.is_empty()));
    }

    /// Has `deliver` write the whole sweep, unless its rows are out already.
    pub fn finish(&mut self, deliver: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
        if self.is_live { self.failure.take().map_or(Ok(()), Err) } else { deliver() }
    }

    pub fn verdict(&self) -> Result<(), Failure> {
        let message = format!("{} of {} points were not answered in full", self.troubled, self.points);
        let status = if self.has_bad_point { BAD_INPUT } else { LIMIT_HIT };
        if self.troubled == 0 { Ok(()) } else { Err(Failure { status, message }) }
    }
}

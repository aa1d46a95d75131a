//! Splits a job into shards that run apart, and merges their results.

mod fingerprint;
mod part;
mod points;
mod visits;

use std::{fmt, str::FromStr, sync::atomic::Ordering};

pub use part::Part;

use super::{Engine, Model, Results, Settings, Sweep};
use crate::diagnostic::{Error, Result, abridged};

/// One of several shares of a job. It is written `I/N`, with `I` from 1 to `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    pub(super) const WHOLE: Self = Self { index: 1, count: 1 };

    /// Share number `index`, from 1, of `count`.
    pub fn new(index: usize, count: usize) -> Result<Self> {
        if !(1..=count).contains(&index) {
            let error = Error::usage(format!("there is no shard {index}/{count}"));
            return Err(error.hint("in I/N, I runs from 1 to N"));
        }
        Ok(Self { index, count })
    }

    /// Which share this is, from 1.
    pub fn index(self) -> usize {
        self.index
    }

    /// The number of shares.
    pub fn count(self) -> usize {
        self.count
    }

    /// Whether the piece of work at `position`, from 0, is this shard's. Pieces are dealt in turn, as
    /// their cost tends to grow with their position.
    pub(super) fn owns(self, position: usize) -> bool {
        position % self.count == self.index - 1
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let (index, count) = numbers.ok_or_else(|| {
            Error::usage(format!("`{}` is not a shard", abridged(text))).hint("write I/N, as in 2/8")
        })?;
        Self::new(index, count)
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// What the parts of a job give together.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Merged {
    /// What [`Model::sweep`] would have returned.
    Sweep(Sweep<Results>),
    /// What [`Model::check`] would have returned.
    Results(Results),
}

impl Model {
    /// Does one share of [`Model::sweep`]. A point that fails or hits a limit is kept as such in the part.
    /// Without a sweep, it does one share of the abstract engine's work for [`Model::check`].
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
    pub fn check_shard(&self, properties: &[&str], shard: Shard, settings: &Settings) -> Result<Part> {
        if !self.is_swept() && settings.engine != Engine::Abstract {
            let error = Error::usage("there is nothing to split into shards");
            return Err(error.hint(
                "give a constant a range, as in -c N=2:2:10, use --engine abstract, or leave out --shard",
            ));
        }
        let fingerprint = self.fingerprint(properties, settings)?;
        let part = if self.is_swept() {
            let points = self.sweep_share(properties, shard, settings, |_| {})?;
            Part::new(
                points::KIND,
                shard,
                fingerprint,
                self.notes(),
                &points::Share::new(self.grid.len(), &points),
            )
        } else {
            let share = settings.run(|budget| {
                self.with_abstract_job(&self.ask(properties)?, settings, |job, blank| {
                    visits::Share::new(job, blank, shard, settings.fixes_partition(), budget)
                })
            })?;
            Part::new(visits::KIND, shard, fingerprint, self.notes(), &share)
        };
        // A part stands for a finished share, so that a job can resume from all the parts that exist.
        if settings.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            let error = Error::limit(format!("shard {shard} was interrupted, so it has no result"));
            return Err(error.hint("run it again"));
        }
        Ok(part)
    }
}

impl Part {
    /// Combines all the parts of one job, given in any order.
    pub fn merge(parts: &[Part]) -> Result<Merged> {
        let parts = part::complete_set(parts)?;
        match parts[0].kind() {
            points::KIND => points::merge(&parts).map(Merged::Sweep),
            visits::KIND => {
                Settings::default().run(|budget| visits::merge(&parts, budget)).map(Merged::Results)
            }
            kind => Err(Error::input(format!(
                "{} is a part of the unknown kind `{}`",
                parts[0].name(),
                abridged(kind)
            ))
            .hint("merge it with the petrima that wrote it")),
        }
    }
}

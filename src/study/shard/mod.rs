//! Splits a job into shards that run apart, and merges their results.

mod fingerprint;
mod part;
mod points;
mod runs;
mod visits;

use std::{fmt, str::FromStr};

pub(crate) use fingerprint::fingerprint;
pub use part::Part;

use super::{Results, Sweep, sweep::Sweeper};
use crate::{
    budget::Budget,
    diagnostic::{
        Error, Result, abridged,
        setting::{CONSTANTS, ENGINE, SHARD},
    },
    engine::{Engine, Settings, Workspace},
    query::Plan,
};

/// One of several shares of a job. It is written `I/N`, with `I` from 1 to `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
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

    /// Whether the piece of work at `position`, from 0, is this shard's. Pieces are dealt in turn,
    /// as their cost tends to grow with their position.
    pub(super) fn owns(self, position: usize) -> bool {
        position % self.count == self.index - 1
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let (index, count) = numbers.ok_or_else(|| {
            Error::usage(format!("`{}` is not a shard", abridged(text)))
                .hint("write I/N, as in 2/8")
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
    /// What [`Model::sweep`](crate::Model::sweep) would have returned.
    Sweep(Sweep<Results>),
    /// What [`Model::check`](crate::Model::check) would have returned.
    Results(Results),
}

/// Does one share of a sweep or, without one, of the abstract engine's work or of a simulation.
pub(crate) fn check(
    sweeper: &Sweeper<'_>,
    properties: &[&str],
    shard: Shard,
    budget: &Budget,
) -> Result<Part> {
    let Sweeper {
        model,
        grid,
        settings,
    } = *sweeper;
    if grid.is_empty() && !matches!(settings.engine, Engine::Abstract | Engine::Simulate) {
        let advice = format!(
            "give a constant a range, as in {CONSTANTS} N=2:2:10, use {ENGINE} abstract or simulate, or leave out <setting>"
        );
        return Err(Error::usage("there is nothing to split into shards").advise(SHARD, advice));
    }

    let fingerprint = fingerprint(sweeper, properties)?;
    let notes = &model.document.notes;
    let part = if grid.is_empty() {
        let workspace = Workspace::new(model)?;
        let plans = Plan::resolve_all(&workspace.system, &model.ask(properties)?)?;
        let job = &workspace.job(settings, budget);
        match settings.engine {
            Engine::Simulate => Part::new(
                runs::KIND,
                shard,
                fingerprint,
                notes,
                &runs::RunShare::new(job, &plans, shard)?,
            ),
            _ => Part::new(
                visits::KIND,
                shard,
                fingerprint,
                notes,
                &visits::VisitShare::new(job, &plans, shard)?,
            ),
        }
    } else {
        let points = sweeper.check(properties, |pass| shard.owns(pass), budget, |_| {})?;
        Part::new(
            points::KIND,
            shard,
            fingerprint,
            notes,
            &points::SweepShare::new(grid.len(), &points),
        )
    };

    // A part stands for a finished share, so that a job can resume from all the parts that exist.
    if budget.is_interrupted() {
        return Err(Error::limit(format!(
            "shard {shard} was interrupted, so it has no result"
        ))
        .hint("run it again"));
    }
    Ok(part)
}

impl Part {
    /// Combines all the parts of one job, given in any order.
    pub fn merge(parts: &[Part]) -> Result<Merged> {
        let parts = part::complete_set(parts)?;
        match parts[0].kind() {
            points::KIND => points::merge(&parts).map(Merged::Sweep),
            visits::KIND => Settings::default()
                .run(|budget| visits::merge(&parts, budget))
                .map(Merged::Results),
            runs::KIND => runs::merge(&parts, &Settings::default().budget()?).map(Merged::Results),
            kind => Err(Error::input(format!(
                "{} is a part of the unknown kind `{}`",
                parts[0].name(),
                abridged(kind)
            ))
            .hint("merge it with the petrima that wrote it")),
        }
    }
}

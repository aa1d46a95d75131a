//! The payload of a part of the kind `visit`: one share of the abstract engine's work.

use serde::{Deserialize, Serialize};

use super::{Part, Shard, points::SavedResult};
use crate::{
    budget::Budget,
    check::{
        Results,
        abstraction::{Answer, Job, Measured},
    },
    diagnostic::{Error, Result},
    symbolic,
};

pub(super) const KIND: &str = "visit";

#[derive(Serialize, Deserialize)]
pub(super) struct Share {
    /// Results without an outcome, for their constants and precision.
    blank: SavedResult,
    properties: Vec<Work>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Work {
    /// On a fixed partition, every shard visits some of the states.
    Measured(Measured),
    /// Refining needs each round's whole visit, so one shard does all for a property.
    Answered(SavedResult),
    Elsewhere,
}

impl Share {
    pub fn new(job: &Job<'_>, blank: Results, shard: Shard, is_fixed: bool, budget: &Budget) -> Result<Self> {
        let share = symbolic::Share { index: shard.index as u64 - 1, count: shard.count as u64 };
        let saved = |answer| SavedResult::new(&Ok(blank.clone().with_answers([answer])));
        let work = |index, budget: &Budget| match is_fixed {
            true => job.measure(index, share, budget).map(Work::Measured),
            false if shard.owns(index) => {
                job.answer(index, budget).map(|answer| Work::Answered(saved(answer)))
            }
            false => Ok(Work::Elsewhere),
        };
        Ok(Self { properties: budget.in_turn(job.len(), work)?, blank: SavedResult::new(&Ok(blank)) })
    }
}

/// `parts` must be a complete set.
pub(super) fn merge(parts: &[&Part], budget: &Budget) -> Result<Results> {
    let restored = |saved: SavedResult| {
        saved.restore().unwrap_or_else(|| Err(parts[0].damaged("a result is malformed")))
    };
    let Share { blank, mut properties } = parts[0].payload()?;
    for part in &parts[1..] {
        let more = part.payload::<Share>()?.properties;
        let mut fits = more.len() == properties.len();
        for (own, more) in properties.iter_mut().zip(more) {
            match (&mut *own, more) {
                (Work::Measured(own), Work::Measured(more)) => fits &= own.absorb(&more),
                (Work::Elsewhere, more @ Work::Answered(_)) => *own = more,
                (own, more) => fits &= matches!(more, Work::Elsewhere) && !matches!(own, Work::Measured(_)),
            }
        }
        if !fits {
            return Err(part.damaged("its abstraction differs from that of the first part"));
        }
    }
    let blank = restored(blank)?;
    let answer =
        |work| match work {
            Work::Measured(measured) => measured.solve(blank.precision, budget),
            Work::Answered(saved) => restored(saved).map(|Results { outcomes, size, mut notes, .. }| {
                Answer { outcomes, size, note: notes.pop() }
            }),
            Work::Elsewhere => {
                Err(Error::input("no part answers one of the properties").hint("run all the shards again"))
            }
        };
    let answers = properties.into_iter().map(answer).collect::<Result<Vec<_>>>()?;
    Ok(blank.with_answers(answers))
}

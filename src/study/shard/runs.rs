//! The payload of a part of the kind `runs`: one share of a simulation.

use serde::{Deserialize, Serialize};

use super::points::SavedResult;
use super::{Part, Shard};
use crate::budget::Budget;
use crate::diagnostic::{Error, Result};
use crate::engine::simulation::SimulatedShare;
use crate::engine::{Answers, Job};
use crate::query::Plan;
use crate::study::Results;

pub(super) const KIND: &str = "runs";

#[derive(Serialize, Deserialize)]
pub(super) struct RunShare {
    /// Results without an outcome, for their constants and their confidence.
    blank: SavedResult,
    properties: Vec<SimulatedShare>,
}

impl RunShare {
    pub fn new(job: &Job<'_>, plans: &[Plan], shard: Shard) -> Result<Self> {
        let properties = plans
            .iter()
            .map(|plan| SimulatedShare::new(job, plan, |block| shard.owns(block)))
            .collect::<Result<_>>()?;
        Ok(Self {
            blank: SavedResult::new(&Ok(Results::new(job, Answers::default()))),
            properties,
        })
    }
}

/// `parts` must be a complete set.
pub(super) fn merge(parts: &[&Part], budget: &Budget) -> Result<Results> {
    let RunShare {
        blank,
        mut properties,
    } = parts[0].payload()?;
    for part in &parts[1..] {
        let more = part.payload::<RunShare>()?.properties;
        if more.len() != properties.len()
            || !properties
                .iter_mut()
                .zip(more)
                .all(|(own, more)| own.absorb(more))
        {
            return Err(
                part.damaged("its runs were planned otherwise than those of the first part")
            );
        }
    }
    let mut results = blank
        .restore()
        .unwrap_or_else(|| Err(parts[0].damaged("a result is malformed")))?;
    for share in properties {
        let incomplete = || {
            Error::input("these parts do not hold each block of runs once")
                .hint("run all the shards again")
        };
        let (outcome, note) = share.finish(budget).ok_or_else(incomplete)?;
        results.outcomes.push(outcome);
        results.notes.push(note);
    }
    Ok(results)
}

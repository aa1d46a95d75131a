//! The payload of a part of the kind `visit`: one share of the abstract engine's work.

use serde::{Deserialize, Serialize};

use super::{Part, Shard, points::SavedResult};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result},
    engine::{
        self, Answers, Job,
        abstraction::{self, Measured},
    },
    query::Plan,
    study::Results,
    symbolic,
};

pub(super) const KIND: &str = "visit";

#[derive(Serialize, Deserialize)]
pub(super) struct VisitShare {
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

impl VisitShare {
    pub fn new(job: &Job<'_>, plans: &[Plan], shard: Shard) -> Result<Self> {
        engine::vet(job, plans)?;
        let share = symbolic::Share {
            index: shard.index as u64 - 1,
            count: shard.count as u64,
        };
        let saved = |answers| SavedResult::new(&Ok(Results::new(job, answers)));
        let work = |index: usize, budget: &Budget| {
            let job = &Job { budget, ..*job };
            if job.settings.fixes_partition() {
                abstraction::measure(job, &plans[index], share).map(Work::Measured)
            } else if shard.owns(index) {
                abstraction::find(job, &plans[index])
                    .map(|finding| Work::Answered(saved(finding.into())))
            } else {
                Ok(Work::Elsewhere)
            }
        };
        Ok(Self {
            properties: job.budget.in_turn(plans.len(), work)?,
            blank: saved(Answers::default()),
        })
    }
}

/// `parts` must be a complete set.
pub(super) fn merge(parts: &[&Part], budget: &Budget) -> Result<Results> {
    let restored = |saved: SavedResult| {
        saved
            .restore()
            .unwrap_or_else(|| Err(parts[0].damaged("a result is malformed")))
    };
    let VisitShare {
        blank,
        mut properties,
    } = parts[0].payload()?;
    for part in &parts[1..] {
        let more = part.payload::<VisitShare>()?.properties;
        let mut fits = more.len() == properties.len();
        for (own, more) in properties.iter_mut().zip(more) {
            match (&mut *own, more) {
                (Work::Measured(own), Work::Measured(more)) => fits &= own.absorb(&more),
                (Work::Elsewhere, more @ Work::Answered(_)) => *own = more,
                (own, more) => {
                    fits &= matches!(more, Work::Elsewhere) && !matches!(own, Work::Measured(_))
                }
            }
        }
        if !fits {
            return Err(part.damaged("its abstraction differs from that of the first part"));
        }
    }

    let mut results = restored(blank)?;
    for work in properties {
        let Answers {
            outcomes,
            size,
            notes,
        } = match work {
            Work::Measured(measured) => measured.solve(results.precision, budget)?.into(),
            Work::Answered(saved) => {
                let Results {
                    outcomes,
                    size,
                    notes,
                    ..
                } = restored(saved)?;
                Answers {
                    outcomes: vec![outcomes],
                    size,
                    notes,
                }
            }
            Work::Elsewhere => {
                return Err(Error::input("no part answers one of the properties")
                    .hint("run all the shards again"));
            }
        };
        results.outcomes.extend(outcomes.into_iter().flatten());
        results.notes.extend(notes);
        if size.states > results.size.states {
            results.size = size;
        }
    }
    Ok(results)
}

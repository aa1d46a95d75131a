//! One shard's runs for one plan. Every shard makes the same pilot runs, and so the same design.

use serde::{Deserialize, Serialize};

use super::{aim, cause, note, optimum, outcome, question, view, with_experiment};
use crate::automaton::Optimum;
use crate::budget::Budget;
use crate::diagnostic::setting::SHARD;
use crate::diagnostic::{Error, Result, abridged};
use crate::engine::{Enclosure, Job, Outcome};
use crate::query::{Formula, Plan, Title};
use crate::simulate::{BLOCKS, Design, Planned, Tally};

#[derive(Serialize, Deserialize)]
pub(crate) struct SimulatedShare {
    name: Option<String>,
    property: String,
    is_max: Option<bool>,
    design: Design,
    /// Each with its number.
    blocks: Vec<(u64, Tally)>,
}

impl SimulatedShare {
    /// Does the blocks that `is_own` picks by their number.
    pub fn new(job: &Job<'_>, plan: &Plan, is_own: impl Fn(usize) -> bool) -> Result<Self> {
        super::vet(plan)?;
        let view = view(job, plan)?;
        let Title { name, text } = plan.title().clone();
        let Formula::Query(query) = view.translated(plan.formula())? else {
            let error = Error::usage(format!(
                "the runs of `{}` cannot be split, as it is more than one query",
                abridged(&text)
            ));
            return Err(error.advise(SHARD, "ask for the value with `=?`, or leave out <setting>"));
        };
        with_experiment(job, &view, question::of(&query)?, |experiment| {
            let planned = Planned::new(experiment, aim(job), job.budget)?;
            // A pilot that was cut short would differ from shard to shard.
            job.budget.check()?;
            let own: Vec<u64> = (0..BLOCKS)
                .filter(|&block| is_own(block as usize))
                .collect();
            let blocks = own
                .iter()
                .copied()
                .zip(planned.blocks(experiment, &own)?)
                .collect();
            Ok(Self {
                name,
                property: text,
                is_max: optimum(job, plan).map(|own| own == Optimum::Max),
                design: planned.design,
                blocks,
            })
        })
    }

    /// Tells whether the other belongs to the same question.
    pub fn absorb(&mut self, other: Self) -> bool {
        self.blocks.extend(other.blocks);
        self.design == other.design
    }

    /// The outcome, with its note. `None` unless it has each block once.
    pub fn finish(mut self, budget: &Budget) -> Option<(Outcome, String)> {
        self.blocks.sort_by_key(|block| block.0);
        let mut tally = self.design.blank();
        for (expected, (number, own)) in (0..).zip(&self.blocks) {
            (*number == expected && self.design.fits(own) && self.blocks.len() as u64 == BLOCKS)
                .then(|| tally.absorb(own))?;
        }
        let estimate = (!self.blocks.is_empty()).then(|| self.design.estimate(tally, 0, false))?;
        let optimum = self
            .is_max
            .map(|is_max| if is_max { Optimum::Max } else { Optimum::Min });
        let enclosure = Enclosure {
            cause: cause(&estimate, budget),
            ..Enclosure::new(optimum, estimate.intervals[0], None)
        };
        let title = &Title {
            name: self.name,
            text: self.property,
        };
        Some((
            outcome(
                title,
                enclosure,
                estimate.method,
                self.design.aim.confidence,
            ),
            note(title, &estimate),
        ))
    }
}

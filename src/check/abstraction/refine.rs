//! Refines a partition, round by round, until the bounds close.

use super::{Answer, question::Question};
use crate::{
    budget::Budget,
    check::{Settings, Size},
    diagnostic::{Error, ErrorKind, Result},
    numeric::Bounds,
    symbolic::{Lumping, Share},
};

/// Where this many steps of bisimulation do not double the blocks, the graph is too slow a guide.
const MOST_STEPS: usize = 24;

pub(super) fn refine(
    question: &Question,
    mut lumping: Lumping<'_>,
    settings: &Settings,
    budget: &Budget,
) -> Result<Answer> {
    let mut values = vec![question.range(); lumping.initial_states()];
    let (mut size, mut note) = (Size::default(), None);
    let mut rounds = || -> Result<&str> {
        let mut earlier = None;
        loop {
            let (abstraction, known) = (lumping.measure(Share::ALL)?, hull(&values));
            let (found, solved) = question.solve(&abstraction, settings.precision, known.lower, budget)?;
            // A finer partition has a lower rate of uniformisation, so its own bounds may be no tighter.
            values.iter_mut().zip(found).for_each(|(value, found)| *value = value.meet(found));
            (size, note) = (solved, Some(super::note(question, &abstraction)));
            budget.report_round("blocks", size.states, hull(&values));
            if question
                .outcomes(&values, settings.precision, "")
                .iter()
                .all(|outcome| outcome.limit.is_none())
            {
                return Ok("");
            }
            let now = (size.states as f64, excess(&values, settings.precision));
            let wanted = (now.0 * growth(earlier.replace(now), now)).ceil() as usize;
            if !grow(&mut lumping, wanted, settings)? {
                return Ok(match hull(&values).upper {
                    f64::INFINITY => {
                        "a cycle of immediate steps earns the reward, which this engine cannot bound"
                    }
                    ..1e-280 => "the value is too small for 64-bit arithmetic",
                    _ => {
                        "rounding, or a cycle of immediate steps that is seldom left, allows this engine no tighter bounds"
                    }
                });
            }
        }
    };
    let limit = match rounds() {
        Ok(reason) => reason.to_owned(),
        Err(error) if error.kind() == ErrorKind::Limit => error.message().to_owned(),
        Err(error) => return Err(error),
    };
    Ok(Answer { outcomes: question.outcomes(&values, settings.precision, &limit), size, note })
}

fn hull(values: &[Bounds]) -> Bounds {
    values.iter().copied().reduce(Bounds::hull).unwrap_or(Bounds::NON_NEGATIVE)
}

/// The logarithm of the factor by which the bounds are still too wide.
fn excess(values: &[Bounds], precision: f64) -> f64 {
    let width = |value: &Bounds| (value.upper - value.lower) / (precision * value.upper);
    values.iter().map(width).fold(0.0, f64::max).ln()
}

/// The factor for the next round's blocks: 2, or less if the last round's progress promises that less will do.
fn growth(earlier: Option<(f64, f64)>, (blocks, excess): (f64, f64)) -> f64 {
    let enough = earlier.map(|earlier| (blocks / earlier.0).powf(excess / (earlier.1 - excess)));
    enough.filter(|&factor| factor > 1.0).map_or(2.0, |factor| factor.clamp(1.15, 2.0))
}

/// Aims at `wanted` blocks, and tells whether there are more than before.
fn grow(lumping: &mut Lumping<'_>, wanted: usize, settings: &Settings) -> Result<bool> {
    let (before, most) = (lumping.blocks(), settings.max_states.unwrap_or(usize::MAX));
    let (wanted, mut steps) = (wanted.clamp(before + 1, most.max(before + 1)), 0);
    while lumping.blocks() < wanted && steps < MOST_STEPS && lumping.step()? {
        steps += 1;
    }
    while lumping.blocks() < wanted && lumping.bisect()? {}
    if lumping.blocks() > most {
        return Err(Error::limit(format!("a finer partition has more than {most} blocks")));
    }
    Ok(lumping.blocks() > before)
}

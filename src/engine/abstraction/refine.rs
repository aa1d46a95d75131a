//! Refines a partition, round by round, until the bounds close.

use super::{Finding, question::Question};
use crate::{
    diagnostic::{Error, ErrorKind, Result},
    engine::{Cause, Job, Shortfall, Size},
    numeric::Bounds,
    symbolic::{Lumping, Share},
};

/// Where this many steps of bisimulation do not double the blocks, the graph is too slow a guide.
const MOST_STEPS: usize = 24;

pub(super) fn refine(
    question: Question,
    mut lumping: Lumping<'_>,
    job: &Job<'_>,
) -> Result<Finding> {
    let mut values = vec![question.range(); lumping.initial_states()];
    let mut finding = Finding {
        question,
        enclosures: Vec::new(),
        size: Size::default(),
        note: None,
    };
    let cause = match rounds(&mut finding, &mut values, &mut lumping, job) {
        Ok(()) => finest_partition_cause(hull(&values)),
        Err(error) if error.kind() == ErrorKind::Limit => Cause::of_limit(&error, job.budget),
        Err(error) => return Err(error),
    };
    finding.enclosures = finding.question.enclosures(&values, job.precision, &cause);
    Ok(finding)
}

/// Narrows `values` until they close, or the partition cannot be refined.
fn rounds(
    finding: &mut Finding,
    values: &mut [Bounds],
    lumping: &mut Lumping<'_>,
    job: &Job<'_>,
) -> Result<()> {
    let question = &finding.question;
    let mut earlier = None;
    loop {
        let abstraction = lumping.measure(Share::ALL)?;
        let (found, size) =
            question.solve(&abstraction, job.precision, hull(values).lower, job.budget)?;
        // A finer partition has a lower rate of uniformisation, so its own bounds may be no
        // tighter.
        values
            .iter_mut()
            .zip(found)
            .for_each(|(value, found)| *value = value.meet(found));
        finding.size = size;
        finding.note = Some(super::note(question, &abstraction));
        job.budget.report_round("blocks", size.states, hull(values));

        let enclosures = question.enclosures(values, job.precision, &Shortfall::Abstraction.into());
        if enclosures.iter().all(|own| own.cause.is_none()) {
            return Ok(());
        }
        let now = (size.states as f64, excess(values, job.precision));
        let wanted = (now.0 * growth(earlier.replace(now), now)).ceil() as usize;
        if !grow(lumping, wanted, job.max_states)? {
            return Ok(());
        }
    }
}

/// Why even the finest partition might leave such bounds.
fn finest_partition_cause(bounds: Bounds) -> Cause {
    if bounds.upper == f64::INFINITY {
        return Shortfall::NoCeiling.because(
            "a cycle of immediate steps earns the reward, which this engine cannot bound",
        );
    }
    let words = "rounding, or a cycle of immediate steps that is seldom left, allows this engine no tighter bounds";
    Cause::of_underflow(bounds).unwrap_or(Shortfall::Rounding.because(words))
}

fn hull(values: &[Bounds]) -> Bounds {
    values
        .iter()
        .copied()
        .reduce(Bounds::hull)
        .unwrap_or(Bounds::NON_NEGATIVE)
}

/// The logarithm of the factor by which the bounds are still too wide.
fn excess(values: &[Bounds], precision: f64) -> f64 {
    let width = |value: &Bounds| (value.upper - value.lower) / (precision * value.upper);
    values.iter().map(width).fold(0.0, f64::max).ln()
}

/// The factor for the next round's blocks: 2, or less if the last round's progress promises that
/// less will do.
fn growth(earlier: Option<(f64, f64)>, (blocks, excess): (f64, f64)) -> f64 {
    let enough = earlier.map(|earlier| (blocks / earlier.0).powf(excess / (earlier.1 - excess)));
    enough
        .filter(|&factor| factor > 1.0)
        .map_or(2.0, |factor| factor.clamp(1.15, 2.0))
}

/// Aims at `wanted` blocks, and tells whether there are more than before.
fn grow(lumping: &mut Lumping<'_>, wanted: usize, max_blocks: Option<usize>) -> Result<bool> {
    let before = lumping.blocks();
    let most = max_blocks.unwrap_or(usize::MAX);
    let wanted = wanted.clamp(before + 1, most.max(before + 1));
    let mut steps = 0;
    while lumping.blocks() < wanted && steps < MOST_STEPS && lumping.step()? {
        steps += 1;
    }
    while lumping.blocks() < wanted && lumping.bisect()? {}
    if lumping.blocks() > most {
        return Err(Error::limit(format!(
            "a finer partition has more than {most} blocks"
        )));
    }
    Ok(lumping.blocks() > before)
}

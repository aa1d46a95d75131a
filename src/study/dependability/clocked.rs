//! The report on a model whose delays are not all exponential.

use super::measures::Measures;
use super::{Report, apart, differences, net};
use crate::diagnostic::{ErrorKind, Result};
use crate::engine::{Job, ShortCut, jump_times};
use crate::query::Formula;

/// With more jumps than this in a mission, a plot could not show them apart.
const MOST_JUMPS: usize = 1_000;

pub(super) fn describe(
    job: &Job<'_>,
    short_cut: Option<ShortCut>,
    down: &Formula,
    times: &[f64],
    report: &mut Report,
) -> Result<()> {
    let jumps = match jump_times(job, down, report.options.mission, MOST_JUMPS) {
        Ok(Some(jumps)) => jumps,
        Ok(None) => {
            let text = format!(
                "Fixed delays end at more than {MOST_JUMPS} moments, so the curves show evenly spaced times only."
            );
            report.remark(&["curves"], &text);
            Vec::new()
        }
        // The measures run into the same, and may still be found up to the first failure.
        Err(_) => Vec::new(),
    };
    let mut times = [times, &jumps].concat();
    times.sort_by(f64::total_cmp);
    times.dedup();
    report.remark(&["way"], "With delays that are not exponential, the chance of a step depends on the clocks, so no one run is singled out.");
    if let Some(short_cut) = short_cut {
        apart::describe(job, short_cut, down, &times, report)?;
        let limits = (!jumps.is_empty())
            .then(|| Measures::new(job, down.clone(), &jumps).left_limits_of(report));
        report
            .figures
            .extend(limits.into_iter().flatten().flatten());
        return Ok(());
    }

    let measures = Measures::new(job, down.clone(), &times);
    match measures.on_whole(false, report) {
        Ok(()) if jumps.is_empty() || job.budget.is_spent() => {}
        Ok(()) => {
            let limits = Measures::new(job, down.clone(), &jumps).left_limits_of(report)?;
            report.figures.extend(limits);
        }
        Err(obstacle) if matches!(obstacle.kind(), ErrorKind::Input | ErrorKind::Limit) => {
            measures.until_failure(obstacle, report)?
        }
        Err(error) => return Err(error),
    }
    if let Some(own) = job.content().net() {
        differences::rank_clocked_net(job, down, report);
        if report.headline("unavailability").is_empty() {
            report.remark(&["tokens"], "The long run cannot be solved.");
        } else {
            net::add_averages(
                &measures,
                report.provenance.size.transitions * 30,
                false,
                report,
            )?;
        }
        net::add_drawing(job, own, report);
    }
    Ok(())
}

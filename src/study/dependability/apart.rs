//! The report on a model whose states are too many, and whose structure stands in for them.

use super::{Report, differences, measures::Measures, net, path};
use crate::{
    diagnostic::Result,
    engine::{Job, ShortCut},
    query::Formula,
    tuning,
};

pub(super) fn describe(
    job: &Job<'_>,
    short_cut: ShortCut,
    down: &Formula,
    times: &[f64],
    report: &mut Report,
) -> Result<()> {
    let is_known_too_large = matches!(short_cut, ShortCut::Parts(states) | ShortCut::Drift(states) if states > tuning::HOPELESS_STATES);
    let measures = Measures::new(job, down.clone(), times);
    let long_run_work = measures.one_by_one(is_known_too_large, report)?;

    if !job.has_clocks() {
        report.set_path(path::by_search(job, down));
    }
    differences::rank_large_model(job, down, report);
    if let Some(own) = job.content().net() {
        let work_of_a_solve = match (short_cut, job.independence()) {
            (ShortCut::Parts(_), Some(split)) => {
                long_run_work.map(|work| work / split.models.len())
            }
            // Each place and transition would tell its component from all others.
            (ShortCut::Symmetry, _) => None,
            _ => long_run_work.map(|work| 10 * work),
        };
        net::add_averages(
            &measures.beyond_failure(is_known_too_large),
            work_of_a_solve.unwrap_or(usize::MAX),
            false,
            report,
        )?;
        net::add_drawing(job, own, report);
    }
    Ok(())
}

//! The report from random runs.

use super::measures::Measures;
use super::{Report, net};
use crate::diagnostic::Result;
use crate::engine::{Engine, Job};
use crate::query::Formula;

pub(super) fn describe(
    job: &Job<'_>,
    down: &Formula,
    times: &[f64],
    report: &mut Report,
) -> Result<()> {
    let settings = job.settings.with_engine(Engine::Simulate);
    let job = &Job {
        settings: &settings,
        ..*job
    };
    let is_repaired = job
        .content()
        .tree()
        .is_none_or(|tree| tree.elements.iter().any(|element| element.role.is_repair()));
    Measures::new(job, down.clone(), times).by_runs(is_repaired, report)?;
    report.remark(&["weak_points", "way"], "A simulation does not give this.");
    report.remark(&["curves"], "Each curve comes from one set of runs. Its band holds for each time on its own, and is held to the precision at the end of the mission.");
    if let Some(own) = job.content().net() {
        report.remark(&["tokens"], "To simulate the tokens or a throughput, ask `check` for R{#Place}=? [S] or R{throughput(Transition)}=? [S].");
        net::add_drawing(job, own, report);
    }
    Ok(())
}

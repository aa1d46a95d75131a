//! The measures of a model whose whole state space is not at hand.

use super::{Figure, Measures, NO_REPAIR, RECURRING, Report, ReportMeasure};
use crate::{
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result, setting::MAX_STATES},
    engine::{self, Engine, Job, Size},
};

/// A fault tree's module may have this many states, for the measures of its outages.
const MODULE_STATES: usize = 100_000;

/// A curve that goes on after a failure is truncated at this many states, if the whole model is hopeless.
const CURVE_STATES: usize = 1 << 16;

impl Measures<'_> {
    /// The measures that need less than the whole state space, which the `obstacle` has kept from
    /// being built.
    pub fn without_whole(&self, obstacle: Error, report: &mut Report) -> Result<()> {
        let tree = self
            .job
            .content()
            .tree()
            .filter(|_| obstacle.kind() == ErrorKind::Limit);
        match tree {
            Some(tree) => self.in_modules(
                tree.elements.iter().any(|element| element.role.is_repair()),
                report,
            )?,
            None => self.in_part(obstacle, report)?,
        }
        report.explain_mttf();
        report.derive_from_unavailability();
        Ok(())
    }

    fn in_modules(&self, is_repaired: bool, report: &mut Report) -> Result<()> {
        let mut measures = vec![self.mttf()];
        measures.extend(is_repaired.then(|| self.unavailability()));
        measures.extend([self.unreliability(), self.point_unavailability()]);
        (report.figures, report.provenance.size) = self.figures_by(
            &Job {
                is_side_by_side: false,
                ..self.job
            },
            &measures,
        )?;

        // Where the modules do not give these, the whole tree is not worth another attempt.
        let settings = &self.job.settings.with_engine(Engine::Explicit);
        let modular = Measures {
            job: Job {
                settings,
                max_states: self.job.max_states.or(Some(MODULE_STATES)),
                ..self.job
            },
            down: self.down.clone(),
            times: self.times,
        };
        let too_large = &format!(
            "The tree was solved in independent parts, which do not give this. A larger {MAX_STATES} solves it whole."
        );
        if !is_repaired {
            report.remark(&[&RECURRING[..], &["unavailability"]].concat(), NO_REPAIR);
        } else if is_out_of_reach(modular.add_recurring(report))? {
            let missing: Vec<&str> = RECURRING
                .into_iter()
                .filter(|own| report.headline(own).is_empty())
                .collect();
            report.remark(&missing, too_large);
        }
        if is_out_of_reach(modular.add(self.downtime()?, report))? {
            report.remark(&["downtime"], too_large);
        }
        Ok(())
    }

    fn add(&self, measure: ReportMeasure, report: &mut Report) -> Result<Size> {
        let (figures, size) = self.figures_by(&self.job, &[measure])?;
        report.figures.extend(figures);
        report.provenance.size =
            std::cmp::max_by_key(report.provenance.size, size, |own| own.states);
        Ok(size)
    }

    /// For the measures that go on after a failure, and so need more states than the others.
    pub fn beyond_failure(&self, is_known_too_large: bool) -> Self {
        Self {
            job: Job {
                is_known_too_large,
                ..self.job
            },
            down: self.down.clone(),
            times: self.times,
        }
    }

    /// Each measure by whichever method suits it, so that one that none does costs no other. Returns
    /// the transitions that the unavailability took, if it was found.
    pub fn one_by_one(
        &self,
        is_known_too_large: bool,
        report: &mut Report,
    ) -> Result<Option<usize>> {
        const ORDER: [&str; 3] = ["unreliability", "point_unavailability", "downtime"];
        let mut first_obstacle = None;
        let mut attempt =
            |names: &[&str],
             job: Job<'_>,
             work: &dyn Fn(&Measures<'_>, &mut Report) -> Result<Size>| {
                // Under a time limit, half of what is left is kept for the later ones.
                let budget = &if names == ["mttf"] {
                    job.budget.clone()
                } else {
                    job.budget.halved(usize::MAX)
                };
                let measures = Measures {
                    job: Job { budget, ..job },
                    down: self.down.clone(),
                    times: self.times,
                };
                let obstacle = match budget.check().and_then(|()| work(&measures, report)) {
                    Ok(size) => return Ok(Some(size)),
                    Err(error)
                        if error.kind() == ErrorKind::Limit
                            || job.has_clocks() && error.kind() == ErrorKind::Input =>
                    {
                        error
                    }
                    Err(error) => return Err(error),
                };
                let missing: Vec<&str> = names
                    .iter()
                    .copied()
                    .filter(|own| report.headline(own).is_empty())
                    .collect();
                report.remark(
                    &missing,
                    &format!("It is missing, because {}.", obstacle.message()),
                );
                report
                    .limit
                    .get_or_insert_with(|| obstacle.message().to_owned());
                first_obstacle.get_or_insert(obstacle);
                Ok(None)
            };

        // Those that parts give at once come first.
        let beyond = self.beyond_failure(is_known_too_large).job;
        let of_curves = Job {
            max_states: is_known_too_large.then_some(CURVE_STATES),
            ..beyond
        };
        let long_run = attempt(&["unavailability"], beyond, &|own, report| {
            own.add(own.unavailability(), report)
        })?;
        attempt(&RECURRING, beyond, &|own, report| {
            own.add_recurring(report).map(|()| Size::default())
        })?;
        attempt(&ORDER[1..2], of_curves, &|own, report| {
            own.add(own.point_unavailability(), report)
        })?;
        attempt(&ORDER[2..], of_curves, &|own, report| {
            own.add(own.downtime()?, report)
        })?;
        attempt(&ORDER[..1], self.job, &|own, report| {
            own.add(own.unreliability(), report)
        })?;
        attempt(&["mttf"], self.job, &|own, report| {
            own.add(own.mttf(), report)
        })?;
        let lacks_time = report
            .remarks
            .iter()
            .any(|remark| remark.1.contains(Budget::TIMED_OUT));
        report.limit = report
            .limit
            .take()
            .or(lacks_time.then(|| Budget::TIMED_OUT.to_owned()));

        let position = |own: &Figure| {
            (
                own.measure != "mttf",
                ORDER.iter().position(|name| *name == own.measure),
            )
        };
        report.figures.sort_by_key(position);
        report.explain_mttf();
        report.derive_from_unavailability();
        match first_obstacle.filter(|_| report.figures.is_empty()) {
            Some(obstacle) => Err(obstacle),
            None => Ok(long_run.map(|size| size.transitions)),
        }
    }

    /// Until the first failure, few states may be reached. After it, only an engine that leaves
    /// some out can help.
    fn in_part(&self, obstacle: Error, report: &mut Report) -> Result<()> {
        if obstacle.kind() == ErrorKind::Limit
            && (self.job.budget.is_spent() || self.job.max_states.is_some())
        {
            return Err(obstacle);
        }

        let until_failure = Job {
            is_side_by_side: false,
            ..self.job
        };
        let beyond_failure = Job {
            is_known_too_large: true,
            ..until_failure
        };
        let mut missing = Vec::new();
        for (job, measures) in [
            (&until_failure, vec![self.mttf(), self.unreliability()]),
            (
                &beyond_failure,
                vec![
                    self.unavailability(),
                    self.point_unavailability(),
                    self.downtime()?,
                ],
            ),
        ] {
            let (measures, others): (Vec<_>, Vec<_>) = measures
                .into_iter()
                .partition(|own| engine::supports(job, &own.plan));
            missing.extend(others);
            match self.figures_by(job, &measures) {
                Ok((figures, size)) => {
                    report.figures.extend(figures);
                    report.provenance.size =
                        std::cmp::max_by_key(report.provenance.size, size, |own| own.states);
                }
                Err(error) if error.kind() == ErrorKind::Limit => missing.extend(measures),
                Err(error) => return Err(error),
            }
        }
        if report.figures.is_empty() {
            return Err(obstacle);
        }

        let reason = match obstacle.kind() {
            ErrorKind::Limit => report.limit.insert(obstacle.message().to_owned()),
            _ => "this engine does not store every state",
        };
        let reason = format!("It is missing, because {reason}.");
        report.remark(
            &missing
                .iter()
                .map(ReportMeasure::name)
                .chain(RECURRING)
                .collect::<Vec<_>>(),
            &reason,
        );
        Ok(())
    }
}

/// Whether some work has run into a limit. Other errors are passed on.
fn is_out_of_reach<T>(work: Result<T>) -> Result<bool> {
    match work {
        Err(error) if error.kind() == ErrorKind::Limit => Ok(true),
        other => other.and(Ok(false)),
    }
}

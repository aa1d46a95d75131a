//! A series of questions on one model.

use rayon::ThreadPool;

use crate::{
    diagnostic::Result,
    engine::{Exploration, Job, Settings, Size, Workspace, require_every_state},
    query::Specification,
    study::{self, Report, ReportOptions, Results, check::Asked},
};

/// Keeps its threads and its last state space from one question to the next.
/// [`Model::session`](crate::Model::session) makes one.
///
/// A question reuses the kept states if nothing that it needs was left out of them. After
/// [`Session::explore`], that holds for every question; on a fault tree, for those about the top
/// event.
///
/// ```
/// use petrima::{Model, ReadOptions, Settings};
///
/// let text = "ctmc module m x : [0..9]; [] x<9 -> 2 : (x'=x+1); endmodule";
/// let session = Model::from_bytes("wear", text, &ReadOptions::default())?.session(&Settings::default())?;
/// assert_eq!(session.explore()?.states, 10);
/// for level in 1..=9 {
///     let results = session.check(&[&format!("T=? [F x={level}]")])?;
///     assert!(results.outcomes[0].bounds.contains(f64::from(level) / 2.0));
/// }
/// # Ok::<(), petrima::Error>(())
/// ```
pub struct Session {
    workspace: Workspace,
    settings: Settings,
    pool: ThreadPool,
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session")
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

impl Session {
    pub(super) fn new(model: &Specification, settings: &Settings) -> Result<Self> {
        let pool = settings.pool(&settings.budget()?)?;
        let mut workspace = pool.install(|| Workspace::new(model))?;
        workspace.keeps_all = true;
        Ok(Self {
            workspace,
            settings: settings.clone(),
            pool,
        })
    }

    /// Explores every reachable state, and keeps them all.
    pub fn explore(&self) -> Result<Size> {
        require_every_state(&self.settings, "exploring a whole model")?;
        self.run(|job| Ok(Size::of(&Exploration::whole(job, &[])?.space.automaton)))
    }

    /// As [`Model::check`](crate::Model::check). Each call has the whole timeout.
    pub fn check(&self, properties: &[&str]) -> Result<Results> {
        self.run(|job| study::check::check(job, &Asked::new(job.model(), properties)?))
    }

    /// As [`Model::report`](crate::Model::report). It keeps every state, if they fit.
    pub fn report(&self, options: &ReportOptions) -> Result<Report> {
        self.run(|job| {
            study::dependability::vet_options(job.model(), options, job.settings)?;
            study::dependability::report(job, options)
        })
    }

    fn run<T: Send>(&self, work: impl FnOnce(&Job<'_>) -> Result<T> + Send) -> Result<T> {
        let budget = self.settings.budget()?;
        self.pool
            .install(|| work(&self.workspace.job(&self.settings, &budget)))
    }
}

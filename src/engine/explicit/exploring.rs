//! Explores a state space, and solves plans on it.

use std::sync::{Arc, OnceLock};

use super::{Evaluator, Explicit, net_notes, reductions};
use crate::explore::STATES_BEFORE_MERGING_GOALS;
use crate::{
    automaton::BitSet,
    diagnostic::Result,
    engine::{Enclosure, Exploration, Job, View},
    explore::{Request, StateSpace, explore},
    query::{Formula, Observed, Plan},
    reduce::Observables,
};

impl Exploration {
    /// Every reachable state of the view, unreduced.
    pub fn new(job: &Job<'_>, view: View, request: Request) -> Result<Self> {
        let request = Request {
            max_states: job.max_states,
            max_bytes: job.max_bytes,
            ..request
        };
        let space = explore(&view.system, &request, job.budget)?;
        Ok(Self {
            view,
            space,
            request,
            kept_observables: None,
            stops: Vec::new(),
            is_whole: true,
            notes: OnceLock::new(),
        })
    }

    /// Every reachable state, with all that `plans` need of it. It is kept in the workspace, where
    /// later plans find it.
    pub fn whole(job: &Job<'_>, plans: &[Plan]) -> Result<Arc<Self>> {
        let suffices =
            |kept: &Arc<Self>| kept.is_whole && plans.iter().all(|plan| kept.covers(plan));
        if let Some(kept) = job.workspace.kept().filter(suffices) {
            return Ok(kept);
        }
        job.workspace.keep(None);
        let view = job.viewer().whole(plans)?;
        let observed = view.with_restated(plans, |plans| {
            Ok(Observed::union(plans.iter().map(|plan| plan.observed())))
        })?;
        let Observables {
            mut rewards,
            counted,
            ..
        } = observed.observables;
        if job.workspace.keeps_all {
            let structures = &job.system().rewards;
            let is_usable = |&index: &usize| {
                structures[index].has_impulses && structures[index].refusal.is_none()
            };
            rewards = (0..structures.len()).filter(is_usable).collect();
        }

        let whole = Arc::new(Self::new(
            job,
            view,
            Request {
                rewards,
                counted,
                ..Request::default()
            },
        )?);
        job.workspace.keep(Some(whole.clone()));
        Ok(whole)
    }

    /// As little as `plans` need. They are stated for the view, and `request` is theirs.
    pub(super) fn for_plans(
        job: &Job<'_>,
        view: View,
        request: Request,
        plans: &[&Plan],
    ) -> Result<Self> {
        let explored = Self::new(job, view, request)?;
        let may_share_goals = explored.space.automaton.states() > STATES_BEFORE_MERGING_GOALS
            && explored.request.goal_conditions.is_some();
        let is_reduced = may_share_goals || !explored.request.reductions.is_empty();
        Ok(Self {
            kept_observables: is_reduced
                .then(|| Observed::union(plans.iter().map(|plan| plan.observed()))),
            stops: reductions::distinct_stops(plans).unwrap_or_default(),
            is_whole: false,
            ..explored
        })
    }

    /// The name of the method for what is solved on it.
    pub(super) fn method(&self) -> &'static str {
        if self.request.reductions.symmetries.is_empty() {
            Explicit::METHOD
        } else {
            "symmetry"
        }
    }

    /// What the user should know about the model, having seen its states.
    pub fn notes(&self, job: &Job<'_>) -> &[String] {
        self.notes.get_or_init(|| {
            let mut notes = net_notes(job, self.system(), &self.space);
            notes.extend(reductions::symmetry_note(self.system(), &self.request));
            notes
        })
    }

    pub fn evaluator<'a>(&'a self, job: &Job<'a>) -> Evaluator<'a> {
        Evaluator::new(self.system(), &self.space, &self.request, job)
    }

    /// The states in which a condition holds; `None` if a threshold in it cannot be decided in all.
    pub fn satisfying(&self, job: &Job<'_>, condition: &Formula) -> Result<Option<BitSet>> {
        let truth = self
            .evaluator(job)
            .truth(&self.view.translated(condition)?)?;
        Ok((truth.surely == truth.maybe).then_some(truth.surely))
    }

    /// `plans` are stated for the view. Tries the bisimulation quotient first, where that pays.
    pub(super) fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Vec<Vec<Enclosure>>> {
        let solve = |space: &StateSpace| {
            let evaluator = Evaluator::new(self.system(), space, &self.request, job);
            if job.is_side_by_side {
                evaluator.answer_side_by_side(plans)
            } else {
                evaluator.answer_all(plans)
            }
        };
        // Merging adds to the rounding error, which may be too much for the precision.
        let is_final = |found: &Vec<Vec<Enclosure>>| {
            job.budget.is_spent() || found.iter().flatten().all(|own| own.cause.is_none())
        };
        let quotient = reductions::minimised(job, self, plans);
        match quotient
            .and_then(|quotient| solve(&quotient).ok())
            .filter(is_final)
        {
            Some(found) => Ok(found),
            None => solve(&self.space),
        }
    }
}

//! An explored state space, and which plans it can answer.

use std::sync::{Arc, OnceLock};

use super::{Evaluator, net_notes, reductions};
use crate::{
    automaton::BitSet,
    diagnostic::Result,
    engine::{Enclosure, Job, View},
    explore::{Request, StateSpace, System, explore},
    expr::Term,
    query::{Formula, Observed, Plan},
    reduce::Observables,
};

pub(crate) struct Exploration {
    pub view: View,
    pub space: StateSpace,
    pub request: Request,
    /// What the reductions were told to keep, if any was applied.
    kept_observables: Option<Observed>,
    /// All of these hold in each state whose successors were left out.
    stops: Vec<Term>,
    is_whole: bool,
    notes: OnceLock<Vec<String>>,
}

impl Exploration {
    /// Every reachable state of the view, unreduced.
    pub fn new(job: &Job<'_>, view: View, request: Request) -> Result<Self> {
        let request = Request { max_states: job.max_states, max_bytes: job.max_bytes, ..request };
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

    /// Every reachable state, with all that `plans` need of it. It is kept in the workspace, where later plans
    /// find it.
    pub fn whole(job: &Job<'_>, plans: &[Plan]) -> Result<Arc<Self>> {
        let suffices = |kept: &Arc<Self>| kept.is_whole && plans.iter().all(|plan| kept.covers(job, plan));
        if let Some(kept) = job.workspace.kept().filter(suffices) {
            return Ok(kept);
        }
        job.workspace.keep(None);
        let view = View::whole(job, plans)?;
        let restated = view.restate(job, &plans.iter().collect::<Vec<_>>())?;
        let Observables { mut rewards, counted, .. } =
            Observed::union(restated.iter().map(|plan| plan.observed())).observables;
        if job.workspace.keeps_all {
            let structures = &job.system().rewards;
            let is_usable =
                |&index: &usize| structures[index].has_impulses && structures[index].refusal.is_none();
            rewards = (0..structures.len()).filter(is_usable).collect();
        }
        let whole = Arc::new(Self::new(job, view, Request { rewards, counted, ..Request::default() })?);
        job.workspace.keep(Some(whole.clone()));
        Ok(whole)
    }

    /// As little as `plans` need. They are stated for the view, and `request` is theirs.
    pub(super) fn for_plans(job: &Job<'_>, view: View, request: Request, plans: &[&Plan]) -> Result<Self> {
        let is_reduced = !request.shortcuts.is_empty();
        let stops = reductions::distinct_stops(plans).unwrap_or_default();
        let kept_observables = is_reduced.then(|| Observed::union(plans.iter().map(|plan| plan.observed())));
        Ok(Self { kept_observables, stops, is_whole: false, ..Self::new(job, view, request)? })
    }

    pub fn system(&self) -> &System {
        &self.view.system
    }

    pub(super) fn is_whole(&self) -> bool {
        self.is_whole
    }

    /// What the user should know about the model, having seen its states.
    pub fn notes(&self, job: &Job<'_>) -> &[String] {
        self.notes.get_or_init(|| net_notes(job, self.system(), &self.space))
    }

    /// Whether nothing was left out that `plan` needs.
    pub fn covers(&self, job: &Job<'_>, plan: &Plan) -> bool {
        if !self.view.shows(plan, job) {
            return false;
        }
        let Some(plan) = self.view.restate(job, &[plan]).ok().and_then(|mut own| own.pop()) else {
            return false;
        };
        let stops_here = plan.stop().is_some_and(|own| self.stops.iter().any(|stop| stop.is_same(own)));
        let paying = &plan.observed().observables.rewards;
        (stops_here || !self.space.is_cut_off())
            && self.kept_observables.as_ref().is_none_or(|kept| kept.includes(plan.observed()))
            && paying.iter().all(|structure| self.request.rewards.contains(structure))
    }

    pub fn evaluator<'a>(&'a self, job: &Job<'a>) -> Evaluator<'a> {
        Evaluator::new(self.system(), &self.space, &self.request, job)
    }

    /// The states in which a condition holds; `None` if a threshold in it cannot be decided in all.
    pub fn satisfying(&self, job: &Job<'_>, condition: &Formula) -> Result<Option<BitSet>> {
        let truth = self.evaluator(job).truth(&self.view.translated(job, condition)?)?;
        Ok((truth.surely == truth.maybe).then_some(truth.surely))
    }

    /// `plan`, restated for the system that was explored.
    pub fn restated(&self, job: &Job<'_>, plan: &Plan) -> Result<Plan> {
        Ok(Plan::new(plan.title().clone(), self.view.translated(job, plan.formula())?))
    }

    pub(super) fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Vec<Vec<Enclosure>>> {
        let restated = self.view.restate(job, plans)?;
        self.solve_restated(job, &restated.iter().map(|plan| &**plan).collect::<Vec<_>>())
    }

    /// Tries the bisimulation quotient first, where that pays.
    pub(super) fn solve_restated(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Vec<Vec<Enclosure>>> {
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
        match quotient.and_then(|quotient| solve(&quotient).ok()).filter(is_final) {
            Some(found) => Ok(found),
            None => solve(&self.space),
        }
    }
}

//! An explored state space, and which plans it can answer.

use std::sync::OnceLock;

use super::View;
use crate::{
    explore::{Request, StateSpace, System},
    expr::Term,
    query::{Observed, Plan},
};

pub(crate) struct Exploration {
    pub view: View,
    pub space: StateSpace,
    pub request: Request,
    /// What the reductions were told to keep, if any was applied.
    pub(super) kept_observables: Option<Observed>,
    /// All of these hold in each state whose successors were left out.
    pub(super) stops: Vec<Term>,
    /// Nothing was reduced or left out.
    pub(super) is_whole: bool,
    pub(super) notes: OnceLock<Vec<String>>,
}

impl Exploration {
    pub fn system(&self) -> &System {
        &self.view.system
    }

    /// Whether nothing was left out that `plan` needs.
    pub(super) fn covers(&self, plan: &Plan) -> bool {
        let Some(Ok(plan)) = self.view.shows(plan).then(|| self.view.restate(plan)) else {
            return false;
        };
        let stops_here = plan
            .stop()
            .is_some_and(|own| self.stops.iter().any(|stop| stop.is_same(own)));
        let paying = &plan.observed().observables.rewards;
        (stops_here || !self.space.is_cut_off())
            && self
                .kept_observables
                .as_ref()
                .is_none_or(|kept| kept.includes(plan.observed()))
            && paying
                .iter()
                .all(|structure| self.request.rewards.contains(structure))
    }
}

//! From an automaton to guaranteed bounds for each state.
//!
//! Two invariants let callers decide qualitative questions from the bounds of the wanted states: unless the budget
//! ran out, an upper bound is 0 only if and whenever the value is 0, and the lower bound of a
//! probability is 1 only if and whenever the value is 1.

mod bypass;
mod component;
mod discrete;
mod intervals;
mod long_run;
mod next;
mod record;
mod sensitivity;
mod solver;
mod timed;
mod total;
mod trend;
mod unbounded;

pub(crate) use intervals::{Branch, IntervalModel, Transient};
pub(crate) use long_run::{long_run, long_run_ratio};
pub(crate) use next::next;
pub(crate) use record::Record;
pub(crate) use sensitivity::Adjoint;
pub(crate) use timed::{
    Horizon, Phase, Schedule, Switch, bounded, curve, schedule, under_schedule, without_instants,
};
pub(crate) use unbounded::{reach, reward_for_ever, reward_until};

use crate::{
    automaton::{Automaton, BitSet, Policies},
    budget::Budget,
    numeric::Bounds,
};

/// Which extreme over all policies is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Optimum {
    /// The least value that any policy gives.
    Min,
    /// The greatest value that any policy gives.
    Max,
}

impl Optimum {
    pub(crate) fn pick(self, a: Bounds, b: Bounds) -> Bounds {
        match self {
            Optimum::Min => a.min(b),
            Optimum::Max => a.max(b),
        }
    }

    /// +1 if larger is better, else -1.
    pub(crate) fn sign(self) -> f64 {
        if self == Optimum::Max { 1.0 } else { -1.0 }
    }

    /// The policies that must attain the extreme `end` of the range for this optimum to attain it.
    fn attaining(self, end: Optimum) -> Policies {
        if self == end { Policies::Some } else { Policies::Every }
    }
}

impl std::fmt::Display for Optimum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Optimum::Max { "max" } else { "min" })
    }
}

/// What every analysis is given. Each returns valid bounds for all states, however early it stops,
/// and aims at `precision` in the `wanted` ones.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub automaton: &'a Automaton,
    pub optimum: Optimum,
    /// The relative half-width to aim at.
    pub precision: f64,
    pub wanted: &'a BitSet,
    pub budget: &'a Budget,
    /// Where an analysis without a time bound notes a policy that is as good as its bounds.
    pub policy: Option<&'a Record>,
}

impl Task<'_> {
    /// Whether the budget is spent, and even a pass over the graph would keep the user waiting.
    fn is_out_of_time(&self) -> bool {
        const PASSED_AT_ONCE: usize = 100_000;
        self.automaton.transitions() > PASSED_AT_ONCE && self.budget.is_spent()
    }

    /// The bounds of an analysis that has not begun.
    fn unknown(&self, ceiling: f64) -> Vec<Bounds> {
        vec![Bounds::new(0.0, ceiling); self.automaton.states()]
    }
}

/// 1 in `states` and 0 elsewhere.
pub(crate) fn indicator(states: &BitSet) -> Vec<Bounds> {
    (0..states.len()).map(|state| if states.contains(state) { Bounds::ONE } else { Bounds::ZERO }).collect()
}

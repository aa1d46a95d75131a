//! From an automaton to guaranteed bounds for each state.
//!
//! `search` proposes solutions, and `certify` checks them: a fault in `search` cannot give a wrong
//! bound. All else that leads to a bound must be right. `docs/bounds.md` lists it.
//!
//! Two invariants let callers decide qualitative questions from the bounds of the wanted states:
//! unless the budget ran out, an upper bound is 0 only if and whenever the value is 0, and the
//! lower bound of a probability is 1 only if and whenever the value is 1.

mod adjoint;
mod certify;
mod intervals;
mod positional;
pub(crate) mod regenerative;
mod search;
mod timed;
mod untimed;

pub(crate) use adjoint::Adjoint;
pub(crate) use intervals::{IntervalBranch, IntervalModel, Transient};
pub(crate) use positional::PositionalPolicy;
pub(crate) use timed::{
    Horizon, Phase, Schedule, Switch, bounded, curve, hazard, panels, quadrature, schedule,
    tangible_chain, under_schedule,
};
pub(crate) use untimed::{long_run, long_run_ratio, next, reach, reward_until, total_reward};

use crate::{
    automaton::{Automaton, BitSet, Optimum},
    budget::Budget,
    numeric::Bounds,
};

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
    pub policy: Option<&'a PositionalPolicy>,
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
    (0..states.len())
        .map(|state| {
            if states.contains(state) {
                Bounds::ONE
            } else {
                Bounds::ZERO
            }
        })
        .collect()
}

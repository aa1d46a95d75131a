//! The check that turns a candidate into a bound. Nothing that finds candidates has to be trusted.
//!
//! Suppose that a policy's residuals are all at most 0. Summing them along its runs shows that its
//! total is at most the candidate's value, or its average at most the candidate's gain; and the same
//! the other way round. So one suitable choice in each state bounds the optimum from the side that a
//! single policy can witness, and all choices together bound it from the other.

use rayon::prelude::*;

use super::equations::{Candidate, Equations, Objective};
use crate::{
    analysis::Optimum,
    numeric::{Bounds, TINY, UNIT},
};

/// Fewer states than this are not worth handing to another thread.
pub(super) const PIECE: usize = 4_096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self == Side::Upper { 1.0 } else { -1.0 }
    }

    pub fn of(self, bounds: Bounds) -> f64 {
        if self == Side::Upper { bounds.upper } else { bounds.lower }
    }

    /// Whether a bound on this side has to hold against every choice.
    pub fn binds_all(self, optimum: Optimum) -> bool {
        self.sign() == optimum.sign()
    }
}

/// A choice's residual, and a bound on its distance from the residual in the true model. `visit` sees each
/// branch on the way.
#[inline(always)]
pub(super) fn residual(
    equations: &Equations,
    candidate: &Candidate,
    state: usize,
    choice: usize,
    cost: f64,
    mut visit: impl FnMut(usize, f64),
) -> (f64, f64) {
    let own = candidate.offsets[state];
    let (level, level_size) = level(equations, candidate, state);
    let outflow = equations.outflows[choice];
    let (mut sum, mut size) = (cost - outflow * level, cost + outflow * level_size);
    for (target, weight) in equations.rows.row(choice) {
        let (difference, difference_size) = candidate.offsets[target].minus(own);
        sum += weight * difference;
        size += weight * difference_size;
        visit(target, weight);
    }
    (sum, size * equations.error() + TINY)
}

#[inline]
pub(super) fn level(equations: &Equations, candidate: &Candidate, state: usize) -> (f64, f64) {
    match equations.objective {
        Objective::Total => candidate.base.plus(candidate.offsets[state]),
        Objective::Average => candidate.base.plus(Default::default()),
    }
}

/// Whether the choice's residual provably has the sign that puts the candidate on `side`.
#[inline]
pub(super) fn holds(
    equations: &Equations,
    candidate: &Candidate,
    side: Side,
    state: usize,
    choice: usize,
) -> bool {
    let (value, error) =
        residual(equations, candidate, state, choice, side.of(equations.costs[choice]), |_, _| {});
    // False for NaN, so an overflow proves nothing.
    error.is_finite() && side.sign() * value <= -error
}

/// If the candidate provably lies on `side` of the solution, narrows `bounds` to it and returns true.
///
/// `bounds` has an entry for each state for a total, and one entry for an average.
pub(super) fn narrow(
    equations: &Equations,
    optimum: Optimum,
    candidate: &Candidate,
    side: Side,
    bounds: &mut [Bounds],
) -> bool {
    let is_proved = (0..equations.states()).into_par_iter().with_min_len(PIECE).all(|state| {
        let holds = |choice: usize| holds(equations, candidate, side, state, choice);
        let mut choices = equations.graph().choices(state);
        if side.binds_all(optimum) { choices.all(holds) } else { choices.any(holds) }
    });
    for (state, bounds) in bounds.iter_mut().enumerate().filter(|_| is_proved) {
        let (value, size) = level(equations, candidate, state);
        let margin = 4.0 * UNIT * size + TINY;
        match side {
            Side::Lower => bounds.lower = bounds.lower.max(value - margin),
            Side::Upper => bounds.upper = bounds.upper.min(value + margin),
        }
    }
    is_proved
}

//! Checks a candidate solution of Bellman equations by the signs of its residuals.
//!
//! Suppose that a policy's residuals are all at most 0. Summing them along its runs shows that its
//! total is at most the candidate's value, or its average at most the candidate's gain; and the
//! same the other way round. So one suitable choice in each state bounds the optimum from the side
//! that a single policy can witness, and all choices together bound it from the other.

use rayon::prelude::*;

use super::equations::{Candidate, Criterion, Equations};
use crate::numeric::ANY_ROUNDING;
use crate::{
    automaton::Optimum,
    numeric::{Bounds, TINY, roundings},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analysis) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self == Side::Upper { 1.0 } else { -1.0 }
    }

    pub fn of(self, bounds: Bounds) -> f64 {
        if self == Side::Upper {
            bounds.upper
        } else {
            bounds.lower
        }
    }

    /// Whether a bound on this side has to hold against every choice.
    pub fn binds_all(self, optimum: Optimum) -> bool {
        self.sign() == optimum.sign()
    }
}

/// A choice's residual, and a bound on its distance from the residual in the true model. `visit`
/// sees each branch on the way.
#[inline(always)]
pub(in crate::analysis) fn residual(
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
    let mut sum = cost - outflow * level;
    let mut size = cost + outflow * level_size;
    for (target, weight) in equations.rows.row(choice) {
        let (difference, difference_size) = candidate.offsets[target].minus(own);
        sum += weight * difference;
        size += weight * difference_size;
        visit(target, weight);
    }
    (sum, size * equations.error() + TINY)
}

#[inline]
pub(in crate::analysis) fn level(
    equations: &Equations,
    candidate: &Candidate,
    state: usize,
) -> (f64, f64) {
    match equations.criterion {
        Criterion::Total => candidate.base.plus(candidate.offsets[state]),
        Criterion::Average => candidate.base.plus(Default::default()),
    }
}

/// Whether the choice's residual provably has the sign that puts the candidate on `side`.
#[inline]
fn holds(
    equations: &Equations,
    candidate: &Candidate,
    side: Side,
    state: usize,
    choice: usize,
) -> bool {
    let (value, error) = residual(
        equations,
        candidate,
        state,
        choice,
        side.of(equations.costs[choice]),
        |_, _| {},
    );
    // False for NaN, so an overflow proves nothing.
    error.is_finite() && side.sign() * value <= -error
}

/// Bounds on the solution of some equations. Only a candidate that passes the check can narrow
/// them.
pub(in crate::analysis) struct Certified<'e> {
    equations: &'e Equations,
    optimum: Optimum,
    /// One for each state of a total, or one for an average. Empty until a candidate has passed,
    /// which keeps the search's peak of memory lower.
    bounds: Vec<Bounds>,
    witness: Option<Vec<u32>>,
    span: f64,
}

impl<'e> Certified<'e> {
    pub fn new(equations: &'e Equations, optimum: Optimum, wants_witness: bool) -> Self {
        Self {
            equations,
            optimum,
            bounds: Vec::new(),
            witness: wants_witness.then(Vec::new),
            span: 0.0,
        }
    }

    pub fn equations(&self) -> &'e Equations {
        self.equations
    }

    pub fn optimum(&self) -> Optimum {
        self.optimum
    }

    /// Narrows the bounds to the candidate if it provably lies on `side` of the solution, and tells
    /// whether it does.
    pub fn submit(&mut self, candidate: &Candidate, side: Side) -> bool {
        let equations = self.equations;
        if candidate.offsets.len() != equations.states() || !self.passes(candidate, side) {
            return false;
        }

        if equations.criterion == Criterion::Average {
            let largest = candidate
                .offsets
                .iter()
                .map(|offset| offset.high.abs())
                .fold(0.0, f64::max);
            self.span = self.span.max(2.0 * ANY_ROUNDING * largest);
        }
        self.bounds
            .resize(equations.results(), Bounds::NON_NEGATIVE);
        for (state, bounds) in self.bounds.iter_mut().enumerate() {
            let (value, size) = level(equations, candidate, state);
            // The level has two roundings, and applying the margin takes another two.
            let margin = roundings(4) * size + TINY;
            match side {
                Side::Lower => bounds.lower = bounds.lower.max(value - margin),
                Side::Upper => bounds.upper = bounds.upper.min(value + margin),
            }
        }

        if let Some(witness) = self
            .witness
            .as_mut()
            .filter(|_| !side.binds_all(self.optimum))
        {
            let pick = |state| {
                equations
                    .graph()
                    .choices(state)
                    .find(|&choice| holds(equations, candidate, side, state, choice))
            };
            *witness = (0..equations.states())
                .filter_map(pick)
                .map(|choice| choice as u32)
                .collect();
        }
        true
    }

    fn passes(&self, candidate: &Candidate, side: Side) -> bool {
        /// Fewer states than this are not worth handing to another thread.
        const PIECE: usize = 4_096;
        let equations = self.equations;
        let binds_all = side.binds_all(self.optimum);
        (0..equations.states())
            .into_par_iter()
            .with_min_len(PIECE)
            .all(|state| {
                let holds = |choice: usize| holds(equations, candidate, side, state, choice);
                let mut choices = equations.graph().choices(state);
                if binds_all {
                    choices.all(holds)
                } else {
                    choices.any(holds)
                }
            })
    }

    /// At least the span of the bias, in each candidate for an average that has passed.
    pub fn span(&self) -> f64 {
        self.span
    }

    /// Empty until a candidate has passed.
    pub fn bounds(&self) -> &[Bounds] {
        &self.bounds
    }

    /// A choice of the equations for each state, which together are proved to be as good as the
    /// bounds. Empty if none was wanted or found.
    pub fn witness(&self) -> &[u32] {
        self.witness.as_deref().unwrap_or_default()
    }

    pub fn into_bounds(mut self) -> Vec<Bounds> {
        self.bounds
            .resize(self.equations.results(), Bounds::NON_NEGATIVE);
        self.bounds
    }
}

//! The checks that turn a guess into a bound. They must be right; what finds the guesses need not
//! be.
//!
//! A bound leaves this module only inside [`Certified`] or `ErrorBound`, whose fields are private.
//! It imports nothing but `automaton` and `numeric`.

mod equations;
mod residual;
#[cfg(test)]
mod tests;
mod trajectory;

pub(super) use equations::{Candidate, Criterion, Equations};
pub(super) use residual::{Certified, Side, level, residual};
pub(super) use trajectory::{MOST_TERMS, RateMatrix, SPAN, Trajectory, UNDERFLOW};

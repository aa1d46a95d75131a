//! Solvers for the linear systems of Markov chains: direct, and iterative.

mod elimination;
mod krylov;
mod ordering;
mod preconditioner;

pub(super) use elimination::Factors;
pub(super) use krylov::Krylov;
pub(super) use ordering::Ordering;

//! Solvers for the linear systems of Markov chains: direct, and iterative.

mod elimination;
mod krylov;
mod ordering;
mod preconditioner;

pub(in crate::analysis) use elimination::Factors;
pub(in crate::analysis) use krylov::Krylov;
pub(in crate::analysis) use ordering::Ordering;

//! Solvers for the linear systems of Markov chains: direct, and iterative.

mod elimination;
mod krylov;
mod preconditioner;

pub(super) use elimination::{Factors, Ordering};
pub(super) use krylov::Krylov;

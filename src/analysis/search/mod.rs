//! Finds guesses for `certify` to check, and orders states by how much they seem to matter.
//!
//! Nothing here is trusted. A fault can cost time or precision, but cannot give a wrong bound.

mod bellman;
mod contraction;
mod evaluation;
mod iteration;
pub(super) mod linear;
mod policy;
mod ranking;
mod resolvent;
mod series;

pub(super) use bellman::narrow;
pub(super) use ranking::PathRanking;
pub(super) use resolvent::Resolvent;
pub(super) use series::LaguerreSeries;

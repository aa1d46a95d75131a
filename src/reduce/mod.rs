//! Reductions that change no value. See `docs/reductions.md`.
//!
//! Confluence and liveness read a model's [`Move`]s before it is explored. Bisimulation works on an
//! automaton.

mod bisimulation;
mod confluence;
mod liveness;
mod moves;
mod quotient;

pub(crate) use confluence::confluent;
pub(crate) use liveness::{Reset, resets};
pub(crate) use moves::{Effect, Move};
pub(crate) use quotient::{InitialPartition, Quotient, minimise, split};

use crate::expr::Term;

/// What some questions can see of a model, and so what a reduction must keep.
#[derive(Clone, Default)]
pub(crate) struct Observables {
    /// Read in every state, even one that takes no time.
    pub always: Vec<Term>,
    /// Read only while time passes.
    pub waiting: Vec<Term>,
    /// The reward structures that pay on transitions, and the actions that are counted.
    pub rewards: Vec<usize>,
    pub counted: Vec<u32>,
    /// Whether leaving out an immediate step could show.
    pub sees_steps: bool,
}

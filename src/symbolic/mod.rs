//! From a Markov chain that is too large to store to a small one with intervals, after Hahn,
//! Hermanns, Wimmer and Becker, "Transient reward approximation for continuous-time Markov chains"
//! (2015).
//!
//! The reachable states are cut into *blocks*. A *class* holds the states of a block that enable
//! the same commands, with the same target blocks: it is one abstract action of the paper's
//! Definition 20.

mod abstraction;
mod classes;
mod graph;
mod linear;
mod lumping;
mod order;
mod quantity;
mod sets;
mod terms;
mod visit;

pub(crate) use abstraction::Abstraction;
pub(crate) use lumping::{Condition, Focus, Lumping};
pub(crate) use visit::Share;

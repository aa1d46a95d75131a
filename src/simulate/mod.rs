//! Estimates from random runs, with confidence intervals. `docs/simulation.md` has the methods.
//!
//! Nothing here is a guaranteed bound. Each run has a stream of random numbers of its own, and sums
//! are taken in a fixed order, so neither threads nor shards change a result.

mod boosts;
mod choices;
mod delay;
mod design;
mod distance;
mod expanding;
mod experiment;
mod game;
mod lists;
mod pilot;
mod question;
mod run;
mod tally;
mod timers;
mod traps;
mod walk;
mod wide;

pub(crate) use choices::{Choices, Scheduler};
pub(crate) use delay::Sampler;
pub(crate) use design::{Aim, Design, Estimate, Method, Planned, Stop};
pub(crate) use distance::distance_to;
pub(crate) use expanding::Expanding;
pub(crate) use experiment::{BLOCKS, Experiment, Laboratory};
pub(crate) use game::{Branch, Effects, Game, Options, Start};
pub(crate) use lists::Lists;
pub(crate) use question::{Counted, Kind, Question};
pub(crate) use tally::Tally;
pub(crate) use wide::WideSums;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

//! Models with clocks, as Markov regenerative processes. `docs/delays.md` has the arguments.
//!
//! The automaton of such a model has the right graph, but its rings have no rates. What happens
//! within an epoch is worked out here, from the law of its race and the chain that runs meanwhile.

mod chain;
mod course;
mod embedded;
mod jumps;
mod panels;
mod passing;
mod periodic;
mod process;
mod renewal;
mod timed;
mod untimed;

pub(crate) use timed::{Moments, curve};
#[cfg(test)]
pub(crate) use untimed::value_by;
pub(crate) use untimed::{Untimed, value};

use crate::automaton::{Race, Role};
use crate::diagnostic::{Error, Span};

/// What the states of a task's automaton mean.
#[derive(Clone, Copy)]
pub(crate) struct Clocks<'a> {
    pub roles: &'a [Role],
    pub races: &'a [(Race, Span)],
}

#[derive(Debug)]
pub(crate) enum Refusal {
    /// This state has a choice that matters, in the midst of an epoch.
    Choice(usize),
    /// A window of time needs the goal to be left only at regenerations, and this state leaves it.
    LeavesGoal(usize),
    Other(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// The mass that may be left out of an epoch, in each further attempt. Rare events need the later.
const NEGLIGIBLE: [f64; 3] = [1e-36, 1e-100, 1e-250];

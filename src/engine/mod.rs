//! The ways to answer a [`Plan`]. Each is a [`Solver`] in a folder of its own, and has a line in
//! the chooser's table.

pub(crate) mod abstraction;
mod chooser;
mod dispatch;
pub(crate) mod explicit;
mod exploration;
mod job;
mod modular;
mod outcome;
mod overview;
mod parts;
mod regenerative;
mod settings;
mod shortfall;
pub(crate) mod simulation;
mod truncate;
mod view;

pub(crate) use chooser::require_every_state;
pub(crate) use dispatch::{answer, supports, vet};
pub(crate) use exploration::Exploration;
pub(crate) use job::{Job, Workspace};
pub(crate) use outcome::{Answers, Enclosure, SOLVER_SHARE_OF_PRECISION, optima};
pub use outcome::{Outcome, Size, Verdict};
pub(crate) use overview::ShortCut;
pub(crate) use regenerative::jump_times;
pub use settings::{Engine, Settings};
pub(crate) use settings::{Statistics, on_threads};
pub(crate) use shortfall::Cause;
pub use shortfall::Shortfall;
pub(crate) use view::View;

use crate::{
    diagnostic::{Error, Result},
    query::Plan,
};

trait Solver: Sync {
    /// The name that results give as their method.
    fn method(&self) -> &'static str;

    /// Whether it takes in every state that matters, so that no other solver would get closer.
    fn is_exhaustive(&self) -> bool;

    /// Whether it builds the automaton of the whole model, if that does not fall apart.
    fn needs_every_state(&self) -> bool {
        self.is_exhaustive()
    }

    /// Whether it is for the models with delays that are not exponential, or for those without.
    fn suits_delays(&self, has_clocks: bool) -> bool {
        !has_clocks
    }

    /// Tells, without exploring, whether it can answer `plan`.
    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported>;

    /// Answers plans that it supports, by position.
    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution>;

    /// What it answers, for the message that refuses something else.
    fn scope(&self) -> &'static str;

    /// What it does, if it is worth trying on a model that has too many states.
    fn prospect(&self, _job: &Job<'_>) -> Option<&'static str> {
        None
    }
}

/// Why a solver cannot answer a plan.
#[derive(Clone, Copy)]
enum Unsupported {
    /// The kind of model that it needs.
    Model(&'static str),
    /// The kind of question that this is.
    Question(&'static str),
    /// What it has failed to prove of the model.
    Proof(&'static str),
}

#[derive(Default)]
struct Solution {
    /// One for each plan.
    replies: Vec<Reply>,
    size: Size,
    notes: Vec<String>,
}

#[derive(Clone)]
enum Reply {
    /// An enclosure for each optimum, and the method that found them.
    Answered(Vec<Enclosure>, &'static str),
    /// On a closer look, the model does not suit the solver.
    Declined,
    /// A limit was hit before there were any bounds.
    Stopped(Error),
}

/// Sorts the positions of `items` into groups, each of which is `alike` its first member.
fn groups<T>(items: &[T], alike: impl Fn(&T, &T) -> bool) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, item) in items.iter().enumerate() {
        match groups
            .iter_mut()
            .find(|group| alike(&items[group[0]], item))
        {
            Some(group) => group.push(index),
            None => groups.push(vec![index]),
        }
    }
    groups
}

fn picked<T: Copy>(items: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|&position| items[position]).collect()
}

//! What a front end provides for simulation: one event at a time, by the rules that exploration uses.

use std::borrow::Cow;

use super::Sampler;
use crate::diagnostic::Result;
use crate::explore::{Clock, Successors, System};
use crate::expr::{Layout, Term};

/// One way on from a state that takes no time.
#[derive(Clone, Copy)]
pub(crate) struct Branch {
    /// The branches of one choice follow each other, and the choices are numbered from 0.
    pub choice: u32,
    pub weight: f64,
    pub event: u32,
}

/// The branches of one state, and scratch space for finding them.
#[derive(Default)]
pub(crate) struct Options {
    pub branches: Vec<Branch>,
    pub successors: Option<Successors>,
}

/// What one firing has done, beside changing the state.
#[derive(Default)]
pub(crate) struct Effects {
    /// The clock that has fired.
    pub fired: Option<u32>,
    pub restarted: Vec<u32>,
    /// Clocks with their busy servers. It has at least the above, and all whose number has changed.
    pub servers: Vec<(u32, i64)>,
    /// What the one reward structure has paid, or pays on average for such a step.
    pub paid: f64,
    pub changed: Vec<(usize, i64)>,
}

/// An initial state, with the busy servers of its clocks.
pub(crate) type Start<P> = (P, Vec<(u32, i64)>);

/// The rates of a timed state come in two lanes: all events, and those that splitting boosts.
pub(crate) trait Game: Sync {
    /// A state, with all that is needed to move on from it.
    type Position: Clone + Send;

    fn system(&self) -> &System;

    fn clocks(&self) -> &[Clock];

    fn layout(&self) -> &Layout;

    /// The term that stands for one of those that the game was told to watch.
    fn watched(&self, position: usize) -> &Term;

    /// Earlier positions must not be used afterwards.
    fn set_boosted(&mut self, actions: &[bool], distance: &Term);

    fn starts(&self) -> Result<Vec<Start<Self::Position>>>;

    fn state<'p>(&self, position: &'p Self::Position) -> &'p [u64];

    /// Tells whether the state takes no time, and then lists its branches. It must be called before
    /// any of the methods below. `due` are the clocks that have rung, in rising order.
    fn look(
        &self,
        position: &mut Self::Position,
        due: &[u32],
        options: &mut Options,
    ) -> Result<bool>;

    fn rates(&self, position: &Self::Position) -> [f64; 2];

    /// The event at `point` of a lane's rate.
    fn pick(&self, position: &Self::Position, lane: usize, point: f64) -> u32;

    /// Lists the events of a lane, each with its rate.
    fn list_rates(&self, position: &Self::Position, lane: usize, out: &mut Vec<(u32, f64)>);

    fn is_boosted(&self, position: &Self::Position, event: u32) -> bool;

    /// Returns the action, which may be `NONE`.
    fn fire(&self, position: &mut Self::Position, event: u32, effects: &mut Effects)
    -> Result<u32>;

    /// What a clock draws from if it starts now.
    fn sampler(&self, position: &Self::Position, clock: u32) -> Result<Cow<'_, Sampler>>;

    /// Whether the model's generator has every step that a run can take.
    fn generator_is_complete(&self) -> bool;
}

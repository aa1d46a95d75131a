//! What the states of an automaton mean, if the model has delays that are not exponential.
//!
//! An *epoch* begins at a regeneration, where no clock has a history. It lasts until its race ends,
//! or until exponential steps have discarded all its clocks.

use std::sync::Arc;

use crate::diagnostic::Span;
use crate::numeric::Real;
use crate::numeric::distribution::Density;

/// Delays that start together. The outcomes are the positions of the densities, and then the
/// deadline.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Race {
    pub densities: Vec<Arc<Density>>,
    /// The least of the fixed delays, which is above 0.
    pub deadline: Option<Real>,
}

impl Race {
    /// Whether this outcome has a chance. `None` if that depends on the rounding of an irrational
    /// number.
    pub fn can_end_by(&self, outcome: usize) -> Option<bool> {
        let earliest = match self.densities.get(outcome) {
            Some(density) => density.earliest(),
            None if self.deadline.is_none() => return Some(false),
            None => self.deadline.clone()?,
        };
        let latest = self
            .densities
            .iter()
            .map(|own| own.latest())
            .chain([self.deadline.clone()]);
        let mut rivals = latest
            .enumerate()
            .filter(|own| own.0 != outcome)
            .filter_map(|own| own.1);
        rivals.try_fold(true, |so_far, end| {
            Some(so_far && earliest.compare(&end)?.is_lt())
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// No clock has a history, so the state is what it is in a Markov automaton.
    Free,
    /// Takes no time. Its one branch leads to the first running state of an epoch.
    Begin,
    /// A timed state in an epoch with this race. Its branches to [`Role::Ring`] have no rate.
    Running(u32),
    /// A state within an epoch in which the clocks do not run: it takes no time, or they are paused.
    Between,
    /// Takes no time. The race has ended with this outcome.
    Ring(u32),
}

#[derive(Clone, Default)]
pub(crate) struct Epochs {
    /// For each state.
    pub roles: Vec<Role>,
    /// Each with the spot in the file where its first delay stands.
    pub races: Vec<(Race, Span)>,
}

//! Builds a Markov automaton in memory.

use std::collections::BTreeMap;

use super::Model;
use crate::{
    automaton::{BitSet, NONE, Time},
    diagnostic::{Error, Result, Span},
    explore::check_distribution,
    formats::Document,
    model::explicit::{Block, ExplicitModel, ListedReward, put},
    query::Specification,
};

/// A state of one [`AutomatonBuilder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateId(u32);

/// Collects the states and transitions of a Markov automaton. The first state is the initial one.
///
/// A state with a choice takes no time and loses its rates. Numbers are checked by
/// [`build`](Self::build).
///
/// ```
/// use petrima::{AutomatonBuilder, Settings};
///
/// let mut automaton = AutomatonBuilder::new();
/// let (up, down) = (automaton.state(), automaton.state());
/// automaton.rate(up, down, 0.25).label("failed", [down]);
/// let results = automaton.build()?.check(&["T=? [F \"failed\"]"], &Settings::default())?;
/// assert!(results.outcomes[0].bounds.contains(4.0));
/// # Ok::<(), petrima::Error>(())
/// ```
pub struct AutomatonBuilder {
    listing: ExplicitModel,
    labels: BTreeMap<String, BitSet>,
    /// The first mistake.
    error: Option<Error>,
}

impl Default for AutomatonBuilder {
    fn default() -> Self {
        Self {
            listing: ExplicitModel::new(Time::Continuous),
            labels: BTreeMap::new(),
            error: None,
        }
    }
}

impl std::fmt::Debug for AutomatonBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AutomatonBuilder")
            .field("states", &self.listing.states)
            .finish_non_exhaustive()
    }
}

impl AutomatonBuilder {
    /// An automaton without states.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a state. Messages number the states from 0, in the order of these calls.
    pub fn state(&mut self) -> StateId {
        self.listing.states += 1;
        StateId((self.listing.states - 1) as u32)
    }

    /// Adds an exponential delay. Rates between the same two states add up.
    pub fn rate(&mut self, from: StateId, to: StateId, rate: f64) -> &mut Self {
        if self.admits(from, rate, "rate") && self.knows(to) {
            self.listing.push(Block::rates(from.0), [(to.0, rate)]);
        }
        self
    }

    /// Adds an immediate choice, which leads to each target with its probability.
    pub fn choice(&mut self, from: StateId, targets: &[(StateId, f64)]) -> &mut Self {
        if targets
            .iter()
            .all(|&(to, share)| self.admits(from, share, "probability") && self.knows(to))
        {
            match check_distribution(targets.iter().map(|target| target.1).sum(), Span::default) {
                Ok(()) => self.listing.push(
                    Block::choice(from.0, NONE),
                    targets.iter().map(|&(to, share)| (to.0, share)),
                ),
                Err(error) => {
                    self.refuse(error.hint(format!("this is a choice of state {}", from.0)))
                }
            }
        }
        self
    }

    /// Adds `states` to a label, which properties write in quotes. It exists even if they are none.
    pub fn label(&mut self, name: &str, states: impl IntoIterator<Item = StateId>) -> &mut Self {
        let states: Vec<StateId> = states
            .into_iter()
            .filter(|&state| self.knows(state))
            .collect();
        self.labels
            .entry(name.to_owned())
            .or_default()
            .extend(states.iter().map(|state| state.0 as usize));
        self
    }

    /// Lets a state earn `rate` for each unit of time, in the reward structure `name`.
    pub fn reward(&mut self, name: &str, state: StateId, rate: f64) -> &mut Self {
        if self.admits(state, rate, "reward") {
            let rewards = &mut self.listing.rewards;
            let index = rewards
                .iter()
                .position(|reward| reward.name == name)
                .unwrap_or_else(|| {
                    rewards.push(ListedReward {
                        name: name.to_owned(),
                        ..ListedReward::default()
                    });
                    rewards.len() - 1
                });
            match rewards[index].per_state.get(state.0 as usize) {
                Some(&earlier) if earlier > 0.0 => {
                    self.refuse(Error::input(format!(
                        "state {} already has a reward in \"{name}\"",
                        state.0
                    )));
                }
                _ => put(&mut rewards[index].per_state, state.0 as usize, rate),
            }
        }
        self
    }

    /// The model, or the first mistake in the calls so far.
    pub fn build(self) -> Result<Model> {
        let Self {
            mut listing,
            mut labels,
            error,
        } = self;
        error.map_or(Ok(()), Err)?;
        if !(1..=i32::MAX as usize).contains(&listing.states) {
            return Err(Error::input(
                "an automaton needs at least one state, and fewer than 2^31",
            ));
        }
        labels
            .values_mut()
            .for_each(|states| states.grow(listing.states));
        listing.initial = vec![0];
        listing.labels = labels.into_iter().collect();
        Ok(Model::of(Specification::in_memory(Document::of_listing(
            listing,
            Vec::new(),
        ))))
    }

    fn refuse(&mut self, error: Error) {
        self.error.get_or_insert(error);
    }

    fn knows(&mut self, state: StateId) -> bool {
        let is_known = (state.0 as usize) < self.listing.states;
        if !is_known {
            self.refuse(Error::input(format!(
                "state {} belongs to another automaton",
                state.0
            )));
        }
        is_known
    }

    fn admits(&mut self, state: StateId, number: f64, what: &str) -> bool {
        let is_valid = number == 0.0 || (1e-300..=1e300).contains(&number);
        if !is_valid {
            let error = Error::input(format!("state {} has the {what} {number}", state.0));
            self.refuse(error.hint("it must be 0 or lie between 1e-300 and 1e300"));
        }
        is_valid && self.knows(state)
    }
}

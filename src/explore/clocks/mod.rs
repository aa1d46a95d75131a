//! Explores a model whose delays are not all exponential, with its clocks as part of the state.
//!
//! This ends only for the models that regenerate. For any other, it names the clocks that overlap.

mod bank;
mod stepping;

use std::sync::Arc;

use super::{
    Dynamics, Generator, GeneratorError, Request, StateSpace, Successors, System, explore,
};
use crate::automaton::Epochs;
use crate::budget::Budget;
use crate::diagnostic::{Error, Result, Span, abridged};
use crate::expr::{Layout, Term, Type, Variable};
use crate::numeric::distribution::Distribution;
use bank::Banks;
use stepping::Stepping;

/// An action whose delay is not exponential.
#[derive(Clone)]
pub(crate) struct Clock {
    pub action: u32,
    /// It is paused, rather than discarded, while its action is disabled.
    pub has_age_memory: bool,
    pub span: Span,
}

/// The steps of a model with clocks, which go by their positions in [`System::clocks`].
pub(crate) trait Clockwork: Sync {
    /// Appends the packed initial state.
    fn initial_state(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError>;

    /// Appends each clock that is enabled, with the number of its busy servers.
    fn enabled(&self, state: &[u64], out: &mut Vec<(u32, i64)>) -> Result<()>;

    /// The delay that the clock draws if it starts in this state.
    fn delay(&self, clock: u32, state: &[u64]) -> Result<Distribution>;

    /// Appends the clocks that `action` discards when it fires in `state`, even if they stay enabled.
    fn restarted(&self, _action: u32, _state: &[u64], _out: &mut Vec<u32>) -> Result<()> {
        Ok(())
    }

    /// As [`Generator::successors`], where the clocks that are `due` fire without delay and the
    /// others not at all.
    fn steps(
        &self,
        state: &[u64],
        due: &[u32],
        out: &mut Successors,
    ) -> Result<bool, GeneratorError>;
}

impl System {
    /// Fails if the model has a clock, which `work` cannot deal with.
    pub fn require_markov(&self, work: &str) -> Result<()> {
        let Some(clock) = self.clocks.first() else {
            return Ok(());
        };
        let name = abridged(&self.actions[clock.action as usize]);
        let message =
            format!("{work} needs a Markov model, but the delay of `{name}` is not exponential");
        Err(Error::at(&clock.span, message))
    }
}

/// The states of a model with clocks. The last variable of `system` numbers their settings.
pub(crate) struct ClockedSpace {
    pub system: System,
    pub space: StateSpace,
    pub epochs: Epochs,
    /// The states in which several clocks ring at once.
    pub ties: Vec<usize>,
}

struct WithClocks {
    model: Arc<System>,
    banks: Arc<Banks>,
    stop: Option<Term>,
}

impl Dynamics for WithClocks {
    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        Box::new(Stepping::new(
            &self.model,
            &self.banks,
            self.stop.as_ref(),
            layout,
            rewards,
        ))
    }

    fn describe(&self, variables: &[Variable], values: &[i64]) -> String {
        let own = self.model.variables.len();
        self.model
            .dynamics
            .describe(&variables[..own], &values[..own])
    }

    fn unlimited(&self, _variables: &[Variable]) -> Vec<usize> {
        self.model.dynamics.unlimited(&self.model.variables)
    }

    fn remedy_for_growth(&self) -> &'static str {
        self.model.dynamics.remedy_for_growth()
    }
}

/// Nothing follows a state in which `stop` holds, so what clocks would do there cannot stand in the
/// way.
pub(crate) fn explore_clocked(
    model: &Arc<System>,
    stop: Option<&Term>,
    request: &Request,
    budget: &Budget,
) -> Result<ClockedSpace> {
    let banks = Arc::new(Banks::default());
    let bank_number = Variable {
        name: "clocks".to_owned(),
        ty: Type::Int,
        lower: Some(0),
        upper: Some(u32::MAX.into()),
        start: 0,
    };
    let system = System {
        time: model.time,
        variables: [&model.variables[..], &[bank_number]].concat(),
        scope: model.scope.clone(),
        actions: model.actions.clone(),
        rewards: model.rewards.clone(),
        clocks: Vec::new(),
        dynamics: Box::new(WithClocks {
            model: model.clone(),
            banks: banks.clone(),
            stop: stop.cloned(),
        }),
    };

    let space = explore(&system, request, budget)?;
    let (epochs, ties) = banks.roles(&space, &model.clocks);
    Ok(ClockedSpace {
        system,
        space,
        epochs,
        ties,
    })
}

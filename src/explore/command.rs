//! A model's steps as plain expressions, for work on whole sets of states.

use crate::{
    diagnostic::{Error, Span},
    expr::Term,
};

/// One outcome of one step. It is enabled where its guard holds, its weight is not 0, and no
/// command of a higher priority is enabled.
#[derive(Clone)]
pub(crate) struct SymbolicCommand {
    pub guard: Term,
    /// A rate, or the share of its choice.
    pub weight: Term,
    pub span: Span,
    /// `None` if it is timed, which ranks below all others.
    pub priority: Option<i64>,
    /// Instantaneous commands with the same number form one distribution.
    pub choice: usize,
    pub action: u32,
    /// Distinct variables, and their new values in terms of the old state.
    pub updates: Vec<(usize, Term, Span)>,
    /// Reward structures and amounts.
    pub payments: Vec<(usize, Term)>,
    /// Conditions that must not hold together with the guard.
    pub mistakes: Vec<(Term, Error)>,
}

impl SymbolicCommand {
    /// All that it evaluates.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        [&self.guard, &self.weight]
            .into_iter()
            .chain(self.updates.iter().map(|own| &own.1))
            .chain(self.payments.iter().map(|own| &own.1))
            .chain(self.mistakes.iter().map(|own| &own.0))
    }

    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        [&mut self.guard, &mut self.weight]
            .into_iter()
            .chain(self.updates.iter_mut().map(|own| &mut own.1))
            .chain(self.payments.iter_mut().map(|own| &mut own.1))
            .chain(self.mistakes.iter_mut().map(|own| &mut own.0))
    }
}

//! Some parts of a model as a model of their own.

use hashbrown::HashMap;

use super::skeleton::Skeleton;
use crate::{
    automaton::{NONE, Time},
    diagnostic::{Error, Result},
    explore::{Commanded, Dynamics, Excerpt, RewardStructure, SymbolicCommand, System},
    expr::{Scope, Term, Variable},
};

/// Which variables and actions of the whole model a submodel has.
pub(crate) struct Renaming {
    variables: Vec<usize>,
    positions: HashMap<usize, usize>,
    /// In rising order.
    actions: Vec<u32>,
}

impl Renaming {
    /// The `commands` may use no other `variables` that ever change.
    pub(super) fn new(skeleton: &Skeleton, variables: Vec<usize>, commands: &[usize]) -> Self {
        let actions = commands
            .iter()
            .map(|&command| skeleton.commands[command].action);
        let mut actions: Vec<u32> = actions.filter(|&action| action != NONE).collect();
        actions.sort_unstable();
        actions.dedup();
        Self {
            positions: variables.iter().copied().zip(0..).collect(),
            variables,
            actions,
        }
    }

    /// A variable that the submodel lacks is taken to keep its first value.
    pub fn term(&self, whole: &System, term: &Term) -> Result<Term> {
        term.substitute(&|variable| {
            let own = &whole.variables[variable];
            let position = self.positions.get(&variable);
            Some(position.map_or_else(
                || own.initial(),
                |&position| Term::variable(position, own.ty),
            ))
        })
    }

    pub fn action(&self, action: u32) -> Result<u32> {
        let position = self
            .actions
            .binary_search(&action)
            .map(|position| position as u32);
        position.map_err(|_| Error::input("this action is in another part of the model"))
    }

    fn command(&self, whole: &System, command: &SymbolicCommand) -> Result<SymbolicCommand> {
        let mut command = command.clone();
        for term in command.terms_mut() {
            *term = self.term(whole, term)?;
        }
        command
            .updates
            .iter_mut()
            .for_each(|update| update.0 = self.positions[&update.0]);
        command.action = self.action(command.action).unwrap_or(NONE);
        Ok(command)
    }

    pub(super) fn system(
        &self,
        whole: &System,
        skeleton: &Skeleton,
        commands: &[usize],
    ) -> Result<System> {
        let variables: Vec<Variable> = self
            .variables
            .iter()
            .map(|&variable| whole.variables[variable].clone())
            .collect();
        let excerpt = Excerpt {
            actions: &self.actions,
            variables: &self.variables,
            position: &|variable| self.positions.get(&variable).copied(),
            restate: &|term| self.term(whole, term),
        };
        let dynamics: Box<dyn Dynamics> = match whole.dynamics.excerpt(&excerpt) {
            Some(dynamics) => dynamics,
            None if whole.clocks.is_empty() => {
                let commands = commands
                    .iter()
                    .map(|&command| self.command(whole, &skeleton.commands[command]));
                Box::new(Commanded::new(
                    variables.clone(),
                    commands.collect::<Result<_>>()?,
                ))
            }
            None => return Err(Error::input("the clocks of this part cannot be restated")),
        };

        let clock = |(position, action): (usize, &u32)| {
            let found = whole
                .clocks
                .binary_search_by_key(action, |clock| clock.action)
                .ok()?;
            let mut clock = whole.clocks[found].clone();
            clock.action = position as u32;
            Some(clock)
        };
        Ok(System {
            time: Time::Continuous,
            variables,
            scope: Scope::default(),
            actions: self
                .actions
                .iter()
                .map(|&action| whole.actions[action as usize].clone())
                .collect(),
            rewards: whole
                .rewards
                .iter()
                .map(|own| RewardStructure {
                    per_time: None,
                    ..own.clone()
                })
                .collect(),
            clocks: self.actions.iter().enumerate().filter_map(clock).collect(),
            dynamics,
        })
    }
}

//! A model as variables and commands, and which of them hang together.

use std::collections::BTreeSet;

use crate::{
    automaton::{Sets, Time},
    explore::{SymbolicCommand, System},
    expr::{Term, Type, Variable},
    numeric::Ball,
};

/// A variable that fewer commands use is not taken to be shared among components.
const USERS_OF_A_HUB: usize = 8;

/// A command that uses more variables, besides the shared ones, is taken to span components.
const VARIABLES_OF_A_COMPONENT: usize = 8;

/// A model in continuous time with one initial state.
pub(crate) struct Skeleton {
    pub variables: Vec<Variable>,
    /// None of them is plainly dead, or reads a variable that is never written.
    pub commands: Vec<SymbolicCommand>,
    /// For each command, the variables that it reads or writes, in rising order.
    pub(super) footprints: Vec<Vec<usize>>,
    /// For each variable, the commands that use it. A variable that is never written has none.
    pub(super) users: Vec<Vec<usize>>,
}

/// What ties variables into one component.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ties {
    /// Every command, with all that it uses.
    All,
    /// Every command with what it writes, and one that spans no components with what it reads.
    Writes,
    /// Only the commands that span no components.
    Narrow,
}

/// Variables that are not shared, and the commands that belong to them. Both rise.
#[derive(Default)]
pub(super) struct Component {
    pub variables: Vec<usize>,
    pub commands: Vec<usize>,
}

impl Skeleton {
    pub fn of(system: &System) -> Option<Self> {
        Self::new(system, commands(system)?)
    }

    /// The same without the reward structures that would tie components together, as a step pays by
    /// variables that it does not otherwise use. Those are returned too.
    pub(super) fn without_foreign_payments(system: &System) -> Option<(Self, BTreeSet<usize>)> {
        let mut commands = commands(system)?;
        let mut foreign = BTreeSet::new();
        for command in commands.iter().filter(|own| !own.payments.is_empty()) {
            let used = footprint(&SymbolicCommand {
                payments: Vec::new(),
                ..command.clone()
            });
            let tying = command.payments.iter().filter(|own| {
                own.1
                    .reads(&|variable| used.binary_search(&variable).is_err())
            });
            foreign.extend(tying.map(|own| own.0));
        }
        commands
            .iter_mut()
            .for_each(|own| own.payments.retain(|paid| !foreign.contains(&paid.0)));
        Some((Self::new(system, commands)?, foreign))
    }

    fn new(system: &System, mut commands: Vec<SymbolicCommand>) -> Option<Self> {
        let variables = system.variables.clone();
        let is_zero = |term: &Term| term.value().is_some_and(|value| value.ball() == Ball::ZERO);
        commands.retain(|own| {
            !(is_zero(&own.guard) || is_zero(&own.weight) && own.mistakes.is_empty())
        });

        let mut is_written = vec![false; variables.len()];
        commands
            .iter()
            .flat_map(|own| &own.updates)
            .for_each(|update| is_written[update.0] = true);
        if is_written.contains(&false) {
            let fixed = |index: usize| (!is_written[index]).then(|| variables[index].initial());
            for term in commands.iter_mut().flat_map(SymbolicCommand::terms_mut) {
                if term.reads(&|index| !is_written[index]) {
                    *term = term.substitute(&fixed).ok()?;
                }
            }
        }

        let footprints: Vec<Vec<usize>> = commands.iter().map(footprint).collect();
        let mut users = vec![Vec::new(); variables.len()];
        for (command, footprint) in footprints.iter().enumerate() {
            footprint
                .iter()
                .for_each(|&variable| users[variable].push(command));
        }
        Some(Self {
            variables,
            commands,
            footprints,
            users,
        })
    }

    /// Guesses at which variables the components share, from none to the most. Each adds those that
    /// have half as many users as the last. Commands that span components do not count for that.
    pub(super) fn hub_guesses(&self) -> Vec<Vec<bool>> {
        const MOST_GUESSES: usize = 5;
        let is_local = |command: usize, variable: usize| {
            self.footprints[command].len() <= 2 * VARIABLES_OF_A_COMPONENT
                || self.commands[command]
                    .updates
                    .iter()
                    .any(|update| update.0 == variable)
        };
        let degree = |(variable, users): (usize, &Vec<usize>)| {
            users
                .iter()
                .filter(|&&command| is_local(command, variable))
                .count()
        };
        let degrees: Vec<usize> = self.users.iter().enumerate().map(degree).collect();

        let mut guesses = vec![vec![false; degrees.len()]];
        let mut least = usize::MAX;
        while let Some(&next) = degrees
            .iter()
            .filter(|&&degree| (USERS_OF_A_HUB..least).contains(&degree))
            .max()
            && guesses.len() < MOST_GUESSES
        {
            least = (next / 2 + 1).max(USERS_OF_A_HUB);
            guesses.push(degrees.iter().map(|&degree| degree >= least).collect());
        }
        guesses
    }

    /// Whether every step changes the variable by a fixed amount, so that it is the sum of what
    /// each component has added.
    pub(super) fn is_counter(&self, variable: usize) -> bool {
        let updates = self.users[variable]
            .iter()
            .flat_map(|&user| &self.commands[user].updates);
        self.variables[variable].ty == Type::Int
            && updates
                .filter(|update| update.0 == variable)
                .all(|update| update.1.shift_of(variable).is_some())
    }

    /// The components, by their first variable. `links` are further ties, in which the commands are
    /// numbered after the variables.
    pub(super) fn components(
        &self,
        is_shared: &[bool],
        ties: Ties,
        links: &[(usize, usize)],
    ) -> Vec<Component> {
        let first_command = self.variables.len();
        let mut sets = Sets::new(first_command + self.commands.len());
        links.iter().for_each(|&(a, b)| sets.join(a, b));
        for (index, command) in self.commands.iter().enumerate() {
            let is_own = |variable: &usize| !is_shared[*variable];
            let mut tied: Vec<usize> = self.footprints[index]
                .iter()
                .copied()
                .filter(is_own)
                .collect();
            if ties != Ties::All && tied.len() > VARIABLES_OF_A_COMPONENT {
                let written = command.updates.iter().map(|update| update.0);
                tied = written.filter(is_own).collect();
                if ties == Ties::Narrow && tied.len() > VARIABLES_OF_A_COMPONENT {
                    tied.clear();
                }
            }
            tied.into_iter()
                .for_each(|variable| sets.join(variable, first_command + index));
        }

        let mut components: Vec<Component> = Vec::new();
        let mut numbers = vec![usize::MAX; first_command + self.commands.len()];
        let is_member = |&item: &usize| {
            item >= first_command || !is_shared[item] && !self.users[item].is_empty()
        };
        for item in (0..numbers.len()).filter(is_member) {
            let number = &mut numbers[sets.find(item)];
            if *number == usize::MAX {
                *number = components.len();
                components.push(Component::default());
            }
            match item.checked_sub(first_command) {
                Some(command) => components[*number].commands.push(command),
                None => components[*number].variables.push(item),
            }
        }
        components
    }
}

fn commands(system: &System) -> Option<Vec<SymbolicCommand>> {
    (system.time == Time::Continuous && system.dynamics.starts_as_declared())
        .then(|| system.dynamics.commands().ok())?
}

fn footprint(command: &SymbolicCommand) -> Vec<usize> {
    let mut used: Vec<usize> = command.updates.iter().map(|update| update.0).collect();
    command
        .terms()
        .for_each(|term| term.for_each_variable(&mut |index| used.push(index)));
    used.sort_unstable();
    used.dedup();
    used
}

//! The states that one component can be in whatever the others do, and how far each is from home.

use hashbrown::HashMap;

use crate::{
    explore::SymbolicCommand,
    expr::{Op, Term, Value},
    numeric::Ball,
    structure::{Skeleton, decomposition::Part},
};

/// Anything larger is no component, and trying it would slow down the models that have no drift.
const MOST_STATES: usize = 256;
const MOST_COMMANDS: usize = 64;

pub(super) struct Step {
    pub from: usize,
    pub to: usize,
    /// Its position among the model's commands.
    pub command: usize,
}

pub(super) struct LocalGraph {
    /// The values of the part's variables. The first state is the initial one.
    pub states: Vec<Vec<i64>>,
    pub steps: Vec<Step>,
    pub home: usize,
    /// For each state, the timed steps that lead home at best. No immediate step adds to that.
    pub distances: Vec<i64>,
}

/// Whether a command may be taken, as far as a part's own variables tell.
#[derive(PartialEq)]
enum Enabling {
    Never,
    Maybe,
    Surely,
}

impl LocalGraph {
    /// `None` if the states are many, or one has no way home.
    pub fn new(skeleton: &Skeleton, part: &Part) -> Option<Self> {
        if part.commands.len() > MOST_COMMANDS {
            return None;
        }
        let start: Vec<i64> = part
            .variables
            .iter()
            .map(|&variable| skeleton.variables[variable].start)
            .collect();
        let mut graph = Self {
            states: vec![start.clone()],
            steps: Vec::new(),
            home: 0,
            distances: Vec::new(),
        };
        let mut numbers: HashMap<Vec<i64>, usize> = HashMap::from([(start, 0)]);
        for from in 0..MOST_STATES + 1 {
            let Some(state) = graph.states.get(from).cloned() else {
                break;
            };
            let local = LocalState {
                skeleton,
                part,
                state: &state,
            };
            let mut enabled = Vec::new();
            for &index in &part.commands {
                enabled.push((index, local.enabling(&skeleton.commands[index])?));
            }
            let sure = enabled.iter().filter(|own| own.1 == Enabling::Surely);
            let least_priority = sure
                .filter_map(|own| skeleton.commands[own.0].priority)
                .max();

            for (command, _) in enabled.into_iter().filter(|own| {
                own.1 != Enabling::Never && skeleton.commands[own.0].priority >= least_priority
            }) {
                let target = local.after(&skeleton.commands[command])?;
                let to = *numbers.entry(target).or_insert_with_key(|target| {
                    graph.states.push(target.clone());
                    graph.states.len() - 1
                });
                graph.steps.push(Step { from, to, command });
            }
            if graph.states.len() > MOST_STATES {
                return None;
            }
        }
        graph.settle(skeleton).and(Some(graph))
    }

    pub fn steps_from(&self, state: usize) -> &[Step] {
        let [start, end] =
            [state, state + 1].map(|limit| self.steps.partition_point(|step| step.from < limit));
        &self.steps[start..end]
    }

    /// Home is where the first immediate steps lead. A cycle of such steps leaves its states without
    /// a distance.
    fn settle(&mut self, skeleton: &Skeleton) -> Option<()> {
        let is_immediate = |step: &&Step| skeleton.commands[step.command].priority.is_some();
        let onwards = |&state: &usize| {
            self.steps_from(state)
                .iter()
                .find(is_immediate)
                .map(|step| step.to)
        };
        let home = std::iter::successors(Some(0), onwards)
            .take(MOST_STATES + 1)
            .find(|state| onwards(state).is_none())?;

        let mut distances = vec![i64::MAX; self.states.len()];
        distances[home] = 0;
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for state in (0..self.states.len()).filter(|&state| state != home) {
                let steps = self.steps_from(state);
                let at_once = steps
                    .iter()
                    .filter(is_immediate)
                    .map(|step| distances[step.to])
                    .max();
                let in_time = || {
                    steps
                        .iter()
                        .map(|step| distances[step.to].saturating_add(1))
                        .min()
                };
                let distance = at_once.or_else(in_time)?;
                has_changed |= std::mem::replace(&mut distances[state], distance) != distance;
            }
        }
        self.home = home;
        self.distances = distances;
        (!self.distances.contains(&i64::MAX)).then_some(())
    }

    /// What a step adds to the distance.
    pub fn rise(&self, step: &Step) -> i64 {
        self.distances[step.to] - self.distances[step.from]
    }

    /// The same for a command, as a term. `None` if the part's own variables do not tell it.
    pub fn rise_of(&self, skeleton: &Skeleton, part: &Part, command: usize) -> Option<Term> {
        let steps: Vec<&Step> = self
            .steps
            .iter()
            .filter(|step| step.command == command)
            .collect();
        let usual = steps.first().map_or(0, |step| self.rise(step));
        let own = |step: &Step| &self.states[step.from][..part.own];

        let mut terms = vec![Term::int(usual)];
        for (position, step) in steps
            .iter()
            .enumerate()
            .filter(|(_, step)| self.rise(step) != usual)
        {
            if steps
                .iter()
                .enumerate()
                .any(|(other, twin)| other != position && own(twin) == own(step))
            {
                return None;
            }
            let has_value = |(&variable, &value): (&usize, &i64)| {
                let own = &skeleton.variables[variable];
                Term::derived(
                    Op::Eq,
                    [Term::variable(variable, own.ty), own.constant(value)],
                )
                .ok()
            };
            let tests: Vec<Term> = part
                .variables
                .iter()
                .zip(own(step))
                .map(has_value)
                .collect::<Option<_>>()?;
            let is_here = Term::derived(Op::And, tests).ok()?;
            terms.push(
                Term::derived(
                    Op::Ite,
                    [is_here, Term::int(self.rise(step) - usual), Term::int(0)],
                )
                .ok()?,
            );
        }
        Term::derived(Op::Add, terms).ok()
    }
}

struct LocalState<'a> {
    skeleton: &'a Skeleton,
    part: &'a Part,
    state: &'a [i64],
}

impl LocalState<'_> {
    fn is_local(&self, term: &Term) -> bool {
        !term.reads(&|variable| !self.part.owns(variable))
    }

    fn value(&self, term: &Term) -> Option<Value> {
        term.evaluate(&|variable| {
            self.part
                .position(variable)
                .map_or(0, |position| self.state[position])
        })
        .ok()
    }

    fn enabling(&self, command: &SymbolicCommand) -> Option<Enabling> {
        let mut is_sure = true;
        for term in command.guard.conjuncts().iter().chain([&command.weight]) {
            if !self.is_local(term) {
                is_sure = false;
            } else if self.value(term)?.ball() == Ball::ZERO {
                return Some(Enabling::Never);
            }
        }
        Some(if is_sure {
            Enabling::Surely
        } else {
            Enabling::Maybe
        })
    }

    /// A counter's copy may take any value. `None` if an update depends on other parts, or is wrong.
    fn after(&self, command: &SymbolicCommand) -> Option<Vec<i64>> {
        let mut target = self.state.to_vec();
        for (variable, value, _) in &command.updates {
            let is_valid = |new: &i64| {
                !self.part.owns(*variable)
                    || self.is_local(value) && self.skeleton.variables[*variable].allows(*new)
            };
            target[self.part.position(*variable)?] =
                self.value(value)?.as_int().filter(is_valid)?;
        }
        Some(target)
    }
}

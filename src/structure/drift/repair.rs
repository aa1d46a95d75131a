//! The drift of components that fail more slowly than they are repaired, whoever repairs them.
//!
//! The potential is the level: the sum over the components of their distances from home. Counters and long sums
//! are the tallies, through which the components may act on each other's rates.

use hashbrown::{HashMap, HashSet};

use super::prover::{Prover, Tallied, Tally};
use super::{Drift, Potential, local::LocalGraph, spanning};
use crate::{
    budget::Budget,
    explore::SymbolicCommand,
    expr::{Node, Op, Term, Type, Variable},
    structure::{
        Atoms, Cases, Skeleton, Valuation, atoms::Shape, decomposition::Decomposition,
        skeleton::Ties, valuation,
    },
};

/// A sum with this many terms is a tally.
const LONG_SUM: usize = 8;

pub(super) fn prove(skeleton: &Skeleton, budget: &Budget) -> Option<Drift> {
    skeleton
        .hub_guesses()
        .into_iter()
        .find_map(|mut is_shared| {
            (0..is_shared.len()).for_each(|variable| {
                is_shared[variable] = is_shared[variable] && skeleton.is_counter(variable)
            });
            let decomposition = Decomposition::new(
                skeleton,
                &is_shared,
                skeleton.components(&is_shared, Ties::Writes, &[]),
            )?;
            let graph = |part| {
                budget
                    .check()
                    .ok()
                    .and_then(|()| LocalGraph::new(skeleton, part))
            };
            let graphs = decomposition
                .parts
                .iter()
                .map(graph)
                .collect::<Option<_>>()?;
            let counters = (0..is_shared.len()).filter(|&variable| is_shared[variable]);
            let tallies = counters
                .map(|counter| (counter, Term::variable(counter, Type::Int)))
                .collect();
            Components {
                skeleton,
                decomposition,
                graphs,
                tallies,
                budget,
            }
            .drift()
        })
}

pub(super) struct Components<'a> {
    pub skeleton: &'a Skeleton,
    pub decomposition: Decomposition,
    pub graphs: Vec<LocalGraph>,
    /// Each with the variable that stands for it. That of a sum comes after the model's own.
    pub tallies: Vec<(usize, Term)>,
    pub budget: &'a Budget,
}

impl Components<'_> {
    fn drift(mut self) -> Option<Drift> {
        let skeleton = self.skeleton;
        let mut commands = Vec::new();
        for (part, graph) in self.decomposition.parts.iter().zip(&self.graphs) {
            for &command in &part.commands {
                commands.push((
                    skeleton.commands[command].clone(),
                    graph.rise_of(skeleton, part, command)?,
                ));
            }
        }
        let (fall, tallies) = self.least_fall()?;

        let mut variables: Vec<Variable> = skeleton
            .variables
            .iter()
            .map(|own| spanning(own, [].into_iter()))
            .collect();
        let mut home: Vec<i64> = skeleton.variables.iter().map(|own| own.start).collect();
        for (part, graph) in self.decomposition.parts.iter().zip(&self.graphs) {
            for (position, &variable) in part.variables.iter().enumerate() {
                let own = &skeleton.variables[variable];
                home[variable] += graph.states[graph.home][position] - own.start;
                variables[variable] =
                    spanning(own, graph.states.iter().map(|state| state[position]));
            }
        }
        for &(counter, _) in self
            .tallies
            .iter()
            .filter(|own| own.0 < skeleton.variables.len())
        {
            variables[counter] = spanning(
                &skeleton.variables[counter],
                tallies.iter().map(|own| own.values[&counter]),
            );
        }

        let rises = self
            .graphs
            .iter()
            .flat_map(|graph| graph.steps.iter().map(|step| graph.rise(step)));
        let is_valid = home
            .iter()
            .zip(&variables)
            .all(|(&value, variable)| variable.allows(value));
        let states = self
            .graphs
            .iter()
            .map(|graph| graph.states.len() as f64)
            .product();
        is_valid.then(|| Drift {
            variables,
            commands,
            homes: vec![(home, 0)],
            likely_states: self.likely_states(&tallies, states),
            first_level: self.graphs.iter().map(|graph| graph.distances[0]).sum(),
            jump: rises.fold(1, i64::max),
            potential: Potential {
                slope: 1.0,
                offset: 0.0,
                fall,
                weight: 1.0,
                spread: f64::INFINITY,
            },
            states,
        })
    }

    /// If a tally can take `k` values before it holds a failure back, any `k` components can be out.
    fn likely_states(&self, tallies: &[Tally], all: f64) -> f64 {
        let free = || tallies.iter().filter(|tally| !tally.holds_back);
        let values = |variable: usize| {
            free()
                .map(|tally| tally.values[&variable])
                .collect::<HashSet<_>>()
                .len()
        };
        let count = self.graphs.len();
        let out = self
            .tallies
            .iter()
            .map(|own| values(own.0))
            .max()
            .unwrap_or(0);
        if free().count() == tallies.len() {
            return all;
        }
        (0..out.min(count / 2))
            .map(|chosen| (count - chosen) as f64 / (chosen + 1) as f64)
            .product()
    }

    /// Puts a variable in the place of each long sum.
    fn with_tallies(
        tallies: &mut Vec<(usize, Term)>,
        first_free: usize,
        term: &Term,
    ) -> Option<Term> {
        const MOST_TALLIES: usize = 64;
        match term.node() {
            Node::Apply(Op::Add, operands, _)
                if operands.len() >= LONG_SUM && term.ty() == Type::Int =>
            {
                let known = tallies
                    .iter()
                    .find(|own| own.1.is_same(term))
                    .map(|own| own.0);
                let variable = known.unwrap_or(first_free + tallies.len());
                tallies.extend(known.is_none().then(|| (variable, term.clone())));
                (tallies.len() <= MOST_TALLIES).then(|| Term::variable(variable, Type::Int))
            }
            Node::Apply(op, operands, span) => {
                let operands = operands
                    .iter()
                    .map(|operand| Self::with_tallies(tallies, first_free, operand));
                Some(
                    Term::apply(*op, operands.collect::<Option<_>>()?, span)
                        .ok()?
                        .cast(term.ty()),
                )
            }
            _ => Some(term.clone()),
        }
    }

    /// The least rate at which the level falls away from home, if that is above 0; and the values
    /// that the tallies can have.
    fn least_fall(&mut self) -> Option<(f64, Vec<Tally>)> {
        let Self {
            skeleton,
            decomposition,
            graphs,
            tallies,
            budget,
        } = self;
        let mut atoms = Atoms::new(decomposition);
        (0..graphs.len()).for_each(|part| _ = atoms.module(part));
        let mut shape = |term: &Term| atoms.shape(&decomposition.in_slots(term).ok()?);

        let mut commands = HashMap::new();
        for part in &decomposition.parts {
            for &index in &part.commands {
                let SymbolicCommand {
                    guard,
                    weight,
                    priority,
                    ..
                } = &skeleton.commands[index];
                let mut if_local = |term: &Term| {
                    let mut with_more = tallies.clone();
                    let term = Self::with_tallies(&mut with_more, skeleton.variables.len(), term)?;
                    let is_foreign = |variable: usize| {
                        !part.owns(variable) && with_more.iter().all(|own| own.0 != variable)
                    };
                    (!term.reads(&is_foreign))
                        .then_some(term)
                        .inspect(|_| *tallies = with_more)
                };
                let mut conditions = Vec::new();
                let mut foreign = Vec::new();
                for conjunct in guard.conjuncts() {
                    if_local(conjunct).map_or_else(
                        || foreign.push(conjunct.clone()),
                        |own| conditions.push(own),
                    );
                }
                let foreign = if foreign.is_empty() {
                    None
                } else {
                    Some(shape(&Term::derived(Op::And, foreign).ok()?)?)
                };
                commands.insert(
                    index,
                    Tallied {
                        conditions,
                        weight: if_local(weight)?,
                        is_immediate: priority.is_some(),
                        foreign,
                    },
                );
                budget.check().ok()?;
            }
        }
        let shapes: Vec<Shape> = tallies
            .iter()
            .map(|own| shape(&own.1))
            .collect::<Option<_>>()?;

        // Every state of a component is a class of its own.
        let classes = |((_, atoms), graph): (&(usize, Vec<Term>), &LocalGraph)| {
            graph
                .states
                .iter()
                .map(|state| valuation(atoms, &|position| state[position]))
                .collect()
        };
        let classes: Vec<Vec<Valuation>> =
            atoms.modules.iter().zip(&*graphs).map(classes).collect();
        let mut prover = Prover {
            components: self,
            cases: Cases::new(&classes, self.budget),
            commands,
            foreign: HashMap::new(),
        };
        let mut tallies = prover.tallies(&shapes)?;
        Some((prover.least_fall(&mut tallies)?, tallies))
    }
}

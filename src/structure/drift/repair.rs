//! The drift of components that fail more slowly than they are repaired, whoever repairs them.
//!
//! The potential is the level: the sum over the components of their distances from home. Counters and
//! long sums are the tallies. Once their values are fixed, the mean change of the potential is a sum
//! over the components, whose maximum is a longest path in a decision diagram.

use hashbrown::HashMap;

use super::{Drift, Potential, local::LocalGraph, spanning};
use crate::{
    budget::Budget,
    explore::SymbolicCommand,
    expr::{Node, Op, Term, Type, Variable},
    numeric::{Ball, Bounds},
    structure::{
        Atoms, Cases, Skeleton, Valuation,
        atoms::Shape,
        bdd::{FALSE, Ref, TRUE},
        decomposition::Decomposition,
        skeleton::Ties,
        valuation,
    },
};

/// The combinations of the tallies' values, times the steps of all components.
const MOST_WORK: usize = 300_000;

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

struct Components<'a> {
    skeleton: &'a Skeleton,
    decomposition: Decomposition,
    graphs: Vec<LocalGraph>,
    /// Each with the variable that stands for it. That of a sum comes after the model's own.
    tallies: Vec<(usize, Term)>,
    budget: &'a Budget,
}

/// A command in terms of its part and the tallies.
struct Tallied {
    conditions: Vec<Term>,
    weight: Term,
    is_immediate: bool,
    /// What else its guard asks, of other parts.
    foreign: Option<Shape>,
}

/// Values of all tallies, and where they have them.
type Tally = (HashMap<usize, i64>, Ref);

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
                tallies.iter().map(|own| own.0[&counter]),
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
        is_valid.then(|| Drift {
            variables,
            commands,
            homes: vec![(home, 0)],
            is_unchecked: self.graphs.iter().all(|graph| {
                graph
                    .steps
                    .iter()
                    .all(|step| step.is_sure || graph.rise(step) <= 0)
            }),
            first_level: self.graphs.iter().map(|graph| graph.distances[0]).sum(),
            jump: rises.fold(1, i64::max),
            potential: Potential {
                slope: 1.0,
                offset: 0.0,
                fall,
                weight: 1.0,
                spread: f64::INFINITY,
            },
            states: self
                .graphs
                .iter()
                .map(|graph| graph.states.len() as f64)
                .product(),
        })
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
        let tallies = prover.tallies(&shapes)?;
        Some((prover.least_fall(&tallies)?, tallies))
    }
}

struct Prover<'a> {
    components: &'a Components<'a>,
    cases: Cases<'a>,
    commands: HashMap<usize, Tallied>,
    /// For each command with a foreign condition, where that is false and where it is true.
    foreign: HashMap<usize, [Ref; 2]>,
}

impl Prover<'_> {
    /// Leaves out the values that a counter's range forbids.
    fn tallies(&mut self, shapes: &[Shape]) -> Option<Vec<Tally>> {
        let Components {
            skeleton,
            graphs,
            tallies,
            ..
        } = self.components;
        let steps: usize = graphs.iter().map(|graph| graph.steps.len()).sum();
        // A tally that counts the components has a value for each.
        if !tallies.is_empty() && graphs.len() * steps > MOST_WORK {
            return None;
        }
        let mut all = vec![(HashMap::new(), TRUE)];
        for (&(variable, _), shape) in tallies.iter().zip(shapes) {
            let mut longer = Vec::new();
            for (value, function) in self.cases.of(shape)? {
                let value = value?.as_int()?;
                for (values, so_far) in all.iter().filter(|_| {
                    skeleton
                        .variables
                        .get(variable)
                        .is_none_or(|own| own.allows(value))
                }) {
                    let both = self.cases.builder.combine(true, *so_far, function)?;
                    longer.extend((both != FALSE).then(|| {
                        (
                            values
                                .clone()
                                .into_iter()
                                .chain([(variable, value)])
                                .collect(),
                            both,
                        )
                    }));
                }
                if longer.len() * steps > MOST_WORK.max(steps) {
                    return None;
                }
            }
            all = longer;
        }
        Some(all)
    }

    fn least_fall(&mut self, tallies: &[Tally]) -> Option<f64> {
        let Components {
            decomposition,
            graphs,
            budget,
            ..
        } = self.components;
        for &index in decomposition.parts.iter().flat_map(|part| &part.commands) {
            if let Some(shape) = &self.commands[&index].foreign {
                self.foreign.insert(index, self.cases.sides(shape)?);
            }
        }
        let mut is_away = FALSE;
        for (module, graph) in graphs.iter().enumerate().rev() {
            let own = self.cases.of_classes(module, |state| state != graph.home);
            is_away = self.cases.builder.combine(false, own, is_away)?;
        }

        let mut greatest = f64::NEG_INFINITY;
        for (values, function) in tallies {
            budget.check().ok()?;
            let states = self.cases.builder.combine(true, *function, is_away)?;
            greatest = Some(self.greatest_change(values, states)?.max(greatest))
                .filter(|&change| change < 0.0)?;
        }
        // Where no time passes away from home, any rate is true.
        Some((-greatest).min(1e100)).filter(|&fall| fall > 1e-100)
    }

    /// At least the mean change of the level in any timed state among `states`, where the tallies
    /// have these `values`.
    ///
    /// A step with a foreign condition is taken to be enabled if it rises. Of those that fall, one
    /// counts where any is enabled.
    fn greatest_change(&mut self, values: &HashMap<usize, i64>, mut states: Ref) -> Option<f64> {
        let Components {
            decomposition,
            graphs,
            ..
        } = self.components;
        let mut changes = vec![Vec::new(); graphs.len()];
        let mut foreign_fall = f64::INFINITY;
        // Where no foreign step that falls is enabled, and where one is.
        let mut sides = [TRUE, FALSE];
        for (module, (part, graph)) in decomposition.parts.iter().zip(graphs).enumerate().rev() {
            let mut sums = vec![Bounds::ZERO; graph.states.len()];
            let mut is_timed = vec![true; graph.states.len()];
            for step in &graph.steps {
                let read = |variable: usize| {
                    values
                        .get(&variable)
                        .copied()
                        .or_else(|| Some(graph.states[step.from][part.position(variable)?]))
                        .unwrap_or(0)
                };
                let command = &self.commands[&step.command];
                let rate = match command.rate(&read) {
                    Some(Ball::ZERO) => continue,
                    Some(rate) => Bounds::from(rate),
                    // It fails in a state that this tally may well rule out.
                    None => Bounds::NON_NEGATIVE,
                };
                let rise = graph.rise(step);
                let change = rate.times(Bounds::exact(rise as f64));
                match self.foreign.get(&step.command) {
                    None if command.is_immediate => is_timed[step.from] &= rate.lower == 0.0,
                    Some(&foreign) if rate.lower > 0.0 && (command.is_immediate || rise < 0) => {
                        let [elsewhere, here] = [false, true].map(|is_here| {
                            self.cases
                                .of_classes(module, |state| (state == step.from) == is_here)
                        });
                        let builder = &mut self.cases.builder;
                        let disabled = builder.combine(false, elsewhere, foreign[0])?;
                        if command.is_immediate {
                            states = builder.combine(true, disabled, states)?;
                            continue;
                        }
                        let enabled = builder.combine(true, here, foreign[1])?;
                        sides = [
                            builder.combine(true, disabled, sides[0])?,
                            builder.combine(false, enabled, sides[1])?,
                        ];
                        foreign_fall = foreign_fall.min(-change.upper);
                    }
                    Some(_) if command.is_immediate || rise < 0 => {}
                    _ => sums[step.from] = sums[step.from].plus(change),
                }
            }
            let if_timed = |(sum, is_timed): (Bounds, bool)| {
                if is_timed {
                    sum.upper
                } else {
                    f64::NEG_INFINITY
                }
            };
            changes[module] = sums.into_iter().zip(is_timed).map(if_timed).collect();
        }

        let mut greatest = f64::NEG_INFINITY;
        for (side, fall) in sides.into_iter().zip([0.0, foreign_fall]) {
            let states = self.cases.builder.combine(true, states, side)?;
            let sum = self.cases.greatest_sum(states, &changes);
            greatest = greatest.max(if sum.is_finite() {
                (sum - fall).next_up()
            } else {
                sum
            });
        }
        Some(greatest)
    }
}

impl Tallied {
    /// Its weight, or 0 where a condition is false. `None` if that is negative, or an error.
    fn rate(&self, read: &dyn Fn(usize) -> i64) -> Option<Ball> {
        for condition in &self.conditions {
            if !condition.evaluate(read).ok()?.is_true() {
                return Some(Ball::ZERO);
            }
        }
        Some(self.weight.evaluate(read).ok()?.ball())
            .filter(|rate| rate.sign().is_some_and(|sign| sign.is_ge()))
    }
}

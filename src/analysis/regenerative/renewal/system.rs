//! The renewal equations: for each regeneration, its value in terms of the others' at earlier times.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::basis::Basis;
use super::grid::Grid;
use super::kernel::{Factor, Kernel, Series, discount};
use crate::analysis::regenerative::Refusal;
use crate::analysis::regenerative::chain::Chain;
use crate::analysis::regenerative::panels::RaceLaw;
use crate::analysis::regenerative::passing::{Passage, Passing};
use crate::analysis::regenerative::process::{Column, Process};
use crate::analysis::regenerative::timed::Moment;
use crate::automaton::{BitSet, NONE, Role};
use crate::diagnostic::Error;
use crate::numeric::{ANY_ROUNDING, Ball, roundings};

/// The last stretch of a question's time, in which to be in the goal decides a run.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    pub length: &'a Moment,
    pub goal_value: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub process: Process<'a>,
    /// A run that ends in one of these is worth 1.
    pub targets: &'a BitSet,
    /// What each state is worth when the time is up, and the relative error of that.
    pub terminal: &'a [f64],
    pub terminal_error: f64,
    pub window: Option<Window<'a>>,
    /// A state of whose value only a ceiling is known.
    pub unknown: Option<(usize, f64)>,
}

/// How the rewards of classes above 0 are paid: after as many exponential phases as the class says.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    pub rate: f64,
    /// They count only at that moment, rather than from then on.
    pub is_instantaneous: bool,
}

/// The node whose value is always 1.
pub(super) const ONE: usize = 1;

#[derive(Clone, Copy)]
pub(super) enum Lag {
    /// A whole number of units, which may be 0.
    Fixed(f64),
    /// The density with this number.
    Spread(usize),
}

pub(super) struct Term {
    pub target: usize,
    pub lag: Lag,
    pub weight: f64,
    /// Bounds the total variation between the true term and this.
    pub error: f64,
    /// At least the true term's mass under the discount of [`Grid::growth`].
    pub discounted: f64,
    /// It is a reward, rather than a place where a run goes.
    pub is_paid: bool,
}

#[derive(Default)]
pub(super) struct Node {
    pub choices: Vec<Vec<Term>>,
    /// What is added to every choice, with its factor.
    pub terminal: Option<(Kernel, f64)>,
    /// Its value while less than this time is left, whatever the choices say.
    pub late: Option<(f64, f64)>,
    /// Bounds how far its value may be from what its equation says.
    pub unknown: f64,
    pub is_instant: bool,
}

/// The first node is the initial state.
pub(super) struct System {
    pub nodes: Vec<Node>,
    pub kernels: Vec<Kernel>,
    /// The relative error of the weights of instant nodes.
    pub error: f64,
}

struct Builder<'a> {
    question: &'a Question<'a>,
    delay: Option<Delay>,
    grid: &'a Grid,
    basis: &'a Basis,
    negligible: f64,
    chain: Chain,
    positions: Vec<u32>,
    laws: HashMap<u32, std::rc::Rc<RaceLaw>>,
    columns: Vec<Column>,
    numbers: HashMap<Column, usize>,
    kernels: Vec<Kernel>,
    /// By the bits of the rate: the number of its density, and that density's discounted mass.
    exponentials: HashMap<u64, (usize, f64)>,
}

impl System {
    pub fn new(
        question: &Question<'_>,
        delay: Option<Delay>,
        grid: &Grid,
        negligible: f64,
        basis: &Basis,
    ) -> Result<Self, Refusal> {
        let process = &question.process;
        let interludes = process.interludes();
        let running = process.running();
        let is_amid =
            |state: &u32| interludes.contains(*state as usize) || running.contains(*state as usize);
        if let Some(goal) = process.goal {
            let graph = process.automaton.graph();
            let leaves = |&state: &usize| {
                graph
                    .successors_of(state)
                    .any(|target| is_amid(target) && !goal.contains(*target as usize))
            };
            if let Some(state) = goal.intersection(process.open).find(leaves) {
                return Err(Refusal::LeavesGoal(state));
            }
        }
        let columns = vec![Column::State(0), Column::Reward(0)];
        let mut builder = Builder {
            question,
            delay,
            grid,
            basis,
            negligible,
            chain: Chain::new(process, &running, &Passing::new(process, &interludes)?)?,
            positions: Vec::new(),
            laws: HashMap::new(),
            numbers: columns.iter().copied().zip(0..).collect(),
            columns,
            kernels: Vec::new(),
            exponentials: HashMap::new(),
        };
        let mut nodes = Vec::new();
        let mut bytes = 0;
        while let Some(&column) = builder.columns.get(nodes.len()) {
            process.budget.check()?;
            let made = builder.kernels.len();
            nodes.push(builder.node(column)?);
            bytes += builder.kernels[made..]
                .iter()
                .map(Kernel::bytes)
                .sum::<usize>();
            if bytes > process.budget.memory / 4 {
                return Err(Error::limit(
                    "the renewal equations of this time-bounded question do not fit in memory",
                )
                .into());
            }
        }
        let longest = nodes
            .iter()
            .flat_map(|node: &Node| &node.choices)
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        Ok(Self {
            nodes,
            kernels: builder.kernels,
            error: 2.0 * process.error() + roundings(2 * longest + 4),
        })
    }

    pub fn unknown_residuals(&self) -> Vec<f64> {
        self.nodes.iter().map(|node| node.unknown).collect()
    }
}

impl Builder<'_> {
    /// The node for a column; `None` if its value is 0.
    fn number(&mut self, mut column: Column) -> Option<usize> {
        let Question {
            process,
            targets,
            unknown,
            ..
        } = self.question;
        let graph = process.automaton.graph();
        // A state that only hands a run on shares the node of its target.
        while let Column::State(state) = column {
            let state = state as usize;
            let is_special = process.goal.is_some_and(|goal| goal.contains(state))
                || unknown.is_some_and(|own| own.0 == state);
            if is_special {
                break;
            } else if !process.open.contains(state) {
                return targets.contains(state).then_some(ONE);
            } else if process.role(state) == Role::Begin || graph.choices(state).len() > 1 {
                break;
            }
            match process.step(state, graph.choices(state).start)[..] {
                [(next, _)] if next.is_move() => column = next,
                _ => break,
            }
        }
        Some(*self.numbers.entry(column).or_insert_with(|| {
            self.columns.push(column);
            self.columns.len() - 1
        }))
    }

    fn term(&mut self, column: Column, lag: Lag, weight: Ball, discounted: f64) -> Option<Term> {
        let target = if column == Column::Time {
            None
        } else {
            self.number(column)
        }?;
        Some(Term {
            target,
            lag,
            weight: weight.mid,
            error: weight.radius,
            discounted,
            is_paid: !column.is_move(),
        })
    }

    fn at_once(&mut self, Passage { row, error }: Passage) -> Vec<Term> {
        let term = |(column, mid): (Column, f64)| {
            self.term(
                column,
                Lag::Fixed(0.0),
                Ball {
                    mid,
                    radius: error * mid,
                },
                mid,
            )
        };
        row.into_iter().filter_map(term).collect()
    }

    /// A node that hands on to `next`, or is worth 0. Within the window, it has the goal's value.
    fn switch(&mut self, next: Option<Column>) -> Node {
        let terms = self.at_once(Passage {
            row: next.map(|column| (column, 1.0)).into_iter().collect(),
            error: 0.0,
        });
        let late = self
            .question
            .window
            .map(|window| (self.grid.units(&window.length.exact), window.goal_value));
        Node {
            choices: vec![terms],
            late,
            is_instant: true,
            ..Node::default()
        }
    }

    fn node(&mut self, column: Column) -> Result<Node, Refusal> {
        let Question {
            process,
            targets,
            unknown,
            terminal,
            ..
        } = *self.question;
        let state = match (column, self.delay) {
            (Column::State(state), _) => state as usize,
            (Column::AfterGoal(state), _) => return Ok(self.switch(Some(Column::State(state)))),
            (
                Column::Reward(class @ 1..),
                Some(Delay {
                    rate,
                    is_instantaneous,
                }),
            ) => {
                let step = Passage {
                    row: vec![(Column::Reward(class - 1), rate)],
                    error: 0.0,
                };
                let starts_density = is_instantaneous && class == 1;
                let mut node = if starts_density {
                    self.waiting(Passage::default(), rate, rate)
                } else {
                    self.waiting(step, rate, 0.0)
                }?;
                node.choices[0]
                    .iter_mut()
                    .for_each(|term| term.is_paid = false);
                return Ok(node);
            }
            _ => {
                return Ok(Node {
                    choices: vec![Vec::new()],
                    late: Some((f64::INFINITY, 1.0)),
                    ..Node::default()
                });
            }
        };
        let choices = process.automaton.choices(state);
        let step = |choice: usize| Passage {
            row: process.step(state, choice),
            error: process.error(),
        };
        Ok(
            if let Some((_, ceiling)) = unknown.filter(|own| own.0 == state) {
                Node {
                    choices: vec![Vec::new()],
                    unknown: ceiling,
                    ..Node::default()
                }
            } else if !process.open.contains(state) {
                let node = self.switch(targets.contains(state).then_some(Column::Reward(0)));
                Node {
                    late: node
                        .late
                        .filter(|_| process.goal.is_some_and(|goal| goal.contains(state))),
                    ..node
                }
            } else if process.role(state) == Role::Begin {
                self.epoch(process.first_running(state))?
            } else if process.automaton.timed.contains(state) {
                let mut step = step(choices.start);
                step.row
                    .retain(|entry| entry.0 != Column::State(state as u32));
                step.error += roundings(step.row.len());
                let rate = step
                    .row
                    .iter()
                    .filter(|entry| entry.0.is_move())
                    .fold(0.0, |sum, entry| sum + entry.1);
                self.waiting(step, rate, terminal[state])?
            } else {
                let choices = choices
                    .map(|choice| self.at_once(step(choice).normalised()))
                    .collect();
                Node {
                    choices,
                    is_instant: true,
                    ..Node::default()
                }
            },
        )
    }

    /// A state without clocks, which is left at `rate`.
    fn waiting(&mut self, step: Passage, rate: f64, terminal: f64) -> Result<Node, Error> {
        let survival = |this: &Self, factor: Factor| {
            Kernel::exponential(
                rate,
                factor,
                this.grid,
                this.basis,
                this.negligible,
                this.question.process.budget,
            )
        };
        if !self.exponentials.contains_key(&rate.to_bits()) {
            let mut kernel = survival(self, Factor::Survival)?;
            kernel.trim();
            self.exponentials.insert(
                rate.to_bits(),
                (
                    self.kernels.len(),
                    kernel.discounted_mass(self.basis, self.grid.reach()),
                ),
            );
            self.kernels.push(kernel);
        }
        let (number, discounted) = self.exponentials[&rate.to_bits()];
        // A relative error in the rate moves the mass of its law by twice as much at most.
        let relative = 3.0 * step.error;
        let mass = self.grid.horizon().min(rate.recip());
        let error = (self.kernels[number].mass_error + relative * mass) * ANY_ROUNDING;
        let term = |(column, mid): (Column, f64)| {
            self.term(
                column,
                Lag::Spread(number),
                Ball {
                    mid,
                    radius: mid * error,
                },
                mid * (discounted + relative * mass),
            )
        };
        let terms = step.row.into_iter().filter_map(term).collect();
        let mut presence = (terminal > 0.0)
            .then(|| survival(self, Factor::Presence))
            .transpose()?;
        presence
            .iter_mut()
            .for_each(|own| own.sup_error += relative + self.question.terminal_error);
        Ok(Node {
            choices: vec![terms],
            terminal: presence.map(|own| (own, terminal)),
            ..Node::default()
        })
    }

    fn epoch(&mut self, first: usize) -> Result<Node, Error> {
        let Question {
            process,
            terminal,
            terminal_error,
            ..
        } = *self.question;
        let race_number = process.race_number(first).unwrap_or(NONE);
        let race = &process.clocks.races[race_number as usize];
        if !self.laws.contains_key(&race_number) {
            let fastest = self.chain.exit_rates.iter().copied().fold(0.0, f64::max);
            self.laws.insert(
                race_number,
                RaceLaw::new(
                    race,
                    self.negligible,
                    fastest.recip().min(self.grid.horizon() / 16.0),
                )?
                .into(),
            );
        }
        let law = self.laws[&race_number].clone();
        let part = self
            .chain
            .part([self.chain.member_of[first]], &mut self.positions);

        // For each factor and node, the amounts by position.
        let mut amounts: BTreeMap<(Factor, usize, bool), Vec<(usize, f64)>> = BTreeMap::new();
        for (position, &member) in part.members.iter().enumerate() {
            let state = self.chain.states[member as usize] as usize;
            let factor = |outcome: usize| {
                if outcome < law.densities() {
                    Factor::Win(outcome)
                } else {
                    Factor::Deadline
                }
            };
            let rings = process
                .rings(state)
                .map(|(outcome, ring)| (factor(outcome), Column::State(ring), 1.0));
            let outputs = self.chain.outputs[member as usize]
                .iter()
                .filter(|own| own.0 != Column::Time);
            let entries: Vec<_> = rings
                .chain(outputs.map(|&(column, rate)| (Factor::Survival, column, rate)))
                .collect();
            let present =
                (terminal[state] > 0.0).then_some(((Factor::Presence, ONE, true), terminal[state]));
            let numbered = entries.into_iter().filter_map(|(factor, column, amount)| {
                Some(((factor, self.number(column)?, !column.is_move()), amount))
            });
            for (key, amount) in numbered.chain(present) {
                match amounts.entry(key).or_default() {
                    own if own.last().is_some_and(|last| last.0 == position) => {
                        own.last_mut().into_iter().for_each(|last| last.1 += amount)
                    }
                    own => own.push((position, amount)),
                }
            }
        }
        let (keys, amounts): (Vec<_>, Vec<_>) = amounts.into_iter().unzip();
        let until = law.end().min(self.grid.horizon());
        let jumping = part.uniformised(1e-3 / until);
        let series = Series::new(
            &jumping,
            &amounts,
            2.0 * self.chain.error + terminal_error,
            until,
            self.negligible,
            process.budget,
        )?;
        let deadline = race
            .0
            .deadline
            .as_ref()
            .and_then(|time| time.as_exact())
            .map(|time| self.grid.units(time));
        let is_cut = law.deadline.is_some_and(|time| time.mid == law.end());
        let end = deadline
            .filter(|_| is_cut)
            .unwrap_or(law.end() / self.grid.unit());
        let factors: Vec<Factor> = keys.iter().map(|key| key.0).collect();
        let kernels = series.kernels(
            &factors,
            &law,
            end,
            (self.grid, self.basis),
            self.negligible,
            process.budget,
        )?;

        let mut node = Node::default();
        let mut terms = Vec::new();
        let reach = self.grid.reach();
        for (index, ((factor, target, is_paid), kernel)) in
            keys.into_iter().zip(kernels).enumerate()
        {
            match (factor, deadline) {
                (Factor::Presence, _) => node.terminal = Some((kernel, 1.0)),
                (Factor::Deadline, Some(time)) if time <= reach => {
                    let mass = series.at_deadline(index, &law, self.negligible);
                    let discounted = mass.magnitude() * (discount(time / reach) + roundings(4));
                    terms.push(Term {
                        target,
                        lag: Lag::Fixed(time),
                        weight: mass.mid,
                        error: mass.radius,
                        discounted,
                        is_paid,
                    });
                }
                (Factor::Deadline, _) => {}
                _ => {
                    let discounted = kernel.discounted_mass(self.basis, reach);
                    terms.push(Term {
                        target,
                        lag: Lag::Spread(self.kernels.len()),
                        weight: 1.0,
                        error: kernel.mass_error,
                        discounted,
                        is_paid,
                    });
                    self.kernels.push(kernel);
                }
            }
        }
        node.choices.push(terms);
        Ok(node)
    }
}

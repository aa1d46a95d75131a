//! The successors of a tree's state.

use super::{
    Reductions, Tree,
    cell::*,
    machine::{Machine, TreeStep},
    node::{Event, Kind},
    step::{Propagator, WORDS_PER_NODE},
};
use crate::expr::Term;
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{Error, Result, Span, abridged},
    explore::{Clock, Clockwork, Dynamics, Generator, GeneratorError, Successors, System, Weight},
    expr::{Field, Law, Layout, Op, Scope, Type, Value, Variable},
    numeric::distribution::Distribution,
};

impl Tree {
    /// The system, which has a variable and an action for each node.
    pub fn instantiate(self, scope: Scope, reductions: Reductions) -> Result<System> {
        let machine = Machine::new(self, reductions)?;
        let actions: Vec<String> = machine
            .tree
            .nodes
            .iter()
            .map(|node| node.name.to_string())
            .collect();
        let variable = |(node, name): (usize, &String)| {
            let upper = Some(machine.largest_cell(node).into());
            Variable {
                name: name.clone(),
                ty: Type::Int,
                lower: Some(0),
                upper,
                start: 0,
            }
        };

        let variables = actions.iter().enumerate().map(variable).collect();
        let clock = |node: usize| Clock {
            action: node as u32,
            has_age_memory: machine.tree.nodes[node].event().is_some(),
            span: Span::default(),
        };
        let clocks = machine.tree.clocked().into_iter().map(clock).collect();
        let dynamics = Box::new(machine);
        Ok(System {
            time: Time::Continuous,
            variables,
            scope,
            actions,
            rewards: Vec::new(),
            clocks,
            dynamics,
        })
    }
}

impl Dynamics for Machine {
    fn generator<'a>(&'a self, layout: &Layout, _rewards: &[usize]) -> Box<dyn Generator + 'a> {
        Box::new(Packed::new(self, layout))
    }

    fn clockwork<'a>(
        &'a self,
        layout: &Layout,
        _rewards: &[usize],
    ) -> Option<Box<dyn Clockwork + 'a>> {
        Some(Box::new(Packed::new(self, layout)))
    }

    fn distance_to(&self, condition: &Term) -> Option<Term> {
        self.tree.distance_to(condition)
    }

    fn describe(&self, variables: &[Variable], values: &[i64]) -> String {
        const SHOWN: usize = 40;
        let failed = variables
            .iter()
            .zip(values)
            .filter(|(_, cell)| is_failed(**cell as Cell));
        let mut names: Vec<String> = failed
            .take(SHOWN + 1)
            .map(|(variable, _)| abridged(&variable.name))
            .collect();
        names
            .iter_mut()
            .skip(SHOWN)
            .for_each(|name| "...".clone_into(name));
        format!("{{{}}}", names.join(", "))
    }
}

struct Packed<'a> {
    machine: &'a Machine,
    fields: Vec<Field>,
    blank: Vec<u64>,
    /// The node of each clock.
    clocked: Vec<usize>,
}

impl Clockwork for Packed<'_> {
    fn initial_state(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError> {
        self.initial_states(out, budget)
    }

    fn enabled(&self, state: &[u64], out: &mut Vec<(u32, i64)>) -> Result<()> {
        let machine = self.machine;
        let has_ended = machine.reductions.stops
            && is_failed(self.fields[machine.tree.watched[0]].read(state) as Cell);
        if has_ended {
            return Ok(());
        }
        let count = self.fields.len();
        let cells: Vec<Cell> = self
            .fields
            .iter()
            .map(|field| field.read(state) as Cell)
            .collect();
        let mut active = vec![0; count];
        machine.find_active(&cells, &mut active);
        // The clock of an event stands still for as long as a restriction keeps it from failing.
        let can_fail = |event: usize| {
            let mut space = vec![0; WORDS_PER_NODE * count];
            let mut stepper = Propagator::new(machine, &mut space);
            stepper.cells.copy_from_slice(&cells);
            stepper.fail(event)
        };
        let runs = |node: usize| {
            let ages = || {
                machine.odds[node].rates[active[node] as usize].is_some()
                    && !machine.must_wait(&cells, node)
            };
            machine.tree.nodes[node].event().is_none()
                || is_up(cells[node])
                    && ages()
                    && (!machine.ties[node].is_guarded || can_fail(node))
        };
        out.extend(
            (0..)
                .zip(&self.clocked)
                .filter(|own| runs(*own.1))
                .map(|own| (own.0, 1)),
        );
        Ok(())
    }

    fn delay(&self, clock: u32, _state: &[u64]) -> Result<Distribution> {
        match &self.machine.tree.nodes[self.clocked[clock as usize]].kind {
            Kind::Inspection { rate, .. } => Law::fixed(
                Value::apply(Op::Div, &[Value::Int(1), rate.clone()]).map_err(Error::input)?,
            )
            .distribution(&Span::default()),
            Kind::Event(event) if let Some(law) = &event.law => Ok(law.clone()),
            _ => Err(Error::input("this element has no clock")),
        }
    }

    fn steps(
        &self,
        state: &[u64],
        due: &[u32],
        out: &mut Successors,
    ) -> Result<bool, GeneratorError> {
        self.expand(state, due, out)
    }
}

impl<'a> Packed<'a> {
    fn new(machine: &'a Machine, layout: &Layout) -> Self {
        Self {
            machine,
            fields: layout.fields[..machine.tree.len()].to_vec(),
            blank: vec![0; layout.words],
            clocked: machine.tree.clocked(),
        }
    }
    fn pack(&self, cells: &[Cell], state: &mut [u64]) {
        for (field, &cell) in self.fields.iter().zip(cells) {
            debug_assert!(u64::from(cell) <= field.mask);
            state[field.word] |= u64::from(cell) << field.shift;
        }
    }
}

impl Generator for Packed<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, _: &Budget) -> Result<(), GeneratorError> {
        let nodes = &self.machine.tree.nodes;
        let mut space = vec![0; WORDS_PER_NODE * nodes.len()];
        let mut stepper = Propagator::new(self.machine, &mut space);
        stepper.start();
        // A question can see that an event which fails at time 0 has not failed in the initial
        // state.
        if !nodes
            .iter()
            .any(|node| matches!(node.kind, Kind::Dependency(_)) && node.children.len() == 1)
        {
            stepper.hurry(&vec![UP; nodes.len()]);
        }
        stepper.reduce();
        let start = out.len();
        out.extend(&self.blank);
        self.pack(stepper.cells, &mut out[start..]);
        Ok(())
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        self.expand(state, &[], out)
    }
}

impl Packed<'_> {
    /// `due` are the clocks that have rung.
    fn expand(
        &self,
        state: &[u64],
        due: &[u32],
        out: &mut Successors,
    ) -> Result<bool, GeneratorError> {
        let machine = self.machine;
        let count = self.fields.len();
        let mut space = std::mem::take(&mut out.scratch.indices);
        space.resize((3 + WORDS_PER_NODE) * count, 0);
        let (source, rest) = space.split_at_mut(count);
        let (active, rest) = rest.split_at_mut(count);
        let (copies, rest) = rest.split_at_mut(count);
        source
            .iter_mut()
            .zip(&self.fields)
            .for_each(|(cell, field)| *cell = field.read(state) as Cell);
        machine.find_active(source, active);
        copies.fill(1);
        machine
            .symmetries
            .iter()
            .for_each(|class| class.gather(source, copies));

        let stepper = Propagator::new(machine, rest);
        let mut expansion = Expansion {
            packed: self,
            machine,
            source,
            active,
            copies,
            stepper,
            out,
        };

        let is_timed = !expansion.immediate_steps()? && !expansion.due_clocks(due);
        if is_timed {
            expansion.delays()?;
        }
        if let Some(gate) = expansion.stepper.guarded_race {
            let name = abridged(&machine.tree.nodes[gate].name);
            let error = Error::input(format!(
                "`{name}` races for a spare, and a SEQ or MUTEX depends on the outcome"
            ));
            return Err(error
                .hint("let the common cause act through an FDEP")
                .into());
        }
        out.scratch.indices = space;
        Ok(is_timed)
    }
}

/// The work on one state.
struct Expansion<'a> {
    packed: &'a Packed<'a>,
    machine: &'a Machine,
    source: &'a [Cell],
    active: &'a [u32],
    /// For each node, how many nodes it stands for by symmetry.
    copies: &'a [u32],
    stepper: Propagator<'a>,
    out: &'a mut Successors,
}

impl Expansion<'_> {
    /// Adds a branch to the state that `change` makes of the source, unless it returns false.
    fn branch(
        &mut self,
        node: usize,
        weight: Option<Weight>,
        change: impl FnOnce(&mut Propagator<'_>) -> bool,
    ) -> bool {
        let Some(weight) = weight else { return false };
        self.stepper.cells.copy_from_slice(self.source);
        let is_possible = change(&mut self.stepper);
        if is_possible && self.stepper.cells != self.source {
            self.store(node, weight);
        }
        is_possible
    }

    fn store(&mut self, node: usize, weight: Weight) {
        self.stepper.hurry(self.source);
        self.stepper.reduce();
        self.packed.pack(
            self.stepper.cells,
            self.out.branch(&self.packed.blank, weight, node as u32),
        );
    }

    /// Adds a choice for each step that takes no time, and tells whether there is one.
    fn immediate_steps(&mut self) -> Result<bool> {
        let machine = self.machine;
        let source = self.source;
        let active = self.active;
        self.stepper.cells.copy_from_slice(source);
        if let Some(event) = self.stepper.failing() {
            for number in 0.. {
                self.stepper.cells.copy_from_slice(source);
                let Some(gate) = self.stepper.win_race(event, number) else {
                    break;
                };
                self.store(gate, Weight::ONE);
                self.out.end_choice();
            }
            return Ok(true);
        }

        if machine.reductions.stops && is_failed(source[machine.tree.watched[0]]) {
            return Ok(false);
        }
        let due = machine
            .moves
            .iter()
            .copied()
            .filter(|&step| machine.is_due(source, active, step));
        if let Some(step) = due
            .clone()
            .find(|&step| machine.is_harmless(source, active, step))
        {
            return Ok(self.choice(step));
        }

        let copies = self.copies;
        let mut has_choice = false;
        for step in due.filter(|step| copies[step.node()] > 0) {
            has_choice |= self.choice(step);
            self.out.check_size()?;
        }
        Ok(has_choice)
    }

    fn choice(&mut self, step: TreeStep) -> bool {
        let node = step.node();
        let [fires, misses] = self.machine.odds[node].chance;
        let is_active = self.active[node] == 1;
        if self.branch(node, fires.or(Some(Weight::ONE)), |stepper| {
            stepper.take(step, is_active)
        }) {
            self.branch(node, misses, |stepper| {
                stepper.miss(node);
                true
            });
        }
        self.out.end_choice()
    }

    fn delays(&mut self) -> Result<()> {
        let machine = self.machine;
        if machine.reductions.stops && is_failed(self.source[machine.tree.watched[0]]) {
            return Ok(());
        }
        for (index, node) in machine.tree.nodes.iter().enumerate() {
            match &node.kind {
                _ if self.copies[index] == 0
                    || machine.is_permanent && !is_up(self.source[index]) =>
                {
                    continue;
                }
                Kind::Event(event) => {
                    self.wear(index, event);
                    self.repair(index);
                }
                Kind::Inspection {
                    phases,
                    is_fixed: false,
                    ..
                } => {
                    let source = self.source;
                    self.branch(
                        index,
                        self.rate(index, machine.odds[index].rates[1]),
                        |stepper| {
                            let phase = (memory(source[index]) + 1) % *phases as usize;
                            stepper.cells[index] = with_memory(UP, phase);
                            if phase == 0 {
                                machine.inspect(index, source, stepper);
                            }
                            true
                        },
                    );
                }
                _ => continue,
            }
            self.out.check_size()?;
        }
        self.out.end_choice();
        Ok(())
    }

    fn rate(&self, node: usize, rate: Option<Weight>) -> Option<Weight> {
        rate.map(|rate| rate.times_count(self.copies[node].into()))
    }

    /// The end of an event's present phase.
    fn wear(&mut self, index: usize, event: &Event) {
        let cell = self.source[index];
        let numbers = &self.machine.odds[index];
        let mut rate = self.rate(index, numbers.rates[self.active[index] as usize]);
        if event.law.is_some()
            || rate.is_none()
            || !is_up(cell)
            || cell & IMMUNE != 0
            || self.machine.must_wait(self.source, index)
        {
            return;
        }

        // The clock of an event stands still for as long as a restriction keeps it from failing.
        if self.machine.ties[index].is_guarded && !event.is_exponential() {
            self.stepper.cells.copy_from_slice(self.source);
            if !self.stepper.fail(index) {
                return;
            }
        }

        let share = |rate: Option<Weight>, share: Option<Weight>| Some(rate?.times(share?));
        let turn_into = |cell: Cell| {
            move |stepper: &mut Propagator<'_>| {
                stepper.cells[index] = cell;
                true
            }
        };
        let mut next = cell;
        if cell & FALLIBLE == 0 && numbers.chance[1].is_some() {
            self.branch(
                index,
                share(rate, numbers.chance[1]),
                turn_into(cell | IMMUNE),
            );
            rate = share(rate, numbers.chance[0]);
            next = cell | FALLIBLE;
        }

        if cell / PHASE + 1 < event.phases {
            self.branch(index, rate, turn_into(next + PHASE));
            return;
        }
        self.branch(
            index,
            share(rate, numbers.restored[0]),
            turn_into(next & FALLIBLE),
        );
        self.branch(index, share(rate, numbers.restored[1]), |stepper| {
            stepper.cells[index] = next;
            stepper.fail(index)
        });
    }

    fn repair(&mut self, event: usize) {
        let cell = self.source[event];
        // An inspected event never starts a repair by itself.
        if cell & IN_REPAIR != 0
            || is_failed(cell) && self.machine.ties[event].inspections.is_empty()
        {
            self.branch(
                event,
                self.rate(event, self.machine.odds[event].repair),
                |stepper| {
                    stepper.renew([event].into_iter());
                    true
                },
            );
        }
    }

    /// Adds a choice for each, even for an inspection that finds nothing, and tells whether there is one.
    fn due_clocks(&mut self, due: &[u32]) -> bool {
        for &clock in due {
            let node = self.packed.clocked[clock as usize];
            self.stepper.cells.copy_from_slice(self.source);
            if self.machine.tree.nodes[node].event().is_some() {
                self.stepper.fail(node);
            } else {
                self.machine.inspect(node, self.source, &mut self.stepper);
            }
            self.store(node, Weight::ONE);
            self.out.end_choice();
        }
        !due.is_empty()
    }
}

impl Machine {
    /// If the inspection notices anything in `source`, it has all its worn events repaired.
    fn inspect(&self, inspection: usize, source: &[Cell], stepper: &mut Propagator<'_>) {
        let children = &self.tree.nodes[inspection].children;
        let event = |child: usize| self.tree.nodes[child].event();
        let is_worn_to =
            |child: usize, phases: u32| is_failed(source[child]) || source[child] / PHASE >= phases;
        let is_noticed = |&child: &usize| {
            is_worn_to(
                child,
                event(child).map_or(u32::MAX, |event| event.threshold),
            )
        };
        if !children.iter().any(is_noticed) {
            return;
        }

        let worn = children
            .iter()
            .copied()
            .filter(|&child| event(child).is_some() && is_worn_to(child, 1));
        let takes_time = |child: &usize| self.odds[*child].repair.is_some();
        worn.clone()
            .filter(takes_time)
            .for_each(|child| stepper.cells[child] |= IN_REPAIR);
        stepper.renew(worn.filter(|child| !takes_time(child)));
    }
}

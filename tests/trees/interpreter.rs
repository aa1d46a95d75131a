//! Runs a repairable tree as `formats/galileo.md` describes it, one small step at a time and in
//! every order.
//!
//! It shares no code with petrima. The automaton that it lists is solved by the numerical core, for
//! which the tests in `oracle/` vouch.

use std::collections::HashMap;

use petrima::{AutomatonBuilder, Model, ReadOptions};

use crate::random::{Element, Event, Gate, Kind, Tree};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Status {
    /// What the element's parents see. For a dependency: it has had its turn.
    is_failed: bool,
    /// Completed phases; a PAND's children in order; 1 if a POR's first child came first; the
    /// position, from 1, of the child that a spare gate has claimed.
    count: usize,
    is_repair_ordered: bool,
}

type State = Vec<Status>;

/// The targets of one choice with their probabilities, or of the delays with their rates.
struct Branch {
    element: usize,
    weight: f64,
    target: usize,
}

pub struct Automaton {
    states: Vec<State>,
    /// For each state: whether it is timed, and its choices.
    rows: Vec<(bool, Vec<Vec<Branch>>)>,
    top: usize,
}

struct Interpreter {
    elements: Vec<Element>,
    top: usize,
}

impl Interpreter {
    /// Leaves each dependency with one dependent, which is an event that nothing repairs.
    fn new(tree: &Tree) -> Self {
        let mut this = Self {
            elements: tree.elements.clone(),
            top: tree.top,
        };
        let mut switches = HashMap::new();
        for (index, element) in tree.elements.iter().enumerate() {
            let Kind::Dependency(mut chance) = element.kind else {
                continue;
            };
            this.elements[index].children.clear();
            let mut trigger = element.children[0];
            if chance < 1.0 && element.children.len() > 2 {
                let coin = this.add_switch();
                this.add(Kind::Dependency(chance), vec![trigger, coin]);
                trigger = coin;
                chance = 1.0;
            }
            for &dependent in &element.children[1..] {
                let is_repaired = matches!(&tree.elements[dependent].kind, Kind::Event(event) if event.repair > 0.0);
                let is_gate = matches!(tree.elements[dependent].kind, Kind::Gate(_));
                let mut target = dependent;
                if switches.contains_key(&dependent)
                    || is_gate
                    || is_repaired
                    || this.is_inspected(dependent)
                {
                    target = *switches
                        .entry(dependent)
                        .or_insert_with(|| this.put_behind_or(dependent));
                }
                this.add(Kind::Dependency(chance), vec![trigger, target]);
            }
        }
        this
    }

    fn add(&mut self, kind: Kind, children: Vec<usize>) -> usize {
        self.elements.push(Element { kind, children });
        self.elements.len() - 1
    }

    /// An event that only a dependency fails.
    fn add_switch(&mut self) -> usize {
        self.add(
            Kind::Event(Event {
                phases: 1,
                ..Event::default()
            }),
            Vec::new(),
        )
    }

    /// Shows `dependent` to its readers through an OR with a new switch, which it returns.
    fn put_behind_or(&mut self, dependent: usize) -> usize {
        let Element { kind, children } = self.elements[dependent].clone();
        let itself = self.add(kind, children);
        for element in &mut self.elements {
            if matches!(
                element.kind,
                Kind::Inspection { .. } | Kind::Sequence | Kind::Mutex
            ) {
                element
                    .children
                    .iter_mut()
                    .filter(|child| **child == dependent)
                    .for_each(|child| *child = itself);
            }
        }
        let switch = self.add_switch();
        self.elements[dependent] = Element {
            kind: Kind::Gate(Gate::Vote(1)),
            children: vec![itself, switch],
        };
        switch
    }

    /// The elements that list `child`, each with the child's position.
    fn parents(&self, child: usize) -> impl Iterator<Item = (usize, &Kind, usize)> {
        self.elements
            .iter()
            .enumerate()
            .filter_map(move |(index, element)| {
                Some((
                    index,
                    &element.kind,
                    element.children.iter().position(|&own| own == child)?,
                ))
            })
    }

    fn is_inspected(&self, event: usize) -> bool {
        self.parents(event)
            .any(|parent| matches!(parent.1, Kind::Inspection { .. }))
    }

    /// The other spare gates that list `child`, each with the child's position.
    fn rivals(&self, gate: usize, child: usize) -> impl Iterator<Item = (usize, usize)> {
        let is_rival = move |parent: &(usize, &Kind, usize)| {
            parent.0 != gate && matches!(parent.1, Kind::Gate(Gate::Spare))
        };
        self.parents(child)
            .filter(is_rival)
            .map(|(rival, _, position)| (rival, position))
    }

    fn shares(&self, gate: usize) -> bool {
        self.elements[gate]
            .children
            .iter()
            .any(|&child| self.rivals(gate, child).next().is_some())
    }

    fn leftmost_available(&self, state: &State, gate: usize) -> Option<usize> {
        let is_taken = |child| {
            self.rivals(gate, child)
                .any(|(rival, position)| state[rival].count == position + 1)
        };
        self.elements[gate]
            .children
            .iter()
            .position(|&child| !state[child].is_failed && !is_taken(child))
    }

    fn is_active(&self, state: &State, element: usize) -> bool {
        let mut has_gate_above = false;
        for (parent, kind, position) in self.parents(element) {
            let earlier = &self.elements[parent].children[..position];
            let is_used = match kind {
                Kind::Dependency(_) if position == 0 => return true,
                Kind::Gate(Gate::Spare) if self.shares(parent) => {
                    state[parent].count == position + 1
                }
                Kind::Gate(Gate::Spare) => self.leftmost_available(state, parent) == Some(position),
                Kind::Gate(Gate::Sand) => earlier.iter().all(|&child| state[child].is_failed),
                Kind::Gate(_) => true,
                _ => continue,
            };
            has_gate_above = true;
            if is_used && self.is_active(state, parent) {
                return true;
            }
        }
        element == self.top || !has_gate_above
    }

    fn should_be_failed(&self, state: &State, index: usize, gate: Gate) -> bool {
        let children = &self.elements[index].children;
        let failed = children
            .iter()
            .filter(|&&child| state[child].is_failed)
            .count();
        match gate {
            Gate::Vote(needed) => failed >= needed,
            Gate::Sand => failed == children.len(),
            Gate::Spare => self.leftmost_available(state, index).is_none(),
            Gate::Pand => state[index].count == children.len(),
            Gate::Por => state[index].count == 1,
        }
    }

    fn may_fail(&self, state: &State, event: usize) -> bool {
        self.parents(event).all(|(parent, kind, position)| {
            let children = &self.elements[parent].children;
            match kind {
                Kind::Sequence => children[..position]
                    .iter()
                    .all(|&child| state[child].is_failed),
                Kind::Mutex => children.iter().all(|&child| !state[child].is_failed),
                _ => true,
            }
        })
    }

    /// Changes what the parents of `element` see. PAND and POR gates note the order at once.
    fn show(&self, state: &mut State, element: usize, is_failed: bool) {
        state[element].is_failed = is_failed;
        for (parent, kind, position) in self.parents(element) {
            let count = state[parent].count;
            let later = &self.elements[parent].children[1..];
            state[parent].count = match kind {
                Kind::Gate(Gate::Pand) if is_failed => count + usize::from(position == count),
                Kind::Gate(Gate::Pand) => count.min(position),
                Kind::Gate(Gate::Por) if position == 0 => {
                    usize::from(is_failed && later.iter().all(|&child| !state[child].is_failed))
                }
                _ => count,
            };
        }
    }

    fn fail(&self, state: &mut State, event: usize) {
        state[event].count = 0;
        self.show(state, event, true);
    }

    fn renew(&self, state: &mut State, event: usize) {
        state[event] = Status::default();
        self.show(state, event, false);
    }

    /// The steps that take no time, each as its outcomes with their probabilities.
    fn immediate_steps(&self, state: &State, index: usize) -> Vec<Vec<(f64, State)>> {
        let Element { kind, children } = &self.elements[index];
        let mut steps = Vec::new();
        match (kind, &children[..]) {
            (&Kind::Dependency(chance), &[trigger, dependent])
                if !state[index].is_failed
                    && state[trigger].is_failed
                    && !state[dependent].is_failed
                    && self.may_fail(state, dependent) =>
            {
                let spared = changed(state, |next| next[index].is_failed = true);
                let hit = changed(&spared, |next| self.fail(next, dependent));
                steps.push(vec![(chance, hit), (1.0 - chance, spared)]);
            }
            (&Kind::Gate(gate), _) => {
                let verdict = self.should_be_failed(state, index, gate);
                if verdict != state[index].is_failed {
                    steps.push(vec![(
                        1.0,
                        changed(state, |next| self.show(next, index, verdict)),
                    )]);
                }
                if gate == Gate::Spare && self.shares(index) {
                    let wanted = self
                        .leftmost_available(state, index)
                        .filter(|_| self.is_active(state, index));
                    let claim = wanted.map_or(0, |position| position + 1);
                    if claim != state[index].count {
                        steps.push(vec![(
                            1.0,
                            changed(state, |next| next[index].count = claim),
                        )]);
                    }
                }
            }
            _ => {}
        }
        steps
    }

    /// The delays of one element, each with its rate.
    fn delays(&self, state: &State, index: usize) -> Vec<(f64, State)> {
        let own = state[index];
        let mut delays = Vec::new();
        match &self.elements[index].kind {
            Kind::Event(event) => {
                if !own.is_failed && self.may_fail(state, index) {
                    let factor = if self.is_active(state, index) {
                        1.0
                    } else {
                        event.dormancy
                    };
                    let worn = changed(state, |next| match own.count + 1 {
                        done if done == event.phases => self.fail(next, index),
                        done => next[index].count = done,
                    });
                    delays.push((event.rate * factor, worn));
                }
                if own.is_repair_ordered || own.is_failed && !self.is_inspected(index) {
                    delays.push((event.repair, changed(state, |next| self.renew(next, index))));
                }
            }
            &Kind::Inspection { phases, rate } => {
                let mut next = changed(state, |next| next[index].count = (own.count + 1) % phases);
                if next[index].count == 0 {
                    self.inspect(&mut next, &self.elements[index].children);
                }
                delays.push((rate, next));
            }
            _ => {}
        }
        delays
    }

    fn inspect(&self, state: &mut State, children: &[usize]) {
        let event = |child: usize| match &self.elements[child].kind {
            Kind::Event(event) => Some(event),
            _ => None,
        };
        let is_noticed = |&child: &usize| {
            state[child].is_failed
                || event(child).is_some_and(|event| state[child].count >= event.interval)
        };
        if !children.iter().any(is_noticed) {
            return;
        }
        for &child in children {
            let is_worn = state[child].is_failed || state[child].count > 0;
            match event(child).filter(|_| is_worn) {
                Some(event) if event.repair > 0.0 => state[child].is_repair_ordered = true,
                Some(_) => self.renew(state, child),
                None => {}
            }
        }
    }
}

fn changed(state: &State, change: impl FnOnce(&mut State)) -> State {
    let mut next = state.clone();
    change(&mut next);
    next
}

impl Automaton {
    /// `None` if the tree has more than `most_states` states.
    pub fn of(tree: &Tree, most_states: usize) -> Option<Self> {
        let interpreter = Interpreter::new(tree);
        let elements = 0..interpreter.elements.len();
        let mut states = vec![vec![Status::default(); elements.len()]];
        let mut numbers = HashMap::from([(states[0].clone(), 0)]);
        let mut rows = Vec::new();
        while let Some(state) = states.get(rows.len()).cloned() {
            if states.len() > most_states {
                return None;
            }
            let mut branches = |element: usize, outcomes: Vec<(f64, State)>| -> Vec<Branch> {
                let possible = outcomes
                    .into_iter()
                    .filter(|(weight, next)| *weight > 0.0 && *next != state);
                let branch = |(weight, next): (f64, State)| {
                    let target = *numbers.entry(next.clone()).or_insert_with(|| {
                        states.push(next);
                        states.len() - 1
                    });
                    Branch {
                        element,
                        weight,
                        target,
                    }
                };
                possible.map(branch).collect()
            };

            let mut choices = Vec::new();
            for element in elements.clone() {
                let steps = interpreter.immediate_steps(&state, element);
                choices.extend(
                    steps
                        .into_iter()
                        .map(|outcomes| branches(element, outcomes)),
                );
            }

            let is_timed = choices.is_empty();
            if is_timed {
                let delays = |element| branches(element, interpreter.delays(&state, element));
                choices.push(elements.clone().flat_map(delays).collect());
            }
            rows.push((is_timed, choices));
        }

        Some(Self {
            states,
            rows,
            top: tree.top,
        })
    }

    /// The model with the tree's labels. The reward `Ni` earns the rate of that element's delays.
    pub fn model(&self, elements: usize) -> Model {
        let mut builder = AutomatonBuilder::new();
        let ids: Vec<_> = self.states.iter().map(|_| builder.state()).collect();
        for (&id, (is_timed, choices)) in ids.iter().zip(&self.rows) {
            for choice in choices {
                if !is_timed {
                    builder.choice(
                        id,
                        &Vec::from_iter(choice.iter().map(|own| (ids[own.target], own.weight))),
                    );
                    continue;
                }
                for branch in choice {
                    builder.rate(id, ids[branch.target], branch.weight);
                }
                for element in 0..elements {
                    let own = choice.iter().filter(|branch| branch.element == element);
                    builder.reward(
                        &format!("N{element}"),
                        id,
                        own.map(|branch| branch.weight).sum(),
                    );
                }
            }
        }

        let failed = |element: usize| {
            let states = ids.iter().zip(&self.states);
            states
                .filter(move |(_, state)| state[element].is_failed)
                .map(|(&id, _)| id)
        };
        for element in 0..elements {
            builder.label(&format!("N{element}"), failed(element));
        }
        builder.label("failed", failed(self.top));
        builder.build().unwrap()
    }

    /// A model whose reward counts failures: the first moment down after some time up.
    pub fn counting_failures(&self) -> Model {
        let mut text = "#INITIALS\nready0\n#GOALS\n#TRANSITIONS\n".to_owned();
        for (index, (is_timed, choices)) in self.rows.iter().enumerate() {
            let is_down = self.states[index][self.top].is_failed;
            let sources: &[&str] = if is_down {
                &["spent"]
            } else {
                &["ready", "spent"]
            };
            if is_down {
                text += &format!("ready{index} count 1\n* spent{index} 1\n");
            }
            for source in sources {
                let after = if *is_timed && !is_down {
                    "ready"
                } else {
                    source
                };
                for choice in choices.iter().filter(|choice| !choice.is_empty()) {
                    text += &format!(
                        "{source}{index} {} 0\n",
                        if *is_timed { "!" } else { "step" }
                    );
                    for Branch { weight, target, .. } in choice {
                        text += &format!("* {after}{target} {weight}\n");
                    }
                }
            }
        }
        // The reward must exist even if the tree never fails.
        text += "unreached count 1\n* unreached 1\n";
        Model::from_bytes("failures.ma", text, &ReadOptions::default()).unwrap()
    }
}

//! Builds a [`UniformisedModel`], folding away the instantaneous states that need no node of their
//! own.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{
    elimination,
    model::{UniformisedModel, Wanted},
    nodes::{EARNED, FIRST_TIMED, LOST, Node, Row, WON},
    vanishing::VanishingScc,
};
use crate::{
    automaton::{Automaton, BitSet, NONE, Reward, SccFinder},
    numeric::{Rows, SECOND_ORDER, UNIT, roundings},
    tuning,
};

/// A symbol is one of the constant nodes, or a state's number after them.
pub(super) fn symbol(state: usize) -> u32 {
    (FIRST_TIMED + state) as u32
}

/// Marks a meaning as the index of a row in `inlined`, not a node.
const INLINED: u32 = 1 << 31;

struct Reducer<'a> {
    automaton: &'a Automaton,
    reward: Option<&'a Reward>,
    model: UniformisedModel,
    /// For each symbol, what stands for it, and the relative error of that.
    meanings: Vec<u32>,
    errors: Vec<f32>,
    inlined: Rows,
    /// The vanishing nodes by their choices, so that equal ones are shared.
    known: HashTable<(u64, u32)>,
    hasher: DefaultHashBuilder,
    scratch: Row,
}

pub(super) fn reduce(
    automaton: &Automaton,
    zero: &BitSet,
    one: &BitSet,
    reward: Option<&Reward>,
    is_zeno_target: bool,
    wanted: &BitSet,
) -> UniformisedModel {
    let graph = automaton.graph();
    let mut meanings = vec![LOST, WON, EARNED];
    let mut model = UniformisedModel {
        choice_starts: vec![0],
        ..UniformisedModel::default()
    };
    meanings.extend((0..automaton.states()).map(|state| match state {
        _ if zero.contains(state) => LOST,
        _ if one.contains(state) => WON,
        _ if !automaton.timed.contains(state) => NONE,
        _ => {
            model.timed_states.push(state as u32);
            model.first_vanishing() as u32 - 1
        }
    }));

    let vanishing =
        (0..automaton.states()).filter(|&state| meanings[symbol(state) as usize] == NONE);
    let components =
        SccFinder::new(automaton.states()).decompose(vanishing, |state| graph.successors_of(state));
    let errors = vec![0.0; meanings.len()];
    let (inlined, known, hasher, scratch) = Default::default();
    let mut reducer = Reducer {
        automaton,
        reward,
        model,
        meanings,
        errors,
        inlined,
        known,
        hasher,
        scratch,
    };

    let mut rows = Vec::new();
    for members in components.iter() {
        match members {
            [state] if !graph.successors(*state as usize).contains(state) => {
                reducer.add_acyclic(*state as usize, &mut rows)
            }
            _ => reducer.add_cycle(members, is_zeno_target),
        }
    }

    reducer.add_timed();
    for state in wanted
        .ones()
        .filter(|&state| !zero.contains(state) && !one.contains(state))
    {
        let mut row = vec![(symbol(state), 1.0)];
        let error = reducer.expand(&mut row);
        reducer.model.error = reducer.model.error.max(error);
        let node = reducer.node_for(&[row]);
        reducer.model.wanted.push(Wanted {
            state,
            node: Node(node),
        });
    }
    let mut model = reducer.model;
    model.error *= SECOND_ORDER;
    model
}

impl Reducer<'_> {
    /// A choice's weights over symbols, with its reward.
    fn read(&self, state: usize, choice: usize, row: &mut Row) {
        row.clear();
        let earned = self
            .reward
            .map_or(0.0, |reward| reward.of(self.automaton, state, choice));
        row.extend((earned > 0.0).then_some((EARNED, earned)));
        row.extend(
            self.automaton
                .branches(choice)
                .map(|(target, weight)| (symbol(target), weight)),
        );
    }

    /// The relative error of the entries that [`Reducer::read`] gives.
    fn input_error(&self) -> f64 {
        self.automaton
            .error
            .max(self.reward.map_or(0.0, |reward| reward.error + UNIT))
    }

    /// Turns a row over symbols into one over nodes. Returns the relative error of evaluating it.
    fn expand(&mut self, row: &mut Row) -> f64 {
        let is_copy = matches!(row[..], [(_, 1.0)]);
        let mut inherited = 0.0f32;
        self.scratch.clear();
        for &(symbol, weight) in row.iter() {
            inherited = inherited.max(self.errors[symbol as usize]);
            match self.meanings[symbol as usize] {
                node if node & INLINED == 0 => self.scratch.push((node, weight)),
                index => {
                    let parts = self.inlined.row((index & !INLINED) as usize);
                    self.scratch
                        .extend(parts.map(|(node, share)| (node as u32, weight * share)));
                }
            }
        }
        std::mem::swap(row, &mut self.scratch);
        // A product for an inlined share, one with the value, and an addition for each entry.
        let rounded = if is_copy { 0 } else { row.len() + 2 };
        Rows::merge(row);
        f64::from(inherited) + roundings(rounded)
    }

    fn add_acyclic(&mut self, state: usize, rows: &mut Vec<Row>) {
        let choices = self.automaton.choices(state);
        if rows.len() < choices.len() {
            rows.resize_with(choices.len(), Row::new);
        }
        let mut error = 0.0f64;
        for (choice, row) in choices.clone().zip(rows.iter_mut()) {
            self.read(state, choice, row);
            let total = self.automaton.total_weight(choice);
            row.iter_mut().for_each(|entry| entry.1 /= total);
            if row.len() > 1 {
                error = error.max(2.0 * self.input_error() + roundings(row.len()));
            }
        }
        self.define(symbol(state), &mut rows[..choices.len()], error);
    }

    /// Gives a symbol the best of `rows`, which use only defined symbols and are off by `error`.
    fn define(&mut self, symbol: u32, rows: &mut [Row], error: f64) {
        let inherited = rows
            .iter_mut()
            .map(|row| self.expand(row))
            .fold(0.0, f64::max);
        self.errors[symbol as usize] = rounded_up(inherited + error);
        rows.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let mut distinct = 1;
        for index in 1..rows.len() {
            if rows[index] != rows[distinct - 1] {
                rows.swap(index, distinct);
                distinct += 1;
            }
        }
        self.meanings[symbol as usize] = match &rows[..distinct] {
            [row] if (2..=tuning::LONGEST_INLINED_SUM).contains(&row.len()) => {
                self.inlined.push_row(row.iter().copied());
                (self.inlined.len() - 1) as u32 | INLINED
            }
            rows => self.node_for(rows),
        };
    }

    fn node_for(&mut self, rows: &[Row]) -> u32 {
        if let [row] = rows
            && let [(node, 1.0)] = row[..]
        {
            return node;
        }

        let model = &mut self.model;
        let mix = |hash, &(node, weight): &(u32, f64)| {
            self.hasher.hash_one((hash, node, weight.to_bits()))
        };
        let hash = rows.iter().flatten().fold(0u64, mix);
        let is_same = |&(_, instant): &(u64, u32)| {
            let choices = model.choices_of(instant as usize);
            let matches = |(choice, row): (usize, &Row)| {
                model
                    .choices
                    .row(choice)
                    .eq(row.iter().map(|e| (e.0 as usize, e.1)))
            };
            choices.len() == rows.len() && choices.zip(rows).all(matches)
        };

        let instant = self
            .known
            .find(hash, is_same)
            .map(|entry| entry.1)
            .unwrap_or_else(|| {
                let instant = model.choice_starts.len() as u32 - 1;
                rows.iter()
                    .for_each(|row| model.choices.push_row(row.iter().copied()));
                model.choice_starts.push(model.choices.len() as u32);
                self.known
                    .insert_unique(hash, (hash, instant), |entry| entry.0);
                instant
            });
        model.first_vanishing() as u32 + instant
    }

    fn add_cycle(&mut self, members: &[u32], is_zeno_target: bool) {
        let read = |state: usize, choice: usize| {
            let mut row = Row::new();
            self.read(state, choice, &mut row);
            row
        };
        let of_state = |&state: &u32| {
            self.automaton
                .choices(state as usize)
                .map(|c| read(state as usize, c))
                .collect()
        };
        let rows: Vec<Vec<Row>> = members.iter().map(of_state).collect();
        let symbols: Vec<u32> = members
            .iter()
            .map(|&state| symbol(state as usize))
            .collect();

        let Some((definitions, rounded)) = elimination::eliminate_vanishing_states(
            &symbols,
            rows.clone(),
            if is_zeno_target { WON } else { LOST },
        ) else {
            return self.add_scc(&symbols, &rows, is_zeno_target);
        };
        for (symbol, mut rows) in definitions {
            self.define(symbol, &mut rows, 0.0);
        }

        // Changing the weights of one state by a relative `e` moves every value by at most `2e`.
        let error = 2.0 * (members.len() as f64 * self.input_error() + roundings(rounded));
        for &symbol in &symbols {
            self.errors[symbol as usize] =
                rounded_up(f64::from(self.errors[symbol as usize]) + error);
        }
    }

    fn add_scc(&mut self, symbols: &[u32], rows: &[Vec<Row>], is_zeno_target: bool) {
        let mut outside: Vec<u32> = rows
            .iter()
            .flatten()
            .flatten()
            .map(|entry| entry.0)
            .collect();
        outside.retain(|symbol| *symbol != EARNED && symbols.binary_search(symbol).is_err());
        outside.sort_unstable();
        outside.dedup();

        let mut inherited = 0.0f64;
        let mut inputs = Vec::new();
        for &symbol in &outside {
            let mut row = vec![(symbol, 1.0)];
            inherited = inherited.max(self.expand(&mut row));
            inputs.push(self.node_for(&[row]));
        }

        let first = self.model.choice_starts.len() - 1;
        for (offset, &symbol) in symbols.iter().enumerate() {
            self.meanings[symbol as usize] = (self.model.first_vanishing() + first + offset) as u32;
            self.errors[symbol as usize] = rounded_up(inherited);
            self.model
                .choice_starts
                .push(self.model.choices.len() as u32);
        }

        self.model.vanishing_sccs.push(VanishingScc::new(
            first,
            symbols,
            &outside,
            inputs,
            rows,
            self.input_error(),
            is_zeno_target,
        ));
    }

    fn add_timed(&mut self) {
        let mut row = Row::new();
        for timed in 0..self.model.timed_states.len() {
            let state = self.model.timed_states[timed] as usize;
            self.read(state, self.automaton.choices(state).start, &mut row);
            let error = self.expand(&mut row) + self.input_error();
            row.retain(|entry| entry.0 as usize != FIRST_TIMED + timed);
            let model = &mut self.model;
            model.exits.push(
                row.iter()
                    .filter(|entry| entry.0 != EARNED)
                    .fold(0.0, |sum, entry| sum + entry.1),
            );
            model.rates.push_row(row.iter().copied());
            model.error = model.error.max(error);
        }
    }
}

fn rounded_up(error: f64) -> f32 {
    if error == 0.0 {
        0.0
    } else {
        (error as f32).next_up()
    }
}

//! The Markov chain that remains when the instantaneous states are eliminated.

use super::{
    nodes::{FIRST_TIMED, LOST, Row},
    reduce::reduce,
};
use crate::{
    automaton::{Automaton, BitSet, Time, set_of},
    numeric::Rows,
};

/// The chain and the state behind each of its states, or why there is no such chain.
pub(crate) fn tangible_chain(automaton: &Automaton) -> Result<(Automaton, Vec<u32>), &'static str> {
    let none = BitSet::with_capacity(automaton.states());
    let model = reduce(
        automaton,
        &none,
        &none,
        None,
        false,
        &automaton.set_of(|state| state < automaton.initial),
    );
    if model.has_choice() {
        return Err("the model has choices");
    }

    let mut spreads = Rows::default();
    let spread = |row: &mut dyn Iterator<Item = (usize, f64)>, spreads: &Rows| {
        let mut sum = Row::new();
        for (node, weight) in row {
            match node.checked_sub(model.first_vanishing()) {
                Some(instant) => sum.extend(
                    spreads
                        .row(instant)
                        .map(|(end, share)| (end as u32, weight * share)),
                ),
                None => sum.push((node as u32, weight)),
            }
        }
        Rows::merge(&mut sum);
        sum
    };

    for instant in 0..model.choices.len() {
        let row = spread(&mut model.choices.row(instant), &spreads);
        if row.iter().any(|entry| entry.0 == LOST) {
            return Err("immediate steps can go on for ever");
        }
        spreads.push_row(row);
    }

    // Initial states come first.
    let mut order = Vec::new();
    for node in model.wanted.iter().map(|own| own.node.0) {
        let node = match (node as usize).checked_sub(model.first_vanishing()) {
            None => node as usize,
            Some(instant) if spreads.range(instant).len() == 1 => {
                spreads.columns[spreads.range(instant).start] as usize
            }
            Some(_) => return Err("the model starts with a random immediate step"),
        };
        order.push(
            node.checked_sub(FIRST_TIMED)
                .ok_or("immediate steps can go on for ever")?,
        );
    }

    order.sort_unstable();
    order.dedup();
    let initial = order.len();
    let size = model.timed_states.len();
    let others: Vec<usize> = (0..size)
        .filter(|timed| order.binary_search(timed).is_err())
        .collect();
    order.extend(others);

    let mut numbers = vec![0; size];
    order
        .iter()
        .zip(0..)
        .for_each(|(&timed, number)| numbers[timed] = number);

    let mut rows = Rows::default();
    for &timed in &order {
        let mut row = spread(&mut model.rates.row(timed), &spreads);
        for entry in &mut row {
            entry.0 = numbers[(entry.0 as usize)
                .checked_sub(FIRST_TIMED)
                .ok_or("immediate steps can go on for ever")?];
        }
        // The reduction dropped self-loops, but a state that only loops is no deadlock.
        let state = model.timed_states[timed] as usize;
        if row.is_empty() && !automaton.is_terminal(state) {
            row.push((
                numbers[timed],
                automaton.total_weight(automaton.choices(state).start),
            ));
        }
        Rows::merge(&mut row);
        rows.push_row(row);
    }

    let chain = Automaton::new(
        Time::Continuous,
        initial,
        set_of(size, |_| true),
        (0..=size as u32).collect(),
        rows,
        model.error,
    );

    Ok((
        chain,
        order
            .into_iter()
            .map(|timed| model.timed_states[timed])
            .collect(),
    ))
}

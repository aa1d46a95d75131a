//! Renumbers a model's nodes for fast sweeps.
//!
//! Nodes that nothing wanted depends on are dropped. Vanishing nodes are grouped in levels that can
//! be computed in parallel. Within a window small enough to stay in the cache, nodes of one shape
//! come together, so that the processor predicts where each row ends.

use super::{
    model::{UniformisedModel, Wanted},
    nodes::{FIRST_TIMED, Node},
};
use crate::{automaton::BitSet, numeric::Slices, tuning};

pub(super) fn arrange(model: UniformisedModel) -> UniformisedModel {
    let mut model = renumbered(model);
    model.slices = Slices::new(&model.rates);
    model
}

fn renumbered(mut model: UniformisedModel) -> UniformisedModel {
    let first = model.first_vanishing();
    let vanishing = model.choice_starts.len() - 1;
    if !model.vanishing_sccs.is_empty() {
        model.levels = (1..=vanishing).collect();
        return model;
    }

    let needed = needed(&model);
    let mut depths = vec![0u32; vanishing];
    for instant in 0..vanishing {
        let below = inputs(&model, first + instant)
            .iter()
            .filter_map(|&node| (node as usize).checked_sub(first));
        depths[instant] = below.map(|other| depths[other] + 1).max().unwrap_or(0);
    }

    let mut timed: Vec<usize> = model
        .timed()
        .filter(|&node| needed.contains(node))
        .collect();
    timed
        .chunks_mut(tuning::SORTING_WINDOW)
        .for_each(|window| window.sort_by_key(|&node| inputs(&model, node).len()));

    let mut others: Vec<usize> = (first..model.nodes())
        .filter(|&node| needed.contains(node))
        .collect();
    others.sort_by_key(|&node| depths[node - first]);
    let mut levels = Vec::new();
    for level in others.chunk_by_mut(|a, b| depths[a - first] == depths[b - first]) {
        let shape = |&node: &usize| {
            (
                model.choices_of(node - first).len(),
                inputs(&model, node).len(),
            )
        };
        level
            .chunks_mut(tuning::SORTING_WINDOW)
            .for_each(|window| window.sort_by_key(shape));
        levels.push(levels.last().unwrap_or(&0) + level.len());
    }

    let mut numbers: Vec<u32> = (0..model.nodes() as u32).collect();
    timed
        .iter()
        .chain(&others)
        .zip(FIRST_TIMED as u32..)
        .for_each(|(&node, number)| numbers[node] = number);
    let renumber = |(node, weight): (usize, f64)| (numbers[node], weight);
    let mut new = UniformisedModel {
        choice_starts: vec![0],
        levels,
        error: model.error,
        ..UniformisedModel::default()
    };
    for index in timed.iter().map(|node| node - FIRST_TIMED) {
        new.rates.push_row(model.rates.row(index).map(renumber));
        new.timed_states.push(model.timed_states[index]);
        new.exits.push(model.exits[index]);
    }
    for node in others {
        model.choices_of(node - first).for_each(|choice| {
            new.choices
                .push_row(model.choices.row(choice).map(renumber))
        });
        new.choice_starts.push(new.choices.len() as u32);
    }

    new.wanted = model
        .wanted
        .iter()
        .map(|own| Wanted {
            node: Node(numbers[own.node.index()]),
            ..*own
        })
        .collect();
    new
}

/// The nodes that a node's rows mention.
fn inputs(model: &UniformisedModel, node: usize) -> &[u32] {
    match node
        .checked_sub(model.first_vanishing())
        .map(|instant| model.choices_of(instant))
    {
        Some(choices) => {
            &model.choices.columns[model.choices.starts[choices.start] as usize
                ..model.choices.starts[choices.end] as usize]
        }
        None if node >= FIRST_TIMED => &model.rates.columns[model.rates.range(node - FIRST_TIMED)],
        None => &[],
    }
}

fn needed(model: &UniformisedModel) -> BitSet {
    let mut needed = BitSet::with_capacity(model.nodes());
    let mut pending: Vec<u32> = model
        .wanted
        .iter()
        .map(|own| own.node.0)
        .filter(|&node| !needed.put(node as usize))
        .collect();
    while let Some(node) = pending.pop() {
        pending.extend(
            inputs(model, node as usize)
                .iter()
                .filter(|&&input| !needed.put(input as usize)),
        );
    }
    needed
}

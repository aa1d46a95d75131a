//! Renumbers a flow's nodes for fast sweeps.
//!
//! Nodes that nothing wanted depends on are dropped. Instantaneous nodes are grouped in levels that can
//! be computed in parallel. Within a window small enough to stay in the cache, nodes of one shape come
//! together, so that the processor predicts where each row ends.

use super::{
    model::{Flow, Wanted},
    nodes::{FIRST_TIMED, Node},
};
use crate::{automaton::BitSet, numeric::Slices};

const WINDOW: usize = 2_048;

pub(super) fn arrange(flow: Flow) -> Flow {
    let mut flow = renumbered(flow);
    flow.slices = Slices::new(&flow.rates);
    flow
}

fn renumbered(mut flow: Flow) -> Flow {
    let (first, instants) = (flow.first_instant(), flow.choice_starts.len() - 1);
    if !flow.knots.is_empty() {
        flow.levels = (1..=instants).collect();
        return flow;
    }
    let needed = needed(&flow);
    let mut depths = vec![0u32; instants];
    for instant in 0..instants {
        let below =
            inputs(&flow, first + instant).iter().filter_map(|&node| (node as usize).checked_sub(first));
        depths[instant] = below.map(|other| depths[other] + 1).max().unwrap_or(0);
    }
    let mut timed: Vec<usize> = flow.timed().filter(|&node| needed.contains(node)).collect();
    timed.chunks_mut(WINDOW).for_each(|window| window.sort_by_key(|&node| inputs(&flow, node).len()));
    let mut others: Vec<usize> = (first..flow.nodes()).filter(|&node| needed.contains(node)).collect();
    others.sort_by_key(|&node| depths[node - first]);
    let mut levels = Vec::new();
    for level in others.chunk_by_mut(|a, b| depths[a - first] == depths[b - first]) {
        let shape = |&node: &usize| (flow.choices_of(node - first).len(), inputs(&flow, node).len());
        level.chunks_mut(WINDOW).for_each(|window| window.sort_by_key(shape));
        levels.push(levels.last().unwrap_or(&0) + level.len());
    }

    let mut numbers: Vec<u32> = (0..flow.nodes() as u32).collect();
    timed.iter().chain(&others).zip(FIRST_TIMED as u32..).for_each(|(&node, number)| numbers[node] = number);
    let renumber = |(node, weight): (usize, f64)| (numbers[node], weight);
    let mut new = Flow { choice_starts: vec![0], levels, error: flow.error, ..Flow::default() };
    for index in timed.iter().map(|node| node - FIRST_TIMED) {
        new.rates.push_row(flow.rates.row(index).map(renumber));
        new.timed_states.push(flow.timed_states[index]);
        new.exits.push(flow.exits[index]);
    }
    for node in others {
        flow.choices_of(node - first)
            .for_each(|choice| new.choices.push_row(flow.choices.row(choice).map(renumber)));
        new.choice_starts.push(new.choices.len() as u32);
    }
    new.wanted =
        flow.wanted.iter().map(|own| Wanted { node: Node(numbers[own.node.index()]), ..*own }).collect();
    new
}

/// The nodes that a node's rows mention.
fn inputs(flow: &Flow, node: usize) -> &[u32] {
    match node.checked_sub(flow.first_instant()).map(|instant| flow.choices_of(instant)) {
        Some(choices) => {
            &flow.choices.columns
                [flow.choices.starts[choices.start] as usize..flow.choices.starts[choices.end] as usize]
        }
        None if node >= FIRST_TIMED => &flow.rates.columns[flow.rates.range(node - FIRST_TIMED)],
        None => &[],
    }
}

fn needed(flow: &Flow) -> BitSet {
    let mut needed = BitSet::with_capacity(flow.nodes());
    let mut pending: Vec<u32> =
        flow.wanted.iter().map(|own| own.node.0).filter(|&node| !needed.put(node as usize)).collect();
    while let Some(node) = pending.pop() {
        pending.extend(inputs(flow, node as usize).iter().filter(|&&input| !needed.put(input as usize)));
    }
    needed
}

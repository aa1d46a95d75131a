//! The coarsest strong bisimulation, by refining a partition on signatures.
//!
//! When a block splits, its largest part keeps its number, and only the predecessors of the other
//! parts are looked at again. So a state moves at most `log n` times, and long chains cost no more
//! than wide models.

use std::ops::Range;

use hashbrown::HashMap;

use crate::{
    automaton::{Automaton, BitSet, Time},
    budget::Budget,
    numeric::Rows,
};

/// Numbers that are at most this many floating-point steps from a class's first one belong to that
/// class.
pub(super) const TOLERANCE: u64 = 16;

/// Makes sums that differ only by their rounding equal. Cutting off digits would part close
/// neighbours.
#[derive(Default)]
struct Classes {
    /// The first number of each class, by its bits divided by the tolerance.
    firsts: HashMap<u64, u64>,
    /// A number between two classes must always get the same one.
    known: HashMap<u64, u64>,
}

impl Classes {
    fn of(&mut self, number: f64) -> u64 {
        let bits = number.to_bits();
        let bucket = number.to_bits() / TOLERANCE;
        // Near and below the end of the normal range, one step is no longer a small relative
        // change.
        if number < 1e-300 {
            return bits;
        }
        *self.known.entry(bits).or_insert_with(|| {
            let mut nearby = [bucket, bucket - 1, bucket + 1]
                .into_iter()
                .filter_map(|key| self.firsts.get(&key));
            let first = nearby
                .find(|first| first.abs_diff(bits) <= TOLERANCE)
                .copied();
            first.unwrap_or_else(|| *self.firsts.entry(bucket).or_insert(bits))
        })
    }
}

/// Spells what a choice does, in terms of blocks.
pub(super) struct Signer<'a> {
    automaton: &'a Automaton,
    payments: &'a [Vec<f64>],
    classes: Classes,
    /// The total weight to each block, for the last choice signed.
    pub entries: Vec<(u32, f64)>,
    /// The branches visited so far.
    pub work: usize,
}

impl<'a> Signer<'a> {
    pub fn new(automaton: &'a Automaton, payments: &'a [Vec<f64>]) -> Self {
        Self {
            automaton,
            payments,
            classes: Classes::default(),
            entries: Vec::new(),
            work: 0,
        }
    }

    pub fn choice(&mut self, state: usize, choice: usize, blocks: &[u32], out: &mut Vec<u64>) {
        let automaton = self.automaton;
        self.entries.clear();
        self.entries.extend(
            automaton
                .branches(choice)
                .map(|(target, weight)| (blocks[target], weight)),
        );
        self.work += 1 + self.entries.len();
        Rows::merge(&mut self.entries);

        let has_rates = automaton.time == Time::Continuous && automaton.timed.contains(state);
        let total = if has_rates || self.entries.is_empty() {
            1.0
        } else {
            automaton.total_weight(choice)
        };
        out.push(self.entries.len() as u64);

        let weights = self
            .entries
            .iter()
            .map(|&(block, weight)| (u64::from(block), weight));
        for (tag, amount) in weights.chain(self.payments.iter().map(|paid| (0, paid[choice]))) {
            // A share that left the normal range says too little, so it matches only the very same
            // numbers.
            if amount > 0.0 && !(amount / total).is_normal() {
                out.extend([u64::MAX, total.to_bits(), tag, amount.to_bits()]);
            } else {
                out.extend([tag, self.classes.of(amount / total)]);
            }
        }
    }

    /// The set of the state's choices.
    fn state(&mut self, state: usize, blocks: &[u32], out: &mut Vec<u64>) {
        let choices = self.automaton.choices(state);
        if choices.len() == 1 {
            return self.choice(state, choices.start, blocks, out);
        }
        let mut words = Vec::new();
        let mut ranges = Vec::new();
        for choice in choices {
            let start = words.len();
            self.choice(state, choice, blocks, &mut words);
            ranges.push(start..words.len());
        }
        let mut all: Vec<&[u64]> = ranges.into_iter().map(|range| &words[range]).collect();
        all.sort_unstable();
        all.dedup();
        out.extend(all.into_iter().flatten());
    }
}

struct Partition {
    blocks: Vec<u32>,
    /// The states, block by block, and the place of each.
    members: Vec<u32>,
    places: Vec<u32>,
    extents: Vec<Range<usize>>,
}

impl Partition {
    fn new(blocks: Vec<u32>) -> Self {
        let mut members: Vec<u32> = (0..blocks.len() as u32).collect();
        members.sort_by_key(|&state| blocks[state as usize]);
        let mut places = vec![0; blocks.len()];
        let count = blocks.iter().max().map_or(0, |&last| last as usize + 1);
        let mut extents = vec![0..0; count];
        for (place, &state) in members.iter().enumerate() {
            places[state as usize] = place as u32;
            let extent = &mut extents[blocks[state as usize] as usize];
            *extent = if extent.end == 0 { place } else { extent.start }..place + 1;
        }
        Self {
            blocks,
            members,
            places,
            extents,
        }
    }

    /// Parts each group from the others and from the rest of `block`. Notes the states that get a
    /// new block.
    fn divide(
        &mut self,
        block: usize,
        groups: impl Iterator<Item = impl Iterator<Item = u32>>,
        moved: &mut Vec<u32>,
    ) {
        let mut rest = self.extents[block].clone();
        let mut parts = Vec::new();
        for group in groups {
            let start = rest.start;
            for state in group {
                let place = self.places[state as usize];
                let other = self.members[rest.start];
                self.members.swap(place as usize, rest.start);
                self.places[other as usize] = place;
                self.places[state as usize] = rest.start as u32;
                rest.start += 1;
            }
            parts.push(start..rest.start);
        }

        parts.push(rest);
        let largest = (0..parts.len())
            .max_by_key(|&part| parts[part].len())
            .unwrap_or(0);
        self.extents[block] = parts.swap_remove(largest);
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            for &state in &self.members[part.clone()] {
                self.blocks[state as usize] = self.extents.len() as u32;
                moved.push(state);
            }
            self.extents.push(part);
        }
    }
}

/// For each state the states that lead to it, as starts and entries.
fn predecessors(automaton: &Automaton) -> (Vec<u32>, Vec<u32>) {
    let graph = automaton.graph();
    let mut starts = vec![0u32; graph.states() + 1];
    let mut sources = vec![0; graph.columns.len()];
    graph
        .columns
        .iter()
        .for_each(|&target| starts[target as usize] += 1);
    (1..starts.len()).for_each(|state| starts[state] += starts[state - 1]);
    for state in 0..graph.states() {
        for &target in graph.successors(state) {
            starts[target as usize] -= 1;
            sources[starts[target as usize] as usize] = state as u32;
        }
    }
    (starts, sources)
}

/// Refines `blocks` until the states of each do the same. `None` if that takes more than
/// `most_work` branches, or too long.
pub(super) fn refine(
    signer: &mut Signer<'_>,
    blocks: Vec<u32>,
    most_work: usize,
    budget: &Budget,
) -> Option<Vec<u32>> {
    let (starts, sources) = predecessors(signer.automaton);
    let mut dirty: Vec<u32> = (0..blocks.len() as u32).collect();
    let mut is_dirty = BitSet::with_capacity(blocks.len());
    let mut partition = Partition::new(blocks);
    let mut words = Vec::new();
    let mut signed = Vec::new();
    let mut moved = Vec::new();
    while !dirty.is_empty() {
        for state in dirty.drain(..) {
            is_dirty.remove(state as usize);
            let block = partition.blocks[state as usize];
            let start = words.len();
            if partition.extents[block as usize].len() > 1 {
                signer.state(state as usize, &partition.blocks, &mut words);
                signed.push((block, state, start..words.len()));
            }
        }

        if signer.work > most_work || budget.is_spent() {
            return None;
        }
        let signature = |entry: &(u32, u32, Range<usize>)| (entry.0, &words[entry.2.clone()]);
        signed.sort_unstable_by(|a, b| signature(a).cmp(&signature(b)));

        // A state that was looked at leads to a new block, and so differs from those that were not.
        for same_block in signed.chunk_by(|a, b| a.0 == b.0) {
            let groups = same_block.chunk_by(|a, b| signature(a) == signature(b));
            partition.divide(
                same_block[0].0 as usize,
                groups.map(|group| group.iter().map(|own| own.1)),
                &mut moved,
            );
        }

        for state in moved.drain(..).map(|state| state as usize) {
            let own = &sources[starts[state] as usize..starts[state + 1] as usize];
            dirty.extend(own.iter().filter(|&&source| !is_dirty.put(source as usize)));
        }
        words.clear();
        signed.clear();
    }
    Some(partition.blocks)
}

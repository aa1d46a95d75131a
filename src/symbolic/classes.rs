//! Reads several diagrams side by side, and sorts the states into classes by what they say.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};
use oxidd::{Function, HasLevel, InnerNode, Manager, Node};

use super::sets::{Encoding, Set, Tense, too_large};
use crate::{automaton::NONE, diagnostic::Result};

/// The stored values `from..=to` of a variable lead to `child`: a node of the next layer, or a
/// class.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: u64,
    pub to: u64,
    pub child: u32,
}

/// The nodes that read one variable.
pub(super) struct Layer {
    pub variable: usize,
    edges: Vec<Edge>,
    starts: Vec<usize>,
}

impl Layer {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Sorted and disjoint.
    pub fn edges(&self, node: usize) -> &[Edge] {
        &self.edges[self.starts[node]..self.starts[node + 1]]
    }

    pub fn nodes(&self) -> impl Iterator<Item = &[Edge]> {
        (0..self.len()).map(|node| self.edges(node))
    }
}

/// Distinct rows of one length, numbered as they come.
pub(super) struct Rows {
    width: usize,
    cells: Vec<u32>,
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Rows {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            cells: Vec::new(),
            numbers: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn get(&self, number: usize) -> &[u32] {
        &self.cells[number * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.cells.chunks(self.width)
    }

    pub fn intern(&mut self, row: &[u32]) -> u32 {
        let Self {
            width,
            cells,
            numbers,
            hasher,
        } = self;
        let known = |number: &u32| &cells[*number as usize * *width..][..*width];
        let next = numbers.len() as u32;
        let entry = numbers.entry(
            hasher.hash_one(row),
            |n| known(n) == row,
            |n| hasher.hash_one(known(n)),
        );
        let number = *entry.or_insert(next).get();
        if number == next {
            cells.extend_from_slice(row);
        }
        number
    }
}

/// A diagram with one layer for each variable, whose paths are the states and whose leaves are
/// classes.
pub(super) struct Classes {
    pub layers: Vec<Layer>,
    /// For each class and set: the number that the set attaches (0 if it attaches none), or `NONE`
    /// outside it.
    pub signatures: Rows,
}

impl Classes {
    /// Sorts the states of the first set, which is not empty.
    pub fn new(
        encoding: &Encoding<'_>,
        sets: impl IntoIterator<Item = Result<Set>>,
    ) -> Result<Self> {
        let mut copy = Copied {
            nodes: Vec::new(),
            number_level: encoding.number_level,
        };
        let roots = sets
            .into_iter()
            .map(|set| encoding.pause().and(set).map(|set| copy.add(&set)));
        let roots = roots.collect::<Result<Vec<u32>>>()?;
        let mut layers = Vec::new();
        let mut rows = Rows::new(roots.len());
        let mut stored = 0;
        rows.intern(&roots);
        for &variable in &encoding.order {
            let mut reader = BitReader {
                copy: &copy,
                levels: encoding.levels(variable, Tense::Now).collect(),
                layer: Layer {
                    variable,
                    edges: Vec::new(),
                    starts: vec![0],
                },
                below: Rows::new(roots.len()),
                stack: Vec::new(),
                steps: 0,
                room: (encoding.budget.memory / 4).saturating_sub(stored),
                encoding,
            };
            for row in rows.iter() {
                reader.stack = row.to_vec();
                reader.descend(0, 0, encoding.layout.fields[variable].mask)?;
                reader.layer.starts.push(reader.layer.edges.len());
            }
            stored += size_of_val(&reader.layer.edges[..]);
            layers.push(reader.layer);
            rows = reader.below;
        }

        rows.cells
            .iter_mut()
            .filter(|cell| **cell != NONE)
            .for_each(|cell| *cell &= !LEAF);
        Ok(Self {
            layers,
            signatures: rows,
        })
    }

    /// The number of nodes in a layer, or of classes below the last.
    pub fn width(&self, layer: usize) -> usize {
        self.layers
            .get(layer)
            .map_or(self.signatures.len(), Layer::len)
    }

    /// Exact below 2^53.
    pub fn count_states(&self) -> f64 {
        let above = |below: Vec<f64>, layer: &Layer| {
            let paths =
                |edge: &Edge| ((edge.to - edge.from) as f64 + 1.0) * below[edge.child as usize];
            layer
                .nodes()
                .map(|edges| edges.iter().map(paths).sum())
                .collect()
        };
        self.layers
            .iter()
            .rev()
            .fold(vec![1.0; self.signatures.len()], above)[0]
    }

    /// The signature of one of the sorted states.
    pub fn signature_of(&self, encoding: &Encoding<'_>, state: &[u64]) -> &[u32] {
        let follow = |node: usize, layer: &Layer| {
            let field = encoding.layout.fields[layer.variable];
            let edges = layer.edges(node);
            let stored = state[field.word] >> field.shift & field.mask;
            edges[edges.partition_point(|edge| edge.to < stored)].child as usize
        };
        self.signatures.get(self.layers.iter().fold(0, follow))
    }

    /// The set that attaches `numbers[class]`, one of `count`, to each state.
    pub fn numbered(&self, encoding: &Encoding<'_>, numbers: &[u32], count: usize) -> Result<Set> {
        let leaves = numbers
            .iter()
            .map(|&number| encoding.number(number as usize, count));
        let mut below: Vec<Set> = leaves.collect::<Result<_>>()?;
        for layer in self.layers.iter().rev() {
            let levels: Vec<(u32, u64)> = encoding.levels(layer.variable, Tense::Now).collect();
            let node = |edges| {
                encoding
                    .pause()
                    .and_then(|()| assemble(encoding, &levels, 0, edges, &below))
            };
            below = layer.nodes().map(node).collect::<Result<_>>()?;
        }
        Ok(below.swap_remove(0))
    }
}

/// The diagram for the values that `levels` can add to `base`, given the edges that meet them.
fn assemble(
    encoding: &Encoding<'_>,
    levels: &[(u32, u64)],
    base: u64,
    edges: &[Edge],
    below: &[Set],
) -> Result<Set> {
    let last = base + levels.first().map_or(0, |bit| bit.1 - 1 + bit.1);
    match (edges, levels) {
        ([only], _) if only.from <= base && last <= only.to => {
            Ok(below[only.child as usize].clone())
        }
        ([], _) | (_, []) => Ok(encoding.none.clone()),
        (_, [(level, worth), rest @ ..]) => {
            let middle = base + worth;
            let low = &edges[..edges.partition_point(|edge| edge.from < middle)];
            let high = &edges[edges.partition_point(|edge| edge.to < middle)..];
            let half = |base, edges| assemble(encoding, rest, base, edges, below);
            encoding
                .bit(*level)
                .pick(&half(middle, high)?, &half(base, low)?)
        }
    }
}

/// Marks a reference as the number that a diagram attaches. `NONE`, the empty set, has it too.
const LEAF: u32 = 1 << 31;

/// Diagrams as plain arrays, which are quick to walk together.
struct Copied {
    /// The level, and the children for an unset and a set bit.
    nodes: Vec<(u32, [u32; 2])>,
    number_level: u32,
}

impl Copied {
    fn add(&mut self, set: &Set) -> u32 {
        set.0.with_manager_shared(|manager, root| {
            let empty = <oxidd::bdd::BDDFunction as oxidd::BooleanFunction>::f_edge(manager);
            let mut known = HashMap::from([(empty.node_id(), NONE)]);
            manager.drop_edge(empty);
            self.copy(manager, root, &mut known)
        })
    }

    fn copy<M: Manager<InnerNode: HasLevel>>(
        &mut self,
        manager: &M,
        edge: oxidd::util::Ref<'_, M::Edge>,
        known: &mut HashMap<usize, u32>,
    ) -> u32 {
        if let Some(&reference) = known.get(&edge.node_id()) {
            return reference;
        }
        let Node::Inner(node) = manager.get_node(edge) else {
            return LEAF;
        };
        let [set, unset] = [0, 1].map(|child| self.copy(manager, node.child(child), known));
        let reference = match node.level().checked_sub(self.number_level) {
            Some(bit) if unset == NONE => set | 1 << bit,
            Some(_) => unset,
            None => {
                self.nodes.push((node.level(), [unset, set]));
                self.nodes.len() as u32 - 1
            }
        };
        known.insert(edge.node_id(), reference);
        reference
    }

    fn level(&self, reference: u32) -> u32 {
        self.nodes
            .get(reference as usize)
            .map_or(u32::MAX, |node| node.0)
    }
}

/// Turns the bits of one variable into edges.
struct BitReader<'r> {
    copy: &'r Copied,
    levels: Vec<(u32, u64)>,
    layer: Layer,
    below: Rows,
    /// One row of references for each bit that is fixed so far.
    stack: Vec<u32>,
    steps: usize,
    room: usize,
    encoding: &'r Encoding<'r>,
}

impl BitReader<'_> {
    /// The top row of the stack holds for the values `from..=to`, which agree in their first
    /// `depth` bits.
    fn descend(&mut self, depth: usize, from: u64, to: u64) -> Result<()> {
        let start = depth * self.below.width;
        let last_level = self.levels[self.levels.len() - 1].0;
        let row = start..start + self.below.width;
        self.steps += 1;
        if self.steps.is_multiple_of(1 << 12) {
            self.encoding.budget.check()?;
            if 2 * (size_of_val(&self.layer.edges[..]) + size_of_val(&self.below.cells[..]))
                > self.room
            {
                return Err(too_large());
            }
        }

        if self.stack[start] == NONE {
            return Ok(());
        } else if self.stack[row.clone()]
            .iter()
            .all(|&reference| self.copy.level(reference) > last_level)
        {
            let child = self.below.intern(&self.stack[row]);
            let first = self.layer.starts[self.layer.len()];
            match self.layer.edges[first..].last_mut() {
                Some(last) if last.child == child && last.to + 1 == from => last.to = to,
                _ => self.layer.edges.push(Edge { from, to, child }),
            }
            return Ok(());
        }

        let (level, worth) = self.levels[depth];
        for (bit, (from, to)) in [(from, to - worth), (from + worth, to)]
            .into_iter()
            .enumerate()
        {
            self.stack.truncate(row.end);
            self.stack.extend_from_within(row.clone());
            for reference in self.stack[row.end..]
                .iter_mut()
                .filter(|at| self.copy.level(**at) == level)
            {
                *reference = self.copy.nodes[*reference as usize].1[bit];
            }
            self.descend(depth + 1, from, to)?;
        }
        Ok(())
    }
}

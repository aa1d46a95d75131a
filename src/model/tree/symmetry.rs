//! Finds parts of a tree that can trade places, so that states which differ only by that become
//! one.
//!
//! The search is greedy and may miss a symmetry. Each one that it reports has been checked.

use std::hash::{DefaultHasher, Hash, Hasher};

use hashbrown::{HashMap, HashSet};

use super::{Gate, Restriction, Tree, Wake, cell::Cell, node::Kind};

/// Disjoint lists of nodes. Exchanging any two, node by node, maps the tree onto itself.
pub(super) struct Class {
    /// The lists one after another.
    nodes: Vec<usize>,
    width: usize,
}

impl Class {
    fn block(&self, index: usize) -> &[usize] {
        &self.nodes[index * self.width..][..self.width]
    }

    fn compare(&self, cells: &[Cell], a: usize, b: usize) -> std::cmp::Ordering {
        let read = |block: usize| self.block(block).iter().map(|&node| cells[node]);
        read(a).cmp(read(b))
    }

    /// By insertion, as one step leaves the blocks almost sorted.
    pub fn sort(&self, cells: &mut [Cell]) {
        for last in 1..self.nodes.len() / self.width {
            for block in (1..=last).rev() {
                if self.compare(cells, block - 1, block).is_le() {
                    break;
                }
                self.block(block - 1)
                    .iter()
                    .zip(self.block(block))
                    .for_each(|(&a, &b)| cells.swap(a, b));
            }
        }
    }

    /// Blocks in the same state take equivalent steps, so the last of them can stand for all.
    pub fn gather(&self, cells: &[Cell], copies: &mut [u32]) {
        for block in (1..self.nodes.len() / self.width)
            .filter(|&block| self.compare(cells, block - 1, block).is_eq())
        {
            for (&from, &to) in self.block(block - 1).iter().zip(self.block(block)) {
                copies[to] += std::mem::take(&mut copies[from]);
            }
        }
    }
}

/// An edge seen from one end: its sort, the other end's colour, and the other end.
type Link = (usize, u64, usize);

struct Finder<'a> {
    tree: &'a Tree,
    /// Sorted.
    links: Vec<Vec<Link>>,
    is_watched: Vec<bool>,
    /// The identity, except during an attempt.
    image: Vec<usize>,
    /// The links that may still be looked at.
    allowance: usize,
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

// The sorts of link. A child's position is added in multiples of `SORTS` where the order counts.
const DOWN: usize = 0;
const UP: usize = 1;
const TO_HEAD: usize = 2;
const TO_MEMBER: usize = 3;
const SORTS: usize = 4;

impl Tree {
    /// Inner classes come before those that contain them.
    pub(super) fn symmetries(&self) -> Vec<Class> {
        let (mut finder, colours) = Finder::new(self);
        let mut alike = HashMap::<u64, Vec<usize>>::new();
        colours
            .iter()
            .enumerate()
            .for_each(|(node, &colour)| alike.entry(colour).or_default().push(node));
        let mut open: Vec<Vec<usize>> = alike.into_values().collect();
        open.sort_unstable();

        let mut classes = Vec::new();
        let mut seen = HashSet::new();
        while let Some(candidates) = open.pop().filter(|_| finder.allowance > 0) {
            if candidates.len() < 2 {
                continue;
            }
            let Some(class) = finder.widest_class(&candidates) else {
                open.push(candidates[1..].to_vec());
                continue;
            };
            let blocks: HashMap<usize, usize> = class
                .nodes
                .iter()
                .enumerate()
                .map(|(at, &node)| (node, 1 + at / class.width))
                .collect();

            let mut groups = vec![Vec::new(); 1 + class.nodes.len() / class.width];
            candidates
                .iter()
                .for_each(|node| groups[blocks.get(node).copied().unwrap_or(0)].push(*node));
            open.extend(groups);
            let mut key = class.nodes.clone();
            key.sort_unstable();
            if seen.insert((class.width, key)) {
                classes.push(class);
            }
        }
        classes.sort_by_key(|class| class.width);
        classes
    }
}

impl<'a> Finder<'a> {
    /// Also returns a colour for each node. Nodes that a symmetry exchanges have the same.
    fn new(tree: &'a Tree) -> (Self, Vec<u64>) {
        let count = tree.len();
        let mut links = vec![Vec::new(); count];
        for (index, node) in tree.nodes.iter().enumerate() {
            let is_unordered = matches!(
                node.kind,
                Kind::Gate(Gate::Vote(_))
                    | Kind::Restriction(Restriction::Mutex)
                    | Kind::Inspection { .. }
            );
            for (position, &child) in node.children.iter().enumerate() {
                let sort = if is_unordered { 0 } else { SORTS * position };
                links[index].push((sort + DOWN, 0, child));
                links[child].push((sort + UP, 0, index));
            }
            if let Wake::Module(head) = node.wake {
                links[index].push((TO_HEAD, 0, head));
                links[head].push((TO_MEMBER, 0, index));
            }
        }

        let mut is_watched = vec![false; count];
        tree.watched
            .iter()
            .for_each(|&node| is_watched[node] = true);
        let first = |node: usize| hash((&tree.nodes[node].kind, is_watched[node].then_some(node)));
        let mut colours: Vec<u64> = (0..count).map(first).collect();
        for direction in [DOWN, UP, DOWN, UP] {
            for step in 0..count {
                let node = if direction == DOWN {
                    step
                } else {
                    count - 1 - step
                };
                let around = links[node]
                    .iter()
                    .filter(|link| link.0 % SORTS == direction);
                let sum = around.fold(0u64, |sum, link| {
                    sum.wrapping_add(hash((link.0, colours[link.2])))
                });
                colours[node] = hash((colours[node], sum));
            }
        }

        for own in &mut links {
            own.iter_mut().for_each(|link| link.1 = colours[link.2]);
            own.sort_unstable();
        }
        let allowance = 1_000_000 + 20 * links.iter().map(Vec::len).sum::<usize>();
        (
            Self {
                tree,
                links,
                is_watched,
                image: (0..count).collect(),
                allowance,
            },
            colours,
        )
    }

    /// The class with the largest blocks that moves the first candidate onto others.
    fn widest_class(&mut self, candidates: &[usize]) -> Option<Class> {
        let mut class = None::<Class>;
        let mut taken = HashSet::new();
        for &other in &candidates[1..] {
            self.allowance = self.allowance.saturating_sub(1);
            if taken.contains(&other) || self.allowance == 0 {
                continue;
            }
            let Some(pairs) = self.exchange(candidates[0], other) else {
                continue;
            };
            let (own, block): (Vec<usize>, Vec<usize>) = pairs.into_iter().unzip();
            if class.as_ref().is_none_or(|class| own.len() > class.width) {
                taken.clear();
                class = Some(Class {
                    width: own.len(),
                    nodes: own.clone(),
                });
            }
            let class = class.as_mut()?;
            if class.block(0) == own && block.iter().all(|node| !taken.contains(node)) {
                taken.extend(block.iter().copied());
                class.nodes.extend(block);
            }
        }
        class
    }

    /// The sorted pairs of a symmetry that exchanges `a` with `b`, if one is found.
    fn exchange(&mut self, a: usize, b: usize) -> Option<Vec<(usize, usize)>> {
        let mut pairs = vec![(a, b)];
        let mut done = 0;
        self.image.swap(a, b);
        while let Some(&(x, y)) = pairs.get(done) {
            self.allowance = self.allowance.saturating_sub(1 + self.links[x].len());
            // A neighbour that both share stays in place. The others are paired in order.
            let loose = |own: usize, other: usize| -> Vec<Link> {
                let is_loose = |link: &&Link| {
                    self.image[link.2] == link.2 && self.links[other].binary_search(link).is_err()
                };
                self.links[own].iter().filter(is_loose).copied().collect()
            };
            for (from, to) in loose(x, y).into_iter().zip(loose(y, x)) {
                if from.1 == to.1
                    && from.2 != to.2
                    && self.image[from.2] == from.2
                    && self.image[to.2] == to.2
                {
                    self.image.swap(from.2, to.2);
                    pairs.push((from.2, to.2));
                }
            }
            done += 1;
        }

        let is_symmetry = pairs.iter().all(|&(x, y)| self.is_mapped_onto(x, y));
        pairs.iter().for_each(|&(x, y)| self.image.swap(x, y));
        pairs.sort_unstable();
        is_symmetry.then_some(pairs)
    }

    /// The proof: `image` is its own inverse, so it is a symmetry if this holds for each pair that
    /// it moves.
    fn is_mapped_onto(&self, x: usize, y: usize) -> bool {
        let edges = |node: usize, map: &dyn Fn(usize) -> usize| {
            let mut edges: Vec<_> = self.links[node]
                .iter()
                .map(|link| (link.0, map(link.2)))
                .collect();
            edges.sort_unstable();
            edges
        };
        let from = &self.tree.nodes[x];
        let to = &self.tree.nodes[y];
        from.kind == to.kind
            && std::mem::discriminant(&from.wake) == std::mem::discriminant(&to.wake)
            && !(self.is_watched[x] || self.is_watched[y])
            && edges(x, &|node| self.image[node]) == edges(y, &|node| node)
    }
}

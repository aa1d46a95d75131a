//! The range of a quantity over each class, by visiting the states on all cores.
//!
//! States that agree in the variables that the quantity reads are visited as one.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::{
    classes::{Classes, Edge},
    quantity::{Quantity, Ranges, pass_down, widen},
    sets::too_large,
};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result},
    explore::{System, assignments},
    expr::{Field, Layout},
    numeric::Bounds,
};

/// Part `index` of `count`, from 0.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub index: u64,
    pub count: u64,
}

impl Share {
    pub const ALL: Self = Self { index: 0, count: 1 };
}

pub(super) struct Visit<'v> {
    pub system: &'v System,
    pub layout: &'v Layout,
    pub classes: &'v Classes,
    pub share: Share,
    pub budget: &'v Budget,
}

/// The diagram of the states in wanted classes, with only the variables that are read.
struct Projection {
    /// For each variable that is read: its index, and the edges of each node.
    stages: Vec<(usize, Vec<Vec<Edge>>)>,
    /// For each leaf, the nodes of the full diagram's layer `end` that it stands for.
    leaves: Vec<Vec<u32>>,
    end: usize,
}

impl Visit<'_> {
    /// The ranges over this share of the wanted classes, and the number of evaluations.
    pub fn ranges(&self, quantity: &Quantity, wanted: Vec<bool>) -> Result<(Ranges, u64)> {
        let projection = self.project(quantity, wanted)?;
        // The work is dealt out at the first variable that leaves every worker of every share many
        // turns.
        let mut ways = 1u64;
        let is_enough = |stage: &(usize, _)| {
            ways = ways.saturating_mul(self.layout.fields[stage.0].mask.saturating_add(1));
            ways >= 256 * self.share.count
        };
        let dealt_at = projection
            .stages
            .iter()
            .position(is_enough)
            .unwrap_or(usize::MAX);

        let dealt_at = dealt_at.min(projection.stages.len().saturating_sub(1));
        let threads = rayon::current_num_threads() as u64;
        let work = |thread: u64| {
            let mut walker = Walker {
                visit: self,
                quantity,
                projection: &projection,
                dealt_at,
                own: Share {
                    index: self.share.index + thread * self.share.count,
                    count: self.share.count * threads,
                },
                turn: 0,
                evaluations: 0,
                state: vec![0; self.layout.words],
                found: vec![None; projection.leaves.len()],
            };
            walker
                .walk(0, 0)
                .map(|()| (std::mem::take(&mut walker.found), walker.evaluations))
                .map_err(|error| (walker.turn, error))
        };

        let results: Vec<_> = (0..threads).into_par_iter().map(work).collect();
        if let Some((_, error)) = results
            .iter()
            .filter_map(|result| result.as_ref().err())
            .min_by_key(|failure| failure.0)
        {
            return Err(error.clone());
        }

        let mut ranges = vec![None; self.classes.width(projection.end)];
        let mut evaluations = 0;
        for (found, count) in results.into_iter().flatten() {
            evaluations += count;
            for (nodes, range) in projection.leaves.iter().zip(found) {
                range.into_iter().for_each(|range| {
                    nodes
                        .iter()
                        .for_each(|&node| widen(&mut ranges[node as usize], range))
                });
            }
        }

        let down = |ranges, layer| pass_down(self.classes, layer, ranges, |_, _, above| above);
        Ok((
            (projection.end..self.classes.layers.len()).fold(ranges, down),
            evaluations,
        ))
    }

    /// The subset construction. Every path of the result belongs to a state of a wanted class.
    fn project(&self, quantity: &Quantity, wanted: Vec<bool>) -> Result<Projection> {
        let layers = &self.classes.layers;
        let mut useful = vec![wanted];
        for layer in layers.iter().rev() {
            let below = &useful[useful.len() - 1];
            useful.push(
                layer
                    .nodes()
                    .map(|edges| edges.iter().any(|edge| below[edge.child as usize]))
                    .collect(),
            );
        }

        useful.reverse();
        let is_read = |variable| quantity.variables.binary_search(&variable).is_ok();
        let end = layers
            .iter()
            .rposition(|layer| is_read(layer.variable))
            .map_or(0, |last| last + 1);
        let mut stages = Vec::new();
        let mut subsets = vec![vec![0]];
        let mut stored = 0;
        for (layer, useful) in layers[..end].iter().zip(&useful[1..]) {
            let mut nodes = Vec::new();
            let mut numbers = HashMap::new();
            let mut below = Vec::new();
            for subset in subsets {
                self.budget.check()?;
                let edges = subset.iter().flat_map(|&node| layer.edges(node as usize));
                let edges = edges.filter(|edge| useful[edge.child as usize]);
                if !is_read(layer.variable) {
                    let mut children: Vec<u32> = edges.map(|edge| edge.child).collect();
                    children.sort_unstable();
                    children.dedup();
                    below.push(children);
                    continue;
                }

                let mut own = Vec::new();
                overlay(edges, |from, to, children| {
                    stored += size_of::<Edge>();
                    let child =
                        *numbers
                            .entry(children)
                            .or_insert_with_key(|children: &Vec<u32>| {
                                stored += 2 * (size_of_val(&children[..]) + size_of_val(children));
                                below.push(children.clone());
                                below.len() as u32 - 1
                            });
                    own.push(Edge { from, to, child });
                });
                nodes.push(own);
                if stored > self.budget.memory / 4 {
                    return Err(too_large());
                }
            }
            stages.extend(is_read(layer.variable).then_some((layer.variable, nodes)));
            subsets = below;
        }

        Ok(Projection {
            stages,
            leaves: subsets,
            end,
        })
    }
}

/// Calls `run` on each longest run of values that the same edges cover, with their sorted children.
fn overlay<'e>(edges: impl Iterator<Item = &'e Edge>, mut run: impl FnMut(u64, u64, Vec<u32>)) {
    let ends = edges.flat_map(|edge| {
        [
            (u128::from(edge.from), edge.child, 1),
            (u128::from(edge.to) + 1, edge.child, -1),
        ]
    });
    let mut ends: Vec<(u128, u32, i32)> = ends.collect();
    ends.sort_unstable();

    let mut open = BTreeMap::<u32, i32>::new();
    let mut from = 0;
    for changes in ends.chunk_by(|a, b| a.0 == b.0) {
        if !open.is_empty() {
            run(
                from as u64,
                (changes[0].0 - 1) as u64,
                open.keys().copied().collect(),
            );
        }
        changes
            .iter()
            .for_each(|&(_, child, change)| *open.entry(child).or_default() += change);
        open.retain(|_, count| *count > 0);
        from = changes[0].0;
    }
}

struct Walker<'w> {
    visit: &'w Visit<'w>,
    quantity: &'w Quantity,
    projection: &'w Projection,
    dealt_at: usize,
    own: Share,
    /// Counts the values that have come up at the stage `dealt_at`, whoever takes them.
    turn: u64,
    evaluations: u64,
    state: Vec<u64>,
    found: Ranges,
}

impl Walker<'_> {
    fn walk(&mut self, stage: usize, node: u32) -> Result<()> {
        let Some((variable, nodes)) = self.projection.stages.get(stage) else {
            let range = self.evaluate()?;
            widen(&mut self.found[node as usize], range);
            return Ok(());
        };
        let field: Field = self.visit.layout.fields[*variable];
        for edge in &nodes[node as usize] {
            let first_turn = self.turn;
            let (skipped, stride) = match self.own {
                Share { index, count } if stage == self.dealt_at => {
                    ((index + count - first_turn % count) % count, count)
                }
                _ => (0, 1),
            };
            for step in (skipped..=edge.to - edge.from).step_by(stride as usize) {
                if stage == self.dealt_at {
                    self.turn = first_turn.wrapping_add(step);
                }
                self.state[field.word] =
                    self.state[field.word] & !field.bits() | (edge.from + step) << field.shift;
                self.walk(stage + 1, edge.child)?;
            }
            if stage == self.dealt_at {
                self.turn = first_turn.wrapping_add(edge.to - edge.from).wrapping_add(1);
            }
        }
        Ok(())
    }

    #[inline]
    fn evaluate(&mut self) -> Result<Bounds> {
        self.evaluations += 1;
        if self.evaluations.is_multiple_of(1 << 14) {
            self.visit.budget.check()?;
            if self.own.index == self.visit.share.index {
                let all = self.evaluations * (self.own.count / self.visit.share.count);
                self.visit.budget.report("visiting states", all, None);
            }
        }
        self.quantity
            .at(&self.state)
            .map_err(|error| self.placed(error))
    }

    #[cold]
    fn placed(&self, error: Error) -> Error {
        if self.quantity.variables.is_empty() {
            return error;
        }
        let Visit { system, layout, .. } = self.visit;
        let value = |&variable: &usize| {
            (
                &system.variables[variable],
                layout.fields[variable].read(&self.state),
            )
        };
        error.hint(format!(
            "this happens where {}",
            assignments(self.quantity.variables.iter().map(value))
        ))
    }
}

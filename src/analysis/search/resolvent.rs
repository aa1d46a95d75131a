//! Solves `(shift - Q) x = b` for a model without choices, one strongly connected component at a
//! time.

use super::linear::{Factors, Ordering};
use crate::{
    analysis::timed::{
        model::UniformisedModel,
        nodes::{EARNED, FIRST_TIMED, LOST},
    },
    automaton::{Components, SccFinder},
    budget::Budget,
    numeric::{LinearSystem, PackedRows, Rows},
};

/// What does not depend on the shift. Vectors have one entry for each node after the constant ones.
pub(in crate::analysis) struct Resolvent {
    timed: usize,
    /// Each comes after all that it can reach.
    blocks: Components,
    /// The entries within a block, and those that lead to an earlier one.
    inner: PackedRows,
    outer: Rows,
    /// The weight that leaves each node's block.
    exits: Vec<f64>,
    /// What each node gets from the constant nodes.
    pub income: Vec<f64>,
    ordering: Ordering,
}

impl Resolvent {
    /// `None` if a factorisation would take more than `operations`, or the budget runs out.
    pub fn new(model: &UniformisedModel, operations: f64, budget: &Budget) -> Option<Self> {
        let size = model.nodes() - FIRST_TIMED;
        let timed = model.exits.len();
        let mut rows = Rows::default();
        let mut entries = Vec::new();
        let mut exits = vec![0.0; size];
        let mut income = vec![0.0; size];
        for index in 0..size {
            let mut add = |(node, weight): (usize, f64)| match node.checked_sub(FIRST_TIMED) {
                Some(target) => entries.push((target as u32, weight)),
                None => {
                    exits[index] += if node == EARNED as usize { 0.0 } else { weight };
                    income[index] += if node == LOST as usize { 0.0 } else { weight };
                }
            };
            match index.checked_sub(timed) {
                Some(instant) => model.choices.row(instant).for_each(&mut add),
                None => model.rates.row(index).for_each(&mut add),
            }
            Rows::merge(&mut entries);
            rows.push_row(entries.drain(..));
        }

        let blocks =
            SccFinder::new(size).decompose(0..size, |index| rows.columns[rows.range(index)].iter());
        let mut block_of = vec![0; size];
        for (block, members) in (0..).zip(blocks.iter()) {
            members
                .iter()
                .for_each(|&index| block_of[index as usize] = block);
        }

        let mut inner = PackedRows::default();
        let mut outer = Rows::default();
        for index in 0..size {
            let part = |is_inner: bool| {
                let block_of = &block_of;
                let belongs =
                    move |entry: &(usize, f64)| (block_of[entry.0] == block_of[index]) == is_inner;
                rows.row(index)
                    .filter(belongs)
                    .map(|(target, weight)| (target as u32, weight))
            };
            inner.push_row(part(true));
            outer.push_row(part(false));
            exits[index] += part(false).map(|entry| entry.1).sum::<f64>();
        }

        let mut ordering = Ordering::within(&inner, operations, budget)?;
        ordering.group(|index| block_of[index]);
        Some(Self {
            timed,
            blocks,
            inner,
            outer,
            exits,
            income,
            ordering,
        })
    }

    /// The operations that one factorisation is predicted to take, and the entries that one solve
    /// reads.
    pub fn cost(&self) -> (f64, f64) {
        let entries = self.ordering.entries + self.outer.columns.len() + 4 * self.exits.len();
        (
            self.ordering.operations + 20.0 * entries as f64,
            entries as f64,
        )
    }

    /// The shift applies to the timed nodes alone. Returns `None` if the budget runs out.
    pub fn factorise(&self, shift: f64, budget: &Budget) -> Option<Factors> {
        let mut exits = self.exits.clone();
        exits[..self.timed]
            .iter_mut()
            .for_each(|exit| *exit += shift);
        Factors::new(
            LinearSystem {
                rows: &self.inner,
                exits: Some(&exits),
                anchor: None,
            },
            self.ordering.clone(),
            budget,
        )
    }

    /// Replaces the right-hand side by the solution.
    pub fn solve(&self, factors: &Factors, vector: &mut [f64]) {
        let mut work = vec![0.0; vector.len()];
        let mut start = 0;
        for members in self.blocks.iter() {
            for index in members.iter().map(|&index| index as usize) {
                vector[index] += self.outer.dot(index, vector);
            }
            factors.solve_block(start..start + members.len(), vector, &mut work);
            start += members.len();
        }
    }
}

//! The linear systems of Markov chains, in a form that needs no subtraction.

use std::ops::Range;

/// A sparse matrix under construction or in use, by rows.
#[derive(Clone, Debug)]
pub(crate) struct Rows {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub weights: Vec<f64>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), weights: Vec::new() }
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline]
    pub fn entries(&self, range: Range<usize>) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.columns[range.clone()].iter().zip(&self.weights[range]).map(|(&column, &w)| (column as usize, w))
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.entries(self.range(row))
    }

    #[inline]
    pub fn dot(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).fold(0.0, |sum, (column, weight)| sum + weight * vector[column])
    }

    #[inline]
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        for (column, weight) in entries {
            self.columns.push(column);
            self.weights.push(weight);
        }
        self.starts.push(self.columns.len() as u32);
    }

    /// Sorts `entries` by column and adds up those that share one. Returns a bound on the number of
    /// roundings in any one sum.
    #[inline]
    pub fn merge(entries: &mut Vec<(u32, f64)>) -> usize {
        let before = entries.len();
        if before > 1 {
            entries.sort_unstable_by_key(|entry| entry.0);
            entries.dedup_by(|next, kept| {
                let is_same = next.0 == kept.0;
                if is_same {
                    kept.1 += next.1;
                }
                is_same
            });
        }
        before - entries.len()
    }
}

/// The equations `exit[s] * x[s] + sum over t of weight[s][t] * (x[s] - x[t]) = b[s]`.
///
/// Rows are sorted by column and have no diagonal entry. The unknown `anchor`, if any, is held at 0
/// and has no equation. From every state an exit or the anchor can be reached.
#[derive(Clone, Copy)]
pub(crate) struct LinearSystem<'a> {
    pub rows: &'a Rows,
    pub exits: Option<&'a [f64]>,
    pub anchor: Option<usize>,
}

impl LinearSystem<'_> {
    #[inline]
    pub fn exit(&self, state: usize) -> f64 {
        self.exits.map_or(0.0, |exits| exits[state])
    }
}

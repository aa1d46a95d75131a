//! The linear systems of Markov chains, in a form that needs no subtraction.

use std::ops::Range;

use super::{InternedWeights, WeightStorage};

/// A sparse matrix under construction or in use, by rows.
#[derive(Clone, Debug)]
pub(crate) struct Sparse<W> {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub weights: W,
}

pub(crate) type Rows = Sparse<Vec<f64>>;

/// Half the size of [`Rows`], for matrices whose weights repeat.
pub(crate) type PackedRows = Sparse<InternedWeights>;

impl<W: Default> Default for Sparse<W> {
    fn default() -> Self {
        Self {
            starts: vec![0],
            columns: Vec::new(),
            weights: W::default(),
        }
    }
}

impl From<Rows> for PackedRows {
    fn from(rows: Rows) -> Self {
        let mut weights = InternedWeights::default();
        rows.weights
            .into_iter()
            .for_each(|weight| weights.push(weight));
        Self {
            starts: rows.starts,
            columns: rows.columns,
            weights,
        }
    }
}

impl<W: WeightStorage> Sparse<W> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn entries(&self, range: Range<usize>) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.columns[range.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(self.weights.slice(range))
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.entries(self.range(row))
    }

    #[inline(always)]
    pub fn dot(&self, row: usize, vector: &[f64]) -> f64 {
        self.dot_over(self.range(row), vector)
    }

    #[inline(always)]
    pub fn dot_over(&self, range: Range<usize>, vector: &[f64]) -> f64 {
        self.weights
            .dot(range.clone(), &self.columns[range], vector)
    }

    #[inline]
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        for (column, weight) in entries {
            self.columns.push(column);
            self.weights.push(weight);
        }
        self.starts.push(self.columns.len() as u32);
    }
}

impl Rows {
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
    pub rows: &'a PackedRows,
    pub exits: Option<&'a [f64]>,
    pub anchor: Option<usize>,
}

impl LinearSystem<'_> {
    #[inline]
    pub fn exit(&self, state: usize) -> f64 {
        self.exits.map_or(0.0, |exits| exits[state])
    }

    #[inline]
    pub fn diagonal(&self, state: usize) -> f64 {
        self.exit(state) + self.rows.weights.slice(self.rows.range(state)).sum::<f64>()
    }

    /// Simulates the chain with a fixed seed. Returns a state that it often visits (`start` if that
    /// will do), and whether it kept returning there without ever finding an exit.
    pub fn walk(&self, start: usize) -> (usize, bool) {
        const OFTEN: u32 = 16;
        let mut visits = vec![0u32; self.rows.len()];
        let mut state = start;
        let mut favourite = start;
        let mut exits = 0;
        let mut seed = 0x853c_49e6_748f_ea9b_u64;
        for _ in 0..(8 * self.rows.len() + 64).min(50_000) {
            visits[state] += 1;
            if visits[state] > visits[favourite] {
                favourite = state;
            }
            seed = seed
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let mut point = (seed >> 11) as f64 / (1u64 << 53) as f64 * self.diagonal(state);
            let next = self.rows.row(state).find(|&(_, weight)| {
                point -= weight;
                point < 0.0
            });
            exits += u32::from(next.is_none());
            state = next.map_or(start, |(target, _)| target);
        }

        let favourite = if visits[start] >= (visits[favourite] / 4).max(2) {
            start
        } else {
            favourite
        };
        (favourite, exits == 0 && visits[favourite] >= OFTEN)
    }
}

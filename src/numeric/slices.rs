//! A sparse matrix laid out for many products: four rows at a time, with their entries interleaved.
//!
//! The four sums are independent, so the processor overlaps them, and there is one loop to leave
//! for four rows. Each row is still summed in its own order.

use super::{InternedWeights, PackedRows, WeightStorage};

/// The rows in one slice.
pub(crate) const HEIGHT: usize = 4;

#[derive(Default)]
pub(crate) struct Slices {
    /// Where each slice begins in `columns`.
    starts: Vec<u32>,
    /// Short rows are filled up with column 0 at weight 0.
    columns: Vec<[u32; HEIGHT]>,
    weights: Store,
    /// Exceeds every column.
    width: usize,
}

enum Store {
    Plain(Vec<[f64; HEIGHT]>),
    /// Every code is an index into the values.
    Coded(Vec<[u16; HEIGHT]>, Vec<f64>),
}

impl Default for Store {
    fn default() -> Self {
        Self::Plain(Vec::new())
    }
}

impl Slices {
    pub fn new(rows: &PackedRows) -> Self {
        /// Codes cost one more load each, which pays once the matrix has outgrown the nearer
        /// caches.
        const FITS_IN_CACHE: usize = 60_000;
        let mut starts = vec![0];
        let mut columns = Vec::new();
        let mut palette = InternedWeights::default();
        for first in (0..rows.len()).step_by(HEIGHT) {
            let ranges = std::array::from_fn::<_, HEIGHT, _>(|i| {
                if first + i < rows.len() {
                    rows.range(first + i)
                } else {
                    0..0
                }
            });
            let length = ranges.iter().map(ExactSizeIterator::len).max().unwrap_or(0);
            let mut cursors = ranges.map(|range| rows.entries(range));
            for _ in 0..length {
                let entries = cursors
                    .each_mut()
                    .map(|cursor| cursor.next().unwrap_or((0, 0.0)));
                columns.push(entries.map(|entry| entry.0 as u32));
                entries.iter().for_each(|entry| palette.push(entry.1));
            }
            starts.push(columns.len() as u32);
        }

        let count = HEIGHT * columns.len();
        let weights = match palette.as_codes().filter(|_| count > FITS_IN_CACHE) {
            Some((codes, values)) => Store::Coded(codes.as_chunks().0.to_vec(), values.to_vec()),
            None => Store::Plain(
                palette
                    .slice(0..count)
                    .collect::<Vec<_>>()
                    .as_chunks()
                    .0
                    .to_vec(),
            ),
        };

        let width = columns
            .as_flattened()
            .iter()
            .max()
            .map_or(0, |&column| column as usize + 1);
        Self {
            starts,
            columns,
            weights,
            width,
        }
    }

    /// For each row of a slice, the sum of weight times value in each lane. `values[0]` must be
    /// finite.
    #[inline(always)]
    #[expect(
        unsafe_code,
        reason = "time-bounded questions spend nearly all their time in this loop"
    )]
    pub fn product<const N: usize>(&self, slice: usize, values: &[[f64; N]]) -> [[f64; N]; HEIGHT] {
        assert!(self.width <= values.len());
        let range = self.starts[slice] as usize..self.starts[slice + 1] as usize;
        let mut sums = [[0.0; N]; HEIGHT];
        let mut add = |columns: &[u32; HEIGHT], weights: [f64; HEIGHT]| {
            for row in 0..HEIGHT {
                // SAFETY: `new` made `width` exceed every column, and `values` is at least that
                // long.
                let value = unsafe { values.get_unchecked(columns[row] as usize) };
                (0..N).for_each(|lane| sums[row][lane] += weights[row] * value[lane]);
            }
        };

        let columns = self.columns[range.clone()].iter();
        match &self.weights {
            Store::Plain(weights) => columns
                .zip(&weights[range])
                .for_each(|(columns, &weights)| add(columns, weights)),
            Store::Coded(codes, table) => {
                // SAFETY: a palette gives out only the positions of its values, and `table` is a
                // copy of them.
                let weight = |code: u16| unsafe { *table.get_unchecked(usize::from(code)) };
                columns
                    .zip(&codes[range])
                    .for_each(|(columns, codes)| add(columns, codes.map(weight)));
            }
        }
        sums
    }
}

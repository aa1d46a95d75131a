//! The storage of a sparse matrix's weights.

use std::ops::Range;

pub(crate) trait WeightStorage: Default {
    fn push(&mut self, weight: f64);

    fn slice(&self, range: Range<usize>) -> impl ExactSizeIterator<Item = f64> + Clone;

    /// The sum of the weights in `range`, each times the entry of `vector` in its column.
    #[inline(always)]
    fn dot(&self, range: Range<usize>, columns: &[u32], vector: &[f64]) -> f64 {
        self.slice(range)
            .zip(columns)
            .fold(0.0, |sum, (weight, &column)| {
                sum + weight * vector[column as usize]
            })
    }
}

impl WeightStorage for Vec<f64> {
    #[inline]
    fn push(&mut self, weight: f64) {
        Vec::push(self, weight);
    }

    #[inline(always)]
    fn slice(&self, range: Range<usize>) -> impl ExactSizeIterator<Item = f64> + Clone {
        self[range].iter().copied()
    }
}

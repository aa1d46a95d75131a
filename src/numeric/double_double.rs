//! Double-double numbers, for the values whose differences `f64` cannot hold.

use super::bounds::two_sum;

/// Stands for exactly `high + low`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl DoubleDouble {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let (sum, lost) = two_sum(self.high, term);
        (self.high, self.low) = two_sum(sum, lost + self.low);
    }

    /// `self - other`, and a magnitude `m` such that the error is at most `2 * UNIT * m`.
    #[inline]
    pub fn minus(self, other: Self) -> (f64, f64) {
        let high = self.high - other.high;
        let low = self.low - other.low;
        (high + low, high.abs() + low.abs())
    }

    /// `self + other`, with the same error bound as [`DoubleDouble::minus`].
    #[inline]
    pub fn plus(self, other: Self) -> (f64, f64) {
        self.minus(Self {
            high: -other.high,
            low: -other.low,
        })
    }
}

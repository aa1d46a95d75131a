//! Intervals that enclose a true value, with arithmetic that rounds outwards.

use super::{Ball, OWN_ROUNDING, TINY};

/// An interval that contains a true value. Neither end is NaN, and `lower <= upper`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Bounds {
    pub(crate) const ZERO: Self = Self::exact(0.0);
    pub(crate) const ONE: Self = Self::exact(1.0);
    pub(crate) const INFINITE: Self = Self::exact(f64::INFINITY);
    pub(crate) const PROBABILITY: Self = Self {
        lower: 0.0,
        upper: 1.0,
    };
    pub(crate) const NON_NEGATIVE: Self = Self {
        lower: 0.0,
        upper: f64::INFINITY,
    };
    pub(crate) const ANY: Self = Self {
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
    };

    /// The true value is at least this.
    pub fn lower(self) -> f64 {
        self.lower
    }

    /// The true value is at most this.
    pub fn upper(self) -> f64 {
        self.upper
    }

    /// The midpoint, or the finite end if the other is infinite.
    pub fn value(self) -> f64 {
        match (self.lower.is_finite(), self.upper.is_finite()) {
            (true, true) => (self.lower / 2.0 + self.upper / 2.0).clamp(self.lower, self.upper),
            (true, false) => self.lower,
            (false, false) if self.lower != self.upper => 0.0,
            (false, _) => self.upper,
        }
    }

    /// Whether `value` lies within the bounds.
    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    pub(crate) const fn exact(value: f64) -> Self {
        Self {
            lower: value,
            upper: value,
        }
    }

    /// A truth value, as 1 or 0.
    pub(crate) const fn of_truth(truth: bool) -> Self {
        if truth { Self::ONE } else { Self::ZERO }
    }

    pub(crate) fn new(lower: f64, upper: f64) -> Self {
        debug_assert!(lower <= upper, "crossed bounds: {lower} > {upper}");
        Self { lower, upper }
    }

    /// Encloses a non-negative number that was computed as `value` with this relative error,
    /// where underflow may have occurred.
    pub(crate) fn around(value: f64, error: f64) -> Self {
        Self::exact(value).widened(error)
    }

    /// Widens non-negative bounds by a relative error and by what underflow may have lost. An end
    /// that has overflowed says nothing.
    pub(crate) fn widened(self, error: f64) -> Self {
        let error = error + OWN_ROUNDING;
        let upper = self.upper * (1.0 + error) + TINY;
        Self {
            lower: if self.lower.is_finite() {
                (self.lower * (1.0 - error) - TINY).max(0.0)
            } else {
                0.0
            },
            upper: if upper.is_nan() { f64::INFINITY } else { upper },
        }
    }

    pub(crate) fn is_exact(self) -> bool {
        self.lower == self.upper
    }

    /// Whether the width is at most `2 * precision` times the end nearer to zero.
    pub(crate) fn is_within(self, precision: f64) -> bool {
        let least = self.lower.abs().min(self.upper.abs());
        self.is_exact() || (least.is_finite() && self.upper - self.lower <= 2.0 * precision * least)
    }

    /// Combines two enclosures of the same value. If they are disjoint, one is wrong, and neither
    /// counts.
    pub(crate) fn meet(self, other: Self) -> Self {
        let both = Self::new(self.lower.max(other.lower), self.upper.min(other.upper));
        if both.lower <= both.upper {
            both
        } else {
            Self::ANY
        }
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self {
            lower: self.lower.min(other.lower),
            upper: self.upper.max(other.upper),
        }
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self {
            lower: self.lower.min(other.lower),
            upper: self.upper.min(other.upper),
        }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            lower: self.lower.max(other.lower),
            upper: self.upper.max(other.upper),
        }
    }

    pub(crate) fn negated(self) -> Self {
        Self {
            lower: 0.0 - self.upper,
            upper: 0.0 - self.lower,
        }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        let (lower, below) = two_sum(self.lower, other.lower);
        let (upper, above) = two_sum(self.upper, other.upper);
        let overflowed =
            |sum: f64, a: f64, b: f64| sum.is_infinite() && a.is_finite() && b.is_finite();
        let down = below < 0.0 || overflowed(lower, self.lower, other.lower);
        let up = above > 0.0 || overflowed(upper, self.upper, other.upper);
        if lower.is_nan() || upper.is_nan() {
            return Self::ANY;
        }
        Self {
            lower: if down { lower.next_down() } else { lower },
            upper: if up { upper.next_up() } else { upper },
        }
    }

    pub(crate) fn times(self, other: Self) -> Self {
        self.corners(other, |a, b| match a * b {
            _ if a == 0.0 || b == 0.0 => Self::ZERO,
            product if a.abs() == 1.0 || b.abs() == 1.0 || a.is_infinite() || b.is_infinite() => {
                Self::exact(product)
            }
            product => Self::rounded(product),
        })
    }

    pub(crate) fn over(self, other: Self) -> Self {
        if other.contains(0.0) {
            return Self::ANY;
        }
        self.corners(other, |a, b| match a / b {
            quotient if quotient.is_nan() => Self::ANY,
            quotient if a == 0.0 || a.is_infinite() || b.is_infinite() => Self::exact(quotient),
            quotient => Self::rounded(quotient),
        })
    }

    fn corners(self, other: Self, apply: impl Fn(f64, f64) -> Self) -> Self {
        let with = |a: f64| apply(a, other.lower).hull(apply(a, other.upper));
        with(self.lower).hull(with(self.upper))
    }

    /// Encloses the result of one correctly rounded operation, keeping its sign.
    fn rounded(value: f64) -> Self {
        let lower = value.next_down();
        let upper = value.next_up();
        if value.is_sign_positive() {
            Self {
                lower: lower.max(0.0),
                upper,
            }
        } else {
            Self {
                lower,
                upper: upper.min(0.0),
            }
        }
    }
}

impl From<Ball> for Bounds {
    fn from(ball: Ball) -> Self {
        Self::exact(ball.mid).plus(Self {
            lower: -ball.radius,
            upper: ball.radius,
        })
    }
}

/// The rounded sum and exactly what the rounding lost (Knuth).
pub(crate) fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let b_part = sum - a;
    (sum, (a - (sum - b_part)) + (b - b_part))
}

#[cfg(test)]
mod tests {
    use dashu_ratio::RBig;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn arithmetic_encloses_the_exact_result(a in -1e9..1e9f64, b in 1e-9..1e3f64) {
            let exact = |value: f64| RBig::try_from(value).unwrap();
            let x = Bounds::exact(a);
            let y = Bounds::exact(b);
            for (bounds, truth) in [
                (x.plus(y), exact(a) + exact(b)),
                (x.times(y), exact(a) * exact(b)),
                (x.over(y), exact(a) / exact(b)),
            ] {
                prop_assert!(exact(bounds.lower) <= truth && truth <= exact(bounds.upper));
                prop_assert!(bounds.is_within(1e-15));
            }
        }
    }

    #[test]
    fn overflow_is_not_mistaken_for_infinity() {
        let huge = Bounds::exact(f64::MAX);
        assert_eq!(huge.plus(huge), Bounds::new(f64::MAX, f64::INFINITY));
        assert_eq!(huge.times(huge), Bounds::new(f64::MAX, f64::INFINITY));
        assert_eq!(Bounds::INFINITE.plus(Bounds::ONE), Bounds::INFINITE);
    }
}

//! A floating-point number with a bound on its distance from the true one.

use dashu_ratio::RBig;

use super::{LIBRARY_ERROR, TINY, UNIT, roundings};

/// The true number lies within `radius` of `mid`. A result that is not finite proves nothing.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Ball {
    pub mid: f64,
    pub radius: f64,
}

/// Makes up for the roundings in computing a radius, of which no operation has more than eight.
const INFLATE: f64 = 1.0 + roundings(8);

impl Ball {
    pub const ZERO: Self = Self::exact(0.0);

    pub const fn exact(mid: f64) -> Self {
        Self { mid, radius: 0.0 }
    }

    /// The result of one rounding, whose operands were off by enough to move it by `inherited`.
    fn rounded(mid: f64, inherited: f64) -> Self {
        Self {
            mid,
            radius: (inherited + UNIT * mid.abs()) * INFLATE + TINY,
        }
    }

    #[inline]
    pub fn from_int(value: i64) -> Self {
        let mid = value as f64;
        if value.unsigned_abs() <= 1 << 53 {
            Self::exact(mid)
        } else {
            Self::rounded(mid, 0.0)
        }
    }

    pub fn from_ratio(value: &RBig) -> Self {
        let nearest = value.to_f64();
        let is_exact = nearest.error_ref().is_none();
        let mid = nearest.value();
        if is_exact {
            Self::exact(mid)
        } else {
            Self::rounded(mid, 0.0)
        }
    }

    pub fn is_finite(self) -> bool {
        self.mid.is_finite() && self.radius.is_finite()
    }

    pub fn relative_error(self) -> f64 {
        if self.radius == 0.0 {
            0.0
        } else {
            self.radius / self.mid.abs() * INFLATE
        }
    }

    /// The sign of the true number, if the ball decides it.
    #[inline]
    pub fn sign(self) -> Option<std::cmp::Ordering> {
        (self.radius == 0.0 || self.mid.abs() > self.radius)
            .then(|| self.mid.partial_cmp(&0.0))
            .flatten()
    }

    /// At least the size of the true number.
    pub fn magnitude(self) -> f64 {
        (self.mid.abs() + self.radius) * INFLATE
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.negated())
    }

    pub fn negated(self) -> Self {
        Self {
            mid: 0.0 - self.mid,
            ..self
        }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        let (mid, lost) = super::bounds::two_sum(self.mid, other.mid);
        Self {
            mid,
            radius: (self.radius + other.radius + lost.abs()) * INFLATE,
        }
    }

    #[inline]
    pub fn times(self, other: Self) -> Self {
        if self == Self::ZERO && other.is_finite() || other == Self::ZERO && self.is_finite() {
            return Self::ZERO;
        }
        let inherited =
            self.mid.abs() * other.radius + (other.mid.abs() + other.radius) * self.radius;
        Self::rounded(self.mid * other.mid, inherited)
    }

    #[inline]
    pub fn over(self, other: Self) -> Self {
        let clearance = other.mid.abs() - other.radius;
        if self == Self::ZERO && clearance > 0.0 {
            return Self::ZERO;
        }
        let mid = self.mid / other.mid;
        let inherited = (self.radius + mid.abs() * other.radius) / clearance;
        Self::rounded(
            mid,
            if clearance > 0.0 {
                inherited
            } else {
                f64::INFINITY
            },
        )
    }

    /// Applies a library function that is monotone on the ball and correct to two units in the last
    /// place.
    pub fn map_monotone(self, function: impl Fn(f64) -> f64) -> Self {
        let ends = super::Bounds::from(self);
        let mid = function(self.mid);
        let below = (function(ends.lower) - mid).abs();
        let above = (function(ends.upper) - mid).abs();
        let spread = if below.is_nan() || above.is_nan() {
            f64::INFINITY
        } else {
            below.max(above)
        };
        Self::rounded(mid, spread + LIBRARY_ERROR * (mid.abs() + spread))
    }

    /// Applies a library function whose slope is at most 1.
    pub fn map_contracting(self, function: impl Fn(f64) -> f64) -> Self {
        let mid = function(self.mid);
        Self::rounded(mid, self.radius + LIBRARY_ERROR * mid.abs())
    }
}

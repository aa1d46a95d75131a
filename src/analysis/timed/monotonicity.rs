//! What a value reached early says about the value at the deadline, for work that is cut short.
//!
//! Going back in time is a monotone map `F`, and the value with `s + r` left is `F(s)` of that with
//! `r` left. So values that start at their least can only rise, and those that start at their
//! greatest can only fall.

use crate::numeric::Bounds;

/// How every state's value moves as more time is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Monotonicity {
    Rising,
    Falling,
    Unknown,
}

impl Monotonicity {
    /// From the values at the deadline, of all the states in which time can run out.
    pub fn from_deadline(last: &[Bounds], is_probability: bool) -> Self {
        let are_all = |value: Bounds| last.iter().all(|&bounds| bounds == value);
        match () {
            () if are_all(Bounds::ZERO) => Self::Rising,
            () if is_probability && are_all(Bounds::ONE) => Self::Falling,
            () => Self::Unknown,
        }
    }

    /// From all values before and after the first step: what one step does, every later one does
    /// too.
    pub fn from_step(before: &[Bounds], after: &[Bounds]) -> Self {
        let is_below =
            |low: &[Bounds], high: &[Bounds]| low.iter().zip(high).all(|(a, b)| a.upper <= b.lower);
        match () {
            () if is_below(before, after) => Self::Rising,
            () if is_below(after, before) => Self::Falling,
            () => Self::Unknown,
        }
    }

    /// Encloses the value with any more time left than `reached` had.
    pub fn onwards(self, reached: Bounds) -> Bounds {
        match self {
            Self::Rising => Bounds {
                upper: f64::INFINITY,
                ..reached
            },
            Self::Falling => Bounds {
                lower: 0.0,
                ..reached
            },
            Self::Unknown => Bounds::NON_NEGATIVE,
        }
    }
}

//! Questions with a time bound: picks the method, and reads the moments that are asked for.

use dashu_ratio::RBig;

use super::{Clocks, Refusal, periodic, renewal};
use crate::analysis::{Horizon, Task};
use crate::diagnostic::Error;
use crate::numeric::{Ball, Bounds};

/// The lengths of a question's earliest phase, which may not fall.
#[derive(Clone, Copy)]
pub(crate) struct Moments<'a> {
    pub times: &'a [Ball],
    /// The question ends just before its last moment, so that a clock that rings then is too late.
    pub is_end_open: bool,
    /// A precision that will do, if a finer one takes much work.
    pub acceptable: f64,
}

/// A time as the simplest fraction that its ball allows. Whether a fixed delay ends just before it
/// or at it is decided by that fraction, which is the decimal that the user wrote.
#[derive(Clone)]
pub(super) struct Moment {
    pub exact: RBig,
    /// Bounds the distance from the true time.
    pub doubt: f64,
}

impl Moment {
    pub fn new(time: Ball) -> Result<Self, Error> {
        let Bounds { lower, upper } = time.into();
        let ends = RBig::try_from(lower).ok().zip(RBig::try_from(upper).ok());
        let (lower, upper) = ends.ok_or_else(|| Error::input("a time bound must be finite"))?;
        let exact = if lower == upper {
            lower
        } else {
            RBig::simplest_in(lower, upper)
        };
        Ok(Self {
            exact,
            doubt: 4.0 * time.radius,
        })
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self {
            exact: &self.exact + &other.exact,
            doubt: self.doubt + other.doubt,
        }
    }
}

/// The value in the initial state for each of the `moments`, and whether the model is periodic.
pub(crate) fn curve(
    task: Task<'_>,
    clocks: Clocks<'_>,
    horizon: &Horizon<'_>,
    moments: Moments<'_>,
) -> Result<(Vec<Bounds>, bool), Refusal> {
    match periodic::curve(task, clocks, horizon, moments)? {
        Some(values) => Ok((values, true)),
        None => Ok((renewal::curve(task, clocks, horizon, moments)?, false)),
    }
}

/// The terminal values as numbers, and their relative error.
pub(super) fn terminal_values(horizon: &Horizon<'_>) -> (Vec<f64>, f64) {
    let values = &horizon.terminal_values;
    let error = values
        .iter()
        .filter(|own| own.upper > 0.0)
        .map(|own| (own.upper - own.lower) / own.upper)
        .fold(0.0, f64::max);
    (values.iter().map(|own| own.upper).collect(), error)
}

//! Questions with a time bound: picks the method, and reads the moments that are asked for.

use dashu_ratio::RBig;

use super::{Clocks, Refusal, periodic, renewal};
use crate::analysis::{Horizon, Task};
use crate::diagnostic::Error;
use crate::numeric::decimal::parse_exact;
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

/// A time as the plainest decimal or fraction that its ball allows, which is what the user wrote. That
/// decides whether a fixed delay ends just before it or at it.
#[derive(Clone)]
pub(super) struct Moment {
    pub exact: RBig,
    /// Bounds the distance from the true time.
    pub doubt: f64,
}

/// So many digits of a decimal survive in 64 bits.
const DECIMAL_DIGITS: usize = 15;

impl Moment {
    pub fn new(time: Ball) -> Result<Self, Error> {
        let Bounds { lower, upper } = time.into();
        let ends = RBig::try_from(lower).ok().zip(RBig::try_from(upper).ok());
        let (lower, upper) = ends.ok_or_else(|| Error::input("a time bound must be finite"))?;
        let decimal = |digits: usize| {
            parse_exact(&format!("{:.digits$e}", time.mid))
                .filter(|own| lower <= *own && *own <= upper)
        };
        // A ball holds a fraction of the denominator `d` by chance about as often as a decimal of the denominator `d^2`.
        let exact = match (
            (0..DECIMAL_DIGITS).find_map(decimal),
            RBig::simplest_in(lower.clone(), upper.clone()),
        ) {
            (Some(decimal), fraction) if *decimal.denominator() < fraction.denominator().sqr() => {
                decimal
            }
            (_, fraction) => fraction,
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

//! Arithmetic with known error: bounds, exact decimals, Poisson weights and sparse linear systems.

mod ball;
mod bounds;
pub(crate) mod decimal;
mod linear;
mod palette;
mod poisson;
mod slices;
mod wide;

pub(crate) use ball::Ball;
pub use bounds::Bounds;
pub(crate) use linear::{LinearSystem, PackedRows, Rows, Sparse, Weights};
pub(crate) use palette::Palette;
pub(crate) use poisson::Poisson;
pub(crate) use slices::{HEIGHT, Slices};
pub(crate) use wide::Wide;

/// The largest relative error of one rounding to nearest, short of underflow.
pub(crate) const UNIT: f64 = f64::EPSILON / 2.0;

/// Covers everything that underflow can lose in up to 2^52 operations.
pub(crate) const TINY: f64 = f64::MIN_POSITIVE;

/// An upper bound on the relative error after `count` factors, each within `1 ± error` or its inverse.
pub(crate) fn compound(error: f64, count: f64) -> f64 {
    // (1 - e)^-n - 1 <= ne / (1 - ne) while ne < 1.
    let total = error * count * (1.0 + 4.0 * UNIT);
    if total < 0.5 { total / (1.0 - total) * (1.0 + 4.0 * UNIT) } else { f64::INFINITY }
}

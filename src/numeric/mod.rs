//! Arithmetic with known error: bounds, exact decimals, Poisson weights and sparse linear systems.

mod ball;
mod bounds;
pub(crate) mod decimal;
mod linear;
mod palette;
mod poisson;
mod rounding;
mod slices;
mod weights;
mod wide;

pub(crate) use ball::Ball;
pub use bounds::Bounds;
pub(crate) use linear::{LinearSystem, PackedRows, Rows, Sparse};
pub(crate) use palette::Palette;
pub(crate) use poisson::Poisson;
pub(crate) use rounding::{
    ANY_ROUNDING, LIBRARY_ERROR, NUMERAL_ERROR, OWN_ROUNDING, SECOND_ORDER, TINY, UNIT, compound, roundings,
};
pub(crate) use slices::{HEIGHT, Slices};
pub(crate) use weights::Weights;
pub(crate) use wide::Wide;

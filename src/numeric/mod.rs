//! Arithmetic with known error: bounds, exact decimals, Poisson weights and sparse linear systems.

mod ball;
mod bounds;
pub(crate) mod decimal;
pub(crate) mod distribution;
mod double_double;
mod interned;
mod legendre;
mod linear;
mod poisson;
mod real;
mod rounding;
mod slices;
mod weights;

pub(crate) use ball::Ball;
pub use bounds::Bounds;
pub(crate) use bounds::two_sum;
pub(crate) use double_double::DoubleDouble;
pub(crate) use interned::InternedWeights;
pub(crate) use legendre::{GAUSS_ERROR, Gauss, NODES, legendre, legendre_at};
pub(crate) use linear::{LinearSystem, PackedRows, Rows, Sparse};
pub(crate) use poisson::Poisson;
pub(crate) use real::Real;
pub(crate) use rounding::{
    ANY_ROUNDING, LIBRARY_ERROR, NUMERAL_ERROR, OWN_ROUNDING, SECOND_ORDER, TINY, UNIT, compound,
    roundings,
};
pub(crate) use slices::{HEIGHT, Slices};
pub(crate) use weights::WeightStorage;

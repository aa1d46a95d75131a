//! The factors by which computed numbers are widened, each with its argument.
//!
//! The model is the standard one (Higham, Accuracy and Stability of Numerical Algorithms, chapter
//! 3): an operation is off by a relative [`UNIT`] at most, and a sum of non-negative terms by one
//! for each addition.

/// The largest relative error of one rounding to nearest, short of underflow.
pub(crate) const UNIT: f64 = f64::EPSILON / 2.0;

/// Covers everything that underflow can lose in up to 2^52 operations.
pub(crate) const TINY: f64 = f64::MIN_POSITIVE;

/// The relative error of the system's `exp`, `log` and their kin, which are taken to be correct to
/// two units in the last place. One such unit is at most two roundings.
pub(crate) const LIBRARY_ERROR: f64 = roundings(4);

/// The relative error of a number in a file: a fraction has two numerals and a division.
pub(crate) const NUMERAL_ERROR: f64 = roundings(3);

/// What applying an error bound adds itself: `x * (1 + e) + TINY` takes three roundings, and `x`
/// may be the result of one more that the caller has not counted.
pub(crate) const OWN_ROUNDING: f64 = roundings(4);

/// Turns a first-order error bound into a true one. Relative errors `e_i` compound to less than
/// 1.01 times their sum while that sum is below 0.01 (Higham, Lemma 3.4), with room to spare for
/// the roundings in the sum itself.
pub(crate) const SECOND_ORDER: f64 = 1.01;

/// Covers up to 10^12 roundings, in a quantity that is only needed roughly, such as a ceiling.
pub(crate) const ANY_ROUNDING: f64 = 1.001;

/// The relative error of `count` roundings, to first order.
pub(crate) const fn roundings(count: usize) -> f64 {
    count as f64 * UNIT
}

/// An upper bound on the relative error after `count` factors, each within `1 ± error` or its
/// inverse.
pub(crate) fn compound(error: f64, count: f64) -> f64 {
    // (1 - e)^-n - 1 <= ne / (1 - ne) while ne < 1.
    let total = error * count * (1.0 + OWN_ROUNDING);
    if total < 0.5 {
        total / (1.0 - total) * (1.0 + OWN_ROUNDING)
    } else {
        f64::INFINITY
    }
}

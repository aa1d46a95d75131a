//! Extrapolates a chain whose hazard rate is known to stay within bounds.
//!
//! Let `S(t)` be each state's chance of still running at time `t`, and `L(t)` its density of ending
//! then. Both obey the same linear equation, which keeps order. So if `a S <= L <= b S` holds in
//! all states at one time, it holds ever after, and `S` decays at a rate between `a` and `b`. Once
//! the chain has forgotten where it started, `a` and `b` meet, and the rest of time has a closed
//! form.

use crate::numeric::{Bounds, LIBRARY_ERROR, roundings};

/// The range, over some states, of the ratio of a quantity to the chance of still running. It holds
/// from now on for any quantity that obeys the same equation, such as `L`.
pub(crate) fn ratio_range(quantity_and_running: impl Iterator<Item = (Bounds, Bounds)>) -> Bounds {
    let ratio = |(quantity, running): (Bounds, Bounds)| match quantity {
        Bounds::ZERO => Bounds::ZERO,
        _ => Bounds::new(
            quantity.lower / running.upper,
            quantity.upper / running.lower,
        )
        .widened(0.0),
    };
    quantity_and_running
        .map(ratio)
        .reduce(Bounds::hull)
        .unwrap_or(Bounds::ZERO)
}

/// The chance of lasting for `time`.
pub(crate) fn survival(hazard: Bounds, time: Bounds) -> Bounds {
    let exponent = hazard.times(time);
    Bounds {
        lower: (-exponent.upper).exp(),
        upper: (-exponent.lower).exp(),
    }
    .widened(LIBRARY_ERROR)
}

/// The chance of not lasting, with a small relative error even if it is tiny.
pub(crate) fn failure(hazard: Bounds, time: Bounds) -> Bounds {
    let exponent = hazard.times(time);
    Bounds {
        lower: -(-exponent.lower).exp_m1(),
        upper: -(-exponent.upper).exp_m1(),
    }
    .widened(LIBRARY_ERROR)
}

/// The mean time spent running, within `time`: the integral of [`survival`].
pub(crate) fn mean_lifetime(hazard: Bounds, time: Bounds) -> Bounds {
    let integral = |hazard: f64, time: f64| {
        if hazard * time < 1e-100 {
            time
        } else {
            -(-hazard * time).exp_m1() / hazard
        }
    };
    // A relative error of the exponent passes on at most as it is. The product and the quotient
    // round once each.
    let error = LIBRARY_ERROR + roundings(4);
    Bounds {
        lower: integral(hazard.upper, time.lower),
        upper: integral(hazard.lower, time.upper),
    }
    .widened(error)
}

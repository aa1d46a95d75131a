//! Upper ends as a multiple of the lower ones plus a constant, so that one run from the lower ones serves
//! both. Values are linear in those at the end of the phase, and a constant cannot grow.

use crate::numeric::{Bounds, UNIT};

/// Several pairs of a relative and an absolute excess, each of which holds by itself.
pub(super) struct Excess([(f64, f64); 5]);

impl Excess {
    /// The lower ends, and their excess.
    pub fn split(values: &[Bounds], precision: f64) -> (Vec<f64>, Self) {
        let pair = |tolerated: f64| {
            let ratio = |bounds: &Bounds| {
                Some(bounds.upper / bounds.lower - 1.0).filter(|&excess| excess < tolerated * precision)
            };
            let widths = values.iter().filter(|bounds| ratio(bounds).is_none()).map(|b| b.upper - b.lower);
            (values.iter().filter_map(ratio).fold(0.0, f64::max), widths.fold(0.0, f64::max))
        };
        (
            values.iter().map(|bounds| bounds.lower).collect(),
            Self([1e-3, 0.05, 1.0, 4.0, f64::INFINITY].map(pair)),
        )
    }

    /// Widens what a run from the lower ends has given.
    pub fn restore(&self, bounds: Bounds) -> Bounds {
        let uppers = self.0.iter().map(|(spread, surplus)| bounds.upper * (1.0 + spread) + surplus);
        Bounds::new(bounds.lower, uppers.fold(f64::INFINITY, f64::min) * (1.0 + 8.0 * UNIT))
    }
}

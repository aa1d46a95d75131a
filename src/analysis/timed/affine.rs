//! The width of some values as a multiple of them plus a constant, so that one run serves both
//! ends. Later values are linear in them, and a constant cannot grow.

use crate::numeric::{Bounds, OWN_ROUNDING};

pub(super) struct AffineErrorBound {
    /// Pairs of a relative and an absolute excess, each of which holds by itself.
    pairs: [(f64, f64); 5],
    /// Whether the truth may lie below the values too.
    is_two_sided: bool,
}

impl AffineErrorBound {
    /// The lower ends of `values` to sweep with, and a bound on how far the upper ends lie above
    /// them.
    pub fn split(values: &[Bounds], precision: f64) -> (Vec<f64>, Self) {
        let pairs = pairs(
            values
                .iter()
                .map(|bounds| (bounds.lower, bounds.upper - bounds.lower)),
            precision,
        );
        (
            values.iter().map(|bounds| bounds.lower).collect(),
            Self {
                pairs,
                is_two_sided: false,
            },
        )
    }

    /// For values that are not negative, each with how far it may be off.
    pub fn around(values: impl Iterator<Item = (f64, f64)> + Clone, precision: f64) -> Self {
        Self {
            pairs: pairs(values, precision),
            is_two_sided: true,
        }
    }

    /// Widens the result of sweeping the values, so that it holds for the true ones.
    pub fn restore(&self, bounds: Bounds) -> Bounds {
        let widen = |&(spread, surplus): &(f64, f64)| {
            let excess = Bounds::exact(bounds.upper)
                .times(Bounds::exact(spread))
                .plus(Bounds::exact(surplus))
                .upper;
            bounds.plus(Bounds::new(
                if self.is_two_sided { -excess } else { 0.0 },
                excess,
            ))
        };
        self.pairs
            .iter()
            .map(widen)
            .fold(Bounds::NON_NEGATIVE, Bounds::meet)
    }
}

/// A value whose relative excess is above a pair's threshold goes into its constant.
fn pairs(values: impl Iterator<Item = (f64, f64)> + Clone, precision: f64) -> [(f64, f64); 5] {
    [1e-3, 0.05, 1.0, 4.0, f64::INFINITY].map(|tolerated| {
        let (spread, surplus) =
            values
                .clone()
                .fold((0.0, 0.0), |(spread, surplus), (value, excess)| {
                    if excess / value < tolerated * precision {
                        (f64::max(spread, excess / value), surplus)
                    } else {
                        (spread, f64::max(surplus, excess))
                    }
                });
        (
            spread * (1.0 + OWN_ROUNDING),
            surplus * (1.0 + OWN_ROUNDING),
        )
    })
}

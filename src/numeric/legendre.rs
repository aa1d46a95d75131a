//! Legendre polynomials on `[-1, 1]`, and the Gauss rule that belongs to them.

use super::roundings;

/// The nodes of the rule, which integrates polynomials below twice this degree exactly.
pub(crate) const NODES: usize = 16;

/// Covers the error of the computed nodes and weights, and of a sum over them, relative to the size
/// of the integrand. A test checks it in exact arithmetic.
pub(crate) const GAUSS_ERROR: f64 = roundings(128);

/// The values of the first `N` polynomials at `x`. None exceeds 1 in size on `[-1, 1]`.
#[inline]
pub(crate) fn legendre<const N: usize>(x: f64) -> [f64; N] {
    let mut values = [1.0; N];
    values[1] = x;
    for n in 2..N {
        let order = n as f64;
        values[n] =
            ((2.0 * order - 1.0) * x * values[n - 1] - (order - 1.0) * values[n - 2]) / order;
    }
    values
}

/// For each of the first polynomials, its values at all `points`.
pub(crate) fn legendre_at(points: &[f64; NODES]) -> [[f64; NODES]; NODES] {
    let mut values = [[1.0; NODES]; NODES];
    values[1] = *points;
    for n in 2..NODES {
        let order = n as f64;
        let (rising, falling) = ((2.0 * order - 1.0) / order, (order - 1.0) / order);
        values[n] = std::array::from_fn(|index| {
            rising * points[index] * values[n - 1][index] - falling * values[n - 2][index]
        });
    }
    values
}

#[derive(Clone)]
pub(crate) struct Gauss {
    /// In rising order.
    pub nodes: [f64; NODES],
    /// They sum to 2.
    pub weights: [f64; NODES],
    /// For each node, what a value of 1 there adds to the interpolant's coefficients.
    cardinals: [[f64; NODES]; NODES],
}

impl Gauss {
    pub fn new() -> Self {
        let order = NODES as f64;
        let value_and_slope = |x: f64| {
            let values = legendre::<{ NODES + 1 }>(x);
            let slope = order * (values[NODES - 1] - x * values[NODES]) / ((1.0 - x) * (1.0 + x));
            (values[NODES], slope)
        };

        // Newton's method, from the usual first guess.
        let nodes = std::array::from_fn(|index| {
            let guess = -(std::f64::consts::PI * (index as f64 + 0.75) / (order + 0.5)).cos();
            (0..6).fold(guess, |x, _| {
                let (value, slope) = value_and_slope(x);
                x - value / slope
            })
        });
        let weights = nodes.map(|x| 2.0 / ((1.0 - x) * (1.0 + x) * value_and_slope(x).1.powi(2)));
        let cardinals = std::array::from_fn(|node| {
            let values = legendre::<NODES>(nodes[node]);
            std::array::from_fn(|order| (order as f64 + 0.5) * weights[node] * values[order])
        });
        Self {
            nodes,
            weights,
            cardinals,
        }
    }

    /// The nodes, moved to the interval from `from` to `to`.
    pub fn nodes_in(&self, from: f64, to: f64) -> [f64; NODES] {
        self.nodes.map(|x| from + (to - from) * (0.5 + 0.5 * x))
    }

    /// The Legendre coefficients of the polynomial that has `values` at the nodes.
    pub fn interpolate(&self, values: &[f64; NODES]) -> [f64; NODES] {
        let mut coefficients = [0.0; NODES];
        for (cardinal, value) in self.cardinals.iter().zip(values) {
            coefficients
                .iter_mut()
                .zip(cardinal)
                .for_each(|(sum, own)| *sum += own * value);
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use dashu_ratio::RBig;

    use super::*;

    #[test]
    fn the_rule_integrates_every_power_below_its_degree() {
        let gauss = Gauss::new();
        let exact = |value: f64| RBig::try_from(value).unwrap();
        for power in 0..2 * NODES {
            let mut sum = RBig::ZERO;
            for (&node, &weight) in gauss.nodes.iter().zip(&gauss.weights) {
                sum += (0..power).fold(exact(weight), |term, _| {
                    term * (exact(node) + RBig::ONE) / RBig::from(2)
                });
            }
            let ratio = sum * RBig::from(power + 1) / RBig::from(2) - RBig::ONE;
            assert!(
                ratio.to_f64().value().abs() < GAUSS_ERROR / 2.0,
                "power {power}"
            );
        }
    }
}

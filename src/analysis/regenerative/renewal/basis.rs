//! Polynomials on a cell, by their Legendre coefficients, and their convolutions.

use nalgebra::{SMatrix, SVector};

use crate::numeric::{Gauss, NODES, legendre, roundings};

/// The coefficients of a polynomial. The convolution of two has [`NODES`] of them.
pub(super) const ORDER: usize = NODES / 2;

pub(super) type Polynomial = SVector<f64, ORDER>;
pub(super) type Map = SMatrix<f64, ORDER, ORDER>;

/// At least the sup norm of the identity less the projection on polynomials: by Cauchy and Schwarz,
/// that of the projection is at most [`ORDER`].
pub(super) const UNPROJECTED: f64 = 1.0 + ORDER as f64;

/// Covers the rounding in the tables, in a kernel's moments and in applying them, relative to the
/// kernel's mass times the size of the polynomial. A test checks it in exact arithmetic.
pub(super) const CONVOLUTION_ERROR: f64 = roundings(1 << 13);

/// At least the sup norm of a Legendre series.
pub(super) fn sum_of_sizes(terms: &[f64]) -> f64 {
    terms.iter().map(|term| term.abs()).sum()
}

pub(super) fn size(polynomial: &Polynomial) -> f64 {
    sum_of_sizes(polynomial.as_slice())
}

pub(super) fn constant(value: f64) -> Polynomial {
    Polynomial::from_fn(|order, _| if order == 0 { value } else { 0.0 })
}

pub(super) fn evaluate(polynomial: &Polynomial, position: f64) -> f64 {
    polynomial.dot(&Polynomial::from(legendre::<ORDER>(position)))
}

/// At least the size of the derivative of a Legendre series.
pub(super) fn slope(terms: &[f64]) -> f64 {
    terms
        .iter()
        .enumerate()
        .map(|(order, term)| (order * (order + 1) / 2) as f64 * term.abs())
        .sum()
}

pub(super) struct Basis {
    pub gauss: Gauss,
    /// From a polynomial to its earlier and its later half.
    halves: [Map; 2],
    /// From each half to its part in the projection on the whole.
    wholes: [Map; 2],
    /// For each Legendre moment of a kernel's cell `k`: from the cells `i - k` and `i - k - 1` of a
    /// function to the projection of the convolution on cell `i`.
    convolutions: Vec<[Map; 2]>,
}

impl Basis {
    pub fn new() -> Self {
        let gauss = Gauss::new();
        // The projection of `x -> f(argument(x))`, where that counts only between the `ends`.
        let projection = |ends: [f64; 2], argument: &dyn Fn(f64) -> f64| {
            let mut map = Map::zeros();
            for (x, weight) in gauss
                .nodes_in(ends[0], ends[1])
                .into_iter()
                .zip(gauss.weights)
            {
                let [tests, sources] = [x, argument(x)].map(legendre::<ORDER>);
                map +=
                    Map::from_fn(|row, column| (row as f64 + 0.5) * tests[row] * sources[column])
                        * (weight * (ends[1] - ends[0]) / 2.0);
            }
            map
        };
        let halves = [-1.0, 1.0].map(|side| projection([-1.0, 1.0], &|x| (x + side) / 2.0));
        let wholes = [
            projection([-1.0, 0.0], &|x| 2.0 * x + 1.0),
            projection([0.0, 1.0], &|x| 2.0 * x - 1.0),
        ];
        let mut convolutions = vec![[Map::zeros(); 2]; NODES];
        for (s, weight) in gauss.nodes.into_iter().zip(gauss.weights) {
            let shifted = [
                projection([s, 1.0], &|x| x - s - 1.0),
                projection([-1.0, s], &|x| x - s + 1.0),
            ];
            for ((order, value), maps) in legendre::<NODES>(s)
                .into_iter()
                .enumerate()
                .zip(&mut convolutions)
            {
                maps.iter_mut()
                    .zip(&shifted)
                    .for_each(|(map, own)| *map += own * ((order as f64 + 0.5) * weight * value));
            }
        }
        Self {
            gauss,
            halves,
            wholes,
            convolutions,
        }
    }

    pub fn half(&self, polynomial: &Polynomial, side: usize) -> Polynomial {
        self.halves[side] * polynomial
    }

    /// The projection of two neighbours on one polynomial, and how far each is from it.
    pub fn joined(&self, parts: [&Polynomial; 2]) -> (Polynomial, [f64; 2]) {
        let whole = self.wholes[0] * parts[0] + self.wholes[1] * parts[1];
        (
            whole,
            [0, 1].map(|side| size(&(self.half(&whole, side) - parts[side]))),
        )
    }

    /// The maps of a kernel's cell that has these moments.
    pub fn convolution(&self, moments: &[f64; NODES]) -> [Map; 2] {
        [0, 1].map(|side| {
            self.convolutions
                .iter()
                .zip(moments)
                .fold(Map::zeros(), |sum, (maps, &moment)| {
                    sum + maps[side] * moment
                })
        })
    }
}

#[cfg(test)]
mod tests {
    use dashu_ratio::RBig;

    use super::*;

    /// Coefficients by rising powers.
    type Exact = Vec<RBig>;

    fn product(a: &Exact, b: &Exact) -> Exact {
        let mut terms = vec![RBig::ZERO; a.len() + b.len() - 1];
        for (i, own) in a.iter().enumerate() {
            b.iter()
                .enumerate()
                .for_each(|(j, other)| terms[i + j] += own * other);
        }
        terms
    }

    /// The Legendre polynomials of `x + shift`, by Bonnet's recurrence.
    fn shifted_legendre(shift: &RBig) -> Vec<Exact> {
        let argument = vec![shift.clone(), RBig::ONE];
        let mut all = vec![vec![RBig::ONE], argument.clone()];
        for n in 2..ORDER {
            let mut next = product(&argument, &all[n - 1]);
            for (power, term) in next.iter_mut().enumerate() {
                let before = all[n - 2].get(power).cloned().unwrap_or_default();
                *term =
                    (&*term * RBig::from(2 * n - 1) - before * RBig::from(n - 1)) / RBig::from(n);
            }
            all.push(next);
        }
        all
    }

    #[test]
    fn convolution_with_a_point_mass_is_within_its_stated_error() {
        let basis = Basis::new();
        let tests = shifted_legendre(&RBig::ZERO);
        for sixteenths in -16..=16 {
            let s = RBig::from(sixteenths) / RBig::from(16);
            let maps = basis.convolution(&legendre(f64::from(sixteenths) / 16.0));
            let sides = [
                (-&s - RBig::ONE, [s.clone(), RBig::ONE]),
                (RBig::ONE - &s, [RBig::NEG_ONE, s.clone()]),
            ];
            for (map, (shift, ends)) in maps.iter().zip(sides) {
                for (column, source) in shifted_legendre(&shift).iter().enumerate() {
                    let error = |row: usize| {
                        let terms = product(&tests[row], source).into_iter().zip(1isize..);
                        let integral = terms.fold(RBig::ZERO, |sum, (term, power)| {
                            sum + term * (ends[1].pow(power) - ends[0].pow(power))
                                / RBig::from(power)
                        });
                        (map[(row, column)] - (row as f64 + 0.5) * integral.to_f64().value()).abs()
                    };
                    assert!((0..ORDER).map(error).sum::<f64>() < CONVOLUTION_ERROR / 8.0);
                }
            }
        }
    }
}

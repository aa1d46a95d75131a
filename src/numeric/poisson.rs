//! Poisson probabilities, with bounds on rounding and on the tails left out.

use std::sync::OnceLock;

use super::{TINY, UNIT, compound};

/// The probabilities of `first..=last()` jumps.
pub(crate) struct Poisson {
    pub mean: f64,
    first: usize,
    weights: Vec<f64>,
    /// `beyond[i]` is the sum of the weights after `weights[i]`. Few users need it.
    beyond: OnceLock<Vec<f64>>,
    /// Bounds the relative error of each weight and of each sum of weights.
    pub error: f64,
    /// Bounds the probability of all counts outside the range.
    pub omitted: f64,
}

impl Poisson {
    /// Keeps enough counts that about `negligible` is left out. `mean` must be finite and not
    /// negative.
    pub fn new(mean: f64, negligible: f64) -> Self {
        // Weights are relative to that of the mode, so their sum is at least 1.
        let negligible = negligible.clamp(1e-305, UNIT) / 2.0;
        let mode = mean as usize;
        let mut weights = Vec::with_capacity(32 + 24 * mean.sqrt() as usize);
        let left = descend(
            &mut weights,
            negligible,
            (1..=mode as i64).rev().map(|k| k as f64 / mean),
        );
        let first = mode - weights.len();
        weights.reverse();
        weights.push(1.0);

        let right = descend(
            &mut weights,
            negligible,
            (mode as i64 + 1..).map(|k| mean / k as f64),
        );

        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        // Two roundings a step from the mode, in a weight and in the total; one a term in two sums.
        let error = compound(UNIT, 6.0 * weights.len() as f64 + 4.0);
        Self {
            mean,
            first,
            weights,
            beyond: OnceLock::new(),
            error,
            omitted: 2.0 * (left + right) / total + TINY,
        }
    }

    pub fn first(&self) -> usize {
        self.first
    }

    pub fn last(&self) -> usize {
        self.first + self.weights.len() - 1
    }

    /// The probability of exactly `count` jumps, or 0 outside the range.
    pub fn at(&self, count: usize) -> f64 {
        count
            .checked_sub(self.first)
            .and_then(|i| self.weights.get(i))
            .copied()
            .unwrap_or(0.0)
    }

    /// The weighted sum of `values`, which are those for the counts from the first on.
    pub fn mix<'v>(&self, values: impl Iterator<Item = &'v f64>) -> f64 {
        self.weights
            .iter()
            .zip(values)
            .fold(0.0, |sum, (weight, value)| sum + weight * value)
    }

    /// The probability of more than `count` jumps, within the range.
    pub fn above(&self, count: usize) -> f64 {
        let beyond = self.beyond.get_or_init(|| {
            let mut beyond = vec![0.0; self.weights.len()];
            for i in (1..beyond.len()).rev() {
                beyond[i - 1] = beyond[i] + self.weights[i];
            }
            beyond
        });
        count
            .checked_sub(self.first)
            .map_or(1.0, |i| beyond.get(i).copied().unwrap_or(0.0))
    }

    /// Bounds the sum of `k * P(k)` over the counts outside the range.
    pub fn omitted_jumps(&self) -> f64 {
        // Past the last count the terms fall at least by the factor mean / (last + 1), which is
        // below 1.
        let next = self.last() as f64 + 1.0;
        self.omitted * (next + next / (next - self.mean))
    }
}

/// Appends running products of falling `ratios`, until the geometric series that bounds the rest is
/// negligible. Returns that series.
fn descend(weights: &mut Vec<f64>, negligible: f64, ratios: impl Iterator<Item = f64>) -> f64 {
    let mut weight = 1.0;
    let mut rest = 0.0;
    weights.extend(ratios.map_while(|ratio| {
        weight *= ratio;
        if weight <= negligible && ratio < 1.0 && weight <= negligible * (1.0 - ratio) {
            rest = weight / (1.0 - ratio);
            return None;
        }
        Some(weight)
    }));
    rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_match_the_definition() {
        let poisson = Poisson::new(3.0, 1e-20);
        assert!((poisson.at(2) / (4.5 * (-3.0f64).exp()) - 1.0).abs() <= poisson.error);
        assert!((poisson.above(0) / -(-3.0f64).exp_m1() - 1.0).abs() <= poisson.error);
    }

    #[test]
    fn the_omitted_mass_is_bounded() {
        for mean in [1e-9, 0.5, 40.0, 1e6] {
            let short = Poisson::new(mean, 1e-17);
            let long = Poisson::new(mean, 1e-200);
            let outside = || (0..=long.last()).filter(|&k| short.at(k) == 0.0);
            assert!(outside().map(|k| long.at(k)).sum::<f64>() <= short.omitted);
            assert!(outside().map(|k| k as f64 * long.at(k)).sum::<f64>() <= short.omitted_jumps());
            assert!(short.omitted <= 1e-16);
        }
    }
}

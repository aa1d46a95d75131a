//! Checks polynomials in time that are to follow `v' = Q v + b`, and bounds their error.
//!
//! On each segment the guess is `p = values + sum of terms[k - 1] (L_k - 1)`, where `L_k` is the
//! Laguerre polynomial on `[0, SPAN]`. What is proved is a bound `r` on `|p' - Q p - b|` at all
//! times, and then that some `z` has `z / T - Q z >= r`. So `exp(t / T) z` grows faster than the
//! error can, and after a stretch of length `T` the error is at most `e z`.

use dashu_ratio::RBig;

use crate::numeric::{Ball, SECOND_ORDER, roundings};

/// The length of a segment, in the variable of the Laguerre polynomials.
pub(in crate::analysis) const SPAN: i32 = 8;

pub(in crate::analysis) const MOST_TERMS: usize = 56;

/// Stands for all that underflow can lose in a residual.
pub(in crate::analysis) const UNDERFLOW: f64 = 1e-290;

/// Euler's number, rounded up by far more than one multiplication can lose.
const E_ROUNDED_UP: f64 = 2.72;

/// The generator `Q` of a Markov chain, with the income `b` of its states.
pub(in crate::analysis) trait RateMatrix {
    fn exit_rate(&self, state: usize) -> f64;

    /// The relative error of its entries, and of summing one row.
    fn error(&self) -> f64;

    /// For each state: `Q x`, plus `b` if `constant` is 1; and the sum of the sizes of its terms.
    fn apply(&self, constant: f64, x: impl Iterator<Item = f64>) -> impl Iterator<Item = [f64; 2]>;
}

/// For each state, how far a trajectory can have strayed over one stretch of time.
pub(in crate::analysis) struct ErrorBound(Vec<f64>);

impl ErrorBound {
    pub fn of_states(&self) -> &[f64] {
        &self.0
    }
}

pub(in crate::analysis) struct Trajectory<'m, M> {
    matrix: &'m M,
    /// The relative error of every time.
    time_error: f64,
    /// `L_k(SPAN) - 1`, each rounded once.
    rises: Vec<f64>,
    values: Vec<f64>,
    /// The greatest of each state since `start`.
    residuals: Vec<f64>,
    start: f64,
    now: f64,
}

/// At least `|L_k|` on a segment: `e^(SPAN / 2)` in general (Szegő, Orthogonal Polynomials,
/// inequality 7.21.3).
fn envelope(degree: usize) -> f64 {
    [1.0, 7.0].get(degree).copied().unwrap_or(55.0)
}

/// By the three-term recurrence, in exact rationals.
fn laguerre_rises() -> Vec<f64> {
    let mut values = vec![RBig::ONE, RBig::from(1 - SPAN)];
    for k in 1..MOST_TERMS as i32 {
        let [before, last] = [&values[k as usize - 1], &values[k as usize]];
        values.push(
            (RBig::from(2 * k + 1 - SPAN) * last - RBig::from(k) * before) / RBig::from(k + 1),
        );
    }
    values
        .into_iter()
        .map(|value| Ball::from_ratio(&(value - RBig::ONE)).mid)
        .collect()
}

impl<'m, M: RateMatrix> Trajectory<'m, M> {
    /// Begins at the time `start` with `values`, which count as exact.
    pub fn new(matrix: &'m M, values: Vec<f64>, start: f64, time_error: f64) -> Self {
        let residuals = vec![0.0; values.len()];
        Self {
            matrix,
            time_error,
            rises: laguerre_rises(),
            values,
            residuals,
            start,
            now: start,
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    /// When the last proof ended.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// Bounds the relative error of a sum of `terms` vectors, multiplied by the true model's
    /// generator.
    fn error(&self, terms: usize) -> f64 {
        /// The segment's length and its shift, the products with the shift and the rises, and the
        /// differences.
        const BESIDE_THE_SUMS: usize = 16;
        // The entries count twice, as the diagonal is their sum. Each term is added to two running
        // sums.
        SECOND_ORDER
            * (2.0 * self.matrix.error() + self.time_error + roundings(2 * terms + BESIDE_THE_SUMS))
    }

    /// Moves on to the time `end` along the polynomial of `terms`, and raises the residuals to
    /// bound its own. The rounding of the end point counts as a term that grows linearly. Tells
    /// whether all stayed finite; if not, nothing more can be proved.
    pub fn cross(&mut self, terms: &[Vec<f64>], end: f64) -> bool {
        let states = self.values.len();
        if end <= self.now
            || terms.len() > MOST_TERMS
            || terms.iter().any(|term| term.len() != states)
        {
            return false;
        }

        let shift = f64::from(SPAN) / (end - self.now);
        let [mut tails, mut bounds, mut rises, mut tail_sizes] =
            [(); 4].map(|()| vec![0.0; states]);
        let mut sizes: Vec<f64> = self.values.iter().map(|value| value.abs()).collect();

        // As `L_k' = -(L_0 + ... + L_(k-1))`, the residual's coefficient of `L_k` is
        // `-shift * tail - Q term`.
        for (index, term) in terms.iter().enumerate().rev() {
            let largest = envelope(index + 1);
            let rise = self.rises[index + 1];
            for (s, [change, _]) in self.matrix.apply(0.0, term.iter().copied()).enumerate() {
                bounds[s] += largest * (shift * tails[s] + change).abs();
                tails[s] += term[s];
                rises[s] += rise * term[s];
                sizes[s] += (largest + 1.0) * term[s].abs();
                tail_sizes[s] += (index + 1) as f64 * largest * term[s].abs();
            }
        }

        let constant_term = self
            .values
            .iter()
            .zip(&tails)
            .map(|(value, tail)| value - tail);
        let changes: Vec<f64> = self
            .matrix
            .apply(1.0, constant_term)
            .map(|[change, _]| change)
            .collect();
        let error = self.error(terms.len());
        let mut is_finite = true;

        for (s, [_, size]) in self.matrix.apply(1.0, sizes.iter().copied()).enumerate() {
            let rounding = error * (size + shift * (sizes[s] + tail_sizes[s]));
            let bound = SECOND_ORDER
                * (bounds[s] + (shift * tails[s] + changes[s]).abs() + rounding)
                + UNDERFLOW * (1.0 + shift + self.matrix.exit_rate(s));
            is_finite &= bound.is_finite();
            self.values[s] += rises[s];
            self.residuals[s] = if bound.is_finite() {
                self.residuals[s].max(bound)
            } else {
                f64::INFINITY
            };
        }
        self.now = end;
        is_finite
    }

    /// Checks the vector `z` for the stretch since the last proof. If it passes, a new stretch
    /// begins from the present values, and the caller must carry their error on.
    pub fn prove(&mut self, z: Vec<f64>) -> Option<ErrorBound> {
        // Rounded down, so that `exp(growth * T)` is below `e` although `T` has an error.
        let growth = (2.0 - SECOND_ORDER) / (self.now - self.start);
        let holds = |(s, [change, size]): (usize, [f64; 2])| {
            size.is_finite()
                && growth * z[s] - change - self.error(0) * size >= SECOND_ORDER * self.residuals[s]
        };
        if z.len() != self.values.len()
            || !self
                .matrix
                .apply(0.0, z.iter().copied())
                .enumerate()
                .all(holds)
        {
            return None;
        }

        // No true value is negative, so this only moves a value closer.
        self.values
            .iter_mut()
            .for_each(|value| *value = value.max(0.0));
        self.residuals.fill(0.0);
        self.start = self.now;
        Some(ErrorBound(
            z.into_iter().map(|own| E_ROUNDED_UP * own).collect(),
        ))
    }
}

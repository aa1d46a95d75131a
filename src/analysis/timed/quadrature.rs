//! The mean time to failure as the integral of a reliability `R` that can be had at any time.
//!
//! Without cycles and choices, a run has at most `n` delays. Each path's share of `R(z)` is a
//! constant times `z^k` times an average of decaying exponentials, with `k <= n`. So for complex
//! times within an angle `a` of the real axis, `|R(z)| <= R(Re z) / cos(a)^n`. Hence `e^u R(e^u)`
//! is analytic in a strip, and the trapezoidal rule with step `h` has a relative error of at most
//! `2 / (cos(a)^(n + 1) (e^(2 pi a / h) - 1))` (Trefethen and Weideman, SIAM Review 56, 2014,
//! Theorem 5.1).

use std::f64::consts::{LN_2, TAU};

use rayon::prelude::*;

use crate::{
    budget::Budget,
    numeric::{Ball, Bounds, LIBRARY_ERROR, roundings},
};

/// What is known of the delays of a chain without cycles.
#[derive(Clone, Copy)]
pub(crate) struct DelayBounds {
    /// The most in one run.
    pub count: f64,
    /// No state's exit rate is below this, unless it is 0.
    pub slowest: f64,
    /// About the greatest exit rate. It only picks the first time to try.
    pub fastest: f64,
}

/// The points for each doubling of the time, and the relative error of the rule.
fn rule(delays: f64, tolerance: f64) -> (i64, f64) {
    let error = |points: i64| {
        let step = LN_2 / points as f64;
        let angle = (TAU / ((delays + 1.0) * step)).atan().min(1.4);
        // Twice the bound, for the rounding in this formula.
        let growth = TAU * angle / step;
        4.0 * (-(delays + 1.0) * angle.cos().ln() - growth).exp() / -(-growth).exp_m1()
    };
    let points = (1..)
        .find(|&points| error(points) <= tolerance)
        .unwrap_or(1);
    (points, error(points))
}

/// The time of point `index`, on a grid with `points` for each doubling.
fn time_of(index: i64, points: i64) -> Ball {
    let within_doubling = (index.rem_euclid(points) as f64 / points as f64).exp2();
    let time = within_doubling * 2f64.powi(index.div_euclid(points) as i32);
    // The exponent is below 1, so its rounding adds less than one more. The power of two is exact.
    Ball {
        mid: time,
        radius: (LIBRARY_ERROR + roundings(4)) * time,
    }
}

/// The integral of `reliability`, which starts from `at_start` and falls to 0. `None` if it is not
/// given at a time that is needed, or the times leave the range of `f64`.
pub(crate) fn integrate(
    reliability: impl Fn(Ball) -> Option<Bounds> + Sync,
    at_start: Bounds,
    delays: DelayBounds,
    precision: f64,
    budget: &Budget,
) -> Option<Bounds> {
    let (points, rule_error) = rule(delays.count, precision / 8.0);
    // One rounding is in the constant, and one in the quotient.
    let step = Bounds::around(LN_2 / points as f64, roundings(2));
    let sample = |index: i64| {
        let time =
            Some(time_of(index, points)).filter(|time| (1e-280..1e280).contains(&time.mid))?;
        Some((Bounds::from(time), reliability(time)?))
    };

    // Up to this time `R` has hardly fallen, so the earlier points form a geometric series.
    let mut index = ((precision.sqrt() / 4.0 / delays.fastest)
        .log2()
        .floor()
        .clamp(-1e3, 1e3) as i64)
        * points;
    let has_hardly_fallen =
        |(_, later): (Bounds, Bounds)| at_start.lower - later.upper < precision / 8.0 * later.lower;
    while sample(index + points).is_some_and(has_hardly_fallen) && !budget.is_spent() {
        index += points;
    }

    let (time, first) = sample(index)?;
    let growth = Bounds::new(step.lower.exp_m1(), step.upper.exp_m1()).widened(LIBRARY_ERROR);
    let mut sum = Bounds::new(first.lower.min(at_start.upper), at_start.upper)
        .times(time)
        .times(step)
        .over(growth);

    // From any state, the time left is at most `count / slowest` on average, and each later point
    // is less than 1.5 times the integral since the point before.
    let time_left = 1.5 * delays.count / delays.slowest;
    let batch = points.min(8);
    for done in 0.. {
        let indices = index + done * batch..index + (done + 1) * batch;
        for point in indices.into_par_iter().map(sample).collect::<Vec<_>>() {
            let (time, chance) = point?;
            sum = sum.plus(step.times(time).times(chance));
            let tail = Bounds::new(0.0, chance.upper * time_left).widened(0.0);
            if tail.upper <= precision / 64.0 * sum.lower || budget.is_spent() {
                return Some(sum.plus(tail).widened(rule_error / (1.0 - rule_error)));
            }
        }
        budget.report("integrating", (done * batch) as u64, None);
    }
    None
}

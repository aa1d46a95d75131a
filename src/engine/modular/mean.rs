//! The mean time to failure as the integral of the reliability `R`, which the parts give at any time.
//!
//! Without repair and choices, a run has at most `n` delays. Each path's share of `R(z)` is a constant
//! times `z^k` times an average of decaying exponentials, with `k <= n`. So for complex times within an
//! angle `a` of the real axis, `|R(z)| <= R(Re z) / cos(a)^n`. Hence `e^u R(e^u)` is analytic in a strip,
//! and the trapezoidal rule with step `h` has a relative error of at most
//! `2 / (cos(a)^(n + 1) (e^(2 pi a / h) - 1))`: the classical bound for the rule on the real line.

use std::f64::consts::{LN_2, TAU};

use rayon::prelude::*;

use super::parts::Parts;
use crate::{
    analysis::Optimum,
    numeric::{Ball, Bounds, UNIT},
    query::Moment,
};

/// The points for each doubling of the time, and the relative error of the rule.
fn rule(delays: f64, tolerance: f64) -> (i64, f64) {
    let error = |points: i64| {
        let step = LN_2 / points as f64;
        let angle = (TAU / ((delays + 1.0) * step)).atan().min(1.4);
        // Twice the bound, for the rounding in this formula.
        let growth = TAU * angle / step;
        4.0 * (-(delays + 1.0) * angle.cos().ln() - growth).exp() / -(-growth).exp_m1()
    };
    let points = (1..).find(|&points| error(points) <= tolerance).unwrap_or(1);
    (points, error(points))
}

impl Parts<'_> {
    /// With choices, the policy that is best for one time need not be best for another.
    pub fn can_integrate(&self) -> bool {
        (self.pace.is_some() || self.split.copies_in_series().is_some()) && !self.has_choice()
    }

    /// A product automaton of this many states costs about as much as the integral.
    pub fn states_worth_trying(&self) -> usize {
        const WORK_FOR_ANY_TREE: usize = 500_000;
        let work = if self.pace.is_some() { WORK_FOR_ANY_TREE } else { 20 * WORK_FOR_ANY_TREE };
        (work + 2_000 * self.size.transitions.min(1 << 20)) / self.nodes.pow(2).max(500)
    }

    /// `None` if one point would take more than `most_sweeping` multiplications, or the times leave the
    /// range of `f64`.
    pub fn mean_time(&self, precision: f64, most_sweeping: f64) -> Option<Bounds> {
        let reliability = |moment: Moment| self.refined(moment, false, Optimum::Max, precision / 4.0);
        if self.probability(Moment::Eventually, false, Optimum::Max, 0.1).upper > 0.0 {
            return (!self.budget.is_spent()).then_some(Bounds::INFINITE);
        }
        let at_start = reliability(Moment::At(Ball::ZERO));
        if at_start == Bounds::ZERO {
            return Some(Bounds::ZERO);
        }
        let Some((delays, slowest, fastest)) = self.pace else {
            // This has limits of its own, so a second attempt would only repeat the first.
            return most_sweeping.is_finite().then(|| self.mean_time_in_series(precision)).flatten();
        };
        let (points, rule_error) = rule(delays, precision / 8.0);
        let step = Bounds::around(LN_2 / points as f64, 2.0 * UNIT);
        let sample = |index: i64| {
            let time = (index.rem_euclid(points) as f64 / points as f64).exp2()
                * 2f64.powi(index.div_euclid(points) as i32);
            let time = Ball { mid: time, radius: 8.0 * UNIT * time };
            let is_feasible =
                (1e-280..1e280).contains(&time.mid) && time.mid * self.sweeping_cost <= most_sweeping;
            is_feasible.then(|| (Bounds::from(time), reliability(Moment::At(time))))
        };

        // Up to this time `R` has hardly fallen, so the earlier points form a geometric series.
        let mut index = ((precision.sqrt() / 4.0 / fastest).log2().floor().clamp(-1e3, 1e3) as i64) * points;
        while sample(index + points)
            .is_some_and(|(_, later)| at_start.lower - later.upper < precision / 8.0 * later.lower)
            && !self.budget.is_spent()
        {
            index += points;
        }
        let (time, first) = sample(index)?;
        let growth = Bounds::around(step.lower.exp_m1(), 16.0 * UNIT);
        let mut sum =
            Bounds::new(first.lower.min(at_start.upper), at_start.upper).times(time).times(step).over(growth);
        // From any state, the time left is at most `delays / slowest` on average, and each later point is
        // less than 1.5 times the integral since the point before.
        let time_left = 1.5 * delays / slowest;
        let batch = points.min(8);
        for done in 0.. {
            let indices = index + done * batch..index + (done + 1) * batch;
            for point in indices.into_par_iter().map(sample).collect::<Vec<_>>() {
                let (time, chance) = point?;
                sum = sum.plus(step.times(time).times(chance));
                let tail = Bounds::new(0.0, chance.upper * time_left).widened(0.0);
                if tail.upper <= precision / 64.0 * sum.lower || self.budget.is_spent() {
                    return Some(sum.plus(tail).widened(rule_error / (1.0 - rule_error)));
                }
            }
            self.budget.report("integrating", (done * batch) as u64, None);
        }
        None
    }
}

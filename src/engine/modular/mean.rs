//! The mean time to failure of a tree, from the reliability that its modules give at any time.

use super::modules::Modules;
use crate::{
    analysis::quadrature,
    automaton::Optimum,
    numeric::{Ball, Bounds},
    query::Moment,
    tuning,
};

impl Modules<'_> {
    /// With choices, the policy that is best for one time need not be best for another.
    pub fn can_integrate(&self) -> bool {
        (self.delay_bounds.is_some() || self.modularisation.copies_in_series().is_some())
            && !self.has_choice()
    }

    /// A product automaton of this many states costs about as much as the integral.
    pub fn states_worth_trying(&self) -> usize {
        let work = if self.delay_bounds.is_some() {
            tuning::WORK_BEFORE_AN_INTEGRAL
        } else {
            20 * tuning::WORK_BEFORE_AN_INTEGRAL
        };
        (work + 2_000 * self.size.transitions.min(1 << 20)) / self.nodes.pow(2).max(500)
    }

    /// `None` if one point would take more than `most_sweeping` multiplications, or the times leave
    /// the range of `f64`.
    pub fn mean_time(&self, precision: f64, most_sweeping: f64) -> Option<Bounds> {
        let reliability =
            |moment: Moment| self.refined(moment, false, Optimum::Max, precision / 4.0);
        if self
            .probability(Moment::Eventually, false, Optimum::Max, 0.1)
            .upper
            > 0.0
        {
            return (!self.budget.is_spent()).then_some(Bounds::INFINITE);
        }

        let at_start = reliability(Moment::At(Ball::ZERO));
        if at_start == Bounds::ZERO {
            return Some(Bounds::ZERO);
        }
        let Some(delays) = self.delay_bounds else {
            // This has limits of its own, so a second attempt would only repeat the first.
            return most_sweeping
                .is_finite()
                .then(|| self.mean_time_in_series(precision))
                .flatten();
        };
        let if_feasible = |time: Ball| {
            (time.mid * self.sweeping_cost <= most_sweeping).then(|| reliability(Moment::At(time)))
        };
        quadrature::integrate(if_feasible, at_start, delays, precision, self.budget)
    }
}

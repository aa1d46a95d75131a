//! The mean time to failure of a top, from the reliability that its modules give at any time.

use super::{explored::Aim, modules::Modules};
use crate::{
    analysis::quadrature,
    automaton::Optimum,
    numeric::{Ball, Bounds},
    query::Moment,
};

impl Modules<'_> {
    /// With choices, the policy that is best for one time need not be best for another.
    pub fn can_integrate(&self) -> bool {
        (self.delay_bounds.is_some() || self.is_series())
            && !self.has_choice()
            && !self.has_delegated()
    }

    /// `None` if one point would take more than `most_sweeping` multiplications, or the times leave
    /// the range of `f64`.
    pub fn mean_time(&self, precision: f64, most_sweeping: f64) -> Option<Bounds> {
        let reliability =
            |moment: Moment| self.refined_at(moment, false, Optimum::Max, precision / 4.0);
        let aim = Aim {
            has_failed: false,
            optimum: Optimum::Max,
            precision: 0.1,
        };
        let lasting = self.probabilities(&[Moment::Eventually], aim)[0];
        if lasting.upper > 0.0 {
            // With a trigger, the upper bound holds for times of its failure that may be impossible.
            let is_certain =
                !self.budget.is_spent() && (self.trigger_rate.is_none() || lasting.lower > 0.0);
            return is_certain.then_some(Bounds::INFINITE);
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
        let sweeping_cost = self.sweeping_cost();
        let if_feasible = |time: Ball| {
            (time.mid * sweeping_cost <= most_sweeping).then(|| reliability(Moment::At(time)))
        };
        quadrature::integrate(if_feasible, at_start, delays, precision, self.budget)
    }
}

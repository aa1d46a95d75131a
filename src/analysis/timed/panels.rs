//! Integrates a transient probability of a Markov chain, from its values at some times.
//!
//! Let no state's exit rate exceed `L`. By uniformisation, `exp(L t) U(t)` is a power series with
//! coefficients that are not negative. So for complex times `|U(z)| <= exp(L (|z| - Re z)) U(|z|)`,
//! and the series is log-convex in `log t`. That bounds `U` on an ellipse around a panel by its
//! values at the two ends of the ellipse. The error of Gauss's rule then follows from Theorem 19.3 of
//! Trefethen, Approximation Theory and Approximation Practice (2013), and is relative to `U`.

use crate::numeric::{ANY_ROUNDING, Ball, Bounds, GAUSS_ERROR, Gauss, NODES, roundings};

/// The sum of the ellipse's half-axes, in half-widths of the panel.
const ELLIPSE: f64 = 4.0;

/// A little more than its longer half-axis.
const REACH: f64 = 2.13;

/// A stretch of time, to which the rule is applied once.
#[derive(Clone, Copy)]
pub(crate) struct Panel {
    pub from: f64,
    pub to: f64,
}

impl Panel {
    pub fn half_width(self) -> f64 {
        (self.to - self.from) / 2.0
    }

    /// The rule's nodes, in rising order.
    pub fn nodes(self, gauss: &Gauss) -> [Ball; NODES] {
        gauss.nodes_in(self.from, self.to).map(|mid| Ball {
            mid,
            radius: roundings(16) * self.to,
        })
    }

    /// What the rule gives for these values at its nodes, none of which is negative.
    pub fn sum(self, gauss: &Gauss, values: impl IntoIterator<Item = Bounds>) -> Bounds {
        let terms = values
            .into_iter()
            .zip(gauss.weights)
            .map(|(value, weight)| value.times(Bounds::exact(weight)));
        match terms.fold(Bounds::ZERO, Bounds::plus) {
            Bounds::ZERO => Bounds::ZERO,
            sum => sum
                .times(Bounds::exact(self.half_width()))
                .widened(GAUSS_ERROR + roundings(2)),
        }
    }

    /// At least the rule's error, for a function whose size on this `ellipse` is at most `height`.
    pub fn error(self, ellipse: f64, height: f64) -> f64 {
        let decay = ellipse.powi(2 - 2 * NODES as i32) / (ellipse * ellipse - 1.0);
        ANY_ROUNDING * 64.0 / 15.0 * decay * height * self.half_width()
    }

    /// The ends of the ellipse on the axis of time. If it holds time 0, both are the later one.
    fn ends(self) -> [f64; 2] {
        let [early, late] =
            [-REACH, REACH].map(|reach| self.from + (1.0 + reach) * self.half_width());
        [if early > 0.1 * late { early } else { late }, late]
    }

    /// At least the size of `U` on the ellipse, given its values at the ends.
    fn height(self, exit_rate: f64, [early, late]: [f64; 2]) -> f64 {
        let half = self.half_width();
        let by_growth = (2.0 * REACH * exit_rate * half).exp() * late;
        // 1.76 covers `|z| - Re z`, and 2.27 how far the bound by convexity lies above the ends.
        let by_convexity = (4.1 * exit_rate * half * half / self.ends()[0]).exp() * early.max(late);
        if self.ends()[0] < self.from {
            by_growth.min(by_convexity)
        } else {
            by_growth
        }
    }
}

/// Panels that end at each of the rising `times`, and on which `U` grows by about `exp(12)` at most.
fn panels(times: &[f64], exit_rate: f64) -> Option<Vec<Panel>> {
    const MOST_PANELS: usize = 20_000;
    let mut panels = Vec::new();
    let mut from = 0.0;
    for &time in times {
        while from < time {
            let by_rate = (2.8 / exit_rate).max((1.9 * from / exit_rate).sqrt());
            let to = time.min(from + 2.0 * by_rate.min((from / 4.0).max(times[0] / 16.0)));
            if to <= from || panels.len() >= MOST_PANELS {
                return None;
            }
            panels.push(Panel { from, to });
            from = to;
        }
    }
    Some(panels)
}

/// The integrals of `U` from 0 to each of the `times`, which are positive and rise. `values` gives it
/// at rising times. `None` if that would take too many.
pub(crate) fn integrals(
    times: &[Ball],
    exit_rate: f64,
    values: impl FnOnce(&[Ball]) -> Vec<Bounds>,
) -> Option<Vec<Bounds>> {
    let gauss = Gauss::new();
    let panels = panels(
        &times.iter().map(|time| time.mid).collect::<Vec<_>>(),
        exit_rate,
    )?;
    let of_panel = |panel: &Panel| {
        panel
            .ends()
            .map(Ball::exact)
            .into_iter()
            .chain(panel.nodes(&gauss))
    };
    let mut points: Vec<(usize, Ball)> = panels.iter().flat_map(of_panel).enumerate().collect();
    points.sort_by(|a, b| a.1.mid.total_cmp(&b.1.mid));
    let mut found = vec![Bounds::PROBABILITY; points.len()];
    for (point, value) in points.iter().zip(values(
        &points.iter().map(|point| point.1).collect::<Vec<_>>(),
    )) {
        found[point.0] = value;
    }

    let give_or_take =
        |sum: Bounds, error: f64| sum.plus(Bounds::new(-error, error)).max(Bounds::ZERO);
    let mut sum = Bounds::ZERO;
    let mut integrals = Vec::new();
    for (panel, values) in panels.iter().zip(found.chunks(NODES + 2)) {
        let height = panel.height(exit_rate, [values[0].upper, values[1].upper]);
        let own = give_or_take(
            panel.sum(&gauss, values[2..].iter().copied()),
            panel.error(ELLIPSE, height),
        );
        sum = sum.plus(own);
        while let Some(time) = times
            .get(integrals.len())
            .filter(|time| time.mid == panel.to)
        {
            // The true time may lie a rounding beyond the panel, but not beyond its ellipse.
            let slope = if time.radius <= panel.half_width() {
                height.min(1.0)
            } else {
                1.0
            };
            integrals.push(
                give_or_take(sum, ANY_ROUNDING * time.radius * slope).min(Bounds::from(*time)),
            );
        }
    }
    (integrals.len() == times.len()).then_some(integrals)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `count` units with the given rates are all down with this chance.
    fn all_down(count: i32, fails: f64, mends: f64, time: f64) -> f64 {
        (fails / (fails + mends) * -(-(fails + mends) * time).exp_m1()).powi(count)
    }

    #[test]
    fn encloses_the_downtime_of_a_redundant_pair() {
        let (fails, mends) = (1e-7, 2.0);
        let total = fails + mends;
        let times = [0.5, 3.0, 700.0, 8760.0];
        let values = |times: &[Ball]| {
            Vec::from_iter(
                times
                    .iter()
                    .map(|time| Bounds::around(all_down(2, fails, mends, time.mid), 1e-12)),
            )
        };
        let found = integrals(&times.map(Ball::exact), 2.0 * mends, values).unwrap();
        for (time, bounds) in times.into_iter().zip(found) {
            let transient = 2.0 * (-total * time).exp_m1() / total
                - (-2.0 * total * time).exp_m1() / (2.0 * total);
            let exact = (fails / total).powi(2) * (time + transient);
            assert!(
                bounds.contains(exact) && bounds.is_within(1e-10),
                "{time}: {bounds:?} for {exact}"
            );
        }
    }
}

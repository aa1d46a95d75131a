//! Time-bounded values without choices: uniformisation.

use std::collections::VecDeque;

use super::{
    Timeline, Tolerances,
    affine::AffineErrorBound,
    model::{Lanes, UniformisedModel, underflow},
    monotonicity::Monotonicity,
    nodes::{EARNED, Node, WON},
};
use crate::{
    budget::Budget,
    numeric::{Ball, Bounds, Poisson, UNIT, roundings},
    tuning,
};

pub(super) struct Uniformisation<'a> {
    pub model: &'a UniformisedModel,
    /// Rising. Each is off by at most the relative error of `duration`, which stands for the last.
    pub times: &'a [f64],
    pub duration: Ball,
    pub tolerances: Tolerances,
    pub budget: &'a Budget,
    /// The jumps per unit of time.
    pub rate: f64,
    pub wanted: Vec<Node>,
    /// What is still to be added for the width of the values at the end of the phase.
    pub width: &'a AffineErrorBound,
    pub monotonicity: Monotonicity,
}

/// Bounds for the model's wanted states with each of `times` left, given those of the timed nodes
/// at the end.
pub(super) fn solve(
    budget: &Budget,
    model: &UniformisedModel,
    (times, duration): (&[f64], Ball),
    (last, monotonicity): (&[Bounds], Monotonicity),
    tolerances: Tolerances,
    ceiling: f64,
) -> Timeline {
    let wanted = model.wanted.iter().map(|own| own.node).collect();
    let rate = (model.rate() * (1.0 + 2.0 * duration.relative_error()))
        .max(1e-3 / duration.mid)
        .min(f64::MAX);
    let (last, width) = &AffineErrorBound::split(last, tolerances.precision);
    let chain = Uniformisation {
        model,
        times,
        duration,
        tolerances,
        budget,
        rate,
        wanted,
        width,
        monotonicity,
    };

    let mut timeline = vec![vec![Bounds::NON_NEGATIVE; chain.wanted.len()]; times.len()];
    if chain.wanted.is_empty() {
        return timeline;
    } else if rate * duration.mid <= tuning::LONG_MISSION_JUMPS {
        narrow(&mut timeline, chain.uniformise(last, times));
    } else {
        chain.long_mission(last, ceiling, &mut timeline);
    }

    let is_usable = |bounds: &Bounds| bounds.upper.is_finite();
    for bounds in timeline.iter_mut().flatten() {
        *bounds = Some(width.restore(*bounds))
            .filter(is_usable)
            .unwrap_or(Bounds::NON_NEGATIVE);
    }
    timeline
}

/// Intersects each row of `timeline` with that of `others`, which may be shorter.
pub(super) fn narrow(timeline: &mut [Vec<Bounds>], others: Timeline) {
    let pairs = timeline
        .iter_mut()
        .flatten()
        .zip(others.into_iter().flatten());
    pairs.for_each(|(bounds, other)| *bounds = bounds.meet(other));
}

impl Uniformisation<'_> {
    /// Every node's value if the constant nodes are worth `constants` and the timed ones nothing.
    pub fn at_once(&self, constants: &[u32]) -> Vec<Lanes<1>> {
        let mut values = vec![[0.0]; self.model.nodes()];
        constants
            .iter()
            .for_each(|&node| values[node as usize] = [1.0]);
        self.model.resolve_all_vanishing(&mut values);
        values
    }

    /// Calls `visit` with each iterate up to the last count. `start` is the share of the phase
    /// done. If the budget runs out, the error holds the last count visited, and its iterate.
    pub fn iterate<const N: usize>(
        &self,
        mut values: Vec<Lanes<N>>,
        poisson: &Poisson,
        interval: f64,
        start: f64,
        mut visit: impl FnMut(usize, &[Lanes<N>]),
    ) -> Result<(), (usize, Vec<Lanes<N>>)> {
        let mut earlier = values.clone();
        let between_checks = 1 + 1_000_000 / self.model.entries();
        for count in 0..=poisson.last() {
            self.model.resolve_all_vanishing(&mut values);
            visit(count, &values);
            if count == poisson.last() {
                break;
            }
            self.model
                .uniformised_step(interval, &values, &mut earlier, |_, lanes| lanes);
            std::mem::swap(&mut values, &mut earlier);
            if count % between_checks == 0 {
                let done = start + (count as f64).min(poisson.mean) * interval / self.duration.mid;
                self.budget
                    .report("sweeping", (done * 1e3) as u64, Some(1_000));
                if self.budget.is_spent() {
                    return Err((count, earlier));
                }
            }
        }
        Ok(())
    }

    pub fn error(&self, poisson: &Poisson) -> f64 {
        let sweeps = self.model.error_after(
            poisson.last(),
            poisson.mean,
            self.duration.relative_error() + UNIT,
        );
        // Mixing takes an addition for each count, and two products for a term.
        sweeps + poisson.error + roundings(poisson.last() + 2)
    }

    /// Bounds for each of `times`, which are wide where the budget has run out.
    pub fn uniformise(&self, last: &[f64], times: &[f64]) -> Timeline {
        /// The Poisson weights of more times than this are not kept all at once.
        const FEW_TIMES: usize = 256;
        let mut values = self.at_once(&[WON, EARNED]);
        values[self.model.timed()]
            .iter_mut()
            .zip(last)
            .for_each(|(lanes, value)| *lanes = [*value]);
        let ceilings = self.ceilings(last);
        if times.len() <= FEW_TIMES.max(self.wanted.len()) {
            self.mix_as_they_come(values, times, ceilings)
        } else {
            self.mix_from_window(values, times, ceilings)
        }
    }

    fn poisson(&self, time: f64) -> Poisson {
        Poisson::new(self.rate * time, self.tolerances.negligible)
    }

    fn ceilings(&self, last: &[f64]) -> Ceilings {
        let earned = self.at_once(&[EARNED]);
        let earning = (0..last.len())
            .map(|timed| self.model.rate_product(timed, &earned)[0])
            .fold(0.0, f64::max);
        let at_once = earned.iter().map(|lanes| lanes[0]).fold(0.0, f64::max);
        Ceilings {
            start: last.iter().copied().fold(1.0, f64::max) + at_once,
            earning: 2.0 * earning,
        }
    }

    /// Adds each iterate to the sums of all times.
    fn mix_as_they_come(
        &self,
        values: Vec<Lanes<1>>,
        times: &[f64],
        ceilings: Ceilings,
    ) -> Timeline {
        let poissons: Vec<Poisson> = times.iter().map(|&time| self.poisson(time)).collect();
        let Some(longest) = poissons.iter().max_by_key(|poisson| poisson.last()) else {
            return Vec::new();
        };
        let mut sums = vec![vec![0.0; self.wanted.len()]; times.len()];
        let mut finished = 0;
        let outcome = self.iterate(values, longest, 1.0 / self.rate, 0.0, |count, values| {
            for (poisson, sums) in poissons.iter().zip(&mut sums).skip(finished) {
                let weight = poisson.at(count);
                if weight > 0.0 {
                    let pairs = sums.iter_mut().zip(&self.wanted);
                    pairs.for_each(|(sum, &node)| *sum += weight * values[node.index()][0]);
                }
            }
            finished += poissons[finished..]
                .iter()
                .take_while(|poisson| poisson.last() <= count)
                .count();
        });

        let stop = outcome.err();
        let of_time = |(poisson, sums): (&Poisson, Vec<f64>)| {
            let Some((count, reached)) = stop.as_ref().filter(|stop| stop.0 < poisson.last())
            else {
                return sums
                    .into_iter()
                    .map(|sum| self.enclose(sum, poisson, ceilings))
                    .collect();
            };
            let cut_short = |(sum, &node): (f64, &Node)| {
                let rest = poisson.above(*count) * reached[node.index()][0];
                self.enclose_cut_short(sum, rest, poisson, ceilings)
            };
            sums.into_iter().zip(&self.wanted).map(cut_short).collect()
        };
        poissons.iter().zip(sums).map(of_time).collect()
    }

    /// Keeps the wanted nodes' recent iterates, and sums them up for one time after another.
    fn mix_from_window(
        &self,
        values: Vec<Lanes<1>>,
        times: &[f64],
        ceilings: Ceilings,
    ) -> Timeline {
        /// Rounding may let a later time's range begin a little before an earlier one's.
        const SPARE_COUNTS: usize = 8;
        let mut windows = vec![VecDeque::new(); self.wanted.len()];
        let mut first_kept = 0;
        let mut timeline = Timeline::with_capacity(times.len());
        let mut poissons = times.iter().map(|&time| self.poisson(time)).peekable();
        let longest = self.poisson(times[times.len() - 1]);
        _ = self.iterate(values, &longest, 1.0 / self.rate, 0.0, |count, values| {
            for (window, &node) in windows.iter_mut().zip(&self.wanted) {
                window.push_back(values[node.index()][0]);
            }
            while let Some(poisson) =
                poissons.next_if(|own| own.last() <= count && !self.budget.is_spent())
            {
                let mix = |window: &VecDeque<f64>| match poisson.first().checked_sub(first_kept) {
                    Some(skipped) => {
                        self.enclose(poisson.mix(window.range(skipped..)), &poisson, ceilings)
                    }
                    None => Bounds::NON_NEGATIVE,
                };
                timeline.push(windows.iter().map(mix).collect());
            }
            let first_needed = poissons.peek().map_or(count, Poisson::first).min(count);
            while first_kept + SPARE_COUNTS < first_needed {
                windows.iter_mut().for_each(|window| _ = window.pop_front());
                first_kept += 1;
            }
        });

        let onwards = |row: &Vec<Bounds>| {
            row.iter()
                .map(|&bounds| self.monotonicity.onwards(bounds))
                .collect()
        };
        let rest = timeline
            .last()
            .map_or(vec![Bounds::NON_NEGATIVE; self.wanted.len()], onwards);
        timeline.resize(times.len(), rest);
        timeline
    }

    /// The value behind the `sum` of the iterates over all of `poisson`'s counts.
    fn enclose(&self, sum: f64, poisson: &Poisson, ceilings: Ceilings) -> Bounds {
        let interval = 1.0 / self.rate;
        let tail = (poisson.omitted + underflow(interval)) * ceilings.start
            + poisson.omitted_jumps() * ceilings.earning * interval;
        Bounds {
            lower: sum - underflow(interval) * ceilings.start,
            upper: sum + tail,
        }
        .widened(self.error(poisson))
    }

    /// The same for a `sum` that stopped early. `rest` is what the last iterate gives in place of
    /// the others.
    fn enclose_cut_short(
        &self,
        sum: f64,
        rest: f64,
        poisson: &Poisson,
        ceilings: Ceilings,
    ) -> Bounds {
        let most = ceilings.start + ceilings.earning * poisson.mean / self.rate;
        // The iterates follow the monotonicity too, so the last one bounds all later ones. Rounding
        // may lift each falling one by twice the error of a sweep.
        let held = self
            .enclose(sum + rest, poisson, ceilings)
            .widened(4.0 * self.error(poisson));
        let held = self.monotonicity.onwards(held);
        Bounds {
            lower: held.lower.max(self.enclose(sum, poisson, ceilings).lower),
            upper: held
                .upper
                .min(Bounds::around(most, self.error(poisson)).upper),
        }
    }
}

/// What bounds the iterates that a sum leaves out.
#[derive(Clone, Copy)]
struct Ceilings {
    /// At least every value at the end of the phase.
    start: f64,
    /// At least what any node earns in a unit of time.
    earning: f64,
}

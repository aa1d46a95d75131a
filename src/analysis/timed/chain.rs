//! Time-bounded values without choices: uniformisation.

use super::{
    Effort,
    flow::{EARNED, Flow, Lanes, WON},
};
use crate::{
    budget::Budget,
    numeric::{Ball, Bounds, Poisson, TINY, UNIT},
};

/// With more jumps than this, the short cut is worth its three extra lanes.
const LONG_MISSION: f64 = 20_000.0;

pub(super) struct Chain<'a> {
    pub flow: &'a Flow,
    pub duration: Ball,
    pub effort: Effort,
    pub budget: &'a Budget,
    /// The jumps per unit of time.
    pub rate: f64,
    pub wanted: Vec<u32>,
}

/// Upper ends as a multiple of the lower ones plus a constant, so that one run serves both.
pub(super) struct Excess {
    spread: f64,
    surplus: f64,
}

impl Excess {
    /// The lower ends, and their excess. A relative width beyond `tolerated` goes into the constant.
    pub fn split(values: &[Bounds], tolerated: f64) -> (Vec<f64>, Self) {
        let ratio =
            |bounds: &Bounds| Some(bounds.upper / bounds.lower - 1.0).filter(|&excess| excess < tolerated);
        let spread = values.iter().filter_map(ratio).fold(0.0, f64::max);
        let widths = values.iter().filter(|bounds| ratio(bounds).is_none()).map(|b| b.upper - b.lower);
        (
            values.iter().map(|bounds| bounds.lower).collect(),
            Self { spread, surplus: widths.fold(0.0, f64::max) },
        )
    }

    /// Widens what a run from the lower ends has given.
    pub fn restore(&self, bounds: Bounds) -> Bounds {
        let upper = (bounds.upper * (1.0 + self.spread) + self.surplus) * (1.0 + 8.0 * UNIT);
        if upper.is_finite() { Bounds::new(bounds.lower, upper) } else { Bounds::NON_NEGATIVE }
    }
}

/// Bounds for the wanted nodes at the start of the phase, given those of the timed nodes at its end.
pub(super) fn solve(
    budget: &Budget,
    flow: &Flow,
    duration: Ball,
    last: &[Bounds],
    effort: Effort,
    ceiling: f64,
) -> Vec<Bounds> {
    let mut wanted: Vec<u32> = flow.wanted.iter().map(|entry| entry.1).collect();
    wanted.sort_unstable();
    wanted.dedup();
    let rate = (flow.rate() * (1.0 + 2.0 * duration.relative_error())).max(1e-3 / duration.mid).min(f64::MAX);
    let chain = Chain { flow, duration, effort, budget, rate, wanted };

    let (last, excess) = Excess::split(last, 4.0 * effort.precision);
    let solved = if chain.wanted.is_empty() {
        None
    } else if rate * duration.mid <= LONG_MISSION {
        chain.short(&last)
    } else {
        chain.long(&last, ceiling)
    };
    let mut nodes = vec![Bounds::NON_NEGATIVE; flow.nodes()];
    for (&node, bounds) in chain.wanted.iter().zip(solved.unwrap_or_default()) {
        nodes[node as usize] = excess.restore(bounds);
    }
    nodes
}

impl Chain<'_> {
    /// Every node's value if the constant nodes are worth `constants` and the timed ones nothing.
    pub fn at_once(&self, constants: &[u32]) -> Vec<Lanes<1>> {
        let mut values = vec![[0.0]; self.flow.nodes()];
        constants.iter().for_each(|&node| values[node as usize] = [1.0]);
        self.flow.settle_all(&mut values);
        values
    }

    /// Calls `visit` with each iterate up to the last count. `start` is the share of the phase done.
    pub fn iterate<const N: usize>(
        &self,
        mut values: Vec<Lanes<N>>,
        poisson: &Poisson,
        interval: f64,
        start: f64,
        mut visit: impl FnMut(usize, &[Lanes<N>]),
    ) -> Option<()> {
        let mut earlier = values.clone();
        let between_checks = 1 + 1_000_000 / self.flow.entries();
        for count in 0..=poisson.last() {
            self.flow.settle_all(&mut values);
            visit(count, &values);
            if count == poisson.last() {
                break;
            }
            self.flow.jump(interval, &values, &mut earlier, |_, lanes| lanes);
            std::mem::swap(&mut values, &mut earlier);
            if count % between_checks == 0 {
                let done = start + (count as f64).min(poisson.mean) * interval / self.duration.mid;
                self.budget.report("sweeping", (done * 1e3) as u64, Some(1_000));
                self.budget.check().ok()?;
            }
        }
        Some(())
    }

    pub fn error(&self, poisson: &Poisson) -> f64 {
        let sweeps = self.flow.error_after(poisson.last(), poisson.mean, self.duration.relative_error());
        sweeps + poisson.error + (poisson.last() + 2) as f64 * UNIT
    }

    pub fn short(&self, last: &[f64]) -> Option<Vec<Bounds>> {
        let flow = self.flow;
        let poisson = Poisson::new(self.rate * self.duration.mid, self.effort.negligible);
        let interval = if poisson.mean > 0.0 { self.duration.mid / poisson.mean } else { 0.0 };
        let mut values = self.at_once(&[WON, EARNED]);
        values[flow.timed()].iter_mut().zip(last).for_each(|(lanes, value)| *lanes = [*value]);
        let mut sums = vec![0.0; self.wanted.len()];
        self.iterate(values, &poisson, interval, 0.0, |count, values| {
            let weight = poisson.at(count);
            if weight > 0.0 {
                sums.iter_mut()
                    .zip(&self.wanted)
                    .for_each(|(sum, &node)| *sum += weight * values[node as usize][0]);
            }
        })?;

        let earned = self.at_once(&[EARNED]);
        let earning = 2.0 * (0..last.len()).map(|timed| flow.drift(timed, &earned)[0]).fold(0.0, f64::max);
        let largest = last.iter().copied().fold(1.0, f64::max)
            + earned.iter().map(|lanes| lanes[0]).fold(0.0, f64::max);
        let tail = (poisson.omitted + TINY) * largest + poisson.omitted_jumps() * earning * interval;
        let enclose = |sum: f64| {
            Bounds { lower: sum - TINY * largest, upper: sum + tail }.widened(self.error(&poisson))
        };
        Some(sums.into_iter().map(enclose).collect())
    }
}

//! Time-bounded values without choices: uniformisation, with a short cut for long missions.
//!
//! Let `S(t)` be each state's chance of still running at time `t`, and `L(t)` its density of ending
//! then. If `a S <= L <= b S` holds in all states at one time, it holds ever after, so `S` decays at a
//! rate between `a` and `b`. Any other quantity that lies between two multiples of `S` stays between
//! them. Once the chain has forgotten where it started, these ratios agree, and the rest of the
//! mission has a closed form. All four vectors are sums of non-negative terms, so a rare failure's
//! hazard rate keeps its relative accuracy.

use super::{
    Effort,
    flow::{EARNED, FIRST_TIMED, Flow, LOST, Lanes, WON},
};
use crate::{
    budget::Budget,
    numeric::{Ball, Bounds, Poisson, TINY, UNIT},
};

/// With more jumps than this, the short cut is worth its three extra lanes.
const LONG_MISSION: f64 = 20_000.0;

/// The lanes of a long mission.
const INCOME: usize = 0;
const FINAL: usize = 1;
const ENDING: usize = 2;
const RUNNING: usize = 3;

struct Chain<'a> {
    flow: &'a Flow,
    duration: Ball,
    effort: Effort,
    budget: &'a Budget,
    /// The jumps per unit of time.
    rate: f64,
    wanted: Vec<u32>,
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

    // The upper ends are a multiple of the lower ones plus a constant, so one run serves both.
    let ratio = |bounds: &Bounds| {
        Some(bounds.upper / bounds.lower - 1.0).filter(|&excess| excess < 4.0 * effort.precision)
    };
    let spread = last.iter().filter_map(ratio).fold(0.0, f64::max);
    let surplus =
        last.iter().filter(|bounds| ratio(bounds).is_none()).map(|b| b.upper - b.lower).fold(0.0, f64::max);
    let last: Vec<f64> = last.iter().map(|bounds| bounds.lower).collect();
    let solved = if chain.wanted.is_empty() {
        None
    } else if rate * duration.mid <= LONG_MISSION {
        chain.short(&last)
    } else {
        chain.long(&last, ceiling)
    };
    let mut nodes = vec![Bounds::NON_NEGATIVE; flow.nodes()];
    for (&node, bounds) in chain.wanted.iter().zip(solved.unwrap_or_default()) {
        if bounds.upper.is_finite() {
            let upper = (bounds.upper * (1.0 + spread) + surplus) * (1.0 + 8.0 * UNIT);
            nodes[node as usize] = Bounds::new(bounds.lower, upper);
        }
    }
    nodes
}

impl Chain<'_> {
    fn settle<const N: usize>(&self, values: &mut [Lanes<N>]) {
        self.flow.settle(0..self.flow.choice_starts.len() - 1, values, |_, _| false);
    }

    /// Every node's value if the constant nodes are worth `constants` and the timed ones nothing.
    fn at_once(&self, constants: &[u32]) -> Vec<Lanes<1>> {
        let mut values = vec![[0.0]; self.flow.nodes()];
        constants.iter().for_each(|&node| values[node as usize] = [1.0]);
        self.settle(&mut values);
        values
    }

    /// Calls `visit` with each iterate up to the last count. `start` is the share of the phase done.
    fn iterate<const N: usize>(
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
            self.settle(&mut values);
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

    fn error(&self, poisson: &Poisson) -> f64 {
        let sweeps = self.flow.error_after(poisson.last(), poisson.mean, self.duration.relative_error());
        sweeps + poisson.error + (poisson.last() + 2) as f64 * UNIT
    }

    fn short(&self, last: &[f64]) -> Option<Vec<Bounds>> {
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

    fn long(&self, last: &[f64], ceiling: f64) -> Option<Vec<Bounds>> {
        /// The entries to sweep before giving up on a mission that rounding would spoil anyway.
        const PATIENCE: f64 = 5e8;
        let flow = self.flow;
        let (income, ended) = (self.at_once(&[WON, EARNED]), self.at_once(&[WON, LOST]));
        let mut values = vec![[0.0; 4]; flow.nodes()];
        for (timed, &last) in last.iter().enumerate() {
            values[FIRST_TIMED + timed] =
                [flow.drift(timed, &income)[0], last, flow.drift(timed, &ended)[0], 1.0];
        }
        let largest =
            std::array::from_fn(|lane| 2.0 * values.iter().map(|lanes| lanes[lane]).fold(0.0, f64::max));
        let gathered = self.wanted.iter().map(|&node| income[node as usize][0]).collect();
        let mut mission =
            Mission { values, gathered, largest, error: flow.error, missing: TINY, elapsed: 0.0 };
        let is_hopeless =
            flow.error_after(0, 2.0 * self.rate * self.duration.mid, 0.0) > self.effort.precision;
        let mut best = None;
        while self.advance(&mut mission).is_some() {
            let bounds = mission.conclude(self, ceiling);
            let jumps = mission.elapsed * self.rate;
            let is_tight = |bounds: &Bounds| {
                bounds.is_within(0.5 * self.effort.precision) || bounds.upper <= 10.0 * self.effort.negligible
            };
            let is_final = mission.elapsed >= self.duration.mid
                || bounds.iter().all(is_tight)
                || is_hopeless
                    && (mission.error > self.effort.precision || jumps * flow.entries() as f64 > PATIENCE);
            let gap = bounds.iter().map(|bounds| 1.0 - bounds.lower / bounds.upper).fold(0.0, f64::max);
            let is_stuck = !is_hopeless && gap > 0.5 && mission.elapsed > self.duration.mid / 24.0;
            best = Some(bounds);
            if is_final {
                break;
            } else if is_stuck {
                // The chain does not settle in time, and one lane from the start is cheaper than four from here.
                return self.short(last).or(best);
            }
        }
        best
    }

    /// Moves the mission on by half of the time that it has run.
    fn advance(&self, mission: &mut Mission) -> Option<()> {
        const FIRST_JUMPS: f64 = 1_000.0;
        // The end is at most twice the start, or the start is 0, so the length is exact (Sterbenz).
        let end = if mission.elapsed == 0.0 { FIRST_JUMPS / self.rate } else { mission.elapsed * 1.5 };
        let end = if end * 1.2 > self.duration.mid { self.duration.mid } else { end };
        let length = end - mission.elapsed;
        let poisson = Poisson::new(self.rate * length, self.effort.negligible.min(1e-50));
        let interval = length / poisson.mean;
        let mut mixture = vec![[0.0; 4]; mission.values.len()];
        let (values, gathered) = (std::mem::take(&mut mission.values), &mut mission.gathered);
        let mut sums = vec![0.0; gathered.len()];
        self.iterate(values, &poisson, interval, mission.elapsed / self.duration.mid, |count, values| {
            let (weight, dwell) = (poisson.at(count), poisson.above(count) * interval);
            sums.iter_mut()
                .zip(&self.wanted)
                .for_each(|(sum, &node)| *sum += dwell * values[node as usize][INCOME]);
            if weight > 0.0 {
                for (mixed, lanes) in mixture.iter_mut().zip(values) {
                    (0..4).for_each(|lane| mixed[lane] += weight * lanes[lane]);
                }
            }
        })?;
        gathered.iter_mut().zip(sums).for_each(|(gathered, sum)| *gathered += sum);
        mission.error += (1.0 + mission.error) * (self.error(&poisson) + 4.0 * UNIT);
        mission.missing += poisson.omitted + poisson.omitted_jumps() / poisson.mean + TINY;
        (mission.values, mission.elapsed) = (mixture, end);
        Some(())
    }
}

/// A long mission, part of the way through.
struct Mission {
    values: Vec<Lanes<4>>,
    /// For each wanted node, the income so far.
    gathered: Vec<f64>,
    /// At least every value that a lane has had.
    largest: Lanes<4>,
    /// Each value is within this relative error, give or take `missing` times its lane's largest.
    error: f64,
    missing: f64,
    elapsed: f64,
}

impl Mission {
    fn enclose(&self, node: usize, lane: usize) -> Bounds {
        self.around(self.values[node][lane], self.largest[lane])
    }

    fn around(&self, value: f64, scale: f64) -> Bounds {
        if scale == 0.0 && value == 0.0 {
            return Bounds::ZERO;
        }
        Bounds { lower: value - TINY * scale, upper: value + self.missing * scale }.widened(self.error)
    }

    /// The range of a lane's ratio to the chance of still running.
    fn ratio(&self, flow: &Flow, lane: usize) -> Bounds {
        let of_node = |node| match (self.enclose(node, lane), self.enclose(node, RUNNING)) {
            (Bounds::ZERO, _) => Bounds::ZERO,
            (above, below) => Bounds::new(above.lower / below.upper, above.upper / below.lower).widened(0.0),
        };
        flow.timed().map(of_node).reduce(Bounds::hull).unwrap_or(Bounds::ZERO)
    }

    /// Bounds for the wanted nodes over the whole phase.
    fn conclude(&self, chain: &Chain<'_>, ceiling: f64) -> Vec<Bounds> {
        // The time crossed so far was taken to be off by the duration's error, and so is the rest.
        let rest = Bounds::around(chain.duration.mid - self.elapsed, chain.duration.relative_error());
        let hazard = self.ratio(chain.flow, ENDING);
        let exponent = hazard.times(rest);
        let survival =
            Bounds { lower: (-exponent.upper).exp(), upper: (-exponent.lower).exp() }.widened(4.0 * UNIT);
        let mean_time = |hazard: f64, time: f64| {
            if hazard * time < 1e-100 { time } else { -(-hazard * time).exp_m1() / hazard }
        };
        let lifetime =
            Bounds { lower: mean_time(hazard.upper, rest.lower), upper: mean_time(hazard.lower, rest.upper) };
        let income = self.ratio(chain.flow, INCOME).times(lifetime.widened(8.0 * UNIT));
        let to_come = self.ratio(chain.flow, FINAL).times(survival).plus(income);
        let at_most = ceiling.min(self.largest[FINAL] + self.largest[INCOME] * rest.upper);

        let of_node = |(&node, &gathered): (&u32, &f64)| {
            let so_far = self.around(gathered, self.largest[INCOME] * self.elapsed);
            if self.elapsed >= chain.duration.mid {
                return so_far.plus(self.enclose(node as usize, FINAL));
            }
            so_far.plus(self.enclose(node as usize, RUNNING).times(to_come.min(Bounds::exact(at_most))))
        };
        chain.wanted.iter().zip(&self.gathered).map(of_node).collect()
    }
}

//! Long missions of a chain, with a short cut once it has settled.
//!
//! The sweeps track each state's chance `S` of still running, its density of ending, its income and
//! its final value. Once their ratios agree in all states, [`hazard`] gives the rest of the
//! mission. All four vectors are sums of non-negative terms, so a rare failure's hazard rate keeps
//! its relative accuracy.
//!
//! States from which every run is soon over never take on the common ratios. Once their `S` has
//! faded, they are left out, and the inequalities hold up to a constant `d`. That blurs `S` by `d`
//! a unit of time.

use super::{
    Timeline, Tolerances,
    chain::{Uniformisation, narrow},
    hazard,
    implicit::Implicit,
    model::{Lanes, UniformisedModel, underflow},
    nodes::{EARNED, FIRST_TIMED, LOST, Node, WON},
};
use crate::{
    analysis::search::Resolvent,
    numeric::{Bounds, OWN_ROUNDING, Poisson, SECOND_ORDER, TINY},
};

/// The lanes of a long mission.
const INCOME: usize = 0;
const FINAL: usize = 1;
const ENDING: usize = 2;
const RUNNING: usize = 3;

impl Uniformisation<'_> {
    /// Tries the short cut and the implicit method, each for a share of what the next way would
    /// cost.
    pub(super) fn long_mission(&self, last: &[f64], ceiling: f64, timeline: &mut Timeline) {
        /// The entries to sweep before giving up on a mission that rounding would spoil anyway.
        const PATIENCE: f64 = 5e8;
        let model = self.model;
        let income = self.at_once(&[WON, EARNED]);
        let ended = self.at_once(&[WON, LOST]);
        let mut values = vec![[0.0; 4]; model.nodes()];
        for (timed, &last) in last.iter().enumerate() {
            values[FIRST_TIMED + timed] = [
                model.rate_product(timed, &income)[0],
                last,
                model.rate_product(timed, &ended)[0],
                1.0,
            ];
        }

        let largest = std::array::from_fn(|lane| {
            2.0 * values.iter().map(|lanes| lanes[lane]).fold(0.0, f64::max)
        });
        let gathered = self
            .wanted
            .iter()
            .map(|&node| income[node.index()][0])
            .collect();
        let mut mission = Mission {
            values,
            gathered,
            largest,
            error: model.error,
            missing: TINY,
            underflow: underflow(1.0 / self.rate),
            elapsed: 0.0,
        };

        let is_hopeless = model.error_after(0, 2.0 * self.rate * self.duration.mid, 0.0)
            > self.tolerances.precision;
        let sweeps_until = |time: f64| time * self.rate * model.entries() as f64;
        let most = if is_hopeless {
            200.0 * PATIENCE
        } else {
            sweeps_until(self.duration.mid)
        };
        let mut implicit = None;
        loop {
            if self.advance(&mut mission).is_none() {
                return;
            }
            let passed = self.times.partition_point(|&time| time < mission.elapsed);
            mission.conclude(
                self,
                ceiling,
                &self.times[passed..],
                &mut timeline[passed..],
            );
            if mission.elapsed >= self.duration.mid
                || timeline[passed..].iter().all(|row| self.is_tight(row))
            {
                break;
            }

            let spent = sweeps_until(mission.elapsed);
            let widths = timeline[passed..]
                .iter()
                .flatten()
                .map(|bounds| 1.0 - bounds.lower / bounds.upper);
            let is_stuck = match is_hopeless {
                true => mission.error > self.tolerances.precision || spent > PATIENCE,
                false => {
                    widths.fold(0.0, f64::max) > 0.01 && mission.elapsed > self.duration.mid / 8.0
                }
            };
            let untried = implicit.get_or_insert_with(|| {
                let resolvent = Resolvent::new(model, most, self.budget)?;
                Some(Implicit::new(
                    model,
                    resolvent,
                    self.times,
                    self.duration,
                    self.rate,
                ))
            });

            let affordable = if is_stuck {
                most
            } else {
                (20.0 * spent).min(0.5 * sweeps_until(self.duration.mid))
            };
            if let Some(method) = untried.take_if(|method| method.cost(self.budget) <= affordable) {
                self.implicit(&method, last, timeline);
            }
            if is_stuck || timeline[passed..].iter().all(|row| self.is_tight(row)) {
                break;
            }
        }

        // For the times that are still open, one lane from the start is cheaper than four from
        // here.
        let is_open = |(&time, row): (&f64, &Vec<Bounds>)| {
            let is_in_reach = if is_hopeless {
                time < mission.elapsed
            } else {
                time != mission.elapsed
            };
            is_in_reach && !self.is_tight(row)
        };

        let open = self
            .times
            .iter()
            .zip(timeline.iter())
            .rposition(is_open)
            .map_or(0, |index| index + 1);
        narrow(timeline, self.uniformise(last, &self.times[..open]));
    }

    fn is_tight(&self, bounds: &[Bounds]) -> bool {
        let Tolerances {
            precision,
            negligible,
            ..
        } = self.tolerances;
        let is_precise = |bounds: Bounds| {
            self.width.restore(bounds).is_within(0.99 * precision)
                || bounds.is_within(0.1 * precision)
        };
        bounds
            .iter()
            .all(|&bounds| is_precise(bounds) || bounds.upper <= 10.0 * negligible)
    }

    fn implicit(&self, method: &Implicit<'_>, last: &[f64], timeline: &mut Timeline) {
        let head = Uniformisation {
            tolerances: Tolerances {
                negligible: self.tolerances.negligible.min(1e-60),
                ..self.tolerances
            },
            wanted: self.model.timed().map(|node| Node(node as u32)).collect(),
            ..*self
        };
        let Some(start) = head
            .uniformise(last, &[method.start])
            .pop()
            .filter(|_| !self.budget.is_spent())
        else {
            return;
        };
        let found = method.solve(&start, &self.wanted, self.tolerances.precision, self.budget);
        narrow(
            &mut timeline[self.times.len() - method.times.len()..],
            found,
        );
    }

    /// Moves the mission on by half of the time that it has run.
    fn advance(&self, mission: &mut Mission) -> Option<()> {
        const FIRST_JUMPS: f64 = 1_000.0;
        // The end is at most twice the start, or the start is 0, so the length is exact (Sterbenz).
        let end = if mission.elapsed == 0.0 {
            FIRST_JUMPS / self.rate
        } else {
            mission.elapsed * 1.5
        };
        let end = if end * 1.2 > self.duration.mid {
            self.duration.mid
        } else {
            end
        };

        let length = end - mission.elapsed;
        let poisson = Poisson::new(self.rate * length, self.tolerances.negligible.min(1e-50));
        let interval = length / poisson.mean;
        let mut mixture = vec![[0.0; 4]; mission.values.len()];
        let values = std::mem::take(&mut mission.values);
        let gathered = &mut mission.gathered;
        let mut sums = vec![0.0; gathered.len()];
        self.iterate(
            values,
            &poisson,
            interval,
            mission.elapsed / self.duration.mid,
            |count, values| {
                let weight = poisson.at(count);
                let dwell = poisson.above(count) * interval;
                sums.iter_mut()
                    .zip(&self.wanted)
                    .for_each(|(sum, &node)| *sum += dwell * values[node.index()][INCOME]);
                if weight > 0.0 {
                    for (mixed, lanes) in mixture.iter_mut().zip(values) {
                        (0..4).for_each(|lane| mixed[lane] += weight * lanes[lane]);
                    }
                }
            },
        )
        .ok()?;
        gathered
            .iter_mut()
            .zip(sums)
            .for_each(|(gathered, sum)| *gathered += sum);
        mission.error += (1.0 + mission.error) * (self.error(&poisson) + OWN_ROUNDING);
        mission.missing += poisson.omitted + poisson.omitted_jumps() / poisson.mean + TINY;
        mission.values = mixture;
        mission.elapsed = end;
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
    /// Each value may also be off by this, however small its lane.
    underflow: f64,
    elapsed: f64,
}

impl Mission {
    fn enclose(&self, node: usize, lane: usize) -> Bounds {
        self.around(self.values[node][lane], self.largest[lane], 1.0)
    }

    /// Encloses a sum, over the time `span`, of values that are at most `largest`.
    fn around(&self, value: f64, largest: f64, span: f64) -> Bounds {
        if largest == 0.0 && value == 0.0 {
            return Bounds::ZERO;
        }
        let lost = self.underflow * largest.max(1.0) * span.max(1.0);
        Bounds {
            lower: value - lost,
            upper: value + self.missing * span * largest + lost,
        }
        .widened(self.error)
    }

    /// The range of a lane's ratio to the chance of still running, over the nodes where that
    /// exceeds `faded`; and how far the lane may be outside that range, in absolute terms, in the
    /// others.
    fn ratio(&self, model: &UniformisedModel, lane: usize, faded: f64) -> (Bounds, f64) {
        let pairs = model
            .timed()
            .map(|node| (self.enclose(node, lane), self.enclose(node, RUNNING)));
        let range = hazard::ratio_range(pairs.clone().filter(|(_, running)| running.upper > faded));
        let strays = pairs
            .filter(|(_, running)| running.upper <= faded)
            .map(|(own, _)| own.upper);
        let stray = strays
            .reduce(f64::max)
            .map(|stray| SECOND_ORDER * stray.max(range.lower * faded) + TINY);
        (range, stray.unwrap_or(0.0))
    }

    /// Narrows the bounds for `times`, none of which has passed.
    fn conclude(
        &self,
        chain: &Uniformisation<'_>,
        ceiling: f64,
        times: &[f64],
        timeline: &mut [Vec<Bounds>],
    ) {
        for faded in [0.0, 1e-40, 1e-25, 1e-18, 1e-14, 1e-11] {
            let ratios = [ENDING, INCOME, FINAL].map(|lane| self.ratio(chain.model, lane, faded));
            narrow(
                timeline,
                times
                    .iter()
                    .map(|&time| self.extrapolate(chain, ceiling, ratios, time))
                    .collect(),
            );
        }
    }

    fn extrapolate(
        &self,
        chain: &Uniformisation<'_>,
        ceiling: f64,
        ratios: [(Bounds, f64); 3],
        time: f64,
    ) -> Vec<Bounds> {
        // The time crossed so far was taken to be off by the duration's error, and so is the rest.
        let rest = Bounds::around(time - self.elapsed, chain.duration.relative_error());
        let [(hazard, leak), (income, stray_income), (worth, stray_worth)] = ratios;
        let to_come = worth
            .times(hazard::survival(hazard, rest))
            .plus(income.times(hazard::mean_lifetime(hazard, rest)));
        let [leak, stray_income, stray_worth] =
            [leak, stray_income, stray_worth].map(Bounds::exact);
        let blur = leak
            .times(rest)
            .times(worth.plus(income.times(rest)))
            .plus(stray_income.times(rest))
            .plus(stray_worth)
            .upper;
        let at_most = ceiling.min(self.largest[FINAL] + self.largest[INCOME] * rest.upper);

        let of_node = |(&node, &gathered): (&Node, &f64)| {
            let so_far = self.around(gathered, self.largest[INCOME], self.elapsed);
            if self.elapsed >= time {
                return so_far.plus(self.enclose(node.index(), FINAL));
            }
            let running = self.enclose(node.index(), RUNNING);
            let later = running
                .times(to_come)
                .plus(Bounds::new(-blur, blur))
                .max(Bounds::ZERO);
            so_far.plus(later.min(Bounds::exact(running.times(Bounds::exact(at_most)).upper)))
        };
        chain
            .wanted
            .iter()
            .zip(&self.gathered)
            .map(of_node)
            .collect()
    }
}

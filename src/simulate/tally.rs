//! Sums over runs, and the confidence intervals that follow from them.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::beta::beta_reg;
use statrs::function::erf::erfc_inv;

use super::walk::Sample;
use crate::numeric::Bounds;

/// The sums for one time, over the runs that were finished.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sums {
    hits: u64,
    /// Of the values, of their squares, and of their products with the events.
    values: f64,
    squares: f64,
    products: f64,
    /// Of what the runs that were cut off had earned.
    partial: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// All that were begun.
    pub runs: u64,
    pub cut_off: u64,
    /// The runs whose value is infinite.
    pub infinite: u64,
    pub firings: u64,
    points: Vec<Sums>,
    /// The same for the events that a ratio is taken over.
    events: Sums,
}

/// How an interval is made.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Statistic {
    /// Clopper and Pearson's, which is exact.
    Binomial,
    /// Student's, which is asymptotic.
    Mean,
    /// The same for the values over the events, by the delta method.
    Ratio,
}

impl Sums {
    fn add(&mut self, value: f64, events: f64) {
        self.hits += u64::from(value > 0.0);
        self.values += value;
        self.squares += value * value;
        self.products += value * events;
    }

    fn absorb(&mut self, other: &Self) {
        self.hits = self.hits.saturating_add(other.hits);
        self.values += other.values;
        self.squares += other.squares;
        self.products += other.products;
        self.partial += other.partial;
    }
}

/// The standard normal point that leaves `risk` in both tails together.
pub(super) fn normal_point(risk: f64) -> f64 {
    std::f64::consts::SQRT_2 * erfc_inv(risk)
}

fn student_point(risk: f64, runs: f64) -> f64 {
    // With many runs, the first term of Cornish and Fisher's series is all that shows.
    let z = normal_point(risk);
    match StudentsT::new(0.0, 1.0, runs - 1.0) {
        Ok(_) if runs > 10_000.0 => z * (1.0 + (z * z + 2.0) / (4.0 * runs)),
        Ok(student) => -student.inverse_cdf(risk / 2.0),
        Err(_) => f64::INFINITY,
    }
}

/// The least chance that would give `hits` or more with a chance of half the `risk`.
fn least_chance(hits: u64, runs: u64, risk: f64) -> f64 {
    /// Beyond this many hits and misses, the incomplete beta function converges too slowly.
    const MANY: u64 = 5_000;
    let (k, n) = (hits as f64, runs as f64);
    if hits == 0 {
        return 0.0;
    }
    // Zubkov and Serov (2013) bound the binomial tail by the normal one, at the signed root of the divergence.
    let is_too_small = |chance: f64| {
        if hits.min(runs - hits) <= MANY {
            return beta_reg(k, n - k + 1.0, chance) < risk / 2.0;
        }
        let share = (k - 1.0) / n;
        let divergence = share * (share / chance).ln()
            + (1.0 - share) * ((chance - share) / (1.0 - chance)).ln_1p();
        chance < share && 2.0 * n * divergence > normal_point(risk).powi(2)
    };
    let mut ends = [0.0f64, k / n];
    for _ in 0..60 {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from(!is_too_small(middle))] = middle;
    }
    ends[0]
}

fn greatest_chance(hits: u64, runs: u64, risk: f64) -> f64 {
    if hits == 0 {
        -((risk / 2.0).ln() / runs as f64).exp_m1()
    } else {
        1.0 - least_chance(runs - hits, runs, risk)
    }
}

impl Tally {
    pub fn new(points: usize) -> Self {
        Self {
            points: vec![Sums::default(); points],
            ..Self::default()
        }
    }

    /// Whether it could have come from runs, as one that was read from a file may not.
    pub fn is_sound(&self, points: usize) -> bool {
        let finished = self
            .runs
            .checked_sub(self.cut_off)
            .and_then(|rest| rest.checked_sub(self.infinite));
        let is_sound = |own: &Sums| {
            finished >= Some(own.hits)
                && [own.values, own.squares, own.products, own.partial]
                    .iter()
                    .all(|sum| *sum >= 0.0)
        };
        self.runs < 1 << 50
            && self.points.len() == points
            && self.points.iter().chain([&self.events]).all(is_sound)
    }

    /// The values are multiplied by `scale`.
    pub(super) fn add(&mut self, sample: &Sample, scale: f64) {
        self.runs += 1;
        if sample.is_infinite || sample.values.last().is_some_and(|last| last.is_infinite()) {
            self.infinite += 1;
        } else if sample.is_cut_off {
            self.cut_off += 1;
            self.points
                .iter_mut()
                .zip(&sample.values)
                .for_each(|(sums, value)| sums.partial += value * scale);
        } else {
            self.points
                .iter_mut()
                .zip(&sample.values)
                .for_each(|(sums, value)| sums.add(value * scale, sample.events));
            self.events.add(sample.events, 0.0);
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.runs += other.runs;
        self.cut_off += other.cut_off;
        self.infinite += other.infinite;
        self.firings = self.firings.saturating_add(other.firings);
        self.points
            .iter_mut()
            .zip(&other.points)
            .for_each(|(own, other)| own.absorb(other));
        self.events.absorb(&other.events);
    }

    pub fn last(&self) -> usize {
        self.points.len() - 1
    }

    /// The runs that have added to the rarest part of the last estimate.
    pub(super) fn hits(&self, statistic: Statistic) -> u64 {
        let own = self.points[self.last()].hits;
        if statistic == Statistic::Ratio {
            own.min(self.events.hits)
        } else {
            own
        }
    }

    /// The cycles that have ended without adding to the value.
    pub(super) fn misses(&self) -> u64 {
        self.events
            .hits
            .saturating_sub(self.points[self.last()].hits)
    }

    /// For runs with two points, the first halfway: by how much the halves differ, and how much chance explains.
    pub(super) fn drift(&self) -> (f64, f64) {
        let (whole, deviation) = self.moments(1, Statistic::Mean);
        (
            (2.0 * self.moments(0, Statistic::Mean).0 - whole).abs() / whole,
            deviation / (self.runs as f64).sqrt() / whole,
        )
    }

    /// The estimate, and the standard deviation that one run adds to it.
    pub(super) fn moments(&self, point: usize, statistic: Statistic) -> (f64, f64) {
        let Sums {
            values,
            squares,
            products,
            partial,
            ..
        } = self.points[point];
        let runs = self.runs as f64;
        let (mean, spread, unit) = match statistic {
            Statistic::Ratio => {
                let ratio = values / self.events.values;
                (
                    ratio,
                    squares - 2.0 * ratio * products + ratio * ratio * self.events.squares,
                    self.events.values / runs,
                )
            }
            _ => (
                (values + partial) / runs,
                squares - values * values / runs,
                1.0,
            ),
        };
        (mean, (spread.max(0.0) / (runs - 1.0)).sqrt() / unit)
    }

    /// An interval that misses the value with a chance of `risk`. No run's value exceeds `ceiling`. Those
    /// that were cut off count with what they had earned for the lower end, and with that for the upper.
    pub fn interval(&self, point: usize, statistic: Statistic, ceiling: f64, risk: f64) -> Bounds {
        let Self { runs, cut_off, .. } = *self;
        let hits = self.points[point].hits;
        let unseen = greatest_chance(cut_off, runs, risk);
        let (mean, deviation) = self.moments(point, statistic);
        let half_width = student_point(risk, runs as f64) * deviation / (runs as f64).sqrt();
        let (lower, upper) = match statistic {
            _ if self.infinite > 0 => return Bounds::INFINITE,
            _ if runs == cut_off && self.points[point].partial == 0.0 => (0.0, ceiling),
            Statistic::Binomial => (
                least_chance(hits, runs, risk),
                greatest_chance(hits + cut_off, runs, risk),
            ),
            // No cycle has met an event, so they are at least this rare.
            Statistic::Ratio if self.events.hits == 0 => {
                (self.points[point].values / runs as f64 / unseen, ceiling)
            }
            Statistic::Ratio if hits == 0 => (
                0.0,
                ceiling * greatest_chance(cut_off, self.events.hits + cut_off, risk),
            ),
            Statistic::Ratio if cut_off > 0 => {
                let events = self.events.values;
                (
                    (mean - half_width) * events / (events + cut_off as f64),
                    mean + half_width + ceiling * cut_off as f64 / events,
                )
            }
            Statistic::Mean if hits == 0 => (0.0, ceiling * unseen),
            _ if cut_off > 0 => (
                mean - half_width,
                mean + half_width + ceiling * cut_off as f64 / runs as f64,
            ),
            // Runs that all agree say nothing of a rare one that does not.
            _ if half_width <= 1e-7 * mean => {
                let unseen = greatest_chance(0, self.hits(statistic), risk);
                (mean * (1.0 - unseen), mean * (1.0 + unseen))
            }
            _ => (mean - half_width, mean + half_width),
        };
        let lower = if lower > 0.0 && lower.is_finite() {
            lower.min(ceiling)
        } else {
            0.0
        };
        Bounds::new(
            lower,
            if upper >= lower {
                upper.min(ceiling)
            } else {
                ceiling
            },
        )
    }
}

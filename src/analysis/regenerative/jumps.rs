//! The chance that a race ends with each outcome after each number of Poisson jumps: the alpha
//! factors of Ciardo, German and Lindemann.

use super::chain::FLUSHED;
use super::panels::{DISC, Panel, RaceLaw, is_past, poisson_envelope, quadrature_remainder};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::{ANY_ROUNDING, Ball, GAUSS_ERROR, Poisson, SECOND_ORDER, roundings};

/// The true chances are these within the relative `error`, and then some more that is `lost`.
pub(super) struct JumpWeights {
    /// For each outcome and count. The last count stands for all from there on.
    pub exactly: Vec<Vec<f64>>,
    /// The same for at least that count.
    pub at_least: Vec<Vec<f64>>,
    /// For each count, the chance of more jumps, which is 0 for the last.
    pub more: Vec<f64>,
    /// For each count, the mean number of further jumps.
    pub excess: Vec<f64>,
    pub error: f64,
    pub lost_mass: f64,
    /// The mean number of jumps in the lost races.
    pub lost_jumps: f64,
}

impl JumpWeights {
    /// Tells the counts below `counted` apart.
    pub fn new(
        law: &RaceLaw,
        rate: f64,
        counted: usize,
        negligible: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let (lost_mass, lost_time) = law.lost();
        let mut sums = Sums {
            bins: vec![Vec::new(); law.densities() + 1],
            excess: Ball::ZERO,
            counted,
            negligible,
            error: 0.0,
            lost_mass,
            lost_jumps: lost_time * rate,
        };
        if law.densities() > 0 {
            for panel in law.panels(rate, counted, f64::INFINITY, negligible) {
                budget.check()?;
                sums.add_panel(law, &panel, rate);
            }
        }
        if let Some(time) = law.deadline {
            let chance = law.deadline_chance();
            sums.add_moment(
                rate * time.mid,
                time.relative_error(),
                &[(law.densities(), chance)],
            );
        }
        Ok(sums.finish())
    }

    /// `beyond` is the mean number of jumps after the last count.
    fn of_chances(exactly: Vec<Vec<f64>>, beyond: f64) -> Self {
        let at_least: Vec<Vec<f64>> = exactly
            .iter()
            .map(|chances| suffix_sums(chances, 0.0))
            .collect();
        let more_than = |count: usize| {
            at_least
                .iter()
                .filter_map(|own| own.get(count + 1))
                .fold(0.0, |a, b| a + b)
        };
        let more: Vec<f64> = (0..exactly[0].len()).map(more_than).collect();
        Self {
            excess: suffix_sums(&more, beyond),
            exactly,
            at_least,
            more,
            error: 0.0,
            lost_mass: 0.0,
            lost_jumps: 0.0,
        }
    }

    /// The fewest counts after which the rest is `negligible`, with that rest as lost. Each count
    /// then stands for itself alone.
    pub fn without_tail(&self, negligible: f64) -> Option<Self> {
        let last = (1..self.last()).find(|&count| self.excess[count] <= negligible)?;
        let mass = self.more[last] * ANY_ROUNDING;
        Some(Self {
            error: self.error,
            lost_mass: self.lost_mass + mass,
            lost_jumps: self.lost_jumps + mass * last as f64 + self.excess[last] * ANY_ROUNDING,
            ..Self::of_chances(
                self.exactly
                    .iter()
                    .map(|own| own[..=last].to_vec())
                    .collect(),
                0.0,
            )
        })
    }

    pub fn last(&self) -> usize {
        self.more.len() - 1
    }
}

struct Sums {
    bins: Vec<Vec<Ball>>,
    /// The jumps beyond `counted`.
    excess: Ball,
    counted: usize,
    negligible: f64,
    /// A relative error of all terms, beside the balls' own.
    error: f64,
    lost_mass: f64,
    lost_jumps: f64,
}

impl Sums {
    fn add(&mut self, outcome: usize, count: usize, mass: Ball) {
        let bins = &mut self.bins[outcome];
        let bin = count.min(self.counted);
        if bins.len() <= bin {
            bins.resize(bin + 1, Ball::ZERO);
        }
        accumulate(&mut bins[bin], mass, 1.0);
        accumulate(&mut self.excess, mass, (count - bin) as f64);
    }

    /// Adds races that end at one moment, by which `mean` jumps are expected.
    fn add_moment(&mut self, mean: f64, time_error: f64, masses: &[(usize, Ball)]) {
        let mean_error = time_error + roundings(6);
        let total: f64 = masses.iter().map(|own| own.1.magnitude()).sum();
        if is_past(self.counted, mean, self.negligible) {
            let lead = mean - self.counted as f64;
            for &(outcome, mass) in masses {
                self.add(outcome, self.counted, mass);
                accumulate(&mut self.excess, mass, lead);
            }
            self.error = self.error.max(mean_error * mean / lead + roundings(1));
            self.lost_mass += total * self.negligible;
            self.lost_jumps += total * self.negligible * self.counted as f64;
            return;
        }
        let poisson = Poisson::new(mean, self.negligible);
        for &(outcome, mass) in masses.iter().filter(|own| own.1 != Ball::ZERO) {
            for count in poisson.first()..=poisson.last() {
                let chance = poisson.at(count);
                self.add(
                    outcome,
                    count,
                    Ball {
                        mid: mass.mid * chance,
                        radius: mass.radius * chance,
                    },
                );
            }
        }
        // The logarithm of a term changes by `count - mean` times that of the mean.
        let spread = (poisson.last() - poisson.first() + 1) as f64;
        self.error = self.error.max(poisson.error + spread * mean_error);
        self.lost_mass += total * poisson.omitted;
        self.lost_jumps += total * poisson.omitted_jumps();
    }

    fn add_panel(&mut self, law: &RaceLaw, panel: &Panel, rate: f64) {
        let gauss = law.gauss();
        let winners = || {
            panel
                .wins
                .iter()
                .enumerate()
                .filter(|own| own.1.size + own.1.stray + own.1.error > 0.0)
        };
        if winners().next().is_none() {
            return;
        }
        for (node, time) in gauss.nodes_in(panel.from, panel.to).into_iter().enumerate() {
            let weight = gauss.weights[node];
            let mass = |(outcome, win): (usize, &super::panels::Sampled)| {
                (
                    outcome,
                    Ball {
                        mid: weight * win.values[node],
                        radius: weight * (win.error + GAUSS_ERROR * win.size),
                    },
                )
            };
            self.add_moment(rate * time, 0.0, &winners().map(mass).collect::<Vec<_>>());
        }
        let [early, mean, late] = [panel.from, panel.centre(), panel.to].map(|time| rate * time);
        let reach = panel.half_width() / panel.centre();
        let counts = (!is_past(self.counted, early, self.negligible)).then(|| {
            Poisson::new(early, self.negligible).first()
                ..=Poisson::new(late, self.negligible).last()
        });
        for (outcome, win) in winners() {
            let misread = 2.0 * win.error + win.stray;
            let remainder = quadrature_remainder() * win.ceiling;
            let doubt = |radius: f64| Ball { mid: 0.0, radius };
            let last = counts.as_ref().map_or(self.counted, |counts| *counts.end()) as f64;
            self.lost_mass += 8.0 * self.negligible * (2.0 * win.size + misread);
            self.lost_jumps +=
                8.0 * self.negligible * (2.0 * win.size + misread) * (2.0 * last + 2.0);
            match counts.clone() {
                Some(counts) => counts.for_each(|count| {
                    let [near, far] =
                        [reach, DISC * reach].map(|reach| poisson_envelope(count, mean, reach));
                    self.add(
                        outcome,
                        count,
                        doubt(misread * near.min(1.0) + remainder * far),
                    );
                }),
                None => {
                    self.add(outcome, self.counted, doubt(misread + remainder));
                    self.excess.radius += (misread + remainder * (1.0 + DISC)) * late;
                }
            }
        }
    }

    /// A number below or near the true one. Any doubt is counted as relative, or returned as lost.
    fn settle(&mut self, sum: Ball, relative: &mut f64) -> (f64, f64) {
        const ALWAYS_RELATIVE: f64 = 1e-12;
        const NEVER_RELATIVE: f64 = 1e-8;
        let radius = sum.radius * ANY_ROUNDING;
        let allowed = if radius <= self.negligible {
            ALWAYS_RELATIVE
        } else {
            NEVER_RELATIVE
        };
        if sum.mid > 0.0 && radius <= allowed * sum.mid {
            *relative = relative.max(radius / sum.mid);
            (sum.mid, 0.0)
        } else {
            ((sum.mid - radius).max(0.0), 2.0 * radius)
        }
    }

    fn finish(mut self) -> JumpWeights {
        let length = self.bins.iter().map(Vec::len).max().unwrap_or(0).max(1);
        // An empty last count spares the others from standing for more than themselves.
        let length = (length + 1).min(self.counted + 1);
        let mut relative = 0.0;
        let mut exactly = Vec::new();
        for bins in std::mem::take(&mut self.bins) {
            let mut chances = vec![0.0; length];
            for (count, bin) in bins.into_iter().enumerate() {
                let lost;
                (chances[count], lost) = self.settle(bin, &mut relative);
                self.lost_mass += lost;
                self.lost_jumps += lost * count as f64;
            }
            exactly.push(chances);
        }
        let (beyond, lost) = self.settle(self.excess, &mut relative);
        let error =
            SECOND_ORDER * (self.error + relative + roundings(2 * length + exactly.len() + 2));
        let [lost_mass, lost_jumps] =
            [self.lost_mass, self.lost_jumps + lost].map(|own| own * ANY_ROUNDING + FLUSHED);
        JumpWeights {
            error,
            lost_mass,
            lost_jumps,
            ..JumpWeights::of_chances(exactly, beyond)
        }
    }
}

/// The radius is left for the caller to round up.
#[inline]
fn accumulate(sum: &mut Ball, term: Ball, factor: f64) {
    if factor > 0.0 {
        sum.mid += term.mid * factor;
        sum.radius +=
            term.radius * factor + roundings(1) * (sum.mid.abs() + 2.0 * (term.mid * factor).abs());
    }
}

fn suffix_sums(terms: &[f64], mut sum: f64) -> Vec<f64> {
    let mut sums = terms.to_vec();
    for own in sums.iter_mut().rev() {
        sum += *own;
        *own = sum;
    }
    sums
}

//! Functions of the time since an epoch began: the density with which it leads somewhere, or the
//! mean of the terminal values while it lasts.

use super::basis::{Basis, slope, sum_of_sizes};
use super::cells::Projection;
use super::grid::Grid;
use crate::analysis::regenerative::chain::{FLUSHED, Uniformised};
use crate::analysis::regenerative::panels::{
    DISC, LEBESGUE, Panel, RaceLaw, Sampled, interpolation_remainder, is_past, poisson_envelope,
};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::{
    ANY_ROUNDING, Ball, GAUSS_ERROR, NODES, Poisson, compound, legendre, legendre_at, roundings,
};

/// A polynomial on a stretch of the grid's time, by its Legendre coefficients.
#[derive(Clone)]
struct Stretch {
    from: f64,
    to: f64,
    terms: [f64; NODES],
}

/// A function that is a polynomial on each of some stretches, and 0 elsewhere.
#[derive(Default)]
pub(super) struct Kernel {
    stretches: Vec<Stretch>,
    /// Bound the integral of its distance from the true function, and the greatest such distance.
    pub mass_error: f64,
    pub sup_error: f64,
}

/// The mean of some amounts over a part of the chain, after each number of jumps.
pub(super) struct Series {
    means: Vec<Vec<f64>>,
    /// For each series its greatest amount.
    peaks: Vec<f64>,
    rate: f64,
    /// The last mean stands for all later ones, but for this mass.
    moving: f64,
    /// The relative error that each jump adds, and that of the amounts.
    jump_error: f64,
    error: f64,
}

/// What a series is multiplied by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Factor {
    /// The density with which this outcome wins.
    Win(usize),
    /// The chance that the race lasts, for a series of rates.
    Survival,
    /// The same for a series of values.
    Presence,
    /// The chance that the race ends at its deadline.
    Deadline,
}

impl Series {
    /// Starts at the part's first member. Each of `amounts` lists positions with their amounts.
    pub fn new(
        chain: &Uniformised<'_>,
        amounts: &[Vec<(usize, f64)>],
        error: f64,
        until: f64,
        negligible: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let affordable =
            (budget.memory / 64 / amounts.len().max(1)).min(crate::tuning::MOST_JUMPS_OF_A_DENSITY);
        let mut masses = vec![0.0; chain.part.len()];
        let mut spare = masses.clone();
        masses[0] = 1.0;
        let mut means = vec![Vec::new(); amounts.len()];
        let enough = Poisson::new((chain.rate * until).min(affordable as f64), negligible).last();
        let mut count = 0;
        while count < enough && chain.moving(&masses) > negligible {
            if count % 256 == 0 {
                budget.check()?;
            }
            means
                .iter_mut()
                .zip(amounts)
                .for_each(|(own, amounts)| own.push(mean(amounts, &masses)));
            chain.jump(&mut masses, &mut spare);
            count += 1;
        }
        let moving = chain.moving(&masses) * ANY_ROUNDING;
        (0..masses.len())
            .filter(|&position| !chain.is_absorbing(position))
            .for_each(|position| masses[position] = 0.0);
        means
            .iter_mut()
            .zip(amounts)
            .for_each(|(own, amounts)| own.push(mean(amounts, &masses)));
        let peaks = amounts
            .iter()
            .map(|own| own.iter().map(|entry| entry.1).fold(0.0, f64::max) * ANY_ROUNDING)
            .collect();
        Ok(Self {
            means,
            peaks,
            rate: chain.rate,
            moving,
            jump_error: chain.error,
            error: error + roundings(masses.len() + 1),
        })
    }

    fn last(&self) -> usize {
        self.means.first().map_or(0, |own| own.len() - 1)
    }

    /// `None` if all the jumps that were followed are long past.
    fn jumps(&self, time: f64, negligible: f64) -> Option<Poisson> {
        (!is_past(self.last(), self.rate * time, negligible))
            .then(|| Poisson::new(self.rate * time, negligible))
    }

    /// The value of one series at a time by which there were these `jumps`.
    fn at(&self, series: usize, jumps: Option<&Poisson>, negligible: f64) -> Ball {
        let means = &self.means[series];
        let last = self.last();
        let (mid, steps, error, beyond) = match jumps {
            Some(poisson) => {
                let mid = poisson.mix(
                    means[poisson.first().min(last)..]
                        .iter()
                        .chain(std::iter::repeat(&means[last])),
                );
                let spread = poisson.last() - poisson.first() + 1;
                let beyond = last
                    .checked_sub(1)
                    .map_or(1.0, |count| poisson.above(count));
                (
                    mid,
                    poisson.last().min(last),
                    poisson.error + roundings(8 * spread),
                    beyond,
                )
            }
            None => (means[last], last, 0.0, 1.0),
        };
        let relative = compound(self.jump_error, steps as f64) + error + self.error;
        let unknown = self.moving * beyond + 8.0 * negligible + FLUSHED * 1e15;
        Ball {
            mid,
            radius: (mid * relative + unknown * self.peaks[series]) * ANY_ROUNDING,
        }
    }

    /// The chance that the race ends at its deadline, times the series then.
    pub fn at_deadline(&self, series: usize, law: &RaceLaw, negligible: f64) -> Ball {
        let jumps = law
            .deadline
            .and_then(|time| self.jumps(time.mid, negligible));
        self.at(series, jumps.as_ref(), negligible)
            .times(law.deadline_chance())
    }

    /// For each series, its product with the factor. That for [`Factor::Deadline`] stays empty.
    pub fn kernels(
        &self,
        factors: &[Factor],
        law: &RaceLaw,
        end: f64,
        (grid, basis): (&Grid, &Basis),
        negligible: f64,
        budget: &Budget,
    ) -> Result<Vec<Kernel>> {
        let mut kernels: Vec<Kernel> = factors.iter().map(|_| Kernel::default()).collect();
        let unit = grid.unit();
        for panel in law.panels(self.rate, self.last(), grid.horizon(), negligible) {
            budget.check()?;
            let jumps = law
                .gauss()
                .nodes_in(panel.from, panel.to)
                .map(|time| self.jumps(time, negligible));
            let envelopes = self.envelopes(&panel, negligible);
            let ends = [panel.from, panel.to].map(|time| {
                if time == law.end() {
                    end
                } else {
                    (time / unit).min(end)
                }
            });
            for (series, (kernel, factor)) in kernels.iter_mut().zip(factors).enumerate() {
                let (sampled, scale) = match *factor {
                    Factor::Win(outcome) => (&panel.wins[outcome], unit / panel.half_width()),
                    Factor::Survival => (&panel.survival, unit),
                    Factor::Presence => (&panel.survival, 1.0),
                    Factor::Deadline => continue,
                };
                let values =
                    std::array::from_fn(|node| self.at(series, jumps[node].as_ref(), negligible));
                let means = &self.means[series];
                let bound = |side: usize| match &envelopes {
                    Some((first, envelopes)) => envelopes
                        .iter()
                        .zip(*first..)
                        .map(|(own, count)| own[side] * means[count.min(self.last())])
                        .sum(),
                    None => means[self.last()],
                };
                kernel.add(law, ends, sampled, scale, &values, [bound(0), bound(1)]);
            }
        }
        let (lost_mass, lost_time) = law.lost();
        for ((kernel, factor), peak) in kernels.iter_mut().zip(factors).zip(&self.peaks) {
            kernel.mass_error += peak
                * if *factor == Factor::Survival {
                    lost_time.min(lost_mass * grid.horizon())
                } else {
                    lost_mass
                };
            kernel.sup_error += peak * lost_mass;
            if *factor != Factor::Presence {
                kernel.trim();
            }
            budget.check()?;
            kernel.join_stretches(basis);
            kernel.mass_error *= ANY_ROUNDING;
            kernel.sup_error *= ANY_ROUNDING;
        }
        Ok(kernels)
    }

    /// The first count that matters, and from there on bounds on its chance on the panel and on the disc.
    fn envelopes(&self, panel: &Panel, negligible: f64) -> Option<(usize, Vec<[f64; 2]>)> {
        let first = self.jumps(panel.from, negligible)?.first();
        let last = Poisson::new(self.rate * panel.to, negligible).last();
        let reach = panel.half_width() / panel.centre();
        let envelope = |count| {
            [reach, DISC * reach]
                .map(|reach| poisson_envelope(count, self.rate * panel.centre(), reach))
        };
        Some((first, (first..=last).map(envelope).collect()))
    }
}

fn mean(amounts: &[(usize, f64)], masses: &[f64]) -> f64 {
    amounts.iter().fold(0.0, |sum, &(position, amount)| {
        sum + amount * masses[position]
    })
}

impl Kernel {
    /// The chance that an exponential delay lasts, as the `factor` would scale it.
    pub fn exponential(
        rate: f64,
        factor: Factor,
        grid: &Grid,
        basis: &Basis,
        negligible: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let scale = if factor == Factor::Presence {
            1.0
        } else {
            grid.unit()
        };
        let rate = rate * grid.unit();
        let end = if rate > 0.0 {
            grid.reach().min(-negligible.ln() / rate)
        } else {
            grid.reach()
        };
        let count = (2.0 * rate * end).ceil().max(1.0);
        let mut this = Self::default();
        for index in 0..count as usize {
            budget.check()?;
            let [from, to] = [index, index + 1].map(|index| end * (index as f64 / count));
            let values = basis
                .gauss
                .nodes_in(from, to)
                .map(|time| scale * (-rate * time).exp());
            let largest = scale * (-rate * from).exp();
            let remainder = interpolation_remainder() * (DISC * rate * (to - from) / 2.0).exp();
            let error = largest
                * (remainder + LEBESGUE * (GAUSS_ERROR + roundings(8) * (1.0 + rate * to)))
                * ANY_ROUNDING;
            this.sup_error = this.sup_error.max(error);
            this.mass_error += error * (to - from);
            this.stretches.push(Stretch {
                from,
                to,
                terms: basis.gauss.interpolate(&values),
            });
        }
        if end < grid.reach() {
            this.sup_error += 2.0 * scale * negligible;
            this.mass_error += 2.0 * scale * negligible / rate;
        }
        Ok(this)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.stretches[..])
    }

    /// Appends `scale * factor * series`. The `bounds` are those of the series on the panel and the disc.
    fn add(
        &mut self,
        law: &RaceLaw,
        [from, to]: [f64; 2],
        factor: &Sampled,
        scale: f64,
        series: &[Ball; NODES],
        bounds: [f64; 2],
    ) {
        let terms = law.gauss().interpolate(&std::array::from_fn(|node| {
            scale * factor.values[node] * series[node].mid
        }));
        let doubt = (1.0 + LEBESGUE) * series.iter().map(|own| own.radius).fold(0.0, f64::max);
        let largest = series.iter().map(|own| own.mid).fold(0.0, f64::max);
        let most =
            bounds[0].min(LEBESGUE * largest + interpolation_remainder() * bounds[1]) + doubt;
        let interpolated = interpolation_remainder() * factor.ceiling * bounds[1]
            + factor.size * (doubt + LEBESGUE * GAUSS_ERROR * largest);
        let mut error = scale * (interpolated + factor.error * (most + LEBESGUE * largest));
        let mut stray = scale * factor.stray * most * (to - from) / 2.0;
        if from < to {
            // The ends were rounded on the way to the grid's time.
            error += roundings(8) * to / (to - from) * slope(&terms);
            stray += roundings(8) * to * sum_of_sizes(&terms);
        } else {
            stray +=
                roundings(8) * to * (sum_of_sizes(&terms) + error + scale * factor.stray * most);
        }
        self.sup_error = self.sup_error.max(error);
        self.mass_error += error * (to - from) + stray;
        if from < to && terms.iter().any(|&term| term != 0.0) {
            self.stretches.push(Stretch { from, to, terms });
        }
    }

    /// Drops the two ends whose mass is no more than the rounding of the rest. It then counts as error.
    pub fn trim(&mut self) {
        const SHARE: f64 = 1e-14;
        let mut allowance = SHARE * self.mass();
        // Only a pole at 0 has so many stretches there that they are worth a corner in the kernel.
        let sums = self.stretches.iter().scan(0.0, |sum, own| {
            *sum += own.mass();
            Some(*sum)
        });
        let head = sums.take_while(|&sum| sum <= allowance).count();
        if head > 64 {
            self.mass_error += self
                .stretches
                .drain(..head)
                .map(|own| own.mass())
                .sum::<f64>();
        }
        while let Some(last) = self.stretches.pop_if(|last| last.mass() <= allowance) {
            allowance -= last.mass();
            self.mass_error += last.mass();
        }
    }

    /// At least the integral of its size.
    pub fn mass(&self) -> f64 {
        self.stretches.iter().map(Stretch::mass).sum()
    }

    pub fn end(&self) -> f64 {
        self.stretches.last().map_or(0.0, |last| last.to)
    }

    /// At least the integral of the true function times `exp(-t / reach)`, up to `reach`.
    pub fn discounted_mass(&self, basis: &Basis, reach: f64) -> f64 {
        let of_stretch = |own: &Stretch| {
            let points = basis
                .gauss
                .nodes
                .iter()
                .zip(basis.gauss.weights)
                .zip(basis.gauss.nodes_in(own.from, own.to));
            let sum: f64 = points
                .map(|((&s, weight), time)| weight * own.at(s) * discount(time / reach))
                .sum();
            (own.to - own.from) / 2.0 * (sum + 2.0 * GAUSS_ERROR * sum_of_sizes(&own.terms))
        };
        self.stretches.iter().map(of_stretch).sum::<f64>()
            * (1.0 + roundings(self.stretches.len() + 4))
            + self.mass_error
    }

    /// The function between two times.
    pub fn project(&self, basis: &Basis, [from, to]: [f64; 2]) -> Projection {
        let gauss = &basis.gauss;
        let width = to - from;
        let first = self.stretches.partition_point(|own| own.to <= from);
        let mut moments = [0.0; NODES];
        let mut parts = Vec::new();
        for stretch in self.stretches[first..]
            .iter()
            .take_while(|own| own.from < to)
        {
            let ends = [stretch.from.max(from), stretch.to.min(to)];
            let [own, bases] =
                [(stretch.from, stretch.to - stretch.from), (from, width)].map(|(start, width)| {
                    let [a, b] = ends.map(|time| 2.0 * (time - start) / width - 1.0);
                    legendre_at(&gauss.nodes_in(a, b))
                });
            let values = series_at(&stretch.terms, &own).map(|value| value * width);
            let share = (ends[1] - ends[0]) / width;
            let masses: [f64; NODES] =
                std::array::from_fn(|node| share / 2.0 * gauss.weights[node] * values[node]);
            for (moment, basis) in moments.iter_mut().zip(&bases) {
                *moment += basis
                    .iter()
                    .zip(&masses)
                    .map(|(basis, mass)| basis * mass)
                    .sum::<f64>();
            }
            parts.push((share, values, bases));
        }
        let mut this = Projection::of_moments(moments);
        let mut covered = 0.0;
        for (share, values, bases) in &parts {
            let fitted = series_at(&this.terms, bases);
            let distance = sum_of_sizes(
                &gauss.interpolate(&std::array::from_fn(|node| values[node] - fitted[node])),
            );
            this.mass += share * sum_of_sizes(&gauss.interpolate(values));
            this.rough_mass += share * distance;
            this.rough_size = this.rough_size.max(distance);
            covered += share;
        }
        if !self.covers(first, from, to) {
            this.rough_mass +=
                ((1.0 - covered).max(0.0) + roundings(NODES)) * sum_of_sizes(&this.terms);
            this.rough_size = this.rough_size.max(sum_of_sizes(&this.terms));
        }
        this
    }

    /// Joins the stretches that one polynomial fits, as far as rounding can tell.
    fn join_stretches(&mut self, basis: &Basis) {
        const FITS: f64 = roundings(1 << 10);
        let mut joined = Vec::new();
        let mut sup_error: f64 = 0.0;
        let mut pending = Vec::from_iter(std::iter::once(0..self.stretches.len()));
        while let Some(range) = pending.pop() {
            let [first, .., last] = &self.stretches[range.clone()] else {
                joined.extend_from_slice(&self.stretches[range]);
                continue;
            };
            let (from, to) = (first.from, last.to);
            let whole = self.project(basis, [from, to]);
            if whole.rough_size <= FITS * whole.mass {
                let rounding = LEBESGUE * GAUSS_ERROR * sum_of_sizes(&whole.terms);
                self.mass_error += whole.rough_mass + rounding;
                sup_error = sup_error.max((whole.rough_size + rounding) / (to - from));
                joined.push(Stretch {
                    from,
                    to,
                    terms: whole.terms.map(|term| term / (to - from)),
                });
            } else {
                let middle = range.start.midpoint(range.end);
                pending.extend([middle..range.end, range.start..middle]);
            }
        }
        self.sup_error += sup_error;
        self.stretches = joined;
    }

    fn covers(&self, first: usize, from: f64, to: f64) -> bool {
        let inside = self.stretches[first..]
            .iter()
            .take_while(|own| own.from < to);
        inside.fold(
            from,
            |reached, own| if own.from <= reached { own.to } else { reached },
        ) >= to
    }
}

impl Stretch {
    fn mass(&self) -> f64 {
        (self.to - self.from) * sum_of_sizes(&self.terms) * ANY_ROUNDING
    }

    fn at(&self, position: f64) -> f64 {
        legendre::<NODES>(position)
            .iter()
            .zip(&self.terms)
            .map(|(basis, term)| basis * term)
            .sum()
    }
}

/// A Legendre series at some points, from the `bases` there.
fn series_at(terms: &[f64; NODES], bases: &[[f64; NODES]; NODES]) -> [f64; NODES] {
    let mut values = [0.0; NODES];
    for (term, basis) in terms.iter().zip(bases) {
        values
            .iter_mut()
            .zip(basis)
            .for_each(|(value, basis)| *value += term * basis);
    }
    values
}

/// At least `exp(-x)`, and at most 1 while `x` is.
pub(super) fn discount(x: f64) -> f64 {
    1.0 - x * (1.0 - x / 2.0)
}

//! Functions of the time since an epoch began: the density with which it leads somewhere, or the
//! mean of the terminal values while it lasts.

use hashbrown::HashMap;

use super::basis::{Basis, Map, ORDER, Polynomial, UNPROJECTED, slope};
use super::grid::Grid;
use crate::analysis::regenerative::chain::{FLUSHED, Uniformised};
use crate::analysis::regenerative::panels::{
    DISC, LEBESGUE, Panel, RaceLaw, Sampled, interpolation_remainder, is_past, poisson_envelope,
};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::{
    ANY_ROUNDING, Ball, GAUSS_ERROR, NODES, Poisson, compound, legendre, roundings,
};

/// A polynomial on a stretch of the grid's time, by its Legendre coefficients.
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
        grid: &Grid,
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

fn sum_of_sizes(terms: &[f64]) -> f64 {
    terms.iter().map(|term| term.abs()).sum()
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
        let end = grid.reach().min(-negligible.ln() / rate);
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

    /// Drops the tail that has this share of the mass, which then counts as error.
    pub fn trim(&mut self, share: f64) {
        let mass = |own: &Stretch| (own.to - own.from) * sum_of_sizes(&own.terms) * ANY_ROUNDING;
        let mut allowance = share * self.stretches.iter().map(mass).sum::<f64>();
        while let Some(last) = self.stretches.pop_if(|last| mass(last) <= allowance) {
            allowance -= mass(&last);
            self.mass_error += mass(&last);
        }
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

    /// The function on one cell.
    pub fn project(&self, basis: &Basis, from: f64, width: f64) -> Projection {
        let gauss = &basis.gauss;
        let first = self.stretches.partition_point(|own| own.to <= from);
        let inside = self.stretches[first..]
            .iter()
            .take_while(|own| own.from < from + width);
        let mut moments = [0.0; NODES];
        let mut parts = Vec::new();
        for stretch in inside {
            let ends = [stretch.from.max(from), stretch.to.min(from + width)];
            let [own, cell] =
                [(stretch.from, stretch.to - stretch.from), (from, width)].map(|(start, width)| {
                    let [a, b] = ends.map(|time| 2.0 * (time - start) / width - 1.0);
                    gauss.nodes_in(a, b)
                });
            let values = own.map(|s| stretch.at(s));
            let bases = cell.map(legendre::<NODES>);
            let length = ends[1] - ends[0];
            for ((value, weight), basis) in values.iter().zip(gauss.weights).zip(&bases) {
                moments
                    .iter_mut()
                    .zip(basis)
                    .for_each(|(moment, basis)| *moment += length / 2.0 * weight * value * basis);
            }
            parts.push((length / width, values, bases));
        }
        let mut this = Projection::of_moments(moments);
        let mut covered = 0.0;
        for (share, values, bases) in parts {
            let scaled = values.map(|value| value * width);
            let fitted = |node: usize| {
                bases[node]
                    .iter()
                    .zip(&this.terms)
                    .map(|(basis, term)| basis * term)
                    .sum::<f64>()
            };
            let distance = sum_of_sizes(
                &gauss.interpolate(&std::array::from_fn(|node| scaled[node] - fitted(node))),
            );
            this.mass += share * sum_of_sizes(&gauss.interpolate(&scaled));
            this.rough_mass += share * distance;
            this.rough_size = this.rough_size.max(distance);
            covered += share;
        }
        let has_gap = !self.covers(first, from, from + width);
        if has_gap {
            this.rough_mass +=
                ((1.0 - covered).max(0.0) + roundings(NODES)) * sum_of_sizes(&this.terms);
            this.rough_size = this.rough_size.max(sum_of_sizes(&this.terms));
        }
        this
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
    fn at(&self, position: f64) -> f64 {
        legendre::<NODES>(position)
            .iter()
            .zip(&self.terms)
            .map(|(basis, term)| basis * term)
            .sum()
    }
}

/// At least `exp(-x)`, and at most 1 while `x` is.
pub(super) fn discount(x: f64) -> f64 {
    1.0 - x * (1.0 - x / 2.0)
}

/// A measure on one cell. Sizes are those of the density times the cell's width.
pub(super) struct Projection {
    moments: [f64; NODES],
    /// The Legendre coefficients of the polynomial with those moments.
    terms: [f64; NODES],
    /// Bound its total variation, and that and the size of what the polynomial misses.
    mass: f64,
    rough_mass: f64,
    rough_size: f64,
}

impl Projection {
    fn of_moments(moments: [f64; NODES]) -> Self {
        let terms = std::array::from_fn(|order| (2 * order + 1) as f64 * moments[order]);
        Self {
            moments,
            terms,
            mass: 0.0,
            rough_mass: 0.0,
            rough_size: 0.0,
        }
    }

    /// The first coefficients, and at least the size of all the rest.
    pub fn truncated(&self) -> (Polynomial, f64) {
        (
            Polynomial::from_column_slice(&self.terms[..ORDER]),
            sum_of_sizes(&self.terms[ORDER..]) + self.rough_size,
        )
    }
}

/// What convolving with one cell of a kernel takes.
pub(super) struct KernelCell {
    /// As in [`Basis::convolution`].
    pub maps: [Map; 2],
    pub mass: f64,
    /// For each coefficient of the other function, bounds what the projection of the result misses.
    pub missed: Polynomial,
    /// Bounds the kernel's distance from one polynomial over this cell and the one before.
    pub bend: f64,
    truncated: (Polynomial, f64),
}

impl KernelCell {
    fn new(basis: &Basis, own: &Projection, before: Option<&Self>) -> Self {
        // The convolution of the Legendre polynomials `a` and `b` has the degree `a + b + 1`.
        let missed = Polynomial::from_fn(|b, _| {
            let high = (ORDER - 1 - b..NODES)
                .map(|a| own.moments[a].abs() * ((2 * a + 1) as f64 / (2 * b + 1) as f64).sqrt());
            UNPROJECTED * (high.sum::<f64>() + own.rough_mass).min(own.mass)
        });
        let truncated = own.truncated();
        let bend = before.map_or(f64::INFINITY, |before| {
            let distances = basis.joined([&before.truncated.0, &truncated.0]).1;
            f64::max(
                distances[0] + before.truncated.1,
                distances[1] + truncated.1,
            )
        });
        Self {
            maps: basis.convolution(&own.moments),
            mass: own.mass,
            missed,
            bend,
            truncated,
        }
    }

    /// A mass of 1 at this position in the cell.
    pub fn point(basis: &Basis, position: f64) -> Self {
        let own = Projection {
            mass: 1.0,
            rough_mass: f64::INFINITY,
            rough_size: f64::INFINITY,
            ..Projection::of_moments(legendre(position))
        };
        Self::new(basis, &own, None)
    }
}

/// The cells of all kernels at the widths in use.
#[derive(Default)]
pub(super) struct KernelCells {
    by_level: HashMap<i32, Vec<Vec<KernelCell>>>,
    count: usize,
}

impl KernelCells {
    /// Makes each kernel's cells up to `index`, or up to the first beyond its end. Returns how many
    /// were new.
    pub fn extend(
        &mut self,
        kernels: &[Kernel],
        basis: &Basis,
        level: i32,
        index: u64,
        budget: &Budget,
    ) -> Result<usize> {
        if self.count * size_of::<KernelCell>() > (budget.memory / 8).min(1 << 28) {
            self.by_level.retain(|own, _| (level - own).abs() <= 1);
            self.count = self.by_level.values().flatten().map(Vec::len).sum();
        }
        let before = self.count;
        let width = f64::from(level).exp2();
        let all = self
            .by_level
            .entry(level)
            .or_insert_with(|| kernels.iter().map(|_| Vec::new()).collect());
        for (kernel, cells) in kernels.iter().zip(all) {
            while cells.len() as f64 <= (kernel.end() / width).ceil().min(index as f64) {
                cells.push(KernelCell::new(
                    basis,
                    &kernel.project(basis, cells.len() as f64 * width, width),
                    cells.last(),
                ));
                self.count += 1;
                if self.count % 64 == 0 {
                    budget.check()?;
                }
            }
        }
        Ok(self.count - before)
    }

    pub fn at_level(&self, level: i32) -> &[Vec<KernelCell>] {
        &self.by_level[&level]
    }
}

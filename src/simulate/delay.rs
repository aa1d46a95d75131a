//! Draws delays, afresh or given their age, through their cumulative hazard `-ln(survival)`.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Distribution as _, Exp1, StandardNormal};
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::Random;
use crate::diagnostic::{Result, Span};
use crate::numeric::Real;
use crate::numeric::distribution::{Density, Distribution, Table};

/// A distribution, as the chances of its parts, summed up.
#[derive(Clone)]
pub(crate) struct Sampler(Vec<(f64, Delay)>);

#[derive(Clone)]
pub(super) enum Delay {
    Fixed(f64),
    Uniform { from: f64, to: f64 },
    Triangular { from: f64, mode: f64, to: f64 },
    Gamma { shape: f64, rate: f64 },
    Weibull { shape: f64, scale: f64 },
    LogNormal { mu: f64, sigma: f64 },
    Normal { mean: f64, sd: f64 },
    Pareto { scale: f64, shape: f64 },
    Tabulated(Arc<Table>),
}

impl Sampler {
    pub fn new(distribution: &Distribution, span: &Span) -> Result<Self> {
        let Distribution::Mixture(parts) = distribution else {
            return Ok(Self(vec![(1.0, Delay::new(distribution, span)?)]));
        };
        let total: f64 = parts.iter().map(|part| part.0.ball().mid).sum();
        let mut sum = 0.0;
        let part = |(weight, own): &(Real, Distribution)| {
            sum += weight.ball().mid;
            Ok((sum / total, Delay::new(own, span)?))
        };
        parts.iter().map(part).collect::<Result<_>>().map(Self)
    }

    pub fn fixed(time: f64) -> Self {
        Self(vec![(1.0, Delay::Fixed(time))])
    }

    pub(super) fn is_mixture(&self) -> bool {
        self.0.len() > 1
    }

    #[inline]
    pub(super) fn part(&self, random: &mut Random) -> &Delay {
        let point: f64 = if self.is_mixture() {
            random.random()
        } else {
            0.0
        };
        &self
            .0
            .iter()
            .find(|part| point < part.0)
            .unwrap_or(&self.0[self.0.len() - 1])
            .1
    }
}

#[inline(always)]
pub(super) fn exponential(random: &mut Random) -> f64 {
    Exp1.sample(random)
}

fn normal_hazard(z: f64) -> f64 {
    if z < 0.0 {
        -(-0.5 * erfc(-z / SQRT_2)).ln_1p()
    } else {
        -(0.5 * erfc(z / SQRT_2)).ln()
    }
}

fn normal_point(hazard: f64) -> f64 {
    if hazard < 0.5 {
        -SQRT_2 * erfc_inv(-2.0 * (-hazard).exp_m1())
    } else {
        SQRT_2 * erfc_inv(2.0 * (-hazard).exp())
    }
}

impl Delay {
    fn new(distribution: &Distribution, span: &Span) -> Result<Self> {
        let number = |real: &Real| real.ball().mid;
        let density = match distribution {
            Distribution::Continuous(density) => &**density,
            Distribution::Fixed(time) => return Ok(Self::Fixed(number(time))),
            Distribution::Mixture(_) => {
                return Err(crate::diagnostic::Error::at(
                    span,
                    "a part of a mixture is a mixture",
                ));
            }
        };
        Ok(match density {
            Density::Uniform { from, to } => Self::Uniform {
                from: number(from),
                to: number(to),
            },
            Density::Triangular { from, mode, to } => Self::Triangular {
                from: number(from),
                mode: number(mode),
                to: number(to),
            },
            Density::Gamma { shape, rate } if number(shape) == 1.0 => Self::Weibull {
                shape: 1.0,
                scale: number(rate).recip(),
            },
            Density::Gamma { shape, rate } => Self::Gamma {
                shape: number(shape),
                rate: number(rate),
            },
            Density::Weibull { shape, scale } => Self::Weibull {
                shape: number(shape),
                scale: number(scale),
            },
            Density::LogNormal { mu, sigma } => Self::LogNormal {
                mu: number(mu),
                sigma: number(sigma),
            },
            Density::Normal { mean, sd } => Self::Normal {
                mean: number(mean),
                sd: number(sd),
            },
            Density::Pareto { scale, shape } => Self::Pareto {
                scale: number(scale),
                shape: number(shape),
            },
            Density::Pieces(_) => Self::Tabulated(Arc::new(
                Table::new(density, 1e-30, f64::INFINITY).map_err(|fault| fault.at(span))?,
            )),
        })
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> f64 {
        match *self {
            Self::Fixed(time) => time,
            Self::Uniform { from, to } => from + (to - from) * random.random::<f64>(),
            Self::LogNormal { mu, sigma } => {
                (mu + sigma * random.sample::<f64, _>(StandardNormal)).exp()
            }
            Self::Gamma { shape, rate }
                if let Ok(gamma) = rand_distr::Gamma::new(shape, rate.recip()) =>
            {
                gamma.sample(random)
            }
            _ => self.time_of(exponential(random)),
        }
    }

    /// A delay that is known to be longer than `age`.
    pub fn draw_after(&self, age: f64, random: &mut Random) -> f64 {
        /// A delay with a costly inverse is drawn afresh this often, in the hope of a long one.
        const TRIES: usize = 4;
        let is_costly = matches!(
            self,
            Self::Fixed(_) | Self::Gamma { .. } | Self::LogNormal { .. }
        );
        let lucky = (0..if is_costly { TRIES } else { 0 })
            .map(|_| self.draw(random))
            .find(|&time| time >= age);
        lucky.unwrap_or_else(|| {
            self.time_of(self.hazard(age) + exponential(random))
                .max(age)
        })
    }

    /// The cumulative hazard up to `time`. A fixed delay has none before it ends.
    pub fn hazard(&self, time: f64) -> f64 {
        let of_chances = |ended: f64, lasting: f64| {
            if ended < 0.5 {
                -(-ended.max(0.0)).ln_1p()
            } else {
                -lasting.max(0.0).ln()
            }
        };
        match *self {
            _ if time <= 0.0 => 0.0,
            Self::Fixed(_) => 0.0,
            Self::Uniform { from, to } => {
                of_chances((time - from) / (to - from), (to - time) / (to - from))
            }
            Self::Triangular { from, .. } if time <= from => 0.0,
            Self::Triangular { from, mode, to } if time < mode => {
                -(-(time - from).powi(2) / ((to - from) * (mode - from))).ln_1p()
            }
            Self::Triangular { to, .. } if time >= to => f64::INFINITY,
            Self::Triangular { from, mode, to } => {
                -((to - time).powi(2) / ((to - from) * (to - mode))).ln()
            }
            Self::Gamma { rate, .. } if !(rate * time).is_normal() => {
                if rate * time > 1.0 {
                    f64::INFINITY
                } else {
                    0.0
                }
            }
            Self::Gamma { shape, rate } if rate * time < shape => {
                -(-gamma_lr(shape, rate * time)).ln_1p()
            }
            Self::Gamma { shape, rate } => -gamma_ur(shape, rate * time).ln(),
            Self::Weibull { shape, scale } => (time / scale).powf(shape),
            Self::LogNormal { mu, sigma } => normal_hazard((time.ln() - mu) / sigma),
            Self::Normal { mean, sd } => {
                normal_hazard((time - mean) / sd) - normal_hazard(-mean / sd)
            }
            Self::Pareto { scale, shape } => shape * (time / scale).max(1.0).ln(),
            Self::Tabulated(ref table) => {
                let lasting = table
                    .cell_at(time)
                    .map_or(0.0, |cell| cell.later.mid + cell.rest(cell.position(time)));
                -lasting.clamp(0.0, 1.0).ln()
            }
        }
    }

    /// The time at which the cumulative hazard is reached.
    pub fn time_of(&self, hazard: f64) -> f64 {
        let ended = || -(-hazard).exp_m1();
        match *self {
            Self::Fixed(time) => time,
            Self::Uniform { from, to } => from + (to - from) * ended(),
            Self::Triangular { from, mode, to } if ended() * (to - from) < mode - from => {
                from + (ended() * (to - from) * (mode - from)).sqrt()
            }
            Self::Triangular { from, mode, to } => {
                to - ((-hazard).exp() * (to - from) * (to - mode)).sqrt()
            }
            Self::Weibull { shape, scale } => scale * hazard.powf(shape.recip()),
            Self::LogNormal { mu, sigma } => (mu + sigma * normal_point(hazard)).exp(),
            Self::Normal { mean, sd } => {
                (mean + sd * normal_point(hazard + normal_hazard(-mean / sd))).max(0.0)
            }
            Self::Pareto { scale, shape } => scale * (hazard / shape).exp(),
            Self::Gamma { shape, rate } => {
                // Positive numbers are in the order of their bits.
                let most = (2.0 * (shape + hazard) + 50.0) / rate;
                let bits = bisect([0.0, most.to_bits() as f64], |bits| {
                    self.hazard(f64::from_bits(bits as u64)) < hazard
                });
                f64::from_bits(bits as u64)
            }
            Self::Tabulated(ref table) => {
                let lasting = (-hazard).exp();
                let cell = &table.cells[table
                    .cells
                    .partition_point(|cell| cell.later.mid > lasting)
                    .min(table.cells.len() - 1)];
                cell.from
                    + cell.half_width()
                        * (1.0 + bisect([-1.0, 1.0], |s| cell.later.mid + cell.rest(s) > lasting))
            }
        }
    }
}

/// The point between the `ends` from which on `is_early` no longer holds.
fn bisect(mut ends: [f64; 2], is_early: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..48 {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from(!is_early(middle))] = middle;
    }
    ends[0].midpoint(ends[1])
}

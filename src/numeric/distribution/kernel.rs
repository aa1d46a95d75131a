//! A density's formula, up to a constant factor: as a power series, and with bounds on its tails.

use super::jet::Jet;
use super::{Density, Monomial, Piece};
use crate::numeric::{ANY_ROUNDING, Ball, Bounds, Real};

const ONE: Ball = Ball::exact(1.0);

/// Upper bounds on what lies beyond some time.
#[derive(Clone, Copy, Default)]
pub(super) struct Tail {
    pub mass: f64,
    /// The integral of the time over that mass.
    pub moment: f64,
}

pub(super) enum Kernel {
    Named(Named),
    Sum(Vec<Monomial<Ball>>),
}

/// A density `f` for which `t f(t)` is log-concave in `ln t` from its peak on. Its tails then fall
/// at least as fast as the power that touches them.
#[derive(Clone, Copy)]
pub(super) enum Named {
    Gamma { shape: Ball, rate: Ball },
    Weibull { shape: Ball, scale: Ball },
    LogNormal { mu: Ball, sigma: Ball },
    Normal { mean: Ball, sd: Ball },
    Pareto { scale: Ball, shape: Ball },
}

impl Named {
    /// Or the pieces, for any other density.
    pub fn of(density: &Density) -> Result<Self, Vec<Piece<Ball>>> {
        let monomial = |factor, power| Monomial {
            factor,
            power,
            decay: Ball::ZERO,
        };
        let piece = |from: &Real, to: &Real, monomials| Piece {
            from: from.ball(),
            to: Some(to.ball()),
            monomials,
        };
        // The line that is 0 at `foot` and 1 at `peak`.
        let flank = |foot: &Real, peak: &Real| {
            let slope = ONE.over(peak.ball().minus(foot.ball()));
            vec![
                monomial(slope.times(foot.ball()).negated(), 0),
                monomial(slope, 1),
            ]
        };

        match density {
            Density::Gamma { shape, rate } => Ok(Self::Gamma {
                shape: shape.ball(),
                rate: rate.ball(),
            }),
            Density::Weibull { shape, scale } => Ok(Self::Weibull {
                shape: shape.ball(),
                scale: scale.ball(),
            }),
            Density::LogNormal { mu, sigma } => Ok(Self::LogNormal {
                mu: mu.ball(),
                sigma: sigma.ball(),
            }),
            Density::Normal { mean, sd } => Ok(Self::Normal {
                mean: mean.ball(),
                sd: sd.ball(),
            }),
            Density::Pareto { scale, shape } => Ok(Self::Pareto {
                scale: scale.ball(),
                shape: shape.ball(),
            }),
            Density::Uniform { from, to } => Err(vec![piece(from, to, vec![monomial(ONE, 0)])]),
            Density::Triangular { from, mode, to } => {
                let rising = (from != mode).then(|| piece(from, mode, flank(from, mode)));
                let falling = (mode != to).then(|| piece(mode, to, flank(to, mode)));
                Err(rising.into_iter().chain(falling).collect())
            }
            Density::Pieces(pieces) => {
                let as_balls =
                    |piece: &Piece<Real>| piece.try_map(&mut |own| Ok::<_, ()>(own.ball()));
                Err(pieces.iter().flat_map(as_balls).collect())
            }
        }
    }

    /// Where `t f(t)` is largest. The formula is scaled to be about 1 there.
    pub fn peak(self) -> f64 {
        match self {
            Self::Gamma { shape, rate } => shape.mid / rate.mid,
            Self::Weibull { scale, .. } | Self::Pareto { scale, .. } => scale.mid,
            Self::LogNormal { mu, .. } => mu.mid.exp(),
            Self::Normal { mean, sd } => {
                let root = mean.mid.hypot(2.0 * sd.mid);
                if mean.mid > 0.0 {
                    (mean.mid + root) / 2.0
                } else {
                    2.0 * sd.mid * sd.mid / (root - mean.mid)
                }
            }
        }
    }

    /// The logarithm of `t f(t)`, where `t` runs along a line.
    fn logarithm(self, time: Ball, slope: Ball) -> Jet {
        let relative = |unit: Ball| Jet::line(time.over(unit), slope.over(unit));
        let log_relative = |unit: Ball| Jet::ln_of_line(time.over(unit), slope.over(unit));
        let half_square = |jet: Jet| jet.times(jet).scaled(Ball::exact(-0.5));

        match self {
            Self::Gamma { shape, rate } => {
                let mean = shape.over(rate);
                log_relative(mean)
                    .minus(relative(mean))
                    .shifted(ONE)
                    .scaled(shape)
            }
            Self::Weibull { shape, scale } => {
                let exponent = log_relative(scale).scaled(shape);
                exponent.minus(exponent.exp()).shifted(ONE)
            }
            Self::LogNormal { mu, sigma } => half_square(
                log_relative(ONE)
                    .shifted(mu.negated())
                    .scaled(ONE.over(sigma)),
            ),
            Self::Normal { mean, sd } => {
                let peak = Ball::exact(self.peak());
                let score = Jet::line(time.minus(mean).over(sd), slope.over(sd));
                let at_peak = Ball::exact(0.5 * ((peak.mid - mean.mid) / sd.mid).powi(2));
                half_square(score).shifted(at_peak).plus(log_relative(peak))
            }
            Self::Pareto { scale, shape } => log_relative(scale).scaled(shape.negated()),
        }
    }

    /// `t f(t)` at most, and its logarithm's slope in `ln t`.
    fn touch(self, time: f64) -> (f64, Bounds) {
        let Jet(terms) = self.logarithm(Ball::exact(time), Ball::exact(time));
        (
            Bounds::from(terms[0].map_monotone(f64::exp)).upper * ANY_ROUNDING,
            terms[1].into(),
        )
    }

    /// Bounds the mass below `time`. A normal density is not log-concave there, but it rises.
    pub fn head(self, time: f64) -> f64 {
        let (height, slope) = self.touch(time);
        height / slope.lower.clamp(0.0, 1.0)
    }
}

impl Kernel {
    /// The mass for each unit of `s`, at the time `time + slope * s`; and the size of its terms,
    /// against which a remainder is judged.
    pub fn series(&self, time: Ball, slope: Ball) -> (Jet, f64) {
        match self {
            Self::Named(named) => {
                let stretch = Jet::ln_of_line(time.over(slope), ONE);
                let jet = named.logarithm(time, slope).minus(stretch).exp();
                (jet, jet.0[0].mid)
            }
            Self::Sum(monomials) => {
                let line = Jet::line(time, slope);
                let add = |(sum, size): (Jet, f64), own: &Monomial<Ball>| {
                    let mut term = Jet::constant(own.factor.times(slope));
                    if own.decay != Ball::ZERO {
                        term = term.times(line.scaled(own.decay.negated()).exp());
                    }
                    term = (0..own.power).fold(term, |term, _| term.times(line));
                    (sum.plus(term), size + term.0[0].mid.abs())
                };
                monomials.iter().fold((Jet::constant(Ball::ZERO), 0.0), add)
            }
        }
    }

    /// What lies beyond `time`, if the formula holds for ever. The bounds may be infinite.
    pub fn tail(&self, time: f64) -> Tail {
        let beyond = |height: f64, fall: f64| Tail {
            mass: height / fall.max(0.0),
            moment: height * time / (fall - 1.0).max(0.0),
        };
        match self {
            Self::Named(named) => {
                let (height, slope) = named.touch(time);
                beyond(height, -slope.upper)
            }
            Self::Sum(monomials) => monomials.iter().fold(Tail::default(), |sum, own| {
                let exponent = Bounds::from(own.decay).lower * time / ANY_ROUNDING;
                let order = f64::from(own.power + 1);
                let height = own.factor.magnitude() * (order * time.ln() - exponent).exp();
                let own = beyond(height * ANY_ROUNDING + f64::MIN_POSITIVE, exponent - order);
                Tail {
                    mass: sum.mass + own.mass,
                    moment: sum.moment + own.moment,
                }
            }),
        }
    }
}

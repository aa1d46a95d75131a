//! Checks a law's numbers, and makes the distribution that they mean.

use std::cmp::Ordering;
use std::sync::Arc;

use dashu_ratio::RBig;

use super::{Law, Spelling};
use crate::diagnostic::{Error, Result, Span};
use crate::expr::{Op, Value};
use crate::numeric::distribution::{Density, Distribution, Monomial, Piece, Table, TableFault};
use crate::numeric::{Ball, Real, UNIT, decimal};

/// The 95th percentile of the standard normal distribution.
const NORMAL_95: Ball = Ball {
    mid: 1.644_853_626_951_472_7,
    radius: 4.0 * UNIT,
};

/// Checks the numbers of the law at `span`.
struct Checker<'a> {
    span: &'a Span,
}

impl Law<Value> {
    /// Errors point at `span`.
    pub fn distribution(&self, span: &Span) -> Result<Distribution> {
        let checker = Checker { span };
        match self {
            Self::Named(spelling, arguments) => checker.named(*spelling, arguments),
            Self::Mixture(parts) => checker.mixture(parts),
            Self::Density {
                pieces,
                is_relative,
            } => checker.density(pieces, *is_relative),
        }
    }
}

fn continuous(density: Density) -> Distribution {
    Distribution::Continuous(Arc::new(density))
}

fn shown(value: &Value) -> String {
    decimal::shortest(decimal::round_nearest(value.ball().mid, 12))
}

impl Checker<'_> {
    fn error(&self, message: impl Into<String>) -> Error {
        Error::at(self.span, message)
    }

    fn apply(&self, op: Op, operands: [&Value; 2]) -> Result<Value> {
        Value::apply(op, &operands.map(Value::clone)).map_err(|cause| self.error(cause))
    }

    fn order(&self, a: &Value, b: &Value) -> Result<Ordering> {
        a.compare(b).map_err(|cause| self.error(cause))
    }

    fn real(&self, value: &Value) -> Result<Real> {
        let real = value
            .as_ratio()
            .map(Real::exact)
            .or_else(|| Real::near(value.ball()));
        let is_in_range =
            |real: &Real| real.is_zero() || (1e-200..=1e200).contains(&real.ball().magnitude());
        real.filter(is_in_range).ok_or_else(|| {
            self.error("a number of this delay is too large, or too close to 0, to compute with")
                .hint("keep it between 1e-200 and 1e200")
        })
    }

    fn near(&self, ball: Ball) -> Result<Real> {
        self.real(&Value::Near(ball))
    }

    fn time(&self, value: &Value) -> Result<Real> {
        if self.order(value, &Value::Int(0))?.is_lt() {
            let error = self.error(format!("the delay {} is negative", shown(value)));
            return Err(error.hint("a delay must be 0 or more"));
        }
        self.real(value)
    }

    fn named(&self, spelling: Spelling, arguments: &[Value]) -> Result<Distribution> {
        let above = |position: usize, least: i64| {
            let value = &arguments[position];
            if self.order(value, &Value::Int(least))?.is_gt() {
                return self.real(value);
            }
            let (family, name) = (spelling.family(), spelling.parameters()[position]);
            Err(self.error(format!(
                "the `{name}` of `{family}` must be above {least}, but it is {}",
                shown(value)
            )))
        };
        let positive = |position: usize| above(position, 0);
        let last = arguments.len() - 1;
        let rate_for_mean = |shape: &Value| {
            positive(last)?;
            self.real(&self.apply(Op::Div, [shape, &arguments[last]])?)
        };
        let gamma = |shape: Real, rate: Real| continuous(Density::Gamma { shape, rate });
        let one = || Real::exact(RBig::ONE);

        Ok(match spelling {
            Spelling::Fixed => Distribution::Fixed(self.time(&arguments[0])?),
            Spelling::Uniform | Spelling::Triangular => self.bounded(arguments)?,
            Spelling::ExponentialByRate => gamma(one(), positive(0)?),
            Spelling::ExponentialByMean => gamma(one(), rate_for_mean(&Value::Int(1))?),
            Spelling::CappedExponential => self.capped(positive(0)?, positive(1)?)?,
            Spelling::ErlangByRate | Spelling::ErlangByMean if arguments[0].as_int().is_none() => {
                let error = self.error(format!(
                    "an Erlang delay cannot have {} phases",
                    shown(&arguments[0])
                ));
                return Err(error.hint("`gamma` takes any positive shape"));
            }
            Spelling::ErlangByRate | Spelling::GammaByRate => gamma(positive(0)?, positive(1)?),
            Spelling::ErlangByMean | Spelling::GammaByMean => {
                gamma(positive(0)?, rate_for_mean(&arguments[0])?)
            }
            Spelling::Weibull => continuous(Density::Weibull {
                shape: positive(0)?,
                scale: positive(1)?,
            }),
            Spelling::LogNormalByLogarithm => continuous(Density::LogNormal {
                mu: self.real(&arguments[0])?,
                sigma: positive(1)?,
            }),
            Spelling::LogNormalByDeviation => {
                let mean = positive(0)?.ball();
                let spread = positive(1)?.ball().over(mean);
                let variance = spread.times(spread).map_monotone(f64::ln_1p);
                self.log_normal(mean, variance.map_monotone(f64::sqrt))?
            }
            Spelling::LogNormalByErrorFactor => self.log_normal(
                positive(0)?.ball(),
                above(1, 1)?.ball().map_monotone(f64::ln).over(NORMAL_95),
            )?,
            Spelling::Normal => continuous(Density::Normal {
                mean: self.real(&arguments[0])?,
                sd: positive(1)?,
            }),
            Spelling::Pareto => continuous(Density::Pareto {
                scale: positive(0)?,
                shape: positive(1)?,
            }),
        })
    }

    /// A uniform or a triangular distribution, by its corners.
    fn bounded(&self, corners: &[Value]) -> Result<Distribution> {
        for pair in corners.windows(2) {
            if self.order(&pair[0], &pair[1])?.is_gt() {
                let message = format!(
                    "these times must rise, but {} comes before {}",
                    shown(&pair[0]),
                    shown(&pair[1])
                );
                return Err(self.error(message));
            }
        }

        let from = self.time(&corners[0])?;
        let to = self.time(&corners[corners.len() - 1])?;
        Ok(match corners {
            _ if from == to => Distribution::Fixed(from),
            [_, mode, _] => continuous(Density::Triangular {
                from,
                mode: self.time(mode)?,
                to,
            }),
            _ => continuous(Density::Uniform { from, to }),
        })
    }

    fn log_normal(&self, mean: Ball, sigma: Ball) -> Result<Distribution> {
        let mu = mean
            .map_monotone(f64::ln)
            .minus(sigma.times(sigma).times(Ball::exact(0.5)));
        Ok(continuous(Density::LogNormal {
            mu: self.near(mu)?,
            sigma: self.near(sigma)?,
        }))
    }

    fn capped(&self, rate: Real, cap: Real) -> Result<Distribution> {
        let exponent = rate.ball().times(cap.ball()).negated();
        let monomial = Monomial {
            factor: rate.clone(),
            power: 0,
            decay: rate,
        };
        let early = Piece {
            from: Real::exact(RBig::ZERO),
            to: Some(cap.clone()),
            monomials: vec![monomial],
        };
        Ok(Distribution::Mixture(vec![
            (
                self.near(exponent.map_monotone(f64::exp_m1).negated())?,
                continuous(Density::Pieces(vec![early])),
            ),
            (
                self.near(exponent.map_monotone(f64::exp))?,
                Distribution::Fixed(cap),
            ),
        ]))
    }

    fn mixture(&self, parts: &[(Value, Law<Value>)]) -> Result<Distribution> {
        let mut flat = Vec::new();
        let mut total = Value::Int(0);
        for (chance, law) in parts {
            total = self.apply(Op::Add, [&total, chance])?;
            match self.order(chance, &Value::Int(0))? {
                Ordering::Less => {
                    return Err(self.error(format!("the chance {} is negative", shown(chance))));
                }
                Ordering::Equal => continue,
                Ordering::Greater => {}
            }

            match law.distribution(self.span)? {
                Distribution::Mixture(inner) => {
                    let sum = inner
                        .iter()
                        .fold(Ball::ZERO, |sum, own| sum.plus(own.0.ball()));
                    for (weight, part) in inner {
                        flat.push((
                            self.near(chance.ball().times(weight.ball()).over(sum))?,
                            part,
                        ));
                    }
                }
                part => flat.push((self.real(chance)?, part)),
            }
        }

        if (total.ball().mid - 1.0).abs() > 1e-5 {
            let error = self.error(format!(
                "the chances of this mixture sum to {}, not 1",
                shown(&total)
            ));
            return Err(error.hint("the sum must be within 1e-5 of 1"));
        }
        Ok(if flat.len() == 1 {
            flat.remove(0).1
        } else {
            Distribution::Mixture(flat)
        })
    }

    fn density(&self, given: &[Piece<Value>], is_relative: bool) -> Result<Distribution> {
        let mut pieces = Vec::new();
        for piece in given {
            self.time(&piece.from)?;
            let length = piece
                .to
                .as_ref()
                .map_or(Ok(Ordering::Greater), |to| self.order(to, &piece.from))?;
            if length.is_lt() {
                return Err(self.error("a piece of this density ends before it begins"));
            }
            let mut piece = piece.try_map(&mut |value| self.real(value))?;
            piece.monomials.retain(|own| !own.factor.is_zero());
            pieces.extend((length.is_gt() && !piece.monomials.is_empty()).then_some(piece));
        }

        let density = Density::Pieces(pieces);
        let mass = Table::new(&density, UNIT, f64::INFINITY)
            .map_err(|fault| fault.at(self.span))?
            .given_mass;
        if !is_relative && (mass - 1.0).abs() > 1e-3 {
            let mass = decimal::shortest(decimal::round_nearest(mass, 6));
            let error = self.error(format!("this density integrates to {mass}, not 1"));
            return Err(error.hint(format!(
                "divide it by {mass}; in a .petri file, `relative_density` does that"
            )));
        }
        Ok(continuous(density))
    }
}

impl TableFault {
    pub fn at(self, span: &Span) -> Error {
        let (message, hint) = match self {
            Self::NoMass => (
                "this density integrates to 0",
                "give it a piece on which it is positive",
            ),
            Self::EndlessMass => (
                "this density does not integrate: its mass is infinite",
                "end its last piece, or let every term of that fall exponentially",
            ),
            Self::EndlessMean => (
                "this delay has no finite mean",
                "ask a question with a time bound, or give it a lighter tail",
            ),
            Self::Negative => (
                "this density is negative in places",
                "check its signs, and the ends of its pieces",
            ),
            Self::Extreme => (
                "this distribution is too narrow or too wide for 64-bit arithmetic",
                "if it hardly varies, make it a fixed delay",
            ),
        };
        Error::at(span, message).hint(hint)
    }
}

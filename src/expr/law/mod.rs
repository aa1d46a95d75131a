//! The distribution of a delay as it is written, such as `weibull(shape=2, scale=life)`.

mod evaluate;
mod expolynomial;
mod syntax;

pub(crate) use expolynomial::monomials;

use super::Expr;
use crate::numeric::distribution::Piece;

/// `N` is an expression, a term or a value.
#[derive(Clone, Debug)]
pub(crate) enum Law<N = Expr> {
    /// The arguments are in the order of the spelling's parameters.
    Named(Spelling, Vec<N>),
    /// Chances that sum to 1, each with its law.
    Mixture(Vec<(N, Law<N>)>),
    /// The sum of the pieces. Its integral must be 1, unless it `is_relative`.
    Density {
        pieces: Vec<Piece<N>>,
        is_relative: bool,
    },
}

/// A family of distributions, with one way to give its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    Fixed,
    Uniform,
    Triangular,
    ExponentialByRate,
    ExponentialByMean,
    /// The smaller of an exponential and a fixed delay.
    CappedExponential,
    ErlangByRate,
    ErlangByMean,
    GammaByRate,
    GammaByMean,
    Weibull,
    LogNormalByLogarithm,
    LogNormalByDeviation,
    LogNormalByErrorFactor,
    Normal,
    Pareto,
}

#[rustfmt::skip]
const SPELLINGS: [(Spelling, &str, &[&str]); 16] = [
    (Spelling::Fixed, "fixed", &["t"]),
    (Spelling::Uniform, "uniform", &["a", "b"]),
    (Spelling::Triangular, "triangular", &["a", "mode", "b"]),
    (Spelling::ExponentialByRate, "exponential", &["rate"]),
    (Spelling::ExponentialByMean, "exponential", &["mean"]),
    (Spelling::CappedExponential, "exponential", &["rate", "cap"]),
    (Spelling::ErlangByRate, "erlang", &["phases", "rate"]),
    (Spelling::ErlangByMean, "erlang", &["phases", "mean"]),
    (Spelling::GammaByRate, "gamma", &["shape", "rate"]),
    (Spelling::GammaByMean, "gamma", &["shape", "mean"]),
    (Spelling::Weibull, "weibull", &["shape", "scale"]),
    (Spelling::LogNormalByLogarithm, "lognormal", &["mu", "sigma"]),
    (Spelling::LogNormalByDeviation, "lognormal", &["mean", "sd"]),
    (Spelling::LogNormalByErrorFactor, "lognormal", &["mean", "error_factor"]),
    (Spelling::Normal, "normal", &["mean", "sd"]),
    (Spelling::Pareto, "pareto", &["scale", "shape"]),
];

impl Spelling {
    pub fn family(self) -> &'static str {
        SPELLINGS[self as usize].1
    }

    pub fn parameters(self) -> &'static [&'static str] {
        SPELLINGS[self as usize].2
    }

    /// Whether nobody mixes its arguments up, so that they need no names.
    fn is_positional(self) -> bool {
        matches!(self, Self::Fixed | Self::Uniform | Self::Triangular)
    }
}

impl<N> Law<N> {
    pub fn fixed(time: N) -> Self {
        Self::Named(Spelling::Fixed, vec![time])
    }

    /// The arguments, if the law has this spelling.
    pub fn arguments(&self, wanted: Spelling) -> Option<&[N]> {
        match self {
            Self::Named(spelling, arguments) if *spelling == wanted => Some(arguments),
            _ => None,
        }
    }

    pub fn try_map<M, E>(&self, change: &mut impl FnMut(&N) -> Result<M, E>) -> Result<Law<M>, E> {
        Ok(match self {
            Self::Named(spelling, arguments) => Law::Named(
                *spelling,
                arguments.iter().map(change).collect::<Result<_, E>>()?,
            ),
            Self::Mixture(parts) => {
                let part = |(chance, law): &(N, Self)| Ok((change(chance)?, law.try_map(change)?));
                Law::Mixture(parts.iter().map(part).collect::<Result<_, E>>()?)
            }
            Self::Density {
                pieces,
                is_relative,
            } => Law::Density {
                pieces: pieces
                    .iter()
                    .map(|own| own.try_map(change))
                    .collect::<Result<_, E>>()?,
                is_relative: *is_relative,
            },
        })
    }

    pub fn numbers_mut(&mut self) -> Vec<&mut N> {
        let mut all = Vec::new();
        match self {
            Self::Named(_, arguments) => all.extend(arguments),
            Self::Mixture(parts) => {
                for (chance, law) in parts {
                    all.push(chance);
                    all.extend(law.numbers_mut());
                }
            }
            Self::Density { pieces, .. } => {
                for Piece {
                    from,
                    to,
                    monomials,
                } in pieces
                {
                    all.push(from);
                    all.extend(to);
                    all.extend(
                        monomials
                            .iter_mut()
                            .flat_map(|own| [&mut own.factor, &mut own.decay]),
                    );
                }
            }
        }
        all
    }

    /// Whether `test` holds for any of its numbers.
    pub fn any(&self, test: impl Fn(&N) -> bool) -> bool {
        self.try_map(&mut |number| if test(number) { Err(()) } else { Ok(()) })
            .is_err()
    }
}

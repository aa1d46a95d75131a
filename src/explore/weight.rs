//! Rates, probabilities and rewards, checked and with their rounding error.

use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Layout, RealCode, Term},
    numeric::{Ball, UNIT, decimal},
};

/// A positive rate, probability or reward, with a bound on its relative error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weight {
    pub value: f64,
    pub error: f64,
}

impl Weight {
    pub const ONE: Self = Self {
        value: 1.0,
        error: 0.0,
    };

    /// `None` for exactly 0. `what` names the quantity in the error for a negative or unusable
    /// number.
    #[inline]
    pub fn new(number: Ball, what: &str, span: &Span) -> Result<Option<Self>> {
        if number.mid > 2.0 * number.radius && number.mid.is_normal() {
            Ok(Some(Self {
                value: number.mid,
                error: number.relative_error(),
            }))
        } else if number == Ball::ZERO {
            Ok(None)
        } else {
            Err(Self::refusal(number, what, span))
        }
    }

    #[cold]
    fn refusal(number: Ball, what: &str, span: &Span) -> Error {
        if number.mid < -number.radius {
            let error = Error::at(
                span,
                format!("the {what} {} is negative", decimal::shortest(number.mid)),
            );
            error.hint(match what {
                "reward" => {
                    "negative rewards are not supported; split gains and costs into two reward structures"
                }
                _ => "rates, weights and probabilities must be 0 or more",
            })
        } else {
            Error::at(
                span,
                format!("this {what} is too large, or too close to 0, to compute with"),
            )
            .hint("keep it between 1e-300 and 1e300")
        }
    }

    #[inline]
    pub fn times(self, other: Self) -> Self {
        let inherited = self.error + other.error + self.error * other.error;
        let is_exact = self.value == 1.0 || other.value == 1.0;
        Self {
            value: self.value * other.value,
            error: inherited + if is_exact { 0.0 } else { UNIT },
        }
    }

    #[inline]
    pub fn times_count(self, count: i64) -> Self {
        self.times(Self {
            value: count as f64,
            error: if count > 1 << 53 { UNIT } else { 0.0 },
        })
    }
}

/// A compiled expression that must give a [`Weight`].
pub(crate) enum WeightCode {
    Fixed(Option<Weight>),
    Varying(RealCode, &'static str, Span),
}

impl WeightCode {
    pub fn new(term: &Term, layout: &Layout, what: &'static str, span: &Span) -> Self {
        match term
            .value()
            .map(|value| Weight::new(value.ball(), what, span))
        {
            Some(Ok(weight)) => Self::Fixed(weight),
            _ => Self::Varying(RealCode::new(term, layout), what, span.clone()),
        }
    }

    #[inline]
    pub fn evaluate(&self, state: &[u64]) -> Result<Option<Weight>> {
        match self {
            Self::Fixed(weight) => Ok(*weight),
            Self::Varying(code, what, span) => Weight::new(code.evaluate(state)?, what, span),
        }
    }
}

/// Real files print six digits, so a distribution may miss 1 by this much. It is then normalised.
pub(crate) const TOLERANCE: f64 = 1e-5 * (1.0 + 1e-9);

pub(crate) fn check_distribution(sum: f64, span: impl FnOnce() -> Span) -> Result<()> {
    if (sum - 1.0).abs() <= TOLERANCE {
        return Ok(());
    }
    let shown = decimal::shortest(decimal::round_nearest(sum, 12));
    Err(Error::at(
        &span(),
        format!("these probabilities sum to {shown}, not 1"),
    )
    .hint("the sum must be within 1e-5 of 1"))
}

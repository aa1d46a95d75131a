//! Truncated power series with enclosed coefficients (Moore, Interval Analysis, chapter 11).
//!
//! If the variable's constant term encloses a whole interval, each coefficient encloses the
//! matching derivative all over it. The last one then bounds the remainder of Taylor's formula.

use crate::numeric::Ball;

/// The coefficients that a cell keeps.
pub(super) const TERMS: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Jet(pub [Ball; TERMS + 1]);

fn whole(number: usize) -> Ball {
    Ball::exact(number as f64)
}

impl Jet {
    pub fn constant(value: Ball) -> Self {
        Self::line(value, Ball::ZERO)
    }

    pub fn line(value: Ball, slope: Ball) -> Self {
        let mut terms = [Ball::ZERO; TERMS + 1];
        terms[..2].copy_from_slice(&[value, slope]);
        Self(terms)
    }

    /// The logarithm of a line.
    pub fn ln_of_line(value: Ball, slope: Ball) -> Self {
        let step = slope.over(value).negated();
        let mut power = Ball::exact(-1.0);
        Self(std::array::from_fn(|order| {
            if order == 0 {
                return value.map_monotone(f64::ln);
            }
            power = power.times(step);
            power.over(whole(order))
        }))
    }

    pub fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|order| {
            self.0[order].plus(other.0[order])
        }))
    }

    pub fn minus(self, other: Self) -> Self {
        Self(std::array::from_fn(|order| {
            self.0[order].minus(other.0[order])
        }))
    }

    pub fn shifted(mut self, amount: Ball) -> Self {
        self.0[0] = self.0[0].plus(amount);
        self
    }

    pub fn scaled(self, factor: Ball) -> Self {
        Self(self.0.map(|term| term.times(factor)))
    }

    pub fn times(self, other: Self) -> Self {
        Self(std::array::from_fn(|order| {
            (0..=order).fold(Ball::ZERO, |sum, own| {
                sum.plus(self.0[own].times(other.0[order - own]))
            })
        }))
    }

    /// From `(exp u)' = u' exp u`.
    pub fn exp(self) -> Self {
        let mut terms = [self.0[0].map_monotone(f64::exp); TERMS + 1];
        for order in 1..=TERMS {
            let term = |own: usize| self.0[own].times(whole(own)).times(terms[order - own]);
            terms[order] = (1..=order)
                .map(term)
                .fold(Ball::ZERO, Ball::plus)
                .over(whole(order));
        }
        Self(terms)
    }
}

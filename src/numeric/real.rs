//! Real numbers that stay exact where they can, and can be told apart by a hash.

use std::cmp::Ordering;

use dashu_ratio::RBig;

use super::{Ball, OWN_ROUNDING};

/// A ratio, and how far the true number may be from it. Equality is that of the representation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Real {
    ratio: RBig,
    radius_bits: u64,
}

impl Real {
    pub fn exact(ratio: RBig) -> Self {
        Self {
            ratio,
            radius_bits: 0,
        }
    }

    /// `None` if the ball is not finite.
    pub fn near(ball: Ball) -> Option<Self> {
        let ratio = RBig::try_from(ball.mid).ok().filter(|_| ball.is_finite())?;
        Some(Self {
            ratio,
            radius_bits: ball.radius.to_bits(),
        })
    }

    pub fn as_exact(&self) -> Option<&RBig> {
        (self.radius_bits == 0).then_some(&self.ratio)
    }

    pub fn is_zero(&self) -> bool {
        self.as_exact().is_some_and(RBig::is_zero)
    }

    pub fn ball(&self) -> Ball {
        let Ball { mid, radius } = Ball::from_ratio(&self.ratio);
        let radius = (radius + f64::from_bits(self.radius_bits)) * (1.0 + OWN_ROUNDING);
        Ball { mid, radius }
    }

    /// `None` if the order depends on the rounding of an irrational number.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match self.as_exact().zip(other.as_exact()) {
            Some((own, other)) => Some(own.cmp(other)),
            None => self.ball().minus(other.ball()).sign(),
        }
    }
}

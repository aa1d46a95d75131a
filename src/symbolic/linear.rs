//! Linear forms with exact coefficients, and the sets on which they have a given sign.

use std::collections::BTreeMap;

use dashu_int::IBig;
use dashu_ratio::RBig;

use super::sets::{Encoding, Set, Tense};
use crate::{
    diagnostic::{Error, Result},
    expr::Op,
};

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Linear {
    /// None is 0.
    coefficients: BTreeMap<(usize, Tense), RBig>,
    constant: RBig,
}

impl Linear {
    pub fn constant(constant: impl Into<RBig>) -> Self {
        Self {
            coefficients: BTreeMap::new(),
            constant: constant.into(),
        }
    }

    pub fn variable(variable: usize, tense: Tense) -> Self {
        Self {
            coefficients: [((variable, tense), RBig::ONE)].into(),
            constant: RBig::ZERO,
        }
    }

    pub fn value(&self) -> Option<&RBig> {
        self.coefficients.is_empty().then_some(&self.constant)
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.coefficients.keys().map(|key| key.0)
    }

    /// This plus `factor` times `other`.
    pub fn plus(mut self, factor: &RBig, other: &Linear) -> Self {
        for (key, coefficient) in &other.coefficients {
            *self.coefficients.entry(*key).or_default() += factor * coefficient;
        }
        self.coefficients
            .retain(|_, coefficient| !coefficient.is_zero());
        self.constant += factor * &other.constant;
        self
    }

    pub fn times(&self, factor: &RBig) -> Self {
        Self::default().plus(factor, self)
    }

    pub fn given(&self, variable: usize, value: i64) -> Self {
        let mut rest = self.clone();
        if let Some(coefficient) = rest.coefficients.remove(&(variable, Tense::Now)) {
            rest.constant += coefficient * RBig::from(value);
        }
        rest
    }

    /// Where this stands in the relation `op` to `other`.
    pub fn compared(&self, op: Op, other: &Linear, encoding: &Encoding<'_>) -> Result<Set> {
        /// Keeps every sum over the bits of a state well within 128 bits.
        const LARGEST: i128 = 1 << 110;
        let mut form = self.clone().plus(&RBig::NEG_ONE, other);
        // Scaled by a positive number to coprime whole coefficients.
        if let Some(first) = form.coefficients.values().next() {
            form = form.times(&(RBig::from(first.sign() * IBig::ONE) / first));
        }
        while let Some(fraction) = form
            .coefficients
            .values()
            .find(|coefficient| !coefficient.is_int())
        {
            form = form.times(&RBig::from(fraction.denominator().clone()));
        }

        let mut bits = Vec::new();
        let mut bound = -form.constant;
        for ((variable, tense), coefficient) in form.coefficients {
            bound -= &coefficient * RBig::from(encoding.layout.fields[variable].offset);
            for (level, worth) in encoding.levels(variable, tense) {
                let worth = i128::try_from(coefficient.numerator() * worth).ok();
                let worth = worth
                    .filter(|worth| (-LARGEST..LARGEST).contains(worth))
                    .ok_or_else(|| {
                        Error::limit(
                            "a condition weighs its variables too unevenly for this engine",
                        )
                    })?;
                bits.push((level, worth));
            }
        }

        let far = i128::MAX / 2;
        let near =
            |whole: IBig| i128::try_from(whole.clamp((-far).into(), far.into())).unwrap_or(0);
        let floor = near(bound.floor());
        let ceiling = near(bound.ceil());
        match op {
            Op::Le => encoding.sum_within(bits, -far, floor),
            Op::Lt => encoding.sum_within(bits, -far, ceiling - 1),
            Op::Ge => encoding.sum_within(bits, ceiling, far),
            Op::Gt => encoding.sum_within(bits, floor + 1, far),
            Op::Eq => encoding.sum_within(bits, ceiling, floor),
            _ => encoding
                .all
                .without(&encoding.sum_within(bits, ceiling, floor)?),
        }
    }
}

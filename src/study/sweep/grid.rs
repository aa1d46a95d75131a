//! The constants that are given as ranges, and the points that they span.

use dashu_ratio::RBig;

use crate::{
    diagnostic::{Error, Result},
    numeric::decimal,
};

const MOST_POINTS: usize = 100_000;

/// Each swept constant with its values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grid(Vec<(String, Vec<String>)>);

impl Grid {
    pub fn new(constants: &[(String, String)]) -> Result<Self> {
        let mut grid = Self::default();
        for (name, text) in constants {
            let parts: Option<Vec<RBig>> = text
                .split(':')
                .map(|part| decimal::parse_exact(part.trim()))
                .collect();
            let (from, step, to) = match parts.as_deref() {
                Some([from, to]) => (from, &RBig::ONE, to),
                Some([from, step, to]) => (from, step, to),
                _ => continue,
            };

            let steps = (!step.is_zero())
                .then(|| ((to - from) / step).floor())
                .filter(|steps| *steps >= 0.into());
            let Some(steps) = steps else {
                return Err(Error::usage(format!(
                    "the range {text} of `{name}` is empty or endless"
                ))
                .hint("write from:step:to"));
            };
            let Some(steps) = usize::try_from(steps)
                .ok()
                .filter(|&steps| steps < MOST_POINTS / grid.len())
            else {
                return Err(Error::usage(format!(
                    "a sweep may have {MOST_POINTS} points at most"
                )));
            };

            let values = (0..=steps)
                .map(|index| numeral(&(from + step * RBig::from(index))))
                .collect();
            grid.0.push((name.clone(), values));
        }
        Ok(grid)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.0.iter().map(|axis| &axis.0)
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|axis| axis.1.len()).product()
    }

    pub(super) fn point(&self, mut index: usize) -> Vec<(String, String)> {
        let mut point = Vec::with_capacity(self.0.len());
        for (name, values) in self.0.iter().rev() {
            point.push((name.clone(), values[index % values.len()].clone()));
            index /= values.len();
        }
        point.reverse();
        point
    }

    /// `all`, with the swept ones at their values in one point.
    pub fn constants(&self, all: &[(String, String)], index: usize) -> Vec<(String, String)> {
        let point = self.point(index);
        all.iter()
            .map(|own| {
                point
                    .iter()
                    .find(|swept| swept.0 == own.0)
                    .unwrap_or(own)
                    .clone()
            })
            .collect()
    }

    /// Fails if there is a range, for the jobs that need one value.
    pub fn refuse(&self) -> Result<()> {
        self.0.first().map_or(Ok(()), |(name, _)| {
            Err(Error::usage(format!(
                "`{name}` is given a range, but this needs one value"
            ))
            .hint("only questions and reports can be swept"))
        })
    }
}

fn numeral(value: &RBig) -> String {
    match i64::try_from(value.numerator().clone()) {
        Ok(whole) if value.is_int() => whole.to_string(),
        _ => decimal::shortest(value.to_f64().value()),
    }
}

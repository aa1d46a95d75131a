//! Guesses the polynomials of a [`Trajectory`], and the vector that bounds their error.
//!
//! They come from the series `exp(x h Q) = sum over k of L_k(x) (1 - R)^k R`, where
//! `R = 1 / (1 - h Q)` and `L_k` are the Laguerre polynomials.

use super::{Resolvent, linear::Factors};
use crate::{
    analysis::certify::{MOST_TERMS, RateMatrix, SPAN, Trajectory, UNDERFLOW},
    budget::Budget,
};

pub(in crate::analysis) struct LaguerreSeries<'a> {
    resolvent: &'a Resolvent,
    /// The states whose values are asked for. The least of those tells what is negligible in the
    /// others.
    wanted: Vec<usize>,
    /// The last shift `1 / h`, with its factors.
    factors: Option<(f64, Factors)>,
    budget: &'a Budget,
}

impl<'a> LaguerreSeries<'a> {
    pub fn new(resolvent: &'a Resolvent, wanted: Vec<usize>, budget: &'a Budget) -> Self {
        Self {
            resolvent,
            wanted,
            factors: None,
            budget,
        }
    }

    /// Gets ready for a segment of this length. Tells whether there was time to.
    pub fn prepare(&mut self, length: f64) -> bool {
        let shift = f64::from(SPAN) / length;
        // The series is not trusted, so factors for nearly the same shift will do.
        let kept = self
            .factors
            .take()
            .filter(|(old, _)| (old / shift - 1.0).abs() < 1e-12);
        self.factors =
            kept.or_else(|| Some((shift, self.resolvent.factorise(shift, self.budget)?)));
        self.factors.is_some() && !self.budget.is_spent()
    }

    /// The coefficients of `L_1` onwards, or `None` if they do not fall below `tolerance` fast
    /// enough.
    pub fn terms(&self, values: &[f64], tolerance: f64) -> Option<Vec<Vec<f64>>> {
        let mut rest = values.to_vec();
        let first = self.next_term(&mut rest, self.resolvent.income.clone())?;
        let floor = self
            .wanted
            .iter()
            .map(|&index| first[index])
            .fold(f64::INFINITY, f64::min)
            .max(UNDERFLOW);
        let allowed: Vec<f64> = values
            .iter()
            .zip(&first)
            .map(|(now, soon)| tolerance * (now.abs() + soon.abs() + floor))
            .collect();

        let mut terms: Vec<Vec<f64>> = Vec::new();
        while terms.len() < MOST_TERMS {
            let mut term = self.next_term(&mut rest, vec![0.0; first.len()])?;
            term.truncate(rest.len());
            terms.push(term);
            if terms.len() > 1
                && rest
                    .iter()
                    .zip(&allowed)
                    .all(|(rest, allowed)| rest.abs() <= *allowed)
            {
                // What the series has left unexplained fades out along the segment.
                terms[0]
                    .iter_mut()
                    .zip(&rest)
                    .for_each(|(term, rest)| *term += rest / f64::from(SPAN));
                return Some(terms);
            }
        }
        None
    }

    /// Applies `R` to `rest`, with `term` as the income, and takes the result out of `rest`.
    fn next_term(&self, rest: &mut [f64], mut term: Vec<f64>) -> Option<Vec<f64>> {
        let (shift, factors) = self.factors.as_ref()?;
        term.iter_mut()
            .zip(&*rest)
            .for_each(|(term, rest)| *term += shift * rest);
        self.resolvent.solve(factors, &mut term);
        rest.iter_mut()
            .zip(&term)
            .for_each(|(rest, term)| *rest -= term);
        Some(term)
    }

    /// A vector for [`Trajectory::prove`]; `None` if time runs out.
    pub fn error_vector(&self, trajectory: &Trajectory<'_, impl RateMatrix>) -> Option<Vec<f64>> {
        // A tenth more than the residuals, and half of the growth, leave room for the rounding in
        // the check.
        let mut z = vec![0.0; self.resolvent.income.len()];
        z.iter_mut()
            .zip(trajectory.residuals())
            .for_each(|(z, residual)| *z = 1.1 * residual);
        let growth = 1.0 / (trajectory.now() - trajectory.start());
        self.resolvent.solve(
            &self.resolvent.factorise(0.5 * growth, self.budget)?,
            &mut z,
        );
        z.truncate(trajectory.values().len());
        Some(z)
    }
}

//! Turns the values in the initial states into outcomes.

use super::{
    evaluate::Evaluator,
    formula::Formula,
    outcome::{Outcome, Verdict},
};
use crate::{
    analysis::Optimum,
    automaton::Time,
    diagnostic::{Error, Result},
    expr::Type,
    numeric::Bounds,
    property::Stored,
};

/// The share of the allowed width that is not kept for the rounding of printed bounds.
pub(super) const UNPRINTED: f64 = 0.89;

const ROUGH: f64 = 1e-3;

impl Evaluator<'_> {
    pub fn answer(&self, stored: &Stored, formula: &Formula) -> Result<Vec<Outcome>> {
        let outcome = |optimum| {
            let (bounds, verdict) = Evaluator { optimum, ..*self }.solve(formula)?;
            let mut outcome = self.outcome(stored, optimum, bounds, verdict);
            // A tie is an answer, but a threshold within rough bounds is not.
            let is_open = matches!(formula, Formula::Threshold(..)) && verdict == Some(Verdict::Undecided);
            if is_open && !self.had_undecided.get() && !bounds.is_within(ROUGH) {
                outcome.limit = outcome.limit.or_else(|| self.shortfall(bounds, None));
            }
            Ok(outcome)
        };
        self.optima(formula).into_iter().map(outcome).collect()
    }

    /// One for each outcome that the formula has.
    pub fn optima(&self, formula: &Formula) -> Vec<Option<Optimum>> {
        let automaton = &self.space.automaton;
        let has_freedom =
            self.space.has_choice() || automaton.initial > 1 && matches!(formula, Formula::Query(_));
        match formula {
            Formula::Threshold(query, ..) => {
                vec![query.optimum.filter(|_| has_freedom || automaton.initial > 1)]
            }
            _ => match formula.query().map(|query| query.optimum) {
                Some(None) if has_freedom => vec![Some(Optimum::Min), Some(Optimum::Max)],
                stated => vec![stated.flatten()],
            },
        }
    }

    pub fn outcome(
        &self,
        stored: &Stored,
        optimum: Option<Optimum>,
        bounds: Bounds,
        verdict: Option<Verdict>,
    ) -> Outcome {
        let (name, property) = (stored.name.clone(), stored.text.clone());
        Outcome { name, property, optimum, bounds, verdict, limit: self.shortfall(bounds, verdict) }
    }

    /// The evaluator for one outcome, whose bounds leave room for the rounding of print.
    pub fn aiming_at(&self, optimum: Option<Optimum>) -> Self {
        Self { optimum, precision: UNPRINTED * self.precision, ..*self }
    }

    /// The optimum of values whose first are those of the initial states.
    pub fn over_initial(&self, values: &[Bounds], optimum: Option<Optimum>) -> Bounds {
        let (optimum, initial) = (optimum.unwrap_or(Optimum::Min), self.space.automaton.initial);
        values[1..initial].iter().fold(values[0], |a, b| optimum.pick(a, *b))
    }

    fn solve(&self, formula: &Formula) -> Result<(Bounds, Option<Verdict>)> {
        let (wanted, initial) = (self.initial(), self.space.automaton.initial);
        let over_initial = |values: &[Bounds], optimum: Optimum| self.over_initial(values, Some(optimum));
        let mut evaluator = Evaluator { precision: UNPRINTED * self.precision, ..*self };
        if let Formula::Threshold(query, op, limit) = formula {
            let (truths, values) = evaluator.threshold(query, *op, *limit, &wanted)?;
            let worst = if op.holds(std::cmp::Ordering::Less) { Optimum::Max } else { Optimum::Min };
            return Ok((
                over_initial(&values, worst),
                Some(Verdict::of(over_initial(&truths, Optimum::Min))),
            ));
        }
        let is_condition = formula.ty() == Type::Bool;
        let optimum = if is_condition { Some(Optimum::Min) } else { self.optimum };
        if initial > 1 && optimum.is_none() && !matches!(formula, Formula::Filter { .. }) {
            let error = Error::input("the model has several initial states, so this has no single value");
            return Err(error.hint("wrap it in filter(min, ..., \"init\") or filter(max, ..., \"init\")"));
        }
        let mut value = |precision: f64| {
            evaluator.precision = precision;
            evaluator
                .values(formula, &wanted)
                .map(|values| over_initial(&values, optimum.unwrap_or(Optimum::Min)))
        };
        // Arithmetic can magnify the error of its operands, which then need more digits.
        let (mut precision, may_magnify) = (UNPRINTED * self.precision, formula.query().is_none());
        let mut bounds = value(precision)?;
        while may_magnify
            && !bounds.is_within(UNPRINTED * self.precision)
            && precision > 1e-11
            && !self.budget.is_spent()
        {
            precision *= 0.02;
            bounds = bounds.meet(value(precision)?);
        }
        Ok((bounds, is_condition.then(|| Verdict::of(bounds))))
    }

    pub fn shortfall(&self, bounds: Bounds, verdict: Option<Verdict>) -> Option<String> {
        let is_done = match verdict {
            Some(verdict) => verdict != Verdict::Undecided || !self.budget.is_spent(),
            None => bounds.is_within(UNPRINTED * self.precision),
        };
        let reason = match bounds {
            _ if is_done => return None,
            _ if self.budget.is_spent() => self.budget.reason(),
            _ if self.had_undecided.get() => "an inner threshold could not be decided in every state",
            _ if bounds.upper.abs() < 1e-280 => "the value is too small for 64-bit arithmetic",
            _ if self.system.time == Time::Discrete && !bounds.is_within(ROUGH) => {
                "there are too many steps to follow, or the model is too stiff for 64-bit arithmetic"
            }
            _ => {
                "the rounding of 64-bit arithmetic allows no tighter bounds for so stiff a model or so long a time"
            }
        };
        Some(reason.to_owned())
    }
}

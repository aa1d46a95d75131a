//! Turns the values in the initial states into enclosures.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Evaluator;
use crate::{
    automaton::{Optimum, Time},
    diagnostic::{Error, Result},
    engine::{Cause, Enclosure, SOLVER_SHARE_OF_PRECISION, Shortfall, Verdict, optima},
    expr::Type,
    numeric::Bounds,
    query::{Formula, Outer, Plan},
};

/// Bounds this wide are not the work of rounding alone.
const ROUGH: f64 = 1e-3;

impl Evaluator<'_> {
    /// One for each outcome that the plan has.
    pub fn optima(&self, plan: &Plan) -> Vec<Option<Optimum>> {
        let has_starts = self.space.automaton.initial > 1;
        match plan.formula() {
            Formula::Threshold(query, ..) => {
                optima(query.optimum, true, self.space.has_choice() || has_starts)
            }
            Formula::Query(query) => {
                optima(query.optimum, false, self.space.has_choice() || has_starts)
            }
            // A filter has already summed up the initial states.
            other => other.filtered_query().map_or(vec![None], |query| {
                optima(query.optimum, false, self.space.has_choice())
            }),
        }
    }

    pub fn answer(&self, plan: &Plan, optimum: Option<Optimum>) -> Result<Enclosure> {
        let had_undecided = AtomicBool::new(false);
        let evaluator = Evaluator {
            optimum,
            had_undecided: Some(&had_undecided),
            ..*self
        };
        let (bounds, verdict) = evaluator.solve(plan.formula())?;

        let mut enclosure = evaluator.explain(Enclosure::new(optimum, bounds, verdict));
        // A tie is an answer, but a threshold within rough bounds is not.
        let is_open =
            matches!(plan.outer(), Outer::Threshold(..)) && verdict == Some(Verdict::Undecided);
        if is_open && !had_undecided.load(Ordering::Relaxed) && !bounds.is_within(ROUGH) {
            enclosure.cause = enclosure.cause.or_else(|| {
                evaluator
                    .explain(Enclosure::new(optimum, bounds, None))
                    .cause
            });
        }
        Ok(enclosure)
    }

    /// The enclosure in the initial states, and the bounds in every state.
    pub fn answer_in_all_states(
        &self,
        plan: &Plan,
        optimum: Option<Optimum>,
    ) -> Result<(Enclosure, Vec<Bounds>)> {
        let mut enclosure = self.answer(plan, optimum)?;
        let had_undecided = AtomicBool::new(false);
        let evaluator = Evaluator {
            had_undecided: Some(&had_undecided),
            ..*self
        };
        let all = self.space.automaton.all_states();
        let values = match plan.formula() {
            Formula::Threshold(query, op, limit) => {
                evaluator
                    .aiming_at(optimum)
                    .threshold(query, *op, *limit, &all)?
                    .1
            }
            formula => evaluator.aiming_at(optimum).values(formula, &all)?,
        };

        let in_state = |&bounds: &Bounds| {
            evaluator
                .explain(Enclosure::new(optimum, bounds, enclosure.verdict))
                .cause
        };
        enclosure.cause = enclosure
            .cause
            .clone()
            .or_else(|| values.iter().find_map(in_state));
        Ok((enclosure, values))
    }

    /// The evaluator for one outcome, whose bounds leave room for the rounding of print.
    pub fn aiming_at(&self, optimum: Option<Optimum>) -> Self {
        Self {
            optimum,
            precision: SOLVER_SHARE_OF_PRECISION * self.precision,
            ..*self
        }
    }

    /// The optimum of values whose first are those of the initial states.
    pub fn over_initial(&self, values: &[Bounds], optimum: Option<Optimum>) -> Bounds {
        let optimum = optimum.unwrap_or(Optimum::Min);
        let initial = self.space.automaton.initial;
        values[1..initial]
            .iter()
            .fold(values[0], |a, b| optimum.pick(a, *b))
    }

    fn solve(&self, formula: &Formula) -> Result<(Bounds, Option<Verdict>)> {
        let wanted = self.initial();
        let initial = self.space.automaton.initial;
        let over_initial =
            |values: &[Bounds], optimum: Optimum| self.over_initial(values, Some(optimum));
        let mut evaluator = Evaluator {
            precision: SOLVER_SHARE_OF_PRECISION * self.precision,
            ..*self
        };
        if let Formula::Threshold(query, op, limit) = formula {
            let (truths, values) = evaluator.threshold(query, *op, *limit, &wanted)?;
            let worst = if op.holds(std::cmp::Ordering::Less) {
                Optimum::Max
            } else {
                Optimum::Min
            };
            return Ok((
                over_initial(&values, worst),
                Some(Verdict::of(over_initial(&truths, Optimum::Min))),
            ));
        }

        let is_condition = formula.ty() == Type::Bool;
        let optimum = if is_condition {
            Some(Optimum::Min)
        } else {
            self.optimum
        };
        if initial > 1 && optimum.is_none() && !matches!(formula, Formula::Filter { .. }) {
            let error =
                Error::input("the model has several initial states, so this has no single value");
            return Err(
                error.hint("wrap it in filter(min, ..., \"init\") or filter(max, ..., \"init\")")
            );
        }

        let mut value = |precision: f64| {
            evaluator.precision = precision;
            evaluator
                .values(formula, &wanted)
                .map(|values| over_initial(&values, optimum.unwrap_or(Optimum::Min)))
        };

        // Arithmetic can magnify the error of its operands, which then need more digits.
        let mut precision = SOLVER_SHARE_OF_PRECISION * self.precision;
        let may_magnify = formula.filtered_query().is_none();
        let mut bounds = value(precision)?;
        while may_magnify
            && !bounds.is_within(SOLVER_SHARE_OF_PRECISION * self.precision)
            && precision > 1e-11
            && !self.budget.is_spent()
        {
            precision *= 0.02;
            bounds = bounds.meet(value(precision)?);
        }
        Ok((bounds, is_condition.then(|| Verdict::of(bounds))))
    }

    /// Adds why the enclosure is not closed, if it is not.
    pub fn explain(&self, enclosure: Enclosure) -> Enclosure {
        enclosure.explained(self.precision, |own| {
            Cause::of_budget(self.budget).or_else(|| {
                own.verdict
                    .is_none()
                    .then(|| self.arithmetic_cause(own.bounds))
            })
        })
    }

    fn arithmetic_cause(&self, bounds: Bounds) -> Cause {
        if self
            .had_undecided
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
        {
            Shortfall::InnerUndecided.into()
        } else if let Some(underflow) = Cause::of_underflow(bounds) {
            underflow
        } else if self.system.time == Time::Discrete && !bounds.is_within(ROUGH) {
            Shortfall::Rounding.because(
                "there are too many steps to follow, or the model is too stiff for 64-bit arithmetic",
            )
        } else {
            Shortfall::Rounding.into()
        }
    }
}

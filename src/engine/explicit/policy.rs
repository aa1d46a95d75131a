//! Finds an optimal policy, and answers a plan under one that switches with time.

use std::cell::RefCell;

use super::Evaluator;
use crate::{
    analysis::{self, Horizon, PositionalPolicy, Schedule, Task},
    automaton::{Optimum, complement},
    diagnostic::{Error, Result, abridged, setting::UNDER_POLICY},
    engine::Enclosure,
    numeric::{Bounds, decimal},
    query::{Objective, Plan, Query},
};

impl Evaluator<'_> {
    /// A policy worth `optimal`, and what is left to say about it.
    pub fn good_schedule(
        &self,
        query: &Query,
        optimal: Bounds,
    ) -> Result<(Schedule, Option<String>)> {
        /// Beyond this many switches times transitions, evaluating the policy would take minutes.
        const MOST_WORK: usize = 100_000_000;
        let optimum = query.optimum.unwrap_or(Optimum::Max);
        let mut precision = 0.25 * self.precision;
        loop {
            let schedule = Evaluator { precision, ..*self }.schedule(query)?;
            if !self.space.automaton.has_choice() {
                return Ok((
                    schedule,
                    Some("the model has no choice, so the policy is empty".to_owned()),
                ));
            } else if !query.objective.has_time_bound() || query.objective.is_nested() {
                return Ok((schedule, None));
            } else if schedule.switches.len() * self.space.automaton.transitions() > MOST_WORK {
                let note = format!(
                    "the policy has too many switches to be checked here; {UNDER_POLICY} evaluates it"
                );
                return Ok((schedule, Some(note)));
            }

            let achieved = Evaluator {
                precision: 0.05 * self.precision,
                optimum: Some(optimum),
                ..*self
            }
            .under(query, &schedule)?;
            let loss = optimum.sign() * (optimal.value() - achieved.value());
            if loss <= self.precision * optimal.value() || achieved == optimal {
                return Ok((schedule, None));
            } else if precision < 1e-3 * self.precision || self.budget.is_spent() {
                let [lower, upper] = [achieved.lower, achieved.upper].map(decimal::shortest);
                return Ok((
                    schedule,
                    Some(format!(
                        "the policy is only known to achieve [{lower}, {upper}]"
                    )),
                ));
            }
            precision /= 20.0;
        }
    }

    fn schedule(&self, query: &Query) -> Result<Schedule> {
        let record = PositionalPolicy::new(&self.space.automaton);
        let found = RefCell::new(None);
        let goes_on =
            matches!(&query.objective, Objective::Until { window, .. } if window.length.is_none());
        let timed = |task: Task<'_>, horizon: &Horizon<'_>| {
            found.replace(Some(analysis::schedule(
                task,
                horizon,
                goes_on.then(|| record.choices()),
            )));
            Vec::new()
        };
        self.estimate_by(query, &self.initial(), Some(&record), &timed)?;
        Ok(found.take().unwrap_or_else(|| Schedule {
            first: record.choices(),
            switches: Vec::new(),
        }))
    }

    /// Answers a plan under a policy that switches. It `is_open` if it leaves some choices unmade.
    pub fn answer_under(
        &self,
        plan: &Plan,
        schedule: &Schedule,
        is_open: bool,
    ) -> Result<Vec<Enclosure>> {
        let is_timed =
            |query: &&Query| query.objective.has_time_bound() && !query.objective.is_nested();
        let query = plan.policy_query().filter(is_timed).ok_or_else(|| {
            Error::input(format!(
                "the policy depends on the time, so it cannot answer {}",
                abridged(&plan.title().text)
            ))
            .hint("ask one P or R query with a time bound, and nothing nested in it")
        })?;
        let is_free = is_open || self.space.automaton.initial > 1;
        let outcome = |optimum: Option<Optimum>| {
            let bounds = self
                .aiming_at(optimum.or(Some(Optimum::Max)))
                .under(query, schedule)?;
            Ok(self.explain(Enclosure::new(optimum, bounds, None)))
        };

        if is_free {
            self.optima(plan)
        } else {
            vec![query.optimum]
        }
        .into_iter()
        .map(outcome)
        .collect()
    }

    /// The value of a query with a time bound under a policy.
    fn under(&self, query: &Query, schedule: &Schedule) -> Result<Bounds> {
        let automaton = &self.space.automaton;
        let mut terminal_values = None;
        if let Objective::Until {
            left,
            right,
            window,
            is_negated,
        } = &query.objective
            && let (Some(from), None) = (window.from, window.length)
        {
            if schedule
                .switches
                .last()
                .is_some_and(|last| last.time > from.mid * (1.0 + 1e-13) + 1e-200)
            {
                return Err(Error::at(
                    &query.span,
                    "the policy still switches after this interval has begun",
                )
                .hint("give the interval an end"));
            }

            let states: Vec<u32> = (0..automaton.states() as u32).collect();
            let last = automaton.restricted(&states, &schedule.allowed(automaton, f64::INFINITY));
            let left = self.truth(left)?.surely;
            let right = self.truth(right)?.surely;
            let all = automaton.all_states();
            let target_states = if *is_negated {
                complement(&(&left | &right))
            } else {
                right.clone()
            };
            let optimum = self.optimum.unwrap_or(Optimum::Max);
            let precision = self.precision / 8.0;
            let task = Task {
                automaton: &last,
                optimum,
                precision,
                wanted: &all,
                budget: self.budget,
                policy: None,
            };
            terminal_values = Some(analysis::reach(
                task,
                &(&left & &complement(&right)),
                &target_states,
                *is_negated,
            ));
        }

        let timed = |task: Task<'_>, horizon: &Horizon<'_>| {
            let terminal_values = terminal_values
                .clone()
                .unwrap_or_else(|| horizon.terminal_values.clone());
            analysis::under_schedule(
                task,
                &Horizon {
                    phases: horizon.phases.clone(),
                    terminal_values,
                    ..*horizon
                },
                schedule,
            )
        };
        Ok(self.over_initial(
            &self.estimate_by(query, &self.initial(), None, &timed)?.low,
            self.optimum,
        ))
    }
}

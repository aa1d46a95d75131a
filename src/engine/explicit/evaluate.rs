//! Evaluates formulas in every state. A truth value is an interval too: `[0, 1]` means undecided.

use std::sync::atomic::AtomicBool;

use crate::numeric::Ball;
use crate::{
    analysis::indicator,
    automaton::{BitSet, Optimum, Time, complement},
    budget::Budget,
    diagnostic::{Error, Result, Span},
    engine::Job,
    explore::{Request, StateSpace, System},
    expr::Op,
    numeric::Bounds,
    property::Summary,
    query::{Formula, Query},
};

#[derive(Clone, Copy)]
pub(crate) struct Evaluator<'a> {
    pub system: &'a System,
    pub space: &'a StateSpace,
    pub request: &'a Request,
    pub budget: &'a Budget,
    pub precision: f64,
    /// For a query that names no optimum.
    pub optimum: Option<Optimum>,
    /// Set when an operand of a query is undecided in some state.
    pub had_undecided: Option<&'a AtomicBool>,
    /// If the last state stands for all that are not explored: its probability, 0 or 1, or its
    /// reward for a unit of time.
    pub frontier: Option<f64>,
    pub delegate: Option<&'a dyn Delegate>,
}

/// Answers the queries in an evaluator's stead, and only for the one initial state.
pub(crate) trait Delegate: Sync {
    /// The value; or those if the query's first time were each of `times`.
    fn values(
        &self,
        evaluator: &Evaluator<'_>,
        query: &Query,
        times: Option<&[Ball]>,
    ) -> Result<Vec<Bounds>>;
}

/// Where a condition surely holds, and where it may.
pub(crate) struct Truth {
    pub surely: BitSet,
    pub maybe: BitSet,
}

/// A query's values with its undecided operands taken at their worst, and at their best if that
/// differs.
pub(crate) struct Estimate {
    pub low: Vec<Bounds>,
    pub high: Option<Vec<Bounds>>,
}

impl Estimate {
    fn ends(&self, state: usize) -> [Bounds; 2] {
        [
            self.low[state],
            self.high.as_ref().unwrap_or(&self.low)[state],
        ]
    }

    fn into_bounds(mut self) -> Vec<Bounds> {
        self.low
            .iter_mut()
            .zip(self.high.iter().flatten())
            .for_each(|(low, high)| *low = low.hull(*high));
        self.low
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(
        system: &'a System,
        space: &'a StateSpace,
        request: &'a Request,
        job: &Job<'a>,
    ) -> Self {
        let Job {
            budget, precision, ..
        } = *job;
        Self {
            system,
            space,
            request,
            budget,
            precision,
            optimum: None,
            had_undecided: None,
            frontier: None,
            delegate: None,
        }
    }

    pub fn initial(&self) -> BitSet {
        self.space
            .automaton
            .set_of(|state| state < self.space.automaton.initial)
    }

    /// Valid bounds in all states, and precise ones in those `wanted`.
    pub fn values(&self, formula: &Formula, wanted: &BitSet) -> Result<Vec<Bounds>> {
        match formula {
            Formula::State(term) => self.space.values(self.system, term, |ball| Ok(ball.into())),
            Formula::Initial => Ok(indicator(&self.initial())),
            Formula::Deadlock => Ok(indicator(&self.space.deadlocks())),
            Formula::Evaluated(states) => Ok(indicator(states)),
            Formula::Query(query) => Ok(self.estimate(query, wanted)?.into_bounds()),
            Formula::Threshold(query, op, limit) => {
                // Most states are far from the threshold, so a rough pass comes first.
                let rough = Evaluator {
                    precision: self.precision.max(1e-4),
                    ..*self
                };
                Ok(rough.threshold(query, *op, *limit, wanted)?.0)
            }
            Formula::Filter {
                summary,
                values,
                states,
                span,
            } => Ok(vec![
                self.filter(*summary, values, states, span)?;
                self.space.automaton.states()
            ]),
            Formula::Apply(op, operands, _) => {
                let inner = Evaluator {
                    optimum: None,
                    ..*self
                };
                let columns = operands
                    .iter()
                    .map(|operand| inner.values(operand, wanted))
                    .collect::<Result<Vec<_>>>()?;
                let mut row = Vec::new();
                let of_state = |state: usize| {
                    row.clear();
                    row.extend(columns.iter().map(|column| column[state]));
                    if op.is_cheap() || wanted.contains(state) {
                        op.enclose(&row)
                    } else {
                        Bounds::ANY
                    }
                };
                Ok((0..self.space.automaton.states()).map(of_state).collect())
            }
        }
    }

    pub fn truth(&self, formula: &Formula) -> Result<Truth> {
        let automaton = &self.space.automaton;
        let surely = match formula {
            Formula::State(term) => self.space.satisfying(self.system, term)?,
            Formula::Initial => self.initial(),
            Formula::Evaluated(states) => BitSet::clone(states),
            Formula::Deadlock => self.space.deadlocks(),
            Formula::Apply(Op::Not, operands, _) => {
                let inner = self.truth(&operands[0])?;
                return Ok(Truth {
                    surely: complement(&inner.maybe),
                    maybe: complement(&inner.surely),
                });
            }
            _ => {
                let values = Evaluator {
                    optimum: None,
                    ..*self
                }
                .values(formula, &automaton.all_states())?;
                let surely = automaton.set_of(|state| values[state].lower == 1.0);
                return Ok(Truth {
                    surely,
                    maybe: automaton.set_of(|state| values[state].upper == 1.0),
                });
            }
        };
        Ok(Truth {
            maybe: surely.clone(),
            surely,
        })
    }

    /// The verdict in each state, and the values behind it. Where they straddle the limit they are
    /// refined.
    pub fn threshold(
        &self,
        query: &Query,
        op: Op,
        limit: Bounds,
        wanted: &BitSet,
    ) -> Result<(Vec<Bounds>, Vec<Bounds>)> {
        // With choices and a time bound, each further digit triples the work.
        let is_costly = query.objective.has_time_bound()
            && (self.space.automaton.has_choice() || self.delegate.is_some());
        let finest = if is_costly { 1e-8 } else { 1e-12 };
        let states = self.space.automaton.states();
        let mut verdicts = vec![Bounds::PROBABILITY; states];
        let mut values = vec![Bounds::NON_NEGATIVE; states];
        let mut open = wanted.clone();
        let mut precision = self.precision;
        loop {
            let estimate = Evaluator { precision, ..*self }.estimate(query, &open)?;
            // The graph tells exactly whether a value is 0, and whether a probability is 1.
            let is_graph_complete = !self.budget.is_spent() && self.delegate.is_none();
            let counts_steps =
                self.system.time == Time::Discrete && query.objective.has_time_bound();
            let decide = |bounds: Bounds| match limit {
                // Steps that were too many to follow leave nothing known.
                _ if counts_steps && bounds.contains(0.0) && bounds.contains(1.0) => {
                    op.compare(bounds, limit)
                }
                Bounds::ZERO if is_graph_complete => {
                    Bounds::of_truth(op.holds(bounds.upper.total_cmp(&0.0)))
                }
                Bounds::ONE if is_graph_complete && query.objective.is_probability() => {
                    Bounds::of_truth(op.holds(bounds.lower.total_cmp(&1.0)))
                }
                _ => op.compare(bounds, limit),
            };
            for state in open.ones() {
                let [low, high] = estimate.ends(state);
                verdicts[state] = verdicts[state].meet(decide(low).hull(decide(high)));
                values[state] = values[state].meet(low.hull(high));
            }
            open = self
                .space
                .automaton
                .set_of(|state| open.contains(state) && !verdicts[state].is_exact());
            if open.is_clear() || precision <= finest || self.budget.is_spent() {
                return Ok((verdicts, values));
            }
            precision = (precision * 1e-3).max(finest);
        }
    }

    fn filter(
        &self,
        summary: Summary,
        values: &Formula,
        states: &Formula,
        span: &Span,
    ) -> Result<Bounds> {
        let Truth { surely, maybe } = self.truth(states)?;
        let count = maybe.count_ones(..);
        let needs_a_state = matches!(
            summary,
            Summary::Min | Summary::Max | Summary::Average | Summary::State
        );
        if needs_a_state && surely.is_clear() {
            return Err(Error::at(span, "no state is known to satisfy this filter"));
        } else if summary == Summary::State && count > 1 {
            let error = Error::at(
                span,
                format!("this filter needs exactly one state, but {count} satisfy it"),
            );
            return Err(error.hint("ask for the min or the max over them"));
        }

        let values = self.values(values, &maybe)?;
        let fold = |neutral: Bounds, step: fn(Bounds, Bounds) -> Bounds| {
            let of_state = |state: usize| {
                if surely.contains(state) {
                    values[state]
                } else {
                    values[state].hull(neutral)
                }
            };
            maybe.ones().map(of_state).fold(neutral, step)
        };

        Ok(match summary {
            Summary::Min | Summary::State => fold(Bounds::INFINITE, Bounds::min),
            Summary::Max => fold(Bounds::INFINITE.negated(), Bounds::max),
            Summary::ForAll => fold(Bounds::ONE, Bounds::min),
            Summary::Exists => fold(Bounds::ZERO, Bounds::max),
            Summary::Sum | Summary::Count => fold(Bounds::ZERO, Bounds::plus),
            Summary::Average => fold(Bounds::ZERO, Bounds::plus)
                .over(Bounds::new(surely.count_ones(..) as f64, count as f64)),
        })
    }
}

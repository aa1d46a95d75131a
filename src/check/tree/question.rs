//! What a formula can see of a tree, and so which reductions leave its value alone.

use super::parts::Moment;
use crate::{
    analysis::Optimum,
    check::formula::{Earnings, Formula, Measure, Query},
    expr::{Op, Term, Value},
    numeric::{Ball, Bounds},
    tree::{Observation, is_failed_term},
};

#[derive(Default, PartialEq)]
pub(super) struct Sight {
    /// Sorted, without repeats.
    pub elements: Vec<usize>,
    /// `None` until a query has been seen.
    pub observation: Option<Observation>,
    /// It counts steps or states, which every reduction changes.
    pub counts_steps: bool,
}

impl Sight {
    /// A formula that names no element is given the `top`.
    pub fn of(formula: &Formula, top: usize) -> Self {
        let mut sight = Self::default();
        sight.add(formula);
        if sight.elements.is_empty() {
            sight.elements = vec![top];
            sight.observation = Some(Observation::AllStates);
        }
        sight
    }

    /// Sees the `top` in every state.
    pub fn of_top(top: usize) -> Self {
        Self { elements: vec![top], observation: Some(Observation::AllStates), counts_steps: false }
    }

    /// Adds a formula that is asked in the initial state.
    pub fn add(&mut self, formula: &Formula) {
        self.visit(formula, false);
        self.tidy();
    }

    /// Adds a formula that is evaluated in every state along a run.
    pub fn add_condition(&mut self, condition: &Formula) {
        self.visit(condition, true);
        self.tidy();
    }

    fn tidy(&mut self) {
        self.elements.sort_unstable();
        self.elements.dedup();
    }

    fn see(&mut self, term: &Term) {
        term.for_each_variable(&mut |element| self.elements.push(element));
    }

    fn visit(&mut self, formula: &Formula, is_nested: bool) {
        match formula {
            Formula::State(term) => self.see(term),
            Formula::Apply(_, operands, _) => {
                operands.iter().for_each(|operand| self.visit(operand, is_nested))
            }
            Formula::Query(query) | Formula::Threshold(query, ..) if !is_nested => self.visit_query(query),
            Formula::Filter { values, states, .. } if matches!(**states, Formula::Initial) && !is_nested => {
                self.visit(values, false);
            }
            // An inner query tells states apart that the reductions skip.
            _ => self.counts_steps = true,
        }
    }

    fn visit_query(&mut self, query: &Query) {
        let (operands, earnings): (Vec<&Formula>, Option<&Earnings>) = match &query.measure {
            Measure::Until { left, right, .. } => (vec![left, right], None),
            Measure::Next { goal, .. } | Measure::Share(goal) => (vec![goal], None),
            Measure::RewardUntil(earnings, goal) => (vec![goal], Some(earnings)),
            Measure::RewardForEver(earnings)
            | Measure::RewardUpTo(earnings, _)
            | Measure::RewardAt(earnings, _)
            | Measure::RewardRate(earnings) => (Vec::new(), Some(earnings)),
        };
        operands.into_iter().for_each(|operand| self.visit(operand, true));
        earnings.iter().flat_map(|earnings| &earnings.per_time).for_each(|term| self.see(term));
        self.counts_steps |= matches!(query.measure, Measure::Next { .. })
            || earnings.is_some_and(|earnings| earnings.impulses.is_some());
        let own = observation(query);
        self.observation = Some(self.observation.map_or(own, |others| others.with(own)));
    }
}

fn observation(query: &Query) -> Observation {
    match (&query.measure, Simple::of_query(query)) {
        (_, Some(simple)) if simple.is_first_failure => Observation::FirstFailure,
        (_, Some(simple)) if !simple.is_window => Observation::TimedStates,
        (
            Measure::Share(_)
            | Measure::RewardForEver(_)
            | Measure::RewardUpTo(..)
            | Measure::RewardAt(..)
            | Measure::RewardRate(_),
            _,
        ) => Observation::TimedStates,
        _ => Observation::AllStates,
    }
}

/// A question on the failure of one element, of a kind that independent parts can answer.
pub(super) struct Simple {
    pub element: usize,
    pub ask: Ask,
    /// It is about the first failure, rather than the state at some moment.
    pub is_first_failure: bool,
    /// It is about a window of time, whose end tells all only if nothing is repaired.
    pub is_window: bool,
    pub optimum: Option<Optimum>,
    pub threshold: Option<(Op, Bounds)>,
}

#[derive(Clone, Copy)]
pub(super) enum Ask {
    Probability { moment: Moment, has_failed: bool },
    MeanTime,
}

/// The element whose failure this condition is.
fn failure_of(formula: &Formula) -> Option<usize> {
    let Formula::State(term) = formula else { return None };
    let mut elements = Vec::new();
    term.for_each_variable(&mut |element| elements.push(element));
    let first = *elements.first()?;
    (elements.iter().all(|&other| other == first) && is_failed_term(term)).then_some(first)
}

impl Simple {
    pub fn of(formula: &Formula) -> Option<Self> {
        match formula {
            Formula::Query(query) => Self::of_query(query),
            Formula::Threshold(query, op, limit) => {
                Some(Self { threshold: Some((*op, *limit)), ..Self::of_query(query)? })
            }
            _ => None,
        }
    }

    fn of_query(query: &Query) -> Option<Self> {
        let is_constant = |term: &Term, value: Value| term.value() == Some(&value);
        let mut is_window = false;
        let (goal, ask, is_first_failure) = match &query.measure {
            Measure::Until { left: Formula::State(left), right, window, is_negated }
                if is_constant(left, Value::Bool(true)) && !window.is_empty =>
            {
                let moment = match (window.from, window.length) {
                    (None, length) => length.map_or(Moment::Eventually, Moment::At),
                    (Some(time), Some(Ball::ZERO)) => Moment::At(time),
                    (Some(from), length) => {
                        is_window = true;
                        length.map_or(Moment::Eventually, |length| Moment::At(from.plus(length)))
                    }
                };
                (right, Ask::Probability { moment, has_failed: !is_negated }, window.from.is_none())
            }
            Measure::Share(goal) => {
                (goal, Ask::Probability { moment: Moment::Eventually, has_failed: true }, false)
            }
            Measure::RewardUntil(Earnings { per_time: Some(rate), impulses: None }, goal)
                if is_constant(rate, Value::Int(1)) =>
            {
                (goal, Ask::MeanTime, true)
            }
            _ => return None,
        };
        Some(Self {
            element: failure_of(goal)?,
            ask,
            is_first_failure,
            is_window,
            optimum: query.optimum,
            threshold: None,
        })
    }
}

//! Grows the explored part round by round, until some like questions are answered.
//!
//! All that is not explored is one state, the frontier. Each round solves the part twice: with the frontier
//! worth nothing, and worth the most that it can be. The optimality equations are monotone, so the true value
//! lies between the two, for `min` and for `max`.

use std::sync::atomic::AtomicBool;

use super::question::{ceiling, horizon, may_be_negative, query_of};
use crate::{
    budget::Budget,
    check::{
        Outcome, Settings, Size, Verdict,
        answer::UNPRINTED,
        evaluate::Evaluator,
        formula::{Formula, Query},
    },
    diagnostic::{Error, Result},
    explore::{Halt, Request, StateSpace, System, Truncation},
    numeric::Bounds,
    property::Stored,
};

const FIRST_SIZE: usize = 64;

/// The share of the precision that each of the two solutions may use.
const SHARE: f64 = 0.33;

/// With choices and a time bound every digit costs, so early rounds start from this precision.
const ROUGHEST: f64 = 1e-2;

/// Where no bound or verdict is in sight, a model this small is still explored in the hope of finding its end.
const WORTH_FINISHING: usize = 100_000;

const NO_CEILING: &str = "nothing limits this reward in the unexplored states; cap it, as in min(..., 1000), \
                          earn it in states or timed steps only, or, if the model is finite, use --engine explicit";

pub(super) struct Rounds<'a> {
    pub system: &'a System,
    pub request: &'a Request,
    pub settings: &'a Settings,
    pub budget: &'a Budget,
}

/// One outcome, as far as the rounds have told it.
#[derive(Clone)]
struct Standing {
    outcome: Outcome,
    /// The solver's own error hides what the frontier is worth, so more states would not help.
    is_blurred: bool,
    /// The last round left the lower bound as it was, within the precision.
    is_steady: bool,
}

impl Standing {
    fn between(worst: Outcome, best: &Outcome, is_threshold: bool) -> Self {
        let overlap = worst.bounds.lower <= best.bounds.upper && best.bounds.lower <= worst.bounds.upper;
        let is_tied = worst.verdict == Some(Verdict::Undecided) && best.verdict == worst.verdict;
        // Only a threshold's bounds are those of a value; any other condition has those of its truth.
        let is_blurred = is_tied || overlap && (is_threshold || worst.verdict.is_none());
        let verdict = if worst.verdict == best.verdict { worst.verdict } else { Some(Verdict::Undecided) };
        let limit = (verdict == Some(Verdict::Undecided) && !is_tied)
            .then(|| "the verdict hangs on states too unlikely to weigh; use --engine explicit".to_owned());
        let outcome = Outcome { bounds: worst.bounds.hull(best.bounds), verdict, limit, ..worst };
        Self { outcome, is_blurred, is_steady: false }
    }

    fn gap(&self) -> f64 {
        let Bounds { lower, upper } = self.outcome.bounds;
        if lower == upper { 0.0 } else { ((upper - lower) / upper.abs().max(lower.abs())).min(1.0) }
    }

    fn is_closed(&self, precision: f64) -> bool {
        match self.outcome.verdict {
            Some(verdict) => verdict != Verdict::Undecided,
            None => self.outcome.bounds.is_within(UNPRINTED * precision),
        }
    }

    fn recall(&mut self, earlier: &Outcome, precision: f64) {
        self.outcome.bounds = self.outcome.bounds.meet(earlier.bounds);
        self.is_steady = Bounds::exact(self.outcome.bounds.lower)
            .hull(Bounds::exact(earlier.bounds.lower))
            .is_within(precision);
        if self.outcome.verdict == Some(Verdict::Undecided) {
            self.outcome.verdict = earlier.verdict;
        }
    }
}

/// Questions, each with one standing for each of its outcomes.
struct Board<'q> {
    asked: &'q [Stored],
    formulas: &'q [Formula],
    standings: Vec<Vec<Standing>>,
    precision: f64,
}

impl Board<'_> {
    fn open(&self) -> impl Iterator<Item = &Standing> {
        self.standings.iter().flatten().filter(|standing| !standing.is_closed(self.precision))
    }

    fn widest(&self) -> Option<&Standing> {
        self.standings.iter().flatten().max_by(|a, b| a.gap().total_cmp(&b.gap()))
    }

    fn record(&mut self, mut round: Vec<Vec<Standing>>) {
        for (own, earlier) in round.iter_mut().zip(&self.standings) {
            // Until a choice is met there is one outcome, whose bounds hold for `min` and for `max`.
            for (standing, earlier) in own.iter_mut().zip(earlier.iter().cycle()) {
                standing.recall(&earlier.outcome, self.precision);
            }
        }
        self.standings = round;
    }

    /// `reason` tells why a standing is still open.
    fn outcomes(self, reason: impl Fn(&Standing) -> Option<String>) -> Vec<Vec<Outcome>> {
        let outcome = |standing: Standing| Outcome {
            limit: if standing.is_closed(self.precision) { None } else { reason(&standing) },
            ..standing.outcome
        };
        self.standings.into_iter().map(|own| own.into_iter().map(outcome).collect()).collect()
    }
}

impl Rounds<'_> {
    /// The last part that was solved, its size without the frontier, and the outcomes of each question.
    pub fn run(
        &self,
        asked: &[Stored],
        formulas: &[Formula],
    ) -> Result<(StateSpace, Size, Vec<Vec<Outcome>>)> {
        let queries: Vec<&Query> =
            formulas.iter().map(query_of).collect::<Result<_, _>>().map_err(Error::input)?;
        let horizon = queries.iter().filter_map(|query| horizon(query)).reduce(f64::max);
        let skipped_choice = AtomicBool::new(false);
        let mut truncation =
            Truncation::new(self.system, self.request, horizon, self.budget, &skipped_choice);
        let mut board = Board { asked, formulas, standings: Vec::new(), precision: self.settings.precision };
        let (finest, mut rough, mut size) = (SHARE * self.settings.precision, ROUGHEST, FIRST_SIZE);
        if may_be_negative((self.system, self.request), queries[0])
            && truncation.grow(WORTH_FINISHING)? != Some(Halt::Complete)
        {
            self.budget.check()?;
            return Err(Error::at(&queries[0].span, "this reward may be negative in the unexplored states")
                .hint("if it never is, say so by writing it as max(0, ...); or, if the model is finite, use --engine explicit"));
        }
        loop {
            let halt = truncation.grow(size)?;
            let (space, explored) = (truncation.space()?, truncation.explored());
            let worth = (halt != Some(Halt::Complete)).then(|| {
                ceiling((self.system, self.request), queries[0], horizon.unwrap_or(0.0), || {
                    truncation.peaks()
                })
            });
            let is_costly = queries[0].measure.has_time_bound() && space.automaton.has_choice();
            let is_endless = worth == Some(f64::INFINITY);
            let mut precision = match halt {
                Some(Halt::Complete) => self.settings.precision,
                None if is_costly && !is_endless => rough.max(finest),
                _ => finest,
            };
            while board.standings.is_empty() || !self.budget.is_spent() {
                board.record(self.solve(&board, &space, worth, precision)?);
                let gap = board.open().map(Standing::gap).fold(0.0, f64::max);
                let is_too_rough = board.open().all(|own| own.is_blurred || own.gap() <= 5.0 * precision);
                rough = rough.min(gap / 100.0);
                if halt.is_some() || precision <= finest || !is_too_rough || gap == 0.0 {
                    break;
                }
                rough = rough.min(precision / 20.0);
                precision = rough.max(finest);
            }
            board
                .widest()
                .inspect(|own| self.budget.report_round("likely states", explored, own.outcome.bounds));

            let is_hopeless = |own: &Standing| {
                // Where the two verdicts differ, the graph of a larger part may still decide.
                let may_grow = own.outcome.limit.is_some() && explored < WORTH_FINISHING;
                own.is_blurred && precision <= finest && !may_grow
                    || is_endless && own.is_steady && explored >= WORTH_FINISHING
            };
            if halt.is_some() || self.budget.is_spent() || board.open().all(is_hopeless) {
                let mut size = Size::of(&space.automaton);
                (size.choices, size.states) = (size.choices - (size.states - explored), explored);
                let outcomes = board.outcomes(|own| self.reason(own, &space, halt, is_endless));
                return Ok((space, size, outcomes));
            }
            // Small rounds cost next to nothing, so few are made.
            size = explored.saturating_mul(if explored < 4_096 { 4 } else { 2 });
        }
    }

    /// `worth` is that of the frontier at its best, if there is a frontier.
    fn solve(
        &self,
        board: &Board<'_>,
        space: &StateSpace,
        worth: Option<f64>,
        precision: f64,
    ) -> Result<Vec<Vec<Standing>>> {
        let with = |frontier: Option<f64>| {
            let had_undecided = &Default::default();
            let evaluator =
                Evaluator::new(self.system, (space, self.request), precision, self.budget, had_undecided);
            Evaluator { frontier, ..evaluator }.answer_all(board.asked, board.formulas)
        };
        let at_best = || worth.is_some_and(|worth| worth > 0.0).then(|| with(worth));
        let (worst, best) = rayon::join(|| with(worth.and(Some(0.0))), at_best);
        let worst = worst?;
        let best = best.unwrap_or_else(|| Ok(worst.clone()))?;
        let of_question = |((worst, best), formula): ((Vec<Outcome>, &Vec<Outcome>), &Formula)| {
            let is_threshold = matches!(formula, Formula::Threshold(..));
            worst
                .into_iter()
                .zip(best)
                .map(|(worst, best)| Standing::between(worst, best, is_threshold))
                .collect()
        };
        Ok(worst.into_iter().zip(&best).zip(board.formulas).map(of_question).collect())
    }

    fn reason(
        &self,
        standing: &Standing,
        space: &StateSpace,
        halt: Option<Halt>,
        is_endless: bool,
    ) -> Option<String> {
        let Outcome { bounds, verdict, limit, .. } = &standing.outcome;
        let reason = match halt {
            _ if self.budget.is_spent() => self.budget.reason(),
            _ if standing.is_blurred && verdict.is_some() => return limit.clone(),
            _ if standing.is_blurred => {
                let (precision, had_undecided) = (self.settings.precision, &Default::default());
                let evaluator =
                    Evaluator::new(self.system, (space, self.request), precision, self.budget, had_undecided);
                return evaluator.shortfall(*bounds, None);
            }
            _ if is_endless => NO_CEILING,
            Some(Halt::Memory) => "no more states fit in memory",
            _ => "the limit on states was reached; raise it with --max-states",
        };
        Some(reason.to_owned())
    }
}

//! Grows the explored part round by round, until some like questions are answered.
//!
//! All that is not explored is one state, the frontier. Each round solves the part twice: with the
//! frontier worth nothing, and worth the most that it can be. The optimality equations are
//! monotone, so the true value lies between the two, for `min` and for `max`.

use std::sync::atomic::AtomicBool;

use super::frontier::{ceiling, horizon, may_be_negative};
use crate::{
    diagnostic::{Error, Result, setting::ENGINE},
    engine::{Cause, Enclosure, Job, Shortfall, Size, Verdict, explicit::Evaluator},
    explore::{Halt, Request, StateSpace, System, Truncation},
    numeric::Bounds,
    query::{Plan, Query},
};

const FIRST_SIZE: usize = 64;

/// The share of the precision that each of the two solutions may use.
const SHARE: f64 = 0.33;

/// With choices and a time bound every digit costs, so early rounds start from this precision.
const ROUGHEST: f64 = 1e-2;

/// Where no bound or verdict is in sight, a model this small is still explored in the hope of
/// finding its end.
const WORTH_FINISHING: usize = 100_000;

pub(super) struct Rounds<'a> {
    pub job: &'a Job<'a>,
    pub system: &'a System,
    pub request: &'a Request,
    /// Each has a query, and these differ in a time at most.
    pub plans: &'a [&'a Plan],
}

/// One outcome, as far as the rounds have told it.
#[derive(Clone)]
struct Bracket {
    enclosure: Enclosure,
    /// The solver's own error hides what the frontier is worth, so more states would not help.
    solver_error_dominates: bool,
    /// The verdict is one thing with the frontier at its worst, and another with it at its best.
    hangs_on_frontier: bool,
    /// The last round left the lower bound as it was, within the precision.
    is_steady: bool,
}

impl Bracket {
    fn between(worst: &Enclosure, best: &Enclosure, is_threshold: bool) -> Self {
        let overlap =
            worst.bounds.lower <= best.bounds.upper && best.bounds.lower <= worst.bounds.upper;
        let is_tied = worst.verdict == Some(Verdict::Undecided) && best.verdict == worst.verdict;
        // Only a threshold's bounds are those of a value; any other condition has those of its
        // truth.
        let has_value = is_threshold || worst.verdict.is_none();
        let verdict = if worst.verdict == best.verdict {
            worst.verdict
        } else {
            Some(Verdict::Undecided)
        };
        Self {
            enclosure: Enclosure::new(worst.optimum, worst.bounds.hull(best.bounds), verdict),
            solver_error_dominates: is_tied || overlap && has_value,
            hangs_on_frontier: worst.verdict != best.verdict,
            is_steady: false,
        }
    }

    fn recall(&mut self, earlier: &Enclosure, precision: f64) {
        let own = &mut self.enclosure;
        own.bounds = own.bounds.meet(earlier.bounds);
        self.is_steady = Bounds::exact(own.bounds.lower)
            .hull(Bounds::exact(earlier.bounds.lower))
            .is_within(precision);
        if own.verdict == Some(Verdict::Undecided) {
            own.verdict = earlier.verdict;
        }
    }
}

/// For each plan, a bracket for each of its outcomes.
struct Brackets {
    all: Vec<Vec<Bracket>>,
    precision: f64,
}

impl Brackets {
    fn open(&self) -> impl Iterator<Item = &Bracket> {
        self.all
            .iter()
            .flatten()
            .filter(|own| !own.enclosure.is_closed(self.precision))
    }

    fn widest(&self) -> Option<&Enclosure> {
        self.all
            .iter()
            .flatten()
            .map(|own| &own.enclosure)
            .max_by(|a, b| a.gap().total_cmp(&b.gap()))
    }

    fn record(&mut self, mut round: Vec<Vec<Bracket>>) {
        for (own, earlier) in round.iter_mut().zip(&self.all) {
            // Until a choice is met there is one outcome, whose bounds hold for `min` and for
            // `max`.
            for (bracket, earlier) in own.iter_mut().zip(earlier.iter().cycle()) {
                bracket.recall(&earlier.enclosure, self.precision);
            }
        }
        self.all = round;
    }

    /// `why` tells why a bracket is still open.
    fn enclosures(&self, why: impl Fn(&Bracket) -> Option<Cause>) -> Vec<Vec<Enclosure>> {
        let explained = |own: &Bracket| {
            own.enclosure
                .clone()
                .explained(self.precision, |_| why(own))
        };
        self.all
            .iter()
            .map(|own| own.iter().map(explained).collect())
            .collect()
    }
}

/// The explored part in one round.
struct Round {
    space: StateSpace,
    explored: usize,
    /// Why it cannot grow, if it cannot.
    halt: Option<Halt>,
    /// The most that the frontier is worth, if there is one.
    worth: Option<f64>,
}

impl Round {
    fn has_no_ceiling(&self) -> bool {
        self.worth == Some(f64::INFINITY)
    }

    /// The size without the frontier.
    fn size(&self) -> Size {
        let mut size = Size::of(&self.space.automaton);
        size.choices -= size.states - self.explored;
        size.states = self.explored;
        size
    }
}

impl Rounds<'_> {
    /// The last part that was solved, its size, and the enclosures of each plan.
    pub fn run(&self) -> Result<(StateSpace, Size, Vec<Vec<Enclosure>>)> {
        let budget = self.job.budget;
        let queries: Vec<&Query> = self.plans.iter().filter_map(|plan| plan.query()).collect();
        let horizon = queries
            .iter()
            .filter_map(|query| horizon(query))
            .reduce(f64::max);
        let skipped_choice = AtomicBool::new(false);
        let mut truncation =
            Truncation::new(self.system, self.request, horizon, budget, &skipped_choice);
        self.refuse_negative(queries[0], &mut truncation)?;

        let mut brackets = Brackets {
            all: Vec::new(),
            precision: self.job.precision,
        };
        let mut rough = ROUGHEST;
        let mut size = FIRST_SIZE;
        loop {
            let halt = truncation.grow(size)?;
            let space = truncation.space()?;
            let worth = || {
                ceiling(self.system, queries[0], horizon.unwrap_or(0.0), || {
                    truncation.peaks()
                })
            };
            let worth = (halt != Some(Halt::Complete)).then(worth);
            let round = Round {
                space,
                explored: truncation.explored(),
                halt,
                worth,
            };

            let is_last_precision = self.tighten(&mut brackets, &round, queries[0], &mut rough)?;
            if let Some(widest) = brackets.widest() {
                budget.report_round("likely states", round.explored, widest.bounds);
            }

            let is_hopeless = |own: &Bracket| {
                // Where the two verdicts differ, the graph of a larger part may still decide.
                let may_grow = own.hangs_on_frontier && round.explored < WORTH_FINISHING;
                own.solver_error_dominates && is_last_precision && !may_grow
                    || round.has_no_ceiling() && own.is_steady && round.explored >= WORTH_FINISHING
            };
            if halt.is_some() || budget.is_spent() || brackets.open().all(is_hopeless) {
                let size = round.size();
                let found = brackets.enclosures(|own| self.cause(own, &round));
                return Ok((round.space, size, found));
            }

            // Small rounds cost next to nothing, so few are made.
            size = round
                .explored
                .saturating_mul(if round.explored < 4_096 { 4 } else { 2 });
        }
    }

    /// A frontier that may be worth less than nothing gives no lower bound, so the model must be
    /// small.
    fn refuse_negative(&self, query: &Query, truncation: &mut Truncation<'_>) -> Result<()> {
        if !may_be_negative(self.system, query)
            || truncation.grow(WORTH_FINISHING)? == Some(Halt::Complete)
        {
            return Ok(());
        }
        self.job.budget.check()?;
        let advice = "if it never is, say so by writing it as max(0, ...); or, if the model is finite, use <setting> explicit";
        Err(Error::at(
            &query.span,
            "this reward may be negative in the unexplored states",
        )
        .advise(ENGINE, advice))
    }

    /// Solves the round's part, more precisely each time, until the frontier rather than the solver
    /// keeps the brackets open. `rough` is the precision to start from. Tells whether the finest
    /// was reached.
    fn tighten(
        &self,
        brackets: &mut Brackets,
        round: &Round,
        query: &Query,
        rough: &mut f64,
    ) -> Result<bool> {
        let finest = SHARE * self.job.precision;
        let is_costly = query.objective.has_time_bound() && round.space.automaton.has_choice();
        let mut precision = match round.halt {
            Some(Halt::Complete) => self.job.precision,
            None if is_costly && !round.has_no_ceiling() => rough.max(finest),
            _ => finest,
        };
        while brackets.all.is_empty() || !self.job.budget.is_spent() {
            brackets.record(self.solve(round, precision)?);
            let gap = brackets
                .open()
                .map(|own| own.enclosure.gap())
                .fold(0.0, f64::max);
            let is_too_rough = brackets
                .open()
                .all(|own| own.solver_error_dominates || own.enclosure.gap() <= 5.0 * precision);
            *rough = rough.min(gap / 100.0);
            if round.halt.is_some() || precision <= finest || !is_too_rough || gap == 0.0 {
                break;
            }
            *rough = rough.min(precision / 20.0);
            precision = rough.max(finest);
        }
        Ok(precision <= finest)
    }

    fn evaluator<'e>(&'e self, round: &'e Round) -> Evaluator<'e> {
        Evaluator::new(self.system, &round.space, self.request, self.job)
    }

    fn solve(&self, round: &Round, precision: f64) -> Result<Vec<Vec<Bracket>>> {
        let with = |frontier| {
            Evaluator {
                frontier,
                precision,
                ..self.evaluator(round)
            }
            .answer_all(self.plans)
        };

        let at_best = || {
            round
                .worth
                .is_some_and(|worth| worth > 0.0)
                .then(|| with(round.worth))
        };
        let (worst, best) = rayon::join(|| with(round.worth.and(Some(0.0))), at_best);
        let worst = worst?;
        let best = best.transpose()?;

        let of_plan = |((worst, best), plan): ((&Vec<Enclosure>, &Vec<Enclosure>), &&Plan)| {
            let is_threshold = plan.outer().threshold().is_some();
            worst
                .iter()
                .zip(best)
                .map(|(worst, best)| Bracket::between(worst, best, is_threshold))
                .collect()
        };
        Ok(worst
            .iter()
            .zip(best.as_ref().unwrap_or(&worst))
            .zip(self.plans)
            .map(of_plan)
            .collect())
    }

    fn cause(&self, bracket: &Bracket, round: &Round) -> Option<Cause> {
        if let Some(spent) = Cause::of_budget(self.job.budget) {
            Some(spent)
        } else if bracket.solver_error_dominates && bracket.enclosure.verdict.is_some() {
            let words = || {
                format!("the verdict hangs on states too unlikely to weigh; use {ENGINE} explicit")
            };
            bracket
                .hangs_on_frontier
                .then(|| Shortfall::Abstraction.because(words()))
        } else if bracket.solver_error_dominates {
            self.evaluator(round)
                .explain(bracket.enclosure.clone())
                .cause
        } else if round.has_no_ceiling() {
            Some(Shortfall::NoCeiling.because(format!(
                "{}; cap it, as in min(..., 1000), earn it in states or timed steps only, or, if the model is \
                 finite, use {ENGINE} explicit",
                Shortfall::NoCeiling
            )))
        } else if round.halt == Some(Halt::Memory) {
            Some(Shortfall::Size.into())
        } else {
            Some(Cause::of_state_limit())
        }
    }
}

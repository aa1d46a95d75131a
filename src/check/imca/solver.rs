//! Bounds one of IMCA's objectives to an absolute error.

use rayon::prelude::*;

use super::{ImcaObjective, ImcaQuery};
use crate::{
    analysis::{self, Horizon, Optimum, Phase, Task, indicator},
    automaton::{Automaton, BitSet, Reward, complement},
    budget::Budget,
    check::{formula::Window, query::until},
    diagnostic::{Error, Result},
    numeric::{Ball, Bounds, UNIT, decimal::shortest},
};

/// The share of the allowed error that the bounds may take. With the rounding in print, that stays below half.
const HALF_WIDTH: f64 = 0.4;

/// A time that went through a few roundings on its way from the user's decimals.
fn inexact(time: f64) -> Ball {
    Ball { mid: time, radius: 4.0 * UNIT * time }
}

pub(super) struct Solver<'a> {
    pub automaton: &'a Automaton,
    pub goal: &'a BitSet,
    pub reward: &'a Reward,
    pub objective: ImcaObjective,
    pub optimum: Optimum,
    pub query: &'a ImcaQuery,
    pub budget: &'a Budget,
}

impl Solver<'_> {
    fn is_tight(&self, bounds: Bounds) -> bool {
        bounds.is_exact() || bounds.upper - bounds.lower <= 2.0 * HALF_WIDTH * self.query.allowed_error()
    }

    /// An absolute error is out of reach for a huge value, and then a small relative one has to do.
    pub fn check_width(&self, bounds: Bounds, notes: &mut Vec<String>) -> Result<()> {
        let range = format!("[{}, {}]", shortest(bounds.lower), shortest(bounds.upper));
        if self.is_tight(bounds) {
            Ok(())
        } else if bounds.lower > 1.0 && bounds.is_within(HALF_WIDTH * self.query.allowed_error()) {
            notes.push(format!("-e holds as a relative error only for so large a value; it lies in {range}"));
            Ok(())
        } else {
            Err(Error::limit(format!(
                "the error cannot be brought within half of -e; the value lies in {range}"
            )))
        }
    }

    fn task<'t>(&'t self, precision: f64, wanted: &'t BitSet) -> Task<'t> {
        Task {
            automaton: self.automaton,
            optimum: self.optimum,
            precision,
            wanted,
            budget: self.budget,
            policy: None,
        }
    }

    fn over_initial(&self, values: &[Bounds]) -> Bounds {
        values[1..self.automaton.initial].iter().fold(values[0], |a, b| self.optimum.pick(a, *b))
    }

    pub fn series(&self, times: &[f64]) -> Vec<Bounds> {
        let mut series = vec![Bounds::NON_NEGATIVE; times.len()];
        let skipped = usize::from(times[0] == 0.0);
        if times.len() > skipped + 1 {
            for (bounds, row) in series[skipped..].iter_mut().zip(self.curve(&times[skipped..])) {
                *bounds = self.over_initial(&row);
            }
        }
        let loose = series.par_iter_mut().zip(times).filter(|(bounds, _)| !self.is_tight(**bounds));
        loose.for_each(|(bounds, &time)| *bounds = self.point(time));
        series
    }

    /// The values of the initial states at each of `times`, which are positive and rise.
    fn curve(&self, times: &[f64]) -> Vec<Vec<Bounds>> {
        let none = BitSet::with_capacity(self.automaton.states());
        let (won, reward, ceiling) = match self.objective {
            ImcaObjective::TimedReach => (self.goal, None, 1.0),
            _ => (&none, Some(self.reward), f64::INFINITY),
        };
        let (open, times) = (complement(won), Vec::from_iter(times.iter().copied().map(inexact)));
        let phases = vec![Phase { duration: times[times.len() - 1], open: &open, won, reward }];
        let horizon = Horizon { phases, finally: indicator(won), zeno_wins: false, ceiling };
        analysis::curve(self.task(self.first_precision(), &self.initial()), &horizon, &times)
    }

    fn initial(&self) -> BitSet {
        self.automaton.set_of(|state| state < self.automaton.initial)
    }

    /// It is relative, so a small value may well need less of it than a small error suggests.
    fn first_precision(&self) -> f64 {
        let is_costly = self.objective.is_timed() && self.automaton.has_choice();
        if is_costly { (HALF_WIDTH * self.query.allowed_error()).clamp(4e-7, 1e-3) } else { 1e-9 }
    }

    fn point(&self, time: f64) -> Bounds {
        let (error, initial) = (HALF_WIDTH * self.query.allowed_error(), self.initial());
        let solve =
            |precision: f64| self.over_initial(&self.values(self.task(precision.max(1e-14), &initial), time));
        let bounds = solve(self.first_precision());
        if self.is_tight(bounds) { bounds } else { bounds.meet(solve(0.9 * error / bounds.upper)) }
    }

    fn values(&self, task: Task<'_>, time: f64) -> Vec<Bounds> {
        let (all, none) = (self.automaton.all_states(), BitSet::with_capacity(self.automaton.states()));
        let from = Some(inexact(self.query.from)).filter(|_| self.query.from > 0.0);
        let length = match from {
            Some(from) if from.mid == time => Ball::ZERO,
            Some(from) => inexact(time).plus(from.negated()),
            None => inexact(time),
        };
        match self.objective {
            ImcaObjective::Reach => analysis::reach(task, &complement(self.goal), self.goal, false),
            ImcaObjective::ExpectedTime | ImcaObjective::ExpectedReward => {
                analysis::reward_until(task, self.reward, self.goal)
            }
            ImcaObjective::LongRunShare => analysis::long_run(task, self.reward, 1.0),
            ImcaObjective::LongRunReward => analysis::long_run(task, self.reward, f64::INFINITY),
            _ if length.mid < 0.0 => indicator(&none),
            _ if length.radius > length.mid / 4.0 => vec![Bounds::NON_NEGATIVE; all.len()],
            ImcaObjective::TimedReach => {
                until(task, &all, self.goal, Window { from, length: Some(length), is_empty: false }, false)
            }
            ImcaObjective::TimedReward => {
                let phase = |duration, reward| Phase { duration, open: &all, won: &none, reward };
                let phases = [phase(length, Some(self.reward))]
                    .into_iter()
                    .chain(from.map(|wait| phase(wait, None)))
                    .collect();
                analysis::bounded(
                    task,
                    &Horizon { phases, finally: indicator(&none), zeno_wins: false, ceiling: f64::INFINITY },
                )
            }
        }
    }
}

//! Answers several plans on one state space, and those that differ only in a time in one pass.

use std::{
    cell::RefCell,
    sync::atomic::{AtomicU64, Ordering},
};

use rayon::prelude::*;

use super::Evaluator;
use crate::{
    analysis::{self, Horizon, Task},
    automaton::Optimum,
    diagnostic::Result,
    engine::{Enclosure, groups},
    numeric::{Ball, Bounds},
    query::{Plan, Query},
};

/// One analysis: the points of a curve by rising time, or a single plan; for one optimum.
struct Pass {
    members: Vec<usize>,
    optimum: Option<Optimum>,
}

impl Evaluator<'_> {
    /// For each plan, an enclosure for each optimum.
    pub fn answer_all(&self, plans: &[&Plan]) -> Result<Vec<Vec<Enclosure>>> {
        let passes = self.passes(plans);
        let found = passes
            .iter()
            .map(|pass| self.run(pass, plans))
            .collect::<Result<_>>()?;
        Ok(by_plan(plans.len(), &passes, found))
    }

    /// The same, with the passes spread over all cores.
    pub fn answer_side_by_side(&self, plans: &[&Plan]) -> Result<Vec<Vec<Enclosure>>> {
        let passes = self.passes(plans);
        let budget = &self.budget.shared(rayon::current_num_threads());
        let done = AtomicU64::new(0);
        let run = |pass: &Pass| {
            let found = Evaluator { budget, ..*self }.run(pass, plans);
            self.budget.report(
                "measuring",
                done.fetch_add(1, Ordering::Relaxed) + 1,
                Some(passes.len() as u64),
            );
            found
        };
        let found: Vec<_> = passes.par_iter().with_max_len(1).map(run).collect();
        Ok(by_plan(
            plans.len(),
            &passes,
            found.into_iter().collect::<Result<_>>()?,
        ))
    }

    /// The curves come first.
    fn passes(&self, plans: &[&Plan]) -> Vec<Pass> {
        let time = |index: usize| plans[index].as_point().map(|(_, time)| time.mid);
        let (points, others): (Vec<usize>, Vec<usize>) =
            (0..plans.len()).partition(|&index| time(index).is_some());
        let curves = groups(&points, |&a, &b| plans[a].shares_curve_with(plans[b]))
            .into_iter()
            .map(|group| {
                let mut members: Vec<usize> =
                    group.into_iter().map(|position| points[position]).collect();
                members.sort_by(|&a, &b| time(a).unwrap_or(0.0).total_cmp(&time(b).unwrap_or(0.0)));
                members
            });

        let mut passes = Vec::new();
        for members in curves.chain(others.into_iter().map(|index| vec![index])) {
            for optimum in self.optima(plans[members[0]]) {
                passes.push(Pass {
                    members: members.clone(),
                    optimum,
                });
            }
        }
        passes
    }

    /// An enclosure for each member.
    fn run(&self, Pass { members, optimum }: &Pass, plans: &[&Plan]) -> Result<Vec<Enclosure>> {
        let points: Vec<(&Query, Ball)> = members
            .iter()
            .filter_map(|&index| plans[index].as_point())
            .collect();
        if let Some(&(last, _)) = points.last() {
            let times: Vec<Ball> = points.iter().map(|point| point.1).collect();
            let curve = self.aiming_at(*optimum).curve(last, &times)?;
            if !curve.is_empty() {
                return Ok(curve
                    .into_iter()
                    .map(|bounds| self.explain(Enclosure::new(*optimum, bounds, None)))
                    .collect());
            }
        }
        members
            .iter()
            .map(|&index| self.answer(plans[index], *optimum))
            .collect()
    }

    /// The query's value if its first time were each of `times`, of which the last is its own. It
    /// is empty if the query needs no pass through time.
    fn curve(&self, query: &Query, times: &[Ball]) -> Result<Vec<Bounds>> {
        if let Some(delegate) = self.delegate {
            return delegate.values(self, query, Some(times));
        }
        let timeline = RefCell::new(Vec::new());
        let all_at_once = |task: Task<'_>, horizon: &Horizon<'_>| {
            timeline.replace(analysis::curve(task, horizon, times));
            Vec::new()
        };
        self.estimate_by(query, &self.initial(), None, &all_at_once)?;
        Ok(timeline
            .take()
            .iter()
            .map(|row| self.over_initial(row, self.optimum))
            .collect())
    }
}

fn by_plan(plans: usize, passes: &[Pass], found: Vec<Vec<Enclosure>>) -> Vec<Vec<Enclosure>> {
    let mut answers = vec![Vec::new(); plans];
    for (pass, enclosures) in passes.iter().zip(found) {
        for (&index, enclosure) in pass.members.iter().zip(enclosures) {
            // A sweep has a hundred thousand of these.
            answers[index].reserve_exact(1);
            answers[index].push(enclosure);
        }
    }
    answers
}

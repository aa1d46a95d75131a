//! Answers several properties on one exploration, and those that differ only in a time in one pass.

use std::cell::RefCell;

use super::{
    Outcome, Settings,
    evaluate::Evaluator,
    formula::{self, Formula, Query},
    reductions,
    resolve::resolve,
};
use crate::{
    analysis::{self, Horizon, Task},
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result},
    explore::{Request, Shortcuts, StateSpace, System, explore},
    numeric::{Ball, Bounds},
    property::Stored,
};

/// Resolves the properties, and notes what exploration must record for them.
pub(super) fn pose(
    system: &System,
    asked: &[Stored],
    settings: &Settings,
) -> Result<(Vec<Formula>, Request)> {
    let mut request = Request { max_states: settings.max_states, ..Request::default() };
    let resolved =
        |stored: &Stored| resolve(system, stored.property.as_ref().map_err(Error::clone)?, &mut request);
    Ok((asked.iter().map(resolved).collect::<Result<_>>()?, request))
}

/// Explores once, and returns the outcomes of each property.
pub(super) fn answer_together(
    system: &System,
    asked: &[Stored],
    settings: &Settings,
    budget: &Budget,
) -> Result<(StateSpace, Vec<Vec<Outcome>>)> {
    let (formulas, mut request) = pose(system, asked, settings)?;
    request.stop = formula::all(formulas.iter().map(Formula::decided));
    let sight = reductions::sight(&formulas, &request).filter(|_| settings.reduces);
    if let Some(sight) = &sight {
        let watches_choice = formulas.iter().any(reductions::asks_for_choice);
        request.shortcuts = Shortcuts { watches_choice, ..Shortcuts::new(system, sight) };
    }
    let answer = |request: &Request| {
        let solve = |space: &StateSpace| {
            let had_undecided = &Default::default();
            Evaluator::new(system, (space, request), settings.precision, budget, had_undecided)
                .answer_all(asked, &formulas)
        };
        let space = explore(system, request, budget)?;
        let smaller = sight
            .as_ref()
            .and_then(|sight| reductions::minimised(system, &space, (&formulas, sight), budget));
        // Merging adds to the rounding error, which may be too much for the precision.
        let is_final = |outcomes: &Vec<Vec<Outcome>>| {
            budget.is_spent() || outcomes.iter().flatten().all(|outcome| outcome.limit.is_none())
        };
        let outcomes = match smaller.and_then(|smaller| solve(&smaller).ok()).filter(is_final) {
            Some(outcomes) => outcomes,
            None => solve(&space)?,
        };
        Ok((space, outcomes))
    };
    answer(&request).or_else(|error: Error| {
        if error.kind() != ErrorKind::Input || std::mem::take(&mut request.shortcuts).is_empty() {
            return Err(error);
        }
        // A message must speak of the model's own states and steps.
        answer(&request).map_err(|own| if own.kind() == ErrorKind::Input { own } else { error })
    })
}

/// One property's position, its query and its time.
type Mark<'f> = (usize, &'f Query, Ball);

impl Evaluator<'_> {
    pub fn answer_all(&self, asked: &[Stored], formulas: &[Formula]) -> Result<Vec<Vec<Outcome>>> {
        let mut curves: Vec<Vec<Mark<'_>>> = Vec::new();
        for (index, formula) in formulas.iter().enumerate() {
            let Formula::Query(query) = formula else { continue };
            // An undecided inner formula needs two passes, whose bounds must be joined.
            let Some(time) = query.measure.first_time().filter(|_| !query.measure.is_nested()) else {
                continue;
            };
            let is_like =
                |other: &Query| other.optimum == query.optimum && other.measure.is_like(&query.measure);
            match curves.iter_mut().find(|marks| is_like(marks[0].1)) {
                Some(marks) => marks.push((index, query, time)),
                None => curves.push(vec![(index, query, time)]),
            }
        }
        let mut outcomes = vec![Vec::new(); asked.len()];
        for mut marks in curves {
            marks.sort_by(|a, b| a.2.mid.total_cmp(&b.2.mid));
            let (times, last): (Vec<Ball>, _) =
                (marks.iter().map(|mark| mark.2).collect(), marks[marks.len() - 1]);
            for optimum in self.optima(&formulas[last.0]) {
                for (&(index, ..), bounds) in marks.iter().zip(self.aiming_at(optimum).curve(last.1, &times)?)
                {
                    outcomes[index].push(self.outcome(&asked[index], optimum, bounds, None));
                }
            }
        }
        for (index, outcomes) in outcomes.iter_mut().enumerate().filter(|entry| entry.1.is_empty()) {
            self.had_undecided.set(false);
            *outcomes = self.answer(&asked[index], &formulas[index])?;
        }
        Ok(outcomes)
    }

    /// The query's value if its first time were each of `times`, of which the last is its own. It is empty
    /// if the query needs no pass through time.
    fn curve(&self, query: &Query, times: &[Ball]) -> Result<Vec<Bounds>> {
        let timeline = RefCell::new(Vec::new());
        let all_at_once = |task: Task<'_>, horizon: &Horizon<'_>| {
            timeline.replace(analysis::curve(task, horizon, times));
            Vec::new()
        };
        self.estimate_by(query, &self.initial(), None, &all_at_once)?;
        Ok(timeline.take().iter().map(|row| self.over_initial(row, self.optimum)).collect())
    }
}

//! Runs a job for every combination of the constants that are given as ranges.

mod grid;
mod times;

use std::{
    collections::BTreeMap,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
};

pub(crate) use grid::Grid;

use self::times::SweptTimes;
use super::{
    Report, ReportOptions, Results,
    check::{Asked, check},
    dependability,
};
use crate::engine::Statistics;
use crate::{
    budget::Budget,
    diagnostic::{ErrorKind, Result},
    engine::{self, Job, Settings, Workspace},
    query::Specification,
};

/// What a job gave for each combination of the swept constants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep<T> {
    /// The last constant changes fastest.
    pub points: Vec<Point<T>>,
}

/// What a job gave for one combination of the swept constants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point<T> {
    /// The name and the value of each swept constant.
    pub constants: Vec<(String, String)>,
    /// A point that fails does not stop the others.
    pub result: Result<T>,
    pub(crate) statistics: Option<Statistics>,
}

/// Some points of a sweep, with their positions in the grid. Both are in the order of the grid.
pub(crate) type Numbered<T> = (Vec<usize>, Vec<Point<T>>);

pub(crate) struct Sweeper<'a> {
    /// At the first point.
    pub model: &'a Specification,
    pub grid: &'a Grid,
    pub settings: &'a Settings,
}

impl Sweeper<'_> {
    /// Answers `properties` at the points of the passes that `is_own` picks by their position. The
    /// points of one pass stay together, as a pass over other times would round otherwise.
    pub fn check(
        &self,
        properties: &[&str],
        is_own: impl Fn(usize) -> bool,
        budget: &Budget,
        on_point: impl FnMut(&Point<Results>) + Send,
    ) -> Result<Numbered<Results>> {
        let asked = &Asked::new(self.model, properties)?;
        self.refuse_common_fault(budget, |job| {
            asked
                .answer_by(job, |plans| engine::vet(job, plans))
                .map(drop)
        })?;

        let times = SweptTimes::new(self, &asked.properties);
        let passes = self.passes(&times.names).into_iter().enumerate();
        let passes: Vec<Vec<usize>> = passes
            .filter(|(position, _)| is_own(*position))
            .map(|own| own.1)
            .collect();
        let together = |points: &[usize], budget: &Budget| match times.answer(points, budget) {
            Ok(all) => Some(all.into_iter().map(Ok).collect()),
            Err(error) if error.kind() == ErrorKind::Limit => Some(vec![Err(error); points.len()]),
            // The model needs the constant after all, or some of the times are wrong.
            Err(_) => None,
        };
        let alone = |job: &Job<'_>| check(job, &Asked::new(job.model(), properties)?);
        Ok(self.run(&passes, budget, together, alone, on_point))
    }

    pub fn report(
        &self,
        options: &ReportOptions,
        budget: &Budget,
        on_point: impl FnMut(&Point<Report>) + Send,
    ) -> Result<Sweep<Report>> {
        dependability::vet_options(self.model, options, self.settings)?;
        self.refuse_common_fault(budget, |job| dependability::down(job, options).map(drop))?;
        let alone = |job: &Job<'_>| dependability::report(job, options);
        let (_, points) = self.run(&self.passes(&[]), budget, |_, _| None, alone, on_point);
        Ok(Sweep { points })
    }

    fn workspace(&self, point: usize) -> Result<Workspace> {
        Workspace::new(&self.model_at(point)?)
    }

    fn model_at(&self, point: usize) -> Result<Specification> {
        self.model
            .with_constants(self.grid.constants(&self.model.options.constants, point))
    }

    /// What `vet` finds wrong with every point alike, such as a misspelt name, is a fault of the
    /// whole job.
    fn refuse_common_fault(
        &self,
        budget: &Budget,
        vet: impl Fn(&Job<'_>) -> Result<()>,
    ) -> Result<()> {
        let fault = |point| {
            let vetted = Workspace::new(&self.model_at(point).ok()?)
                .and_then(|own| vet(&own.job(self.settings, budget)));
            vetted
                .err()
                .filter(|error| error.kind() != ErrorKind::Limit)
        };
        let Some(first) = fault(0) else { return Ok(()) };
        let is_alike = |point| {
            !budget.is_spent() && fault(point).is_some_and(|own| own.message() == first.message())
        };
        if (1..self.grid.len()).all(is_alike) {
            Err(first)
        } else {
            Ok(())
        }
    }

    /// Groups the points that differ only in the constants `times`.
    fn passes(&self, times: &[String]) -> Vec<Vec<usize>> {
        let mut passes = BTreeMap::<Vec<String>, Vec<usize>>::new();
        for point in 0..self.grid.len() {
            let others = self
                .grid
                .point(point)
                .into_iter()
                .filter(|(name, _)| !times.contains(name));
            passes
                .entry(others.map(|(_, value)| value).collect())
                .or_default()
                .push(point);
        }
        let mut passes: Vec<Vec<usize>> = passes.into_values().collect();
        passes.sort();
        passes
    }

    /// Hands the passes out in order. One that `together` does not answer is done point by point.
    fn run<T: Send>(
        &self,
        passes: &[Vec<usize>],
        budget: &Budget,
        together: impl Fn(&[usize], &Budget) -> Option<Vec<Result<T>>> + Sync,
        alone: impl Fn(&Job<'_>) -> Result<T> + Sync,
        on_point: impl FnMut(&Point<T>) + Send,
    ) -> Numbered<T> {
        let mut order = passes.concat();
        order.sort_unstable();
        let output = Mutex::new(InOrder {
            done: Vec::with_capacity(order.len()),
            waiting: BTreeMap::new(),
            on_point,
        });
        let finish = |point: usize, result: Result<T>| {
            let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
            output.add(
                &order,
                point,
                Point {
                    constants: self.grid.point(point),
                    result,
                    statistics: self.settings.statistics(),
                },
            );
            budget.report(
                "sweeping the constants",
                (output.done.len() + output.waiting.len()) as u64,
                Some(order.len() as u64),
            );
        };

        let do_alone = |&point: &usize, budget: &Budget| {
            let workspace = budget.check().and_then(|()| self.workspace(point));
            finish(
                point,
                workspace.and_then(|own| alone(&own.job(self.settings, budget))),
            );
        };

        let leftovers = Mutex::new(Vec::new());
        side_by_side(passes, budget, |points, budget| match &points[..] {
            [point] => do_alone(point, budget),
            _ => match together(points, budget) {
                Some(results) => points
                    .iter()
                    .zip(results)
                    .for_each(|(&point, result)| finish(point, result)),
                None => leftovers
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .extend(points),
            },
        });

        let mut leftovers: Vec<usize> = leftovers
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        leftovers.sort_unstable();
        side_by_side(&leftovers, budget, do_alone);

        let points = output
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .done;
        (order, points)
    }
}

/// Holds back each point until all before it are done.
struct InOrder<T, F> {
    done: Vec<Point<T>>,
    waiting: BTreeMap<usize, Point<T>>,
    on_point: F,
}

impl<T, F: FnMut(&Point<T>)> InOrder<T, F> {
    fn add(&mut self, order: &[usize], position: usize, point: Point<T>) {
        self.waiting.insert(position, point);
        while let Some(point) = order
            .get(self.done.len())
            .and_then(|next| self.waiting.remove(next))
        {
            (self.on_point)(&point);
            self.done.push(point);
        }
    }
}

/// Has each thread take the next job. Unlike a parallel iterator, this starts them in order.
fn side_by_side<J: Sync>(jobs: &[J], budget: &Budget, run: impl Fn(&J, &Budget) + Sync) {
    let next = AtomicUsize::new(0);
    let budget = budget.shared(rayon::current_num_threads().min(jobs.len()));
    rayon::broadcast(|_| {
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            run(job, &budget);
        }
    });
}

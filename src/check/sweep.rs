//! Runs a job for every combination of the constants that are given as ranges.

use std::{
    collections::BTreeMap,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
};

use dashu_ratio::RBig;

use super::{Model, Outcome, Report, ReportOptions, Results, Settings, Shard};
use crate::{
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result},
    expr::{Expr, Form, Namespace, Overrides, Scope, Value},
    formats::ReadOptions,
    numeric::decimal,
    property::Stored,
};

const MOST_POINTS: usize = 100_000;

/// The value of a constant that the model must do without. No file can declare this name by chance.
const WITHHELD: &str = "petrima_withheld_value";

pub(super) fn is_withheld(value: &Expr) -> bool {
    matches!(&value.form, Form::Name(_, name) if name == WITHHELD)
}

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
}

impl<T> Sweep<T> {
    fn of(numbered: Vec<(usize, Point<T>)>) -> Self {
        Self { points: numbered.into_iter().map(|own| own.1).collect() }
    }
}

/// Each swept constant with its values.
#[derive(Clone, Debug, Default)]
pub(super) struct Grid(Vec<(String, Vec<String>)>);

impl Grid {
    pub fn new(constants: &[(String, String)]) -> Result<Self> {
        let (mut grid, mut points) = (Self::default(), 1);
        for (name, text) in constants {
            let parts: Option<Vec<RBig>> =
                text.split(':').map(|part| decimal::parse_exact(part.trim())).collect();
            let (from, step, to) = match parts.as_deref() {
                Some([from, to]) => (from, &RBig::ONE, to),
                Some([from, step, to]) => (from, step, to),
                _ => continue,
            };
            let steps =
                (!step.is_zero()).then(|| ((to - from) / step).floor()).filter(|steps| *steps >= 0.into());
            let steps = steps.ok_or_else(|| {
                Error::usage(format!("the range {text} of `{name}` is empty or endless"))
                    .hint("write from:step:to")
            })?;
            let count = usize::try_from(steps).ok().filter(|&steps| steps < MOST_POINTS / points);
            let count = count
                .ok_or_else(|| Error::usage(format!("a sweep may have {MOST_POINTS} points at most")))?
                + 1;
            points *= count;
            let spell = |value: RBig| match i64::try_from(value.numerator().clone()) {
                Ok(whole) if value.is_int() => whole.to_string(),
                _ => decimal::shortest(value.to_f64().value()),
            };
            grid.0.push((
                name.clone(),
                (0..count).map(|index| spell(from + step * RBig::from(index))).collect(),
            ));
        }
        Ok(grid)
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|axis| axis.1.len()).product()
    }

    fn point(&self, mut index: usize) -> Vec<(String, String)> {
        let mut point = Vec::new();
        for (name, values) in self.0.iter().rev() {
            point.insert(0, (name.clone(), values[index % values.len()].clone()));
            index /= values.len();
        }
        point
    }

    /// `all`, with the swept ones at their values in one point.
    pub fn constants(&self, all: &[(String, String)], index: usize) -> Vec<(String, String)> {
        let point = self.point(index);
        all.iter().map(|own| point.iter().find(|swept| swept.0 == own.0).unwrap_or(own).clone()).collect()
    }

    /// Fails if there is a range, for the jobs that need one value.
    pub fn refuse(&self) -> Result<()> {
        self.0.first().map_or(Ok(()), |(name, _)| {
            Err(Error::usage(format!("`{name}` is given a range, but this needs one value"))
                .hint("only questions and reports can be swept"))
        })
    }
}

impl Model {
    /// Whether a constant is given as a range, `from:step:to`. Then only [`Model::sweep`] and
    /// [`Model::sweep_report`] apply.
    pub fn is_swept(&self) -> bool {
        !self.grid.0.is_empty()
    }

    /// Answers `properties` at every point, on all cores. `on_point` sees each point as soon as it and all
    /// before it are done. Points that differ only in a time bound share one pass.
    pub fn sweep(
        &self,
        properties: &[&str],
        settings: &Settings,
        on_point: impl FnMut(&Point<Results>) + Send,
    ) -> Result<Sweep<Results>> {
        self.sweep_share(properties, Shard::WHOLE, settings, on_point).map(Sweep::of)
    }

    /// The points of one shard, each with its position. Those that share a pass stay together, as a pass
    /// over other times would round otherwise.
    pub(super) fn sweep_share(
        &self,
        properties: &[&str],
        shard: Shard,
        settings: &Settings,
        on_point: impl FnMut(&Point<Results>) + Send,
    ) -> Result<Vec<(usize, Point<Results>)>> {
        settings.run(|budget| {
            self.at(0)?.ask(properties)?;
            self.refuse_common_fault(budget, |model| {
                let vet = |asked: &[Stored]| model.vet(asked, settings);
                model.sparing(properties, &model.select(properties)?, settings, vet).map(drop)
            })?;
            let (asked, times) = self.swept_times(properties)?;
            let mut groups = BTreeMap::<Vec<String>, Vec<usize>>::new();
            for index in 0..self.grid.len() {
                let others = self.grid.point(index).into_iter().filter(|swept| !times.contains(&swept.0));
                groups.entry(others.map(|swept| swept.1).collect()).or_default().push(index);
            }
            let mut groups: Vec<Vec<usize>> = groups.into_values().collect();
            groups.sort();
            let groups: Vec<Vec<usize>> =
                (0..).zip(groups).filter(|own| shard.owns(own.0)).map(|own| own.1).collect();
            let alone = |index, budget: &Budget| {
                let model = self.at(index)?;
                model.answer_sparing(properties, &model.select(properties)?, settings, budget)
            };
            let together = |group: &[usize], budget: &Budget| match self
                .in_one_pass(group, &times, &asked, settings, budget)
            {
                Ok(all) => Some(all.into_iter().map(Ok).collect()),
                Err(error) if error.kind() == ErrorKind::Limit => Some(vec![Err(error); group.len()]),
                // The model needs the constant after all, or some of the times are wrong.
                Err(_) => None,
            };
            Ok(self.run_groups(&groups, budget, &together, &alone, on_point))
        })
    }

    /// Makes a report at every point, as [`Model::sweep`] answers properties.
    pub fn sweep_report(
        &self,
        options: &ReportOptions,
        settings: &Settings,
        on_point: impl FnMut(&Point<Report>) + Send,
    ) -> Result<Sweep<Report>> {
        settings.require_explicit("making a report")?;
        settings.run(|budget| {
            self.at(0)?.down(options)?;
            self.refuse_common_fault(budget, |model| model.resolve_down(options).map(drop))?;
            let groups: Vec<Vec<usize>> = (0..self.grid.len()).map(|index| vec![index]).collect();
            let alone = |index, budget: &Budget| self.at(index)?.make_report(options, settings, budget);
            Ok(Sweep::of(self.run_groups(&groups, budget, &|_, _| None, &alone, on_point)))
        })
    }

    /// What `vet` finds wrong with every point alike, such as a misspelt name, is a fault of the whole job.
    fn refuse_common_fault(&self, budget: &Budget, vet: impl Fn(&Self) -> Result<()>) -> Result<()> {
        let fault = |index| vet(&self.at(index).ok()?).err().filter(|error| error.kind() != ErrorKind::Limit);
        let Some(first) = fault(0) else { return Ok(()) };
        let is_alike =
            |index| !budget.is_spent() && fault(index).is_some_and(|own| own.message() == first.message());
        if (1..self.grid.len()).all(is_alike) { Err(first) } else { Ok(()) }
    }

    fn at(&self, index: usize) -> Result<Self> {
        self.variant(ReadOptions {
            constants: self.grid.constants(&self.options.constants, index),
            ..self.options.clone()
        })
    }

    /// The properties, and the swept constants that their time bounds mention.
    fn swept_times(&self, properties: &[&str]) -> Result<(Vec<Stored>, Vec<String>)> {
        let (mut asked, mut names) = (self.select(properties)?, Vec::new());
        for time in
            asked.iter_mut().flat_map(|stored| &mut stored.property).flat_map(|property| property.times_mut())
        {
            let is_in = |name: &&String| {
                time.any(&mut |part| matches!(&part.form, Form::Name(Namespace::Name, own) if own == *name))
            };
            names.extend(self.grid.0.iter().map(|axis| &axis.0).filter(is_in).cloned());
        }
        Ok((asked, names))
    }

    /// Answers points that differ only in `times`, on a model that is not told their values.
    fn in_one_pass(
        &self,
        group: &[usize],
        times: &[String],
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Vec<Results>> {
        let mut constants = self.grid.constants(&self.options.constants, group[0]);
        constants
            .iter_mut()
            .filter(|own| times.contains(&own.0))
            .for_each(|own| WITHHELD.clone_into(&mut own.1));
        let model = self.variant(ReadOptions { constants, ..self.options.clone() })?;
        let points = group
            .iter()
            .map(|&index| Overrides::parse(&self.grid.point(index)))
            .collect::<Result<Vec<_>>>()?;

        let declared = self.document.constants().iter().chain(&self.property_file.declarations.constants);
        for (constant, point) in
            declared.flat_map(|constant| points.iter().map(move |point| (constant, point)))
        {
            point
                .get(&constant.name)
                .zip(constant.ty)
                .map(|(value, ty)| Scope::default().value(value, ty))
                .transpose()?;
        }

        // Each copy of a property is named by its position, and one without the times is asked only once.
        let (mut copies, mut positions) = (Vec::new(), Vec::<Vec<usize>>::new());
        for point in &points {
            let mut own = Vec::new();
            for (position, stored) in asked.iter().enumerate() {
                let (mut copy, mut is_changed) =
                    (Stored { name: Some(copies.len().to_string()), ..stored.clone() }, false);
                for time in copy.property.iter_mut().flat_map(|property| property.times_mut()) {
                    time.rewrite(&mut |part| {
                        if let Form::Name(Namespace::Name, name) = &part.form
                            && let Some(value) = point.get(name).filter(|_| times.contains(name))
                        {
                            (*part, is_changed) = (value.clone(), true);
                        }
                    });
                }
                own.push(
                    positions.first().filter(|_| !is_changed).map_or(copies.len(), |first| first[position]),
                );
                copies.extend((own[position] == copies.len()).then_some(copy));
            }
            positions.push(own);
        }
        let mut all = model.answer(&copies, settings, budget)?;
        let mut outcomes = vec![Vec::new(); copies.len()];
        for outcome in std::mem::take(&mut all.outcomes) {
            outcome
                .name
                .as_ref()
                .and_then(|name| name.parse().ok())
                .inspect(|&copy: &usize| outcomes[copy].push(outcome.clone()));
        }
        let results = |(point, positions): (&Overrides, Vec<usize>)| {
            let named = |(stored, copy): (&Stored, usize)| {
                outcomes[copy]
                    .iter()
                    .map(|outcome| Outcome { name: stored.name.clone(), ..outcome.clone() })
                    .collect::<Vec<_>>()
            };
            let value = |name: &String| match point.get(name) {
                Some(value) => Scope::default().resolve(value).ok()?.value().map(Value::to_json),
                None => all.constants.iter().find(|own| own.0 == *name).map(|own| own.1.clone()),
            };
            let constants = self
                .options
                .constants
                .iter()
                .filter_map(|(name, _)| Some((name.clone(), value(name)?)))
                .collect();
            Results {
                outcomes: asked.iter().zip(positions).flat_map(named).collect(),
                constants,
                ..all.clone()
            }
        };
        Ok(points.iter().zip(positions).map(results).collect())
    }

    /// Hands the groups out in order. One that `together` does not answer is done point by point.
    #[expect(clippy::type_complexity, reason = "two plain callbacks")]
    fn run_groups<T: Send>(
        &self,
        groups: &[Vec<usize>],
        budget: &Budget,
        together: &(dyn Fn(&[usize], &Budget) -> Option<Vec<Result<T>>> + Sync),
        alone: &(dyn Fn(usize, &Budget) -> Result<T> + Sync),
        on_point: impl FnMut(&Point<T>) + Send,
    ) -> Vec<(usize, Point<T>)> {
        let mut order = groups.concat();
        order.sort_unstable();
        let output = Mutex::new((Vec::new(), BTreeMap::new(), on_point));
        let finish = |index: usize, result: Result<T>| {
            let (points, waiting, on_point) = &mut *output.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(index, Point { constants: self.grid.point(index), result });
            while let Some(point) = order.get(points.len()).and_then(|next| waiting.remove(next)) {
                on_point(&point);
                points.push(point);
            }
            budget.report(
                "sweeping the constants",
                (points.len() + waiting.len()) as u64,
                Some(order.len() as u64),
            );
        };
        let leftovers = Mutex::new(Vec::new());
        side_by_side(groups, budget, |group, budget| match &group[..] {
            &[index] => finish(index, budget.check().and_then(|()| alone(index, budget))),
            _ => match together(group, budget) {
                Some(results) => group.iter().zip(results).for_each(|(&index, result)| finish(index, result)),
                None => leftovers.lock().unwrap_or_else(PoisonError::into_inner).extend(group),
            },
        });
        let mut leftovers: Vec<usize> = leftovers.into_inner().unwrap_or_else(PoisonError::into_inner);
        leftovers.sort_unstable();
        side_by_side(&leftovers, budget, |&index, budget| {
            finish(index, budget.check().and_then(|()| alone(index, budget)))
        });
        let points = output.into_inner().unwrap_or_else(PoisonError::into_inner).0;
        order.into_iter().zip(points).collect()
    }
}

/// Has each thread take the next job. Unlike a parallel iterator, this starts them in order.
fn side_by_side<J: Sync>(jobs: &[J], budget: &Budget, run: impl Fn(&J, &Budget) + Sync) {
    let (next, budget) = (AtomicUsize::new(0), budget.shared(rayon::current_num_threads().min(jobs.len())));
    rayon::broadcast(|_| {
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            run(job, &budget);
        }
    });
}

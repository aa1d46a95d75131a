//! Answers the points of a sweep that differ only in time bounds, on one state space and in one
//! pass.

use super::Sweeper;
use crate::{
    budget::Budget,
    diagnostic::Result,
    engine::{self, Answers, Workspace},
    explore::System,
    expr::{Expr, Form, Namespace, Overrides, Scope},
    property::NamedProperty,
    query::{Plan, WITHHELD},
    study::Results,
};

fn name_of(part: &Expr) -> Option<&String> {
    if let Form::Name(Namespace::Name, name) = &part.form {
        Some(name)
    } else {
        None
    }
}

/// Some properties, and the swept constants that their time bounds mention.
pub(super) struct SweptTimes<'a> {
    sweeper: &'a Sweeper<'a>,
    asked: &'a [NamedProperty],
    pub names: Vec<String>,
}

impl<'a> SweptTimes<'a> {
    pub fn new(sweeper: &'a Sweeper<'a>, asked: &'a [NamedProperty]) -> Self {
        let mut properties: Vec<_> = asked
            .iter()
            .filter_map(|own| own.property.clone().ok())
            .collect();
        let mut names = Vec::new();
        for time in properties
            .iter_mut()
            .flat_map(|property| property.times_mut())
        {
            let is_mentioned = |name: &&String| time.any(&mut |part| name_of(part) == Some(name));
            names.extend(sweeper.grid.names().filter(is_mentioned).cloned());
        }
        Self {
            sweeper,
            asked,
            names,
        }
    }

    /// The results at the `points`. The model is not told the times, so this fails if it needs
    /// them.
    pub fn answer(&self, points: &[usize], budget: &Budget) -> Result<Vec<Results>> {
        let Sweeper {
            model,
            grid,
            settings,
        } = self.sweeper;
        let mut constants = grid.constants(&model.options.constants, points[0]);
        for (_, value) in constants
            .iter_mut()
            .filter(|(name, _)| self.names.contains(name))
        {
            WITHHELD.clone_into(value);
        }
        let workspace = Workspace::new(&model.with_constants(constants)?)?;
        let job = &workspace.job(settings, budget);

        let (plans, positions) = self.plans(job.system(), points, budget)?;
        let Answers {
            mut outcomes,
            size,
            notes,
        } = engine::answer(job, &plans)?;
        drop(plans);

        let blank = Results::new(
            job,
            Answers {
                outcomes: Vec::new(),
                size,
                notes,
            },
        );

        let mut all = Vec::with_capacity(points.len());
        for (&point, positions) in points.iter().zip(positions.chunks(self.asked.len())) {
            let mut results = Results {
                constants: self.constants_at(point, &blank)?,
                ..blank.clone()
            };
            for &position in positions {
                // The plans of the first point may serve the others too.
                let is_shared = position < self.asked.len();
                let own = if is_shared {
                    outcomes[position].clone()
                } else {
                    std::mem::take(&mut outcomes[position])
                };
                results.outcomes.reserve_exact(own.len());
                results.outcomes.extend(own);
            }
            all.push(results);
        }
        Ok(all)
    }

    /// The plans, and for each point and property the position of its own. A property without the
    /// times has one plan for all points.
    fn plans(
        &self,
        system: &System,
        points: &[usize],
        budget: &Budget,
    ) -> Result<(Vec<Plan>, Vec<usize>)> {
        let mut plans: Vec<Plan> = Vec::new();
        let mut positions = Vec::new();
        for &point in points {
            budget.check()?;
            let values = self.values_at(point)?;
            for (first, property) in self.asked.iter().enumerate() {
                let rewritten = self.rewritten(property, &values);
                if rewritten.is_none() && first < plans.len() {
                    positions.push(first);
                    continue;
                }
                let plan = Plan::resolve(system, rewritten.as_ref().unwrap_or(property))?;
                // The points of a curve take less memory if they share all but their time.
                let point = plans
                    .get(first)
                    .filter(|first| first.shares_curve_with(&plan))
                    .zip(plan.as_point());
                let shared = point.map(|(first, (_, time))| first.at_time(time));
                positions.push(plans.len());
                plans.push(shared.unwrap_or(plan));
            }
        }
        Ok((plans, positions))
    }

    /// The swept constants, checked against their declared types.
    fn values_at(&self, point: usize) -> Result<Overrides> {
        let values = Overrides::parse(&self.sweeper.grid.point(point))?;
        for constant in self.sweeper.model.declared_constants() {
            if let Some((value, ty)) = values.get(&constant.name).zip(constant.ty) {
                Scope::default().value(value, ty)?;
            }
        }
        Ok(values)
    }

    /// The property with `values` in its time bounds; `None` if it has no use for them.
    fn rewritten(&self, property: &NamedProperty, values: &Overrides) -> Option<NamedProperty> {
        let mut copy = property.clone();
        let mut is_changed = false;
        for time in copy.property.iter_mut().flat_map(|own| own.times_mut()) {
            time.rewrite(&mut |part| {
                if let Some(value) = name_of(part)
                    .filter(|name| self.names.contains(name))
                    .and_then(|name| values.get(name))
                {
                    *part = value.clone();
                    is_changed = true;
                }
            });
        }
        is_changed.then_some(copy)
    }

    /// `blank` has the constants that are the same at all points.
    fn constants_at(
        &self,
        point: usize,
        blank: &Results,
    ) -> Result<Vec<(String, serde_json::Value)>> {
        let swept = Overrides::parse(&self.sweeper.grid.point(point))?;
        let value = |name: &String| match swept.get(name) {
            Some(value) => Some(Scope::default().resolve(value).ok()?.value()?.to_json()),
            None => blank
                .constants
                .iter()
                .find(|own| own.0 == *name)
                .map(|own| own.1.clone()),
        };
        let given = &self.sweeper.model.options.constants;
        let mut constants = Vec::with_capacity(given.len());
        constants.extend(
            given
                .iter()
                .filter_map(|(name, _)| Some((name.clone(), value(name)?))),
        );
        Ok(constants)
    }
}

//! The answers to several properties on one model.

use crate::engine::Statistics;
use crate::{
    diagnostic::Error,
    engine::{Answers, Job, Outcome, Size},
    explore::System,
    expr::Expr,
};

/// The answers to several properties on one model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The part of the automaton that was built. Beyond a few thousand states, exploration stops
    /// where all the properties are decided. For a fault tree that is solved in modules, the sum
    /// over them. With [`Engine::Truncate`](crate::Engine::Truncate), the largest part that a
    /// question needed.
    pub size: Size,
    /// In the order asked. A property without `min` or `max` gives two if the model has choices.
    pub outcomes: Vec<Outcome>,
    /// The stored properties that are at fault, where all were asked for.
    pub unanswered: Vec<Unanswered>,
    /// What else the user should know.
    pub notes: Vec<String>,
    pub(crate) constants: Vec<(String, serde_json::Value)>,
    pub(crate) precision: f64,
    pub(crate) statistics: Option<Statistics>,
}

/// A stored property that has no answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unanswered {
    /// The property's name, if its file gives one.
    pub name: Option<String>,
    /// The property as text.
    pub property: String,
    /// What is wrong with it.
    pub error: Error,
}

/// A constant's name with its value, if it has one.
pub(super) fn constant(system: &System, name: &str) -> Option<(String, serde_json::Value)> {
    Some((
        name.to_owned(),
        system
            .scope
            .resolve(&Expr::name(name))
            .ok()?
            .value()?
            .to_json(),
    ))
}

impl Results {
    pub(super) fn new(
        job: &Job<'_>,
        Answers {
            outcomes,
            size,
            notes,
        }: Answers,
    ) -> Self {
        Self {
            size,
            outcomes: outcomes.into_iter().flatten().collect(),
            unanswered: Vec::new(),
            notes,
            constants: job
                .model()
                .overrides
                .iter()
                .filter_map(|(name, _)| constant(job.system(), name))
                .collect(),
            precision: job.precision,
            statistics: job.settings.statistics(),
        }
    }
}

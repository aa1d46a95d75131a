//! What a model's structure tells without its states.

use super::{Invariant, net::invariants};
use crate::{
    diagnostic::Result,
    engine::Job,
    model::net::Weights,
    reduce::Observables,
    structure::{self, Skeleton},
};

/// What [`Model::structure`](crate::Model::structure) finds. It has no parts or symmetries for a fault
/// tree, a list of states, or a model that counts steps or has several initial states.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Structure {
    /// The name of the file's format.
    pub format: String,
    /// The parts that do not affect each other. Empty if the model is one piece.
    pub parts: Vec<IndependentPart>,
    /// The variables or places that only count what happens in several parts.
    pub counters: Vec<String>,
    /// Classes of components that the model and its labels treat alike. A component is a list of
    /// variables or places.
    pub symmetries: Vec<Vec<Vec<String>>>,
    /// A net's minimal place invariants with positive weights.
    pub invariants: Vec<Invariant>,
    /// False if there were too many invariants to find, or an arc's weight depends on the marking.
    pub has_all_invariants: bool,
}

/// A part of a model that neither affects another nor is affected by one.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct IndependentPart {
    /// Its variables or places.
    pub variables: Vec<String>,
    /// The number of its states, unless they are many.
    pub states: Option<usize>,
}

pub(super) fn describe(job: &Job<'_>) -> Result<Structure> {
    let system = job.system();
    let names = |variables: &[usize]| {
        variables
            .iter()
            .map(|&own| system.variables[own].name.clone())
            .collect::<Vec<_>>()
    };
    let split = job.independence();
    let parts = split
        .iter()
        .flat_map(|own| own.decomposition.parts.iter().zip(&own.models));
    let parts = parts.map(|(part, model)| IndependentPart {
        variables: names(&part.variables[..part.own]),
        states: model.space.as_ref().map(|space| space.automaton.states()),
    });

    // The commands of a net with clocks do not tell its delays apart.
    let is_markov = job
        .content()
        .net()
        .is_none_or(|net| net.refusal.is_none() && !net.has_clocks());
    let skeleton = Skeleton::of(system).filter(|_| is_markov);
    let layers = skeleton.map_or_else(Vec::new, |own| {
        structure::symmetries(
            &own,
            &Observables {
                always: system.labels(),
                ..Observables::default()
            },
            job.budget,
        )
    });
    let component = |variables: &Vec<usize>| {
        let mut variables = variables.clone();
        variables.sort_unstable();
        names(&variables)
    };
    let net = job
        .content()
        .net()
        .map(|net| net.resolve(&system.scope, Weights::File))
        .transpose()?;
    let (invariants, has_all_invariants) = net.map_or((Vec::new(), true), |(places, net)| {
        invariants(&net, &places)
    });
    job.budget.check()?;
    Ok(Structure {
        format: job.model().format.to_owned(),
        parts: parts.collect(),
        counters: split.map_or_else(Vec::new, |own| names(&own.counters)),
        symmetries: layers
            .iter()
            .flatten()
            .map(|class| class.iter().map(component).collect())
            .collect(),
        invariants,
        has_all_invariants,
    })
}

//! The engines for large models, and jobs in shards.

mod abstraction;
mod chooser;
#[path = "../common/mod.rs"]
mod common;
mod components;
mod ctmdp;
mod drift;
mod parts;
mod random;
mod shards;
mod storing;
mod symmetry;
mod truncate;

use std::sync::{Arc, Mutex};

use petrima::{Bounds, Model, Outcome, Settings};

/// The outcomes, and the bounds of each round.
fn with_rounds(
    model: &Model,
    property: &str,
    mut settings: Settings,
) -> (Vec<Outcome>, Vec<Bounds>) {
    let rounds = Arc::new(Mutex::new(Vec::new()));
    let seen = rounds.clone();
    settings.on_progress(move |progress| seen.lock().unwrap().extend(progress.bounds));
    let outcomes = model.check(&[property], &settings).unwrap().outcomes;
    (outcomes, std::mem::take(&mut rounds.lock().unwrap()))
}

//! What a model's commands tell without its states: independent parts, interchangeable components,
//! and a drift back from far states. See `docs/engines.md`.

mod atoms;
mod bdd;
mod cases;
mod counters;
mod decomposition;
mod drift;
mod independence;
mod skeleton;
mod submodel;
mod symmetry;
mod top;

pub(crate) use atoms::{Atoms, Valuation, valuation};
pub(crate) use bdd::{BddBuilder, FALSE};
pub(crate) use cases::Cases;
pub(crate) use drift::{Drift, Folding, is_unbounded};
pub(crate) use independence::{Independence, PartModel};
pub(crate) use skeleton::Skeleton;
pub(crate) use submodel::Renaming;
pub(crate) use symmetry::symmetries;
pub(crate) use top::{Flows, JointDistribution, Top};

//! What a model's commands tell without its states: independent parts, interchangeable components,
//! and a drift back from far states. See `docs/components.md`.

mod skeleton;
mod symmetry;

pub(crate) use skeleton::Skeleton;
pub(crate) use symmetry::symmetries;

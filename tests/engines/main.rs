//! The engines for large models, and jobs in shards.

#[path = "../common/mod.rs"]
mod common;
mod shards;
mod truncate;

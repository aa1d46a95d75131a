//! From a model's files and a property in CSL to a [`Plan`]: a question that is resolved and
//! classified.

mod failure;
mod formula;
mod observed;
mod plan;
mod resolve;
mod specification;

pub(crate) use failure::{FailureMeasure, FailureQuery, Moment, OutageMeasure};
pub(crate) use formula::{Formula, Impulses, Objective, Query, RewardSpec, Window};
pub(crate) use observed::Observed;
pub(crate) use plan::{Outer, Plan, Title};
pub(crate) use resolve::{resolve, resolve_condition};
pub(crate) use specification::{Specification, WITHHELD};

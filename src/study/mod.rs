//! What is done with the engines. A study builds plans, has them answered, and puts the answers
//! together.

pub(crate) mod check;
pub(crate) mod convert;
pub(crate) mod dependability;
pub(crate) mod imca;
pub(crate) mod info;
pub(crate) mod naming;
pub(crate) mod policy;
mod results;
pub(crate) mod shard;
pub(crate) mod states;
pub(crate) mod sweep;

pub use dependability::{Figure, MostProbablePath, Report, ReportOptions, TimeUnit};
pub use imca::{ImcaObjective, ImcaQuery};
pub use results::{Results, Unanswered};
pub use shard::{Merged, Part, Shard};
pub use states::StateResults;
pub use sweep::{Point, Sweep};
pub(crate) mod trace;
pub use trace::{Trace, TraceStep};

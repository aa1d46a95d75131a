//! Dependability analysis with guaranteed bounds.
//!
//! petrima maps a model onto a Markov automaton and answers questions in the syntax of PRISM and
//! Storm. Every answer is an interval that contains the true value, rounding included.
//!
//! ```
//! use petrima::{Model, ReadOptions, Settings};
//!
//! // One unit that fails at rate 1/4.
//! let text = "#INITIALS\nup\n#GOALS\ndown\n#TRANSITIONS\nup !\n* down 0.25\n";
//! let model = Model::from_bytes("unit.ma", text, &ReadOptions::default())?;
//! let results = model.check(&["T=? [F \"goal\"]"], &Settings::default())?;
//! assert!(results.outcomes[0].bounds.contains(4.0));
//! # Ok::<(), petrima::Error>(())
//! ```

mod analysis;
mod api;
mod automaton;
mod budget;
mod diagnostic;
mod engine;
mod explore;
mod expr;
mod formats;
mod model;
mod numeric;
mod property;
mod query;
mod reduce;
mod report;
mod simulate;
mod structure;
mod study;
mod symbolic;
mod tuning;

pub use api::{AutomatonBuilder, Ctmdp, Model, Session, StateId};
pub use automaton::Optimum;
pub use budget::Progress;
pub use diagnostic::{Error, ErrorKind, Hint, Location, Result};
pub use engine::{Engine, Outcome, Settings, Shortfall, Size, Verdict};
pub use formats::{
    Export, Format, ReadOptions, WriteOptions, bcg_to_imca,
    nets::options::*,
    policy::{Policy, PolicyRule},
};
pub use model::{net::Weights, tree::TreeSemantics};
pub use numeric::Bounds;
pub use report::Style;
pub use study::{
    Figure, ImcaObjective, ImcaQuery, Merged, MostProbablePath, Part, Point, Report, ReportOptions,
    Results, Shard, StateResults, Sweep, TimeUnit, Trace, TraceStep, Unanswered,
    dependability::{Importance, Sensitivity},
    info::*,
};

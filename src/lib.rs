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
mod automaton;
mod budget;
mod check;
mod diagnostic;
mod explore;
mod expr;
mod formats;
mod listing;
mod net;
mod numeric;
mod program;
mod property;
mod reduce;
mod report;
mod symbolic;
mod tree;

pub use analysis::Optimum;
pub use budget::Progress;
pub use check::{
    AutomatonBuilder, ImcaObjective, ImcaQuery, Model, Outcome, Results, Settings, Size, StateId, Verdict,
    info::*,
};
pub use check::{Ctmdp, Engine, Figure, Point, Report, ReportOptions, StateResults, Sweep, TimeUnit};
pub use check::{Merged, Part, Shard, Unanswered};
pub use diagnostic::{Error, ErrorKind, Location, Result};
pub use formats::policy::Policy;
pub use formats::{Export, Format, ReadOptions, WriteOptions, bcg_to_imca, nets::options::*};
pub use net::Weights;
pub use numeric::Bounds;
pub use report::Style;
pub use tree::TreeSemantics;

//! Questions without a time bound. The graph is decomposed, and what it does not settle becomes the
//! Bellman equations of one component.

mod bypass;
mod long_run;
mod next;
mod nodes;
mod region;
pub(super) mod total;
mod unbounded;

pub(super) use long_run::long_run_with_span;
pub(crate) use long_run::{long_run, long_run_ratio};
pub(crate) use next::next;
pub(super) use region::Region;
pub(crate) use unbounded::{reach, reward_until, total_reward};

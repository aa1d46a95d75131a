//! Why bounds are wider than the precision asks.

use std::{borrow::Cow, fmt};

use serde::{Deserialize, Serialize};

use crate::{
    budget::Budget,
    diagnostic::{Error, setting::MAX_STATES},
    numeric::Bounds,
};

/// Why bounds are wider than the precision asks. Guaranteed ones hold all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shortfall {
    /// [`Settings::timeout`](crate::Settings::timeout) has passed.
    Timeout,
    /// [`Settings::interrupt`](crate::Settings::interrupt) was set.
    Interrupted,
    /// More states or blocks are needed than the limit or the memory allows.
    Size,
    /// The rounding errors of 64-bit arithmetic add up to more than the precision.
    Rounding,
    /// The value is too close to 0 for 64-bit arithmetic.
    Underflow,
    /// A threshold inside the formula could not be decided in every state.
    InnerUndecided,
    /// The engine knows no upper limit for the reward.
    NoCeiling,
    /// The engine's abstraction, or the partition that it was given, is too coarse for this
    /// question.
    Abstraction,
    /// No run of a simulation has met the event, so only a limit on one side is known.
    NoHit,
    /// Some runs of a simulation did not come to an end.
    CutOff,
    /// The runs for a long-run average still depend on their start. The interval may then miss the value.
    Unsettled,
    /// A reason that a partial result gives only in words.
    #[serde(other)]
    Other,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.words())
    }
}

impl Shortfall {
    fn words(self) -> &'static str {
        match self {
            Self::Timeout => Budget::TIMED_OUT,
            Self::Interrupted => Budget::INTERRUPTED,
            Self::Size => "no more states fit in memory",
            Self::Rounding => {
                "the rounding of 64-bit arithmetic allows no tighter bounds for so stiff a model or so long a time"
            }
            Self::Underflow => "the value is too small for 64-bit arithmetic",
            Self::InnerUndecided => "an inner threshold could not be decided in every state",
            Self::NoCeiling => "nothing limits this reward in the unexplored states",
            Self::Abstraction => "the given partition allows no tighter bounds",
            Self::NoHit => "no run has met the event",
            Self::CutOff => "some runs did not come to an end",
            Self::Unsettled => "the runs still depend on their start",
            Self::Other => "the bounds did not close",
        }
    }

    /// This kind of shortfall, in words that say more.
    pub(crate) fn because(self, words: impl Into<Cow<'static, str>>) -> Cause {
        Cause {
            kind: self,
            words: words.into(),
        }
    }
}

/// A shortfall with the words for the user.
#[derive(Clone, Debug)]
pub(crate) struct Cause {
    pub kind: Shortfall,
    pub words: Cow<'static, str>,
}

impl From<Shortfall> for Cause {
    fn from(kind: Shortfall) -> Self {
        kind.because(kind.words())
    }
}

impl Cause {
    /// `None` if there is still time.
    pub fn of_budget(budget: &Budget) -> Option<Self> {
        let kind = if budget.is_interrupted() {
            Shortfall::Interrupted
        } else {
            Shortfall::Timeout
        };
        budget.is_spent().then(|| kind.into())
    }

    /// `None` if `bounds` are far enough from 0 for a relative precision.
    pub fn of_underflow(bounds: Bounds) -> Option<Self> {
        (bounds.upper.abs() < 1e-280).then(|| Shortfall::Underflow.into())
    }

    /// From an error of the kind `Limit`.
    pub fn of_limit(error: &Error, budget: &Budget) -> Self {
        Self::of_budget(budget)
            .map_or(Shortfall::Size, |cause| cause.kind)
            .because(error.message().to_owned())
    }

    pub fn of_state_limit() -> Self {
        Shortfall::Size.because(format!(
            "the limit on states was reached; raise it with {MAX_STATES}"
        ))
    }
}

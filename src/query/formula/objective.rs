//! What one operator of a formula measures.

use super::Formula;
use crate::{
    automaton::Optimum,
    diagnostic::{Result, Span},
    explore::{RewardSource, RewardStructure},
    expr::{Term, Value},
    numeric::Ball,
};

#[derive(Clone)]
pub(crate) struct Query {
    pub objective: Objective,
    pub optimum: Option<Optimum>,
    pub span: Span,
}

/// The last five have no syntax. Studies build them.
#[derive(Clone)]
pub(crate) enum Objective {
    /// The probability of `left U right`, or of its negation.
    Until {
        left: Formula,
        right: Formula,
        window: Window,
        is_negated: bool,
    },
    Next {
        goal: Formula,
        window: Window,
    },
    /// The long-run share of time.
    SteadyState(Formula),
    RewardUntil(RewardSpec, Formula),
    TotalReward(RewardSpec),
    CumulativeReward(RewardSpec, Ball),
    InstantaneousReward(RewardSpec, Ball),
    LongRunReward(RewardSpec),
    /// The long-run reward that is earned where a condition holds.
    LongRunRewardIn(RewardSpec, Formula),
    /// The time for which a condition holds, up to a time.
    CumulativeTime(Formula, Ball),
    RewardInWindow {
        rewards: RewardSpec,
        from: Ball,
        length: Ball,
    },
    /// How often, in the long run, the condition comes to hold after it has not for some time.
    FailureFrequency(Formula),
    /// The long-run time in which it holds, for each such failure.
    MeanDownTime(Formula),
}

#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// The time to wait first. A wait of 0 differs from none: it skips the first immediate steps.
    pub from: Option<Ball>,
    pub length: Option<Ball>,
    pub is_empty: bool,
    /// It ends just before its last moment. Only a fixed delay can make that matter.
    pub is_end_open: bool,
}

impl Window {
    pub const ALWAYS: Self = Self {
        from: None,
        length: None,
        is_empty: false,
        is_end_open: false,
    };

    pub fn until(time: Ball) -> Self {
        Self {
            length: Some(time),
            ..Self::ALWAYS
        }
    }

    pub fn at(time: Ball) -> Self {
        Self {
            from: Some(time),
            length: Some(Ball::ZERO),
            is_empty: false,
            is_end_open: false,
        }
    }
}

/// A reward in states, on transitions, or both.
#[derive(Clone, Default)]
pub(crate) struct RewardSpec {
    pub per_time: Option<Term>,
    pub impulses: Option<Impulses>,
}

/// What is earned on transitions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Impulses {
    /// One for each.
    Steps,
    /// What this reward structure of the system pays.
    Structure(usize),
    /// One for each firing of this action.
    Firings(u32),
}

impl Impulses {
    pub fn source(self) -> RewardSource<'static> {
        match self {
            Self::Steps => RewardSource::Firings(None),
            Self::Firings(action) => RewardSource::Firings(Some(action)),
            Self::Structure(structure) => RewardSource::Structure(structure),
        }
    }
}

impl RewardSpec {
    pub fn per_time(rate: Term) -> Self {
        Self {
            per_time: Some(rate),
            impulses: None,
        }
    }

    pub fn impulses(impulses: Impulses) -> Self {
        Self {
            per_time: None,
            impulses: Some(impulses),
        }
    }

    /// `structure` is the system's reward structure at `position`. Fails if it may not be used.
    pub fn of_structure(structure: &RewardStructure, position: usize) -> Result<Self> {
        structure.refusal.clone().map_or(Ok(()), Err)?;
        let impulses = structure
            .has_impulses
            .then_some(Impulses::Structure(position));
        Ok(Self {
            per_time: structure.per_time.clone(),
            impulses,
        })
    }

    pub fn time() -> Self {
        Self::per_time(Term::constant(Value::Int(1)))
    }

    fn is_same(&self, other: &Self) -> bool {
        let has_same_rate = match (&self.per_time, &other.per_time) {
            (Some(a), Some(b)) => a.is_same(b),
            (a, b) => a.is_none() && b.is_none(),
        };
        has_same_rate && self.impulses == other.impulses
    }
}

/// An objective's conditions and its reward, borrowed as `$objective` is.
macro_rules! parts {
    ($objective:expr) => {
        match $objective {
            Objective::Until { left, right, .. } => (vec![left, right], None),
            Objective::Next {
                goal: condition, ..
            }
            | Objective::SteadyState(condition)
            | Objective::CumulativeTime(condition, _)
            | Objective::FailureFrequency(condition)
            | Objective::MeanDownTime(condition) => (vec![condition], None),
            Objective::RewardUntil(rewards, condition)
            | Objective::LongRunRewardIn(rewards, condition) => (vec![condition], Some(rewards)),
            Objective::TotalReward(rewards)
            | Objective::CumulativeReward(rewards, _)
            | Objective::InstantaneousReward(rewards, _)
            | Objective::LongRunReward(rewards)
            | Objective::RewardInWindow { rewards, .. } => (Vec::new(), Some(rewards)),
        }
    };
}

impl Objective {
    /// The probability of `F goal`.
    pub fn reach(goal: Formula, window: Window) -> Self {
        Self::Until {
            left: Formula::truth(true),
            right: goal,
            window,
            is_negated: false,
        }
    }

    /// Its conditions, and its reward.
    pub fn parts(&self) -> (Vec<&Formula>, Option<&RewardSpec>) {
        parts!(self)
    }

    pub(super) fn parts_mut(&mut self) -> (Vec<&mut Formula>, Option<&mut RewardSpec>) {
        parts!(self)
    }

    /// What messages call it.
    pub fn description(&self) -> &'static str {
        match self {
            Self::Until { window, .. } if window.length.is_some() => {
                "a probability with a time bound"
            }
            Self::Until { .. } => "a probability without an upper time bound",
            Self::Next { .. } => "a question on the next step",
            Self::RewardUntil(..) => "an expected time or reward until a goal",
            Self::TotalReward(_) => "a total reward without a time bound",
            Self::CumulativeReward(..) => "a reward up to a time",
            Self::CumulativeTime(..) => "the time spent in states that no expression describes",
            Self::InstantaneousReward(..) => "a reward at a time",
            Self::RewardInWindow { .. } => "a reward within an interval of time",
            Self::SteadyState(_)
            | Self::LongRunReward(_)
            | Self::LongRunRewardIn(..)
            | Self::FailureFrequency(_)
            | Self::MeanDownTime(_) => "a long-run average",
        }
    }

    pub fn is_probability(&self) -> bool {
        matches!(
            self,
            Self::Until { .. } | Self::Next { .. } | Self::SteadyState(_)
        )
    }

    /// Whether a condition in it holds a query of its own.
    pub fn is_nested(&self) -> bool {
        !self.parts().0.into_iter().all(Formula::is_propositional)
    }

    pub fn has_time_bound(&self) -> bool {
        match self {
            Self::Until { window, .. } => window.from.is_some() || window.length.is_some(),
            Self::CumulativeReward(..)
            | Self::InstantaneousReward(..)
            | Self::RewardInWindow { .. }
            | Self::CumulativeTime(..) => true,
            _ => false,
        }
    }

    /// The last time that matters.
    pub fn deadline(&self) -> Option<f64> {
        match self {
            Self::Until { window, .. } => {
                Some(window.length?.mid + window.from.map_or(0.0, |from| from.mid))
            }
            Self::RewardInWindow { from, length, .. } => Some(from.mid + length.mid),
            _ => self.first_time().map(|time| time.mid),
        }
    }

    /// The length of the earliest phase, if it is more than 0. It is the time that a curve varies.
    pub fn first_time(&self) -> Option<Ball> {
        let time = match self {
            Self::Until { window, .. } if !window.is_empty => window.from.or(window.length),
            Self::CumulativeReward(_, time)
            | Self::InstantaneousReward(_, time)
            | Self::CumulativeTime(_, time) => Some(*time),
            _ => None,
        };
        time.filter(|time| time.mid > 0.0)
    }

    pub(in crate::query) fn set_first_time(&mut self, time: Ball) {
        match self {
            Self::Until {
                window:
                    Window {
                        from: Some(own), ..
                    }
                    | Window {
                        length: Some(own), ..
                    },
                ..
            }
            | Self::CumulativeReward(_, own)
            | Self::InstantaneousReward(_, own)
            | Self::CumulativeTime(_, own) => *own = time,
            _ => {}
        }
    }

    /// Whether nothing is nested in the two, and they differ in their first time at most.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Until {
                    left,
                    right,
                    window,
                    is_negated,
                },
                Self::Until {
                    left: other_left,
                    right: other_right,
                    window: other_window,
                    is_negated: is_other_negated,
                },
            ) => {
                let rest =
                    |window: &Window| (window.from.map(|_| window.length), window.is_end_open);
                left.is_same_proposition(other_left)
                    && right.is_same_proposition(other_right)
                    && rest(window) == rest(other_window)
                    && is_negated == is_other_negated
            }
            (Self::CumulativeReward(a, _), Self::CumulativeReward(b, _))
            | (Self::InstantaneousReward(a, _), Self::InstantaneousReward(b, _)) => a.is_same(b),
            (Self::CumulativeTime(a, _), Self::CumulativeTime(b, _)) => a.is_same_proposition(b),
            _ => false,
        }
    }
}

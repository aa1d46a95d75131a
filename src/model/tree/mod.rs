//! Dynamic fault trees. See `formats/galileo.md` for their meaning.
//!
//! A [`FaultTree`] is what a file says. Given its constants it becomes a [`Tree`], which is cut
//! down to what one question watches, and then either run as a whole or [`Modularisation`] into
//! independent parts.

mod activation;
mod as_commands;
mod care;
mod cell;
mod distance;
mod generator;
mod lower;
mod machine;
mod modularise;
mod node;
mod signature;
mod simplify;
mod step;
mod symmetry;
mod wiring;
mod zeno;

pub(crate) use modularise::{Modularisation, TreeModule, Trigger};
pub(crate) use node::{Lifetime, Tree, post_order};
pub(crate) use signature::{FAILED_LABEL, is_failed_term};

use crate::expr::Law;
use crate::{
    diagnostic::Span,
    expr::{Constant, Expr, Op},
};

/// Whose meaning a Galileo fault tree has where the tools differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TreeSemantics {
    /// A failure spreads through all gates in one step. A missing `dorm` is 1. There is no repair.
    Storm,
    /// Gates pass a failure on in any order. A missing `dorm` is 0. Events can be repaired.
    DftCalc,
}

/// A fault tree as written.
#[derive(Clone)]
pub(crate) struct FaultTree {
    /// Children come before their parents.
    pub elements: Vec<Element>,
    pub top: usize,
    pub semantics: TreeSemantics,
    pub constants: Vec<Constant>,
}

#[derive(Clone)]
pub(crate) struct Element {
    pub name: String,
    pub span: Span,
    pub role: Role,
    pub children: Vec<usize>,
    pub wake: Wake,
}

#[derive(Clone)]
pub(crate) enum Role {
    Event(Box<Attributes>),
    Gate(Gate),
    /// The first child is the trigger. Without a probability, the others always follow it.
    Dependency(Option<Expr>),
    Restriction(Restriction),
    /// If it `is_fixed`, it takes exactly the mean time of its one phase.
    Inspection {
        phases: u32,
        rate: Expr,
        is_fixed: bool,
    },
}

/// The numbers of a basic event.
#[derive(Clone, Default)]
pub(crate) struct Attributes {
    pub rate: Option<Expr>,
    pub dormancy: Option<Expr>,
    pub probability: Option<Expr>,
    pub phases: Option<Expr>,
    pub interval: Option<Expr>,
    pub restoration: Option<Expr>,
    pub repair: Option<Expr>,
    /// The time to failure, unless it is exponential. The `rate` is then a stand-in of 1.
    pub law: Option<Law>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    /// Fails with this many of its children, which covers AND and OR.
    Vote(usize),
    Pand {
        allows_ties: bool,
    },
    Por {
        allows_ties: bool,
    },
    /// If it `releases`, it gives up a shared child on going dormant, so that a rival may work
    /// again.
    Spare {
        releases: bool,
    },
    Sand,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Restriction {
    Sequence,
    Mutex,
}

/// Which states of a run a question can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Observation {
    /// Those in which time passes.
    TimedStates,
    /// All until the one watched element first fails.
    FirstFailure,
    AllStates,
}

impl Observation {
    /// What two questions see between them.
    pub fn with(self, other: Self) -> Self {
        if self == other { self } else { Self::AllStates }
    }
}

/// When an element is active rather than dormant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wake {
    Always,
    /// Storm: active for good once an active gate has called on this head of its module.
    Module(usize),
    /// DFTCalc: active while an active parent passes that on.
    Parents,
}

/// The ways to keep a state space small. None changes a value that the question can see.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reductions {
    /// Drop what cannot affect the watched elements, and merge gates and events.
    pub rewrites: bool,
    /// Forget an element once it cannot affect them any more.
    pub forgets: bool,
    /// Keep one of all the states that differ by a symmetry of the tree.
    pub sorts: bool,
    /// Take immediate steps in a fixed order where the order cannot matter.
    pub fixes_order: bool,
    /// End in one state when the watched element fails, if only its first failure is observed.
    pub stops: bool,
}

impl Reductions {
    pub const ALL: Self = Self {
        rewrites: true,
        forgets: true,
        sorts: true,
        fixes_order: true,
        stops: true,
    };
    pub const NONE: Self = Self {
        rewrites: false,
        forgets: false,
        sorts: false,
        fixes_order: false,
        stops: false,
    };
}

impl Gate {
    pub fn is_spare(self) -> bool {
        matches!(self, Gate::Spare { .. })
    }

    /// Whether the child at `position` is dormant until this gate calls on it.
    pub fn controls(self, position: usize) -> bool {
        self.is_spare() || self == Gate::Sand && position > 0
    }
}

impl Role {
    /// Whether it can fail, and so be an input or a label.
    pub fn has_output(&self) -> bool {
        matches!(self, Role::Event(_) | Role::Gate(_))
    }

    pub fn is_repair(&self) -> bool {
        match self {
            Role::Event(attributes) => attributes.repair.is_some(),
            role => matches!(role, Role::Inspection { .. }),
        }
    }
}

impl FaultTree {
    /// Gives each inspection of a fixed period Erlang phases of the same mean. Returns the names,
    /// each with that in words.
    pub fn approximate_delays(&mut self, phases: u32) -> Vec<(String, String)> {
        let mut changes = Vec::new();
        for element in &mut self.elements {
            if let Role::Inspection {
                rate,
                is_fixed: true,
                ..
            } = &element.role
            {
                let rate = Expr::apply(Op::Mul, vec![Expr::int(phases.into()), rate.clone()]);
                element.role = Role::Inspection {
                    phases,
                    rate,
                    is_fixed: false,
                };
                changes.push((
                    element.name.clone(),
                    format!("it becomes an Erlang delay of {phases} phases and the same mean"),
                ));
            }
        }
        changes
    }
}

/// Whether a node with this value of its variable has failed.
pub(crate) fn is_failed_cell(value: i64) -> bool {
    cell::is_failed(value as cell::Cell)
}

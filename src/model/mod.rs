//! The kinds of model. Each becomes a [`System`](crate::explore::System) once its constants are
//! known.

pub(crate) mod explicit;
pub(crate) mod net;
pub(crate) mod program;
pub(crate) mod tree;

use std::sync::Arc;

use self::{
    explicit::ExplicitModel,
    net::{Net, Timing, Weights},
    program::{Kind, Program},
    tree::FaultTree,
};
use crate::{
    diagnostic::Result,
    explore::System,
    expr::{Constant, Overrides},
};

/// A model as its file states it.
pub(crate) enum Content {
    Net(Net),
    Program(Program),
    Explicit(Arc<ExplicitModel>),
    Tree(FaultTree),
}

impl Content {
    pub fn net(&self) -> Option<&Net> {
        if let Self::Net(net) = self {
            Some(net)
        } else {
            None
        }
    }

    pub fn tree(&self) -> Option<&FaultTree> {
        if let Self::Tree(tree) = self {
            Some(tree)
        } else {
            None
        }
    }

    /// What messages call it.
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Net(_) => "net",
            Self::Tree(_) => "tree",
            Self::Program(_) | Self::Explicit(_) => "model",
        }
    }

    pub fn constants(&self) -> &[Constant] {
        match self {
            Self::Net(net) => &net.constants,
            Self::Program(program) => &program.declarations.constants,
            Self::Explicit(_) => &[],
            Self::Tree(tree) => &tree.constants,
        }
    }

    /// Whether its form alone makes it a CTMC: a net without immediate transitions, or a `ctmc`
    /// program.
    pub fn is_written_as_ctmc(&self) -> bool {
        match self {
            Self::Net(net) => net.transitions.iter().all(|own| {
                matches!(own.timing, Timing::Exponential { .. }) && own.clocked().is_none()
            }),
            Self::Program(program) => program.kind == Kind::Ctmc,
            Self::Explicit(_) | Self::Tree(_) => false,
        }
    }

    /// The system that properties are resolved against. That of a fault tree has only names: what
    /// is explored of a tree depends on the question.
    pub fn instantiate(&self, overrides: &Overrides, weights: Weights) -> Result<System> {
        match self {
            Self::Net(net) => net.instantiate(overrides, weights),
            Self::Program(program) => program.instantiate(overrides),
            Self::Explicit(listing) => Ok(listing.instantiate()),
            Self::Tree(tree) => tree.signature(overrides),
        }
    }
}

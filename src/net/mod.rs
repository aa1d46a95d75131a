//! Generalised stochastic Petri nets.

mod conflict;
mod firing;
mod instance;

use crate::{
    diagnostic::Span,
    expr::{Constant, Expr},
};

/// What the weights of immediate transitions decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// All enabled weighted transitions form one distribution; each unweighted one is a choice.
    #[default]
    File,
    /// Weights decide only within a structural conflict set; the order among the sets is a choice.
    Conflict,
    /// Every immediate transition is a choice.
    None,
}

/// A net as its file describes it. Expressions name a place as `#name`, or by its bare name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Net {
    pub constants: Vec<Constant>,
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub arcs: Vec<Arc>,
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    /// Unique among the places.
    pub name: String,
    /// Other names that properties may use where no place has them as its own, such as the file's id.
    pub aliases: Vec<String>,
    pub initial: Expr,
    /// A transition that would put more tokens here is not enabled.
    pub capacity: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub name: String,
    pub timing: Timing,
    pub guard: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) enum Timing {
    Exponential {
        rate: Expr,
        servers: Servers,
    },
    /// A weight of 0 means unweighted. Only the highest priority that is enabled may fire.
    Immediate {
        weight: Expr,
        priority: Expr,
    },
}

/// The rate is multiplied by the enabling degree, up to the number of servers.
#[derive(Clone, Debug)]
pub(crate) enum Servers {
    Finite(Expr),
    Infinite,
}

#[derive(Clone, Debug)]
pub(crate) struct Arc {
    pub place: usize,
    pub transition: usize,
    pub kind: ArcKind,
    /// Evaluated in the marking before firing.
    pub multiplicity: Expr,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArcKind {
    Input,
    Output,
    /// Disables the transition from `multiplicity` tokens up.
    Inhibitor,
    /// Empties the place before the outputs are added.
    Reset,
}

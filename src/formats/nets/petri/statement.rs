//! The statements of a `.petri` file, before its families are written out.

use crate::diagnostic::Span;
use crate::expr::{Constant, Expr, Range};
use crate::model::net::{ArcKind, Place, Point, Transition};
use crate::property::NamedProperty;

pub(super) enum Statement {
    Title(String),
    Constant(Constant),
    Formula(Name, Expr),
    Label(Name, Expr),
    /// The place's own name is still empty.
    Place(Name, Place),
    Total(Name, Vec<Name>),
    Transition(Box<TransitionStatement>),
    Rewards(Name, Vec<Statement>),
    /// Only within `Rewards`.
    RewardItem {
        transition: Option<Name>,
        guard: Expr,
        value: Expr,
    },
    Property(NamedProperty),
    For(Range, Vec<Statement>),
}

pub(super) struct Name {
    pub stem: String,
    pub indices: Vec<Expr>,
    pub span: Span,
}

pub(super) struct TransitionStatement {
    pub name: Name,
    /// All but its name and its restarts.
    pub own: Transition,
    pub arcs: Vec<ArcTerm>,
    pub restarts: Vec<(Name, Option<Expr>)>,
}

pub(super) struct ArcTerm {
    pub kind: ArcKind,
    pub weight: Expr,
    pub place: Name,
    pub bends: Vec<Point>,
}

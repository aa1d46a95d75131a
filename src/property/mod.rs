//! Properties in CSL with rewards, in the syntax of PRISM and Storm.

mod file;
mod parse;
mod print;
mod reference;

pub(crate) use file::PropertyFile;

use crate::{
    diagnostic::{Result, Span},
    expr::{Expr, Form, Op},
};

/// An expression whose [`Form::Foreign`] parts are indices into `operators`.
#[derive(Clone, Debug)]
pub(crate) struct Property {
    pub expr: Expr,
    pub operators: Vec<Operator>,
}

impl Property {
    /// The expressions that stand for a time.
    pub fn times_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.operators
            .iter_mut()
            .flat_map(|operator| match operator {
                Operator::Measure {
                    measure: Measure::Until { window, .. } | Measure::Next { window, .. },
                    ..
                } => [&mut window.from, &mut window.to]
                    .map(|limit| limit.as_mut().map(|limit| &mut limit.0)),
                Operator::Measure {
                    measure: Measure::Reward(_, Accrual::UpTo(time) | Accrual::At(time)),
                    ..
                } => [Some(time), None],
                _ => [None, None],
            })
            .flatten()
    }
}

/// A property that a file holds. One that cannot be read is an error only when it is asked for.
#[derive(Clone, Debug)]
pub(crate) struct NamedProperty {
    pub name: Option<String>,
    /// How results show it.
    pub text: String,
    pub property: Result<Property>,
}

#[derive(Clone, Debug)]
#[expect(
    clippy::large_enum_variant,
    reason = "a property has only a few operators"
)]
pub(crate) enum Operator {
    Measure {
        measure: Measure,
        is_max: Option<bool>,
        threshold: Option<(Op, Expr)>,
    },
    /// Sums up `values` over `states`.
    Filter {
        summary: Summary,
        values: Expr,
        states: Expr,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Measure {
    /// The probability of `left U right`, or of its negation. `F`, `G`, `W` and `R` are cases of
    /// it.
    Until {
        left: Expr,
        right: Expr,
        window: Window,
        is_negated: bool,
    },
    Next {
        goal: Expr,
        window: Window,
    },
    /// The long-run share of time.
    Share(Expr),
    Reward(RewardName, Accrual),
}

/// Limits on time, each with whether it is strict.
#[derive(Clone, Debug, Default)]
pub(crate) struct Window {
    pub from: Option<(Expr, bool)>,
    pub to: Option<(Expr, bool)>,
}

#[derive(Clone, Debug)]
pub(crate) enum RewardName {
    /// The model's first reward structure.
    First,
    Named(String),
    /// A structure's position from 1 if it is a constant integer, else a reward per unit of time.
    Expression(Expr),
    Time,
    Throughput(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Accrual {
    Until(Expr),
    ForEver,
    UpTo(Expr),
    At(Expr),
    LongRun,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Summary {
    Min,
    Max,
    Sum,
    Average,
    Count,
    ForAll,
    Exists,
    /// The value in the only state.
    State,
}

impl Summary {
    const WORDS: [(&str, Summary); 11] = [
        ("min", Summary::Min),
        ("max", Summary::Max),
        ("sum", Summary::Sum),
        ("avg", Summary::Average),
        ("count", Summary::Count),
        ("forall", Summary::ForAll),
        ("exists", Summary::Exists),
        ("state", Summary::State),
        ("+", Summary::Sum),
        ("&", Summary::ForAll),
        ("|", Summary::Exists),
    ];
}

impl Measure {
    /// The path operator `F`, `G`, `U`, `W` or `R`. The first two take `true` on the left.
    pub fn path(letter: &str, left: Expr, right: Expr, window: Window) -> Self {
        let not = |expr: Expr| Expr::apply(Op::Not, vec![expr]);
        let unless_right = |expr: Expr| Expr::apply(Op::And, vec![expr, not(right.clone())]);
        let (left, right) = match letter {
            "F" | "U" => (left, right),
            "G" => (left, not(right)),
            "W" => (unless_right(left.clone()), unless_right(not(left))),
            _ => (not(left), not(right)),
        };
        Measure::Until {
            left,
            right,
            window,
            is_negated: !matches!(letter, "F" | "U"),
        }
    }
}

impl Property {
    /// Adds an operator, and returns the expression that stands for it.
    pub fn push(operators: &mut Vec<Operator>, operator: Operator, span: &Span) -> Expr {
        operators.push(operator);
        Expr::new(Form::Foreign(operators.len() - 1), span)
    }
}

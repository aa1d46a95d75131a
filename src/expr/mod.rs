//! One typed expression language for all front ends.
//!
//! Text is parsed to an [`Expr`], which still has names. A [`Scope`] resolves it to a [`Term`],
//! typed and with constants folded exactly. A term is compiled against a [`Layout`] to run on
//! packed states.

mod compile;
mod constants;
mod cursor;
mod declarations;
mod derived;
mod enclosure;
mod extent;
mod families;
mod guards;
mod law;
mod layout;
mod op;
mod operators;
mod parse;
mod print;
mod scope;
mod term;
mod value;

pub(crate) use compile::{BoolCode, IntCode, RealCode};
pub(crate) use constants::{Constant, Overrides};
pub(crate) use cursor::{Cursor, free_names};
pub(crate) use declarations::{Declarations, Definition};
pub(crate) use extent::{product_up, sum_up};
pub(crate) use families::{Families, Range, Unfolder};
pub(crate) use guards::Guards;
pub(crate) use law::{Law, Spelling, monomials};
pub(crate) use layout::{Field, Layout, Overflow, Variable};
pub(crate) use op::{Op, Type};
pub(crate) use operators::{Infix, Level, Operators};
pub(crate) use parse::{Grammar, Plain, parse_all};
pub(crate) use print::{Identifiers, is_identifier};
pub(crate) use scope::{Binding, Namespace, Scope};
pub(crate) use term::{Column, Node, Term};
pub(crate) use value::Value;

use crate::diagnostic::Span;

/// How deeply expressions may nest, counting the formulas and constants that they refer to.
pub(crate) const MAX_DEPTH: usize = 1_000;

/// An expression as written.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub form: Form,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Literal(Value),
    Name(Namespace, String),
    Apply(Op, Vec<Expr>),
    /// A part that only the surrounding grammar understands, by its index there.
    Foreign(usize),
}

impl Expr {
    pub fn new(form: Form, span: &Span) -> Self {
        Self {
            form,
            span: span.clone(),
        }
    }

    pub fn int(value: i64) -> Self {
        Self {
            form: Form::Literal(Value::Int(value)),
            span: Span::default(),
        }
    }

    pub fn bool(value: bool) -> Self {
        Self {
            form: Form::Literal(Value::Bool(value)),
            span: Span::default(),
        }
    }

    pub fn name(name: impl Into<String>) -> Self {
        Self {
            form: Form::Name(Namespace::Name, name.into()),
            span: Span::default(),
        }
    }

    pub fn apply(op: Op, operands: Vec<Expr>) -> Self {
        let mut known = operands
            .iter()
            .map(|operand| &operand.span)
            .filter(|span| span.is_known());
        let span = known
            .next()
            .map(|first| first.to(known.next_back().unwrap_or(first)));
        Self {
            span: span.unwrap_or_default(),
            form: Form::Apply(op, operands),
        }
    }

    /// The conjunction of those that are not plainly `true`, if any is left.
    pub fn all(conditions: impl IntoIterator<Item = Expr>) -> Option<Self> {
        let is_needed =
            |condition: &Expr| !matches!(condition.form, Form::Literal(Value::Bool(true)));
        let mut conditions: Vec<Expr> = conditions.into_iter().filter(is_needed).collect();
        if conditions.len() > 1 {
            Some(Self::apply(Op::And, conditions))
        } else {
            conditions.pop()
        }
    }

    /// Whether `test` holds for this expression or any part of it.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self)
            || matches!(&self.form, Form::Apply(_, parts) if parts.iter().any(|part| part.any(test)))
    }

    /// The number of its parts, itself included.
    pub fn size(&self) -> usize {
        match &self.form {
            Form::Apply(_, operands) => 1 + operands.iter().map(Expr::size).sum::<usize>(),
            _ => 1,
        }
    }

    /// Calls `change` on every part, operands before their operator.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        if let Form::Apply(_, operands) = &mut self.form {
            operands
                .iter_mut()
                .for_each(|operand| operand.rewrite(change));
        }
        change(self);
    }
}

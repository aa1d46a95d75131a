//! Indexed names such as `Up[i]`, and `sum`, `forall` and `exists` over a range of indices.

use super::{Cursor, Expr, Form, Grammar, Namespace, Op, Scope, Value};
use crate::diagnostic::{Error, Result, Span};

/// The most parts that writing out may make, of one expression or of a whole file.
const MOST_PARTS: usize = 20_000_000;

const FOLDS: [(&str, Op); 3] = [
    ("sum", Op::SumOver),
    ("forall", Op::ForAll),
    ("exists", Op::Exists),
];

/// The core, with indexed names and folds.
pub(crate) struct Families;

impl Grammar for Families {
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let start = cursor.here();
        let mut ahead = cursor.clone();
        let space = if ahead.eat("#") {
            Namespace::Place
        } else {
            Namespace::Name
        };
        let text = ahead.rest();
        let Some(name) = ahead.identifier() else {
            return Ok(None);
        };

        // The bracket must touch the name, as the operators of properties have theirs after a blank.
        let form = if text[name.len()..].starts_with('[') {
            ahead.skip();
            let stem = Expr::new(Form::Name(space, name.to_owned()), &start);
            Form::Apply(
                Op::Indexed,
                [vec![stem], self.list(&mut ahead, "]")?].concat(),
            )
        } else if let Some(&(_, op)) = FOLDS
            .iter()
            .find(|fold| fold.0 == name && ahead.peek() == "(")
        {
            ahead.skip();
            let advise = |error: Error| error.hint(format!("write, say, {name}(i in 1..N, ...)"));
            let range = Range::read(&mut ahead).map_err(advise)?;
            ahead.expect(",").map_err(advise)?;
            let body = self.expression(&mut ahead)?;
            ahead.expect(")")?;
            Form::Apply(
                op,
                vec![Expr::name(range.index), range.from, range.to, body],
            )
        } else {
            return Ok(None);
        };
        *cursor = ahead;
        Ok(Some(Expr::new(form, &cursor.since(&start))))
    }
}

/// `i in 1..N`, with both ends.
#[derive(Clone)]
pub(crate) struct Range {
    pub index: String,
    pub from: Expr,
    pub to: Expr,
}

impl Range {
    pub fn read(cursor: &mut Cursor<'_>) -> Result<Self> {
        let index = cursor.expect_identifier("the name of an index")?.to_owned();
        cursor.expect("in")?;
        let from = Families.arithmetic(cursor)?;
        cursor.expect("..")?;
        Ok(Self {
            index,
            from,
            to: Families.arithmetic(cursor)?,
        })
    }
}

impl Op {
    /// Whether an [`Unfolder`] removes it.
    pub fn is_of_family(self) -> bool {
        matches!(self, Op::Indexed | Op::SumOver | Op::ForAll | Op::Exists)
    }

    pub(super) fn fold_name(self) -> Option<&'static str> {
        FOLDS.iter().find(|fold| fold.1 == self).map(|fold| fold.0)
    }
}

/// Writes families out, with the constants of a scope.
pub(crate) struct Unfolder<'a> {
    scope: &'a Scope,
    /// The indices in force, innermost last.
    indices: Vec<(String, i64)>,
    parts: usize,
}

impl<'a> Unfolder<'a> {
    pub fn new(scope: &'a Scope) -> Self {
        Self {
            scope,
            indices: Vec::new(),
            parts: 0,
        }
    }

    /// Counts what is made towards the limit.
    pub fn spend(&mut self, parts: usize, span: &Span) -> Result<()> {
        self.parts = self.parts.saturating_add(parts);
        if self.parts > MOST_PARTS {
            let error = Error::limit("the families are too large to be written out").or_at(span);
            return Err(error.hint("make their ranges smaller"));
        }
        Ok(())
    }

    /// Calls `each` with the index at each of its values.
    pub fn repeat(
        &mut self,
        range: &Range,
        mut each: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let from = self.integer(&range.from)?;
        let to = self.integer(&range.to)?;
        let count = usize::try_from(i128::from(to) - i128::from(from) + 1)
            .unwrap_or(if to < from { 0 } else { usize::MAX });
        self.spend(count, &range.to.span)?;

        for value in from..=to {
            self.indices.push((range.index.clone(), value));
            let done = each(self);
            self.indices.pop();
            done?;
        }
        Ok(())
    }

    fn integer(&mut self, expr: &Expr) -> Result<i64> {
        self.scope.integer(&self.unfolded(expr)?)
    }

    /// Such as `link[1,2]`.
    pub fn name(&mut self, stem: &str, indices: &[Expr]) -> Result<String> {
        let values = indices
            .iter()
            .map(|index| Ok(self.integer(index)?.to_string()));
        let values = values.collect::<Result<Vec<_>>>()?;
        Ok(if values.is_empty() {
            stem.to_owned()
        } else {
            format!("{stem}[{}]", values.join(","))
        })
    }

    pub fn unfolded(&mut self, expr: &Expr) -> Result<Expr> {
        self.spend(1, &expr.span)?;
        let form = match &expr.form {
            Form::Name(Namespace::Name, name) => {
                match self.indices.iter().rfind(|own| own.0 == *name) {
                    Some(&(_, value)) => Form::Literal(Value::Int(value)),
                    None => expr.form.clone(),
                }
            }
            Form::Apply(op, operands) => match (op, &operands[0].form) {
                (Op::Indexed, Form::Name(space, stem)) => {
                    Form::Name(*space, self.name(stem, &operands[1..])?)
                }
                (Op::SumOver | Op::ForAll | Op::Exists, Form::Name(_, index)) => {
                    self.fold(*op, index, &operands[1..])?
                }
                _ => Form::Apply(
                    *op,
                    operands
                        .iter()
                        .map(|own| self.unfolded(own))
                        .collect::<Result<_>>()?,
                ),
            },
            form => form.clone(),
        };
        Ok(Expr::new(form, &expr.span))
    }

    /// `operands` are the ends of the range, and the body.
    fn fold(&mut self, op: Op, index: &str, operands: &[Expr]) -> Result<Form> {
        let range = Range {
            index: index.to_owned(),
            from: operands[0].clone(),
            to: operands[1].clone(),
        };
        let mut terms = Vec::new();
        self.repeat(&range, |this| {
            this.unfolded(&operands[2]).map(|term| terms.push(term))
        })?;

        let (op, neutral) = match op {
            Op::SumOver => (Op::Add, Value::Int(0)),
            Op::ForAll => (Op::And, Value::Bool(true)),
            _ => (Op::Or, Value::Bool(false)),
        };
        Ok(match terms.len() {
            0 => Form::Literal(neutral),
            1 => terms.remove(0).form,
            _ => Form::Apply(op, terms),
        })
    }
}

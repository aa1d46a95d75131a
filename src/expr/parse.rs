//! Expressions in PRISM's syntax, with hooks for the grammars that extend it.

use super::{Cursor, Expr, Form, Infix, Level, Namespace, Op, Operators, Value};
use crate::diagnostic::{Error, Result, abridged};

/// A language of expressions. The provided methods parse the common core.
pub(crate) trait Grammar: Sized {
    /// Parses an operand that the core does not know, or leaves the cursor alone and returns
    /// `None`.
    fn operand(&mut self, _cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        Ok(None)
    }

    fn operators(&self) -> &Operators {
        &Operators::PRISM
    }

    fn expression(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        climb(self, cursor, Level::Choice)
    }

    /// An expression without comparisons or logic, as in a time bound.
    fn arithmetic(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        climb(self, cursor, Level::Sum)
    }

    /// A number, a name, a call or an expression in brackets.
    fn atom(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        climb(self, cursor, Level::Atom)
    }

    /// Expressions between commas, and the `closing` sign.
    fn list(&mut self, cursor: &mut Cursor<'_>, closing: &str) -> Result<Vec<Expr>> {
        let mut items = vec![self.expression(cursor)?];
        while cursor.eat(",") {
            items.push(self.expression(cursor)?);
        }
        cursor.expect(closing)?;
        Ok(items)
    }
}

/// The core with no extension.
pub(crate) struct Plain;

impl Grammar for Plain {}

/// Parses one expression that fills the whole text.
pub(crate) fn parse_all(grammar: &mut impl Grammar, mut cursor: Cursor<'_>) -> Result<Expr> {
    let expr = grammar.expression(&mut cursor)?;
    if cursor.is_at_end() {
        Ok(expr)
    } else {
        Err(cursor.expected("an operator or the end"))
    }
}

fn climb(grammar: &mut impl Grammar, cursor: &mut Cursor<'_>, least: Level) -> Result<Expr> {
    cursor.nested(|cursor| {
        let start = cursor.here();
        let mut left = prefixed(grammar, cursor)?;
        let mut chain = None;
        loop {
            let sign = cursor.peek();
            let infix = grammar
                .operators()
                .by_sign(sign)
                .filter(|infix| infix.level >= least);
            let Some(&Infix {
                op,
                right: right_level,
                ..
            }) = infix
            else {
                break;
            };
            cursor.skip();

            let mut right = climb(grammar, cursor, right_level)?;
            if sign == "-" {
                right = Expr::apply(Op::Neg, vec![right]);
            }
            match &mut left.form {
                Form::Apply(_, operands) if chain == Some(op) && op.is_associative() => {
                    operands.push(right)
                }
                _ => {
                    cursor.deepen()?;
                    left = Expr::apply(op, vec![left, right]);
                }
            }
            left.span = cursor.since(&start);
            chain = Some(op);
        }

        if least == Level::Choice && cursor.eat("?") {
            let then = grammar.expression(cursor)?;
            cursor.expect(":")?;
            let operands = vec![left, then, grammar.expression(cursor)?];
            left = Expr::new(Form::Apply(Op::Ite, operands), &cursor.since(&start));
        }
        Ok(left)
    })
}

fn prefixed(grammar: &mut impl Grammar, cursor: &mut Cursor<'_>) -> Result<Expr> {
    if let Some(expr) = grammar.operand(cursor)? {
        return Ok(expr);
    }
    let start = cursor.here();
    let token = cursor.peek();
    let Operators { not, negated, .. } = *grammar.operators();
    let form = match token {
        _ if token == "-" || not.contains(&token) => {
            cursor.skip();
            let (op, level) = if token == "-" {
                (Op::Neg, negated)
            } else {
                (Op::Not, Level::Not)
            };
            Form::Apply(op, vec![climb(grammar, cursor, level)?])
        }
        "(" => {
            cursor.advance(1);
            let inner = grammar.expression(cursor)?;
            cursor.expect(")")?;
            inner.form
        }
        "#" => {
            cursor.advance(1);
            let name = cursor.identifier().or_else(|| cursor.quoted());
            Form::Name(
                Namespace::Place,
                name.ok_or_else(|| cursor.expected("the name of a place"))?
                    .into(),
            )
        }
        _ => atom(grammar, cursor)?,
    };
    Ok(Expr::new(form, &cursor.since(&start)))
}

fn atom(grammar: &mut impl Grammar, cursor: &mut Cursor<'_>) -> Result<Form> {
    let start = cursor.here();
    if let Some(numeral) = cursor.numeral() {
        let too_long = || {
            Error::at(
                &start,
                format!("the number {} is out of range", abridged(numeral)),
            )
        };
        return Value::parse(numeral)
            .map(Form::Literal)
            .ok_or_else(too_long);
    }

    if let Some(label) = cursor.quoted() {
        return Ok(Form::Name(Namespace::Label, label.into()));
    }
    let mut name = cursor.expect_identifier("an expression")?;
    if let Ok(truth) = name.parse() {
        return Ok(Form::Literal(Value::Bool(truth)));
    }

    // A blank before the bracket makes it no call unless the function is known: `F<=T (x=1)`.
    let is_call = cursor.peek() == "(" && (name == "func" || Op::function(name).is_some());
    if !is_call {
        return Ok(Form::Name(Namespace::Name, name.into()));
    }
    cursor.advance(1);
    if name == "func" {
        name = cursor.expect_identifier("the name of a function")?;
        cursor.expect(",")?;
    }

    let unknown = || {
        Error::at(&start, format!("no function is named `{name}`"))
            .suggest(name, Op::function_names())
    };
    Ok(Form::Apply(
        Op::function(name).ok_or_else(unknown)?,
        grammar.list(cursor, ")")?,
    ))
}

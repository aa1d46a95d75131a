//! The expressions of ORIS: over the marking, and densities in `x`.

use hashbrown::HashMap;

use crate::diagnostic::{Error, Result, Span, abridged};
use crate::expr::{Cursor, Expr, Form, Grammar, Infix, Level, Namespace, Op, Operators, parse_all};
use crate::model::net::algebra::{binary, lower_limit, minus};

const OPERATORS: Operators = Operators {
    logic: &[
        Infix::new(&["||"], Op::Or, Level::Or, Level::And),
        Infix::new(&["&&"], Op::And, Level::And, Level::Not),
        Infix::new(&["=="], Op::Eq, Level::Equality, Level::Relation),
        Infix::new(&["!="], Op::Ne, Level::Equality, Level::Relation),
        Infix::new(&["%"], Op::Mod, Level::Product, Level::Power),
    ],
    ..Operators::PRISM
};

/// Every bare name is a place, by its position.
pub(super) struct Markings<'a>(pub &'a HashMap<String, usize>);

impl Grammar for Markings<'_> {
    fn operators(&self) -> &Operators {
        &OPERATORS
    }

    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let span = cursor.here();
        let mut ahead = cursor.clone();
        let form = match ahead.identifier() {
            Some("If") if ahead.eat("(") => Form::Apply(Op::Ite, self.arguments(3, &mut ahead)?),
            Some(name @ ("min" | "max")) if ahead.eat("(") => Form::Apply(
                if name == "min" { Op::Min } else { Op::Max },
                self.arguments(2, &mut ahead)?,
            ),
            None | Some("true" | "false") => return Ok(None),
            Some(name) => self
                .place(name, &span)
                .and(Ok(Form::Name(Namespace::Place, name.to_owned())))?,
        };
        *cursor = ahead;
        Ok(Some(Expr::new(form, &span)))
    }
}

impl Markings<'_> {
    fn arguments(&mut self, count: usize, cursor: &mut Cursor<'_>) -> Result<Vec<Expr>> {
        let arguments = Some(self.list(cursor, ")")?).filter(|own| own.len() == count);
        arguments.ok_or_else(|| {
            Error::at(
                &cursor.here(),
                format!("a function here takes {count} arguments"),
            )
        })
    }

    pub fn place(&self, name: &str, span: &Span) -> Result<usize> {
        self.0.get(name).copied().ok_or_else(|| {
            Error::at(span, format!("no place is named `{}`", abridged(name)))
                .suggest(name, self.0.keys().map(String::as_str))
        })
    }

    pub fn read(&mut self, text: &str, span: &Span) -> Result<Expr> {
        /// The formula for a remainder repeats its operands.
        const MOST_REMAINDERS: usize = 10;
        if text.matches('%').count() > MOST_REMAINDERS {
            return Err(Error::at(
                span,
                format!("an expression here has more than {MOST_REMAINDERS} remainders"),
            ));
        }

        // A remainder has the sign of its dividend, as in Java.
        let mut expr = parse_all(self, Cursor::within(text, span))?;
        expr.rewrite(&mut |part| {
            if let Form::Apply(Op::Mod, sides) = &part.form
                && sides.iter().any(|side| lower_limit(side).is_none())
            {
                let quotient = Expr::apply(Op::Trunc, vec![Expr::apply(Op::Div, sides.clone())]);
                *part = minus(
                    sides[0].clone(),
                    binary(sides[1].clone(), Op::Mul, quotient),
                );
            }
        });
        Ok(expr)
    }

    /// `Place = expression`, several times over.
    pub fn updates(&mut self, text: &str, span: &Span) -> Result<Vec<(usize, Expr)>> {
        let mut depth = 0;
        let is_separator = |c: char| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ';' || c == ',' && depth == 0
        };
        let update = |part: &str| {
            let malformed = || {
                Error::at(
                    span,
                    format!("expected `Place = value`, but found `{}`", abridged(part)),
                )
            };
            let (place, value) = part.split_once('=').ok_or_else(malformed)?;
            Ok((self.place(place.trim(), span)?, self.read(value, span)?))
        };
        text.split(is_separator)
            .filter(|part| !part.trim().is_empty())
            .map(update)
            .collect()
    }
}

/// Sums of products such as `3.5 * Exp[-0.2 x] * x^2`.
pub(super) struct Expolynomials;

impl Grammar for Expolynomials {
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let span = cursor.here();
        if !cursor.eat("Exp") {
            return Ok(None);
        }
        cursor.expect("[")?;
        let slope = self.arithmetic(cursor)?;
        let exponent = if cursor.eat("x") {
            Expr::apply(Op::Mul, vec![slope, Expr::name("x")])
        } else {
            slope
        };
        cursor.expect("]")?;
        Ok(Some(Expr::new(Form::Apply(Op::Exp, vec![exponent]), &span)))
    }
}

//! The grammar of the expressions and measures of GreatSPN and TimeNET.

use super::{
    dialect::{Dialect, FUNCTIONS, IFF},
    measures::Average,
};
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Cursor, Expr, Form, Grammar, Op, Operators},
    model::net::algebra::{choice, is_condition},
};

/// A measure. The foreign parts of `expr` are positions in `terms`.
pub(super) struct Parsed {
    pub expr: Expr,
    pub terms: Vec<Average<Expr, String>>,
}

struct Parser<'a> {
    dialect: &'a Dialect,
    operators: Operators,
    /// The terms found so far, if this is a measure.
    terms: Option<Vec<Average<Expr, String>>>,
    /// The calls of GreatSPN's densities found so far, if this is a delay.
    densities: Option<Vec<Call>>,
}

/// A function's name and its arguments.
pub(super) type Call = (&'static str, Vec<Expr>);

/// GreatSPN's densities, with their numbers of arguments.
const DENSITIES: [(&str, usize); 7] = [
    ("I", 1),
    ("Uniform", 2),
    ("R", 2),
    ("Triangular", 2),
    ("Erlang", 2),
    ("TruncatedExp", 2),
    ("Pareto", 2),
];

/// The density of a general transition. Its foreign parts are positions among the calls.
pub(super) fn density(dialect: &Dialect, text: &str, span: &Span) -> Result<(Expr, Vec<Call>)> {
    let mut parser = Parser {
        densities: Some(Vec::new()),
        ..Parser::new(dialect)
    };
    let expr = parser.whole(text, span)?;
    Ok((expr, parser.densities.unwrap_or_default()))
}

pub(super) fn expression(dialect: &Dialect, text: &str, span: &Span) -> Result<Expr> {
    Parser::new(dialect).whole(text, span)
}

/// The arguments of `text`, if that is one call of the function `name`.
pub(super) fn call(
    dialect: &Dialect,
    name: &str,
    text: &str,
    span: &Span,
) -> Result<Option<Vec<Expr>>> {
    let [opening, closing] = if dialect.has_functions {
        ["[", "]"]
    } else {
        ["(", ")"]
    };
    let mut cursor = Cursor::within(text, span);
    if !(cursor.eat(name) && cursor.eat(opening)) {
        return Ok(None);
    }
    let arguments = Parser::new(dialect).list(&mut cursor, closing)?;
    cursor.eat(";");
    Ok(cursor.is_at_end().then_some(arguments))
}

pub(super) fn measure(dialect: &Dialect, text: &str, span: &Span) -> Result<Parsed> {
    // No tool has a minus before a term, so that one takes the usual precedence.
    let operators = dialect.with_tight_minus().operators;
    let mut parser = Parser {
        dialect,
        operators,
        terms: Some(Vec::new()),
        densities: None,
    };
    let expr = parser.whole(text, span)?;
    Ok(Parsed {
        expr,
        terms: parser.terms.unwrap_or_default(),
    })
}

impl<'a> Parser<'a> {
    fn new(dialect: &'a Dialect) -> Self {
        Self {
            dialect,
            operators: dialect.operators,
            terms: None,
            densities: None,
        }
    }

    fn whole(&mut self, text: &str, span: &Span) -> Result<Expr> {
        let text = text.replace("<->", IFF).replace("/=", "!=");
        let mut cursor = Cursor::within(&text, span);
        let expr = self.expression(&mut cursor)?;
        cursor.eat(";");
        if cursor.is_at_end() {
            Ok(expr)
        } else {
            Err(cursor.expected("an operator or the end"))
        }
    }

    fn function(&mut self, name: &str, cursor: &mut Cursor<'_>) -> Result<Expr> {
        let span = cursor.here();
        if let Some(&(name, count)) = DENSITIES
            .iter()
            .find(|own| own.0 == name && self.densities.is_some())
        {
            let arguments =
                cursor.nested(|cursor| Parser::new(self.dialect).arguments(name, count, cursor))?;
            let calls = self.densities.get_or_insert_default();
            calls.push((name, arguments));
            return Ok(Expr::new(Form::Foreign(calls.len() - 1), &span));
        }

        let Some(&(_, op, count)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            let error = |why: &str| Error::at(&span, format!("the function `{name}` {why}"));
            return Err(match name {
                "CN" | "Card" => super::draft::coloured(&span),
                "FromList" | "FromTable" | "FromTimeTable" | "Call" | "FBA" => {
                    error("needs data or code outside the net").hint("write its value into the net")
                }
                _ => {
                    error("is not known").suggest(name, FUNCTIONS.iter().map(|function| function.0))
                }
            });
        };

        Ok(Expr::new(
            Form::Apply(op, self.arguments(name, count, cursor)?),
            &span,
        ))
    }

    fn arguments(
        &mut self,
        name: &str,
        count: usize,
        cursor: &mut Cursor<'_>,
    ) -> Result<Vec<Expr>> {
        let span = cursor.here();
        let arguments = self.list(cursor, "]")?;
        if arguments.len() != count {
            let error = Error::at(
                &span,
                format!("`{name}` takes {count} arguments, not {}", arguments.len()),
            );
            return Err(error.hint("if one has a decimal comma, write a point instead"));
        }
        Ok(arguments)
    }

    /// What follows the first `when` in `when c : a; ever b`, or the first `IF` in
    /// `IF c : a ELSE b`.
    fn cases(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        let [next, last] = self.dialect.cases;
        cursor.nested(|cursor| {
            let condition = self.expression(cursor)?;
            cursor.expect(":")?;
            let then = self.expression(cursor)?;
            cursor.eat(";");
            let otherwise = if cursor.eat(next) {
                self.cases(cursor)?
            } else {
                cursor.expect(last)?;
                self.expression(cursor)?
            };
            Ok(choice(condition, then, otherwise))
        })
    }

    /// A term of a measure, if one begins here.
    fn term(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let span = cursor.here();
        let mut ahead = cursor.clone();
        let (Some(terms), Some(letter @ ("P" | "p" | "E" | "e" | "X"))) =
            (&mut self.terms, ahead.identifier())
        else {
            return Ok(None);
        };
        if !ahead.eat("{") {
            return Ok(None);
        }

        let body = ahead.advance(ahead.rest().find('}').unwrap_or(ahead.rest().len()));
        ahead.expect("}")?;
        *cursor = ahead;
        terms.push(match letter {
            "P" | "p" => Average::Probability(expression(self.dialect, body, &span)?),
            "X" if body.contains('/') => {
                return Err(Error::at(
                    &span,
                    "a throughput under a condition is not supported",
                ));
            }
            "X" => Average::Throughput(body.trim().to_owned()),
            _ => Average::Mean(conditional_mean(self.dialect, body, &span)?),
        });
        Ok(Some(Expr::new(Form::Foreign(terms.len() - 1), &span)))
    }
}

/// Reads `value / condition`, which counts the value only where the condition holds, or a plain
/// value.
fn conditional_mean(dialect: &Dialect, body: &str, span: &Span) -> Result<Expr> {
    const MOST_SLASHES: usize = 32;
    let readings = body
        .match_indices('/')
        .take(MOST_SLASHES)
        .filter_map(|(at, _)| {
            let condition = expression(dialect, &body[at + 1..], span)
                .ok()
                .filter(is_condition)?;
            Some(choice(
                condition,
                expression(dialect, &body[..at], span).ok()?,
                Expr::int(0),
            ))
        });

    let mut readings: Vec<Expr> = readings.collect();
    if readings.len() > 1 {
        return Err(
            Error::at(span, "it is unclear which `/` begins the condition").hint("add brackets"),
        );
    }
    readings
        .pop()
        .map_or_else(|| expression(dialect, body, span), Ok)
}

impl Grammar for Parser<'_> {
    fn operators(&self) -> &Operators {
        &self.operators
    }

    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        if let Some(term) = self.term(cursor)? {
            return Ok(Some(term));
        }
        let mut ahead = cursor.clone();
        let token = ahead.skip();
        let is_word = token.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let has_functions = self.dialect.has_functions;
        let expr = match token {
            "True" | "False" => Expr::new(Expr::bool(token == "True").form, &cursor.here()),
            "<" if has_functions => return Err(super::draft::coloured(&cursor.here())),
            _ if token == self.dialect.cases[0] => self.cases(&mut ahead)?,
            _ if has_functions && is_word && ahead.eat("[") => self.function(token, &mut ahead)?,
            // A factor stands before its term with no `*`.
            _ if !self.operators.has(token)
                && token.starts_with(|c: char| c.is_alphanumeric() || c == '.') =>
            {
                let Some(term) = self.term(&mut ahead)? else {
                    return Ok(None);
                };
                Expr::apply(
                    Op::Mul,
                    vec![expression(self.dialect, token, &cursor.here())?, term],
                )
            }
            _ => return Ok(None),
        };
        *cursor = ahead;
        Ok(Some(expr))
    }
}

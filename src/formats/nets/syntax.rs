//! The expressions and measures of GreatSPN and TimeNET.

use super::measures::Average;
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Cursor, Expr, Form, Grammar, Op},
    net::algebra::{choice, is_condition},
    property::{Operator, Property},
};

/// GreatSPN's functions, with their numbers of arguments.
pub(super) const FUNCTIONS: [(&str, Op, usize); 20] = [
    ("Abs", Op::Abs, 1),
    ("Factorial", Op::Factorial, 1),
    ("Ceil", Op::Ceil, 1),
    ("Floor", Op::Floor, 1),
    ("Round", Op::Round, 1),
    ("Sqrt", Op::Sqrt, 1),
    ("Exp", Op::Exp, 1),
    ("Sin", Op::Sin, 1),
    ("Cos", Op::Cos, 1),
    ("Tan", Op::Tan, 1),
    ("Asin", Op::Asin, 1),
    ("Acos", Op::Acos, 1),
    ("Atan", Op::Atan, 1),
    ("Min", Op::Min, 2),
    ("Max", Op::Max, 2),
    ("Mod", Op::Mod, 2),
    ("Pow", Op::Pow, 2),
    ("Binomial", Op::Binomial, 2),
    ("Fract", Op::Div, 2),
    ("If", Op::Ite, 3),
];

/// Stands in for `<->`, which the tokens of the core would split.
const IFF: &str = "\u{2194}";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    GreatSpn,
    TimeNet,
}

struct Parser {
    dialect: Dialect,
    /// The terms found so far, if this is a measure.
    terms: Option<Vec<Operator>>,
}

impl Dialect {
    pub fn expression(self, text: &str, span: &Span) -> Result<Expr> {
        Parser { dialect: self, terms: None }.whole(text, span)
    }

    /// The arguments of a delay such as `Erlang[2, 3]`, if it has that name.
    pub fn call(self, name: &str, text: &str, span: &Span) -> Result<Option<Vec<Expr>>> {
        let mut cursor = Cursor::within(text, span);
        if !(cursor.eat(name) && cursor.eat("[")) {
            return Ok(None);
        }
        let arguments = Parser { dialect: self, terms: None }.arguments(&mut cursor)?;
        Ok(cursor.is_at_end().then_some(arguments))
    }

    /// A formula over `P{..}`, `E{..}` and `X{..}`; or a bare condition or number, to be averaged.
    pub fn measure(self, text: &str, span: &Span) -> Result<Property> {
        let mut parser = Parser { dialect: self, terms: Some(Vec::new()) };
        let mut expr = parser.whole(text, span)?;
        let mut operators = parser.terms.unwrap_or_default();
        if operators.is_empty() {
            let term = if is_condition(&expr) { Average::Probability(expr) } else { Average::Mean(expr) };
            expr = term.push(&mut operators, span);
        }
        Ok(Property { expr, operators })
    }
}

/// Makes each division truncate, as GreatSPN's does where an integer is wanted.
pub(super) fn truncate_divisions(expr: &mut Expr) {
    let Form::Apply(op, operands) = &mut expr.form else { return };
    match op {
        Op::Floor | Op::Ceil | Op::Round => return,
        Op::Ite => operands[1..].iter_mut().for_each(truncate_divisions),
        _ => operands.iter_mut().for_each(truncate_divisions),
    }
    if *op == Op::Div {
        let quotient = std::mem::replace(expr, Expr::int(0));
        *expr = Expr::apply(Op::Trunc, vec![quotient]);
    }
}

impl Parser {
    fn whole(&mut self, text: &str, span: &Span) -> Result<Expr> {
        let text = text.replace("<->", IFF).replace("/=", "!=");
        let mut cursor = Cursor::within(&text, span);
        let expr = self.equivalence(&mut cursor)?;
        cursor.eat(";");
        if cursor.is_at_end() { Ok(expr) } else { Err(cursor.expected("an operator or the end")) }
    }

    fn equivalence(&mut self, cursor: &mut Cursor<'_>) -> Result<Expr> {
        cursor.nested(|cursor| {
            let mut left = self.expression(cursor)?;
            while cursor.eat(IFF) {
                cursor.deepen()?;
                left = Expr::apply(Op::Eq, vec![left, self.expression(cursor)?]);
            }
            Ok(left)
        })
    }

    fn arguments(&mut self, cursor: &mut Cursor<'_>) -> Result<Vec<Expr>> {
        let mut arguments = vec![self.equivalence(cursor)?];
        while cursor.eat(",") {
            arguments.push(self.equivalence(cursor)?);
        }
        cursor.expect("]").and(Ok(arguments))
    }

    fn function(&mut self, name: &str, cursor: &mut Cursor<'_>) -> Result<Expr> {
        let span = cursor.here();
        let Some(&(_, op, count)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            let error = |why: &str| Error::at(&span, format!("the function `{name}` {why}"));
            return Err(match name {
                "CN" | "Card" => super::draft::coloured(&span),
                "FromList" | "FromTable" | "FromTimeTable" | "Call" | "FBA" => {
                    error("needs data or code outside the net").hint("write its value into the net")
                }
                _ => error("is not known").suggest(name, FUNCTIONS.iter().map(|function| function.0)),
            });
        };
        let arguments = self.arguments(cursor)?;
        if arguments.len() != count {
            let error =
                Error::at(&span, format!("`{name}` takes {count} arguments, not {}", arguments.len()));
            return Err(error.hint("if one has a decimal comma, write a point instead"));
        }
        Ok(Expr::new(Form::Apply(op, arguments), &span))
    }

    /// What follows the first `when` in `when c : a; ever b`, or the first `IF` in `IF c : a ELSE b`.
    fn cases(&mut self, cursor: &mut Cursor<'_>, [next, last]: [&str; 2]) -> Result<Expr> {
        cursor.nested(|cursor| {
            let condition = self.equivalence(cursor)?;
            cursor.expect(":")?;
            let then = self.expression(cursor)?;
            cursor.eat(";");
            let otherwise = if cursor.eat(next) {
                self.cases(cursor, [next, last])?
            } else {
                cursor.expect(last)?;
                self.expression(cursor)?
            };
            Ok(choice(condition, then, otherwise))
        })
    }

    /// A term of a measure, if one begins here.
    fn term(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let (span, mut ahead) = (cursor.here(), cursor.clone());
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
        let term = match letter {
            "P" | "p" => Average::Probability(self.dialect.expression(body, &span)?),
            "X" if body.contains('/') => {
                return Err(Error::at(&span, "a throughput under a condition is not supported"));
            }
            "X" => Average::Throughput(body.trim().to_owned()),
            _ => Average::Mean(conditional_mean(self.dialect, body, &span)?),
        };
        Ok(Some(term.push(terms, &span)))
    }
}

/// Reads `value / condition`, which counts the value only where the condition holds, or a plain value.
fn conditional_mean(dialect: Dialect, body: &str, span: &Span) -> Result<Expr> {
    const MOST_SLASHES: usize = 32;
    let readings = body.match_indices('/').take(MOST_SLASHES).filter_map(|(at, _)| {
        let condition = dialect.expression(&body[at + 1..], span).ok().filter(is_condition)?;
        Some(choice(condition, dialect.expression(&body[..at], span).ok()?, Expr::int(0)))
    });
    let mut readings: Vec<Expr> = readings.collect();
    if readings.len() > 1 {
        return Err(Error::at(span, "it is unclear which `/` begins the condition").hint("add brackets"));
    }
    readings.pop().map_or_else(|| dialect.expression(body, span), Ok)
}

impl Grammar for Parser {
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        if let Some(term) = self.term(cursor)? {
            return Ok(Some(term));
        }
        let (token, mut ahead) = (cursor.peek(), cursor.clone());
        let is_word = ahead.identifier().is_some();
        if !is_word && ahead.numeral().is_none() {
            ahead.advance(token.len());
        }
        let expr = match (self.dialect, token) {
            (_, "(") => {
                let inner = self.equivalence(&mut ahead)?;
                ahead.expect(")")?;
                inner
            }
            (_, "True" | "False") => Expr::new(Expr::bool(token == "True").form, &cursor.here()),
            (Dialect::GreatSpn, "<") => return Err(super::draft::coloured(&cursor.here())),
            (Dialect::GreatSpn, "when") => self.cases(&mut ahead, ["when", "ever"])?,
            (Dialect::TimeNet, "IF") => self.cases(&mut ahead, ["IF", "ELSE"])?,
            (Dialect::GreatSpn, _) if is_word && ahead.eat("[") => self.function(token, &mut ahead)?,
            // A factor stands before its term with no `*`.
            _ if self.respell(token) == token
                && token.starts_with(|c: char| c.is_alphanumeric() || c == '.') =>
            {
                let Some(term) = self.term(&mut ahead)? else { return Ok(None) };
                Expr::apply(Op::Mul, vec![self.dialect.expression(token, &cursor.here())?, term])
            }
            _ => return Ok(None),
        };
        *cursor = ahead;
        Ok(Some(expr))
    }

    fn respell<'t>(&self, token: &'t str) -> &'t str {
        match (self.dialect, token) {
            (_, "<>") => "!=",
            (_, "->") => "=>",
            (Dialect::GreatSpn, "and") | (Dialect::TimeNet, "AND") => "&",
            (Dialect::GreatSpn, "or") | (Dialect::TimeNet, "OR") => "|",
            (Dialect::GreatSpn, "not" | "~") | (Dialect::TimeNet, "NOT") => "!",
            _ => token,
        }
    }
}

//! Expressions in the syntax of each target. `None` means that it has no way to say this one.

use dashu_int::{UBig, ops::UnsignedAbs};

use super::{Target, cases};
use crate::{
    expr::{Expr, Form, Namespace, Op, Type, Value},
    formats::nets::{
        measures::{self, Average},
        syntax::FUNCTIONS,
    },
    net::algebra::{integer, is_condition, reads_marking},
    property::Property,
};

/// Some encodings repeat their operands, so nesting them could take any amount of text.
const LONGEST: usize = 200_000;

/// Binding strengths, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Logic,
    Comparison,
    Sum,
    Product,
    Atom,
}

/// The number without sign or exponent, if its digits come to an end.
pub(super) fn decimal(value: &Value) -> Option<String> {
    let ratio = match value {
        Value::Bool(_) => return None,
        Value::Int(whole) => return Some(whole.unsigned_abs().to_string()),
        Value::Near(ball) => return Some(ball.mid.abs().to_string()),
        Value::Ratio(ratio) => ratio,
    };
    let (mut scaled, mut places) = (ratio.numerator().unsigned_abs() * 10u8, 1);
    while &scaled % ratio.denominator() != UBig::ZERO {
        (scaled, places) = (scaled * 10u8, Some(places + 1).filter(|&places| places < 340)?);
    }
    let digits = format!("{:0>1$}", (scaled / ratio.denominator()).to_string(), places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    Some(format!("{whole}.{fraction}"))
}

pub(super) fn is_numeral(expr: &Expr) -> bool {
    matches!(&expr.form, Form::Literal(value) if decimal(value).is_some())
}

/// A number that the expression never falls below, where its form shows one.
fn lower_limit(expr: &Expr) -> Option<f64> {
    match &expr.form {
        Form::Literal(value) => Some(value.ball().mid).filter(|&value| value >= 0.0),
        Form::Name(Namespace::Place, _) => Some(0.0),
        Form::Apply(Op::Add, operands) => operands.iter().map(lower_limit).sum(),
        Form::Apply(Op::Mul, operands) => operands.iter().map(lower_limit).product(),
        Form::Apply(Op::Max, operands) => operands.iter().filter_map(lower_limit).reduce(f64::max),
        _ => None,
    }
}

/// Whether some marking might make this divide by zero.
fn is_partial(expr: &Expr) -> bool {
    let is_safe = |divisor: &Expr| {
        lower_limit(divisor) > Some(0.0) || !reads_marking(divisor) && integer(divisor) != Some(0)
    };
    expr.any(&mut |part| {
        matches!(&part.form, Form::Apply(Op::Div | Op::Mod, sides) if !sides.last().is_some_and(is_safe))
    })
}

/// 1 where `x > 0` and 0 elsewhere, as `x/(x*x+1)` has the sign of `x` and a size below 1.
fn is_positive(x: &str) -> String {
    format!("ceil(({x})/(({x})*({x})+1))")
}

impl Target {
    pub fn spell(self, expr: &Expr) -> Option<String> {
        match self {
            Self::Pnml => Some(expr.to_string()),
            Self::TimeNet if is_condition(expr) => self.operand(&cases::condition(expr)?, Level::Logic),
            Self::TimeNet => {
                let (cases, otherwise) = cases::number(expr)?;
                let plain = |expr: &Expr| self.operand(expr, Level::Logic);
                let cases = cases
                    .iter()
                    .map(|(when, value)| Some(format!("IF {}: {} ", plain(when)?, plain(value)?)));
                let (cases, otherwise) = (cases.collect::<Option<String>>()?, plain(&otherwise)?);
                Some(if cases.is_empty() { otherwise } else { format!("{cases}ELSE {otherwise};") })
            }
            _ => self.operand(expr, Level::Logic),
        }
    }

    pub fn spell_measure(self, measure: &Property) -> Option<String> {
        let is_bare = self == Self::TimeNet && matches!(measure.expr.form, Form::Foreign(_));
        let spell = |term: Average<&mut Expr, &mut String>| match (self, term) {
            (Self::TimeNet, Average::Throughput(_)) => None,
            (_, Average::Throughput(name)) => Some(format!("X{{{name}}}")),
            (_, Average::Probability(expr) | Average::Mean(expr)) if is_bare => self.spell(expr),
            (_, Average::Probability(condition)) => Some(format!("P{{{}}}", self.spell(condition)?)),
            (_, Average::Mean(value)) => Some(format!("E{{{}}}", self.spell(value)?)),
        };
        match self {
            Self::Pnml | Self::Pipe => measures::as_formula(measure),
            Self::TimeNet => self
                .operand(&measures::spelled(measure, spell)?, Level::Logic)
                .filter(|_| !reads_marking(&measure.expr)),
            Self::GreatSpn => self.weighted_sum(&measure.expr, &measures::spelled(measure, spell)?),
        }
    }

    /// GreatSPN's measures only add and subtract terms, each after an optional factor. `spelled` has the
    /// shape of `shape`, with the text of the terms in their place.
    fn weighted_sum(self, shape: &Expr, spelled: &Expr) -> Option<String> {
        let is_term = |expr: &Expr| matches!(expr.form, Form::Foreign(_));
        let (Form::Apply(op, shapes), Form::Apply(_, parts)) = (&shape.form, &spelled.form) else {
            return self.operand(spelled, Level::Atom).filter(|_| is_term(shape));
        };
        match (op, &shapes[..]) {
            (Op::Neg, [inner]) => Some(format!("-{}", self.weighted_sum(inner, &parts[0])?))
                .filter(|_| !matches!(inner.form, Form::Apply(Op::Add | Op::Neg, _))),
            (Op::Add, _) => {
                let terms = shapes.iter().zip(parts).map(|(shape, part)| self.weighted_sum(shape, part));
                Some(terms.collect::<Option<Vec<_>>>()?.join(" + ").replace(" + -", " - "))
            }
            (Op::Mul, [first, second]) if is_term(first) != is_term(second) => {
                let (factor, term) = if is_term(first) { (second, &parts[0]) } else { (first, &parts[1]) };
                let text =
                    self.operand(factor, Level::Atom).filter(|text| !text.contains(['(', '[', '#']))?;
                Some(format!("{text} {}", self.operand(term, Level::Atom)?))
            }
            _ => None,
        }
    }

    /// In brackets, unless it binds at least as tightly as `least`.
    fn operand(self, expr: &Expr, least: Level) -> Option<String> {
        let (text, level) = match &expr.form {
            Form::Literal(value) => self.literal(value),
            Form::Name(Namespace::Place, name) if self == Self::Pipe => (format!("#({name})"), Level::Atom),
            Form::Name(Namespace::Place, name) => (format!("#{name}"), Level::Atom),
            Form::Name(Namespace::Name, name) if self != Self::Pipe => (name.clone(), Level::Atom),
            Form::Apply(op @ (Op::Neg | Op::Add | Op::Mul | Op::Div), operands) => {
                self.arithmetic(*op, operands)?
            }
            Form::Apply(op, operands) if self == Self::Pipe => {
                (self.by_arithmetic(*op, operands)?, Level::Sum)
            }
            Form::Apply(op, operands) if is_condition(expr) => self.logic(*op, operands)?,
            Form::Apply(op, operands) if self == Self::GreatSpn => {
                (self.function(*op, operands)?, Level::Atom)
            }
            _ => return None,
        };
        Some(if level >= least { text } else { format!("({text})") }).filter(|text| text.len() <= LONGEST)
    }

    fn operands(self, operands: &[Expr], least: Level) -> Option<Vec<String>> {
        operands.iter().map(|operand| self.operand(operand, least)).collect()
    }

    fn negative(self, size: &str) -> (String, Level) {
        (format!("{}-{size}", if self == Self::Pipe { "0" } else { "" }), Level::Sum)
    }

    fn literal(self, value: &Value) -> (String, Level) {
        let (size, level) = match (value, self, decimal(value)) {
            (_, _, Some(digits)) => (digits, Level::Atom),
            (Value::Ratio(ratio), ..) => {
                (format!("{}.0/{}.0", ratio.numerator().unsigned_abs(), ratio.denominator()), Level::Product)
            }
            (_, Self::GreatSpn, _) => {
                (if value.is_true() { "True" } else { "False" }.to_owned(), Level::Atom)
            }
            (_, Self::TimeNet, _) => (format!("{}>0", u8::from(value.is_true())), Level::Comparison),
            _ => (u8::from(value.is_true()).to_string(), Level::Atom),
        };
        if value.ball().mid < 0.0 { self.negative(&size) } else { (size, level) }
    }

    fn arithmetic(self, op: Op, operands: &[Expr]) -> Option<(String, Level)> {
        let is_real = |expr: &Expr| matches!(&expr.form, Form::Literal(value) if value.ty() == Type::Real);
        Some(match (op, operands) {
            (Op::Neg, [inner]) => self.negative(&self.operand(inner, Level::Atom)?),
            (Op::Add, [first, rest @ ..]) => {
                let signed = |term: &Expr| match &term.form {
                    Form::Apply(Op::Neg, inner) => {
                        Some(format!("-{}", self.operand(&inner[0], Level::Product)?))
                    }
                    _ => Some(format!("+{}", self.operand(term, Level::Product)?)),
                };
                let rest = rest.iter().map(signed).collect::<Option<String>>()?;
                (self.operand(first, Level::Sum)? + &rest, Level::Sum)
            }
            (Op::Mul, _) => (self.operands(operands, Level::Atom)?.join("*"), Level::Product),
            // A real operand keeps the division from truncating.
            (Op::Div, [above, below]) => {
                let (top, bottom) = (self.operand(above, Level::Product)?, self.operand(below, Level::Atom)?);
                let text = match () {
                    () if self == Self::Pipe || is_real(above) || is_real(below) => format!("{top}/{bottom}"),
                    () if integer(above) >= Some(0) => format!("{top}.0/{bottom}"),
                    () if integer(below) >= Some(0) => format!("{top}/{bottom}.0"),
                    () => format!("1.0*{top}/{bottom}"),
                };
                (text, Level::Product)
            }
            _ => return None,
        })
    }

    fn logic(self, op: Op, operands: &[Expr]) -> Option<(String, Level)> {
        let [not, and, or, equal, unequal] = match self {
            Self::TimeNet => ["NOT ", " AND ", " OR ", "=", "/="],
            _ => ["!", " && ", " || ", "==", "!="],
        };
        if op.is_comparison() && !is_condition(&operands[0]) {
            let sign = [(Op::Eq, equal), (Op::Ne, unequal)].into_iter().find(|entry| entry.0 == op);
            let sides = self.operands(operands, Level::Product)?;
            return Some((sides.join(sign.map_or(op.symbol(), |entry| entry.1)), Level::Comparison));
        }
        let parts = self.operands(operands, Level::Atom)?;
        let either = |when: &str, a: &str, b: &str| format!("({when}{and}{a}){or}(({not}{when}){and}{b})");
        let text = match (op, &parts[..]) {
            (Op::And, _) => parts.join(and),
            (Op::Or, _) => parts.join(or),
            (Op::Not, [a]) => format!("{not}{a}"),
            (Op::Implies, [a, b]) => format!("({not}{a}){or}{b}"),
            (Op::Eq, [a, b]) => either(a, b, &format!("({not}{b})")),
            (Op::Ne, [a, b]) => either(a, &format!("({not}{b})"), b),
            (Op::Ite, [when, a, b]) => either(when, a, b),
            _ => return None,
        };
        Some((text, Level::Logic))
    }

    fn function(self, op: Op, operands: &[Expr]) -> Option<String> {
        let name = FUNCTIONS.iter().find(|function| function.1 == op).map(|function| function.0);
        let parts = self.operands(operands, Level::Logic)?;
        match (op, &parts[..]) {
            (Op::Trunc, [x]) => Some(format!("If[{x}<0, Ceil[{x}], Floor[{x}]]")),
            (Op::Sign, [x]) => Some(format!("If[{x}<0, -1, If[{x}>0, 1, 0]]")),
            (Op::Min | Op::Max, [rest @ .., last]) => {
                let opened: String =
                    rest.iter().map(|part| format!("{}[{part}, ", name.unwrap_or_default())).collect();
                Some(format!("{opened}{last}{}", "]".repeat(rest.len())))
            }
            _ => Some(format!("{}[{}]", name?, parts.join(", "))),
        }
    }

    /// PIPE has only the four operations and rounding. A condition becomes 1 or 0.
    fn by_arithmetic(self, op: Op, operands: &[Expr]) -> Option<String> {
        // Arithmetic evaluates the branches that are not taken, too.
        if matches!(op, Op::Ite | Op::And | Op::Or | Op::Implies) && operands[1..].iter().any(is_partial) {
            return None;
        }
        let parts = self.operands(operands, Level::Atom)?;
        let exceeds =
            |a: &str, b: &str| is_positive(&if b == "0" { a.to_owned() } else { format!("{a}-{b}") });
        Some(match (op, &parts[..]) {
            (Op::Floor | Op::Ceil, [x]) => format!("{}({x})", op.symbol()),
            (Op::Round, [x]) => format!("floor({x}+0.5)"),
            (Op::Trunc, [x]) => format!("floor({x})+{}*(ceil({x})-floor({x}))", exceeds("0", x)),
            (Op::Sign, [x]) => format!("{}-{}", exceeds(x, "0"), exceeds("0", x)),
            (Op::Abs, [x]) => format!("{x}*(2*{}-1)", exceeds(x, "0")),
            (Op::Mod, [a, b]) => format!("{a}-{b}*floor({a}/{b})"),
            (Op::Gt, [a, b]) | (Op::Lt, [b, a]) => exceeds(a, b),
            (Op::Le | Op::Implies, [a, b]) | (Op::Ge, [b, a]) => format!("1-{}", exceeds(a, b)),
            (Op::Ne, [a, b]) => format!("{}+{}", exceeds(a, b), exceeds(b, a)),
            (Op::Eq, [a, b]) => format!("1-{}-{}", exceeds(a, b), exceeds(b, a)),
            (Op::Not, [a]) => format!("1-{a}"),
            (Op::And, _) => parts.join("*"),
            (Op::Or, _) => format!("1-(1-{})", parts.join(")*(1-")),
            (Op::Ite, [when, a, b]) if b == "0" => format!("{when}*{a}"),
            (Op::Ite, [when, a, b]) => format!("{b}+{when}*({a}-{b})"),
            (Op::Min | Op::Max, [first, rest @ ..]) => {
                rest.iter().try_fold(first.clone(), |best, next| {
                    let is_better = if op == Op::Max { exceeds(next, &best) } else { exceeds(&best, next) };
                    Some(format!("({best}+{is_better}*({next}-{best}))")).filter(|text| text.len() <= LONGEST)
                })?
            }
            _ => return None,
        })
    }
}

//! Expressions in the syntax of each target. `None` means that it has no way to say this one.

use dashu_int::{UBig, ops::UnsignedAbs};
use hashbrown::HashSet;

use super::{Target, cases};
use crate::{
    expr::{Expr, Form, Level, Namespace, Op, Type, Value},
    formats::nets::dialect::{Dialect, FUNCTIONS},
    model::net::algebra::{integer, is_condition, is_integer, lower_limit, reads_marking},
};

/// Some encodings repeat their operands, so nesting them could take any amount of text.
const LONGEST: usize = 200_000;

/// The loosest level that any target is given.
pub(super) const LOOSEST: Level = Level::Or;

#[derive(Clone, Copy)]
pub(super) struct Speller<'a> {
    pub target: Target,
    /// The constants that are real.
    reals: &'a HashSet<String>,
    /// Whether the target would truncate a quotient of integers at this spot.
    truncates: bool,
}

/// The number without sign or exponent, if its digits come to an end.
pub(super) fn decimal(value: &Value) -> Option<String> {
    let ratio = match value {
        Value::Bool(_) => return None,
        Value::Int(whole) => return Some(whole.unsigned_abs().to_string()),
        Value::Near(ball) => return Some(ball.mid.abs().to_string()),
        Value::Ratio(ratio) => ratio,
    };
    let mut scaled = ratio.numerator().unsigned_abs() * 10u8;
    let mut places = 1;
    while &scaled % ratio.denominator() != UBig::ZERO {
        (scaled, places) = (
            scaled * 10u8,
            Some(places + 1).filter(|&places| places < 340)?,
        );
    }

    let digits = format!(
        "{:0>1$}",
        (scaled / ratio.denominator()).to_string(),
        places + 1
    );
    let (whole, fraction) = digits.split_at(digits.len() - places);
    Some(format!("{whole}.{fraction}"))
}

pub(super) fn is_numeral(expr: &Expr) -> bool {
    matches!(&expr.form, Form::Literal(value) if decimal(value).is_some())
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

impl<'a> Speller<'a> {
    pub fn new(target: Target, reals: &'a HashSet<String>) -> Self {
        Self {
            target,
            reals,
            truncates: false,
        }
    }

    fn dialect(self) -> &'static Dialect {
        match self.target {
            Target::GreatSpn => &Dialect::GREATSPN,
            Target::TimeNet => &Dialect::TIMENET,
            Target::Pipe | Target::Pnml | Target::Petri => &Dialect::PIPE,
        }
    }

    pub fn is_integer(self, expr: &Expr) -> bool {
        is_integer(expr, &|name| self.reals.contains(name), false)
    }

    /// The speller for `operands` that the target takes as integers if they all are.
    fn for_integers(self, operands: &[Expr]) -> Self {
        let truncates =
            self.dialect().truncates_division && operands.iter().all(|own| self.is_integer(own));
        Self { truncates, ..self }
    }

    pub fn spell_count(self, count: &Expr) -> Option<String> {
        self.for_integers(std::slice::from_ref(count)).spell(count)
    }

    pub fn spell(self, expr: &Expr) -> Option<String> {
        match self.target {
            Target::Pnml | Target::Petri => Some(expr.to_string()),
            Target::TimeNet if is_condition(expr) => {
                self.operand(&cases::condition(expr)?, LOOSEST)
            }
            Target::TimeNet => {
                let [next, last] = self.dialect().cases;
                let (cases, otherwise) = cases::number(expr)?;
                let plain = |expr: &Expr| self.operand(expr, LOOSEST);
                let case = |(when, value): &(Expr, Expr)| {
                    Some(format!("{next} {}: {} ", plain(when)?, plain(value)?))
                };
                let cases = cases.iter().map(case).collect::<Option<String>>()?;
                let otherwise = plain(&otherwise)?;
                Some(if cases.is_empty() {
                    otherwise
                } else {
                    format!("{cases}{last} {otherwise};")
                })
            }
            _ => self.operand(expr, LOOSEST),
        }
    }

    /// In brackets, unless it binds at least as tightly as `least`.
    pub fn operand(self, expr: &Expr, least: Level) -> Option<String> {
        let (text, level) = match &expr.form {
            Form::Literal(value) => self.literal(value),
            Form::Name(Namespace::Place, name) if self.target == Target::Pipe => {
                (format!("#({name})"), Level::Atom)
            }
            Form::Name(Namespace::Place, name) => (format!("#{name}"), Level::Atom),
            Form::Name(Namespace::Name, name) if self.target != Target::Pipe => {
                (name.clone(), Level::Atom)
            }
            Form::Apply(op @ (Op::Neg | Op::Add | Op::Mul | Op::Div), operands) => {
                self.arithmetic(*op, operands)?
            }
            Form::Apply(op, operands) if self.target == Target::Pipe => {
                (self.by_arithmetic(*op, operands)?, Level::Sum)
            }
            Form::Apply(op, operands) if is_condition(expr) => self.logic(*op, operands)?,
            Form::Apply(op, operands) if self.dialect().has_functions => {
                match self.truncated_quotient(*op, operands) {
                    Some([above, below]) => {
                        let sides = [
                            self.operand(above, Level::Product)?,
                            self.operand(below, Level::Atom)?,
                        ];
                        (sides.join("/"), Level::Product)
                    }
                    None => (self.function(*op, operands)?, Level::Atom),
                }
            }
            _ => return None,
        };
        Some(if level >= least {
            text
        } else {
            format!("({text})")
        })
        .filter(|text| text.len() <= LONGEST)
    }

    fn operands(self, operands: &[Expr], least: Level) -> Option<Vec<String>> {
        operands
            .iter()
            .map(|operand| self.operand(operand, least))
            .collect()
    }

    fn negative(self, size: &str) -> (String, Level) {
        match self.target {
            Target::Pipe => (format!("0-{size}"), Level::Sum),
            _ => (
                format!("-{size}"),
                self.dialect().operators.negation_level().min(Level::Sum),
            ),
        }
    }

    /// The two sides, if this rounds a quotient just as the target's division does here.
    fn truncated_quotient(self, op: Op, operands: &[Expr]) -> Option<&[Expr; 2]> {
        let [
            Expr {
                form: Form::Apply(Op::Div, sides),
                ..
            },
        ] = operands
        else {
            return None;
        };
        let rounds_to_zero = op == Op::Trunc
            || op == Op::Floor && sides.iter().all(|side| lower_limit(side).is_some());
        let is_alike =
            self.truncates && rounds_to_zero && sides.iter().all(|side| self.is_integer(side));
        sides[..].try_into().ok().filter(|_| is_alike)
    }

    fn literal(self, value: &Value) -> (String, Level) {
        let (size, level) = match (value, self.target, decimal(value)) {
            (_, _, Some(digits)) => (digits, Level::Atom),
            (Value::Ratio(ratio), ..) => (
                format!(
                    "{}.0/{}.0",
                    ratio.numerator().unsigned_abs(),
                    ratio.denominator()
                ),
                Level::Product,
            ),
            (_, Target::GreatSpn, _) => (
                if value.is_true() { "True" } else { "False" }.to_owned(),
                Level::Atom,
            ),
            (_, Target::TimeNet, _) => {
                (format!("{}>0", u8::from(value.is_true())), Level::Relation)
            }
            _ => (u8::from(value.is_true()).to_string(), Level::Atom),
        };
        if value.ball().mid < 0.0 {
            self.negative(&size)
        } else {
            (size, level)
        }
    }

    fn arithmetic(self, op: Op, operands: &[Expr]) -> Option<(String, Level)> {
        let is_real =
            |expr: &Expr| matches!(&expr.form, Form::Literal(value) if value.ty() == Type::Real);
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
            (Op::Mul, _) => (
                self.operands(operands, Level::Atom)?.join("*"),
                Level::Product,
            ),
            // A real operand keeps the division from truncating.
            (Op::Div, [above, below]) => {
                let top = self.operand(above, Level::Product)?;
                let bottom = self.operand(below, Level::Atom)?;
                let text = match () {
                    () if self.target == Target::Pipe || is_real(above) || is_real(below) => {
                        format!("{top}/{bottom}")
                    }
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
        let operators = &self.dialect().operators;
        let sign = |op| operators.by_op(op).map(|infix| infix.signs[0]);
        if op.is_comparison() && !is_condition(&operands[0]) {
            let sides = self
                .for_integers(operands)
                .operands(operands, Level::Product)?;
            return Some((sides.join(sign(op)?), Level::Relation));
        }

        let [and, or] = [sign(Op::And)?, sign(Op::Or)?].map(|sign| format!(" {sign} "));
        let not = match operators.not[0] {
            word if word.starts_with(char::is_alphabetic) => format!("{word} "),
            sign => sign.to_owned(),
        };
        let parts = self.operands(operands, Level::Atom)?;
        let either =
            |when: &str, a: &str, b: &str| format!("({when}{and}{a}){or}(({not}{when}){and}{b})");
        let text = match (op, &parts[..]) {
            (Op::And, _) => parts.join(&and),
            (Op::Or, _) => parts.join(&or),
            (Op::Not, [a]) => format!("{not}{a}"),
            (Op::Implies, [a, b]) => format!("({not}{a}){or}{b}"),
            (Op::Eq, [a, b]) => either(a, b, &format!("({not}{b})")),
            (Op::Ne, [a, b]) => either(a, &format!("({not}{b})"), b),
            (Op::Ite, [when, a, b]) => either(when, a, b),
            _ => return None,
        };
        Some((text, LOOSEST))
    }

    fn function(self, op: Op, operands: &[Expr]) -> Option<String> {
        let name = FUNCTIONS
            .iter()
            .find(|function| function.1 == op)
            .map(|function| function.0);
        let takes_real = matches!(op, Op::Floor | Op::Ceil | Op::Round | Op::Trunc | Op::Sign);
        let inner = Self {
            truncates: self.truncates && !takes_real,
            ..self
        };
        let parts = inner.operands(operands, LOOSEST)?;
        let may_be_negative = operands
            .iter()
            .any(|operand| lower_limit(operand).is_none());

        match (op, &parts[..]) {
            (Op::Mod, [a, b]) if may_be_negative && self.dialect().remainder_follows_dividend => {
                Some(format!("Mod[Mod[{a}, {b}]+({b}), {b}]"))
            }
            (Op::Trunc, [x]) => Some(format!("If[{x}<0, Ceil[{x}], Floor[{x}]]")),
            (Op::Sign, [x]) => Some(format!("If[{x}<0, -1, If[{x}>0, 1, 0]]")),
            (Op::Min | Op::Max, [rest @ .., last]) => {
                let opened: String = rest
                    .iter()
                    .map(|part| format!("{}[{part}, ", name.unwrap_or_default()))
                    .collect();
                Some(format!("{opened}{last}{}", "]".repeat(rest.len())))
            }
            _ => Some(format!("{}[{}]", name?, parts.join(", "))),
        }
    }

    /// PIPE has only the four operations and rounding. A condition becomes 1 or 0.
    fn by_arithmetic(self, op: Op, operands: &[Expr]) -> Option<String> {
        // Arithmetic evaluates the branches that are not taken, too.
        if matches!(op, Op::Ite | Op::And | Op::Or | Op::Implies)
            && operands[1..].iter().any(is_partial)
        {
            return None;
        }

        let parts = self.operands(operands, Level::Atom)?;
        let exceeds = |a: &str, b: &str| {
            is_positive(&if b == "0" {
                a.to_owned()
            } else {
                format!("{a}-{b}")
            })
        };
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
                    let is_better = if op == Op::Max {
                        exceeds(next, &best)
                    } else {
                        exceeds(&best, next)
                    };
                    Some(format!("({best}+{is_better}*({next}-{best}))"))
                        .filter(|text| text.len() <= LONGEST)
                })?
            }
            _ => return None,
        })
    }
}

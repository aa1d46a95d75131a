//! Values, and the meaning of each operator on them. Rational arithmetic is exact.

use std::{cmp::Ordering, fmt};

use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::{Op, Type};
use crate::numeric::{Ball, Bounds, decimal};

/// A ratio with more words than this is rounded, so that repeated squaring cannot exhaust memory.
const MAX_WORDS: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Bool(bool),
    Int(i64),
    Ratio(RBig),
    /// A real that is known only approximately, such as a logarithm.
    Near(Ball),
}

type Computed<T = Value> = Result<T, &'static str>;

const OVERFLOW: &str = "an integer exceeds 64 bits";
const UNDECIDED: &str = "the outcome depends on the rounding of an irrational number";
const NOT_FINITE: &str = "the result is not a finite number";

impl Value {
    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Value::Bool(truth) => (*truth).into(),
            Value::Int(whole) => (*whole).into(),
            real => real.ball().mid.into(),
        }
    }

    /// Reads an unsigned numeral; it is an integer unless it has a point or an exponent.
    pub fn parse(numeral: &str) -> Option<Value> {
        let real = || decimal::parse_exact(&numeral.replace('−', "-")).map(Value::Ratio);
        numeral.parse().map(Value::Int).ok().or_else(real)
    }

    pub fn ty(&self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Ratio(_) | Value::Near(_) => Type::Real,
        }
    }

    pub fn is_true(&self) -> bool {
        *self == Value::Bool(true)
    }

    /// The value as a state stores it, if it is a whole number or a truth value.
    pub fn as_int(&self) -> Option<i64> {
        match self {
            Value::Bool(value) => Some(i64::from(*value)),
            Value::Int(value) => Some(*value),
            Value::Ratio(ratio) if ratio.is_int() => i64::try_from(ratio.numerator()).ok(),
            _ => None,
        }
    }

    pub fn as_ratio(&self) -> Option<RBig> {
        match self {
            Value::Ratio(ratio) => Some(ratio.clone()),
            _ => self.as_int().map(RBig::from),
        }
    }

    pub fn ball(&self) -> Ball {
        match self {
            Value::Bool(value) => Ball::from_int(i64::from(*value)),
            Value::Int(value) => Ball::from_int(*value),
            Value::Ratio(ratio) => Ball::from_ratio(ratio),
            Value::Near(ball) => *ball,
        }
    }

    /// Converts to a type that accepts this value's own.
    pub fn cast(self, ty: Type) -> Value {
        match self {
            Value::Int(value) if ty == Type::Real => Value::Ratio(value.into()),
            _ => self,
        }
    }

    pub fn compare(&self, other: &Value) -> Computed<Ordering> {
        match (self.as_ratio(), other.as_ratio()) {
            (Some(a), Some(b)) => Ok(a.cmp(&b)),
            _ => self
                .ball()
                .plus(other.ball().negated())
                .sign()
                .ok_or(UNDECIDED),
        }
    }

    /// Applies an operator that needs all its operands. They must have passed [`Op::result`].
    pub fn apply(op: Op, operands: &[Value]) -> Computed {
        let first = &operands[0];
        let last = &operands[operands.len() - 1];
        let fold = |step: &dyn Fn(&Value, &Value) -> Computed| {
            operands[1..]
                .iter()
                .try_fold(first.clone(), |so_far, next| step(&so_far, next))
        };
        let whole = |value: &Value| value.as_int().ok_or(OVERFLOW);
        match op {
            Op::Not => Ok(Value::Bool(!first.is_true())),
            Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge => {
                Ok(Value::Bool(op.holds(first.compare(last)?)))
            }
            Op::Neg => multiply(first, &Value::Int(-1)),
            Op::Add => fold(&|a, b| combine(a, b, i64::checked_add, |a, b| a + b, Ball::plus)),
            Op::Mul => fold(&multiply),
            Op::Div => divide(first, last),
            Op::Mod => modulo(whole(first)?, whole(last)?)
                .map(Value::Int)
                .ok_or("division by zero"),
            Op::Min | Op::Max => fold(&|a, b| Ok(extreme(op, a, b))),
            Op::Abs => Ok(extreme(Op::Max, first, &multiply(first, &Value::Int(-1))?)),
            Op::Sign => Ok(Value::Int(first.compare(&Value::Int(0))? as i64)),
            Op::Floor | Op::Ceil | Op::Round | Op::Trunc => to_integer(op, first),
            Op::Pow => power(first, last),
            Op::Sqrt => power(first, &Value::Ratio(RBig::ONE / RBig::from(2))),
            Op::Log => logarithm(first, last),
            Op::Factorial => falling(whole(first)?, whole(first)?).and_then(to_int),
            Op::Binomial => binomial(whole(first)?, whole(last)?),
            _ => transcendental(op, first),
        }
    }
}

#[inline]
pub(super) fn modulo(value: i64, divisor: i64) -> Option<i64> {
    let rest = value.checked_rem_euclid(divisor)?;
    Some(if divisor < 0 && rest != 0 {
        rest + divisor
    } else {
        rest
    })
}

fn near(ball: Ball) -> Computed {
    if ball.is_finite() {
        Ok(Value::Near(ball))
    } else {
        Err(NOT_FINITE)
    }
}

fn words(ratio: &RBig) -> usize {
    ratio.numerator().as_sign_words().1.len() + ratio.denominator().as_words().len()
}

fn real(ratio: RBig) -> Computed {
    if words(&ratio) > MAX_WORDS {
        near(Ball::from_ratio(&ratio))
    } else {
        Ok(Value::Ratio(ratio))
    }
}

fn to_int(value: IBig) -> Computed {
    i64::try_from(value).map(Value::Int).map_err(|_| OVERFLOW)
}

fn combine(
    a: &Value,
    b: &Value,
    ints: fn(i64, i64) -> Option<i64>,
    ratios: fn(RBig, RBig) -> RBig,
    balls: fn(Ball, Ball) -> Ball,
) -> Computed {
    if let (Value::Int(a), Value::Int(b)) = (a, b) {
        return ints(*a, *b).map(Value::Int).ok_or(OVERFLOW);
    }
    match (a.as_ratio(), b.as_ratio()) {
        (Some(a), Some(b)) => real(ratios(a, b)),
        _ => near(balls(a.ball(), b.ball())),
    }
}

fn multiply(a: &Value, b: &Value) -> Computed {
    combine(a, b, i64::checked_mul, |a, b| a * b, Ball::times)
}

fn divide(a: &Value, b: &Value) -> Computed {
    match (a.as_ratio(), b.as_ratio()) {
        (_, Some(b)) if b.is_zero() => Err("division by zero"),
        (Some(a), Some(b)) => real(a / b),
        _ => near(a.ball().over(b.ball())),
    }
}

fn extreme(op: Op, a: &Value, b: &Value) -> Value {
    match a.compare(b) {
        Ok(order) => if order.is_le() == (op == Op::Min) {
            a
        } else {
            b
        }
        .clone(),
        Err(_) => Value::Near(extreme_ball(op, a.ball(), b.ball())),
    }
}

pub(super) fn extreme_ball(op: Op, a: Ball, b: Ball) -> Ball {
    let mid = if op == Op::Min {
        a.mid.min(b.mid)
    } else {
        a.mid.max(b.mid)
    };
    Ball {
        mid,
        radius: a.radius.max(b.radius),
    }
}

fn to_integer(op: Op, value: &Value) -> Computed {
    let round = |ratio: RBig| match op {
        Op::Floor => ratio.floor(),
        Op::Ceil => ratio.ceil(),
        Op::Trunc => ratio.trunc(),
        _ => (ratio + RBig::ONE / RBig::from(2)).floor(),
    };
    if let Some(ratio) = value.as_ratio() {
        return to_int(round(ratio));
    }
    let ends = Bounds::from(value.ball());
    let [lower, upper] = [ends.lower, ends.upper].map(|end| RBig::try_from(end).map(round).ok());
    lower
        .filter(|lower| Some(lower) == upper.as_ref())
        .ok_or(UNDECIDED)
        .and_then(to_int)
}

fn power(base: &Value, exponent: &Value) -> Computed {
    if let (Value::Int(base), Value::Int(exponent)) = (base, exponent) {
        let exponent =
            u32::try_from(*exponent).map_err(|_| "an integer power needs an exponent from 0 up")?;
        return base.checked_pow(exponent).map(Value::Int).ok_or(OVERFLOW);
    }
    if let Some(count) = exponent.as_int() {
        let mut result = Value::Ratio(RBig::ONE);
        let mut square = base.clone().cast(Type::Real);
        let mut rest = count.unsigned_abs();
        while rest > 0 {
            if rest % 2 == 1 {
                result = multiply(&result, &square)?;
            }
            rest /= 2;
            if rest > 0 {
                square = multiply(&square, &square)?;
            }
        }
        return if count < 0 {
            divide(&Value::Int(1), &result)
        } else {
            Ok(result)
        };
    }

    if let (Some(base), Some(exponent)) = (base.as_ratio(), exponent.as_ratio())
        && let Some(root) = exact_root(&base, exponent.denominator())
    {
        let count = exponent.numerator();
        // Past 63 bits, only 0, 1 and -1 have an exact power, and it follows from the sign and the
        // parity.
        let is_fixed = root.is_int() && (IBig::NEG_ONE..=IBig::ONE).contains(root.numerator());
        let alike = is_fixed.then(|| count.signum() * 2 + count % IBig::from(2));
        if let Ok(count) = i64::try_from(alike.as_ref().unwrap_or(count)) {
            return power(&Value::Ratio(root), &Value::Int(count));
        }
    }

    near(
        base.ball()
            .map_monotone(f64::ln)
            .times(exponent.ball())
            .map_monotone(f64::exp),
    )
}

fn exact_root(base: &RBig, degree: &UBig) -> Option<RBig> {
    if base.is_zero() || base.is_one() || degree.is_one() {
        return Some(base.clone());
    }
    let degree = usize::try_from(degree)
        .ok()
        .filter(|&degree| degree <= 64)?;
    let root =
        |value: &UBig| Some(value.nth_root(degree)).filter(|root| root.pow(degree) == *value);
    let above = root(&UBig::try_from(base.numerator().clone()).ok()?)?;
    Some(RBig::from_parts(above.into(), root(base.denominator())?))
}

fn logarithm(value: &Value, base: &Value) -> Computed {
    let quotient = value
        .ball()
        .map_monotone(f64::ln)
        .over(base.ball().map_monotone(f64::ln));
    // `ceil(log(8, 2))` must be 3, so a whole result is recognised exactly.
    let whole = Value::Ratio(RBig::from(quotient.mid.round() as i32));
    let is_whole =
        power(base, &whole).is_ok_and(|power| power.compare(value) == Ok(Ordering::Equal));
    if is_whole && quotient.is_finite() {
        Ok(whole)
    } else {
        near(quotient)
    }
}

fn falling(from: i64, count: i64) -> Computed<IBig> {
    match count {
        ..0 => Err("the argument is negative"),
        0..=70 => Ok((0..count).fold(IBig::ONE, |product, step| product * IBig::from(from - step))),
        _ => Err(OVERFLOW),
    }
}

fn binomial(all: i64, chosen: i64) -> Computed {
    if !(0..=all).contains(&chosen) {
        return Ok(Value::Int(0));
    }
    let count = chosen.min(all - chosen);
    to_int(falling(all, count)? / falling(count, count)?)
}

fn transcendental(op: Op, value: &Value) -> Computed {
    let ball = value.ball();
    match (op, value.as_int()) {
        (Op::Exp | Op::Cos, Some(0)) => real(RBig::ONE),
        (Op::Sin | Op::Tan | Op::Asin | Op::Atan, Some(0)) | (Op::Ln | Op::Acos, Some(1)) => {
            real(RBig::ZERO)
        }
        (Op::Ln, _) => near(ball.map_monotone(f64::ln)),
        (Op::Exp, _) => near(ball.map_monotone(f64::exp)),
        (Op::Sin, _) => near(ball.map_contracting(f64::sin)),
        (Op::Cos, _) => near(ball.map_contracting(f64::cos)),
        (Op::Tan, _) => near(
            ball.map_contracting(f64::sin)
                .over(ball.map_contracting(f64::cos)),
        ),
        (Op::Asin, _) => near(ball.map_monotone(f64::asin)),
        (Op::Acos, _) => near(ball.map_monotone(f64::acos)),
        (Op::Atan, _) => near(ball.map_monotone(f64::atan)),
        _ => Err("this operator needs its operands one at a time"),
    }
}

impl fmt::Display for Value {
    /// Writes text that parses back to the same value, unless it is only approximately known.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "{value}"),
            Value::Near(ball) => f.write_str(&decimal::shortest(ball.mid)),
            Value::Ratio(ratio) => {
                let numeral = decimal::shortest(ratio.to_f64().value());
                if decimal::parse_exact(&numeral).as_ref() != Some(ratio) {
                    write!(f, "({}.0/{}.0)", ratio.numerator(), ratio.denominator())
                } else if numeral.contains(['.', 'e']) {
                    f.write_str(&numeral)
                } else {
                    write!(f, "{numeral}.0")
                }
            }
        }
    }
}

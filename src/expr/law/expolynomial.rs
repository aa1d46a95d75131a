//! Multiplies a formula in the time out, into a sum of `factor * t^power * exp(-decay * t)`.

use crate::diagnostic::{Error, Result};
use crate::expr::{Expr, Form, Namespace, Op};
use crate::numeric::distribution::Monomial;

const MOST_MONOMIALS: usize = 256;
const HIGHEST_POWER: u32 = 40;

type Sum = Vec<Monomial<Expr>>;

fn is_whole(expr: &Expr, number: i64) -> bool {
    matches!(&expr.form, Form::Literal(value) if value.as_int() == Some(number))
}

/// Applies `Add` or `Mul`, and leaves out what is `neutral` to it.
fn joined(op: Op, neutral: i64, operands: impl IntoIterator<Item = Expr>) -> Expr {
    let mut operands: Vec<Expr> = operands
        .into_iter()
        .filter(|own| !is_whole(own, neutral))
        .collect();
    if operands.len() > 1 {
        Expr::apply(op, operands)
    } else {
        operands.pop().unwrap_or(Expr::int(neutral))
    }
}

fn negated(expr: Expr) -> Expr {
    match expr.form {
        Form::Apply(Op::Neg, mut inner) => inner.remove(0),
        _ => Expr::apply(Op::Neg, vec![expr]),
    }
}

fn constant(factor: Expr) -> Monomial<Expr> {
    Monomial {
        factor,
        power: 0,
        decay: Expr::int(0),
    }
}

fn product(left: &Sum, right: &Sum, whole: &Expr) -> Result<Sum> {
    let highest = |sum: &Sum| sum.iter().map(|own| own.power).max().unwrap_or(0);
    let size = |sum: &Sum| {
        sum.iter()
            .map(|own| own.factor.size() + own.decay.size())
            .sum::<usize>()
    };
    if left.len() * right.len() > MOST_MONOMIALS
        || highest(left) + highest(right) > HIGHEST_POWER
        || size(left) + size(right) > 8 * MOST_MONOMIALS
    {
        let error = Error::at(
            &whole.span,
            "this density has too many terms when it is multiplied out",
        );
        return Err(error.hint(format!(
            "it may have {MOST_MONOMIALS}, with powers up to {HIGHEST_POWER}"
        )));
    }

    let times = |a: &Monomial<Expr>, b: &Monomial<Expr>| Monomial {
        factor: joined(Op::Mul, 1, [a.factor.clone(), b.factor.clone()]),
        power: a.power + b.power,
        decay: joined(Op::Add, 0, [a.decay.clone(), b.decay.clone()]),
    };
    Ok(left
        .iter()
        .flat_map(|a| right.iter().map(|b| times(a, b)))
        .collect())
}

/// `time` is the name that stands for the time.
pub(crate) fn monomials(expr: &Expr, time: &str) -> Result<Sum> {
    let is_time =
        |part: &Expr| matches!(&part.form, Form::Name(Namespace::Name, name) if name == time);
    let varies = |part: &Expr| part.any(&mut { is_time });
    let refusal = || {
        Error::at(
            &expr.span,
            "a density cannot depend on the time in this way",
        )
        .hint(format!(
            "it may add and multiply numbers, whole powers of {time}, and exp(a + b*{time})"
        ))
    };
    let one = || vec![constant(Expr::int(1))];

    let (op, operands) = match &expr.form {
        _ if !varies(expr) => return Ok(vec![constant(expr.clone())]),
        Form::Apply(op, operands) => (*op, &operands[..]),
        _ => {
            return Ok(vec![Monomial {
                power: 1,
                ..constant(Expr::int(1))
            }]);
        }
    };
    let with_factors = |inner: &Expr, change: &dyn Fn(Expr) -> Expr| -> Result<Sum> {
        let changed = |own: Monomial<Expr>| Monomial {
            factor: change(own.factor),
            ..own
        };
        Ok(monomials(inner, time)?.into_iter().map(changed).collect())
    };

    match (op, operands) {
        (Op::Add, _) => {
            let parts = operands.iter().map(|own| monomials(own, time));
            product(&parts.collect::<Result<Vec<_>>>()?.concat(), &one(), expr)
        }
        (Op::Mul, _) => operands.iter().try_fold(one(), |so_far, own| {
            product(&so_far, &monomials(own, time)?, expr)
        }),
        (Op::Neg, [inner]) => with_factors(inner, &negated),
        (Op::Div, [above, below]) if !varies(below) => with_factors(above, &|factor| {
            Expr::apply(Op::Div, vec![factor, below.clone()])
        }),
        (Op::Pow, [base, exponent]) => {
            let count = (0..=HIGHEST_POWER).find(|&count| is_whole(exponent, count.into()));
            let base = monomials(base, time)?;
            (0..count.ok_or_else(refusal)?)
                .try_fold(one(), |so_far, _| product(&so_far, &base, expr))
        }
        (Op::Exp, [exponent]) => {
            let terms = monomials(exponent, time)?;
            if terms
                .iter()
                .any(|own| own.power > 1 || !is_whole(&own.decay, 0))
            {
                return Err(refusal());
            }
            let [offset, slope] = [0, 1].map(|power| {
                joined(
                    Op::Add,
                    0,
                    terms
                        .iter()
                        .filter(|own| own.power == power)
                        .map(|own| own.factor.clone()),
                )
            });
            let factor = if is_whole(&offset, 0) {
                Expr::int(1)
            } else {
                Expr::apply(Op::Exp, vec![offset])
            };
            Ok(vec![Monomial {
                factor,
                power: 0,
                decay: negated(slope),
            }])
        }
        _ => Err(refusal()),
    }
}

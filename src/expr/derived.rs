//! Operators in terms of others, for the languages that lack them.

use super::{Expr, Form, Op};

impl Expr {
    /// If this is one of the operators `lacking` and others can say the same, rewrites it. Its
    /// operands are left alone. An associative operator with one operand is always dropped.
    pub fn expand_derived(&mut self, lacking: &[Op]) {
        let Form::Apply(op, operands) = &self.form else {
            return;
        };
        let first = || operands[0].clone();
        let apply = |op, operands: &[Expr]| Expr::apply(op, operands.to_vec());
        let half = || {
            Expr::new(
                Form::Literal(super::Value::Ratio(
                    dashu_ratio::RBig::ONE / dashu_ratio::RBig::from(2),
                )),
                &self.span,
            )
        };

        let compared = |op| apply(op, &[first(), Expr::int(0)]);
        *self = match op {
            _ if op.is_associative() && operands.len() == 1 => first(),
            _ if !lacking.contains(op) => return,
            Op::Abs => apply(Op::Max, &[first(), apply(Op::Neg, &[first()])]),
            Op::Sign => apply(
                Op::Ite,
                &[
                    compared(Op::Gt),
                    Expr::int(1),
                    apply(Op::Ite, &[compared(Op::Lt), Expr::int(-1), Expr::int(0)]),
                ],
            ),
            Op::Trunc => apply(
                Op::Ite,
                &[
                    compared(Op::Ge),
                    apply(Op::Floor, &[first()]),
                    apply(Op::Ceil, &[first()]),
                ],
            ),
            Op::Round => apply(Op::Floor, &[apply(Op::Add, &[first(), half()])]),
            Op::Sqrt => apply(Op::Pow, &[first(), half()]),
            Op::Select => select(&operands[0], &operands[1..], 0),
            _ => return,
        };
    }
}

/// Picks among `items`, the first of which has the index `offset`, by halving.
fn select(index: &Expr, items: &[Expr], offset: usize) -> Expr {
    let middle = items.len() / 2;
    if middle == 0 {
        return items[0].clone();
    }
    let is_low = Expr::apply(
        Op::Lt,
        vec![index.clone(), Expr::int((offset + middle) as i64)],
    );
    Expr::apply(
        Op::Ite,
        vec![
            is_low,
            select(index, &items[..middle], offset),
            select(index, &items[middle..], offset + middle),
        ],
    )
}

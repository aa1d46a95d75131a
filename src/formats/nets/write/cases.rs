//! Lifts the choices out of an expression, as TimeNET has them only at the top:
//! `IF a: x IF b: y ELSE z;`.

use crate::{
    expr::{Expr, Form, Op},
    model::net::algebra::{all, binary, choice, joined, minus},
};

/// The parts that may be copied on the way, as each choice doubles what surrounds it.
const FUEL: usize = 100_000;

/// The first case whose condition holds gives the value; the second part is the value if none does.
pub(super) fn number(expr: &Expr) -> Option<(Vec<(Expr, Expr)>, Expr)> {
    let mut cases = Vec::new();
    collect(expr, &[], &mut cases, &mut { FUEL })?;
    let (_, otherwise) = cases.pop()?;
    Some((cases, otherwise))
}

/// The condition, with choices only between conditions.
pub(super) fn condition(expr: &Expr) -> Option<Expr> {
    lift(expr, &mut { FUEL })
}

fn collect(
    expr: &Expr,
    known: &[Expr],
    cases: &mut Vec<(Expr, Expr)>,
    fuel: &mut usize,
) -> Option<()> {
    let Some([when, then, otherwise]) = split(expr) else {
        known
            .iter()
            .try_for_each(|condition| spend(condition, fuel))?;
        cases.push((all(known.to_vec()), expr.clone()));
        return Some(());
    };
    spend(expr, fuel)?;
    collect(&then, &[known, &[lift(&when, fuel)?]].concat(), cases, fuel)?;
    collect(&otherwise, known, cases, fuel)
}

fn lift(condition: &Expr, fuel: &mut usize) -> Option<Expr> {
    let Form::Apply(op, operands) = &condition.form else {
        return Some(condition.clone());
    };
    if !op.is_comparison() {
        return Some(Expr::apply(
            *op,
            operands
                .iter()
                .map(|part| lift(part, fuel))
                .collect::<Option<_>>()?,
        ));
    }

    let Some([when, then, otherwise]) = split(condition) else {
        return Some(condition.clone());
    };
    spend(condition, fuel)?;
    Some(choice(
        lift(&when, fuel)?,
        lift(&then, fuel)?,
        lift(&otherwise, fuel)?,
    ))
}

fn spend(expr: &Expr, fuel: &mut usize) -> Option<()> {
    let is_spent = expr.any(&mut |_| {
        *fuel = fuel.saturating_sub(1);
        *fuel == 0
    });
    (!is_spent).then_some(())
}

/// The condition of the first choice, and the whole expression with each of its branches in its
/// place.
fn split(expr: &Expr) -> Option<[Expr; 3]> {
    let Form::Apply(op, operands) = &expr.form else {
        return None;
    };
    match (op, &operands[..]) {
        (Op::Ite, [_, _, _]) => operands.clone().try_into().ok(),
        (Op::Abs, [x]) => Some([
            binary(x.clone(), Op::Ge, Expr::int(0)),
            x.clone(),
            minus(Expr::int(0), x.clone()),
        ]),
        (Op::Min | Op::Max, [first, rest @ ..]) => {
            let rest = joined(*op, rest.to_vec(), first.clone());
            let wins = if *op == Op::Min { Op::Le } else { Op::Ge };
            Some([
                binary(first.clone(), wins, rest.clone()),
                first.clone(),
                rest,
            ])
        }
        _ => operands.iter().enumerate().find_map(|(position, operand)| {
            let [when, then, otherwise] = split(operand)?;
            let around = |branch| {
                Expr::apply(
                    *op,
                    [&operands[..position], &[branch], &operands[position + 1..]].concat(),
                )
            };
            Some([when, around(then), around(otherwise)])
        }),
    }
}

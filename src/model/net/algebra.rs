//! Builds and inspects the expressions on a net, without knowing its constants.

use hashbrown::HashMap;

use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Definition, Expr, Form, MAX_DEPTH, Namespace, Op, Scope, Type, Value},
};

pub(crate) fn tokens(place: &str) -> Expr {
    Expr::new(
        Form::Name(Namespace::Place, place.to_owned()),
        &Span::default(),
    )
}

/// The value of a literal, if it is whole.
pub(crate) fn integer(expr: &Expr) -> Option<i64> {
    match &expr.form {
        Form::Literal(Value::Bool(_)) => None,
        Form::Literal(value) => value.as_int(),
        _ => None,
    }
}

pub(crate) fn reads_marking(expr: &Expr) -> bool {
    expr.any(&mut |part| matches!(part.form, Form::Name(Namespace::Place, _)))
}

pub(crate) fn is_condition(expr: &Expr) -> bool {
    match &expr.form {
        Form::Apply(Op::Ite, operands) => operands.last().is_some_and(is_condition),
        Form::Apply(op, _) => {
            op.is_comparison() || matches!(op, Op::Not | Op::And | Op::Or | Op::Implies)
        }
        form => matches!(form, Form::Literal(Value::Bool(_))),
    }
}

/// Whether an expression is an integer by its form. `is_real` tells that of a constant, and
/// `division_truncates` whether a quotient of integers is one.
pub(crate) fn is_integer(
    expr: &Expr,
    is_real: &dyn Fn(&str) -> bool,
    division_truncates: bool,
) -> bool {
    let all = |operands: &[Expr]| {
        operands
            .iter()
            .all(|own| is_integer(own, is_real, division_truncates))
    };
    match &expr.form {
        Form::Literal(value) => value.ty() == Type::Int,
        Form::Name(Namespace::Name, name) => !is_real(name),
        Form::Name(space, _) => *space == Namespace::Place,
        Form::Foreign(_) => false,
        Form::Apply(op, operands) => match op {
            Op::Floor | Op::Ceil | Op::Round | Op::Trunc | Op::Sign => true,
            Op::Ite => all(&operands[1..]),
            Op::Div => division_truncates && all(operands),
            Op::Neg | Op::Add | Op::Mul | Op::Mod | Op::Min | Op::Max | Op::Abs | Op::Pow => {
                all(operands)
            }
            Op::Factorial | Op::Binomial => all(operands),
            _ => false,
        },
    }
}

/// A number from 0 up that the expression never falls below, where its form shows one.
pub(crate) fn lower_limit(expr: &Expr) -> Option<f64> {
    match &expr.form {
        Form::Literal(value) => Some(value.ball().mid).filter(|&value| value >= 0.0),
        Form::Name(Namespace::Place, _) => Some(0.0),
        Form::Apply(Op::Add, operands) => operands.iter().map(lower_limit).sum(),
        Form::Apply(Op::Mul, operands) => operands.iter().map(lower_limit).product(),
        Form::Apply(Op::Max, operands) => operands.iter().filter_map(lower_limit).reduce(f64::max),
        Form::Apply(Op::Min, operands) => least_limit(operands),
        Form::Apply(Op::Ite, operands) => least_limit(&operands[1..]),
        _ => None,
    }
}

fn least_limit(operands: &[Expr]) -> Option<f64> {
    operands.iter().try_fold(f64::INFINITY, |least, operand| {
        Some(least.min(lower_limit(operand)?))
    })
}

/// The literal that an expression without names equals exactly, else the expression itself.
pub(crate) fn folded(expr: Expr) -> Expr {
    if expr.any(&mut |part| matches!(part.form, Form::Name(..) | Form::Foreign(_))) {
        return expr;
    }
    match Scope::default()
        .resolve(&expr)
        .ok()
        .as_ref()
        .and_then(|term| term.value())
    {
        None | Some(Value::Near(_)) => expr,
        Some(value) => Expr::new(Form::Literal(value.clone()), &expr.span),
    }
}

pub(crate) fn binary(left: Expr, op: Op, right: Expr) -> Expr {
    folded(Expr::apply(op, vec![left, right]))
}

/// Applies an associative operator; `empty` stands for no operands at all.
pub(crate) fn joined(op: Op, mut operands: Vec<Expr>, empty: Expr) -> Expr {
    if operands.len() > 1 {
        folded(Expr::apply(op, operands))
    } else {
        operands.pop().unwrap_or(empty)
    }
}

pub(crate) fn sum(terms: impl IntoIterator<Item = Expr>) -> Expr {
    joined(
        Op::Add,
        terms
            .into_iter()
            .filter(|term| integer(term) != Some(0))
            .collect(),
        Expr::int(0),
    )
}

pub(crate) fn minus(left: Expr, right: Expr) -> Expr {
    if integer(&right) == Some(0) {
        left
    } else {
        sum([left, Expr::apply(Op::Neg, vec![right])])
    }
}

pub(crate) fn all(conditions: impl IntoIterator<Item = Expr>) -> Expr {
    joined(Op::And, conditions.into_iter().collect(), Expr::bool(true))
}

pub(crate) fn choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr::apply(Op::Ite, vec![condition, then, otherwise])
}

/// Turns a rate into a mean, or back. Doing it twice adds no division, so a rate of 0 survives.
pub(crate) fn reciprocal(expr: Expr) -> Expr {
    let form = match &expr.form {
        Form::Apply(Op::Div, parts) if integer(&parts[0]) == Some(1) => return parts[1].clone(),
        Form::Apply(Op::Ite, parts) if parts.len() == 3 => {
            let branches = parts[1..].iter().cloned().map(reciprocal);
            Form::Apply(
                Op::Ite,
                std::iter::once(parts[0].clone()).chain(branches).collect(),
            )
        }
        _ => Form::Apply(Op::Div, vec![Expr::int(1), expr.clone()]),
    };
    Expr::new(form, &expr.span)
}

/// The condition under which an inhibitor arc lets its transition fire. A weight of 0 is no arc.
pub(crate) fn is_uninhibited(place: &str, weight: &Expr) -> Expr {
    let is_below = binary(tokens(place), Op::Lt, weight.clone());
    match integer(weight) {
        Some(1..) => is_below,
        _ => binary(
            binary(weight.clone(), Op::Eq, Expr::int(0)),
            Op::Or,
            is_below,
        ),
    }
}

/// Replaces names by their definitions, which may use each other.
pub(crate) struct ConstantInliner {
    definitions: HashMap<String, Expr>,
    labels: HashMap<String, Expr>,
    /// Definitions that use each other twice double in size, so the growth has a limit.
    fuel: usize,
}

impl ConstantInliner {
    pub fn new(definitions: HashMap<String, Expr>) -> Self {
        Self {
            definitions,
            labels: HashMap::new(),
            fuel: 2_000_000,
        }
    }

    pub fn of_definitions(formulas: &[Definition], labels: &[Definition]) -> Self {
        let by_name = |all: &[Definition]| {
            all.iter()
                .map(|own| (own.name.clone(), own.value.clone()))
                .collect()
        };
        Self {
            labels: by_name(labels),
            ..Self::new(by_name(formulas))
        }
    }

    pub fn apply(&mut self, expr: &mut Expr) -> Result<()> {
        if self.definitions.is_empty() && self.labels.is_empty() {
            Ok(())
        } else {
            self.expand(expr, 0, false)
        }
    }

    fn expand(&mut self, expr: &mut Expr, depth: usize, is_copy: bool) -> Result<()> {
        self.fuel = self.fuel.saturating_sub(usize::from(is_copy));
        if is_copy && (depth > MAX_DEPTH || self.fuel == 0) {
            let error = Error::at(
                &expr.span,
                "this definition uses itself, or grows too large when written out",
            );
            return Err(error.hint("simplify the definitions that use each other"));
        }

        match &mut expr.form {
            Form::Name(space @ (Namespace::Name | Namespace::Label), name) => {
                match [&self.definitions, &self.labels][usize::from(*space == Namespace::Label)]
                    .get(name)
                {
                    Some(definition) => {
                        *expr = definition.clone();
                        self.expand(expr, depth + 1, true)
                    }
                    None => Ok(()),
                }
            }
            Form::Apply(_, parts) => parts
                .iter_mut()
                .try_for_each(|part| self.expand(part, depth + 1, is_copy)),
            _ => Ok(()),
        }
    }
}

//! The long-run measures that net files store, as properties.

use crate::{
    diagnostic::Span,
    expr::{Expr, Form, Namespace, Op, Type, Value, is_identifier},
    model::net::algebra::{choice, is_condition, lower_limit, reads_marking},
    property::{Accrual, Measure, Operator, Property, RewardName},
};

/// One term of a measure.
pub(super) enum Average<E, N> {
    Probability(E),
    Mean(E),
    Throughput(N),
}

impl Average<Expr, String> {
    pub fn body(&self) -> Option<&Expr> {
        match self {
            Self::Probability(body) | Self::Mean(body) => Some(body),
            Self::Throughput(_) => None,
        }
    }

    /// The probability of a condition, or the mean of a number.
    fn of(body: Expr) -> Self {
        if is_condition(&body) {
            Self::Probability(body)
        } else {
            Self::Mean(body)
        }
    }

    /// Adds the term to a property's `operators`, and returns the expression that stands for it.
    pub fn push(self, operators: &mut Vec<Operator>, span: &Span) -> Expr {
        let long_run = |reward| Measure::Reward(reward, Accrual::LongRun);
        let measure = match self {
            Self::Probability(condition) => Measure::Share(condition),
            Self::Mean(value) if reads_marking(&value) => long_run(RewardName::Expression(value)),
            // A constant integer would pick a reward structure by its position.
            Self::Mean(value) => {
                let one = Expr::new(Form::Literal(Value::Int(1).cast(Type::Real)), span);
                long_run(RewardName::Expression(Expr::apply(
                    Op::Mul,
                    vec![one, value],
                )))
            }
            Self::Throughput(transition) => long_run(RewardName::Throughput(transition)),
        };

        Property::push(
            operators,
            Operator::Measure {
                measure,
                is_max: None,
                threshold: None,
            },
            span,
        )
    }
}

/// Lets each condition that stands in arithmetic count as 1 or 0.
pub(super) fn count_conditions(expr: &mut Expr) {
    expr.rewrite(&mut |part| {
        if let Form::Apply(Op::Neg | Op::Add | Op::Mul | Op::Div, operands) = &mut part.form {
            for operand in operands.iter_mut().filter(|operand| is_condition(operand)) {
                *operand = choice(operand.clone(), Expr::int(1), Expr::int(0));
            }
        }
    });
}

/// Turns what a measure says of the marking outside its terms into terms. If `computes_on_means`,
/// each token count and each choice is averaged by itself. Returns whether that differs from
/// averaging the result.
pub(super) fn average_markings(measure: &mut Property, computes_on_means: bool) -> bool {
    let Property { expr, operators } = measure;
    let is_one_term =
        !computes_on_means || is_condition(expr) || is_plain_sum(expr) || !reads_marking(expr);
    let differs = !is_one_term && !is_linear(expr);
    if operators.is_empty() && is_one_term {
        *expr = Average::of(expr.clone()).push(operators, &expr.span);
    } else {
        average_each(expr, operators);
    }
    differs
}

fn average_each(expr: &mut Expr, operators: &mut Vec<Operator>) {
    if !reads_marking(expr) {
        return;
    }
    let has_term = expr.any(&mut |part| matches!(part.form, Form::Foreign(_)));
    match &mut expr.form {
        Form::Apply(op, operands)
            if has_term || matches!(op, Op::Neg | Op::Add | Op::Mul | Op::Div) =>
        {
            operands
                .iter_mut()
                .for_each(|operand| average_each(operand, operators));
        }
        _ => *expr = Average::of(expr.clone()).push(operators, &expr.span),
    }
}

/// Whether the mean of `expr` is the same arithmetic on the means of its token counts and choices.
pub(super) fn is_linear(expr: &Expr) -> bool {
    match &expr.form {
        Form::Apply(Op::Neg | Op::Add, operands) => operands.iter().all(is_linear),
        Form::Apply(Op::Mul, factors) => {
            factors
                .iter()
                .filter(|factor| reads_marking(factor))
                .count()
                <= 1
                && factors.iter().all(is_linear)
        }
        Form::Apply(Op::Div, sides) => is_linear(&sides[0]) && !reads_marking(&sides[1]),
        _ => true,
    }
}

/// Whether `expr` is linear and subtracts nothing, so that it can be one reward.
fn is_plain_sum(expr: &Expr) -> bool {
    let subtracts = |part: &Expr| match &part.form {
        Form::Literal(_) => lower_limit(part).is_none(),
        form => matches!(form, Form::Apply(Op::Neg, _)),
    };
    is_linear(expr) && !expr.any(&mut { subtracts })
}

/// The term that an operator is, unless it asks something else.
pub(super) fn average(operator: &mut Operator) -> Option<Average<&mut Expr, &mut String>> {
    let Operator::Measure {
        measure,
        is_max: None,
        threshold: None,
    } = operator
    else {
        return None;
    };
    match measure {
        Measure::Share(condition) => Some(Average::Probability(condition)),
        Measure::Reward(RewardName::Expression(value), Accrual::LongRun) => {
            Some(Average::Mean(value))
        }
        Measure::Reward(RewardName::Throughput(name), Accrual::LongRun) => {
            Some(Average::Throughput(name))
        }
        _ => None,
    }
}

/// The measure's own expression, and those inside its terms.
pub(super) fn expressions_mut(measure: &mut Property) -> Vec<&mut Expr> {
    let inner = measure
        .operators
        .iter_mut()
        .filter_map(|operator| match average(operator)? {
            Average::Probability(expr) | Average::Mean(expr) => Some(expr),
            Average::Throughput(_) => None,
        });
    inner.chain([&mut measure.expr]).collect()
}

/// The measure's expression, with each term turned into a name that `spell` gives its text.
pub(super) fn spelled(
    measure: &Property,
    mut spell: impl FnMut(Average<&mut Expr, &mut String>) -> Option<String>,
) -> Option<Expr> {
    let Property {
        mut expr,
        mut operators,
    } = measure.clone();
    let terms = operators
        .iter_mut()
        .map(|operator| spell(average(operator)?))
        .collect::<Option<Vec<_>>>()?;
    expr.rewrite(&mut |part| {
        if let Form::Foreign(index) = part.form {
            part.form = Form::Name(Namespace::Name, terms[index].clone());
        }
    });
    Some(expr)
}

/// The measure in the syntax of properties.
pub(super) fn as_formula(measure: &Property) -> Option<String> {
    let expr = spelled(measure, |term| {
        Some(match term {
            Average::Probability(condition) => format!("LRA=? [{condition}]"),
            Average::Mean(value) => format!("R{{{value}}}=? [LRA]"),
            Average::Throughput(name) if is_identifier(name) => {
                format!("R{{throughput({name})}}=? [LRA]")
            }
            Average::Throughput(name) => format!("R{{throughput(\"{name}\")}}=? [LRA]"),
        })
    });
    Some(expr?.to_string())
}

//! The long-run measures that net files store, as properties.

use crate::{
    diagnostic::Span,
    expr::{Expr, Form, Namespace, Op, Type, Value, is_identifier},
    net::algebra::reads_marking,
    property::{Accrual, Measure, Operator, Property, RewardName},
};

/// One term of a measure.
pub(super) enum Average<E, N> {
    Probability(E),
    Mean(E),
    Throughput(N),
}

impl Average<Expr, String> {
    /// Adds the term to a property's `operators`, and returns the expression that stands for it.
    pub fn push(self, operators: &mut Vec<Operator>, span: &Span) -> Expr {
        let long_run = |reward| Measure::Reward(reward, Accrual::LongRun);
        let measure = match self {
            Self::Probability(condition) => Measure::Share(condition),
            Self::Mean(value) if reads_marking(&value) => long_run(RewardName::Expression(value)),
            // A constant integer would pick a reward structure by its position.
            Self::Mean(value) => {
                let one = Expr::new(Form::Literal(Value::Int(1).cast(Type::Real)), span);
                long_run(RewardName::Expression(Expr::apply(Op::Mul, vec![one, value])))
            }
            Self::Throughput(transition) => long_run(RewardName::Throughput(transition)),
        };
        Property::push(operators, Operator::Measure { measure, is_max: None, threshold: None }, span)
    }
}

/// The term that an operator is, unless it asks something else.
pub(super) fn average(operator: &mut Operator) -> Option<Average<&mut Expr, &mut String>> {
    let Operator::Measure { measure, is_max: None, threshold: None } = operator else { return None };
    match measure {
        Measure::Share(condition) => Some(Average::Probability(condition)),
        Measure::Reward(RewardName::Expression(value), Accrual::LongRun) => Some(Average::Mean(value)),
        Measure::Reward(RewardName::Throughput(name), Accrual::LongRun) => Some(Average::Throughput(name)),
        _ => None,
    }
}

/// The measure's own expression, and those inside its terms.
pub(super) fn expressions_mut(measure: &mut Property) -> Vec<&mut Expr> {
    let inner = measure.operators.iter_mut().filter_map(|operator| match average(operator)? {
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
    let Property { mut expr, mut operators } = measure.clone();
    let terms = operators.iter_mut().map(|operator| spell(average(operator)?)).collect::<Option<Vec<_>>>()?;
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
            Average::Throughput(name) if is_identifier(name) => format!("R{{throughput({name})}}=? [LRA]"),
            Average::Throughput(name) => format!("R{{throughput(\"{name}\")}}=? [LRA]"),
        })
    });
    Some(expr?.to_string())
}

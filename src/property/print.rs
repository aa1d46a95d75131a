//! Properties as text, for those that a file holds in another form.

use std::fmt;

use super::{Accrual, Measure, Operator, Property, RewardName, Summary, Window};
use crate::expr::{Expr, Form, Namespace, Value};

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.show(&self.expr))
    }
}

impl Property {
    fn show(&self, expr: &Expr) -> String {
        let mut expr = expr.clone();
        expr.rewrite(&mut |part| {
            if let Form::Foreign(index) = part.form {
                part.form = Form::Name(Namespace::Name, self.operator(&self.operators[index]));
            }
        });
        expr.to_string()
    }

    fn operator(&self, operator: &Operator) -> String {
        let (measure, is_max, threshold) = match operator {
            Operator::Measure {
                measure,
                is_max,
                threshold,
            } => (measure, is_max, threshold),
            Operator::Filter {
                summary,
                values,
                states,
            } => {
                let word = Summary::WORDS
                    .iter()
                    .find(|entry| entry.1 == *summary)
                    .map_or("", |entry| entry.0);
                return format!(
                    "filter({word}, {}, {})",
                    self.show(values),
                    self.show(states)
                );
            }
        };

        let (letter, body) = match measure {
            Measure::Share(states) => ("S".to_owned(), self.show(states)),
            Measure::Next { goal, window } => {
                ("P".to_owned(), format!("X{window} {}", self.show(goal)))
            }
            Measure::Until {
                left,
                right,
                window,
                is_negated: true,
            } => (
                "P".to_owned(),
                format!("!({}) R{window} !({})", self.show(left), self.show(right)),
            ),
            Measure::Until {
                left,
                right,
                window,
                ..
            } => match left.form {
                Form::Literal(Value::Bool(true)) => {
                    ("P".to_owned(), format!("F{window} {}", self.show(right)))
                }
                _ => (
                    "P".to_owned(),
                    format!("{} U{window} {}", self.show(left), self.show(right)),
                ),
            },
            Measure::Reward(RewardName::Time, accrual @ Accrual::Until(_)) => {
                ("T".to_owned(), self.accrual(accrual))
            }
            Measure::Reward(name, accrual) => (name.to_string(), self.accrual(accrual)),
        };

        let optimum = is_max.map_or("", |is_max| if is_max { "max" } else { "min" });
        let ask = threshold.as_ref().map_or("=?".to_owned(), |(op, bound)| {
            format!("{}{bound}", op.symbol())
        });
        format!("{letter}{optimum}{ask} [{body}]")
    }

    fn accrual(&self, accrual: &Accrual) -> String {
        match accrual {
            Accrual::Until(goal) => format!("F {}", self.show(goal)),
            Accrual::ForEver => "C".to_owned(),
            Accrual::UpTo(time) => format!("C<={time}"),
            Accrual::At(time) => format!("I={time}"),
            Accrual::LongRun => "S".to_owned(),
        }
    }
}

impl fmt::Display for RewardName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            RewardName::First => f.write_str("R"),
            RewardName::Named(name) => write!(f, "R{{\"{name}\"}}"),
            RewardName::Expression(amount) => write!(f, "R{{{amount}}}"),
            RewardName::Time => f.write_str("R{1.0}"),
            RewardName::Throughput(action) => write!(f, "R{{throughput(\"{action}\")}}"),
        }
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let equals = |is_strict: &bool| if *is_strict { "" } else { "=" };
        match (&self.from, &self.to) {
            (Some((from, _)), Some((to, _))) => write!(f, "[{from},{to}]"),
            (Some((from, is_strict)), None) => write!(f, ">{}{from}", equals(is_strict)),
            (None, Some((to, is_strict))) => write!(f, "<{}{to}", equals(is_strict)),
            (None, None) => Ok(()),
        }
    }
}

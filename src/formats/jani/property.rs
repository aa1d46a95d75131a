//! The properties of a JANI file.

use std::cell::RefCell;

use super::{
    expression::{Converter, Names},
    json::Json,
    transient::{Accumulation, Transients},
};
use crate::{
    diagnostic::{Result, Span},
    expr::{Expr, Form, Namespace, Op, Overrides, Type},
    model::program::Program,
    property::{Accrual, Measure, NamedProperty, Operator, Property, RewardName, Summary, Window},
};

pub(super) struct Reader<'a> {
    pub converter: &'a Converter,
    pub transients: &'a Transients,
    pub overrides: &'a Overrides,
    pub program: RefCell<&'a mut Program>,
    pub operators: RefCell<Vec<Operator>>,
}

fn label(name: &str, span: &Span) -> Expr {
    Expr::new(Form::Name(Namespace::Label, name.to_owned()), span)
}

impl Reader<'_> {
    pub fn stored(&self, json: Json<'_>, names: &Names<'_>) -> Result<NamedProperty> {
        let name = json.text_of("name")?.to_owned();
        let expr = self.expr(json.field("expression")?, names);
        let property = expr.map(|expr| Property {
            expr,
            operators: self.operators.take(),
        });
        let text = property.as_ref().map_or(name.clone(), Property::to_string);
        Ok(NamedProperty {
            name: Some(name),
            text,
            property,
        })
    }

    fn expr(&self, json: Json<'_>, names: &Names<'_>) -> Result<Expr> {
        self.converter
            .scalar_with(json, names, &|json, names| self.operator(json, names))
    }

    fn push(&self, operator: Operator, json: Json<'_>) -> Expr {
        Property::push(&mut self.operators.borrow_mut(), operator, &json.span())
    }

    fn operator(&self, json: Json<'_>, names: &Names<'_>) -> Result<Option<Expr>> {
        let Some(op) = json.get("op").and_then(Json::as_text) else {
            return Ok(None);
        };
        let measure = match op {
            "initial" => return Ok(Some(label("init", &json.span()))),
            "deadlock" => return Ok(Some(label("deadlock", &json.span()))),
            "filter" => return self.filter(json, names).map(Some),
            "<" | "≤" | ">" | "≥" => return self.threshold(json, op, names),
            "Pmin" | "Pmax" => self.path(json.field("exp")?, names)?,
            "Emin" | "Emax" => self.expectation(json, names)?,
            "Smin" | "Smax" => self.long_run(json, names)?,
            "∀" | "∃" => return Err(json.unsupported("the CTL quantifiers are")),
            "U" | "W" | "R" | "F" | "G" => {
                return Err(json.unsupported("LTL formulas, which nest temporal operators, are"));
            }
            _ => return Ok(None),
        };

        Ok(Some(self.push(
            Operator::Measure {
                measure,
                is_max: Some(op.ends_with("max")),
                threshold: None,
            },
            json,
        )))
    }

    /// A query compared with a constant is a threshold, which can be refined until it is decided.
    fn threshold(&self, json: Json<'_>, sign: &str, names: &Names<'_>) -> Result<Option<Expr>> {
        let mut op = super::expression::OPERATORS
            .iter()
            .find(|entry| entry.0 == sign)
            .map_or(Op::Lt, |entry| entry.1);
        let operands = vec![
            self.expr(json.field("left")?, names)?,
            self.expr(json.field("right")?, names)?,
        ];
        let comparison = Expr::new(Form::Apply(op, operands.clone()), &json.span());
        let side = usize::from(!matches!(operands[0].form, Form::Foreign(_)));
        if side == 1 {
            op = [(Op::Lt, Op::Gt), (Op::Le, Op::Ge), (Op::Gt, Op::Lt)]
                .iter()
                .find(|pair| pair.0 == op)
                .map_or(Op::Le, |pair| pair.1);
        }

        let query = &operands[side];
        let bound = &operands[1 - side];
        if let Form::Foreign(index) = query.form
            && self.converter.constants.value(bound, Type::Real).is_ok()
            && let Operator::Measure {
                threshold: threshold @ None,
                ..
            } = &mut self.operators.borrow_mut()[index]
        {
            *threshold = Some((op, bound.clone()));
            return Ok(Some(query.clone()));
        }
        Ok(Some(comparison))
    }

    fn filter(&self, json: Json<'_>, names: &Names<'_>) -> Result<Expr> {
        let values = self.expr(json.field("values")?, names)?;
        let states = self.expr(json.field("states")?, names)?;
        let is_initial =
            matches!(&states.form, Form::Name(Namespace::Label, name) if name == "init");
        let is_max = match values.form {
            Form::Foreign(index) => match self.operators.borrow()[index] {
                Operator::Measure {
                    is_max,
                    threshold: None,
                    ..
                } => is_max,
                _ => None,
            },
            _ => None,
        };

        let summary = match json.text_of("fun")? {
            // Over the initial states, these are what a property means anyway.
            "values" | "∀" if is_initial => return Ok(values),
            "min" | "max" if is_initial && is_max == Some(json.text_of("fun")? == "max") => {
                return Ok(values);
            }
            "min" => Summary::Min,
            "max" => Summary::Max,
            "sum" => Summary::Sum,
            "avg" => Summary::Average,
            "count" => Summary::Count,
            "∀" => Summary::ForAll,
            "∃" => Summary::Exists,
            "values" => Summary::State,
            other => return Err(json.unsupported(&format!("the filter `{other}` is"))),
        };

        Ok(self.push(
            Operator::Filter {
                summary,
                values,
                states,
            },
            json,
        ))
    }

    /// The key that holds limits on time: JANI counts steps under another name.
    fn timing<'j>(&self, json: Json<'j>, suffix: &str) -> Result<Option<Json<'j>>> {
        let is_discrete = self.program.borrow().kind.is_discrete();
        let time = json.get(&format!("time-{suffix}"));
        let steps = json.get(&format!("step-{suffix}"));
        if json
            .get("reward-bounds")
            .or(json.get("reward-instants"))
            .is_some()
        {
            return Err(json.unsupported("bounds on rewards are"));
        } else if steps.is_some() && (!is_discrete || time.is_some()) {
            return Err(json.unsupported("bounds on steps in continuous time are"));
        }
        Ok(time.or(steps))
    }

    fn path(&self, json: Json<'_>, names: &Names<'_>) -> Result<Measure> {
        let mut window = Window::default();
        if let Some(bounds) = self.timing(json, "bounds")? {
            bounds.allow_only(&["lower", "upper", "lower-exclusive", "upper-exclusive"])?;
            let limit = |key: &str| {
                bounds.get(key).map(|limit| {
                    Ok((
                        self.expr(limit, names)?,
                        bounds.flag(&format!("{key}-exclusive")),
                    ))
                })
            };
            window = Window {
                from: limit("lower").transpose()?,
                to: limit("upper").transpose()?,
            };
        }

        let operand = |key: &str| self.expr(json.field(key)?, names);
        match json.get("op").and_then(Json::as_text) {
            Some(letter @ ("F" | "G")) => Ok(Measure::path(
                letter,
                Expr::bool(true),
                operand("exp")?,
                window,
            )),
            Some(letter @ ("U" | "W" | "R")) => Ok(Measure::path(
                letter,
                operand("left")?,
                operand("right")?,
                window,
            )),
            _ => Err(json.unsupported("LTL formulas other than one `F`, `G`, `U`, `W` or `R` are")),
        }
    }

    fn reward(
        &self,
        json: Json<'_>,
        names: &Names<'_>,
        unstated: Accumulation,
    ) -> Result<RewardName> {
        let mut when = Accumulation {
            time: false,
            steps: false,
            exit: false,
        };
        for occasion in json.items("accumulate")? {
            *match occasion.text()? {
                "time" => &mut when.time,
                "steps" => &mut when.steps,
                "exit" => &mut when.exit,
                other => {
                    return Err(occasion.unsupported(&format!("accumulating over `{other}` is")));
                }
            } = true;
        }

        let when = if json.items("accumulate")?.is_empty() {
            unstated
        } else {
            when
        };
        let amount = self.converter.scalar(json.field("exp")?, names)?;
        if when
            == (Accumulation {
                time: true,
                steps: false,
                exit: false,
            })
            && amount.to_string() == "1"
        {
            return Ok(RewardName::Time);
        }

        let occasions = [
            (when.time, "time"),
            (when.steps, "steps"),
            (when.exit, "exit"),
        ]
        .into_iter()
        .filter(|entry| entry.0);
        let name = format!(
            "{amount} over {}",
            occasions
                .map(|entry| entry.1)
                .collect::<Vec<_>>()
                .join(" and ")
        );

        let program = &mut self.program.borrow_mut();
        if program.rewards.iter().all(|rewards| rewards.name != name) {
            self.transients
                .add_reward(program, &self.converter.constants, &name, &amount, when);
        }
        Ok(RewardName::Named(name))
    }

    fn expectation(&self, json: Json<'_>, names: &Names<'_>) -> Result<Measure> {
        let is_summed = !json.items("accumulate")?.is_empty();
        let accrual = match (json.get("reach"), self.timing(json, "instant")?) {
            (Some(goal), None) if is_summed => Accrual::Until(self.expr(goal, names)?),
            (None, None) if is_summed => Accrual::ForEver,
            (None, Some(time)) if is_summed => Accrual::UpTo(self.expr(time, names)?),
            (None, Some(time)) => Accrual::At(self.expr(time, names)?),
            _ => return Err(json.unsupported("an expectation at the moment of reaching a goal is")),
        };
        Ok(Measure::Reward(
            self.reward(
                json,
                names,
                Accumulation {
                    time: true,
                    steps: false,
                    exit: false,
                },
            )?,
            accrual,
        ))
    }

    fn long_run(&self, json: Json<'_>, names: &Names<'_>) -> Result<Measure> {
        let operand = self.expr(json.field("exp")?, names)?;
        let term = self
            .program
            .borrow()
            .scope(self.overrides)
            .and_then(|scope| scope.resolve(&operand));
        if !term.is_ok_and(|term| term.ty() != Type::Bool) {
            return Ok(Measure::Share(operand));
        }

        // A transient variable counts in states and on steps; anything else only in states.
        let steps = self.transients.occur_in(&operand);
        Ok(Measure::Reward(
            self.reward(
                json,
                names,
                Accumulation {
                    time: true,
                    steps,
                    exit: false,
                },
            )?,
            Accrual::LongRun,
        ))
    }
}

//! Resolves a property's names against a system.

use super::{Formula, Impulses, Objective, Query, RewardSpec, Window};
use crate::{
    automaton::{Optimum, Time},
    diagnostic::{Error, Result, Span, setting::CONSTANTS},
    explore::System,
    expr::{Cursor, Expr, Families, Form, Namespace, Op, Type, Unfolder, Value, parse_all},
    numeric::{Ball, Bounds},
    property::{self, Accrual, Operator, Property, RewardName, Summary},
};

pub(crate) fn resolve(system: &System, property: &Property) -> Result<Formula> {
    Resolver {
        system,
        operators: &property.operators,
    }
    .formula(&property.expr)
}

/// Resolves a condition on states, such as the goal of an export.
pub(crate) fn resolve_condition(system: &System, property: &Property) -> Result<Formula> {
    Resolver {
        system,
        operators: &property.operators,
    }
    .condition(&property.expr)
}

struct Resolver<'a> {
    system: &'a System,
    operators: &'a [Operator],
}

impl Resolver<'_> {
    /// The built-in label that `expr` is, unless the model has one of that name.
    fn built_in(&self, expr: &Expr) -> Option<Formula> {
        match &expr.form {
            Form::Name(Namespace::Label, name)
                if !self.system.scope.contains(Namespace::Label, name) =>
            {
                match &**name {
                    "init" => Some(Formula::Initial),
                    "deadlock" => Some(Formula::Deadlock),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn formula(&self, expr: &Expr) -> Result<Formula> {
        if let Some(label) = self.built_in(expr) {
            return Ok(label);
        }
        let needs_automaton = expr.any(&mut |part| {
            matches!(part.form, Form::Foreign(_)) || self.built_in(part).is_some()
        });
        match &expr.form {
            Form::Foreign(index) => self.operator(&self.operators[*index], &expr.span),
            Form::Apply(op, operands) if needs_automaton => {
                let formulas = operands
                    .iter()
                    .map(|operand| self.formula(operand))
                    .collect::<Result<Vec<_>>>()?;
                let ty = op.result(&formulas.iter().map(Formula::ty).collect::<Vec<_>>());
                let ty = ty.map_err(|(at, message)| {
                    Error::at(at.map_or(&expr.span, |at| &operands[at].span), message)
                })?;
                Ok(Formula::Apply(*op, formulas, ty))
            }
            _ => self.system.scope.resolve(expr).map(Formula::State),
        }
    }

    fn condition(&self, expr: &Expr) -> Result<Formula> {
        let formula = self.formula(expr)?;
        if formula.ty() != Type::Bool {
            let error = Error::at(
                &expr.span,
                format!("expected a condition, but this is {}", formula.ty()),
            );
            return Err(error.hint(format!(
                "compare it with something, as in `{}>0`",
                expr.span.text()
            )));
        }
        Ok(formula)
    }

    fn operator(&self, operator: &Operator, span: &Span) -> Result<Formula> {
        match operator {
            Operator::Filter {
                summary,
                values,
                states,
            } => {
                let formula = match summary {
                    Summary::Count | Summary::ForAll | Summary::Exists => self.condition(values)?,
                    _ => self.formula(values)?,
                };
                if formula.ty() == Type::Bool && matches!(summary, Summary::Sum | Summary::Average)
                {
                    return Err(Error::at(
                        &values.span,
                        "expected a number, but this is a condition",
                    ));
                }
                let states = Box::new(self.condition(states)?);
                Ok(Formula::Filter {
                    summary: *summary,
                    values: Box::new(formula),
                    states,
                    span: span.clone(),
                })
            }
            Operator::Measure {
                measure,
                is_max,
                threshold,
            } => {
                // A threshold must hold under every policy, so the worst one counts.
                let is_max = is_max.or(threshold
                    .as_ref()
                    .map(|(op, _)| matches!(op, Op::Le | Op::Lt)));
                let optimum = is_max.map(|is_max| if is_max { Optimum::Max } else { Optimum::Min });
                let query = Box::new(Query {
                    objective: self.objective(measure, span)?,
                    optimum,
                    span: span.clone(),
                });
                let Some((op, bound)) = threshold else {
                    return Ok(Formula::Query(query));
                };
                let limit = Bounds::from(self.system.scope.value(bound, Type::Real)?.ball());
                if query.objective.is_probability() && (limit.upper < 0.0 || limit.lower > 1.0) {
                    return Err(Error::at(
                        &bound.span,
                        "a bound on a probability must lie between 0 and 1",
                    ));
                }
                Ok(Formula::Threshold(query, *op, limit))
            }
        }
    }

    fn objective(&self, measure: &property::Measure, span: &Span) -> Result<Objective> {
        Ok(match measure {
            property::Measure::Until {
                left,
                right,
                window,
                is_negated,
            } => Objective::Until {
                left: self.condition(left)?,
                right: self.condition(right)?,
                window: self.window(window)?,
                is_negated: *is_negated,
            },
            property::Measure::Next { goal, window } => {
                if self.system.time == Time::Discrete
                    && (window.from.is_some() || window.to.is_some())
                {
                    return Err(Error::at(
                        span,
                        "`X` takes no bound in discrete time, where it always is one step",
                    ));
                }
                Objective::Next {
                    goal: self.condition(goal)?,
                    window: self.window(window)?,
                }
            }
            property::Measure::Share(states) => Objective::SteadyState(self.condition(states)?),
            property::Measure::Reward(name, accrual) => {
                let rewards = self.rewards(name, span)?;
                match accrual {
                    Accrual::Until(goal) => Objective::RewardUntil(rewards, self.condition(goal)?),
                    Accrual::ForEver => Objective::TotalReward(rewards),
                    Accrual::UpTo(time) => {
                        Objective::CumulativeReward(rewards, self.time(time)?.ball())
                    }
                    Accrual::At(time) => {
                        Objective::InstantaneousReward(rewards, self.time(time)?.ball())
                    }
                    Accrual::LongRun => Objective::LongRunReward(rewards),
                }
            }
        })
    }

    fn time(&self, expr: &Expr) -> Result<Value> {
        let ty = if self.system.time == Time::Discrete {
            Type::Int
        } else {
            Type::Real
        };
        let scope = &self.system.scope;
        let mut is_unset = |part: &Expr| matches!(&part.form, Form::Name(Namespace::Name, name) if !scope.contains(Namespace::Name, name));
        let hint = "a new constant gets its value from <setting>, as in <setting> T=24";
        let time = scope
            .value(expr, ty)
            .map_err(|error| error.advise_if(expr.any(&mut is_unset), CONSTANTS, hint))?;
        match time.ball() {
            Ball::ZERO => Ok(time),
            ball if (1e-290..=1e305).contains(&ball.mid) && ball.radius < ball.mid => Ok(time),
            ball if ball.mid < 0.0 => Err(Error::at(&expr.span, "a time bound cannot be negative")),
            _ => Err(Error::at(
                &expr.span,
                "a time bound must be 0 or lie between 1e-290 and 1e305",
            )),
        }
    }

    fn window(&self, window: &property::Window) -> Result<Window> {
        let is_discrete = self.system.time == Time::Discrete;
        let limit = |limit: &Option<(Expr, bool)>, inwards: i64| -> Result<Option<(Value, bool)>> {
            let Some((expr, is_strict)) = limit else {
                return Ok(None);
            };
            Ok(Some(match self.time(expr)? {
                Value::Int(steps) if is_discrete && *is_strict => {
                    (Value::Int(steps.saturating_add(inwards)), false)
                }
                time => (time, *is_strict),
            }))
        };

        let (from, from_is_strict) = limit(&window.from, 1)?.unwrap_or((Value::Int(0), false));
        let start = (from_is_strict || from.ball() != Ball::ZERO).then(|| from.ball());
        let (Some((to, to_is_strict)), Some((expr, _))) = (limit(&window.to, -1)?, &window.to)
        else {
            return Ok(Window {
                from: start,
                length: None,
                is_empty: false,
                is_end_open: false,
            });
        };

        let length = Value::apply(Op::Neg, std::slice::from_ref(&from))
            .and_then(|from| Value::apply(Op::Add, &[to.clone(), from]));
        let length = if to == from {
            Ball::ZERO
        } else {
            length.map_err(|cause| Error::at(&expr.span, cause))?.ball()
        };
        if window.from.is_some() && length != Ball::ZERO && length.mid <= length.radius {
            return Err(Error::at(&expr.span, "this interval ends before it begins"));
        }

        let is_empty = length.mid < 0.0 || length == Ball::ZERO && (from_is_strict || to_is_strict);
        Ok(Window {
            from: start,
            length: Some(length),
            is_empty,
            is_end_open: to_is_strict,
        })
    }

    /// A name such as `fail[N]`, with its indices evaluated if it has any.
    fn unfolded(&self, name: &str, span: &Span) -> String {
        let parsed = parse_all(&mut Families, Cursor::within(name, span));
        match parsed.and_then(|expr| Unfolder::new(&self.system.scope).unfolded(&expr)) {
            Ok(Expr {
                form: Form::Name(_, unfolded),
                ..
            }) => unfolded,
            _ => name.to_owned(),
        }
    }

    fn rewards(&self, name: &RewardName, span: &Span) -> Result<RewardSpec> {
        let structures = &self.system.rewards;
        let per_time = |term| Ok(RewardSpec::per_time(term));
        let only = |impulses| Ok(RewardSpec::impulses(impulses));
        let position = match name {
            RewardName::Time => return Ok(RewardSpec::time()),
            RewardName::First => 0,
            RewardName::Named(name) => {
                match structures
                    .iter()
                    .position(|structure| structure.name == *name)
                {
                    Some(position) => position,
                    None if name == "steps" => return only(Impulses::Steps),
                    None => {
                        let known = structures
                            .iter()
                            .map(|structure| &*structure.name)
                            .chain(["steps"]);
                        return Err(Error::at(
                            span,
                            format!("no reward structure is named \"{name}\""),
                        )
                        .suggest(name, known));
                    }
                }
            }
            RewardName::Expression(expr) => {
                let term = self.system.scope.resolve(expr)?;
                // A label that always holds folds to a constant too, but is not meant as a
                // position.
                let reads_state = expr.any(&mut |part| {
                    matches!(
                        part.form,
                        Form::Name(Namespace::Label | Namespace::Place, _)
                    )
                });
                match term.value() {
                    Some(&Value::Int(position)) if !reads_state => {
                        usize::try_from(position).unwrap_or(0).wrapping_sub(1)
                    }
                    _ => return per_time(term),
                }
            }
            RewardName::Throughput(name) => {
                let actions = &self.system.actions;
                let name = &if actions.contains(name) {
                    name.clone()
                } else {
                    self.unfolded(name, span)
                };
                let mut matching = (0..actions.len()).filter(|&action| actions[action] == *name);
                return match (matching.next(), matching.next()) {
                    (Some(action), None) => only(Impulses::Firings(action as u32)),
                    (Some(_), Some(_)) => Err(Error::at(
                        span,
                        format!("several transitions are named `{name}`"),
                    )),
                    _ => Err(
                        Error::at(span, format!("no transition or action is named `{name}`"))
                            .suggest(name, actions.iter().map(String::as_str)),
                    ),
                };
            }
        };

        let structure = structures.get(position).ok_or_else(|| {
            Error::at(
                span,
                format!("the model has {} reward structures, so this one does not exist", structures.len()),
            )
            .hint("R{\"steps\"} counts transitions; on a net, use R{#Place} or R{throughput(Transition)}")
        })?;
        RewardSpec::of_structure(structure, position)
    }
}

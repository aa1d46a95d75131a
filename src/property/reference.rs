//! Replaces the name of a stored property, written in quotes inside another, by that property.

use super::{Accrual, Measure, NamedProperty, Operator, Property};
use crate::{
    diagnostic::{Error, Result, abridged},
    expr::{Expr, Form, Namespace},
};

/// Properties that use each other twice double in size.
const MOST_OPERATORS: usize = 10_000;
const MOST_PARTS: usize = 1_000_000;
const MOST_NESTING: usize = 12;

impl Property {
    /// `find` gives the property that a quoted name stands for, if any.
    pub fn with_references<'s>(
        &self,
        find: &dyn Fn(&str) -> Option<&'s NamedProperty>,
    ) -> Result<Self> {
        let mut inliner = Inliner {
            find,
            operators: Vec::new(),
            trail: Vec::new(),
            parts: 0,
        };
        let expr = inliner.copy(self)?;
        Ok(Self {
            expr,
            operators: inliner.operators,
        })
    }

    /// The quoted names in it.
    pub fn labels(&self) -> Vec<String> {
        let mut labels = Vec::new();
        let mut copy = self.clone();
        for expr in copy
            .operators
            .iter_mut()
            .flat_map(Operator::conditions_mut)
            .chain([&mut copy.expr])
        {
            expr.rewrite(&mut |part| {
                if let Form::Name(Namespace::Label, name) = &part.form {
                    labels.push(name.clone());
                }
            });
        }
        labels
    }
}

impl Operator {
    /// The expressions in it that may hold other operators.
    fn conditions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Operator::Filter { values, states, .. } => vec![values, states],
            Operator::Measure { measure, .. } => match measure {
                Measure::Until { left, right, .. } => vec![left, right],
                Measure::Next { goal, .. }
                | Measure::Share(goal)
                | Measure::Reward(_, Accrual::Until(goal)) => vec![goal],
                Measure::Reward(..) => Vec::new(),
            },
        }
    }
}

struct Inliner<'a, 's> {
    find: &'a dyn Fn(&str) -> Option<&'s NamedProperty>,
    operators: Vec<Operator>,
    /// The names being replaced, outermost first.
    trail: Vec<String>,
    parts: usize,
}

impl Inliner<'_, '_> {
    /// Adds the property's operators, and returns its expression.
    fn copy(&mut self, property: &Property) -> Result<Expr> {
        let first = self.operators.len();
        self.operators.extend(property.operators.iter().cloned());
        for index in first..first + property.operators.len() {
            let mut operator = self.operators[index].clone();
            operator
                .conditions_mut()
                .into_iter()
                .try_for_each(|condition| self.inline(condition, first))?;
            self.operators[index] = operator;
        }
        let mut expr = property.expr.clone();
        self.inline(&mut expr, first)?;
        Ok(expr)
    }

    /// The operators that `expr` refers to begin at `first`.
    fn inline(&mut self, expr: &mut Expr, first: usize) -> Result<()> {
        self.parts += 1;
        match &mut expr.form {
            Form::Foreign(index) => *index += first,
            Form::Apply(_, operands) => operands
                .iter_mut()
                .try_for_each(|operand| self.inline(operand, first))?,
            Form::Name(Namespace::Label, name) => {
                let Some(stored) = (self.find)(name) else {
                    return Ok(());
                };
                let refusal = |why: &str| {
                    Error::at(
                        &expr.span,
                        format!("the property \"{}\" {why}", abridged(name)),
                    )
                };
                if self.trail.contains(name) {
                    return Err(refusal("is defined in terms of itself"));
                } else if self.trail.len() == MOST_NESTING
                    || self.operators.len() > MOST_OPERATORS
                    || self.parts > MOST_PARTS
                {
                    return Err(refusal(
                        "lies too deep among properties that use each other",
                    ));
                }

                self.trail.push(name.clone());
                expr.form = self
                    .copy(stored.property.as_ref().map_err(Error::clone)?)?
                    .form;
                self.trail.pop();
            }
            _ => {}
        }
        Ok(())
    }
}

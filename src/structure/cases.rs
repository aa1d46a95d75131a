//! Finds where a term on several modules has each of its values, as decision diagrams.
//!
//! A module's states fall into classes, in each of which its atoms have one valuation. The number
//! of the class is written in that module's variables.

use std::ops::Range;

use hashbrown::HashMap;

use super::{
    atoms::{Shape, Valuation},
    bdd::{BddBuilder, FALSE, Ref, TRUE, follow},
    top::Copies,
};
use crate::{
    budget::Budget,
    expr::{Op, Type, Value},
};

/// No more combinations of values are looked at than this.
const MOST_COMBINATIONS: usize = 4_000_000;

/// A value and where it is taken. `None` stands for an error, which a condition further up may avoid.
pub(crate) type Case = (Option<Value>, Ref);

pub(crate) struct Cases<'a> {
    pub builder: BddBuilder<'a>,
    /// For each module, the valuation of each class, and its variables.
    classes: &'a [Vec<Valuation>],
    variables: Vec<Range<usize>>,
    combinations: usize,
    budget: &'a Budget,
}

impl<'a> Cases<'a> {
    pub fn new(classes: &'a [Vec<Valuation>], budget: &'a Budget) -> Self {
        let mut end = 0;
        let bits = |own: &Vec<Valuation>| {
            let start = end;
            end += own.len().next_power_of_two().ilog2() as usize;
            start..end
        };
        let variables = classes.iter().map(bits).collect();
        Self {
            builder: BddBuilder::new(budget),
            classes,
            variables,
            combinations: 0,
            budget,
        }
    }

    pub fn copies(&self) -> Copies {
        let of_module = |(module, own): (usize, &Range<usize>)| {
            std::iter::repeat_n((own.clone(), module), own.len())
        };
        self.variables
            .iter()
            .enumerate()
            .flat_map(of_module)
            .collect()
    }

    /// Where a module is in a class that passes `test`. Spare numbers count as its last class.
    pub fn of_classes(&mut self, module: usize, test: impl Fn(usize) -> bool) -> Ref {
        let last = self.classes[module].len() - 1;
        self.builder
            .table(self.variables[module].clone(), |number| {
                test(number.min(last))
            })
    }

    /// Where a condition is false, and where it is true. `None` if it may have no value.
    pub fn sides(&mut self, condition: &Shape) -> Option<[Ref; 2]> {
        let mut sides = [FALSE; 2];
        for (value, function) in self.of(condition)? {
            sides[usize::from(value?.is_true())] = function;
        }
        Some(sides)
    }

    /// `None` if that is too much work.
    pub fn of(&mut self, shape: &Shape) -> Option<Vec<Case>> {
        match shape {
            Shape::Constant(value) => Some(vec![(Some(value.clone()), TRUE)]),
            Shape::Atom(module, atom) => {
                let classes = self.classes[*module].iter().enumerate();
                let cases = classes.map(|(class, own)| {
                    (
                        own[*atom].clone(),
                        self.of_classes(*module, |other| other == class),
                    )
                });
                let cases = cases.collect();
                self.merged(cases)
            }
            Shape::Apply(op, operands, ty) if op.is_associative() => {
                let mut so_far: Option<Vec<Case>> = None;
                for operand in self.last_module_first(operands)? {
                    so_far = Some(match so_far {
                        Some(so_far) => self.combine(*op, *ty, &[operand, so_far])?,
                        None => operand,
                    });
                }
                let cast = |(value, function): Case| (value.map(|value| value.cast(*ty)), function);
                Some(so_far?.into_iter().map(cast).collect())
            }
            Shape::Apply(op, operands, ty) => {
                let of_operand =
                    |(position, operand): (usize, &Shape)| match (operand, &operands[..]) {
                        (Shape::Apply(Op::Add, summands, _), [_, _])
                            if op.is_comparison()
                                && let Shape::Constant(limit) = &operands[1 - position] =>
                        {
                            self.sum_around(summands, limit)
                        }
                        _ => self.of(operand),
                    };
                let operands: Vec<_> = operands
                    .iter()
                    .enumerate()
                    .map(of_operand)
                    .collect::<Option<_>>()?;
                self.combine(*op, *ty, &operands)
            }
        }
    }

    /// At least the greatest sum of one gain from each module, over the classes where `function`
    /// holds. A gain may be infinite, and one of minus infinity rules its class out.
    pub(super) fn greatest_sum(&self, function: Ref, gains: &[Vec<f64>]) -> f64 {
        let add = |a: f64, b: f64| {
            if a.min(b) == f64::NEG_INFINITY {
                a.min(b)
            } else {
                (a + b).next_up()
            }
        };
        let best: Vec<f64> = gains
            .iter()
            .map(|own| own.iter().copied().fold(f64::NEG_INFINITY, f64::max))
            .collect();
        let decisions = &self.builder.decisions;
        let module_of = |at: Ref| {
            self.variables
                .partition_point(|own| own.end <= decisions[at as usize].variable as usize)
        };
        let onwards = |at: Ref| {
            let module = module_of(at);
            (0..gains[module].len())
                .map(move |class| follow(decisions, at, &self.variables[module], class as u32))
        };

        let mut sums = HashMap::from([(FALSE, f64::NEG_INFINITY), (TRUE, 0.0)]);
        let mut reached = Vec::new();
        let mut open = vec![function];
        while let Some(at) = open.pop() {
            if sums.try_insert(at, 0.0).is_ok() {
                reached.push(at);
                open.extend(onwards(at));
            }
        }
        // The modules that a path passes over are free to be at their best.
        let from = |module: usize, at: Ref, sums: &HashMap<Ref, f64>| match at {
            FALSE => f64::NEG_INFINITY,
            _ => best[module..module_of(at)]
                .iter()
                .copied()
                .fold(sums[&at], add),
        };
        reached.sort_unstable();
        for at in reached {
            let module = module_of(at);
            let through = gains[module]
                .iter()
                .zip(onwards(at))
                .map(|(&gain, next)| add(gain, from(module + 1, next, &sums)));
            sums.insert(at, through.fold(f64::NEG_INFINITY, f64::max));
        }
        from(0, function, &sums)
    }

    /// Putting a function above another costs only its own size, so the last modules come first.
    fn last_module_first(&mut self, operands: &[Shape]) -> Option<Vec<Vec<Case>>> {
        let mut all: Vec<Vec<Case>> = operands
            .iter()
            .map(|operand| self.of(operand))
            .collect::<Option<_>>()?;
        all.sort_by_cached_key(|cases| {
            std::cmp::Reverse(
                cases
                    .iter()
                    .map(|case| self.builder.first_variable(case.1))
                    .min(),
            )
        });
        Some(all)
    }

    /// The cases of a sum, as far as they compare differently with `limit`. A partial sum that is
    /// sure to end up on one side is not followed further.
    fn sum_around(&mut self, summands: &[Shape], limit: &Value) -> Option<Vec<Case>> {
        let add = |a: &Value, b: &Value| Value::apply(Op::Add, &[a.clone(), b.clone()]).ok();
        let summands = self.last_module_first(summands)?;

        // For each summand, the least and the most that the later ones add.
        let mut rests = vec![[Value::Int(0), Value::Int(0)]];
        for cases in summands[1..].iter().rev() {
            let values: Vec<Value> = cases
                .iter()
                .map(|case| case.0.clone())
                .collect::<Option<_>>()?;
            let [least, most] = [Op::Min, Op::Max].map(|op| Value::apply(op, &values).ok());
            let later = rests.last()?;
            rests.push([add(&least?, &later[0])?, add(&most?, &later[1])?]);
        }

        let mut sides = [FALSE; 2];
        let mut open = vec![(Some(Value::Int(0)), TRUE)];
        for (summand, [least, most]) in summands.into_iter().zip(rests.iter().rev()) {
            for (sum, function) in
                self.combine(Op::Add, Type::Int, &[summand, std::mem::take(&mut open)])?
            {
                let order = |rest: &Value| add(sum.as_ref()?, rest)?.compare(limit).ok();
                let is_above = order(least).is_some_and(|order| order.is_gt());
                if is_above || order(most).is_some_and(|order| order.is_lt()) {
                    let side = &mut sides[usize::from(is_above)];
                    *side = self.builder.combine(false, *side, function)?;
                } else {
                    open.push((sum, function));
                }
            }
        }
        for (offset, side) in [-1, 1].into_iter().zip(sides).filter(|own| own.1 != FALSE) {
            open.push((add(limit, &Value::Int(offset)), side));
        }
        Some(open)
    }

    fn combine(&mut self, op: Op, ty: Type, operands: &[Vec<Case>]) -> Option<Vec<Case>> {
        let mut combinations: Vec<(Vec<Option<&Value>>, Ref)> = vec![(Vec::new(), TRUE)];
        for cases in operands {
            let mut longer = Vec::new();
            for (values, so_far) in &combinations {
                self.combinations += cases.len();
                if self.combinations > MOST_COMBINATIONS {
                    return None;
                }
                for (value, function) in cases {
                    let both = self.builder.combine(true, *so_far, *function)?;
                    longer.extend(
                        (both != FALSE).then(|| ([&values[..], &[value.as_ref()]].concat(), both)),
                    );
                }
            }
            combinations = longer;
        }
        self.budget.check().ok()?;
        let case =
            |(values, function): (Vec<Option<&Value>>, Ref)| (apply(op, ty, &values), function);
        self.merged(combinations.into_iter().map(case).collect())
    }

    /// Joins the cases that have the same value.
    fn merged(&mut self, mut cases: Vec<Case>) -> Option<Vec<Case>> {
        cases.sort_by_cached_key(|case| case.0.as_ref().map(|value| value.ball().mid.to_bits()));
        let mut merged: Vec<Case> = Vec::new();
        for (value, function) in cases {
            match merged.last_mut().filter(|last| last.0 == value) {
                Some(last) => last.1 = self.builder.combine(false, last.1, function)?,
                None => merged.push((value, function)),
            }
        }
        Some(merged)
    }
}

/// An operand that has no value does no harm where it is not needed.
fn apply(op: Op, ty: Type, operands: &[Option<&Value>]) -> Option<Value> {
    let is = |position: usize, truth: bool| {
        operands[position].is_some_and(|value| value.is_true() == truth)
    };
    let value = match op {
        Op::Ite => operands[if operands[0]?.is_true() { 1 } else { 2 }]?.clone(),
        Op::Select => (*operands[1..].get(usize::try_from(operands[0]?.as_int()?).ok()?)?)?.clone(),
        Op::And | Op::Or if (0..operands.len()).any(|position| is(position, op == Op::Or)) => {
            Value::Bool(op == Op::Or)
        }
        Op::Implies if is(0, false) => Value::Bool(true),
        _ => {
            let mut values: Vec<Value> = operands
                .iter()
                .map(|value| value.cloned())
                .collect::<Option<_>>()?;
            if matches!(op, Op::And | Op::Or | Op::Implies) {
                return values.pop();
            }
            values[0] = values[0].clone().cast(ty);
            Value::apply(op, &values).ok()?
        }
    };
    Some(value.cast(ty))
}

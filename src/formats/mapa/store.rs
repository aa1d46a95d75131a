//! Types, and the program variables that hold their values.

use super::{
    data::{Data, Queue, Sort, int, truth},
    evaluate::{DataEvaluator, Frame},
    syntax::{Binder, MapaFormula, TypeName, find},
};
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Expr, Form, Op, Term, Type},
    model::program::Variable,
};

#[derive(Clone, PartialEq)]
pub enum Domain {
    Range(Sort, i64, i64),
    /// Sorted, and with a gap.
    Listed(Sort, Vec<i64>),
    Integers,
    Queues,
}

/// A variable of the specification. A queue takes one program variable for its size and one for
/// each item.
#[derive(Clone)]
pub struct Slot {
    pub domain: Domain,
    first: usize,
    /// What it holds in the present state.
    pub current: Data,
}

#[derive(Clone)]
pub struct Write {
    pub variable: usize,
    pub value: Term,
    pub span: Span,
}

impl Domain {
    fn member(sort: Sort, code: i64) -> Data {
        Data::One(
            if sort == Sort::Truth {
                truth(code != 0)
            } else {
                int(code)
            },
            sort,
        )
    }

    /// Each member with its code, if they are finitely many.
    pub fn members(&self) -> Option<Box<dyn Iterator<Item = (i64, Data)> + '_>> {
        match *self {
            Domain::Range(sort, lower, upper) => Some(Box::new(
                (lower..=upper).map(move |code| (code, Self::member(sort, code))),
            )),
            Domain::Listed(sort, ref codes) => Some(Box::new(
                codes
                    .iter()
                    .map(move |&code| (code, Self::member(sort, code))),
            )),
            Domain::Integers | Domain::Queues => None,
        }
    }

    /// What a variable holds before its process is first called.
    pub fn least(&self) -> Data {
        match self {
            Domain::Range(sort, lower, _) => Self::member(*sort, *lower),
            Domain::Listed(sort, codes) => Self::member(*sort, codes[0]),
            Domain::Integers => Self::member(Sort::Number, 0),
            Domain::Queues => Data::Many(Queue {
                size: int(0),
                items: Vec::new(),
            }),
        }
    }
}

fn fixed(term: &Term, span: &Span) -> Result<crate::expr::Value> {
    let mut is_constant = true;
    term.for_each_variable(&mut |_| is_constant = false);
    if !is_constant {
        return Err(Error::at(
            span,
            "this must be a constant, but it depends on the state",
        ));
    }
    term.evaluate(&|_| 0)
}

impl DataEvaluator<'_> {
    pub fn whole(&self, formula: &MapaFormula, frame: &Frame) -> Result<i64> {
        Ok(fixed(&self.integer(formula, frame)?, &formula.span)?
            .as_int()
            .unwrap_or_default())
    }

    /// A range that is written out sees `frame`; a named type sees only the instance's `constants`.
    pub fn domain(&self, ty: &TypeName, frame: &Frame, constants: &Frame) -> Result<Domain> {
        let types = &self.specification.types;
        Ok(match ty {
            TypeName::Range(lower, upper) => Domain::Range(
                Sort::Number,
                self.whole(lower, frame)?,
                self.whole(upper, frame)?,
            ),
            TypeName::Named(name) => match (&*name.text, find(types, &name.text)) {
                (_, Some(ty)) => self.domain(ty, constants, constants)?,
                ("Bool", _) => Domain::Range(Sort::Truth, 0, 1),
                ("Nat", _) => Domain::Integers,
                ("Queue", _) => Domain::Queues,
                (text, _) => {
                    let known = types
                        .iter()
                        .map(|ty| &*ty.0.text)
                        .chain(["Bool", "Nat", "Queue"]);
                    return Err(Error::at(&name.span, format!("no type is named `{text}`"))
                        .suggest(text, known));
                }
            },
            TypeName::Listed(members) => {
                let mut sort = None;
                let mut codes = Vec::new();
                for member in members {
                    let data = self.data(member, frame)?;
                    let at = self.at(&member.span);
                    let own = if let Data::One(_, own) = data {
                        own
                    } else {
                        Sort::Number
                    };
                    let code = match *sort.get_or_insert(own) {
                        Sort::Number => at.integer(&data)?,
                        sort => at.single(&data, sort)?,
                    };
                    codes.extend(fixed(&code, &member.span)?.as_int());
                }

                codes.sort_unstable();
                codes.dedup();
                match (sort, &codes[..]) {
                    (Some(sort), &[lower, .., upper])
                        if upper.abs_diff(lower) >= codes.len() as u64 =>
                    {
                        Domain::Listed(sort, codes)
                    }
                    (Some(sort), &[lower, ..]) => {
                        Domain::Range(sort, lower, codes[codes.len() - 1])
                    }
                    _ => Domain::Range(Sort::Number, 1, 0),
                }
            }
        })
    }

    /// Adds the program variables for `binder`, under its name and `suffix`.
    pub fn allot(
        &self,
        (binder, suffix): (&Binder, &str),
        domain: Domain,
        (start, start_span): (&Data, &Span),
        variables: &mut Vec<Variable>,
    ) -> Result<Slot> {
        let name = format!("{}{suffix}", binder.name.text);
        let first = variables.len();
        let mut add = |name: String, ty: Type, range: Option<(i64, i64)>| {
            let lower = range.map(|range| Expr::int(range.0));
            let upper = range.map(|range| Expr::int(range.1));
            let span = binder.name.span.clone();
            variables.push(Variable {
                name,
                ty,
                lower,
                upper,
                initial: None,
                is_transient: false,
                span,
            });
            Term::variable(variables.len() - 1, ty)
        };

        let mut scalar = |sort, range| {
            Data::One(
                add(
                    name.clone(),
                    if sort == Sort::Truth {
                        Type::Bool
                    } else {
                        Type::Int
                    },
                    range,
                ),
                sort,
            )
        };

        let current = match &domain {
            Domain::Range(sort, lower, upper) => scalar(*sort, Some((*lower, *upper))),
            Domain::Listed(sort, codes) => scalar(*sort, Some((codes[0], codes[codes.len() - 1]))),
            Domain::Integers => scalar(Sort::Number, None),
            Domain::Queues => Data::Many(Queue {
                size: add(
                    format!("{name}.size"),
                    Type::Int,
                    Some((0, self.queue_limit as i64)),
                ),
                items: (0..self.queue_limit)
                    .map(|at| add(format!("{name}[{at}]"), Type::Int, None))
                    .collect(),
            }),
        };

        let slot = Slot {
            domain,
            first,
            current,
        };
        for Write {
            variable,
            value,
            span,
        } in self.writes(&slot, start, start_span)?
        {
            variables[variable].initial =
                Some(Expr::new(Form::Literal(fixed(&value, &span)?), &span));
        }
        Ok(slot)
    }

    /// The assignments that put `data` into `slot`.
    pub fn writes(&self, slot: &Slot, data: &Data, span: &Span) -> Result<Vec<Write>> {
        let at = self.at(span);
        let single = |sort| {
            if sort == Sort::Number {
                at.integer(data)
            } else {
                at.single(data, sort)
            }
        };
        let values = match &slot.domain {
            Domain::Range(sort, ..) => vec![single(*sort)?],
            Domain::Integers => vec![single(Sort::Number)?],
            Domain::Listed(sort, codes) => {
                let value = single(*sort)?;
                let cases = codes
                    .iter()
                    .map(|&code| at.apply(Op::Eq, &[&value, &int(code)]));
                vec![at.provided(&at.join(Op::Or, cases.collect::<Result<_>>()?)?, &value)?]
            }
            // Too long a queue fails the range of its size.
            Domain::Queues => {
                let queue = at.queue(data)?;
                [queue.size.clone()]
                    .into_iter()
                    .chain((0..self.queue_limit).map(|at| queue.item(at)))
                    .collect()
            }
        };

        let write = |(variable, value)| Write {
            variable,
            value,
            span: span.clone(),
        };
        Ok((slot.first..).zip(values).map(write).collect())
    }
}

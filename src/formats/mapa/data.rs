//! MAPA's values as terms over integer variables.

use std::cell::Cell;

use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Op, Term, Type, Value},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Truth,
    Number,
    /// A member of an enumeration, by its position among all of them.
    Symbol,
}

impl Sort {
    fn noun(self) -> &'static str {
        match self {
            Sort::Truth => "a condition",
            Sort::Number => "a number",
            Sort::Symbol => "a member of an enumeration",
        }
    }
}

/// As in SCOOP, a single value is also a queue of one item, and such a queue is also its item.
#[derive(Clone)]
pub enum Data {
    One(Term, Sort),
    Many(Queue),
}

/// The items from `size` on are 0, so that equal queues are equal states.
#[derive(Clone)]
pub struct Queue {
    pub size: Term,
    pub items: Vec<Term>,
}

pub fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

pub fn truth(value: bool) -> Term {
    Term::constant(Value::Bool(value))
}

pub fn is_false(term: &Term) -> bool {
    term.value() == Some(&Value::Bool(false))
}

impl Queue {
    pub fn item(&self, position: usize) -> Term {
        self.items.get(position).cloned().unwrap_or(int(0))
    }
}

/// Builds the terms for one spot in the file.
#[derive(Clone, Copy)]
pub struct Algebra<'a> {
    pub span: &'a Span,
    /// What all queues hold. The first use decides.
    pub item_sort: &'a Cell<Option<Sort>>,
}

impl Algebra<'_> {
    pub fn apply(self, op: Op, operands: &[&Term]) -> Result<Term> {
        Term::apply(op, operands.iter().copied().cloned().collect(), self.span)
    }

    /// `And` or `Or` of any number of conditions.
    pub fn join(self, op: Op, mut conditions: Vec<Term>) -> Result<Term> {
        conditions.push(truth(op == Op::And));
        Term::apply(op, conditions, self.span)
    }

    /// `then` if `left op right`, else `otherwise`.
    pub fn pick(
        self,
        left: &Term,
        op: Op,
        right: &Term,
        then: &Term,
        otherwise: &Term,
    ) -> Result<Term> {
        self.apply(
            Op::Ite,
            &[&self.apply(op, &[left, right])?, then, otherwise],
        )
    }

    /// `value`, but an error in any state where it is needed and `condition` fails.
    pub fn provided(self, condition: &Term, value: &Term) -> Result<Term> {
        let index = self.apply(Op::Ite, &[condition, &int(0), &int(Term::NO_VALUE)])?;
        self.apply(Op::Select, &[&index, value])
    }

    fn holds(self, sort: Sort) -> Result<()> {
        match self
            .item_sort
            .replace(Some(sort))
            .filter(|&other| other != sort)
        {
            None => Ok(()),
            Some(other) => {
                let message = format!(
                    "here an item of a queue is {}, and elsewhere {}",
                    sort.noun(),
                    other.noun()
                );
                Err(Error::at(self.span, message)
                    .hint("let all queues hold one kind of value, such as numbers"))
            }
        }
    }

    fn first(self, queue: &Queue, sort: Sort) -> Result<Term> {
        self.holds(sort)?;
        if sort == Sort::Truth {
            self.apply(Op::Eq, &[&queue.item(0), &int(1)])
        } else {
            Ok(queue.item(0))
        }
    }

    pub fn single(self, data: &Data, wanted: Sort) -> Result<Term> {
        match data {
            Data::One(term, sort) if *sort == wanted => Ok(term.clone()),
            Data::One(_, sort) => Err(Error::at(
                self.span,
                format!("expected {}, but this is {}", wanted.noun(), sort.noun()),
            )),
            Data::Many(queue) => self.provided(
                &self.apply(Op::Eq, &[&queue.size, &int(1)])?,
                &self.first(queue, wanted)?,
            ),
        }
    }

    pub fn integer(self, data: &Data) -> Result<Term> {
        let number = self.single(data, Sort::Number)?;
        if number.ty() == Type::Int {
            return Ok(number);
        }
        let floor = self.apply(Op::Floor, &[&number])?;
        self.provided(&self.apply(Op::Eq, &[&floor, &number])?, &floor)
    }

    /// The number that stands for `data` in a queue.
    fn stored(self, data: &Data) -> Result<Term> {
        match data {
            Data::Many(queue) => self.provided(
                &self.apply(Op::Eq, &[&queue.size, &int(1)])?,
                &queue.item(0),
            ),
            Data::One(term, sort) => self.holds(*sort).and_then(|()| match sort {
                Sort::Truth => self.apply(Op::Ite, &[term, &int(1), &int(0)]),
                Sort::Number => self.integer(data),
                Sort::Symbol => Ok(term.clone()),
            }),
        }
    }

    pub fn listed(self, items: &[Data]) -> Result<Queue> {
        let items = items
            .iter()
            .map(|item| self.stored(item))
            .collect::<Result<Vec<_>>>()?;
        Ok(Queue {
            size: int(items.len() as i64),
            items,
        })
    }

    pub fn queue(self, data: &Data) -> Result<Queue> {
        match data {
            Data::Many(queue) => Ok(queue.clone()),
            Data::One(..) => self.listed(std::slice::from_ref(data)),
        }
    }

    pub fn equal(self, a: &Data, b: &Data) -> Result<Term> {
        let same = |a: &Term, b: &Term| self.apply(Op::Eq, &[a, b]);
        match (a, b) {
            (Data::One(a, own), Data::One(b, other)) if own == other => same(a, b),
            (Data::One(..), Data::One(..)) => Ok(truth(false)),
            (Data::One(term, sort), Data::Many(queue))
            | (Data::Many(queue), Data::One(term, sort)) => {
                let is_single = same(&queue.size, &int(1))?;
                if is_false(&is_single) {
                    return Ok(is_single);
                }
                self.join(
                    Op::And,
                    vec![is_single, same(&self.first(queue, *sort)?, term)?],
                )
            }
            (Data::Many(a), Data::Many(b)) => {
                let items = a.items.iter().zip(&b.items);
                let pairs = [(&a.size, &b.size)].into_iter().chain(items);
                self.join(
                    Op::And,
                    pairs.map(|(a, b)| same(a, b)).collect::<Result<_>>()?,
                )
            }
        }
    }

    pub fn all_equal(self, own: &[Data], others: &[Data]) -> Result<Term> {
        if own.len() != others.len() {
            return Ok(truth(false));
        }
        self.join(
            Op::And,
            own.iter()
                .zip(others)
                .map(|(a, b)| self.equal(a, b))
                .collect::<Result<_>>()?,
        )
    }

    pub fn either(self, condition: &Term, then: &Data, otherwise: &Data) -> Result<Data> {
        let pick = |a: &Term, b: &Term| self.apply(Op::Ite, &[condition, a, b]);
        let is_fraction =
            |data: &Data| matches!(data, Data::One(term, _) if term.ty() == Type::Real);
        let sort = match (then, otherwise) {
            (Data::One(_, sort), Data::One(..)) => Some(*sort),
            _ => (is_fraction(then) || is_fraction(otherwise)).then_some(Sort::Number),
        };
        if let Some(sort) = sort {
            return Ok(Data::One(
                pick(&self.single(then, sort)?, &self.single(otherwise, sort)?)?,
                sort,
            ));
        }
        let a = self.queue(then)?;
        let b = self.queue(otherwise)?;
        let items = (0..a.items.len().max(b.items.len())).map(|at| pick(&a.item(at), &b.item(at)));
        Ok(Data::Many(Queue {
            size: pick(&a.size, &b.size)?,
            items: items.collect::<Result<_>>()?,
        }))
    }

    /// A function of a queue, or `None` if there is none that takes these arguments. No queue that
    /// a variable holds has more than `limit` items.
    pub fn on_queue(
        self,
        name: &str,
        queue: &Queue,
        rest: &[Data],
        limit: usize,
    ) -> Result<Option<Data>> {
        let size = &queue.size;
        let length = queue.items.len();
        let plus = |term: &Term, amount: i64| self.apply(Op::Add, &[term, &int(amount)]);
        let build = |size: Term, length: usize, item: &dyn Fn(usize, &Term) -> Result<Term>| {
            let items = (0..length)
                .map(|at| item(at, &int(at as i64)))
                .collect::<Result<_>>()?;
            Ok::<_, Error>(Data::Many(Queue { size, items }))
        };
        let within = |position: &Term| {
            self.join(
                Op::And,
                vec![
                    self.apply(Op::Ge, &[position, &int(0)])?,
                    self.apply(Op::Lt, &[position, size])?,
                ],
            )
        };

        let item_at = |position: &Term| {
            Term::apply(
                Op::Select,
                [std::slice::from_ref(position), &queue.items, &[int(0)]].concat(),
                self.span,
            )
        };
        let without = |size: Term, position: &Term| {
            build(size, length, &|at, own| {
                self.pick(own, Op::Lt, position, &queue.item(at), &queue.item(at + 1))
            })
        };

        // The first position of a value, or else one from `size` on.
        let position_of = |value: &Data| {
            let value = self.stored(value)?;
            let end = int(length as i64);
            let found = (0..length)
                .map(|at| self.pick(&queue.item(at), Op::Eq, &value, &int(at as i64), &end));
            Term::apply(
                Op::Min,
                found.chain([Ok(end.clone())]).collect::<Result<_>>()?,
                self.span,
            )
        };

        Ok(Some(match (name, rest) {
            ("size", []) => Data::One(size.clone(), Sort::Number),
            ("head", []) => build(self.apply(Op::Min, &[size, &int(1)])?, 1, &|at, _| {
                Ok(queue.item(at))
            })?,
            ("tail", []) => without(self.apply(Op::Max, &[&plus(size, -1)?, &int(0)])?, &int(0))?,
            ("add" | "addToQueue", [value]) => {
                let value = self.stored(value)?;
                build(plus(size, 1)?, length + 1, &|at, own| {
                    self.pick(size, Op::Eq, own, &value, &queue.item(at))
                })?
            }
            ("add", [value, count]) => {
                let value = self.stored(value)?;
                let count = self.integer(count)?;
                let fits = [
                    self.apply(Op::Ge, &[&count, &int(0)])?,
                    self.apply(Op::Le, &[&count, &int(limit as i64)])?,
                ];
                let count = self.provided(&self.join(Op::And, fits.into())?, &count)?;
                build(
                    self.apply(Op::Add, &[size, &count])?,
                    length + limit,
                    &|_, own| {
                        let old = self.apply(Op::Add, &[own, &self.apply(Op::Neg, &[&count])?])?;
                        let moved = item_at(&self.apply(Op::Min, &[&old, &int(length as i64)])?)?;
                        self.pick(own, Op::Lt, &count, &value, &moved)
                    },
                )?
            }
            ("get", [position]) => {
                let position = self.integer(position)?;
                build(int(1), 1, &|_, _| {
                    self.provided(&within(&position)?, &item_at(&position)?)
                })?
            }
            ("set", [position, value]) => {
                let position = self.integer(position)?;
                let value = self.stored(value)?;
                let size = self.provided(&within(&position)?, size)?;
                build(size, length, &|at, own| {
                    self.pick(&position, Op::Eq, own, &value, &queue.item(at))
                })?
            }
            ("remove", [position]) => {
                let position = self.integer(position)?;
                without(
                    self.provided(&within(&position)?, &plus(size, -1)?)?,
                    &position,
                )?
            }
            ("contains", [value]) => Data::One(
                self.apply(Op::Lt, &[&position_of(value)?, size])?,
                Sort::Truth,
            ),
            ("removeElement", [value]) => {
                let position = position_of(value)?;
                without(
                    self.pick(&position, Op::Lt, size, &plus(size, -1)?, size)?,
                    &position,
                )?
            }
            _ => return Ok(None),
        }))
    }
}

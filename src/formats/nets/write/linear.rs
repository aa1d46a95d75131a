//! Writes a measure as GreatSPN needs it: terms that are added or subtracted, each after a factor
//! that is one number or one constant, and with only an integer inside `E{}`.

use dashu_ratio::RBig;

use super::print_expr::{Speller, decimal};
use crate::{
    expr::{Expr, Form, Namespace, Op, Value},
    formats::nets::measures::{Average, average},
    model::net::algebra::{choice, reads_marking},
    numeric::Ball,
    property::Property,
};

/// Multiplying out can take any number of summands.
const MOST_SUMMANDS: usize = 1_000;

pub(super) struct WeightedSum {
    pub text: String,
    /// A factor has no end in decimal, so the nearest 64-bit number stands for it.
    pub is_rounded: bool,
}

/// A number, times some constants, times some atoms.
#[derive(Clone)]
struct Summand {
    number: RBig,
    constants: Vec<String>,
    atoms: Vec<Expr>,
}

impl Summand {
    fn number(number: RBig) -> Self {
        Self {
            number,
            constants: Vec::new(),
            atoms: Vec::new(),
        }
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            number: &self.number * &other.number,
            constants: [&self.constants[..], &other.constants].concat(),
            atoms: [&self.atoms[..], &other.atoms].concat(),
        }
    }

    /// The product of the atoms.
    fn atom(&self) -> Expr {
        match &self.atoms[..] {
            [] => Expr::int(1),
            [only] => only.clone(),
            atoms => Expr::apply(Op::Mul, atoms.to_vec()),
        }
    }
}

pub(super) fn weighted_sum(speller: Speller<'_>, measure: &Property) -> Option<WeightedSum> {
    let mut operators = measure.operators.clone();
    let mut terms: Vec<(Summand, String)> = Vec::new();
    for outer in expand(&measure.expr, &|expr| matches!(expr.form, Form::Foreign(_)))? {
        let term = match &outer.atoms[..] {
            [] => None,
            [
                Expr {
                    form: Form::Foreign(index),
                    ..
                },
            ] => Some(average(&mut operators[*index])?),
            _ => return None,
        };

        match term {
            None => terms.push((outer, "P{True}".to_owned())),
            Some(Average::Throughput(name)) => terms.push((outer, format!("X{{{name}}}"))),
            Some(Average::Probability(holds)) => {
                terms.push((outer, format!("P{{{}}}", speller.spell(holds)?)))
            }
            Some(Average::Mean(value)) => {
                for inner in expand(value, &|expr| speller.is_integer(expr))? {
                    terms.push((
                        outer.times(&inner),
                        format!("E{{{}}}", speller.spell_count(&inner.atom())?),
                    ));
                }
            }
        }
    }
    join(terms)
}

fn join(mut terms: Vec<(Summand, String)>) -> Option<WeightedSum> {
    // A measure cannot begin with a minus.
    let first_added = terms.iter().position(|term| term.0.number >= RBig::ZERO);
    let mut parts = match first_added {
        Some(position) => {
            terms[..=position].rotate_right(1);
            Vec::new()
        }
        None => vec!["E{0}".to_owned()],
    };
    let mut is_rounded = false;
    for (
        Summand {
            number, constants, ..
        },
        term,
    ) in terms
    {
        let is_negative = number < RBig::ZERO;
        let size = if is_negative { -number } else { number };
        if !parts.is_empty() {
            parts.push(if is_negative { "-" } else { "+" }.to_owned());
        }
        match (&constants[..], size.is_one()) {
            ([], true) => {}
            ([constant], true) => parts.push(constant.clone()),
            ([], false) => {
                let exact = decimal(&Value::Ratio(size.clone()));
                is_rounded |= exact.is_none();
                parts.push(exact.or_else(|| decimal(&Value::Near(Ball::from_ratio(&size))))?);
            }
            _ => return None,
        }
        parts.push(term);
    }

    Some(WeightedSum {
        text: parts.join(" "),
        is_rounded,
    })
}

/// `expr` multiplied out, as far as `is_atom` does not stop it.
fn expand(expr: &Expr, is_atom: &dyn Fn(&Expr) -> bool) -> Option<Vec<Summand>> {
    let one = Summand::number(RBig::ONE);
    let each = |operands: &[Expr]| {
        operands
            .iter()
            .map(|own| expand(own, is_atom))
            .collect::<Option<Vec<_>>>()
    };
    let summands = match &expr.form {
        _ if is_atom(expr) => vec![Summand {
            atoms: vec![expr.clone()],
            ..one
        }],
        Form::Literal(value) => vec![Summand::number(value.as_ratio()?)],
        Form::Name(Namespace::Name, name) => vec![Summand {
            constants: vec![name.clone()],
            ..one
        }],
        Form::Apply(Op::Add, operands) => each(operands)?.concat(),
        Form::Apply(Op::Neg, operands) => {
            product(&each(operands)?[0], &[Summand::number(RBig::NEG_ONE)])?
        }
        Form::Apply(Op::Mul, factors) => each(factors)?
            .iter()
            .try_fold(vec![one], |so_far, next| product(&so_far, next))?,
        Form::Apply(Op::Div, sides) => {
            let Form::Literal(divisor) = &sides[1].form else {
                return None;
            };
            let divisor = divisor.as_ratio().filter(|divisor| !divisor.is_zero())?;
            product(
                &expand(&sides[0], is_atom)?,
                &[Summand::number(RBig::ONE / divisor)],
            )?
        }
        Form::Apply(Op::Ite, operands) if reads_marking(expr) => {
            let only_if = |summand: &Summand, is_then: bool| {
                let [then, otherwise] = if is_then {
                    [summand.atom(), Expr::int(0)]
                } else {
                    [Expr::int(0), summand.atom()]
                };
                Summand {
                    atoms: vec![choice(operands[0].clone(), then, otherwise)],
                    ..summand.clone()
                }
            };
            let branches = each(&operands[1..])?;
            let then = branches[0].iter().map(|summand| only_if(summand, true));
            then.chain(branches[1].iter().map(|summand| only_if(summand, false)))
                .collect()
        }
        _ => return None,
    };
    Some(summands).filter(|summands| summands.len() <= MOST_SUMMANDS)
}

fn product(left: &[Summand], right: &[Summand]) -> Option<Vec<Summand>> {
    let pairs = left.iter().flat_map(|a| right.iter().map(|b| a.times(b)));
    (left.len() * right.len() <= MOST_SUMMANDS).then(|| pairs.collect())
}

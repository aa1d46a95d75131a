//! The delay of one of GreatSPN's general transitions, which is given as a density in `x`.

use super::expressions::Expressions;
use super::syntax::{self, Call};
use crate::diagnostic::{Result, Span};
use crate::expr::{Expr, Form, Law, Namespace, Op, Spelling, Type, monomials};
use crate::model::net::algebra::{binary, integer, joined, minus, reads_marking, sum};
use crate::model::net::{ClockedDelay, Delay};
use crate::numeric::distribution::Piece;

const TIME: &str = "x";

/// One term of the density, once it is multiplied out.
#[derive(Clone, Default)]
struct Product {
    factors: Vec<Expr>,
    calls: Vec<usize>,
}

impl Expressions {
    /// A density whose meaning is not certain becomes [`Delay::Unread`].
    pub fn general_delay(&mut self, text: &str, span: &Span) -> Result<Delay> {
        let unread = |why: &str| Ok(Delay::Unread(format!("{text}{why}")));
        if text.starts_with("FN:") {
            return unread(", which is code outside the net");
        }
        let (mut density, mut calls) = syntax::density(&self.dialect, text, span)?;
        self.apply_arithmetic(&mut density, Type::Real)?;
        for (name, arguments) in &mut calls {
            for (position, argument) in arguments.iter_mut().enumerate() {
                let counts_phases = (*name, position) == ("Erlang", 1);
                self.apply_arithmetic(
                    argument,
                    if counts_phases { Type::Int } else { Type::Real },
                )?;
            }
        }

        if calls.is_empty() && !has_time(&density) {
            return unread(", a constant density; a fixed delay is I[...]");
        }
        match law(&density, &calls)? {
            Some(law) if law.any(reads_marking) => unread(", which reads the marking"),
            Some(law) => Ok(Delay::Clocked(Box::new(ClockedDelay::new(law, span)))),
            None => unread(""),
        }
    }
}

fn has_time(expr: &Expr) -> bool {
    expr.any(&mut |part| matches!(&part.form, Form::Name(Namespace::Name, name) if name == TIME))
}

fn has_call(expr: &Expr) -> bool {
    expr.any(&mut |part| matches!(part.form, Form::Foreign(_)))
}

/// `None` if a call stands anywhere but in sums and products.
fn products(expr: &Expr) -> Option<Vec<Product>> {
    const MOST_PRODUCTS: usize = 1_000;
    let plain = |factor: Expr| {
        vec![Product {
            factors: vec![factor],
            calls: Vec::new(),
        }]
    };
    let times = |left: Vec<Product>, right: Vec<Product>| {
        let both = |a: &Product, b: &Product| Product {
            factors: [&a.factors[..], &b.factors].concat(),
            calls: [&a.calls[..], &b.calls].concat(),
        };
        (left.len() * right.len() <= MOST_PRODUCTS).then(|| {
            left.iter()
                .flat_map(|a| right.iter().map(|b| both(a, b)))
                .collect()
        })
    };

    match &expr.form {
        _ if !has_call(expr) => Some(plain(expr.clone())),
        Form::Foreign(call) => Some(vec![Product {
            factors: Vec::new(),
            calls: vec![*call],
        }]),
        Form::Apply(Op::Add, terms) => Some(
            terms
                .iter()
                .map(products)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        ),
        Form::Apply(Op::Mul, factors) => factors
            .iter()
            .try_fold(vec![Product::default()], |so_far, own| {
                times(so_far, products(own)?)
            }),
        Form::Apply(Op::Neg, inner) => times(plain(Expr::int(-1)), products(&inner[0])?),
        Form::Apply(Op::Div, sides) if !has_call(&sides[1]) => times(
            products(&sides[0])?,
            plain(binary(Expr::int(1), Op::Div, sides[1].clone())),
        ),
        _ => None,
    }
}

fn named(name: &str, arguments: &[Expr]) -> Law {
    let own = arguments.to_vec();
    match name {
        "I" => Law::Named(Spelling::Fixed, own),
        "Uniform" => Law::Named(Spelling::Uniform, own),
        "Triangular" => {
            let middle = binary(sum(own.clone()), Op::Div, Expr::int(2));
            Law::Named(
                Spelling::Triangular,
                vec![own[0].clone(), middle, own[1].clone()],
            )
        }
        "Erlang" => Law::Named(Spelling::ErlangByRate, own.into_iter().rev().collect()),
        "TruncatedExp" => Law::Named(Spelling::CappedExponential, own),
        _ => Law::Named(Spelling::Pareto, own),
    }
}

fn law(density: &Expr, calls: &[Call]) -> Result<Option<Law>> {
    let Some(products) =
        products(density).filter(|_| !calls.iter().flat_map(|call| &call.1).any(has_time))
    else {
        return Ok(None);
    };
    let mut parts = Vec::new();
    let mut formulas = Vec::new();

    for Product {
        factors,
        calls: own,
    } in products
    {
        let factor = joined(Op::Mul, factors, Expr::int(1));
        match own
            .iter()
            .map(|&call| (calls[call].0, &calls[call].1[..]))
            .collect::<Vec<_>>()[..]
        {
            [] => formulas.push((Expr::int(0), None, factor)),
            [("R", [from, to])] => formulas.push((from.clone(), Some(to.clone()), factor)),
            [("Uniform", [from, to])] if has_time(&factor) => {
                formulas.push((
                    from.clone(),
                    Some(to.clone()),
                    binary(factor, Op::Div, minus(to.clone(), from.clone())),
                ));
            }
            [(name, arguments)] if !has_time(&factor) => {
                parts.push((factor, named(name, arguments)))
            }
            _ => return Ok(None),
        }
    }

    // The formulas have the chance that the named laws leave.
    let rest = minus(Expr::int(1), sum(parts.iter().map(|part| part.0.clone())));
    let piece = |(from, to, formula): (Expr, Option<Expr>, Expr)| {
        let formula = if parts.is_empty() {
            formula
        } else {
            binary(formula, Op::Div, rest.clone())
        };
        Ok(Piece {
            from,
            to,
            monomials: monomials(&formula, TIME)?,
        })
    };
    let pieces = formulas
        .into_iter()
        .map(piece)
        .collect::<Result<Vec<_>>>()?;
    if !pieces.is_empty() {
        parts.push((
            rest,
            Law::Density {
                pieces,
                is_relative: false,
            },
        ));
    }

    let is_plain = matches!(&parts[..], [(chance, _)] if integer(chance) == Some(1));
    Ok(Some(if is_plain {
        parts.remove(0).1
    } else {
        Law::Mixture(parts)
    }))
}

//! Reads and prints laws.

use std::fmt;

use super::{Law, SPELLINGS, Spelling, monomials};
use crate::diagnostic::{Error, Result, Span, abridged};
use crate::expr::{Cursor, Expr, Form, Grammar, Identifiers, Namespace, Op};
use crate::numeric::distribution::{Monomial, Piece};

const COMPOSITES: [&str; 3] = ["mixture", "density", "relative_density"];

/// What other tools call the same laws.
const SYNONYMS: [(&str, &str); 6] = [
    ("deterministic", "fixed"),
    ("det", "fixed"),
    ("constant", "fixed"),
    ("dirac", "fixed"),
    ("exp", "exponential"),
    ("gaussian", "normal"),
];

fn spellings(family: &str) -> impl Iterator<Item = Spelling> {
    SPELLINGS
        .iter()
        .filter(move |own| own.1 == family)
        .map(|own| own.0)
}

impl Spelling {
    /// Such as `weibull(shape=..., scale=...)`.
    fn pattern(self) -> String {
        let ending = if self.is_positional() { "" } else { "=..." };
        let parameters: Vec<String> = self
            .parameters()
            .iter()
            .map(|own| format!("{own}{ending}"))
            .collect();
        format!("{}({})", self.family(), parameters.join(", "))
    }
}

impl Law {
    pub fn read(grammar: &mut impl Grammar, cursor: &mut Cursor<'_>) -> Result<Self> {
        let start = cursor.here();
        let Some(family) = cursor.clone().identifier() else {
            let error = cursor.expected("a distribution");
            return Err(error.hint(
                "a delay of exactly 8 is written fixed(8), and one of mean 8 exponential(mean=8)",
            ));
        };
        if spellings(family).next().is_none() && !COMPOSITES.contains(&family) {
            return Err(unknown_family(family, &start));
        }

        cursor.skip();
        cursor.expect("(")?;
        match family {
            "mixture" => listed(cursor, |cursor| {
                let chance = grammar.arithmetic(cursor)?;
                cursor.expect(":").map_err(|error| {
                    error.hint("write, say, mixture(0.3: fixed(1), 0.7: uniform(2, 5))")
                })?;
                Ok((chance, cursor.nested(|cursor| Self::read(grammar, cursor))?))
            })
            .map(Self::Mixture),
            "density" | "relative_density" => Ok(Self::Density {
                pieces: listed(cursor, |cursor| piece(grammar, cursor))?,
                is_relative: family != "density",
            }),
            _ => {
                let arguments = listed(cursor, |cursor| argument(grammar, cursor))?;
                named(family, &arguments, &cursor.since(&start))
            }
        }
    }
}

fn unknown_family(family: &str, span: &Span) -> Error {
    let error = Error::at(
        span,
        format!("no distribution is named `{}`", abridged(family)),
    );
    match SYNONYMS
        .iter()
        .find(|own| own.0.eq_ignore_ascii_case(family))
    {
        Some((_, meant)) => error.hint(format!("did you mean `{meant}`?")),
        None => error
            .suggest(family, SPELLINGS.iter().map(|own| own.1).chain(COMPOSITES))
            .hint(format!(
                "if `{0}` is a time, write fixed({0})",
                abridged(family)
            )),
    }
}

/// Items between commas, and the closing bracket.
fn listed<'a, T>(
    cursor: &mut Cursor<'a>,
    mut item: impl FnMut(&mut Cursor<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = vec![item(cursor)?];
    while cursor.eat(",") {
        items.push(item(cursor)?);
    }
    cursor.expect(")").and(Ok(items))
}

fn argument<'a>(
    grammar: &mut impl Grammar,
    cursor: &mut Cursor<'a>,
) -> Result<(Option<&'a str>, Expr)> {
    let mut ahead = cursor.clone();
    let name = ahead.identifier().filter(|_| ahead.eat("="));
    if name.is_some() {
        *cursor = ahead;
    }
    Ok((name, grammar.expression(cursor)?))
}

fn named(family: &str, given: &[(Option<&str>, Expr)], span: &Span) -> Result<Law> {
    let fit = |spelling: Spelling| {
        let parameters = Some(spelling.parameters()).filter(|own| own.len() == given.len())?;
        let value = |(position, name): (usize, &&str)| {
            let by_place =
                Some(&given[position]).filter(|own| own.0.is_none() && spelling.is_positional());
            given
                .iter()
                .find(|own| own.0 == Some(name))
                .or(by_place)
                .map(|own| own.1.clone())
        };
        Some(Law::Named(
            spelling,
            parameters
                .iter()
                .enumerate()
                .map(value)
                .collect::<Option<_>>()?,
        ))
    };

    spellings(family).find_map(fit).ok_or_else(|| {
        let patterns: Vec<String> = spellings(family).map(Spelling::pattern).collect();
        let lacks_names = given.iter().any(|own| own.0.is_none()) && !spellings(family).any(Spelling::is_positional);
        let message = match lacks_names {
            true => format!("the arguments of `{family}` need their names, as tools disagree on their order and meaning"),
            false => format!("these are not the arguments of `{family}`"),
        };
        Error::at(span, message).hint(format!("write {}", patterns.join(", or ")))
    })
}

/// `t in 0..2: 3*t`
fn piece(grammar: &mut impl Grammar, cursor: &mut Cursor<'_>) -> Result<Piece<Expr>> {
    let advise =
        |error: Error| error.hint("write, say, density(t in 0..1: 0.5, t in 1..inf: 0.5*exp(1-t))");
    let time = cursor
        .expect_identifier("a name for the time")
        .map_err(advise)?;
    cursor.expect("in").map_err(advise)?;
    let from = grammar.arithmetic(cursor)?;
    cursor.expect("..").map_err(advise)?;
    let to = (!cursor.eat("inf"))
        .then(|| grammar.arithmetic(cursor))
        .transpose()?;
    cursor.expect(":").map_err(advise)?;
    Ok(Piece {
        from,
        to,
        monomials: monomials(&grammar.expression(cursor)?, time)?,
    })
}

impl Monomial<Expr> {
    /// The product as one expression, in which `time` is the time.
    pub fn expression(&self, time: &str) -> Expr {
        let mut factors = vec![self.factor.clone()];
        factors.extend((0..self.power).map(|_| Expr::name(time)));
        if !matches!(&self.decay.form, Form::Literal(value) if value.as_int() == Some(0)) {
            let exponent = Expr::apply(Op::Mul, vec![self.decay.clone(), Expr::name(time)]);
            factors.push(Expr::apply(
                Op::Exp,
                vec![Expr::apply(Op::Neg, vec![exponent])],
            ));
        }
        if factors.len() == 1 {
            factors.remove(0)
        } else {
            Expr::apply(Op::Mul, factors)
        }
    }
}

impl Law {
    /// A name for the time that none of the law's expressions uses.
    fn free_name(&self) -> String {
        let mut names = Identifiers::default();
        for number in self.clone().numbers_mut() {
            number.rewrite(&mut |part| {
                if let Form::Name(Namespace::Name, name) = &part.form {
                    names.reserve(name);
                }
            });
        }
        names.fresh("t")
    }
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (family, parts): (&str, Vec<String>) = match self {
            Self::Named(spelling, arguments) => {
                let show = |(name, value): (&&str, &Expr)| match spelling.is_positional() {
                    true => value.to_string(),
                    false => format!("{name}={value}"),
                };
                (
                    spelling.family(),
                    spelling
                        .parameters()
                        .iter()
                        .zip(arguments)
                        .map(show)
                        .collect(),
                )
            }
            Self::Mixture(parts) => {
                let show = |(chance, law): &(Expr, Self)| format!("{}: {law}", chance.as_operand());
                ("mixture", parts.iter().map(show).collect())
            }
            Self::Density {
                pieces,
                is_relative,
            } => {
                let time = self.free_name();
                let show = |piece: &Piece<Expr>| {
                    let to = piece.to.as_ref().map_or("inf".to_owned(), Expr::as_operand);
                    let terms: Vec<String> = piece
                        .monomials
                        .iter()
                        .map(|own| own.expression(&time).as_operand())
                        .collect();
                    format!(
                        "{time} in {}..{to}: {}",
                        piece.from.as_operand(),
                        terms.join(" + ")
                    )
                };
                (
                    if *is_relative {
                        "relative_density"
                    } else {
                        "density"
                    },
                    pieces.iter().map(show).collect(),
                )
            }
        };
        write!(f, "{family}({})", parts.join(", "))
    }
}

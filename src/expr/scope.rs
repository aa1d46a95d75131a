//! Names, and resolving expressions that use them.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::{Expr, Form, MAX_DEPTH, Term, Type, Unfolder, Value};
use crate::diagnostic::{Error, Result, Span, abridged, setting::CONSTANTS};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Namespace {
    /// `name`: a constant, a formula or a variable.
    Name,
    /// `#name`
    Place,
    /// `"name"`
    Label,
}

#[derive(Clone, Debug)]
pub(crate) enum Binding {
    Term(Term),
    /// Resolved on first use, so definitions may come in any order and unused ones cost nothing.
    Formula(Expr),
    /// A formula that may not depend on the state, with its declared type, if any.
    Constant(Expr, Option<Type>),
    /// A constant that has no value, and where it is declared.
    Unset(Span),
    /// A name that is declared but may not be used, with the reason.
    Refused(Error),
}

#[derive(Clone, Debug)]
struct Entry {
    binding: Binding,
    resolved: OnceLock<Term>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    tables: [HashMap<String, Entry>; 3],
}

/// The definitions being resolved, innermost first.
struct Trail<'a> {
    entry: &'a Entry,
    outer: Option<&'a Trail<'a>>,
}

impl Scope {
    /// Binds `name`, replacing any earlier meaning.
    pub fn bind(&mut self, space: Namespace, name: &str, binding: Binding) {
        self.tables[space as usize].insert(
            name.to_owned(),
            Entry {
                binding,
                resolved: OnceLock::new(),
            },
        );
    }

    /// Binds a name that must be new.
    pub fn declare(
        &mut self,
        space: Namespace,
        name: &str,
        span: &Span,
        binding: Binding,
    ) -> Result<()> {
        if self.contains(space, name) {
            return Err(Error::at(span, format!("`{name}` is declared twice"))
                .hint("rename one of the two"));
        }
        self.bind(space, name, binding);
        Ok(())
    }

    pub fn contains(&self, space: Namespace, name: &str) -> bool {
        self.tables[space as usize].contains_key(name)
    }

    /// The constants that may be set from outside, sorted.
    pub fn constants(&self) -> Vec<&str> {
        let table = &self.tables[Namespace::Name as usize];
        let is_constant = |name: &&str| {
            matches!(
                table[*name].binding,
                Binding::Constant(..) | Binding::Unset(_)
            )
        };
        self.names(Namespace::Name)
            .into_iter()
            .filter(is_constant)
            .collect()
    }

    /// The usable names in a namespace, sorted.
    pub fn names(&self, space: Namespace) -> Vec<&str> {
        let usable = self.tables[space as usize]
            .iter()
            .filter(|(_, entry)| !matches!(entry.binding, Binding::Refused(_)));
        let mut names: Vec<&str> = usable.map(|(name, _)| name.as_str()).collect();
        names.sort_unstable();
        names
    }

    pub fn resolve(&self, expr: &Expr) -> Result<Term> {
        self.resolve_within(expr, 0, None)
    }

    pub fn resolve_as(&self, expr: &Expr, ty: Type) -> Result<Term> {
        convert(self.resolve(expr)?, ty, &expr.span)
    }

    /// The value of an expression that may not depend on the state.
    pub fn value(&self, expr: &Expr, ty: Type) -> Result<Value> {
        constant_value(&self.resolve_as(expr, ty)?, &expr.span)
    }

    pub fn integer(&self, expr: &Expr) -> Result<i64> {
        Ok(self.value(expr, Type::Int)?.as_int().unwrap_or_default())
    }

    fn resolve_within(&self, expr: &Expr, depth: usize, trail: Option<&Trail<'_>>) -> Result<Term> {
        if depth > MAX_DEPTH {
            return Err(Error::at(
                &expr.span,
                format!("definitions nest more than {MAX_DEPTH} levels deep"),
            ));
        }
        match &expr.form {
            Form::Literal(value) => Ok(Term::constant(value.clone())),
            Form::Name(space, name) => self.look_up(*space, name, &expr.span, depth, trail),
            Form::Foreign(_) => Err(Error::at(
                &expr.span,
                "a probabilistic operator cannot be used here",
            )),
            Form::Apply(op, _) if op.is_of_family() => {
                self.resolve_within(&Unfolder::new(self).unfolded(expr)?, depth + 1, trail)
            }
            Form::Apply(op, operands) => {
                let terms = operands
                    .iter()
                    .map(|operand| self.resolve_within(operand, depth + 1, trail));
                let terms = terms.collect::<Result<Vec<_>>>()?;
                if let Err((Some(position), message)) =
                    op.result(&terms.iter().map(Term::ty).collect::<Vec<_>>())
                {
                    return Err(Error::at(&operands[position].span, message).or_at(&expr.span));
                }
                Term::apply(*op, terms, &expr.span)
            }
        }
    }

    fn look_up(
        &self,
        space: Namespace,
        name: &str,
        span: &Span,
        depth: usize,
        trail: Option<&Trail<'_>>,
    ) -> Result<Term> {
        let entry = self.tables[space as usize]
            .get(name)
            .ok_or_else(|| self.unknown(space, name, span))?;
        if let Some(term) = entry.resolved.get() {
            return Ok(term.clone());
        }
        if std::iter::successors(trail, |step| step.outer)
            .any(|step| std::ptr::eq(step.entry, entry))
        {
            return Err(Error::at(
                span,
                format!("`{name}` is defined in terms of itself"),
            ));
        }

        let inner = |expr: &Expr| {
            self.resolve_within(
                expr,
                depth + 1,
                Some(&Trail {
                    entry,
                    outer: trail,
                }),
            )
        };

        let term = match &entry.binding {
            Binding::Term(term) => return Ok(term.clone()),
            Binding::Unset(declared) => {
                let error =
                    Error::at(declared, format!("the constant `{name}` has no value")).or_at(span);
                return Err(
                    error.advise(CONSTANTS, format!("give it one with <setting> {name}=..."))
                );
            }
            Binding::Refused(error) => return Err(error.clone().or_at(span)),
            Binding::Formula(expr) => inner(expr)?,
            Binding::Constant(expr, ty) => {
                let term = Term::constant(constant_value(&inner(expr)?, &expr.span)?);
                convert(term.clone(), ty.unwrap_or(term.ty()), &expr.span)?
            }
        };
        Ok(entry.resolved.get_or_init(|| term).clone())
    }

    fn unknown(&self, space: Namespace, name: &str, span: &Span) -> Error {
        let has_places = !self.tables[Namespace::Place as usize].is_empty();
        let kind = match space {
            Namespace::Name if has_places => "place or constant",
            Namespace::Name => "variable, formula or constant",
            Namespace::Place => "place",
            Namespace::Label => "label",
        };
        let error = Error::at(span, format!("no {kind} is named `{}`", abridged(name)));
        match space {
            Namespace::Name if self.contains(Namespace::Label, name) => {
                error.hint(format!("a label is written in quotes: \"{name}\""))
            }
            Namespace::Label if self.contains(Namespace::Place, name) => error.hint(format!(
                "the place is written #\"{name}\", as in #\"{name}\">0"
            )),
            _ => error.suggest(name, self.names(space)),
        }
    }
}

/// A whole constant such as `6/2` counts as an integer.
fn convert(term: Term, ty: Type, span: &Span) -> Result<Term> {
    match term.value().and_then(Value::as_int) {
        _ if ty.accepts(term.ty()) => Ok(term.cast(ty)),
        Some(whole) if (ty, term.ty()) == (Type::Int, Type::Real) => {
            Ok(Term::constant(Value::Int(whole)))
        }
        _ => {
            let error = Error::at(span, format!("expected {ty}, but this is {}", term.ty()));
            Err(if ty == Type::Bool {
                error.hint("compare it with something, as in `x>0`")
            } else {
                error
            })
        }
    }
}

fn constant_value(term: &Term, span: &Span) -> Result<Value> {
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

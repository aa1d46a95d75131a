//! Declared constants, and the values that the user gives them.

use super::{Binding, Cursor, Expr, Namespace, Plain, Scope, Type, parse_all};
use crate::diagnostic::{Error, ErrorKind, Result, Source, Span, setting::CONSTANTS};

#[derive(Clone, Debug)]
pub(crate) struct Constant {
    pub name: String,
    /// `None` takes the type of the value.
    pub ty: Option<Type>,
    pub value: Option<Expr>,
    pub span: Span,
}

/// Values from outside, which win over those in the files.
#[derive(Clone, Debug, Default)]
pub(crate) struct Overrides(Vec<(String, Expr)>);

impl Overrides {
    pub fn parse(pairs: &[(String, String)]) -> Result<Self> {
        let mut overrides = Self::default();
        for (name, text) in pairs {
            if overrides.get(name).is_some() {
                return Err(Error::usage(format!(
                    "the constant `{name}` is given twice"
                )));
            }
            let source = Source::new(format!("<constant {name}>"), text);
            let value = parse_all(&mut Plain, Cursor::new(&source)).map_err(|error| {
                error.into_kind(ErrorKind::Usage).advise(
                    CONSTANTS,
                    "write single values, separated by commas: <setting> N=4,rate=1e-3",
                )
            })?;
            overrides.0.push((name.clone(), value));
        }
        Ok(overrides)
    }

    pub fn get(&self, name: &str) -> Option<&Expr> {
        self.0
            .iter()
            .find(|entry| entry.0 == name)
            .map(|entry| &entry.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Expr)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The constant's value: the user's, else the file's.
    pub fn value_of<'a>(&'a self, constant: &'a Constant) -> Option<&'a Expr> {
        self.get(&constant.name).or(constant.value.as_ref())
    }

    pub fn declare(&self, constants: &[Constant], scope: &mut Scope) -> Result<()> {
        constants.iter().try_for_each(|constant| {
            let binding = match self.value_of(constant) {
                Some(value) => Binding::Constant(value.clone(), constant.ty),
                None => Binding::Unset(constant.span.clone()),
            };
            scope.declare(Namespace::Name, &constant.name, &constant.span, binding)
        })
    }
}

//! The constants, formulas and labels that models and property files both declare.

use super::{
    Binding, Constant, Cursor, Expr, Families, Grammar, Namespace, Overrides, Scope, Type,
};
use crate::diagnostic::{Result, Span};

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub name: String,
    pub value: Expr,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Declarations {
    pub constants: Vec<Constant>,
    pub formulas: Vec<Definition>,
    pub labels: Vec<Definition>,
}

impl Declarations {
    /// Reads one declaration in PRISM's syntax, if one comes next.
    pub fn read(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        let mut ahead = cursor.clone();
        let Some(keyword @ ("const" | "rate" | "prob" | "formula" | "label")) = ahead.identifier()
        else {
            return Ok(false);
        };
        if !ahead
            .rest()
            .starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '"')
        {
            return Ok(false);
        }
        *cursor = ahead;
        if matches!(keyword, "formula" | "label") {
            let span = cursor.here();
            let name = if keyword == "label" {
                cursor.quoted()
            } else {
                cursor.identifier()
            };
            let name = name
                .ok_or_else(|| cursor.expected(&format!("the name of the {keyword}")))?
                .to_owned();
            cursor.expect("=")?;

            let definition = Definition {
                name,
                value: Families.expression(cursor)?,
                span,
            };
            if keyword == "label" {
                &mut self.labels
            } else {
                &mut self.formulas
            }
            .push(definition);
        } else {
            let types = [
                ("int", Type::Int),
                ("double", Type::Real),
                ("bool", Type::Bool),
            ];
            let stated = types
                .into_iter()
                .find(|entry| cursor.eat(entry.0))
                .map(|entry| entry.1);
            let ty = Some(stated.unwrap_or(if keyword == "const" {
                Type::Int
            } else {
                Type::Real
            }));

            let span = cursor.here();
            let name = cursor
                .expect_identifier("the name of the constant")?
                .to_owned();
            let value = cursor
                .eat("=")
                .then(|| Families.expression(cursor))
                .transpose()?;
            self.constants.push(Constant {
                name,
                ty,
                value,
                span,
            });
        }
        cursor.expect(";").and(Ok(true))
    }

    pub fn declare(&self, overrides: &Overrides, scope: &mut Scope) -> Result<()> {
        overrides.declare(&self.constants, scope)?;
        for (space, definitions) in [
            (Namespace::Name, &self.formulas),
            (Namespace::Label, &self.labels),
        ] {
            for Definition { name, value, span } in definitions {
                scope.declare(space, name, span, Binding::Formula(value.clone()))?;
            }
        }
        Ok(())
    }
}

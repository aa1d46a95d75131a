//! JANI's constants and variables. An array becomes one variable for each element.

use super::{
    expression::{Converter, Item, Names},
    json::Json,
};
use crate::{
    diagnostic::{Result, Span},
    expr::{Constant, Expr, Type},
    model::program::Variable,
};

/// The type of a scalar, or of an array's elements.
struct ScalarType {
    ty: Type,
    lower: Option<Expr>,
    upper: Option<Expr>,
    is_array: bool,
}

fn element(converter: &Converter, mut json: Json<'_>, names: &Names<'_>) -> Result<ScalarType> {
    let mut is_array = false;
    while json.get("kind").and_then(Json::as_text) == Some("array") {
        json = json.field("base")?;
        is_array = true;
    }

    let limit = |key: &str| {
        json.get(key)
            .map(|limit| converter.scalar(limit, names))
            .transpose()
    };
    let ty = match json.get("base").unwrap_or(json).as_text() {
        Some("bool") => Type::Bool,
        Some("int") => Type::Int,
        Some("real") => Type::Real,
        Some("clock" | "continuous") => {
            return Err(json.unsupported("clocks and continuous variables are"));
        }
        _ => return Err(json.unsupported("this type is")),
    };
    Ok(ScalarType {
        ty,
        lower: limit("lower-bound")?,
        upper: limit("upper-bound")?,
        is_array,
    })
}

/// Declares a constant, or names an array of constants.
pub(super) fn constant<'a>(
    converter: &Converter,
    json: Json<'a>,
    names: &mut Names<'a>,
) -> Result<Option<Constant>> {
    json.allow_only(&["name", "type", "value"])?;
    let name = json.text_of("name")?;
    let element = element(converter, json.field("type")?, names)?;
    if element.is_array {
        let value = converter.item(json.field("value")?, names)?;
        names.items.insert(name, value);
        return Ok(None);
    }
    let value = json
        .get("value")
        .map(|value| converter.scalar(value, names))
        .transpose()?;
    Ok(Some(Constant {
        name: name.to_owned(),
        ty: Some(element.ty),
        value,
        span: json.field("name")?.span(),
    }))
}

/// Declares a variable under the name `prefix` and its own. Transient ones may be real.
pub(super) fn declare<'a>(
    converter: &Converter,
    json: Json<'a>,
    prefix: &str,
    names: &mut Names<'a>,
    out: &mut Vec<Variable>,
) -> Result<()> {
    json.allow_only(&["name", "type", "transient", "initial-value"])?;
    let name = json.text_of("name")?;
    let element = element(converter, json.field("type")?, names)?;
    let initial = json
        .get("initial-value")
        .map(|value| converter.item(value, names))
        .transpose()?;
    let is_transient = json.flag("transient");
    if element.ty == Type::Real && !is_transient {
        return Err(json.unsupported("real variables that are not transient are"));
    } else if initial.is_none() && (element.is_array || is_transient) {
        return Err(json.error("an array or a transient variable needs an initial value"));
    }

    let ScalarType {
        ty, lower, upper, ..
    } = element;
    let template = Variable {
        name: format!("{prefix}{name}"),
        ty,
        lower,
        upper,
        initial: None,
        is_transient,
        span: json.field("name")?.span(),
    };
    names.items.insert(name, scalars(template, initial, out));
    Ok(())
}

fn scalars(template: Variable, initial: Option<Item>, out: &mut Vec<Variable>) -> Item {
    match initial {
        Some(Item::Array(items)) => {
            let of_index = |(index, item)| {
                scalars(
                    Variable {
                        name: format!("{}[{index}]", template.name),
                        ..template.clone()
                    },
                    Some(item),
                    out,
                )
            };
            Item::Array(items.into_iter().enumerate().map(of_index).collect())
        }
        scalar => {
            let reference = Expr {
                span: Span::default(),
                ..Expr::name(&template.name)
            };
            out.push(Variable {
                initial: scalar.map(|item| item.scalars()[0].clone()),
                ..template
            });
            Item::Scalar(reference)
        }
    }
}

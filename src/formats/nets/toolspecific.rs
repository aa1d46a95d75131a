//! Reads petrima's own `toolspecific` elements, which add timing to standard PNML.

use super::{
    colours::Counts,
    draft::{Draft, coordinate},
};
use crate::{
    diagnostic::{Error, Result, abridged},
    expr::{Constant, Cursor, Expr, Plain, Type, parse_all},
    formats::xml::Element,
    model::net::{
        Distribution, Servers, Timing, Transition,
        algebra::{integer, sum},
    },
    property::{NamedProperty, Property},
};

/// Raised whenever an older release would misread a newer file.
pub(super) const VERSION: &str = "1";

/// The elements that may stand in the `toolspecific` of each kind of object, with their attributes.
const VOCABULARY: [(&str, &str, &[&str]); 12] = [
    ("net", "constant", &["name", "type", "value"]),
    ("net", "property", &["name"]),
    ("place", "initialMarking", &["value", "shown"]),
    ("place", "capacity", &["value"]),
    ("arc", "inscription", &["value", "shown"]),
    ("transition", "exponential", &["rate", "servers"]),
    ("transition", "immediate", &["weight", "priority"]),
    ("transition", "deterministic", &["delay"]),
    ("transition", "general", &["law"]),
    ("transition", "untimed", &[]),
    ("transition", "guard", &["value"]),
    ("transition", "rotation", &["degrees"]),
];

/// The entries of our elements among `children`. An unknown one is an error, as it may be a slip.
fn entries<'a>(
    kind: &str,
    children: impl IntoIterator<Item = &'a Element>,
) -> Result<Vec<&'a Element>> {
    let is_ours =
        |tool: &&Element| tool.name == "toolspecific" && tool.attribute("tool") == Some("petrima");
    let known = || VOCABULARY.iter().filter(|word| word.0 == kind);
    let mut found = Vec::<&Element>::new();
    for tool in children.into_iter().filter(is_ours) {
        let version = tool.require("version")?.trim();
        if version != VERSION {
            let message = format!(
                "this has the version {}, but only {VERSION} is known",
                abridged(version)
            );
            return Err(Error::at(&tool.span, message)
                .hint("use the release of petrima that wrote the file"));
        }

        for entry in &tool.children {
            let unknown = |name: &str| {
                Error::at(
                    &entry.span,
                    format!("`{}` means nothing here", abridged(name)),
                )
            };
            let Some((_, _, attributes)) = known().find(|word| word.1 == entry.name) else {
                return Err(unknown(&entry.name).suggest(&entry.name, known().map(|word| word.1)));
            };
            if let Some((name, _)) = entry
                .attributes
                .iter()
                .find(|(name, _)| !attributes.contains(&&**name))
            {
                return Err(unknown(name).suggest(name, attributes.iter().copied()));
            } else if kind != "net" && found.iter().any(|other| other.name == entry.name) {
                return Err(Error::at(
                    &entry.span,
                    format!("this {kind} already has `{}`", entry.name),
                ));
            }
            found.push(entry);
        }
    }
    Ok(found)
}

fn entry<'a>(object: &'a Element, name: &str) -> Result<Option<&'a Element>> {
    Ok(entries(&object.name, &object.children)?
        .into_iter()
        .find(|entry| entry.name == name))
}

fn required(entry: &Element, attribute: &str) -> Result<Expr> {
    parse_all(
        &mut Plain,
        Cursor::within(entry.require(attribute)?, &entry.span),
    )
}

fn optional(entry: &Element, attribute: &str) -> Result<Option<Expr>> {
    entry
        .attribute(attribute)
        .map(|_| required(entry, attribute))
        .transpose()
}

pub(super) fn read_net(objects: &[&Element], draft: &mut Draft<'_>) -> Result<()> {
    for entry in entries("net", objects.iter().copied())? {
        if entry.name == "property" {
            let mut cursor = Cursor::within(&entry.text, &entry.whole);
            let property = Property::read(&mut cursor).and_then(|property| {
                if cursor.is_at_end() {
                    Ok(property)
                } else {
                    Err(cursor.expected("the end of the property"))
                }
            });
            let name = entry.attribute("name").map(str::to_owned);
            draft.properties.push(NamedProperty {
                name,
                text: entry.text.clone(),
                property,
            });
            continue;
        }

        let ty = match entry.attribute("type") {
            None => None,
            Some("int") => Some(Type::Int),
            Some("real") => Some(Type::Real),
            Some(_) => {
                return Err(Error::at(
                    &entry.span,
                    "the type of a constant is `int` or `real`",
                ));
            }
        };

        let name = entry.require("name")?.trim().to_owned();
        let value = optional(entry, "value")?;
        draft.net.constants.push(Constant {
            name,
            ty,
            value,
            span: entry.span.clone(),
        });
    }
    Ok(())
}

pub(super) fn capacity(place: &Element) -> Result<Option<Expr>> {
    entry(place, "capacity")?
        .map(|entry| required(entry, "value"))
        .transpose()
}

/// Our formula for a standard label, or else the `standard` amounts.
pub(super) fn counts(object: &Element, label: &str, standard: Counts) -> Result<Counts> {
    let Some(entry) = entry(object, label)? else {
        return Ok(standard);
    };
    let now = integer(&sum(standard.into_iter().map(|count| count.1)));
    if optional(entry, "shown")?.is_some_and(|shown| integer(&shown) != now) {
        let error = Error::at(
            &entry.span,
            format!("the `{label}` was changed, but this formula for it was not"),
        );
        return Err(
            error.hint("remove this element to keep the number, or `shown` to keep the formula")
        );
    }
    Ok(vec![(0, required(entry, "value")?)])
}

pub(super) fn transition(node: &Element, name: &str) -> Result<Option<Transition>> {
    let entries = entries("transition", &node.children)?;
    let mut timings = entries
        .iter()
        .filter(|entry| !matches!(&*entry.name, "guard" | "rotation"));
    let timing = match (timings.next(), timings.next()) {
        _ if entries.is_empty() => return Ok(None),
        (Some(timing), None) => timing,
        _ => {
            let error = Error::at(&node.span, "this transition needs exactly one timing");
            return Err(error.hint("give it either <exponential rate=\"...\"/> or <immediate/>"));
        }
    };

    let or = |attribute, default| {
        optional(timing, attribute).map(|expr| expr.unwrap_or(Expr::int(default)))
    };
    let mut transition = match &*timing.name {
        "exponential" => {
            let is_infinite = timing
                .attribute("servers")
                .is_some_and(|servers| servers.trim() == "infinite");
            let servers = if is_infinite {
                Servers::Infinite
            } else {
                Servers::Finite(or("servers", 1)?)
            };
            Transition::new(
                name,
                Timing::Exponential {
                    rate: required(timing, "rate")?,
                    servers,
                },
            )
        }
        "immediate" => Transition::new(
            name,
            Timing::Immediate {
                weight: or("weight", 0)?,
                priority: or("priority", 1)?,
            },
        ),
        "deterministic" => Transition::with_law(
            name,
            Distribution::Deterministic(required(timing, "delay")?),
        ),
        "general" => Transition::with_law(
            name,
            Distribution::General(timing.require("law")?.to_owned()),
        ),
        _ => Transition::with_law(name, Distribution::Untimed),
    };
    transition.guard = entry(node, "guard")?
        .map(|guard| required(guard, "value"))
        .transpose()?;

    let degrees =
        entry(node, "rotation")?.and_then(|entry| coordinate(entry.attribute("degrees")?));
    transition.rotation = degrees.unwrap_or(0.0);
    Ok(Some(transition))
}

//! Reads petrima's own `toolspecific` elements, which add timing to standard PNML.

use super::{
    colours::Counts,
    draft::{Draft, coordinate},
};
use crate::{
    diagnostic::{Error, Result, abridged},
    expr::{Constant, Cursor, Definition, Expr, Families, Law, Type, parse_all},
    formats::xml::Element,
    model::{
        net::{
            ClockedDelay, Delay, Net, Restart, Servers, Timing, Transition,
            algebra::{integer, sum},
        },
        program::{Occasion, RewardItem, Rewards},
    },
    property::{NamedProperty, Property},
};

/// Raised whenever an older release would misread a newer file.
pub(super) const VERSION: &str = "1";

/// The elements that may stand in the `toolspecific` of each kind of object, with their attributes.
const VOCABULARY: [(&str, &str, &[&str]); 17] = [
    ("net", "constant", &["name", "type", "value"]),
    ("net", "property", &["name"]),
    ("net", "formula", &["name", "value"]),
    ("net", "label", &["name", "value"]),
    (
        "net",
        "reward",
        &["name", "number", "transition", "guard", "value"],
    ),
    ("place", "initialMarking", &["value", "shown"]),
    ("place", "capacity", &["value"]),
    ("arc", "inscription", &["value", "shown"]),
    ("transition", "exponential", &["rate", "servers"]),
    ("transition", "immediate", &["weight", "priority"]),
    ("transition", "deterministic", &["delay"]),
    (
        "transition",
        "delay",
        &["law", "servers", "memory", "priority", "weight", "ties"],
    ),
    ("transition", "restart", &["transition", "when"]),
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
            } else if kind != "net"
                && entry.name != "restart"
                && found.iter().any(|other| other.name == entry.name)
            {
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
        &mut Families,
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
        } else if entry.name == "reward" {
            read_reward(entry, &mut draft.net.rewards)?;
            continue;
        } else if entry.name != "constant" {
            let definitions = if entry.name == "label" {
                &mut draft.net.labels
            } else {
                &mut draft.net.formulas
            };
            let name = entry.require("name")?.to_owned();
            definitions.push(Definition {
                name,
                value: required(entry, "value")?,
                span: entry.span.clone(),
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

/// The items of one structure follow each other, with the same name and number.
fn read_reward(entry: &Element, structures: &mut Vec<Rewards>) -> Result<()> {
    let name = entry.attribute("name").unwrap_or_default().to_owned();
    let is_next = entry
        .attribute("number")
        .is_some_and(|number| number.trim() != structures.len().to_string());
    if is_next || structures.last().is_none_or(|last| last.name != name) {
        structures.push(Rewards {
            name,
            ..Rewards::default()
        });
    }

    let occasion = entry
        .attribute("transition")
        .map_or(Occasion::Waiting, |own| {
            Occasion::Action(Some(own.to_owned()))
        });
    let guard = optional(entry, "guard")?.unwrap_or(Expr::bool(true));
    let item = RewardItem {
        occasion,
        guard,
        value: required(entry, "value")?,
    };
    structures
        .last_mut()
        .into_iter()
        .for_each(|last| last.items.push(item.clone()));
    Ok(())
}

/// Looks up the transitions that our elements name. `nodes` are those of the net's transitions.
pub(super) fn read_restarts(nodes: &[&Element], net: &mut Net) -> Result<()> {
    let numbers: hashbrown::HashMap<String, usize> = net
        .transitions
        .iter()
        .map(|own| own.name.clone())
        .zip(0..)
        .collect();
    let number = |name: &str, span| {
        numbers.get(name).copied().ok_or_else(|| {
            Error::at(span, format!("no transition is named `{}`", abridged(name)))
                .suggest(name, numbers.keys().map(String::as_str))
        })
    };

    for (node, own) in nodes.iter().zip(&mut net.transitions) {
        for entry in entries("transition", &node.children)?
            .into_iter()
            .filter(|entry| entry.name == "restart")
        {
            own.restarts.push(Restart {
                transition: number(entry.require("transition")?, &entry.span)?,
                condition: optional(entry, "when")?,
            });
        }
    }
    for item in net.rewards.iter().flat_map(|own| &own.items) {
        if let Occasion::Action(Some(name)) = &item.occasion {
            number(name, &item.value.span)?;
        }
    }
    Ok(())
}

fn servers(timing: &Element) -> Result<Servers> {
    if timing
        .attribute("servers")
        .is_some_and(|servers| servers.trim() == "infinite")
    {
        return Ok(Servers::Infinite);
    }
    Ok(Servers::Finite(
        optional(timing, "servers")?.unwrap_or(Expr::int(1)),
    ))
}

fn clocked_delay(entry: &Element) -> Result<ClockedDelay> {
    let mut cursor = Cursor::within(entry.require("law")?, &entry.span);
    let usual = ClockedDelay::new(Law::read(&mut Families, &mut cursor)?, &entry.span);
    if !cursor.is_at_end() {
        return Err(cursor.expected("the end of the law"));
    }
    let is_set = |attribute: &str, [unset, set]: [&str; 2]| match entry
        .attribute(attribute)
        .map(str::trim)
    {
        Some(word) if word != unset && word != set => Err(Error::at(
            &entry.span,
            format!("`{attribute}` is `{unset}` or `{set}`"),
        )),
        word => Ok(word == Some(set)),
    };

    Ok(ClockedDelay {
        has_age_memory: is_set("memory", ["enabling", "age"])?,
        ranks_as_immediate: is_set("ties", ["timed", "immediate"])?,
        priority: optional(entry, "priority")?.unwrap_or(usual.priority),
        weight: optional(entry, "weight")?.unwrap_or(usual.weight),
        ..usual
    })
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
        .filter(|entry| !matches!(&*entry.name, "guard" | "rotation" | "restart"));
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
        "exponential" => Transition::new(
            name,
            Timing::Exponential {
                rate: required(timing, "rate")?,
                servers: servers(timing)?,
            },
        ),
        "delay" => Transition {
            timing: Timing::Exponential {
                rate: Expr::int(1),
                servers: servers(timing)?,
            },
            ..Transition::with_clock(name, clocked_delay(timing)?)
        },
        "immediate" => Transition::new(
            name,
            Timing::Immediate {
                weight: or("weight", 0)?,
                priority: or("priority", 1)?,
            },
        ),
        "deterministic" => Transition::with_clock(
            name,
            ClockedDelay::new(Law::fixed(required(timing, "delay")?), &timing.span),
        ),
        "general" => Transition::with_delay(name, Delay::Unread(timing.require("law")?.to_owned())),
        _ => Transition::with_delay(name, Delay::Untimed),
    };
    transition.guard = entry(node, "guard")?
        .map(|guard| required(guard, "value"))
        .transpose()?;

    let degrees =
        entry(node, "rotation")?.and_then(|entry| coordinate(entry.attribute("degrees")?));
    transition.rotation = degrees.unwrap_or(0.0);
    Ok(Some(transition))
}

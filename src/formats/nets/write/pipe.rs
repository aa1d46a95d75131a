//! Writes PIPE's XML, in the form of version 4, which version 5 opens too.

use std::{collections::HashMap, fmt::Display};

use super::{
    Conversion, Target,
    pnml::{ours, properties},
    tag::Tag,
};
use crate::{
    diagnostic::Result,
    expr::{Expr, Form, Namespace},
    formats::{Export, Subject, nets::pipe::CENTRE},
    model::net::{Arc, ArcKind, Point, Timing, Transition},
};

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let conversion = Conversion::new(subject, Target::Pipe)?;
    let net = &conversion.net;
    let token = Tag::new("token").set("id", "Default").set("enabled", true);
    let mut objects = vec![token.set("red", 0).set("green", 0).set("blue", 0)];
    let mut definitions = HashMap::new();
    for (row, constant) in net.constants.iter().enumerate() {
        let Some(value) = &constant.value else {
            continue;
        };
        let definition = Tag::new("definition")
            .set("defType", "real")
            .set("expression", conversion.text(value)?);
        let definition = definition
            .set("id", &constant.name)
            .set("name", &constant.name)
            .set("type", "text");
        objects.push(
            definition.with(
                Tag::new("graphics").with(Tag::new("position").at([10.0, 15.0 * row as f64])),
            ),
        );
        definitions.insert(&*constant.name, value);
    }

    for place in &net.places {
        let capacity = place
            .capacity
            .as_ref()
            .map_or(Ok("0".to_owned()), |capacity| conversion.count(capacity))?;
        let marking = placed_label(
            "initialMarking",
            format!("Default,{}", conversion.count(&place.initial)?),
            [0.0; 2],
        );
        objects.push(
            node("place", &place.name, place.position)
                .with(marking)
                .with(label("capacity", capacity)),
        );
    }

    for transition in &net.transitions {
        objects.push(self::transition(&conversion, transition, &definitions)?);
    }
    for (number, arc) in (1..).zip(&net.arcs) {
        objects.push(self::arc(&conversion, arc, number)?);
    }

    // PIPE has no measures, and skips what it does not know.
    objects.extend(ours(properties(&conversion)));
    let element = Tag::new("net")
        .set("id", "Net-One")
        .set("type", "P/T net")
        .with_all(objects);
    Ok(conversion.export(Tag::new("pnml").with(element)))
}

fn label(name: &'static str, value: impl Display) -> Tag {
    Tag::new(name).with(Tag::new("value").text(value))
}

fn placed_label(name: &'static str, value: impl Display, offset: Point) -> Tag {
    label(name, value).with(Tag::new("graphics").with(Tag::new("offset").at(offset)))
}

fn node(kind: &'static str, name: &str, centre: Option<Point>) -> Tag {
    let corner = centre.unwrap_or_default().map(|pixels| pixels - CENTRE);
    let graphics = Tag::new("graphics").with(Tag::new("position").at(corner));
    Tag::new(kind)
        .set("id", name)
        .with(graphics)
        .with(placed_label("name", name, [-5.0, 35.0]))
}

fn transition(
    conversion: &Conversion,
    transition: &Transition,
    definitions: &HashMap<&str, &Expr>,
) -> Result<Tag> {
    let (number, priority) = match &transition.timing {
        Timing::Exponential { rate, .. } => (rate, None),
        Timing::Immediate { weight, priority } => (weight, Some(conversion.count(priority)?)),
    };
    let definition = match &number.form {
        Form::Name(Namespace::Name, name) => definitions.get_key_value(&**name),
        _ => None,
    };
    let reference = |name| {
        Tag::new("toolspecific")
            .set("tool", "PIPE")
            .set("version", "2.5")
            .set("rateDefinition", name)
    };
    Ok(node("transition", &transition.name, transition.position)
        .with(label(
            "orientation",
            (transition.rotation.round() as i64).rem_euclid(360),
        ))
        .with(label(
            "rate",
            conversion.text(definition.map_or(number, |definition| definition.1))?,
        ))
        .with(label("timed", priority.is_none()))
        .with(label(
            "infiniteServer",
            transition.timing.has_many_servers(),
        ))
        .with(label("priority", priority.as_deref().unwrap_or("1")))
        .with_all(definition.map(|definition| reference(definition.0))))
}

fn arc(conversion: &Conversion, arc: &Arc, number: usize) -> Result<Tag> {
    let place = &conversion.net.places[arc.place];
    let transition = &conversion.net.transitions[arc.transition];
    let mut ends = [
        (&place.name, place.position),
        (&transition.name, transition.position),
    ];
    if arc.kind == ArcKind::Output {
        ends.reverse();
    }

    let points = ends[0]
        .1
        .into_iter()
        .chain(arc.bends.iter().copied())
        .chain(ends[1].1);
    let path = points.enumerate().map(|(index, point)| {
        Tag::new("arcpath")
            .set("id", format!("{index:03}"))
            .at(point.map(f64::round))
            .set("curvePoint", false)
    });
    Ok(Tag::new("arc")
        .set("id", format!("arc {number}"))
        .set("source", ends[0].0)
        .set("target", ends[1].0)
        .with(Tag::new("graphics"))
        .with(label(
            "inscription",
            format!("Default,{}", conversion.count(&arc.multiplicity)?),
        ))
        .with(label("tagged", false))
        .with_all(path)
        .with(Tag::new("type").set(
            "value",
            if arc.kind == ArcKind::Inhibitor {
                "inhibitor"
            } else {
                "normal"
            },
        )))
}

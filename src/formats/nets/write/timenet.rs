//! Writes a TimeNET eDSPN.

use super::{Conversion, Target, features::mean, tag::Tag};
use crate::{
    diagnostic::Result,
    expr::Type,
    formats::{Export, Subject},
    model::net::{Arc, ArcKind, Point, Timing, Transition},
};

const SCHEMA: &str = "http://timenet.tu-ilmenau.de/schema/eDSPN";

/// The schema wants the elements grouped by kind, in this order.
const KINDS: [&str; 4] = [
    "exponentialTransition",
    "immediateTransition",
    "deterministicTransition",
    "generalTransition",
];

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let conversion = Conversion::new(subject, Target::TimeNet)?;
    let net = &conversion.net;
    let mut objects = Vec::new();
    for (number, place) in net.places.iter().enumerate() {
        let element = Tag::new("place").set("initialMarking", conversion.count(&place.initial)?);
        objects.push(node(element, number, &place.name, place.position));
    }

    let mut transitions = Vec::new();
    for (number, transition) in (net.places.len()..).zip(&net.transitions) {
        let (kind, element) = timing(&conversion, transition)?;
        transitions.push((
            kind,
            node(element, number, &transition.name, transition.position),
        ));
    }

    transitions.sort_by_key(|transition| transition.0);
    objects.extend(transitions.into_iter().map(|transition| transition.1));
    let mut arcs: Vec<&Arc> = net.arcs.iter().collect();
    arcs.sort_by_key(|arc| arc.kind == ArcKind::Inhibitor);
    for arc in arcs {
        objects.push(self::arc(&conversion, arc, objects.len())?);
    }

    let bottom = net
        .places
        .iter()
        .filter_map(|place| place.position)
        .fold(0.0, |bottom, point| point[1].max(bottom));
    let first_text = objects.len();
    let text = |element: Tag, number: usize| {
        let position = [40.0, bottom + 100.0 + 20.0 * (number - first_text) as f64];
        element
            .set("id", id(number))
            .set("type", "text")
            .with(graphics(position))
    };

    for (number, (name, formula)) in (1..).zip(conversion.measure_texts()) {
        let name = name.map_or_else(|| format!("measure{number}"), str::to_owned);
        objects.push(text(
            Tag::new("measure")
                .set("name", name)
                .set("expression", formula),
            objects.len(),
        ));
    }

    for constant in &net.constants {
        let value = constant
            .value
            .as_ref()
            .map(|value| conversion.text(value))
            .transpose()?;
        let element = Tag::new("definition")
            .set("name", &constant.name)
            .set("expression", value.unwrap_or_default());
        let ty = if constant.ty == Some(Type::Int) {
            "int"
        } else {
            "real"
        };
        objects.push(text(element.set("defType", ty), objects.len()));
    }

    let root = Tag::new("net")
        .set("id", 0)
        .set("netclass", "eDSPN")
        .set("xmlns", SCHEMA)
        .with_all(objects);
    Ok(conversion.export(root))
}

fn id(number: usize) -> String {
    format!("0.{number}")
}

fn graphics(point: Point) -> Tag {
    Tag::new("graphics").at(point.map(f64::round))
}

fn node(element: Tag, number: usize, name: &str, position: Option<Point>) -> Tag {
    let label = Tag::new("label")
        .set("id", format!("{}.0", id(number)))
        .set("text", name)
        .set("type", "text");
    let element = element.set("id", id(number)).set("type", "node");
    element
        .with(graphics(position.unwrap_or_default()).set("orientation", 0))
        .with(label.with(graphics([-10.0, -40.0])))
}

/// The position of the transition's kind in [`KINDS`], and its element.
fn timing(conversion: &Conversion, transition: &Transition) -> Result<(usize, Tag)> {
    Ok(match (transition.clocked(), &transition.timing) {
        (Some(clocked), _) => {
            let mut law = clocked.law.clone();
            let numbers = law
                .numbers_mut()
                .into_iter()
                .map(|number| conversion.text(number));
            let (kind, delay) = match &numbers.collect::<Result<Vec<_>>>()?[..] {
                [delay] => (2, delay.clone()),
                limits => (3, format!("UNIFORM({});", limits.join(","))),
            };
            let policy = if clocked.has_age_memory { "PRS" } else { "PRD" };
            (
                kind,
                Tag::new(KINDS[kind])
                    .set("delay", delay)
                    .set("preemptionPolicy", policy),
            )
        }
        (_, Timing::Immediate { weight, priority }) => {
            let guard = transition
                .guard
                .as_ref()
                .map(|guard| conversion.text(guard))
                .transpose()?;
            let element = Tag::new(KINDS[1]).set("weight", conversion.text(weight)?);
            let element = element.set("priority", conversion.count(priority)?);
            (
                1,
                element.set("enablingFunction", guard.unwrap_or_default()),
            )
        }
        (_, timing @ Timing::Exponential { rate, .. }) => {
            let element = Tag::new(KINDS[0])
                .set("delay", conversion.text(&mean(rate))?)
                .set("preemptionPolicy", "PRD");
            (
                0,
                element.set(
                    "serverType",
                    if timing.has_many_servers() {
                        "InfiniteServer"
                    } else {
                        "ExclusiveServer"
                    },
                ),
            )
        }
    })
}

fn arc(conversion: &Conversion, arc: &Arc, number: usize) -> Result<Tag> {
    let place = id(arc.place);
    let transition = id(conversion.net.places.len() + arc.transition);
    let (from, to) = if arc.kind == ArcKind::Output {
        (transition, place)
    } else {
        (place, transition)
    };
    let inscription = Tag::new("inscription").set("id", format!("{}.0", id(number)));
    let inscription = inscription
        .set("text", conversion.count(&arc.multiplicity)?)
        .set("type", "inscriptionText");
    let element = Tag::new(if arc.kind == ArcKind::Inhibitor {
        "inhibit"
    } else {
        "arc"
    });

    let element = element
        .set("id", id(number))
        .set("fromNode", from)
        .set("toNode", to)
        .set("type", "connector");
    let handle = |(index, &bend): (usize, &Point)| {
        Tag::new("handle")
            .set("id", format!("{}.{index}", id(number)))
            .with(graphics(bend))
    };
    Ok(element
        .with(inscription.with(graphics([0.0; 2])))
        .with_all((1..).zip(&arc.bends).map(handle)))
}

//! Writes a GreatSPN project with one net.

use super::{Conversion, Target, tag::Tag};
use crate::{
    diagnostic::Result,
    expr::Type,
    formats::{
        Export, Subject,
        nets::pnpro::{UNIT, half_size},
    },
    model::net::{Arc, ArcKind, Point, Servers, Timing, Transition},
};

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let conversion = Conversion::new(subject, Target::GreatSpn)?;
    let net = &conversion.net;
    let title = conversion.title();
    let right = net
        .places
        .iter()
        .filter_map(|place| place.position)
        .fold(0.0, |right, point| point[0].max(right));
    let mut nodes = Vec::new();
    for (row, constant) in net.constants.iter().enumerate() {
        let is_int = constant.ty == Some(Type::Int);
        let ty = if is_int { "INTEGER" } else { "REAL" };
        let node = match &constant.value {
            None => Tag::new("template").set("type", ty),
            Some(value) => {
                let text = if is_int {
                    conversion.count(value)
                } else {
                    conversion.text(value)
                };
                Tag::new("constant")
                    .set("consttype", ty)
                    .set("value", text?)
            }
        };
        nodes.push(
            node.set("name", &constant.name)
                .at([(right / UNIT).round() + 8.0, 1.0 + 2.0 * row as f64]),
        );
    }

    for place in &net.places {
        let node = Tag::new("place")
            .set("name", &place.name)
            .set("marking", conversion.count(&place.initial)?);
        nodes.push(node.at(corner(place.position, "")));
    }
    for transition in &net.transitions {
        nodes.push(self::transition(&conversion, transition)?);
    }

    let edges = net
        .arcs
        .iter()
        .map(|arc| self::arc(&conversion, arc))
        .collect::<Result<Vec<_>>>()?;
    let page = Tag::new("gspn")
        .set("name", title)
        .with(Tag::new("nodes").with_all(nodes));
    let project = Tag::new("project").set("name", title).set("version", 121);
    let project = project
        .with(page.with(Tag::new("edges").with_all(edges)))
        .with_all(measures(&conversion));
    Ok(conversion.export(project))
}

fn corner(centre: Option<Point>, kind: &str) -> Point {
    [0, 1].map(|axis| centre.unwrap_or_default()[axis] / UNIT - half_size(kind)[axis])
}

fn transition(conversion: &Conversion, transition: &Transition) -> Result<Tag> {
    let node = Tag::new("transition").set("name", &transition.name);
    let (kind, node) = match (transition.clocked(), &transition.timing) {
        (Some(clocked), _) => ("GEN", node.set("delay", conversion.density_text(clocked)?)),
        (_, Timing::Immediate { weight, priority }) => (
            "IMM",
            node.set("weight", conversion.text(weight)?)
                .set("priority", conversion.count(priority)?),
        ),
        (_, Timing::Exponential { rate, servers }) => {
            let servers = match servers {
                Servers::Finite(servers) => conversion.count(servers)?,
                Servers::Infinite => "Infinite".to_owned(),
            };
            (
                "EXP",
                node.set("delay", conversion.text(rate)?)
                    .set("nservers", servers),
            )
        }
    };

    Ok(node
        .set("type", kind)
        .set_some(
            "guard",
            transition
                .guard
                .as_ref()
                .map(|guard| conversion.text(guard))
                .transpose()?,
        )
        .set_some(
            "rotation",
            (transition.rotation != 0.0).then(|| transition.rotation.to_radians()),
        )
        .at(corner(transition.position, kind)))
}

fn arc(conversion: &Conversion, arc: &Arc) -> Result<Tag> {
    let place = &conversion.net.places[arc.place].name;
    let transition = &conversion.net.transitions[arc.transition].name;
    let (kind, tail, head) = match arc.kind {
        ArcKind::Output => ("OUTPUT", transition, place),
        ArcKind::Inhibitor => ("INHIBITOR", place, transition),
        ArcKind::Input | ArcKind::Reset => ("INPUT", place, transition),
    };
    let element = Tag::new("arc")
        .set("tail", tail)
        .set("head", head)
        .set("kind", kind);
    let points = arc
        .bends
        .iter()
        .map(|bend| Tag::new("point").at(bend.map(|pixels| pixels / UNIT)));
    Ok(element
        .set("mult", conversion.count(&arc.multiplicity)?)
        .with_all(points))
}

/// GreatSPN's measures have no names, so each keeps its own as its comment.
fn measures(conversion: &Conversion) -> Option<Tag> {
    conversion.measures.first()?;
    let formulas = conversion.measure_texts().map(|(name, text)| {
        Tag::new("formula")
            .set_some("comment", name)
            .set("expr", text)
            .set("language", "PERFORMANCE_INDEX")
    });
    let title = conversion.title();
    let page = Tag::new("measures")
        .set("gspn-name", title)
        .set("name", format!("Measures of {title}"));
    Some(
        page.with(Tag::new("assignments"))
            .with(Tag::new("greatspn"))
            .with(Tag::new("formulas").with_all(formulas)),
    )
}

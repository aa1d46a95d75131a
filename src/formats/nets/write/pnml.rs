//! Writes standard PNML, with all that it lacks in our own `toolspecific` elements.

use super::{Conversion, Target, tag::Tag};
use crate::{
    diagnostic::Result,
    expr::{Definition, Expr, Identifiers, Spelling, Type},
    formats::{Export, Subject, nets::toolspecific::VERSION},
    model::{
        net::{
            Arc, ArcKind, ClockedDelay, Delay, Net, Point, Servers, Timing, Transition,
            algebra::integer,
        },
        program::Occasion,
    },
};

const STANDARD: &str = "http://www.pnml.org/version-2009";

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let conversion = Conversion::new(subject, Target::Pnml)?;
    let net = &conversion.net;
    let mut ids = Identifiers::default();
    let places: Vec<String> = net
        .places
        .iter()
        .map(|place| ids.fresh(&place.name))
        .collect();
    let transitions: Vec<String> = net
        .transitions
        .iter()
        .map(|transition| ids.fresh(&transition.name))
        .collect();

    let mut objects = Vec::new();
    for (place, id) in net.places.iter().zip(&places) {
        let (label, formula) = count(&conversion, "initialMarking", &place.initial, 0);
        let capacity = place
            .capacity
            .as_ref()
            .map(|capacity| Tag::new("capacity").set("value", capacity));
        let node = node("place", id, &place.name, place.position).with_all(label);
        objects.push(node.with_all(ours(formula.into_iter().chain(capacity))));
    }

    for (transition, id) in net.transitions.iter().zip(&transitions) {
        objects.push(
            node("transition", id, &transition.name, transition.position)
                .with_all(ours(timing(net, transition))),
        );
    }
    for (number, arc) in (1..).zip(&net.arcs) {
        let ends = [&places[arc.place], &transitions[arc.transition]];
        objects.push(self::arc(
            &conversion,
            arc,
            &ids.fresh(&format!("arc{number}")),
            ends,
        ));
    }

    let constants = net.constants.iter().map(|constant| {
        let ty = constant
            .ty
            .map(|ty| if ty == Type::Int { "int" } else { "real" });
        Tag::new("constant")
            .set("name", &constant.name)
            .set_some("type", ty)
            .set_some("value", constant.value.as_ref())
    });

    let element = Tag::new("net")
        .set("id", ids.fresh(conversion.title()))
        .set("type", format!("{STANDARD}/{}", net_type(&net.arcs)))
        .with(label("name", conversion.title()))
        .with_all(ours(constants.chain(properties(&conversion))))
        .with(
            Tag::new("page")
                .set("id", ids.fresh("page"))
                .with_all(objects),
        );
    Ok(conversion.export(
        Tag::new("pnml")
            .set("xmlns", format!("{STANDARD}/grammar/pnml"))
            .with(element),
    ))
}

/// A plain place/transition net has only ordinary arcs.
fn net_type(arcs: &[Arc]) -> &'static str {
    match [ArcKind::Reset, ArcKind::Inhibitor].map(|kind| arcs.iter().any(|arc| arc.kind == kind)) {
        [false, false] => "grammar/ptnet",
        [false, true] => "extensions/inhibitorptnet",
        [true, false] => "extensions/resetptnet",
        [true, true] => "extensions/resetinhibitorptnet",
    }
}

pub(super) fn ours(entries: impl IntoIterator<Item = Tag>) -> Option<Tag> {
    let mut entries = entries.into_iter().peekable();
    entries.peek()?;
    Some(
        Tag::new("toolspecific")
            .set("tool", "petrima")
            .set("version", VERSION)
            .with_all(entries),
    )
}

/// The net's properties, with the formulas, labels and rewards that they may use.
pub(super) fn properties(conversion: &Conversion) -> impl Iterator<Item = Tag> {
    let net = &conversion.net;
    let definition = |kind, own: &Definition| {
        Tag::new(kind)
            .set("name", &own.name)
            .set("value", &own.value)
    };
    let mut entries: Vec<Tag> = net
        .formulas
        .iter()
        .map(|own| definition("formula", own))
        .collect();
    entries.extend(net.labels.iter().map(|own| definition("label", own)));

    for (number, structure) in (1..).zip(&net.rewards) {
        let entry = || {
            Tag::new("reward")
                .set("name", &structure.name)
                .set("number", number)
        };
        entries.extend(structure.items.is_empty().then(|| entry().set("value", 0)));
        entries.extend(structure.items.iter().map(|item| {
            let transition = if let Occasion::Action(name) = &item.occasion {
                name.as_ref()
            } else {
                None
            };
            entry()
                .set_some("transition", transition)
                .set("guard", &item.guard)
                .set("value", &item.value)
        }));
    }
    let properties = conversion
        .measure_texts()
        .map(|(name, text)| Tag::new("property").set_some("name", name).text(text));
    entries.into_iter().chain(properties)
}

fn label(name: &'static str, text: impl std::fmt::Display) -> Tag {
    Tag::new(name).with(Tag::new("text").text(text))
}

fn graphics(points: &[Point]) -> Option<Tag> {
    let positions = points.iter().map(|&point| Tag::new("position").at(point));
    (!points.is_empty()).then(|| Tag::new("graphics").with_all(positions))
}

fn node(kind: &'static str, id: &str, name: &str, position: Option<Point>) -> Tag {
    Tag::new(kind)
        .set("id", id)
        .with(label("name", name))
        .with_all(graphics(position.as_slice()))
}

/// The standard label, which other tools see, and our formula if that number does not say it all.
/// `least` is both the label's default and the least number that it may hold.
fn count(
    conversion: &Conversion,
    name: &'static str,
    expr: &Expr,
    least: i64,
) -> (Option<Tag>, Option<Tag>) {
    let shown = conversion.scope.integer(expr).unwrap_or(least).max(least);
    let formula = Tag::new(name).set("value", expr).set("shown", shown);
    (
        (shown != least).then(|| label(name, shown)),
        (integer(expr) != Some(shown)).then_some(formula),
    )
}

fn servers(timing: &Timing) -> Option<String> {
    match timing {
        Timing::Exponential {
            servers: Servers::Finite(count),
            ..
        } => Some(count.to_string()),
        Timing::Exponential {
            servers: Servers::Infinite,
            ..
        } => Some("infinite".to_owned()),
        Timing::Immediate { .. } => None,
    }
}

fn clocked_delay(clocked: &ClockedDelay, timing: &Timing) -> Tag {
    let is_plain = !clocked.has_age_memory && !clocked.orders_ties() && !timing.has_many_servers();
    if let (Some([delay]), true) = (clocked.law.arguments(Spelling::Fixed), is_plain) {
        return Tag::new("deterministic").set("delay", delay);
    }
    Tag::new("delay")
        .set("law", &clocked.law)
        .set_some(
            "servers",
            servers(timing).filter(|_| timing.has_many_servers()),
        )
        .set_some("memory", clocked.has_age_memory.then_some("age"))
        .set_some(
            "priority",
            clocked.orders_ties().then_some(&clocked.priority),
        )
        .set_some("weight", clocked.orders_ties().then_some(&clocked.weight))
        .set_some("ties", clocked.ranks_as_immediate.then_some("immediate"))
}

fn timing(net: &Net, transition: &Transition) -> Vec<Tag> {
    let delay = match (&transition.delay, &transition.timing) {
        (Some(Delay::Clocked(clocked)), timing) => clocked_delay(clocked, timing),
        (Some(Delay::Unread(law)), _) => Tag::new("general").set("law", law),
        (Some(_), _) => Tag::new("untimed"),
        (None, Timing::Immediate { weight, priority }) => Tag::new("immediate")
            .set("weight", weight)
            .set("priority", priority),
        (None, timing @ Timing::Exponential { rate, .. }) => Tag::new("exponential")
            .set("rate", rate)
            .set_some("servers", servers(timing)),
    };
    let restarts = transition.restarts.iter().map(|own| {
        Tag::new("restart")
            .set("transition", &net.transitions[own.transition].name)
            .set_some("when", own.condition.as_ref())
    });

    let guard = transition
        .guard
        .as_ref()
        .map(|guard| Tag::new("guard").set("value", guard));
    let rotation = (transition.rotation != 0.0)
        .then(|| Tag::new("rotation").set("degrees", transition.rotation));
    [Some(delay), guard, rotation]
        .into_iter()
        .flatten()
        .chain(restarts)
        .collect()
}

fn arc(conversion: &Conversion, arc: &Arc, id: &str, [place, transition]: [&String; 2]) -> Tag {
    let (source, target) = if arc.kind == ArcKind::Output {
        (transition, place)
    } else {
        (place, transition)
    };
    let (inscription, formula) = count(conversion, "inscription", &arc.multiplicity, 1);
    let kind = match arc.kind {
        ArcKind::Inhibitor => Some("inhibitor"),
        ArcKind::Reset => Some("reset"),
        ArcKind::Input | ArcKind::Output => None,
    };

    // Each tool knows only one of the two spellings, and takes an arc without it for an ordinary
    // one.
    let kind = kind
        .into_iter()
        .flat_map(|kind| [Tag::new("type").set("value", kind), label("arctype", kind)]);
    let element = Tag::new("arc")
        .set("id", id)
        .set("source", source)
        .set("target", target);
    element
        .with_all(inscription)
        .with_all(kind)
        .with_all(graphics(&arc.bends))
        .with_all(ours(formula))
}

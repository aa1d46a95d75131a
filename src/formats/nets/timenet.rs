//! Reads TimeNET's eDSPN files. See `formats/timenet.md`.

use hashbrown::{HashMap, HashSet};

use super::{
    dialect::Dialect,
    draft::{Draft, coloured, point},
    expressions::Expressions,
    first_release,
    options::Delays,
};
use crate::{
    diagnostic::{Error, Result, abridged, setting::DELAYS},
    expr::{Constant, Expr, Law, Spelling, Type},
    formats::{
        Document, Input, ReadOptions,
        xml::{self, Element},
    },
    model::net::{Arc, ArcKind, ClockedDelay, Delay, Place, Servers, Timing, Transition},
};

fn is_text_form(input: &Input) -> bool {
    let mut lines = input
        .text()
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("--"));
    lines
        .next()
        .is_some_and(|line| line.starts_with("NET_TYPE:"))
}

pub(super) fn detect(input: &Input) -> bool {
    is_text_form(input) || xml::root_name(input.text()).is_some_and(|name| name == "net")
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    if is_text_form(input) {
        let error = Error::at(
            &input.source.span(0..0),
            "TimeNET's text form, .TN, is not supported",
        );
        return Err(error.hint("use the .xml file that TimeNET's editor saves"));
    }

    let root = xml::parse(&input.source)?;
    match root.require("netclass")?.trim() {
        "eDSPN" => {}
        "SCPN" => return Err(coloured(&root.span)),
        other => {
            let error = Error::at(
                &root.span,
                format!("TimeNET's net class `{}` is not supported", abridged(other)),
            );
            return Err(error.hint("model the net as an eDSPN"));
        }
    }

    let mut draft = Draft::new("", options);
    let mut expressions = Expressions::new(Dialect::TIMENET);
    let is_own_first_export = first_release::wrote_timenet(input.text(), &root);
    if is_own_first_export {
        expressions.dialect = Dialect::TIMENET.as_first_written();
        draft.notes.add(first_release::NOTE);
    }

    let mut nodes = HashMap::new();
    let mut names = HashSet::new();
    for node in &root.children {
        let is_place = match &*node.name {
            "place" => true,
            "exponentialTransition"
            | "immediateTransition"
            | "deterministicTransition"
            | "generalTransition" => false,
            "definition" => {
                draft
                    .net
                    .constants
                    .push(definition(node, &mut expressions)?);
                continue;
            }
            "measure" => {
                let text = node.require("expression")?;
                draft.add_measure(
                    node.require("name")?.trim(),
                    text,
                    expressions.measure(text, &node.span),
                );
                continue;
            }
            "arc" | "inhibit" | "comment" => continue,
            other => {
                return Err(Error::at(
                    &node.span,
                    format!("`{}` is no part of an eDSPN", abridged(other)),
                ));
            }
        };

        let id = node.require("id")?.trim();
        let name = node
            .child("label")
            .and_then(|label| stated(label, "text"))
            .unwrap_or(id);
        let index = if is_place {
            draft.net.places.len()
        } else {
            draft.net.transitions.len()
        };
        if nodes.insert(id, (is_place, index)).is_some() || !names.insert((is_place, name)) {
            return Err(
                Error::at(&node.span, "another node already has this id or name")
                    .hint("rename one"),
            );
        }

        let position = node.child("graphics").and_then(point);
        if is_place {
            let place = Place::new(name, expressions.number(node, "initialMarking", 0)?);
            draft.net.places.push(Place { position, ..place });
        } else {
            let transition = transition(node, name, &mut draft, &mut expressions)?;
            draft
                .single_if_marking_dependent
                .extend((!is_own_first_export).then_some(index));
            draft.add_transition(
                Transition {
                    position,
                    ..transition
                },
                &node.span,
            );
        }
    }

    for node in root
        .children
        .iter()
        .filter(|node| matches!(&*node.name, "arc" | "inhibit"))
    {
        draft.net.arcs.push(arc(node, &nodes, &mut expressions)?);
    }
    draft.finish_with(expressions)
}

fn stated<'a>(element: &'a Element, attribute: &str) -> Option<&'a str> {
    element
        .attribute(attribute)
        .map(str::trim)
        .filter(|text| !text.is_empty())
}

impl Expressions {
    fn attribute(&mut self, element: &Element, name: &str) -> Result<Option<Expr>> {
        stated(element, name)
            .map(|text| self.read(text, &element.span, Type::Real))
            .transpose()
    }

    fn number(&mut self, element: &Element, name: &str, default: i64) -> Result<Expr> {
        Ok(self.attribute(element, name)?.unwrap_or(Expr::int(default)))
    }

    /// The delay of an exponential transition, which may be written `EXP(d)`.
    fn mean_delay(&mut self, node: &Element) -> Result<Expr> {
        let text = stated(node, "delay").unwrap_or_default();
        for name in ["EXP", "Exp"] {
            if let Some(arguments) = self.call(name, text, &node.span)? {
                let [mean] = <[Expr; 1]>::try_from(arguments).map_err(|_| {
                    Error::at(&node.span, "`EXP` takes one argument, the mean delay")
                        .hint("if that has a decimal comma, write a point instead")
                })?;
                return Ok(mean);
            }
        }
        self.number(node, "delay", 1)
    }
}

/// Files leave out `defType="real"`, so any other definition takes the type of its value.
fn definition(node: &Element, expressions: &mut Expressions) -> Result<Constant> {
    Ok(Constant {
        name: node.require("name")?.trim().to_owned(),
        ty: (stated(node, "defType") == Some("real")).then_some(Type::Real),
        value: expressions.attribute(node, "expression")?,
        span: node.span.clone(),
    })
}

fn transition(
    node: &Element,
    name: &str,
    draft: &mut Draft<'_>,
    expressions: &mut Expressions,
) -> Result<Transition> {
    let mut transition = match &*node.name {
        "exponentialTransition" => {
            let servers = match stated(node, "serverType").unwrap_or("ExclusiveServer") {
                "ExclusiveServer" => Servers::Finite(Expr::int(1)),
                "InfiniteServer" => Servers::Infinite,
                _ => {
                    return Err(Error::at(
                        &node.span,
                        "`serverType` is ExclusiveServer or InfiniteServer",
                    ));
                }
            };
            if draft.options.net.delays.is_none() {
                draft.notes.add(format!(
                    "each delay is a mean time, as in TimeNET; {DELAYS} rate reads it as a rate"
                ));
            }
            let rate = draft.rate(expressions.mean_delay(node)?, Delays::Mean);
            Transition::new(name, Timing::Exponential { rate, servers })
        }
        "immediateTransition" => {
            let weight = expressions.number(node, "weight", 1)?;
            let priority = expressions.number(node, "priority", 1)?;
            Transition::new(name, Timing::Immediate { weight, priority })
        }
        "deterministicTransition" => clocked(
            node,
            name,
            Law::fixed(expressions.number(node, "delay", 1)?),
            draft,
        )?,
        _ => {
            let text = stated(node, "delay").unwrap_or("UNIFORM(0.0,1.0);");
            match expressions
                .call("UNIFORM", text, &node.span)?
                .filter(|own| own.len() == 2)
            {
                Some(limits) => clocked(node, name, Law::Named(Spelling::Uniform, limits), draft)?,
                None => Transition::with_delay(name, Delay::Unread(text.to_owned())),
            }
        }
    };
    transition.guard = expressions.attribute(node, "enablingFunction")?;
    Ok(transition)
}

fn clocked(node: &Element, name: &str, law: Law, draft: &mut Draft<'_>) -> Result<Transition> {
    let has_age_memory = match stated(node, "preemptionPolicy").unwrap_or("PRD") {
        "PRD" => false,
        "PRS" => true,
        _ => return Err(Error::at(&node.span, "`preemptionPolicy` is PRD or PRS")),
    };
    if has_age_memory {
        draft
            .notes
            .add("the policy PRS is read as age memory: a disabled clock is paused");
    }
    Ok(Transition::with_clock(
        name,
        ClockedDelay {
            has_age_memory,
            ..ClockedDelay::new(law, &node.span)
        },
    ))
}

fn arc(
    node: &Element,
    nodes: &HashMap<&str, (bool, usize)>,
    expressions: &mut Expressions,
) -> Result<Arc> {
    let end = |attribute: &str| {
        let id = node.require(attribute)?.trim();
        nodes
            .get(id)
            .copied()
            .ok_or_else(|| Error::at(&node.span, format!("no node has the id `{}`", abridged(id))))
    };
    let (place, transition, kind) = match (&*node.name, end("fromNode")?, end("toNode")?) {
        ("arc", (true, place), (false, transition)) => (place, transition, ArcKind::Input),
        ("arc", (false, transition), (true, place)) => (place, transition, ArcKind::Output),
        ("arc", ..) => {
            return Err(Error::at(
                &node.span,
                "an arc must join a place and a transition",
            ));
        }
        (_, (true, place), (false, transition)) => (place, transition, ArcKind::Inhibitor),
        _ => {
            return Err(Error::at(
                &node.span,
                "an inhibitor arc must lead from a place to a transition",
            ));
        }
    };

    let multiplicity = node
        .child("inscription")
        .map_or(Ok(Expr::int(1)), |text| expressions.number(text, "text", 1))?;
    // The first release wrote bends without their handles.
    let handles = node
        .all("handle")
        .filter_map(|handle| handle.child("graphics"));
    let bends = handles
        .chain(node.all("graphics"))
        .filter_map(point)
        .collect();
    Ok(Arc {
        place,
        transition,
        kind,
        multiplicity,
        span: node.span.clone(),
        bends,
    })
}

//! Reads the `.xpn` files of ORIS. See `formats/oris.md`.

mod behaviour;
mod expression;

use hashbrown::HashMap;

use super::draft::{Draft, coordinate, point};
use crate::diagnostic::{Error, Result, abridged};
use crate::expr::{Cursor, Expr, Form, Law, Op, Plain, Spelling, monomials, parse_all};
use crate::formats::xml::{self, Element};
use crate::formats::{Document, Input, ReadOptions};
use crate::model::net::algebra::{all, binary, folded, integer, lower_limit};
use crate::model::net::{Arc, ArcKind, ClockedDelay, Place, Restart, Timing, Transition};
use crate::numeric::distribution::Piece;
use expression::{Expolynomials, Markings};

pub(super) fn detect(input: &Input) -> bool {
    xml::root_name(input.text()).is_some_and(|name| name == "tpn-editor")
}

fn property<'a>(node: &'a Element, id: &str) -> Option<&'a Element> {
    node.all("properties")
        .flat_map(|own| own.all("property"))
        .find(|own| own.attribute("id") == Some(id))
}

/// A property's attribute, unless it is blank.
fn stated<'a>(node: &'a Element, id: &str, attribute: &str) -> Option<(&'a str, &'a Element)> {
    let element = property(node, id)?;
    Some((
        element
            .attribute(attribute)
            .map(str::trim)
            .filter(|text| !text.is_empty())?,
        element,
    ))
}

/// Each node's name, with its position.
fn names(nodes: &[&Element]) -> Result<HashMap<String, usize>> {
    let mut names = HashMap::new();
    for (index, node) in nodes.iter().enumerate() {
        if names.insert(name(node)?.to_owned(), index).is_some() {
            return Err(Error::at(
                &node.span,
                format!("another {} already has this name", node.name),
            )
            .hint("rename one"));
        }
    }
    Ok(names)
}

fn name(node: &Element) -> Result<&str> {
    let name = stated(node, "0.default.name", "name").map(|own| own.0);
    name.ok_or_else(|| Error::at(&node.span, format!("this {} has no name", node.name)))
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    const KNOWN: [&str; 7] = [
        "place",
        "transition",
        "arc",
        "inhibitor-arc",
        "joint",
        "note",
        "note-connector",
    ];
    let root = xml::parse(&input.source)?;
    let entities: Vec<&Element> = root
        .all("tpn-entities")
        .flat_map(|own| &own.children)
        .collect();
    if let Some(other) = entities.iter().find(|own| !KNOWN.contains(&&*own.name)) {
        let error = Error::at(
            &other.span,
            format!("ORIS's `{}` is not supported", abridged(&other.name)),
        );
        return Err(error.hint("petrima reads stochastic nets without preemption"));
    }
    let of_kind = |kind: &str| {
        entities
            .iter()
            .copied()
            .filter(|own| own.name == kind)
            .collect::<Vec<_>>()
    };
    let (places, transitions) = (of_kind("place"), of_kind("transition"));
    let (place_names, transition_names) = (names(&places)?, names(&transitions)?);
    let mut markings = Markings(&place_names);

    let mut draft = Draft::new("", options);
    for &node in &places {
        let initial = stated(node, "default.marking", "marking")
            .map(|(text, own)| number(text, own))
            .transpose()?;
        draft.net.places.push(Place {
            position: point(node),
            ..Place::new(name(node)?, initial.unwrap_or(Expr::int(0)))
        });
    }

    let mut updates = Vec::new();
    let fixed_delays = transitions
        .iter()
        .filter(|node| kind(node).is_ok_and(|own| own.0 == "deterministic"))
        .count();
    for &node in &transitions {
        let mut transition = transition(node, &mut markings, fixed_delays > 1)?;
        transition.restarts = resets(node, &transition_names)?;
        draft.add_transition(transition, &node.span);
        let text = stated(node, "11.default.markingUpdate", "marking-update");
        let own = text
            .map(|(text, own)| markings.updates(text, &own.span))
            .transpose()?
            .unwrap_or_default();
        if own
            .iter()
            .map(|update| update.0)
            .collect::<hashbrown::HashSet<_>>()
            .len()
            < own.len()
        {
            return Err(
                Error::at(&node.span, "this transition updates one place twice")
                    .hint("keep one of the updates"),
            );
        }
        updates.push(own);
    }

    draft.net.arcs = arcs(&entities)?;
    behaviour::add_restarts(&mut draft.net, &updates);
    behaviour::add_updates(&mut draft.net, updates);
    draft.finish()
}

fn number(text: &str, element: &Element) -> Result<Expr> {
    parse_all(&mut Plain, Cursor::within(text, &element.span)).map(folded)
}

/// The kind of a transition's delay, and the element that describes it.
fn kind(node: &Element) -> Result<(&str, &Element)> {
    let (text, element) =
        stated(node, "transition.stochastic", "property-data-type").ok_or_else(|| {
            Error::at(&node.span, "this transition has no distribution")
                .hint("give it the stochastic feature in ORIS")
        })?;
    Ok((text.rsplit('.').next().unwrap_or(text), element))
}

/// `may_tie` tells whether two fixed delays could ring at once.
fn transition(node: &Element, markings: &mut Markings<'_>, may_tie: bool) -> Result<Transition> {
    let name = name(node)?;
    let (kind, timing) = kind(node)?;
    let guard = stated(node, "10.default.enablingFunction", "enabling-function");
    let mut conditions = Vec::from_iter(
        guard
            .map(|(text, own)| markings.read(text, &own.span))
            .transpose()?,
    );
    let mut value = |attribute: &str, default: Option<&str>| {
        let text = timing
            .attribute(attribute)
            .or(default)
            .map_or_else(|| timing.require(attribute), Ok)?;
        markings.read(text, &timing.span).map(folded)
    };
    let clocked = |law: Law| ClockedDelay::new(law, &timing.span);

    let mut transition = match kind {
        "immediate" | "deterministic" => {
            let (mut weight, priority) =
                (value("weight", Some("1"))?, value("priority", Some("0"))?);
            // A weight of 0 or less disables the transition.
            if lower_limit(&weight).is_none_or(|least| least <= 0.0) {
                let is_positive = binary(weight.clone(), Op::Gt, Expr::int(0));
                weight = if matches!(weight.form, Form::Literal(_)) {
                    Expr::int(1)
                } else {
                    weight
                };
                conditions.push(is_positive);
            }
            match (kind == "deterministic")
                .then(|| value("value", None))
                .transpose()?
            {
                Some(delay) if integer(&delay) != Some(0) && may_tie => Transition::with_clock(
                    name,
                    ClockedDelay {
                        weight,
                        priority,
                        ranks_as_immediate: true,
                        ..clocked(Law::fixed(delay))
                    },
                ),
                Some(delay) if integer(&delay) != Some(0) => {
                    Transition::with_clock(name, clocked(Law::fixed(delay)))
                }
                _ => Transition::new(name, Timing::Immediate { weight, priority }),
            }
        }
        "exponential" => Transition::new(name, Timing::single_server(value("lambda", None)?)),
        "uniform" => Transition::with_clock(
            name,
            clocked(Law::Named(
                Spelling::Uniform,
                vec![value("eft", None)?, value("lft", None)?],
            )),
        ),
        "erlang" => Transition::with_clock(
            name,
            clocked(Law::Named(
                Spelling::ErlangByRate,
                vec![value("k", None)?, value("lambda", None)?],
            )),
        ),
        "expolynomial" => Transition::with_clock(name, clocked(expolynomial(timing)?)),
        other => {
            return Err(Error::at(
                &timing.span,
                format!("ORIS's delay `{}` is not supported", abridged(other)),
            ));
        }
    };

    transition.guard = (!conditions.is_empty()).then(|| all(conditions));
    transition.position = point(node);
    transition.rotation = node
        .attribute("rotation-angle")
        .and_then(coordinate)
        .unwrap_or(0.0);
    Ok(transition)
}

/// The file's normalisation factor may be stale, so the density is integrated afresh.
fn expolynomial(timing: &Element) -> Result<Law> {
    let list = |attribute: &str| {
        Ok(timing
            .require(attribute)?
            .split(';')
            .map(str::trim)
            .filter(|own| !own.is_empty())
            .collect())
    };
    let [starts, ends, formulas]: [Vec<&str>; 3] =
        [list("efts")?, list("lfts")?, list("expressions")?];
    if starts.is_empty() || starts.len() != ends.len() || starts.len() != formulas.len() {
        return Err(Error::at(
            &timing.span,
            "each piece of this density needs a start, an end and an expression",
        ));
    }

    let piece = |index: usize| {
        let formula = parse_all(
            &mut Expolynomials,
            Cursor::within(formulas[index], &timing.span),
        )?;
        let to =
            Some(ends[index]).filter(|end| !["inf", "infinity"].contains(&&*end.to_lowercase()));
        Ok(Piece {
            from: number(starts[index], timing)?,
            to: to.map(|end| number(end, timing)).transpose()?,
            monomials: monomials(&formula, "x")?,
        })
    };
    Ok(Law::Density {
        pieces: (0..starts.len()).map(piece).collect::<Result<_>>()?,
        is_relative: true,
    })
}

fn resets(node: &Element, transitions: &HashMap<String, usize>) -> Result<Vec<Restart>> {
    let Some((text, element)) = stated(node, "12.default.resetTransitions", "reset-transitions")
    else {
        return Ok(Vec::new());
    };
    let restart = |name: &str| match transitions.get(name) {
        Some(&transition) => Ok(Restart {
            transition,
            condition: None,
        }),
        None => Err(Error::at(
            &element.span,
            format!("no transition is named `{}`", abridged(name)),
        )
        .suggest(name, transitions.keys().map(String::as_str))),
    };
    text.split([',', ';', ' '])
        .filter(|name| !name.is_empty())
        .map(restart)
        .collect()
}

/// A bent arc is a chain of arcs through joints.
fn arcs(entities: &[&Element]) -> Result<Vec<Arc>> {
    let mut nodes = HashMap::new();
    for kind in ["place", "transition", "joint"] {
        for (index, node) in entities.iter().filter(|own| own.name == kind).enumerate() {
            if nodes
                .insert(node.require("uuid")?, (*node, index))
                .is_some()
            {
                return Err(Error::at(&node.span, "another node already has this uuid"));
            }
        }
    }
    let end = |arc: &Element, attribute: &str| {
        let id = arc.require(attribute)?;
        nodes.get(id).copied().ok_or_else(|| {
            Error::at(
                &arc.span,
                format!("no node has the uuid `{}`", abridged(id)),
            )
        })
    };

    let mut firsts = Vec::new();
    let mut onward = HashMap::new();
    for &arc in entities
        .iter()
        .filter(|own| matches!(&*own.name, "arc" | "inhibitor-arc"))
    {
        match end(arc, "from")? {
            (node, _) if node.name != "joint" => firsts.push(arc),
            (_, joint) if onward.insert(joint, arc).is_none() => {}
            _ => {
                return Err(Error::at(
                    &arc.span,
                    "another arc already leaves this joint",
                ));
            }
        }
    }

    let mut chain = |first: &Element| {
        let (tail, mut head) = (end(first, "from")?, end(first, "to")?);
        let mut bends = Vec::new();
        while head.0.name == "joint" {
            let next = onward
                .remove(&head.1)
                .filter(|next| next.name == first.name);
            bends.extend(point(head.0));
            head = end(
                next.ok_or_else(|| {
                    Error::at(&head.0.span, "an arc ends at this joint")
                        .hint("lead it on to a node")
                })?,
                "to",
            )?;
        }

        let (place, transition, kind) = match (&*first.name, &*tail.0.name, &*head.0.name) {
            ("arc", "place", "transition") => (tail.1, head.1, ArcKind::Input),
            ("arc", "transition", "place") => (head.1, tail.1, ArcKind::Output),
            (_, "place", "transition") => (tail.1, head.1, ArcKind::Inhibitor),
            _ => {
                return Err(Error::at(
                    &first.span,
                    "an arc must join a place and a transition, and an inhibitor begin at the place",
                ));
            }
        };
        Ok(Arc {
            span: first.span.clone(),
            bends,
            ..Arc::new(place, transition, kind, Expr::int(1))
        })
    };
    firsts.into_iter().map(&mut chain).collect()
}

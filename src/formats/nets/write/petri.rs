//! Writes petrima's own text format. See `formats/petri.md`.

use super::{Conversion, Target};
use crate::diagnostic::{Result, printable};
use crate::expr::{Expr, Form, Namespace, Op, Type, is_identifier};
use crate::formats::export::emit;
use crate::formats::nets::petri::VERSION;
use crate::formats::{Export, Subject};
use crate::model::net::algebra::integer;
use crate::model::net::{Arc, ArcKind, Delay, Net, Point, Servers, Timing, Transition};
use crate::model::program::Occasion;

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let mut conversion = Conversion::new(subject, Target::Petri)?;
    for expr in conversion.net.expressions_mut() {
        expr.rewrite(&mut |part| {
            if let Form::Name(space @ Namespace::Place, name) = &mut part.form
                && is_bare(name)
            {
                *space = Namespace::Name;
            }
        });
    }

    let net = &conversion.net;
    let mut heading = format!("petri {VERSION};\n");
    if !net.name.is_empty() {
        emit!(heading, "net {};\n", quoted(&net.name));
    }
    let arcs = net.arcs_by_transition();
    let transitions = net
        .transitions
        .iter()
        .zip(&arcs)
        .map(|(own, arcs)| transition(net, own, arcs));
    let properties = conversion.measure_texts().map(|(name, text)| {
        format!(
            "{}{};\n",
            name.map(|name| format!("{}: ", quoted(name)))
                .unwrap_or_default(),
            printable(&text)
        )
    });

    let sections = [
        heading,
        constants(net),
        places(net),
        transitions.collect(),
        definitions(net),
        properties.collect(),
    ];
    let text = sections
        .into_iter()
        .filter(|own| !own.is_empty())
        .collect::<Vec<_>>()
        .join("\n");
    Ok(Export::new(text, conversion.notes.into_lines()))
}

/// Whether the name needs no quotes: it is an identifier, perhaps with indices.
fn is_bare(name: &str) -> bool {
    let is_index = |text: &str| {
        text.parse::<i64>()
            .is_ok_and(|index| index.to_string() == text)
    };
    match name.strip_suffix(']').and_then(|rest| rest.split_once('[')) {
        Some((stem, indices)) => is_identifier(stem) && indices.split(',').all(is_index),
        None => {
            is_identifier(name) && !["true", "false", "inf", "for", "endrewards"].contains(&name)
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('"', "'"))
}

fn name(name: &str) -> String {
    if is_bare(name) {
        name.to_owned()
    } else {
        quoted(name)
    }
}

fn point([x, y]: Point) -> String {
    format!("({x}, {y})")
}

fn constants(net: &Net) -> String {
    let mut text = String::new();
    for constant in &net.constants {
        let ty = match constant.ty {
            Some(Type::Int) => "int",
            Some(Type::Real) => "double",
            Some(Type::Bool) => "bool",
            None => "number",
        };
        let value = constant
            .value
            .as_ref()
            .map(|value| format!(" = {value}"))
            .unwrap_or_default();
        emit!(text, "const {ty} {}{value};\n", constant.name);
    }
    text
}

fn places(net: &Net) -> String {
    let mut text = String::new();
    for place in &net.places {
        emit!(text, "place {}", name(&place.name));
        text.extend((integer(&place.initial) != Some(0)).then(|| format!(" = {}", place.initial)));
        text.extend(
            place
                .capacity
                .as_ref()
                .map(|capacity| format!(" capacity {capacity}")),
        );
        text.extend(
            place
                .aliases
                .iter()
                .map(|alias| format!(" alias {}", quoted(alias))),
        );
        text.extend(
            place
                .position
                .map(|position| format!(" at {}", point(position))),
        );
        text += ";\n";
    }
    for (total, places) in net.totals.iter().filter(|total| !total.1.is_empty()) {
        let terms: Vec<String> = places
            .iter()
            .map(|&place| name(&net.places[place].name))
            .collect();
        emit!(text, "total {} = {};\n", name(total), terms.join(" + "));
    }
    text
}

fn arc(net: &Net, arc: &Arc) -> String {
    let mut text = match integer(&arc.multiplicity) {
        Some(1) => String::new(),
        Some(count @ 0..) => format!("{count}*"),
        _ => format!("({})*", arc.multiplicity),
    };
    text += &name(&net.places[arc.place].name);
    text.extend((!arc.bends.is_empty()).then_some(" via"));
    text.extend(arc.bends.iter().map(|&bend| format!(" {}", point(bend))));
    text
}

fn timing(transition: &Transition) -> Vec<String> {
    let unless = |usual: i64, keyword: &str, value: &Expr| {
        (integer(value) != Some(usual)).then(|| format!("{keyword} {value}"))
    };
    let mut clauses = match (&transition.delay, &transition.timing) {
        (Some(Delay::Clocked(clocked)), _) => vec![
            Some(format!("delay {}", clocked.law)),
            clocked.has_age_memory.then(|| "memory age".to_owned()),
            unless(0, "weight", &clocked.weight),
            unless(1, "priority", &clocked.priority),
            clocked
                .ranks_as_immediate
                .then(|| "ties immediate".to_owned()),
        ],
        (Some(Delay::Unread(text)), _) => vec![Some(format!("unknown {}", quoted(text)))],
        (Some(_), _) => vec![Some("untimed".to_owned())],
        (None, Timing::Exponential { rate, .. }) => vec![Some(format!("rate {rate}"))],
        (None, Timing::Immediate { weight, priority }) => vec![
            Some("immediate".to_owned()),
            unless(0, "weight", weight),
            unless(1, "priority", priority),
        ],
    };

    clauses.push(match &transition.timing {
        Timing::Exponential {
            servers: Servers::Infinite,
            ..
        } => Some("servers inf".to_owned()),
        Timing::Exponential {
            servers: Servers::Finite(count),
            ..
        } => unless(1, "servers", count),
        Timing::Immediate { .. } => None,
    });
    clauses.into_iter().flatten().collect()
}

fn transition(net: &Net, transition: &Transition, arcs: &[usize]) -> String {
    let side = |kind: ArcKind| {
        let own = arcs
            .iter()
            .map(|&index| &net.arcs[index])
            .filter(|own| own.kind == kind);
        own.map(|own| arc(net, own)).collect::<Vec<_>>().join(" + ")
    };
    let mut clauses = vec![
        format!("{} -> {}", side(ArcKind::Input), side(ArcKind::Output))
            .trim()
            .to_owned(),
    ];
    clauses.extend(timing(transition));
    clauses.extend(
        transition
            .guard
            .as_ref()
            .map(|guard| format!("when {guard}")),
    );

    for (keyword, kind) in [("inhibitor", ArcKind::Inhibitor), ("reset", ArcKind::Reset)] {
        clauses.extend(
            Some(side(kind))
                .filter(|text| !text.is_empty())
                .map(|text| format!("{keyword} {text}")),
        );
    }
    for restart in &transition.restarts {
        let condition = restart
            .condition
            .as_ref()
            .map(|own| format!(" when {own}"))
            .unwrap_or_default();
        clauses.push(format!(
            "restarts {}{condition}",
            name(&net.transitions[restart.transition].name)
        ));
    }
    clauses.extend(
        transition
            .position
            .map(|position| format!("at {}", point(position))),
    );
    clauses
        .extend((transition.rotation != 0.0).then(|| format!("rotation {}", transition.rotation)));
    format!(
        "transition {}: {};\n",
        name(&transition.name),
        clauses.join(", ")
    )
}

fn definitions(net: &Net) -> String {
    let mut text = String::new();
    net.formulas
        .iter()
        .for_each(|own| emit!(text, "formula {} = {};\n", name(&own.name), own.value));
    net.labels
        .iter()
        .for_each(|own| emit!(text, "label {} = {};\n", quoted(&own.name), own.value));
    for structure in &net.rewards {
        emit!(text, "rewards {}\n", quoted(&structure.name));
        for item in &structure.items {
            let transition = match &item.occasion {
                Occasion::Action(Some(own)) => format!("[{}] ", name(own)),
                _ => String::new(),
            };
            let is_choice = matches!(item.guard.form, Form::Apply(Op::Ite, _));
            let guard = if is_choice {
                item.guard.as_operand()
            } else {
                item.guard.to_string()
            };
            emit!(text, "    {transition}{guard} : {};\n", item.value);
        }
        text += "endrewards\n";
    }
    text
}

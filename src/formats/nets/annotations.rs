//! What other tools add to PNML: the timing of ProM and pm4py, and the dialects that are refused.

use super::{draft::Draft, options::Delays};
use crate::{
    diagnostic::{Error, Result},
    expr::{Cursor, Expr, Law, Plain, parse_all},
    formats::xml::Element,
    model::net::{ClockedDelay, Delay, Timing, Transition},
};

const REDRAW: &str =
    "petrima reads the stochastic nets of PIPE, GreatSPN, TimeNET, ORIS, ProM and pm4py";

pub(super) fn refuse_other_editors(root: &Element) -> Result<()> {
    if root.name == "Snoopy" {
        return Err(Error::at(&root.span, "the files of Snoopy are not supported").hint(REDRAW));
    }
    Ok(())
}

pub(super) fn refuse_time_nets(net: &Element, objects: &[&Element]) -> Result<()> {
    let has_interval = |node: &&Element| {
        node.child("delay")
            .is_some_and(|delay| delay.child("interval").is_some())
    };
    let has_ages = |node: &&Element| match &*node.name {
        "place" => node.attribute("invariant").is_some(),
        "arc" => matches!(
            node.attribute("type"),
            Some("timed" | "transport" | "tapnInhibitor")
        ),
        name => matches!(
            name,
            "inputArc" | "outputArc" | "transportArc" | "inhibitorArc"
        ),
    };

    let is_tina = net
        .attribute("type")
        .is_some_and(|kind| kind.ends_with("tina/tpn"));
    let error = if let Some(node) = objects.iter().copied().find(has_ages) {
        Error::at(
            &node.span,
            "this is a timed-arc net of TAPAAL, whose tokens have ages",
        )
    } else if let Some(node) = objects
        .iter()
        .copied()
        .find(has_interval)
        .or(is_tina.then_some(net))
    {
        Error::at(
            &node.span,
            "this is a time Petri net of TINA, with firing intervals and no probabilities",
        )
    } else {
        return Ok(());
    };
    Err(error
        .hint("analyse it in that tool, or model each delay by an exponential rate")
        .hint(REDRAW))
}

fn stochastic(tool: &Element) -> bool {
    tool.name == "toolspecific" && tool.attribute("tool") == Some("StochasticPetriNet")
}

fn property<'a>(tool: &'a Element, key: &str) -> Option<&'a Element> {
    tool.all("property")
        .find(|property| property.attribute("key") == Some(key) && !property.text.is_empty())
}

/// The net's execution policy in lower case, or nothing.
pub(super) fn policy(objects: &[&Element]) -> String {
    let mut policies = objects
        .iter()
        .filter(|tool| stochastic(tool))
        .filter_map(|tool| property(tool, "executionPolicy"));
    policies
        .next()
        .map(|policy| policy.text.to_lowercase())
        .unwrap_or_default()
}

/// The transition, if ProM, pm4py, WoPeD or DICE gave it a timing.
pub(super) fn transition(
    node: &Element,
    name: &str,
    policy: &str,
    draft: &mut Draft<'_>,
) -> Result<Option<Transition>> {
    let with_delay = |law| Ok(Some(Transition::with_delay(name, law)));
    let Some(tool) = node.children.iter().find(|tool| stochastic(tool)) else {
        return node
            .all("toolspecific")
            .find_map(unread_timing)
            .map_or(Ok(None), |law| with_delay(Delay::Unread(law.into())));
    };
    let number = |key: &str| {
        property(tool, key)
            .map(|value| parse_all(&mut Plain, Cursor::within(&value.text, &value.whole)))
            .transpose()
    };

    let missing = |key: &str| {
        Error::at(
            &tool.span,
            format!("this transition needs the property `{key}`"),
        )
    };
    let parameter =
        || number("distributionParameters")?.ok_or_else(|| missing("distributionParameters"));
    let law = property(tool, "distributionType").ok_or_else(|| missing("distributionType"))?;
    let timing = match &*law.text.to_uppercase() {
        "IMMEDIATE" => Timing::Immediate {
            weight: number("weight")?.unwrap_or(Expr::int(1)),
            priority: number("priority")?.unwrap_or(Expr::int(0)),
        },
        _ if !policy.is_empty() && !policy.starts_with("race") => {
            return with_delay(Delay::Unread(
                "chosen by preselection, not by a race".into(),
            ));
        }
        "EXPONENTIAL" if draft.options.net.delays.is_none() => {
            return with_delay(Delay::Undecided);
        }
        "EXPONENTIAL" => Timing::single_server(draft.rate(parameter()?, Delays::Rate)),
        "DETERMINISTIC" if policy.contains("memory") => {
            let clocked = ClockedDelay::new(Law::fixed(parameter()?), &tool.span);
            return Ok(Some(Transition::with_clock(
                name,
                ClockedDelay {
                    has_age_memory: policy.contains("age"),
                    ..clocked
                },
            )));
        }
        "DETERMINISTIC" => {
            return with_delay(Delay::Unread(
                "DETERMINISTIC, without enabling or age memory".into(),
            ));
        }
        other => {
            let parameters =
                property(tool, "distributionParameters").map_or("", |value| &value.text);
            return with_delay(Delay::Unread(format!("{other}({parameters})")));
        }
    };
    Ok(Some(Transition::new(name, timing)))
}

fn unread_timing(tool: &Element) -> Option<&'static str> {
    match tool.attribute("tool")? {
        "WoPeD" if tool.child("time").is_some_and(|time| time.text != "0") => {
            Some("a service time of WoPeD")
        }
        name if name.contains("es.unizar.disco") => {
            Some("an annotation of DICE, which is not read")
        }
        _ => None,
    }
}

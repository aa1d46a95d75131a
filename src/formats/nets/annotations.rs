//! What other tools add to PNML: the timing of ProM and pm4py, and the dialects that are refused.

use super::{draft::Draft, options::Delays};
use crate::{
    diagnostic::{Error, Result},
    expr::{Cursor, Expr, Plain, parse_all},
    formats::xml::Element,
    model::net::{Distribution, Timing, Transition},
};

const REDRAW: &str = "petrima reads the stochastic nets of PIPE, GreatSPN, TimeNET, ProM and pm4py";

pub(super) fn refuse_other_editors(root: &Element) -> Result<()> {
    let editor = match &*root.name {
        "Snoopy" => "Snoopy",
        "tpn-editor" => "ORIS",
        _ => return Ok(()),
    };
    Err(Error::at(
        &root.span,
        format!("the files of {editor} are not supported"),
    )
    .hint(REDRAW))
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

/// Whether timed transitions are picked by weight, rather than by a race.
pub(super) fn is_preselected(objects: &[&Element]) -> bool {
    let mut policies = objects
        .iter()
        .filter(|tool| stochastic(tool))
        .filter_map(|tool| property(tool, "executionPolicy"));
    policies.any(|policy| !policy.text.to_lowercase().starts_with("race"))
}

/// The transition, if ProM, pm4py, WoPeD or DICE gave it a timing.
pub(super) fn transition(
    node: &Element,
    name: &str,
    is_preselected: bool,
    draft: &mut Draft<'_>,
) -> Result<Option<Transition>> {
    let with_law = |law| Ok(Some(Transition::with_law(name, law)));
    let Some(tool) = node.children.iter().find(|tool| stochastic(tool)) else {
        return node
            .all("toolspecific")
            .find_map(unread_timing)
            .map_or(Ok(None), |law| with_law(Distribution::General(law.into())));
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
        _ if is_preselected => {
            return with_law(Distribution::General(
                "chosen by preselection, not by a race".into(),
            ));
        }
        "EXPONENTIAL" if draft.options.net.delays.is_none() => {
            return with_law(Distribution::Undecided);
        }
        "EXPONENTIAL" => Timing::single_server(draft.rate(parameter()?, Delays::Rate)),
        "DETERMINISTIC" => return with_law(Distribution::Deterministic(parameter()?)),
        other => {
            let parameters =
                property(tool, "distributionParameters").map_or("", |value| &value.text);
            return with_law(Distribution::General(format!("{other}({parameters})")));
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

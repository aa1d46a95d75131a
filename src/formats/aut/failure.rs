//! Turns the signals "has failed" and "works again" into a property of states.

use super::{
    graph::Lts,
    labels::{classify, has_gate},
};
use crate::{diagnostic::Result, numeric::Rows};

/// The value that an edge with this name gives the flag, if any.
pub(in crate::formats) fn effect(name: &str, [failure, repair]: [&str; 2]) -> Option<bool> {
    [(failure, true), (repair, false)]
        .into_iter()
        .find(|case| has_gate(name, case.0))
        .map(|case| case.1)
}

pub(in crate::formats) fn missing_repair_note(repair: &str) -> String {
    format!("no edge has the gate `{repair}`, so a failure lasts for ever")
}

/// The product of the graph with a flag. Each state is there twice, and the flag is set in the
/// second half.
pub(super) fn with_flag(graph: Lts, gates: [&str; 2]) -> Result<Lts> {
    let effects = graph
        .labels
        .iter()
        .map(|(label, span)| Ok(effect(classify(label, span)?.1, gates)));
    let effects = effects.collect::<Result<Vec<_>>>()?;
    let offset = |is_set: bool| if is_set { graph.states as u32 } else { 0 };
    let mut edges = Vec::new();
    let mut targets = Rows::default();
    for is_set in [false, true] {
        for (edge, &(source, label)) in graph.edges.iter().enumerate() {
            let after = offset(effects[label as usize].unwrap_or(is_set));
            edges.push((source + offset(is_set), label));
            targets.push_row(
                graph
                    .targets
                    .row(edge)
                    .map(|(target, share)| (target as u32 + after, share)),
            );
        }
    }

    let mut product = Lts {
        states: 2 * graph.states,
        edges,
        targets,
        ..graph
    };
    product
        .notes
        .extend((!effects.contains(&Some(false))).then(|| missing_repair_note(gates[1])));
    Ok(product)
}

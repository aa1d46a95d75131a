//! The job of IMCA's `bcg2imca`: a CADP graph in IMCA's format, state for state.

use std::path::Path;

use super::{
    graph,
    meaning::{goals, listing},
};
use crate::{
    automaton::NONE,
    diagnostic::Result,
    expr::Identifiers,
    formats::{Export, Input, bcg, export::emit},
    numeric::decimal::shortest,
};

/// Translates a CADP graph to IMCA's format, as the tool `bcg2imca` does. State `n` becomes `sn`,
/// the goals are the sources of the edges of `gate`, and self-loops are dropped.
///
/// For a `.bcg` file it reads the `.aut` file of the same name, and without one it runs CADP's
/// `bcg_io`.
pub fn bcg_to_imca(path: impl AsRef<Path>, gate: &str) -> Result<Export> {
    /// IMCA reads at most 1,023 characters of a line.
    const LONGEST_ACTION: usize = 200;
    let (path, beside) = (path.as_ref(), path.as_ref().with_extension("aut"));
    let is_replaced =
        path.extension().is_some_and(|extension| extension == "bcg") && beside.is_file();
    let input = Input::open(if is_replaced { &beside } else { path })?;
    let input = if input.is_binary {
        bcg::to_aut(&input)?
    } else {
        input
    };
    let graph = graph::parse(&input.source)?;
    let (listing, mut notes) = listing(&graph)?;
    let goals = goals(&graph, gate)?;
    notes.extend(
        is_replaced.then(|| format!("read {} in place of {}", beside.display(), path.display())),
    );
    notes.extend(
        goals
            .is_clear()
            .then(|| format!("no edge has the gate `{gate}`, so there is no goal")),
    );

    let mut text = format!("#INITIALS\ns{}\n#GOALS\n", listing.initial[0]);
    goals.ones().for_each(|state| emit!(text, "s{state}\n"));
    text += "#TRANSITIONS\n";
    let mut identifiers = Identifiers::avoiding(["R"]);
    let identifier =
        |name: &String| identifiers.fresh(&name.chars().take(LONGEST_ACTION).collect::<String>());
    let actions: Vec<String> = listing.actions.iter().map(identifier).collect();
    let mut order: Vec<usize> = (0..listing.blocks.len()).collect();
    let key = |index: &usize| {
        (
            listing.blocks[*index].state,
            listing.blocks[*index].is_rates,
        )
    };
    order.sort_by_key(key);
    for indices in order.chunk_by(|a, b| key(a) == key(b) && key(a).1) {
        let block = listing.blocks[indices[0]];
        let is_loop = |branch: &(usize, f64)| branch.0 == block.state as usize;
        let all = indices
            .iter()
            .flat_map(|&index| listing.branches.row(index));
        let branches: Vec<_> = all
            .filter(|branch| !(block.is_rates && is_loop(branch)))
            .collect();
        if branches.iter().all(is_loop) {
            continue;
        }
        let action = match block.action {
            _ if block.is_rates => "!",
            NONE => "tau",
            action => &actions[action as usize],
        };
        emit!(text, "s{} {action}\n", block.state);
        branches
            .iter()
            .for_each(|&(target, weight)| emit!(text, "* s{target} {}\n", shortest(weight)));
    }
    Ok(Export::new(text, notes))
}

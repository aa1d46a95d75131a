//! The Markov automaton that an `.aut` graph stands for.

use std::collections::BTreeMap;

use super::{
    failure::with_flag,
    graph::Lts,
    labels::{Kind, classify, gate, has_gate},
};
use crate::{
    automaton::{BitSet, NONE, Time, set_of},
    diagnostic::{Error, Result, abridged, setting::GOAL_ACTION},
    explore::check_distribution,
    formats::{Document, ReadOptions, lines::Interner},
    model::explicit::{Block, ExplicitModel},
    numeric::{NUMERAL_ERROR, UNIT},
};

/// Whether an action has a word such as `rate` before a number, and so may be meant as a delay or a
/// chance.
fn is_near_miss(action: &str) -> bool {
    const WORDS: [&str; 4] = ["rate", "prob", "probability", "time"];
    let action = action.to_lowercase();
    let is_letter = |c: char| c.is_alphabetic();
    WORDS
        .iter()
        .flat_map(|word| action.match_indices(word))
        .any(|(start, word)| {
            let after =
                action[start + word.len()..].trim_start_matches(|c: char| !c.is_alphanumeric());
            !action[..start].ends_with(is_letter) && after.starts_with(|c: char| c.is_ascii_digit())
        })
}

/// The sources of the edges of a gate.
pub(super) fn goals(graph: &Lts, wanted: &str) -> Result<BitSet> {
    let is_goal = graph
        .labels
        .iter()
        .map(|(label, span)| Ok(has_gate(classify(label, span)?.1, wanted)));
    let is_goal = is_goal.collect::<Result<Vec<_>>>()?;
    let mut goals = BitSet::with_capacity(graph.states);
    goals.extend(
        graph
            .edges
            .iter()
            .filter(|edge| is_goal[edge.1 as usize])
            .map(|edge| edge.0 as usize),
    );
    Ok(goals)
}

pub(in crate::formats) fn interpret(graph: Lts, options: &ReadOptions) -> Result<Document> {
    let gates = options
        .goal_action
        .as_deref()
        .zip(options.repair_action.as_deref());
    let unflagged = graph.states;
    let graph = if let Some(gates) = gates {
        with_flag(graph, gates.into())?
    } else {
        graph
    };
    let (mut listing, notes) = listing(&graph)?;
    if let Some(wanted) = &options.goal_action {
        let mut goal = goals(&graph, wanted)?;
        if goal.is_clear() {
            let known = listing.actions.iter().map(|name| gate(name));
            return Err(
                Error::input(format!("no edge has the gate `{wanted}`")).suggest(wanted, known)
            );
        }
        goal.grow(listing.states);
        listing.labels.push(("goal".to_owned(), goal));
    } else {
        listing.missing_goal = Some((
            GOAL_ACTION,
            "name the gate that marks goals, as in <setting> FAIL",
        ));
    }

    if gates.is_some() {
        let failed = set_of(listing.states, |state| {
            (unflagged..graph.states).contains(&state)
        });
        listing.labels.push(("failed".to_owned(), failed));
        for suffix in ["", " (failed)"] {
            (0..unflagged).for_each(|state| listing.names.push(&format!("{state}{suffix}")));
        }
    }
    Ok(Document::of_listing(listing, notes))
}

/// The automaton without labels, and notes.
pub(super) fn listing(graph: &Lts) -> Result<(ExplicitModel, Vec<String>)> {
    let meanings = graph
        .labels
        .iter()
        .map(|(label, span)| classify(label, span))
        .collect::<Result<Vec<_>>>()?;
    let mut actions = Interner::default();
    let numbers: Vec<u32> = meanings
        .iter()
        .map(|&(_, name)| {
            if name.is_empty() {
                NONE
            } else {
                actions.number(name)
            }
        })
        .collect();
    let mut listing = ExplicitModel::new(Time::Continuous);
    listing.states = graph.states;
    listing.actions = actions.to_strings();

    // All the `prob` edges of one state form one choice.
    let mut random = BTreeMap::<u32, (u32, Vec<(u32, f64)>)>::new();
    for (edge, &(state, label)) in graph.edges.iter().enumerate() {
        let scaled = |factor: f64| {
            graph
                .targets
                .row(edge)
                .map(move |(target, share)| (target as u32, share * factor))
        };
        let action = numbers[label as usize];
        match meanings[label as usize].0 {
            Kind::Action => listing.push(Block::choice(state, action), scaled(1.0)),
            Kind::Rate(rate) => listing.push(
                Block {
                    action,
                    ..Block::rates(state)
                },
                scaled(rate),
            ),
            Kind::Probability(share) => random
                .entry(state)
                .or_insert((label, Vec::new()))
                .1
                .extend(scaled(share)),
        }
    }

    for (state, (label, branches)) in random {
        check_distribution(branches.iter().map(|branch| branch.1).sum(), || {
            graph.labels[label as usize].1.clone()
        })
        .map_err(|error| error.hint(format!("these are the `prob` edges of state {state}")))?;
        listing.push(Block::choice(state, NONE), branches);
    }

    if graph.targets.columns.len() > graph.edges.len() {
        // An edge's weight is multiplied by the share of each of its targets.
        listing.error = NUMERAL_ERROR + UNIT;
    }
    listing.initial = match graph.initial[..] {
        [(state, _)] => vec![state],
        _ => {
            listing.states += 1;
            listing.push(
                Block::choice(graph.states as u32, NONE),
                graph.initial.iter().copied(),
            );
            vec![graph.states as u32]
        }
    };

    let mut notes = graph.notes.clone();
    let mut doubtful = meanings
        .iter()
        .filter(|(kind, name)| matches!(kind, Kind::Action) && is_near_miss(name));
    if let Some((_, name)) = doubtful.next() {
        let others = match doubtful.count() {
            0 => String::new(),
            count => format!(", like {count} more,"),
        };
        notes.push(format!(
            "the label `{}`{others} is an action that takes no time; a rate is written `rate 2` or `name; rate 2`",
            abridged(name)
        ));
    }

    if meanings
        .iter()
        .any(|meaning| meaning.1.starts_with("IMPOSSIBLE"))
    {
        notes.push(
            "the file has an IMPOSSIBLE edge, which is DFTCalc's sign of a modelling error"
                .to_owned(),
        );
    }
    Ok((listing, notes))
}

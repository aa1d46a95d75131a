//! States and choices by the model's own names, as policies and tables of states use them.

use hashbrown::HashMap;

use crate::{
    automaton::NONE,
    explore::{Replay, StateSpace, System},
};

/// Numbers the later ones of equal names, as in `repair #2`.
pub(super) fn distinct(names: impl Iterator<Item = String>) -> impl Iterator<Item = String> {
    let mut counts = HashMap::new();
    names.map(move |name| {
        match *counts
            .entry(key(&name))
            .and_modify(|count| *count += 1)
            .or_insert(1usize)
        {
            1 => name,
            count => format!("{name} #{count}"),
        }
    })
}

/// What names are compared by: neither spaces, brackets, order nor values of 0 count.
pub(crate) fn key(name: &str) -> String {
    // A spreadsheet may or may not keep the apostrophe that guards a cell.
    let name: String = name
        .trim()
        .trim_start_matches('\'')
        .chars()
        .filter(|c| !c.is_whitespace())
        .collect();
    let (name, number) = name
        .rsplit_once('#')
        .filter(|split| split.1.parse::<usize>().is_ok())
        .unwrap_or((&name, "1"));
    let inner = name
        .strip_prefix('(')
        .and_then(|name| name.strip_suffix(')'))
        .unwrap_or(name);

    let mut parts: Vec<&str> = inner
        .split(',')
        .filter(|part| !part.ends_with("=0") && !part.ends_with("=false"))
        .collect();
    parts.sort_unstable();
    format!("{}#{number}", parts.join(","))
}

pub(super) fn state_names(
    system: &System,
    space: &StateSpace,
    states: impl Iterator<Item = usize>,
) -> Vec<String> {
    distinct(states.map(|state| system.name(&space.layout, space.state(state)))).collect()
}

/// A choice goes by the transitions or actions that it fires; without any, by where it leads first.
pub(super) fn choice_names(
    system: &System,
    space: &StateSpace,
    replay: &mut Replay<'_>,
    state: usize,
) -> Vec<String> {
    let mut choices = vec![(Vec::new(), None); space.automaton.choices(state).len()];
    for step in replay.steps(space.state(state)).into_iter().flatten() {
        let Some((actions, target)) = choices.get_mut(step.choice) else {
            continue;
        };
        target.get_or_insert_with(|| system.name(&space.layout, step.target));
        if step.action != NONE && !actions.contains(&&*system.actions[step.action as usize]) {
            actions.push(&*system.actions[step.action as usize]);
        }
    }
    let name = |(actions, target): (Vec<&str>, Option<String>)| match actions[..] {
        [] => format!("to {}", target.unwrap_or_default()),
        _ => actions.join(" or "),
    };
    distinct(choices.into_iter().map(name)).collect()
}

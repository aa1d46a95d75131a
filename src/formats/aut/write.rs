//! Writes `.aut` in CADP's spelling.

use crate::{
    automaton::Time,
    diagnostic::{Error, Result, setting::GOAL_ACTION},
    expr::Identifiers,
    formats::{
        Explored, Export, Subject,
        export::{distribution, emit},
    },
    numeric::decimal::shortest,
};

/// Marks the goals.
const GATE: &str = "GOAL";

pub(in crate::formats) fn write(subject: &Subject<'_>) -> Result<Export> {
    let Explored {
        system,
        space,
        labels,
        rewards,
    } = (subject.explore)()?;
    let automaton = &space.automaton;
    if automaton.time == Time::Discrete {
        return Err(Error::input("`.aut` cannot hold a model in discrete time")
            .hint("convert to PRISM or DRN instead"));
    }

    let goal = labels
        .iter()
        .find(|label| label.0 == "goal")
        .map(|label| &label.1);
    let mut identifiers = Identifiers::avoiding([GATE, "rate", "prob", "time"]);
    let names: Vec<String> = system
        .actions
        .iter()
        .map(|name| identifiers.fresh(name))
        .collect();
    let names: hashbrown::HashMap<&str, &String> = system
        .actions
        .iter()
        .map(String::as_str)
        .zip(&names)
        .collect();

    let mut edges = Vec::new();
    let mut states = automaton.states();
    for state in 0..automaton.states() {
        let is_goal = goal.is_some_and(|goal| goal.contains(state));
        if automaton.timed.contains(state) {
            let rates = automaton.branches(automaton.choices(state).start);
            edges.extend(
                rates.map(|(target, rate)| (state, format!("rate {}", shortest(rate)), target)),
            );
            // A loop with a rate marks the state, and changes no probability and no time.
            edges.extend(is_goal.then(|| (state, format!("{GATE}; rate 1"), state)));
            continue;
        }

        for choice in automaton.choices(state) {
            let name = if is_goal {
                GATE
            } else {
                space
                    .action(&system, choice)
                    .map_or("i", |name| names[name])
            };
            match distribution(automaton, choice)[..] {
                [(target, _)] => edges.push((state, name.to_owned(), target)),
                ref shares => {
                    edges.push((state, name.to_owned(), states));
                    edges.extend(shares.iter().map(|&(target, share)| {
                        (states, format!("prob {}", shortest(share)), target)
                    }));
                    states += 1;
                }
            }
        }
    }

    let mut notes = Vec::from_iter(goal.map(|_| {
        format!(
            "the goals are the states with an edge of the gate {GATE}; read them with {GOAL_ACTION} {GATE}"
        )
    }));
    let mut initial = 0;
    if automaton.initial > 1 {
        edges.extend((0..automaton.initial).map(|target| (states, "i".to_owned(), target)));
        initial = states;
        states += 1;
        notes.push("a new initial state chooses among the old ones".to_owned());
    }

    let lost = labels
        .iter()
        .map(|label| &label.0)
        .filter(|&name| name != "goal")
        .chain(rewards.iter().map(|reward| &reward.0));
    let lost: Vec<String> = lost.map(|name| format!("\"{name}\"")).collect();
    notes.extend((!lost.is_empty()).then(|| {
        format!(
            "`.aut` has neither labels nor rewards, so these are left out: {}",
            lost.join(", ")
        )
    }));

    // CADP always starts in state 0.
    let number = |state: usize| {
        if state == initial {
            0
        } else if state == 0 {
            initial
        } else {
            state
        }
    };

    let mut text = format!("des (0, {}, {states})\n", edges.len());
    edges.iter().for_each(|(from, label, to)| {
        emit!(text, "({}, \"{label}\", {})\n", number(*from), number(*to))
    });
    Ok(Export::new(text, notes))
}

//! Writes within the rules that both IMCA's and Storm's readers accept.

use hashbrown::HashMap;

use crate::{
    automaton::Time,
    diagnostic::{Error, Result, setting::GOAL},
    expr::Identifiers,
    formats::{
        Explored, Export, Subject,
        export::{distribution, emit},
    },
    numeric::decimal::shortest,
};

pub fn write(subject: &Subject<'_>) -> Result<Export> {
    /// IMCA reads at most 1,023 characters of a line.
    const LONGEST_ACTION: usize = 200;
    let Explored {
        system,
        space,
        labels,
        rewards,
    } = (subject.explore)()?;
    let automaton = &space.automaton;
    if automaton.time == Time::Discrete {
        return Err(
            Error::input("IMCA's format cannot hold a model in discrete time")
                .hint("convert to PRISM or DRN instead"),
        );
    }

    let goal = labels
        .iter()
        .find(|label| label.0 == "goal")
        .or_else(|| labels.iter().find(|label| label.0 == "failed"));
    let mut notes = Vec::from_iter(
        goal.is_none()
            .then(|| format!("the list of goals is empty; choose them with {GOAL}")),
    );
    let lost_labels = labels
        .iter()
        .map(|label| &label.0)
        .filter(|&name| Some(name) != goal.map(|goal| &goal.0));

    let lost: Vec<String> = lost_labels
        .chain(rewards.iter().skip(1).map(|reward| &reward.0))
        .map(|name| format!("\"{name}\""))
        .collect();
    if !lost.is_empty() {
        notes.push(format!(
            "IMCA's format has one label and one reward, so these are left out: {}",
            lost.join(", ")
        ));
    }
    let reward = rewards.first().map(|reward| &reward.1);

    let mut text = String::from("#INITIALS\n");
    (0..automaton.initial).for_each(|state| emit!(text, "s{state}\n"));
    text += "#GOALS\n";
    goal.iter()
        .flat_map(|goal| goal.1.ones())
        .for_each(|state| emit!(text, "s{state}\n"));
    text += "#TRANSITIONS\n";

    let mut identifiers = Identifiers::avoiding(["R"]);
    let mut actions = HashMap::new();
    let mut has_folded = false;
    for state in 0..automaton.states() {
        for choice in automaton.choices(state) {
            let mut earned = reward.map(|reward| reward.of(automaton, state, choice));
            let branches = if automaton.timed.contains(state) {
                has_folded |= reward.is_some_and(|reward| {
                    reward
                        .per_choice
                        .get(choice)
                        .is_some_and(|&paid| paid > 0.0)
                });
                emit!(text, "s{state} !");
                automaton
                    .branches(choice)
                    .chain(automaton.is_terminal(state).then_some((state, 1.0)))
                    .collect()
            } else {
                let name = space.action(&system, choice).unwrap_or("tau");
                let short = || name.chars().take(LONGEST_ACTION).collect::<String>();
                emit!(
                    text,
                    "s{state} {}",
                    actions
                        .entry(name)
                        .or_insert_with(|| identifiers.fresh(&short()))
                );
                earned = earned.map(|earned| earned / automaton.total_weight(choice));
                distribution(automaton, choice)
            };
            earned.inspect(|&earned| emit!(text, " {}", shortest(earned)));
            text.push('\n');
            branches
                .into_iter()
                .for_each(|(target, value)| emit!(text, "* s{target} {}\n", shortest(value)));
        }
    }

    if has_folded {
        notes.push("rewards on timed transitions became reward rates of their states, which keeps every expected sum".to_owned());
    }
    Ok(Export::new(text, notes))
}

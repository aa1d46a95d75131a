//! Writes PRISM's explicit files: `.tra`, and beside it `.lab`, `.sta`, `.srew` and `.trew`.

use crate::{
    automaton::{Automaton, Reward, Time},
    diagnostic::{Error, Result},
    expr::Type,
    formats::{
        Explored, Export, Subject,
        chain::{Chain, as_chain},
        export::{distribution, emit},
        prism::identifiers,
    },
    model::Content,
    numeric::decimal::shortest,
};

pub fn write(subject: &Subject<'_>) -> Result<Export> {
    let explored = (subject.explore)()?;
    let chain = as_chain(&explored).map_err(|reason| {
        Error::input(format!(
            "PRISM's explicit files cannot hold this Markov automaton, because {reason}"
        ))
        .hint("convert to DRN or IMCA instead")
    })?;
    let automaton = &chain.automaton;
    let kind = match automaton.time {
        Time::Continuous => "CTMC",
        Time::Discrete if automaton.has_choice() => "MDP",
        Time::Discrete => "DTMC",
    };

    let branches = |choice| {
        let mut branches = if kind == "CTMC" {
            automaton.branches(choice).collect()
        } else {
            distribution(automaton, choice)
        };
        branches.sort_by_key(|branch| branch.0);
        branches
    };

    let mut export = Export::new(
        format!("# Transitions ({kind})\n{}", table(automaton, &branches)),
        Vec::new(),
    );
    export.companions.push((".lab".to_owned(), labels(&chain)));
    if !matches!(subject.document.content, Content::Explicit(_)) {
        export
            .companions
            .push((".sta".to_owned(), valuations(&explored, &chain)));
    }

    let mut names = identifiers();
    for (index, (name, reward)) in chain.rewards.iter().enumerate() {
        let stem = if chain.rewards.len() == 1 {
            String::new()
        } else {
            (index + 1).to_string()
        };

        // PRISM's reader of these files needs a name.
        let new_name = names.fresh(if name.is_empty() { "reward" } else { name });
        if new_name != *name {
            export.notes.push(format!(
                "reward structure {} is now named \"{new_name}\"",
                index + 1
            ));
        }

        let title = format!("# Reward structure \"{new_name}\"");
        export.companions.push((
            format!("{stem}.srew"),
            format!(
                "{title}\n# State rewards\n{}",
                state_rewards(automaton, reward)
            ),
        ));

        let paid = |choice: usize| {
            let amount = reward
                .per_choice
                .get(choice)
                .filter(|&&paid| paid > 0.0)
                .map(|paid| paid / automaton.total_weight(choice));
            automaton
                .branches(choice)
                .filter_map(|(target, _)| Some((target, amount?)))
                .collect()
        };
        export.companions.push((
            format!("{stem}.trew"),
            format!("{title}\n# Transition rewards\n{}", table(automaton, &paid)),
        ));
    }

    let endings: Vec<&str> = export
        .companions
        .iter()
        .map(|companion| &*companion.0)
        .collect();
    export.notes.push(format!(
        "wrote a {kind}, with {} beside it",
        endings.join(", ")
    ));
    Ok(export)
}

/// A header and one line for each of the `entries` of each choice.
fn table(automaton: &Automaton, entries: &dyn Fn(usize) -> Vec<(usize, f64)>) -> String {
    let mut text = String::new();
    let mut count = 0;
    for state in 0..automaton.states() {
        for (position, choice) in automaton.choices(state).enumerate() {
            let place = if automaton.has_choice() {
                format!("{state} {position}")
            } else {
                state.to_string()
            };
            count += entries(choice)
                .into_iter()
                .map(|(target, value)| emit!(text, "{place} {target} {}\n", shortest(value)))
                .count();
        }
    }

    let choices = (0..automaton.choice_count())
        .filter(|&choice| automaton.branches(choice).len() > 0)
        .count();
    format!(
        "{} {}{count}\n{text}",
        automaton.states(),
        if automaton.has_choice() {
            format!("{choices} ")
        } else {
            String::new()
        }
    )
}

fn state_rewards(automaton: &Automaton, reward: &Reward) -> String {
    let lines: Vec<String> = reward
        .per_time
        .iter()
        .enumerate()
        .filter(|e| *e.1 > 0.0)
        .map(|(s, rate)| format!("{s} {}\n", shortest(*rate)))
        .collect();
    format!("{} {}\n{}", automaton.states(), lines.len(), lines.concat())
}

fn labels(chain: &Chain) -> String {
    let automaton = &chain.automaton;
    let initial = automaton.set_of(|state| state < automaton.initial);
    let deadlocks = automaton.set_of(|state| automaton.is_terminal(state));
    let all = || {
        [("init", &initial), ("deadlock", &deadlocks)]
            .into_iter()
            .chain(chain.labels.iter().map(|(name, set)| (&**name, set)))
            .enumerate()
    };
    let mut names = identifiers();
    let declare = |(index, (name, _)): (usize, (&str, _))| {
        let is_built_in = index < 2;
        format!(
            "{index}=\"{}\"",
            if is_built_in {
                name.to_owned()
            } else {
                names.fresh(name)
            }
        )
    };

    let declared: Vec<String> = all().map(declare).collect();
    let mut text = format!("# Labels\n{}\n", declared.join(" "));
    for state in 0..automaton.states() {
        let own: String = all()
            .filter(|(_, (_, set))| set.contains(state))
            .map(|(index, _)| format!(" {index}"))
            .collect();
        if !own.is_empty() {
            emit!(text, "{state}:{own}\n");
        }
    }
    text
}

fn valuations(explored: &Explored, chain: &Chain) -> String {
    let variables = &explored.system.variables;
    let mut identifiers = identifiers();
    let names: Vec<String> = variables
        .iter()
        .map(|variable| identifiers.fresh(&variable.name))
        .collect();
    let mut text = format!("# States\n({})\n", names.join(","));
    for (state, &origin) in chain.origins.iter().enumerate() {
        let values =
            variables
                .iter()
                .zip(&explored.space.layout.fields)
                .map(|(variable, field)| {
                    let value = field.read(explored.space.state(origin as usize));
                    if variable.ty == Type::Bool {
                        (value != 0).to_string()
                    } else {
                        value.to_string()
                    }
                });
        emit!(text, "{state}:({})\n", values.collect::<Vec<_>>().join(","));
    }
    text
}

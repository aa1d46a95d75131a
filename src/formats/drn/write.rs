//! Writes DRN as Storm does.

use crate::{
    automaton::Time,
    diagnostic::Result,
    expr::Identifiers,
    formats::{
        Explored, Export, Subject,
        export::{distribution, emit},
    },
    numeric::decimal::shortest,
};

pub fn write(subject: &Subject<'_>) -> Result<Export> {
    let Explored {
        system,
        space,
        labels,
        rewards,
    } = (subject.explore)()?;
    let automaton = &space.automaton;
    let kind = match automaton.time {
        Time::Discrete if automaton.has_choice() => "MDP",
        Time::Discrete => "DTMC",
        Time::Continuous if automaton.timed.is_full() => "CTMC",
        Time::Continuous => "Markov Automaton",
    };

    let mut identifiers = Identifiers::default();
    let names: Vec<String> = rewards
        .iter()
        .map(|(name, _)| identifiers.fresh(if name.is_empty() { "reward" } else { name }))
        .collect();
    let mut text = format!(
        "@type: {kind}\n@value_type: double\n@parameters\n\n@reward_models\n{}\n",
        names.join(" ")
    );
    emit!(
        text,
        "@nr_states\n{}\n@nr_choices\n{}\n@model\n",
        automaton.states(),
        automaton.choice_count()
    );

    let amounts = |amount: &dyn Fn(&crate::automaton::Reward) -> Option<f64>| {
        let all: Vec<String> = rewards
            .iter()
            .map(|reward| shortest(amount(&reward.1).unwrap_or(0.0)))
            .collect();
        if all.is_empty() {
            String::new()
        } else {
            format!(" [{}]", all.join(", "))
        }
    };

    let mut identifiers = Identifiers::avoiding(["init", "deadlock"]);
    let labels: Vec<_> = labels
        .iter()
        .map(|(name, set)| (identifiers.fresh(name), set))
        .collect();
    for state in 0..automaton.states() {
        // DRN has no empty rows, so a deadlock loops.
        let is_deadlock = automaton.is_terminal(state);
        let total = |choice| {
            if is_deadlock {
                1.0
            } else {
                automaton.total_weight(choice)
            }
        };
        emit!(text, "state {state}");
        if automaton.time == Time::Continuous {
            emit!(
                text,
                " !{}",
                shortest(if automaton.timed.contains(state) {
                    total(automaton.choices(state).start)
                } else {
                    0.0
                })
            );
        }

        text += &amounts(&|reward| reward.per_time.get(state).copied());
        let built_in = [
            ("init", state < automaton.initial),
            ("deadlock", is_deadlock),
        ];
        let own = labels
            .iter()
            .map(|(name, set)| (name.as_str(), set.contains(state)));
        built_in
            .into_iter()
            .chain(own)
            .filter(|label| label.1)
            .for_each(|(name, _)| emit!(text, " {name}"));
        for choice in automaton.choices(state) {
            let action = space
                .action(&system, choice)
                .map_or("__NOLABEL__".to_owned(), |name| {
                    Identifiers::default().fresh(name)
                });
            emit!(
                text,
                "\n\taction {action}{}",
                amounts(&|reward| Some(reward.per_choice.get(choice)? / total(choice)))
            );
            let mut branches = if kind == "CTMC" {
                automaton.branches(choice).collect()
            } else {
                distribution(automaton, choice)
            };
            branches.extend(is_deadlock.then_some((state, 1.0)));
            branches.sort_by_key(|branch| branch.0);
            branches
                .into_iter()
                .for_each(|(target, value)| emit!(text, "\n\t\t{target} : {}", shortest(value)));
        }
        text.push('\n');
    }

    let unused = labels.iter().filter(|label| label.1.is_clear());
    Ok(Export::new(
        text,
        unused
            .map(|(name, _)| {
                format!("the label \"{name}\" holds nowhere, so DRN cannot mention it")
            })
            .collect(),
    ))
}

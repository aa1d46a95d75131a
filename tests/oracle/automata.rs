//! Random automata, and their text in IMCA's format.

use dashu_ratio::RBig;
use proptest::{collection::vec, prelude::*, sample::select};

use crate::exact::{Automaton, Choice, State};

pub const MILD: &[&str] = &["0.1", "0.5", "1", "1", "2", "3.7"];
pub const STIFF: &[&str] = &["1e-9", "3e-6", "0.001", "0.1", "1", "1", "7", "250", "1e4"];

pub fn exact(numeral: &str) -> RBig {
    RBig::from_str_decimal(numeral).unwrap()
}

pub fn automata(
    most_states: usize,
    numerals: &'static [&'static str],
) -> impl Strategy<Value = Automaton> {
    let of_size = move |size: usize| {
        let choice = move |least: usize| {
            let branches = vec((0..size, select(numerals).prop_map(exact)), least..4);
            (branches, select(&["0", "0", "1", "0.3"][..])).prop_map(|(branches, reward)| Choice {
                reward: if branches.is_empty() {
                    RBig::ZERO
                } else {
                    exact(reward)
                },
                branches,
            })
        };
        let kind = prop_oneof![1 => (Just(true), vec(choice(0), 1)), 5 => (Just(true), vec(choice(1), 1)), 5 => (Just(false), vec(choice(1), 1..4))];
        let state =
            (kind, prop::bool::weighted(0.25)).prop_map(|((is_timed, choices), is_goal)| State {
                is_timed,
                is_goal,
                choices,
            });
        (vec(state, size), select(&[1, 1, 1, 2][..]))
            .prop_map(|(states, initial)| Automaton { states, initial })
    };
    (2..=most_states)
        .prop_flat_map(of_size)
        .prop_filter("too many policies", |automaton| {
            automaton.policy_count() <= 36
        })
}

fn fraction(value: &RBig) -> String {
    format!("{}/{}", value.numerator(), value.denominator())
}

pub fn imca(automaton: &Automaton) -> String {
    let states = || automaton.states.iter().enumerate();
    let mut lines = vec!["#INITIALS".to_owned()];
    lines.extend((0..automaton.initial).map(|state| format!("s{state}")));
    lines.push("#GOALS".to_owned());
    lines.extend(
        states()
            .filter(|(_, state)| state.is_goal)
            .map(|(index, _)| format!("s{index}")),
    );
    lines.push("#TRANSITIONS\nunreachable ! 0\n* unreachable 1".to_owned());
    for (index, state) in states() {
        for choice in state
            .choices
            .iter()
            .filter(|choice| !choice.branches.is_empty())
        {
            let total = choice
                .branches
                .iter()
                .fold(RBig::ZERO, |sum, branch| sum + &branch.1);
            let (action, scale) = if state.is_timed {
                ("!", RBig::ONE)
            } else {
                ("a", total)
            };
            lines.push(format!("s{index} {action} {}", fraction(&choice.reward)));
            lines.extend(
                choice.branches.iter().map(|(target, weight)| {
                    format!("* s{target} {}", fraction(&(weight / &scale)))
                }),
            );
        }
    }
    lines.join("\n")
}

//! An automaton as a PRISM program with one variable and one command for each choice.

use super::identifiers;
use crate::{
    automaton::{Automaton, BitSet, Reward},
    formats::{
        Explored,
        export::{distribution, emit},
    },
    model::program::Kind,
    numeric::decimal::shortest,
};

pub(super) struct StateList<'a> {
    automaton: &'a Automaton,
    labels: &'a [(String, BitSet)],
    pub rewards: Vec<(String, Reward)>,
    /// Further variables, each with its value in each state.
    pub places: Vec<(String, Vec<i64>)>,
    /// The variable that numbers the states.
    counter: String,
}

/// PRISM's integers have 32 bits, so a large whole number needs a point.
fn numeral(value: f64) -> String {
    let text = shortest(value);
    if value >= 1e9 && !text.contains(['.', 'e']) {
        text + ".0"
    } else {
        text
    }
}

impl<'a> StateList<'a> {
    pub fn new(
        automaton: &'a Automaton,
        labels: &'a [(String, BitSet)],
        rewards: &[(String, Reward)],
    ) -> Self {
        Self {
            automaton,
            labels,
            rewards: rewards.to_vec(),
            places: Vec::new(),
            counter: "s".to_owned(),
        }
    }

    /// Makes a variable of each place, and returns the names that had to change. `origins` are the
    /// listed states' numbers in `explored`.
    pub fn keep_places(&mut self, explored: &Explored, origins: &[u32]) -> Vec<(String, String)> {
        let mut names = identifiers();
        names.reserve("states");
        let mut renamed = Vec::new();
        for (place, field) in explored
            .system
            .variables
            .iter()
            .zip(&explored.space.layout.fields)
        {
            let name = names.fresh(&place.name);
            renamed.extend((name != place.name).then(|| (place.name.clone(), name.clone())));
            let tokens = origins
                .iter()
                .map(|&origin| field.read(explored.space.state(origin as usize)));
            self.places.push((name, tokens.collect()));
        }
        self.counter = names.fresh("s");
        renamed
    }

    fn update(&self, state: usize, target: usize) -> String {
        let mut text = format!("({}'={target})", self.counter);
        for (name, tokens) in self
            .places
            .iter()
            .filter(|(_, tokens)| tokens[state] != tokens[target])
        {
            emit!(text, "&({name}'={})", tokens[target]);
        }
        text
    }

    pub fn write(&self, dialect: Kind) -> String {
        let automaton = self.automaton;
        let s = &self.counter;
        let start = if automaton.initial == 1 {
            " init 0"
        } else {
            ""
        };
        let last = (automaton.states() - 1).max(1);
        let mut text = format!(
            "{}\n\nmodule states\n  {s} : [0..{last}]{start};\n",
            dialect.keyword()
        );

        for (name, tokens) in &self.places {
            emit!(
                text,
                "  {name} : [0..{}] init {};\n",
                tokens.iter().copied().fold(1, i64::max),
                tokens[0]
            );
        }

        text += "\n";
        for state in (0..automaton.states()).filter(|&state| !automaton.is_terminal(state)) {
            let has_rates =
                automaton.timed.contains(state) && matches!(dialect, Kind::Ctmc | Kind::Ma);
            for choice in automaton.choices(state) {
                let branches = if has_rates {
                    automaton.branches(choice).collect()
                } else {
                    distribution(automaton, choice)
                };
                let updates: Vec<_> = branches
                    .iter()
                    .map(|(target, value)| {
                        format!("{}:{}", numeral(*value), self.update(state, *target))
                    })
                    .collect();
                let action = if has_rates && dialect == Kind::Ma {
                    "<>".to_owned()
                } else {
                    self.action(state, choice)
                };
                emit!(text, "  {action} {s}={state} -> {};\n", updates.join(" + "));
            }
        }

        // Storm takes an `ma` without any rate for an MDP.
        if dialect == Kind::Ma
            && automaton
                .timed
                .ones()
                .all(|state| automaton.is_terminal(state))
        {
            text += "  <> false -> 1:true;\n";
        }

        text += "endmodule\n";
        if automaton.initial > 1 {
            emit!(text, "\ninit {s}<{} endinit\n", automaton.initial);
        }
        let mut names = identifiers();
        for (name, set) in self.labels {
            emit!(
                text,
                "\nlabel \"{}\" = {};\n",
                names.fresh(name),
                condition(s, &ranges(set))
            );
        }

        let mut names = identifiers();
        for (name, reward) in &self.rewards {
            self.write_reward(
                &mut text,
                &if name.is_empty() {
                    String::new()
                } else {
                    format!(" \"{}\"", names.fresh(name))
                },
                reward,
            );
        }
        text
    }

    /// Choices need names only so that transition rewards can tell them apart.
    fn action(&self, state: usize, choice: usize) -> String {
        let choices = self.automaton.choices(state);
        let is_named = choices.len() > 1
            && self
                .rewards
                .iter()
                .any(|reward| !reward.1.per_choice.is_empty());
        if is_named {
            format!("[c{}]", choice - choices.start)
        } else {
            "[]".to_owned()
        }
    }

    fn write_reward(&self, text: &mut String, name: &str, reward: &Reward) {
        emit!(*text, "\nrewards{name}\n");
        let empty = text.len();
        let s = &self.counter;
        for state in 0..self.automaton.states() {
            if let Some(&rate) = reward.per_time.get(state).filter(|&&rate| rate > 0.0) {
                emit!(*text, "  {s}={state} : {};\n", numeral(rate));
            }
            for choice in self.automaton.choices(state) {
                if let Some(paid) = reward.per_choice.get(choice).filter(|&&paid| paid > 0.0) {
                    let amount = numeral(paid / self.automaton.total_weight(choice));
                    emit!(
                        *text,
                        "  {} {s}={state} : {amount};\n",
                        self.action(state, choice)
                    );
                }
            }
        }

        *text += if text.len() == empty {
            "  true : 0;\nendrewards\n"
        } else {
            "endrewards\n"
        };
    }
}

/// The maximal runs of consecutive members.
fn ranges(set: &BitSet) -> Vec<(usize, usize)> {
    let mut ranges: Vec<(usize, usize)> = Vec::new();
    for state in set.ones() {
        match ranges.last_mut() {
            Some(last) if last.1 + 1 == state => last.1 = state,
            _ => ranges.push((state, state)),
        }
    }
    ranges
}

/// A long list is searched by halving, as a flat disjunction would overflow the stack of other
/// tools.
fn condition(s: &str, ranges: &[(usize, usize)]) -> String {
    const LONGEST_FLAT: usize = 8;
    if ranges.len() > LONGEST_FLAT {
        let (low, high) = ranges.split_at(ranges.len() / 2);
        return format!(
            "({s}<{} ? {} :\n  {})",
            high[0].0,
            condition(s, low),
            condition(s, high)
        );
    }

    let test = |&(first, last): &(usize, usize)| {
        if first == last {
            format!("{s}={first}")
        } else {
            format!("({s}>={first} & {s}<={last})")
        }
    };
    if ranges.is_empty() {
        "false".to_owned()
    } else {
        format!(
            "({})",
            ranges.iter().map(test).collect::<Vec<_>>().join(" | ")
        )
    }
}

//! An automaton as a PRISM program with one variable and one command for each choice.

use super::KEYWORDS;
use crate::{
    automaton::{Automaton, BitSet, Reward},
    expr::Identifiers,
    formats::{
        Explored,
        export::{distribution, emit},
    },
    numeric::decimal::shortest,
    program::Kind,
};

pub(super) struct StateList<'a> {
    pub automaton: &'a Automaton,
    pub labels: &'a [(String, BitSet)],
    pub rewards: &'a [(String, Reward)],
}

/// PRISM's integers have 32 bits, so a large whole number needs a point.
fn numeral(value: f64) -> String {
    let text = shortest(value);
    if value >= 1e9 && !text.contains(['.', 'e']) { text + ".0" } else { text }
}

impl<'a> StateList<'a> {
    pub fn of(explored: &'a Explored) -> Self {
        Self { automaton: &explored.space.automaton, labels: &explored.labels, rewards: &explored.rewards }
    }

    pub fn write(&self, dialect: Kind) -> String {
        let automaton = self.automaton;
        let start = if automaton.initial == 1 { " init 0" } else { "" };
        let last = (automaton.states() - 1).max(1);
        let mut text = format!("{}\n\nmodule states\n  s : [0..{last}]{start};\n\n", dialect.keyword());
        for state in (0..automaton.states()).filter(|&state| !automaton.is_terminal(state)) {
            let has_rates = automaton.timed.contains(state) && matches!(dialect, Kind::Ctmc | Kind::Ma);
            for choice in automaton.choices(state) {
                let branches = if has_rates {
                    automaton.branches(choice).collect()
                } else {
                    distribution(automaton, choice)
                };
                let updates: Vec<_> = branches
                    .iter()
                    .map(|(target, value)| format!("{}:(s'={target})", numeral(*value)))
                    .collect();
                let action = if has_rates && dialect == Kind::Ma {
                    "<>".to_owned()
                } else {
                    self.action(state, choice)
                };
                emit!(text, "  {action} s={state} -> {};\n", updates.join(" + "));
            }
        }
        // Storm takes an `ma` without any rate for an MDP.
        if dialect == Kind::Ma && automaton.timed.ones().all(|state| automaton.is_terminal(state)) {
            text += "  <> false -> 1:true;\n";
        }
        text += "endmodule\n";
        if automaton.initial > 1 {
            emit!(text, "\ninit s<{} endinit\n", automaton.initial);
        }
        let mut names = Identifiers::avoiding(KEYWORDS.split_whitespace());
        for (name, set) in self.labels {
            emit!(text, "\nlabel \"{}\" = {};\n", names.fresh(name), condition(&ranges(set)));
        }
        let mut names = Identifiers::default();
        for (name, reward) in self.rewards {
            self.write_reward(
                &mut text,
                &if name.is_empty() { String::new() } else { format!(" \"{}\"", names.fresh(name)) },
                reward,
            );
        }
        text
    }

    /// Choices need names only so that transition rewards can tell them apart.
    fn action(&self, state: usize, choice: usize) -> String {
        let choices = self.automaton.choices(state);
        let is_named = choices.len() > 1 && self.rewards.iter().any(|reward| !reward.1.per_choice.is_empty());
        if is_named { format!("[c{}]", choice - choices.start) } else { "[]".to_owned() }
    }

    fn write_reward(&self, text: &mut String, name: &str, reward: &Reward) {
        emit!(*text, "\nrewards{name}\n");
        let empty = text.len();
        for state in 0..self.automaton.states() {
            if let Some(&rate) = reward.per_time.get(state).filter(|&&rate| rate > 0.0) {
                emit!(*text, "  s={state} : {};\n", numeral(rate));
            }
            for choice in self.automaton.choices(state) {
                if let Some(paid) = reward.per_choice.get(choice).filter(|&&paid| paid > 0.0) {
                    let amount = numeral(paid / self.automaton.total_weight(choice));
                    emit!(*text, "  {} s={state} : {amount};\n", self.action(state, choice));
                }
            }
        }
        *text += if text.len() == empty { "  true : 0;\nendrewards\n" } else { "endrewards\n" };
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

/// A long list is searched by halving, as a flat disjunction would overflow the stack of other tools.
fn condition(ranges: &[(usize, usize)]) -> String {
    const LONGEST_FLAT: usize = 8;
    if ranges.len() > LONGEST_FLAT {
        let (low, high) = ranges.split_at(ranges.len() / 2);
        return format!("(s<{} ? {} :\n  {})", high[0].0, condition(low), condition(high));
    }
    let test = |&(first, last): &(usize, usize)| {
        if first == last { format!("s={first}") } else { format!("(s>={first} & s<={last})") }
    };
    if ranges.is_empty() {
        "false".to_owned()
    } else {
        format!("({})", ranges.iter().map(test).collect::<Vec<_>>().join(" | "))
    }
}

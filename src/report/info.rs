//! The facts of `info`.

use super::{Style, inert};
use crate::{
    formats::Export,
    study::info::{Info, Invariant, NetInfo, Reduction, Structure, Witness},
};

type Facts = Vec<(&'static str, String)>;

/// The most rows of one kind.
const ROWS: usize = 20;

fn render(facts: &Facts, whole: &impl serde::Serialize, style: Style) -> Export {
    let rows = |cell: fn(&str) -> String| -> Vec<Vec<String>> {
        facts
            .iter()
            .map(|(fact, value)| vec![(*fact).to_owned(), cell(value)])
            .collect()
    };
    match style {
        Style::Table => Export::of_table(&rows(str::to_owned)),
        Style::Csv => Export::of_csv(
            &[
                vec![vec!["fact".to_owned(), "value".to_owned()]],
                rows(inert),
            ]
            .concat(),
        ),
        Style::Json => Export::of_json(whole),
    }
}

impl Structure {
    /// The facts as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        const SHOWN: usize = 5;
        let names = |names: &[String]| first_of(names.to_vec(), 12, ", ");
        let mut facts = vec![
            ("format", self.format.clone()),
            ("independent parts", self.parts.len().max(1).to_string()),
        ];
        facts.extend(self.parts.iter().take(SHOWN).map(|part| {
            let states = part
                .states
                .map_or_else(|| "many".to_owned(), |states| states.to_string());
            (
                "  part",
                format!("{states} states: {}", names(&part.variables)),
            )
        }));
        facts.extend((!self.counters.is_empty()).then(|| ("  counted in", names(&self.counters))));
        facts.push(("symmetries", self.symmetries.len().to_string()));
        facts.extend(self.symmetries.iter().take(ROWS).map(|class| {
            (
                "  alike",
                format!("{} components like {}", class.len(), names(&class[0])),
            )
        }));
        facts.extend(invariant_facts(
            &self.invariants,
            self.has_all_invariants,
            SHOWN,
        ));
        render(&facts, self, style)
    }
}

fn invariant_facts(invariants: &[Invariant], are_all: bool, rows: usize) -> Facts {
    let caveat = if are_all {
        ""
    } else {
        ", and there may be more"
    };
    let mut facts = vec![("place invariants", format!("{}{caveat}", invariants.len()))];
    facts.extend(invariants.iter().take(rows).map(|invariant| {
        let term = |(place, weight): (&String, &i64)| {
            if *weight == 1 {
                place.clone()
            } else {
                format!("{weight}*{place}")
            }
        };
        let terms = first_of(invariant.weights.iter().map(term).collect(), 20, " + ");
        ("  invariant", format!("{terms} = {}", invariant.tokens))
    }));
    facts
}

impl Info {
    /// The facts as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        render(&self.facts(), self, style)
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let choice = if self.has_choice {
            format!("yes, in {} of the states", self.states_with_choice)
        } else {
            "no".to_owned()
        };
        let mut facts = vec![
            ("format", self.format.clone()),
            ("kind", self.kind.clone()),
            ("states", self.size.states.to_string()),
            ("  initial", self.initial_states.to_string()),
            ("  instantaneous", self.instantaneous_states.to_string()),
            ("choices", self.size.choices.to_string()),
            ("transitions", self.size.transitions.to_string()),
            ("has choice", choice),
            ("deadlocks", self.deadlocks.to_string()),
            ("end components", self.end_components.to_string()),
            ("Zeno components", self.zeno_components.to_string()),
        ];
        if let Some(zeno) = &self.zeno {
            facts.extend([
                ("  a Zeno cycle", zeno.cycle.join(" ")),
                ("  the way there", zeno.path.join(" ")),
            ]);
        }
        for (fact, names) in [
            ("labels", &self.labels),
            ("rewards", &self.rewards),
            ("properties", &self.properties),
        ] {
            let quoted: Vec<String> = names.iter().map(|name| format!("\"{name}\"")).collect();
            facts.extend((!quoted.is_empty()).then(|| (fact, quoted.join(", "))));
        }

        let mut before = self.size.states;
        for Reduction { name, size } in &self.reductions {
            let saved = std::mem::replace(&mut before, size.states).saturating_sub(size.states);
            facts.push((
                "reduction",
                format!("{name}: saves {saved}, leaves {}", size.states),
            ));
        }
        facts.extend(self.net.iter().flat_map(NetInfo::facts));
        facts
    }
}

/// The first items of a list; JSON has them all.
fn first_of(items: Vec<String>, most: usize, separator: &str) -> String {
    match items.len() {
        0 => "none".to_owned(),
        count if count <= most => items.join(separator),
        count => format!(
            "{}{separator}... ({count} in all)",
            items[..most].join(separator)
        ),
    }
}

impl Witness {
    fn facts(&self, title: &'static str) -> [(&'static str, String); 2] {
        let tokens = self
            .marking
            .iter()
            .map(|(place, count)| format!("{place}={count}"))
            .collect::<Vec<_>>();
        let marking = if tokens.is_empty() {
            "no tokens".to_owned()
        } else {
            first_of(tokens, 40, ", ")
        };
        let way = match self.sequence.clone() {
            sequence if sequence.is_empty() => "no firing: it is the initial marking".to_owned(),
            sequence => first_of(sequence, 40, ", "),
        };
        [(title, marking), ("  reached by", way)]
    }
}

impl NetInfo {
    fn facts(&self) -> Vec<(&'static str, String)> {
        const SHOWN: usize = 3;
        let mut by_range = std::collections::BTreeMap::<_, Vec<String>>::new();
        for place in &self.places {
            by_range
                .entry((place.bound, place.least))
                .or_default()
                .push(place.name.clone());
        }

        let highest = by_range.keys().next_back().map_or(0, |range| range.0);
        let mut facts = vec![(
            "places",
            format!("{}, {highest}-bounded", self.places.len()),
        )];
        let ranges = by_range.into_iter().rev().take(ROWS);
        facts.extend(ranges.map(|((most, least), names)| {
            (
                "  tokens",
                format!("{least}..{most}: {}", first_of(names, 12, ", ")),
            )
        }));

        facts.extend(invariant_facts(
            &self.invariants,
            self.has_all_invariants,
            ROWS,
        ));
        facts.push((
            "dead transitions",
            first_of(self.dead_transitions.clone(), 40, ", "),
        ));
        for (title, witnesses) in [
            ("dead marking", &self.dead_markings),
            ("timeless trap", &self.timeless_traps),
        ] {
            facts.extend(witnesses.is_empty().then(|| (title, "none".to_owned())));
            facts.extend(
                witnesses
                    .iter()
                    .take(SHOWN)
                    .flat_map(|witness| witness.facts(title)),
            );
        }

        facts.extend(
            self.confusion
                .is_empty()
                .then(|| ("confusion", "none".to_owned())),
        );
        for confusion in self.confusion.iter().take(SHOWN) {
            facts.push(("confusion", confusion.explanation.clone()));
            facts.extend(confusion.witness.facts("  in the marking"));
        }
        facts
    }
}

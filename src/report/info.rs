//! The facts of `info`.

use super::{Style, inert};
use crate::{check::info::Info, formats::Export};

impl Info {
    /// The facts as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        let rows = |cell: fn(&str) -> String| -> Vec<Vec<String>> {
            self.facts().iter().map(|(fact, value)| vec![(*fact).to_owned(), cell(value)]).collect()
        };
        match style {
            Style::Table => Export::of_table(&rows(str::to_owned)),
            Style::Csv => {
                Export::of_csv(&[vec![vec!["fact".to_owned(), "value".to_owned()]], rows(inert)].concat())
            }
            Style::Json => Export::of_json(self),
        }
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
            facts
                .extend([("  a Zeno cycle", zeno.cycle.join(" ")), ("  the way there", zeno.path.join(" "))]);
        }
        for (fact, names) in
            [("labels", &self.labels), ("rewards", &self.rewards), ("properties", &self.properties)]
        {
            let quoted: Vec<String> = names.iter().map(|name| format!("\"{name}\"")).collect();
            facts.extend((!quoted.is_empty()).then(|| (fact, quoted.join(", "))));
        }
        facts
    }
}

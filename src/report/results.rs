//! The answers of `check`. Printed bounds are always rounded outwards.

use serde_json::{Value as Json, json};

use super::{Style, has_single_value, inert, json_number, numbers, strings};
use crate::{
    engine::{Outcome, Verdict},
    formats::Export,
    numeric::decimal::shortest,
    study::{Results, StateResults, Unanswered},
};

pub(super) const CSV_HEADER: [&str; 7] = [
    "name", "property", "optimum", "value", "lower", "upper", "verdict",
];
pub(super) const TABLE_HEADER: [&str; 5] = [
    "property",
    "optimum",
    "value",
    "guaranteed bounds",
    "verdict",
];

impl Results {
    /// The results as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Table => {
                Export::of_table(&[vec![self.table_header()], self.table_rows()].concat())
            }
            Style::Csv => Export::of_csv(&[vec![strings(CSV_HEADER)], self.csv_rows()].concat()),
            Style::Json => Export::of_json(&self.json()),
        }
    }

    pub(super) fn json(&self) -> Json {
        let mut json = json!({"model": self.size, "results": self.json_rows()});
        if !self.unanswered.is_empty() {
            json["errors"] = self.json_errors().collect();
        }
        json
    }

    fn json_constants(&self) -> Json {
        Json::Object(self.constants.iter().cloned().collect())
    }

    pub(super) fn json_errors(&self) -> impl Iterator<Item = Json> {
        self.unanswered.iter().map(|Unanswered { name, property, error }| {
            json!({"name": name, "property": property, "constants": self.json_constants(), "error": error.to_string()})
        })
    }

    pub(super) fn table_header(&self) -> Vec<String> {
        let mut header = strings(TABLE_HEADER);
        if self
            .outcomes
            .iter()
            .all(|outcome| outcome.verdict.is_none())
        {
            header[TABLE_HEADER.len() - 1].clear();
        }
        header
    }

    pub(super) fn table_rows(&self) -> Vec<Vec<String>> {
        let row = |outcome: &Outcome| {
            let [value, lower, upper] = numbers(outcome.bounds, self.precision).map(shortest);
            let bounds = if lower == upper {
                "exact".to_owned()
            } else {
                format!("[{lower}, {upper}]")
            };
            let value = if has_single_value(outcome.bounds, &outcome.limit) {
                value
            } else {
                "-".to_owned()
            };
            let optimum = outcome
                .optimum
                .map_or("-".to_owned(), |optimum| optimum.to_string());
            vec![
                title(outcome).to_owned(),
                optimum,
                value,
                bounds,
                verdict(outcome).to_owned(),
            ]
        };
        self.outcomes.iter().map(row).collect()
    }

    pub(super) fn csv_rows(&self) -> Vec<Vec<String>> {
        let row = |outcome: &Outcome| {
            let numbers = numbers(outcome.bounds, self.precision).map(shortest);
            identity(outcome)
                .into_iter()
                .chain(numbers)
                .chain([verdict(outcome).to_owned()])
                .collect()
        };
        self.outcomes.iter().map(row).collect()
    }

    pub(super) fn json_rows(&self) -> Vec<Json> {
        let constants = self.json_constants();
        let result = |outcome: &Outcome| {
            let [value, lower, upper] = numbers(outcome.bounds, self.precision).map(json_number);
            let mut result = json!({
                "name": outcome.name, "property": outcome.property, "constants": constants, "optimum": outcome.optimum,
                "value": value, "lower": lower, "upper": upper,
            });
            if let Some(verdict) = outcome.verdict {
                result["verdict"] = json!(verdict);
            }
            if let Some(method) = outcome.method() {
                result["method"] = json!(method);
            }
            if let Some(limit) = &outcome.limit {
                result["limit"] = json!(limit);
            }
            result
        };
        self.outcomes.iter().map(result).collect()
    }
}

impl StateResults {
    /// One row for each outcome and state.
    pub fn to_csv(&self) -> Export {
        let mut rows = vec![strings([
            "state", "name", "property", "optimum", "value", "lower", "upper",
        ])];
        for (outcome, bounds) in self.results.outcomes.iter().zip(&self.bounds) {
            for (state, &bounds) in self.states.iter().zip(bounds) {
                let numbers = numbers(bounds, self.results.precision).map(shortest);
                rows.push(
                    [inert(state)]
                        .into_iter()
                        .chain(identity(outcome))
                        .chain(numbers)
                        .collect(),
                );
            }
        }
        Export::of_csv(&rows)
    }
}

pub(super) fn title(outcome: &Outcome) -> &str {
    outcome.name.as_ref().unwrap_or(&outcome.property)
}

/// The cells of CSV that tell which outcome a row is about.
fn identity(outcome: &Outcome) -> [String; 3] {
    let optimum = outcome
        .optimum
        .map(|optimum| optimum.to_string())
        .unwrap_or_default();
    [
        inert(outcome.name.as_deref().unwrap_or_default()),
        inert(&outcome.property),
        optimum,
    ]
}

fn verdict(outcome: &Outcome) -> &'static str {
    match outcome.verdict {
        Some(Verdict::True) => "true",
        Some(Verdict::False) => "false",
        Some(Verdict::Undecided) => "undecided",
        None => "",
    }
}

//! The answers of `check`. Printed bounds are always rounded outwards.

use serde_json::{Value as Json, json};

use super::{
    Style, has_single_value, inert, json_number, numbers, shown_numbers, statistical, strings,
};
use crate::engine::Statistics;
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

pub(super) fn csv_header(statistics: Option<Statistics>) -> Vec<String> {
    strings(CSV_HEADER)
        .into_iter()
        .chain(statistics.map(|_| "confidence".to_owned()))
        .collect()
}

/// Where only some rows may be statistical, each says what it is.
pub(super) fn table_header(statistics: Option<Statistics>) -> Vec<String> {
    let mut header = strings(TABLE_HEADER);
    if let Some(Statistics {
        confidence,
        is_for_all,
    }) = statistics
    {
        header[3] = if is_for_all {
            statistical(confidence)
        } else {
            format!("guaranteed bounds, or {}", statistical(confidence))
        };
    }
    header
}

impl Results {
    /// The results as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Table => Export::of_table(
                &[
                    vec![self.table_header(self.own_statistics())],
                    self.table_rows(self.own_statistics()),
                ]
                .concat(),
            ),
            Style::Csv => {
                Export::of_csv(&[vec![csv_header(self.statistics)], self.csv_rows()].concat())
            }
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

    /// What a table of these results alone must say of them.
    fn own_statistics(&self) -> Option<Statistics> {
        let statistical = self
            .outcomes
            .iter()
            .filter(|outcome| outcome.confidence().is_some())
            .count();
        self.statistics
            .filter(|_| statistical > 0)
            .map(|own| Statistics {
                is_for_all: statistical == self.outcomes.len(),
                ..own
            })
    }

    pub(super) fn table_header(&self, statistics: Option<Statistics>) -> Vec<String> {
        let mut header = table_header(statistics);
        if self
            .outcomes
            .iter()
            .all(|outcome| outcome.verdict.is_none())
        {
            header[TABLE_HEADER.len() - 1].clear();
        }
        header
    }

    pub(super) fn table_rows(&self, statistics: Option<Statistics>) -> Vec<Vec<String>> {
        let row = |outcome: &Outcome| {
            let [value, lower, upper] =
                shown_numbers(outcome.bounds, self.precision, outcome.confidence()).map(shortest);
            let bounds = match (
                outcome.confidence(),
                statistics.is_some_and(|own| !own.is_for_all),
            ) {
                (None, _) if lower == upper => "exact".to_owned(),
                (None, true) => format!("[{lower}, {upper}] guaranteed"),
                (Some(_), true) => format!("[{lower}, {upper}] statistical"),
                (_, false) => format!("[{lower}, {upper}]"),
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
            let numbers =
                shown_numbers(outcome.bounds, self.precision, outcome.confidence()).map(shortest);
            identity(outcome)
                .into_iter()
                .chain(numbers)
                .chain([verdict(outcome).to_owned()])
                .chain(
                    self.statistics
                        .map(|_| outcome.confidence().map(shortest).unwrap_or_default()),
                )
                .collect()
        };
        self.outcomes.iter().map(row).collect()
    }

    pub(super) fn json_rows(&self) -> Vec<Json> {
        let constants = self.json_constants();
        let result = |outcome: &Outcome| {
            let [value, lower, upper] =
                shown_numbers(outcome.bounds, self.precision, outcome.confidence())
                    .map(json_number);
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
            if let Some(confidence) = outcome.confidence() {
                result["confidence"] = json!(confidence);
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

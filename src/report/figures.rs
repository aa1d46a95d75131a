//! A report as CSV and as JSON.

use serde_json::{Value as Json, json};

use super::{Style, json_number, page, shown_numbers, strings};
use crate::{
    formats::Export,
    numeric::decimal::shortest,
    study::{Figure, Report},
};

pub(super) fn csv_header(has_confidence: bool, has_limits: bool) -> Vec<String> {
    let mut header = strings(["measure", "time", "optimum", "value", "lower", "upper"]);
    header.extend(has_confidence.then(|| "confidence".to_owned()));
    header.extend(has_limits.then(|| "limit".to_owned()));
    header
}

/// That of the JSON of a report.
pub(super) const VERSION: u32 = 1;

impl Report {
    /// The report as CSV or JSON; in the style for people, as one page of HTML that needs no other
    /// file.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Table => page::of_report(self),
            Style::Csv => {
                let has_limits = self.falls_short();
                Export::of_csv(
                    &[
                        vec![csv_header(self.statistics.is_some(), has_limits)],
                        self.csv_rows(has_limits),
                    ]
                    .concat(),
                )
            }
            Style::Json => Export::of_json(&self.json()),
        }
    }

    pub(super) fn falls_short(&self) -> bool {
        self.figures.iter().any(|figure| figure.limit.is_some())
    }

    /// A figure's value and bounds as they are printed. Rounding does not lift them past their
    /// ceiling.
    pub(super) fn numbers(&self, figure: &Figure) -> [f64; 3] {
        shown_numbers(
            figure.bounds,
            self.provenance.precision,
            figure.confidence(),
        )
        .map(|number| number.min(self.ceiling(figure)))
    }

    /// A measure's name begins with a word of ours, so no cell can be taken for a formula.
    pub(super) fn csv_rows(&self, has_limits: bool) -> Vec<Vec<String>> {
        let row = |figure: &Figure| {
            let optimum = figure
                .optimum
                .map(|optimum| optimum.to_string())
                .unwrap_or_default();
            let words = [
                figure.measure.clone(),
                figure.time.map(shortest).unwrap_or_default(),
                optimum,
            ];
            let limit = has_limits.then(|| figure.limit.clone().unwrap_or_default());
            words
                .into_iter()
                .chain(self.numbers(figure).map(shortest))
                .chain(
                    self.statistics
                        .map(|_| figure.confidence().map(shortest).unwrap_or_default()),
                )
                .chain(limit)
                .collect()
        };
        self.figures.iter().map(row).collect()
    }

    fn json_rows(&self, figures: &[Figure]) -> Json {
        let row = |figure: &Figure| {
            let [value, lower, upper] = self.numbers(figure).map(json_number);
            let mut row = json!({
                "measure": figure.measure, "time": figure.time, "optimum": figure.optimum,
                "value": value, "lower": lower, "upper": upper,
            });
            if let Some(method) = figure.method() {
                row["method"] = json!(method);
            }
            if let Some(confidence) = figure.confidence() {
                row["confidence"] = json!(confidence);
            }
            if let Some(limit) = &figure.limit {
                row["limit"] = json!(limit);
            }
            row
        };
        figures.iter().map(row).collect()
    }

    pub(super) fn json(&self) -> Json {
        let remarks = self
            .remarks
            .iter()
            .map(|(measure, text)| json!({"measure": measure, "text": text}));
        let confusion = self.confused.as_ref().map(|confused| {
            json!({"cases": confused.cases, "flag": confused.flag, "measures": self.json_rows(&confused.figures)})
        });
        json!({
            "version": VERSION, "model": self.provenance, "down": self.options.down, "mission": self.options.mission,
            "time_unit": self.options.time_unit, "measures": self.json_rows(&self.figures), "remarks": remarks.collect::<Json>(),
            "estimates": {"elasticities": self.sensitivities, "importance": self.importance, "likeliest_failure": self.path},
            "confusion": confusion,
        })
    }
}

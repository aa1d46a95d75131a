//! Results as a table, as CSV and as JSON; reports as HTML too, and plots as SVG.

mod figures;
mod imca;
mod info;
mod page;
mod plot;
mod policy;
mod results;
mod serialize;
mod sweep;
mod trace;

use serde_json::{Value as Json, json};

use crate::{
    diagnostic::printable,
    formats::Export,
    numeric::{
        Bounds,
        decimal::{round_nearest, round_outwards, shortest},
    },
};

/// How results are written out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// For people to read: aligned columns, or for a report a page of HTML.
    #[default]
    Table,
    /// A header, then one row for each result.
    Csv,
    /// One object.
    Json,
}

impl Export {
    fn of_json(value: &impl serde::Serialize) -> Self {
        Self::new(
            serde_json::to_string_pretty(value).unwrap_or_default() + "\n",
            Vec::new(),
        )
    }

    fn of_csv(rows: &[Vec<String>]) -> Self {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let written = rows
            .iter()
            .try_for_each(|row| writer.write_record(row))
            .ok()
            .and_then(|()| writer.into_inner().ok());
        Self::new(
            String::from_utf8_lossy(&written.unwrap_or_default()).into_owned(),
            Vec::new(),
        )
    }

    fn of_table(rows: &[Vec<String>]) -> Self {
        let columns = rows.first().map_or(0, Vec::len);
        let width = |column: usize| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<usize> = (0..columns).map(width).collect();
        let line = |row: &Vec<String>| {
            let pad = |(cell, width): (&String, &usize)| {
                printable(cell) + &" ".repeat(width - cell.chars().count())
            };
            row.iter()
                .zip(&widths)
                .map(pad)
                .collect::<Vec<_>>()
                .join("  ")
                .trim_end()
                .to_owned()
                + "\n"
        };
        Self::new(rows.iter().map(line).collect(), Vec::new())
    }
}

/// The value and the bounds, with two digits beyond those that the precision makes certain. The
/// rounding takes at most a tenth of the allowed width.
fn numbers(bounds: Bounds, precision: f64) -> [f64; 3] {
    let digits = (-precision.log10() - 1e-9).ceil() as usize + 2;
    let value = round_nearest(bounds.value(), digits);
    let bounds = round_outwards(bounds, digits);
    [
        value.clamp(bounds.lower, bounds.upper),
        bounds.lower,
        bounds.upper,
    ]
}

/// The same for what may be a confidence interval, whose digits follow its own width.
fn shown_numbers(bounds: Bounds, precision: f64, confidence: Option<f64>) -> [f64; 3] {
    let width = (bounds.upper - bounds.lower) / bounds.value().abs();
    numbers(
        bounds,
        if confidence.is_some() {
            (width / 20.0).clamp(1e-12, 0.1).min(0.1)
        } else {
            precision
        },
    )
}

/// Says, as in `99% confidence interval`, that an interval is statistical.
fn statistical(confidence: f64) -> String {
    format!(
        "{}% confidence interval",
        shortest(round_nearest(100.0 * confidence, 13))
    )
}

/// Whether a reader may be shown one number for the bounds. The middle of bounds that fell short of
/// the precision, and differ by more than a tenth, would pass for an estimate, and is none.
fn has_single_value(bounds: Bounds, limit: &Option<String>) -> bool {
    let size = bounds.lower.abs().max(bounds.upper.abs());
    limit.is_none()
        || bounds.is_exact()
        || size.is_finite() && bounds.upper - bounds.lower <= 0.1 * size
}

/// JSON has no infinity, so that is the string `"inf"`.
fn json_number(number: f64) -> Json {
    if number.is_finite() {
        json!(number)
    } else {
        json!(shortest(number))
    }
}

fn strings<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(String::from).to_vec()
}

/// Users' text as a CSV cell that no spreadsheet takes for a formula.
fn inert(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

//! Results as a table, as CSV and as JSON.

mod imca;
mod info;
mod results;

use crate::{diagnostic::printable, formats::Export};

/// How results are written out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// Aligned columns for people to read.
    #[default]
    Table,
    /// A header, then one row for each result.
    Csv,
    /// One object.
    Json,
}

impl Export {
    fn of_json(value: &impl serde::Serialize) -> Self {
        Self::new(serde_json::to_string_pretty(value).unwrap_or_default() + "\n", Vec::new())
    }

    fn of_csv(rows: &[Vec<String>]) -> Self {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let written = rows
            .iter()
            .try_for_each(|row| writer.write_record(row))
            .ok()
            .and_then(|()| writer.into_inner().ok());
        Self::new(String::from_utf8_lossy(&written.unwrap_or_default()).into_owned(), Vec::new())
    }

    fn of_table(rows: &[Vec<String>]) -> Self {
        let columns = rows.first().map_or(0, Vec::len);
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns).map(width).collect();
        let line = |row: &Vec<String>| {
            let pad = |(cell, width): (&String, &usize)| {
                printable(cell) + &" ".repeat(width - cell.chars().count())
            };
            row.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
        };
        Self::new(rows.iter().map(line).collect(), Vec::new())
    }
}

/// Users' text as a CSV cell that no spreadsheet takes for a formula.
fn inert(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}

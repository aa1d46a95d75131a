//! A sweep's rows, point by point or all together, and its plots.

use serde_json::{Value as Json, json};

use super::{
    Style, figures, inert, page,
    plot::{Plot, PlottedRange, Series},
    results,
};
use crate::{
    diagnostic::printable,
    formats::Export,
    study::{Point, Report, Results, Sweep},
};

impl<T> Point<T> {
    /// The swept constants, as in `N=4, rate=0.001`.
    pub fn label(&self) -> String {
        self.constants
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The header if `is_first`, and the rows; each with the swept constants after its first `own`
    /// cells.
    fn csv(
        &self,
        header: Vec<String>,
        own: usize,
        rows: impl Fn(&T) -> Vec<Vec<String>>,
        is_first: bool,
    ) -> Export {
        // A constant may have the name of one of our columns.
        let column = |name: &String| {
            if header.contains(name) {
                format!("constant {name}")
            } else {
                inert(name)
            }
        };

        let names: Vec<String> = self
            .constants
            .iter()
            .map(|constant| column(&constant.0))
            .collect();
        let values: Vec<String> = self
            .constants
            .iter()
            .map(|constant| constant.1.clone())
            .collect();
        let spliced =
            |row: &[String], constants: &[String]| [&row[..own], constants, &row[own..]].concat();
        let rows = self
            .result
            .iter()
            .flat_map(rows)
            .map(|row| spliced(&row, &values));
        Export::of_csv(
            &is_first
                .then(|| spliced(&header, &names))
                .into_iter()
                .chain(rows)
                .collect::<Vec<_>>(),
        )
    }
}

impl Point<Results> {
    /// This point's rows, after the header if it `is_first`. JSON does not come in parts, so it
    /// gives none.
    pub fn render(&self, style: Style, is_first: bool) -> Export {
        match style {
            Style::Table => self.table(is_first),
            Style::Csv => self.csv(
                results::csv_header(self.statistics),
                results::CSV_HEADER.len(),
                Results::csv_rows,
                is_first,
            ),
            Style::Json => Export::new(String::new(), Vec::new()),
        }
    }

    /// Later rows are not known yet, so the columns of numbers have widths that most numbers fit.
    fn table(&self, is_first: bool) -> Export {
        let results = self.result.as_ref().ok();
        let rows = results
            .map(|own| own.table_rows(self.statistics))
            .unwrap_or_default();
        let header = results.map_or_else(
            || results::table_header(self.statistics),
            |own| own.table_header(self.statistics),
        );
        let property = rows
            .iter()
            .map(|row| row[0].chars().count())
            .fold(header[0].len(), usize::max);
        let widths: Vec<usize> = self
            .constants
            .iter()
            .map(|constant| constant.0.chars().count().max(8))
            .chain([property, 7, 13, 30, 0])
            .collect();

        let line = |constants: Vec<&String>, row: &Vec<String>| {
            let cells = constants
                .into_iter()
                .chain(row)
                .zip(&widths)
                .map(|(cell, &width)| format!("{:width$}", printable(cell)));
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
        };

        let head = is_first.then(|| {
            line(
                self.constants.iter().map(|constant| &constant.0).collect(),
                &header,
            )
        });
        let body = rows.iter().map(|row| {
            line(
                self.constants.iter().map(|constant| &constant.1).collect(),
                row,
            )
        });
        Export::new(head.into_iter().chain(body).collect(), Vec::new())
    }
}

impl Point<Report> {
    /// This point's rows of CSV, after the header if it `is_first`. Other styles do not come in
    /// parts. Later points are not known yet, so there is never a column `limit`.
    pub fn render(&self, style: Style, is_first: bool) -> Export {
        match style {
            Style::Csv => self.figures(false, is_first),
            _ => Export::new(String::new(), Vec::new()),
        }
    }

    fn figures(&self, has_limits: bool, is_first: bool) -> Export {
        let own = figures::csv_header(false, false).len();
        self.csv(
            figures::csv_header(self.statistics.is_some(), has_limits),
            own,
            |report| report.csv_rows(has_limits),
            is_first,
        )
    }
}

impl<T> Sweep<T> {
    fn joined(&self, render: impl Fn(&Point<T>, bool) -> Export) -> Export {
        Export::new(
            self.points
                .iter()
                .enumerate()
                .map(|(index, point)| render(point, index == 0).text)
                .collect(),
            Vec::new(),
        )
    }

    pub(super) fn answered(&self) -> impl Iterator<Item = (&Point<T>, &T)> {
        self.points
            .iter()
            .filter_map(|point| Some((point, point.result.as_ref().ok()?)))
    }

    fn json_errors(&self) -> Vec<Json> {
        let error = |point: &Point<T>| {
            let number = |text: &String| serde_json::from_str(text).unwrap_or_else(|_| json!(text));
            let constants: serde_json::Map<_, _> = point
                .constants
                .iter()
                .map(|(name, value)| (name.clone(), number(value)))
                .collect();
            Some(json!({"constants": constants, "error": point.result.as_ref().err()?.to_string()}))
        };
        self.points.iter().filter_map(error).collect()
    }

    /// Plots what `values` names against the constant with the most values. The other constants
    /// make further series, and values of one name in one point make a band.
    pub(super) fn plot_of(
        &self,
        title: &str,
        width: f64,
        values: impl Fn(&T) -> Vec<(&str, PlottedRange)>,
    ) -> Plot {
        let constants = self
            .points
            .first()
            .map_or(&[][..], |point| &point.constants);
        let count = |axis: &usize| {
            self.points
                .iter()
                .map(|point| &point.constants[*axis].1)
                .collect::<hashbrown::HashSet<_>>()
                .len()
        };
        let axis = (0..constants.len()).max_by_key(count);
        let mut series = Vec::<Series>::new();
        let mut positions = hashbrown::HashMap::new();

        for (point, result) in self.answered() {
            let x = axis
                .and_then(|axis| point.constants[axis].1.parse().ok())
                .unwrap_or(0.0);
            let others = point
                .constants
                .iter()
                .enumerate()
                .filter(|entry| Some(entry.0) != axis);
            let others: Vec<String> = others
                .map(|(_, (name, value))| format!("{name}={value}"))
                .collect();
            for (name, extent) in values(result) {
                let parts = others
                    .iter()
                    .map(String::as_str)
                    .chain([name])
                    .filter(|part| !part.is_empty());
                let position = *positions
                    .entry(parts.collect::<Vec<_>>().join(", "))
                    .or_insert_with_key(|name| {
                        series.push(Series {
                            name: name.clone(),
                            points: Vec::new(),
                        });
                        series.len() - 1
                    });
                series[position].add(x, extent);
            }
        }

        Plot {
            title: title.to_owned(),
            x_label: axis
                .map(|axis| constants[axis].0.clone())
                .unwrap_or_default(),
            series,
            width,
        }
    }
}

impl Sweep<Results> {
    /// All the rows. JSON has the shape of [`Results::render`], with the largest model's size and a
    /// list of `"errors"`.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Json => Export::of_json(&self.json()),
            _ => self.joined(|point, is_first| point.render(style, is_first)),
        }
    }

    pub(super) fn json(&self) -> Json {
        let size = self
            .answered()
            .map(|point| point.1.size)
            .max_by_key(|size| size.states);
        let results: Vec<Json> = self
            .answered()
            .flat_map(|point| point.1.json_rows())
            .collect();
        let mut errors = self.json_errors();
        errors.extend(self.answered().flat_map(|point| point.1.json_errors()));
        json!({"model": size, "results": results, "errors": errors})
    }

    /// Draws each property as SVG, with a band between its min and its max.
    pub fn plot(&self) -> Export {
        fn values(results: &Results) -> Vec<(&str, PlottedRange)> {
            results
                .outcomes
                .iter()
                .map(|own| {
                    (
                        results::title(own),
                        PlottedRange::of(own.bounds, &own.limit)
                            .or_interval(own.bounds, own.confidence()),
                    )
                })
                .collect()
        }
        let mut plot = self.plot_of("", 720.0, values);
        plot.title = format!("Results by {}", plot.x_label);
        Export::of_markup(plot.draw())
    }
}

impl Sweep<Report> {
    /// All the reports, in the styles of [`Report::render`]. The page begins with a comparison.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Table => page::of_sweep(self),
            Style::Csv => {
                let has_limits = self.answered().any(|point| point.1.falls_short());
                self.joined(|point, is_first| point.figures(has_limits, is_first))
            }
            Style::Json => Export::of_json(&self.json()),
        }
    }

    pub(super) fn json(&self) -> Json {
        let reports: Json = self.answered().map(|point| point.1.json()).collect();
        json!({"version": figures::VERSION, "reports": reports, "errors": self.json_errors()})
    }

    /// Draws the unreliability at the end of the mission as SVG.
    pub fn plot(&self) -> Export {
        Export::of_markup(
            self.plot_measure(
                "unreliability",
                "Unreliability at the end of the mission",
                720.0,
            )
            .draw(),
        )
    }

    pub(super) fn plot_measure(&self, measure: &str, title: &str, width: f64) -> Plot {
        self.plot_of(title, width, |report| {
            report
                .headline(measure)
                .into_iter()
                .map(|figure| ("", PlottedRange::of_figure(figure)))
                .collect()
        })
    }
}

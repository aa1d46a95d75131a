//! One run as a table, as CSV, as JSON and as a plot.

use serde_json::json;

use super::plot::{Plot, PlottedRange, Series};
use super::{Style, inert, strings};
use crate::formats::Export;
use crate::numeric::Bounds;
use crate::numeric::decimal::{round_nearest, shortest};
use crate::study::{Trace, TraceStep};

impl Trace {
    /// A row for the start and for each firing. CSV has a column for each variable.
    pub fn render(&self, style: Style) -> Export {
        let fires = |step: &TraceStep| step.fires.clone().unwrap_or_default();
        match style {
            Style::Table => {
                let rows = self.steps.iter().map(|step| {
                    vec![
                        shortest(round_nearest(step.time, 9)),
                        fires(step),
                        step.state.clone(),
                    ]
                });
                Export::of_table(
                    &[strings(["time", "fires", "state"])]
                        .into_iter()
                        .chain(rows)
                        .collect::<Vec<_>>(),
                )
            }
            Style::Csv => {
                let column = |name: &String| {
                    if ["time", "fires"].contains(&&**name) {
                        format!("variable {name}")
                    } else {
                        inert(name)
                    }
                };
                let header = [
                    strings(["time", "fires"]),
                    self.variables.iter().map(column).collect(),
                ]
                .concat();
                let row = |step: &TraceStep| {
                    [shortest(step.time), inert(&fires(step))]
                        .into_iter()
                        .chain(step.values.iter().map(i64::to_string))
                        .collect()
                };
                Export::of_csv(
                    &[header]
                        .into_iter()
                        .chain(self.steps.iter().map(row))
                        .collect::<Vec<_>>(),
                )
            }
            Style::Json => {
                let steps: Vec<_> = self.steps.iter().map(|step| json!({"time": step.time, "fires": step.fires, "values": step.values})).collect();
                Export::of_json(
                    &json!({"version": 1, "variables": self.variables, "steps": steps, "limit": self.limit}),
                )
            }
        }
    }

    /// Draws each variable that changes as a line of steps, in SVG.
    pub fn plot(&self) -> Export {
        let end = self
            .steps
            .last()
            .filter(|_| self.limit.is_some())
            .map_or(self.until, |last| last.time);
        let point =
            |time: f64, value: i64| (time, PlottedRange::of(Bounds::exact(value as f64), &None));
        let series = |(variable, name): (usize, &String)| {
            let mut value = self.steps.first()?.values[variable];
            let mut points = vec![point(0.0, value)];
            for step in &self.steps {
                let before = std::mem::replace(&mut value, step.values[variable]);
                points.extend(
                    [point(step.time, before), point(step.time, value)]
                        .into_iter()
                        .filter(|_| before != value),
                );
            }
            points.push(point(end, value));
            (points.len() > 2 || self.steps.len() == 1).then(|| Series {
                name: name.clone(),
                points,
            })
        };
        let series = self
            .variables
            .iter()
            .enumerate()
            .filter_map(series)
            .collect();
        Export::of_markup(
            Plot {
                title: "One random run".to_owned(),
                x_label: "time".to_owned(),
                series,
                width: 720.0,
            }
            .draw(),
        )
    }
}

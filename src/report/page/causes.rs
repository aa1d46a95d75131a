//! The parts of a report that tell why the system fails. Their numbers are estimates.

use maud::{Markup, html};

use super::{measures::rounded, remarks};
use crate::{diagnostic::printable, study::Report};

const MOST_ROWS: usize = 25;

fn bar(value: f64, largest: f64) -> Markup {
    let share = if largest > 0.0 {
        value.abs() / largest
    } else {
        0.0
    };
    html! { (rounded(value, 3)) span.bar style={"width:" ((100.0 * share).round()) "%"} {} }
}

fn rest(count: usize) -> Markup {
    html! { @if count > MOST_ROWS { p.aside { "The JSON report holds all " (count) "." } } }
}

pub(super) fn weak_points(report: &Report) -> Markup {
    let points = &report.sensitivities;
    let events = &report.importance;
    let largest = points
        .iter()
        .flat_map(|point| [point.mttf, point.unavailability])
        .flatten()
        .map(f64::abs)
        .fold(0.0, f64::max);
    let [birnbaum, criticality] = events.iter().fold([0.0, 0.0], |[a, b], event| {
        [event.birnbaum.abs().max(a), event.criticality.abs().max(b)]
    });
    html! {
        h2 { "Weak points" }
        @if let Some(first) = points.first() {
            p { "The elasticity is the change of a measure, in percent, if one rate or constant rises by 1%. These are estimates, without bounds." }
            table {
                thead {
                    tr {
                        th { "Rate or constant" }
                        @if first.mttf.is_some() { th { "Mean time to failure" } }
                        @if first.unavailability.is_some() { th { "Unavailability" } }
                    }
                }
                @for point in points.iter().take(MOST_ROWS) {
                    tr {
                        th { span.aside { (point.kind) " " } (printable(&point.name)) }
                        @for value in [point.mttf, point.unavailability].into_iter().flatten() { td { (bar(value, largest)) } }
                    }
                }
            }
            (rest(points.len()))
        }
        @if !events.is_empty() {
            p {
                "Birnbaum's importance is how much the chance of being down at the end of the mission rises with the event's own. "
                "The criticality is the share of that chance that is due to the event. These are estimates, without bounds."
            }
            table {
                thead { tr { th { "Event" } th { "Birnbaum" } th { "Criticality" } th { "Own chance" } } }
                @for event in events.iter().take(MOST_ROWS) {
                    tr {
                        th { (printable(&event.event)) }
                        td { (bar(event.birnbaum, birnbaum)) }
                        td { (bar(event.criticality, criticality)) }
                        td { (rounded(event.probability, 3)) }
                    }
                }
            }
            (rest(events.len()))
        }
        (remarks(report, "weak_points"))
        (remarks(report, "importance"))
    }
}

pub(super) fn way(report: &Report) -> Markup {
    let is_explained = report.remarks.iter().any(|remark| remark.0 == "way");
    html! {
        h2 { "The likeliest way to fail" }
        (remarks(report, "way"))
        @if let Some(way) = &report.path {
            p { "From " code { (printable(&way.steps[0].1)) } ", a run takes exactly these steps with a chance of about " (rounded(way.probability, 3)) "." }
            ol {
                @for (index, (fires, state)) in way.steps.iter().enumerate().skip(1) {
                    @let is_after_gap = way.omitted > 0 && index >= way.steps.len() / 2;
                    li value=(index + if is_after_gap { way.omitted } else { 0 }) {
                        @if let Some(fires) = fires { strong { (printable(fires)) } small { (printable(state)) } } @else { (printable(state)) }
                    }
                }
            }
            @if way.omitted > 0 { p.aside { (way.omitted) " steps in the middle are left out." } }
        } @else if !is_explained {
            p { "No run leads to a failure." }
        }
    }
}

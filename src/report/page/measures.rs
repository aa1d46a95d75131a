//! The tables of numbers with guaranteed bounds.

use maud::{Markup, html};

use crate::report::statistical;
use crate::{
    automaton::Optimum,
    diagnostic::printable,
    numeric::decimal::{round_nearest, shortest},
    report::has_single_value,
    study::{Figure, Report, TimeUnit},
};

/// A measure's name in files, its title, whether more is better, and whether it is a time.
const MEASURES: [(&str, &str, bool, bool); 10] = [
    ("mttf", "Mean time to failure", true, true),
    (
        "unreliability",
        "Unreliability over the mission",
        false,
        false,
    ),
    ("downtime", "Expected downtime in the mission", false, true),
    (
        "point_unavailability",
        "Unavailability at the end of the mission",
        false,
        false,
    ),
    (
        "unavailability",
        "Steady-state unavailability",
        false,
        false,
    ),
    ("nines", "Nines of availability", true, false),
    ("downtime_per_year", "Downtime a year", false, true),
    (
        "failure_frequency",
        "Failures per unit of time",
        false,
        false,
    ),
    ("mtbf", "Mean time between failures", true, true),
    ("mean_down_time", "Mean down time", false, true),
];

const UNITS: [(TimeUnit, &str); 5] = [
    (TimeUnit::Year, "years"),
    (TimeUnit::Day, "days"),
    (TimeUnit::Hour, "hours"),
    (TimeUnit::Minute, "minutes"),
    (TimeUnit::Second, "seconds"),
];

/// The name of the unit of time after `amount`.
pub(super) fn unit(report: &Report, amount: f64) -> &'static str {
    match UNITS
        .iter()
        .find(|unit| Some(unit.0) == report.options.time_unit)
    {
        Some((_, name)) if amount == 1.0 => name.trim_end_matches('s'),
        Some((_, name)) => name,
        None if amount == 1.0 => "unit of time",
        None => "units of time",
    }
}

/// A number to be read at a glance.
pub(super) fn rounded(value: f64, digits: usize) -> String {
    match round_nearest(value, digits) {
        f64::INFINITY => "infinite".to_owned(),
        value if value.abs() >= 1e7 => format!("{value:e}"),
        value => shortest(value),
    }
}

fn cell(report: &Report, figure: &Figure, is_time: bool) -> Markup {
    let [value, lower, upper] = report.numbers(figure);
    // A time is also given in the unit that suits its size.
    let restated = report
        .options
        .time_unit
        .filter(|_| is_time && value.is_normal())
        .and_then(|own| {
            let amount = |unit: TimeUnit| value / own.per_year() * unit.per_year();
            let (unit, name) = UNITS
                .into_iter()
                .find(|unit| amount(unit.0) >= 2.0)
                .unwrap_or(UNITS[4]);
            (unit != own).then(|| format!(" ({} {name})", rounded(amount(unit), 3)))
        });

    html! {
        @if has_single_value(figure.bounds, &figure.limit) {
            strong { (rounded(value, if figure.confidence().is_some() { 3 } else { 5 })) }
            @if is_time && value.is_finite() && report.options.time_unit.is_some() { " " (unit(report, value)) }
            @if let Some(restated) = restated { span.aside { (restated) } }
        } @else {
            "Only bounds are known"
        }
        @if let Some(confidence) = figure.confidence() { small.limit { (statistical(confidence)) } }
        @if lower != upper { small { span.number { "[" (shortest(lower)) "," } " " span.number { (shortest(upper)) "]" } } }
        @if let Some(limit) = &figure.limit { small.limit { "Wider than asked: " (limit) "." } }
    }
}

/// One row for each measure among `figures`, or that is explained if `with_remarks`.
pub(super) fn table(report: &Report, figures: &[&Figure], with_remarks: bool) -> Markup {
    let has_cases = figures.iter().any(|figure| figure.optimum.is_some());
    let row = |(measure, title, is_good, is_time): (&str, &str, bool, bool)| {
        let mut own: Vec<&Figure> = figures
            .iter()
            .copied()
            .filter(|figure| figure.measure == measure)
            .collect();
        own.sort_by_key(|figure| (figure.optimum == Some(Optimum::Max)) != is_good);
        let remark = report
            .remarks
            .iter()
            .find(|remark| with_remarks && remark.0 == measure)
            .map(|remark| &remark.1);

        // A system that stays down has a share of downtime, but no steady state to speak of.
        let is_shown = !own.is_empty() && (remark.is_none() || measure != "unavailability");
        html! {
            @if is_shown {
                tr {
                    th { (title) @if let Some(remark) = remark { small { (remark) } } }
                    @for figure in own { td { (cell(report, figure, is_time)) } }
                }
            } @else if let Some(remark) = remark {
                tr { th { (title) } td.aside colspan=(1 + usize::from(has_cases)) { (remark) } }
            }
        }
    };
    html! {
        table {
            thead { tr { th { "Measure" } @if has_cases { th { "Best case" } th { "Worst case" } } @else { th { "Value" } } } }
            tbody { @for measure in MEASURES { (row(measure)) } }
        }
    }
}

pub(super) fn summary(report: &Report) -> Markup {
    let figures: Vec<&Figure> = MEASURES
        .iter()
        .flat_map(|measure| report.headline(measure.0))
        .collect();
    html! {
        h2 { "Summary" }
        p.aside {
            @if report.is_statistical() {
                "Figures with a confidence interval are estimates from random runs. Their intervals are statistical, and no guarantee."
            } @else {
                "Each true value lies within the bounds below it, or is exact."
            }
            @if figures.iter().any(|figure| figure.optimum.is_some()) {
                " The model leaves choices open, and each row takes the best and the worst way to make them."
            }
        }
        (table(report, &figures, true))
    }
}

/// A measure at a glance, from its least to its greatest case.
pub(super) fn range(report: &Report, measure: &str) -> String {
    let at_a_glance = |figure: &Figure| {
        if figure.confidence().is_some() && has_single_value(figure.bounds, &figure.limit) {
            return format!("~{}", rounded(figure.bounds.value(), 3));
        } else if has_single_value(figure.bounds, &figure.limit) {
            return rounded(figure.bounds.value(), 5);
        }
        let [_, lower, upper] = report.numbers(figure).map(shortest);
        format!("[{lower}, {upper}]")
    };
    let mut ends: Vec<String> = report
        .headline(measure)
        .into_iter()
        .map(at_a_glance)
        .collect();
    ends.dedup();
    if ends.is_empty() {
        "not defined".to_owned()
    } else {
        ends.join(" to ")
    }
}

/// The figures whose names begin with `prefix`.
pub(super) fn averages(report: &Report, prefix: &str, [subject, title]: [&str; 2]) -> Markup {
    let figures: Vec<&Figure> = report
        .figures
        .iter()
        .filter(|figure| figure.measure.starts_with(prefix))
        .collect();
    let cases = if figures.iter().any(|figure| figure.optimum.is_some()) {
        2
    } else {
        1
    };
    html! {
        table {
            thead { tr { th { (subject) } @if cases == 2 { th { (title) ", least" } th { "Most" } } @else { th { (title) } } } }
            tbody {
                @for row in figures.chunks(cases) {
                    tr {
                        th { (printable(&row[0].measure[prefix.len()..row[0].measure.len() - 1])) }
                        @for figure in row { td { (cell(report, figure, false)) } }
                    }
                }
            }
        }
    }
}

//! A report as one page of HTML. `maud` escapes all that is put into it.

mod causes;
mod measures;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::plot::{Plot, PlottedRange, Series};
use crate::{
    diagnostic::printable,
    formats::Export,
    numeric::decimal::shortest,
    study::{Report, Sweep},
};

const PLOT_WIDTH: f64 = 380.0;

pub(super) fn of_report(report: &Report) -> Export {
    page(Some(report), sections(report))
}

pub(super) fn of_sweep(sweep: &Sweep<Report>) -> Export {
    /// The page would grow beyond use with more reports in full.
    const MOST_IN_FULL: usize = 50;
    let compared = [
        ("mttf", "Mean time to failure"),
        ("unavailability", "Unavailability"),
        ("unreliability", "Unreliability"),
    ];
    let content = html! {
        h2 { "Comparison" }
        @if sweep.answered().any(|point| point.1.is_statistical()) { p.aside { "Figures after a tilde are statistical estimates." } }
        div.plots {
            @for (measure, title) in compared {
                @let plot = sweep.plot_measure(measure, title, PLOT_WIDTH);
                @if !plot.series.is_empty() { (plot.draw()) }
            }
        }
        table {
            thead { tr { th { "Constants" } @for (_, title) in compared { th { (title) } } } }
            @for point in &sweep.points {
                tr {
                    th { (point.label()) }
                    @match &point.result {
                        Ok(report) => @for (measure, _) in compared { td { (measures::range(report, measure)) } },
                        Err(error) => td.limit colspan="3" { (printable(error.message())) },
                    }
                }
            }
        }
        h2 { "Each point in full" }
        @for (point, report) in sweep.answered().take(MOST_IN_FULL) {
            details { summary { (point.label()) } (sections(report)) }
        }
        @if sweep.answered().count() > MOST_IN_FULL { p { "The first " (MOST_IN_FULL) " are shown. The CSV and the JSON hold all." } }
    };
    page(sweep.answered().next().map(|point| point.1), content)
}

fn page(report: Option<&Report>, content: Markup) -> Export {
    let file = report
        .and_then(|report| report.provenance.file.as_deref())
        .unwrap_or("a model");
    let title = format!(
        "Dependability of {}",
        printable(file.rsplit(['/', '\\']).next().unwrap_or(file))
    );
    Export::of_markup(html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (title) }
                @if let Some(report) = report {
                    p {
                        "The system is down when " code { (printable(report.options.down.as_deref().unwrap_or_default())) }
                        ". The mission lasts " (shortest(report.options.mission)) " " (measures::unit(report, report.options.mission)) "."
                    }
                }
                (content)
            }
        }
    })
}

fn sections(report: &Report) -> Markup {
    html! {
        (measures::summary(report))
        (curves(report))
        (causes::weak_points(report))
        (causes::way(report))
        (net(report))
        (provenance(report))
    }
}

/// What the report has to say about `topic`.
fn remarks(report: &Report, topic: &str) -> Markup {
    html! { @for (_, text) in report.remarks.iter().filter(|remark| remark.0 == topic) { p.aside { (text) } } }
}

fn curves(report: &Report) -> Markup {
    let plot = |measure: &str, title: &str| {
        let own = report
            .figures
            .iter()
            .filter(|figure| figure.measure.trim_end_matches("_before") == measure);
        let mut points: Vec<_> = own
            .filter_map(|figure| {
                Some((
                    figure.time?,
                    figure.measure == measure,
                    PlottedRange::of_figure(figure),
                ))
            })
            .collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

        let mut series = Series {
            name: String::new(),
            points: Vec::new(),
        };
        for side in points.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            series.points.push((side[0].0, side[0].2));
            side[1..].iter().for_each(|own| series.add(own.0, own.2));
        }

        let title = title.to_owned();
        let x_label = report.options.time_unit.map_or("time".to_owned(), |_| {
            format!("time in {}", measures::unit(report, 2.0))
        });
        (!series.points.is_empty()).then(|| {
            Plot {
                title,
                x_label,
                series: vec![series],
                width: PLOT_WIDTH,
            }
            .draw()
        })
    };

    let plots = [
        ("unreliability", "Unreliability"),
        ("point_unavailability", "Point unavailability"),
        ("downtime", "Expected downtime"),
    ];
    html! {
        h2 { "Over the mission" }
        p.aside {
            "The chance of having failed by each time, that of being down at it, and the time spent down until then."
            @if report.headline("unreliability").len() > 1 { " A band lies between the best and the worst case." }
        }
        (remarks(report, "curves"))
        div.plots { @for (measure, title) in plots { @if let Some(plot) = plot(measure, title) { (plot) } } }
    }
}

fn net(report: &Report) -> Markup {
    let has_averages = report
        .figures
        .iter()
        .any(|figure| figure.measure.starts_with("tokens("));
    let has_remarks = report.remarks.iter().any(|remark| remark.0 == "tokens");
    html! {
        @if has_averages || has_remarks {
            h2 { "The net" }
            // The drawing's writer has escaped the names in it.
            @if let Some(drawing) = &report.drawing { (PreEscaped(&drawing[drawing.find("<svg").unwrap_or(drawing.len())..])) }
            (remarks(report, "tokens"))
            @if has_averages {
                div.pair {
                    (measures::averages(report, "tokens(", ["Place", "Mean tokens in the long run"]))
                    (measures::averages(report, "throughput(", ["Transition", "Firings per unit of time"]))
                }
            }
        }
        @if let Some(confused) = &report.confused {
            h2 { "Confusion" }
            p { "The order of some immediate transitions changes what else can fire:" }
            ul { @for case in &confused.cases { li { (printable(case)) } } }
            @match &confused.flag {
                Some(flag) => p { "The figures above let the weights settle that order. Left open, with " code { (flag) } ", it moves them this far:" },
                None => p { "The figures above leave that order open. It moves them this far at most:" },
            }
            (measures::table(report, &confused.figures.iter().collect::<Vec<_>>(), false))
        }
    }
}

fn provenance(report: &Report) -> Markup {
    let facts = &report.provenance;
    let constants: Vec<String> = facts
        .constants
        .iter()
        .map(|(name, value)| format!("{name} = {value}"))
        .collect();
    html! {
        h2 { "What was analysed" }
        table.facts {
            @if let Some(file) = &facts.file { tr { th { "File" } td { (printable(file)) ", read as " (facts.format) } } }
            @if let Some(hash) = &facts.sha256 { tr { th { "SHA-256" } td { code { (hash) } } } }
            @if !constants.is_empty() { tr { th { "Constants" } td { (printable(&constants.join(", "))) } } }
            @if facts.size.states > 0 { tr { th { "Size" } td { (facts.size.states) " states, " (facts.size.choices) " choices, " (facts.size.transitions) " transitions" } } }
            @if !report.is_statistical() { tr { th { "Precision" } td { (shortest(facts.precision)) ", relative" } } }
            tr { th { "Program" } td { "petrima " (facts.petrima) } }
            tr {
                th { "Assumptions" }
                td { @for note in &facts.assumptions { div { (printable(note)) } } @if facts.assumptions.is_empty() { "None were needed to read the file." } }
            }
        }
    }
}

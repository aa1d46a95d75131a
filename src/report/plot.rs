//! Plots as SVG that needs no script, font or other file.

use maud::{Markup, html};

use super::has_single_value;
use crate::study::Figure;
use crate::{
    diagnostic::printable,
    formats::Export,
    numeric::{
        Bounds,
        decimal::{round_nearest, shortest},
    },
};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555",
];
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];
const FONT: f64 = 13.0;
const LINE: f64 = 19.0;

pub(super) struct Plot {
    pub title: String,
    pub x_label: String,
    pub series: Vec<Series>,
    pub width: f64,
}

/// A line, or a band between the least and the greatest value at each place.
pub(super) struct Series {
    pub name: String,
    pub points: Vec<(f64, PlottedRange)>,
}

/// What a series covers at one place.
#[derive(Clone, Copy)]
pub(super) struct PlottedRange {
    ends: [f64; 2],
    /// The ends are bounds that did not close, so no line may pass through them.
    is_open: bool,
    /// Set if the ends are those of a confidence interval.
    confidence: Option<f64>,
}

impl PlottedRange {
    pub fn of(bounds: Bounds, limit: &Option<String>) -> Self {
        let is_open = !has_single_value(bounds, limit);
        Self {
            ends: if is_open {
                [bounds.lower, bounds.upper]
            } else {
                [bounds.value(); 2]
            },
            is_open,
            confidence: None,
        }
    }

    /// A confidence interval is drawn as a band, whatever its width.
    pub fn or_interval(self, bounds: Bounds, confidence: Option<f64>) -> Self {
        if confidence.is_some() {
            Self {
                ends: [bounds.lower, bounds.upper],
                confidence,
                ..self
            }
        } else {
            self
        }
    }

    pub fn of_figure(figure: &Figure) -> Self {
        Self::of(figure.bounds, &figure.limit).or_interval(figure.bounds, figure.confidence())
    }
}

/// Maps values onto pixels.
struct Axis {
    ticks: Vec<f64>,
    range: [f64; 2],
    pixels: [f64; 2],
    is_log: bool,
}

impl Axis {
    /// A linear axis whose values come near 0 starts there.
    fn new(values: impl Iterator<Item = f64>, pixels: [f64; 2], may_be_log: bool) -> Self {
        let (least, most) = values
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |ends, value| {
                (ends.0.min(value), ends.1.max(value))
            });
        if may_be_log && least > 0.0 && most > 1e3 * least {
            let first = least.log10().floor().max(most.log10().ceil() - 60.0);
            let last = most.log10().ceil().min(308.0);
            let stride = ((last - first) / 6.0).ceil() as usize;
            let ticks = (first as i32..=last as i32)
                .rev()
                .step_by(stride)
                .map(|power| 10f64.powi(power));
            return Self {
                ticks: ticks.collect(),
                range: [first, last],
                pixels,
                is_log: true,
            };
        }

        let (least, most) = match (least, most) {
            _ if least > most || most.abs().max(least.abs()) < 1e-290 => (0.0, 1.0),
            _ if most - least <= 1e-5 * most.abs() => (least.min(0.0), most.max(0.0)),
            _ if least > 0.0 && least < 0.3 * most => (0.0, most),
            ends => ends,
        };
        let rough = (most - least) / 5.0;
        let unit = 10f64.powf(rough.log10().floor());
        let step = unit
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|factor| factor * unit >= 0.999 * rough)
                .unwrap_or(10.0);

        let first = (least / step + 1e-9).floor();
        let last = (most / step - 1e-9).ceil();
        let range = if may_be_log {
            [first * step, last * step]
        } else {
            [least, most]
        };
        let ticks = (0..=(last - first) as i32).map(|index| (first + f64::from(index)) * step);
        let ticks =
            ticks.filter(|&tick| range[0] - 1e-9 * step <= tick && tick <= range[1] + 1e-9 * step);
        Self {
            ticks: ticks.collect(),
            range,
            pixels,
            is_log: false,
        }
    }

    fn pixel(&self, value: f64) -> f64 {
        let value = if self.is_log { value.log10() } else { value };
        let share = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0);
        ((self.pixels[0] + share * (self.pixels[1] - self.pixels[0])) * 10.0).round() / 10.0
    }
}

fn label(tick: f64) -> String {
    let tick = round_nearest(tick, 8);
    if tick != 0.0 && !(1e-3..1e6).contains(&tick.abs()) {
        format!("{tick:e}")
    } else {
        shortest(tick)
    }
}

/// Users' text, on one line and no wider than `width`.
fn fitted(text: &str, width: f64) -> String {
    let text = printable(text);
    let room = (width / (0.58 * FONT)) as usize;
    if text.chars().count() <= room {
        text
    } else {
        text.chars()
            .take(room.saturating_sub(1))
            .chain(['…'])
            .collect()
    }
}

fn canvas(title: &str, [width, height]: [f64; 2], content: Markup) -> Markup {
    html! {
        svg xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height) viewBox={"0 0 " (width) " " (height)}
            font-family="sans-serif" font-size=(FONT) fill="#222" {
            title { (printable(title)) }
            rect width=(width) height=(height) fill="white" {}
            text x="4" y="16" font-weight="bold" { (fitted(title, 0.9 * width)) }
            (content)
        }
    }
}

fn x_axis(axis: &Axis, name: &str, [top, bottom]: [f64; 2]) -> Markup {
    html! {
        @for &tick in &axis.ticks {
            line x1=(axis.pixel(tick)) x2=(axis.pixel(tick)) y1=(top) y2=(bottom) stroke="#e3e3e3" {}
            text x=(axis.pixel(tick)) y=(bottom + 17.0) text-anchor="middle" { (label(tick)) }
        }
        text x=((axis.pixels[0] + axis.pixels[1]) / 2.0) y=(bottom + 36.0) text-anchor="middle" fill="#555" {
            (fitted(name, axis.pixels[1] - axis.pixels[0]))
        }
    }
}

impl Plot {
    pub fn draw(&self) -> Markup {
        const MOST_SERIES: usize = COLOURS.len() * DASHES.len();
        let series = &self.series[..self.series.len().min(MOST_SERIES)];
        let points = || series.iter().flat_map(|series| &series.points);
        let top = 34.0;
        let bottom = (0.55 * self.width).round();

        // A 0 at the start should not keep the rest off a logarithmic axis.
        let values = || points().flat_map(|point| point.1.ends);
        let logarithmic = Some(Axis::new(
            values().filter(|&value| value > 0.0),
            [bottom, top],
            true,
        ))
        .filter(|axis| axis.is_log);
        let y = logarithmic.unwrap_or_else(|| Axis::new(values(), [bottom, top], true));
        let left = (14.0
            + 0.6
                * FONT
                * y.ticks
                    .iter()
                    .map(|&tick| label(tick).len())
                    .max()
                    .unwrap_or(0) as f64)
            .round();

        let x = Axis::new(
            points().map(|point| point.0),
            [left, self.width - 28.0],
            false,
        );

        let mut keys: Vec<_> = series
            .iter()
            .enumerate()
            .filter(|entry| !entry.1.name.is_empty())
            .map(|(index, series)| (Some(index), series.name.clone()))
            .collect();
        keys.extend((self.series.len() > series.len()).then(|| {
            (
                None,
                format!("{} more are not drawn", self.series.len() - series.len()),
            )
        }));
        if points()
            .any(|(_, extent)| !extent.is_open && extent.ends.iter().any(|end| end.is_infinite()))
        {
            keys.push((None, "infinite values are not drawn".to_owned()));
        }
        if let Some(confidence) = points().find_map(|(_, extent)| extent.confidence) {
            keys.push((
                None,
                format!("a band is a {}", super::statistical(confidence)),
            ));
        }
        if points().any(|(_, extent)| extent.is_open) {
            keys.push((None, "a bar spans bounds that did not close".to_owned()));
        }

        let style = |index: usize| {
            (
                COLOURS[index % COLOURS.len()],
                DASHES[index / COLOURS.len()],
            )
        };
        let content = html! {
            @for &tick in &y.ticks {
                line x1=(left) x2=(x.pixels[1]) y1=(y.pixel(tick)) y2=(y.pixel(tick)) stroke="#e3e3e3" {}
                text x=(left - 6.0) y=(y.pixel(tick) + 4.0) text-anchor="end" { (label(tick)) }
            }
            (x_axis(&x, &self.x_label, [top, bottom]))
            @for (index, series) in series.iter().enumerate() { (series.draw(&x, &y, style(index))) }
            @for (row, (index, name)) in keys.iter().enumerate() {
                @let base = bottom + 58.0 + LINE * row as f64;
                @if let Some((colour, dashes)) = index.map(style) {
                    line x1="4" x2="32" y1=(base - 4.0) y2=(base - 4.0) stroke=(colour) stroke-dasharray=(dashes) stroke-width="2.5" {}
                }
                text x="38" y=(base) { (fitted(name, self.width - 42.0)) }
            }
        };
        canvas(
            &self.title,
            [self.width, bottom + 46.0 + LINE * keys.len() as f64],
            content,
        )
    }
}

impl Series {
    /// Adds a point after the others. At the place of the last one, it widens that.
    pub fn add(&mut self, x: f64, extent: PlottedRange) {
        match self.points.last_mut().filter(|last| last.0 == x) {
            Some((
                _,
                PlottedRange {
                    ends: [low, high],
                    is_open,
                    ..
                },
            )) => {
                *low = low.min(extent.ends[0]);
                *high = high.max(extent.ends[1]);
                *is_open |= extent.is_open;
            }
            None => self.points.push((x, extent)),
        }
    }

    fn draw(&self, x: &Axis, y: &Axis, style: (&str, &str)) -> Markup {
        html! {
            @for run in self.points.chunk_by(|a, b| a.1.is_open == b.1.is_open) {
                @if run[0].1.is_open { (Self::draw_bars(run, x, y, style.0)) } @else { (Self::draw_line(run, x, y, style)) }
            }
        }
    }

    /// A bar whose end is off the axis reaches the edge of the plot.
    fn draw_bars(points: &[(f64, PlottedRange)], x: &Axis, y: &Axis, colour: &str) -> Markup {
        let pixel = |end: f64| y.pixel(if y.is_log { end.max(0.0) } else { end });
        html! {
            @for (place, PlottedRange { ends: [low, high], .. }) in points {
                line x1=(x.pixel(*place)) x2=(x.pixel(*place)) y1=(pixel(*low)) y2=(pixel(*high))
                    stroke=(colour) stroke-opacity="0.35" stroke-width="4" {}
            }
        }
    }

    fn draw_line(
        points: &[(f64, PlottedRange)],
        x: &Axis,
        y: &Axis,
        (colour, dashes): (&str, &str),
    ) -> Markup {
        const MOST_DOTS: usize = 30;
        let edge = |side: usize| -> Vec<[f64; 2]> {
            let ends = points
                .iter()
                .map(|(place, extent)| (*place, extent.ends[side]));
            let shown = ends.filter(|&(_, end)| end.is_finite() && (!y.is_log || end > 0.0));
            shown
                .map(|(place, end)| [x.pixel(place), y.pixel(end)])
                .collect()
        };

        let spell = |points: &mut dyn Iterator<Item = &[f64; 2]>| {
            points
                .map(|[x, y]| format!("{x},{y}"))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let mut edges = vec![edge(0), edge(1)];
        edges.dedup();
        html! {
            @if let [low, high] = &edges[..] {
                polygon points=(spell(&mut low.iter().chain(high.iter().rev()))) fill=(colour) fill-opacity="0.2" {}
            }
            @for edge in &edges {
                polyline points=(spell(&mut edge.iter())) fill="none" stroke=(colour) stroke-dasharray=(dashes) stroke-width="2" {}
                @for [x, y] in edge.iter().filter(|_| edge.len() <= MOST_DOTS) { circle cx=(x) cy=(y) r="3" fill=(colour) {} }
            }
        }
    }
}

/// One row for each name, with a bar wherever it applies.
pub(super) fn timeline(title: &str, spells: &[(&str, [f64; 2])], end: f64) -> Markup {
    const WIDTH: f64 = 720.0;
    const ROW: f64 = 46.0;
    let mut names: Vec<&str> = Vec::new();
    spells
        .iter()
        .for_each(|spell| names.extend((!names.contains(&spell.0)).then_some(spell.0)));
    let x = Axis::new([0.0, end].into_iter(), [24.0, WIDTH - 28.0], false);
    let top = 30.0;
    let bottom = top + ROW * names.len() as f64 + 6.0;
    let content = html! {
        (x_axis(&x, "time since the start", [top, bottom]))
        @for (row, name) in names.iter().enumerate() {
            @let base = top + ROW * row as f64;
            text x="28" y=(base + 18.0) { (fitted(name, WIDTH - 60.0)) }
            @for (_, [from, until]) in spells.iter().filter(|spell| spell.0 == *name) {
                rect x=(x.pixel(*from)) y=(base + 24.0) width=((x.pixel(*until) - x.pixel(*from)).max(1.0)) height="18" fill=(COLOURS[row % COLOURS.len()]) {
                    title { "from " (label(*from)) " to " (label(until.min(end))) }
                }
            }
        }
    };
    canvas(title, [WIDTH, bottom + 46.0], content)
}

impl Export {
    pub(super) fn of_markup(markup: Markup) -> Self {
        Self::new(markup.into_string() + "\n", Vec::new())
    }
}

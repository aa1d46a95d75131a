//! Draws a net: from its saved layout, or from one made for it.

use hashbrown::HashMap;

use super::{labels::Sheet, net_of, tag::Tag};
use crate::{
    diagnostic::Result,
    expr::Expr,
    formats::{Export, Subject},
    model::net::{
        Arc, ArcKind, Delay, Net, Place, Point, Servers, Timing, Transition, algebra::integer,
    },
};

/// Editors let labels overlap, so their layouts are spread out to make room.
const SPREAD: f64 = 1.5;
const RADIUS: f64 = 15.0;
const FONT: f64 = 12.0;
const MARGIN: f64 = 12.0;
const LONGEST_LABEL: usize = 48;

pub(in crate::formats::nets) fn write(subject: &Subject<'_>) -> Result<Export> {
    let mut net = net_of(subject, true)?;
    let notes = Vec::from_iter(
        net.arrange()
            .then(|| "the net has no layout, so it was given one".to_owned()),
    );
    let first = net
        .places
        .first()
        .map(|place| place.position)
        .or(net.transitions.first().map(|first| first.position));
    let mut drawing = Drawing {
        sheet: Sheet::around(spread(first.flatten())),
        shapes: Vec::new(),
        texts: Vec::new(),
    };

    let routes = routes(&net);
    net.arcs
        .iter()
        .zip(&routes)
        .for_each(|(arc, route)| drawing.arc(arc, route));
    net.places.iter().for_each(|place| drawing.place(place));
    net.transitions
        .iter()
        .for_each(|transition| drawing.transition(transition));
    drawing.labels(&net, &routes);

    let [[left, top], [right, bottom]] = drawing.sheet.extent;
    let corner = [left - MARGIN, top - MARGIN].map(f64::floor);
    let size = [right - left, bottom - top].map(|length| (length + 2.0 * MARGIN).ceil());
    let root = Tag::new("svg")
        .set("xmlns", "http://www.w3.org/2000/svg")
        .pair(["width", "height"], size)
        .set(
            "viewBox",
            format!("{} {} {} {}", corner[0], corner[1], size[0], size[1]),
        )
        .with(Tag::new("title").text(if net.name.is_empty() {
            "Petri net"
        } else {
            &net.name
        }))
        .with(
            Tag::new("rect")
                .at(corner)
                .pair(["width", "height"], size)
                .set("fill", "white"),
        )
        .with(
            Tag::new("g")
                .set("stroke", "#222")
                .set("stroke-width", 1.2)
                .set("fill", "white")
                .with_all(drawing.shapes),
        )
        .with(
            Tag::new("g")
                .set("font-family", "sans-serif")
                .set("font-size", FONT)
                .set("text-anchor", "middle")
                .with_all(drawing.texts),
        );
    Ok(Export::new(root.into_document(None), notes))
}

fn spread(position: Option<Point>) -> Point {
    position.unwrap_or_default().map(|pixels| pixels * SPREAD)
}

/// The unit vector from one point to another.
fn heading(from: Point, to: Point) -> Point {
    let length = (to[0] - from[0]).hypot(to[1] - from[1]);
    if length > 0.0 {
        [0, 1].map(|axis| (to[axis] - from[axis]) / length)
    } else {
        [1.0, 0.0]
    }
}

/// The point that lies `along` the heading and `across` it.
fn moved(point: Point, heading: Point, along: f64, across: f64) -> Point {
    [
        point[0] + along * heading[0] - across * heading[1],
        point[1] + along * heading[1] + across * heading[0],
    ]
}

fn middle(a: Point, b: Point) -> Point {
    [0, 1].map(|axis| f64::midpoint(a[axis], b[axis]))
}

fn half_size(transition: &Transition) -> Point {
    [
        if matches!(transition.timing, Timing::Immediate { .. }) {
            2.5
        } else {
            6.5
        },
        RADIUS,
    ]
}

/// The distance from a transition's centre to its rim.
fn reach(transition: &Transition, heading: Point) -> f64 {
    let (sine, cosine) = transition.rotation.to_radians().sin_cos();
    let [x, y] = heading;
    let half = half_size(transition);
    (half[0] / (x * cosine + y * sine).abs()).min(half[1] / (y * cosine - x * sine).abs())
}

/// The points of each arc, from rim to rim. Straight arcs between the same two nodes are bent
/// apart.
fn routes(net: &Net) -> Vec<Vec<Point>> {
    let mut parallel = HashMap::<_, [f64; 2]>::new();
    for arc in net.arcs.iter().filter(|arc| arc.bends.is_empty()) {
        parallel.entry((arc.place, arc.transition)).or_default()[0] += 1.0;
    }
    let route = |arc: &Arc| {
        let transition = &net.transitions[arc.transition];
        let start = spread(net.places[arc.place].position);
        let end = spread(transition.position);
        let mut bends: Vec<Point> = arc.bends.iter().map(|&bend| spread(Some(bend))).collect();
        bends.retain(|bend| {
            [start, end]
                .iter()
                .all(|node| (bend[0] - node[0]).hypot(bend[1] - node[1]) > RADIUS + 3.0)
        });
        if arc.kind == ArcKind::Output {
            bends.reverse();
        }
        if let Some([count @ (2.0..), drawn]) = parallel
            .get_mut(&(arc.place, arc.transition))
            .filter(|_| arc.bends.is_empty())
        {
            bends.push(moved(
                middle(start, end),
                heading(start, end),
                0.0,
                18.0 * (*drawn - (*count - 1.0) / 2.0),
            ));
            *drawn += 1.0;
        }

        let out = heading(start, *bends.first().unwrap_or(&end));
        let back = heading(end, *bends.last().unwrap_or(&start));
        let mut points = [
            vec![moved(start, out, RADIUS, 0.0)],
            bends,
            vec![moved(end, back, reach(transition, back), 0.0)],
        ]
        .concat();
        if arc.kind == ArcKind::Output {
            points.reverse();
        }
        points
    };
    net.arcs.iter().map(route).collect()
}

fn unless_one(expr: &Expr, prefix: &str) -> Option<String> {
    (integer(expr) != Some(1)).then(|| format!("{prefix}{expr}"))
}

fn timing_text(transition: &Transition) -> String {
    let parts = match (&transition.delay, &transition.timing) {
        (Some(Delay::Untimed | Delay::Undecided), _) => [None, None],
        (Some(Delay::Clocked(clocked)), timing) => {
            let servers = match timing {
                Timing::Exponential {
                    servers: Servers::Finite(count),
                    ..
                } => unless_one(count, "\u{d7}"),
                _ => Some("\u{d7}\u{221e}".to_owned()),
            };
            let memory = if clocked.has_age_memory { ", age" } else { "" };
            [Some(format!("{}{memory}", clocked.law)), servers]
        }
        (Some(Delay::Unread(law)), _) => [Some(law.clone()), None],
        (None, Timing::Immediate { weight, priority }) => {
            [unless_one(weight, "w="), unless_one(priority, "prio ")]
        }
        (None, Timing::Exponential { rate, servers }) => match servers {
            Servers::Infinite => [
                Some(format!("\u{3bb}={rate}")),
                Some("\u{d7}\u{221e}".to_owned()),
            ],
            Servers::Finite(count) => {
                [Some(format!("\u{3bb}={rate}")), unless_one(count, "\u{d7}")]
            }
        },
    };
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn circle(centre: Point, radius: f64) -> Tag {
    Tag::new("circle")
        .pair(["cx", "cy"], centre)
        .set("r", radius)
}

fn coordinates([x, y]: Point) -> String {
    format!("{x:.1},{y:.1}")
}

struct Drawing {
    sheet: Sheet,
    shapes: Vec<Tag>,
    texts: Vec<Tag>,
}

impl Drawing {
    fn arc(&mut self, arc: &Arc, route: &[Point]) {
        const ROUNDING: f64 = 14.0;
        route
            .windows(2)
            .for_each(|pair| self.sheet.add_line(pair[0], pair[1]));
        let mut path = format!("M{}", coordinates(route[0]));
        for corner in route.windows(3) {
            let [before, after] = [corner[0], corner[2]].map(|next| {
                let length = (next[0] - corner[1][0]).hypot(next[1] - corner[1][1]);
                coordinates(moved(
                    corner[1],
                    heading(corner[1], next),
                    ROUNDING.min(length / 2.0),
                    0.0,
                ))
            });
            path += &format!(" L{before} Q{} {after}", coordinates(corner[1]));
        }

        let tip = route[route.len() - 1];
        let back = heading(tip, route[route.len() - 2]);
        let line = Tag::new("path")
            .set("d", format!("{path} L{}", coordinates(tip)))
            .set("fill", "none");
        self.shapes.push(line.set_some(
            "stroke-dasharray",
            (arc.kind == ArcKind::Reset).then_some("4 3"),
        ));

        let barbs = [tip, moved(tip, back, 8.0, 3.0), moved(tip, back, 8.0, -3.0)].map(coordinates);
        self.shapes.push(match arc.kind {
            ArcKind::Inhibitor => circle(moved(tip, back, 4.5, 0.0), 4.0),
            _ => Tag::new("polygon")
                .set("points", barbs.join(" "))
                .set("fill", "#222"),
        });
    }

    fn place(&mut self, place: &Place) {
        let centre = spread(place.position);
        self.sheet.add_box(centre, [RADIUS - 3.0; 2]);
        self.shapes
            .push(circle(centre, RADIUS).with(Tag::new("title").text(&place.name)));
        let dots: &[Point] = match integer(&place.initial) {
            Some(0) => &[],
            Some(1) => &[[0.0, 0.0]],
            Some(2) => &[[-5.0, 0.0], [5.0, 0.0]],
            Some(3) => &[[0.0, -5.5], [-5.0, 3.5], [5.0, 3.5]],
            _ => {
                let count = Tag::new("text").at([centre[0], centre[1] + FONT * 0.35]);
                let text = Some(place.initial.to_string()).filter(|text| text.chars().count() <= 3);
                return self
                    .texts
                    .push(count.text(text.as_deref().unwrap_or("\u{2026}")));
            }
        };
        self.shapes.extend(
            dots.iter().map(|dot| {
                circle([centre[0] + dot[0], centre[1] + dot[1]], 2.6).set("fill", "#222")
            }),
        );
    }

    fn transition(&mut self, transition: &Transition) {
        let centre = spread(transition.position);
        let half = half_size(transition);
        self.sheet.add_box(centre, outline(transition));
        let fill = match (&transition.delay, &transition.timing) {
            (Some(Delay::Clocked(_) | Delay::Unread(_)), _) => "#aaa",
            (_, Timing::Immediate { .. }) => "#222",
            _ => "white",
        };
        let turn = format!(
            "rotate({:.1} {:.1} {:.1})",
            transition.rotation, centre[0], centre[1]
        );
        let bar = Tag::new("rect")
            .at([centre[0] - half[0], centre[1] - half[1]])
            .pair(["width", "height"], half.map(|half| 2.0 * half));
        let bar = bar
            .set("fill", fill)
            .set_some("transform", (transition.rotation != 0.0).then_some(turn));
        self.shapes
            .push(bar.with(Tag::new("title").text(&transition.name)));
    }

    fn labels(&mut self, net: &Net, routes: &[Vec<Point>]) {
        for (arc, route) in net.arcs.iter().zip(routes) {
            let weight = if arc.kind == ArcKind::Reset {
                Some("reset".to_owned())
            } else {
                unless_one(&arc.multiplicity, "")
            };
            let anchor = middle(route[(route.len() - 1) / 2], route[route.len() / 2]);
            self.label(anchor, [0.0; 2], None, weight);
        }

        for transition in &net.transitions {
            let guard = transition.guard.as_ref().map(|guard| format!("[{guard}]"));
            let details = Some(timing_text(transition))
                .filter(|text| !text.is_empty())
                .into_iter()
                .chain(guard);
            self.label(
                spread(transition.position),
                outline(transition),
                Some(&transition.name),
                details,
            );
        }

        for place in &net.places {
            let tokens = Some(place.initial.to_string()).filter(|text| text.chars().count() > 3);
            let capacity = place
                .capacity
                .as_ref()
                .map(|capacity| format!("\u{2264} {capacity}"));
            self.label(
                spread(place.position),
                [RADIUS - 2.0; 2],
                Some(&place.name),
                tokens.into_iter().chain(capacity),
            );
        }

        let constants = net.constants.iter().map(|constant| match &constant.value {
            Some(value) => format!("{} = {value}", constant.name),
            None => format!("{} = ?", constant.name),
        });
        let [[left, _], [_, bottom]] = self.sheet.extent;
        for (row, text) in (2..).zip(constants.map(|text| shortened(&text))) {
            let half = half_width(&text);
            let baseline = bottom + f64::from(row) * (FONT + 3.0);
            self.sheet.add_box([left + half, baseline], [half, 1.0]);
            self.texts.push(
                Tag::new("text")
                    .at([left, baseline])
                    .set("text-anchor", "start")
                    .set("fill", DETAIL)
                    .text(text),
            );
        }
    }

    fn label(
        &mut self,
        anchor: Point,
        own: Point,
        name: Option<&str>,
        details: impl IntoIterator<Item = String>,
    ) {
        let lines = name.map(|name| (shortened(name), "#111")).into_iter();
        let lines: Vec<_> = lines
            .chain(details.into_iter().map(|text| (shortened(&text), DETAIL)))
            .collect();
        let Some(width) = lines
            .iter()
            .map(|line| half_width(&line.0))
            .reduce(f64::max)
        else {
            return;
        };
        let height = lines.len() as f64 * (FONT + 1.0) / 2.0;
        let [x, y] = self.sheet.place(anchor, own, [width, height - 1.0]);

        for (row, (text, colour)) in lines.into_iter().enumerate() {
            let baseline = y - height + FONT * 0.85 + row as f64 * (FONT + 1.0);
            self.texts.push(
                Tag::new("text")
                    .at([x, baseline])
                    .set("fill", colour)
                    .text(text),
            );
        }
    }
}

/// The colour of all text but names.
const DETAIL: &str = "#1a55a0";

/// The half size of the upright box around a transition.
fn outline(transition: &Transition) -> Point {
    let (sine, cosine) = transition.rotation.to_radians().sin_cos();
    let [x, y] = half_size(transition);
    [
        x * cosine.abs() + y * sine.abs(),
        x * sine.abs() + y * cosine.abs(),
    ]
}

fn half_width(text: &str) -> f64 {
    let is_wide = |letter: char| "MWmw@".contains(letter) || letter >= '\u{2e80}';
    text.chars()
        .map(|letter| if is_wide(letter) { 0.5 } else { 0.3 })
        .sum::<f64>()
        * FONT
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_LABEL) {
        Some((end, _)) => format!("{}\u{2026}", &text[..end]),
        None => text.to_owned(),
    }
}

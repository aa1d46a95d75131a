//! The syntax of `.aut`: a graph whose labels are still plain text.

use dashu_ratio::RBig;

use crate::{
    diagnostic::{Error, Result, Source, Span},
    formats::lines::{self, Interner},
    numeric::{Rows, decimal},
};

#[derive(Default)]
pub(in crate::formats) struct Lts {
    pub states: usize,
    pub initial: Vec<(u32, f64)>,
    /// The source and label of each edge.
    pub edges: Vec<(u32, u32)>,
    /// Each edge's distribution over targets.
    pub targets: Rows,
    /// Each label, and where it first appears.
    pub labels: Vec<(String, Span)>,
    pub notes: Vec<String>,
}

pub(in crate::formats) fn parse(source: &Source) -> Result<Lts> {
    let mut lines = source
        .text()
        .split('\n')
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let header = lines.next().unwrap_or(source.text());
    let fields = header
        .strip_prefix("des")
        .and_then(bracketed)
        .map(|inner| inner.split(',').map(str::trim).collect::<Vec<_>>());
    let Some(&[initial, declared, states]) = fields.as_deref() else {
        return Err(Error::at(
            &source.span_of(header),
            "expected a header `des (initial state, edges, states)`",
        ));
    };

    let mut graph = Lts {
        states: lines::declared_states(source, states)?,
        ..Lts::default()
    };
    distribution(source, initial, graph.states, &mut graph.initial)?;

    let mut labels = Interner::default();
    let mut targets = Vec::new();
    for line in lines {
        let (from, label, to) = edge(line)
            .ok_or_else(|| lines::missing(source, line, "an edge `(source, \"label\", target)`"))?;
        graph.edges.push((
            lines::state(source, from, 0, graph.states)?,
            labels.number(label),
        ));
        distribution(source, to, graph.states, &mut targets)?;
        graph.targets.push_row(targets.drain(..));
    }

    graph.labels = labels
        .names
        .iter()
        .map(|&label| (label.to_owned(), source.span_of(label)))
        .collect();

    let promised = lines::count(source, declared, "the number of edges")?;
    let found = graph.edges.len();
    let mismatch = format!("the header promises {promised} edges, but the file has {found}");
    if found < promised && labels.names.iter().any(|label| label.starts_with("rate(")) {
        graph.notes.push(format!(
            "{mismatch}; SCOOP overcounts like this, but check that the file is not cut off"
        ));
    } else if found < promised {
        return Err(Error::at(&source.end(), mismatch)
            .hint("the file seems to be cut off; if it is not, correct the header"));
    } else if found > promised {
        return Err(Error::at(&source.span_of(declared), mismatch));
    }
    Ok(graph)
}

fn bracketed(text: &str) -> Option<&str> {
    text.trim().strip_prefix('(')?.strip_suffix(')')
}

/// A label may hold commas and quotes, so it runs from the first comma to the last.
fn edge(line: &str) -> Option<(&str, &str, &str)> {
    let (from, rest) = bracketed(line)?.split_once(',')?;
    let (label, to) = rest.rsplit_once(',')?;
    let label = label.trim();
    let label = label
        .strip_prefix('"')
        .map_or(Some(label), |quoted| quoted.strip_suffix('"'))?;
    Some((from.trim(), label.trim(), to.trim()))
}

/// One state, or mCRL2's `s1 p1 s2 p2 ... sk`, in which the last state takes what remains.
fn distribution(
    source: &Source,
    text: &str,
    states: usize,
    out: &mut Vec<(u32, f64)>,
) -> Result<()> {
    let mut words = text.split_whitespace();
    let mut remainder = None;
    loop {
        let state = words
            .next()
            .ok_or_else(|| Error::at(&source.span_of(text), "expected this to end with a state"))?;
        let state = lines::state(source, state, 0, states)?;
        let Some(word) = words.next() else {
            out.push((
                state,
                remainder.map_or(1.0, |remainder: RBig| remainder.to_f64().value()),
            ));
            return Ok(());
        };
        out.push((state, lines::weight(source, word, "probability")?));

        let (above, below) = word.split_once('/').unwrap_or((word, "1"));
        let share = decimal::parse_exact(above)
            .zip(decimal::parse_exact(below))
            .map(|(above, below)| above / below);
        remainder = share
            .map(|share| remainder.unwrap_or(RBig::ONE) - share)
            .filter(|rest| *rest >= RBig::ZERO);
        if remainder.is_none() {
            return Err(Error::at(
                &source.span_of(text),
                "these probabilities sum to more than 1",
            ));
        }
    }
}

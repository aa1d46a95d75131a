//! Reads the transitions. The first line of data tells the three dialects apart.

use super::companions::Companions;
use crate::{
    automaton::{NONE, Time},
    diagnostic::{Error, Result, Source, setting::FROM},
    explore::check_distribution,
    formats::{
        Document, Input, ReadOptions,
        lines::{self, Interner, content_lines},
    },
    model::{
        explicit::{Block, ExplicitModel},
        program::Kind,
    },
};

pub fn detect(input: &Input) -> bool {
    let mut lines = content_lines(input.text(), "#");
    let is_numbers = |line: &str| {
        line.split_whitespace()
            .all(|word| word.parse::<u64>().is_ok())
    };
    match lines.next() {
        Some(line) if line.starts_with("STATES") => true,
        Some(line) if Kind::from_keyword(&line.to_lowercase()).is_some() => lines
            .next()
            .is_some_and(|next| next.starts_with(|c: char| c.is_ascii_digit())),
        Some(line) => is_numbers(line) && (2..=4).contains(&line.split_whitespace().count()),
        None => false,
    }
}

pub fn read(input: &Input, _: &ReadOptions) -> Result<Document> {
    read_as(input, None)
}

pub fn read_ctmc(input: &Input, _: &ReadOptions) -> Result<Document> {
    read_as(input, Some(Kind::Ctmc))
}

pub fn read_dtmc(input: &Input, _: &ReadOptions) -> Result<Document> {
    read_as(input, Some(Kind::Dtmc))
}

struct Header<'a> {
    kind: Option<Kind>,
    /// The number of the first state.
    first: usize,
    states: Option<usize>,
    edges: Option<&'a str>,
}

fn header<'a>(source: &'a Source, lines: &mut impl Iterator<Item = &'a str>) -> Result<Header<'a>> {
    let line = lines
        .next()
        .ok_or_else(|| Error::at(&source.end(), "the file holds no transitions"))?;
    let comments = &source.text()[..source.text().find(line).unwrap_or(0)];
    let stated = [("(CTMC)", Kind::Ctmc), ("(DTMC)", Kind::Dtmc)]
        .into_iter()
        .find(|entry| comments.contains(entry.0))
        .map(|entry| entry.1);
    let (kind, first, states, edges) = match line.split_whitespace().collect::<Vec<_>>()[..] {
        _ if comments.contains("(LTS)") => {
            return Err(Error::at(
                &source.span_of(comments),
                "models without probabilities are not supported",
            ));
        }
        ["STATES", states] => {
            let edges = lines
                .next()
                .and_then(|line| line.strip_prefix("TRANSITIONS"));
            let refusal = || {
                Error::at(&source.span_of(line), "expected `TRANSITIONS` next")
                    .hint("MRMC's CTMDP files are not supported")
            };
            (
                None,
                1,
                Some(states),
                Some(edges.ok_or_else(refusal)?.trim()),
            )
        }
        [states, edges] => (stated, 0, Some(states), Some(edges)),
        [states, _, edges] => (Some(Kind::Mdp), 0, Some(states), Some(edges)),
        [_, _, _, _] => {
            return Err(Error::at(
                &source.span_of(line),
                "partially observable models are not supported",
            ));
        }
        _ => {
            let unknown = || {
                Error::at(
                    &source.span_of(line),
                    "expected the sizes of the model, or its type",
                )
            };
            (
                Some(Kind::from_keyword(&line.to_lowercase()).ok_or_else(unknown)?),
                0,
                None,
                None,
            )
        }
    };

    Ok(Header {
        kind,
        first,
        states: states
            .map(|states| lines::declared_states(source, states))
            .transpose()?,
        edges,
    })
}

/// One line: a branch of the choice `(state, choice)`.
struct Edge<'a> {
    line: &'a str,
    place: (u32, u32),
    target: u32,
    value: f64,
    action: u32,
}

fn read_as(input: &Input, forced: Option<Kind>) -> Result<Document> {
    let source = &input.source;
    let mut lines = content_lines(source.text(), "#");
    let header = header(source, &mut lines)?;
    let mut actions = Interner::default();
    let mut edges = edges(source, &header, lines, &mut actions)?;
    if let Some(word) = header.edges.filter(|word| word.parse() != Ok(edges.len())) {
        let error = Error::at(
            &source.span_of(word),
            format!(
                "the header promises {word} transitions, but the file has {}",
                edges.len()
            ),
        );
        return Err(error.hint("the file may be cut off"));
    }

    edges.sort_by_key(|edge| edge.place);
    let choices = || edges.chunk_by(|a, b| a.place == b.place);
    let check = |choice: &[Edge<'_>]| {
        check_distribution(choice.iter().map(|edge| edge.value).sum(), || {
            source.span_of(choice[0].line)
        })
    };

    let mut notes = Vec::new();
    let kind = match forced
        .filter(|_| !matches!(header.kind, Some(Kind::Mdp | Kind::Ma)))
        .or(header.kind)
    {
        Some(kind) => kind,
        None if choices().all(|choice| check(choice).is_ok()) => {
            let error = Error::input(format!(
                "{} does not say whether its numbers are probabilities or rates",
                source.name()
            ));
            return Err(error.advise(FROM, "choose with <setting> tra-dtmc or <setting> tra-ctmc"));
        }
        None => {
            notes.push(
                "the file states no type; its rows do not sum to 1, so it is a CTMC".to_owned(),
            );
            Kind::Ctmc
        }
    };

    let mut listing = ExplicitModel::new(if kind.is_discrete() {
        Time::Discrete
    } else {
        Time::Continuous
    });
    let highest = || {
        edges
            .iter()
            .map(|edge| edge.place.0.max(edge.target) as usize + 1)
            .max()
            .unwrap_or(1)
    };
    listing.states = header.states.unwrap_or_else(highest);
    listing.actions = actions.to_strings();
    for choice in choices() {
        let state = choice[0].place.0;
        let is_rates = kind == Kind::Ctmc || choice[0].place.1 == RATES;
        // Rates add up over blocks, so each can keep its own action.
        for part in choice.chunk_by(|a, b| !is_rates || a.action == b.action) {
            if !is_rates {
                check(part)?;
            }
            let action = if part.iter().all(|edge| edge.action == part[0].action) {
                part[0].action
            } else {
                NONE
            };
            listing.push(
                Block {
                    state,
                    action,
                    is_rates,
                },
                part.iter().map(|edge| (edge.target, edge.value)),
            );
        }
    }

    Companions {
        input,
        first: header.first,
        has_choices: kind == Kind::Mdp,
        notes: &mut notes,
    }
    .read(&mut listing)?;
    Ok(Document::of_listing(listing, notes))
}

/// The number of the choice that holds a state's rates in Storm's `ma`.
const RATES: u32 = u32::MAX;

fn edges<'a>(
    source: &'a Source,
    header: &Header<'_>,
    lines: impl Iterator<Item = &'a str>,
    actions: &mut Interner<'a>,
) -> Result<Vec<Edge<'a>>> {
    let states = header.states.unwrap_or(source.text().len());
    let state = |word| lines::state(source, word, header.first, states);
    let mut edges = Vec::new();
    let mut block = None;
    let mut words = Vec::new();
    for (number, line) in lines.enumerate() {
        words.clear();
        words.extend(line.split_whitespace());
        let (place, rest, action) = match (header.kind, &words[..]) {
            (Some(Kind::Ma), ["*", rest @ ..]) => {
                let (place, action) = block
                    .ok_or_else(|| Error::at(&source.span_of(line), "expected a state first"))?;
                (place, rest, action)
            }
            (Some(Kind::Ma), [from, name]) => {
                block = Some(if *name == "!" {
                    ((state(from)?, RATES), NONE)
                } else {
                    ((state(from)?, number as u32), actions.number(name))
                });
                continue;
            }
            (Some(Kind::Mdp), [from, choice, rest @ ..]) => {
                let choice =
                    lines::count(source, choice, "the number of a choice")?.min(RATES as usize - 1);
                ((state(from)?, choice as u32), rest, NONE)
            }
            (Some(Kind::Ma), _) | (_, []) => {
                return Err(lines::missing(
                    source,
                    line,
                    "a state and an action, or `*`, a target and a value",
                ));
            }
            (_, [from, rest @ ..]) => ((state(from)?, 0), rest, NONE),
        };

        // PRISM's row form writes `value:target` for each branch.
        let paired = rest.iter().take_while(|word| word.contains(':')).count();
        let (pairs, name): (Vec<_>, _) = match rest {
            [target, value, name @ ..] if paired == 0 => (vec![(*value, *target)], name),
            _ => (
                rest[..paired]
                    .iter()
                    .filter_map(|word| word.split_once(':'))
                    .collect(),
                &rest[paired..],
            ),
        };

        if pairs.is_empty() || name.len() > 1 {
            return Err(lines::missing(
                source,
                line,
                "a target, a value and at most an action",
            ));
        }

        let action = name.first().map_or(action, |name| actions.number(name));
        for (value, target) in pairs {
            edges.push(Edge {
                line,
                place,
                target: state(target)?,
                value: lines::weight(source, value, "rate or probability")?,
                action,
            });
        }
    }
    Ok(edges)
}

//! The part of CADP's EXP 2.0 that composes `.aut` files: `par`, `hide`, `cut` and `rename`.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    diagnostic::{Error, Result, Span},
    expr::Cursor,
    formats::{
        aut::{Kind, Lts, classify, gate},
        limits::ensure_room,
    },
    model::program::Command,
};

const MOST_MOVES: usize = 1_000_000;

/// A label that a behaviour offers, and the components and labels that perform it together.
#[derive(Clone)]
pub(super) struct NetworkMove {
    pub label: String,
    pub parts: Vec<(usize, String)>,
}

pub(super) struct Network<'a> {
    pub components: Vec<Lts>,
    /// Those of all components.
    pub edges: usize,
    pub load: &'a dyn Fn(&str, &Span) -> Result<Lts>,
}

/// Whether a pattern means a whole label, or only its gate.
#[derive(Clone, Copy, PartialEq)]
enum Matching {
    Gate,
    Label,
}

impl Matching {
    /// What follows the pattern in the label, if it matches.
    fn rest<'l>(self, pattern: &str, label: &'l str) -> Option<&'l str> {
        label
            .strip_prefix(pattern)
            .filter(|rest| rest.is_empty() || self == Matching::Gate && gate(label) == pattern)
    }
}

/// Internal steps and delays never wait for a partner.
fn is_autonomous(label: &str) -> bool {
    label == "i"
        || classify(label, &Span::default()).is_ok_and(|(kind, _)| !matches!(kind, Kind::Action))
}

fn pattern<'t>(cursor: &mut Cursor<'t>) -> Result<&'t str> {
    let span = cursor.here();
    match cursor
        .quoted()
        .or_else(|| cursor.identifier())
        .ok_or_else(|| cursor.expected("a gate or a label"))?
    {
        text if text.contains(['*', '\\', '[']) => Err(Error::at(
            &span,
            "regular expressions in patterns are not supported",
        )),
        text => Ok(text),
    }
}

/// Items between commas, up to the keyword `in`.
fn list<'t, T>(
    cursor: &mut Cursor<'t>,
    mut item: impl FnMut(&mut Cursor<'t>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = Vec::new();
    while !cursor.eat("in") {
        if !items.is_empty() {
            cursor.expect(",")?;
        }
        items.push(item(cursor)?);
    }
    Ok(items)
}

impl Network<'_> {
    pub fn behaviour(&mut self, cursor: &mut Cursor<'_>) -> Result<Vec<NetworkMove>> {
        cursor.nested(|cursor| {
            let mut moves = self.operand(cursor)?;
            while cursor.eat("|||") {
                moves.extend(self.operand(cursor)?);
            }
            Ok(moves)
        })
    }

    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Vec<NetworkMove>> {
        let span = cursor.here();
        if let Some(file) = cursor.quoted() {
            let graph = (self.load)(file, &span)?;
            let index = self.components.len();
            self.edges += graph.edges.len();
            ensure_room(
                self.edges.saturating_mul(Command::LEAST_BYTES),
                "the edges of the components",
                &span,
            )?;
            let moves = graph
                .labels
                .iter()
                .map(|(label, _)| NetworkMove {
                    label: label.clone(),
                    parts: vec![(index, label.clone())],
                })
                .collect();
            self.components.push(graph);
            return Ok(moves);
        } else if cursor.eat("(") {
            let moves = self.behaviour(cursor)?;
            return cursor.expect(")").and(Ok(moves));
        }

        let matching = if cursor.eat("total") || cursor.eat("label") {
            Matching::Label
        } else {
            Matching::Gate
        };
        cursor.eat("gate");
        let keyword = ["par", "hide", "cut", "rename"]
            .into_iter()
            .find(|keyword| cursor.eat(keyword));
        let keyword = keyword.ok_or_else(|| {
            cursor
                .expected("a file name in quotes, `par`, `hide`, `cut` or `rename`")
                .hint("no other operator is supported")
        })?;

        let moves = match keyword {
            "par" => self.parallel(cursor, matching)?,
            "rename" => {
                let rules = list(cursor, |cursor| {
                    Ok((
                        pattern(cursor)?,
                        cursor.expect("->").and_then(|()| pattern(cursor))?,
                    ))
                })?;
                let renamed = |label: &str| {
                    rules
                        .iter()
                        .find_map(|(old, new)| Some(format!("{new}{}", matching.rest(old, label)?)))
                };
                self.behaviour(cursor)?
                    .into_iter()
                    .map(|old| NetworkMove {
                        label: renamed(&old.label).unwrap_or(old.label),
                        parts: old.parts,
                    })
                    .collect()
            }
            _ => {
                let is_inverted = cursor.eat("all") && cursor.expect("but").map(|()| true)?;
                let patterns = list(cursor, pattern)?;
                let is_hit = |label: &str| match patterns
                    .iter()
                    .any(|pattern| matching.rest(pattern, label).is_some())
                {
                    is_listed if is_inverted => !is_listed && !is_autonomous(label),
                    is_listed => is_listed,
                };
                let treat = |old: NetworkMove| {
                    if is_hit(&old.label) {
                        (keyword == "hide").then(|| NetworkMove {
                            label: "i".to_owned(),
                            ..old
                        })
                    } else {
                        Some(old)
                    }
                };
                self.behaviour(cursor)?
                    .into_iter()
                    .filter_map(treat)
                    .collect()
            }
        };
        cursor
            .expect("end")
            .and_then(|()| cursor.expect(keyword))
            .and(Ok(moves))
    }

    /// Either synchronisation vectors, or a list of gates on which all operands synchronise.
    fn parallel(
        &mut self,
        cursor: &mut Cursor<'_>,
        matching: Matching,
    ) -> Result<Vec<NetworkMove>> {
        let has_vectors = cursor.eat("using");
        let vector = |cursor: &mut Cursor<'_>| {
            let span = cursor.here();
            let mut entries = Vec::new();
            while entries.is_empty() || has_vectors && cursor.eat("*") {
                entries.push(Some(pattern(cursor)?.to_owned()).filter(|entry| entry != "_"));
            }
            let result = if has_vectors {
                cursor
                    .expect("->")
                    .and_then(|()| pattern(cursor))?
                    .to_owned()
            } else {
                entries[0].clone().unwrap_or_default()
            };
            Ok((entries, result, span))
        };

        let vectors = list(cursor, vector)?;
        let mut operands = vec![self.behaviour(cursor)?];
        while cursor.eat("||") {
            operands.push(self.behaviour(cursor)?);
        }

        let is_listed = |label: &str| {
            vectors
                .iter()
                .any(|vector| matching.rest(&vector.1, label).is_some())
        };
        let is_alone = |one: &&NetworkMove| {
            is_autonomous(&one.label) || !has_vectors && !is_listed(&one.label)
        };
        let mut moves: Vec<NetworkMove> = operands
            .iter()
            .flatten()
            .filter(is_alone)
            .cloned()
            .collect();

        for (entries, result, span) in &vectors {
            if has_vectors && entries.len() != operands.len() {
                return Err(Error::at(
                    span,
                    format!("expected {} entries, one for each operand", operands.len()),
                ));
            }

            // Partners must agree on the offers after the gate.
            let mut joint: Option<BTreeMap<&str, Vec<Vec<_>>>> = None;
            for (entry, operand) in entries
                .iter()
                .cycle()
                .zip(&operands)
                .filter_map(|(entry, operand)| Some((entry.as_ref()?, operand)))
            {
                let mut next = BTreeMap::<_, Vec<_>>::new();
                for (offers, one) in operand
                    .iter()
                    .filter(|one| !is_autonomous(&one.label))
                    .filter_map(|one| Some((matching.rest(entry, &one.label)?, one)))
                {
                    let earlier = joint.as_ref().map_or(vec![Vec::new()], |joint| {
                        joint.get(offers).cloned().unwrap_or_default()
                    });
                    next.entry(offers).or_default().extend(
                        earlier
                            .into_iter()
                            .map(|parts| [parts, one.parts.clone()].concat()),
                    );
                    if next[offers].len() + moves.len() > MOST_MOVES {
                        return Err(Error::at(
                            span,
                            format!(
                                "the components can synchronise in more than {MOST_MOVES} ways"
                            ),
                        ));
                    }
                }
                joint = Some(next);
            }

            for (offers, ways) in joint.unwrap_or_default() {
                moves.extend(
                    ways.into_iter()
                        .collect::<BTreeSet<_>>()
                        .into_iter()
                        .map(|parts| NetworkMove {
                            label: format!("{result}{offers}"),
                            parts,
                        }),
                );
            }
        }
        Ok(moves)
    }
}

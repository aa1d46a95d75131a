//! Reads DRN, and checks the sums that Storm itself does not.

use hashbrown::HashMap;

use crate::{
    automaton::{BitSet, NONE, Time},
    diagnostic::{Error, Result, Source},
    explore::check_distribution,
    formats::{
        Document, Input, ReadOptions,
        limits::ensure_room,
        lines::{self, Interner, content_lines},
    },
    model::{
        explicit::{Block, ExplicitModel, ListedReward, put},
        program::Kind,
    },
    numeric::{NUMERAL_ERROR, roundings},
};

pub fn detect(input: &Input) -> bool {
    content_lines(input.text(), "//")
        .next()
        .is_some_and(|line| line.starts_with("@type"))
}

struct Reader<'a> {
    source: &'a Source,
    kind: Kind,
    listing: ExplicitModel,
    placeholders: HashMap<&'a str, &'a str>,
    labels: Interner<'a>,
    actions: Interner<'a>,
}

type Lines<'a, 'i> = std::iter::Peekable<&'i mut dyn Iterator<Item = &'a str>>;

pub fn read(input: &Input, _: &ReadOptions) -> Result<Document> {
    let source = &input.source;
    let mut all = content_lines(source.text(), "//");
    let lines = &mut (&mut all as &mut dyn Iterator<Item = _>).peekable();
    let (placeholders, labels, actions) = Default::default();
    let mut reader = Reader {
        source,
        kind: Kind::Ma,
        listing: ExplicitModel::new(Time::Continuous),
        placeholders,
        labels,
        actions,
    };

    let choices = reader.header(lines)?;
    for state in 0..reader.listing.states {
        let cut_off = || {
            Error::at(&source.end(), format!("the file ends before state {state}"))
                .hint("it seems to be cut off")
        };
        reader.state(state, lines.next().ok_or_else(cut_off)?, lines)?;
    }

    if let Some(line) = lines.next() {
        return Err(Error::at(
            &source.span_of(line),
            "this comes after the last state that `@nr_states` promises",
        ));
    }

    let mut listing = reader.listing;
    if let Some(word) = choices.filter(|word| word.parse() != Ok(listing.blocks.len())) {
        return Err(Error::at(
            &source.span_of(word),
            format!("the file has {} choices", listing.blocks.len()),
        )
        .hint("it may be cut off"));
    }

    listing.actions = reader.actions.to_strings();
    listing.take_built_in_labels();
    if listing.initial.is_empty() {
        return Err(Error::input(format!(
            "{} labels no state `init`",
            source.name()
        )));
    }
    Ok(Document::of_listing(listing, Vec::new()))
}

impl<'a> Reader<'a> {
    /// Returns the declared number of choices, if there is one.
    fn header(&mut self, lines: &mut Lines<'a, '_>) -> Result<Option<&'a str>> {
        let source = self.source;
        let mut choices = None;
        while let Some(line) = lines.next() {
            let (key, inline) = line
                .split_once(':')
                .map_or((line, ""), |(key, value)| (key.trim(), value.trim()));
            let values: Vec<&str> = std::iter::from_fn(|| {
                lines.next_if(|next| key != "@model" && !next.starts_with('@'))
            })
            .collect();
            let refuse = |what: &str| {
                Err(Error::at(
                    &source.span_of(line),
                    format!("{what} not supported"),
                ))
            };

            match (key, inline, &values[..]) {
                ("@model", ..) => return Ok(choices),
                ("@type", "Markov Automaton" | "MA", []) => self.kind = Kind::Ma,
                ("@type", "CTMC", []) => self.kind = Kind::Ctmc,
                ("@type", "DTMC", []) => {
                    (self.kind, self.listing.time) = (Kind::Dtmc, Time::Discrete)
                }
                ("@type", "MDP", []) => {
                    (self.kind, self.listing.time) = (Kind::Mdp, Time::Discrete)
                }
                ("@type", ..) => return refuse(&format!("the model type `{inline}` is")),
                ("@value_type", "double" | "rational", []) | ("@parameters", _, []) => {}
                ("@value_type" | "@parameters", ..) => {
                    return refuse("parametric and interval models are");
                }
                ("@placeholders", ..) => {
                    let pairs = values.iter().filter_map(|value| value.split_once(':'));
                    self.placeholders
                        .extend(pairs.map(|(name, value)| (name.trim(), value.trim())));
                }
                ("@reward_models", ..) => {
                    let names = values.iter().flat_map(|value| value.split_whitespace());
                    self.listing.rewards.extend(names.map(|name| ListedReward {
                        name: name.to_owned(),
                        ..ListedReward::default()
                    }));
                }
                ("@nr_states", _, [count]) => {
                    self.listing.states = lines::declared_states(source, count)?
                }
                ("@nr_choices", _, [count]) => choices = Some(*count),
                _ => {
                    return Err(Error::at(
                        &source.span_of(line),
                        "this is not a header line of DRN, or its value is missing",
                    ));
                }
            }
        }
        Err(Error::at(&source.end(), "the file ends before `@model`")
            .hint("it seems to be cut off"))
    }

    fn weight(&self, word: &'a str, what: &str) -> Result<f64> {
        lines::weight(
            self.source,
            self.placeholders.get(word).unwrap_or(&word),
            what,
        )
    }

    /// Reads a leading `[r1, r2]` into the list that `list` picks, and returns what follows.
    fn rewards(
        &mut self,
        text: &'a str,
        list: fn(&mut ListedReward) -> &mut Vec<f64>,
        index: usize,
    ) -> Result<&'a str> {
        let Some(inner) = text.trim_start().strip_prefix('[') else {
            return Ok(text);
        };
        let (inner, rest) = inner
            .split_once(']')
            .ok_or_else(|| lines::missing(self.source, text, "`]`"))?;

        // A reward model without a name leaves no trace in the header.
        if self.listing.rewards.is_empty() {
            self.listing.rewards.push(ListedReward::default());
        }
        if inner.split(',').count() != self.listing.rewards.len() {
            let message = format!(
                "expected {} rewards, one for each reward model",
                self.listing.rewards.len()
            );
            return Err(Error::at(&self.source.span_of(inner), message));
        }

        for (reward, word) in self
            .listing
            .rewards
            .iter_mut()
            .zip(inner.split(',').map(str::trim))
        {
            let amount = lines::number(
                self.source,
                self.placeholders.get(word).unwrap_or(&word),
                "reward",
            )?;
            let amount = reward.admit(amount, || self.source.span_of(word));
            put(list(reward), index, amount);
        }
        Ok(rest)
    }

    fn state(&mut self, state: usize, line: &'a str, lines: &mut Lines<'a, '_>) -> Result<()> {
        let (keyword, rest) = first_word(line);
        let (number, mut rest) = first_word(rest);
        if keyword != "state" || number.parse() != Ok(state) {
            return Err(Error::at(
                &self.source.span_of(line),
                format!("expected `state {state}`"),
            ));
        }

        let mut exit = None;
        if let Some((word, after)) = rest.strip_prefix('!').map(first_word) {
            exit = Some(self.weight(word, "rate")?);
            rest = after;
        } else if self.kind == Kind::Ma {
            return Err(lines::missing(self.source, line, "`!` and the exit rate"));
        }
        rest = self.rewards(rest, |reward| &mut reward.per_state, state)?;
        while let (label, after) = first_word(rest)
            && !label.is_empty()
        {
            let index = self.labels.number(label) as usize;
            if index == self.listing.labels.len() {
                if index.is_power_of_two() {
                    let bytes = index.saturating_mul(self.listing.states / 8);
                    ensure_room(bytes, "the labels", &self.source.span_of(label))?;
                }
                self.listing.labels.push((label.to_owned(), BitSet::new()));
            }
            self.listing.labels[index].1.grow_and_insert(state);
            rest = after;
        }

        let first = self.listing.blocks.len();
        while lines.peek().is_some_and(|next| !next.starts_with("state")) {
            let is_first = self.listing.blocks.len() == first;
            if !is_first && matches!(self.kind, Kind::Ctmc | Kind::Dtmc) {
                return Err(Error::at(
                    &self.source.span_of(line),
                    "a state of a Markov chain cannot have a second choice",
                ));
            }
            self.choice(state as u32, line, exit.filter(|_| is_first), lines)?;
        }

        if self.listing.blocks.len() == first && exit.is_some_and(|exit| exit > 0.0) {
            return Err(Error::at(
                &self.source.span_of(line),
                "this state has an exit rate but no transition",
            )
            .hint("the file may be cut off"));
        }
        Ok(())
    }

    fn choice(
        &mut self,
        state: u32,
        state_line: &'a str,
        exit: Option<f64>,
        lines: &mut Lines<'a, '_>,
    ) -> Result<()> {
        let mut action = NONE;
        let mut branches = Vec::new();
        let header = lines.next_if(|next| next.starts_with("action"));
        if let Some((name, rest)) = header.map(|header| first_word(first_word(header).1)) {
            self.rewards(
                rest,
                |reward| &mut reward.per_block,
                self.listing.blocks.len(),
            )?;
            action = if name == "__NOLABEL__" {
                NONE
            } else {
                self.actions.number(name)
            };
        }

        while let Some(line) =
            lines.next_if(|next| !next.starts_with("state") && !next.starts_with("action"))
        {
            let (target, value) = line
                .split_once(':')
                .ok_or_else(|| lines::missing(self.source, line, "`target : value`"))?;
            let what = if self.kind == Kind::Ctmc {
                "rate"
            } else {
                "probability"
            };
            branches.push((
                lines::state(self.source, target.trim(), 0, self.listing.states)?,
                self.weight(value.trim(), what)?,
            ));
        }

        let sum = branches.iter().map(|branch| branch.1).sum::<f64>();
        let span = || self.source.span_of(header.unwrap_or(state_line));
        let rate = exit.filter(|&exit| exit > 0.0);
        if self.kind != Kind::Ctmc {
            check_distribution(sum, span)?;
        } else if exit.is_some_and(|exit| (exit - sum).abs() > 2e-5 * exit) {
            return Err(Error::at(
                &self.source.span_of(state_line),
                format!("the rates of this state sum to {sum}, not to its exit rate"),
            ));
        }

        if let Some(rate) = rate.filter(|_| self.kind == Kind::Ma) {
            branches
                .iter_mut()
                .for_each(|branch| branch.1 *= rate / sum);
            // The sum and the rate are numerals too. Adding up, dividing and scaling round them
            // further.
            let error = 2.0 * NUMERAL_ERROR + roundings(branches.len() + 2);
            self.listing.error = self.listing.error.max(error);
        }

        let is_rates = self.kind == Kind::Ctmc || self.kind == Kind::Ma && rate.is_some();
        self.listing.push(
            Block {
                state,
                action,
                is_rates,
            },
            branches,
        );
        Ok(())
    }
}

/// The first word, which may be quoted, and what follows it.
fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let quoted = text
        .strip_prefix('"')
        .and_then(|inner| inner.split_once('"'));
    let (word, rest) = quoted
        .or_else(|| text.split_once(char::is_whitespace))
        .unwrap_or((text, &text[text.len()..]));
    (word, rest.trim_start())
}

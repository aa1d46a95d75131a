//! Reads all that IMCA's or Storm's reader accepts, without their silent losses.

use crate::{
    automaton::{BitSet, Time},
    diagnostic::{Error, Result, Source, abridged},
    explore::check_distribution,
    formats::{
        Document, Input, ReadOptions,
        lines::{self, Interner, content_lines},
    },
    model::explicit::{Block, ExplicitModel, ListedReward, put},
};

pub fn detect(input: &Input) -> bool {
    content_lines(input.text(), "//")
        .next()
        .is_some_and(|line| line.starts_with("#INITIALS"))
}

struct Reader<'a> {
    source: &'a Source,
    listing: ExplicitModel,
    states: Interner<'a>,
    actions: Interner<'a>,
    reward: ListedReward,
    has_rewards: bool,
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace()
        .take_while(|word| !word.starts_with("//"))
}

pub fn read(input: &Input, _: &ReadOptions) -> Result<Document> {
    let source = &input.source;
    let (states, actions, reward) = Default::default();
    let mut reader = Reader {
        source,
        listing: ExplicitModel::new(Time::Continuous),
        states,
        actions,
        reward,
        has_rewards: false,
    };

    let mut lines = content_lines(source.text(), "//");
    if let Some(&stray) = reader.names_until("#INITIALS", &mut lines)?.first() {
        return Err(Error::at(
            &source.span_of(reader.states.names[stray as usize]),
            "expected `#INITIALS`",
        ));
    }
    reader.listing.initial = reader.names_until("#GOALS", &mut lines)?;

    let goals = reader.names_until("#TRANSITIONS", &mut lines)?;
    if reader.listing.initial.is_empty() {
        return Err(Error::at(&source.span(0..0), "`#INITIALS` names no state"));
    }
    let is_edge = |line: &str| words(line).count() == 3 && words(line).nth(1) != Some("!");
    if lines.clone().next().is_some_and(is_edge) && !lines.clone().any(|line| line.starts_with('*'))
    {
        lines.try_for_each(|line| reader.edge(line))?;
    } else {
        reader.blocks(lines)?;
    }
    Ok(reader.finish(&goals))
}

impl<'a> Reader<'a> {
    fn names_until(
        &mut self,
        header: &str,
        lines: &mut impl Iterator<Item = &'a str>,
    ) -> Result<Vec<u32>> {
        let mut states = Vec::new();
        for line in lines {
            match words(line).next() {
                Some(word) if word == header && words(line).count() == 1 => return Ok(states),
                Some(word) if word.starts_with('#') => {
                    return Err(Error::at(
                        &self.source.span_of(line),
                        format!("expected `{header}` alone on this line"),
                    ));
                }
                _ => states.extend(words(line).map(|name| self.states.number(name))),
            }
        }
        Err(Error::at(
            &self.source.end(),
            format!("the file ends before `{header}`"),
        )
        .hint("it seems to be cut off"))
    }

    /// A line of the legacy format: source, target, and a rate or an action.
    fn edge(&mut self, line: &'a str) -> Result<()> {
        let [from, to, label] = words(line).collect::<Vec<_>>()[..] else {
            return Err(lines::missing(
                self.source,
                line,
                "exactly a source, a target, and a rate or an action",
            ));
        };
        let from = self.states.number(from);
        let to = self.states.number(to);
        if label.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
            self.listing.push(
                Block::rates(from),
                [(to, lines::weight(self.source, label, "rate")?)],
            );
        } else {
            self.listing
                .push(Block::choice(from, self.actions.number(label)), [(to, 1.0)]);
        }
        Ok(())
    }

    fn blocks(&mut self, lines: impl Iterator<Item = &'a str>) -> Result<()> {
        let mut lines = lines.peekable();
        let mut branches = Vec::new();
        let mut has_rates = BitSet::new();
        while let Some(line) = lines.next() {
            let block = self.header(line)?;
            has_rates.grow(self.states.names.len());
            if block.is_rates && has_rates.put(block.state as usize) {
                let error = Error::at(
                    &self.source.span_of(line),
                    "this state already has a block of rates",
                );
                return Err(error.hint("list all its rates under one `!`"));
            }

            let what = if block.is_rates {
                "rate"
            } else {
                "probability"
            };
            while let Some(line) = lines.next_if(|line| line.starts_with('*')) {
                let mut parts = words(&line[1..]);
                let (Some(target), Some(value), None) = (parts.next(), parts.next(), parts.next())
                else {
                    return Err(lines::missing(
                        self.source,
                        line,
                        &format!("exactly a target and a {what}"),
                    ));
                };
                branches.push((
                    self.states.number(target),
                    lines::weight(self.source, value, what)?,
                ));
            }

            if branches.is_empty() {
                let error = Error::at(
                    &self.source.span_of(line),
                    "no line starting with `*` follows this one",
                );
                return Err(if lines.peek().is_none() {
                    error.hint("the file seems to be cut off")
                } else {
                    error
                });
            } else if !block.is_rates {
                check_distribution(branches.iter().map(|branch| branch.1).sum(), || {
                    self.source.span_of(line)
                })?;
            }
            self.listing.push(block, branches.drain(..));
        }
        Ok(())
    }

    /// A state, `!` or an action, and perhaps a reward.
    fn header(&mut self, line: &'a str) -> Result<Block> {
        let mut parts = words(line);
        let (Some(state), Some(action)) = (
            parts.next().filter(|word| !word.starts_with('*')),
            parts.next(),
        ) else {
            return Err(lines::missing(
                self.source,
                line,
                "a state, then `!` or an action,",
            ));
        };

        let state = self.states.number(state);
        let block = if action == "!" {
            Block::rates(state)
        } else {
            Block::choice(state, self.actions.number(action))
        };
        if let Some(word) = parts.find(|&word| word != "R") {
            let amount = self
                .reward
                .admit(lines::number(self.source, word, "reward")?, || {
                    self.source.span_of(word)
                });
            match block.is_rates {
                true => put(&mut self.reward.per_state, state as usize, amount),
                false => put(
                    &mut self.reward.per_block,
                    self.listing.blocks.len(),
                    amount,
                ),
            }
            self.has_rewards = true;
        }

        match parts.next() {
            Some(extra) => Err(Error::at(
                &self.source.span_of(extra),
                "expected the end of the line",
            )),
            None => Ok(block),
        }
    }

    fn finish(mut self, goals: &[u32]) -> Document {
        let listing = &mut self.listing;
        listing.states = self.states.names.len();
        self.states
            .names
            .iter()
            .for_each(|name| listing.names.push(name));
        listing.actions = self.actions.to_strings();
        listing
            .rewards
            .extend(self.has_rewards.then_some(self.reward));

        let set = |states: &mut dyn Iterator<Item = u32>| {
            let mut set = BitSet::with_capacity(listing.states);
            states.for_each(|state| set.insert(state as usize));
            set
        };
        let goal = set(&mut goals.iter().copied());
        let defined = set(&mut listing.blocks.iter().map(|block| block.state));
        let entered = set(&mut listing
            .branches
            .columns
            .iter()
            .chain(&listing.initial)
            .copied());

        let mut notes = Vec::new();
        let mut note = |states: BitSet, remark: &str| {
            let first = states
                .minimum()
                .map(|state| abridged(self.states.names[state]));
            notes.extend(first.map(|name| match states.count_ones(..) {
                1 => format!("`{name}` {remark}"),
                count => format!("`{name}`, like {} other states, {remark}", count - 1),
            }));
        };
        note(
            defined.zeroes().filter(|&s| !goal.contains(s)).collect(),
            "has no transitions in the file, so it is a deadlock",
        );
        note(
            goal.ones()
                .filter(|&s| !entered.contains(s) && !defined.contains(s))
                .collect(),
            "is a goal that no transition mentions",
        );
        listing.labels.push(("goal".to_owned(), goal));
        Document::of_listing(self.listing, notes)
    }
}

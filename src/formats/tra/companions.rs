//! The labels, variables and rewards in the files beside a `.tra`.

use hashbrown::HashMap;

use crate::{
    automaton::{BitSet, set_of},
    diagnostic::{Error, Result, Source},
    expr::Column,
    formats::{
        Input,
        limits::ensure_room,
        lines::{self, content_lines},
    },
    model::explicit::{ExplicitModel, ListedReward, put},
};

pub(super) struct Companions<'a> {
    pub input: &'a Input,
    /// The number of the first state.
    pub first: usize,
    pub has_choices: bool,
    pub notes: &'a mut Vec<String>,
}

impl Companions<'_> {
    fn open(&self, ending: &str) -> Result<Option<Source>> {
        Ok(self.input.open_beside(ending)?.map(|input| input.source))
    }

    pub fn read(mut self, listing: &mut ExplicitModel) -> Result<()> {
        if let Some(source) = self.open(".lab")? {
            self.labels(&source, listing)?;
        }
        if let Some(source) = self.open(".sta")? {
            self.variables(&source, listing)?;
        }
        for number in 0.. {
            let stem = if number == 0 {
                String::new()
            } else {
                number.to_string()
            };
            let either = |endings: [&str; 2]| {
                Ok(self
                    .open(&format!("{stem}{}", endings[0]))?
                    .or(self.open(&format!("{stem}{}", endings[1]))?))
            };
            match [either([".srew", ".rew"])?, either([".trew", ".rewi"])?] {
                [None, None] if number > 0 => break,
                [None, None] => {}
                sources => self
                    .reward(&sources, listing)
                    .map(|reward| listing.rewards.push(reward))?,
            }
        }

        listing.take_built_in_labels();
        if listing.initial.is_empty() {
            self.notes.push(format!(
                "no state is labelled `init`, so the initial state is {}",
                self.first
            ));
            listing.initial.push(0);
            listing.states = listing.states.max(1);
        }
        (0..listing.states).for_each(|state| listing.names.push(&(state + self.first).to_string()));
        Ok(())
    }

    fn labels(&mut self, source: &Source, listing: &mut ExplicitModel) -> Result<()> {
        let is_marker = |line: &str, word: &str| {
            line.strip_prefix('#')
                .is_some_and(|rest| rest.trim() == word)
        };
        let mut all = content_lines(source.text(), "//");

        // Each label's key on a state's line, and its name.
        let declared: Vec<(&str, &str)> = if all
            .clone()
            .next()
            .is_some_and(|line| is_marker(line, "DECLARATION"))
        {
            let names = all
                .by_ref()
                .skip(1)
                .take_while(|line| !is_marker(line, "END"))
                .flat_map(str::split_whitespace);
            names.map(|name| (name, name)).collect()
        } else {
            let line = all.find(|line| !line.starts_with('#')).unwrap_or_default();
            let parts: Vec<&str> = line.split('"').collect();
            parts
                .chunks_exact(2)
                .map(|pair| (pair[0].trim().trim_end_matches('='), pair[1]))
                .collect()
        };
        ensure_room(
            declared.len().saturating_mul(listing.states / 8),
            "these labels",
            &source.span(0..0),
        )?;

        let positions: HashMap<&str, usize> = declared
            .iter()
            .enumerate()
            .rev()
            .map(|(index, entry)| (entry.0, index))
            .collect();
        listing.labels = declared
            .iter()
            .map(|&(_, name)| (name.to_owned(), BitSet::with_capacity(listing.states)))
            .collect();
        for line in all.filter(|line| !line.starts_with('#')) {
            let mut words = line
                .split(|c: char| c.is_whitespace() || c == ':')
                .filter(|word| !word.is_empty());
            let state = lines::state(
                source,
                words.next().unwrap_or(line),
                self.first,
                listing.states,
            )?;
            for word in words {
                let unknown = || Error::at(&source.span_of(word), "this label is not declared");
                listing.labels[*positions.get(word).ok_or_else(unknown)?]
                    .1
                    .insert(state as usize);
            }
        }
        Ok(())
    }

    fn variables(&self, source: &Source, listing: &mut ExplicitModel) -> Result<()> {
        fn tuple<'t>(source: &Source, text: &'t str) -> Result<Vec<&'t str>> {
            let inner = text
                .trim()
                .strip_prefix('(')
                .and_then(|text| text.strip_suffix(')'));
            let inner = inner.ok_or_else(|| lines::missing(source, text, "a list in brackets"))?;
            Ok(if inner.is_empty() {
                Vec::new()
            } else {
                inner.split(',').map(str::trim).collect()
            })
        }

        let mut all = content_lines(source.text(), "#");
        let names = tuple(source, all.next().unwrap_or(source.text()))?;
        if all.clone().count() != listing.states
            || names.len() * listing.states > source.text().len()
        {
            return Err(Error::at(
                &source.end(),
                format!(
                    "expected one full line for each of the {} states",
                    listing.states
                ),
            ));
        }

        let mut columns = vec![(vec![0; listing.states], false); names.len()];
        for line in all {
            let (state, values) = line
                .split_once(':')
                .ok_or_else(|| lines::missing(source, line, "`state:(values)`"))?;
            let state = lines::state(source, state.trim(), self.first, listing.states)?;
            let values = tuple(source, values)?;
            if values.len() != names.len() {
                return Err(Error::at(
                    &source.span_of(line),
                    format!("expected {} values", names.len()),
                ));
            }
            for ((column, is_bool), word) in columns.iter_mut().zip(values) {
                let truth = word.parse::<bool>().ok().inspect(|_| *is_bool = true);
                let value = truth.map(i64::from).or(word.parse().ok());
                column[state as usize] = value.ok_or_else(|| {
                    Error::at(
                        &source.span_of(word),
                        "expected an integer, `true` or `false`",
                    )
                })?;
            }
        }

        for (name, (values, is_bool)) in names.into_iter().zip(columns) {
            let flags = || Column::Flags(set_of(values.len(), |state| values[state] != 0).into());
            listing.variables.push((
                name.to_owned(),
                if is_bool {
                    flags()
                } else {
                    Column::Ints(values.as_slice().into())
                },
            ));
        }
        Ok(())
    }

    /// The first source holds rewards of states, the second those of transitions.
    fn reward(
        &self,
        sources: &[Option<Source>; 2],
        listing: &ExplicitModel,
    ) -> Result<ListedReward> {
        let mut reward = ListedReward::default();
        for (source, key_count) in sources.iter().zip([1, 2 + usize::from(self.has_choices)]) {
            let Some(source) = source else { continue };
            let title = source
                .text()
                .lines()
                .find_map(|line| line.strip_prefix("# Reward structure"));
            reward.name = title
                .and_then(|title| title.split('"').nth(1))
                .map_or(reward.name, str::to_owned);

            let mut all =
                content_lines(source.text(), "#").filter(|line| !line.starts_with("TRANSITIONS"));
            // PRISM's files begin with their sizes, the last of which counts the entries.
            if self.first == 0
                && let Some(promised) = all.next().and_then(|line| line.split_whitespace().last())
                && promised.parse() != Ok(all.clone().count())
            {
                return Err(Error::at(
                    &source.span_of(promised),
                    format!("the file has {} entries", all.count()),
                )
                .hint("it may be cut off"));
            }

            for line in all {
                let words: Vec<&str> = line.split_whitespace().collect();
                let (Some(word), true) = (words.last(), words.len() == key_count + 1) else {
                    return Err(lines::missing(
                        source,
                        line,
                        &format!("{} numbers", key_count + 1),
                    ));
                };
                let amount = reward.admit(lines::number(source, word, "reward")?, || {
                    source.span_of(word)
                });
                let state = lines::state(source, words[0], self.first, listing.states)?;
                if key_count == 1 {
                    put(&mut reward.per_state, state as usize, amount);
                    continue;
                }

                let target =
                    lines::state(source, words[key_count - 1], self.first, listing.states)?;
                let choice = (key_count == 3)
                    .then(|| lines::count(source, words[1], "the number of a choice"))
                    .transpose()?;
                let blocks = listing.blocks.partition_point(|b| b.state < state)
                    ..listing.blocks.partition_point(|b| b.state <= state);
                let blocks = blocks
                    .enumerate()
                    .filter(|(position, _)| choice.is_none_or(|choice| choice == *position));
                let branches = blocks.flat_map(|(_, block)| listing.branches.range(block));
                let found = branches
                    .filter(|&at| listing.branches.columns[at] == target)
                    .map(|at| put(&mut reward.per_branch, at, amount))
                    .count();
                if found == 0 {
                    return Err(Error::at(
                        &source.span_of(line),
                        "the model has no such transition",
                    ));
                }
            }
        }
        Ok(reward)
    }
}

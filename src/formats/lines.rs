//! What the line-based explicit formats share.

use hashbrown::HashMap;

use crate::{
    diagnostic::{Error, Result, Source, abridged},
    numeric::decimal,
};

/// The lines that hold something, trimmed, without those that begin with `comment`.
pub(super) fn content_lines<'a>(
    text: &'a str,
    comment: &'a str,
) -> impl Iterator<Item = &'a str> + Clone {
    text.split('\n')
        .map(str::trim)
        .filter(move |line| !line.is_empty() && !line.starts_with(comment))
}

/// A decimal or a fraction of any sign. `word` is a slice of `source`.
#[inline]
pub(super) fn number(source: &Source, word: &str, what: &str) -> Result<f64> {
    decimal::parse_float(word).ok_or_else(|| {
        let error = Error::at(
            &source.span_of(word),
            format!("expected a {what}, but found `{}`", abridged(word)),
        );
        match word {
            _ if decimal::parse_float(&word.replace(',', ".")).is_some() => {
                error.hint("write a point, not a decimal comma")
            }
            _ if decimal::parse_exact(word).is_some() => {
                error.hint("a number must be 0 or lie between 1e-300 and 1e300")
            }
            _ => error,
        }
    })
}

/// A rate or a probability.
#[inline]
pub(super) fn weight(source: &Source, word: &str, what: &str) -> Result<f64> {
    match number(source, word, what)? {
        value if value >= 0.0 => Ok(value),
        _ => Err(Error::at(
            &source.span_of(word),
            format!("the {what} {word} is negative"),
        )
        .hint("rates and probabilities must be 0 or more")),
    }
}

pub(super) fn count(source: &Source, word: &str, what: &str) -> Result<usize> {
    word.parse().map_err(|_| {
        Error::at(
            &source.span_of(word),
            format!("expected {what}, but found `{}`", abridged(word)),
        )
    })
}

/// A header's number of states. Memory is taken for each, so it must be plausible for the file's
/// size.
pub(super) fn declared_states(source: &Source, word: &str) -> Result<usize> {
    const FOR_ANY_FILE: usize = 1_000_000;
    let states = count(source, word, "the number of states")?;
    if states > FOR_ANY_FILE + source.text().len() || states > i32::MAX as usize {
        let message = format!(
            "the header claims {states} states, far more than a file of this size can connect"
        );
        return Err(Error::at(&source.span_of(word), message));
    }
    Ok(states)
}

/// A state's number, counted from `first` in the file and from 0 in the result.
#[inline]
pub(super) fn state(source: &Source, word: &str, first: usize, states: usize) -> Result<u32> {
    match count(source, word, "the number of a state")?.checked_sub(first) {
        Some(state) if state < states => Ok(state as u32),
        _ => Err(Error::at(
            &source.span_of(word),
            format!("there is no state {word}: the file has {states}, numbered from {first}"),
        )),
    }
}

pub(super) fn missing(source: &Source, line: &str, what: &str) -> Error {
    let error = Error::at(
        &source.span_of(&line[line.len()..]),
        format!("expected {what} on this line"),
    );
    if source.text().trim_end().ends_with(line) {
        error.hint("the file seems to be cut off")
    } else {
        error
    }
}

/// Numbers names in the order in which they first appear.
#[derive(Default)]
pub(super) struct Interner<'a> {
    numbers: HashMap<&'a str, u32>,
    pub names: Vec<&'a str>,
}

impl<'a> Interner<'a> {
    #[inline]
    pub fn number(&mut self, name: &'a str) -> u32 {
        *self.numbers.entry(name).or_insert_with(|| {
            self.names.push(name);
            self.names.len() as u32 - 1
        })
    }

    pub fn to_strings(&self) -> Vec<String> {
        self.names.iter().map(|&name| name.to_owned()).collect()
    }
}

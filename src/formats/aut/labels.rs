//! What the labels of an `.aut` graph mean: actions, rates and probabilities.

use crate::{
    diagnostic::{Error, Result, Span, abridged},
    numeric::decimal,
};

#[derive(Clone, Copy)]
pub(in crate::formats) enum Kind {
    Action,
    Rate(f64),
    Probability(f64),
}

/// The text before the first blank, `!` or `(`.
pub(in crate::formats) fn gate(label: &str) -> &str {
    label
        .split(|c: char| c.is_whitespace() || matches!(c, '!' | '(' | ';'))
        .next()
        .unwrap_or(label)
}

/// The label's kind, and its name without the rate or the probability.
pub(in crate::formats) fn classify<'a>(label: &'a str, span: &Span) -> Result<(Kind, &'a str)> {
    let (name, last) = label
        .rsplit_once(';')
        .map_or(("", label), |(name, last)| (name.trim(), last.trim()));
    let keyword = gate(last);
    let rest = last[keyword.len()..].trim();
    let numeral = rest
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
        .unwrap_or(rest)
        .trim();
    let what = match keyword.to_ascii_lowercase().as_str() {
        "rate" if !rest.is_empty() && !rest.starts_with('!') => "rate",
        "prob" if !rest.is_empty() && !rest.starts_with('!') => "probability",
        "time" if decimal::parse_float(rest).is_some() => {
            let error = Error::at(
                span,
                "a fixed delay is not Markovian, so it is not supported",
            );
            return Err(error.hint(
                "a chain of exponential phases approximates it, but the bounds will not cover that error",
            ));
        }
        _ => return Ok((Kind::Action, label)),
    };

    match decimal::parse_float(numeral) {
        Some(value) if value < 0.0 => {
            Err(Error::at(span, format!("the {what} {numeral} is negative")))
        }
        Some(value) => Ok((
            if what == "rate" {
                Kind::Rate(value)
            } else {
                Kind::Probability(value)
            },
            name,
        )),
        None => Err(Error::at(
            span,
            format!("expected a {what}, but found `{}`", abridged(numeral)),
        )
        .hint("write a decimal with a point, not a decimal comma, or a fraction")),
    }
}

pub(super) fn has_gate(name: &str, wanted: &str) -> bool {
    gate(name) == wanted || name == wanted
}

//! The `.def` file beside a GreatSPN `.net` file: rates that read the marking, and measures.

use hashbrown::HashMap;

use super::{draft::Draft, expressions::Expressions};
use crate::{
    diagnostic::{Error, Result, Span},
    formats::Input,
};

#[derive(Default)]
pub(super) struct Definitions {
    /// By the number of their transition.
    functions: HashMap<usize, Span>,
    /// Each with its name.
    measures: Vec<(String, Span)>,
}

impl Definitions {
    /// Empty if there is no such file, which only a net with functions needs.
    pub fn beside(net: &Input) -> Result<Self> {
        let Some(Input { source, .. }) = net.open_beside(".def")? else {
            return Ok(Self::default());
        };
        let text = source.text();
        let mut this = Self::default();
        let mut is_past_functions = false;

        // An entry begins with a bar at the start of a line; two bars are an operator.
        let offset = |part: &str| part.as_ptr() as usize - text.as_ptr() as usize;
        let heads = text
            .lines()
            .map(str::trim_start)
            .filter(|line| line.starts_with('|') && !line.starts_with("||"));
        let starts: Vec<usize> = heads.map(offset).chain([text.len()]).collect();
        for entry in starts.windows(2).map(|ends| &text[ends[0] + 1..ends[1]]) {
            let (head, body) = entry.split_once('\n').unwrap_or((entry, ""));
            let malformed = |what: &str| {
                Error::at(
                    &source.span_of(head),
                    format!("expected {what} after this bar"),
                )
            };
            if head.trim().is_empty() {
                break;
            } else if is_past_functions {
                let (title, formula) = entry
                    .split_once(':')
                    .ok_or_else(|| malformed("`name x y : measure;`"))?;
                let name = title.split_whitespace().next().unwrap_or_default();
                this.measures
                    .push((name.to_owned(), source.span_of(formula.trim())));
            } else if head.trim() == "256" && body.trim_start().starts_with('%') {
                is_past_functions = true;
            } else {
                let number = head.split_whitespace().next().unwrap_or_default();
                let formula = source.span_of(entry.trim_start()[number.len()..].trim());
                this.functions.insert(
                    number
                        .parse()
                        .map_err(|_| malformed("the number of a transition"))?,
                    formula,
                );
            }
        }
        Ok(this)
    }

    /// The rate, weight or density of a transition, which stands at `span` in the `.net` file.
    pub fn formula(&self, transition: usize, span: &Span) -> Result<&Span> {
        self.functions.get(&transition).ok_or_else(|| {
            Error::at(
                span,
                "this rate is a function in the net's .def file, where it was not found",
            )
            .hint("keep the .def file beside the .net file, under the same name")
        })
    }

    pub fn add_measures(&self, draft: &mut Draft<'_>, expressions: &mut Expressions) {
        for (name, formula) in &self.measures {
            draft.add_measure(
                name,
                formula.text(),
                expressions.measure(formula.text(), formula),
            );
        }
    }
}

//! Source texts, and ranges in them.

use std::{fmt, ops::Range, sync::Arc};

use super::{Location, printable};

/// A named text. Cloning is cheap.
#[derive(Clone)]
pub(crate) struct Source(Arc<(String, String)>);

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self(Arc::new((name.into(), text.into())))
    }

    pub fn name(&self) -> &str {
        &self.0.0
    }

    pub fn text(&self) -> &str {
        &self.0.1
    }

    pub fn span(&self, range: Range<usize>) -> Span {
        Span {
            source: Some(self.clone()),
            range,
        }
    }

    /// The span of `part`, which must be a slice of this source's text.
    pub fn span_of(&self, part: &str) -> Span {
        let start = (part.as_ptr() as usize).wrapping_sub(self.text().as_ptr() as usize);
        if start > self.text().len() {
            return Span::default();
        }
        self.span(start..start + part.len())
    }

    /// The spot just after the last visible character.
    pub fn end(&self) -> Span {
        let end = self.text().trim_end().len();
        self.span(end..end)
    }
}

/// A byte range in a source. The default span belongs to things that no file spells out.
#[derive(Clone, Default)]
pub(crate) struct Span {
    source: Option<Source>,
    range: Range<usize>,
}

impl Span {
    pub fn is_known(&self) -> bool {
        self.source.is_some()
    }

    pub fn start(&self) -> usize {
        self.range.start
    }

    /// From the start of this span to the end of `last`.
    pub fn to(&self, last: &Span) -> Span {
        Span {
            source: self.source.clone(),
            range: self.range.start..last.range.end.max(self.range.end),
        }
    }

    pub fn text(&self) -> &str {
        self.source
            .as_ref()
            .and_then(|source| source.text().get(self.range.clone()))
            .unwrap_or("")
    }

    /// The text before and from the start of the span.
    fn split(&self) -> Option<(&str, &str)> {
        let text = self.source.as_ref()?.text();
        Some(text.split_at(text.floor_char_boundary(self.range.start)))
    }

    pub fn location(&self) -> Option<Location> {
        let (before, _) = self.split()?;
        Some(Location {
            file: self.source.as_ref()?.name().to_owned(),
            line: before.matches('\n').count() + 1,
            column: last_line(before).chars().count() + 1,
        })
    }

    /// Writes the position, the line (cut to a window, as XML often has one huge line) and a
    /// marker.
    pub(super) fn write_excerpt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CONTEXT: usize = 50;
        let (Some(at), Some((before, after))) = (self.location(), self.split()) else {
            return Ok(());
        };
        let lead: String = last_line(before)
            .chars()
            .skip(at.column.saturating_sub(CONTEXT + 1))
            .collect();
        let rest: String = after
            .lines()
            .next()
            .unwrap_or("")
            .chars()
            .take(2 * CONTEXT)
            .collect();

        let marked = self.text().chars().count().min(rest.chars().count()).max(1);
        let margin = " ".repeat(at.line.to_string().len());
        write!(
            f,
            "\n {margin}--> {}:{}:{}",
            printable(&at.file),
            at.line,
            at.column
        )?;
        write!(
            f,
            "\n {} | {}{}",
            at.line,
            printable(&lead),
            printable(&rest)
        )?;
        write!(
            f,
            "\n {margin} | {}{}",
            " ".repeat(lead.chars().count()),
            "^".repeat(marked)
        )
    }
}

fn last_line(text: &str) -> &str {
    text.rsplit('\n').next().unwrap_or(text)
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.range.fmt(f)
    }
}

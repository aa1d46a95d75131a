//! petrima's own text format for nets. See `formats/petri.md`.

mod build;
mod check;
mod statement;
mod syntax;
mod transition;

use crate::diagnostic::{Error, Result};
use crate::expr::Cursor;
use crate::formats::{Document, Input, ReadOptions, limits};

/// Raised whenever an older release would misread a newer file.
pub(super) const VERSION: &str = "1";

/// Reading stops at this many errors.
const MOST_ERRORS: usize = 20;

/// PRISM files may begin with the same declarations, but no statement of theirs begins like these.
pub(super) fn detect(input: &Input) -> bool {
    const MOST_TOKENS: usize = 200_000;
    let mut cursor = Cursor::new(&input.source);
    let mut is_at_start = true;
    let openings = [
        "petri",
        "net",
        "place",
        "transition",
        "for",
        "const",
        "formula",
        "label",
        "rewards",
        "\"",
    ];
    if input.has_extension("petri") || !openings.contains(&cursor.peek()) {
        return input.has_extension("petri") && !cursor.is_at_end();
    }

    for _ in 0..MOST_TOKENS {
        let token = cursor.quoted().map_or_else(|| cursor.skip(), |_| "\"");
        let is_named = cursor
            .rest()
            .starts_with(|c: char| c.is_alphanumeric() || "_\"".contains(c));
        match token {
            "petri" | "place" | "transition" if is_at_start && is_named => return true,
            "module" | "" => return false,
            _ => is_at_start = matches!(token, ";" | "{" | "}" | "endrewards"),
        }
    }
    false
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    limits::ensure_room_to_parse(&input.source, u8::is_ascii_punctuation, 200)?;
    let mut faults = Faults::default();
    let statements = syntax::parse(&input.source, &mut faults);
    // Without all declarations, sound statements would seem to be at fault.
    let draft =
        (!faults.lacks_declaration).then(|| build::build(&statements, options, &mut faults));

    faults
        .errors
        .sort_by_key(|error| error.location().map(|at| (at.line, at.column)));
    match (Error::of_all(faults.errors), draft) {
        (None, Some(draft)) => draft.finish(),
        (error, _) => Err(error.unwrap_or_else(|| input.unrecognised())),
    }
}

/// The errors so far, one for each spot: a family repeats its statements.
#[derive(Default)]
struct Faults {
    errors: Vec<Error>,
    lacks_declaration: bool,
}

impl Faults {
    fn is_full(&self) -> bool {
        self.errors.len() >= MOST_ERRORS
    }

    /// The value, unless there is an error to keep.
    fn take<T>(&mut self, result: Result<T>) -> Option<T> {
        let keep = |error: Error| {
            if !self.is_full() && !self.errors.iter().any(|own| own.is_at_same_spot(&error)) {
                self.errors.push(error);
            }
        };
        result.map_err(keep).ok()
    }
}

//! Errors that point at a spot in a file and say what to do.

mod hint;
pub(crate) mod setting;
mod source;

use std::fmt;

pub use hint::Hint;
pub(crate) use source::{Source, Span};

use self::setting::Setting;

/// The result of anything that can fail in petrima.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in the classes that the exit status tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A model or a property is wrong, or uses a feature that petrima lacks.
    Input,
    /// An option is wrong.
    Usage,
    /// Time, memory or the state limit ran out.
    Limit,
    /// A file could not be read or written.
    Io,
}

/// A spot in a file or in a formula.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The name of the file, or a description such as `<property>`.
    pub file: String,
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
}

/// A failure. Its `Display` form shows the cause, the source line and any hints.
///
/// ```
/// use petrima::{ErrorKind, Model, ReadOptions};
///
/// let text = "#INITIALS\nup\n#GOALS\ndown\n#TRANSITIONS\nup !\n* down -1\n";
/// let error = Model::from_bytes("unit.ma", text, &ReadOptions::default()).unwrap_err();
/// assert_eq!((error.kind(), error.location().unwrap().line), (ErrorKind::Input, 7));
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    /// The excerpt and the hints that another process wrote.
    retold: String,
    hints: Vec<Hint>,
    others: Vec<Error>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            span: None,
            retold: String::new(),
            hints: Vec::new(),
            others: Vec::new(),
        }))
    }

    /// An error that displays as the one with this message and these [`details`](Self::details).
    pub(crate) fn retold(kind: ErrorKind, message: String, details: String) -> Self {
        let mut error = Self::new(kind, message);
        error.0.retold = details
            .split('\n')
            .map(printable)
            .collect::<Vec<_>>()
            .join("\n");
        error
    }

    /// All that is displayed after the message.
    pub(crate) fn details(&self) -> String {
        self.to_string().split_off(printable(&self.0.message).len())
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn io(action: &str, path: &std::path::Path, cause: &std::io::Error) -> Self {
        Self::new(
            ErrorKind::Io,
            format!("cannot {action} {}: {cause}", path.display()),
        )
    }

    pub(crate) fn at(span: &Span, message: impl Into<String>) -> Self {
        Self::input(message).or_at(span)
    }

    /// Points at `span`, unless the error already has a more precise spot.
    pub(crate) fn or_at(mut self, span: &Span) -> Self {
        if self.0.span.is_none() && span.is_known() {
            self.0.span = Some(span.clone());
        }
        self
    }

    pub(crate) fn into_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hints.push(Hint::new(hint.into(), None));
        self
    }

    /// Adds a hint in which `<setting>` stands for the name of `setting`.
    pub(crate) fn advise(mut self, setting: Setting, template: impl Into<String>) -> Self {
        self.0.hints.push(Hint::new(template.into(), Some(setting)));
        self
    }

    pub(crate) fn advise_if(self, applies: bool, setting: Setting, template: &str) -> Self {
        if applies {
            self.advise(setting, template)
        } else {
            self
        }
    }

    pub(crate) fn hint_if(self, applies: bool, hint: &str) -> Self {
        if applies { self.hint(hint) } else { self }
    }

    /// Adds the known name nearest to `name` as a hint, or lists the names if they are few.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 12;
        let mut known: Vec<&str> = known.into_iter().collect();
        known.sort_unstable();
        known.dedup();
        let wanted: String = name.to_lowercase().chars().take(100).collect();
        let likeness =
            |other: &str| strsim::normalized_damerau_levenshtein(&wanted, &other.to_lowercase());
        let nearest = known
            .iter()
            .map(|other| (likeness(other), other))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        match nearest {
            Some((score, other)) if score >= 0.6 => self.hint(format!("did you mean `{other}`?")),
            Some(_) if known.len() <= LISTED => {
                self.hint(format!("the choices are: {}", known.join(", ")))
            }
            _ => self,
        }
    }

    /// The first of `errors`, with the others attached.
    pub(crate) fn of_all(errors: Vec<Self>) -> Option<Self> {
        let mut errors = errors.into_iter();
        let mut first = errors.next()?;
        first.0.others.extend(errors);
        Some(first)
    }

    pub(crate) fn is_at_same_spot(&self, other: &Self) -> bool {
        self.0.span.as_ref().map(Span::start) == other.0.span.as_ref().map(Span::start)
    }

    /// Further errors that were found in the same file. The `Display` form shows them too.
    pub fn others(&self) -> &[Error] {
        &self.0.others
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What the user might do about it. An error from a [`Part`](crate::Part) has its hints only as
    /// text, in its `Display` form.
    pub fn hints(&self) -> &[Hint] {
        &self.0.hints
    }

    /// Where the cause lies, if it has a place.
    pub fn location(&self) -> Option<Location> {
        self.0.span.as_ref().and_then(Span::location)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", printable(&self.0.message), self.0.retold)?;
        if let Some(span) = &self.0.span {
            span.write_excerpt(f)?;
        }
        self.0
            .hints
            .iter()
            .try_for_each(|hint| write!(f, "\n  help: {hint}"))?;
        self.0
            .others
            .iter()
            .try_for_each(|other| write!(f, "\nerror: {other}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// `text` without control characters, so that a name from a file cannot drive the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

/// The start of `text`, short enough to quote in a message.
pub(crate) fn abridged(text: &str) -> String {
    const LENGTH: usize = 60;
    match text.char_indices().nth(LENGTH) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

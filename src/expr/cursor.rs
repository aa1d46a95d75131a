//! The tokens that all text grammars share, read one at a time with their spans.

use nom::{
    IResult, Parser,
    branch::alt,
    bytes::complete::{tag, take_till, take_until, take_while},
    character::complete::{char, digit1, one_of, satisfy},
    combinator::{not, opt, recognize},
    sequence::delimited,
};

use super::MAX_DEPTH;
use crate::diagnostic::{Error, Result, Source, Span, abridged};

type Token<'a> = IResult<&'a str, &'a str, ()>;

/// Signs that begin with a shorter sign, longest first.
const LONG_SIGNS: [&str; 12] = [
    "<=>", "|||", "<=", ">=", "=>", "->", "!=", "==", "&&", "||", "<>", "..",
];

/// Signs as word processors and web pages show them, each with its plain form.
const TYPOGRAPHIC_SIGNS: [(char, &str); 6] = [
    ('≤', "<="),
    ('≥', ">="),
    ('≠', "!="),
    ('−', "-"),
    ('–', "-"),
    ('×', "*"),
];

fn identifier(input: &str) -> Token<'_> {
    let first = satisfy(|c| c.is_alphabetic() || c == '_');
    recognize((first, take_while(|c: char| c.is_alphanumeric() || c == '_'))).parse(input)
}

fn numeral(input: &str) -> Token<'_> {
    let fraction = (char('.'), not(char('.')), opt(digit1));
    let mantissa = alt((
        recognize((digit1, opt(fraction))),
        recognize((char('.'), digit1)),
    ));
    recognize((mantissa, opt((one_of("eE"), opt(one_of("+-−")), digit1)))).parse(input)
}

fn quoted(input: &str) -> Token<'_> {
    let plain = delimited(char('"'), take_till(|c| c == '"' || c == '\n'), char('"'));
    let curly = delimited(
        one_of("“”„"),
        take_till(|c| "“”\"\n".contains(c)),
        one_of("“”\""),
    );
    alt((plain, curly)).parse(input)
}

fn comment(input: &str) -> Token<'_> {
    let line = recognize((tag("//"), take_till(|c| c == '\n')));
    alt((line, delimited(tag("/*"), take_until("*/"), tag("*/")))).parse(input)
}

/// A position in a text, always at the start of a token. Clone it to look ahead.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    rest: &'a str,
    /// The last token taken.
    last: &'a str,
    origin: TextOrigin<'a>,
    depth: usize,
}

#[derive(Clone, Copy)]
enum TextOrigin<'a> {
    Source(&'a Source),
    /// The text was unescaped from this spot, so finer positions are not known.
    Within(&'a Span),
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self::start(source.text(), TextOrigin::Source(source))
    }

    /// Reads text that came from `span`, such as the value of an XML attribute.
    pub fn within(text: &'a str, span: &'a Span) -> Self {
        Self::start(text, TextOrigin::Within(span))
    }

    fn start(text: &'a str, origin: TextOrigin<'a>) -> Self {
        let mut cursor = Self {
            rest: text,
            last: &text[..0],
            origin,
            depth: 0,
        };
        cursor.advance(0);
        cursor
    }

    /// Takes `length` bytes as a token, and skips the blanks and comments after it.
    pub fn advance(&mut self, length: usize) -> &'a str {
        (self.last, self.rest) = self.rest.split_at(length);
        self.rest = self.rest.trim_start();
        while let Ok((rest, _)) = comment(self.rest) {
            self.rest = rest.trim_start();
        }
        self.last
    }

    fn take(&mut self, token: fn(&'a str) -> Token<'a>) -> Option<&'a str> {
        let (rest, text) = token(self.rest).ok()?;
        self.advance(self.rest.len() - rest.len());
        Some(text)
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next word, numeral or sign, without taking it. A typographic sign is given in its plain
    /// form.
    pub fn peek(&self) -> &'a str {
        let token = self.next_token();
        let typographic = TYPOGRAPHIC_SIGNS
            .iter()
            .find(|sign| token.starts_with(sign.0));
        typographic.map_or(token, |sign| sign.1)
    }

    /// The same as it stands in the text.
    fn next_token(&self) -> &'a str {
        if let Ok((_, token)) = alt((identifier, numeral)).parse(self.rest) {
            return token;
        }
        let long = LONG_SIGNS
            .iter()
            .find(|sign| self.rest.starts_with(**sign))
            .map(|sign| sign.len());
        &self.rest[..long.unwrap_or_else(|| self.rest.chars().next().map_or(0, char::len_utf8))]
    }

    /// Takes the next token, and returns what [`Self::peek`] would have.
    pub fn skip(&mut self) -> &'a str {
        let token = self.peek();
        self.advance(self.next_token().len());
        token
    }

    /// Takes the next token if it is `token`.
    pub fn eat(&mut self, token: &str) -> bool {
        let could_be =
            self.rest.starts_with(token) || self.rest.starts_with(|c: char| !c.is_ascii());
        let is_next = could_be && self.peek() == token;
        if is_next {
            self.skip();
        }
        is_next
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{token}`")))
        }
    }

    pub fn identifier(&mut self) -> Option<&'a str> {
        self.take(identifier)
    }

    pub fn expect_identifier(&mut self, what: &str) -> Result<&'a str> {
        self.identifier().ok_or_else(|| self.expected(what))
    }

    pub fn numeral(&mut self) -> Option<&'a str> {
        self.take(numeral)
    }

    /// The text between double quotes.
    pub fn quoted(&mut self) -> Option<&'a str> {
        self.take(quoted)
    }

    fn span_of(&self, part: &str) -> Span {
        match self.origin {
            TextOrigin::Source(source) => source.span_of(part),
            TextOrigin::Within(span) => span.clone(),
        }
    }

    /// The span of the next token.
    pub fn here(&self) -> Span {
        if self.is_at_end() {
            self.span_of(&self.last[self.last.len()..])
        } else {
            self.span_of(self.next_token())
        }
    }

    pub fn last_token(&self) -> Span {
        self.span_of(self.last)
    }

    /// The span from `start` to the end of the last token taken.
    pub fn since(&self, start: &Span) -> Span {
        start.to(&self.span_of(self.last))
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = if self.is_at_end() {
            "the end".to_owned()
        } else {
            format!("`{}`", abridged(self.peek()))
        };
        let error = Error::at(&self.here(), format!("expected {what}, but found {found}"));
        let digit = |c: char| c.is_ascii_digit();
        if self.last.ends_with(digit)
            && self
                .rest
                .strip_prefix(',')
                .is_some_and(|rest| rest.starts_with(digit))
        {
            return error.hint("if this is a decimal comma, write a point instead");
        }
        error
    }

    /// Runs `parse` one level deeper, refusing input that nests too deeply for the stack.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        self.deepen()?;
        let result = parse(self);
        self.depth = outer;
        result
    }

    /// Counts one more level until the enclosing [`Cursor::nested`] returns.
    pub fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::at(
                &self.here(),
                format!("this nests more than {MAX_DEPTH} levels deep"),
            ));
        }
        Ok(())
    }
}

/// The words of a formula that may name a constant: all but those that begin an operator or a path.
pub(crate) fn free_names(text: &str) -> Vec<&str> {
    let mut names = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let (after, token) = alt((quoted, numeral, identifier))
            .parse(rest)
            .unwrap_or((&rest[first.len_utf8()..], ""));
        let begins_path = matches!(token, "F" | "G" | "X" | "C" | "I" | "S")
            && text[..text.len() - rest.len()].trim_end().ends_with('[');
        if identifier(rest).is_ok() && !begins_path && !after.trim_start().starts_with("=?") {
            names.push(token);
        }
        rest = after;
    }
    names
}

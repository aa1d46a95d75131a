//! The words and signs of a specification, and a reader that looks ahead in them.

use super::syntax::Name;
use crate::diagnostic::{Error, Result, Source, Span, abridged};

const PAIRS: [&str; 9] = ["=>", "->", ":=", "++", "||", "..", "<=", ">=", "!="];
const SIGNS: &str = "',()&=*.<>@+{}^:-/|\"[]";

/// How deeply terms and formulas may nest. Each step of a sequence is one level.
const DEEPEST: usize = 900;

pub fn is_word(token: &str) -> bool {
    token.starts_with(char::is_alphanumeric)
}

/// The tokens, as slices of `text`.
pub fn split(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        while text.starts_with("--") {
            text = text
                .split_once('\n')
                .map_or("", |parts| parts.1)
                .trim_start();
        }

        let first = text.chars().next()?;
        let ends_word = |&(at, c): &(usize, char)| match c {
            '.' => {
                !(first.is_ascii_digit()
                    && text[at + 1..].starts_with(|c: char| c.is_ascii_digit()))
            }
            '!' => text[at..].starts_with("!="),
            _ => c.is_whitespace() || SIGNS.contains(c),
        };

        let length = match first {
            _ if is_word(text) => text
                .char_indices()
                .find(ends_word)
                .map_or(text.len(), |end| end.0),
            _ if PAIRS.iter().any(|pair| text.starts_with(pair)) => 2,
            _ => first.len_utf8(),
        };
        let token;
        (token, text) = text.split_at(length);
        Some(token)
    })
}

pub struct Tokens<'a> {
    source: &'a Source,
    tokens: Vec<&'a str>,
    /// For an opening parenthesis, the position of the one that closes it.
    partners: Vec<usize>,
    position: usize,
    pub depth: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Source) -> Self {
        let tokens: Vec<&str> = split(source.text()).collect();
        let mut partners = vec![tokens.len(); tokens.len()];
        let mut open = Vec::new();
        for (position, &token) in tokens.iter().enumerate() {
            match token {
                "(" => open.push(position),
                ")" => open
                    .pop()
                    .into_iter()
                    .for_each(|start| partners[start] = position),
                _ => {}
            }
        }
        Self {
            source,
            tokens,
            partners,
            position: 0,
            depth: 0,
        }
    }

    /// Empty at the end.
    pub fn ahead(&self, count: usize) -> &'a str {
        self.tokens
            .get(self.position + count)
            .copied()
            .unwrap_or("")
    }

    pub fn peek(&self) -> &'a str {
        self.ahead(0)
    }

    pub fn advance(&mut self) -> &'a str {
        let token = self.peek();
        self.position += 1;
        token
    }

    pub fn here(&self) -> Span {
        self.tokens
            .get(self.position)
            .map_or_else(|| self.source.end(), |token| self.source.span_of(token))
    }

    /// From `start` to the end of the last token read.
    pub fn since(&self, start: &Span) -> Span {
        let last = self.tokens.get(self.position.wrapping_sub(1));
        last.map_or_else(
            || start.clone(),
            |last| start.to(&self.source.span_of(last)),
        )
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let is_next = self.peek() == token;
        self.position += usize::from(is_next);
        is_next
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.peek() {
            "" => "the end of the file".to_owned(),
            token => format!("`{}`", abridged(token)),
        };
        Error::at(&self.here(), format!("expected {what}, but found {found}"))
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{token}`")))
        }
    }

    pub fn name(&mut self, what: &str) -> Result<Name> {
        if !self.peek().starts_with(char::is_alphabetic) {
            return Err(self.expected(what));
        }
        Ok(Name {
            span: self.here(),
            text: self.advance().to_owned(),
        })
    }

    /// Goes one level deeper. The caller restores `depth`.
    pub fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            let error = Error::at(
                &self.here(),
                format!("this nests more than {DEEPEST} levels deep"),
            );
            return Err(error.hint("move a part of it into a process or a constant of its own"));
        }
        Ok(())
    }

    /// The first token from `skipped` tokens ahead that cannot continue a formula. A guard and a
    /// term may both start with `(` or `name(`, and only this token tells them apart.
    pub fn after_formula(&self, skipped: usize) -> &'a str {
        const OPERATORS: [&str; 14] = [
            "|", "&", "!", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "^",
        ];
        let mut position = self.position + skipped;
        let mut follows_operand = false;
        while let Some(&token) = self.tokens.get(position) {
            match token {
                "(" => (position, follows_operand) = (self.partners[position], true),
                _ if is_word(token) && !follows_operand => follows_operand = true,
                _ if OPERATORS.contains(&token) => follows_operand = false,
                _ => return token,
            }
            position += 1;
        }
        ""
    }

    /// One or more items, separated by `separator`.
    pub fn list<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Items between brackets and separated by commas; none if the opening bracket is not next.
    pub fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if !self.eat(open) || self.eat(close) {
            return Ok(Vec::new());
        }
        let items = self.list(",", item)?;
        self.expect(close).and(Ok(items))
    }
}

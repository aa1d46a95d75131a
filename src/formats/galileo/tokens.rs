//! Cuts a Galileo file into words.

use nom::{
    IResult, Parser,
    branch::alt,
    bytes::complete::{is_not, tag, take_till, take_until, take_while1},
    character::complete::{anychar, satisfy},
    combinator::{not, recognize},
    multi::{many0_count, many1_count},
};

use crate::diagnostic::{Error, Result, Source};

/// Each holds its own slice of the source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    /// With its quotes.
    Quoted(&'a str),
    Equals(&'a str),
    End(&'a str),
}

impl<'a> Token<'a> {
    pub fn text(self) -> &'a str {
        let (Token::Word(text) | Token::Quoted(text) | Token::Equals(text) | Token::End(text)) =
            self;
        text
    }

    pub fn is_keyword(self, keyword: &str) -> bool {
        matches!(self, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    /// The name that it spells, if any. Only a quote and a backslash need an escape.
    pub fn name(self) -> Option<String> {
        match self {
            Token::Word(word) => Some(word.to_owned()),
            Token::Quoted(text) if text.len() > 2 => {
                let parts = text[1..text.len() - 1]
                    .split("\\\\")
                    .map(|part| part.replace("\\\"", "\""));
                Some(parts.collect::<Vec<_>>().join("\\"))
            }
            _ => None,
        }
    }
}

fn blanks(text: &str) -> IResult<&str, usize> {
    let line_comment = recognize((tag("//"), take_till(|c| c == '\n')));
    let block_comment = recognize((tag("/*"), take_until("*/"), tag("*/")));
    many0_count(alt((
        take_while1(char::is_whitespace),
        line_comment,
        block_comment,
    )))
    .parse(text)
}

fn token(text: &str) -> IResult<&str, Token<'_>> {
    let inside = many0_count(alt((is_not("\"\\\n"), recognize((tag("\\"), anychar)))));
    let letter = (
        not(alt((tag("//"), tag("/*")))),
        satisfy(|c| !c.is_whitespace() && !"\";=".contains(c)),
    );
    alt((
        tag(";").map(Token::End),
        tag("=").map(Token::Equals),
        recognize((tag("\""), inside, tag("\""))).map(Token::Quoted),
        recognize(many1_count(alt((tag("<="), recognize(letter))))).map(Token::Word),
    ))
    .parse(text)
}

pub(super) struct Tokens<'a> {
    source: &'a Source,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self {
            source,
            rest: source.text(),
        }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Result<Token<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let start = blanks(self.rest).map_or(self.rest, |(rest, _)| rest);
        if let Ok((rest, token)) = token(start) {
            self.rest = rest;
            return Some(Ok(token));
        }
        self.rest = "";
        let message = match start.chars().next()? {
            '"' => "this quote is not closed on its line",
            _ => "this comment is never closed",
        };
        Some(Err(Error::at(&self.source.span_of(&start[..1]), message)))
    }
}

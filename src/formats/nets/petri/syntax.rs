//! Reads statements. One that is at fault is skipped, so that the others' errors show too.

use super::statement::{Name, Statement};
use super::transition::{CLAUSES, transition};
use super::{Faults, VERSION};
use crate::diagnostic::{Error, Result, Source, Span, abridged};
use crate::expr::{Constant, Cursor, Expr, Families, Grammar, Range, Type};
use crate::formats::nets::draft::coordinate;
use crate::model::net::{Place, Point};
use crate::property::{NamedProperty, Property};

const KEYWORDS: [&str; 10] = [
    "place",
    "transition",
    "const",
    "formula",
    "label",
    "rewards",
    "for",
    "total",
    "net",
    "petri",
];

pub(super) fn parse(source: &Source, faults: &mut Faults) -> Vec<Statement> {
    Parser { faults }.block(&mut Cursor::new(source), Context::File)
}

#[derive(Clone, Copy, PartialEq)]
enum Context {
    File,
    Family,
    Rewards,
    RewardFamily,
}

impl Context {
    fn closing(self) -> &'static str {
        match self {
            Self::File => "",
            Self::Rewards => "endrewards",
            Self::Family | Self::RewardFamily => "}",
        }
    }
}

struct Parser<'f> {
    faults: &'f mut Faults,
}

impl Parser<'_> {
    /// Stops before the closing token.
    fn block(&mut self, cursor: &mut Cursor<'_>, context: Context) -> Vec<Statement> {
        let mut statements = Vec::new();
        while !cursor.is_at_end() && cursor.peek() != context.closing() && !self.faults.is_full() {
            let start = cursor.clone();
            let read = self.statement(cursor, context, &mut statements);
            if self.faults.take(read).is_none() {
                self.faults.lacks_declaration |= !matches!(start.peek(), "transition" | "\"");
                *cursor = start;
                skip_statement(cursor, context);
            }
        }
        self.faults.lacks_declaration |= self.faults.is_full();
        statements
    }

    fn inner_block(
        &mut self,
        cursor: &mut Cursor<'_>,
        context: Context,
        opening: &Span,
    ) -> Result<Vec<Statement>> {
        let statements = cursor.nested(|cursor| Ok(self.block(cursor, context)))?;
        if !cursor.eat(context.closing()) && !self.faults.is_full() {
            let error = Error::at(opening, "this is never closed");
            self.faults.take::<()>(Err(
                error.hint(format!("end it with `{}`", context.closing()))
            ));
        }
        Ok(statements)
    }

    fn statement(
        &mut self,
        cursor: &mut Cursor<'_>,
        context: Context,
        out: &mut Vec<Statement>,
    ) -> Result<()> {
        let start = cursor.here();
        let is_reward = matches!(context, Context::Rewards | Context::RewardFamily);
        let mut ahead = cursor.clone();
        let keyword = ahead.skip();

        match keyword {
            ";" => {}
            "for" if !is_reward || Range::read(&mut ahead).is_ok() => {
                cursor.skip();
                let advise = |error: Error| error.hint("write, say, for i in 1..N { ... }");
                let range = Range::read(cursor).map_err(advise)?;
                cursor.expect("{").map_err(advise)?;
                let inner = if is_reward {
                    Context::RewardFamily
                } else {
                    Context::Family
                };
                out.push(Statement::For(
                    range,
                    self.inner_block(cursor, inner, &start)?,
                ));
                return Ok(());
            }
            _ if is_reward => out.push(reward_item(cursor)?),
            "const" | "label" | "rewards" | "net" | "petri" | "\""
                if context == Context::Family =>
            {
                let error = Error::at(&start, "this cannot stand in a family");
                return Err(error.hint("a family holds places, transitions and formulas, such as formula rate[i] = ...;"));
            }
            "rewards" => {
                cursor.skip();
                let span = cursor.here();
                let name = Name {
                    stem: cursor.quoted().unwrap_or_default().to_owned(),
                    indices: Vec::new(),
                    span,
                };
                out.push(Statement::Rewards(
                    name,
                    self.inner_block(cursor, Context::Rewards, &start)?,
                ));
                return Ok(());
            }
            _ if KEYWORDS.contains(&keyword) => {
                cursor.skip();
                declaration(keyword, cursor, out)?;
            }
            _ => out.push(property(cursor)?),
        }
        end_of_statement(cursor)
    }
}

pub(super) fn end_of_statement(cursor: &mut Cursor<'_>) -> Result<()> {
    if cursor.eat(";") {
        return Ok(());
    } else if cursor.is_at_end()
        || KEYWORDS.contains(&cursor.peek())
        || matches!(cursor.peek(), "}" | "\"" | "endrewards")
    {
        return Err(Error::at(&cursor.last_token(), "expected `;` after this")
            .hint("every statement ends with `;`"));
    }
    let is_clause = CLAUSES.contains(&cursor.peek());
    Err(cursor
        .expected("`,` or `;`")
        .hint_if(is_clause, "put a comma before each clause"))
}

/// Goes past the next `;`, or up to a keyword that begins a line.
fn skip_statement(cursor: &mut Cursor<'_>, context: Context) {
    let mut depth = 0usize;
    loop {
        let before = cursor.rest();
        let token = cursor.quoted().map_or_else(|| cursor.skip(), |_| "\"");
        depth = if token == "}" {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(token == "{")
        };

        let begins_line = before[..before.len() - cursor.rest().len()].contains('\n');
        let is_next =
            begins_line && KEYWORDS.contains(&cursor.peek()) || cursor.peek() == context.closing();
        if cursor.is_at_end() || depth == 0 && (token == ";" || is_next) {
            return;
        }
    }
}

fn declaration(keyword: &str, cursor: &mut Cursor<'_>, out: &mut Vec<Statement>) -> Result<()> {
    let quoted = |cursor: &mut Cursor<'_>, what: &str| {
        cursor
            .quoted()
            .map(str::to_owned)
            .ok_or_else(|| cursor.expected(&format!("{what} in double quotes")))
    };
    let value = |cursor: &mut Cursor<'_>| {
        cursor
            .expect("=")
            .and_then(|()| Families.expression(cursor))
    };
    let span = cursor.here();

    match keyword {
        "petri" if cursor.numeral() == Some(VERSION) => {}
        "petri" => {
            let error = Error::at(
                &span,
                format!("only the version {VERSION} of this format is known"),
            );
            return Err(error.hint("use the release of petrima that wrote the file"));
        }
        "net" => out.push(Statement::Title(quoted(cursor, "the net's name")?)),
        "const" => out.push(constant(cursor)?),
        "formula" => out.push(Statement::Formula(
            name(cursor, "the name of the formula")?,
            value(cursor)?,
        )),
        "label" => {
            let name = Name {
                stem: quoted(cursor, "the label's name")?,
                indices: Vec::new(),
                span,
            };
            out.push(Statement::Label(name, value(cursor)?));
        }
        "total" => {
            let total = name(cursor, "the name of the total")?;
            cursor.expect("=")?;
            out.push(Statement::Total(
                total,
                separated(cursor, "+", |cursor| name(cursor, "a place"))?,
            ));
        }
        "place" => out.extend(separated(cursor, ",", place)?),
        _ => out.push(Statement::Transition(Box::new(transition(cursor)?))),
    }
    Ok(())
}

pub(super) fn separated<T>(
    cursor: &mut Cursor<'_>,
    sign: &str,
    item: impl Fn(&mut Cursor<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = vec![item(cursor)?];
    while cursor.eat(sign) {
        items.push(item(cursor)?);
    }
    Ok(items)
}

pub(super) fn name(cursor: &mut Cursor<'_>, what: &str) -> Result<Name> {
    let start = cursor.here();
    if let Some(text) = cursor.quoted() {
        return Ok(Name {
            stem: text.to_owned(),
            indices: Vec::new(),
            span: cursor.since(&start),
        });
    }
    let stem = cursor.expect_identifier(what)?.to_owned();
    let indices = if cursor.eat("[") {
        Families.list(cursor, "]")?
    } else {
        Vec::new()
    };
    Ok(Name {
        stem,
        indices,
        span: cursor.since(&start),
    })
}

fn constant(cursor: &mut Cursor<'_>) -> Result<Statement> {
    let types = [
        ("int", Some(Type::Int)),
        ("double", Some(Type::Real)),
        ("bool", Some(Type::Bool)),
        ("number", None),
    ];
    let mut ahead = cursor.clone();
    let (word, span) = (ahead.peek(), ahead.here());
    let ty = if ahead.identifier().is_some() && ahead.identifier().is_some() {
        let unknown = || {
            Error::at(&span, format!("no type is named `{}`", abridged(word)))
                .hint("a constant is an `int`, a `double` or a `bool`")
        };
        cursor.skip();
        types
            .into_iter()
            .find(|own| own.0 == word)
            .ok_or_else(unknown)?
            .1
    } else {
        Some(Type::Int)
    };

    let span = cursor.here();
    let name = cursor
        .expect_identifier("the name of the constant")?
        .to_owned();
    let value = cursor
        .eat("=")
        .then(|| Families.expression(cursor))
        .transpose()?;
    Ok(Statement::Constant(Constant {
        name,
        ty,
        value,
        span,
    }))
}

fn place(cursor: &mut Cursor<'_>) -> Result<Statement> {
    let name = name(cursor, "the name of a place")?;
    let initial = if cursor.eat("=") {
        Families.expression(cursor)?
    } else {
        Expr::int(0)
    };
    let mut place = Place::new("", initial);
    loop {
        if place.capacity.is_none() && cursor.eat("capacity") {
            place.capacity = Some(Families.expression(cursor)?);
        } else if place.position.is_none() && cursor.eat("at") {
            place.position = Some(point(cursor)?);
        } else if cursor.eat("alias") {
            place.aliases.push(
                cursor
                    .quoted()
                    .ok_or_else(|| cursor.expected("a name in double quotes"))?
                    .to_owned(),
            );
        } else {
            return Ok(Statement::Place(name, place));
        }
    }
}

pub(super) fn signed_number(cursor: &mut Cursor<'_>) -> Result<f64> {
    let sign = if cursor.eat("-") { -1.0 } else { 1.0 };
    let number = coordinate(cursor.peek()).ok_or_else(|| cursor.expected("a number"))?;
    cursor.skip();
    Ok(sign * number)
}

pub(super) fn point(cursor: &mut Cursor<'_>) -> Result<Point> {
    cursor.expect("(")?;
    let x = signed_number(cursor)?;
    cursor.expect(",")?;
    let y = signed_number(cursor)?;
    cursor.expect(")").and(Ok([x, y]))
}

fn reward_item(cursor: &mut Cursor<'_>) -> Result<Statement> {
    let mut transition = None;
    if cursor.eat("[") {
        transition = Some(name(cursor, "the name of a transition")?);
        cursor.expect("]")?;
    }
    let guard = Families.expression(cursor)?;
    cursor.expect(":").map_err(|error| error.hint("an item is `CONDITION : AMOUNT;` or `[transition] CONDITION : AMOUNT;`, and `endrewards` ends the list"))?;
    Ok(Statement::RewardItem {
        transition,
        guard,
        value: Families.expression(cursor)?,
    })
}

fn property(cursor: &mut Cursor<'_>) -> Result<Statement> {
    let (first, span) = (cursor.peek(), cursor.here());
    let mut ahead = cursor.clone();
    let name = ahead.quoted().filter(|_| ahead.eat(":")).map(str::to_owned);
    if name.is_some() {
        *cursor = ahead;
    }

    let start = cursor.here();
    let stem = first.trim_end_matches("min").trim_end_matches("max");
    let property = Property::read(cursor);
    let is_meant = ["P", "T", "R", "S", "LRA", "filter"].contains(&stem)
        || property.as_ref().is_ok_and(|own| !own.operators.is_empty());
    if name.is_none() && !is_meant {
        return Err(Error::at(
            &span,
            format!("no statement begins with `{}`", abridged(first)),
        )
        .suggest(first, KEYWORDS));
    }
    let text = cursor
        .since(&start)
        .text()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    Ok(Statement::Property(NamedProperty {
        name,
        text,
        property: Ok(property?),
    }))
}

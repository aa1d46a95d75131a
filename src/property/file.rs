//! Property files: constants, formulas, labels, and properties that may have names.

use super::{NamedProperty, Property};
use crate::{
    diagnostic::{Result, Source},
    expr::{Cursor, Declarations},
};

#[derive(Clone, Debug, Default)]
pub(crate) struct PropertyFile {
    pub declarations: Declarations,
    pub properties: Vec<NamedProperty>,
}

impl PropertyFile {
    pub fn parse(source: &Source) -> Result<Self> {
        let mut file = Self::default();
        // Each may have been read to the end of the file before it failed.
        const MOST_UNREADABLE: usize = 1_000;
        let mut cursor = Cursor::new(source);
        let mut unreadable = 0;
        while !cursor.is_at_end() {
            if !cursor.eat(";") && !file.declarations.read(&mut cursor)? {
                let next = stored(&mut cursor);
                unreadable += usize::from(next.property.is_err());
                match next.property {
                    Err(error) if unreadable > MOST_UNREADABLE => {
                        return Err(error.hint(format!(
                            "{MOST_UNREADABLE} properties before this one cannot be read either"
                        )));
                    }
                    _ => file.properties.push(next),
                }
            }
        }
        Ok(file)
    }
}

fn stored(cursor: &mut Cursor<'_>) -> NamedProperty {
    let mut ahead = cursor.clone();
    let name = ahead.quoted().filter(|_| ahead.eat(":")).map(str::to_owned);
    if name.is_some() {
        *cursor = ahead.clone();
    }

    let start = cursor.clone();
    let property = Property::read(cursor);
    if property.is_err() {
        // The semicolon is optional, so a property that cannot be read is taken to end with its
        // line.
        *cursor = start.clone();
        cursor.advance(
            cursor
                .rest()
                .find([';', '\n'])
                .unwrap_or(cursor.rest().len()),
        );
    }

    let text = cursor
        .since(&start.here())
        .text()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    NamedProperty {
        name,
        text,
        property,
    }
}

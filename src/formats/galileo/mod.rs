//! Galileo fault trees, in the syntax of Storm and of DFTCalc. See `formats/galileo.md`.

mod link;
mod notes;
mod parse;
mod tokens;

use self::tokens::{Token, Tokens};
use super::{Document, Input, ReadOptions};
use crate::{
    diagnostic::Result,
    model::Content,
    property::{NamedProperty, Property},
};

pub(super) fn detect(input: &Input) -> bool {
    let names_top = || {
        let tokens = Tokens::new(&input.source).map_while(Result::ok);
        let mut starts = tokens.scan(true, |is_start, token| {
            Some(
                std::mem::replace(is_start, token == Token::End(token.text()))
                    && token.is_keyword("toplevel"),
            )
        });
        starts.any(|is_top| is_top)
    };
    input.has_extension("dft") && !input.text().trim().is_empty()
        || input.text().contains("toplevel") && names_top()
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    super::limits::ensure_room_to_parse(&input.source, |&byte| byte == b';', 1000)?;
    let mut notes = notes::Notes::default();
    let file = parse::parse(&input.source, &mut notes)?;
    let tree = link::link(file, options.tree_semantics, &mut notes)?;
    notes.compare_tools(&tree);

    let is_repairable = tree.elements.iter().any(|element| element.role.is_repair());
    let usual = [
        ("mean time to failure", "T=? [F \"failed\"]"),
        ("unreliability at time 1", "P=? [F<=1 \"failed\"]"),
        ("unavailability", "LRA=? [\"failed\"]"),
    ];
    let stored = |&(name, text): &(&str, &str)| NamedProperty {
        name: Some(name.to_owned()),
        text: text.to_owned(),
        property: Property::parse(text),
    };
    let properties = usual[..2 + usize::from(is_repairable)]
        .iter()
        .map(stored)
        .collect();
    Ok(Document {
        properties,
        ..Document::new(Content::Tree(tree), notes.into_lines())
    })
}

//! The limits that hold for every format. See `docs/limits.md`.

use super::Document;
use crate::{
    budget::free_memory,
    diagnostic::{Error, Result, Source, Span, abridged},
    model::Content,
};

/// Writers and messages repeat a name many times.
const LONGEST_NAME: usize = 10_000;

/// Fails if `what`, which takes at least `bytes`, cannot fit in memory.
pub(super) fn ensure_room(bytes: usize, what: &str, span: &Span) -> Result<()> {
    const ALWAYS_FITS: usize = 32 << 20;
    if bytes > ALWAYS_FITS && bytes > free_memory() {
        let error = Error::limit(format!(
            "{what} do not fit in memory: they need over {} MB",
            bytes >> 20
        ));
        return Err(error
            .or_at(span)
            .hint("make the model smaller, or allow more memory"));
    }
    Ok(())
}

/// Fails if the syntax tree cannot fit in memory, given about how many `bytes` of it each mark
/// stands for.
pub(super) fn ensure_room_to_parse(
    source: &Source,
    is_mark: fn(&u8) -> bool,
    bytes: usize,
) -> Result<()> {
    let marks = source.text().bytes().filter(is_mark).count();
    ensure_room(
        marks.saturating_mul(bytes),
        &format!("the contents of {}", source.name()),
        &Span::default(),
    )
}

pub(super) fn refuse_long_names(document: &Document, source: &Source) -> Result<()> {
    let constants = document
        .content
        .constants()
        .iter()
        .map(|constant| &*constant.name);
    let Some(name) = constants
        .chain(names(&document.content))
        .find(|name| name.len() > LONGEST_NAME)
    else {
        return Ok(());
    };
    let span = source
        .text()
        .find(name)
        .map(|start| source.span(start..start + name.len()));
    let message = format!(
        "the name `{}` is longer than {LONGEST_NAME} bytes",
        abridged(name)
    );
    Err(Error::at(&span.unwrap_or_default(), message).hint("shorten it"))
}

fn names(content: &Content) -> Box<dyn Iterator<Item = &str> + '_> {
    match content {
        Content::Net(net) => {
            let places = net
                .places
                .iter()
                .flat_map(|place| place.aliases.iter().chain([&place.name]));
            Box::new(
                places
                    .chain(net.transitions.iter().map(|own| &own.name))
                    .map(String::as_str),
            )
        }
        Content::Program(program) => {
            let definitions = program
                .declarations
                .formulas
                .iter()
                .chain(&program.declarations.labels);
            let names = definitions
                .map(|own| &own.name)
                .chain(program.variables.iter().map(|own| &own.name))
                .chain(program.modules.iter().map(|own| &own.name))
                .chain(program.syncs.iter().flat_map(|sync| &sync.action))
                .chain(program.rewards.iter().map(|own| &own.name));
            Box::new(names.map(String::as_str))
        }
        Content::Explicit(listing) => {
            let names = (listing.actions.iter())
                .chain(listing.labels.iter().map(|own| &own.0))
                .chain(listing.variables.iter().map(|own| &own.0))
                .chain(listing.rewards.iter().map(|own| &own.name));
            Box::new(
                names
                    .map(String::as_str)
                    .chain((0..).map_while(|state| listing.names.get(state))),
            )
        }
        Content::Tree(tree) => Box::new(tree.elements.iter().map(|own| &*own.name)),
    }
}

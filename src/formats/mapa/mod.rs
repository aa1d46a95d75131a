//! MAPA, the process algebra of the SCOOP tool. See `formats/mapa.md`.

mod compose;
mod data;
mod evaluate;
mod items;
mod linear;
mod lower;
mod store;
mod syntax;
mod terms;
mod tokens;
mod write;

pub(super) use write::write;

use super::{Document, Input, ReadOptions};
use crate::{
    diagnostic::{Error, Result},
    expr::Overrides,
    model::Content,
};

/// By the first item. Some keywords also open a PRISM model, a CADP network or a fault tree.
pub(super) fn detect(input: &Input) -> bool {
    let text = input.text();
    let first: Vec<&str> = tokens::split(text).take(4).collect();
    let has = |wanted: &str| tokens::split(text).any(|token| token == wanted);
    match first[..] {
        ["global" | "init" | "formula", ..] => {
            !has("endmodule") && !has("endinit") && has("init") && has(".")
        }
        ["hide" | "rename" | "param", ..] => has("init") && has("="),
        [word, ..] if items::KEYWORDS.contains(&word) => true,
        [name, "=", ..] | [name, "(", _, ":"] => tokens::is_word(name) && has("["),
        _ => text.trim_start().starts_with("--") && input.has_extension("mapa"),
    }
}

/// The ranges of sums and variables depend on the constants, so the program holds their values.
pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    super::limits::ensure_room_to_parse(&input.source, u8::is_ascii_punctuation, 200)?;
    let specification = items::parse(&input.source)?;
    let system = specification.system.as_ref().ok_or_else(|| {
        Error::at(&input.source.end(), "the specification has no `init`")
            .hint("name its first process: init P[]")
    })?;
    let (program, notes) = lower::lower(
        &specification,
        system,
        &Overrides::parse(&options.constants)?,
    )?;
    Ok(Document::new(Content::Program(program), notes))
}

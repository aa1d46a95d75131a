//! IMCA's `.ma` and `.mrm`, and its older `.imc`. See `formats/imca.md`.

mod read;
mod write;

pub(super) use read::{detect, read};
pub(super) use write::write;

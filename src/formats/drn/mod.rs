//! Storm's direct encoding. See `formats/explicit.md`.

mod read;
mod write;

pub(super) use read::{detect, read};
pub(super) use write::write;

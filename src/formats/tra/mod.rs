//! The `.tra` files of PRISM, MRMC and Storm, with their companions. See `formats/explicit.md`.

mod companions;
mod read;
mod write;

pub(super) use read::{detect, read, read_ctmc, read_dtmc};
pub(super) use write::write;

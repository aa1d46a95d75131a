//! The Aldebaran format of CADP, mCRL2 and SCOOP. See `formats/aut.md`.

mod failure;
mod graph;
mod labels;
mod meaning;
mod translate;
mod write;

pub(super) use failure::{effect, missing_repair_note};
pub(super) use graph::{Lts, parse};
pub(super) use labels::{Kind, classify, gate};
pub use translate::bcg_to_imca;
pub(super) use write::write;

use super::{Document, Input, ReadOptions};
use crate::diagnostic::Result;

pub(super) fn detect(input: &Input) -> bool {
    input
        .text()
        .trim_start()
        .strip_prefix("des")
        .is_some_and(|rest| rest.trim_start().starts_with('('))
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    meaning::interpret(graph::parse(&input.source)?, options)
}

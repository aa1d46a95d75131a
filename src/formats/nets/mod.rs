//! The formats of Petri nets.

pub(crate) mod options;
mod pipe;
mod pnml;

use super::Format;

pub(super) const FORMATS: &[Format] =
    &[Format { name: "pnml", extensions: &["pnml"], reader: Some((pnml::detect, pnml::read)), writer: None }];

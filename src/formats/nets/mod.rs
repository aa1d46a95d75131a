//! The formats of Petri nets.

mod draft;
mod measures;
pub(crate) mod options;
mod pipe;
mod pnml;
mod pnpro;
mod syntax;

use super::Format;

pub(super) const FORMATS: &[Format] = &[
    Format { name: "pnml", extensions: &["pnml"], reader: Some((pnml::detect, pnml::read)), writer: None },
    Format {
        name: "pnpro",
        extensions: &["pnpro"],
        reader: Some((pnpro::detect, pnpro::read)),
        writer: None,
    },
];

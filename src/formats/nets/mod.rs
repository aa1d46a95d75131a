//! The formats of Petri nets.

mod annotations;
mod colours;
mod draft;
mod legacy;
mod legacy_def;
mod measures;
pub(crate) mod options;
mod pipe;
mod pnml;
mod pnpro;
mod syntax;
mod timenet;
mod toolspecific;

use super::Format;

pub(super) const FORMATS: &[Format] = &[
    Format { name: "pnml", extensions: &["pnml"], reader: Some((pnml::detect, pnml::read)), writer: None },
    Format {
        name: "pnpro",
        extensions: &["pnpro"],
        reader: Some((pnpro::detect, pnpro::read)),
        writer: None,
    },
    Format { name: "timenet", extensions: &[], reader: Some((timenet::detect, timenet::read)), writer: None },
    Format {
        name: "greatspn-net",
        extensions: &[],
        reader: Some((legacy::detect, legacy::read)),
        writer: None,
    },
];

//! The formats of Petri nets.

mod annotations;
mod colours;
mod density;
mod dialect;
mod doubts;
mod draft;
mod expressions;
mod first_release;
mod legacy;
mod legacy_def;
mod measures;
pub(crate) mod options;
mod oris;
mod petri;
mod pipe;
mod pnml;
mod pnpro;
mod syntax;
mod timenet;
mod toolspecific;
mod write;

use super::Format;

pub(super) const FORMATS: &[Format] = &[
    Format {
        name: "petri",
        extensions: &["petri"],
        reader: Some((petri::detect, petri::read)),
        writer: Some(write::petri::write),
    },
    Format {
        name: "oris",
        extensions: &[],
        reader: Some((oris::detect, oris::read)),
        writer: None,
    },
    Format {
        name: "pnml",
        extensions: &["pnml"],
        reader: Some((pnml::detect, pnml::read)),
        writer: Some(write::pnml::write),
    },
    // PIPE's files are a dialect of PNML, and are detected as that.
    Format {
        name: "pipe",
        extensions: &["xml"],
        reader: Some((|_| false, pnml::read)),
        writer: Some(write::pipe::write),
    },
    Format {
        name: "pnpro",
        extensions: &["pnpro"],
        reader: Some((pnpro::detect, pnpro::read)),
        writer: Some(write::pnpro::write),
    },
    Format {
        name: "timenet",
        extensions: &[],
        reader: Some((timenet::detect, timenet::read)),
        writer: Some(write::timenet::write),
    },
    Format {
        name: "greatspn-net",
        extensions: &["net"],
        reader: Some((legacy::detect, legacy::read)),
        writer: Some(write::legacy::write),
    },
    Format {
        name: "svg",
        extensions: &["svg"],
        reader: None,
        writer: Some(write::svg::write),
    },
];

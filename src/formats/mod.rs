//! File formats: one module each, and one table that registers them.

mod aut;
mod bcg;
mod chain;
mod dot;
mod drn;
mod exp;
mod export;
mod galileo;
mod imca;
mod input;
mod jani;
mod limits;
mod lines;
mod mapa;
pub(crate) mod nets;
mod options;
pub(crate) mod policy;
mod prism;
mod structure;
mod tra;
mod xml;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

pub use aut::bcg_to_imca;
pub use export::Export;
pub(crate) use export::{Explored, Subject};
pub(crate) use input::Input;
pub use options::{ReadOptions, WriteOptions};

use crate::{
    diagnostic::{
        Error, Result,
        setting::{GOAL_ACTION, MINIMIZE, PAGE, REPAIR_ACTION, TREE_SEMANTICS, WEIGHTS},
    },
    model::{Content, explicit::ExplicitModel, net::Weights},
    property::NamedProperty,
};

/// All that a file holds.
pub(crate) struct Document {
    pub content: Content,
    pub properties: Vec<NamedProperty>,
    /// The assumptions made in reading it.
    pub notes: Vec<String>,
    /// The other files that were read with it.
    pub companions: Vec<PathBuf>,
}

impl Document {
    pub fn new(content: Content, notes: Vec<String>) -> Self {
        Self {
            content,
            properties: Vec::new(),
            notes,
            companions: Vec::new(),
        }
    }

    pub fn of_listing(listing: ExplicitModel, mut notes: Vec<String>) -> Self {
        match listing.hybrid_states() {
            0 => {}
            count => notes.push(format!(
                "{count} states have both actions and rates; by maximal progress they lose the rates"
            )),
        }
        Self::new(Content::Explicit(Arc::new(listing)), notes)
    }
}

/// Recognises a format by its content, and reads it.
type Reader = (
    fn(&Input) -> bool,
    fn(&Input, &ReadOptions) -> Result<Document>,
);

/// A file format that petrima reads, writes, or both.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    name: &'static str,
    /// The endings of output files that mean this format.
    extensions: &'static [&'static str],
    reader: Option<Reader>,
    writer: Option<fn(&Subject<'_>) -> Result<Export>>,
}

/// Detection tries the formats in this order.
#[rustfmt::skip]
const FORMATS: &[&[Format]] = &[nets::FORMATS, &[
    Format { name: "bcg", extensions: &[], reader: Some((bcg::detect, bcg::read)), writer: None },
    Format { name: "imca", extensions: &["ma", "mrm"], reader: Some((imca::detect, imca::read)), writer: Some(imca::write) },
    Format { name: "aut", extensions: &["aut"], reader: Some((aut::detect, aut::read)), writer: Some(aut::write) },
    Format { name: "drn", extensions: &["drn"], reader: Some((drn::detect, drn::read)), writer: Some(drn::write) },
    Format { name: "jani", extensions: &["jani"], reader: Some((jani::detect, jani::read)), writer: Some(jani::write) },
    Format { name: "tra", extensions: &["tra"], reader: Some((tra::detect, tra::read)), writer: Some(tra::write) },
    Format { name: "tra-ctmc", extensions: &[], reader: Some((|_| false, tra::read_ctmc)), writer: None },
    Format { name: "tra-dtmc", extensions: &[], reader: Some((|_| false, tra::read_dtmc)), writer: None },
    Format { name: "galileo", extensions: &[], reader: Some((galileo::detect, galileo::read)), writer: None },
    Format { name: "mapa", extensions: &["mapa"], reader: Some((mapa::detect, mapa::read)), writer: Some(mapa::write) },
    Format { name: "exp", extensions: &[], reader: Some((exp::detect, exp::read)), writer: None },
    Format { name: "prism", extensions: &["prism", "sm", "pm", "nm"], reader: Some((prism::detect, prism::read)), writer: Some(prism::write) },
    Format { name: "prism-ma", extensions: &[], reader: None, writer: Some(prism::write_ma) },
    Format { name: "prism-mdp", extensions: &[], reader: None, writer: Some(prism::write_mdp) },
    Format { name: "dot", extensions: &["dot", "gv"], reader: None, writer: Some(dot::write) },
]];

impl Format {
    /// Every format.
    pub fn all() -> impl Iterator<Item = Format> {
        FORMATS.iter().copied().flatten().copied()
    }

    /// The format that a file of this name would be written in.
    pub fn for_output(path: impl AsRef<Path>) -> Option<Format> {
        let extension = path.as_ref().extension()?.to_str()?.to_lowercase();
        Self::all().find(|format| format.can_write() && format.extensions.contains(&&*extension))
    }

    /// The name that [`ReadOptions::format`] and [`Model::convert`](crate::Model::convert) take.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Whether petrima reads it.
    pub fn can_read(self) -> bool {
        self.reader.is_some()
    }

    /// Whether petrima writes it.
    pub fn can_write(self) -> bool {
        self.writer.is_some()
    }
}

fn names(able: fn(Format) -> bool) -> String {
    Format::all()
        .filter(|&format| able(format))
        .map(Format::name)
        .collect::<Vec<_>>()
        .join(", ")
}

pub(crate) fn read(input: &Input, options: &ReadOptions) -> Result<(&'static str, Document)> {
    let mut readers = Format::all().filter_map(|format| Some((format.name, format.reader?)));
    let choices = || format!("the formats that can be read: {}", names(Format::can_read));
    let (name, (_, read)) = match &options.format {
        Some(wanted) => readers.find(|reader| reader.0 == wanted).ok_or_else(|| {
            Error::usage(format!("cannot read the format `{wanted}`")).hint(choices())
        })?,
        None => readers
            .find(|(_, (detect, _))| detect(input))
            .ok_or_else(|| input.unrecognised().hint(choices()))?,
    };

    if options.repair_action.is_some() && options.goal_action.is_none() {
        let error = Error::usage(format!(
            "{REPAIR_ACTION} needs the action whose effect it undoes"
        ));
        return Err(error.advise(GOAL_ACTION, "name that one too, as in <setting> FAIL"));
    } else if options.repair_action.is_some() && options.repair_action == options.goal_action {
        return Err(Error::usage(format!(
            "{REPAIR_ACTION} and {GOAL_ACTION} must name different gates"
        )));
    }

    let mut document = read(input, options)?;
    limits::refuse_long_names(&document, &input.source)?;
    document.companions = input.companions();
    document.notes.splice(0..0, input.note.clone());
    let is_net = matches!(document.content, Content::Net(_));
    let misplaced = [
        (
            options.goal_action.is_some() && !matches!(name, "aut" | "bcg" | "exp"),
            format!("{GOAL_ACTION} applies only to CADP's formats"),
        ),
        (
            options.repair_action.is_some() && !matches!(name, "aut" | "bcg" | "exp"),
            format!("{REPAIR_ACTION} applies only to CADP's formats"),
        ),
        (
            options.tree_semantics.is_some() && name != "galileo",
            format!("{TREE_SEMANTICS} applies only to fault trees"),
        ),
        (
            options.weights != Weights::File && !is_net,
            format!("{WEIGHTS} applies only to nets"),
        ),
        (
            options.page.is_some() && !is_net,
            format!("{PAGE} applies only to nets"),
        ),
    ];
    document.notes.extend(
        misplaced
            .iter()
            .filter(|case| case.0)
            .map(|case| format!("{}, so it has no effect here", case.1)),
    );
    document
        .notes
        .extend(options.net.without_effect().filter(|_| !is_net));
    Ok((name, document))
}

/// Whether this is a format that can be written, and not one for nets.
pub(crate) fn holds_automata(name: &str) -> bool {
    let is_it = |format: Format| format.name == name && format.can_write();
    Format::all().any(is_it) && !nets::FORMATS.iter().copied().any(is_it)
}

pub(crate) fn write(name: &str, subject: &Subject<'_>) -> Result<Export> {
    let writer = Format::all()
        .find(|format| format.name == name)
        .and_then(|format| format.writer);
    let unknown = || {
        Error::usage(format!("cannot write the format `{name}`")).hint(format!(
            "the formats that can be written: {}",
            names(Format::can_write)
        ))
    };
    let writer = writer.ok_or_else(unknown)?;
    if subject.options.minimizes
        && (name == "mapa" || nets::FORMATS.iter().any(|format| format.name == name))
    {
        let error = Error::usage(format!(
            "{MINIMIZE} gives a list of states, which `{name}` cannot hold"
        ));
        return Err(error.hint("convert to IMCA, DRN, PRISM or JANI instead"));
    }

    let mut export = writer(subject)?;
    let note = "minimised: labels and rewards are kept, but not the names of actions or the number of steps";
    export
        .notes
        .extend(subject.options.minimizes.then(|| note.to_owned()));
    Ok(export)
}

//! What writers are given, and what they return.

use std::{
    io::Write,
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{Document, ReadOptions, WriteOptions};
use crate::{
    automaton::{BitSet, Reward},
    diagnostic::{Error, Result},
    explore::{StateSpace, System},
    expr::Overrides,
    property::Property,
};

pub(crate) struct Subject<'a> {
    pub document: &'a Document,
    pub overrides: &'a Overrides,
    pub reading: &'a ReadOptions,
    pub options: &'a WriteOptions,
    /// The condition that is to become the label `"goal"`.
    pub goal: Option<&'a Property>,
    /// Builds the whole automaton, for the formats that need it.
    pub explore: &'a dyn Fn() -> Result<Explored>,
    /// For a net whose states may be far too many: its system, and a bound for each place.
    pub vast_net: &'a dyn Fn() -> Option<(Arc<System>, Vec<i64>)>,
}

pub(crate) struct Explored {
    pub system: Arc<System>,
    pub space: StateSpace,
    pub labels: Vec<(String, BitSet)>,
    pub rewards: Vec<(String, Reward)>,
}

/// A converted model, not yet saved.
#[derive(Clone, Debug)]
pub struct Export {
    pub(crate) text: String,
    /// Further files, each with the ending that replaces the main file's extension.
    pub(crate) companions: Vec<(String, String)>,
    /// A property file, which the main file can do without. It begins with [`PROPERTIES_HEADER`].
    pub(crate) properties: Option<String>,
    pub(crate) notes: Vec<String>,
}

/// Marks a property file as one that a later export may replace.
pub(super) const PROPERTIES_HEADER: &str =
    "// Written by petrima convert, and replaced when it runs again.";

impl Export {
    pub(crate) fn new(text: String, notes: Vec<String>) -> Self {
        Self {
            text,
            companions: Vec::new(),
            properties: None,
            notes,
        }
    }

    /// The content of the main file.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What was chosen or left out, and why; one line each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The files that [`Export::save`] writes: `path`, and those that the format keeps beside it.
    pub fn paths(&self, path: impl AsRef<Path>) -> Vec<PathBuf> {
        let path = path.as_ref();
        let beside = |ending: &str| {
            let mut name = path.file_stem().unwrap_or_default().to_owned();
            name.push(ending);
            path.with_file_name(name)
        };
        let is_free = |path: &PathBuf| {
            !path.exists()
                || std::fs::read(path)
                    .is_ok_and(|old| old.starts_with(PROPERTIES_HEADER.as_bytes()))
        };
        let is_plain_file = path != Path::new("-") && (path.is_file() || !path.exists());
        let properties = self.properties.iter().filter(|_| is_plain_file).map(|_| {
            let usual = Some(beside(".props")).filter(|own| is_free(own) && own != path);
            usual.unwrap_or_else(|| beside(".measures.props"))
        });

        let companions = self.companions.iter().map(|companion| beside(&companion.0));
        std::iter::once(path.to_owned())
            .chain(companions)
            .chain(properties)
            .collect()
    }

    /// Saves the files. No old file is touched until all new ones are complete on disk.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let companions = self.companions.iter().map(|companion| &companion.1);
        let texts = std::iter::once(&self.text)
            .chain(companions)
            .chain(&self.properties);
        let mut staged = Vec::new();
        for (path, text) in self.paths(path).into_iter().zip(texts) {
            staged.extend(stage(&path, text).map_err(|error| Error::io("write", &path, &error))?);
        }
        for (file, path) in staged {
            file.persist(&path)
                .map_err(|failure| Error::io("write", &path, &failure.error))?;
        }
        Ok(())
    }
}

/// Writes a temporary file beside the real one behind `path`, to be renamed over it. A device or a
/// pipe cannot be replaced, and is written directly.
fn stage(path: &Path, text: &str) -> std::io::Result<Option<(tempfile::NamedTempFile, PathBuf)>> {
    let old = path.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return std::fs::write(path, text).and(Ok(None));
    }
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut file =
        tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))?;
    if let Some(old) = old {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    Ok(Some((file, path)))
}

/// Appends formatted text to a `String`, which cannot fail.
macro_rules! emit {
    ($text:expr, $($format:tt)*) => {{
        let _ = std::fmt::Write::write_fmt(&mut $text, format_args!($($format)*));
    }};
}
pub(crate) use emit;

/// A choice's targets and probabilities, the largest last and adjusted so that adding them up in
/// order gives exactly 1, as Storm's readers demand.
pub(super) fn distribution(
    automaton: &crate::automaton::Automaton,
    choice: usize,
) -> Vec<(usize, f64)> {
    let total = automaton.total_weight(choice);
    let mut shares: Vec<_> = automaton
        .branches(choice)
        .map(|(target, weight)| (target, weight / total))
        .collect();
    if let Some(largest) = (0..shares.len()).max_by(|&a, &b| shares[a].1.total_cmp(&shares[b].1)) {
        let (target, _) = shares.remove(largest);
        shares.push((
            target,
            1.0 - shares.iter().fold(0.0, |sum, share| sum + share.1),
        ));
    }
    shares
}

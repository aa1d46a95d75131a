//! Advice on the slips that people make on the command line.

use std::path::Path;

use clap::error::{ContextKind, ContextValue};

/// Adds a tip to clap's complaint about a stray argument, where its purpose can be told.
pub(super) fn advise(mut error: clap::Error) -> clap::Error {
    let stray = error
        .get(ContextKind::InvalidArg)
        .filter(|_| error.kind() == clap::error::ErrorKind::UnknownArgument);
    let tip = match &*stray.map(ContextValue::to_string).unwrap_or_default() {
        "--engine" => "only `petrima check` and `petrima report` have engines",
        stray if stray.starts_with('-') => return error,
        stray if stray.contains("=?") || stray.contains('[') => {
            "write -p before each property, and put it in quotes"
        }
        stray if has_extension(Path::new(stray), &["props", "csl", "pctl"]) => {
            "write --props before a property file"
        }
        _ => return error,
    };
    error.insert(
        ContextKind::Suggested,
        ContextValue::StyledStrs(vec![tip.into()]),
    );
    error
}

/// A note for an output whose name promises another format than it gets. It gets the first of
/// `written`, unless its extension is one of them.
pub(super) fn misnamed(path: Option<&Path>, written: &[&str]) -> Option<String> {
    const FORMATS: [&str; 10] = [
        "csv", "json", "svg", "html", "htm", "png", "jpg", "pdf", "xlsx", "xml",
    ];
    let path =
        path.filter(|path| has_extension(path, &FORMATS) && !has_extension(path, written))?;
    Some(format!(
        "{} is written as {}, whatever its name says",
        path.display(),
        written.first()?
    ))
}

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        extensions
            .iter()
            .any(|extension| own.eq_ignore_ascii_case(extension))
    })
}

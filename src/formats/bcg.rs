//! CADP's binary BCG format has no public specification, so CADP's own `bcg_io` turns it into
//! `.aut`.

use std::process::{Command, Stdio};

use super::{Document, Input, ReadOptions, aut};
use crate::diagnostic::{Error, Result};

pub(super) fn detect(input: &Input) -> bool {
    input.is_binary && input.has_extension("bcg")
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    aut::read(&to_aut(input)?, options)
}

pub(super) fn to_aut(input: &Input) -> Result<Input> {
    let name = input.source.name();
    let how = |error: Error| {
        let text = std::path::Path::new(name).with_extension("aut");
        let text = text.display();
        error.hint(format!(
            "on a machine with CADP, run `bcg_io {name} {text}`, then give petrima {text}"
        ))
    };

    // An absolute path cannot be mistaken for an option.
    let path = input
        .path
        .as_ref()
        .and_then(|path| std::path::absolute(path).ok());
    let path = path.ok_or_else(|| {
        how(Error::input(
            "a binary BCG model can only be read from a file",
        ))
    })?;
    let output = Command::new("bcg_io")
        .arg(path)
        .args(["-aldebaran", "-"])
        .stdin(Stdio::null())
        .output();

    let output = output.map_err(|cause| {
        how(Error::input(format!(
            "{name} is a binary BCG file, and CADP's `bcg_io`, which reads it, could not be run: {cause}"
        )))
    })?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(if output.stderr.is_empty() {
            &output.stdout
        } else {
            &output.stderr
        });
        let said: String = said.trim().chars().take(500).collect();
        return Err(how(Error::input(format!(
            "`bcg_io` failed on {name} ({}): {said}",
            output.status
        ))));
    }
    Input::decode(&format!("<bcg_io {name}>"), None, output.stdout)
}

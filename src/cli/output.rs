//! Where results go: standard output, or files that are neither inputs nor each other.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use petrima::Export;

use super::{Failure, io_failure, usage};

/// Knows the files that a command has read.
pub(super) struct OutputSink {
    inputs: Vec<PathBuf>,
}

impl OutputSink {
    /// Refuses at once the `outputs` that cannot be written, as the work that follows may take
    /// hours.
    pub fn new<'i, 'o>(
        inputs: impl IntoIterator<Item = &'i Path>,
        outputs: impl IntoIterator<Item = &'o Path>,
    ) -> Result<Self, Failure> {
        let files = inputs.into_iter().filter(|input| input.is_file());
        let sink = Self {
            inputs: files
                .filter_map(|input| input.canonicalize().ok())
                .collect(),
        };
        let mut taken = Vec::new();
        for output in outputs.into_iter().filter(|&output| !is_standard(output)) {
            sink.spare_inputs(output)?;
            let place = place_of(output)
                .map_err(|error| io_failure(&format!("write {}", output.display()), &error))?;
            if taken.contains(&place) {
                let name = output.display();
                return Err(usage(&format!(
                    "two outputs would go to {name}\n  help: give each its own name"
                )));
            }
            // A device, such as /dev/null, can take any number of outputs.
            taken.extend((place.is_file() || !place.exists()).then_some(place));
        }
        Ok(sink)
    }

    /// Saves `export`, or prints it if there is no `path`.
    pub fn deliver(&self, export: &Export, path: Option<&Path>) -> Result<(), Failure> {
        match path.filter(|&path| !is_standard(path)) {
            Some(path) => {
                export
                    .paths(path)
                    .iter()
                    .try_for_each(|output| self.spare_inputs(output))?;
                Ok(export.save(path)?)
            }
            None if export.paths("-").len() > 1 => Err(usage(
                "this format needs several files, so it cannot go to standard output",
            )),
            None => print(export.text()),
        }
    }

    fn spare_inputs(&self, output: &Path) -> Result<(), Failure> {
        if output
            .canonicalize()
            .is_ok_and(|output| self.inputs.contains(&output))
        {
            let name = output.display();
            return Err(usage(&format!(
                "{name} is an input, so it is not overwritten\n  help: choose another name"
            )));
        }
        Ok(())
    }
}

/// Whether `path` stands for standard input or output.
pub(super) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The one name of a file that need not exist yet.
fn place_of(output: &Path) -> io::Result<PathBuf> {
    if output.is_dir() {
        return Err(io::Error::other(
            "it is a folder\n  help: name a file in it",
        ));
    } else if output.exists() {
        // A pipe of the shell, such as /dev/fd/63, has no other name.
        return Ok(output.canonicalize().unwrap_or_else(|_| output.to_owned()));
    }
    let folder = output
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(io::Error::other(format!(
            "there is no folder {}\n  help: create it",
            folder.display()
        )));
    }
    let folder = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
    Ok(folder.join(output.file_name().unwrap_or_default()))
}

/// Whoever reads standard output.
pub(super) enum Audience {
    Present,
    Gone,
}

/// Prints `text`. A closed pipe is no failure: its reader has all that it wanted.
pub(super) fn offer(text: &str) -> Result<Audience, Failure> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
    {
        Ok(()) => Ok(Audience::Present),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Audience::Gone),
        Err(error) => Err(io_failure("write standard output", &error)),
    }
}

pub(super) fn print(text: &str) -> Result<(), Failure> {
    offer(text).map(drop)
}

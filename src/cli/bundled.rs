//! What an installed copy carries with it: models to try, completions and the manual page.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use clap::{CommandFactory, builder::PossibleValuesParser};

use super::{Failure, commands::Flags, io_failure, print, usage};

struct Example {
    name: &'static str,
    about: &'static str,
    /// The model, perhaps also as PNML, and perhaps its questions; each with its extension.
    files: &'static [(&'static str, &'static str)],
    /// What `check` needs beside the files.
    flags: &'static str,
}

macro_rules! net {
    ($name:literal, $about:literal) => {
        Example {
            name: $name,
            about: $about,
            files: &[
                (
                    "petri",
                    include_str!(concat!("../../nets/", $name, ".petri")),
                ),
                ("pnml", include_str!(concat!("../../nets/", $name, ".pnml"))),
                (
                    "props",
                    include_str!(concat!("../../nets/", $name, ".props")),
                ),
            ],
            flags: "",
        }
    };
}

const EXAMPLES: [Example; 8] = [
    net!("failover", "A confused net: a standby races with an alarm"),
    net!("disks", "A disk array whose failures are very rare"),
    net!(
        "cluster",
        "Workstations with a free choice of what to repair next"
    ),
    Example {
        flags: " --engine truncate",
        ..net!("queue", "A queue without a bound")
    },
    Example {
        name: "plant",
        about: "A hundred machines, far too many for a state space",
        files: &[("petri", include_str!("../../nets/plant.petri"))],
        flags: "",
    },
    Example {
        name: "safety",
        about: "A 1oo2 safety function with a periodic proof test",
        files: &[("petri", include_str!("../../nets/safety.petri"))],
        flags: "",
    },
    Example {
        name: "rejuvenation",
        about: "A service that wears out, and is restarted in time",
        files: &[("petri", include_str!("../../nets/rejuvenation.petri"))],
        flags: "",
    },
    Example {
        name: "cooling",
        about: "A dynamic fault tree",
        files: &[("dft", include_str!("../../formats/cooling.dft"))],
        flags: "",
    },
];

pub(super) fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(EXAMPLES.map(|example| example.name))
}

pub(super) fn example(name: Option<&str>, folder: &Path) -> Result<(), Failure> {
    let Some(example) = EXAMPLES.iter().find(|example| Some(example.name) == name) else {
        return print(
            &EXAMPLES
                .map(|example| format!("{:14}{}\n", example.name, example.about))
                .concat(),
        );
    };
    let folder = folder.strip_prefix(".").unwrap_or(folder);
    let files: Vec<_> = example
        .files
        .iter()
        .map(|(extension, text)| (folder.join(example.name).with_extension(extension), text))
        .collect();

    if let Some((path, _)) = files
        .iter()
        .find(|(path, text)| fs::read(path).is_ok_and(|old| old != text.as_bytes()))
    {
        return Err(usage(&format!(
            "{} exists and differs, so it is not overwritten",
            path.display()
        )));
    }

    for (path, text) in files.iter().filter(|file| !file.0.exists()) {
        let written = fs::create_dir_all(folder).and_then(|()| {
            let mut file =
                tempfile::Builder::new().make_in(folder, |name| fs::File::create_new(name))?;
            file.write_all(text.as_bytes())?;
            Ok(file.persist_noclobber(path).map(drop)?)
        });
        written.map_err(|error| io_failure(&format!("write {}", path.display()), &error))?;
    }

    let needed = files
        .iter()
        .filter(|file| file.0.extension().is_some_and(|own| own != "pnml"));
    let paths: Vec<String> = needed.map(|file| file.0.display().to_string()).collect();
    print(&format!(
        "Try: petrima check {}{}\n",
        paths.join(" --props "),
        example.flags
    ))
}

pub(super) fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Flags::command(), "petrima", &mut script);
    print(&String::from_utf8_lossy(&script))
}

/// One page, with the flags of every command.
pub(super) fn manual() -> Result<(), Failure> {
    let mut command = Flags::command().disable_help_subcommand(true);
    let mut page = Vec::new();
    command.build();
    let mut render = || -> io::Result<()> {
        clap_mangen::Man::new(command.clone()).render(&mut page)?;
        for own in command
            .get_subcommands()
            .filter(|own| own.get_name() != "imca")
        {
            let manual = clap_mangen::Man::new(own.clone());
            let mut text = Vec::new();
            manual.render_synopsis_section(&mut text)?;
            manual.render_options_section(&mut text)?;
            writeln!(page, ".SH PETRIMA {}", own.get_name().to_uppercase())?;
            page.extend(
                String::from_utf8_lossy(&text)
                    .replace(".SH ", ".SS ")
                    .bytes(),
            );
        }
        Ok(())
    };
    render().map_err(|error| io_failure("make the manual page", &error))?;
    print(&String::from_utf8_lossy(&page))
}

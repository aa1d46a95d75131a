//! Runs a command, and picks the exit status.

mod bundled;
mod check;
mod flags;
mod imca;
mod link;
mod merge;
mod net_flags;
mod progress;
mod report;
mod restart;
mod stream;

use std::{
    io::{self, Read, Write},
    path::{Path, PathBuf},
    process::ExitCode,
    sync::{Arc, atomic::AtomicBool},
};

use clap::Parser;
use petrima::{ErrorKind, Export, Format, Model, Settings, WriteOptions};

use self::flags::{Command, Flags, LimitFlags, ModelFlags};

const BAD_INPUT: u8 = 1;
const BAD_USAGE: u8 = 2;
const LIMIT_HIT: u8 = 3;

struct Failure {
    status: u8,
    message: String,
}

impl From<petrima::Error> for Failure {
    fn from(error: petrima::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Usage => BAD_USAGE,
            ErrorKind::Limit => LIMIT_HIT,
            _ => BAD_INPUT,
        };
        Self { status, message: error.to_string() }
    }
}

pub fn run() -> ExitCode {
    // Caught, a limit on the size of files is an error like a full disk, and leaves no temporary file.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    // Their flags follow other rules than ours, so they must not pass through the usual parser.
    let arguments: Vec<_> = std::env::args_os().collect();
    for (position, argument) in arguments.iter().enumerate().take(2) {
        let word = if position == 0 { Path::new(argument).file_stem() } else { Some(argument.as_os_str()) };
        if let Some(name) = imca::NAMES.into_iter().find(|&name| word == Some(name.as_ref())) {
            return imca::run(name, &arguments[position + 1..]);
        }
    }
    let flags = Flags::parse();
    match (Console { is_quiet: flags.quiet }).execute(flags.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { status, message }) => {
            let _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::from(status)
        }
    }
}

struct Console {
    is_quiet: bool,
}

impl Console {
    fn execute(&self, command: Command) -> Result<(), Failure> {
        match command {
            Command::Check(flags) => self.check(&flags),
            Command::Merge(flags) => self.merge(&flags),
            Command::Report(flags) => self.report(&flags),
            Command::Example { name, folder } => bundled::example(name.as_deref(), &folder),
            Command::Completions { shell } => bundled::completions(shell),
            Command::Man => bundled::manual(),
            Command::LinkImca { folder } => link::link(&folder),
            Command::Imca { arguments } => imca::imca(self, &arguments),
            Command::Info { model, output, limits } => {
                let info = self.work(&model, &limits, Model::info)?;
                deliver(&info.render(output.style()), output.output.as_deref(), &model)
            }
            Command::Convert { model, output, to, goal, lossy, minimize, limits } => {
                let format =
                    to.as_deref().or(Format::for_output(&output).map(Format::name)).ok_or_else(|| {
                        Failure {
                            status: BAD_USAGE,
                            message: format!(
                                "the name {} does not tell the format\n  help: name one with --to",
                                output.display()
                            ),
                        }
                    })?;
                let mut options = WriteOptions::default();
                (options.goal, options.lossy, options.minimizes) = (goal, lossy, minimize);
                let export =
                    self.work(&model, &limits, |model, settings| model.convert(format, &options, settings))?;
                deliver(&export, Some(&output), &model)?;
                self.tell(export.notes());
                Ok(())
            }
        }
    }

    /// Reads the model and runs `job` on it, with a progress bar.
    fn work<T, E>(
        &self,
        flags: &ModelFlags,
        limits: &LimitFlags,
        job: impl FnOnce(&Model, &Settings) -> Result<T, E>,
    ) -> Result<T, Failure>
    where
        Failure: From<E>,
    {
        let model = if flags.path == Path::new("-") {
            let mut content = Vec::new();
            io::stdin()
                .read_to_end(&mut content)
                .map_err(|error| io_failure("read standard input", &error))?;
            Model::from_bytes("<stdin>", content, &flags.options())?
        } else {
            Model::open(&flags.path, &flags.options())?
        };
        self.tell(model.notes());
        _ = flags.companions.set(model.companions().to_vec());
        let mut settings = limits.settings();
        settings.interrupt = Some(catch_interrupt());
        let _bar = progress::Display::attach(&mut settings, self.is_quiet);
        Ok(job(&model, &settings)?)
    }

    fn tell(&self, notes: &[String]) {
        for note in notes.iter().filter(|_| !self.is_quiet) {
            let _ = writeln!(io::stderr(), "note: {}", note.replace(char::is_control, " "));
        }
    }
}

/// The first Ctrl-C sets the flag, and the second ends the process. If no handler can be set, the first does.
fn catch_interrupt() -> Arc<AtomicBool> {
    use signal_hook::{consts::SIGINT, flag};
    let flag = Arc::new(AtomicBool::new(false));
    _ = flag::register_conditional_shutdown(SIGINT, LIMIT_HIT.into(), flag.clone())
        .and_then(|_| flag::register(SIGINT, flag.clone()));
    flag
}

fn usage(message: &str) -> Failure {
    Failure { status: BAD_USAGE, message: message.to_owned() }
}

fn io_failure(action: &str, error: &io::Error) -> Failure {
    Failure { status: BAD_INPUT, message: format!("cannot {action}: {error}") }
}

fn shortfall(name: &str, limit: &str) -> String {
    format!("the bounds of {} hold, but are wider than asked: {limit}", name.replace(char::is_control, " "))
}

fn limit_hit(shortfalls: &[String]) -> Result<(), Failure> {
    if shortfalls.is_empty() {
        Ok(())
    } else {
        Err(Failure { status: LIMIT_HIT, message: shortfalls.join("\nerror: ") })
    }
}

/// A closed pipe is no failure: its reader has all that it wanted.
fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(io_failure("write standard output", &error))
        }
        _ => Ok(()),
    }
}

fn refuse_overwriting<'p>(
    export: &Export,
    path: Option<&Path>,
    inputs: impl Iterator<Item = &'p PathBuf>,
) -> Result<(), Failure> {
    let inputs: Vec<_> =
        inputs.filter(|input| input.is_file()).filter_map(|input| input.canonicalize().ok()).collect();
    let mut outputs = path.into_iter().flat_map(|path| export.paths(path));
    outputs.find(|output| output.canonicalize().is_ok_and(|output| inputs.contains(&output))).map_or(
        Ok(()),
        |output| {
            Err(usage(&format!(
                "{} is an input, so it is not overwritten\n  help: choose another name",
                output.display()
            )))
        },
    )
}

fn deliver(export: &Export, path: Option<&Path>, model: &ModelFlags) -> Result<(), Failure> {
    // Where the system has this name, it leads to the file that standard input comes from.
    let own = if model.path == Path::new("-") { &PathBuf::from("/dev/stdin") } else { &model.path };
    let companions = model.companions.get().into_iter().flatten();
    deliver_beside(export, path, companions.chain(&model.props).chain([own]))
}

/// Saves or prints `export`, but never over one of the `inputs`.
fn deliver_beside<'p>(
    export: &Export,
    path: Option<&Path>,
    inputs: impl Iterator<Item = &'p PathBuf>,
) -> Result<(), Failure> {
    match path.filter(|&path| path != Path::new("-")) {
        Some(path) => {
            refuse_overwriting(export, Some(path), inputs)?;
            Ok(export.save(path)?)
        }
        None if export.paths("-").len() > 1 => {
            Err(usage("this format needs several files, so it cannot go to standard output"))
        }
        None => print(export.text()),
    }
}

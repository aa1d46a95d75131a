//! Runs a command, and picks the exit status.

mod bundled;
mod check;
mod commands;
mod flags;
mod imca;
mod link;
mod merge;
mod net_flags;
mod output;
mod progress;
mod report;
mod restart;
mod simulate;
mod stream;
mod trouble;
mod usage_hints;
mod watchdog;

use std::{
    io::{self, Read, Write},
    path::Path,
    process::ExitCode,
    sync::{Arc, atomic::AtomicBool},
    time::{Duration, Instant},
};

use clap::Parser;
use petrima::{ErrorKind, Format, Model, Settings, WriteOptions};

use self::{
    commands::{Action, Flags},
    flags::{LimitFlags, ModelFlags},
    output::{OutputSink, is_standard, print},
    watchdog::Watchdog,
};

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
        Self {
            status,
            message: error.to_string(),
        }
    }
}

pub fn run() -> ExitCode {
    // Caught, a limit on the size of files is an error like a full disk, and leaves no temporary
    // file.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());

    // Their flags follow other rules than ours, so they must not pass through the usual parser.
    let arguments: Vec<_> = std::env::args_os().collect();
    for (position, argument) in arguments.iter().enumerate().take(2) {
        let word = if position == 0 {
            Path::new(argument).file_stem()
        } else {
            Some(argument.as_os_str())
        };
        if let Some(name) = imca::NAMES
            .into_iter()
            .find(|&name| word == Some(name.as_ref()))
        {
            return imca::run(name, &arguments[position + 1..]);
        }
    }

    let flags = Flags::try_parse().unwrap_or_else(|error| usage_hints::advise(error).exit());
    let timeout = flags.command.limits().and_then(|limits| limits.timeout);
    match Console::new(flags.quiet, timeout).execute(flags.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { status, message }) => {
            let _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::from(status)
        }
    }
}

struct Console {
    is_quiet: bool,
    watchdog: Watchdog,
}

impl Console {
    fn new(is_quiet: bool, timeout: Option<Duration>) -> Self {
        Self {
            is_quiet,
            watchdog: Watchdog {
                start: Instant::now(),
                timeout,
                interrupt: Arc::default(),
            },
        }
    }

    fn execute(&self, command: Action) -> Result<(), Failure> {
        match command {
            Action::Check(flags) => self.check(&flags),
            Action::Merge(flags) => self.merge(&flags),
            Action::Report(flags) => self.report(&flags),
            Action::Simulate(flags) => self.simulate(&flags),
            Action::Example { name, folder } => bundled::example(name.as_deref(), &folder),
            Action::Completions { shell } => bundled::completions(shell),
            Action::Man => bundled::manual(),
            Action::LinkImca { folder } => link::link(&folder),
            Action::Imca { arguments } => imca::imca(self, &arguments),
            Action::Info {
                model,
                output,
                limits,
            } => {
                let (model, sink) = self.open(&model, None, output.output.as_deref())?;
                self.tell(output.misnamed().as_slice());
                let info = self.work(&limits, |settings| {
                    Ok::<_, Failure>(self.watchdog.watch(|| model.info(settings)))
                })?;
                // A file that holds an earlier description is left as it is.
                if info
                    .as_ref()
                    .is_err_and(|error| error.kind() == ErrorKind::Limit)
                    && output
                        .output
                        .as_deref()
                        .is_none_or(|path| is_standard(path) || !path.exists())
                    && let Ok(structure) =
                        self.work(&limits, |settings| structure_in_a_moment(&model, settings))
                {
                    sink.deliver(&structure.render(output.style()), output.output.as_deref())?;
                }
                sink.deliver(&info?.render(output.style()), output.output.as_deref())
            }
            Action::Convert {
                model,
                output,
                to,
                goal,
                lossy,
                minimize,
                limits,
            } => {
                let format = to
                    .as_deref()
                    .or(Format::for_output(&output).map(Format::name))
                    .ok_or_else(|| {
                        let name = output.display();
                        usage(&format!(
                            "the name {name} does not tell the format\n  help: name one with --to"
                        ))
                    })?;

                let mut options = WriteOptions::default();
                options.goal = goal;
                options.lossy = lossy;
                options.minimizes = minimize;
                let (model, sink) = self.open(&model, None, [&*output])?;
                let export = self.work(&limits, |settings| {
                    self.watchdog
                        .watch(|| model.convert(format, &options, settings))
                })?;
                sink.deliver(&export, Some(&output))?;
                self.tell(export.notes());
                Ok(())
            }
        }
    }

    /// Reads the model, and makes sure that `outputs` replace neither its files nor the `policy`.
    fn open<'p>(
        &self,
        flags: &ModelFlags,
        policy: Option<&Path>,
        outputs: impl IntoIterator<Item = &'p Path>,
    ) -> Result<(Model, OutputSink), Failure> {
        let model = self.watchdog.watch(|| read(flags))?;
        self.tell(model.notes());
        // Where the system has this name, it leads to the file that standard input comes from.
        let own = if is_standard(&flags.path) {
            Path::new("/dev/stdin")
        } else {
            &flags.path
        };
        let others = model
            .companions()
            .iter()
            .chain(&flags.props)
            .map(|path| path.as_path());
        let sink = OutputSink::new(others.chain(policy).chain([own]), outputs)?;
        Ok((model, sink))
    }

    /// Runs `job` with a progress bar, and lets Ctrl-C end it early.
    fn work<T, E>(
        &self,
        limits: &LimitFlags,
        job: impl FnOnce(&Settings) -> Result<T, E>,
    ) -> Result<T, Failure>
    where
        Failure: From<E>,
    {
        let mut settings = limits.settings();
        catch_interrupt(&self.watchdog.interrupt);
        settings.interrupt = Some(self.watchdog.interrupt.clone());
        settings.start = Some(self.watchdog.start);
        let _bar = progress::Display::attach(&mut settings, self.is_quiet);
        Ok(job(&settings)?)
    }

    fn tell(&self, notes: &[String]) {
        for note in notes.iter().filter(|_| !self.is_quiet) {
            let _ = writeln!(
                io::stderr(),
                "note: {}",
                note.replace(char::is_control, " ")
            );
        }
    }
}

/// The time allowed may have run out on the states, so this gets a little of its own.
fn structure_in_a_moment(
    model: &Model,
    settings: &Settings,
) -> petrima::Result<petrima::Structure> {
    let mut settings = settings.clone();
    settings.start = None;
    settings.timeout = settings.timeout.and(Some(Duration::from_millis(300)));
    model.structure(&settings)
}

fn read(flags: &ModelFlags) -> Result<Model, Failure> {
    if !is_standard(&flags.path) {
        return Ok(Model::open(&flags.path, &flags.options())?);
    }
    let mut content = Vec::new();
    io::stdin()
        .read_to_end(&mut content)
        .map_err(|error| io_failure("read standard input", &error))?;
    Ok(Model::from_bytes("<stdin>", content, &flags.options())?)
}

/// The first Ctrl-C sets the flag, and the second ends the process. If no handler can be set, the
/// first does.
fn catch_interrupt(interrupt: &Arc<AtomicBool>) {
    use signal_hook::{consts::SIGINT, flag};
    _ = flag::register_conditional_shutdown(SIGINT, LIMIT_HIT.into(), interrupt.clone())
        .and_then(|_| flag::register(SIGINT, interrupt.clone()));
}

fn usage(message: &str) -> Failure {
    Failure {
        status: BAD_USAGE,
        message: message.to_owned(),
    }
}

fn io_failure(action: &str, error: &io::Error) -> Failure {
    Failure {
        status: BAD_INPUT,
        message: format!("cannot {action}: {error}"),
    }
}

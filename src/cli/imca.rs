//! Stands in for the programs `imca` and `bcg2imca`, whose command lines are not ours to design.

use std::{
    ffi::OsString,
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
    time::Instant,
};

use petrima::{ImcaObjective, ImcaQuery, Model, Optimum, ReadOptions, Settings, WriteOptions};

use super::{BAD_INPUT, Console, Failure, OutputSink, print, progress};

pub const NAMES: [&str; 2] = ["imca", "bcg2imca"];

const USAGE: &str = "\
Usage: imca MODEL.ma (-min | -max)... OBJECTIVE... [OPTION]...

Objectives:
  -ub   the probability of reaching a goal
  -et   the expected time to a goal
  -er   the expected reward up to a goal
  -lra  the long-run share of time in goals
  -lrr  the long-run reward of the goals, or of all states if there is no goal
  -tb   the probability of being in a goal at some moment from -F to -T
  -tr   the expected reward from -F to -T

Options:
  -T, --to TIME            the end of the window
  -F, --from TIME          its start [default: 0]
  -e, --error-bound ERROR  results are within half of this [default: 1e-6]
  -i STEP                  print a series of times
  -b TIME                  the first of them [default: 0]
  -mec                     list the maximal end components
  -dot                     draw the model to MODEL.ma.dot
  -val, -imc               accepted; the method is always the same

Example:
  imca model.ma -max -tb -T 10
";

/// Runs the program `name`, one of `NAMES`. Like the originals, it exits with 1 on any error.
pub fn run(name: &str, arguments: &[OsString]) -> ExitCode {
    let console = Console::new(false, None);
    match if name == NAMES[0] {
        imca(&console, arguments)
    } else {
        bcg2imca(&console, arguments)
    } {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            let _ = writeln!(io::stderr(), "ERROR: {}", failure.message);
            ExitCode::from(BAD_INPUT)
        }
    }
}

fn refusal(message: impl Into<String>) -> Failure {
    Failure {
        status: BAD_INPUT,
        message: message
            .into()
            .replace(|c: char| c.is_control() && c != '\n', " "),
    }
}

fn wants_help(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| {
        ["-h", "-help", "--help"]
            .iter()
            .any(|flag| argument == flag)
    })
}

fn bcg2imca(console: &Console, arguments: &[OsString]) -> Result<(), Failure> {
    const USAGE: &str = "Usage: bcg2imca IN.bcg OUT.ma GATE\n";
    if wants_help(arguments) {
        return print(&format!(
            "{USAGE}\nExample:\n  bcg2imca tree.bcg tree.ma FAIL\n"
        ));
    }
    let [input, output, gate] = arguments else {
        return Err(refusal(format!(
            "expected three arguments\n{}",
            USAGE.trim_end()
        )));
    };
    let input = Path::new(input);
    let output = Path::new(output);
    OutputSink::new([input, &input.with_extension("aut")], [output])
        .map_err(|failure| refusal(failure.message))?;
    let export = petrima::bcg_to_imca(input, &gate.to_string_lossy())?;
    console.tell(export.notes());
    Ok(export.save(output)?)
}

pub fn imca(console: &Console, arguments: &[OsString]) -> Result<(), Failure> {
    if wants_help(arguments) {
        return print(USAGE);
    }
    let start = Instant::now();
    let call = Invocation::parse(console, arguments)?;
    let model = Model::open(&call.model, &ReadOptions::default())?;
    console.tell(model.notes());

    let mut settings = Settings::default();
    let bar = progress::Display::attach(&mut settings, false);
    if call.draws {
        let mut path = call.model.into_os_string();
        path.push(".dot");
        model
            .convert("dot", &WriteOptions::default(), &settings)?
            .save(path)?;
    }

    let answer = model.imca(&call.query, &settings)?;
    drop(bar);
    console.tell(answer.notes());
    print(&format!(
        "{}Computation Time: {:.6} seconds\n",
        answer.text(),
        start.elapsed().as_secs_f64()
    ))
}

struct Invocation {
    model: PathBuf,
    query: ImcaQuery,
    draws: bool,
}

impl Invocation {
    fn parse(console: &Console, arguments: &[OsString]) -> Result<Self, Failure> {
        let mut query = ImcaQuery::default();
        let mut draws = false;
        let mut words = Vec::new();
        let mut from = None;
        let mut first = None;
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let flag = argument.to_string_lossy();
            let mut read = |slot: &mut Option<f64>| {
                let text = arguments
                    .next()
                    .map(|text| text.to_string_lossy())
                    .unwrap_or_default();
                let number = text.parse().map_err(|_| {
                    refusal(format!(
                        "expected a number after {flag}, but found `{text}`"
                    ))
                })?;
                slot.replace(number)
                    .map_or(Ok(()), |_| Err(refusal(format!("{flag} is given twice"))))
            };

            match &*flag {
                "-min" => query.optima.push(Optimum::Min),
                "-max" => query.optima.push(Optimum::Max),
                "-ub" => query.objectives.push(ImcaObjective::Reach),
                "-et" => query.objectives.push(ImcaObjective::ExpectedTime),
                "-er" => query.objectives.push(ImcaObjective::ExpectedReward),
                "-lra" => query.objectives.push(ImcaObjective::LongRunShare),
                "-lrr" => query.objectives.push(ImcaObjective::LongRunReward),
                "-tb" => query.objectives.push(ImcaObjective::TimedReach),
                "-tr" => query.objectives.push(ImcaObjective::TimedReward),
                "-T" | "--to" => read(&mut query.to)?,
                "-F" | "--from" => read(&mut from)?,
                "-e" | "--error-bound" => read(&mut query.error)?,
                "-i" => read(&mut query.step)?,
                "-b" => read(&mut first)?,
                "-val" => query.says_value_iteration = true,
                "-mec" => query.lists_end_components = true,
                "-dot" => draws = true,
                "-imc" => {}
                _ => words.push(Path::new(argument)),
            }
        }
        query.from = from.unwrap_or(0.0);
        query.first = first.unwrap_or(0.0);

        let has_ending = |word: &&Path| {
            word.extension()
                .is_some_and(|ending| ending == "ma" || ending == "mrm")
        };
        if words.iter().copied().filter(has_ending).count() > 1 {
            return Err(refusal("more than one model is given"));
        }

        let model = words
            .iter()
            .position(has_ending)
            .or_else(|| words.iter().position(|word| word.is_file()));
        let model = words.remove(
            model.ok_or_else(|| refusal(format!("no model is given\n{}", USAGE.trim_end())))?,
        );
        console.tell(&Vec::from_iter(
            words
                .iter()
                .map(|word| format!("the argument `{}` is ignored", word.display())),
        ));
        if query.objectives.is_empty() && !draws && !query.lists_end_components {
            return Err(refusal(
                "no objective is given: use -ub, -et, -er, -lra, -lrr, -tb or -tr",
            ));
        } else if !query.objectives.is_empty() && query.optima.is_empty() {
            return Err(refusal("an objective needs -min, -max or both"));
        }

        Ok(Self {
            model: model.to_owned(),
            query,
            draws,
        })
    }
}

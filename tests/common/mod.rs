//! Drives the library and the binary as a user would.

#![allow(dead_code, reason = "each test program uses its own share")]

use std::{
    io::Write,
    process::{Command, Stdio},
};

use petrima::{Bounds, Error, Model, Outcome, ReadOptions, Settings};

pub fn path(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

pub fn model(text: &str) -> Model {
    Model::from_bytes("model", text, &ReadOptions::default()).unwrap()
}

pub fn open(relative: &str) -> Model {
    Model::open(path(relative), &ReadOptions::default()).unwrap()
}

/// The one answer to a property, which must have reached the default precision.
pub fn ask(model: &Model, property: &str) -> Outcome {
    let mut outcomes = model
        .check(&[property], &Settings::default())
        .unwrap()
        .outcomes;
    assert_eq!(outcomes.len(), 1, "{outcomes:?}");
    assert_eq!(outcomes[0].limit, None, "{outcomes:?}");
    outcomes.remove(0)
}

/// Whether the bounds hold a value that was itself computed with a few roundings.
pub fn holds(bounds: Bounds, expected: f64) -> bool {
    bounds.contains(expected)
        || bounds.lower() <= expected * (1.0 + 1e-13) && expected * (1.0 - 1e-13) <= bounds.upper()
}

#[track_caller]
pub fn expect(model: &Model, cases: &[(&str, f64)]) {
    for &(property, expected) in cases {
        let bounds = ask(model, property).bounds;
        assert!(
            holds(bounds, expected),
            "{property}: {bounds:?} misses {expected}"
        );
    }
}

/// The error from reading a model and asking a property, which must mention `cause`.
#[track_caller]
pub fn refusal(text: &str, property: &str, cause: &str) -> Error {
    let result = Model::from_bytes("model", text, &ReadOptions::default())
        .and_then(|model| model.check(&[property], &Settings::default()));
    let error = result.expect_err(cause);
    assert!(
        error.to_string().contains(cause),
        "expected `{cause}` in: {error}"
    );
    error
}

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_petrima"));
    command.args(arguments).current_dir(path(""));
    command
}

/// The command, after the shell's `settings`, such as `ulimit -t 10`.
pub fn limited(settings: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new("sh");
    command.args([
        "-ec",
        &format!("{settings}; exec \"$0\" \"$@\""),
        env!("CARGO_BIN_EXE_petrima"),
    ]);
    command.args(arguments).current_dir(path(""));
    command
}

pub fn run(arguments: &[&str], input: &str) -> Run {
    finish(command(arguments), input)
}

pub fn finish(mut command: Command, input: &str) -> Run {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that fails early never reads its input.
    _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let stderr = text(output.stderr);
    let status = output
        .status
        .code()
        .unwrap_or_else(|| panic!("{}: {stderr}", output.status));
    Run {
        status,
        stdout: text(output.stdout),
        stderr,
    }
}

/// Seeded random numbers.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit.max(1)
    }

    pub fn pick<'a>(&mut self, items: &[&'a str]) -> &'a str {
        items[self.below(items.len())]
    }
}

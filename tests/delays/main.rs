//! Delays that are not exponential: their values against independent methods, their errors, and
//! their way through files and reports.

mod closed_forms;
#[path = "../common/mod.rs"]
mod common;
mod files;
mod oracle;
mod random;
mod refusals;
mod reports;
mod text;

use petrima::{Model, ReadOptions};

fn net(text: &str) -> Model {
    Model::from_bytes("net.petri", text, &ReadOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A unit that fails and is mended, with these two timings.
fn unit(failure: &str, repair: &str) -> String {
    format!(
        "place Up = 1, Down;\ntransition fail: Up -> Down, {failure};\ntransition mend: Down -> Up, {repair};\nlabel \"failed\" = Down = 1;\n"
    )
}

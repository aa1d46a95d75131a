//! Fault trees, and petrima as the back end of other tools.

#[path = "../common/mod.rs"]
mod common;
mod dftcalc;
mod imca;
mod interpreter;
mod large;
mod meaning;
mod memory;
mod random;
mod reading;
mod routes;

use petrima::{Model, ReadOptions, TreeSemantics};

const BY_1: &str = "P=? [F<=1 \"failed\"]";
const MIN_BY_1: &str = "Pmin=? [F<=1 \"failed\"]";
const MAX_BY_1: &str = "Pmax=? [F<=1 \"failed\"]";
const EVER: &str = "P=? [F \"failed\"]";
const MEAN: &str = "T=? [F \"failed\"]";
const DOWN: &str = "LRA=? [\"failed\"]";

fn decay(rate: f64) -> f64 {
    (-rate).exp()
}

/// A tree whose top is `T`. The events `A`, `B`, `C` and `X` have rate 1 and are cold, unless
/// `text` defines them.
fn try_tree(text: &str, semantics: TreeSemantics) -> petrima::Result<Model> {
    let defines = |name: &&str| {
        text.split(';')
            .any(|statement| statement.split_whitespace().next() == Some(name))
    };
    let usual = ["A", "B", "C", "X"]
        .into_iter()
        .filter(|name| !defines(name));
    let usual: String = usual
        .map(|name| format!("{name} lambda=1 dorm=0;\n"))
        .collect();
    let mut options = ReadOptions::default();
    options.tree_semantics = Some(semantics);
    Model::from_bytes(
        "tree.dft",
        format!("toplevel T;\n{text};\n{usual}"),
        &options,
    )
}

fn storm(text: &str) -> Model {
    try_tree(text, TreeSemantics::Storm).unwrap()
}

fn dftcalc(text: &str) -> Model {
    try_tree(text, TreeSemantics::DftCalc).unwrap()
}

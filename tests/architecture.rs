//! The rules of `docs/architecture.md`, checked on the source.

mod common;

use std::{collections::BTreeSet, fs, path::Path};

/// Each module may import only those after it.
const LAYERS: [&str; 20] = [
    "api",
    "report",
    "study",
    "engine",
    "query",
    "formats",
    "model",
    "simulate",
    "structure",
    "symbolic",
    "explore",
    "reduce",
    "analysis",
    "property",
    "expr",
    "automaton",
    "budget",
    "tuning",
    "numeric",
    "diagnostic",
];

/// The path and the code of each source file at or below `path`, without comments and tests.
fn sources(path: &Path) -> Vec<(String, String)> {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    }
    if path.ends_with("tests.rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(path.display().to_string(), Vec::from_iter(lines).join("\n"))]
}

fn module(name: &str) -> Vec<(String, String)> {
    let folder = common::path(&format!("src/{name}"));
    let is_folder = Path::new(&folder).is_dir();
    sources(Path::new(&if is_folder { folder } else { folder + ".rs" }))
}

fn first_word(text: &str) -> &str {
    let mut words = text
        .trim_start()
        .split(|c: char| !c.is_alphanumeric() && c != '_');
    words.next().unwrap()
}

/// The top-level modules that `code` names after `crate::`, also in braces.
fn imports(code: &str) -> BTreeSet<&str> {
    let mut found = BTreeSet::new();
    for rest in code.split("crate::").skip(1) {
        found.insert(first_word(rest));
        let mut depth = 0;
        for (at, character) in rest.char_indices() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (depth, character) {
                (0, _) => break,
                (1, '{' | ',') => _ = found.insert(first_word(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    found.remove("");
    found
}

/// The words of `code` that look like a long flag.
fn flags(code: &str) -> Vec<&str> {
    let words = code.split([' ', '"', '`', '(', ')', ',', ';', '\n']);
    let is_flag = |word: &&str| {
        word.strip_prefix("--").is_some_and(|name| {
            name.starts_with(|c: char| c.is_ascii_lowercase()) && !name.contains(':')
        })
    };
    words.filter(is_flag).collect()
}

#[test]
fn imports_point_down_the_layers() {
    let sample = "use crate::{a::{b, c}, d}; crate::e::f(g, h)";
    assert_eq!(imports(sample), ["a", "d", "e"].into());

    for (position, layer) in LAYERS.iter().enumerate() {
        for (path, code) in module(layer) {
            for import in imports(&code) {
                assert!(
                    LAYERS[position..].contains(&import),
                    "{path} imports {import}"
                );
            }
        }
    }
}

#[test]
fn the_checks_know_nothing_of_the_search() {
    for (path, code) in module("analysis/certify") {
        let code = code.replace("pub(in crate::analysis)", "");
        for import in imports(&code) {
            assert!(
                ["automaton", "numeric"].contains(&import),
                "{path} imports {import}"
            );
        }
        assert!(!code.contains("super::super"), "{path}");
    }
}

#[test]
fn the_library_spells_flags_in_one_table() {
    let help = ["check", "report", "convert", "info"]
        .map(|name| common::run(&[name, "--help"], "").stdout);
    let mut listed = 0;
    for (path, code) in LAYERS.into_iter().flat_map(module) {
        for flag in flags(&code) {
            assert!(
                path.ends_with("diagnostic/setting.rs"),
                "{path} spells {flag}"
            );
            assert!(
                help.iter().any(|page| flags(page).contains(&flag)),
                "no command has {flag}"
            );
            listed += 1;
        }
    }
    assert!(listed > 0);
}

//! Runs every line of the README and the manual that begins with `$`, and compares what it prints
//! with the lines below it.

#![cfg(unix)]

use std::{fs, os::unix::fs::symlink, path::Path, process::Command};

use crate::common::path;

/// Each command with its output. A last line of `...` stands for any further lines.
fn transcripts(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut found: Vec<(&str, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => found.push((command, Vec::new())),
                None => found.last_mut().unwrap().1.push(line),
            }
        }
    }
    found
}

#[test]
fn the_manual_shows_what_petrima_prints() {
    let docs = fs::read_dir(path("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = docs.filter(|file| file.extension().is_some_and(|extension| extension == "md"));
    let binaries = Path::new(env!("CARGO_BIN_EXE_petrima")).parent().unwrap();
    let search_path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut count = 0;
    for page in pages.chain([path("README.md").into()]) {
        let folder = tempfile::tempdir().unwrap();
        for shared in ["nets", "formats"] {
            symlink(path(shared), folder.path().join(shared)).unwrap();
        }
        let text = fs::read_to_string(&page).unwrap();
        // The tutorial has the reader type this file.
        if let Some((_, typed)) = text.split_once("```petri\n") {
            fs::write(
                folder.path().join("pumps.petri"),
                typed.split("```").next().unwrap(),
            )
            .unwrap();
        }
        for (command, mut expected) in transcripts(&text) {
            let done = Command::new("sh")
                .args(["-c", command])
                .current_dir(&folder)
                .env("PATH", &search_path)
                .output()
                .unwrap();
            assert!(
                done.status.success(),
                "{command}: {}",
                String::from_utf8_lossy(&done.stderr)
            );

            let printed = String::from_utf8(done.stdout).unwrap();
            let shown = if expected.pop_if(|last| *last == "...").is_some() {
                expected.len()
            } else {
                usize::MAX
            };
            assert_eq!(
                printed.lines().take(shown).collect::<Vec<_>>(),
                expected,
                "{}: {command}",
                page.display()
            );
            count += 1;
        }
    }
    assert!(count > 10);
}

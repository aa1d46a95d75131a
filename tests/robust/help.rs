//! What an installed copy tells about itself: help, completions, the manual page and the examples.

use crate::common::{command, finish, path, run};

fn output(arguments: &[&str]) -> String {
    let done = run(arguments, "");
    assert_eq!(done.status, 0, "{arguments:?}: {}", done.stderr);
    done.stdout
}

/// The commands that `--help` lists.
fn commands() -> Vec<String> {
    let help = output(&["--help"]);
    let rows = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = rows.filter_map(|row| row.strip_prefix("  ")?.split(' ').next());
    let names: Vec<String> = names
        .filter(|name| !["", "help"].contains(name))
        .map(str::to_owned)
        .collect();
    assert!(
        names.contains(&"check".to_owned()) && names.len() > 5,
        "{help}"
    );
    names
}

/// The long flags in the help of every command but `imca`, whose flags are not clap's.
fn flags() -> Vec<String> {
    let helps: String = commands()
        .iter()
        .filter(|name| *name != "imca")
        .map(|name| output(&[name, "-h"]))
        .collect();
    let rows = helps
        .lines()
        .filter(|line| line.trim_start().starts_with('-'));
    let flags = rows.filter_map(|row| {
        row.split_whitespace()
            .find_map(|word| word.strip_prefix("--"))
    });
    let flags: Vec<String> = flags.map(str::to_owned).collect();
    assert!(flags.contains(&"under-policy".to_owned()));
    flags
}

#[test]
fn every_help_has_an_example_of_its_command() {
    let example = |arguments: &[&str]| {
        output(arguments)
            .split_once("Example:\n")
            .map(|parts| parts.1.to_owned())
    };
    assert!(example(&["--help"]).unwrap().contains("petrima "));
    for name in commands().iter().map(String::as_str) {
        for arguments in [[name, "--help"], [name, "-h"], ["help", name]] {
            assert!(
                example(&arguments).is_some_and(|example| example.contains(name)),
                "{arguments:?}"
            );
        }
    }
    assert!(
        example(&["bcg2imca", "--help"])
            .unwrap()
            .contains("bcg2imca ")
    );
}

#[test]
fn the_completions_of_every_shell_know_every_command_and_flag() {
    let words = [commands(), flags()].concat();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = output(&["completions", shell]);
        assert_eq!(
            words.iter().find(|word| !script.contains(*word)),
            None,
            "{shell}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_a_flag() {
    let trial = "COMP_WORDS=(petrima check --prec); COMP_CWORD=2; _petrima petrima --prec check; echo ${COMPREPLY[@]}";
    let done = finish(
        std::process::Command::new("bash"),
        &(output(&["completions", "bash"]) + trial),
    );
    assert_eq!((&*done.stdout, &*done.stderr), ("--precision\n", ""));
}

#[test]
fn the_manual_page_has_every_command_and_flag() {
    let page = output(&["man"]).replace("\\-", "-");
    assert!(page.contains("\n.TH petrima 1"), "{page}");
    let mut words = commands()
        .into_iter()
        .chain(flags().into_iter().map(|flag| format!("--{flag}")));
    assert_eq!(words.find(|word| !page.contains(word)), None);
}

#[test]
fn every_bundled_model_can_be_tried_as_it_says() {
    let list = output(&["example"]);
    let folder = tempfile::tempdir().unwrap();
    let inside = |arguments: &[&str]| {
        let mut command = command(arguments);
        command.current_dir(&folder);
        finish(command, "")
    };
    assert!(list.lines().count() > 3);
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        let advice = inside(&["example", name]).stdout;
        let done = inside(&Vec::from_iter(
            advice
                .strip_prefix("Try: petrima ")
                .unwrap()
                .split_whitespace(),
        ));
        assert!(
            done.status == 0 && done.stdout.contains("guaranteed bounds"),
            "{name}: {}",
            done.stderr
        );
    }
}

/// `cargo install --git` looks for manifests in all folders but hidden ones, and wants to find one
/// program.
#[test]
fn installing_from_git_finds_one_manifest() {
    let mut folders = vec![std::path::PathBuf::from(path(""))];
    let mut manifests = Vec::new();
    while let Some(folder) = folders.pop() {
        for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
            match &*entry.file_name().to_string_lossy() {
                "Cargo.toml" => manifests.push(entry.path()),
                name if name.starts_with('.') || name == "target" => {}
                _ => folders.extend(entry.file_type().unwrap().is_dir().then(|| entry.path())),
            }
        }
    }
    assert_eq!(manifests, [std::path::Path::new(&path("Cargo.toml"))]);
}

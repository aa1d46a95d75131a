//! What a release printed is still printed, and what it wrote still opens.
//!
//! Each folder holds three models of our own, and what that release made of them. Its files are
//! never written anew. `transcript.txt` has command lines with their standard output and exit
//! status.

#[path = "../common/mod.rs"]
mod common;

use common::{command, expect, finish, holds, path};
use petrima::{Merged, Model, Part, Policy, ReadOptions, Settings};
use serde_json::Value as Json;

const FOLDER: &str = "tests/released/0.1.0";

fn open(name: &str) -> Model {
    let mut options = ReadOptions::default();
    options.goal_action = name.ends_with(".aut").then(|| "GOAL".to_owned());
    Model::open(path(&format!("{FOLDER}/{name}")), &options).unwrap()
}

/// The long-run share of each number of units that are down in `plant.pnml`, a birth-death process.
fn shares() -> [f64; 4] {
    let weights = [1.0, 12.0 / 2.0, 6.0 * 6.0 / 2.0, 18.0 * 2.0 / 2.0];
    weights.map(|weight| weight / weights.iter().sum::<f64>())
}

#[test]
fn nets_keep_their_meaning() {
    for name in [
        "written.pnml",
        "written.pnpro",
        "written.timenet.xml",
        "written.pipe.xml",
    ] {
        expect(
            &open(name),
            &[("S=? [Down=3]", shares()[3]), ("S=? [Down=0]", shares()[0])],
        );
    }
    let half = (shares()[1] + 2.0 * shares()[2] + 3.0 * shares()[3]) / 2.0;
    for name in ["written.pnml", "written.pnpro", "written.timenet.xml"] {
        expect(&open(name), &[("half", half)]);
    }
}

#[test]
fn automata_keep_their_meaning() {
    for ending in ["prism", "jani", "drn", "tra", "ma", "aut"] {
        expect(
            &open(&format!("written.{ending}")),
            &[("S=? [\"goal\"]", shares()[3])],
        );
    }
}

#[test]
fn policies_are_still_followed() {
    // The policy takes the two fast steps unless less than `left` is to go, where e^(2 left) = 1 +
    // 3 left.
    let left = (0..200).fold(0.4f64, |t, _| (1.0 + 3.0 * t).ln() / 2.0);
    let by_one_step = left.exp() - 1.0 - left;
    let by_two_steps = |rest: f64| rest.exp() + (-2.0 * rest).exp() * (1.25 + 1.5 * rest);
    let best = (-2f64).exp() * (by_one_step + by_two_steps(2.0) - by_two_steps(left));
    for name in ["policy.csv", "policy.json"] {
        let policy = Policy::open(path(&format!("{FOLDER}/{name}"))).unwrap();
        let results =
            open("race.prism").check_under(&policy, &["P=? [F<=2 \"goal\"]"], &Settings::default());
        let value = results.unwrap().outcomes[0].bounds.value();
        assert!(
            (value / best - 1.0).abs() < 3e-6,
            "{name}: {value} is not {best}"
        );
    }
}

#[test]
fn parts_still_merge() {
    let parts =
        [1, 2].map(|index| Part::open(path(&format!("{FOLDER}/part-{index}.json"))).unwrap());
    let Merged::Sweep(sweep) = Part::merge(&parts).unwrap() else {
        panic!("not a sweep")
    };
    assert_eq!(sweep.points.len(), 4);
    for (point, slow) in sweep.points.into_iter().zip([1.0, 2.0, 3.0, 4.0]) {
        assert!(holds(
            point.result.unwrap().outcomes[0].bounds,
            1.0 + f64::min(1.0 / slow, 2.0 / 3.0)
        ));
    }
}

/// Two valid bounds at the default precision can differ this much.
fn are_close(old: f64, new: f64) -> bool {
    old == new || (old - new).abs() <= 2e-6 * old.abs()
}

/// New fields may be added, and messages reworded.
fn covers(new: &Json, old: &Json) -> bool {
    match (old, new) {
        (Json::Object(old), Json::Object(new)) => old.iter().all(|(key, old)| {
            new.get(key).is_some_and(|new| {
                ["petrima", "error", "assumptions"].contains(&&**key) || covers(new, old)
            })
        }),
        (Json::Array(old), Json::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| covers(new, old))
        }
        (Json::Number(old), Json::Number(new)) => {
            are_close(old.as_f64().unwrap(), new.as_f64().unwrap())
        }
        _ => old == new,
    }
}

fn says_the_same(new: &str, old: &str) -> bool {
    if let Ok(old) = serde_json::from_str(old) {
        return serde_json::from_str(new).is_ok_and(|new| covers(&new, &old));
    }
    let cells = |text: &str| -> Vec<String> {
        let words = text
            .split(' ')
            .flat_map(|word| word.split_inclusive([',', '[', ']', '\n']));
        words.map(str::to_owned).collect()
    };
    let number = |cell: &str| cell.trim_end_matches([',', ']', '\n']).parse::<f64>().ok();
    let is_same = |(old, new): (&String, &String)| {
        old == new
            || number(old)
                .zip(number(new))
                .is_some_and(|(old, new)| are_close(old, new))
    };
    let old = cells(old);
    let new = cells(new);
    old.len() == new.len() && old.iter().zip(&new).all(is_same)
}

#[test]
fn commands_print_what_they_did() {
    let transcript = std::fs::read_to_string(path(&format!("{FOLDER}/transcript.txt"))).unwrap();
    let entries: Vec<&str> = transcript
        .strip_prefix("$ ")
        .unwrap()
        .split("\n$ ")
        .collect();
    assert_eq!(entries.len(), 25);
    for entry in entries {
        let (line, rest) = entry.split_once('\n').unwrap();
        let (printed, status) = rest
            .trim_end()
            .trim_end_matches(']')
            .rsplit_once("[status ")
            .unwrap();
        let mut command = command(&line.split(' ').collect::<Vec<_>>());
        command.current_dir(path(FOLDER));
        let done = finish(command, "");
        assert_eq!(done.status.to_string(), status, "{line}: {}", done.stderr);
        assert!(
            says_the_same(&done.stdout, printed),
            "{line} printed\n{printed}\nbut now\n{}",
            done.stdout
        );
    }
}

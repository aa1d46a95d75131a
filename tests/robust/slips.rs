//! A slip gets advice, once and early, and a flag that does nothing says so.

use std::fs;

use crate::common::{Run, command, finish, path};

/// Runs in `folder`, where `@` stands for the project's root.
fn petrima(folder: &tempfile::TempDir, arguments: &[&str]) -> Run {
    let arguments: Vec<String> = arguments
        .iter()
        .map(|word| word.strip_prefix('@').map_or(word.to_string(), path))
        .collect();
    let mut command = command(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    command.current_dir(folder);
    finish(command, "")
}

const NET: &str = "@nets/failover.pnml";
const TANK: &str = "@formats/tank.prism";
const MEAN: &str = "T=? [F Down>0]";

#[test]
fn each_slip_is_told_what_to_do() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, status, advice) in [
        (&["check", NET, "net.props"][..], 2, "write --props before"),
        (&["check", NET, MEAN], 2, "write -p before"),
        (
            &["info", NET, "--engine", "truncate"],
            2,
            "only `petrima check`",
        ),
        (&["report", NET, "--mission", "10h"], 2, "--time-unit"),
        (&["check", NET, "-p", "net.props"], 1, "with --props"),
        (&["check", NET, "-p", "T=? [F<=5 Down>0]"], 1, "C<=t"),
        (&["check", NET, "-p", "S=? [F Down>0]"], 1, "without `F`"),
        (&["check", NET, "-p", "P=? [F<=24h Down>0]"], 1, "no unit"),
        (&["check", NET, "-p", "P=? [F<=2*T Down>0]"], 1, "-c T="),
        (
            &[
                "check",
                TANK,
                "-p",
                "R=? [C<=5]",
                "--engine",
                "abstract",
                "--partition",
                "stage,depth",
            ],
            1,
            "repeat",
        ),
        (
            &[
                "check",
                "@nets/queue.pnml",
                "-p",
                "T=? [F Queue=3]",
                "-p",
                "T=? [F Queue=5]",
                "--max-states",
                "99",
            ],
            3,
            "one question at a time",
        ),
        (
            &["check", "@tests/engines/parts/sweep-1.json"],
            1,
            "petrima merge",
        ),
        (
            &[
                "check",
                "@nets/queue.pnml",
                "-p",
                "P=? [F<=1 Queue>3]",
                "-p",
                "P=? [G<=1 Queue>=0]",
                "--timeout",
                "0",
            ],
            3,
            "--engine truncate",
        ),
        (
            &[
                "check",
                NET,
                "-p",
                MEAN,
                "-c",
                "restart_rate=1:2",
                "--plot",
                "a.svg",
                "--plot-state",
                "x",
            ],
            2,
            "policy",
        ),
        (
            &[
                "check",
                NET,
                "-p",
                MEAN,
                "-c",
                "restart_rate=1:2",
                "--plot",
                "a.png",
            ],
            0,
            "a.png is written as SVG",
        ),
        (
            &["check", NET, "-p", MEAN, "--states", "a.json"],
            0,
            "a.json is written as CSV",
        ),
        (
            &["info", NET, "-o", "a.html"],
            0,
            "a.html is written as plain text",
        ),
    ] {
        let done = petrima(&folder, arguments);
        assert!(
            done.status == status && done.stderr.contains(advice),
            "{arguments:?}: {}",
            done.stderr
        );
    }
}

#[test]
fn a_flag_for_nets_says_so_if_and_only_if_it_has_no_effect() {
    let folder = tempfile::tempdir().unwrap();
    for (model, flag, value, applies) in [
        (TANK, "--delays", "mean", false),
        (TANK, "--servers", "one", false),
        (TANK, "--inhibitors", "unweighted", false),
        ("@formats/pumps.pnml", "--delays", "mean", false),
        ("@formats/pumps.pnml", "--servers", "one", false),
        ("@formats/pumps.timenet.xml", "--servers", "one", false),
        ("@formats/pumps.pnpro", "--inhibitors", "unweighted", false),
        ("@formats/pumps.timenet.xml", "--delays", "rate", true),
        ("@formats/pumps.net", "--delays", "mean", true),
        ("@formats/pumps.pipe.xml", "--servers", "one", true),
        ("@nets/disks.pnml", "--servers", "one", true),
    ] {
        let done = petrima(&folder, &["info", model, flag, value]);
        let is_told = done
            .stderr
            .lines()
            .any(|line| line.contains(flag) && line.contains("no effect"));
        assert!(
            done.status == 0 && is_told != applies,
            "{model} {flag}: {}",
            done.stderr
        );
    }
}

#[test]
fn a_fault_of_every_point_is_told_once_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old.csv"), "good").unwrap();
    let typo = "P=? [F<=1 Faild>2]";
    let mean = "T=? [F Failed>2]";
    for (arguments, cause) in [
        (&["check", "-p", typo][..], "`Faild`"),
        (&["check", "-p", typo, "--shard", "2/2"], "`Faild`"),
        (
            &[
                "check", "-p", mean, "--engine", "abstract", "--shard", "1/2",
            ],
            "cannot answer",
        ),
        (
            &["check", "-p", "R{Failed}=? [C]", "--engine", "truncate"],
            "cannot answer",
        ),
        (
            &["report", "--down", "Faild>2", "--mission", "1"],
            "`Faild`",
        ),
    ] {
        let done = petrima(
            &folder,
            &[
                arguments,
                &["@nets/disks.pnml", "-c", "N=4:9", "-o", "old.csv"],
            ]
            .concat(),
        );
        assert_eq!(
            (done.status, done.stderr.matches(cause).count()),
            (1, 1),
            "{arguments:?}: {}",
            done.stderr
        );
        assert_eq!(
            fs::read_to_string(folder.path().join("old.csv")).unwrap(),
            "good"
        );
    }

    // Only the first of these times is wrong.
    let done = petrima(
        &folder,
        &["check", NET, "-p", "Pmin=? [F<=T Down>0]", "-c", "T=-1:1"],
    );
    assert_eq!(
        (done.status, done.stdout.matches("Pmin").count()),
        (1, 2),
        "{}",
        done.stderr
    );
}

#[test]
fn the_notes_of_a_sweep_name_the_property() {
    let arguments = [
        "check",
        TANK,
        "-p",
        "R=? [C<=T]",
        "-c",
        "T=1:2",
        "--engine",
        "abstract",
    ];
    let done = petrima(&tempfile::tempdir().unwrap(), &arguments);
    assert!(
        done.stderr.starts_with("note: `R=? [C<=T]`: 6 states"),
        "{}",
        done.stderr
    );
}

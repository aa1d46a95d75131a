//! The calls that DFTCalc makes, with their output read as DFTCalc reads it.

use std::{fs, path::Path, process::Command};

use super::{common::*, *};

/// A unit of rate 1 is followed by a spare of rate 1 or by none, as a race decides. Then it is
/// repaired.
const GRAPH: &str = "des (0, 7, 6)\n(0, \"rate 1\", 1)\n(1, i, 2)\n(1, i, 3)\n(2, \"rate 1\", 3)\n\
    (3, \"FAIL\", 4)\n(4, \"rate 2\", 5)\n(5, \"ONLINE\", 0)\n";

/// A sign, digits with at most one point, and an exponent. Nothing else.
fn number(text: &str) -> f64 {
    assert!(
        text.bytes()
            .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte)),
        "`{text}` is no number"
    );
    text.parse().unwrap()
}

/// The results, each with its time if it has one.
fn read(output: &str) -> Vec<(Option<f64>, f64)> {
    for quantity in ["expected time: ", "unbounded reachability: "] {
        for optimum in ["Maximal", "Minimal"] {
            if let Some((_, rest)) = output.split_once(&format!("{optimum} {quantity}")) {
                return vec![(None, number(rest.split_once('\n').unwrap().0))];
            }
        }
    }
    let word = |text: &str| number(text.split([' ', '\n']).next().unwrap());
    let mut results = Vec::new();
    for line in output.split_inclusive('\n') {
        let time = line.split_once("tb=").map(|(_, rest)| word(rest));
        results.extend(
            line.split("probability: ")
                .skip(1)
                .map(|rest| (time, word(rest))),
        );
    }
    results
}

struct Installation(tempfile::TempDir);

impl Installation {
    /// Sets up the links, and translates `graph` as DFTCalc would.
    fn new(graph: &str) -> Self {
        let this = Self(tempfile::tempdir().unwrap());
        let linked = run(&["link-imca", &this.file("imca")], "");
        assert!(
            linked.status == 0 && linked.stdout.contains(&this.file("imca")),
            "{}",
            linked.stderr
        );
        fs::write(this.file("tree.aut"), graph).unwrap();
        fs::write(this.file("tree.bcg"), [1, 0, 0]).unwrap();
        this.call(
            "bcg2imca",
            &[&this.file("tree.bcg"), &this.file("tree.ma"), "FAIL"],
        );
        this
    }

    fn file(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn call(&self, program: &str, arguments: &[&str]) -> String {
        let mut command = Command::new(Path::new(&self.file("imca/bin")).join(program));
        command.args(arguments);
        let run = finish(command, "");
        assert_eq!(run.status, 0, "{}", run.stderr);
        run.stdout
    }

    #[track_caller]
    fn expect(&self, flags: &str, error: f64, expected: &[(Option<f64>, f64)]) {
        let model = self.file("tree.ma");
        let output = self.call(
            "imca",
            &[&*model]
                .into_iter()
                .chain(flags.split(' '))
                .collect::<Vec<_>>(),
        );
        let found = read(&output);
        let is_close =
            |(a, b): (&(_, f64), &(_, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= error / 2.0;
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(is_close),
            "{flags}: {expected:?}\n{output}"
        );
    }
}

#[test]
fn every_call_is_answered_within_half_of_the_error() {
    let imca = Installation::new(&GRAPH.replace("(4, \"rate 2\", 5)", "(4, \"rate 2\", 4)"));
    let by = |optimum: &str, time: f64| {
        1.0 - decay(time) * if optimum == "-max" { 1.0 } else { 1.0 + time }
    };
    for (optimum, mean) in [("-max", 2.0), ("-min", 1.0)] {
        for (bound, error) in [("", 1e-6), (" -e 0.001", 1e-3), (" -e 1e-11", 1e-11)] {
            let call = |rest: &str, expected: &[_]| {
                imca.expect(&format!("{optimum}{bound} {rest}"), error, expected)
            };
            call("-tb -T 1", &[(None, by(optimum, 1.0))]);
            call("-tb -T 1e3", &[(None, 1.0)]);
            call("-tb -T 0", &[(None, 0.0)]);
            call(
                "-tb -T 1 -i 0.25",
                &[0.0, 0.25, 0.5, 0.75, 1.0].map(|time| (Some(time), by(optimum, time))),
            );
            call(
                "-tb -b 0.5 -T 1.2 -i 0.3",
                &[0.5, 0.8, 1.1, 1.2].map(|time| (Some(time), by(optimum, time))),
            );
            call("-et", &[(None, mean)]);
            call("-ub", &[(None, 1.0)]);
        }
    }
}

#[test]
fn a_window_means_a_failure_within_it() {
    let imca = Installation::new("des (0, 2, 3)\n(0, \"rate 1\", 1)\n(1, \"FAIL !0\", 2)\n");
    for flags in ["-max -tb -T 2 -F 1", "-min -e 1e-6 -tb -T 2 -F 1 -i 0.5"] {
        imca.expect(flags, 1e-6, &[(None, decay(1.0) - decay(2.0))]);
    }
    let series: Vec<_> = (0..=40)
        .map(|step| f64::from(step) / 10.0)
        .map(|time| (Some(time), 1.0 - decay(time)))
        .collect();
    imca.expect("-max -e 1e-9 -tb -T 4 -i 0.1", 1e-9, &series);
}

#[test]
fn a_tree_that_never_fails_has_an_infinite_mean_time() {
    let imca = Installation::new("des (0, 1, 2)\n(0, \"rate 1\", 1)\n");
    imca.expect("-max -et", 0.0, &[(None, 1e100)]);
    imca.expect("-max -tb -T 1", 0.0, &[(None, 0.0)]);
}

#[test]
fn a_long_mean_time_gets_the_digits_that_the_error_needs() {
    let imca = Installation::new("des (0, 2, 2)\n(0, \"rate 3e-7\", 1)\n(1, FAIL, 1)\n");
    imca.expect("-min -et", 1e-6, &[(None, 1e7 / 3.0)]);
    assert_eq!(
        fs::read_to_string(imca.file("tree.ma")).unwrap(),
        "#INITIALS\ns0\n#GOALS\ns1\n#TRANSITIONS\ns0 !\n* s1 3e-7\n"
    );
}

#[cfg(unix)]
#[test]
fn links_replace_only_links_and_bcg_io_reads_a_lone_graph() {
    use std::os::unix::fs::PermissionsExt;
    let imca = Installation::new(GRAPH);
    assert_eq!(run(&["link-imca", &imca.file("imca")], "").status, 0);

    let translated = fs::read_to_string(imca.file("tree.ma")).unwrap();
    fs::remove_file(imca.file("tree.aut")).unwrap();
    fs::write(imca.file("bcg_io"), format!("#!/bin/sh\necho '{GRAPH}'\n")).unwrap();
    fs::set_permissions(imca.file("bcg_io"), fs::Permissions::from_mode(0o755)).unwrap();
    let translate = |folder: &str| {
        let mut command = Command::new(imca.file("imca/bin/bcg2imca"));
        command
            .args([&imca.file("tree.bcg"), &imca.file("other.ma"), "FAIL"])
            .env("PATH", imca.file(folder));
        finish(command, "")
    };
    assert!(translate("nowhere").stderr.contains("bcg_io"));
    assert_eq!(translate("").status, 0);
    assert_eq!(
        fs::read_to_string(imca.file("other.ma")).unwrap(),
        translated
    );

    fs::remove_file(imca.file("imca/bin/imca")).unwrap();
    fs::write(imca.file("imca/bin/imca"), "the original").unwrap();
    assert_eq!(run(&["link-imca", &imca.file("imca")], "").status, 2);
    assert_eq!(
        fs::read_to_string(imca.file("imca/bin/imca")).unwrap(),
        "the original"
    );
}

#[test]
fn a_repair_action_makes_a_failure_last() {
    let mut options = ReadOptions::default();
    options.goal_action = Some("FAIL".to_owned());
    options.repair_action = Some("ONLINE".to_owned());
    let cases = [
        ("LRAmin=? [\"failed\"]", 0.2),
        ("LRAmax=? [\"failed\"]", 1.0 / 3.0),
        ("Tmax=? [F \"goal\"]", 2.0),
    ];
    expect(
        &Model::from_bytes("tree.aut", GRAPH, &options).unwrap(),
        &cases,
    );

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("tree.aut"), GRAPH).unwrap();
    fs::write(
        folder.path().join("tree.exp"),
        "hide other in \"tree.aut\" end hide",
    )
    .unwrap();
    expect(
        &Model::open(folder.path().join("tree.exp"), &options).unwrap(),
        &cases,
    );
}

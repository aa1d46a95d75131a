//! The binary: output styles, exit statuses and files.

mod common;

use common::{command, finish, path, run};
use serde_json::{Value, json};

const FAILOVER: &str = "nets/failover.pnml";

#[test]
fn json_follows_the_contract() {
    let properties = [
        "-p",
        "T=? [F Down>0]",
        "-p",
        "Tmin=? [F false]",
        "-p",
        "P>=1 [F Down>0]",
    ];

    let output = run(
        &[
            &[
                "check",
                FAILOVER,
                "--format",
                "json",
                "-c",
                "crash_rate=1/50",
            ][..],
            &properties,
        ]
        .concat(),
        "",
    );

    let answer: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(
        answer["model"],
        json!({"states": 6, "choices": 7, "transitions": 8})
    );
    let expected = json!({"name": null, "property": "T=? [F Down>0]", "constants": {"crash_rate": 0.02}, "optimum": "min",
        "value": 50.0, "lower": 49.999999, "upper": 50.000001, "method": "explicit"});
    assert_eq!(answer["results"][0], expected);
    assert_eq!(answer["results"][1]["optimum"], "max");
    assert_eq!(answer["results"][2]["lower"], "inf");
    assert_eq!(answer["results"][3]["verdict"], true);
}

#[test]
fn csv_has_a_header_and_keeps_text_as_text() {
    let output = run(
        &["check", "-", "--format", "csv", "-p", "-1 + P=? [F x]"],
        "dtmc module m x : bool init true; endmodule",
    );
    assert_eq!(
        output.stdout,
        "name,property,optimum,value,lower,upper,verdict\n,'-1 + P=? [F x],,0,0,0,\n"
    );
}

#[test]
fn info_reports_choices_deadlocks_and_zeno_cycles() {
    let text = "ma module m s : [0..2]; <> s=0 -> 1 : (s'=1); [spin] s=1 -> true; [] s=1 -> (s'=2); endmodule";
    let info: Value =
        serde_json::from_str(&run(&["info", "-", "--format", "json"], text).stdout).unwrap();
    for (key, value) in [
        ("states", 3),
        ("choices", 4),
        ("deadlocks", 1),
        ("end_components", 2),
        ("zeno_components", 1),
    ] {
        assert_eq!(info[key], value, "{key}");
    }
    assert_eq!(
        (&info["has_choice"], &info["zeno"]["cycle"]),
        (&json!(true), &json!(["(s=1)", "-spin->", "(s=1)"]))
    );
}

#[test]
fn each_failure_has_its_exit_status_and_names_the_cause() {
    let net = std::fs::read_to_string(path(FAILOVER)).unwrap();
    let question = ["check", "-", "-p", "Tmin=? [F Down>0]"];
    let with = |extra: &[&'static str]| [&question[..], extra].concat();
    for (arguments, input, status, cause) in [
        (with(&[]), &net[..1500], 1, "cut off"),
        (
            with(&[]),
            &net.replace("<value>9<", "<value>-9<"),
            1,
            "the weight -9 is negative",
        ),
        (
            with(&["-p", "Tmin=? [F Dwon>0]"]),
            &net,
            1,
            "did you mean `Down`?",
        ),
        (
            with(&["-c", "speed=1"]),
            &net,
            1,
            "no constant is named `speed`",
        ),
        (with(&["-c", "Down=1"]), &net, 1, "not a constant"),
        (
            with(&["-c", "crash_rate=1,crash_rate=2"]),
            &net,
            2,
            "given twice",
        ),
        (
            with(&["-c", "crash_rate=1;repair_rate=2"]),
            &net,
            2,
            "commas",
        ),
        (with(&["--precision", "1e-25"]), &net, 2, "out of range"),
        (with(&["--max-states", "2"]), &net, 3, "more than 2 states"),
        (vec!["check", "-"], &net, 2, "nothing to check"),
        (with(&[]), "", 1, "is empty"),
    ] {
        let output = run(&arguments, input);
        assert!(
            output.status == status && output.stderr.contains(cause),
            "{arguments:?}: {} {}",
            output.status,
            output.stderr
        );
    }
}

#[test]
fn an_unbounded_net_names_its_growing_places() {
    let net = "<pnml><net id='n'><place id='Steady'/><place id='Queue'/><transition id='t'><timed><value>true</value></timed>
        <rate><value>1</value></rate></transition><arc id='a' source='t' target='Queue'/></net></pnml>";
    let output = run(
        &["check", "-", "-p", "S=? [Queue>0]", "--max-states", "10000"],
        net,
    );
    assert!(
        output.status == 3
            && output.stderr.contains("still growing: Queue")
            && !output.stderr.contains("Steady"),
        "{}",
        output.stderr
    );
}

#[test]
fn a_bounded_net_is_not_told_to_add_a_capacity() {
    let stock = "<place id='Stock'><initialMarking><text>90000</text></initialMarking></place><place id='Queue'/>";
    let timed = |name: &str| {
        format!(
            "<transition id='{name}'><timed><value>true</value></timed><rate><value>1</value></rate></transition>"
        )
    };
    let limits = [
        // An invariant, a stock that runs out, and an inhibitor arc.
        format!("<arc source='Stock' target='t'/>{}<arc source='Queue' target='u'/><arc source='u' target='Stock'/>", timed("u")),
        format!("<arc source='Stock' target='t'/>{}<arc source='Queue' target='u'/>", timed("u")),
        "<arc source='Queue' target='t'><inscription><text>90000</text></inscription><type value='inhibitor'/></arc>".into(),
    ];

    for limit in limits {
        let net = format!(
            "<pnml><net id='n'>{stock}{}<arc source='t' target='Queue'/>{limit}</net></pnml>",
            timed("t")
        );
        let output = run(
            &["check", "-", "-p", "S=? [Queue>0]", "--max-states", "10000"],
            &net,
        );
        assert!(
            output.status == 3 && !output.stderr.contains("capacity"),
            "{}",
            output.stderr
        );
    }
}

#[test]
fn a_value_beyond_floating_point_gives_valid_bounds_and_status_3() {
    let ladder = "ctmc module m x : [0..200]; [] x<200 -> 1 : (x'=x+1); endmodule";
    let output = run(
        &[
            "check",
            "-",
            "-p",
            "P=? [F<=1e-3 x=200]",
            "--format",
            "json",
        ],
        ladder,
    );

    let result = &serde_json::from_str::<Value>(&output.stdout).unwrap()["results"][0];
    assert!(
        output.status == 3 && output.stderr.contains("too small"),
        "{}",
        output.stderr
    );
    assert!(
        result["lower"] == 0.0 && (1e-308..1e-290).contains(&result["upper"].as_f64().unwrap()),
        "{result}"
    );
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let output = |threads| {
        let properties = [
            "-p",
            "Tmax=? [F LeftUp<10]",
            "-p",
            "Pmin=? [F<=5 LeftUp+RightUp<30]",
            "--precision",
            "1e-7",
        ];

        run(
            &[
                &[
                    "check",
                    "nets/cluster.pnml",
                    "-c",
                    "N=16",
                    "--threads",
                    threads,
                ][..],
                &properties,
            ]
            .concat(),
            "",
        )
    };
    let alone = output("1");
    assert_eq!((alone.status, &alone.stdout), (0, &output("3").stdout));
}

#[test]
fn a_failed_conversion_leaves_the_old_file_and_no_input_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.ma").display().to_string();
    assert_eq!(
        run(&["convert", FAILOVER, &file, "--goal", "Down>0"], "").status,
        0
    );
    let written = std::fs::read(&file).unwrap();
    assert_eq!(
        run(&["convert", FAILOVER, &file, "--goal", "Nowhere>0"], "").status,
        1
    );
    assert_eq!(run(&["convert", &file, &file, "--to", "drn"], "").status, 2);
    assert_eq!(std::fs::read(&file).unwrap(), written);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_bcg_file_goes_through_cadp_or_says_how_to_convert_it() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.bcg");
    let tool = folder.path().join("bcg_io");
    std::fs::write(&file, [1, 0, 0, 0, 83]).unwrap();
    let check = || {
        let mut check = command(&[
            "check",
            file.to_str().unwrap(),
            "--goal-action",
            "FAIL",
            "-p",
            "T=? [F \"goal\"]",
        ]);
        check.env("PATH", folder.path());
        finish(check, "")
    };

    let without = check();
    assert!(
        without.status == 1
            && without.stderr.contains("model.bcg")
            && without.stderr.contains("model.aut`"),
        "{}",
        without.stderr
    );

    let stand_in = "#!/bin/sh\n[ \"$2 $3\" = '-aldebaran -' ] && printf 'des (0,2,3)\\n(0,\"rate 8\",1)\\n(1,FAIL,2)\\n'\n";
    std::fs::write(&tool, stand_in).unwrap();
    std::fs::set_permissions(&tool, std::fs::Permissions::from_mode(0o755)).unwrap();
    assert!(check().stdout.contains(" 0.125 "));
}

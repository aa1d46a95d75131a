//! Input as people and other tools write it, and exports as other tools need them.

mod common;

use std::fs;

use common::{ask, expect, holds, model, open, refusal, run};
use petrima::{Model, ReadOptions, Settings, WriteOptions};

/// One unit that fails at the rate 2.
const UNIT: &str = "ctmc module m down : bool; [] !down -> 2 : (down'=true); endmodule";

fn with_properties(text: &str, properties: &str) -> Model {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("unit.props"), properties).unwrap();
    let mut options = ReadOptions::default();
    options.properties = Some(folder.path().join("unit.props"));
    Model::from_bytes("unit.prism", text, &options).unwrap()
}

#[test]
fn powers_group_to_the_right() {
    expect(
        &model(&UNIT.replace("2 :", "2^3^2 :")),
        &[("T=? [F down]", 1.0 / 512.0)],
    );
}

#[test]
fn signs_may_be_pasted_from_a_document() {
    let unit = model(&format!("{UNIT} label \"failed\" = down;"));
    let failed = -(-2f64).exp_m1();
    expect(
        &unit,
        &[
            ("P=? [F≤1 “failed”]", failed),
            ("P=? [F≤(3−2) down]", failed),
            ("P=? [G≥1 down]", failed),
        ],
    );
}

#[test]
fn a_property_may_use_the_name_of_another() {
    let unit = with_properties(
        UNIT,
        r#""mean": T=? [F down]; "minutes": 60 * "mean"; "ratio": "minutes" / "mean";"#,
    );
    expect(
        &unit,
        &[("minutes", 30.0), ("ratio", 60.0), ("1 + \"mean\"", 1.5)],
    );

    let circle = with_properties(UNIT, r#""a": 1 + "b"; "b": 2 * "a";"#);
    let error = circle.check(&["a"], &Settings::default()).unwrap_err();
    assert!(error.message().contains("itself"), "{error}");
}

#[test]
fn functions_take_answers() {
    let cases = [
        ("round(7.4 * T=? [F down])", 4.0),
        ("floor(7.4 * T=? [F down])", 3.0),
        ("pow(T=? [F down], 3)", 0.125),
        ("pow(4, T=? [F down])", 2.0),
        ("log(P=? [G<=1 !down], 10)", -2.0 / 10f64.ln()),
        ("max(0.1, min(T=? [F down], 3))", 0.5),
    ];
    for (property, expected) in cases {
        let bounds = ask(&model(UNIT), property).bounds;
        assert!(
            bounds.contains(expected),
            "{property}: {bounds:?} misses {expected}"
        );
    }
}

#[test]
fn one_bad_stored_property_is_named_and_the_others_are_answered() {
    // The faults show while reading, while resolving, and only in a state.
    let properties = r#""unread": P=? [F 1+]; "mean": T=? [F down]; "misspelt": P=? [F dwon];
        "undefined": R{1/(down?1:0)}=? [C<=1]; "sure": P=? [F down];"#;
    let results = with_properties(UNIT, properties)
        .check(&[], &Settings::default())
        .unwrap();
    let names: Vec<_> = results
        .unanswered
        .iter()
        .map(|own| own.name.as_deref().unwrap())
        .collect();
    assert_eq!(names, ["unread", "misspelt", "undefined"]);
    assert!(holds(results.outcomes[0].bounds, 0.5) && holds(results.outcomes[1].bounds, 1.0));

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("unit.props").display().to_string();
    fs::write(&file, properties).unwrap();
    let swept = UNIT
        .replace("ctmc", "ctmc const r = 2;")
        .replace("2 :", "r :");
    for (constant, points) in [("r=2", 1), ("r=2:3", 2)] {
        let done = run(
            &[
                "check", "-", "--props", &file, "-c", constant, "--format", "json",
            ],
            &swept,
        );
        let json: serde_json::Value = serde_json::from_str(&done.stdout).unwrap();
        let counts = ["results", "errors"].map(|key| json[key].as_array().unwrap().len());
        assert_eq!(
            (done.status, counts),
            (1, [2 * points, 3 * points]),
            "{}",
            done.stderr
        );
        assert!(
            done.stderr.contains("misspelt is not answered"),
            "{}",
            done.stderr
        );
    }

    let named = run(
        &[
            "check", "-", "--props", &file, "-p", "mean", "-p", "misspelt",
        ],
        UNIT,
    );
    assert_eq!((named.status, &*named.stdout), (1, ""));
}

#[test]
fn a_fault_of_the_model_is_not_blamed_on_its_properties() {
    let overflowing = "ctmc module m x : [0..1]; [] true -> 1 : (x'=x+1); endmodule";
    let model = with_properties(overflowing, "S=? [x=0]; S=? [x=1];");
    assert!(
        model
            .check(&[], &Settings::default())
            .unwrap_err()
            .message()
            .contains("`x`")
    );
}

#[test]
fn a_jani_reward_over_steps_is_read_after_the_assignments() {
    let jani = |accumulate: &str| {
        format!(
            r#"{{"jani-version": 1, "name": "toll", "type": "dtmc",
            "variables": [{{"name": "gate", "type": "int", "initial-value": 0}}],
            "properties": [{{"name": "paid", "expression": {{"op": "filter", "fun": "max", "states": {{"op": "initial"}},
                "values": {{"op": "Emax", "exp": "gate", "accumulate": ["{accumulate}"],
                "reach": {{"op": "=", "left": "gate", "right": 3}}}}}}}}],
            "automata": [{{"name": "car", "locations": [{{"name": "road"}}], "initial-locations": ["road"],
                "edges": [{{"location": "road", "guard": {{"exp": {{"op": "<", "left": "gate", "right": 3}}}},
                "destinations": [{{"location": "road",
                    "assignments": [{{"ref": "gate", "value": {{"op": "+", "left": "gate", "right": 1}}}}]}}]}}]}}],
            "system": {{"elements": [{{"automaton": "car"}}]}}}}"#
        )
    };
    expect(&model(&jani("steps")), &[("paid", 1.0 + 2.0 + 3.0)]);
    expect(&model(&jani("exit")), &[("paid", 1.0 + 2.0)]);
}

#[test]
fn a_rate_in_aut_may_have_any_blank_and_a_near_miss_gets_a_note() {
    let aut = |label: &str| model(&format!("des (0, 1, 2)\n(0, \"{label}\", 1)\n"));
    for label in ["rate\u{a0}4", "rate\t4", "fail;\u{a0}rate\u{202f}4"] {
        expect(&aut(label), &[("T=? [F \"deadlock\"]", 0.25)]);
    }
    for label in ["rate=4", "rate !4", "rate4"] {
        assert!(
            aut(label)
                .notes()
                .iter()
                .any(|note| note.contains("takes no time")),
            "{label}"
        );
    }
    assert!(
        aut("separate")
            .notes()
            .iter()
            .all(|note| !note.contains("takes no time"))
    );
}

#[test]
fn companions_may_end_in_capitals() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("UNIT.TRA"), "2 1\n0 1 4\n").unwrap();
    fs::write(
        folder.path().join("UNIT.LAB"),
        "0=\"init\" 1=\"failed\"\n0: 0\n1: 1\n",
    )
    .unwrap();
    let mut options = ReadOptions::default();
    options.format = Some("tra-ctmc".to_owned());
    expect(
        &Model::open(folder.path().join("UNIT.TRA"), &options).unwrap(),
        &[("T=? [F \"failed\"]", 0.25)],
    );
}

#[test]
fn an_empty_net_is_an_error() {
    refusal(
        "<pnml><net id='n'><page id='p'/></net></pnml>",
        "S=? [true]",
        "no place",
    );
}

#[test]
fn a_net_written_for_prism_keeps_its_places_and_measures() {
    let folder = tempfile::tempdir().unwrap();
    let net = open("formats/pumps.pnpro");
    for format in ["prism", "prism-ma"] {
        let file = folder.path().join(format!("{format}.prism"));
        net.convert(format, &WriteOptions::default(), &Settings::default())
            .unwrap()
            .save(&file)
            .unwrap();
        let mut options = ReadOptions::default();
        options.properties = Some(file.with_extension("props"));
        let copy = Model::open(&file, &options).unwrap();
        for property in ["Unavailability", "Cost", "S=? [Down=1]"] {
            let ours = ask(&net, property).bounds.value();
            let theirs = ask(&copy, property).bounds.value();
            assert!(
                (ours / theirs - 1.0).abs() < 2e-6,
                "{property} in {format}: {ours}, {theirs}"
            );
        }
    }
}

#[test]
fn words_that_prism_reserves_are_renamed() {
    for word in ["minmax", "maxmin", "Pminmax", "Pmaxmax", "Rminmin"] {
        let net = model(&format!(
            "<pnml><net id='n'><place id='{word}'><initialMarking><text>1</text></initialMarking></place>
            <transition id='t'><timed><value>true</value></timed><rate><value>2</value></rate></transition>
            <arc source='{word}' target='t'/></net></pnml>"
        ));
        let export = net
            .convert("prism", &WriteOptions::default(), &Settings::default())
            .unwrap();
        let mut words = export
            .text()
            .split(|c: char| !c.is_alphanumeric() && c != '_');
        assert!(!words.any(|own| own == word), "{}", export.text());
        expect(&model(export.text()), &[("T=? [F \"deadlock\"]", 0.5)]);
    }
}

#[test]
fn a_reward_in_explicit_files_has_a_name() {
    let folder = tempfile::tempdir().unwrap();
    let unit = model(&format!("{UNIT} rewards !down : 3; endrewards"));
    let export = unit
        .convert("tra", &WriteOptions::default(), &Settings::default())
        .unwrap();
    export.save(folder.path().join("unit.tra")).unwrap();
    let rewards = fs::read_to_string(folder.path().join("unit.srew")).unwrap();
    assert!(
        rewards.starts_with("# Reward structure \"reward\""),
        "{rewards}"
    );
    let copy = Model::open(folder.path().join("unit.tra"), &ReadOptions::default()).unwrap();
    expect(&copy, &[("R{\"reward\"}=? [F down]", 1.5)]);
}

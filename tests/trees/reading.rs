//! Galileo's two syntaxes, its errors and notes, and the command line.

use petrima::{Settings, WriteOptions};

use super::{common::*, *};

/// The sample's three parts in closed form.
fn cooling_unreliability() -> f64 {
    let pumps = 1.0 - 4.0 * decay(0.5) + 4.0 * decay(1.0);
    let sensor = 1.0 - decay(0.1);
    let overrun = 0.2 * (1.0 - decay(0.25)) - decay(0.2) * (1.0 - decay(0.05));
    1.0 - (1.0 - pumps) * (1.0 - 3.0 * sensor * sensor + 2.0 * sensor.powi(3)) * (1.0 - overrun)
}

#[test]
fn the_sample_survives_every_conversion() {
    let tree = open("formats/cooling.dft");
    assert_eq!(tree.notes(), [""; 0]);
    expect(&tree, &[(BY_1, cooling_unreliability())]);
    for (format, label) in [
        ("imca", "goal"),
        ("prism", "failed"),
        ("drn", "failed"),
        ("jani", "failed"),
    ] {
        let export = tree
            .convert(format, &WriteOptions::default(), &Settings::default())
            .unwrap();
        expect(
            &model(export.text()),
            &[(&BY_1.replace("failed", label), cooling_unreliability())],
        );
    }
}

#[test]
fn an_export_keeps_repair_choices_and_another_goal() {
    let export = |tree: Model, goal: Option<&str>| {
        let mut options = WriteOptions::default();
        options.goal = goal.map(str::to_owned);
        model(
            tree.convert("imca", &options, &Settings::default())
                .unwrap()
                .text(),
        )
    };
    expect(
        &export(dftcalc("T lambda=1 repair=3"), None),
        &[("LRA=? [\"goal\"]", 0.25)],
    );

    let race = export(dftcalc("T pand G H; G or A; H or A"), None);
    expect(
        &race,
        &[("Pmin=? [F \"goal\"]", 0.0), ("Pmax=? [F \"goal\"]", 1.0)],
    );
    expect(
        &export(storm("T or A B"), Some("\"A\" & \"B\"")),
        &[("T=? [F \"goal\"]", 1.5)],
    );
}

#[test]
fn spellings_of_one_tree() {
    let spellings = [
        "toplevel \"a b\";\n\"a b\" and \"x//y\" \"q\\\"r\";\n\"x//y\" lambda=0.5;\n\"q\\\"r\" lambda=+5.0E-1;",
        "a lambda=1/2 dorm=1; /* any\norder */ top and a\n b; b\tlambda = .5 // comment\n; toplevel top;;// end",
        "\u{feff}toplevel \"T\";\r\n\"T\" 2of2 \"A\"\"B\";\r\nA dorm=0 lambda= 0.5 res=0.0 repl=1;B lambda =2*0.25 phases=1;",
        "toplevel or; or AND lambda vot1; lambda lambda=0.5; vot1 lambda=0.5 repair=0;",
    ];
    spellings
        .into_iter()
        .for_each(|text| expect(&model(text), &[(MEAN, 3.0)]));
}

#[test]
fn mistakes_are_refused_at_their_line() {
    let cases = [
        ("T or A Q;", "no element is named `Q`"),
        ("T xor A B;", "no gate is called `xor`"),
        ("T or A; A lambda=2;", "defined twice"),
        ("T 2of3 A B;", "has 2 inputs, not 3"),
        ("T vot3 A B;", "between 1 and the number of inputs"),
        ("T 2of3 A A B;", "listed twice"),
        ("T or;", "at least one"),
        ("T or A B C lambda=1;", "is a `;` missing"),
        ("T or A; toplevel A;", "only one `toplevel`"),
        ("T lambda=-1;", "negative"),
        ("T lambda=0,5;", "decimal comma"),
        ("T lambda=1e-400;", "too close to 0"),
        ("T lambda=1 lambda=2;", "given twice"),
        ("T lambda=;", "has no value"),
        ("T lamda=1;", "did you mean `lambda`"),
        ("T dorm=1;", "needs `lambda` or `prob`"),
        ("T prob=1.5;", "between 0 and 1"),
        ("T lambda=1 dorm=2;", "between 0 and 1"),
        ("T lambda=1 prob=0.5;", "--dft-semantics dftcalc"),
        ("T lambda=1 phases=0;", "between 1 and"),
        ("T lambda=1 repl=2;", "must be 1"),
        ("T rate=1;", "needs `rate` and `shape`"),
        ("T rate=1 shape=2 prob=0.5;", "can only have"),
        ("T or A; R ru A;", "not supported"),
        ("T or A; F fdep A;", "two children or more"),
        ("T or A; F fdep B T;", "must be a basic event"),
        ("T wsp G H; G or A B; H or A;", "overlap"),
        ("T or G H; G wsp A B; H wsp A B;", "first child of two"),
        ("T or \"A;", "not closed"),
        ("T or A; /* B", "never closed"),
        ("param x; T lambda=x;", "-c x="),
    ];

    for (line, cause) in cases {
        let error = refusal(
            &format!("toplevel T; A lambda=1; B lambda=1;\n{line}\n"),
            MEAN,
            cause,
        );
        assert_eq!(
            error.location().map(|location| location.line),
            Some(2),
            "{error}"
        );
    }

    refusal("toplevel T; T lambda=1", MEAN, "expected `;`");
    refusal(
        "toplevel F; F fdep A B; A lambda=1; B lambda=1;",
        MEAN,
        "no output",
    );
    assert!(
        try_tree("T lambda=1 repair=1", TreeSemantics::Storm)
            .unwrap_err()
            .message()
            .contains("no repair")
    );
}

#[test]
fn notes_tell_of_all_that_is_assumed_or_has_no_effect() {
    let cases = [
        (
            storm("T wsp A B; B lambda=1"),
            "`B` has no `dorm`: it is taken as 1",
        ),
        (
            dftcalc("T wsp A B; B lambda=1"),
            "`B` has no `dorm`: it is taken as 0",
        ),
        (storm("T hsp A B"), "only `dorm` counts"),
        (storm("T lambda=1 cov=0.5"), "`cov`"),
        (storm("T lambda=1 res=0.5"), "`res`"),
        (storm("T lambda=1 interval=1"), "`interval`"),
        (storm("T or A F; F fdep X A"), "`F` has no output"),
        (storm("T and A G; G wsp B A"), "never dormant"),
        (storm("T pand G A; G or A B"), "a race in DFTCalc's"),
        (dftcalc("T prob=0.5"), "acts at time 0"),
        (dftcalc("T 2of5 A B C"), "another number of inputs"),
        (
            model("toplevel T; T lambda=1 repair=1;"),
            "DFTCalc's semantics",
        ),
    ];

    for (model, note) in cases {
        assert!(
            model.notes().iter().any(|line| line.contains(note)),
            "{note}: {:?}",
            model.notes()
        );
    }
}

#[test]
fn the_command_line_asks_the_usual_questions() {
    let answers = |flags: &[&str], tree: &str, expected: &[f64]| {
        let run = run(&[&["check", "-", "--format", "json"], flags].concat(), tree);
        assert_eq!(run.status, 0, "{}", run.stderr);
        let json: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
        let results = json["results"].as_array().unwrap();
        assert_eq!(results.len(), expected.len());
        for (result, &expected) in results.iter().zip(expected) {
            assert!(
                (result["lower"].as_f64().unwrap()..=result["upper"].as_f64().unwrap())
                    .contains(&expected),
                "{result}"
            );
        }
    };

    let spare = "param x; toplevel T; T wsp A B; A lambda=2*x; B lambda=2*x;";
    answers(&["-c", "x=0.5"], spare, &[1.5, (1.0 - decay(1.0)).powi(2)]);
    answers(
        &["-c", "x=0.5", "--dft-semantics", "dftcalc"],
        spare,
        &[2.0, 1.0 - 2.0 * decay(1.0)],
    );
    answers(
        &[],
        "toplevel T; T lambda=1 repair=3;",
        &[1.0, 1.0 - decay(1.0), 0.25],
    );
}

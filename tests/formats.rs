//! The samples in `formats/`, the spellings of real tools, and the refusal of broken files.

mod common;

use std::io::Write;

use common::{ask, expect, model, open, path, refusal};
use petrima::{Model, ReadOptions, Settings, Verdict};

fn with_goal(gate: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.goal_action = Some(gate.to_owned());
    options
}

fn sample(name: &str) -> String {
    std::fs::read_to_string(path(&format!("formats/{name}"))).unwrap()
}

/// Each round lasts 2, and is the last with probability 1/4 or 1/10.
const MACHINE: [(&str, f64); 5] = [
    ("Tmin=? [F \"goal\"]", 8.0),
    ("Tmax=? [F \"goal\"]", 20.0),
    ("Rmin=? [F \"goal\"]", 92.0),
    ("Rmax=? [F \"goal\"]", 280.0),
    ("LRAmax=? [\"goal\"]", 0.5 / 8.5),
];

#[test]
fn imca_and_drn_samples() {
    expect(&open("formats/machine.ma"), &MACHINE);
    expect(&open("formats/machine.drn"), &MACHINE);
    expect(
        &open("formats/machine.drn"),
        &[("Tmin=? [F \"out of order\"]", 8.0)],
    );
    expect(
        &open("formats/machine.imc"),
        &[("Tmin=? [F \"goal\"]", 2.0), ("Tmax=? [F \"goal\"]", 6.0)],
    );
}

#[test]
fn text_may_be_saved_in_many_ways() {
    let text = sample("machine.ma").replace("worn", "usé");
    let utf16 = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();

    let loose = format!(
        "\u{feff}// a comment\n\n{}",
        text.replace('\n', " \r\n\r\n").replace(' ', "\t")
    );
    for bytes in [
        utf16,
        gzip.finish().unwrap(),
        loose.into_bytes(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        expect(
            &Model::from_bytes("machine", bytes, &ReadOptions::default()).unwrap(),
            &MACHINE,
        );
    }
}

#[test]
fn imca_applies_maximal_progress_and_adds_repeated_targets() {
    let hybrid = model(
        "#INITIALS\na\n#GOALS\nc\n#TRANSITIONS\na !\n* c 100\nb !\n* c 1/4\n* c 1/4\na go R 3\n* b 1",
    );
    expect(
        &hybrid,
        &[("T=? [F \"goal\"]", 2.0), ("R=? [F \"goal\"]", 3.0)],
    );
    assert!(hybrid.notes()[0].contains("maximal progress"));
}

#[test]
fn broken_imca_files_point_at_the_spot() {
    let text = sample("machine.ma");
    for (broken, cause, line) in [
        (text.replace("0.5", "-0.5"), "the rate -0.5 is negative", 7),
        (text.replace("0.75", "0.7"), "sum to 0.95", 8),
        (text.replace("0.75", "0,75"), "decimal comma", 9),
        (text.replace("0.5", "1e-400"), "1e-300", 7),
        (text.replace("* up 2\n", ""), "cut off", 14),
        (text.replace(" 2\n", ""), "cut off", 15),
        (text[..19].to_owned(), "ends before `#TRANSITIONS`", 3),
    ] {
        assert_eq!(
            refusal(&broken, "Tmin=? [F \"goal\"]", cause)
                .location()
                .unwrap()
                .line,
            line,
            "{cause}"
        );
    }

    let negative = text.replace("patch 3", "patch -3");
    refusal(
        &negative,
        "Rmin=? [F \"goal\"]",
        "negative rewards are not supported",
    );
    expect(&model(&negative), &MACHINE[..1]);
}

#[test]
fn aut_in_the_spellings_of_cadp_scoop_and_mcrl2() {
    let read = |text: &str| Model::from_bytes("model", text, &with_goal("FAIL")).unwrap();
    expect(
        &read(&sample("machine.aut")),
        &[("Tmin=? [F \"goal\"]", 2.0), ("Tmax=? [F \"goal\"]", 8.0)],
    );
    expect(
        &read("des (0, 9, 3)\n(0,\"rate(3/2)\",1)\n(0,\"rate(3/2)\",1)\n(1,\"FAIL(1,2)\",2)"),
        &[("T=? [F \"goal\"]", 1.0 / 3.0)],
    );
    expect(
        &read("des (0 1/5 1,2,3)\n(0,\"toss\",1 1/3 2)\n(1,\"FAIL\",2)"),
        &[("P=? [F \"goal\"]", 0.8 + 0.2 / 3.0)],
    );
    for (text, cause) in [
        ("des (0, 2, 2)\n(0, a, 1)", "cut off"),
        ("des (0, 1, 2)\n(0, \"time 3\", 1)", "fixed delay"),
        ("des (0, 1, 2)\n(0, \"rate -1\", 1)", "negative"),
        ("des (0, 1, 2)\n(0, \"prob 0.5\", 1)", "sum to 0.5"),
        ("des (0, 1, 2)\n(0, a, 2)", "there is no state 2"),
        ("des (0, 1, 1152921504606846976)\n(0, a, 1)", "claims"),
        ("des (0, 1, 2)\n(0, a, 1)", "--goal-action"),
    ] {
        refusal(text, "P=? [F \"goal\"]", cause);
    }
}

#[test]
fn a_cadp_network() {
    let network = Model::open(path("formats/network/pair.exp"), &with_goal("FAIL")).unwrap();
    expect(&network, &[("Tmax=? [F \"goal\"]", 1.0 + 0.5 - 1.0 / 3.0)]);
}

/// Two pumps and one crew, by the number of pumps down, are up to a factor 1, 0.1 and 0.005 likely.
const PAIR: [(&str, f64); 2] = [("T=? [F \"dry\"]", 115.0), ("S=? [\"dry\"]", 0.005 / 1.105)];

#[test]
fn a_prism_program_with_its_property_file() {
    let mut options = ReadOptions::default();
    options.properties = Some(path("formats/pumps.props").into());
    let pumps = Model::open(path("formats/pumps.prism"), &options).unwrap();
    expect(&pumps, &PAIR);
    expect(
        &pumps,
        &[
            ("mttf", 115.0),
            ("mean flow", 105.0 / 1.105),
            ("R{\"repairs\"}=? [S]", 0.21 / 1.105),
            ("R{2}=? [S]", 0.21 / 1.105),
        ],
    );
    assert_eq!(
        pumps
            .check(&[], &Settings::default())
            .unwrap()
            .outcomes
            .len(),
        4
    );
}

#[test]
fn tra_files_in_three_dialects() {
    let pair = open("formats/pair.tra");
    expect(&pair, &PAIR);
    expect(
        &pair,
        &[
            ("T=? [F alarm & running=1]", 5.0),
            ("R{\"cost\"}=? [S]", (0.5 + 1.4) / 1.105),
        ],
    );
    expect(
        &model("STATES 2\nTRANSITIONS 1\n1 2 4"),
        &[("T=? [F \"deadlock\"]", 0.25)],
    );
    expect(
        &model("mdp\n0 0 1 1\n0 1 1 0.25\n0 1 0 0.75"),
        &[("Tmax=? [F \"deadlock\"]", 4.0)],
    );
    expect(
        &model("# Transitions (DTMC)\n2 2\n0 0 1/2\n0 1 1/2"),
        &[("T=? [F \"deadlock\"]", 2.0)],
    );
    refusal("2 1\n0 1 1", "T=? [F true]", "--from tra-ctmc");
    refusal("2 2\n0 1 3", "T=? [F true]", "cut off");
}

#[test]
fn a_jani_model_with_every_feature() {
    // The van arrives at rate 1 on route 0 and at rate 2 on route 1.
    let courier = open("formats/courier.jani");
    expect(
        &courier,
        &[
            ("quickest", 0.5),
            ("dearest", 13.0),
            ("fees", 5.0),
            ("fast route in time", -(-2.0f64).exp_m1()),
        ],
    );
    expect(&courier, &[("R{\"cost\"}min=? [F \"done\"]", 9.0)]);
    assert_eq!(ask(&courier, "always arrives").verdict, Some(Verdict::True));

    let text = sample("courier.jani");
    for (broken, cause) in [
        (text.replace("\"ma\"", "\"pta\""), "clocks"),
        (text.replace("\"rate\"", "\"rates\""), "did you mean `rate`"),
        (
            text.replace("\"length\": 2", "\"length\": 1"),
            "the index 1 is outside",
        ),
        (
            text.replace(
                "\"left\": \"speed\"",
                "\"left\": {\"op\": \"call\", \"function\": \"pace\", \"args\": [1]}",
            ),
            "recursive",
        ),
        (text[..900].to_owned(), "cut off"),
    ] {
        assert!(refusal(&broken, "quickest", cause).location().is_some());
    }
}

#[test]
fn the_prism_language() {
    let rate = |expression: &str| {
        model(&format!(
            "stochastic module m ma : [0..3] init 2; [] ma=2 -> {expression} : (ma'=3); endmodule"
        ))
    };
    for (expression, value) in [
        ("floor(0.29*100)", 29.0),
        ("1 - 0.999999999999", 1e-12),
        ("1 - ma*0.4999999999995", 1e-12),
        (
            "ceil(log(4*ma, 2)) + mod(-7, 3) + round(2.5) + func(max, 1, ma, 0)",
            10.0,
        ),
        (
            "pow(1, 1e30) + pow(0, 1e30) + pow(-1, 1e30) - pow(-1, 1e30+1) + pow(0.5, 1e30)",
            3.0,
        ),
        ("pow(0.25, (1e30+1)/2) + pow(1+1e-30, 0.5)", 1.0),
        ("pow(ma, 3) - ma^2 + pow(ma, 0.5)", 4.0 + 2f64.sqrt()),
        (
            "(ma*0.1 = 0.2 <=> !false) & (ma>2 => 1/0>1) ? 7/ma : 1",
            3.5,
        ),
    ] {
        expect(&rate(expression), &[("T=? [F ma=3]", 1.0 / value)]);
    }

    // A renamed module gets its own copy of a formula, and may share a global.
    let copies = "ctmc global n : [0..2]; formula idle = !a; module p a : bool; [] idle -> 1 : (a'=true) & (n'=n+1); endmodule
        module q = p [a=b] endmodule";
    expect(&model(copies), &[("T=? [F n=2]", 1.5)]);
    expect(
        &model("dtmc module m s : [0..2]; [] s=0 -> 0.06 : (s'=1) + 0.94 : (s'=2); endmodule"),
        &[("P=? [F s=1]", 0.06)],
    );
    expect(
        &model("ctmc module m x : int; [] x>-300 -> 2 : (x'=x-1); endmodule"),
        &[("T=? [F \"deadlock\"]", 150.0)],
    );
}

#[test]
fn system_blocks_and_wide_synchronisations() {
    let modules = "ctmc module p a : bool; [go] !a -> 2 : (a'=true); endmodule module q b : bool; [go] !b -> 3 : (b'=true); endmodule";
    let apart = 0.5 + 1.0 / 3.0 - 0.2;
    for (system, time) in [
        ("p || q", 1.0 / 6.0),
        ("p ||| q", apart),
        ("p |[go]| q", 1.0 / 6.0),
        ("p/{go} || q", apart),
        ("p{go<-x} || q", apart),
    ] {
        expect(
            &model(&format!("{modules} system {system} endsystem")),
            &[("T=? [F a & b]", time)],
        );
    }

    let copies: String = (1..9)
        .map(|i| format!("module m{i} = m0 [c0=c{i}] endmodule "))
        .collect();
    let coins = format!(
        "mdp module m0 c0 : [0..2]; [toss] c0=0 -> 0.5 : (c0'=1) + 0.5 : (c0'=2); [toss] c0=0 -> 0.25 : (c0'=1) + 0.75 : (c0'=2); endmodule {copies}"
    );
    expect(
        &model(&coins),
        &[("Pmax=? [X c0=1 & c4=1 & c8=2]", 0.5 * 0.5 * 0.75)],
    );
}

#[test]
fn broken_programs_show_the_command_and_the_state() {
    let program = |command: &str| {
        format!("dtmc\nmodule m\n x : [0..2];\n [] x=0 -> (x'=1);\n {command}\nendmodule")
    };
    for (command, cause) in [
        ("[] x=1 -> (x'=x+2);", "outside its range [0..2]"),
        ("[] x=1 -> x/2 : (x'=2) + 0.4 : (x'=0);", "sum to 0.9"),
        ("[] x=1 -> 2 : (x'=2) + -x : (x'=0);", "is negative"),
        ("[] x=1 -> 1/(x-1) : (x'=2);", "division by zero"),
    ] {
        let error = refusal(&program(command), "P=? [F x=2]", cause);
        assert!(
            error.location().unwrap().line == 5 && error.to_string().contains("in the state (x=1)"),
            "{error}"
        );
    }

    refusal(
        &program("y : [0..1] init 2;"),
        "P=? [F x=2]",
        "outside its range",
    );
    refusal(
        &program("c : clock;"),
        "P=? [F x=2]",
        "clocks are not supported",
    );
    refusal(
        &format!("formula a = b; formula b = a; {}", program("")),
        "P=? [F a]",
        "in terms of itself",
    );
    refusal(
        &program(&format!(
            "[] {}x=1{} -> true;",
            "(".repeat(100_000),
            ")".repeat(100_000)
        )),
        "true",
        "levels deep",
    );
    for (property, cause) in [
        ("P=? [F G x=1]", "LTL"),
        ("<<1>> P=? [F x=1]", "games"),
        ("P=? [F x]", "expected a condition"),
        ("P=? [F[2,1] x=1]", "ends before"),
    ] {
        refusal(&program(""), property, cause);
    }
}

#[test]
fn a_real_parameter_that_counts_tokens_is_made_whole_for_prism() {
    let text = common::run(&["convert", "nets/disks.pnml", "-", "--to", "prism"], "").stdout;
    let declaration = text
        .lines()
        .find(|line| line.trim_start().starts_with("Working :"))
        .unwrap();
    assert!(
        text.contains("const double N") && declaration.contains("init floor(N"),
        "{text}"
    );
}

#[test]
fn explicit_files_without_a_variable_are_read_back() {
    let folder = tempfile::tempdir().unwrap();
    let net = model(
        "<project name='p' version='121'><gspn name='g'><nodes><transition name='t' type='EXP' delay='1'/></nodes><edges/></gspn></project>",
    );
    let export = net
        .convert("tra", &Default::default(), &Settings::default())
        .unwrap();
    export.save(folder.path().join("empty.tra")).unwrap();
    let read = Model::open(folder.path().join("empty.tra"), &ReadOptions::default()).unwrap();
    expect(&read, &[("P=? [F \"init\"]", 1.0)]);
}

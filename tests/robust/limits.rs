//! Input beyond any real use is refused, and large input is read, within 1 GB of memory and 10 s of
//! CPU time.

use std::{fs, path::Path};

use crate::common::{Run, finish, limited};

const UNIT: &str = "module m x : bool; [] !x -> 1 : (x'=true); endmodule";

fn capped(arguments: &[&str], input: &str) -> Run {
    finish(limited("ulimit -v 1000000; ulimit -t 10", arguments), input)
}

#[track_caller]
fn assert_refusal(done: &Run, cause: &str) {
    assert!(
        [1, 3].contains(&done.status) && done.stderr.contains(cause),
        "{}: {}",
        done.status,
        done.stderr
    );
}

#[track_caller]
fn refused(text: &str, property: &str, cause: &str) {
    assert_refusal(&capped(&["check", "-", "-p", property], text), cause);
}

fn each(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

fn save(folder: &Path, name: &str, text: &str) -> String {
    fs::write(folder.join(name), text).unwrap();
    folder.join(name).display().to_string()
}

fn pnml(doctype: &str, page: &str) -> String {
    format!(
        r#"<?xml version="1.0"?>{doctype}<pnml><net id="n" type="ptnet"><page id="g">{page}</page></net></pnml>"#
    )
}

#[test]
fn deep_nesting() {
    let deep =
        |open: &str, core: &str, close: &str| open.repeat(100_000) + core + &close.repeat(100_000);
    let program =
        |guard: &str| format!("ctmc module m x : bool; [] {guard} -> 1 : (x'=true); endmodule");
    refused(&program(&deep("(", "x", ")")), "T=? [F x]", "nest");
    refused(&program(&deep("!", "x", "")), "T=? [F x]", "nest");
    refused(
        &pnml("", &deep("<page>", "", "</page>")),
        "T=? [F true]",
        "nest",
    );
    refused(
        &format!(r#"{{"jani-version": 1, "x": {}}}"#, deep("[", "", "]")),
        "T=? [F true]",
        "nest",
    );
    refused(
        &format!("ctmc {UNIT} system {} endsystem", deep("(", "m", ")")),
        "T=? [F x]",
        "nest",
    );
    refused(
        &format!("toplevel T; T lambda={};", deep("(", "1", ")")),
        "T=? [F true]",
        "nest",
    );
    refused(
        &format!("X = {}\ninit X", deep("(", "a.X[]", ")")),
        "T=? [F true]",
        "nest",
    );
    refused(
        &deep("hide a in ", "\"a.aut\"", " end hide"),
        "T=? [F true]",
        "nest",
    );

    let place = format!("<place name='P' marking='{}'/>", deep("(", "1", ")"));
    let net = format!(
        "<project name='p' version='121'><gspn name='g'><nodes>{place}</nodes><edges/></gspn></project>"
    );
    refused(&net, "T=? [F true]", "nest");

    // The system allows no longer argument.
    refused(
        &format!("ctmc {UNIT}"),
        &format!("T=? [F {}x]", "!".repeat(100_000)),
        "nest",
    );
}

#[test]
fn sizes_and_numbers_that_cannot_be() {
    refused(
        &format!("ctmc {UNIT}"),
        "T=? [F x] * 3^1e30",
        "not a finite number",
    );
    refused(
        &format!("ctmc {UNIT}"),
        "T=? [F x] * 0^(-1e30)",
        "division by zero",
    );
    refused(
        "des (0, 1, 1152921504606846976)\n(0, \"rate 1\", 1)\n",
        "T=? [F \"deadlock\"]",
        "far more",
    );

    let net = r#"<project name="p" version="121"><gspn name="g"><nodes><place name="P" marking="9223372036854775806"/>
        <transition name="t" type="EXP" nservers="1"/></nodes><edges><arc head="P" tail="t" kind="OUTPUT"/></edges></gspn></project>"#;
    refused(net, "T=? [F P=0]", "63 bits");
    let done = capped(
        &[
            "check",
            "nets/disks.pnml",
            "-p",
            "T=? [F Failed>2]",
            "--precision",
            "1e-25",
        ],
        "",
    );
    assert!(
        done.status == 2 && done.stderr.contains("out of range"),
        "{}",
        done.stderr
    );
    refused("1152921504606846976 1\n0 1 1\n", "T=? [F true]", "far more");
    refused(
        "toplevel T; T lambda=1 phases=2000000000;",
        "T=? [F true]",
        "between 1 and",
    );
    for numeral in ["1e999999999", &format!("0.{}", "3".repeat(1_000_000))] {
        refused(
            &format!("ctmc const double c = {numeral}; {UNIT}"),
            "T=? [F x]",
            "out of range",
        );
    }
}

#[test]
fn entities_are_neither_expanded_nor_fetched() {
    let laughs: String = (1..30)
        .map(|i| format!(r#"<!ENTITY e{i} "&e{0};&e{0};">"#, i - 1))
        .collect();
    let place =
        |entity: &str| format!("<place id='p'><name><text>&{entity};</text></name></place>");
    refused(
        &pnml(
            &format!(r#"<!DOCTYPE pnml [<!ENTITY e0 "ha">{laughs}]>"#),
            &place("e29"),
        ),
        "T=? [F true]",
        "entit",
    );
    refused(
        &pnml(
            r#"<!DOCTYPE pnml [<!ENTITY outside SYSTEM "Cargo.toml">]>"#,
            &place("outside"),
        ),
        "T=? [F true]",
        "entit",
    );
}

#[test]
fn cycles_of_definitions() {
    refused(
        "ctmc formula a = b; formula b = a; module m x : bool; [] a -> 1 : (x'=true); endmodule",
        "T=? [F x]",
        "itself",
    );
    let nodes = "<referencePlace id='a' ref='b'/><referencePlace id='b' ref='a'/><transition id='t'/><arc id='c' source='a' target='t'/>";
    refused(&pnml("", nodes), "T=? [F true]", "refer");
}

#[test]
fn a_time_bound_of_1e300() {
    let ask = |model, property| capped(&["check", model, "-p", property, "--format", "csv"], "");
    let chain = ask("formats/pumps.pnml", "P=? [F<=1e300 Down>0]");
    assert!(
        chain.status == 0 && chain.stdout.contains(",0.99999999,1,"),
        "{}",
        chain.stdout
    );
    assert_refusal(
        &ask("nets/failover.pnml", "Pmin=? [F<=1e300 Down>0]"),
        "so long a time",
    );
    assert_refusal(
        &ask("nets/failover.pnml", "Pmin=? [F<=1e400 Down>0]"),
        "a time bound must",
    );
}

#[test]
fn a_name_may_have_10000_bytes_and_no_more() {
    let models = |name: String| {
        [
            pnml("", &format!("<place id='{name}'/>")),
            format!("ctmc module m {name} : bool; endmodule"),
            format!("#INITIALS\n{name}\n#GOALS\n#TRANSITIONS\n{name} !\n* {name} 1\n"),
            format!("des (0, 1, 2)\n(0, {name}, 1)\n"),
            format!("toplevel {name}; {name} lambda=1;"),
            format!("X = {name}.X[]\ninit X"),
        ]
    };
    for text in models("n".repeat(10_000)) {
        let done = capped(&["check", "-", "-p", "P=? [F true]"], &text);
        assert_eq!(done.status, 0, "{}", done.stderr);
    }
    for text in models("n".repeat(10_001)) {
        refused(
            &text,
            "P=? [F true]",
            "longer than 10000 bytes\n  --> <stdin>:",
        );
    }
}

#[test]
fn short_files_that_multiply_out() {
    let commands = "[] x -> 1 : (x'=true);".repeat(10_000);
    let copies = each(10_000, |i| format!("module m{i} = m [x=x{i}] endmodule\n"));
    refused(
        &format!("ctmc module m x : bool; {commands} endmodule {copies}"),
        "T=? [F x]",
        "renamed modules do not fit",
    );

    let doublings = each(100, |i| format!("formula f{} = f{i} * f{i};", i + 1));
    refused(
        &format!("ctmc formula f0 = x?1:2; {doublings} {UNIT}"),
        "T=? [F f100>0]",
        "operations",
    );

    let many = |item: &str| vec![item; 10_000].join(",");
    let edges = many(r#"{"location": "l", "destinations": [{"location": "l"}]}"#);
    let elements = many(r#"{"automaton": "a"}"#);
    let jani = format!(
        r#"{{"jani-version": 1, "name": "m", "type": "mdp", "system": {{"elements": [{elements}]}}, "automata":
        [{{"name": "a", "locations": [{{"name": "l"}}], "initial-locations": ["l"], "edges": [{edges}]}}]}}"#
    );
    refused(&jani, "T=? [F true]", "automata do not fit");

    let folder = tempfile::tempdir().unwrap();
    let labels = each(40_000, |i| format!("{i}=\"l{i}\" "));
    let states = "@type: CTMC\n@nr_states\n1000000\n@model\nstate 0 !1 ";
    refused(
        &(states.to_owned() + &each(40_000, |i| format!("l{i} "))),
        "T=? [F true]",
        "labels do not fit",
    );
    save(folder.path(), "m.lab", &labels);
    assert_refusal(
        &capped(
            &["info", &save(folder.path(), "m.tra", "1000000 1\n0 1 2\n")],
            "",
        ),
        "labels do not fit",
    );

    save(
        folder.path(),
        "u.aut",
        &("des (0, 10000, 2)\n".to_owned() + &"(0, a, 1)\n".repeat(10_000)),
    );
    let network = format!(
        "par a in {} end par",
        vec!["\"u.aut\""; 10_000].join(" || ")
    );
    assert_refusal(
        &capped(&["info", &save(folder.path(), "m.exp", &network)], ""),
        "components do not fit",
    );
    let endless = save(folder.path(), "m.exp", "hide a in \"/dev/zero\" end hide");
    assert_refusal(&capped(&["info", &endless], ""), "not a file");
}

#[test]
fn lists_beyond_any_use() {
    refused(
        &(each(100_000, |i| format!("constant c{i} = 1\n")) + "X = a.X[]\ninit X"),
        "T=? [F true]",
        "more than 10000",
    );
    let folder = tempfile::tempdir().unwrap();
    for unclosed in ["/* ;", "P=? [F ((\n"] {
        let properties = save(folder.path(), "m.props", &unclosed.repeat(20_000));
        assert_refusal(
            &capped(
                &["check", "-", "--props", &properties],
                &format!("ctmc {UNIT}"),
            ),
            "1000 properties",
        );
    }
}

#[test]
fn running_out_of_memory_is_reported() {
    let counter =
        "ctmc module m x : int; [] true -> 1 : (x'=x+1) + 1 : (x'=x+2) + 1 : (x'=x+3); endmodule";
    let tight = |text: &str| {
        finish(
            limited(
                "ulimit -v 300000; ulimit -t 10",
                &["check", "-", "-p", "T=? [F false]"],
            ),
            text,
        )
    };

    for (text, cause) in [
        (counter, "exploration stopped at"),
        (&pnml("", &"<a/>".repeat(3_000_000)), "the contents of"),
        (
            &format!(
                r#"{{"jani-version": 1, "x": [{}0]}}"#,
                "[1],".repeat(2_000_000)
            ),
            "the contents of",
        ),
        (
            &format!(
                "ctmc module m x : bool; {} endmodule",
                "[]x->true;".repeat(500_000)
            ),
            "the contents of",
        ),
    ] {
        let done = tight(text);
        assert!(
            done.status == 3
                && done.stderr.contains("fit in memory")
                && done.stderr.contains(cause),
            "{}",
            done.stderr
        );
    }
}

#[test]
fn wide_models_below_the_limits() {
    const COUNT: usize = 20_000;
    let modules = each(COUNT, |i| {
        format!("module m{i} x{i} : bool; [a] !x{i} -> 1 : (x{i}'=true); endmodule\n")
    });
    let rewards = each(2 * COUNT, |i| {
        format!("rewards \"r{i}\" true : 1; endrewards\n")
    });
    let variables = each(2 * COUNT, |i| format!("x{i} : bool;"));
    let assignments = each(2 * COUNT, |i| format!("& (x{i}'=true)"));
    let timing =
        |kind: &str| format!("<toolspecific tool='petrima' version='1'>{kind}</toolspecific>");
    let token = "<initialMarking><text>1</text></initialMarking>";
    let weighted = timing("<immediate weight='1'/>");
    let rivals = each(COUNT, |i| {
        format!(
            "<transition id='t{i}'>{weighted}</transition><arc id='a{i}' source='p' target='t{i}'/>"
        )
    });

    for text in [
        format!("ctmc {modules}"),
        format!("ctmc {UNIT} {rewards}"),
        format!(
            "ctmc module m y : bool; {variables} [] !y -> 1 : (y'=true) {assignments}; endmodule"
        ),
        pnml("", &format!("<place id='p'>{token}</place>{rivals}")),
    ] {
        let done = capped(
            &[
                "check",
                "-",
                "-p",
                "P=? [F \"deadlock\"]",
                "--format",
                "csv",
            ],
            &text,
        );
        assert!(
            done.status == 0 && done.stdout.contains(",1,1,1,"),
            "{}{}",
            done.stdout,
            done.stderr
        );
    }

    let timed = timing("<exponential rate='2'/>");
    let pair = |i| {
        format!(
            "<place id='p{i}'/><transition id='t{i}'>{timed}</transition><arc id='a{i}' source='p{i}' target='t{i}'/>"
        )
    };
    let done = capped(
        &["convert", "-", "-", "--to", "jani"],
        &pnml("", &each(10_000, pair)),
    );
    assert!(
        done.status == 0 && done.stdout.contains("\"p9999\""),
        "{}",
        done.stderr
    );
}

#[test]
fn initial_states_beyond_memory() {
    let variables = each(12, |index| format!("v{index} : [0..50]; "));
    let text =
        format!("ctmc module m {variables} [] v0=0 -> 1 : (v0'=1); endmodule init true endinit");
    refused(&text, "P=? [F v0=1]", "initial states do not fit in memory");
}

#[test]
fn a_sweep_over_every_hour_of_ten_years() {
    let arguments = [
        "check",
        "nets/disks.pnml",
        "-p",
        "P=? [F<=T Failed>2]",
        "-c",
        "T=1:87600",
        "--format",
        "csv",
    ];
    let done = finish(limited("ulimit -v 1000000", &arguments), "");
    assert_eq!(
        (done.status, done.stdout.lines().count()),
        (0, 87_601),
        "{}",
        done.stderr
    );
}

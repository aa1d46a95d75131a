//! Input beyond any real use is refused, and work that is cut short leaves valid bounds.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use petrima::Settings;

use crate::common::{model, run};

#[track_caller]
fn refused(text: &str, property: &str, cause: &str) {
    let done = run(&["check", "-", "-p", property], text);
    assert!([1, 3].contains(&done.status) && done.stderr.contains(cause), "{}: {}", done.status, done.stderr);
}

fn pnml(doctype: &str, page: &str) -> String {
    format!(
        r#"<?xml version="1.0"?>{doctype}<pnml><net id="n" type="ptnet"><page id="g">{page}</page></net></pnml>"#
    )
}

#[test]
fn deep_nesting() {
    let deep = |open: &str, core: &str, close: &str| open.repeat(100_000) + core + &close.repeat(100_000);
    let program = |guard: &str| format!("ctmc module m x : bool; [] {guard} -> 1 : (x'=true); endmodule");
    refused(&program(&deep("(", "x", ")")), "T=? [F x]", "nest");
    refused(&program(&deep("!", "x", "")), "T=? [F x]", "nest");
    refused(&pnml("", &deep("<page>", "", "</page>")), "T=? [F true]", "nest");
    refused(&format!(r#"{{"jani-version": 1, "x": {}}}"#, deep("[", "", "]")), "T=? [F true]", "nest");
}

#[test]
fn sizes_and_numbers_that_cannot_be() {
    refused("des (0, 1, 1152921504606846976)\n(0, \"rate 1\", 1)\n", "T=? [F \"deadlock\"]", "far more");
    let net = r#"<project name="p" version="121"><gspn name="g"><nodes><place name="P" marking="9223372036854775806"/>
        <transition name="t" type="EXP" nservers="1"/></nodes><edges><arc head="P" tail="t" kind="OUTPUT"/></edges></gspn></project>"#;
    refused(net, "T=? [F P=0]", "63 bits");
    assert_eq!(
        run(&["check", "nets/disks.pnml", "-p", "T=? [F Failed>2]", "--precision", "1e-25"], "").status,
        2
    );
}

#[test]
fn entities_are_neither_expanded_nor_fetched() {
    let laughs: String = (1..30).map(|i| format!(r#"<!ENTITY e{i} "&e{0};&e{0};">"#, i - 1)).collect();
    let place = |entity: &str| format!("<place id='p'><name><text>&{entity};</text></name></place>");
    refused(
        &pnml(&format!(r#"<!DOCTYPE pnml [<!ENTITY e0 "ha">{laughs}]>"#), &place("e29")),
        "T=? [F true]",
        "entit",
    );
    refused(
        &pnml(r#"<!DOCTYPE pnml [<!ENTITY outside SYSTEM "Cargo.toml">]>"#, &place("outside")),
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

/// Two stages of rate 1e-7 beside a fast choice, which takes a billion sweeps.
const ENDLESS: &str =
    "ma module m w : [0..2]; s : [0..2]; <> w<2 -> s*1e-7 : (w'=w+1); <> s>0 -> 50 : (s'=0);
    [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule";
const QUESTION: &str = "Pmin=? [F<=1e7 w=2]";

#[test]
fn an_interrupt_leaves_valid_bounds() {
    let (flag, mut settings) = (Arc::new(AtomicBool::new(false)), Settings::default());
    settings.interrupt = Some(flag.clone());
    settings.on_progress(move |progress| _ = flag.fetch_or(progress.task == "sweeping", Ordering::Relaxed));
    let outcome = model(ENDLESS).check(&[QUESTION], &settings).unwrap().outcomes.remove(0);
    assert!(
        outcome.bounds.contains(1.0 - 2.0 * (-1.0f64).exp())
            && outcome.limit.unwrap().contains("interrupted")
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_the_bounds_and_exits_with_3() {
    use std::{
        io::{BufRead, BufReader, Write},
        process::{Command, Stdio},
    };
    // The first point of the sweep is quick, and its row shows that the work has begun.
    let mut command = crate::common::command(&[
        "check",
        "-",
        "-c",
        "k=0:1",
        "-p",
        "Pmin=? [F<=1e7 w=2*k]",
        "--threads",
        "1",
    ]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(ENDLESS.as_bytes()).unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.nth(1).unwrap().unwrap().ends_with("exact"));
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

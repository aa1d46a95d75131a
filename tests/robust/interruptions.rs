//! Work that is cut short leaves valid bounds, and useful ones where the value moves one way with
//! time.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering},
};

use petrima::{Bounds, Model, Settings, WriteOptions};

use crate::common::{holds, model, run};

/// Settings that interrupt the work when it has reported on `task` this many times.
fn stopping_at(task: &'static str, reports: usize) -> Settings {
    let flag = Arc::new(AtomicBool::new(false));
    let seen = AtomicUsize::new(1);
    let mut settings = Settings::default();
    settings.interrupt = Some(flag.clone());
    settings.on_progress(move |progress| {
        let is_due = progress.task == task && seen.fetch_add(1, Ordering::Relaxed) >= reports;
        flag.fetch_or(is_due, Ordering::Relaxed);
    });
    settings
}

/// Interrupts after each number of reports in turn, until the work ends by itself. Returns the last
/// bounds that were cut short.
#[track_caller]
fn interrupt_everywhere(model: &Model, task: &'static str, property: &str, exact: f64) -> Bounds {
    let mut last = None;
    for reports in 1.. {
        let outcome = model
            .check(&[property], &stopping_at(task, reports))
            .unwrap()
            .outcomes
            .remove(0);
        assert!(
            holds(outcome.bounds, exact),
            "after {reports} reports, {outcome:?} misses {exact}"
        );
        if outcome.limit.is_none() {
            break;
        }
        last = Some(outcome.bounds);
    }
    last.expect("the work must be long enough to be interrupted")
}

/// In each model a failure comes at the rate 1/4 at worst, and a reward of 1 is earned until then.
#[track_caller]
fn check_one_way_questions(model: &Model, task: &'static str, survival: f64, earned: f64) {
    let failing = interrupt_everywhere(model, task, "Pmax=? [F<=4 down]", 1.0 - survival);
    assert!(failing.lower() > 0.6 * (1.0 - survival), "{failing:?}");
    let surviving = interrupt_everywhere(model, task, "Pmin=? [G<=4 !down]", survival);
    assert!(surviving.upper() < 1.5 * survival, "{surviving:?}");
    let earning = interrupt_everywhere(model, task, "R{down?0:1}min=? [C<=4]", earned);
    assert!(earning.lower() > 0.6 * earned, "{earning:?}");
}

#[test]
fn a_chain_keeps_what_its_sweeps_have_reached() {
    let ring = model(
        "ctmc module m down : bool; x : [0..899]; [] !down -> 0.25 : (down'=true) & (x'=0);
        [] !down -> 1000+x : (x'=mod(x+1,900)); endmodule",
    );
    let survival = (-1.0f64).exp();
    check_one_way_questions(&ring, "sweeping", survival, 4.0 * (1.0 - survival));
}

#[test]
fn a_value_that_rises_and_falls_is_not_taken_from_an_earlier_time() {
    let ring = model(
        "ctmc module m w : [0..2]; x : [0..299]; [] w<2 -> 1 : (w'=w+1); [] true -> 1000+x : (x'=mod(x+1,300)); endmodule",
    );
    let exact = 4.0 * (-4.0f64).exp();
    interrupt_everywhere(&ring, "sweeping", "P=? [F=4 w=1]", exact);
    interrupt_everywhere(&ring, "sweeping", "R{w=1?1:0}=? [I=4]", exact);
    interrupt_everywhere(
        &ring,
        "sweeping",
        "P=? [F[3,4] w=1]",
        4.0 * (-3.0f64).exp() - (-4.0f64).exp(),
    );
}

#[test]
fn a_model_with_choices_keeps_what_its_segments_have_reached() {
    let choice = model(
        "ma module m down : bool; s : [0..2]; <> !down & s>0 -> s/8 : (down'=true); <> !down & s>0 -> 50 : (s'=0);
        [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule",
    );
    let survival = (-1.0f64).exp();
    check_one_way_questions(&choice, "sweeping", survival, 4.0 * (1.0 - survival));
}

#[test]
fn discrete_time_keeps_what_its_steps_have_reached() {
    let chain = model(
        "dtmc module m down : bool; [] !down -> 0.002 : (down'=true) + 0.998 : true; endmodule",
    );
    let survival = 0.998f64.powi(500);
    assert!(
        interrupt_everywhere(&chain, "stepping", "P=? [F<=500 down]", 1.0 - survival).lower()
            > 0.55
    );
    assert!(
        interrupt_everywhere(&chain, "stepping", "P=? [G<=500 !down]", survival).upper() < 0.45
    );
    let flipping =
        model("dtmc module m x : bool; [] true -> 0.999 : (x'=!x) + 0.001 : true; endmodule");
    interrupt_everywhere(
        &flipping,
        "stepping",
        "P=? [F[500,500] x]",
        (1.0 - survival) / 2.0,
    );
}

#[test]
fn a_large_chain_keeps_the_bounds_from_its_likely_states() {
    // The walk reaches the edge of the first likely part often enough that this part is not the
    // last.
    let walk = model(
        "ctmc module m down : bool; x : [0..3999]; [] !down -> 0.25 : (down'=true) & (x'=0);
        [] !down & x<3999 -> 107 : (x'=x+1); endmodule",
    );
    let exact = 1.0 - (-1.0f64).exp();
    let mut narrowest = 1.0f64;
    for reports in 1..12 {
        let outcome = walk
            .check(&["P=? [F<=4 down]"], &stopping_at("sweeping", reports))
            .unwrap()
            .outcomes
            .remove(0);
        assert!(holds(outcome.bounds, exact), "{outcome:?}");
        if outcome.limit.is_some() {
            narrowest = narrowest.min(outcome.bounds.upper() - outcome.bounds.lower());
        }
    }
    assert!(narrowest < 0.01, "{narrowest}");
}

#[test]
fn an_interrupt_while_minimising_is_not_called_a_time_limit() {
    let ladder = model("ctmc module m x : [0..5000]; [] x<5000 -> 1 : (x'=x+1); endmodule");
    let mut options = WriteOptions::default();
    options.minimizes = true;
    let error = ladder
        .convert("drn", &options, &stopping_at("minimising", 1))
        .unwrap_err();
    assert_eq!(error.message(), "the work was interrupted");
}

/// Two stages of rate 1e-7 beside a fast choice, which takes a billion sweeps.
const ENDLESS: &str =
    "ma module m w : [0..2]; s : [0..2]; <> w<2 -> s*1e-7 : (w'=w+1); <> s>0 -> 50 : (s'=0);
    [] s=0 -> (s'=1); [] s=0 -> (s'=2); endmodule";
const QUESTION: &str = "Pmin=? [F<=1e7 w=2]";

#[test]
fn an_interrupt_leaves_valid_bounds() {
    let settings = stopping_at("sweeping", 1);
    let outcome = model(ENDLESS)
        .check(&[QUESTION], &settings)
        .unwrap()
        .outcomes
        .remove(0);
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

    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(ENDLESS.as_bytes())
        .unwrap();

    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.nth(1).unwrap().unwrap().ends_with("exact"));
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_timeout_prints_the_bounds_and_exits_with_3() {
    let done = run(
        &[
            "check",
            "-",
            "-p",
            QUESTION,
            "--timeout",
            "2",
            "--format",
            "json",
        ],
        ENDLESS,
    );
    assert!(
        done.status == 3 && done.stderr.contains("time limit"),
        "{}",
        done.stderr
    );

    let result = &serde_json::from_str::<serde_json::Value>(&done.stdout).unwrap()["results"][0];
    let [lower, upper] = ["lower", "upper"].map(|end| result[end].as_f64().unwrap());
    assert!(
        (lower..=upper).contains(&(1.0 - 2.0 * (-1.0f64).exp())),
        "{result}"
    );
}

/// Independent units, whose states form a cube that elimination would fill.
fn units(count: usize) -> Model {
    let unit = |i| {
        format!(
            "module m{i} x{i} : [0..1]; [] x{i}=0 -> {i}/100 : (x{i}'=1); [] x{i}=1 -> 0.1 : (x{i}'=0); endmodule "
        )
    };
    let all: Vec<String> = (1..=count).map(|i| format!("x{i}=1")).collect();
    model(&format!(
        "ctmc {} label \"failed\" = {};",
        (1..=count).map(unit).collect::<String>(),
        all.join(" & ")
    ))
}

#[test]
fn a_report_that_is_cut_short_says_so_and_claims_nothing() {
    let options = petrima::ReportOptions::new(1.0);
    for reports in 1.. {
        let report = units(9)
            .report(&options, &stopping_at("measuring", reports))
            .unwrap();
        let Some(limit) = report.limit else {
            assert!(
                reports > 3 && report.remarks.is_empty(),
                "{reports}: {:?}",
                report.remarks
            );
            return;
        };
        assert!(!report.remarks.is_empty());
        assert!(
            report
                .remarks
                .iter()
                .all(|remark| remark.1.contains(&limit)),
            "{:?}",
            report.remarks
        );
    }
}

#[test]
fn an_interrupted_sweep_tells_its_limit_only_a_few_times() {
    let arguments = [
        "check",
        "nets/failover.pnml",
        "-p",
        "T=? [F Down>0]",
        "-c",
        "restart_rate=1:500",
        "--timeout",
        "0",
    ];
    let done = run(&arguments, "");
    assert!(
        done.status == 3 && done.stderr.lines().count() < 12,
        "{}",
        done.stderr
    );
    assert!(done.stderr.contains("500 of 500 points"), "{}", done.stderr);
}

#[test]
fn a_timeout_ends_a_step_that_never_looks_at_the_clock() {
    use std::process::Stdio;
    // Standard input stays open, so reading the model has no end.
    let mut command = crate::common::command(&["info", "-", "--timeout", "0.1"]);
    let mut child = command
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _open = child.stdin.take();
    let done = child.wait_with_output().unwrap();
    assert!(
        done.status.code() == Some(3)
            && String::from_utf8_lossy(&done.stderr).contains("time limit")
    );
}

#[test]
fn no_analysis_of_a_large_model_begins_after_an_interrupt() {
    let questions = [
        "P=? [F<=1e3 x1=1&x2=1]",
        "LRA=? [x1=1]",
        "T=? [F \"failed\"]",
        "P=? [F \"failed\"]",
    ];
    // Taken apart, this model is not large.
    let mut settings = stopping_at("sweeping", 1);
    settings.engine = petrima::Engine::Explicit;
    let results = units(14).check(&questions, &settings).unwrap();
    let ends: Vec<_> = results.outcomes[1..]
        .iter()
        .map(|own| (own.bounds.lower(), own.bounds.upper()))
        .collect();
    assert_eq!(ends, [(0.0, 1.0), (0.0, f64::INFINITY), (0.0, 1.0)]);
}

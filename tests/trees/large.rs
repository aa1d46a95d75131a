//! Trees whose whole state space is out of reach.

use petrima::{ErrorKind, Settings};

use super::{common::*, *};

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect::<Vec<_>>().join(" ")
}

/// Simpson's rule, on a range beyond which the integrand is negligible.
fn integral(end: f64, function: impl Fn(f64) -> f64) -> f64 {
    let step = end / 20_000.0;
    let weight = |index: u32| if index.is_multiple_of(20_000) { 1.0 } else { f64::from(2 + 2 * (index % 2)) };
    (0..=20_000).map(|index| weight(index) * function(f64::from(index) * step)).sum::<f64>() * step / 3.0
}

#[test]
fn the_mean_time_of_many_parallel_units_is_a_harmonic_number() {
    let text =
        format!("T and {}; {}", each(300, |i| format!("E{i}")), each(300, |i| format!("E{i} lambda=1;")));
    expect(&storm(&text), &[(MEAN, (1..=300).map(|k| 1.0 / f64::from(k)).sum())]);
}

#[test]
fn parts_may_share_a_supply_and_have_two_outputs() {
    // In each pair, two lines share a cold spare, and each line also needs the supply X.
    let rate = |pair: usize| 1.0 + pair as f64 / 8.0;
    let pair = |i: usize| {
        let events = ["P", "Q", "S"].map(|name| format!("{name}{i} lambda={} dorm=0;", rate(i))).concat();
        format!("L{i} or X G{i}; M{i} or X H{i}; G{i} wsp P{i} S{i}; H{i} wsp Q{i} S{i}; {events}")
    };
    let model = storm(&format!("T and {}; {}", each(20, |i| format!("L{i} M{i}")), each(20, pair)));
    // A pair is lost after two delays of twice the rate and one of the rate.
    let lost = |x: f64| 1.0 - 4.0 * decay(x) + (3.0 + 2.0 * x) * decay(2.0 * x);
    let reliability =
        |time: f64| decay(time) * (1.0 - (0..20).map(|i| lost(rate(i) * time)).product::<f64>());
    expect(&model, &[("P=? [F<=3 \"failed\"]", 1.0 - reliability(3.0)), (MEAN, integral(25.0, reliability))]);
}

#[test]
fn a_rare_failure_keeps_its_relative_precision() {
    let text = format!(
        "T and {}; {}",
        each(30, |i| format!("E{i}")),
        each(30, |i| format!("E{i} lambda=1e-6 repair=1;"))
    );
    expect(&dftcalc(&text), &[(DOWN, (1e-6f64 / (1.0 + 1e-6)).powi(30))]);
}

#[test]
fn choices_in_the_parts_give_the_extremes_of_the_whole() {
    let part = |i: usize| {
        format!(
            "G{i} pand A{i} B{i}; F{i} fdep X{i} A{i} B{i}; X{i} lambda=0.01; A{i} lambda=0; B{i} lambda=0;"
        )
    };
    let model = storm(&format!("T or X {}; {}", each(40, |i| format!("G{i}")), each(40, part)));
    expect(&model, &[(MIN_BY_1, 1.0 - decay(1.0)), (MAX_BY_1, 1.0 - decay(1.4))]);
}

#[test]
fn symmetry_keeps_a_dynamic_top_small() {
    let group = |name: &'static str| {
        format!(
            "{name} and {}; {}",
            each(25, |i| format!("{name}{i}")),
            each(25, |i| format!("{name}{i} lambda=1;"))
        )
    };
    let results = storm(&format!("T pand G H; {}{}", group("G"), group("H")))
        .check(&[EVER], &Settings::default())
        .unwrap();
    assert!(results.outcomes[0].bounds.contains(0.5));
    assert!(results.size.states <= 26 * 26, "{:?}", results.size);
}

#[test]
fn depth_overflows_no_stack() {
    const DEPTH: usize = 30_000;
    let chain = each(DEPTH, |i| format!("G{i} or E{i} G{}; E{i} lambda=1e-4;", i + 1));
    expect(&storm(&format!("T or G0; {chain} G{DEPTH} lambda=1")), &[(MEAN, 0.25)]);
    let chain = each(DEPTH, |i| format!("G{i} {} G{};", ["pand", "wsp", "and"][i % 3], i + 1));
    expect(&storm(&format!("T or G0; {chain} G{DEPTH} lambda=4")), &[(MEAN, 0.25)]);
    refusal(&format!("toplevel G0; {chain} G{DEPTH} or G0;"), MEAN, "its own input");
}

#[test]
fn the_state_limit_holds_for_a_part() {
    let mut settings = Settings::default();
    settings.max_states = Some(50);
    let error = storm("T or A B; B lambda=1 phases=1000").check(&[BY_1], &settings).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

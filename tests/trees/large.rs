//! Trees whose whole state space is out of reach.

use petrima::{ErrorKind, Model, Settings};

use super::{common::*, *};

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect::<Vec<_>>().join(" ")
}

fn at_most(states: usize) -> Settings {
    let mut settings = Settings::default();
    settings.max_states = Some(states);
    settings
}

/// As `expect`, where the tree must be solved in modules.
#[track_caller]
fn expect_in_modules(model: &Model, cases: &[(&str, f64)]) {
    for &(property, expected) in cases {
        let outcome = ask(model, property);
        assert_eq!(outcome.method(), Some("modular"), "{property}");
        assert!(
            holds(outcome.bounds, expected),
            "{outcome:?} misses {expected}"
        );
    }
}

/// Simpson's rule, on a range beyond which the integrand is negligible.
fn integral(end: f64, function: impl Fn(f64) -> f64) -> f64 {
    let step = end / 20_000.0;
    let weight = |index: u32| {
        if index.is_multiple_of(20_000) {
            1.0
        } else {
            f64::from(2 + 2 * (index % 2))
        }
    };
    (0..=20_000)
        .map(|index| weight(index) * function(f64::from(index) * step))
        .sum::<f64>()
        * step
        / 3.0
}

#[test]
fn the_mean_time_of_many_parallel_units_is_a_harmonic_number() {
    let text = format!(
        "T and {}; {}",
        each(300, |i| format!("E{i}")),
        each(300, |i| format!("E{i} lambda=1;"))
    );
    expect(
        &storm(&text),
        &[(MEAN, (1..=300).map(|k| 1.0 / f64::from(k)).sum())],
    );
}

#[test]
fn parts_may_share_a_supply_and_have_two_outputs() {
    // In each pair, two lines share a cold spare, and each line also needs the supply X.
    let rate = |pair: usize| 1.0 + pair as f64 / 8.0;
    let pair = |i: usize| {
        let events = ["P", "Q", "S"]
            .map(|name| format!("{name}{i} lambda={} dorm=0;", rate(i)))
            .concat();
        format!("L{i} or X G{i}; M{i} or X H{i}; G{i} wsp P{i} S{i}; H{i} wsp Q{i} S{i}; {events}")
    };
    let model = storm(&format!(
        "T and {}; {}",
        each(20, |i| format!("L{i} M{i}")),
        each(20, pair)
    ));

    // A pair is lost after two delays of twice the rate and one of the rate.
    let lost = |x: f64| 1.0 - 4.0 * decay(x) + (3.0 + 2.0 * x) * decay(2.0 * x);
    let reliability =
        |time: f64| decay(time) * (1.0 - (0..20).map(|i| lost(rate(i) * time)).product::<f64>());
    expect_in_modules(
        &model,
        &[
            ("P=? [F<=3 \"failed\"]", 1.0 - reliability(3.0)),
            (MEAN, integral(25.0, reliability)),
        ],
    );
}

#[test]
fn a_rare_failure_keeps_its_relative_precision() {
    let text = format!(
        "T and {}; {}",
        each(30, |i| format!("E{i}")),
        each(30, |i| format!("E{i} lambda=1e-6 repair=1;"))
    );
    expect(
        &dftcalc(&text),
        &[(DOWN, (1e-6f64 / (1.0 + 1e-6)).powi(30))],
    );
}

#[test]
fn choices_in_the_parts_give_the_extremes_of_the_whole() {
    let part = |i: usize| {
        format!(
            "G{i} pand A{i} B{i}; F{i} fdep X{i} A{i} B{i}; X{i} lambda=0.01; A{i} lambda=0; B{i} lambda=0;"
        )
    };
    let model = storm(&format!(
        "T or X {}; {}",
        each(40, |i| format!("G{i}")),
        each(40, part)
    ));
    expect_in_modules(
        &model,
        &[(MIN_BY_1, 1.0 - decay(1.0)), (MAX_BY_1, 1.0 - decay(1.4))],
    );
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
    let chain = each(DEPTH, |i| {
        format!("G{i} or E{i} G{}; E{i} lambda=1e-4;", i + 1)
    });
    expect(
        &storm(&format!("T or G0; {chain} G{DEPTH} lambda=1")),
        &[(MEAN, 0.25)],
    );
    let chain = each(DEPTH, |i| {
        format!("G{i} {} G{};", ["pand", "wsp", "and"][i % 3], i + 1)
    });
    expect(
        &storm(&format!("T or G0; {chain} G{DEPTH} lambda=4")),
        &[(MEAN, 0.25)],
    );
    refusal(
        &format!("toplevel G0; {chain} G{DEPTH} or G0;"),
        MEAN,
        "its own input",
    );
}

#[test]
fn the_state_limit_holds_for_a_part() {
    let error = storm("T or A B; B lambda=1 phases=1000")
        .check(&[BY_1], &at_most(50))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn a_limit_on_one_question_leaves_the_others_answered() {
    let pair = |i: usize| {
        format!(
            "G{i} and A{i} B{i}; A{i} lambda={} repair=1; B{i} lambda=1 repair=1;",
            i + 1
        )
    };
    let model = dftcalc(&format!(
        "T vot19 {}; {}",
        each(20, |i| format!("G{i}")),
        each(20, pair)
    ));
    let outcomes = model
        .check(&[MEAN, DOWN], &at_most(1_000))
        .unwrap()
        .outcomes;
    assert!(
        outcomes[0]
            .limit
            .as_ref()
            .unwrap()
            .contains("more than 1000 states")
    );

    let downs = || {
        (1..=20)
            .map(f64::from)
            .map(|rate| rate / (rate + 1.0) / 2.0)
    };
    let expected =
        downs().product::<f64>() * (1.0 + downs().map(|down| (1.0 - down) / down).sum::<f64>());
    assert!(outcomes[1].limit.is_none() && holds(outcomes[1].bounds, expected));
}

#[test]
fn orders_that_all_end_alike_do_not_hinder_the_mean_time() {
    // In any order of the dependents, a part fails after X and then C.
    let part = |i: usize| {
        let events = format!(
            "X{i} lambda={}; A{i} lambda=0; B{i} lambda=0; C{i} lambda=1 dorm=0;",
            i + 1
        );
        format!(
            "G{i} pand H{i} K{i}; H{i} and A{i} B{i}; K{i} wsp Y{i} C{i}; Y{i} lambda=0; F{i} fdep X{i} A{i} B{i} Y{i}; {events}"
        )
    };

    let model = storm(&format!(
        "T or {}; {}",
        each(30, |i| format!("G{i}")),
        each(30, part)
    ));
    let survives = |rate: f64, time: f64| {
        if rate == 1.0 {
            (1.0 + time) * decay(time)
        } else {
            (rate * decay(time) - decay(rate * time)) / (rate - 1.0)
        }
    };

    let mean = integral(2.0, |time| {
        (1..=30)
            .map(|rate| survives(f64::from(rate), time))
            .product()
    });
    expect(
        &model,
        &[
            ("Tmin=? [F \"failed\"]", mean),
            ("Tmax=? [F \"failed\"]", mean),
        ],
    );
}

#[test]
fn stiff_parts_still_give_a_mean_time() {
    // The first units add less than 1 to the time that the spares alone would last.
    let part = |i: usize| format!("G{i} wsp A{i} B{i}; A{i} lambda=1000; B{i} lambda=1e-9 dorm=0;");
    let model = storm(&format!(
        "T and {}; {}",
        each(60, |i| format!("G{i}")),
        each(60, part)
    ));
    let outcome = ask(&model, MEAN);

    // Sweeping such modules would take too long, and symmetry keeps the whole tree small.
    assert_eq!(outcome.method(), Some("explicit"));
    let bounds = outcome.bounds;
    let spares: f64 = (1..=60).map(|k| 1e9 / f64::from(k)).sum();
    assert!(
        bounds.lower() <= spares + 1.0 && spares <= bounds.upper(),
        "{bounds:?}"
    );
}

#[test]
fn repairable_pairs_in_series_have_a_mean_time() {
    for (scale, end) in [(1e-2, 600.0), (1e-7, 6e12)] {
        let rate = |i: usize| scale * (1.0 + i as f64 / 8.0);
        let pair = |i: usize| {
            format!(
                "G{i} and A{i} B{i}; A{i} lambda={0} repair=1; B{i} lambda={0} repair=1;",
                rate(i)
            )
        };
        let text = format!(
            "T or X {}; {} X lambda={}",
            each(30, |i| format!("G{i}")),
            each(30, pair),
            scale * scale
        );

        // A pair's reliability is a mixture of two exponentials, whose rates solve a quadratic
        // equation.
        let survives = |rate: f64, time: f64| {
            let sum = 3.0 * rate + 1.0;
            let product = 2.0 * rate * rate;
            let fast = (sum + (sum * sum - 4.0 * product).sqrt()) / 2.0;
            let slow = product / fast;
            (fast * decay(slow * time) - slow * decay(fast * time)) / (fast - slow)
        };

        let reliability = |time: f64| {
            decay(scale * scale * time) * (0..30).map(|i| survives(rate(i), time)).product::<f64>()
        };
        let outcome = dftcalc(&text)
            .check(&[MEAN], &at_most(10_000))
            .unwrap()
            .outcomes
            .remove(0);
        let mean = integral(end, reliability);
        let bounds = outcome.bounds;
        assert_eq!(outcome.limit, None);
        assert!(
            bounds.lower() <= mean * (1.0 + 1e-10) && mean * (1.0 - 1e-10) <= bounds.upper(),
            "{bounds:?} misses {mean}"
        );
    }
}

//! Random nets with every feature have the same automaton after a trip through each target.

use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use super::*;

const PLACES: [&str; 3] = ["A", "B", "C"];
const COUNTS: &[&str] = &[
    "1",
    "1",
    "1",
    "1",
    "2",
    "0",
    "K",
    "#A",
    "B+1",
    "min(C,1)",
    "(A>1?2:1)",
    "floor(B/2)",
    "6/K",
];
const NUMBERS: &[&str] = &[
    "1",
    "2.5",
    "1e-7",
    "1/3",
    "mu",
    "K",
    "mu/K",
    "1/mu",
    "A*mu",
    "1/(1+B)",
    "max(A,B,0.5)",
    "abs(A-C)",
    "(C=0?mu:3)",
    "mod(A+1,2)",
    "2-(0-B)",
];
const GUARDS: &[&str] = &[
    "A&lt;2",
    "B=0",
    "A+B>=1",
    "C!=1 | A>B",
    "!(A>0 &amp; B&lt;=K)",
    "A>0 => C>0",
    "(A>0) = (B>0)",
    "max(A,C)&lt;2",
    "B&lt;3 &amp; A>0",
    "true",
];

/// The `toolspecific` entries of a transition.
fn timing() -> impl Strategy<Value = String> {
    let timed = (
        select(NUMBERS),
        select(&["1", "1", "infinite", "2", "K", "B+1"][..]),
    )
        .prop_map(|(rate, servers)| format!(r#"<exponential rate="{rate}" servers="{servers}"/>"#));
    let immediate = (
        prop_oneof![Just("0"), select(NUMBERS)],
        select(&["0", "1", "1", "K"][..]),
    )
        .prop_map(|(weight, priority)| {
            format!(r#"<immediate weight="{weight}" priority="{priority}"/>"#)
        });
    let guard = prop_oneof![2 => Just(String::new()), 1 => select(GUARDS).prop_map(|guard| format!(r#"<guard value="{guard}"/>"#))];
    (prop_oneof![3 => timed, 1 => immediate], guard).prop_map(|(timing, guard)| timing + &guard)
}

fn nets() -> impl Strategy<Value = String> {
    let place = (
        select(&["0", "1", "K"][..]),
        select(&["", "", "/K", "/3", "/4"][..]),
    );
    let arc = (
        select(&["-", "-", "+", "+", "+", "+", "!", "~"][..]),
        0..PLACES.len(),
        select(COUNTS),
    );
    let transition = (timing(), 0..2 * PLACES.len(), vec(arc, 1..4));
    (vec(place, PLACES.len()), vec(transition, 2..7)).prop_map(|(places, transitions)| {
        let texts = transitions
            .iter()
            .enumerate()
            .map(|(number, (timing, input, arcs))| {
                let mut text = String::new();
                // An infinite server needs an input that always limits it.
                if *input < PLACES.len() || timing.contains("infinite") {
                    text += &format!("-{} ", PLACES[input % PLACES.len()]);
                }
                for &(sign, place, weight) in arcs {
                    text += &format!("{sign}{}:{weight} ", PLACES[place]);
                    // This keeps the net bounded.
                    if sign == "+" && places[place].1.is_empty() {
                        text += &format!("!{}:4 !A:9 !B:9 ", PLACES[place]);
                    }
                }
                (format!("t{number}"), timing, text)
            });

        let texts: Vec<_> = texts.collect();
        let places = PLACES
            .iter()
            .zip(&places)
            .map(|(name, (tokens, capacity))| format!("{name}={tokens}{capacity} "));
        net(
            &places.collect::<String>(),
            &texts
                .iter()
                .map(|(name, timing, arcs)| (&**name, &***timing, &**arcs))
                .collect::<Vec<_>>(),
        )
    })
}

/// The words of the automaton's listing, in which the markings with `A>B` are labelled.
fn automaton(model: &Model) -> Vec<String> {
    let mut options = WriteOptions::default();
    options.goal = Some("A>B".into());
    let listing = model.convert("drn", &options, &settings()).unwrap();
    listing
        .text()
        .split([' ', '\n', '\t', '!'])
        .map(str::to_owned)
        .collect()
}

fn is_same(a: &[String], b: &[String]) -> bool {
    let agree = |(a, b): (&String, &String)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => (a - b).abs() <= 1e-13 * a,
        _ => a == b,
    };
    a.len() == b.len() && a.iter().zip(b).all(agree)
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_target_keeps_the_automaton(text in nets()) {
        let model = read(&text);
        let original = automaton(&model);
        for target in TARGETS {
            match convert(&model, target) {
                Ok(export) => prop_assert!(is_same(&original, &automaton(&read(export.text()))), "{}", export.text()),
                // TimeNET has no rounding, and says so.
                Err(error) => {
                    let rounds = ["floor(", "mod(", "6/K", "reset", r#"servers="B+1""#].iter().any(|part| text.contains(part));
                    // A rate that reads the marking must count its servers itself: tokens over
                    // weight, rounded.
                    let counts_servers = error.to_string().contains("floor(#");
                    prop_assert!(target == "timenet" && (rounds || counts_servers) && error.to_string().contains("--lossy"), "{target}: {error}");
                }
            }
        }
    }
}

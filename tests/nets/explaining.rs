//! What `info` and `check` tell about a net.

use petrima::{NetInfo, Style, Weights};

use super::*;

const URGENT: &str = r#"<immediate weight="1" priority="2"/>"#;

fn facts(text: &str) -> NetInfo {
    info(&read(text)).net.unwrap()
}

fn confusion(places: &str, transitions: &[(&str, &str, &str)]) -> Vec<String> {
    facts(&net(places, transitions))
        .confusion
        .iter()
        .map(|found| found.transitions.join(" "))
        .collect()
}

/// After `start`, `arm` may bring `fire` into conflict with `cancel`, or come too late.
fn race() -> String {
    net(
        "Off=1 Safe=0 Order=0 Armed=0",
        &[
            ("start", TIMED, "-Off +Safe +Order"),
            ("arm", IMMEDIATE, "-Safe +Armed"),
            ("cancel", IMMEDIATE, "-Order"),
            ("fire", IMMEDIATE, "-Order -Armed"),
        ],
    )
}

#[test]
fn confusion_has_a_witness() {
    let json: serde_json::Value =
        serde_json::from_str(info(&read(&race())).render(Style::Json).text()).unwrap();
    let [found] = &json["confusion"].as_array().unwrap()[..] else {
        panic!("{json}")
    };
    assert_eq!(found["marking"], serde_json::json!({"Safe": 1, "Order": 1}));
    assert_eq!(
        found["transitions"],
        serde_json::json!(["arm", "cancel", "fire"])
    );
    assert_eq!(found["sequence"], serde_json::json!(["start"]));
}

#[test]
fn check_tells_only_of_a_confusion_that_weights_hide() {
    let notes = |text: &str, weights| {
        let model = read_with(text, &options(|options| options.weights = weights));
        model
            .check(&["Pmax=? [F Armed=0 & Off=0 & Safe=0]"], &settings())
            .unwrap()
            .notes
    };
    assert!(has_note(
        &notes(&race(), Weights::File),
        "--weights conflict shows"
    ));
    assert!(!has_note(&notes(&race(), Weights::Conflict), "confused"));
    assert!(!has_note(
        &notes(
            &edited(&race(), r#"weight="1""#, r#"weight="0""#),
            Weights::File
        ),
        "confused"
    ));
}

#[test]
fn concurrency_and_free_choice_are_no_confusion() {
    let a = ("a", IMMEDIATE, "-P +R");
    let b = ("b", IMMEDIATE, "-Q +R");
    let choice = [("c", IMMEDIATE, "-R"), ("d", IMMEDIATE, "-R")];
    assert_eq!(confusion("P=1 Q=1 R=0", &[a, b]), [""; 0]);
    assert_eq!(
        confusion("P=2 Q=1 R=2", &[a, b, choice[0], choice[1]]),
        [""; 0]
    );
    // A rival of lower priority never gets its turn.
    assert_eq!(
        confusion(
            "P=1 Q=1 R=0",
            &[
                ("a", URGENT, "-P +R"),
                ("b", URGENT, "-Q"),
                ("c", IMMEDIATE, "-Q -R")
            ]
        ),
        [""; 0]
    );
}

#[test]
fn confusion_is_found_in_all_its_forms() {
    let a = ("a", IMMEDIATE, "-P +R");
    let b = ("b", IMMEDIATE, "-Q");
    assert_eq!(
        confusion("P=1 Q=1 R=0", &[a, b, ("c", IMMEDIATE, "-P -Q")]),
        ["a b c"]
    );
    assert_eq!(
        confusion("P=1 Q=1 R=0", &[a, b, ("c", IMMEDIATE, "-Q !P")]),
        ["a b c"]
    );
    let chain = [a, b, ("relay", URGENT, "-R +S"), ("c", URGENT, "-S -Q")];
    assert_eq!(confusion("P=1 Q=1 R=0 S=0", &chain), ["a b c"]);
}

#[test]
fn bounds_invariants_and_dead_transitions() {
    let transitions = [
        ("pair", TIMED, "-P:2 +Q"),
        ("split", TIMED, "-Q +P:2"),
        ("never", TIMED, "-Q:3 +P:6"),
    ];
    let facts = facts(&net("P=5 Q=0", &transitions));
    let ranges: Vec<_> = facts
        .places
        .iter()
        .map(|place| (&*place.name, place.least, place.bound))
        .collect();
    assert_eq!(ranges, [("P", 1, 5), ("Q", 0, 2)]);

    let [invariant] = &facts.invariants[..] else {
        panic!("{facts:?}")
    };
    assert_eq!(
        (
            invariant.weights["P"],
            invariant.weights["Q"],
            invariant.tokens
        ),
        (1, 2, 5)
    );
    assert!(facts.has_all_invariants && facts.dead_markings.is_empty());
    assert_eq!(facts.dead_transitions, ["never"]);
}

/// Each way through the ring, by one of the two places of each stage, is a minimal invariant.
#[test]
fn exponentially_many_invariants_are_cut_short() {
    let ring = |stages: usize| {
        let places: String = (0..stages)
            .map(|i| format!("L{i}={0} R{i}={0} ", u8::from(i == 0)))
            .collect();
        let steps: Vec<_> = (0..stages)
            .map(|i| {
                (
                    format!("t{i}"),
                    format!("-L{i} -R{i} +L{0} +R{0}", (i + 1) % stages),
                )
            })
            .collect();
        facts(&net(
            &places,
            &steps
                .iter()
                .map(|step| (&*step.0, TIMED, &*step.1))
                .collect::<Vec<_>>(),
        ))
    };
    assert_eq!(
        (ring(5).invariants.len(), ring(5).has_all_invariants),
        (32, true)
    );
    assert!(!ring(40).has_all_invariants);
}

#[test]
fn deadlocks_and_traps_come_with_a_shortest_sequence() {
    let transitions = [
        ("detour", TIMED, "-A +B"),
        ("arrive", TIMED, "-B +End"),
        ("direct", TIMED, "-A +End"),
        ("slip", TIMED, "-B +X"),
        ("ping", IMMEDIATE, "-X +Y"),
        ("pong", IMMEDIATE, "-Y +X"),
    ];
    let facts = facts(&net("A=1 B=0 End=0 X=0 Y=0", &transitions));
    let ([dead], [trap]) = (&facts.dead_markings[..], &facts.timeless_traps[..]) else {
        panic!("{facts:?}")
    };
    assert_eq!(
        (dead.sequence.join(" "), dead.marking["End"]),
        ("direct".to_owned(), 1)
    );
    assert_eq!(
        (trap.sequence.join(" "), trap.marking["X"]),
        ("detour slip".to_owned(), 1)
    );
}

//! What cannot be solved is refused by name, at its place in the file.

use petrima::{Engine, Settings, WriteOptions};

use super::common::{ask, holds, refusal, run};
use super::{net, unit};

const PAIR: &str = "place Up = 2, Down;
transition fail: Up -> Down, rate 0.1, servers inf;
transition mend: Down -> Up, delay fixed(1), servers inf;";

#[test]
fn clocks_that_overlap_are_named_with_a_marking() {
    let text = "place A = 1, B = 1, C;
transition go: B -> C, rate 1;
transition first: A -> A, delay uniform(1, 2), when B + C = 1;
transition second: C -> B, delay fixed(1);";
    let error = refusal(text, "LRA=? [C=1]", "the clocks overlap").to_string();
    assert!(
        ["`first`", "`second`", "C=1"]
            .iter()
            .all(|words| error.contains(words)),
        "{error}"
    );
    refusal(PAIR, "LRA=? [Up=0]", "another of its own");
}

#[test]
fn an_overlap_beyond_the_goal_does_not_stand_in_the_way() {
    let second = -f64::exp_m1(-0.1);
    assert!(holds(
        ask(&net(PAIR), "T=? [F Up=0]").bounds,
        5.0 / second + 10.0
    ));
}

#[test]
fn a_delay_that_is_no_distribution_is_an_error_at_its_line() {
    for (law, cause) in [
        ("fixed(-1)", "negative"),
        ("uniform(3, 1)", "uniform"),
        ("density(t in 0..1: 3 * t)", "integrates to"),
        ("mixture(0.5: fixed(1), 0.2: fixed(2))", "sum to"),
    ] {
        let error = refusal(
            &unit("rate 1", &format!("delay {law}")),
            "LRA=? [Up=1]",
            cause,
        )
        .to_string();
        assert!(error.contains(":3:"), "{error}");
    }
    let error = refusal(
        &unit("delay fixed(0)", "delay fixed(0)"),
        "LRA=? [Up=1]",
        "for ever",
    )
    .to_string();
    assert!(error.contains(":2:"), "{error}");
}

#[test]
fn a_choice_under_a_running_clock_is_refused() {
    let text = "place S = 1, P, A, B, T = 1, Late;
transition go: S -> P, rate 1;
transition a: P -> A, immediate;
transition b: P -> B, immediate;
transition timer: T -> Late, delay uniform(1, 2);
transition win: A + T -> 2*A, rate 1;";
    refusal(text, "Pmax=? [F A=2]", "a choice that matters");
}

#[test]
fn work_that_needs_a_markov_model_says_so() {
    let text = unit("rate 1", "delay fixed(1)");
    refusal(&text, "P=? [X Up=1]", "the next step");
    refusal(&text, "P=? [F P>0.5 [F<=1 Up=1]]", "inside it");
    let model = net(&text);
    for engine in [Engine::Truncate, Engine::Abstract] {
        let mut settings = Settings::default();
        settings.engine = engine;
        let error = model
            .check(&["P=? [F<=1 Down=1]"], &settings)
            .unwrap_err()
            .to_string();
        assert!(error.contains("all exponential"), "{error}");
    }
    let settings = Settings::default();
    assert!(
        model
            .check_states(&["LRA=? [Up=1]"], &settings)
            .unwrap_err()
            .to_string()
            .contains("`mend`")
    );
    let mut options = WriteOptions::default();
    for format in ["prism", "jani", "imca", "drn"] {
        options.lossy = false;
        assert!(
            model
                .convert(format, &options, &settings)
                .unwrap_err()
                .to_string()
                .contains("`mend`"),
            "{format}"
        );
        options.lossy = true;
        let notes = model
            .convert(format, &options, &settings)
            .unwrap()
            .notes()
            .to_vec();
        assert!(
            notes.iter().any(|note| note.contains("Erlang")),
            "{notes:?}"
        );
    }
}

#[test]
fn a_precision_that_was_asked_for_binds() {
    // A million regenerations each add their rounding.
    let text = unit("rate 1", "delay fixed(1)");
    let question = [
        "check",
        "-",
        "--from",
        "petri",
        "-p",
        "P=? [F[1e6,1e6] Up=1]",
    ];
    let lenient = run(&question, &text);
    assert!(
        lenient.status == 0 && lenient.stderr.contains("1e-4"),
        "{}",
        lenient.stderr
    );
    assert_eq!(
        run(&[&question[..], &["--precision", "1e-6"]].concat(), &text).status,
        3
    );
}

//! `--engine truncate`, against the explicit engine on random models and against closed forms.

use std::{fmt::Write, time::Duration};

use petrima::{
    Engine, ErrorKind, Model, Outcome, ReadOptions, ReportOptions, Settings, Verdict, WriteOptions,
};

use crate::{
    common::{holds, model, open, path, run},
    random::programs,
    with_rounds,
};

fn truncating(max_states: Option<usize>) -> Settings {
    let mut settings = Settings::default();
    settings.engine = Engine::Truncate;
    settings.max_states = max_states;
    settings.threads = Some(1);
    settings
}

fn ask(model: &Model, property: &str, max_states: Option<usize>) -> Outcome {
    let outcome = model
        .check(&[property], &truncating(max_states))
        .unwrap()
        .outcomes
        .remove(0);
    assert_eq!(outcome.method(), Some("truncate"));
    outcome
}

/// The bounds must close around the value, and hold it all along.
#[track_caller]
fn expect(model: &Model, property: &str, expected: f64) {
    for max_states in [Some(1), Some(2), Some(5), Some(20), None] {
        let Outcome { bounds, limit, .. } = ask(model, property, max_states);
        assert!(
            holds(bounds, expected),
            "{property} on {max_states:?} states: {bounds:?} misses {expected}"
        );
        assert!(bounds.upper().is_finite(), "{property}: {limit:?}");
        if max_states.is_none() {
            assert_eq!(limit, None, "{property}");
            assert!(
                bounds.upper() - bounds.lower() <= 2e-6 * expected,
                "{property}: {bounds:?}"
            );
        }
    }
}

const KINDS: [&str; 4] = ["ma", "ctmc", "mdp", "dtmc"];

const QUESTIONS: [&str; 13] = [
    "P=? [F \"goal\"]",
    "P=? [\"safe\" U \"goal\"]",
    "P=? [G \"safe\"]",
    "P=? [F<=3 \"goal\"]",
    "P=? [\"safe\" U[1,3] \"goal\"]",
    "P=? [F[2,2] \"goal\"]",
    "P=? [\"safe\" U>=2 \"goal\"]",
    "P=? [G<=4 \"safe\"]",
    "P=? [G[1,2] !\"goal\"]",
    "1 - Pmax=? [F<=2 \"goal\" | \"deadlock\"]",
    "R{\"r\"}=? [C<=3]",
    "R{\"r\"}=? [I=2]",
    "R{\"steps\"}=? [C<=2]",
];

#[test]
fn bounds_hold_the_explicit_value_and_more_states_never_widen_them() {
    const PRECISION: f64 = 1e-4;
    let mut explicit = Settings::default();
    let mut informative = 0;
    explicit.precision = PRECISION / 100.0;
    explicit.threads = Some(1);
    for (text, model) in programs(&KINDS, 3) {
        for question in QUESTIONS {
            // Steps that take no time may be endless, so that counting them is refused.
            let Ok(exact) = model
                .check(&[question], &explicit)
                .inspect_err(|_| assert!(question.contains("steps")))
            else {
                continue;
            };
            let mut earlier = [(0.0, f64::INFINITY); 2];
            for max_states in [Some(1), Some(4), Some(15), Some(50), Some(120), None] {
                let mut settings = truncating(max_states);
                settings.precision = PRECISION;
                let found = model.check(&[question], &settings).unwrap().outcomes;
                // Before a choice is met, one outcome stands for both.
                for ((exact, found), earlier) in exact
                    .outcomes
                    .iter()
                    .zip(found.iter().cycle())
                    .zip(&mut earlier)
                {
                    let lower = found.bounds.lower();
                    let upper = found.bounds.upper();
                    let case = format!(
                        "{text}\n{max_states:?}: {found:?}\n{exact:?}\nearlier {earlier:?}"
                    );
                    assert!(
                        lower <= exact.bounds.upper() && exact.bounds.lower() <= upper,
                        "{case}"
                    );

                    // Separate runs may each use up the precision.
                    let slack = 1.0 + 2.0 * PRECISION;
                    assert!(
                        earlier.0 <= lower * slack && upper <= earlier.1 * slack,
                        "{case}"
                    );
                    assert!(
                        max_states.is_some() || found.limit.is_none() || exact.limit.is_some(),
                        "{case}"
                    );
                    informative +=
                        usize::from(found.limit.is_some() && lower > 0.0 && upper < 2.0 * lower);
                    *earlier = (lower, upper);
                }
            }
        }
    }

    assert!(
        informative > 50,
        "only {informative} bounds were open and yet narrow"
    );
}

#[test]
fn a_verdict_is_that_of_the_explicit_engine_or_none() {
    let mut early = 0;
    for (text, model) in programs(&KINDS, 3) {
        for question in [
            "P>0 [F<=2 \"goal\"]",
            "P>=1 [F \"goal\"]",
            "P<1 [G<=3 \"safe\"]",
            "P<=0 [\"safe\" U \"goal\"]",
            "P<0.013 [F<=3 \"goal\"]",
            "filter(forall, P>0.87 [G<=2 \"safe\"], \"init\")",
            "R{\"r\"}<0.37 [C<=2]",
        ] {
            let exact = model
                .check(&[question], &Settings::default())
                .unwrap()
                .outcomes[0]
                .verdict;
            for max_states in [Some(1), Some(10), Some(60), None] {
                let found = ask(&model, question, max_states);
                let is_open = found.verdict == Some(Verdict::Undecided) && found.limit.is_some();
                assert!(
                    found.verdict == exact || is_open && max_states.is_some(),
                    "{text}\n{max_states:?}: {found:?}"
                );
                early += usize::from(!is_open && max_states == Some(10));
            }
        }
    }
    assert!(early > 10);
}

/// A net from transitions such as `("exponential rate=\"2\"", "In", "Out Out")`. It starts empty.
fn net(places: &str, transitions: &[(&str, &str, &str)]) -> Model {
    let mut text = String::new();
    places
        .split_whitespace()
        .for_each(|place| write!(text, "<place id=\"{place}\"/>").unwrap());
    for (index, (timing, inputs, outputs)) in transitions.iter().enumerate() {
        let own = format!("t{index}");
        write!(text, "<transition id=\"{own}\"><toolspecific tool=\"petrima\" version=\"1\"><{timing}/></toolspecific></transition>").unwrap();
        let taken = inputs.split_whitespace().map(|place| (place, &*own));
        for (arc, (from, to)) in taken
            .chain(outputs.split_whitespace().map(|place| (&*own, place)))
            .enumerate()
        {
            write!(
                text,
                "<arc id=\"{own}a{arc}\" source=\"{from}\" target=\"{to}\"/>"
            )
            .unwrap();
        }
    }
    model(&format!(
        "<pnml><net id=\"n\" type=\"http://www.pnml.org/version-2009/grammar/ptnet\"><page id=\"p\">{text}</page></net></pnml>"
    ))
}

/// Arrivals at the rate 2, and service at the rate 3.
fn queue() -> Model {
    open("nets/queue.pnml")
}

/// The chance of `n` customers at time `t` in that queue, which starts empty, by modified Bessel
/// functions.
fn queue_length(n: i32, t: f64) -> f64 {
    let rho = 2.0f64 / 3.0;
    let half = 6.0f64.sqrt() * t;
    let bessel = |order: i32| {
        let first = (1..=order).fold(1.0, |term, k| term * half / f64::from(k));
        let terms = (1..200).scan(first, |term, k| {
            *term *= half * half / f64::from(k * (k + order));
            Some(*term)
        });
        first + terms.sum::<f64>()
    };
    let root = |power: i32| rho.powf(f64::from(power) / 2.0);
    let tail: f64 = (n + 2..n + 150).map(|j| root(-j) * bessel(j)).sum();
    (-5.0 * t).exp()
        * (root(n) * bessel(n) + root(n - 1) * bessel(n + 1) + (1.0 - rho) * rho.powi(n) * tail)
}

#[test]
fn an_unbounded_queue_matches_its_bessel_series() {
    let queue = queue();
    for (n, t) in [(0, 0.5), (0, 4.0), (3, 4.0), (40, 4.0), (70, 10.0)] {
        expect(
            &queue,
            &format!("P=? [F[{t},{t}] Queue={n}]"),
            queue_length(n, t),
        );
    }
    expect(
        &queue,
        "R{#Queue}=? [I=4]",
        (1..100).map(|n| f64::from(n) * queue_length(n, 4.0)).sum(),
    );
}

#[test]
fn rewards_without_a_limit_have_bounds_if_they_grow_linearly() {
    // An arrival turns at once into two jobs, each with a server of its own.
    let pairs = net(
        "Arrived Left Right",
        &[
            ("exponential rate=\"5\"", "", "Arrived"),
            ("immediate weight=\"1\"", "Arrived", "Left Right"),
            ("exponential rate=\"0.5\" servers=\"infinite\"", "Left", ""),
        ],
    );
    let busy = 10.0 * (1.0 - (-1.5f64).exp());
    expect(&pairs, "R{#Right}=? [I=3]", 15.0);
    expect(&pairs, "R{#Right}=? [C<=3]", 22.5);
    expect(
        &pairs,
        "R{2*#Left + #Right/3 + 1}=? [I=3]",
        2.0 * busy + 6.0,
    );
    expect(&pairs, "R{throughput(t0)}=? [C<=3]", 15.0);
    expect(&pairs, "R{throughput(t2)}=? [C<=3]", 15.0 - busy);
}

#[test]
fn a_reward_with_no_ceiling_has_no_upper_bound() {
    // Each token splits at the rate 1, so their mean is exp(t).
    let yule = net("Born", &[("exponential rate=\"1 + #Born\"", "", "Born")]);
    let Outcome { bounds, limit, .. } = ask(&yule, "R{#Born}=? [I=1]", None);
    let mean = 1f64.exp_m1();
    assert!(
        bounds.lower() > mean * (1.0 - 1e-6)
            && bounds.contains(mean)
            && bounds.upper().is_infinite()
    );
    assert!(limit.unwrap().contains("cap it"));
    expect(&yule, "R{min(#Born, 1000)}=? [I=1]", mean);
}

#[test]
fn a_reward_that_may_be_negative_is_refused() {
    let counter = |rewards: &str| {
        model(&format!(
            "ctmc module m x : int; [a] x>=0 -> 100 : (x'=x+1); endmodule rewards {rewards} endrewards"
        ))
    };
    for rewards in [
        "x=1000000 : -1;",
        "true : 1; x=1000000 : -1e15;",
        "[a] x=1000000 : -1;",
    ] {
        let error = counter(rewards)
            .check(&["R=? [C<=1]"], &truncating(Some(50)))
            .unwrap_err();
        assert!(error.message().contains("may be negative"), "{error}");
    }
    // Their guards show that these are not. The counter stays at 0 for 0.01 on average.
    expect(&counter("x>=0 & x<1 : 1-x;"), "R=? [C<=1]", 0.01);
    expect(&counter("[a] x>=0 & x<1 : 1-x;"), "R=? [C<=1]", 1.0);
}

#[test]
fn a_rare_failure_among_countless_states_closes() {
    // 40 units that fail at different rates; the system fails with the first three.
    let unit = |index: usize| {
        format!(
            "d{index} : bool; [] !d{index} -> {}e-6 : (d{index}'=true);",
            100 + index
        )
    };
    let units = model(&format!(
        "ctmc module units {} endmodule",
        (0..40).map(unit).collect::<String>()
    ));
    let fails = |rate: f64| -(-rate * 0.5f64).exp_m1();
    let results = units
        .check(&["P=? [F<=0.5 d0 & d1]"], &truncating(None))
        .unwrap();
    assert!(
        holds(results.outcomes[0].bounds, fails(100e-6) * fails(101e-6)),
        "{results:?}"
    );
    assert!(
        results.outcomes[0].limit.is_none() && results.size.states < 300_000,
        "{results:?}"
    );

    // The gambler's ruin, upwards against the odds, with a choice of two coins and a count without
    // end.
    let ruin = model(
        "mdp module m x : [0..13] init 1; n : int init 0;
         [] x>0 -> 0.1 : (x'=x+1)&(n'=n+1) + 0.9 : (x'=x-1);
         [] x>0 -> 0.05 : (x'=x+1)&(n'=n+1) + 0.95 : (x'=x-1); endmodule",
    );
    expect(&ruin, "Pmax=? [F x=13]", 8.0 / (9f64.powi(13) - 1.0));
    expect(&ruin, "Pmin=? [F x=13]", 18.0 / (19f64.powi(13) - 1.0));
}

#[test]
fn rounds_are_reported_and_never_widen() {
    let flood = net(
        "A B",
        &[
            ("exponential rate=\"4\"", "", "A"),
            ("exponential rate=\"3\"", "A", "B"),
        ],
    );
    let (outcomes, rounds) = with_rounds(&flood, "P=? [F[10,10] A=0]", truncating(None));
    assert!(
        rounds.len() > 2 && rounds.last() == Some(&outcomes[0].bounds),
        "{rounds:?}"
    );
    assert!(
        rounds.is_sorted_by(|a, b| a.lower() <= b.lower() && b.upper() <= a.upper()),
        "{rounds:?}"
    );
}

#[test]
fn every_kind_of_model_is_served() {
    for (file, property) in [
        ("formats/cooling.dft", "P=? [F<=100 \"failed\"]"),
        ("formats/cooling.dft", "P=? [F[1,1] !\"failed\"]"),
        ("formats/machine.ma", "P=? [F<=1 \"goal\"]"),
        ("formats/machine.ma", "R=? [C<=2]"),
        ("formats/pair.tra", "R=? [C<=2]"),
        ("formats/pair.tra", "R{\"steps\"}=? [C<=2]"),
        ("formats/workshop.mapa", "P=? [F<=1 \"goal\"]"),
        ("formats/courier.jani", "P=? [F<=1 \"deadlock\"]"),
        ("nets/failover.pnml", "P=? [F<=24 Down>0]"),
    ] {
        let model = open(file);
        let exact = model
            .check(&[property], &Settings::default())
            .unwrap()
            .outcomes;
        for max_states in [Some(2), Some(3), None] {
            let found = model
                .check(&[property], &truncating(max_states))
                .unwrap()
                .outcomes;
            for (exact, found) in exact.iter().zip(found.iter().cycle()) {
                let meets = found.bounds.lower() <= exact.bounds.upper()
                    && exact.bounds.lower() <= found.bounds.upper();
                assert!(
                    meets && (max_states.is_some() || found.limit.is_none()),
                    "{file}: {found:?} and {exact:?}"
                );
            }
        }
    }
}

#[test]
fn a_sweep_of_the_time_shares_its_rounds() {
    let mut options = ReadOptions::default();
    options.constants = vec![("T".into(), "0:2:8".into())];
    let swept = Model::open(path("nets/queue.pnml"), &options).unwrap();
    let sweep = swept
        .sweep(&["P=? [F[T,T] Queue=2]"], &truncating(None), |_| {})
        .unwrap();
    for (point, t) in sweep.points.iter().zip([0.0, 2.0, 4.0, 6.0, 8.0]) {
        let outcome = &point.result.as_ref().unwrap().outcomes[0];
        assert!(
            holds(outcome.bounds, queue_length(2, t)) && outcome.limit.is_none(),
            "{t}: {outcome:?}"
        );
    }
}

#[test]
fn a_limit_leaves_the_last_bounds() {
    // A run from 1 escapes to infinity with the chance 1/2, so the upper bound cannot come down.
    let text = "ctmc module m x : int init 1; [] x>0 -> 2 : (x'=x+1) + 1 : (x'=x-1); endmodule";
    let check = |limit: [&str; 2]| {
        let mut arguments = vec![
            "check",
            "-",
            "-p",
            "P=? [F x=0]",
            "--engine",
            "truncate",
            "--format",
            "csv",
        ];
        arguments.extend(limit);

        let run = run(&arguments, text);
        let cells: Vec<f64> = run
            .stdout
            .lines()
            .nth(1)
            .unwrap()
            .split(',')
            .filter_map(|cell| cell.parse().ok())
            .collect();
        assert!(
            run.status == 3 && cells[1] <= 0.5 && cells[2] == 1.0,
            "{}",
            run.stdout
        );
        (cells[1], run.stderr)
    };

    let (lower, reason) = check(["--max-states", "500"]);
    assert!(
        lower > 0.499_999 && reason.contains("raise it with --max-states"),
        "{reason}"
    );
    assert!(check(["--timeout", "0"]).1.contains("time limit"));

    let mut settings = truncating(None);
    settings.timeout = Some(Duration::from_millis(50));
    assert!(
        model(text)
            .check(&["P=? [F x=0]"], &settings)
            .unwrap()
            .outcomes[0]
            .limit
            .is_some()
    );
    assert_eq!(
        ask(&model(text), "P>0.4 [F x=0]", None).verdict,
        Some(Verdict::True)
    );
}

#[test]
fn what_it_cannot_do_is_refused() {
    let queue = queue();
    let settings = truncating(None);
    for (property, kind) in [
        ("R{pow(2, Queue)}=? [S]", "no drift"),
        ("R{#Queue}=? [C]", "a total reward"),
        ("P=? [X Queue=1]", "the next step"),
        ("P=? [F P>0.5 [F<=1 Queue=0]]", "a query inside another"),
        ("filter(max, P=? [F<=1 Queue=0], Queue>0)", "a filter"),
        ("P=? [F<=2 Queue=3] - P=? [F<=1 Queue=3]", "combination"),
    ] {
        let error = queue.check(&[property], &settings).unwrap_err().to_string();
        assert!(
            error.contains(kind) && error.contains("--engine explicit"),
            "{error}"
        );
    }

    let finite = open("nets/failover.pnml");
    let property = ["Pmax=? [F<=1 Down>0]"];
    let policy = finite
        .optimise(property[0], &Settings::default())
        .unwrap()
        .1;
    for error in [
        finite.optimise(property[0], &settings).err(),
        finite.check_under(&policy, &property, &settings).err(),
        finite.check_states(&property, &settings).err(),
        finite.info(&settings).err(),
        finite
            .convert("drn", &WriteOptions::default(), &settings)
            .err(),
        finite.report(&ReportOptions::new(1.0), &settings).err(),
    ] {
        let error = error.unwrap();
        assert!(
            error.kind() == ErrorKind::Usage && error.message().contains("explicit engine"),
            "{error}"
        );
    }
}

#[test]
fn the_explicit_engine_names_the_one_to_try() {
    let mut settings = Settings::default();
    settings.max_states = Some(50);
    let counter = model("ctmc module m x : [0..99]; [] x<99 -> (x'=x+1); endmodule");
    for (model, property, lumps) in [
        (&counter, "P=? [F<=1 x=99]", true),
        (&counter, "P=? [F x=99]", false),
        (&queue(), "P=? [F<=1 Queue=99]", false),
    ] {
        let error = model.check(&[property], &settings).unwrap_err().to_string();
        assert!(
            error.contains("try --engine truncate") && error.contains("--engine abstract") == lumps,
            "{error}"
        );
    }
}

#[test]
fn an_endless_question_leaves_time_for_the_next() {
    // The walk escapes with chance 1/3, so the first question never closes.
    let walk =
        model("dtmc module m x : int init 1; [] x>0 -> 0.6 : (x'=x+1) + 0.4 : (x'=x-1); endmodule");
    let mut settings = truncating(None);
    settings.timeout = Some(Duration::from_secs(2));
    let outcomes = walk
        .check(&["P=? [F x=0]", "P=? [F<=3 x=0]"], &settings)
        .unwrap()
        .outcomes;
    assert!(
        outcomes[0].limit.is_some() && holds(outcomes[0].bounds, 2.0 / 3.0),
        "{outcomes:?}"
    );
    assert!(
        outcomes[1].limit.is_none() && holds(outcomes[1].bounds, 0.4 + 0.6 * 0.4 * 0.4),
        "{outcomes:?}"
    );
}

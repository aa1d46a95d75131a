//! `--engine abstract`, against the paper's figures, closed forms, and the explicit engine on
//! random models.

use petrima::{Bounds, Engine, ErrorKind, Merged, Model, Outcome, Part, Settings, Shard, Verdict};

use crate::{
    common::{holds, model, open, run},
    random::programs,
    with_rounds,
};

/// With no predicate and no steps, it refines until the precision is met.
fn lumping(partition: &[&str], steps: Option<usize>) -> Settings {
    let mut settings = Settings::default();
    settings.engine = Engine::Abstract;
    settings.bisimulation_steps = steps;
    settings.threads = Some(1);
    settings.partition = partition.iter().map(|&text| text.to_owned()).collect();
    settings
}

fn ask(model: &Model, property: &str, settings: &Settings) -> Outcome {
    let outcome = model
        .check(&[property], settings)
        .unwrap()
        .outcomes
        .remove(0);
    let method = if settings.engine == Engine::Abstract {
        "abstract"
    } else {
        "explicit"
    };
    assert_eq!(outcome.method(), Some(method));
    outcome
}

fn meet(a: Bounds, b: Bounds) -> bool {
    a.lower() <= b.upper() && b.lower() <= a.upper()
}

#[test]
fn the_papers_example_gives_the_papers_intervals() {
    let tank = open("formats/tank.prism");
    for (partition, lower, upper) in [
        (&["stage"][..], 1.82699, 4.30277),
        (&["stage", "depth<=2"], 2.32375, 3.21667),
    ] {
        let Outcome { bounds, limit, .. } = ask(&tank, "R=? [C<=5]", &lumping(partition, None));
        assert!(
            (bounds.lower() - lower).abs() < 5e-6 && (bounds.upper() - upper).abs() < 5e-6,
            "{bounds:?}"
        );
        assert!(limit.unwrap().contains("partition"));
    }
}

const QUESTIONS: [&str; 10] = [
    "P=? [F<=3 \"goal\"]",
    "P=? [\"safe\" U<=2 \"goal\"]",
    "P=? [\"safe\" U[1,3] \"goal\"]",
    "P=? [F[2,2] \"goal\"]",
    "P=? [G<=4 \"safe\"]",
    "P=? [G[1,2] !\"goal\"]",
    "P=? [F[0.5,1] \"init\" | \"deadlock\"]",
    "R{\"r\"}=? [C<=3]",
    "R{\"r\"}=? [I=2]",
    "R{\"steps\"}=? [C<=2]",
];

#[test]
fn every_partition_holds_the_explicit_value() {
    let mut informative = 0;
    for (text, model) in programs(&["ctmc"], 8) {
        for question in QUESTIONS {
            let exact = ask(&model, question, &Settings::default()).bounds;
            for (partition, steps) in [
                (&[][..], 0),
                (&[], 2),
                (&["x"], 0),
                (&["x+y>6", "mod(y,3)"], 1),
            ] {
                let found = ask(&model, question, &lumping(partition, Some(steps))).bounds;
                assert!(
                    meet(found, exact),
                    "{text}\n{question}, {partition:?}, {steps}: {found:?} misses {exact:?}"
                );
                let width = (found.upper() - found.lower()) / found.upper();
                informative += usize::from(1e-4 < width && width < 0.5);
            }
        }
    }

    assert!(
        informative > 30,
        "only {informative} bounds were open and yet narrow"
    );
}

#[test]
fn refining_never_widens_the_bounds_and_closes_them() {
    let mut most_rounds = 0;
    for (text, model) in programs(&["ctmc"], 8) {
        for question in QUESTIONS {
            let exact = ask(&model, question, &Settings::default()).bounds;
            let (outcomes, rounds) = with_rounds(&model, question, lumping(&[], None));
            let case = format!("{text}\n{question}: {rounds:?}\n{outcomes:?}\n{exact:?}");
            assert!(
                rounds.is_sorted_by(|a, b| a.lower() <= b.lower() && b.upper() <= a.upper()),
                "{case}"
            );
            assert!(
                rounds.last() == Some(&outcomes[0].bounds) && meet(outcomes[0].bounds, exact),
                "{case}"
            );
            assert_eq!(outcomes[0].limit, None, "{case}");
            most_rounds = most_rounds.max(rounds.len());
        }
    }
    assert!(most_rounds > 4);
}

/// Six pools of 1,000 units, each unit failing at the rate 0.001 and mended at the rate 1.
#[test]
fn a_chain_that_cannot_be_stored_matches_its_closed_form() {
    let pool = |i: usize| {
        format!(
            "d{i} : [0..1000]; [] d{i}<1000 -> (1000-d{i})/1000 : (d{i}'=d{i}+1); [] d{i}>0 -> d{i} : (d{i}'=d{i}-1);"
        )
    };
    let pools = model(&format!(
        "ctmc module pools {} endmodule",
        (0..6).map(pool).collect::<String>()
    ));
    let down = 0.001 / 1.001 * -(-1.001f64 * 0.1).exp_m1();
    let results = pools
        .check(&["P=? [F[0.1,0.1] d1=0 & d4=0]"], &lumping(&[], None))
        .unwrap();
    let Outcome { bounds, limit, .. } = &results.outcomes[0];
    assert!(
        holds(*bounds, (2000.0 * (-down).ln_1p()).exp()) && limit.is_none(),
        "{results:?}"
    );
    assert!(
        results.notes[0].contains("1.01e18 states") && results.size.states < 1_000,
        "{results:?}"
    );
}

#[test]
fn awkward_models_match_their_closed_forms() {
    let e = (-1f64).exp();
    for (text, property, expected) in [
        // Only the reached values of a wide variable are looked at.
        (
            "ctmc module m x : [0..1000000]; [] x<5 -> pow(0.9,x) : (x'=x+1); endmodule",
            "P=? [F<=1 x=1]",
            1.0 - e,
        ),
        (
            "ctmc module m x : int; [] x=0 -> (x'=2000000); endmodule",
            "P=? [F<=1 x>0]",
            1.0 - e,
        ),
        // One term of the reward is negative, but the sum is not.
        (
            "ctmc module m x : bool; [] !x -> (x'=true); endmodule rewards true : 5; x : -2; endrewards",
            "R=? [I=1]",
            3.0 + 2.0 * e,
        ),
        // An immediate cycle that is seldom left.
        (
            "ma module m x : [0..4]; <> x=0 -> (x'=1); [] x=1 -> 0.999 : (x'=2) + 0.001 : (x'=3);
          [] x=2 -> 0.999 : (x'=1) + 0.001 : (x'=4); endmodule",
            "P=? [F<=1 x=3]",
            (1.0 - e) / 1.999,
        ),
        (
            "ctmc module m x : [0..3]; [] x<2 -> (x'=x+1); endmodule",
            "P=? [x=0 U[1,2] x=2]",
            0.0,
        ),
    ] {
        let Outcome { bounds, limit, .. } = ask(&model(text), property, &lumping(&[], None));
        assert!(
            holds(bounds, expected) && limit.is_none(),
            "{text}: {bounds:?}, {limit:?}"
        );
    }
}

#[test]
fn thresholds_and_several_initial_states() {
    let chain =
        model("ctmc module m x : [0..2]; [] x>0 -> 1 : (x'=x-1); endmodule init x>0 endinit");
    let one = 1.0 - (-1f64).exp();
    let two = 1.0 - 2.0 * (-1f64).exp();
    let found = chain
        .check(&["P=? [F<=1 x=0]"], &lumping(&[], None))
        .unwrap()
        .outcomes;
    assert!(
        holds(found[0].bounds, two) && holds(found[1].bounds, one),
        "{found:?}"
    );
    for (property, verdict) in [
        ("P>0.26 [F<=1 x=0]", Verdict::True),
        ("P>0.27 [F<=1 x=0]", Verdict::False),
        ("P<0.63 [F<=1 x=0]", Verdict::False),
        ("P<0.64 [F<=1 x=0]", Verdict::True),
    ] {
        assert_eq!(
            ask(&chain, property, &lumping(&[], None)).verdict,
            Some(verdict),
            "{property}"
        );
    }
}

/// Its rate is no sum or product of one-variable terms, so it must be visited.
const TANGLED: &str = "ctmc module m x : [0..40]; y : [0..40];
    [] x<40 -> 1+x*y/(1+x+y) : (x'=x+1); [] y<40 -> 2 : (y'=y+1); endmodule";

#[test]
fn shards_and_threads_change_no_bit() {
    let chain = model(TANGLED);
    let properties = ["P=? [F<=9 x=30]", "R{x}=? [I=2]"];
    for mut settings in [
        lumping(&["x", "y>9"], None),
        lumping(&[], Some(3)),
        lumping(&[], None),
    ] {
        settings.precision = 1e-2;
        let single = chain.check(&properties, &settings).unwrap();
        assert!(single.notes[0].contains("the visit took"), "{single:?}");
        for count in [1, 3] {
            let part = |index| {
                let mut settings = settings.clone();
                settings.threads = Some(index + 1);
                let part =
                    chain.check_shard(&properties, Shard::new(index, count).unwrap(), &settings);
                Part::from_bytes("part", part.unwrap().render().text()).unwrap()
            };
            let Merged::Results(merged) =
                Part::merge(&Vec::from_iter((1..=count).map(part))).unwrap()
            else {
                panic!("not results")
            };
            assert_eq!(format!("{merged:?}"), format!("{single:?}"));
        }
    }
}

#[test]
fn a_limit_leaves_the_last_bounds() {
    let exact = ask(&model(TANGLED), "R{x+1}=? [I=2]", &Settings::default()).bounds;
    let mut settings = lumping(&[], None);
    settings.max_states = Some(30);
    let Outcome { bounds, limit, .. } = ask(&model(TANGLED), "R{x+1}=? [I=2]", &settings);
    assert!(
        meet(bounds, exact) && bounds.lower() > 0.0 && limit.unwrap().contains("30 blocks"),
        "{bounds:?}"
    );

    let done = run(
        &[
            "check",
            "-",
            "-p",
            "P=? [F<=9 x=30]",
            "--engine",
            "abstract",
            "--timeout",
            "0",
        ],
        TANGLED,
    );
    assert!(
        done.status == 3 && done.stdout.contains("[0, 1]"),
        "{}{}",
        done.stdout,
        done.stderr
    );
}

#[cfg(target_os = "linux")]
#[test]
fn it_runs_under_a_cap_on_memory() {
    let arguments = [
        "check",
        "formats/tank.prism",
        "-p",
        "R=? [C<=5]",
        "--engine",
        "abstract",
    ];
    let done = crate::common::finish(crate::common::limited("ulimit -v 1000000", &arguments), "");
    assert_eq!(done.status, 0, "{}", done.stderr);
}

#[cfg(unix)]
#[test]
fn a_timeout_ends_a_diagram_that_explodes() {
    let swap = "ctmc module m x : [0..8191]; y : [0..8191]; u : [0..8191]; v : [0..8191];
        [] true -> (x'=u) & (y'=v) & (u'=x) & (v'=y); endmodule";
    let arguments = [
        "check",
        "-",
        "-p",
        "P=? [F<=1 x=2]",
        "--engine",
        "abstract",
        "--timeout",
        "0.5",
    ];
    assert_eq!(
        crate::common::finish(crate::common::limited("ulimit -t 10", &arguments), swap).status,
        3
    );
}

#[test]
fn what_it_cannot_do_is_refused() {
    let program = |kind: &str, commands: &str| {
        model(&format!("{kind} module m x : [0..3]; {commands} endmodule"))
    };
    let soon = "P=? [F<=1 x=3]";
    for (model, property, cause) in [
        (model(TANGLED), "P=? [F x=3]", "cannot answer"),
        (model(TANGLED), "LRA=? [x=3]", "cannot answer"),
        (
            model(TANGLED),
            "P=? [F<=1 P>0.5 [F<=1 x=3]]",
            "cannot answer",
        ),
        (
            program("dtmc", "[] x<3 -> (x'=x+1);"),
            soon,
            "continuous time",
        ),
        (
            program("ma", "[] x=0 -> (x'=1); [] x=0 -> (x'=2);"),
            soon,
            "several choices",
        ),
        (program("ma", "[] x<2 -> (x'=1-x);"), soon, "for ever"),
        (
            program("ctmc", "[] x<3 -> 1 : (x'=x+2);"),
            soon,
            "outside its range",
        ),
        (
            program("ctmc", "[] x<3 -> 1.5-x : (x'=x+1);"),
            soon,
            "negative",
        ),
        (
            program("ctmc", "[] x<3 -> x/(2*x) : (x'=x+1);"),
            soon,
            "division by zero",
        ),
        (
            program("ctmc", "[] x<3 -> pow(x, -1.0) : (x'=x+1);"),
            soon,
            "division by zero",
        ),
        (model(TANGLED), "R{x*(1/y)}=? [C<=1]", "division by zero"),
        (
            program(
                "ctmc",
                "[a] x<3 -> x-3 : (x'=x+1); endmodule module n [a] true -> x-4 : true;",
            ),
            soon,
            "negative",
        ),
        (
            open("nets/failover.pnml"),
            "P=? [F<=1 Down>0]",
            "several choices",
        ),
        (
            open("formats/machine.ma"),
            "P=? [F<=1 \"goal\"]",
            "--engine explicit",
        ),
    ] {
        let error = model.check(&[property], &lumping(&[], None)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(cause),
            "{cause}: {error}"
        );
    }
}

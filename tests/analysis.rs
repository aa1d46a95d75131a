//! Each kind of question against a closed form.

mod common;

use common::{ask, expect, holds, model, open, refusal};
use petrima::{Optimum, Settings, Verdict};

/// Fails at rate 1/4 and is repaired at rate 2.
const UNIT: &str = "ctmc module unit up : bool init true; [fail] up -> 1/4 : (up'=false); [fix] !up -> 2 : (up'=true); endmodule
    rewards \"cost\" !up : 6; [fix] true : 10; endrewards";

/// A birth-death chain with `n` levels, up at rate `up` and down at rate `down`.
fn ladder(n: u32, up: &str, down: &str) -> String {
    format!(
        "ctmc module m x : [0..{n}]; [] x<{n} -> {up} : (x'=x+1); [] x>0 -> {down} : (x'=x-1); endmodule"
    )
}

/// The mean time to climb such a chain: the passage from each level includes the one below.
fn climbing_time(n: u32, up: f64, down: f64) -> f64 {
    (0..n)
        .scan(0.0, |time, _| {
            *time = (1.0 + down * *time) / up;
            Some(*time)
        })
        .sum()
}

#[test]
fn one_repairable_unit() {
    let down_at = |t: f64| -(-2.25 * t).exp_m1() / 9.0;
    let downtime = |t: f64| (t + (-2.25 * t).exp_m1() / 2.25) / 9.0;
    expect(
        &model(UNIT),
        &[
            ("T=? [F !up]", 4.0),
            ("S=? [!up]", 1.0 / 9.0),
            ("P=? [F<=3 !up]", -(-0.75f64).exp_m1()),
            ("P=? [G<=3 up]", (-0.75f64).exp()),
            ("P=? [F[2,2] !up]", down_at(2.0)),
            (
                "P=? [F[2,5] !up]",
                1.0 - (1.0 - down_at(2.0)) * (-0.75f64).exp(),
            ),
            ("P=? [up U[2,5] !up]", (-0.5f64).exp() - (-1.25f64).exp()),
            ("P=? [up U>=2 !up]", (-0.5f64).exp()),
            ("P=? [F>=2 !up]", 1.0),
            ("P=? [up W<=3 false]", (-0.75f64).exp()),
            ("P=? [X[2,5] !up]", (-0.5f64).exp() - (-1.25f64).exp()),
            ("P=? [F<0 up]", 0.0),
            ("R=? [I=2]", 6.0 * down_at(2.0)),
            ("R=? [C<=5]", 26.0 * downtime(5.0)),
            ("R{up ? 1 : 0}=? [C<=1e-12]", 1e-12),
            ("R=? [S]", 26.0 / 9.0),
            ("R=? [C]", f64::INFINITY),
            ("R{throughput(fix)}=? [LRA]", 2.0 / 9.0),
            ("R{\"steps\"}=? [F !up]", 1.0),
            ("1 - S=? [up]", 1.0 / 9.0),
            ("filter(sum, T=? [F up])", 0.5),
            ("T=? [F up {!up}{max}]", 0.5),
            ("filter(count, P>0.5 [F<=1 !up])", 1.0),
        ],
    );
}

#[test]
fn missions_of_any_length() {
    expect(
        &model(UNIT),
        &[
            ("P=? [F[1e300,1e300] !up]", 1.0 / 9.0),
            ("R=? [C<=1e12]", 26.0 / 9.0 * (1e12 - 1.0 / 2.25)),
        ],
    );
    // Long after the start, a rare failure is exponential: the first hours shift it by 1e-12 at
    // most.
    let rare = model(&ladder(3, "1e-6", "100"));
    let mean = climbing_time(3, 1e-6, 100.0);
    for time in [1e12, 1e22] {
        let bounds = ask(&rare, &format!("P=? [F<={time:e} x=3]")).bounds;
        assert!(
            (bounds.value() / -(-time / mean).exp_m1() - 1.0).abs() < 1e-6,
            "{bounds:?}"
        );
    }
}

#[test]
fn rare_failures_keep_their_relative_precision() {
    for (levels, ratio) in [(4, 1e-6), (12, 1e-8), (2_000, 0.9)] {
        let chain = model(&ladder(levels, &format!("{ratio:e}"), "1"));
        let top = f64::powi(ratio, levels as i32) * (1.0 - ratio)
            / (1.0 - f64::powi(ratio, levels as i32 + 1));
        for (property, expected) in [
            (
                format!("T=? [F x={levels}]"),
                climbing_time(levels, ratio, 1.0),
            ),
            (format!("S=? [x={levels}]"), top),
        ] {
            // The closed form is itself off by one rounding of the ratio for each level.
            let bounds = ask(&chain, &property).bounds;
            assert!(
                bounds.lower() * (1.0 - 1e-12) <= expected
                    && expected <= bounds.upper() * (1.0 + 1e-12),
                "{bounds:?} misses {expected}"
            );
        }
    }

    let erlang: f64 = (40..200)
        .map(|k| (1..=k).fold((-1.0f64).exp(), |term, i| term / f64::from(i)))
        .sum();
    expect(
        &model(&ladder(40, "1", "0")),
        &[("P=? [F<=1 x=40]", erlang)],
    );
}

#[test]
fn large_components_are_solved_iteratively() {
    // Twelve independent units, whose hypercube of states would fill under elimination.
    let (system, count) = units(12, 0.001);
    let passages = (0..12).scan(0.0, |time, k| {
        *time = (1.0 + f64::from(k) * *time) / (0.001 * f64::from(12 - k));
        Some(*time)
    });
    expect(
        &system,
        &[
            (&format!("S=? [{count}=12]"), 1001f64.powi(-12)),
            (&format!("T=? [F {count}=12]"), passages.sum()),
        ],
    );
}

/// Independent units that each fail at `rate` and are repaired at rate 1, and the number that are
/// down.
fn units(count: usize, rate: f64) -> (petrima::Model, String) {
    let copies: String = (1..count)
        .map(|i| format!("module m{i} = m0 [d0=d{i}] endmodule\n"))
        .collect();
    let first = format!(
        "module m0 d0 : [0..1]; [] d0=0 -> {rate} : (d0'=1); [] d0=1 -> 1 : (d0'=0); endmodule"
    );
    (
        model(&format!("ctmc {first} {copies}")),
        (0..count)
            .map(|i| format!("d{i}"))
            .collect::<Vec<_>>()
            .join("+"),
    )
}

#[test]
fn large_models_are_swept_in_part_or_in_parallel() {
    for rate in [1e-4, 0.5] {
        let (system, count) = units(15, rate);
        let down = -rate / (1.0 + rate) * (-(1.0 + rate) * 3.0).exp_m1();
        expect(
            &system,
            &[(
                &format!("P=? [F[3,3] {count}=2]"),
                105.0 * down * down * (1.0 - down).powi(13),
            )],
        );
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let (system, count) = units(15, 0.3);
    let properties = [
        format!("S=? [{count}>3]"),
        format!("T=? [F {count}>12]"),
        format!("P=? [F<=2 {count}>12]"),
    ];
    let bounds = |threads| {
        let mut settings = Settings::default();
        settings.threads = Some(threads);
        let outcomes = system
            .check(&properties.each_ref().map(String::as_str), &settings)
            .unwrap()
            .outcomes;
        outcomes
            .iter()
            .map(|outcome| outcome.bounds)
            .collect::<Vec<_>>()
    };
    assert_eq!(bounds(1), bounds(3));
}

#[test]
fn large_components_with_choices_and_plain_immediate_steps() {
    // On each level, a slow or a fast way up is picked, behind a step that only hands on.
    let climb = model(
        "ma module m x : [0..900]; s : [0..3]; [] s=0 -> (s'=1); [] s=1 -> (s'=2); [] s=1 -> (s'=3);
        <> s>1 & x<900 -> s : (x'=x+1) & (s'=0); <> s>1 & x>0 -> 1 : (x'=x-1) & (s'=0); endmodule",
    );
    expect(
        &climb,
        &[
            ("Tmin=? [F x=900]", climbing_time(900, 3.0, 1.0)),
            ("Tmax=? [F x=900]", climbing_time(900, 2.0, 1.0)),
            ("LRAmin=? [x=900]", 1.0 / 2.0),
            ("LRAmax=? [x=900]", 2.0 / 3.0),
        ],
    );
}

#[test]
fn long_runs_of_plain_immediate_steps() {
    // Each move is followed by four immediate steps. The last level loops through them for ever.
    let walk = model(
        "ma module m x : [0..400]; k : [0..4]; [] k>1 -> (k'=k-1); [] k=1 -> (k'=x=400 ? 4 : 0);
        <> k=0 & x>0 -> 1 : (x'=x-1) & (k'=4); <> k=0 -> 1 : (x'=x+1) & (k'=4); endmodule",
    );
    expect(
        &walk,
        &[
            ("T=? [F x=399 & k=2]", 399.0 * 200.0),
            ("T=? [F x=400 & k=0]", f64::INFINITY),
            ("P=? [F x=400 & k=0]", 0.0),
        ],
    );
    expect(
        &walk,
        &[("filter(max, P=? [x>0 U x=400], x=100 & k=3)", 0.25)],
    );
}

#[test]
fn a_stiff_chain_that_never_settles() {
    // Wear goes through five slow stages beside a fast cycle, so the time to fail is Erlang.
    let worn = model(
        "ctmc module wear w : [0..5]; [] w<5 -> 1e-5 : (w'=w+1); endmodule
        module cycle c : [0..6]; [] true -> 20 : (c'=mod(c+1,7)); endmodule",
    );
    let erlang = |x: f64| {
        (5..60)
            .map(|k| (1..=k).fold((-x).exp(), |term, i| term * x / f64::from(i)))
            .sum()
    };
    expect(
        &worn,
        &[
            ("P=? [F<=3e5 w=5]", erlang(3.0)),
            ("P=? [F<=2000 w=5]", erlang(0.02)),
        ],
    );
}

#[test]
fn a_seldom_taken_fast_repair_costs_no_precision() {
    let worn = model(
        "ctmc module wear w : [0..3]; [] w<3 -> 1e-5 : (w'=w+1); endmodule
        module glitch g : bool; [] !g -> 1e-3 : (g'=true); [] g -> 3.6e6 : (g'=false); endmodule",
    );
    expect(
        &worn,
        &[
            ("P=? [G<=1e5 w<3]", 2.5 * (-1.0f64).exp()),
            ("P=? [F[1e5,1e5] w=1]", (-1.0f64).exp()),
        ],
    );
}

#[test]
fn a_rare_window_after_a_wait_reaches_the_precision() {
    // Twenty stages of rate 1/100 are over within 102 hours, whenever that was.
    let erlang: f64 = (20..200)
        .map(|k| (1..=k).fold((-1.02f64).exp(), |term, i| term * 1.02 / f64::from(i)))
        .sum();
    expect(
        &model(&ladder(20, "0.01", "0")),
        &[("P=? [F[100,102] x=20]", erlang)],
    );
}

#[test]
fn underflow_at_tiny_rates_stays_within_the_bounds() {
    let bounds = |text: &str, property: &str| {
        model(text)
            .check(&[property], &Settings::default())
            .unwrap()
            .outcomes[0]
            .bounds
    };
    let paid = "ctmc module m x : [0..1]; [] x=0 -> 1e-40 : (x'=1); endmodule rewards x=1 : 1e-280; endrewards";
    assert!(holds(
        bounds(paid, "R=? [I=1e40]"),
        -(-1.0f64).exp_m1() * 1e-280
    ));
    for exponent in [158, 170] {
        let text = format!(
            "ctmc module m x : [0..1]; [] x=0 -> 1e-{} : (x'=1); endmodule
            module n y : bool; [] true -> 1e-{} : (y'=!y); endmodule",
            exponent + 3,
            exponent - 3
        );
        assert!(holds(
            bounds(&text, &format!("P=? [F<=1e{} x=1]", exponent + 3)),
            -(-1.0f64).exp_m1()
        ));
    }
}

#[test]
fn tied_choices_do_not_keep_the_search_going() {
    // Twin gates race for their spares, so many choices are worth exactly the same. In the long run
    // the top is down while its four repairable events are, each a quarter of the time.
    let repaired: String = ["S", "U", "V", "W"]
        .map(|name| format!("{name} lambda=1 dorm=1 repair=3; "))
        .concat();
    let tree = model(&format!(
        "toplevel T; T wsp G H U V W; G wsp S Once X; H wsp S Once Y; {repaired}
        Once lambda=1 dorm=1; X lambda=1 dorm=1; Y lambda=1 dorm=1;"
    ));
    expect(&tree, &[("LRAmax=? [\"failed\"]", 1.0 / 256.0)]);
}

#[test]
fn tied_cycles_of_very_different_speeds() {
    let text = "ma module m s : [0..2]; <> s=0 -> 1e-9 : (s'=1); [] s=1 -> 1/11 : (s'=0) + 10/11 : true; [] s=1 -> (s'=2);
        <> s=2 -> 1e4 : (s'=1); endmodule rewards true : 1; endrewards";
    expect(&model(text), &[("Rmin=? [S]", 1.0), ("Rmax=? [S]", 1.0)]);
}

#[test]
fn a_rate_of_1e300_does_not_hang() {
    let text = "ctmc module m s : [0..4]; [] s=0 -> 1 : (s'=1); [] s=1 -> 1e300 : (s'=2); [] s=2 -> 1 : (s'=3); endmodule";
    let outcome = model(text)
        .check(&["P=? [F<=1 s=3]"], &Settings::default())
        .unwrap()
        .outcomes
        .remove(0);
    assert!(
        holds(outcome.bounds, 1.0 - 2.0 * (-1.0f64).exp()),
        "{outcome:?}"
    );
}

#[test]
fn guards_that_share_a_costly_part() {
    let text = "ctmc formula sum = a+b; module m a : [0..2]; b : [0..2];
        [] sum<2 & a<2 -> 1 : (a'=a+1); [] sum<2 & a*b=0 -> 2 : (b'=b+1); [] sum<3 & sum>1 & b<2 -> 4 : (b'=b+1); endmodule";
    expect(
        &model(text),
        &[("T=? [F sum=2]", 2.0 / 3.0), ("P=? [F sum=3]", 5.0 / 9.0)],
    );
}

#[test]
fn a_chain_of_a_million_states_needs_no_deep_stack() {
    expect(
        &model(&ladder(1_000_000, "2", "0")),
        &[("T=? [F x=1000000]", 500_000.0)],
    );
}

#[test]
fn the_best_choice_changes_with_the_time_left() {
    // After a first delay: one step at rate 1, or two at rate 3 each. The single step is better for
    // less than `switch` time left, where e^(2t) = 1 + 3t.
    let race = model(
        "ma module m s : [0..5]; <> s=0 -> 1 : (s'=1); [] s=1 -> (s'=2); [] s=1 -> (s'=3);
        <> s=2 -> 1 : (s'=5); <> s=3 -> 3 : (s'=4); <> s=4 -> 3 : (s'=5); endmodule",
    );
    let switch = (0..200).fold(0.4f64, |t, _| (1.0 + 3.0 * t).ln() / 2.0);
    // Antiderivatives of e^t times each route's chance of failing with t left.
    let single = |t: f64| t;
    let double = |t: f64| -(-2.0 * t).exp() * (1.25 + 1.5 * t);
    let success = |early: &dyn Fn(f64) -> f64, late: &dyn Fn(f64) -> f64| {
        1.0 - (-2.0f64).exp() * (1.0 + early(switch) - early(0.0) + late(2.0) - late(switch))
    };
    expect(
        &race,
        &[
            ("Pmax=? [F<=2 s=5]", success(&single, &double)),
            ("Pmin=? [F<=2 s=5]", success(&double, &single)),
        ],
    );
}

#[test]
fn a_tangle_of_choices_in_an_immediate_cycle() {
    // Too many policies to rewrite the cycle. Leaving is best at the slowest or the fastest rate.
    let tangle = model(
        "ma module m x : [0..11]; s : [0..2];
        [] s=0 -> 0.5 : (x'=mod(x+1,12)) + 0.5 : (x'=mod(x+5,12)); [] s=0 -> 0.3 : (x'=mod(x+2,12)) + 0.7 : (x'=mod(x+7,12));
        [] s=0 -> (s'=1); <> s=1 -> x+1 : (s'=2); endmodule",
    );
    expect(
        &tangle,
        &[
            ("Pmax=? [F<=0.1 s=2]", -(-1.2f64).exp_m1()),
            ("Pmin=? [F<=0.1 s=2]", 0.0),
            ("Tmin=? [F s=2]", 1.0 / 12.0),
        ],
    );
    expect(&tangle, &[("Tmax=? [F s=2]", f64::INFINITY)]);
}

#[test]
fn instantaneous_goals_count_but_take_no_time() {
    let flash = model("ma module m s : [0..1]; <> s=0 -> 2 : (s'=1); [] s=1 -> (s'=0); endmodule");
    expect(
        &flash,
        &[
            ("T=? [F s=1]", 0.5),
            ("LRA=? [s=1]", 0.0),
            ("P=? [F[1,1] s=1]", 0.0),
            ("P=? [F[1,2] s=1]", -(-2.0f64).exp_m1()),
        ],
    );
}

#[test]
fn a_policy_may_leave_an_end_component() {
    let text = "ma module m s : [0..3]; <> s=0 -> 1 : (s'=1); [] s=1 -> (s'=0); [] s=1 -> 0.75 : (s'=2) + 0.25 : (s'=3); endmodule";
    expect(
        &model(text),
        &[
            ("LRAmax=? [s=2]", 0.75),
            ("LRAmin=? [s=0|s=2]", 0.75),
            ("LRAmax=? [\"deadlock\"]", 1.0),
        ],
    );
}

#[test]
fn zeno_cycles_are_never_free_and_stop_long_run_questions() {
    let text = "ma module m s : [0..3]; <> s=0 -> 1 : (s'=1); [spin] s=1 -> true; [go] s=1 -> (s'=2); <> s=2 -> 1 : (s'=3); endmodule";
    expect(
        &model(text),
        &[
            ("Tmin=? [F s=3]", 2.0),
            ("Tmax=? [F s=3]", f64::INFINITY),
            ("Pmin=? [F<=9 s=3]", 0.0),
        ],
    );
    let error = refusal(text, "LRAmax=? [s=3]", "the cycle: (s=1) -spin-> (s=1)");
    assert!(
        error.to_string().contains("the way there: (s=0) -> (s=1)"),
        "{error}"
    );
}

#[test]
fn several_initial_states_give_a_range() {
    let outcomes = model("ctmc module m s : [0..1]; endmodule init true endinit")
        .check(&["S=? [s=1]"], &Settings::default())
        .unwrap()
        .outcomes;
    let ends: Vec<_> = outcomes
        .iter()
        .map(|outcome| (outcome.optimum, outcome.bounds.value()))
        .collect();
    assert_eq!(ends, [(Some(Optimum::Min), 0.0), (Some(Optimum::Max), 1.0)]);
}

#[test]
fn thresholds_are_decided_refined_or_left_open() {
    let unit = model(UNIT);
    for (property, verdict) in [
        ("P>=1 [F !up]", Verdict::True),
        ("P>=1 [F<=1e6 !up]", Verdict::False),
        ("P>0 [F<=1e-200 !up]", Verdict::True),
        // The value is 1 - 1/e = 0.63212055882856.
        ("P>0.6321205588 [F<=4 !up]", Verdict::True),
        ("P>0.6321205589 [F<=4 !up]", Verdict::False),
        ("S>=1/9 [!up]", Verdict::Undecided),
        ("S>=1/9 [!up] | up", Verdict::True),
    ] {
        assert_eq!(ask(&unit, property).verdict, Some(verdict), "{property}");
    }

    let outcome = &unit
        .check(&["P=? [F<=4 !up & S>=1/9 [!up]]"], &Settings::default())
        .unwrap()
        .outcomes[0];
    assert!(
        outcome.bounds.lower() == 0.0
            && holds(outcome.bounds, -(-1.0f64).exp_m1())
            && outcome.limit.is_some(),
        "{outcome:?}"
    );
}

#[test]
fn discrete_time_counts_steps() {
    let coin = "module m h : bool; [a] !h -> 0.25 : (h'=true) + 0.75 : true; [b] !h -> 0.5 : (h'=true) + 0.5 : true; [] h -> (h'=false); endmodule
        rewards !h : 2; [b] true : 1; endrewards";
    expect(
        &model(&format!("mdp {coin}")),
        &[
            ("Pmin=? [F<=2 h]", 7.0 / 16.0),
            ("Pmax=? [F<3 h]", 0.75),
            ("Pmax=? [!h U[2,2] h]", 0.375),
            ("Tmax=? [F h]", 4.0),
        ],
    );
    expect(
        &model(&format!("mdp {coin}")),
        &[
            ("Rmin=? [F h]", 6.0),
            ("Rmax=? [C<=2]", 4.5),
            ("Smax=? [h]", 1.0 / 3.0),
            ("Rmax=? [I=1]", 1.5),
        ],
    );
    expect(
        &model(&format!("dtmc {coin}")),
        &[("P=? [X h]", 0.375), ("R=? [F h]", 2.5 / 0.375)],
    );
}

#[test]
fn the_bundled_nets_give_their_documented_answers() {
    // A crash shuts the service down surely or one time in ten; else a repair of 2 hours follows.
    expect(
        &open("nets/failover.pnml"),
        &[
            ("Tmin=? [F Down>0]", 100.0),
            ("Tmax=? [F Down>0]", 1018.0),
            ("LRAmin=? [Down>0]", 0.4 / 102.2),
            ("LRAmax=? [Down>0]", 4.0 / 104.0),
            ("Pmax=? [F<=24 Down>0]", -(-0.24f64).exp_m1()),
        ],
    );

    let passages = (0..3).scan(0.0, |time, k| {
        *time = (1.0 + *time / 12.0) / (1e-6 * f64::from(8 - k));
        Some(*time)
    });
    expect(
        &open("nets/disks.pnml"),
        &[("T=? [F Failed>2]", passages.sum())],
    );
    expect(
        &open("nets/cluster.pnml"),
        &[
            ("Tmin=? [F BackboneUp=0]", 5000.0),
            ("Pmax=? [F<=100 LeftUp<4]", -(-0.8f64).exp_m1()),
        ],
    );
}

#[test]
fn an_early_goal_cuts_off_the_endless_states_behind_it() {
    // From k to k + 1 customers takes (1 + 3 * the time from k - 1 to k) / 2: 1/2, 5/4 and 19/8.
    let mut settings = Settings::default();
    settings.max_states = Some(50_000);
    let results = open("nets/queue.pnml")
        .check(&["T=? [F Queue=3]"], &settings)
        .unwrap();
    assert!(
        holds(results.outcomes[0].bounds, 4.125) && results.size.states == 4,
        "{results:?}"
    );
}

#[test]
fn the_reward_of_a_very_slow_chain_is_precise() {
    // Two stages with the rates a and b give a b t^3 / 6 (1 - (a + b) t / 4 + ...).
    for (a, b, time) in [
        (1e-9, 1e-9, 10.0),
        (1e-9, 1e-12, 8760.0),
        (1e-12, 1e-12, 1e5),
    ] {
        let chain = model(&format!(
            "ctmc module m s : [0..2]; [] s=0 -> {a:e} : (s'=1); [] s=1 -> {b:e} : (s'=2); endmodule"
        ));
        let x: f64 = a * time;
        let y: f64 = b * time;
        let exact = x * y * time / 6.0 * (1.0 - (x + y) / 4.0 + (x * x + x * y + y * y) / 20.0);
        expect(&chain, &[(&format!("R{{s=2?1:0}}=? [C<={time}]"), exact)]);
    }
}

#[test]
fn equal_and_nearly_equal_times_share_a_pass_without_harm() {
    // Two stages of wear, each seldom tried and then mostly undone: too stiff to sweep, and never
    // settled.
    let stages = model(
        "ctmc module m stage : [0..2]; tried : bool; [] stage<2 & !tried -> 2e-5 : (tried'=true);
        [] tried -> 19000 : (tried'=false) + 1000 : (tried'=false) & (stage'=stage+1); endmodule",
    );

    // A stage lasts two exponential delays, whose rates have this sum and product.
    let sum = 2e4 + 2e-5;
    let product = 2e-5 * 1e3f64;
    let fast = (sum + (sum * sum - 4.0 * product).sqrt()) / 2.0;
    let slow = product / fast;
    let survival = |time: f64| {
        (-slow * time).exp()
            * (fast / (fast - slow)).powi(2)
            * (1.0 + slow * time - 2.0 * slow / (fast - slow))
    };
    for gap in [0.0, 1e-9, 1e-5, 1e-2] {
        let times = [1e6, 1e6 + gap, 2e6];
        let properties = times.map(|time| format!("P=? [F<={time} stage=2]"));
        let results = stages
            .check(
                &properties.each_ref().map(String::as_str),
                &Settings::default(),
            )
            .unwrap();
        for (outcome, time) in results.outcomes.iter().zip(times) {
            let exact = 1.0 - survival(time);
            assert!(
                outcome.limit.is_none() && common::holds(outcome.bounds, exact),
                "{gap}: {outcome:?}"
            );
        }
    }
}

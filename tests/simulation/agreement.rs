//! Simulation against the exact engines and closed forms.

use petrima::{Model, Settings};

use super::common::{Dice, model, open};
use super::{expect, settings, simulate};

fn assert_agrees(model: &Model, properties: &[&str], text: &str) {
    for property in properties {
        let exact = model
            .check(&[property], &Settings::default())
            .unwrap()
            .outcomes[0]
            .bounds;
        // A value of 0 is never seen, and takes all of the pilot's patience.
        if exact.upper() > 0.0 {
            let found = simulate(model, property, &settings(0.1, 0.99999));
            let meets =
                found.bounds.lower() <= exact.upper() && exact.lower() <= found.bounds.upper();
            assert!(
                meets && found.limit.is_none(),
                "{found:?} misses {exact:?}\n{text}"
            );
        }
    }
}

#[test]
fn random_nets_agree_with_the_exact_engines() {
    let laws = [
        "fixed(1)",
        "uniform(0.5, 2)",
        "triangular(0, 1, 3)",
        "gamma(shape=2.5, rate=2)",
        "weibull(shape=1.5, scale=1)",
        "lognormal(mean=1, sd=0.5)",
        "normal(mean=0.5, sd=1)",
        "pareto(scale=0.8, shape=5)",
        "mixture(0.5: fixed(0), 0.5: uniform(1, 2))",
        "density(t in 0..2: t / 2)",
        "erlang(phases=2, mean=1)",
    ];
    let mut dice = Dice(17);
    for law in laws {
        let text = format!(
            "place Room = 3, Queue, Up = 1, Served, Lost;
             transition arrive: Room -> Queue, rate {}, servers {};
             transition serve: Queue -> Served, delay {law}, when Up = 1, memory {};
             transition leave: Served -> Room, immediate, weight {};
             transition again: Served -> Queue, immediate, weight 1;
             transition fail: Up ->, rate {};
             transition mend: -> Up, rate 1 + Queue, when Up = 0;
             rewards \"cost\" [again] true : 2 + Queue; Up = 0 : 0.5; endrewards",
            dice.pick(&["0.2", "0.7"]),
            dice.pick(&["1", "2", "inf"]),
            dice.pick(&["enabling", "enabling", "age"]),
            dice.pick(&["2", "5"]),
            dice.pick(&["0.1", "0.4"]),
        );
        let timed = [
            "P=? [F<=4 Room=0]",
            "P=? [F[3,3] Queue=1]",
            "R{\"cost\"}=? [C<=5]",
            "P=? [G<=3 Queue<2]",
        ];
        let untimed = [
            "LRA=? [Queue=2]",
            "R{throughput(leave)}=? [S]",
            "R{\"cost\"}=? [F Room=0]",
            "P=? [Up=1 U Served=1]",
        ];
        assert_agrees(&model(&text), &untimed, &text);
        assert_agrees(
            &model(&text),
            if text.contains("memory age") {
                &[]
            } else {
                &timed
            },
            &text,
        );
    }
}

#[test]
fn programs_and_trees_agree_with_the_explicit_engine() {
    let chain = "ctmc module a x : [0..9]; [up] x<9 -> 1e-2 : (x'=x+1); [] x>0 -> 1 : (x'=x-1); endmodule
        module b y : bool; [up] true -> 0.5 : (y'=true) + 0.5 : (y'=false); endmodule rewards [up] y : 3; x>0 : x; endrewards";
    let rare = [
        "P=? [F<=10 x=5]",
        "S=? [x>=4 & y]",
        "T=? [F x=6]",
        "R=? [C<=50]",
        "R=? [I=2]",
        "P=? [x<2 U[3,6] y]",
    ];
    assert_agrees(&model(chain), &rare, chain);
    let steps = "dtmc module a x : [0..6] init 1; [] x>0 & x<6 -> 0.4 : (x'=x+1) + 0.6 : (x'=x-1); endmodule rewards x>0 & x<6 : 1; endrewards";
    assert_agrees(
        &model(steps),
        &[
            "P=? [F x=6]",
            "P=? [F<=5 x=4]",
            "R=? [C<=3]",
            "R=? [C]",
            "R=? [I=3]",
            "T=? [F x=6]",
        ],
        steps,
    );
    let tree = "toplevel T; T and P S; P pand A B; S wsp C D; A lambda=1e-3; B lambda=2e-3; C lambda=1e-3; D lambda=1e-3 dorm=0.2;";
    assert_agrees(
        &model(tree),
        &[
            "P=? [F<=5 \"failed\"]",
            "P=? [F \"failed\"]",
            "T=? [F \"S\"]",
        ],
        tree,
    );
    assert_agrees(&open("formats/pumps.prism"), &["T=? [F \"dry\"]"], "pumps");
}

#[test]
fn each_server_has_a_clock_of_its_own() {
    // Erlang's loss formula holds for any law. Here the load is 2, and there are 14 lines.
    let trunk = model(
        "place Free = 14, Busy; transition call: Free -> Busy, rate 1; transition end: Busy -> Free, delay weibull(shape=0.5, scale=1), servers inf;",
    );
    let loss = (1..=14).fold(1.0, |loss, lines| {
        2.0 * loss / (f64::from(lines) + 2.0 * loss)
    });
    expect(
        &trunk,
        0.3,
        &[("LRA=? [Free=0]", loss, "simulation with splitting")],
    );
    expect(
        &trunk,
        0.05,
        &[("R{#Busy}=? [S]", 2.0 * (1.0 - loss), "simulation")],
    );
}

#[test]
fn long_sums_are_kept_up_to_date() {
    let farm = model(
        "for i in 1..12 { place Up[i] = 1, Down[i]; transition fail[i]: Up[i] -> Down[i], rate 1; transition mend[i]: Down[i] -> Up[i], rate 3; }
         transition idle: ->, rate 1, when forall(i in 1..12, Up[i] = 1);",
    );
    let all_up = 0.75f64.powi(12);
    expect(
        &farm,
        0.1,
        &[
            (
                "LRA=? [sum(i in 1..12, Down[i]) = 1]",
                4.0 * all_up,
                "simulation",
            ),
            (
                "LRA=? [exists(i in 1..12, Down[i] = 1)]",
                1.0 - all_up,
                "simulation",
            ),
            ("R{throughput(idle)}=? [S]", all_up, "simulation"),
        ],
    );
}

#[test]
fn events_wear_out_below_dynamic_gates() {
    // A cold spare starts to age only when it is called on. Both lives are exponential, with the mean 2.
    let spare = model("toplevel T; T csp A B; A rate=2 shape=1; B rate=2 shape=1 dorm=0;");
    expect(
        &spare,
        0.05,
        &[(
            "P=? [F<=3 \"failed\"]",
            1.0 - 2.5 * (-1.5f64).exp(),
            "simulation",
        )],
    );
    // The logarithms are normal, with means one standard deviation of their difference apart.
    let order = model("toplevel T; T pand A B; A mean=0 stddev=0.6; B mean=1 stddev=0.8;");
    expect(
        &order,
        0.02,
        &[("P=? [F \"failed\"]", 0.841_344_746, "simulation")],
    );
    let rare = model("toplevel T; T pand A B; A rate=1000 shape=2; B rate=1000 shape=2;");
    expect(
        &rare,
        0.2,
        &[(
            "P=? [F<=5 \"failed\"]",
            f64::exp_m1(-25e-6).powi(2) / 2.0,
            "simulation with splitting",
        )],
    );
}

#[test]
fn fixed_delays_that_add_up_to_the_same_time_ring_together() {
    let text = "place A, B, Tie = 1, Won; transition a: -> A, delay fixed(0.1), when A < 3, weight 1;
        transition b: -> B, delay fixed(0.3), when B < 1, weight 3; transition win: Tie + 3*A -> 3*A + Won, immediate, when B = 0;";
    expect(
        &model(text),
        0.05,
        &[("P=? [F<=0.3 Won=1]", 0.25, "simulation")],
    );
}

#[test]
fn a_common_cause_beside_a_longer_way_is_not_missed() {
    let tree = "toplevel T; T or All Common; All and A B C; A lambda=1e-5; B lambda=1e-5; C lambda=1e-5; Common lambda=1e-11;";
    assert_agrees(&model(tree), &["P=? [F<=100 \"failed\"]"], tree);
    let net = "place Up = 3, Down, Whole = 1; transition fail: Up -> Down, rate 1e-3, servers inf; transition mend: Down -> Up, rate 1;
        transition common: Whole ->, rate 1e-8;";
    assert_agrees(
        &model(net),
        &["P=? [F<=100 Up=0 | Whole=0]", "T=? [F Up=0 | Whole=0]"],
        net,
    );
}

#[test]
fn a_window_opens_on_the_step_that_reaches_its_goal() {
    let steps = "dtmc module a x : [0..2]; [] x<2 -> 0.5 : (x'=x+1) + 0.5 : true; endmodule";
    assert_agrees(
        &model(steps),
        &["P=? [x<2 U[2,4] x=2]", "P=? [x<2 U[2,2] x=2]"],
        steps,
    );
    expect(
        &model(steps),
        0.1,
        &[
            ("T=? [F x=0]", 0.0, "simulation"),
            ("1 - P=? [F<=6 x=2]", 7.0 / 64.0, "simulation"),
        ],
    );
}

//! Values that have a formula.

use petrima::Settings;

use super::common::{ask, expect, holds, open};
use super::{net, unit};

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// A unit with a fixed repair is up if it has failed `n` times in its time of work.
fn availability(rate: f64, repair: f64, time: f64) -> f64 {
    let term = |n: i32| {
        let mean = rate * (time - f64::from(n) * repair);
        mean.powi(n) * (-mean).exp() / factorial(n)
    };
    (0..=(time / repair) as i32).map(term).sum()
}

#[test]
fn a_fixed_repair_follows_the_sum_over_its_failures() {
    let model = net(&unit("rate 0.4", "delay fixed(1.5)"));
    expect(
        &model,
        &[
            ("P=? [F[1,1] Up=1]", availability(0.4, 1.5, 1.0)),
            ("P=? [F[4.5,4.5] Up=1]", availability(0.4, 1.5, 4.5)),
            ("P=? [F[10,10] Up=1]", availability(0.4, 1.5, 10.0)),
            (
                "P=? [G[4,7] Up=1]",
                availability(0.4, 1.5, 4.0) * (-1.2f64).exp(),
            ),
            (
                "P=? [F[4,7] Down=1]",
                1.0 - availability(0.4, 1.5, 4.0) * (-1.2f64).exp(),
            ),
            ("LRA=? [Down=1]", 1.5 / 4.0),
            ("R{\"steps\"}=? [S]", 2.0 / 4.0),
        ],
    );
}

#[test]
fn rare_failures_keep_their_digits() {
    let standby = |rate: f64| {
        net(&format!(
            "place Good = 2, Broken; transition fail: Good -> Broken, rate {rate}; transition mend: Broken -> Good, delay fixed(8);"
        ))
    };
    for rate in [1e-6, 1e-30, 1e-70] {
        let second_failure = -f64::exp_m1(-8.0 * rate);
        expect(
            &standby(rate),
            &[("T=? [F Good=0]", (1.0 + 1.0 / second_failure) / rate)],
        );
    }
    // Long after the start, the chance of being down is the long-run share.
    let x: f64 = 8e-6;
    let overrun = x * x / 2.0 * (1.0 - x / 3.0 + x * x / 12.0);
    expect(
        &standby(1e-6),
        &[
            ("LRA=? [Good=0]", overrun / (1.0 + overrun)),
            ("P=? [F[87600,87600] Good=0]", overrun / (1.0 + overrun)),
        ],
    );
}

#[test]
fn each_law_has_its_mean() {
    let root_of_pi = std::f64::consts::PI.sqrt();
    for (law, mean) in [
        ("uniform(1, 4)", 2.5),
        ("triangular(1, 2, 6)", 3.0),
        ("gamma(shape=0.3, rate=2)", 0.15),
        ("weibull(shape=2, scale=3)", 1.5 * root_of_pi),
        ("weibull(shape=0.5, scale=3)", 6.0),
        ("lognormal(mu=1, sigma=2)", 3f64.exp()),
        ("lognormal(mean=8, sd=3)", 8.0),
        ("lognormal(mean=8, error_factor=10)", 8.0),
        (
            "normal(mean=0, sd=2)",
            2.0 * std::f64::consts::SQRT_2 / root_of_pi,
        ),
        ("pareto(scale=2, shape=1.25)", 10.0),
        ("exponential(rate=2, cap=1)", -f64::exp_m1(-2.0) / 2.0),
        ("mixture(0.25: fixed(2), 0.75: uniform(0, 8))", 3.5),
        ("density(t in 0..2: t / 2)", 4.0 / 3.0),
    ] {
        let model = net(&unit(&format!("delay {law}"), "rate 1"));
        expect(
            &model,
            &[
                ("T=? [F Down=1]", mean),
                ("LRA=? [Down=1]", 1.0 / (1.0 + mean)),
            ],
        );
    }
}

#[test]
fn sums_of_uniform_delays_follow_irwin_and_hall() {
    let model = net("place Left = 3; transition step: Left ->, delay uniform(0, 1);");
    expect(
        &model,
        &[
            ("P=? [F<=0.7 Left=0]", 0.343 / 6.0),
            ("P=? [F<=1.9 Left=0]", (1.9f64.powi(3) - 3.0 * 0.729) / 6.0),
        ],
    );
}

#[test]
fn delays_with_a_pole_at_zero_add_up_to_an_exponential() {
    let model = net("place Left = 2; transition step: Left ->, delay gamma(shape=0.5, rate=1);");
    expect(&model, &[("P=? [F<=2 Left=0]", -f64::exp_m1(-2.0))]);
}

#[test]
fn a_queue_has_the_mean_of_pollaczek_and_khinchine() {
    // The room is so large that it changes no digit.
    let model = net(
        "place Room = 60, Queue; transition arrive: Room -> Queue, rate 0.25; transition serve: Queue -> Room, delay uniform(0, 2);",
    );
    expect(
        &model,
        &[
            ("R{#Queue}=? [S]", 0.25 + 0.0625 * (4.0 / 3.0) / 1.5),
            ("LRA=? [Queue=0]", 0.75),
        ],
    );
}

#[test]
fn a_paused_job_ends_no_sooner_than_its_work() {
    let model = net("place Up = 1, Down, Job = 1;
         transition fail: Up -> Down, rate 0.2;
         transition mend: Down -> Up, rate 0.5;
         transition finish: Job ->, delay fixed(10), when Up = 1, memory age;
         rewards \"done\" Job = 0 : 1; endrewards");
    // Of `n` pauses, all are over within 3 hours.
    let all_over = |n: i32| {
        1.0 - (0..n)
            .map(|k| 1.5f64.powi(k) * (-1.5f64).exp() / factorial(k))
            .sum::<f64>()
    };
    let by_13: f64 = (0..30)
        .map(|n| 2f64.powi(n) * (-2f64).exp() / factorial(n) * all_over(n))
        .sum();
    expect(
        &model,
        &[
            ("T=? [F Job=0]", 14.0),
            ("P=? [F<10 Job=0]", 0.0),
            ("P=? [F<=10 Job=0]", (-2f64).exp()),
            ("P=? [F<=13 Job=0]", by_13),
        ],
    );
    let done = model
        .check(
            &["R{\"done\"}=? [C<=10]", "R{\"done\"}=? [C<=10.001]"],
            &Settings::default(),
        )
        .unwrap()
        .outcomes;
    // Just after 10, only the jobs with no pause or a very short one are done.
    let first_order = (-2f64).exp() * (1e-3 + 0.5e-6);
    assert!(
        done[0].bounds.upper() == 0.0 && (done[1].bounds.value() / first_order - 1.0).abs() < 1e-4,
        "{done:?}"
    );
    assert_eq!(ask(&model, "P=? [F Job=0]").bounds.lower(), 1.0);
}

#[test]
fn the_bundled_safety_function_has_its_textbook_value() {
    let (both, one) = (2e-6 * (2.0 - 0.02) * 8760.0, 2e-6 * 8760.0);
    // 1 - 2 exp(-one t) + exp(-both t), as a series that does not cancel.
    let term = |n: i32| (f64::powi(-both, n) - 2.0 * f64::powi(-one, n)) / factorial(n);
    let model = open("nets/safety.petri");
    expect(
        &model,
        &[
            ("PFDavg", (1..12).map(|n| term(n) / f64::from(n + 1)).sum()),
            ("P=? [F[17520,17520] \"failed\"]", 0.0),
        ],
    );
}

#[test]
fn choices_at_regenerations_have_a_best_and_a_worst_case() {
    let model = net("place Up = 1, Failed, Quick, Slow;
         transition fail: Up -> Failed, rate 0.1;
         transition hurry: Failed -> Quick, immediate;
         transition linger: Failed -> Slow, immediate;
         transition quick: Quick -> Up, delay fixed(1);
         transition slow: Slow -> Up, delay uniform(2, 8);");
    expect(
        &model,
        &[
            ("LRAmin=? [Up=0]", 1.0 / 11.0),
            ("LRAmax=? [Up=0]", 5.0 / 15.0),
            ("Pmax=? [F[1.5,1.5] Up=1]", availability(0.1, 1.0, 1.5)),
        ],
    );
}

#[test]
fn runs_that_settle_apart_mix_their_averages() {
    let model = net("place Start = 1, A, B, On;
         transition early: Start -> A, rate 0.5;
         transition late: Start -> B, delay fixed(2);
         transition rise: -> On, delay fixed(1 + 2 * B), when Start = 0 & On = 0;
         transition fall: On ->, rate 1;");
    let late = (-1f64).exp();
    expect(
        &model,
        &[
            ("LRA=? [On=1]", (1.0 - late) / 2.0 + late / 4.0),
            ("P=? [F B=1]", late),
            ("R{#Start}=? [C]", 2.0 * (1.0 - late)),
            ("T=? [F B=1]", f64::INFINITY),
        ],
    );
}

#[test]
fn clocks_that_ring_together_are_a_choice_only_if_their_order_matters() {
    let tests = "place A = 1, B = 1; transition fa: A ->, rate 0.1; transition fb: B ->, rate 0.2;
        transition ta: (A)*A -> A, delay fixed(2); transition tb: (B)*B -> B, delay fixed(3);";
    expect(
        &net(tests),
        &[
            ("LRA=? [A=1]", -f64::exp_m1(-0.2) / 0.2),
            ("P=? [F[7,7] A+B=2]", (-0.3f64).exp()),
        ],
    );
    let rivals = net(
        "place S = 1, A, B; transition a: S -> A, delay fixed(1); transition b: S -> B, delay fixed(1);",
    );
    let outcomes = rivals
        .check(&["P=? [F<=2 A=1]"], &Settings::default())
        .unwrap()
        .outcomes;
    assert!(
        holds(outcomes[0].bounds, 0.0) && holds(outcomes[1].bounds, 1.0),
        "{outcomes:?}"
    );
}

#[test]
fn a_tree_is_inspected_at_a_fixed_period() {
    let tree = "toplevel \"T\"; \"T\" and \"A\" \"B\"; \"I\" insp2 \"A\" \"B\"; \"A\" lambda=0.3 dorm=1 phases=1 interval=1; \"B\" lambda=0.1 dorm=1 phases=1 interval=1;";
    let in_a_period = |time: f64| f64::exp_m1(-0.3 * time) * f64::exp_m1(-0.1 * time);
    let model = super::common::model(tree);
    expect(
        &model,
        &[(
            "P=? [F<=5 \"failed\"]",
            1.0 - (1.0 - in_a_period(2.0)).powi(2) * (1.0 - in_a_period(1.0)),
        )],
    );
    assert_eq!(
        model.info(&Settings::default()).unwrap().kind,
        "reachability graph"
    );
}

#[test]
fn a_dead_marking_keeps_its_worth() {
    let model = net("place A = 1, B; transition t: A -> B, delay uniform(1, 4);");
    expect(
        &model,
        &[
            ("P=? [F[2,2] B=1]", 1.0 / 3.0),
            ("P=? [F[2,3] B=1]", 2.0 / 3.0),
            ("P=? [G[2,3] B=1]", 1.0 / 3.0),
            ("P=? [G<=3 A+B=1]", 1.0),
            ("R{#B}=? [C<=2]", 1.0 / 6.0),
        ],
    );
}

#[test]
fn a_time_bound_is_read_as_it_is_written() {
    for time in [
        "0.693147181",
        "1.23456789012",
        "8760.123456",
        "1/3",
        "22/7",
        "1000/13",
    ] {
        let model = net(&format!(
            "place A = 1, B; transition t: A -> B, delay fixed({time});"
        ));
        expect(
            &model,
            &[
                (&format!("P=? [F<=({time}) B=1]"), 1.0),
                (&format!("P=? [F<({time}) B=1]"), 0.0),
            ],
        );
    }
    let text = "place A = 1, B; transition t: A -> B, delay fixed(2);";
    super::common::refusal(text, "P=? [A=1 U[2,3] B=1]", "very moment");
    expect(&net(text), &[("P=? [A=1 U[1.5,3] B=1]", 1.0)]);
}

#[test]
fn the_firings_of_a_paused_clock_are_counted() {
    let model = net(
        "place Up = 1, Job = 1; transition fail: Up ->, rate 1; transition mend: -> Up, rate 2, when Up = 0;
         transition finish: Job ->, delay fixed(1), when Up = 1, memory age;",
    );
    let all_over = |n: i32| {
        1.0 - (0..n)
            .map(|k| 2f64.powi(k) * (-2f64).exp() / factorial(k))
            .sum::<f64>()
    };
    let by_2: f64 = (0..25)
        .map(|n| (-1f64).exp() / factorial(n) * all_over(n))
        .sum();
    expect(
        &model,
        &[
            ("R{throughput(finish)}=? [C<=2]", by_2),
            ("P=? [F[1,2] Job=0]", by_2),
        ],
    );
}

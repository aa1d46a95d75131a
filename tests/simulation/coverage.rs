//! Nominal 90% intervals cover a closed form in about that share of seeds, or more.

use petrima::Model;

use super::common::model;
use super::{UNIT, WEAR, settings, simulate, standby};

fn assert_coverage(model: &Model, property: &str, expected: f64, method: &str) {
    assert_coverage_over(200, model, property, expected, method);
}

/// `--nocapture` prints a row of the table in the manual.
fn assert_coverage_over(seeds: u64, model: &Model, property: &str, expected: f64, method: &str) {
    let seeds = std::env::var("COVERAGE_SEEDS").map_or(seeds, |count| count.parse().unwrap());
    let mut settings = settings(0.2, 0.9);
    settings.threads = Some(1);
    let mut covers = |seed: u64| {
        settings.seed = seed;
        let outcome = simulate(model, property, &settings);
        assert_eq!((outcome.method(), &outcome.limit), (Some(method), &None));
        outcome.bounds.contains(expected)
    };
    let share = (0..seeds).filter(|&seed| covers(seed)).count() as f64 / seeds as f64;
    println!(
        "| `{property}` | {expected:.1e} | {method} | {:.1}% |",
        100.0 * share
    );
    // A true coverage of 90% falls this low once in a thousand times.
    assert!(
        share >= 0.9 - 3.1 * (0.09 / seeds as f64).sqrt(),
        "{property}: {share}"
    );
}

#[test]
fn a_plain_probability() {
    assert_coverage(
        &model(UNIT),
        "P=? [F<=1 Down=1]",
        -f64::exp_m1(-0.25),
        "simulation",
    );
}

#[test]
fn a_plain_mean() {
    assert_coverage(
        &standby(0.1),
        "T=? [F Good=0]",
        10.0 - 10.0 / f64::exp_m1(-0.8),
        "simulation",
    );
}

#[test]
fn a_plain_average() {
    assert_coverage(&model(UNIT), "LRA=? [Down=1]", 0.2, "simulation");
}

#[test]
fn a_rare_probability() {
    let pair = model(
        "place Up = 2; transition wear: Up ->, delay weibull(shape=2, scale=1000), servers inf;",
    );
    assert_coverage(
        &pair,
        "P=? [F<=5 Up=0]",
        f64::exp_m1(-25e-6).powi(2),
        "simulation with splitting",
    );
}

#[test]
fn a_rare_average() {
    // With lives this long, plain runs are never an option. Each pilot is slow, hence the fewer seeds.
    assert_coverage_over(
        40,
        &model(&WEAR.replace("scale=1000", "scale=10000")),
        "LRA=? [sum(i in 1..3, Up[i]) = 0]",
        (2.0 / (2.0 + 5_000.0 * std::f64::consts::PI.sqrt())).powi(3),
        "simulation with splitting",
    );
}

#[test]
fn a_mean_time_to_a_rare_failure() {
    assert_coverage(
        &standby(1e-9),
        "T=? [F Good=0]",
        1e9 - 1e9 / f64::exp_m1(-8e-9),
        "simulation of cycles with splitting",
    );
}

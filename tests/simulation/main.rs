//! Simulation: its coverage, its agreement with the exact engines, and how it is told from them.

mod agreement;
#[path = "../common/mod.rs"]
mod common;
mod coverage;
mod honesty;
mod sharing;

use petrima::{Engine, Model, Outcome, Settings};

fn settings(precision: f64, confidence: f64) -> Settings {
    let mut settings = Settings::default();
    settings.engine = Engine::Simulate;
    settings.precision = precision;
    settings.confidence = confidence;
    settings
}

fn simulate(model: &Model, property: &str, settings: &Settings) -> Outcome {
    let mut outcomes = model
        .check(&[property], settings)
        .unwrap_or_else(|error| panic!("{property}: {error}"))
        .outcomes;
    assert_eq!(
        (outcomes.len(), outcomes[0].confidence()),
        (1, Some(settings.confidence))
    );
    outcomes.remove(0)
}

/// With this confidence, a miss among all these tests is a fault rather than chance.
#[track_caller]
fn expect(model: &Model, precision: f64, cases: &[(&str, f64, &str)]) {
    for &(property, expected, method) in cases {
        let outcome = simulate(model, property, &settings(precision, 0.9999));
        assert!(
            outcome.bounds.contains(expected) && outcome.limit.is_none(),
            "{outcome:?} misses {expected}"
        );
        assert_eq!(outcome.method(), Some(method), "{property}");
    }
}

const UNIT: &str = "place Up = 1, Down; transition fail: Up -> Down, rate 0.25; transition mend: Down -> Up, delay fixed(1);
    label \"failed\" = Down = 1;";

/// A unit with a cold spare, and a repair of 8 hours.
fn standby(rate: f64) -> Model {
    common::model(&format!(
        "place Good = 2, Broken; transition fail: Good -> Broken, rate {rate}; transition mend: Broken -> Good, delay fixed(8);"
    ))
}

/// Three independent units that wear out, with a mean life of 500 root pi and a mean repair of 2.
const WEAR: &str = "for i in 1..3 {
    place Up[i] = 1, Down[i];
    transition wear[i]: Up[i] -> Down[i], delay weibull(shape=2, scale=1000);
    transition mend[i]: Down[i] -> Up[i], delay uniform(1, 3);
}";

//! Builds the automaton of a pump with a cold standby, and asks for its unreliability.
//!
//! Run it with `cargo run --example in_memory`.

use petrima::{AutomatonBuilder, Settings};

fn main() -> petrima::Result<()> {
    let mut automaton = AutomatonBuilder::new();
    let [running, switching, on_standby, failed] = std::array::from_fn(|_| automaton.state());
    automaton
        .rate(running, switching, 0.5)
        .rate(on_standby, failed, 0.5)
        .label("failed", [failed]);
    // Either the relay or the operator starts the standby. The model does not say which.
    automaton.choice(switching, &[(on_standby, 0.99), (failed, 0.01)]);
    automaton.choice(switching, &[(on_standby, 0.9), (failed, 0.1)]);

    let results = automaton
        .build()?
        .check(&["P=? [F<=1 \"failed\"]"], &Settings::default())?;
    for outcome in results.outcomes {
        let optimum = outcome
            .optimum
            .map_or(String::new(), |optimum| format!("{optimum} "));
        println!(
            "{optimum}unreliability at time 1: between {} and {}",
            outcome.bounds.lower(),
            outcome.bounds.upper()
        );
    }
    Ok(())
}

//! Automata that a program builds.

use petrima::AutomatonBuilder;

use super::{common::*, *};

#[test]
fn rates_choices_labels_and_rewards_arrive() {
    let mut automaton = AutomatonBuilder::new();
    let [up, switching, spare, down] = std::array::from_fn(|_| automaton.state());
    automaton
        .rate(up, switching, 0.5)
        .rate(up, switching, 0.5)
        .rate(spare, down, 1.0);
    automaton
        .choice(switching, &[(spare, 1.0)])
        .choice(switching, &[(spare, 0.5), (down, 0.5)]);
    automaton
        .label("failed", [down])
        .label("none", [])
        .reward("cost", spare, 4.0);
    let cases = [
        (MIN_BY_1, 1.0 - 2.0 * decay(1.0)),
        (MAX_BY_1, 1.0 - 1.5 * decay(1.0)),
        ("R{\"cost\"}min=? [F \"failed\"]", 2.0),
        ("Pmax=? [F \"none\"]", 0.0),
    ];
    expect(&automaton.build().unwrap(), &cases);
}

#[test]
fn mistakes_come_out_at_the_end() {
    let refuses = |cause: &str, add: &dyn Fn(&mut AutomatonBuilder)| {
        let mut automaton = AutomatonBuilder::new();
        add(&mut automaton);
        let error = automaton.build().unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    };
    let foreign = AutomatonBuilder::new().state();
    refuses("at least one state", &|_| {});
    refuses("another automaton", &|automaton| {
        _ = automaton.label("failed", [foreign])
    });
    for rate in [-1.0, f64::NAN, f64::INFINITY] {
        refuses("has the rate", &|automaton| {
            let state = automaton.state();
            automaton.rate(state, state, rate);
        });
    }
    refuses("sum to 0.5", &|automaton| {
        let state = automaton.state();
        automaton.choice(state, &[(state, 0.5)]);
    });
}

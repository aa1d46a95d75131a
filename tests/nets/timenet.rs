//! TimeNET's eDSPN files.

use petrima::{Delays, ServerRule};

use super::*;

#[test]
fn delays_are_means_unless_the_flag_says_otherwise() {
    let text = sample("pumps.timenet.xml");
    assert_value(&read(&text), "Unavailability", 1.0 / 545.0);
    assert!(has_note(read(&text).notes(), "--delays rate"));
    let as_rates = read_with(
        &text,
        &options(|options| options.net.delays = Some(Delays::Rate)),
    );
    assert_value(&as_rates, "Unavailability", 8.0 / (1.0 + 4.0 + 8.0));
}

#[test]
fn measures_of_every_age_are_read() {
    for (measure, exact) in [
        ("#Down", 34.0 / 545.0),
        ("N", 2.0),
        ("P{#Up=0 OR NOT #Down/=1};", 33.0 / 545.0),
        ("1 - E{#Down}/N;", 1.0 - 17.0 / 545.0),
    ] {
        assert_value(
            &read(&edited(
                &sample("pumps.timenet.xml"),
                "(#Up &lt; 1)",
                measure,
            )),
            "Unavailability",
            exact,
        );
    }
}

#[test]
fn a_definition_may_read_the_marking() {
    let slower = r#"expression="IF #Up>1: 2.0 ELSE 1.0;""#;
    let text = edited(&sample("pumps.timenet.xml"), r#"expression="4.0""#, slower);
    // The delay then reads the marking, and so has one server.
    assert_value(&read(&text), "Unavailability", 1.0 / (128.0 + 8.0 + 1.0));
    let model = read_with(
        &text,
        &options(|options| options.net.servers = Some(ServerRule::Stated)),
    );
    assert_value(&model, "Unavailability", 1.0 / (64.0 + 8.0 + 1.0));
    assert_refused(
        edited(
            &sample("pumps.timenet.xml"),
            r#""4.0""#,
            r##""#Up*MTTF*MTTF""##,
        ),
        "uses itself",
    );
}

#[test]
fn what_cannot_be_analysed_is_named() {
    let text = sample("pumps.timenet.xml");
    assert_refused(
        edited(&text, "exponentialTransition", "generalTransition"),
        "not certain",
    );
    assert_refused(
        edited(&text, r#"netclass="eDSPN""#, r#"netclass="SCPN""#),
        "coloured",
    );
    assert_refused("NET_TYPE: eDSPN\n", ".TN");
}

//! The dialects of PNML.

use petrima::{Delays, Inhibitors, ServerRule};

use super::*;

/// A net of PIPE 4 with the places `P` and `Q`, whose timed transition `t` has these labels and
/// arcs.
fn pipe(places: [&str; 2], transition: &str, arcs: &[(&str, &str, &str, &str)]) -> String {
    let arc = |(source, target, kind, weight): &(&str, &str, &str, &str)| {
        format!(
            r#"<arc source="{source}" target="{target}"><inscription><value>{weight}</value></inscription><type value="{kind}"/></arc>"#
        )
    };
    let [p, q] = places;
    format!(
        r#"<pnml><net id="Net-One"><token id="Default"/><token id="Red"/><token id="Light blue"/>
        <place id="P">{p}</place><place id="Q">{q}</place>
        <transition id="t"><timed><value>true</value></timed>{transition}</transition>{}</net></pnml>"#,
        arcs.iter().map(arc).collect::<String>()
    )
}

fn label(name: &str, value: &str) -> String {
    format!("<{name}><value>{value}</value></{name}>")
}

#[test]
fn the_samples_match_their_birth_and_death_chain() {
    assert_value(&read(&sample("pumps.pnml")), "Unavailability", 1.0 / 545.0);
    assert_value(
        &read_with(&sample("pumps.pnml"), &with_constant("N", "1")),
        "Unavailability",
        1.0 / 33.0,
    );
    assert_value(
        &read(&sample("pumps.pipe.xml")),
        "LRA=? [Up=0]",
        1.0 / 545.0,
    );
    let faster = read_with(&sample("pumps.pipe.xml"), &with_constant("lambda", "8"));
    assert_value(&faster, "LRA=? [Up=0]", 2.0 / 5.0);
}

#[test]
fn infinite_servers_in_pipe_are_noted_and_can_be_turned_off() {
    assert!(has_note(
        read(&sample("pumps.pipe.xml")).notes(),
        "--servers one"
    ));
    let single = read_with(
        &sample("pumps.pipe.xml"),
        &options(|options| options.net.servers = Some(ServerRule::One)),
    );
    assert_value(&single, "LRA=? [Up=0]", 1.0 / (1024.0 + 32.0 + 1.0));
}

#[test]
fn prom_needs_to_be_told_rate_or_mean() {
    let text = sample("pump.prom.pnml");
    assert_refused(text.clone(), "--delays mean");
    assert!(
        convert(&read(&text), "pnpro")
            .unwrap_err()
            .to_string()
            .contains("--delays")
    );
    for (delays, exact) in [(Delays::Mean, 1.0 / 33.0), (Delays::Rate, 2.0 / 3.0)] {
        assert_value(
            &read_with(&text, &options(|options| options.net.delays = Some(delays))),
            "LRA=? [Up=0]",
            exact,
        );
    }

    assert_refused(
        text.replacen("EXPONENTIAL", "WEIBULL", 1),
        "not certain: WEIBULL",
    );
    let policy = r#"<toolspecific tool="StochasticPetriNet"><property key="executionPolicy">global preselection</property></toolspecific><page"#;
    assert_refused(edited(&text, "<page", policy), "preselection");
}

#[test]
fn colours_unfold_and_share_a_capacity() {
    let p = label("initialMarking", "Red,3,Light blue,1");
    let q = label("initialMarking", "Light blue,1") + &label("capacity", "3");
    let arcs = [
        ("P", "t", "normal", "Light blue,0,Red,1"),
        ("t", "Q", "normal", "Red,1"),
    ];
    let model = read(&pipe(
        [&p, &q],
        &label("rate", "#(P) + #(Q,Light blue)"),
        &arcs,
    ));
    assert_value(&model, "T=? [F \"deadlock\"]", 1.0 / 5.0 + 1.0 / 4.0);
    assert_value(
        &model,
        "LRA=? [P_Red=1 & P=2 & #\"Q_Light blue\"=1 & Q=3]",
        1.0,
    );
    assert_refused(
        pipe([&label("initialMarking", "Read,3"), ""], "", &[]),
        "did you mean `Red`?",
    );
}

#[test]
fn an_arc_counts_its_own_colour_in_pipe_4_and_all_in_pipe_5() {
    let arcs = [
        ("P", "t", "normal", "Red,1"),
        ("t", "Q", "normal", "Red,#(P)"),
        ("Q", "t", "inhibitor", ""),
    ];
    let text = pipe([&label("initialMarking", "Red,2,Default,5"), ""], "", &arcs);
    assert_value(&read(&text), "R{Q}=? [LRA]", 2.0);
    assert_value(
        &read(&edited(&text, r#" id="Net-One""#, "")),
        "R{Q}=? [LRA]",
        7.0,
    );
}

#[test]
fn an_inhibitor_weight_counts_unless_the_flag_says_otherwise() {
    let text = pipe(
        ["", ""],
        "",
        &[
            ("t", "Q", "normal", "1"),
            ("Q", "t", "inhibitor", "Default,3"),
        ],
    );
    assert!(has_note(read(&text).notes(), "--inhibitors unweighted"));
    assert_value(&read(&text), "T=? [F \"deadlock\"]", 3.0);
    let unweighted = options(|options| options.net.inhibitors = Some(Inhibitors::Unweighted));
    assert_value(&read_with(&text, &unweighted), "T=? [F \"deadlock\"]", 1.0);
    assert!(!has_note(
        read_with(&text, &unweighted).notes(),
        "no effect"
    ));
}

#[test]
fn a_reset_arc_empties_its_place() {
    let model = read(&net("P=5 Go=1", &[("t", TIMED, "-Go ~P +P:2")]));
    assert_value(&model, "R{P}=? [LRA]", 2.0);
}

#[test]
fn an_untimed_net_is_inspected_and_converted_but_not_analysed() {
    let text = r#"<pnml><net id="n"><place id="P"><initialMarking><text>2</text></initialMarking></place>
        <transition id="t"/><arc source="P" target="t"/></net></pnml>"#;
    assert_refused(text, "untimed");
    assert_eq!(
        (info(&read(text)).size.states, &*info(&read(text)).kind),
        (3, "reachability graph")
    );
    assert_refused(convert(&read(text), "pnml").unwrap().text(), "untimed");
    let timed = convert(&read(text), "pnpro").unwrap();
    assert!(has_note(timed.notes(), "rate 1"));
    assert_value(&read(timed.text()), "T=? [F P=0]", 2.0);
}

#[test]
fn what_cannot_be_read_is_named() {
    let own = sample("pumps.pnml");
    for (text, words) in [
        (
            r#"<pnml><net type="http://www.laas.fr/tina/tpn"/></pnml>"#.to_owned(),
            "TINA",
        ),
        (
            r#"<pnml><net><place id="P" invariant="&lt; inf"/></net></pnml>"#.to_owned(),
            "TAPAAL",
        ),
        (
            r#"<pnml><net type="grammar/symmetricnet"/></pnml>"#.to_owned(),
            "coloured",
        ),
        ("<Snoopy/>".to_owned(), "Snoopy"),
        (
            edited(&own, r#"version="1">"#, r#"version="2">"#),
            "version 2",
        ),
        (
            edited(&own, "servers=", "server="),
            "did you mean `servers`?",
        ),
        (edited(&own, "<text>2<", "<text>3<"), "was changed"),
        (edited(&own, r#"ref="Up""#, r#"ref="mended""#), "cycle"),
    ] {
        assert_refused(text, words);
    }
}

//! Expressions mean what their own tool makes of them, and a note tells where that differs from the
//! textbook.

use petrima::ServerRule;

use super::*;

/// `t` has these attributes, and takes the five tokens of `P` one at a time. `Q` keeps its three.
fn project(attributes: &str, more_arcs: &str, measure: &str) -> String {
    format!(
        r#"<project name="p" version="121"><gspn name="g"><nodes>
        <constant name="K" consttype="INTEGER" value="4"/><constant name="mu" consttype="REAL" value="4"/>
        <place name="P" marking="5"/><place name="Q" marking="3"/>
        <transition name="t" type="EXP" nservers="1" {attributes}/></nodes>
        <edges><arc tail="P" head="t" kind="INPUT"/>{more_arcs}</edges></gspn>
        <measures gspn-name="g"><formulas><formula language="PERFORMANCE_INDEX" expr="{measure}"/></formulas></measures>
        </project>"#
    )
}

/// The value must also survive each conversion that does not refuse it as a loss.
#[track_caller]
fn assert_meaning(text: &str, property: &str, exact: f64, note: Option<&str>) {
    let model = read(text);
    assert_value(&model, property, exact);
    match note {
        Some(note) => assert!(
            has_note(model.notes(), note),
            "`{note}` is not in {:?}",
            model.notes()
        ),
        None => assert_eq!(model.notes(), [""; 0]),
    }
    for target in ["pnml", "pnpro"] {
        assert_value(
            &read(convert(&model, target).unwrap().text()),
            property,
            exact,
        );
    }
}

#[test]
fn greatspn_has_its_own_arithmetic_in_a_rate() {
    for (rate, value, note) in [
        ("-#Q-K", 1.0, Some("binds loosest")),
        ("9+2*-#Q+1", 1.0, Some("binds loosest")),
        ("(-#Q)+K", 1.0, None),
        ("5+Mod[#Q-8,3]", 3.0, Some("sign of its dividend")),
        ("Mod[#Q+K,K]", 3.0, None),
        ("Mod[7.5,mu]", 3.5, None),
        ("#Q/2", 1.5, Some("is not truncated")),
        ("If[#Q/2==1, 7, 9]", 7.0, Some("is truncated")),
        ("If[#Q/2.0==1, 7, 9]", 9.0, None),
        ("If[#Q/mu>0, 7, 9]", 7.0, None),
        ("If[K/2==2, 7, 9]", 7.0, None),
        ("If[False -> False -> False, 7, 9]", 9.0, None),
    ] {
        let text = project(&format!(r#"delay="{rate}""#), "", "E{#Q}");
        assert_meaning(&text, "T=? [F P=4]", 1.0 / value, note);
    }
}

#[test]
fn greatspn_truncates_in_guards_and_measures() {
    assert_meaning(
        &project(r##"guard="#P/3>0""##, "", "E{#P}"),
        "measure1",
        2.0,
        Some("is truncated"),
    );
    assert_meaning(
        &project("", "", "E{#Q/2}"),
        "measure1",
        1.0,
        Some("is truncated"),
    );
    assert_meaning(
        &project("", "", "P{#Q/2==1}"),
        "measure1",
        1.0,
        Some("is truncated"),
    );
    assert_meaning(
        &project("", "", "E{-#Q-K}"),
        "measure1",
        1.0,
        Some("binds loosest"),
    );
}

#[test]
fn arcs_of_weight_zero() {
    let arc = |kind: &str, weight: &str| {
        format!(r#"<arc tail="Q" head="t" kind="{kind}" mult="{weight}"/>"#)
    };
    let blocked = project("", &arc("INHIBITOR", "If[#P>2, 9, 0]"), "E{#P}");
    assert_meaning(&blocked, "measure1", 2.0, Some("always blocks"));
    let by_constant = project("", &arc("INHIBITOR", "K"), "E{#P}");
    assert_meaning(&by_constant, "measure1", 0.0, None);
    assert_value(
        &read_with(&by_constant, &with_constant("K", "0")),
        "measure1",
        5.0,
    );
    assert_meaning(
        &project("", &arc("INPUT", "#Q"), "E{#P}"),
        "T=? [F P=0]",
        5.0,
        Some("needs no token"),
    );
}

#[test]
fn mass_action_counts_the_ways_to_pick_the_input_tokens() {
    let options = options(|options| options.net.servers = Some(ServerRule::MassAction));
    let pairs = project(
        r#"delay="mu""#,
        r#"<arc tail="Q" head="t" kind="INPUT" mult="2"/>"#,
        "E{#P}",
    );
    let model = read_with(&pairs, &options);
    assert_value(&model, "T=? [F P=4]", 1.0 / (4.0 * 5.0 * 3.0));
    for target in ["pnml", "pnpro", "pipe", "timenet"] {
        assert_value(
            &read(convert(&model, target).unwrap().text()),
            "T=? [F P=4]",
            1.0 / 60.0,
        );
    }

    let varying = net("A=6", &[("t", TIMED, "-A:K -A")]);
    assert_value(
        &read_with(&varying, &options),
        "T=? [F A=0]",
        1.0 / 20.0 + 1.0,
    );
}

#[test]
fn the_older_files_have_formulas_on_arcs_and_a_tight_minus() {
    let folder = tempfile::tempdir().unwrap();
    let net = "|0|\n|\nf 1 1 0 1 0 0 0\nK 3 0 0 0\nP 6 0 0 0 0 0\n\
               t -510 1 0 1 0 0 0 0 0 0 0 0\n1 1 0 0 0.5 0.5 K - 1\n0\n0\n";
    std::fs::write(folder.path().join("m.net"), net).unwrap();
    std::fs::write(
        folder.path().join("m.def"),
        "|1\n-K+Binom[#P+2,2]\n|256\n%\n|\n",
    )
    .unwrap();
    let model = Model::open(folder.path().join("m.net"), &ReadOptions::default()).unwrap();
    assert_value(&model, "T=? [F P=0]", 1.0 / 25.0 + 1.0 / 12.0 + 1.0 / 3.0);
}

#[test]
fn timenet_reads_delays_as_it_does() {
    let text = sample("pumps.timenet.xml");
    assert_value(
        &read(&edited(&text, r#"delay="0.5""#, r#"delay="EXP(0.5);""#)),
        "Unavailability",
        1.0 / 545.0,
    );
    // With one server, the rate of trips is that of the sample again.
    let per_marking = edited(&text, r#"delay="MTTF""#, r##"delay="MTTF/#Up""##);
    assert_value(&read(&per_marking), "Unavailability", 1.0 / 545.0);
    assert!(has_note(read(&per_marking).notes(), "has one server"));
    let stated = read_with(
        &per_marking,
        &options(|options| options.net.servers = Some(ServerRule::Stated)),
    );
    assert_value(&stated, "Unavailability", 1.0 / (256.0 + 32.0 + 1.0));
}

#[test]
fn timenet_does_a_measures_arithmetic_on_the_means() {
    // The chances of 0, 1 and 2 pumps down are 512, 32 and 1 in 545.
    for (measure, exact, differs) in [
        ("3*(#Down&gt;0) + #Down", (3.0 * 33.0 + 34.0) / 545.0, false),
        ("#Up - #Down", (1056.0 - 34.0) / 545.0, false),
        ("#Down / (#Down&gt;0)", 34.0 / 33.0, true),
        ("#Down * #Down", (34.0f64 / 545.0).powi(2), true),
        ("E{#Down * #Down}", 36.0 / 545.0, false),
        ("E{#Down} / #Up", 34.0 / 1056.0, true),
    ] {
        let model = read(&edited(
            &sample("pumps.timenet.xml"),
            "(#Up &lt; 1)",
            measure,
        ));
        assert_value(&model, "Unavailability", exact);
        assert_eq!(
            has_note(model.notes(), "not confirmed in TimeNET"),
            differs,
            "{measure}"
        );
        assert_value(
            &read(convert(&model, "timenet").unwrap().text()),
            "Unavailability",
            exact,
        );
    }
}

#[test]
fn an_empty_net_is_an_error() {
    assert_refused(
        r#"<pnml><net id="n"><page id="p"/></net></pnml>"#,
        "the net is empty",
    );
    assert_refused(
        r#"<project name="p"><gspn name="g"><nodes/></gspn></project>"#,
        "the net is empty",
    );
}

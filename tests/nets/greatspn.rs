//! GreatSPN's projects, and its older pair of files.

use petrima::ServerRule;

use super::*;

fn project(nodes: &str, edges: &str) -> String {
    format!(
        r#"<project name="p" version="121"><gspn name="g"><nodes>{nodes}</nodes><edges>{edges}</edges></gspn></project>"#
    )
}

/// `t` takes the three tokens of `P`, one at a time.
fn drain(attributes: &str) -> String {
    let mu = r#"<constant name="mu" consttype="REAL" value="4"/>"#;
    project(
        &format!(r#"{mu}<place name="P" marking="3"/><transition name="t" {attributes}/>"#),
        r#"<arc tail="P" head="t" kind="INPUT"/>"#,
    )
}

#[test]
fn the_samples_match_their_birth_and_death_chain() {
    let model = read(&sample("pumps.pnpro"));
    assert_value(&model, "Unavailability", 1.0 / 545.0);
    assert_value(&model, "Cost", (10.0 * 2.0 * 33.0 + 34.0) / 545.0);
    assert!(has_note(model.notes(), "the template `N` is 2"));
    assert_value(
        &read_with(&sample("pumps.pnpro"), &with_constant("N", "1")),
        "Unavailability",
        1.0 / 33.0,
    );

    let legacy = Model::open(
        concat!(env!("CARGO_MANIFEST_DIR"), "/formats/pumps.net"),
        &ReadOptions::default(),
    );
    assert_value(&legacy.unwrap(), "Unavailability", 1.0 / 545.0);
    assert_refused(sample("pumps.net"), ".def file");
    let alone = Model::from_bytes("pumps.def", sample("pumps.def"), &ReadOptions::default());
    assert!(
        alone
            .unwrap_err()
            .to_string()
            .contains("name the .net file")
    );
}

#[test]
fn servers_follow_the_form_of_the_rate() {
    let harmonic = 1.0 + 1.0 / 2.0 + 1.0 / 3.0;
    for (attributes, rule, exact) in [
        (r#"delay="mu""#, None, harmonic / 4.0),
        (r#"delay="mu" nservers="2""#, None, 2.0 / 4.0),
        (r##"delay="#P*mu""##, None, harmonic / 4.0),
        (
            r##"delay="#P*mu""##,
            Some(ServerRule::Stated),
            (1.0 + 1.0 / 4.0 + 1.0 / 9.0) / 4.0,
        ),
        (r#"delay="mu/2""#, None, harmonic / 2.0),
        (r#"delay="mu/2""#, Some(ServerRule::One), 3.0 / 2.0),
    ] {
        let model = read_with(
            &drain(&format!(r#"type="EXP" {attributes}"#)),
            &options(|options| options.net.servers = rule),
        );
        assert_value(&model, "T=? [F P=0]", exact);
        assert_eq!(
            has_note(model.notes(), "--servers"),
            rule.is_none() && attributes.contains(['*', '/'])
        );
    }
}

#[test]
fn expressions_mean_what_they_do_in_greatspn() {
    for (marking, exact) in [
        ("7/2*2", 6.0),
        ("Ceil[7/2]", 4.0),
        ("Max[Mod[7,4], Binomial[4,2]] + Factorial[3]", 12.0),
        ("when 1 == 2 : 5; ever 6;", 6.0),
        ("If[False -> False &lt;-> False, 1, 2]", 2.0),
        ("If[!1 > 2 &amp;&amp; True, 1, 2]", 1.0),
    ] {
        assert_value(
            &read(&project(
                &format!(r#"<place name="P" marking="{marking}"/>"#),
                "",
            )),
            "R{P}=? [LRA]",
            exact,
        );
    }
}

#[test]
fn old_spellings_guards_and_pages_are_read() {
    let text = edited(
        &drain(r##"type="EXP" nservers="1" guard="#P > 1""##),
        r#"kind="INPUT""#,
        r#"type="INPUT" multiplicity="2""#,
    );
    assert_value(&read(&text), "T=? [F P=1]", 1.0);
    let other = r#"</gspn><gspn name="h"><nodes><place name="P" marking="9"/></nodes></gspn>"#;
    let text = edited(&text, "</gspn>", other);
    assert!(has_note(read(&text).notes(), "--page picks `h`"));
    assert_value(
        &read_with(&text, &options(|options| options.page = Some("h".into()))),
        "R{P}=? [LRA]",
        9.0,
    );
    let old_storm = edited(
        &drain(r#"type="EXP" nservers="1" nservers-x="6""#),
        r#"name="p""#,
        r#"name="storm-export""#,
    );
    assert_value(&read(&old_storm), "T=? [F P=0]", 0.5);
}

#[test]
fn a_conditional_mean_is_not_normalised() {
    let text = edited(&sample("pumps.pnpro"), "P{#Up == 0}", "E{#Up / #Down > 0}");
    assert_value(&read(&text), "Unavailability", 32.0 / 545.0);
}

#[test]
fn an_erlang_delay_has_its_distribution() {
    let model = read(&drain(r#"type="GEN" delay="Erlang[mu, 2]""#));
    assert_value(&model, "T=? [F P=0]", 3.0 * 2.0 / 4.0);
    assert_value(&model, "P=? [F<=1 P=2]", 1.0 - 5.0 * (-4.0f64).exp());
    assert_value(
        &read(&drain(r#"type="GEN" delay="Erlang[mu, 1]""#)),
        "T=? [F P=0]",
        3.0 / 4.0,
    );
}

/// An attempt succeeds with probability 1/4, and a restarted job takes (4 - 1) / 1 on average.
#[test]
fn an_erlang_delay_starts_afresh_after_a_disabling_of_no_duration() {
    let nodes = r#"<place name="P" marking="1"/><place name="Q"/><place name="Done"/>
        <transition name="work" type="GEN" delay="Erlang[1.0, 2]"/>
        <transition name="crash" type="EXP"/><transition name="back" type="IMM" priority="5"/>"#;
    let arcs = [("P", "work", "Done"), ("P", "crash", "Q"), ("Q", "back", "P")].map(|(from, by, to)| {
        format!(
            r#"<arc tail="{from}" head="{by}" kind="INPUT"/><arc tail="{by}" head="{to}" kind="OUTPUT"/>"#
        )
    });
    let model = read(&project(nodes, &arcs.concat()));
    assert_value(&model, "T=? [F Done=1]", 3.0);
    for target in TARGETS {
        assert_value(
            &read(convert(&model, target).unwrap().text()),
            "T=? [F Done=1]",
            3.0,
        );
    }
}

#[test]
fn legacy_files_have_load_dependent_rates_and_parameters_on_arcs() {
    let text = "|0|\n|\nf 2 1 0 1 0 0 0\nN 6 0 0 0\nK 2 0 0 0\nP -1 0 0 0 0 0\nt 1.0 -2 0 1 0 0 0 0 0 0 0 0\n5.0\n20001 1 0 0\n0\n0\n";
    assert_value(&read(text), "T=? [F P=0]", 1.0 / 5.0 + 1.0 / 5.0 + 1.0);
    assert_refused(edited(text, "20001 1", "1 2"), "no place number 2");
    assert_refused(edited(text, "f 2 1 0 1", "f 2 1 0 0"), "goes on after");
    assert_refused(edited(text, "f 2 1 0 1", "f 2 1 0 99999999999"), "cut off");
}

#[test]
fn what_cannot_be_analysed_is_named() {
    assert_refused(
        drain(r#"type="GEN" delay="FN:mine""#),
        "code outside the net",
    );
    assert_refused(drain(r#"type="GEN" delay="0.5""#), "a constant density");
    assert_refused(
        drain(r#"type="EXP" delay="FromTable[1]""#),
        "outside the net",
    );
    assert_refused(drain(r#"type="EXP" delay="Max[1,5, mu]""#), "decimal comma");
    assert_refused(project(r#"<place name="P" domain="C"/>"#, ""), "coloured");
    assert_refused(
        project(
            r#"<template name="N" type="INTEGER"/><place name="P" marking="N"/>"#,
            "",
        ),
        "-c N=",
    );
    assert_refused(
        drain(&format!(r#"type="EXP" delay="{}""#, "(Abs[".repeat(50_000))),
        "levels deep",
    );
}

//! Exports and samples keep to what the other tools accept.

use super::*;

/// Three units that fail and are repaired, with one stored measure. Their chances of 0 to 3 down
/// are 8, 4, 2 and 1 in 15.
fn plant(up: &str, failure: &str, measure: &str) -> String {
    let text = net(
        &format!("{up}=3 Down=0"),
        &[
            ("fail", failure, &format!("-{up} +Down")),
            (
                "mend",
                r#"<exponential rate="2"/>"#,
                &format!("-Down +{up}"),
            ),
        ],
    );
    edited(
        &text,
        r#"<constant name="K""#,
        &format!(r#"<property name="mean down">{measure}</property><constant name="K""#),
    )
}

const MEAN_DOWN: &str = "R{#Down}=? [LRA]";

fn export(text: &str, target: &str) -> String {
    convert(&read(text), target).unwrap().text().to_owned()
}

/// The values of an attribute, in order.
fn attributes<'a>(text: &'a str, name: &str) -> Vec<&'a str> {
    text.split(&format!(" {name}=\""))
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect()
}

/// The rules of TimeNET's schema on the order and the content of elements.
fn assert_fits_timenet(text: &str) {
    const ORDER: [&str; 9] = [
        "place",
        "exponentialTransition",
        "immediateTransition",
        "deterministicTransition",
        "generalTransition",
        "arc",
        "inhibit",
        "measure",
        "definition",
    ];

    let tags = text
        .split('<')
        .filter(|tag| tag.starts_with(char::is_alphabetic));
    let tags: Vec<&str> = tags
        .map(|tag| tag.split([' ', '>', '/']).next().unwrap())
        .skip(1)
        .collect();
    let objects: Vec<&[&str]> = tags.chunk_by(|_, next| !ORDER.contains(next)).collect();
    assert!(
        objects.is_sorted_by_key(|object| ORDER.iter().position(|&kind| kind == object[0])),
        "{text}"
    );
    for object in objects {
        match object {
            ["arc" | "inhibit", "inscription", "graphics", bends @ ..] => {
                assert!(
                    bends.chunks(2).all(|bend| bend == ["handle", "graphics"]),
                    "{object:?}"
                );
            }
            ["measure" | "definition", content @ ..] => assert_eq!(content, ["graphics"]),
            _ => assert_eq!(object[1..], ["graphics", "label", "graphics"]),
        }
    }
}

#[test]
fn timenet_gets_its_order_its_handles_and_its_names() {
    assert_fits_timenet(&sample("pumps.timenet.xml"));
    let text = export(&plant("new", TIMED, MEAN_DOWN), "timenet");
    assert_fits_timenet(&text);
    assert!(
        text.contains("<handle") && !attributes(&text, "text").contains(&"new"),
        "{text}"
    );
    assert_value(&read(&text), "mean_down", 11.0 / 15.0);
    assert_eq!(
        export(&text, "timenet").matches("<handle").count(),
        text.matches("<handle").count()
    );
}

#[test]
fn timenet_gets_one_server_under_a_delay_that_reads_the_marking() {
    let text = export(
        &plant(
            "Up",
            r#"<exponential rate="1/Up" servers="infinite"/>"#,
            MEAN_DOWN,
        ),
        "timenet",
    );
    assert!(!text.contains("InfiniteServer"), "{text}");
    assert_value(&read(&text), "mean_down", 11.0 / 15.0);
}

#[test]
fn greatspn_gets_measures_that_it_can_parse() {
    for (measure, written, exact) in [
        ("R{#Down/2}=? [LRA]", "0.5 E{#Down}", 11.0 / 30.0),
        ("R{mu*Down + 2}=? [LRA]", "mu E{#Down} + E{2}", 2.22),
        ("R{Down/K}=? [LRA]", "0.5 E{#Down}", 11.0 / 30.0),
        (
            "R{Down>1 ? 0.25 : 0}=? [LRA]",
            "0.25 E{If[#Down&gt;1, 1, 0]} + E{If[#Down&gt;1, 0, 0]}",
            0.05,
        ),
        ("R{floor(Down/2)}=? [LRA]", "E{#Down/2}", 0.2),
        ("-LRA=? [Down=0] + 1", "P{True} - P{#Down==0}", 7.0 / 15.0),
    ] {
        let text = export(&plant("Up", TIMED, measure), "pnpro");
        assert_eq!(attributes(&text, "expr"), [written]);
        assert_value(&read(&text), "mean down", exact);
    }

    let negated = export(&plant("Up", TIMED, "-R{#Down}=? [LRA]"), "pnpro");
    assert_eq!(attributes(&negated, "expr"), ["E{0} - E{#Down}"]);
    let ratio = convert(
        &read(&plant("Up", TIMED, "R{Down/(Up+1)}=? [LRA]")),
        "pnpro",
    );
    assert!(
        ratio
            .unwrap_err()
            .to_string()
            .contains("the measure `mean down`")
    );
}

#[test]
fn greatspn_gets_numerals_as_servers_and_no_formula_as_a_marking() {
    let two_servers = plant("Card", r#"<exponential rate="1" servers="K"/>"#, MEAN_DOWN);
    let text = export(&two_servers, "pnpro");
    assert_eq!(attributes(&text, "nservers"), ["Infinite", "1"]);
    assert!(!attributes(&text, "name").contains(&"Card"));
    assert_value(&read(&text), "mean down", 4.5 / 3.5);
    assert_value(
        &read_with(&text, &with_constant("K", "1")),
        "mean down",
        11.0 / 15.0,
    );

    let text = export(
        &edited(
            &plant("Up", TIMED, MEAN_DOWN),
            r#"value="3""#,
            r#"value="K+1""#,
        ),
        "pnpro",
    );
    assert_eq!(attributes(&text, "marking"), ["3", "0"]);
    assert!(
        !attributes(&text, "name").contains(&"K"),
        "a constant that no longer sets the marking must go"
    );
}

#[test]
fn greatspn_gets_brackets_around_a_leading_minus() {
    let text = export(
        &plant(
            "Up",
            r#"<exponential rate="-Down+4+mod(Down-1,2)"/>"#,
            MEAN_DOWN,
        ),
        "pnpro",
    );
    assert_eq!(
        attributes(&text, "delay")[0],
        "(-#Down)+4+Mod[Mod[#Down+(-1), 2]+(2), 2]"
    );
}

#[test]
fn a_formula_for_pipe_names_no_place_with_an_underscore() {
    let text = export(
        &plant("Is_up", r#"<exponential rate="min(Is_up, 1)"/>"#, MEAN_DOWN),
        "pipe",
    );
    assert!(
        text.contains("#(IsUp)") && !text.contains("Is_up"),
        "{text}"
    );
    assert_value(&read(&text), "mean down", 11.0 / 15.0);
    assert!(export(&plant("Is_up", TIMED, MEAN_DOWN), "pipe").contains(r#"<place id="Is_up">"#));
}

#[test]
fn each_node_of_the_pipe_sample_has_a_name() {
    let text = sample("pumps.pipe.xml");
    assert_eq!(
        text.matches("<name>").count(),
        text.matches("<place ").count() + text.matches("<transition ").count()
    );
}

#[test]
fn special_arcs_change_the_type_of_a_standard_net() {
    for (arcs, kind) in [
        ("-P", "grammar/ptnet"),
        ("!P", "extensions/inhibitorptnet"),
        ("~P", "extensions/resetptnet"),
        ("!P ~P", "extensions/resetinhibitorptnet"),
    ] {
        let text = export(&net("P=1", &[("t", TIMED, arcs)]), "pnml");
        assert!(
            text.contains(&format!(
                r#"type="http://www.pnml.org/version-2009/{kind}""#
            )),
            "{text}"
        );
    }
}

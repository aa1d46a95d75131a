//! What a conversion keeps, encodes and refuses; and the drawing.

use super::*;

#[test]
fn measures_and_parameters_survive_every_chain_of_targets() {
    for name in ["pumps.pnml", "pumps.timenet.xml"] {
        for (first, second) in TARGETS
            .into_iter()
            .flat_map(|first| TARGETS.map(|second| (first, second)))
        {
            let between = read(convert(&read(&sample(name)), first).unwrap().text());
            let export = convert(&between, second).unwrap();
            assert_value(&read(export.text()), "Unavailability", 1.0 / 545.0);
            if first != "pipe" && second != "pipe" {
                assert_value(
                    &read_with(export.text(), &with_constant("N", "1")),
                    "Unavailability",
                    1.0 / 33.0,
                );
            }
        }
    }
}

#[test]
fn the_layout_survives_every_target() {
    let drawing = |text: &str| {
        let svg = convert(&read(text), "svg").unwrap();
        let circles = svg.text().lines().filter(|line| line.contains(r#"r="15""#));
        circles.map(str::to_owned).collect::<Vec<_>>()
    };
    let text = sample("pumps.pnpro");
    assert_eq!(drawing(&text).len(), 3);
    for target in ["pnml", "pipe", "pnpro"] {
        assert_eq!(
            drawing(convert(&read(&text), target).unwrap().text()),
            drawing(&text),
            "{target}"
        );
    }
}

#[test]
fn a_loss_is_listed_and_needs_the_flag() {
    let model = read(&sample("pumps.pnpro"));
    assert!(
        convert(&model, "timenet")
            .unwrap_err()
            .to_string()
            .contains("the measure `Cost`")
    );

    let mut lossy = WriteOptions::default();
    lossy.lossy = true;
    let export = model.convert("timenet", &lossy, &settings()).unwrap();
    assert!(has_note(export.notes(), "`Cost`"));
    assert_eq!(info(&read(export.text())).properties, ["Unavailability"]);

    let model = read(&net(
        "P=4",
        &[("t", r#"<exponential rate="sqrt(P)"/>"#, "-P")],
    ));
    assert!(
        convert(&model, "pipe")
            .unwrap_err()
            .to_string()
            .contains("`sqrt(#P)` at `t`")
    );
    assert_value(
        &read(model.convert("pipe", &lossy, &settings()).unwrap().text()),
        "T=? [F P=0]",
        2.0,
    );
}

#[test]
fn a_capacity_becomes_a_complement_place() {
    let model = read(&net("P=1/4", &[("t", TIMED, "+P")]));
    let converted = read(convert(&model, "pnpro").unwrap().text());
    assert_value(&converted, "LRA=? [P=4 & P_room=0]", 1.0);
}

#[test]
fn greatspn_gets_nothing_that_its_solvers_would_misread() {
    let text = net(
        "P=3",
        &[(
            "t",
            r#"<exponential rate="mu/2" servers="infinite"/>"#,
            "-P",
        )],
    );
    let export = convert(
        &read(&edited(&text, r#"value="0.3""#, r#"value="K*2""#)),
        "pnpro",
    )
    .unwrap();
    assert!(export.text().contains(r#"nservers="1""#) && !export.text().contains(r#"name="mu""#));
    assert_value(
        &read(export.text()),
        "T=? [F P=0]",
        (1.0 + 1.0 / 2.0 + 1.0 / 3.0) / 2.0,
    );
}

#[test]
fn a_template_without_a_value_stays_open() {
    let model = read(&edited(&sample("pumps.pnml"), r#" value="2"/>"#, "/>"));
    for target in ["pnml", "pnpro"] {
        let export = convert(&model, target).unwrap();
        assert_refused(export.text(), "-c N=");
        assert_value(
            &read_with(export.text(), &with_constant("N", "2")),
            "Unavailability",
            1.0 / 545.0,
        );
    }
    for target in ["pipe", "timenet"] {
        assert!(
            convert(&model, target)
                .unwrap_err()
                .to_string()
                .contains("-c N=")
        );
    }
}

#[test]
fn odd_names_stay_text() {
    let name = "<name><text>&lt;b&gt; &amp; (pompe à eau)</text></name><initialMarking>";
    let text = edited(&sample("pumps.pnml"), "\n        <initialMarking>", name);
    for target in TARGETS {
        let export = convert(&read(&text), target).unwrap();
        assert_value(&read(export.text()), "Unavailability", 1.0 / 545.0);
        assert_eq!(has_note(export.notes(), "is now"), target != "pnml");
    }
    let svg = convert(&read(&text), "svg").unwrap();
    assert!(svg.text().contains("&lt;b&gt; &amp; (pompe à eau)") && !svg.text().contains("<b>"));
}

#[test]
fn a_net_without_a_layout_gets_one_without_overlaps() {
    let svg = convert(&read(&sample("pumps.pnml")), "svg").unwrap();
    assert!(has_note(svg.notes(), "no layout"));
    let centres = svg
        .text()
        .lines()
        .filter(|line| line.contains(r#"r="15""#))
        .map(|line| {
            let fields: Vec<&str> = line.split('"').collect();
            [1, 3].map(|field| fields[field].parse::<f64>().unwrap())
        });
    let centres: Vec<[f64; 2]> = centres.collect();
    assert_eq!(centres.len(), 3);
    for (index, a) in centres.iter().enumerate() {
        assert!(
            centres[..index]
                .iter()
                .all(|b| (a[0] - b[0]).hypot(a[1] - b[1]) > 60.0)
        );
    }
}

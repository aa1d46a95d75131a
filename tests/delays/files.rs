//! Delays in the files of other tools, and on their way through them.

use petrima::{Model, ReadOptions, Settings, WriteOptions};

use super::common::{expect, model, open, path, refusal};
use super::{net, unit};

/// The net after it was written in a format and read again.
fn through(net: &Model, extension: &str, format: &str) -> petrima::Result<Model> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("net").with_extension(extension);
    net.convert(format, &WriteOptions::default(), &Settings::default())?
        .save(&file)?;
    Model::open(file, &ReadOptions::default())
}

#[test]
fn a_delay_is_kept_by_each_format_that_can_say_it_and_refused_by_the_others() {
    let formats = [
        ("petri", "petri"),
        ("pnml", "pnml"),
        ("pnpro", "pnpro"),
        ("net", "greatspn-net"),
        ("xml", "timenet"),
        ("xml", "pipe"),
    ];
    for (law, mean, keeping) in [
        ("fixed(2)", 2.0, 5),
        ("uniform(1, 4)", 2.5, 5),
        ("triangular(1, 2, 3)", 2.0, 4),
        ("pareto(scale=2, shape=3)", 3.0, 4),
        ("mixture(0.25: fixed(2), 0.75: uniform(0, 8))", 3.5, 4),
        ("density(t in 0..2: t / 2)", 4.0 / 3.0, 4),
        ("lognormal(mean=8, sd=3)", 8.0, 2),
    ] {
        let original = net(&unit("rate 1", &format!("delay {law}")).replace("label", "// label"));
        for (position, (extension, format)) in formats.into_iter().enumerate() {
            match through(&original, extension, format) {
                Ok(copy) if position < keeping => {
                    expect(&copy, &[("LRA=? [Up=1]", 1.0 / (1.0 + mean))])
                }
                Err(error) if position >= keeping => {
                    assert!(error.to_string().contains("`mend`"), "{error}")
                }
                other => panic!("{law} as {format}: {:?}", other.err()),
            }
        }
    }
}

#[test]
fn age_memory_survives_where_it_has_a_spelling() {
    let original = net("place Up = 1, Down, Job = 1; transition fail: Up -> Down, rate 0.2; transition mend: Down -> Up, rate 0.5;
        transition finish: Job + Up -> Up, delay fixed(10), memory age;");
    for (extension, format) in [("petri", "petri"), ("pnml", "pnml"), ("xml", "timenet")] {
        expect(
            &through(&original, extension, format).unwrap(),
            &[("T=? [F Job=0]", 14.0)],
        );
    }
    assert!(
        through(&original, "pnpro", "pnpro")
            .err()
            .unwrap()
            .to_string()
            .contains("age memory")
    );
}

#[test]
fn a_borrowed_token_restarts_a_timer_in_oris() {
    // The watchdog bites only after 2 hours without a heartbeat, which comes at the rate 1.
    let watchdog = open("formats/watchdog.xpn");
    let expected = [
        ("T=? [F Bitten=1]", 2f64.exp_m1()),
        ("LRA=? [Bitten=1]", 1.5 / (1.5 + 2f64.exp_m1())),
    ];
    expect(&watchdog, &expected);
    for format in ["petri", "pnml"] {
        expect(&through(&watchdog, format, format).unwrap(), &expected);
    }
    let text = std::fs::read_to_string(path("formats/watchdog.xpn")).unwrap();
    refusal(
        &text.replace("1.type.uniform", "9.type.novel"),
        "LRA=? [true]",
        "9.type.novel",
    );
    let stale = r#""5.type.expolynomial" efts="0" lfts="INF" expressions="Exp[-2 x] * x" normalizationFactor="1""#;
    expect(
        &model(&text.replace(r#""1.type.uniform" eft="1" lft="2""#, stale)),
        &[("LRA=? [Bitten=1]", (-2f64).exp())],
    );
}

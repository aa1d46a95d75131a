//! The numbers of a report.

use petrima::{Model, Optimum, ReadOptions, Report, ReportOptions, Settings, Style, TimeUnit};
use serde_json::Value;

use crate::{
    TWO_OF_THREE,
    common::{ask, holds, model, open, run},
};

fn report(model: &Model, down: Option<&str>, mission: f64) -> Report {
    let mut options = ReportOptions::new(mission);
    options.down = down.map(str::to_owned);
    options.points = 20;
    options.time_unit = Some(TimeUnit::Hour);
    let report = model.report(&options, &Settings::default()).unwrap();
    assert!(
        report.figures.iter().all(|figure| figure.limit.is_none()),
        "{report:?}"
    );
    report
}

fn json(report: &Report) -> Value {
    serde_json::from_str(report.render(Style::Json).text()).unwrap()
}

/// Every figure of the measure with this optimum must hold `expected` at its time, and there must
/// be some.
#[track_caller]
fn expect(report: &Report, measure: &str, optimum: Option<Optimum>, expected: impl Fn(f64) -> f64) {
    let figures: Vec<_> = report
        .figures
        .iter()
        .filter(|f| f.measure == measure && f.optimum == optimum)
        .collect();
    assert_eq!(
        figures.len(),
        if figures.iter().any(|figure| figure.time.is_some()) {
            20
        } else {
            1
        },
        "{measure}"
    );
    for figure in figures {
        let expected = expected(figure.time.unwrap_or(f64::NAN));
        assert!(
            holds(figure.bounds, expected),
            "{figure:?} misses {expected}"
        );
    }
}

#[test]
fn being_up_for_no_time_does_not_end_an_outage() {
    // Each attempt at repair is tested at once, and every second one fails the test.
    let unit = model(
        "ma module m s : [0..2]; <> s=0 -> 1 : (s'=1); <> s=1 -> 6 : (s'=2);
         [] s=2 -> 0.5 : (s'=0) + 0.5 : (s'=1); endmodule",
    );
    let report = report(&unit, Some("s=1"), 1.0);
    for (measure, value) in [
        ("failure_frequency", 0.75),
        ("mtbf", 4.0 / 3.0),
        ("mean_down_time", 1.0 / 3.0),
    ] {
        expect(&report, measure, None, |_| value);
    }
}

#[test]
fn being_down_for_no_time_is_one_failure() {
    let unit = model(
        "ma module m s : [0..3]; <> s=0 -> 2 : (s'=1); [] s>0 -> (s'=mod(s+1, 4)); endmodule",
    );
    expect(
        &report(&unit, Some("s=1 | s=3"), 1.0),
        "failure_frequency",
        None,
        |_| 2.0,
    );
}

#[test]
fn one_repairable_unit() {
    let unit = model(
        "ctmc module m up : bool init true; [] up -> 0.25 : (up'=false); [] !up -> 2 : (up'=true); endmodule",
    );
    // The second mission is long enough for the short cuts.
    for mission in [3.0, 1e9] {
        let report = report(&unit, Some("!up"), mission);
        for (measure, value) in [
            ("mttf", 4.0),
            ("unavailability", 1.0 / 9.0),
            ("nines", 9f64.log10()),
            ("downtime_per_year", 8760.0 / 9.0),
            ("failure_frequency", 2.0 / 9.0),
            ("mtbf", 4.5),
            ("mean_down_time", 0.5),
        ] {
            expect(&report, measure, None, |_| value);
        }
        expect(&report, "unreliability", None, |t| -(-0.25 * t).exp_m1());
        expect(&report, "point_unavailability", None, |t| {
            -(-2.25 * t).exp_m1() / 9.0
        });
        expect(&report, "downtime", None, |t| {
            (t + (-2.25 * t).exp_m1() / 2.25) / 9.0
        });
    }
}

#[test]
fn two_of_three_with_one_crew() {
    let lambda = 0.01;
    let mu = 0.5;
    let report = report(&model(TWO_OF_THREE), None, 1000.0);
    let ratio: f64 = lambda / mu;
    let shares = [1.0, 3.0 * ratio, 6.0 * ratio.powi(2), 6.0 * ratio.powi(3)];
    let total: f64 = shares.iter().sum();
    let frequency = shares[1] / total * 2.0 * lambda;
    expect(&report, "mttf", None, |_| {
        (5.0 * lambda + mu) / (6.0 * lambda * lambda)
    });
    expect(&report, "unavailability", None, |_| {
        (shares[2] + shares[3]) / total
    });
    expect(&report, "mtbf", None, |_| 1.0 / frequency);
    expect(&report, "mean_down_time", None, |_| (1.0 + ratio) / mu);

    // The decay rates are the roots of x^2 - (5 lambda + mu) x + 6 lambda^2.
    let fast =
        (5.0 * lambda + mu + ((5.0 * lambda + mu).powi(2) - 24.0 * lambda * lambda).sqrt()) / 2.0;
    let slow = 6.0 * lambda * lambda / fast;
    expect(&report, "unreliability", None, |t| {
        (slow * (-fast * t).exp_m1() - fast * (-slow * t).exp_m1()) / (fast - slow)
    });

    let way = &json(&report)["estimates"]["likeliest_failure"];
    assert_eq!(
        way["steps"][2],
        serde_json::json!({"fires": "fail", "state": "(down=2)"})
    );
    assert!((way["probability"].as_f64().unwrap() - 0.02 / 0.52).abs() < 1e-12);
}

#[test]
fn curves_of_a_stiff_chain_that_never_settles() {
    let worn = model(
        "ctmc module wear w : [0..2]; [] w<2 -> 1e-5 : (w'=w+1); endmodule
        module glitch g : bool; [] !g -> 1e-3 : (g'=true); [] g -> 3600 : (g'=false); endmodule",
    );
    let report = report(&worn, Some("w=1"), 4e5);
    expect(&report, "point_unavailability", None, |t| {
        1e-5 * t * (-1e-5 * t).exp()
    });
    expect(&report, "downtime", None, |t| {
        -1e5 * (-1e-5 * t).exp_m1() - t * (-1e-5 * t).exp()
    });
}

#[test]
fn best_and_worst_cases() {
    // After each repair a gentle or a harsh mode is picked; the harsh one also takes longer to
    // mend.
    let modes = model(
        "ma module m s : [0..4]; [gentle] s=0 -> (s'=1); [harsh] s=0 -> (s'=2);
        <> s=1 -> 0.1 : (s'=3); <> s=2 -> 1 : (s'=4); <> s=3 -> 4 : (s'=0); <> s=4 -> 2 : (s'=0); endmodule",
    );
    let report = report(&modes, Some("s>2"), 5.0);
    for (measure, least, most) in [
        ("mttf", 1.0, 10.0),
        ("unavailability", 1.0 / 41.0, 1.0 / 3.0),
        ("mtbf", 1.5, 10.25),
        ("mean_down_time", 0.25, 0.5),
    ] {
        expect(&report, measure, Some(Optimum::Min), |_| least);
        expect(&report, measure, Some(Optimum::Max), |_| most);
    }

    expect(&report, "unreliability", Some(Optimum::Min), |t| {
        -(-0.1 * t).exp_m1()
    });
    expect(&report, "unreliability", Some(Optimum::Max), |t| {
        -(-t).exp_m1()
    });
}

#[test]
fn measures_without_sense_are_explained() {
    let report = report(
        &model("ctmc module m up : bool init true; [] up -> 2 : (up'=false); endmodule"),
        Some("!up"),
        1.0,
    );
    for measure in ["failure_frequency", "mtbf", "mean_down_time"] {
        assert!(
            report
                .figures
                .iter()
                .all(|figure| figure.measure != measure)
        );
        assert!(
            report
                .remarks
                .iter()
                .any(|remark| remark.0 == measure && remark.1.contains("not repaired"))
        );
    }
}

/// The elasticities of the constants in a report, against central differences of `check`.
fn compare_elasticities(text: &str, down: &str, constants: [(&str, f64); 2]) {
    let estimates = &json(&report(&model(text), Some(down), 1.0))["estimates"]["elasticities"];
    for ((name, value), action) in constants.into_iter().zip(["fail", "repair"]) {
        for (measure, property) in [
            ("mttf", format!("T=? [F {down}]")),
            ("unavailability", format!("S=? [{down}]")),
        ] {
            let at = |factor: f64| {
                let mut options = ReadOptions::default();
                options.constants = vec![(name.to_owned(), format!("{:e}", value * factor))];
                ask(
                    &Model::from_bytes("model", text, &options).unwrap(),
                    &property,
                )
                .bounds
                .value()
                .ln()
            };

            let difference = (at(1.01) - at(1.0 / 1.01)) / (2.0 * 1.01f64.ln());
            for owner in [name, action]
                .into_iter()
                .filter(|owner| text.contains(owner))
            {
                let estimate = estimates
                    .as_array()
                    .unwrap()
                    .iter()
                    .find(|row| row["name"] == owner)
                    .unwrap();
                assert!(
                    (estimate[measure].as_f64().unwrap() - difference).abs() < 1e-3,
                    "{estimate} against {difference}"
                );
            }
        }
    }
}

#[test]
fn elasticities_match_finite_differences() {
    compare_elasticities(TWO_OF_THREE, "down>=2", [("lambda", 0.01), ("mu", 0.5)]);
    compare_elasticities(
        &TWO_OF_THREE.replace("0.01", "1e-9"),
        "down=3",
        [("lambda", 1e-9), ("mu", 0.5)],
    );

    // Too much fill for elimination, so the adjoint is solved iteratively.
    let copies: String = (1..12)
        .map(|i| format!("module m{i} = m0 [d0=d{i}] endmodule "))
        .collect();
    let units = format!(
        "ctmc const double lambda = 0.02; const double mu = 1;
        module m0 d0 : [0..1]; [] d0=0 -> lambda : (d0'=1); [] d0=1 -> mu : (d0'=0); endmodule {copies}"
    );
    let count = (0..12)
        .map(|i| format!("d{i}"))
        .collect::<Vec<_>>()
        .join("+");
    compare_elasticities(
        &units,
        &format!("{count}>8"),
        [("lambda", 0.02), ("mu", 1.0)],
    );
}

#[test]
fn birnbaum_importance() {
    let importance = |gate: &str| {
        let text = format!(
            "toplevel Top; Top or A Pair; Pair {gate} B C; A lambda=1e-12; B lambda=0.5 dorm=1; C lambda=2 dorm=1;"
        );
        let events = json(&report(&model(&text), None, 1.0))["estimates"]["importance"].clone();
        move |name: &str| {
            events
                .as_array()
                .unwrap()
                .iter()
                .find(|row| row["event"] == name)
                .map(|row| row["birnbaum"].as_f64().unwrap())
        }
    };

    let [b, c] = [0.5f64, 2.0].map(|rate| -(-rate).exp_m1());
    // A hot spare is a dynamic gate that fails just as an AND does.
    for (gate, events) in [
        ("and", &[("A", 1.0 - b * c), ("B", c), ("C", b)][..]),
        ("wsp", &[("B", c), ("C", b)]),
    ] {
        let birnbaum = importance(gate);
        events.iter().for_each(|&(name, expected)| {
            assert!(
                (birnbaum(name).unwrap() - expected).abs() < 1e-6,
                "{gate} {name}"
            )
        });
    }
}

#[test]
fn the_way_through_a_symmetric_tree_names_real_events() {
    let text = "toplevel Top; Top and Left Right; Left and A B; Right and C D; A lambda=1; B lambda=9; C lambda=1; D lambda=9;";
    let way = json(&report(&model(text), None, 1.0))["estimates"]["likeliest_failure"].clone();
    let mut events: Vec<&str> = way["steps"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|step| step["fires"].as_str())
        .collect();
    events.chunks_mut(2).for_each(<[_]>::sort_unstable);
    assert_eq!(events, ["B", "D", "A", "C"]);
    assert!((way["probability"].as_f64().unwrap() - 9.0 / 20.0 * 9.0 / 11.0 / 2.0).abs() < 1e-12);
}

#[test]
fn a_net_has_tokens_throughputs_and_its_confusion() {
    let report = report(&open("nets/failover.pnml"), Some("Down>0"), 24.0);
    expect(&report, "tokens(Down)", Some(Optimum::Max), |_| 4.0 / 104.0);
    let confusion = &json(&report)["confusion"];
    assert!(!confusion["cases"].as_array().unwrap().is_empty());
    assert_eq!(
        [
            &confusion["measures"][0]["value"],
            &confusion["measures"][1]["value"]
        ],
        [100.0, 1018.0]
    );
    assert!(
        report
            .figures
            .iter()
            .any(|figure| figure.measure.starts_with("throughput(")
                && figure.bounds.contains(1.0 / 104.0))
    );
}

#[test]
fn the_command_writes_tidy_csv() {
    let done = run(
        &["report", "-", "--mission", "10", "--points", "2"],
        TWO_OF_THREE,
    );
    let rows: Vec<Vec<&str>> = done
        .stdout
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(
        (done.status, &rows[0][..]),
        (
            0,
            &["measure", "time", "optimum", "value", "lower", "upper"][..]
        )
    );

    let times: Vec<&str> = rows
        .iter()
        .filter(|row| row[0] == "unreliability")
        .map(|row| row[1])
        .collect();
    assert_eq!(times, ["5", "10"]);
    assert_eq!(
        run(&["report", "nets/disks.pnml", "--mission", "1"], "").status,
        2
    );
    assert_eq!(
        run(&["report", "-", "--mission", "0"], TWO_OF_THREE).status,
        2
    );
}

//! `--engine auto`, and the studies that go through it.

use petrima::{
    Engine, ErrorKind, ImcaObjective, ImcaQuery, Optimum, ReportOptions, Settings, Shortfall,
};
use serde_json::Value;

use crate::common::{holds, model, run};

/// Faults arrive at rate 2 without end, so no search can store every state. The system is down
/// after exactly two.
const ENDLESS: &str = "ctmc module m n : int; [] true -> 2 : (n'=n+1); endmodule
    label \"failed\" = n=2; rewards n=2 : 1; endrewards";

fn poisson(mean: f64, count: i32) -> f64 {
    (-mean).exp() * mean.powi(count) / (1..=count).map(f64::from).product::<f64>()
}

fn json(arguments: &[&str], input: &str) -> Value {
    let done = run(&[arguments, &["--format", "json"]].concat(), input);
    assert_eq!(done.status, 0, "{}", done.stderr);
    serde_json::from_str(&done.stdout).unwrap()
}

#[test]
fn each_result_names_the_method_that_found_it() {
    let chain =
        "ctmc module m n : [0..9]; [] n<9 -> 2 : (n'=n+1); endmodule label \"failed\" = n>0;";
    let tree = "toplevel T; T and A B; A lambda=1; B lambda=3;";
    let cases = [
        (chain, &[][..], "explicit"),
        (chain, &["--engine", "explicit"], "explicit"),
        (chain, &["--engine", "truncate"], "truncate"),
        (chain, &["--engine", "abstract"], "abstract"),
        (tree, &[], "modular"),
        (tree, &["--no-reduce"], "explicit"),
    ];
    for (text, flags, method) in cases {
        let question = ["check", "-", "-p", "P=? [F<=1 \"failed\"]"];
        let found = json(&[&question, flags].concat(), text);
        assert_eq!(found["results"][0]["method"], method, "{flags:?}");
    }
}

#[test]
fn an_endless_model_falls_back_on_truncation() {
    let results = model(ENDLESS)
        .check(&["R=? [I=1.5]"], &Settings::default())
        .unwrap();
    let outcome = &results.outcomes[0];
    assert_eq!(outcome.method(), Some("truncate"));
    assert_eq!(outcome.shortfall(), None);
    assert!(holds(outcome.bounds, poisson(3.0, 2)), "{outcome:?}");
}

#[test]
fn a_limit_on_states_means_to_stop_there() {
    let mut settings = Settings::default();
    settings.max_states = Some(3);
    let error = model(ENDLESS)
        .check(&["R=? [I=1.5]"], &settings)
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);

    settings.engine = Engine::Truncate;
    let results = model(ENDLESS).check(&["R=? [I=1.5]"], &settings).unwrap();
    assert_eq!(results.outcomes[0].shortfall(), Some(Shortfall::Size));
    assert!(holds(results.outcomes[0].bounds, poisson(3.0, 2)));
}

#[test]
fn a_report_gives_the_measures_that_its_engine_supports() {
    let mut settings = Settings::default();
    settings.engine = Engine::Truncate;
    let mut options = ReportOptions::new(1.5);
    options.points = 3;
    options.accepts_fewer_measures = true;
    let report = model(ENDLESS).report(&options, &settings).unwrap();

    let expected = [
        ("unreliability", 1.0 - poisson(3.0, 0) - poisson(3.0, 1)),
        ("point_unavailability", poisson(3.0, 2)),
    ];
    for (measure, value) in expected {
        let figure = report
            .figures
            .iter()
            .find(|own| own.measure == measure && own.time == Some(1.5))
            .unwrap();
        assert_eq!(figure.method(), Some("truncate"));
        assert_eq!(figure.limit, None);
        assert!(holds(figure.bounds, value), "{figure:?}");
    }

    assert!(report.figures.iter().all(|own| own.measure != "mttf"));
    assert!(report.remarks.iter().any(|(measure, _)| measure == "mttf"));
}

#[test]
fn a_sweep_uses_the_named_engine_at_every_point() {
    let text = ENDLESS.replace("-> 2 :", "-> r :") + " const double r;";
    let question = ["-p", "R=? [I=1]", "-c", "r=1:3", "--engine", "truncate"];
    let found = json(&[&["check", "-"][..], &question].concat(), &text);
    let points = found["results"].as_array().unwrap();
    assert_eq!(points.len(), 3);
    for (result, rate) in points.iter().zip([1.0, 2.0, 3.0]) {
        assert_eq!(result["method"], "truncate");
        let bounds = result["lower"].as_f64().unwrap()..=result["upper"].as_f64().unwrap();
        assert!(bounds.contains(&poisson(rate, 2)), "{result}");
    }
}

#[test]
fn a_call_of_imca_uses_the_named_engine() {
    let mut settings = Settings::default();
    settings.engine = Engine::Truncate;
    let mut query = ImcaQuery::default();
    query.optima = vec![Optimum::Max];
    query.objectives = vec![ImcaObjective::TimedReach];
    query.to = Some(1.5);
    let printed = model(ENDLESS).imca(&query, &settings).unwrap();

    let line = printed
        .text()
        .lines()
        .find(|line| line.starts_with("Maximal"))
        .unwrap();
    let value: f64 = line.rsplit(' ').next().unwrap().parse().unwrap();
    let exact = 1.0 - poisson(3.0, 0) - poisson(3.0, 1);
    assert!((value - exact).abs() < 1e-6);
}

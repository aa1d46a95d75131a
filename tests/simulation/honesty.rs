//! A statistical interval never passes for bounds, and what runs cannot tell is said.

use std::time::Duration;

use petrima::{Engine, Policy, ReportOptions, Settings, Shortfall, Style};

use super::common::{model, open, run};
use super::{UNIT, WEAR, expect, settings, simulate};

#[test]
fn every_output_marks_a_statistical_interval() {
    let results = model(UNIT)
        .check(&["LRA=? [Down=1]"], &settings(0.1, 0.95))
        .unwrap();
    let table = results.render(Style::Table);
    assert!(
        table.text().contains("95% confidence interval") && !table.text().contains("guaranteed")
    );
    assert!(
        results.render(Style::Csv).text().contains(",confidence\n")
            && results.render(Style::Csv).text().ends_with(",0.95\n")
    );
    assert!(
        results
            .render(Style::Json)
            .text()
            .contains("\"confidence\": 0.95")
    );
    assert_eq!(
        serde_json::to_value(&results.outcomes[0]).unwrap()["confidence"],
        0.95
    );
    assert!(results.notes[0].contains("asymptotic"));

    let swept = model(UNIT)
        .with_constants(&[("T", "1:3")])
        .unwrap()
        .sweep(&["P=? [F<=T Down=1]"], &settings(0.1, 0.95), |_| {})
        .unwrap();
    for output in [swept.render(Style::Table), swept.plot()] {
        assert!(
            output.text().contains("95% confidence interval"),
            "{}",
            output.text()
        );
    }
}

#[test]
fn a_report_has_bands_from_one_set_of_runs() {
    let mut options = ReportOptions::new(4.0);
    options.points = 4;
    let report = model(UNIT)
        .report(&options, &settings(0.05, 0.9999))
        .unwrap();
    let first_failure = |time: f64| -f64::exp_m1(-0.25 * time);
    for (measure, time, expected) in [
        ("mttf", None, 4.0),
        ("unavailability", None, 0.2),
        ("failure_frequency", None, 0.2),
        ("mean_down_time", None, 1.0),
        ("unreliability", Some(1.0), first_failure(1.0)),
        ("unreliability", Some(3.0), first_failure(3.0)),
        ("point_unavailability", Some(1.0), first_failure(1.0)),
        ("downtime", Some(1.0), 1.0 - 4.0 * first_failure(1.0)),
    ] {
        let figure = report
            .figures
            .iter()
            .find(|own| own.measure == measure && own.time == time)
            .expect(measure);
        assert!(
            figure.bounds.contains(expected) && figure.limit.is_none(),
            "{figure:?} misses {expected}"
        );
    }
    assert!(
        report
            .figures
            .iter()
            .all(|figure| figure.confidence() == Some(0.9999))
    );
    let page = report.render(Style::Table);
    assert!(
        page.text()
            .contains("a band is a 99.99% confidence interval")
            && !page.text().contains("Each true value")
    );
    assert!(
        report
            .render(Style::Csv)
            .text()
            .starts_with("measure,time,optimum,value,lower,upper,confidence\n")
    );
}

#[test]
fn the_default_engine_never_simulates_and_any_does_only_where_it_must() {
    // Independent units would be solved apart.
    let wear = model(&WEAR.replace(
        "uniform(1, 3);",
        "uniform(1, 3), when Down[1] + Down[2] + Down[3] < 3 | i = 1;",
    ));
    let asked = ["T=? [F sum(i in 1..3, Down[i]) = 1]", "LRA=? [Down[1] = 1]"];
    let error = wear
        .check(&asked, &Settings::default())
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("overlap") && error.contains("--engine simulate"),
        "{error}"
    );
    let mut any = Settings::default();
    any.engine = Engine::Any;
    let results = wear.check(&asked, &any).unwrap();
    assert_eq!(
        results
            .outcomes
            .iter()
            .map(|own| own.confidence())
            .collect::<Vec<_>>(),
        [None, Some(0.99)]
    );
    assert!(results.outcomes[0].bounds.upper() / results.outcomes[0].bounds.lower() < 1.000_002);
    let table = results.render(Style::Table);
    assert!(
        table.text().contains("] guaranteed\n") && table.text().contains("] statistical\n"),
        "{}",
        table.text()
    );
}

#[test]
fn no_hit_gives_an_upper_limit() {
    let never = model("place A = 1, B; transition t: A ->, rate 1;");
    let outcome = simulate(&never, "P=? [F<=1 B=1]", &settings(0.1, 0.99));
    assert_eq!(
        (outcome.shortfall(), outcome.bounds.lower()),
        (Some(Shortfall::NoHit), 0.0)
    );
    assert!(outcome.bounds.upper() > 0.0 && outcome.bounds.upper() < 1e-5);
}

#[test]
fn runs_that_never_end_are_accounted_for() {
    // Half of the runs count for ever, so that no search can tell that they are lost.
    let lost = model(
        "place S = 1, Won, N; transition win: S -> Won, rate 1; transition lose: S -> N, rate 1; transition count: N -> 2*N, rate 1;",
    );
    let mut patient = settings(0.1, 0.99);
    patient.timeout = Some(Duration::from_secs(2));
    let outcome = simulate(&lost, "P=? [F Won=1]", &patient);
    assert!(
        outcome.bounds.contains(0.5) && outcome.bounds.upper() > 0.99,
        "{outcome:?}"
    );
    assert!(outcome.limit.unwrap().contains("cut off"));
    // Here they go round in a few states, which shows that they are.
    let trapped = model(
        "place S = 1, Won, N; transition win: S -> Won, rate 1; transition lose: S -> N, rate 1; transition spin: N -> N, rate 1;",
    );
    expect(
        &trapped,
        0.2,
        &[
            ("P=? [F Won=1]", 0.5, "simulation"),
            ("T=? [F Won=1]", f64::INFINITY, "simulation"),
        ],
    );
}

#[test]
fn a_timeout_gives_the_interval_so_far() {
    let done = run(
        &[
            "check",
            "-",
            "-p",
            "P=? [F<=1 Down=1]",
            "--engine",
            "simulate",
            "--precision",
            "1e-7",
            "--timeout",
            "1",
            "--format",
            "json",
        ],
        UNIT,
    );
    let result = &serde_json::from_str::<serde_json::Value>(&done.stdout).unwrap()["results"][0];
    assert!(
        done.status == 3 && done.stderr.contains("confidence interval"),
        "{}",
        done.stderr
    );
    assert!(
        result["lower"].as_f64().unwrap() > 0.1 && result["upper"].as_f64().unwrap() < 0.35,
        "{result}"
    );
}

#[test]
fn choices_that_matter_are_refused_until_they_are_settled() {
    let failover = open("nets/failover.petri");
    let mut settings = settings(0.05, 0.9999);
    let error = failover
        .check(&["Tmax=? [F Down>0]"], &settings)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("`wake`") && error.contains("--choices uniform"),
        "{error}"
    );

    let policy =
        Policy::from_bytes("best.csv", "state,choice\n\"(Asleep=1, Alarm=1)\",wake\n").unwrap();
    let outcome = failover
        .check_under(&policy, &["Tmin=? [F Down>0]"], &settings)
        .unwrap()
        .outcomes
        .remove(0);
    assert!(
        outcome.bounds.contains(1018.0) && outcome.optimum.is_none(),
        "{outcome:?}"
    );

    // A crash is then covered with the chance 0.45, and a repair takes 2.
    settings.makes_uniform_choices = true;
    let outcome = simulate(&failover, "Tmax=? [F Down>0]", &settings);
    assert!(
        outcome.bounds.contains((100.0 + 0.45 * 2.0) / 0.55) && outcome.optimum.is_none(),
        "{outcome:?}"
    );

    let concurrent = model(
        "place S = 1, A, B, Done; transition fork: S -> A + B, rate 1; transition a: A -> Done, immediate; transition b: B -> Done, immediate;",
    );
    expect(&concurrent, 0.1, &[("T=? [F Done=2]", 1.0, "simulation")]);
}

#[test]
fn one_run_can_be_looked_at() {
    let text = "place A = 2, B; transition step: A -> B, delay fixed(1.5);";
    let done = run(&["simulate", "-", "--until", "4", "--format", "csv"], text);
    assert_eq!(
        done.stdout,
        "time,fires,A,B\n0,,2,0\n1.5,step,1,1\n3,step,0,2\n"
    );
    let trace = model(text).trace(2.0, None, &Settings::default()).unwrap();
    assert!(
        trace
            .render(Style::Table)
            .text()
            .ends_with("1.5   step   (A=1, B=1)\n")
    );
    assert_eq!(trace.plot().text().matches("<polyline").count(), 2);
    let endless = run(&["simulate", "-", "--until", "1e9"], UNIT);
    assert!(
        endless.status == 3 && endless.stderr.contains("at most"),
        "{}",
        endless.stderr
    );
}

#[test]
fn an_average_over_runs_that_are_too_short_falls_short() {
    let stiff = model(
        "place Up = 1, Down, A = 1; transition spin: A -> A, rate 1000; transition fail: Up -> Down, rate 1e-3; transition mend: Down -> Up, rate 1e-3;",
    );
    assert_eq!(
        simulate(&stiff, "LRA=? [Up=1]", &settings(0.1, 0.9)).shortfall(),
        Some(Shortfall::Unsettled)
    );
}

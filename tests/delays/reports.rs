//! Reports and sweeps on nets with clocks.

use petrima::{Model, ReadOptions, Report, ReportOptions, Settings, Style};

use super::common::{holds, path};
use super::{net, unit};

fn report(text: &str, mission: f64) -> Report {
    let mut options = ReportOptions::new(mission);
    options.points = 5;
    net(text).report(&options, &Settings::default()).unwrap()
}

#[track_caller]
fn assert_figure(report: &Report, measure: &str, time: Option<f64>, expected: f64) {
    let figure = report
        .figures
        .iter()
        .find(|own| own.measure == measure && own.time == time)
        .expect(measure);
    assert!(
        holds(figure.bounds, expected) && figure.limit.is_none(),
        "{figure:?} misses {expected}"
    );
}

#[test]
fn a_sawtooth_has_both_sides_of_each_jump() {
    let text = "place Up = 1; transition fail: Up ->, rate 0.1; transition test: (Up)*Up -> Up, delay fixed(0.7); label \"failed\" = Up = 0;";
    let report = report(text, 2.5);
    let peak = -f64::exp_m1(-0.07);
    for time in [0.7, 1.4, 2.1] {
        assert_figure(&report, "point_unavailability_before", Some(time), peak);
        assert_figure(&report, "point_unavailability", Some(time), 0.0);
    }
    assert_figure(
        &report,
        "point_unavailability",
        Some(1.0),
        -f64::exp_m1(-0.03),
    );
    assert_figure(&report, "failure_frequency", None, peak / 0.7);

    // The line falls straight down at each test.
    let page = report.render(Style::Table).text().to_owned();
    let line = page
        .split("Point unavailability")
        .last()
        .unwrap()
        .split("points=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let places: Vec<&str> = line
        .split(' ')
        .map(|point| point.split(',').next().unwrap())
        .collect();
    assert_eq!(
        places.windows(2).filter(|pair| pair[0] == pair[1]).count(),
        3,
        "{line}"
    );
}

#[test]
fn delays_have_their_elasticities() {
    let report = report(
        &unit("delay weibull(shape=2, scale=100)", "delay uniform(1, 3)"),
        50.0,
    );
    let life = 50.0 * std::f64::consts::PI.sqrt();
    assert_figure(&report, "mttf", None, life);
    assert_figure(&report, "mean_down_time", None, 2.0);
    assert_figure(&report, "throughput(mend)", None, 1.0 / (life + 2.0));
    assert_figure(&report, "unreliability", Some(50.0), -f64::exp_m1(-0.25));
    let available = life / (life + 2.0);
    for (name, mttf, unavailability) in [
        ("fail (scale)", 1.0, -available),
        ("mend (b)", 0.0, 0.75 * available),
    ] {
        let own = report
            .sensitivities()
            .iter()
            .find(|own| own.name == name)
            .expect(name);
        assert!(
            (own.mttf.unwrap() - mttf).abs() < 1e-4
                && (own.unavailability.unwrap() - unavailability).abs() < 1e-4,
            "{own:?}"
        );
    }
    assert!(report.render(Style::Table).text().contains("uniform(1, 3)"));
}

#[test]
fn a_report_gives_what_comes_before_an_overlap() {
    let text = "place Up = 2, Down; transition fail: Up -> Down, rate 0.1, servers inf;
        transition mend: Down -> Up, delay fixed(1), servers inf; label \"failed\" = Up = 0;";
    let report = report(text, 5.0);
    assert_figure(&report, "mttf", None, 10.0 - 5.0 / f64::exp_m1(-0.1));
    assert!(
        report
            .remarks
            .iter()
            .any(|(measure, text)| measure == "unavailability" && text.contains("overlap"))
    );
}

#[test]
fn a_period_can_be_swept() {
    let mut options = ReadOptions::default();
    options.constants = [("period", "1000:1000:3000"), ("beta", "1")]
        .map(|(name, value)| (name.into(), value.into()))
        .to_vec();
    let sweep = Model::open(path("nets/safety.petri"), &options)
        .unwrap()
        .sweep(&["PFDavg"], &Settings::default(), |_| {})
        .unwrap();
    for (point, x) in sweep.points.into_iter().zip([2e-3, 4e-3, 6e-3]) {
        let expected =
            x / 2.0 * (1.0 - x / 3.0 * (1.0 - x / 4.0 * (1.0 - x / 5.0 * (1.0 - x / 6.0))));
        assert!(holds(point.result.unwrap().outcomes[0].bounds, expected));
    }
}

//! Sweeps over constants and over time bounds.

use serde_json::Value;

use crate::{TWO_OF_THREE, common::run};

const UNIT: &str = "ctmc const double rate; const double T; module m up : bool init true; [] up -> rate : (up'=false); endmodule";

fn results(arguments: &[&str], model: &str) -> Vec<Value> {
    let done = run(
        &[&["check", "-", "--format", "json"], arguments].concat(),
        model,
    );
    assert_eq!(done.status, 0, "{}", done.stderr);
    serde_json::from_str::<Value>(&done.stdout).unwrap()["results"]
        .as_array()
        .unwrap()
        .clone()
}

#[track_caller]
fn expect(result: &Value, expected: f64) {
    let [lower, upper] = ["lower", "upper"].map(|end| result[end].as_f64().unwrap());
    assert!(
        lower <= expected && expected <= upper,
        "{result} misses {expected}"
    );
}

#[test]
fn a_grid_of_rates_and_times() {
    let found = results(
        &[
            "-c",
            "T=0:0.5:2,rate=0.1:0.1:0.3",
            "-p",
            "P=? [F<=2*T !up]",
            "-p",
            "T=? [F !up]",
        ],
        UNIT,
    );
    assert_eq!(found.len(), 2 * 5 * 3);
    for (index, pair) in found.chunks(2).enumerate() {
        let time = 0.5 * (index / 3) as f64;
        let rate = [0.1, 0.2, 0.3][index % 3];
        assert_eq!(
            ["T", "rate"].map(|name| pair[0]["constants"][name].as_f64().unwrap()),
            [time, rate]
        );
        expect(&pair[0], -f64::exp_m1(-2.0 * time * rate));
        expect(&pair[1], 1.0 / rate);
    }
}

#[test]
fn a_time_bound_that_the_model_uses_too() {
    let model = UNIT
        .replace("const double T;", "const double T = 9;")
        .replace("-> rate", "-> rate/T/T");
    for (result, time) in results(&["-c", "rate=1,T=1:3", "-p", "P=? [F<=T !up]"], &model)
        .iter()
        .zip([1.0, 2.0, 3.0])
    {
        expect(result, -f64::exp_m1(-1.0 / time));
    }
}

#[test]
fn a_sweep_over_steps_and_over_the_start_of_a_window() {
    let coin = "dtmc module m h : bool; [] !h -> 0.5 : (h'=true) + 0.5 : true; endmodule";
    for (result, steps) in results(&["-c", "k=1:4", "-p", "P=? [F<=k h]"], coin)
        .iter()
        .zip(1..)
    {
        expect(result, 1.0 - 0.5f64.powi(steps));
    }
    for (result, time) in results(&["-c", "rate=1,T=1:3", "-p", "P=? [up U[T,T+1] !up]"], UNIT)
        .iter()
        .zip([1.0, 2.0, 3.0])
    {
        expect(result, f64::exp(-time) - f64::exp(-time - 1.0));
    }
}

#[test]
fn a_point_that_fails_does_not_stop_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("plot.svg");
    let arguments = [
        "check",
        "-",
        "-c",
        "rate=-1:2:3",
        "-p",
        "T=? [F !up]",
        "--format",
        "csv",
        "--plot",
        plot.to_str().unwrap(),
    ];

    let done = run(&arguments, UNIT);
    let rates: Vec<&str> = done
        .stdout
        .lines()
        .filter_map(|line| line.rsplit(',').next())
        .collect();
    assert_eq!((done.status, rates), (1, vec!["rate", "1", "3"]));
    assert!(
        done.stderr.contains("at rate=-1") && done.stderr.contains("negative"),
        "{}",
        done.stderr
    );
    assert_eq!(
        std::fs::read_to_string(plot)
            .unwrap()
            .matches("<circle")
            .count(),
        2
    );
}

#[test]
fn reports_are_swept_too() {
    let done = run(
        &[
            "report",
            "-",
            "--mission",
            "1",
            "--points",
            "1",
            "-c",
            "mu=1:2",
        ],
        TWO_OF_THREE,
    );

    let rows: Vec<Vec<&str>> = done
        .stdout
        .lines()
        .map(|line| line.split(',').collect())
        .filter(|row: &Vec<_>| row[0] == "mttf")
        .collect();
    assert_eq!(
        rows.iter().map(|row| row[6]).collect::<Vec<_>>(),
        ["1", "2"]
    );
    for (row, mu) in rows.iter().zip([1.0, 2.0]) {
        assert!((row[3].parse::<f64>().unwrap() / ((0.05 + mu) / 6e-4) - 1.0).abs() < 1e-6);
    }
}

#[test]
fn bad_ranges_and_commands_without_sweeps() {
    for range in ["rate=3:1", "rate=1:0:2", "rate=0:1e-9:1"] {
        assert_eq!(
            run(&["check", "-", "-c", range, "-p", "T=? [F !up]"], UNIT).status,
            2,
            "{range}"
        );
    }

    let whole = UNIT.replace("double T", "int T");
    assert_eq!(
        run(
            &[
                "check",
                "-",
                "-c",
                "rate=1,T=0.5:0.5:1.5",
                "-p",
                "P=? [F<=T !up]"
            ],
            &whole
        )
        .status,
        1
    );
    assert_eq!(run(&["info", "-", "-c", "rate=1:2"], UNIT).status, 2);
    assert_eq!(
        run(
            &["check", "-", "-c", "rate=1,other=1:2", "-p", "T=? [F !up]"],
            UNIT
        )
        .status,
        1
    );
}

#[test]
fn a_sweep_over_many_times_gives_each_its_own_value() {
    // Beside a fast ring, so that each time has a range of Poisson weights of its own.
    let model = "ctmc const double T; module m up : bool init true; x : [0..2];
        [] up -> 0.001 : (up'=false); [] true -> 5+x : (x'=mod(x+1,3)); endmodule";
    let all = results(
        &[
            "-p",
            "P=? [F<=T !up]",
            "-p",
            "R{up?1:0}=? [C<=T]",
            "-c",
            "T=1:600",
            "--no-reduce",
        ],
        model,
    );
    assert_eq!(all.len(), 1200);
    for (pair, time) in all.chunks(2).zip(1..) {
        let failed = -(-0.001 * f64::from(time)).exp_m1();
        expect(&pair[0], failed);
        expect(&pair[1], 1e3 * failed);
    }
}

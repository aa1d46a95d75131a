//! How bounds that did not close are shown.

use std::sync::{Arc, atomic::AtomicBool};

use petrima::{ReadOptions, ReportOptions, Settings, Style, TimeUnit};

use crate::common::{model, run};

/// A choice keeps the analyses from finishing before their first look at the clock.
const UNIT: &str =
    "ma const double T; module m s : [0..3]; <> s=0 -> 1 : (s'=1); [] s=1 -> (s'=2); [] s=1 -> (s'=3);
    <> s=2 -> 1e3 : (s'=0); <> s=3 -> 2e3 : (s'=0); endmodule";

/// Interrupts the work once its states are explored.
fn cut_short() -> Settings {
    let flag = Arc::new(AtomicBool::new(false));
    let mut settings = Settings::default();
    settings.interrupt = Some(flag.clone());
    settings.on_progress(move |progress| {
        flag.fetch_or(
            progress.task != "exploring states",
            std::sync::atomic::Ordering::Relaxed,
        );
    });
    settings
}

/// Truncated to one state, the chance of reaching the end of this chain is known to lie in [0, 1 -
/// e^-T].
const CHAIN: &str = "ctmc const double T; module m x : [0..9]; [] x<9 -> 1 : (x'=x+1); endmodule";
const TRUNCATED: [&str; 8] = [
    "check",
    "-",
    "-p",
    "P=? [F<=T x=9]",
    "--engine",
    "truncate",
    "--max-states",
    "2",
];

#[test]
fn a_table_shows_no_value_between_wide_bounds_but_csv_keeps_its_cells() {
    let table = run(&[&TRUNCATED[..], &["-c", "T=5"]].concat(), CHAIN);
    let cells: Vec<&str> = table
        .stdout
        .lines()
        .nth(1)
        .unwrap()
        .split("  ")
        .filter(|cell| !cell.is_empty())
        .map(str::trim)
        .collect();
    assert_eq!((table.status, cells[2]), (3, "-"), "{}", table.stdout);

    let csv = run(
        &[&TRUNCATED[..], &["-c", "T=5", "--format", "csv"]].concat(),
        CHAIN,
    );
    let row: Vec<&str> = csv.stdout.lines().nth(1).unwrap().split(',').collect();
    assert!(
        row.len() == 7 && row[3].parse::<f64>().is_ok(),
        "{}",
        csv.stdout
    );
}

#[test]
fn a_plot_draws_wide_bounds_as_bars_and_no_line() {
    let plot = |most: &str| {
        let arguments = [
            &TRUNCATED[..7],
            &[most, "-c", "T=4:6", "-o", "/dev/null", "--plot", "-"],
        ]
        .concat();
        run(&arguments, CHAIN).stdout
    };
    let open = plot("2");
    let closed = plot("100");
    assert!(
        open.contains("did not close") && !open.contains("<polyline") && !open.contains("<circle"),
        "{open}"
    );
    assert!(
        !closed.contains("did not close") && closed.contains("<polyline"),
        "{closed}"
    );
}

#[test]
fn a_report_that_falls_short_marks_its_rows_and_keeps_downtime_within_the_mission() {
    let mut reading = ReadOptions::default();
    reading.constants.push(("T".into(), "1".into()));
    let unit = petrima::Model::from_bytes("unit", UNIT, &reading).unwrap();
    let mut options = ReportOptions::new(12_345.678_901_2);
    options.down = Some("s>1".into());
    options.points = 3;
    options.time_unit = Some(TimeUnit::Hour);
    let report = unit.report(&options, &cut_short()).unwrap();

    let csv = report.render(Style::Csv);
    assert!(
        csv.text()
            .starts_with("measure,time,optimum,value,lower,upper,limit\n"),
        "{}",
        csv.text()
    );

    let downtimes: Vec<&str> = csv
        .text()
        .lines()
        .filter(|line| line.starts_with("downtime,"))
        .collect();
    assert_eq!(downtimes.len(), 6);
    for row in downtimes
        .iter()
        .map(|line| line.split(',').collect::<Vec<_>>())
    {
        let [time, upper] = [1, 5].map(|cell| row[cell].parse::<f64>().unwrap());
        assert!(
            upper <= time && row[6] == "the work was interrupted",
            "{row:?}"
        );
    }
    let page = report.render(Style::Table);
    assert!(page.text().contains("Only bounds are known") && page.text().contains("did not close"));
}

#[test]
fn a_complete_report_has_no_column_for_limits() {
    let mut options = ReportOptions::new(1.0);
    options.down = Some("x=1".into());
    let unit = model("ctmc module m x : [0..1]; [] true -> 1 : (x'=1-x); endmodule");
    let report = unit.report(&options, &Settings::default()).unwrap();
    assert!(
        report
            .render(Style::Csv)
            .text()
            .starts_with("measure,time,optimum,value,lower,upper\n")
    );
}

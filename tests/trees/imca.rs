//! The rest of IMCA's command line.

use std::fs;

use super::{common::*, *};

/// Up for 1 at a reward of 2. Then a repair is chosen: one of mean 1 for nothing, or one of mean
/// 1/4 for 3. Being down earns 8.
const MODEL: &str = "#INITIALS\nup\n#GOALS\nslow\nfast\n#TRANSITIONS\nup ! 2\n* pick 1\npick wait\n* slow 1\n\
    pick pay 3\n* fast 1\nslow ! 8\n* up 1\nfast ! 8\n* up 4\n";

fn call(text: &str, flags: &str) -> (Run, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.ma"), text).unwrap();
    let mut command = command(
        &["imca"]
            .into_iter()
            .chain(flags.split(' '))
            .collect::<Vec<_>>(),
    );
    command.current_dir(folder.path());
    (finish(command, ""), folder)
}

fn results(text: &str, flags: &str) -> Vec<String> {
    let (run, _) = call(text, flags);
    assert_eq!(run.status, 0, "{}", run.stderr);
    run.stdout
        .lines()
        .filter(|line| !line.starts_with(['#', 'C']))
        .map(str::to_owned)
        .collect()
}

#[test]
fn objectives_come_in_imcas_order_and_words() {
    let expected = [
        "Maximal unbounded reachability: 1",
        "Minimal unbounded reachability: 1",
        "Maximal expected time: 1",
        "Minimal expected time: 1",
        "Maximal expected reward: 5",
        "Minimal expected reward: 2",
        "Maximal LRA: 0.5",
        "Minimal LRA: 0.2",
        "Maximal LRR: 4",
        "Minimal LRR: 1.6",
    ];
    assert_eq!(
        results(MODEL, "-lrr -lra -min -er a.ma -et -ub -max -max -imc"),
        expected
    );
    assert_eq!(
        results(MODEL, "a.ma -min -et -val"),
        ["Minimal expected time value iteration: 1"]
    );

    let without_goals = MODEL.replace("slow\nfast\n", "");
    assert_eq!(
        results(&without_goals, "a.ma -max -lrr -et"),
        ["Maximal expected time: 1e+100", "Maximal LRR: 5.6"]
    );
}

#[test]
fn rewards_within_a_window_and_as_a_series() {
    let unit = "#INITIALS\nup\n#GOALS\n#TRANSITIONS\nup ! 1\n* down 1\n";
    let expected = [
        "tb=0.5 Minimal time-bounded accumulated reward: 0.3934693403  (Real tb=0.5)",
        "tb=1 Minimal time-bounded reward reachability probability: 0.6321205588",
    ];
    assert_eq!(
        results(unit, "a.ma -min -tr --to 1 -i 0.5 -b 0.5"),
        expected
    );

    let value = |flags: &str, line: usize| {
        results(unit, flags)[line]
            .split(": ")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    assert!((value("a.ma -max -tr -T 2 --from 1", 0) - (decay(1.0) - decay(2.0))).abs() <= 5e-7);
    assert!((value("a.ma -max -tr -T 2 -i 0.1", 15) - (1.0 - decay(1.5))).abs() <= 5e-7);
    assert_eq!(value("a.ma -max -tb -T 1 -F 2", 0), 0.0);
}

#[test]
fn end_components_and_drawings_need_no_optimum() {
    assert_eq!(
        results(MODEL, "a.ma -mec"),
        ["MEC #1: 4 States", "{up,pick,slow,fast}"]
    );
    let (run, folder) = call(MODEL, "a.ma -dot -unknown");
    assert!(
        run.status == 0 && run.stderr.contains("`-unknown` is ignored"),
        "{}",
        run.stderr
    );
    assert!(
        fs::read_to_string(folder.path().join("a.ma.dot"))
            .unwrap()
            .starts_with("digraph")
    );
}

#[test]
fn mistakes_exit_with_1_and_print_no_result() {
    let cases = [
        ("-max -ub", "no model"),
        ("b.ma -max -ub", "cannot read b.ma"),
        ("a.ma -ub", "-min, -max or both"),
        ("a.ma -max", "no objective"),
        ("a.ma -max -tb", "-T"),
        ("a.ma -max -tb -T", "expected a number"),
        ("a.ma -max -tb -T 1 -T 2", "twice"),
        ("a.ma -max -tb -T -1", "0 or more"),
        ("a.ma -max -tb -T nan", "0 or more"),
        ("a.ma -max -tb -T 1 -e 0", "positive"),
        ("a.ma -max -tb -T 1 -e 1e-30", "cannot be brought within"),
        ("a.ma -max -tb -T 1 -i 1e-30", "million points"),
    ];

    for (flags, cause) in cases {
        let (run, _) = call(MODEL, flags);
        assert_eq!((run.status, &*run.stdout), (1, ""), "{flags}");
        assert!(
            run.stderr.starts_with("ERROR: ") && run.stderr.contains(cause),
            "{flags}: {}",
            run.stderr
        );
    }
}

//! Writing policies, following them, and every state's bounds.

use petrima::{Policy, Settings, Style};

use crate::common::{holds, model, run};

/// After a first delay: one step at rate 1, or two at rate 3 each.
const RACE: &str =
    "ma module m s : [0..5]; <> s=0 -> 1 : (s'=1); [single] s=1 -> (s'=2); [double] s=1 -> (s'=3);
    <> s=2 -> 1 : (s'=5); <> s=3 -> 3 : (s'=4); <> s=4 -> 3 : (s'=5); endmodule";

fn under(policy: &str, property: &str) -> petrima::Result<petrima::Results> {
    model(RACE).check_under(
        &Policy::from_bytes("policy.csv", policy)?,
        &[property],
        &Settings::default(),
    )
}

#[test]
fn the_switch_lies_where_the_routes_are_equally_good() {
    let (_, policy) = model(RACE)
        .optimise("Pmax=? [F<=2 s=5]", &Settings::default())
        .unwrap();
    let text = policy.render(Style::Csv);
    let rows: Vec<Vec<&str>> = text
        .text()
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(
        rows.iter().map(|row| (row[0], row[1])).collect::<Vec<_>>(),
        [("(s=1)", "double"), ("(s=1)", "single")]
    );

    // With `left` to go, e^(2 left) = 1 + 3 left.
    let left = (0..200).fold(0.4f64, |t, _| (1.0 + 3.0 * t).ln() / 2.0);
    assert!(
        (rows[1][2].parse::<f64>().unwrap() - (2.0 - left)).abs() < 1e-3,
        "{rows:?}"
    );
    assert_eq!(
        policy
            .plot(Some("s = 1"))
            .unwrap()
            .text()
            .matches("<title>from")
            .count(),
        2
    );
}

#[test]
fn steps_are_counted_in_discrete_time() {
    // The safe way takes two steps; with one left, only the gamble can win.
    let text = "mdp module m s : [0..4]; [] s=0 -> 0.5 : (s'=1) + 0.5 : true; [safe] s=1 -> (s'=2); [] s=2 -> (s'=3);
        [gamble] s=1 -> 0.25 : (s'=3) + 0.75 : (s'=4); endmodule";
    let model = model(text);
    let property = "Pmax=? [F<=4 s=3]";
    let (_, policy) = model.optimise(property, &Settings::default()).unwrap();
    assert!(
        policy
            .render(Style::Csv)
            .text()
            .contains("(s=1),safe,0,3,1\n(s=1),gamble,3,,1")
    );
    let achieved = model
        .check_under(&policy, &[property], &Settings::default())
        .unwrap()
        .outcomes[0]
        .bounds;
    assert!(holds(achieved, 0.75 + 0.125 * 0.25));
}

#[test]
fn policies_written_by_hand() {
    for policy in [
        "state,choice\ns=1,double\n",
        "choice;state\r\n double ;(s=1)\r\n",
        r#"{"version":1,"rules":[{"state":"(s=1)","choice":"double"}]}"#,
    ] {
        let outcomes = under(policy, "T=? [F s=5]").unwrap().outcomes;
        assert!(
            outcomes.len() == 1 && holds(outcomes[0].bounds, 1.0 + 2.0 / 3.0),
            "{outcomes:?}"
        );
    }
    // The single route is taken if the first delay ends before 1.
    let timed = "state,choice,from,until\ns=1,single,0,1\ns=1,double,1,\n";
    assert!(holds(
        under(timed, "P=? [F<=3 s=2]").unwrap().outcomes[0].bounds,
        -(-1.0f64).exp_m1()
    ));
    let open = under("state,choice\n", "T=? [F s=5]").unwrap();
    assert!(open.outcomes.len() == 2 && open.notes[0].contains("open"));
}

#[test]
fn faulty_policies_are_refused_at_the_spot() {
    for (policy, cause, line) in [
        ("state,choice\ns=1,single\ns=9,single\n", "no state s=9", 3),
        ("state,choice\ns=1,singel\n", "single", 2),
        (
            "state,choice\ns=1,single\ns=1,double\n",
            "at the same time",
            3,
        ),
        (
            "state,choice,from,until\ns=1,single,2,1\n",
            "ends before",
            2,
        ),
        ("state,choice,version\ns=1,single,2\n", "version 2", 2),
        ("state,choice,when\ns=1,single,2\n", "when", 2),
        ("{\"rules\": [\n3]}", "not a policy", 2),
    ] {
        let error = under(policy, "T=? [F s=5]").unwrap_err();
        assert!(
            error.to_string().contains(cause) && error.location().unwrap().line == line,
            "{error}"
        );
    }

    let timed = "state,choice,from,until\ns=1,single,0,1\ns=1,double,1,\n";
    assert!(
        under(timed, "T=? [F s=5]")
            .unwrap_err()
            .message()
            .contains("depends on the time")
    );
}

#[test]
fn the_command_writes_policies_and_states() {
    let folder = tempfile::tempdir().unwrap();
    let [policy, states] =
        ["policy.json", "states.csv"].map(|name| folder.path().join(name).display().to_string());
    assert_eq!(
        run(
            &["check", "-", "-p", "Tmin=? [F s=5]", "--policy", &policy],
            RACE
        )
        .status,
        0
    );
    assert!(
        run(
            &["check", "-", "-p", "P=? [F s=3]", "--under-policy", &policy],
            RACE
        )
        .stdout
        .contains(" 1 ")
    );
    assert_eq!(
        run(
            &["check", "-", "-p", "T=? [F s=5]", "--policy", &policy],
            RACE
        )
        .status,
        1
    );
    assert_eq!(
        run(
            &[
                "check",
                "-",
                "-p",
                "T=? [F s=5]",
                "--under-policy",
                &policy,
                "-o",
                &policy
            ],
            RACE
        )
        .status,
        2
    );

    assert_eq!(
        run(
            &["check", "-", "-p", "Tmax=? [F s=5]", "--states", &states],
            RACE
        )
        .status,
        0
    );

    let text = std::fs::read_to_string(states).unwrap();
    let mut rows: Vec<Vec<&str>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    rows.sort();
    assert_eq!(
        rows.iter().map(|row| row[4]).collect::<Vec<_>>(),
        ["2", "1", "1", "0.66666667", "0.33333333", "0"]
    );
}

#[test]
fn names_cannot_become_formulas_in_a_spreadsheet() {
    let text = "#INITIALS\n=a\n#GOALS\nb\n#TRANSITIONS\n=a @go\n* b 1\n=a +stay\n* c 1\n";
    let (_, policy) = model(text)
        .optimise("Pmax=? [F \"goal\"]", &Settings::default())
        .unwrap();
    let csv = policy.render(Style::Csv);
    assert!(csv.text().contains("\n'=a,'@go,"), "{}", csv.text());
    let copy = Policy::from_bytes("copy", csv.text()).unwrap();
    let results = model(text)
        .check_under(&copy, &["P=? [F \"goal\"]"], &Settings::default())
        .unwrap();
    assert_eq!(results.outcomes[0].bounds.lower(), 1.0);
}

#[test]
fn a_policy_may_have_been_through_a_spreadsheet() {
    let policies = [
        "STATE,CHOICE,FROM,UNTIL,VERSION\n(s=1),double,0,,1\n",
        "state,choice,from,until,version,\n(s=1),double,0,,1,\n",
        "state,choice,from,until,version\n  \n(s=1),double,0,,1\n,,,,\n",
        "state,choice,from,until,version,Who\n(s=1),double,0,,1,me\n",
    ];
    for policy in policies {
        let results = under(policy, "T=? [F s=5]").unwrap();
        assert!(
            holds(results.outcomes[0].bounds, 1.0 + 2.0 / 3.0),
            "{policy}"
        );
        assert_eq!(
            results.notes.iter().any(|note| note.contains("`who`")),
            policy.contains("Who")
        );
    }
}

//! What only the library offers: sessions, results as data, and hints.

mod common;

use std::sync::{Arc, Mutex};

use common::{holds, model};
use petrima::{Model, ReadOptions, ReportOptions, Settings, Style};
use serde_json::{Value, json};

/// A chain that is long enough for its exploration to report progress.
const WEAR: &str =
    "ctmc const double r = 2; module m x : [0..20000]; [] x<20000 -> r : (x'=x+1); endmodule";

#[test]
fn a_session_explores_once() {
    let stages = Arc::new(Mutex::new(Vec::new()));
    let seen = stages.clone();
    let mut settings = Settings::default();
    settings.on_progress(move |progress| seen.lock().unwrap().push(progress.task));
    let has_explored =
        || std::mem::take(&mut *stages.lock().unwrap()).contains(&"exploring states");

    let session = model(WEAR).session(&settings).unwrap();
    assert_eq!(session.explore().unwrap().states, 20_001);
    assert!(has_explored());

    for level in [10_000, 20_000] {
        let results = session.check(&[&format!("T=? [F x={level}]")]).unwrap();
        assert!(holds(results.outcomes[0].bounds, f64::from(level) / 2.0));
        assert!(!has_explored());
    }
}

#[test]
fn a_session_does_not_reuse_states_that_were_cut_short() {
    let session = model(WEAR).session(&Settings::default()).unwrap();
    for level in [6_000, 20_000, 10] {
        let results = session.check(&[&format!("T=? [F x={level}]")]).unwrap();
        assert!(holds(results.outcomes[0].bounds, f64::from(level) / 2.0));
    }
}

#[test]
fn constants_are_set_anew_in_a_copy() {
    let slow = model(WEAR);
    let fast = slow.with_constants(&[("r", "8")]).unwrap();
    common::expect(&fast, &[("T=? [F x=4]", 0.5)]);
    common::expect(&slow, &[("T=? [F x=4]", 2.0)]);
    assert!(slow.with_constants(&[("r", "1:3")]).unwrap().is_swept());
}

#[test]
fn results_serialise_as_their_json() {
    let results = model(WEAR)
        .check(&["T=? [F x=4]", "T=? [F false]"], &Settings::default())
        .unwrap();
    let printed: Value = serde_json::from_str(results.render(Style::Json).text()).unwrap();
    assert_eq!(serde_json::to_value(&results).unwrap(), printed);

    let never = serde_json::to_value(&results.outcomes[1]).unwrap();
    assert_eq!(never["bounds"], json!({"lower": "inf", "upper": "inf"}));
    assert_eq!(never["method"], "explicit");
}

#[test]
fn a_policy_lists_its_rules() {
    let text = "#INITIALS\ns\n#GOALS\ng\n#TRANSITIONS\ns slow\n* a 1\ns fast\n* b 1\na !\n* g 1\nb !\n* g 4\n";
    let (_, policy) = model(text)
        .optimise("Tmin=? [F \"goal\"]", &Settings::default())
        .unwrap();
    let [rule] = policy.rules() else {
        panic!("{policy:?}")
    };
    assert_eq!((&*rule.state, &*rule.choice), ("s", "fast"));
    assert_eq!((rule.from, rule.until), (Some(0.0), None));
}

#[test]
fn a_report_gives_importance_as_data() {
    let tree = model("toplevel T; T and A B; A lambda=1; B lambda=3;");
    let report = tree
        .report(&ReportOptions::new(0.5), &Settings::default())
        .unwrap();
    let [first, second] = report.importance() else {
        panic!("{report:?}")
    };

    // Under AND, one event's Birnbaum importance is the other's probability.
    assert_eq!((&*first.event, &*second.event), ("A", "B"));
    assert!((first.birnbaum - (1.0 - (-1.5f64).exp())).abs() < 1e-5);
    assert!((second.birnbaum - (1.0 - (-0.5f64).exp())).abs() < 1e-5);
}

#[test]
fn a_report_gives_sensitivities_and_a_path_as_data() {
    let text =
        "ctmc module m x : [0..2]; [wear] x=0 -> 1 : (x'=1); [break] x=1 -> 3 : (x'=2); endmodule
        label \"failed\" = x=2;";
    let report = model(text)
        .report(&ReportOptions::new(1.0), &Settings::default())
        .unwrap();

    // The mean time is 1 + 1/3, and a rate's elasticity is minus its share of that.
    let [wear, breaking] = report.sensitivities() else {
        panic!("{report:?}")
    };
    assert!((wear.mttf.unwrap() + 0.75).abs() < 1e-4, "{wear:?}");
    assert!((breaking.mttf.unwrap() + 0.25).abs() < 1e-4, "{breaking:?}");

    let path = report.most_probable_path().unwrap();
    let fired: Vec<_> = path
        .steps
        .iter()
        .filter_map(|step| step.0.as_deref())
        .collect();
    assert_eq!(fired, ["wear", "break"]);
    assert_eq!(path.probability, 1.0);
}

#[test]
fn a_hint_names_the_setting_of_the_library() {
    let text = "ctmc const double r; module m x : bool; [] !x -> r : (x'=true); endmodule";
    let error = Model::from_bytes("unit", text, &ReadOptions::default())
        .and_then(|unit| unit.check(&["T=? [F x]"], &Settings::default()))
        .unwrap_err();
    let settings: Vec<_> = error.hints().iter().map(|hint| hint.setting()).collect();
    assert_eq!(settings, [Some("ReadOptions::constants")]);
}

//! Every export, read back, must give the answers of the model that it came from.

use petrima::{Model, Outcome, ReadOptions, Settings, WriteOptions};

use crate::check;

fn overlap(property: &str, format: &str, ours: &[Outcome], theirs: &[Outcome]) {
    let hull = |outcomes: &[Outcome]| [outcomes[0].bounds, outcomes[outcomes.len() - 1].bounds];
    for (a, b) in hull(ours).into_iter().zip(hull(theirs)) {
        // An export holds rounded numbers, so its exact value may lie a little outside.
        let is_close = a.lower() <= b.upper() * (1.0 + 1e-12) && b.lower() <= a.upper() * (1.0 + 1e-12);
        assert!(is_close, "{property} is {a:?}, but {b:?} after going through {format}");
    }
}

/// `has_reward` tells whether the model's first reward structure is to be compared too.
pub fn compare(model: &Model, goal: &str, has_reward: bool) {
    let folder = tempfile::tempdir().unwrap();
    let (mut options, mut settings) = (WriteOptions::default(), Settings::default());
    (options.goal, settings.threads) = (Some(goal.to_owned()), Some(1));
    for format in ["imca", "prism", "prism-ma", "prism-mdp", "jani", "drn", "aut", "tra"] {
        let export = match model.convert(format, &options, &settings) {
            Err(error)
                if format == "tra" && error.message().contains("cannot hold this Markov automaton") =>
            {
                continue;
            }
            export => export.unwrap(),
        };
        let needs_goal = matches!(format, "aut" | "drn");
        if needs_goal && !export.text().contains(if format == "aut" { "GOAL" } else { " goal" }) {
            continue;
        }
        let mut reading = ReadOptions::default();
        reading.goal_action = (format == "aut").then(|| "GOAL".to_owned());
        let copy = if format == "tra" {
            export.save(folder.path().join("model.tra")).unwrap();
            Model::open(folder.path().join("model.tra"), &reading)
        } else {
            Model::from_bytes(format, export.text(), &reading)
        };
        let copy = copy.unwrap_or_else(|error| panic!("{error}\n{}", export.text()));

        let mut pairs = vec![("P=? [F @]", "P=? [F @]")];
        if format == "prism-mdp" {
            pairs.push(("T=? [F @]", "R{\"time\"}=? [F @]"));
        } else {
            pairs.extend(
                ["T=? [F @]", "P=? [F[1e-4,2e-4] @]", "LRA=? [@]"].map(|property| (property, property)),
            );
            pairs.extend((has_reward && format != "aut").then_some(("R=? [F @]", "R=? [F @]")));
        }
        for (ours, theirs) in pairs {
            match (
                check(model, &[&ours.replace('@', goal)]),
                check(&copy, &[&theirs.replace('@', "\"goal\"")]),
            ) {
                (Ok(a), Ok(b)) => overlap(ours, format, &a, &b),
                (Err(a), Err(b)) => assert_eq!(a.message(), b.message()),
                (a, b) => {
                    panic!("{ours} gives {a:?}, but {b:?} after going through {format}:\n{}", export.text())
                }
            }
        }
    }
}

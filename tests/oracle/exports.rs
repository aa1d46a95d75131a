//! Every export, read back, must give the answers of the model that it came from.

use petrima::{Model, Outcome, ReadOptions, Settings, WriteOptions};

use crate::{check, exact::Automaton};

/// What may keep a format from holding a model, or a question from having an answer.
#[derive(Clone, Copy)]
pub struct Traits {
    pub has_instants: bool,
    pub can_stall: bool,
    pub has_goal: bool,
}

impl Traits {
    pub fn of(automaton: &Automaton) -> Self {
        Self {
            has_instants: automaton.meets(|state| !state.is_timed),
            can_stall: automaton.can_stall(),
            has_goal: automaton.meets(|state| state.is_goal),
        }
    }
}

fn overlap(property: &str, format: &str, ours: &[Outcome], theirs: &[Outcome]) {
    let hull = |outcomes: &[Outcome]| [outcomes[0].bounds, outcomes[outcomes.len() - 1].bounds];
    for (a, b) in hull(ours).into_iter().zip(hull(theirs)) {
        // An export holds rounded numbers, so its exact value may lie a little outside.
        let is_close =
            a.lower() <= b.upper() * (1.0 + 1e-12) && b.lower() <= a.upper() * (1.0 + 1e-12);
        assert!(
            is_close,
            "{property} is {a:?}, but {b:?} after going through {format}"
        );
    }
}

/// `has_reward` tells whether the model's first reward structure is to be compared too.
pub fn compare(model: &Model, goal: &str, has_reward: bool, traits: Traits) {
    let folder = tempfile::tempdir().unwrap();
    let mut options = WriteOptions::default();
    let mut settings = Settings::default();
    options.goal = Some(goal.to_owned());
    settings.threads = Some(1);
    for format in [
        "imca",
        "prism",
        "prism-ma",
        "prism-mdp",
        "jani",
        "drn",
        "aut",
        "tra",
    ] {
        let export = match model.convert(format, &options, &settings) {
            Err(error) if format == "tra" && traits.has_instants => {
                assert!(
                    error
                        .message()
                        .contains("cannot hold this Markov automaton"),
                    "{error}"
                );
                continue;
            }
            export => export.unwrap(),
        };

        // These formats name a label only where it holds.
        let has_label = traits.has_goal || !matches!(format, "aut" | "drn");
        let their_goal = if has_label { "\"goal\"" } else { "false" };
        let mut reading = ReadOptions::default();
        reading.goal_action = (format == "aut" && has_label).then(|| "GOAL".to_owned());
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
                ["T=? [F @]", "P=? [F[1e-4,2e-4] @]", "LRA=? [@]"]
                    .map(|property| (property, property)),
            );
            pairs.extend((has_reward && format != "aut").then_some(("R=? [F @]", "R=? [F @]")));
        }

        for (ours, theirs) in pairs {
            match (
                check(model, &[&ours.replace('@', goal)]),
                check(&copy, &[&theirs.replace('@', their_goal)]),
            ) {
                (Ok(a), Ok(b)) => overlap(ours, format, &a, &b),
                (Err(a), Err(b)) if traits.can_stall && ours.starts_with("LRA") => {
                    assert!(
                        [&a, &b]
                            .iter()
                            .all(|error| error.message().contains("has no meaning here")),
                        "{a}, {b}"
                    );
                }
                (a, b) => {
                    panic!(
                        "{ours} gives {a:?}, but {b:?} after going through {format}:\n{}",
                        export.text()
                    )
                }
            }
        }
    }
}

//! Every route through petrima must give the values of the plain interpreter, on random repairable
//! trees.
//!
//! `TREE_SEED` draws other trees, and `TREE_MODELS` more of them.

use petrima::{
    Bounds, Engine, Model, Outcome, ReadOptions, Report, ReportOptions, Result, Settings,
    TreeSemantics, WriteOptions,
};

use crate::{
    common::Dice,
    interpreter::Automaton,
    random::{Kind, Tree},
};

const PRECISION: f64 = 1e-4;
const MOST_STATES: usize = 700;

/// `@` stands for `min` or `max`.
const ON_THE_TOP: [&str; 11] = [
    "P@=? [F \"failed\"]",
    "P@=? [G !\"failed\"]",
    "P@=? [F<=1 \"failed\"]",
    "P@=? [G<=1 !\"failed\"]",
    "P@=? [F[0.5,1] \"failed\"]",
    "P@=? [G[0.5,1] \"failed\"]",
    "P@=? [F[1,1] \"failed\"]",
    "T@=? [F \"failed\"]",
    "LRA@=? [\"failed\"]",
    "R{\"failed\" ? 1 : 0}@=? [C<=1]",
    "R{\"failed\" ? 1 : 0}@=? [I=1]",
];

/// `A` and `B` stand for two elements.
const ON_ELEMENTS: [&str; 5] = [
    "P@=? [F<=1 A]",
    "T@=? [F A]",
    "P@=? [!A U B]",
    "P@=? [F<=1 A & !\"failed\"]",
    "P@=? [F Pmax>0.3141 [F B] & A]",
];

/// These count petrima's own steps, which the manual does not fix. So only its routes are compared.
const ON_STEPS: [&str; 2] = ["R{\"steps\"}@=? [F \"failed\"]", "P@=? [X \"failed\"]"];

/// The answers for `min` and for `max`, or `None` if time can stand still and that leaves them no
/// meaning.
type Answer = Option<[Bounds; 2]>;

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.precision = PRECISION;
    settings.threads = Some(1);
    change(&mut settings);
    settings
}

fn answer(question: &str, route: &dyn Fn(&str) -> Result<Vec<Outcome>>) -> Answer {
    let [min, max] = ["min", "max"].map(|optimum| match route(&question.replace('@', optimum)) {
        Ok(outcomes) => {
            assert_eq!(outcomes.len(), 1, "{outcomes:?}");
            assert_eq!(outcomes[0].limit, None, "{outcomes:?}");
            Some(outcomes[0].bounds)
        }
        Err(error) => {
            assert!(
                error.message().contains("no time passes"),
                "{question}: {error}"
            );
            None
        }
    });
    assert_eq!(min.is_some(), max.is_some(), "{question}");
    min.zip(max).map(Into::into)
}

fn check(model: &Model, question: &str, settings: &Settings) -> Answer {
    answer(question, &|property| {
        let outcomes = model.check(&[property], settings)?.outcomes;
        let is_truncated = outcomes[0].method() == Some("truncate");
        assert_eq!(is_truncated, settings.engine == Engine::Truncate);
        Ok(outcomes)
    })
}

#[track_caller]
fn assert_same(route: &str, question: &str, found: Answer, expected: Answer) {
    // An export holds rounded numbers.
    let is_below = |a: Bounds, b: Bounds| a.lower() <= b.upper() * (1.0 + 1e-12);
    let agree = match (found, expected) {
        (Some(found), Some(expected)) => {
            (0..2).all(|i| is_below(found[i], expected[i]) && is_below(expected[i], found[i]))
        }
        (found, expected) => found == expected,
    };
    assert!(
        agree,
        "{route}, {question}: {found:?}, but should be {expected:?}"
    );
}

/// Names the tree if a comparison fails.
struct Trial {
    text: String,
    model: Model,
    reference: Model,
}

impl Drop for Trial {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in this tree:\n{}", self.text);
        }
    }
}

impl Trial {
    fn expected(&self, question: &str) -> Answer {
        check(&self.reference, question, &settings(|_| {}))
    }

    fn compare_routes(&self, question: &str, expected: Answer) {
        let model = &self.model;
        let usual = &settings(|_| {});
        assert_same("reduced", question, check(model, question, usual), expected);
        let unreduced = check(model, question, &settings(|own| own.reduces = false));
        assert_same("unreduced", question, unreduced, expected);
        let everywhere = answer(question, &|property| {
            Ok(model.check_states(&[property], usual)?.results.outcomes)
        });
        assert_same("in all states", question, everywhere, expected);
        if !question.contains("[X") {
            let with_policy = answer(question, &|property| {
                Ok(model.optimise(property, usual)?.0.outcomes)
            });
            assert_same("with a policy", question, with_policy, expected);
        }

        let has_horizon = question.contains("[C<=") || question.contains("[I=");
        let is_path =
            question.starts_with('P') && !question.contains("[X") && !question.contains("Pmax");
        if has_horizon || is_path {
            let truncated = check(
                model,
                question,
                &settings(|own| own.engine = Engine::Truncate),
            );
            assert_same("truncated", question, truncated, expected);
        }
    }

    /// A run that never fails is one that stays clear of failure, also if it stops time.
    fn compare_complements(&self) {
        for window in ["", "<=1", "[0.5,1]"] {
            let ask = |path: String| {
                check(&self.model, &format!("P@=? [{path}]"), &settings(|_| {})).unwrap()
            };
            let reach = ask(format!("F{window} \"failed\""));
            let avoid = ask(format!("G{window} !\"failed\""));
            for (a, b) in reach.into_iter().zip(avoid.into_iter().rev()) {
                let sum = a.lower() + b.lower()..=a.upper() + b.upper();
                assert!(
                    sum.contains(&1.0),
                    "F{window} is {reach:?}, and G{window} is {avoid:?}"
                );
            }
        }
    }

    fn compare_export(&self, format: &str, expected: &[Answer]) {
        let mut options = WriteOptions::default();
        options.goal = Some("\"failed\"".to_owned());
        let export = self
            .model
            .convert(format, &options, &settings(|_| {}))
            .unwrap();
        let copy = Model::from_bytes(format, export.text(), &ReadOptions::default()).unwrap();
        for (question, &expected) in ON_THE_TOP.iter().zip(expected) {
            let found = check(
                &copy,
                &question.replace("failed", "goal"),
                &settings(|_| {}),
            );
            assert_same(format, question, found, expected);
        }
    }

    fn compare_report(&self, automaton: &Automaton) {
        let mut options = ReportOptions::new(1.0);
        options.points = 2;
        let frequency = check(
            &automaton.counting_failures(),
            "R@=? [S]",
            &settings(|_| {}),
        );
        let expected = [
            ("mttf", self.expected("T@=? [F \"failed\"]")),
            ("unavailability", self.expected("LRA@=? [\"failed\"]")),
            ("unreliability", self.expected("P@=? [F<=1 \"failed\"]")),
            (
                "point_unavailability",
                self.expected("P@=? [F[1,1] \"failed\"]"),
            ),
            ("downtime", self.expected("R{\"failed\" ? 1 : 0}@=? [C<=1]")),
            // A frequency of 0 is left out and explained.
            (
                "failure_frequency",
                frequency.filter(|[_, max]| max.upper() > 0.0),
            ),
        ];

        for reduces in [true, false] {
            let report = self
                .model
                .report(&options, &settings(|own| own.reduces = reduces))
                .unwrap();
            for (measure, expected) in expected {
                assert_same(
                    "the report",
                    measure,
                    at_the_end(&report, measure),
                    expected,
                );
            }
        }
    }
}

fn at_the_end(report: &Report, measure: &str) -> Answer {
    let figures = report
        .figures
        .iter()
        .filter(|figure| figure.measure == measure);
    let bounds: Vec<Bounds> = figures
        .filter(|own| own.time.is_none_or(|time| time == 1.0))
        .map(|own| own.bounds)
        .collect();
    Some([*bounds.first()?, *bounds.last()?])
}

/// What the trials met, to show that they reach the hard cases.
#[derive(Debug, Default)]
struct Coverage {
    with_choice: usize,
    stopping_time: usize,
    in_modules: usize,
}

fn run_trial(tree: &Tree, automaton: &Automaton, dice: &mut Dice, coverage: &mut Coverage) {
    let text = tree.galileo();
    let mut options = ReadOptions::default();
    options.tree_semantics = Some(TreeSemantics::DftCalc);
    let model = Model::from_bytes("random.dft", &*text, &options).unwrap();
    let trial = Trial {
        text,
        model,
        reference: automaton.model(tree.elements.len()),
    };

    let expected = ON_THE_TOP.map(|question| trial.expected(question));
    for (question, expected) in ON_THE_TOP.into_iter().zip(expected) {
        trial.compare_routes(question, expected);
    }
    let [a, b] = [(); 2].map(|()| format!("\"N{}\"", dice.below(tree.top + 1)));
    for question in ON_ELEMENTS.map(|question| question.replace('A', &a).replace('B', &b)) {
        trial.compare_routes(&question, trial.expected(&question));
    }
    for question in ON_STEPS {
        trial.compare_routes(
            question,
            check(&trial.model, question, &settings(|own| own.reduces = false)),
        );
    }

    let is_dependent = |element: &crate::random::Element| {
        matches!(element.kind, Kind::Dependency(_)) && element.children[1..].contains(&0)
    };
    if !tree.elements.iter().any(is_dependent) {
        trial.compare_routes(
            "R{throughput(N0)}@=? [C<=1]",
            trial.expected("R{\"N0\"}@=? [C<=1]"),
        );
    }
    trial.compare_complements();
    trial.compare_export(dice.pick(&["imca", "jani", "prism-ma"]), &expected);
    trial.compare_report(automaton);

    coverage.with_choice += usize::from(
        expected
            .iter()
            .flatten()
            .any(|[min, max]| min.upper() < max.lower()),
    );
    let at_one = trial
        .model
        .check(&["Pmax=? [F[1,1] \"failed\"]"], &settings(|_| {}))
        .unwrap();
    coverage.in_modules += usize::from(at_one.outcomes[0].method() == Some("modular"));
    coverage.stopping_time += usize::from(expected.contains(&None));
}

#[test]
fn every_route_agrees_with_the_interpreter() {
    let variable = |name: &str| {
        std::env::var(name)
            .ok()
            .map(|value| value.parse::<usize>().unwrap())
    };
    let mut dice = Dice(variable("TREE_SEED").unwrap_or(14) as u64);
    let mut coverage = Coverage::default();
    for _ in 0..variable("TREE_MODELS").unwrap_or(60) {
        let small = |_| {
            let tree = Tree::random(&mut dice);
            Automaton::of(&tree, MOST_STATES).map(|automaton| (tree, automaton))
        };
        let (tree, automaton) = (0..).find_map(small).unwrap();
        run_trial(&tree, &automaton, &mut dice, &mut coverage);
    }
    assert!(
        coverage.with_choice >= 10 && coverage.stopping_time >= 2 && coverage.in_modules >= 5,
        "{coverage:?}"
    );
}

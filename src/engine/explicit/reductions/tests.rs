//! No reduction may change a value: random models are solved with each one on and off.

use proptest::{
    prelude::Rng,
    test_runner::{RngAlgorithm, TestRng},
};

use super::*;
use crate::{
    Model, ReadOptions, Settings, Weights, WriteOptions,
    engine::{Enclosure, Workspace, explicit::Evaluator},
    formats::Input,
    query::Specification,
};

/// `@` is the goal, `$` another condition and `%` a reward.
const QUESTIONS: [&str; 20] = [
    "P=? [F @]",
    "P=? [$ U @]",
    "P=? [G !(@)]",
    "P=? [X @]",
    "P=? [F<=1 @]",
    "P=? [$ U[1,2] @]",
    "P=? [F[1,1] @]",
    "P=? [F \"deadlock\"]",
    "Pmax=? [F Pmin>0.43 [$ U @]]",
    "Pmax=? [F !\"init\" & @]",
    "filter(avg, Pmax=? [F @], true)",
    "T=? [F @]",
    "LRA=? [@]",
    "%=? [F @]",
    "%=? [C]",
    "%=? [C<=1]",
    "%=? [I=0]",
    "%=? [I=1]",
    "%=? [S]",
    "R{\"steps\"}=? [F @]",
];

const RATES: [&str; 4] = ["0.1", "0.5", "2", "3.7"];

struct Dice(TestRng);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

struct Case {
    text: String,
    weights: Weights,
    /// What stands for `@`, `$` and `%`.
    words: [&'static str; 3],
}

/// Modules with a counter and a datum each, which now and then share a variable or an action.
fn program(dice: &mut Dice) -> Case {
    let kind = dice.pick(&["ma", "ma", "ma", "ma", "ma", "mdp", "ctmc"]);
    let mut text = format!("{kind}\nglobal g : [0..2];\n");
    for own in 0..2 + dice.below(2) {
        text += &format!("module M{own}\np# : [0..2];\nx# : [0..1];\n");
        for index in 0..3 + dice.below(2) {
            let guard = dice.pick(&[
                "", "", "", "", "", " & x#=1", " & g<2", " & g>0", " & p0=1", " & x#!=g",
            ]);
            let action = dice.pick(&["", "", "", "paid#", "both"]);
            let update = |dice: &mut Dice| {
                let more = match dice.below(9) {
                    0 | 1 => " & (x#'=1)",
                    2 => " & (x#'=0)",
                    3 => " & (x#'=1-x#)",
                    4 if action.is_empty() && guard == " & g<2" => " & (g'=g+1)",
                    4 if action.is_empty() && guard == " & g>0" => " & (g'=g-1)",
                    4 | 5 if action.is_empty() => {
                        dice.pick(&[" & (g'=x#)", " & (g'=2)", " & (g'=0)"])
                    }
                    _ => "",
                };
                format!(
                    "(p#'={}){more}",
                    (index + dice.pick(&[1, 1, 1, 1, 1, 2, 0])) % 3
                )
            };

            let first = update(dice);
            let second = update(dice);
            let rate = dice.pick(&RATES);
            let start = format!("p#={}{guard} ->", index % 3);
            text += &match (kind, if index == 0 { 0 } else { dice.below(6) }) {
                ("ctmc", _) => format!("[{action}] {start} {rate} : {first};\n"),
                ("ma", 0 | 1) => format!("<> {start} {rate} : {first};\n"),
                (_, 0 | 2) => format!("[{action}] {start} 0.3 : {first} + 0.7 : {second};\n"),
                _ => format!("[{action}] {start} {first};\n"),
            };
        }
        text = text.replace('#', &own.to_string()) + "endmodule\n";
    }

    let items = [
        ("[paid0]", " true : 1 + x1;\n"),
        ("[both]", " true : 0.3;\n"),
    ];
    let items: String = items
        .iter()
        .filter(|item| text.contains(item.0))
        .flat_map(|item| [item.0, item.1])
        .collect();
    text += &format!("rewards\n{items}p1=0 : 2;\nendrewards\n");

    let goal = dice.pick(&["p0=2", "g=2", "p0=1 & p1=1", "x0=1"]);
    Case {
        text,
        weights: Weights::File,
        words: [goal, dice.pick(&["g!=1", "p1<2"]), "R"],
    }
}

/// Rings with a token each, and some arcs across. Every firing keeps the number of tokens.
fn net(dice: &mut Dice) -> Case {
    const PLACES: usize = 9;
    let label = |name: &str, value: &dyn std::fmt::Display| {
        format!("<{name}><value>{value}</value></{name}>")
    };
    let mut text = String::from("<pnml><net id='random'>");
    for place in 0..PLACES {
        let tokens = usize::from(place % 3 == 0);
        let capacity = dice.pick(&[0, 0, 0, 1]);
        text += &format!(
            "<place id='P{place}'>{}{}</place>",
            label("initialMarking", &tokens),
            label("capacity", &capacity)
        );
    }

    let priorities = dice.pick(&[[1, 1], [1, 1], [1, 2]]);
    for index in 0..PLACES + dice.below(4) {
        let from = if index < PLACES {
            index
        } else {
            dice.below(PLACES)
        };
        let to = if index < PLACES {
            from / 3 * 3 + (from + 1) % 3
        } else {
            dice.below(PLACES)
        };
        let is_timed = index % 3 == 2 && index < PLACES || dice.below(4) == 0;
        let rate = if is_timed || dice.below(3) > 0 {
            label("rate", &dice.pick(&RATES))
        } else {
            String::new()
        };

        let timing = label("timed", &is_timed) + &label("priority", &dice.pick(&priorities));
        text += &format!("<transition id='t{index}'>{rate}{timing}</transition>");
        text += &format!(
            "<arc source='P{from}' target='t{index}'/><arc source='t{index}' target='P{to}'/>"
        );
        let other = dice.below(PLACES);
        text += &match dice.below(10) {
            0 => {
                format!("<arc source='P{other}' target='t{index}'><type value='inhibitor'/></arc>")
            }
            1 if other != from && other != to => {
                format!(
                    "<arc source='P{other}' target='t{index}'/><arc source='t{index}' target='P{other}'/>"
                )
            }
            _ => String::new(),
        };
    }

    let words = [
        dice.pick(&["P1>0 & P4>0", "P2>0 & P5>0", "P7>0"]),
        "P8=0",
        dice.pick(&["R{#P2}", "R{throughput(t1)}"]),
    ];
    Case {
        text: text + "</net></pnml>",
        weights: dice.pick(&[Weights::File, Weights::Conflict, Weights::None]),
        words,
    }
}

/// Each state has two copies, which spread their weights differently and sometimes differ in truth.
fn automaton(dice: &mut Dice) -> Case {
    let size = 3 + dice.below(4);
    let mut goals = String::new();
    let mut rows = String::new();
    for state in 0..size {
        let is_timed = dice.below(2) == 0;
        let is_goal = dice.below(4) == 0;
        let choices: Vec<_> = (0..if is_timed { 1 } else { 1 + dice.below(2) })
            .map(|_| {
                (
                    dice.below(size),
                    dice.below(size),
                    dice.pick(&[0, 0, 0, 2]),
                    dice.pick(&[0, 0, 3]),
                )
            })
            .collect();

        for copy in ["a", "b"] {
            if is_goal != (dice.below(20) == 0) {
                goals += &format!("{copy}{state}\n");
            }
            for &(first, second, reward, share) in &choices {
                let reward = reward + usize::from(dice.below(20) == 0);
                rows += &format!(
                    "{copy}{state} {} {reward}\n",
                    if is_timed { "!" } else { "go" }
                );
                let rest = if is_timed { 7 } else { 10 - share };
                let part = dice.below(4);
                for (copy, target, tenths) in [
                    ("a", first, part),
                    ("b", first, rest - part),
                    ("a", second, share),
                ] {
                    rows += &if tenths > 0 {
                        format!("* {copy}{target} {tenths}/10\n")
                    } else {
                        String::new()
                    };
                }
            }
        }
    }

    let text = format!("#INITIALS\na0\n#GOALS\n{goals}#TRANSITIONS\n{rows}");
    Case {
        text,
        weights: Weights::File,
        words: ["\"goal\"", "true", "R"],
    }
}

fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.precision = 1e-4;
    settings.threads = Some(1);
    settings
}

fn read(text: &str, weights: Weights) -> Workspace {
    let input = Input::decode("random", None, text.into()).unwrap();
    Workspace::new(
        &Specification::read(
            input,
            ReadOptions {
                weights,
                ..ReadOptions::default()
            },
        )
        .unwrap(),
    )
    .unwrap()
}

fn plan(job: &Job<'_>, question: &str) -> Result<Plan> {
    Plan::resolve(job.system(), &job.model().select(&[question])?[0])
}

fn quotient(job: &Job<'_>, space: &StateSpace, plan: &Plan) -> Result<StateSpace> {
    let marks = marks(job.system(), space, &plan.observed().observables)?;
    Ok(space.merged(reduce::minimise(&space.automaton, &marks, usize::MAX, job.budget).unwrap()))
}

/// The enclosures and the number of states. Bits 0 to 2 turn on resets, confluence and
/// bisimulation.
fn solve(job: &Job<'_>, question: &str, switches: usize) -> Result<(Vec<Enclosure>, usize)> {
    let plan = &plan(job, question)?;
    let mut request = Request {
        stop: None,
        ..request_for(job, job.system(), &[plan])
    };
    request.reductions.resets.retain(|_| switches & 1 != 0);
    request.reductions.confluent.retain(|_| switches & 2 != 0);
    let mut space = explore(job.system(), &request, job.budget)?;
    if switches & 4 != 0 && !plan.observed().tells_states_apart {
        space = quotient(job, &space, plan)?;
    }
    let found = Evaluator::new(job.system(), &space, &request, job).answer_all(&[plan])?;
    Ok((found.concat(), space.automaton.states()))
}

/// Returns how often each reduction alone saved a state. `REDUCE_SEED` runs other cases than the
/// usual ones.
fn compare(make: fn(&mut Dice) -> Case, cases: usize) -> [usize; 3] {
    let seed = std::env::var("REDUCE_SEED").map_or(8, |seed| seed.parse().unwrap());
    let mut dice = Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]));
    let mut savings = [0; 3];
    for _ in 0..cases {
        let Case {
            text,
            weights,
            words,
        } = make(&mut dice);
        let model = Model::from_bytes(
            "random",
            &*text,
            &ReadOptions {
                weights,
                ..ReadOptions::default()
            },
        )
        .unwrap();

        let all_questions = |budget: &Budget| {
            let workspace = read(&text, weights);
            let settings = settings();
            let job = &workspace.job(&settings, budget);
            for question in QUESTIONS {
                let question = question
                    .replace('@', words[0])
                    .replace('$', words[1])
                    .replace('%', words[2]);
                let plain = solve(job, &question, 0);
                for switches in [1usize, 2, 4, 7] {
                    let context =
                        format!("{question} with {switches:03b}, under {weights:?}, in\n{text}");
                    match (&plain, solve(job, &question, switches)) {
                        (Ok((plain, all)), Ok((reduced, left))) => {
                            assert_eq!(plain.len(), reduced.len(), "{context}");
                            for (a, b) in plain.iter().zip(&reduced) {
                                let meet = a.bounds.lower <= b.bounds.upper
                                    && b.bounds.lower <= a.bounds.upper;
                                let is_alike = a.optimum == b.optimum
                                    && (a.cause.is_some() || b.cause.is_none());
                                assert!(meet && is_alike, "{a:?} against {b:?} for {context}");
                            }
                            savings[switches.ilog2() as usize] +=
                                usize::from(switches < 7 && left < *all);
                        }
                        (Err(a), Err(b)) => assert_eq!(a.message(), b.message(), "{context}"),
                        (a, b) => panic!("{a:?} against {b:?} for {context}"),
                    }
                }
            }
            Ok(())
        };
        settings().run(all_questions).unwrap();
        minimises_once(&model, words[0]);
    }
    savings
}

fn minimises_once(model: &Model, goal: &str) {
    let minimised = |model: &Model, goal: Option<&str>| {
        let options = WriteOptions {
            goal: goal.map(str::to_owned),
            minimizes: true,
            ..WriteOptions::default()
        };
        let export = model.convert("prism-ma", &options, &settings()).unwrap();
        Model::from_bytes("minimal", export.text(), &ReadOptions::default()).unwrap()
    };

    let once = minimised(model, Some(goal));
    let size = |model: &Model| model.info(&settings()).unwrap().size;
    assert_eq!(size(&once), size(&minimised(&once, None)));
    for question in ["Pmin=? [F<=1 @]", "Tmax=? [F @]", "Tmin=? [F @]"] {
        let ask = |model: &Model, goal| {
            model
                .check(&[&question.replace('@', goal)], &settings())
                .unwrap()
                .outcomes[0]
                .bounds
        };
        // An export holds rounded numbers, so its exact value may lie a little outside.
        let a = ask(model, goal);
        let b = ask(&once, "\"goal\"");
        let slack = 1.0 + 1e-12;
        assert!(
            a.lower <= b.upper * slack && b.lower <= a.upper * slack,
            "{question}: {a:?} against {b:?}"
        );
    }
}

#[test]
fn programs_keep_their_values() {
    let savings = compare(program, 120);
    assert!(
        savings.iter().all(|&count| count > 100),
        "too few were reduced: {savings:?}"
    );
}

#[test]
fn nets_keep_their_values() {
    let savings = compare(net, 60);
    assert!(
        savings[1..].iter().all(|&count| count > 50),
        "too few were reduced: {savings:?}"
    );
}

#[test]
fn automata_keep_their_values() {
    let savings = compare(automaton, 120);
    assert!(savings[2] > 100, "too few were reduced: {savings:?}");
}

#[test]
fn merging_many_goal_states_costs_no_precision() {
    let text = "ctmc module m x : [0..5000]; down : bool;
        [] !down & x<5000 -> 1000 : (x'=x+1); [] !down -> 0.1 : (down'=true); [] down & x>0 -> 1 : (x'=0); endmodule";
    let workspace = read(text, Weights::File);
    let settings = Settings::default();
    let budget = Budget::new(None, None);
    let job = &workspace.job(&settings, &budget);
    let plan = plan(job, "P=? [F<=100 down]").unwrap();
    let request = Request {
        stop: plan.stop().cloned(),
        ..Request::default()
    };
    let merged = quotient(
        job,
        &explore(job.system(), &request, &budget).unwrap(),
        &plan,
    )
    .unwrap();
    assert!(
        merged.automaton.states() <= 5_002 && merged.automaton.error < 1e-13,
        "{}",
        merged.automaton.error
    );
}

//! No reduction may change a value: random small trees are solved with each one on and off.

use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::{
    Error, ReadOptions, Settings, TreeSemantics,
    engine::{Workspace, picked},
    formats::Input,
    model::tree::Reductions,
    query::Specification,
};

/// A source of decisions that proptest can shrink.
struct Dice(std::vec::IntoIter<u16>);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % bound
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// Up to `count` different names, mostly the latest.
    fn several(&mut self, names: &[String], count: usize) -> String {
        let mut left = names.to_vec();
        let mut take = || {
            let back = self.below(left.len()).min(self.below(left.len()));
            left.remove(left.len() - 1 - back)
        };
        (0..count.min(names.len()))
            .map(|_| take())
            .collect::<Vec<_>>()
            .join(" ")
    }
}

fn event(dice: &mut Dice, is_dftcalc: bool, repairs: bool) -> String {
    let rate = format!(
        "lambda={} dorm={}",
        dice.pick(&[1, 1, 1, 2, 0]),
        dice.pick(&[0.0, 0.5, 1.0])
    );
    match dice.below(12) {
        1 => "prob=0.25".to_owned(),
        2 => rate + " phases=2 interval=1",
        3 if is_dftcalc => rate + " prob=0.5",
        4 if is_dftcalc => rate + dice.pick(&[" res=0.5", " res=0.5 phases=2"]),
        5..9 if repairs => rate + " repair=3",
        _ => rate,
    }
}

/// Names that end in `#` exist once in each copy of a unit, so that the trees have symmetries.
fn random_tree(dice: &mut Dice, is_dftcalc: bool) -> String {
    const GATES: [&str; 12] = [
        "or", "and", "or", "and", "vot2", "wsp", "wsp", "pand", "por", "sand", "pand<", "por<",
    ];
    let copies = 1 + dice.below(2);
    let repairs = is_dftcalc && dice.below(2) == 1;
    let own = if copies == 1 { 3 + dice.below(2) } else { 2 };
    let mut names: Vec<String> = (0..dice.below(3))
        .map(|index| format!("S{index}"))
        .collect();
    names.extend((0..own).map(|index| format!("E{index}#")));

    let mut lines: Vec<String> = names
        .iter()
        .map(|name| format!("{name} {};", event(dice, is_dftcalc, repairs)))
        .collect();
    let events = names.clone();
    for index in 0..1 + dice.below(4 - copies) {
        let count = 2 + dice.below(2);
        lines.push(format!(
            "G{index}# {} {};",
            dice.pick(&GATES),
            dice.several(&names, count)
        ));
        names.push(format!("G{index}#"));
    }

    for index in 0..dice.below(3) {
        let targets = if dice.below(4) == 3 { &names } else { &events };
        let count = 1 + dice.below(2);
        lines.push(
            match dice.pick(&["fdep", "fdep", "pdep=0.5", "seq", "mutex", "2insp2"]) {
                "2insp2" if repairs => {
                    format!("D{index}# 2insp2 {};", dice.several(targets, count))
                }
                kind @ ("seq" | "mutex") => {
                    format!("D{index}# {kind} {};", dice.several(targets, 2))
                }
                "2insp2" => continue,
                kind => format!(
                    "D{index}# {kind} {} {};",
                    dice.pick(&names),
                    dice.several(targets, count)
                ),
            },
        );
    }

    let count = 3 - copies + dice.below(2);
    let inputs = dice.several(&names, count);
    let copied = |text: &str, separator: &str| {
        let count = if text.contains('#') { copies } else { 1 };
        (0..count)
            .map(|copy| text.replace('#', &format!("_{copy}")))
            .collect::<Vec<_>>()
            .join(separator)
    };
    let inputs: Vec<String> = inputs.split(' ').map(|name| copied(name, " ")).collect();
    let body: Vec<String> = lines.iter().map(|line| copied(line, "\n")).collect();
    format!(
        "toplevel T;\nT {} {};\n{}\n",
        dice.pick(&GATES[..9]),
        inputs.join(" "),
        body.join("\n")
    )
}

const PRECISION: f64 = 1e-4;

const QUESTIONS: [&str; 9] = [
    "P=? [F<=1 \"failed\"]",
    "P=? [F \"failed\"]",
    "T=? [F \"failed\"]",
    "P=? [G<=1 !\"failed\"]",
    "P=? [F[1,1] \"failed\"]",
    "P=? [F[0.5,1] \"failed\"]",
    "LRA=? [\"failed\"]",
    "P=? [F \"G0_0\"]",
    "P=? [!\"G0_0\" U \"E0_0\" & !\"failed\"]",
];

/// The minimum and the maximum for each question. Bit `k` of `switches` turns on the `k`th
/// reduction.
fn solve(model: &Specification, switches: u32) -> Result<Vec<Bounds>> {
    let [rewrites, forgets, sorts, fixes_order, stops, splits] =
        std::array::from_fn(|bit| switches >> bit & 1 == 1);
    let mut settings = Settings::default();
    settings.precision = PRECISION;
    settings.threads = Some(1);
    settings.max_states = Some(5_000);
    let both = QUESTIONS
        .iter()
        .flat_map(|question| ["min=?", "max=?"].map(|optimum| question.replacen("=?", optimum, 1)));
    let questions: Vec<String> = both.collect();
    let asked = model.select(&questions.iter().map(String::as_str).collect::<Vec<_>>())?;
    settings.run(|budget| {
        let workspace = Workspace::new(model)?;
        let tree_reductions = Reductions {
            rewrites,
            forgets,
            sorts,
            fixes_order,
            stops,
        };
        let job = &Job {
            tree_reductions,
            ..workspace.job(&settings, budget)
        };
        let plans = Plan::resolve_all(job.system(), &asked)?;
        let plans: Vec<&Plan> = plans.iter().collect();

        let modular = Modular {
            tries_whole: false,
            large: 0,
            ..Modular::USUAL
        };
        let mut replies = if splits {
            modular.solve(job, &plans)?.replies
        } else {
            vec![Reply::Declined; plans.len()]
        };
        let left: Vec<usize> = (0..plans.len())
            .filter(|&index| matches!(replies[index], Reply::Declined))
            .collect();
        for (&index, reply) in left
            .iter()
            .zip(Explicit.solve(job, &picked(&plans, &left))?.replies)
        {
            replies[index] = reply;
        }

        let bounds = |reply| match reply {
            Reply::Answered(enclosures, _) => Ok(enclosures[0].bounds),
            Reply::Stopped(error) => Err(error),
            Reply::Declined => panic!("the explicit engine declined"),
        };
        replies.into_iter().map(bounds).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), max_global_rejects: 1 << 20, ..ProptestConfig::default() })]

    #[test]
    fn each_reduction_keeps_all_values(rolls in prop::collection::vec(any::<u16>(), 100), is_dftcalc: bool) {
        const ALL: u32 = 63;
        let text = random_tree(&mut Dice(rolls.into_iter()), is_dftcalc);
        let semantics = if is_dftcalc { TreeSemantics::DftCalc } else { TreeSemantics::Storm };
        let options = ReadOptions { tree_semantics: Some(semantics), ..ReadOptions::default() };
        let model = Specification::read(Input::decode("random.dft", None, text.clone().into()).unwrap(), options);
        prop_assume!(model.is_ok());
        let model = model.unwrap();
        let plain = solve(&model, 0);
        let has_no_meaning = |error: &Error| ["races for a spare", "no time passes"].iter().any(|cause| error.message().contains(cause));
        let is_excused = |error: &Error| error.kind() == ErrorKind::Limit || has_no_meaning(error);
        prop_assume!(!plain.as_ref().is_err_and(is_excused));

        let plain = plain.unwrap();
        for switches in (0..6).flat_map(|bit| [1 << bit, ALL ^ 1 << bit]).chain([ALL]) {
            for (index, (a, b)) in plain.iter().zip(solve(&model, switches).unwrap()).enumerate() {
                prop_assert!(
                    a.lower <= b.upper && b.lower <= a.upper && a.is_within(PRECISION) && b.is_within(PRECISION),
                    "{} {}: {a:?} without reductions, {b:?} with {switches:06b}, under {semantics:?}, in\n{text}",
                    ["min", "max"][index % 2],
                    QUESTIONS[index / 2],
                );
            }
        }
    }
}

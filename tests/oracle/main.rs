//! Compares petrima with independent solvers on random small automata and nets.

mod automata;
mod engines;
mod exact;
mod exports;
mod missions;
mod nets;
mod policies;
mod timed;

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use automata::{MILD, STIFF, automata, imca};
use dashu_ratio::RBig;
use exact::{Automaton, Chain, Value};
use exports::Traits;
use petrima::{Model, Optimum, Outcome, ReadOptions, Settings};
use proptest::{prelude::*, test_runner::RngSeed};

/// `ORACLE_SEED` runs other cases than the usual ones.
fn config(cases: u32) -> ProptestConfig {
    let seed = std::env::var("ORACLE_SEED").map_or(2013, |seed| seed.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn check(model: &Model, properties: &[&str]) -> petrima::Result<Vec<Outcome>> {
    let mut settings = Settings::default();
    settings.threads = Some(1);
    model
        .check(properties, &settings)
        .map(|results| results.outcomes)
}

fn as_value(end: f64) -> Value {
    RBig::try_from(end).map_or(Value::Infinite, Value::Finite)
}

fn finite(values: Vec<RBig>) -> Vec<Value> {
    values.into_iter().map(Value::Finite).collect()
}

/// Asserts, with no tolerance, that every untimed answer holds the optimum over all policies.
fn compare_untimed(automaton: &Automaton, model: &Model, goal: &str, reward: &str) {
    let chains = automaton.chains();
    let goals: Vec<bool> = automaton.states.iter().map(|state| state.is_goal).collect();
    let in_goal = |chain: &Chain| -> Vec<RBig> {
        chain
            .times
            .iter()
            .zip(&goals)
            .map(|(time, &is_goal)| time * RBig::from(u8::from(is_goal)))
            .collect()
    };

    let compare = |property: String, solve: &dyn Fn(&Chain) -> Vec<Value>| {
        let values: Vec<Value> = chains
            .iter()
            .flat_map(|chain| solve(chain).into_iter().take(automaton.initial))
            .collect();
        for outcome in check(model, &[&property]).unwrap() {
            let exact = if outcome.optimum == Some(Optimum::Min) {
                values.iter().min()
            } else {
                values.iter().max()
            }
            .unwrap();
            let lower = as_value(outcome.bounds.lower());
            let upper = as_value(outcome.bounds.upper());
            assert!(
                lower <= *exact && *exact <= upper,
                "{outcome:?} misses {exact:?}"
            );
            assert_eq!(outcome.limit, None, "{outcome:?} is too wide");
            let is_share = !property.starts_with(['T', 'R']);
            let is_qualitative = [as_value(0.0), Value::Infinite].contains(exact)
                || is_share && *exact == as_value(1.0);
            assert!(
                !is_qualitative || lower == upper,
                "{outcome:?} should be exactly {exact:?}"
            );
        }
    };
    compare(format!("P=? [F {goal}]"), &|chain| {
        finite(chain.reach(&goals))
    });
    compare(format!("P=? [G !({goal})]"), &|chain| {
        finite(chain.reach(&goals).iter().map(|p| RBig::ONE - p).collect())
    });
    compare(format!("T=? [F {goal}]"), &|chain| {
        chain.sum_until(&chain.times, &goals)
    });
    compare(format!("{reward}=? [F {goal}]"), &|chain| {
        chain.sum_until(&chain.rewards, &goals)
    });
    compare(format!("{reward}=? [C]"), &|chain| {
        chain.sum_for_ever(&chain.rewards)
    });

    let can_stall = |chain: &Chain| {
        (0..goals.len())
            .any(|s| chain.is_zeno(s) && (0..automaton.initial).any(|i| chain.reaches(i, s)))
    };
    if chains.iter().any(can_stall) {
        let refusal = check(model, &[&format!("LRA=? [{goal}]")]).unwrap_err();
        assert!(refusal.to_string().contains("the cycle: "), "{refusal}");
    } else {
        compare(format!("LRA=? [{goal}]"), &|chain| {
            finite(chain.average(&in_goal(chain)))
        });
        compare(format!("{reward}=? [S]"), &|chain| {
            finite(chain.average(&chain.rewards))
        });
    }
}

fn read_net(net: &nets::Net) -> Model {
    let mut options = ReadOptions::default();
    options.weights = net.weights;
    Model::from_bytes("random.pnml", net.pnml(), &options).unwrap()
}

fn read_imca(automaton: &Automaton) -> Model {
    Model::from_bytes("random.ma", imca(automaton), &ReadOptions::default()).unwrap()
}

proptest! {
    #![proptest_config(config(1_500))]

    #[test]
    fn mild_automata_match_every_policy(automaton in automata(8, MILD)) {
        compare_untimed(&automaton, &read_imca(&automaton), "\"goal\"", "R");
    }

    #[test]
    fn stiff_automata_match_every_policy(automaton in automata(7, STIFF)) {
        compare_untimed(&automaton, &read_imca(&automaton), "\"goal\"", "R");
    }
}

proptest! {
    #![proptest_config(config(1_000))]

    #[test]
    fn nets_match_every_policy(net in nets::nets().prop_filter("too many policies", |net| net.automaton().policy_count() <= 16)) {
        compare_untimed(&net.automaton(), &read_net(&net), nets::Net::GOAL, "R{#P0}");
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn time_bounds_match_the_optimality_equation(
        automaton in automata(7, MILD),
        (from, to) in prop::sample::select(vec![(0.0, 0.0), (0.0, 1.5), (0.5, 1.0), (1.0, 1.0)]),
    ) {
        // The error of the Runge-Kutta steps, which is of second order where a choice switches.
        const STEP_ERROR: f64 = 1e-7;
        let chains = automaton.chains();
        for outcome in check(&read_imca(&automaton), &[&format!("P=? [F[{from},{to}] \"goal\"]")]).unwrap() {
            let is_max = outcome.optimum == Some(Optimum::Max);
            let values = timed::within(&automaton, &chains, from, to, is_max).into_iter().take(automaton.initial);
            let expected = values.reduce(if is_max { f64::max } else { f64::min }).unwrap();
            let lower = outcome.bounds.lower();
            let upper = outcome.bounds.upper();
            prop_assert!(lower - STEP_ERROR <= expected && expected <= upper + STEP_ERROR, "{outcome:?} misses {expected}");
            prop_assert_eq!(outcome.limit, None);
        }
        // Staying clear of the goal is solved in its own right, and must be the complement.
        let both = [format!("Pmax=? [F[{from},{to}] \"goal\"]"), format!("Pmin=? [G[{from},{to}] !\"goal\"]"),
            format!("Pmin=? [F[{from},{to}] \"goal\"]"), format!("Pmax=? [G[{from},{to}] !\"goal\"]")];
        for pair in check(&read_imca(&automaton), &both.each_ref().map(String::as_str)).unwrap().chunks(2) {
            let reach = pair[0].bounds;
            let avoid = pair[1].bounds;
            prop_assert!(reach.lower() + avoid.lower() <= 1.0 && 1.0 <= reach.upper() + avoid.upper(), "{pair:?}");
        }
    }

    #[test]
    fn interrupted_bounds_agree_with_finished_ones(automaton in automata(7, MILD), reports in 0..8usize) {
        let model = read_imca(&automaton);
        let paths = ["F<=4 \"goal\"", "G<=4 !\"goal\"", "F[1,4] \"goal\"", "G[1,4] !\"goal\"", "F=4 \"goal\""];
        for optimum in ["min", "max"] {
            for property in paths.iter().map(|path| format!("P{optimum}=? [{path}]")).chain([format!("R{optimum}=? [C<=4]")]) {
                let finished = match check(&model, &[&property]) {
                    Err(error) if property.starts_with('R') => {
                        automaton.excuse(&error);
                        continue;
                    }
                    finished => finished.unwrap(),
                };
                let flag = Arc::new(AtomicBool::new(false));
                let seen = AtomicUsize::new(0);
                let mut settings = Settings::default();
                settings.threads = Some(1);
                settings.interrupt = Some(flag.clone());
                settings.on_progress(move |progress| {
                    flag.fetch_or(progress.task == "sweeping" && seen.fetch_add(1, Relaxed) >= reports, Relaxed);
                });
                let early = model.check(&[&property], &settings).unwrap().outcomes[0].bounds;
                let late = finished[0].bounds;
                prop_assert!(early.lower() <= late.upper() && late.lower() <= early.upper(), "{property}: {early:?}, {late:?}");
            }
        }
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn exports_of_automata_give_the_same_answers(automaton in automata(6, MILD)) {
        exports::compare(&read_imca(&automaton), "\"goal\"", true, Traits::of(&automaton));
    }

    #[test]
    fn every_engine_agrees_on_nets(net in nets::nets()) {
        engines::compare(&read_net(&net), &net.automaton());
    }

    #[test]
    fn exports_of_nets_give_the_same_answers(net in nets::nets()) {
        exports::compare(&read_net(&net), nets::Net::GOAL, false, Traits::of(&net.automaton()));
    }
}

#[test]
fn exports_of_programs_give_the_same_answers() {
    for (name, goal, has_instants) in [
        ("pumps.prism", "\"dry\"", false),
        ("courier.jani", "\"done\"", true),
    ] {
        let path = format!("{}/formats/{name}", env!("CARGO_MANIFEST_DIR"));
        exports::compare(
            &Model::open(path, &ReadOptions::default()).unwrap(),
            goal,
            true,
            Traits {
                has_instants,
                can_stall: false,
                has_goal: true,
            },
        );
    }
}

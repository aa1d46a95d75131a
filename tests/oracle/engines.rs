//! The engines for large models on random nets, beside the explicit one, which the other tests here
//! vouch for.

use petrima::{Engine, Model, Settings};

use crate::exact::Automaton;

const QUESTIONS: [&str; 8] = [
    "P=? [F<=0.001 P3>0]",
    "P=? [F<=0 P1>0]",
    "P=? [P2=0 U[0.0005,0.001] P3>0]",
    "P=? [G[0.001,0.001] P1=0]",
    "R{#P0}=? [C<=0.001]",
    "R{#P1*#P2}=? [I=0.001]",
    "R{throughput(t0)}=? [C<=0.001]",
    "R{throughput(t3)}=? [C<=0.001]",
];

/// The engine, and at most how many steps of bisimulation or states it may use.
const WAYS: [(Engine, Option<usize>); 6] = [
    (Engine::Abstract, Some(0)),
    (Engine::Abstract, Some(1)),
    (Engine::Abstract, None),
    (Engine::Truncate, Some(2)),
    (Engine::Truncate, Some(5)),
    (Engine::Truncate, None),
];

/// `automaton` is the net's, by the plain reading.
pub fn compare(net: &Model, automaton: &Automaton) {
    let is_chain = !automaton.can_stall() && !automaton.meets(|state| state.choices.len() > 1);
    for question in QUESTIONS {
        let exact = match crate::check(net, &[question]) {
            Err(error) if question.contains("throughput") => {
                automaton.excuse(&error);
                continue;
            }
            exact => exact.unwrap(),
        };
        for (engine, limit) in WAYS {
            let mut settings = Settings::default();
            settings.engine = engine;
            settings.threads = Some(1);
            match engine {
                Engine::Abstract => settings.bisimulation_steps = limit,
                _ => settings.max_states = limit,
            }

            let found = match net.check(&[question], &settings) {
                Err(error) if engine == Engine::Abstract && !is_chain => {
                    assert!(error.message().contains("needs a Markov chain"), "{error}");
                    continue;
                }
                found => found.unwrap().outcomes,
            };
            for (exact, found) in exact.iter().zip(found.iter().cycle()) {
                let wide = found.bounds;
                let narrow = exact.bounds;
                let meets = wide.lower() <= narrow.upper() && narrow.lower() <= wide.upper();
                let may_stay_open =
                    limit.is_some() || exact.limit.is_some() || wide.upper().is_infinite();
                assert!(
                    meets && (may_stay_open || found.limit.is_none()),
                    "{engine:?}, {limit:?}: {found:?}, {exact:?}"
                );
            }
        }
    }
}

//! The PRISM language, with Storm's dialect for Markov automata. See `formats/prism.md`.

mod states;

use self::states::{Dialect, StateList};
use super::{Explored, Export, Subject};
use crate::{
    analysis::without_instants,
    automaton::{Automaton, BitSet, Reward, Time},
    diagnostic::{Error, Result},
};

/// Words that PRISM or Storm do not allow as names.
const KEYWORDS: &str = "A bool ceil clock const ctmc ctmdp C double dtmc E endinit endinvariant endmodule endobservables \
    endplayer endrewards endsystem false filter floor formula func F global G init invariant I int label log LRA ma max mdp min mod \
    module X nondeterministic observable observables of player Pmax Pmin P pomdp popta pow probabilistic prob pta rate rewards \
    Rmax Rmin R round S Smax Smin smg stochastic system true T Tmax Tmin U W deadlock";

pub(super) fn write(subject: &Subject<'_>) -> Result<Export> {
    let explored = (subject.explore)()?;
    let automaton = &explored.space.automaton;
    let (text, note) = if automaton.time == Time::Discrete {
        let dialect = if automaton.has_choice() { Dialect::Mdp } else { Dialect::Dtmc };
        (
            StateList::of(&explored).write(dialect),
            format!("wrote a `{}` that lists the states", dialect.keyword()),
        )
    } else {
        match as_chain(&explored) {
            Ok(chain) => {
                let list =
                    StateList { automaton: &chain.automaton, labels: &chain.labels, rewards: &chain.rewards };
                (
                    list.write(Dialect::Ctmc),
                    "wrote a `ctmc`, which stock PRISM reads: no choice remains and no label is lost"
                        .to_owned(),
                )
            }
            Err(reason) => {
                let note =
                    format!("wrote Storm's `ma` dialect, which stock PRISM does not read, because {reason}");
                (
                    StateList::of(&explored).write(Dialect::Ma),
                    note + "; --to prism-mdp suits PRISM for expected times",
                )
            }
        }
    };
    Ok(Export::new(text, vec![note]))
}

/// The embedded MDP, with the mean time of each step as a reward.
pub(super) fn write_mdp(subject: &Subject<'_>) -> Result<Export> {
    let explored = (subject.explore)()?;
    let automaton = &explored.space.automaton;
    if explored.rewards.iter().any(|reward| reward.0 == "time") {
        return Err(Error::input("the model already has a reward structure named \"time\"").hint("rename it"));
    }
    let time = Reward::time_in(&automaton.all_states());
    let embedded = |(name, reward): (&str, &Reward)| {
        let mut per_step = Reward { per_time: vec![0.0; automaton.states()], ..reward.clone() };
        for (state, rate) in reward.per_time.iter().enumerate() {
            // A deadlock becomes a loop, and any positive reward on that gives the right infinite sum.
            let choice = automaton.choices(state).start;
            let weight = if automaton.is_terminal(state) { 1.0 } else { automaton.total_weight(choice) };
            per_step.per_time[state] = rate * automaton.duration(state, choice) / weight;
        }
        (name.to_owned(), per_step)
    };
    let all =
        [("time", &time)].into_iter().chain(explored.rewards.iter().map(|(name, reward)| (&**name, reward)));
    let rewards: Vec<_> = all.map(embedded).collect();
    let text = StateList { rewards: &rewards, ..StateList::of(&explored) }.write(Dialect::Mdp);
    let note = "wrote the embedded `mdp`: it keeps unbounded probabilities and, as R{\"time\"}, expected times; \
        time bounds and long-run shares mean something else on it";
    Ok(Export::new(text, vec![note.to_owned()]))
}

struct Chain {
    automaton: Automaton,
    labels: Vec<(String, BitSet)>,
    rewards: Vec<(String, Reward)>,
}

/// The model without its instantaneous states, or why that would change an answer.
fn as_chain(explored: &Explored) -> Result<Chain, String> {
    let whole = &explored.space.automaton;
    let (automaton, origins) = match whole.timed.is_full() {
        true => (whole.clone(), (0..whole.states() as u32).collect()),
        false => without_instants(whole)?,
    };
    let origin = |state: usize| origins[state] as usize;
    let mut chain = Chain { automaton, labels: Vec::new(), rewards: Vec::new() };
    for (name, set) in &explored.labels {
        let is_fleeting =
            |s: usize| set.contains(s) && whole.graph().successors_of(s).any(|&t| !set.contains(t as usize));
        if whole.timed.zeroes().any(is_fleeting) {
            return Err(format!("the label \"{name}\" can hold for an instant only"));
        }
        chain.labels.push((name.clone(), chain.automaton.set_of(|state| set.contains(origin(state)))));
    }
    for (name, reward) in &explored.rewards {
        if whole.timed.zeroes().any(|s| whole.choices(s).any(|choice| reward.of(whole, s, choice) > 0.0)) {
            return Err(format!("the reward \"{name}\" is earned on immediate steps"));
        }
        let pick = |values: &[f64], index: &dyn Fn(usize) -> usize| {
            (0..origins.len()).filter_map(|state| values.get(index(origin(state))).copied()).collect()
        };
        let (per_time, per_choice) =
            (pick(&reward.per_time, &|s| s), pick(&reward.per_choice, &|s| whole.choices(s).start));
        chain.rewards.push((name.clone(), Reward { per_time, per_choice, error: reward.error }));
    }
    Ok(chain)
}

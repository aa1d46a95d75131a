//! The PRISM language, with Storm's dialect for Markov automata. See `formats/prism.md`.

mod commands;
mod parse;
mod rename;
mod states;
mod system;

use self::states::StateList;
use super::{Content, Document, Explored, Export, Input, ReadOptions, Subject, chain::as_chain, structure};
use crate::{
    automaton::{Automaton, Reward, Time},
    diagnostic::{Error, Result, Source},
    expr::Expr,
    program::{Kind, Program},
};

/// Words that PRISM or Storm do not allow as names.
const KEYWORDS: &str = "A bool ceil clock const ctmc ctmdp C double dtmc E endinit endinvariant endmodule endobservables \
    endplayer endrewards endsystem false filter floor formula func F global G init invariant I int label log LRA ma max mdp min mod \
    module X nondeterministic observable observables of player Pmax Pmin P pomdp popta pow probabilistic prob pta rate rewards \
    Rmax Rmin R round S Smax Smin smg stochastic system true U W deadlock";

pub(super) fn detect(input: &Input) -> bool {
    parse::begins_program(&input.source)
}

pub(super) fn read(input: &Input, _: &ReadOptions) -> Result<Document> {
    super::limits::ensure_room_to_parse(&input.source, u8::is_ascii_punctuation, 200)?;
    let mut notes = Vec::new();
    Ok(Document::new(Content::Program(parse::parse(&input.source, &mut notes)?), notes))
}

/// Writes a `ctmc` wherever that loses nothing, and keeps the structure wherever the language can.
pub(super) fn write(subject: &Subject<'_>) -> Result<Export> {
    write_preferring(subject, true)
}

/// Keeps the immediate transitions of a net, even if eliminating them would give a `ctmc`.
pub(super) fn write_ma(subject: &Subject<'_>) -> Result<Export> {
    write_preferring(subject, false)
}

fn write_preferring(subject: &Subject<'_>, wants_chain: bool) -> Result<Export> {
    let (mut program, mut notes) = (structure::program(subject)?, Vec::new());
    let is_net = matches!(subject.document.content, Content::Net(_));
    let is_plain =
        program.as_ref().is_ok_and(|program| !is_net && (program.kind != Kind::Ma || !wants_chain));
    let mut explored = (!is_plain).then(subject.explore).transpose()?;
    let mut why_ma = "that was asked for".to_owned();
    if let Some(explored) =
        explored.as_ref().filter(|explored| explored.space.automaton.time == Time::Continuous)
    {
        let is_ctmc = program.as_ref().is_ok_and(|program| program.kind == Kind::Ctmc);
        match (wants_chain && !is_ctmc).then(|| as_chain(explored)) {
            Some(Ok(chain)) => {
                let list =
                    StateList { automaton: &chain.automaton, labels: &chain.labels, rewards: &chain.rewards };
                let why = program.err().unwrap_or(
                    "the immediate steps had to be eliminated (--to prism-ma keeps the structure)".to_owned(),
                );
                notes.extend([dialect(Kind::Ctmc, ""), format!("wrote a list of the states, because {why}")]);
                return Ok(Export::new(list.write(Kind::Ctmc), notes));
            }
            Some(Err(reason)) => why_ma = reason,
            None => {}
        }
        if let Some(program) = program.as_mut().ok().filter(|_| is_net) {
            bound_places(program, explored, &mut notes);
        }
    }
    let written = program.and_then(|mut program| {
        let (kind, renamed) = (program.kind, program.use_identifiers(KEYWORDS));
        Ok((commands::write(program)?, kind, renamed))
    });
    let (text, kind) = match written {
        Ok((text, kind, renamed)) => {
            notes.extend(structure::notes(subject, &renamed));
            (text, kind)
        }
        Err(reason) => {
            notes = vec![format!("wrote a list of the states, because {reason}")];
            let explored = explored.take().map_or_else(subject.explore, Ok)?;
            let kind = kind_of(&explored.space.automaton);
            (StateList::of(&explored).write(kind), kind)
        }
    };
    notes.insert(0, dialect(kind, &why_ma));
    Ok(Export::new(text, notes))
}

fn dialect(kind: Kind, why_ma: &str) -> String {
    match kind {
        Kind::Ma => format!(
            "wrote Storm's `ma` dialect, because {why_ma}; stock PRISM does not read it, but takes --to prism-mdp for expected times"
        ),
        Kind::Ctmc => {
            "wrote a `ctmc`, which stock PRISM reads: no choice remains and no label is lost".to_owned()
        }
        _ => format!("wrote the type `{}`, which stock PRISM reads", kind.keyword()),
    }
}

fn kind_of(automaton: &Automaton) -> Kind {
    match automaton.time {
        Time::Discrete if automaton.has_choice() => Kind::Mdp,
        Time::Discrete => Kind::Dtmc,
        Time::Continuous if automaton.timed.is_full() => Kind::Ctmc,
        Time::Continuous => Kind::Ma,
    }
}

/// PRISM's symbolic engines need a range for each variable, so each place gets the largest count found.
fn bound_places(program: &mut Program, explored: &Explored, notes: &mut Vec<String>) {
    let space = &explored.space;
    let unbounded = program
        .variables
        .iter_mut()
        .zip(&space.layout.fields)
        .filter(|(variable, _)| variable.upper.is_none());
    for (variable, field) in unbounded {
        variable.upper = Some(Expr::int(
            (0..space.automaton.states()).map(|state| field.read(space.state(state))).fold(1, i64::max),
        ));
    }
    if !program.declarations.constants.is_empty() {
        notes.push(
            "the ranges of the places fit the present constants; widen them if a change adds tokens"
                .to_owned(),
        );
    }
}

/// The automaton as a program with one variable.
pub(super) fn listed(explored: &Explored) -> Result<Program> {
    let text = StateList::of(explored).write(kind_of(&explored.space.automaton));
    parse::parse(&Source::new("<states>", text), &mut Vec::new())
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
    let text = StateList { rewards: &rewards, ..StateList::of(&explored) }.write(Kind::Mdp);
    let note = "wrote the embedded `mdp`: it keeps unbounded probabilities and, as R{\"time\"}, expected times; \
        time bounds and long-run shares mean something else on it";
    Ok(Export::new(text, vec![note.to_owned()]))
}

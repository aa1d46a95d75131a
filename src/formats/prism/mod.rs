//! The PRISM language, with Storm's dialect for Markov automata. See `formats/prism.md`.

mod commands;
mod parse;
mod properties;
mod rename;
mod states;
mod system;

use self::{properties::NetProperties, states::StateList};
use super::{
    Document, Explored, Export, Input, ReadOptions, Subject,
    chain::{Chain, as_chain},
    structure,
};
use crate::{
    automaton::{Automaton, Reward, Time},
    diagnostic::{Error, Result, Source, setting::TO},
    explore::System,
    expr::{Expr, Identifiers},
    model::{
        Content,
        program::{Kind, Program},
    },
};

/// Words that PRISM or Storm do not allow as names.
const KEYWORDS: &str = "A bool ceil clock const ctmc ctmdp C double dtmc E endinit endinvariant endmodule endobservables \
    endplayer endrewards endsystem false filter floor formula func F global G init invariant I int label log LRA ma max mdp min mod \
    module X nondeterministic observable observables of player Pmax Pmin P pomdp popta pow probabilistic prob pta rate rewards \
    Rmax Rmin R round S Smax Smin smg stochastic system true U W deadlock \
    minmin minmax maxmin maxmax Pminmin Pminmax Pmaxmin Pmaxmax Rminmin Rminmax Rmaxmin Rmaxmax";

/// Hands out the names that PRISM allows.
pub(super) fn identifiers() -> Identifiers {
    Identifiers::avoiding(KEYWORDS.split_whitespace())
}

pub(super) fn detect(input: &Input) -> bool {
    parse::begins_program(&input.source)
}

pub(super) fn read(input: &Input, _: &ReadOptions) -> Result<Document> {
    super::limits::ensure_room_to_parse(&input.source, u8::is_ascii_punctuation, 200)?;
    let mut notes = Vec::new();
    Ok(Document::new(
        Content::Program(parse::parse(&input.source, &mut notes)?),
        notes,
    ))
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
    let mut program = structure::program_counting(subject, &properties::counted(subject))?;
    let is_net = matches!(subject.document.content, Content::Net(_));
    let is_plain = program
        .as_ref()
        .is_ok_and(|program| !is_net && (program.kind != Kind::Ma || !wants_chain));
    if let Some(mut program) = program.as_ref().ok().filter(|_| is_net).cloned()
        && let Some((system, bounds)) = (subject.vast_net)()
    {
        let notes = Vec::from_iter(bound_places(&mut program, |place| bounds[place]));
        let why_ma = if wants_chain {
            "the states are too many to eliminate the immediate steps"
        } else {
            "that was asked for"
        };
        if let Ok(export) = write_structure(subject, program, Some(&system), why_ma, notes) {
            return Ok(export);
        }
    }
    let explored = (!is_plain).then(subject.explore).transpose()?;

    let mut why_ma = "that was asked for".to_owned();
    let mut notes = Vec::new();
    if let Some(explored) = explored
        .as_ref()
        .filter(|own| own.space.automaton.time == Time::Continuous)
    {
        let is_ctmc = program
            .as_ref()
            .is_ok_and(|program| program.kind == Kind::Ctmc);
        match (wants_chain && !is_ctmc).then(|| as_chain(explored)) {
            Some(Ok(chain)) => {
                let eliminated = format!(
                    "the immediate steps had to be eliminated ({TO} prism-ma keeps the structure)"
                );
                return Ok(write_states(
                    subject,
                    explored,
                    &chain,
                    "",
                    &program.err().unwrap_or(eliminated.to_owned()),
                ));
            }
            Some(Err(reason)) => why_ma = reason,
            None => {}
        }
        if let Some(program) = program.as_mut().ok().filter(|_| is_net) {
            let space = &explored.space;
            let largest = |place: usize| {
                (0..space.automaton.states())
                    .map(|state| space.value(state, place))
                    .fold(0, i64::max)
            };
            notes.extend(bound_places(program, largest));
        }
    }

    match program.and_then(|program| {
        write_structure(
            subject,
            program,
            explored.as_ref().map(|own| &*own.system),
            &why_ma,
            notes,
        )
    }) {
        Ok(export) => Ok(export),
        Err(reason) => {
            let explored = explored.map_or_else(subject.explore, Ok)?;
            Ok(write_states(
                subject,
                &explored,
                &Chain::whole(&explored),
                &why_ma,
                &reason,
            ))
        }
    }
}

/// The export, or what the language cannot say.
fn write_structure(
    subject: &Subject<'_>,
    mut program: Program,
    system: Option<&System>,
    why_ma: &str,
    mut notes: Vec<String>,
) -> Result<Export, String> {
    let constants: Vec<String> = program
        .declarations
        .constants
        .iter()
        .map(|own| own.name.clone())
        .collect();
    let renamed = program.use_identifiers(KEYWORDS);
    let properties = system
        .and_then(|system| NetProperties::in_program(subject, system, &mut program, constants));

    notes.insert(0, dialect(program.kind, why_ma));
    notes.extend(structure::renaming_note(&renamed));
    let mut export = Export::new(commands::write(program)?, notes);
    properties::attach(properties, subject, &mut export);
    Ok(export)
}

fn write_states(
    subject: &Subject<'_>,
    explored: &Explored,
    chain: &Chain,
    why_ma: &str,
    why_listed: &str,
) -> Export {
    let kind = kind_of(&chain.automaton);
    let mut notes = vec![
        dialect(kind, why_ma),
        format!("wrote a list of the states, because {why_listed}"),
    ];
    let mut list = StateList::new(&chain.automaton, &chain.labels, &chain.rewards);
    let has_places =
        matches!(subject.document.content, Content::Net(_)) && !subject.options.minimizes;
    if has_places {
        notes.extend(structure::renaming_note(
            &list.keep_places(explored, &chain.origins),
        ));
    }
    let properties =
        has_places.then(|| NetProperties::in_list(subject, explored, chain, &mut list));

    let mut export = Export::new(list.write(kind), notes);
    properties::attach(properties, subject, &mut export);
    export
}

fn dialect(kind: Kind, why_ma: &str) -> String {
    match kind {
        Kind::Ma => format!(
            "wrote Storm's `ma` dialect, because {why_ma}; stock PRISM does not read it, but takes {TO} prism-mdp for expected times"
        ),
        Kind::Ctmc => {
            "wrote a `ctmc`, which stock PRISM reads: no choice remains and no label is lost"
                .to_owned()
        }
        _ => format!(
            "wrote the type `{}`, which stock PRISM reads",
            kind.keyword()
        ),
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

/// PRISM's symbolic engines need a range for each variable. Returns a note on that, if one is due.
fn bound_places(program: &mut Program, bound: impl Fn(usize) -> i64) -> Option<String> {
    for (place, variable) in program.variables.iter_mut().enumerate() {
        variable
            .upper
            .get_or_insert_with(|| Expr::int(bound(place).max(1)));
    }
    let note =
        "the ranges of the places fit the present constants; widen them if a change adds tokens";
    (!program.declarations.constants.is_empty()).then(|| note.to_owned())
}

/// The automaton as a program with one variable.
pub(super) fn listed(explored: &Explored) -> Result<Program> {
    let text = StateList::new(
        &explored.space.automaton,
        &explored.labels,
        &explored.rewards,
    )
    .write(kind_of(&explored.space.automaton));
    parse::parse(&Source::new("<states>", text), &mut Vec::new())
}

/// The embedded MDP, with the mean time of each step as a reward.
pub(super) fn write_mdp(subject: &Subject<'_>) -> Result<Export> {
    let explored = (subject.explore)()?;
    let automaton = &explored.space.automaton;
    if explored.rewards.iter().any(|reward| reward.0 == "time") {
        return Err(
            Error::input("the model already has a reward structure named \"time\"")
                .hint("rename it"),
        );
    }

    let time = Reward::time_in(&automaton.all_states());
    let embedded = |(name, reward): (&str, &Reward)| {
        let mut per_step = Reward {
            per_time: vec![0.0; automaton.states()],
            ..reward.clone()
        };
        for (state, rate) in reward.per_time.iter().enumerate() {
            // A deadlock becomes a loop, and any positive reward on that gives the right infinite
            // sum.
            let choice = automaton.choices(state).start;
            let weight = if automaton.is_terminal(state) {
                1.0
            } else {
                automaton.total_weight(choice)
            };
            per_step.per_time[state] = rate * automaton.duration(state, choice) / weight;
        }
        (name.to_owned(), per_step)
    };

    let all = [("time", &time)].into_iter().chain(
        explored
            .rewards
            .iter()
            .map(|(name, reward)| (&**name, reward)),
    );
    let rewards: Vec<_> = all.map(embedded).collect();
    let text = StateList::new(automaton, &explored.labels, &rewards).write(Kind::Mdp);
    let note = "wrote the embedded `mdp`: it keeps unbounded probabilities and, as R{\"time\"}, expected times; \
        time bounds and long-run shares mean something else on it";
    Ok(Export::new(text, vec![note.to_owned()]))
}

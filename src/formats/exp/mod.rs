//! A CADP network of `.aut` files, as DFTCalc writes it. See `formats/aut.md`.

mod network;

use self::network::{Network, NetworkMove};
use super::{
    Document, Input, ReadOptions,
    aut::{self, Kind, Lts, classify, gate},
    limits::ensure_room,
};
use crate::{
    diagnostic::{Error, Result, Source, Span},
    expr::{Cursor, Definition, Expr, Form, Op, Value},
    model::{
        Content,
        program::{self, Assignment, Branch, Command, Module, Program, Sync, Variable, WeightKind},
    },
};

/// The variable that is 1 from a failure until its repair.
const FLAG: &str = "down";

/// The text with its `(* comments *)` blanked, so that positions stay the same.
fn without_comments(text: &str) -> String {
    let mut clean = String::new();
    let mut rest = text;
    while let Some(start) = rest.find("(*") {
        let end = rest[start + 2..]
            .find("*)")
            .map_or(rest.len(), |length| start + length + 4);
        clean += &rest[..start];
        clean.extend(
            rest[start..end]
                .chars()
                .map(|c| if c == '\n' { c } else { ' ' }),
        );
        rest = &rest[end..];
    }
    clean + rest
}

pub(super) fn detect(input: &Input) -> bool {
    let source = Source::new(
        "",
        without_comments(&input.text()[..input.text().floor_char_boundary(1 << 16)]),
    );
    let mut cursor = Cursor::new(&source);
    _ = ["total", "label", "gate"]
        .iter()
        .any(|mode| cursor.eat(mode));
    matches!(cursor.peek(), "par" | "hide" | "cut" | "rename")
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    let source = Source::new(input.source.name(), without_comments(input.text()));
    let mut cursor = Cursor::new(&source);
    let load = |file: &str, span: &Span| load_component(input, file, span);
    let mut network = Network {
        components: Vec::new(),
        edges: 0,
        load: &load,
    };
    let moves = network.behaviour(&mut cursor)?;
    if !cursor.is_at_end() {
        return Err(cursor.expected("the end of the network"));
    }

    let components = &network.components;
    let mut program = without_commands(components)?;
    let edges: Vec<Edges<'_>> = components.iter().map(edges_by_label).collect();
    let parts = moves.iter().flat_map(|one| &one.parts);
    let commands = parts
        .map(|(component, label)| edges[*component][&**label].len())
        .fold(0, usize::saturating_add);
    ensure_room(
        commands.saturating_mul(Command::LEAST_BYTES),
        "the steps of this network",
        &source.span(0..0),
    )?;

    let goal_action = options.goal_action.as_deref();
    let gates = goal_action.zip(options.repair_action.as_deref());
    let mut goal_conditions = Vec::new();
    let mut is_repaired = false;
    for (number, one) in moves.iter().enumerate() {
        let name = classify(&one.label, &Span::default())?.1;
        let flag = gates.and_then(|gates| aut::effect(name, gates.into()));
        is_repaired |= flag == Some(false);
        let is_enabled = add_move(&mut program, components, &edges, number, one, flag)?;
        if goal_action.is_some_and(|wanted| gate(&one.label) == wanted || one.label == wanted) {
            goal_conditions.push(is_enabled);
        }
    }

    if let Some(wanted) = goal_action {
        if goal_conditions.is_empty() {
            let error = Error::input(format!("no visible edge has the gate `{wanted}`"));
            return Err(error.suggest(wanted, moves.iter().map(|one| gate(&one.label))));
        }
        add_label(&mut program, "goal", Expr::apply(Op::Or, goal_conditions));
    }

    let mut notes: Vec<String> = components
        .iter()
        .flat_map(|graph| graph.notes.clone())
        .collect();
    if let Some((_, repair)) = gates {
        program.variables.push(Variable::counter(
            FLAG.to_owned(),
            Some(Expr::int(1)),
            Some(Expr::int(0)),
        ));
        add_label(
            &mut program,
            "failed",
            Expr::apply(Op::Eq, vec![Expr::name(FLAG), Expr::int(1)]),
        );
        notes.extend((!is_repaired).then(|| aut::missing_repair_note(repair)));
    }
    Ok(Document::new(Content::Program(program), notes))
}

/// Reads a file that the network names. An `.aut` beside a `.bcg` is taken in its place.
fn load_component(network: &Input, file: &str, span: &Span) -> Result<Lts> {
    let folder = network.path.as_ref().and_then(|path| path.parent());
    let mut path = folder.map_or(file.into(), |folder| folder.join(file));
    if path.extension().is_some_and(|extension| extension == "bcg")
        && path.with_extension("aut").is_file()
    {
        path.set_extension("aut");
    }

    // A device or a pipe could be read for ever.
    if path.exists() && !path.is_file() {
        return Err(Error::at(span, "this is not a file").hint("name an .aut or .bcg file"));
    }
    let component = network
        .open_companion(&path)
        .map_err(|error| error.or_at(span))?;
    aut::parse(
        &if component.is_binary {
            super::bcg::to_aut(&component)?
        } else {
            component
        }
        .source,
    )
}

/// A module and a variable for each component.
fn without_commands(components: &[Lts]) -> Result<Program> {
    let mut program = Program::new(program::Kind::Ma);
    for (index, graph) in components.iter().enumerate() {
        let [(initial, _)] = graph.initial[..] else {
            return Err(Error::input(
                "a component of a network needs one initial state",
            ));
        };
        let last = Expr::int(graph.states as i64 - 1);
        program.variables.push(Variable::counter(
            variable(index),
            Some(last),
            Some(Expr::int(initial.into())),
        ));
        program.modules.push(Module {
            name: format!("component{index}"),
            commands: Vec::new(),
        });
    }
    Ok(program)
}

fn add_label(program: &mut Program, name: &str, value: Expr) {
    program.declarations.labels.push(Definition {
        name: name.to_owned(),
        value,
        span: Span::default(),
    });
}

fn variable(component: usize) -> String {
    format!("c{component}")
}

/// The positions of a component's edges, by their label.
type Edges<'a> = hashbrown::HashMap<&'a str, Vec<usize>>;

fn edges_by_label(graph: &Lts) -> Edges<'_> {
    let mut edges: Edges<'_> = graph
        .labels
        .iter()
        .map(|label| (&*label.0, Vec::new()))
        .collect();
    for (edge, &(_, label)) in graph.edges.iter().enumerate() {
        edges
            .entry(&graph.labels[label as usize].0)
            .or_default()
            .push(edge);
    }
    edges
}

/// Adds the commands of a move, and returns the condition on which it is enabled. It gives the
/// variable `FLAG` the value `flag`.
fn add_move(
    program: &mut Program,
    components: &[Lts],
    edges: &[Edges<'_>],
    number: usize,
    one: &NetworkMove,
    mut flag: Option<bool>,
) -> Result<Expr> {
    let action = format!("move{number}");
    let mut conditions = Vec::new();
    let mut rate = match classify(&one.label, &Span::default())?.0 {
        Kind::Action => None,
        Kind::Rate(rate) => Value::parse(&crate::numeric::decimal::shortest(rate)),
        Kind::Probability(_) => {
            return Err(Error::input("`prob` edges in a network are not supported")
                .hint("compose it with CADP first"));
        }
    };

    for (component, label) in &one.parts {
        let graph = &components[*component];
        let name = variable(*component);
        let mut sources = Vec::new();
        let weight_kind = if rate.is_some() {
            WeightKind::Rates
        } else {
            WeightKind::Probabilities
        };

        // The rate belongs to the move, so only its first part carries it.
        let weight = Expr::new(
            Form::Literal(
                rate.as_mut()
                    .map_or(Value::Int(1), |rate| std::mem::replace(rate, Value::Int(1))),
            ),
            &Span::default(),
        );

        let flagging = flag
            .take()
            .map(|is_set| Assignment::new(FLAG, Expr::int(is_set.into())));
        for &edge in &edges[*component][&**label] {
            let (from, own) = graph.edges[edge];
            let span = graph.labels[own as usize].1.clone();
            let [target] = graph.targets.columns[graph.targets.range(edge)] else {
                return Err(Error::at(
                    &span,
                    "random targets in a network are not supported",
                ));
            };
            let guard = Expr::apply(Op::Eq, vec![Expr::name(&name), Expr::int(from.into())]);
            let assignments = [Assignment::new(&name, Expr::int(target.into()))]
                .into_iter()
                .chain(flagging.clone());
            let branches = vec![Branch::new(weight.clone(), assignments.collect())];
            sources.push(guard.clone());
            program.modules[*component].commands.push(Command {
                action: Some(action.clone()),
                guard,
                weight_kind: weight_kind.clone(),
                branches,
                span,
            });
        }
        conditions.push(Expr::apply(Op::Or, sources));
    }

    let is_named = one.label != "i" && rate.is_none();
    program.syncs.push(Sync {
        parts: one
            .parts
            .iter()
            .map(|part| (part.0, action.clone()))
            .collect(),
        action: is_named.then(|| one.label.clone()),
    });
    Ok(Expr::apply(Op::And, conditions))
}

//! Reads the PRISM language.

use super::{
    rename::{RawProgram, Renaming, apply_renamings},
    system::{self, Composition},
};
use crate::{
    diagnostic::{Error, Result, Source},
    expr::{Cursor, Expr, Grammar, Plain, Type},
    model::program::{
        Assignment, Branch, Command, Kind, Module, Occasion, Program, RewardItem, Rewards,
        Variable, WeightKind,
    },
};

fn kind_of(word: &str) -> Option<Kind> {
    Kind::from_keyword(match word {
        "stochastic" => "ctmc",
        "probabilistic" => "dtmc",
        "nondeterministic" => "mdp",
        _ => word,
    })
}

/// The feature that a top-level keyword stands for, if petrima lacks it.
fn unsupported(word: &str) -> Option<&'static str> {
    match word {
        "pta" | "popta" | "clock" | "invariant" => Some("timed automata with clocks"),
        "pomdp" | "observable" | "observables" => Some("partially observable models"),
        "smg" | "csg" | "tsg" | "stpg" | "tptg" | "player" => Some("games"),
        "ctmdp" => Some("CTMDPs in the PRISM language"),
        "lts" => Some("models without probabilities"),
        "idtmc" | "imdp" => Some("interval models"),
        _ => None,
    }
}

fn refuse_unsupported(cursor: &Cursor<'_>) -> Result<()> {
    unsupported(cursor.peek()).map_or(Ok(()), |feature| {
        Err(Error::at(
            &cursor.here(),
            format!("{feature} are not supported"),
        ))
    })
}

pub(super) fn begins_program(source: &Source) -> bool {
    let word = Cursor::new(source).peek();
    let keywords = [
        "const", "formula", "global", "init", "label", "module", "prob", "rate", "rewards",
        "system",
    ];
    kind_of(word).is_some() || unsupported(word).is_some() || keywords.contains(&word)
}

pub(in crate::formats) fn parse(source: &Source, notes: &mut Vec<String>) -> Result<Program> {
    let cursor = &mut Cursor::new(source);
    let mut program = Program::new(Kind::Mdp);
    let mut drafts = Vec::new();
    let mut kind = None;
    let mut composition = None;
    let mut reward_names = hashbrown::HashSet::new();
    while !cursor.is_at_end() {
        refuse_unsupported(cursor)?;
        if program.declarations.read(cursor)? {
            continue;
        }
        let start = cursor.here();
        let before = cursor.clone();
        let is_repeated = match cursor.identifier().unwrap_or_default() {
            "module" => module(cursor)
                .map(|draft| drafts.push(draft))
                .and(Ok(false))?,
            "global" => variable(cursor)
                .map(|variable| program.variables.push(variable))
                .and(Ok(false))?,
            "rewards" => {
                let new = rewards(cursor)?;
                let is_taken = !new.name.is_empty() && !reward_names.insert(new.name.clone());
                program.rewards.push(new);
                is_taken
            }
            "init" => {
                program.initial.replace(Plain.expression(cursor)?).is_some()
                    | cursor.expect("endinit").map(|()| false)?
            }
            "system" => composition.replace(Composition::parse(cursor)?).is_some(),
            word => {
                let expected = || {
                    before.expected(
                        "a model type, a declaration, `module`, `rewards`, `init` or `system`",
                    )
                };
                kind.replace(kind_of(word).ok_or_else(expected)?).is_some()
            }
        };
        if is_repeated {
            return Err(Error::at(&start, "the model already has one of these"));
        }
    }

    if drafts.is_empty() {
        return Err(
            Error::at(&source.end(), "the model has no module").hint("the file may be cut off")
        );
    }
    notes.extend(
        kind.is_none()
            .then(|| "the model states no type, so it is an `mdp`, as in PRISM".to_owned()),
    );
    program.kind = kind.unwrap_or(Kind::Mdp);
    apply_renamings(&mut drafts, &mut program.declarations)?;
    assemble(&mut program, drafts)?;
    program.syncs = system::syncs(&program.modules, composition.as_ref())?;
    refuse_unknown_actions(&program)?;
    Ok(program)
}

/// Moves the modules into the program, and applies the rules that depend on the whole file.
fn assemble(program: &mut Program, drafts: Vec<RawProgram>) -> Result<()> {
    let owned = |(index, draft): (usize, &RawProgram)| {
        draft
            .variables
            .iter()
            .map(move |v| (v.name.clone(), index))
            .collect::<Vec<_>>()
    };
    let owners: hashbrown::HashMap<String, usize> =
        drafts.iter().enumerate().flat_map(owned).collect();
    for (index, mut draft) in drafts.into_iter().enumerate() {
        for command in &mut draft.module.commands {
            if command.is_timed() && program.kind != Kind::Ma {
                return Err(Error::at(
                    &command.span,
                    "a command with `<>` needs the model type `ma`",
                ));
            } else if program.kind == Kind::Ctmc {
                command.weight_kind = WeightKind::Rates;
            }
            if let Some(foreign) = command
                .assignments()
                .find(|a| owners.get(&a.variable).is_some_and(|&owner| owner != index))
            {
                let error = Error::at(
                    &foreign.span,
                    format!("`{}` belongs to another module", foreign.variable),
                );
                return Err(error
                    .hint("only its own module may change it; make it `global`, or synchronise"));
            }
        }
        program.variables.append(&mut draft.variables);
        program.modules.push(draft.module);
    }

    for variable in &mut program.variables {
        match (&program.initial, &variable.initial) {
            (Some(_), Some(own)) => {
                return Err(Error::at(
                    &own.span,
                    "a model with an `init` block cannot also give initial values",
                ));
            }
            (None, None) if variable.ty == Type::Bool => variable.initial = Some(Expr::bool(false)),
            (None, None) => variable.initial = variable.lower.clone().or(Some(Expr::int(0))),
            _ => {}
        }
    }
    Ok(())
}

fn refuse_unknown_actions(program: &Program) -> Result<()> {
    let known: hashbrown::HashSet<&str> = program
        .syncs
        .iter()
        .filter_map(|sync| sync.action.as_deref())
        .collect();
    let commands = program.modules.iter().flat_map(|module| &module.commands);
    let used: hashbrown::HashSet<&str> = commands
        .filter_map(|command| command.action.as_deref())
        .collect();
    for item in program.rewards.iter().flat_map(|rewards| &rewards.items) {
        if let Occasion::Action(Some(action)) = &item.occasion
            && !known.contains(&**action)
            && !used.contains(&**action)
        {
            return Err(Error::at(
                &item.guard.span,
                format!("no command has the action `{action}`"),
            )
            .suggest(action, known));
        }
    }
    Ok(())
}

fn module(cursor: &mut Cursor<'_>) -> Result<RawProgram> {
    let span = cursor.here();
    let module = Module {
        name: cursor
            .expect_identifier("the name of the module")?
            .to_owned(),
        commands: Vec::new(),
    };
    let mut draft = RawProgram {
        module,
        variables: Vec::new(),
        renaming: None,
        span,
    };
    if cursor.eat("=") {
        draft.renaming = Some(Renaming::parse(cursor)?);
        return cursor.expect("endmodule").and(Ok(draft));
    }
    while !cursor.eat("endmodule") {
        let mut ahead = cursor.clone();
        if matches!(cursor.peek(), "[" | "<>" | "<") {
            draft.module.commands.push(command(cursor)?);
        } else if ahead.identifier().is_some() && ahead.eat(":") {
            draft.variables.push(variable(cursor)?);
        } else {
            refuse_unsupported(cursor)?;
            return Err(cursor.expected("a variable, a command or `endmodule`"));
        }
    }
    Ok(draft)
}

fn variable(cursor: &mut Cursor<'_>) -> Result<Variable> {
    let span = cursor.here();
    let name = cursor
        .expect_identifier("the name of a variable")?
        .to_owned();
    cursor.expect(":")?;
    refuse_unsupported(cursor)?;
    let mut variable = Variable {
        name,
        ty: Type::Int,
        lower: None,
        upper: None,
        initial: None,
        is_transient: false,
        span,
    };

    if cursor.eat("[") {
        variable.lower = Some(Plain.expression(cursor)?);
        cursor.expect("..")?;
        variable.upper = Some(Plain.expression(cursor)?);
        cursor.expect("]")?;
    } else if cursor.eat("bool") {
        variable.ty = Type::Bool;
    } else if !cursor.eat("int") {
        return Err(cursor.expected("a range such as `[0..N]`, `bool` or `int`"));
    }

    variable.initial = cursor
        .eat("init")
        .then(|| Plain.expression(cursor))
        .transpose()?;
    cursor.expect(";").and(Ok(variable))
}

/// What follows the `[` of an action.
fn action(cursor: &mut Cursor<'_>) -> Result<Option<String>> {
    let name = cursor.identifier().map(str::to_owned);
    cursor.expect("]").and(Ok(name))
}

fn command(cursor: &mut Cursor<'_>) -> Result<Command> {
    let start = cursor.here();
    let (action, weight_kind) = if cursor.eat("[") {
        (action(cursor)?, WeightKind::Probabilities)
    } else if cursor.eat("<>") {
        (None, WeightKind::Rates)
    } else {
        cursor.expect("<")?;
        let name = cursor.identifier().map(str::to_owned);
        cursor.expect(">").and(Ok((name, WeightKind::Rates)))?
    };

    let guard = Plain.expression(cursor)?;
    cursor.expect("->")?;
    let mut branches = vec![branch(cursor)?];
    while cursor.eat("+") {
        branches.push(branch(cursor)?);
    }
    cursor.expect(";")?;
    Ok(Command {
        action,
        guard,
        weight_kind,
        branches,
        span: cursor.since(&start),
    })
}

fn branch(cursor: &mut Cursor<'_>) -> Result<Branch> {
    if cursor.peek() == "[" {
        return Err(Error::at(
            &cursor.here(),
            "interval models are not supported",
        ));
    }

    let mut ahead = cursor.clone();
    let has_no_weight = ahead.eat("true") && matches!(ahead.peek(), ";" | "+")
        || ahead.eat("(") && ahead.identifier().is_some() && ahead.eat("'");
    let weight = if has_no_weight {
        Expr::int(1)
    } else {
        Plain.expression(cursor)?
    };
    if !has_no_weight {
        cursor.expect(":")?;
    }

    let mut assignments = Vec::new();
    if cursor.eat("true") {
        return Ok(Branch::new(weight, assignments));
    }
    while assignments.is_empty() || cursor.eat("&") {
        let start = cursor.here();
        cursor.expect("(")?;
        let variable = cursor.expect_identifier("the name of a variable")?;
        cursor.expect("'")?;
        cursor.expect("=")?;
        let value = Plain.expression(cursor)?;
        cursor.expect(")")?;
        assignments.push(Assignment {
            span: cursor.since(&start),
            ..Assignment::new(variable, value)
        });
    }
    Ok(Branch::new(weight, assignments))
}

fn rewards(cursor: &mut Cursor<'_>) -> Result<Rewards> {
    let mut rewards = Rewards {
        name: cursor.quoted().unwrap_or_default().to_owned(),
        ..Rewards::default()
    };
    while !cursor.eat("endrewards") {
        let occasion = if cursor.eat("[") {
            Occasion::Action(action(cursor)?)
        } else {
            Occasion::Waiting
        };
        let guard = Plain.expression(cursor)?;
        cursor.expect(":")?;
        rewards.items.push(RewardItem {
            occasion,
            guard,
            value: Plain.expression(cursor)?,
        });
        cursor.expect(";")?;
    }
    Ok(rewards)
}

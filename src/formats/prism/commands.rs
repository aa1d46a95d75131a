//! A program in the PRISM language.

use hashbrown::HashMap;

use crate::{
    expr::{Expr, Form, Op, Type},
    formats::export::emit,
    model::program::{Assignment, Command, Kind, Occasion, Program, Rewards, Variable, WeightKind},
};

/// The text, or what the language cannot say. The program must have been through
/// [`Program::use_identifiers`].
pub(super) fn write(mut program: Program) -> Result<String, String> {
    let mut lacking = None;
    program.for_each_expr(&mut |expr| {
        expr.rewrite(&mut |part| lacking = lacking.or(respell(part).err()))
    });
    if let Some(op) = lacking {
        return Err(format!("PRISM has no function `{}`", op.symbol()));
    }

    let mut text = format!("{}\n\n", program.kind.keyword());
    write_declarations(&program, &mut text);
    write_modules(&program, &mut text)?;
    for label in &program.declarations.labels {
        emit!(text, "\nlabel \"{}\" = {};", label.name, label.value);
    }
    for rewards in &program.rewards {
        write_rewards(rewards, &mut text);
    }
    Ok(text + "\n")
}

fn write_declarations(program: &Program, text: &mut String) {
    for constant in &program.declarations.constants {
        let ty = match constant.ty {
            Some(Type::Int) => "int",
            Some(Type::Bool) => "bool",
            _ => "double",
        };
        let value = constant
            .value
            .as_ref()
            .map(|value| format!(" = {value}"))
            .unwrap_or_default();
        emit!(*text, "const {ty} {}{value};\n", constant.name);
    }
    for formula in &program.declarations.formulas {
        emit!(*text, "formula {} = {};\n", formula.name, formula.value);
    }
}

/// The global variables, the modules, and the `init` block if initial values alone will not do.
fn write_modules(program: &Program, text: &mut String) -> Result<(), String> {
    let owners = &owners(program);
    let has_block =
        program.initial.is_some() || program.variables.iter().any(|own| own.initial.is_none());
    // A variable that nothing writes goes into the first module.
    let owned_by = |owner: Option<usize>| {
        program
            .variables
            .iter()
            .filter(move |own| owners.get(&*own.name).copied().unwrap_or(Some(0)) == owner)
    };

    for variable in owned_by(None) {
        emit!(*text, "global {};\n", declaration(variable, has_block)?);
    }
    for (index, module) in program.modules.iter().enumerate() {
        emit!(*text, "\nmodule {}\n", module.name);
        for variable in owned_by(Some(index)) {
            emit!(*text, "  {};\n", declaration(variable, has_block)?);
        }
        for command in &module.commands {
            let head = head(program, command, owners)?;
            emit!(
                *text,
                "  {head} {} -> {};\n",
                command.guard,
                branches(command)?
            );
        }
        *text += "endmodule\n";
    }

    if has_block {
        let start = |own: &Variable| {
            Some(Expr::apply(
                Op::Eq,
                vec![Expr::name(&own.name), own.initial.clone()?],
            ))
        };
        let condition = Expr::all(
            program
                .variables
                .iter()
                .filter_map(start)
                .chain(program.initial.clone()),
        );
        emit!(
            *text,
            "\ninit {} endinit\n",
            condition.unwrap_or(Expr::bool(true))
        );
    }
    Ok(())
}

fn write_rewards(Rewards { name, items, .. }: &Rewards, text: &mut String) {
    let name = if name.is_empty() {
        String::new()
    } else {
        format!(" \"{name}\"")
    };
    emit!(*text, "\n\nrewards{name}\n");
    for item in items {
        let action = match &item.occasion {
            Occasion::Action(action) => format!("[{}] ", action.as_deref().unwrap_or_default()),
            _ => String::new(),
        };
        emit!(
            *text,
            "  {action}{} : {};\n",
            bracketed(&item.guard),
            item.value
        );
    }

    *text += if items.is_empty() {
        "  true : 0;\nendrewards"
    } else {
        "endrewards"
    };
}

/// The module that writes each variable, or `None` if several do.
fn owners(program: &Program) -> HashMap<&str, Option<usize>> {
    let mut owners = HashMap::new();
    for (index, module) in program.modules.iter().enumerate() {
        for assignment in module.commands.iter().flat_map(Command::assignments) {
            let owner = owners.entry(&*assignment.variable).or_insert(Some(index));
            *owner = owner.filter(|&owner| owner == index);
        }
    }
    owners
}

fn declaration(variable: &Variable, has_block: bool) -> Result<String, String> {
    let range = match (&variable.lower, &variable.upper) {
        _ if variable.is_transient => {
            return Err("PRISM cannot pass values within a step".to_owned());
        }
        _ if variable.ty == Type::Bool => "bool".to_owned(),
        (Some(lower), Some(upper)) => format!("[{lower}..{upper}]"),
        _ => "int".to_owned(),
    };
    let start = variable
        .initial
        .as_ref()
        .filter(|_| !has_block)
        .map(|initial| format!(" init {initial}"));
    Ok(format!(
        "{} : {range}{}",
        variable.name,
        start.unwrap_or_default()
    ))
}

fn head(
    program: &Program,
    command: &Command,
    owners: &HashMap<&str, Option<usize>>,
) -> Result<String, String> {
    let is_markovian = program.kind == Kind::Ma && command.is_timed();
    let writes_global = command
        .assignments()
        .any(|assignment| owners[&*assignment.variable].is_none());
    let action = match &command.action {
        Some(action) if is_markovian || writes_global => {
            // The name can go if nothing depends on it.
            let is_alone = program
                .syncs
                .iter()
                .any(|sync| sync.action == command.action && sync.parts.len() == 1);
            let mut items = program.rewards.iter().flat_map(|rewards| &rewards.items);
            if !is_alone
                || items.any(|item| {
                    item.occasion.includes(Some(action)) || item.occasion.includes(None)
                })
            {
                let what = if is_markovian {
                    "has a rate in a Markov automaton"
                } else {
                    "changes a shared variable"
                };
                return Err(format!(
                    "the action `{action}` {what}, which PRISM's language does not allow"
                ));
            }
            ""
        }
        action => action.as_deref().unwrap_or_default(),
    };
    Ok(if is_markovian {
        "<>".to_owned()
    } else {
        format!("[{action}]")
    })
}

fn bracketed(expr: &Expr) -> String {
    if matches!(expr.form, Form::Apply(..)) {
        format!("({expr})")
    } else {
        expr.to_string()
    }
}

fn branches(command: &Command) -> Result<String, String> {
    let mut texts = Vec::new();
    for branch in &command.branches {
        if !branch.payments.is_empty() {
            return Err("PRISM has no rewards on single branches".to_owned());
        } else if branch
            .assignments
            .iter()
            .any(|assignment| assignment.level != 0)
        {
            return Err("PRISM has no order among assignments".to_owned());
        }

        let mut values = Vec::<(&str, Expr)>::new();
        for Assignment {
            variable,
            value,
            condition,
            ..
        } in &branch.assignments
        {
            let earlier = values
                .iter()
                .position(|entry| entry.0 == variable)
                .map(|position| values.remove(position).1);
            let otherwise = earlier.unwrap_or(Expr::name(variable));
            values.push((
                variable,
                condition.clone().map_or(value.clone(), |c| {
                    Expr::apply(Op::Ite, vec![c, value.clone(), otherwise])
                }),
            ));
        }

        let updates: Vec<String> = values
            .iter()
            .map(|(variable, value)| format!("({variable}'={value})"))
            .collect();
        let weight = match &command.weight_kind {
            WeightKind::After(rate) if command.branches.len() == 1 => rate.clone(),
            WeightKind::After(rate) => {
                Expr::apply(Op::Mul, vec![rate.clone(), branch.weight.clone()])
            }
            _ => branch.weight.clone(),
        };
        texts.push(format!(
            "{}:{}",
            bracketed(&weight),
            if updates.is_empty() {
                "true".to_owned()
            } else {
                updates.join("&")
            }
        ));
    }
    Ok(texts.join(if texts.len() > 2 { "\n    + " } else { " + " }))
}

/// Rewrites an operator in terms of those that PRISM has, or names the one that it lacks.
pub(super) fn respell(expr: &mut Expr) -> Result<(), Op> {
    expr.expand_derived(&[
        Op::Abs,
        Op::Sign,
        Op::Trunc,
        Op::Select,
        Op::Sqrt,
        Op::Round,
    ]);
    match &expr.form {
        Form::Apply(op, _) if Op::function(op.symbol()).is_some() => {
            let known = [
                Op::Min,
                Op::Max,
                Op::Floor,
                Op::Ceil,
                Op::Pow,
                Op::Mod,
                Op::Log,
            ];
            if known.contains(op) { Ok(()) } else { Err(*op) }
        }
        _ => Ok(()),
    }
}

//! A net or a program as guarded commands, for the writers that keep a model's structure.

use super::Subject;
use crate::{
    diagnostic::{Result, Span},
    expr::{Constant, Definition, Expr, Form, Namespace, Type},
    model::{Content, net::as_program, program::Program},
};

/// The model with the user's constants and goal built in, or why only its states can be listed.
pub(super) fn program(subject: &Subject<'_>) -> Result<Result<Program, String>> {
    program_counting(subject, &[])
}

/// The same, with a reward structure for the firings of each of a net's `counted` transitions, if
/// the commands can tell them.
pub(super) fn program_counting(
    subject: &Subject<'_>,
    counted: &[&str],
) -> Result<Result<Program, String>> {
    if subject.options.minimizes {
        return Ok(Err("minimising merges states".to_owned()));
    }
    let system = subject
        .document
        .content
        .instantiate(subject.overrides, subject.reading.weights);
    let mut goal = subject.goal.map(|goal| goal.expr.clone());
    let mut program = match &subject.document.content {
        Content::Explicit(_) => return Ok(Err("the input is itself a list of states".to_owned())),
        Content::Tree(_) => return Ok(Err("the input is a fault tree".to_owned())),
        Content::Program(program) if program.pays_on_arrival() => {
            return Ok(Err("a reward reads the state after each step".to_owned()));
        }
        Content::Program(program) => program.clone(),
        Content::Net(net) => as_program::lower(
            net,
            &system?,
            subject.reading.weights,
            goal.as_mut(),
            counted,
        )?,
    };

    let declarations = &mut program.declarations;
    for (name, value) in subject.overrides.iter() {
        match declarations
            .constants
            .iter_mut()
            .find(|constant| constant.name == name)
        {
            Some(constant) => constant.value = Some(value.clone()),
            None => declarations.constants.push(Constant {
                name: name.to_owned(),
                ty: None,
                value: Some(value.clone()),
                span: Span::default(),
            }),
        }
    }

    if let Some(mut goal) = goal {
        goal.rewrite(&mut |part| {
            if let Form::Name(Namespace::Label, name) = &part.form
                && let Some(label) = declarations.labels.iter().find(|label| label.name == *name)
            {
                *part = label.value.clone();
            }
        });

        let is_foreign = |part: &Expr| match &part.form {
            Form::Name(Namespace::Name, name) => program
                .scope(&Default::default())
                .is_ok_and(|scope| !scope.contains(Namespace::Name, name)),
            form => matches!(form, Form::Foreign(_) | Form::Name(..)),
        };
        if goal.any(&mut { is_foreign }) {
            return Ok(Err(
                "the goal is not a plain condition on the model's variables".to_owned(),
            ));
        }
        program
            .scope(&Default::default())?
            .resolve_as(&goal, Type::Bool)?;
        program
            .declarations
            .labels
            .retain(|label| label.name != "goal");
        program.declarations.labels.push(Definition {
            name: "goal".to_owned(),
            value: goal,
            span: Span::default(),
        });
    }

    drop_idle_constants(&mut program);
    let scope = program.scope(&Default::default())?;
    for constant in program
        .declarations
        .constants
        .iter_mut()
        .filter(|constant| constant.ty.is_none())
    {
        constant.ty = Some(
            scope
                .resolve(&Expr::name(&constant.name))
                .map_or(Type::Real, |term| term.ty()),
        );
    }

    if let Some(refusal) = program
        .rewards
        .iter()
        .find_map(|rewards| rewards.refusal.clone())
    {
        return Err(refusal);
    }
    Ok(Ok(program))
}

/// A constant that has no value and serves only the properties would stop other tools from building
/// the model.
fn drop_idle_constants(program: &mut Program) {
    let mut used = std::collections::HashSet::new();
    program.for_each_expr(&mut |expr| {
        expr.rewrite(&mut |part| {
            if let Form::Name(Namespace::Name, name) = &part.form {
                used.insert(name.clone());
            }
        });
    });
    program
        .declarations
        .constants
        .retain(|constant| constant.value.is_some() || used.contains(&constant.name));
}

/// What the user must know about the names and the properties of a structural export.
pub(super) fn notes(subject: &Subject<'_>, renamed: &[(String, String)]) -> Vec<String> {
    renaming_note(renamed)
        .into_iter()
        .chain(properties_note(subject))
        .collect()
}

pub(super) fn renaming_note(renamed: &[(String, String)]) -> Option<String> {
    const LISTED: usize = 8;
    let pairs: Vec<String> = renamed
        .iter()
        .take(LISTED)
        .map(|(old, new)| format!("`{old}` is now `{new}`"))
        .collect();
    let more = if renamed.len() > LISTED {
        ", and so on"
    } else {
        ""
    };
    (!pairs.is_empty()).then(|| {
        format!(
            "names had to become identifiers: {}{more}",
            pairs.join(", ")
        )
    })
}

pub(super) fn properties_note(subject: &Subject<'_>) -> Option<String> {
    (!subject.document.properties.is_empty())
        .then(|| "the properties stored in the input are not exported".to_owned())
}

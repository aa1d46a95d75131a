//! Modules that are renamed copies of others.

use hashbrown::{HashMap, HashSet};

use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Cursor, Declarations, Definition, Expr, Form, Namespace},
    formats::limits::ensure_room,
    model::program::{Command, Module, Variable},
};

/// A module as the file gives it.
pub(super) struct RawProgram {
    pub module: Module,
    pub variables: Vec<Variable>,
    pub renaming: Option<Renaming>,
    pub span: Span,
}

pub(super) struct Renaming {
    base: String,
    names: HashMap<String, String>,
}

impl Renaming {
    /// Reads `base [old=new, ...]`.
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let base = cursor.expect_identifier("the name of a module")?.to_owned();
        cursor.expect("[")?;
        let mut names = HashMap::new();
        while names.is_empty() || cursor.eat(",") {
            let span = cursor.here();
            let old = cursor.expect_identifier("a name to replace")?;
            cursor.expect("=")?;
            if names
                .insert(
                    old.to_owned(),
                    cursor.expect_identifier("the new name")?.to_owned(),
                )
                .is_some()
            {
                return Err(Error::at(&span, format!("`{old}` is renamed twice")));
            }
        }
        cursor.expect("]").and(Ok(Self { base, names }))
    }
}

/// Fills in the renamed modules. PRISM expands formulas before it renames, so a copy gets its own
/// renamed copies of the formulas that it uses.
pub(super) fn apply_renamings(
    drafts: &mut [RawProgram],
    declarations: &mut Declarations,
) -> Result<()> {
    let mut positions = HashMap::new();
    for (index, draft) in drafts.iter().enumerate() {
        if positions.insert(draft.module.name.clone(), index).is_some() {
            return Err(Error::at(
                &draft.span,
                format!("the module `{}` is declared twice", draft.module.name),
            ));
        }
    }

    ensure_room_for_copies(drafts, &positions)?;
    let mut formulas: HashMap<String, Definition> = declarations
        .formulas
        .iter()
        .map(|f| (f.name.clone(), f.clone()))
        .collect();
    for index in 0..drafts.len() {
        let Some(Renaming { base, names }) = drafts[index].renaming.take() else {
            continue;
        };
        let span = &drafts[index].span.clone();
        let suffix = drafts[index].module.name.clone();
        let unknown = || {
            Error::at(span, format!("no module is named `{base}`"))
                .suggest(&base, positions.keys().map(String::as_str))
        };
        let position = *positions.get(&base).ok_or_else(unknown)?;
        if position == index || drafts[position].renaming.is_some() {
            return Err(Error::at(
                span,
                format!("`{base}` is itself a renamed module that is not defined before this one"),
            ));
        }

        let mut variables = drafts[position].variables.clone();
        let mut commands = drafts[position].module.commands.clone();
        let renamed = |name: &mut String| {
            names
                .get(name)
                .inspect(|new| name.clone_from(new))
                .is_some()
        };
        for variable in &mut variables {
            if !renamed(&mut variable.name) {
                return Err(Error::at(
                    span,
                    format!(
                        "the variable `{}` of `{base}` must be renamed",
                        variable.name
                    ),
                ));
            }
        }

        let mut copier = Copier {
            names: &names,
            formulas: &formulas,
            suffix: &suffix,
            seen: HashSet::new(),
            pending: Vec::new(),
        };
        variables
            .iter_mut()
            .for_each(|variable| variable.for_each_expr(&mut |expr| copier.rename(expr)));
        for command in &mut commands {
            command.for_each_expr(&mut |expr| copier.rename(expr));
            let targets = command
                .branches
                .iter_mut()
                .flat_map(|branch| &mut branch.assignments)
                .map(|a| &mut a.variable);
            targets
                .chain(&mut command.action)
                .for_each(|name| _ = renamed(name));
        }

        let known = declarations.formulas.len();
        while let Some(mut formula) = copier.pending.pop() {
            copier.rename(&mut formula.value);
            declarations.formulas.push(formula);
        }
        formulas.extend(
            declarations.formulas[known..]
                .iter()
                .map(|formula| (formula.name.clone(), formula.clone())),
        );
        drafts[index].variables = variables;
        drafts[index].module.commands = commands;
    }
    Ok(())
}

fn ensure_room_for_copies(
    drafts: &mut [RawProgram],
    positions: &HashMap<String, usize>,
) -> Result<()> {
    let own_size = |draft: &mut RawProgram| {
        let variables = draft.variables.len();
        let commands = draft.module.commands.len();
        let mut bytes = variables * size_of::<Variable>() + commands * Command::LEAST_BYTES;
        for command in &mut draft.module.commands {
            command.for_each_expr(&mut |expr| {
                expr.rewrite(&mut |part| {
                    if let Form::Apply(_, operands) = &part.form {
                        bytes += size_of_val(&operands[..]);
                    }
                })
            });
        }
        bytes
    };

    let mut sizes = Vec::from_iter(drafts.iter_mut().map(own_size));
    let mut total = 0usize;
    let mut last = Span::default();
    for (index, draft) in drafts.iter().enumerate() {
        if let Some(&base) = draft
            .renaming
            .as_ref()
            .and_then(|renaming| positions.get(&renaming.base))
        {
            (sizes[index], total, last) = (
                sizes[base],
                total.saturating_add(sizes[base]),
                draft.span.clone(),
            );
        }
    }
    ensure_room(total, "the renamed modules", &last)
}

struct Copier<'a> {
    names: &'a HashMap<String, String>,
    formulas: &'a HashMap<String, Definition>,
    suffix: &'a str,
    seen: HashSet<String>,
    /// Copies of formulas whose bodies are not yet renamed.
    pending: Vec<Definition>,
}

impl Copier<'_> {
    fn rename(&mut self, expr: &mut Expr) {
        expr.rewrite(&mut |part| {
            let Form::Name(Namespace::Name, name) = &mut part.form else {
                return;
            };
            let new = self.names.get(name);
            match self
                .formulas
                .get(name)
                .filter(|_| new.is_none_or(|new| !self.formulas.contains_key(new)))
            {
                Some(formula) => {
                    // No name in a file holds a point, so this one is free.
                    *name = format!("{}.{name}", self.suffix);
                    if self.seen.insert(name.clone()) {
                        self.pending.push(Definition {
                            name: name.clone(),
                            ..formula.clone()
                        });
                    }
                }
                None => new.into_iter().for_each(|new| name.clone_from(new)),
            }
        });
    }
}

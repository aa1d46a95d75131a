//! Looks up the names of a Galileo file, and checks that they form a tree under the chosen
//! semantics.

use hashbrown::{HashMap, HashSet};

use super::{
    notes::Notes,
    parse::{File, Name, Statement, is_literally},
};
use crate::{
    diagnostic::{Error, Result, abridged, setting::TREE_SEMANTICS},
    expr::Expr,
    model::tree::{Element, FaultTree, Gate, Restriction, Role, TreeSemantics, Wake, post_order},
};

const USE_DFTCALC: &str = "DFTCalc's semantics allows that: <setting> dftcalc";

pub(super) fn link(
    file: File,
    wanted: Option<TreeSemantics>,
    notes: &mut Notes,
) -> Result<FaultTree> {
    let File {
        top,
        constants,
        mut statements,
    } = file;
    let restores =
        |role: &Role| matches!(role, Role::Event(attributes) if attributes.restoration.is_some());
    let repairs = statements
        .iter()
        .find(|statement| statement.role.is_repair() || restores(&statement.role));
    let semantics = wanted.unwrap_or(if repairs.is_some() {
        TreeSemantics::DftCalc
    } else {
        TreeSemantics::Storm
    });
    if let (Some(statement), None) = (repairs, wanted) {
        notes.push(format!(
            "`{}` uses repair, so the tree has DFTCalc's semantics",
            abridged(&statement.name.text)
        ));
    }

    let (top_index, mut children) = look_up(&top, &statements)?;
    if semantics == TreeSemantics::DftCalc {
        sequences_to_gates(&mut statements, &children, top_index, notes)?;
    }
    if !statements[top_index].role.has_output() {
        return Err(Error::at(
            &top.span,
            "the top must be a gate or an event: this element has no output",
        ));
    }
    for (index, own) in children.iter_mut().enumerate() {
        check_children(&statements, index, own, semantics, notes)?;
        settle(&mut statements[index], own.len(), semantics, notes)?;
    }

    let order = post_order(0..statements.len(), |index| &children[index]).map_err(|cycle| {
        let names = cycle
            .iter()
            .take(8)
            .map(|&index| abridged(&statements[index].name.text));
        let way = names
            .chain((cycle.len() > 8).then(|| "...".to_owned()))
            .collect::<Vec<_>>()
            .join(" -> ");
        Error::at(
            &statements[cycle[0]].name.span,
            "this gate is its own input",
        )
        .hint(format!("the cycle: {way}"))
    })?;

    let mut numbers = vec![0; order.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(number, &index)| numbers[index] = number);
    let element = |(Statement { name, role, .. }, children): (Statement, Vec<usize>)| {
        let children = children.iter().map(|&child| numbers[child]).collect();
        Element {
            name: name.text,
            span: name.span,
            role,
            children,
            wake: Wake::Always,
        }
    };

    let mut elements: Vec<_> = numbers
        .iter()
        .zip(statements.into_iter().zip(children).map(element))
        .collect();
    elements.sort_by_key(|entry| entry.0);
    let elements = elements.into_iter().map(|entry| entry.1).collect();
    let mut tree = FaultTree {
        elements,
        top: numbers[top_index],
        semantics,
        constants,
    };
    tree.assign_wakes()?
        .into_iter()
        .for_each(|note| notes.push(note));
    Ok(tree)
}

/// The top, and the children of each statement.
fn look_up(top: &Name, statements: &[Statement]) -> Result<(usize, Vec<Vec<usize>>)> {
    let mut numbers = HashMap::new();
    for (index, Statement { name, .. }) in statements.iter().enumerate() {
        if let Some(first) = numbers.insert(&*name.text, index) {
            let line = statements[first]
                .name
                .span
                .location()
                .map_or(0, |location| location.line);
            let error = Error::at(
                &name.span,
                format!("`{}` is defined twice", abridged(&name.text)),
            );
            return Err(error.hint(format!("the first definition is on line {line}")));
        }
    }

    let number = |name: &Name| {
        numbers.get(&*name.text).copied().ok_or_else(|| {
            let error = Error::at(
                &name.span,
                format!("no element is named `{}`", abridged(&name.text)),
            );
            match &*name.text {
                "and" | "or" | "pand" | "por" | "wsp" | "csp" | "hsp" | "fdep" | "seq" => {
                    error.hint("is a `;` missing?")
                }
                text => error.suggest(text, numbers.keys().copied()),
            }
        })
    };

    let children = statements
        .iter()
        .map(|statement| statement.children.iter().map(number).collect());
    let children = children.collect::<Result<_>>()?;
    Ok((number(top)?, children))
}

/// In DFTCalc, a `seq` that something reads is a SAND over cold events.
fn sequences_to_gates(
    statements: &mut [Statement],
    children: &[Vec<usize>],
    top: usize,
    notes: &mut Notes,
) -> Result<()> {
    let mut readers = vec![0; statements.len()];
    readers[top] += 1;
    for (statement, own) in statements.iter().zip(children) {
        let read = match statement.role {
            Role::Dependency(_) => own.len().min(1),
            Role::Inspection { .. } => 0,
            _ => own.len(),
        };
        own[..read].iter().for_each(|&child| readers[child] += 1);
    }

    for index in 0..statements.len() {
        if !matches!(
            statements[index].role,
            Role::Restriction(Restriction::Sequence)
        ) {
            continue;
        } else if readers[index] == 0 {
            notes.add(
                &statements[index].name.text,
                "is a `seq` that no gate reads, so it is a restriction, as in Storm",
            );
            continue;
        }

        for (position, &child) in children[index].iter().enumerate() {
            let (Role::Event(attributes), 1) = (&mut statements[child].role, readers[child]) else {
                let message = "under DFTCalc's semantics, the children of a `seq` gate must be events that serve nothing else";
                let error = Error::at(&statements[index].children[position].span, message);
                return Err(error.advise(
                    TREE_SEMANTICS,
                    "use `sand`, or <setting> storm for a restriction",
                ));
            };
            attributes.dormancy = Some(Expr::int(0));
        }

        statements[index].role = Role::Gate(Gate::Sand);
        notes.add(
            &statements[index].name.text,
            "is a `seq`: a gate over cold events here, but a restriction in Storm",
        );
    }
    Ok(())
}

/// Drops from a gate's inputs those that have no output, and refuses children of the wrong kind.
fn check_children(
    statements: &[Statement],
    index: usize,
    children: &mut Vec<usize>,
    semantics: TreeSemantics,
    notes: &mut Notes,
) -> Result<()> {
    let statement = &statements[index];
    let mut seen = HashSet::new();
    let may_repeat = matches!(
        statement.role,
        Role::Gate(Gate::Pand { .. } | Gate::Por { .. }) | Role::Dependency(_)
    ) || matches!(&*statement.keyword.text, "and" | "or");
    for (position, (&child, Name { span, .. })) in
        children.iter().zip(&statement.children).enumerate()
    {
        let role = &statements[child].role;
        let is_repeated =
            (position > 0 || !matches!(statement.role, Role::Dependency(_))) && !seen.insert(child);
        match (&statement.role, role, semantics) {
            _ if is_repeated && !may_repeat => {
                return Err(Error::at(span, "this child is listed twice"));
            }
            (Role::Gate(_), ..) if !role.has_output() => {
                notes.add(
                    &statements[child].name.text,
                    "has no output, so it does not count as an input of a gate",
                );
            }
            _ if !role.has_output() => {
                return Err(Error::at(
                    span,
                    "expected a gate or an event: this element has no output",
                ));
            }
            (Role::Dependency(_), Role::Gate(_), TreeSemantics::Storm) if position > 0 => {
                return Err(Error::at(span, "a dependent must be a basic event")
                    .advise(TREE_SEMANTICS, USE_DFTCALC));
            }
            (Role::Restriction(_), Role::Gate(_), TreeSemantics::DftCalc) => {
                let error = Error::at(
                    span,
                    "under DFTCalc's semantics, only basic events can be restricted",
                );
                return Err(error.advise(
                    TREE_SEMANTICS,
                    "Storm's semantics allows gates too: <setting> storm",
                ));
            }
            _ => {}
        }
    }

    children.retain(|&child| statements[child].role.has_output());
    if statement.keyword.text == "csp" || statement.keyword.text == "hsp" {
        let expected = f64::from(u8::from(statement.keyword.text == "hsp"));
        let differs = |&child: &usize| matches!(&statements[child].role, Role::Event(event) if event.dormancy.as_ref().is_some_and(|dorm| !is_literally(dorm, expected)));
        if children.iter().skip(1).any(differs) {
            notes.add(
                &statement.name.text,
                "has a spare whose `dorm` belies the gate's keyword; only `dorm` counts",
            );
        }
    }
    Ok(())
}

/// Checks a statement against its number of inputs and the semantics.
fn settle(
    statement: &mut Statement,
    inputs: usize,
    semantics: TreeSemantics,
    notes: &mut Notes,
) -> Result<()> {
    let Statement {
        name,
        role,
        keyword,
        children,
    } = statement;
    let is_storm = semantics == TreeSemantics::Storm;
    let refusal = |message: String| Err(Error::at(&keyword.span, message));
    if is_storm && role.is_repair() {
        return Err(Error::at(
            &name.span,
            "Storm's semantics has no repair and no inspections",
        )
        .advise(TREE_SEMANTICS, USE_DFTCALC));
    }

    match role {
        Role::Event(attributes) if is_storm => {
            if let (Some(_), Some(chance)) = (&attributes.rate, &attributes.probability) {
                return Err(Error::at(
                    &chance.span,
                    "an event cannot have both `lambda` and `prob`",
                )
                .advise(TREE_SEMANTICS, USE_DFTCALC));
            } else if attributes.restoration.take().is_some() {
                notes.add(
                    &name.text,
                    &format!(
                        "has `res`, which Storm's semantics ignores; {TREE_SEMANTICS} dftcalc applies it"
                    ),
                );
            }
        }
        Role::Event(_) => {}
        Role::Dependency(_) | Role::Restriction(_) if inputs < 2 => {
            return refusal(format!("`{}` needs two children or more", keyword.text));
        }
        _ if inputs == 0 => {
            return refusal("this needs at least one gate or event as its child".to_owned());
        }
        Role::Gate(Gate::Vote(needed)) if keyword.text == "and" => *needed = inputs,
        Role::Gate(Gate::Vote(needed)) if !(1..=inputs).contains(needed) => {
            return refusal(format!(
                "the threshold must lie between 1 and the number of inputs, which is {inputs}"
            ));
        }
        Role::Gate(Gate::Vote(_)) => {
            let stated = keyword
                .text
                .split_once("of")
                .and_then(|(_, total)| total.parse::<usize>().ok());
            match stated.filter(|&stated| stated != inputs && stated != children.len()) {
                Some(stated) if is_storm => {
                    return refusal(format!("this gate has {inputs} inputs, not {stated}"));
                }
                Some(_) => notes.add(
                    &name.text,
                    "has another number of inputs than its keyword says; the inputs count",
                ),
                None => {}
            }
        }
        _ => {}
    }
    Ok(())
}

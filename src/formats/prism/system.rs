//! How modules are put together: the `system` block, or by default all in parallel.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    diagnostic::{Error, Result, Span},
    expr::Cursor,
    model::program::{Module, Sync},
};

const MOST_SYNCS: usize = 1_000_000;

pub(super) enum Composition {
    Module(String, Span),
    /// Synchronises on the listed actions, or on all shared ones.
    Parallel(Vec<Composition>, Option<BTreeSet<String>>),
    /// Renames actions, or hides them.
    Relabel(Box<Composition>, BTreeMap<String, Option<String>>),
}

fn names(cursor: &mut Cursor<'_>, closing: &str) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    while names.is_empty() || cursor.eat(",") {
        names.insert(
            cursor
                .expect_identifier("the name of an action")?
                .to_owned(),
        );
    }
    cursor.expect(closing).and(Ok(names))
}

impl Composition {
    /// Reads what follows `system`, up to and including `endsystem`.
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        cursor.quoted();
        let composition = Self::chain(cursor, "||")?;
        cursor.expect("endsystem").and(Ok(composition))
    }

    /// `||` binds most loosely, then `|||`, then `|[a]|`.
    fn chain(cursor: &mut Cursor<'_>, sign: &str) -> Result<Self> {
        let mut parts = Vec::new();
        while parts.is_empty() || cursor.eat(sign) {
            parts.push(cursor.nested(|cursor| {
                if sign == "||" {
                    Self::chain(cursor, "|||")
                } else {
                    Self::restricted(cursor)
                }
            })?);
        }
        Ok(Self::Parallel(parts, (sign == "|||").then(BTreeSet::new)))
    }

    fn restricted(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut left = Self::relabelled(cursor)?;
        while cursor.eat("|") {
            cursor.deepen()?;
            cursor.expect("[")?;
            let shared = names(cursor, "]")?;
            cursor.expect("|")?;
            left = Self::Parallel(vec![left, Self::relabelled(cursor)?], Some(shared));
        }
        Ok(left)
    }

    fn relabelled(cursor: &mut Cursor<'_>) -> Result<Self> {
        let span = cursor.here();
        let mut inner = if cursor.eat("(") {
            let inner = Self::chain(cursor, "||")?;
            cursor.expect(")").and(Ok(inner))?
        } else {
            Self::Module(
                cursor.expect_identifier("the name of a module")?.to_owned(),
                span,
            )
        };

        loop {
            let mut labels = BTreeMap::new();
            if cursor.eat("/") {
                cursor.expect("{")?;
                labels.extend(names(cursor, "}")?.into_iter().map(|name| (name, None)));
            } else if cursor.eat("{") {
                while labels.is_empty() || cursor.eat(",") {
                    let old = cursor
                        .expect_identifier("the name of an action")?
                        .to_owned();
                    cursor.expect("<").and_then(|()| cursor.expect("-"))?;
                    labels.insert(
                        old,
                        Some(
                            cursor
                                .expect_identifier("the name of an action")?
                                .to_owned(),
                        ),
                    );
                }
                cursor.expect("}")?;
            } else {
                return Ok(inner);
            }
            cursor.deepen()?;
            inner = Self::Relabel(Box::new(inner), labels);
        }
    }
}

/// For each action, the sets of commands that can perform it together.
type Offers = BTreeMap<Option<String>, Vec<Vec<(usize, String)>>>;

pub(super) fn syncs(modules: &[Module], composition: Option<&Composition>) -> Result<Vec<Sync>> {
    let all = || {
        Composition::Parallel(
            modules
                .iter()
                .map(|m| Composition::Module(m.name.clone(), Span::default()))
                .collect(),
            None,
        )
    };

    let mut unused: BTreeMap<&str, usize> = modules
        .iter()
        .enumerate()
        .map(|(index, module)| (&*module.name, index))
        .collect();
    let offers = offers(composition.unwrap_or(&all()), modules, &mut unused)?;
    if let Some(name) = unused.keys().next() {
        return Err(
            Error::input(format!("the `system` block leaves out the module `{name}`"))
                .hint("use each module once"),
        );
    }

    let of_action = |(action, ways): (Option<String>, Vec<_>)| {
        ways.into_iter().map(move |parts| Sync {
            parts,
            action: action.clone(),
        })
    };
    Ok(offers.into_iter().flat_map(of_action).collect())
}

fn offers(
    composition: &Composition,
    modules: &[Module],
    unused: &mut BTreeMap<&str, usize>,
) -> Result<Offers> {
    let mut all = Offers::new();
    match composition {
        Composition::Module(name, span) => {
            let missing = || Error::at(span, format!("`{name}` is no module, or is used twice"));
            let index = unused.remove(&**name).ok_or_else(missing)?;
            let actions = modules[index]
                .commands
                .iter()
                .filter_map(|command| command.action.clone());
            all.extend(actions.map(|action| (Some(action.clone()), vec![vec![(index, action)]])));
        }
        Composition::Relabel(inner, labels) => {
            for (action, ways) in offers(inner, modules, unused)? {
                let new = action
                    .as_ref()
                    .and_then(|action| labels.get(action).cloned());
                all.entry(new.unwrap_or(action)).or_default().extend(ways);
            }
        }
        Composition::Parallel(parts, shared) => {
            for (position, part) in parts.iter().enumerate() {
                let mut right = offers(part, modules, unused)?;
                // A listed action that only one side knows is blocked.
                for action in shared
                    .iter()
                    .flatten()
                    .filter(|_| position > 0)
                    .cloned()
                    .map(Some)
                {
                    all.entry(action.clone()).or_default();
                    right.entry(action).or_default();
                }

                for (action, ways) in right {
                    let is_shared = action.as_ref().is_some_and(|action| {
                        shared.as_ref().is_none_or(|listed| listed.contains(action))
                    });
                    match all.get_mut(&action).filter(|_| is_shared) {
                        Some(left) if left.len().saturating_mul(ways.len()) > MOST_SYNCS => {
                            return Err(Error::input(format!(
                                "the modules can synchronise in more than {MOST_SYNCS} ways"
                            )));
                        }
                        // Copying would be quadratic in the number of modules.
                        Some(left) if ways.len() == 1 => left
                            .iter_mut()
                            .for_each(|parts| parts.extend_from_slice(&ways[0])),
                        Some(left) => {
                            *left = left
                                .iter()
                                .flat_map(|a| ways.iter().map(move |b| [&a[..], b].concat()))
                                .collect()
                        }
                        None => all.entry(action).or_default().extend(ways),
                    }
                }
            }
        }
    }
    Ok(all)
}

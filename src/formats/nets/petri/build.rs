//! Writes the families out, and joins the statements to a net.

use hashbrown::HashMap;

use super::statement::{Name, Statement, TransitionStatement};
use super::{Faults, check};
use crate::diagnostic::{Error, Result, Span, abridged};
use crate::expr::{Definition, Expr, Form, Namespace, Overrides, Scope, Unfolder};
use crate::formats::nets::draft::Draft;
use crate::formats::{ReadOptions, limits};
use crate::model::net::{Arc, Place, Restart, Transition};
use crate::model::program::{Occasion, RewardItem, Rewards};

/// What one statement weighs in the limit on a family's size, beside its expressions.
const PARTS_OF_A_STATEMENT: usize = 10;

/// Statements may come in any order, so they are gone through once for each of these.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Declarations,
    References,
}

/// The names of one kind, each with its position and its spot.
#[derive(Default)]
struct Names(HashMap<String, (usize, Span)>);

impl Names {
    fn declare(&mut self, name: &str, position: usize, span: &Span) -> Result<()> {
        let Some((_, first)) = self.0.get(name) else {
            self.0.insert(name.to_owned(), (position, span.clone()));
            return Ok(());
        };
        let error = Error::at(span, format!("`{}` is declared twice", abridged(name)));
        Err(error.hint(match first.start() == span.start() {
            true => "in a family, a name needs the index, as in Up[i]".to_owned(),
            false => format!(
                "rename one of the two; the other is on line {}",
                first.location().map_or(0, |at| at.line)
            ),
        }))
    }

    fn find(&self, kind: &str, name: &str, span: &Span) -> Result<usize> {
        self.0.get(name).map(|own| own.0).ok_or_else(|| {
            Error::at(span, format!("no {kind} is named `{}`", abridged(name)))
                .suggest(name, self.0.keys().map(String::as_str))
        })
    }
}

struct Builder<'a, 'f> {
    draft: Draft<'a>,
    faults: &'f mut Faults,
    pass: Pass,
    /// All that an expression can name.
    values: Names,
    places: Names,
    transitions: Names,
    labels: Names,
    rewards: Names,
    /// The spots at which something has failed. A family would fail there again, and slowly.
    failed: Vec<usize>,
}

pub(super) fn build<'a>(
    statements: &[Statement],
    options: &'a ReadOptions,
    faults: &mut Faults,
) -> Draft<'a> {
    let (values, places, transitions, labels, rewards, failed) = Default::default();
    let has_all_transitions = faults.errors.is_empty();
    let mut builder = Builder {
        draft: Draft::new("", options),
        faults,
        pass: Pass::Declarations,
        values,
        places,
        transitions,
        labels,
        rewards,
        failed,
    };

    let scope = builder.constants(statements);
    let Some(scope) = builder.faults.take(scope) else {
        return builder.draft;
    };
    builder.run(statements, &mut Unfolder::new(&scope));
    if builder.faults.lacks_declaration {
        return builder.draft;
    }

    builder.pass = Pass::References;
    let wanted = statements
        .iter()
        .filter(|own| has_all_transitions || !matches!(own, Statement::Rewards(..)));
    builder.run(wanted, &mut Unfolder::new(&scope));
    check::finish(&mut builder.draft, builder.faults);
    builder.draft
}

impl Builder<'_, '_> {
    /// The scope in which ranges and indices are evaluated.
    fn constants(&mut self, statements: &[Statement]) -> Result<Scope> {
        for statement in statements {
            if let Statement::Constant(constant) = statement
                && self
                    .faults
                    .take(self.values.declare(&constant.name, 0, &constant.span))
                    .is_some()
            {
                self.draft.net.constants.push(constant.clone());
            }
        }

        let mut scope = Scope::default();
        Overrides::parse(&self.draft.options.constants)?
            .declare(&self.draft.net.constants, &mut scope)?;
        let mut unfolder = Unfolder::new(&scope);
        for value in self
            .draft
            .net
            .constants
            .iter_mut()
            .flat_map(|own| &mut own.value)
        {
            *value = unfolder.unfolded(value)?;
        }
        Ok(scope)
    }

    fn run<'s>(
        &mut self,
        statements: impl IntoIterator<Item = &'s Statement>,
        unfolder: &mut Unfolder<'_>,
    ) {
        for statement in statements {
            let spot = std::ptr::from_ref(statement).addr();
            if self.faults.is_full() || self.failed.contains(&spot) {
                continue;
            }
            let done = self.statement(statement, unfolder);
            if self.faults.take(done).is_none() {
                self.failed.push(spot);
                self.faults.lacks_declaration |= matches!(statement, Statement::For(..));
            }
        }
    }

    fn name(name: &Name, unfolder: &mut Unfolder<'_>) -> Result<String> {
        unfolder.spend(PARTS_OF_A_STATEMENT, &name.span)?;
        unfolder.name(&name.stem, &name.indices)
    }

    fn statement(&mut self, statement: &Statement, unfolder: &mut Unfolder<'_>) -> Result<()> {
        let net = &mut self.draft.net;
        match (statement, self.pass) {
            (Statement::For(range, body), _) => {
                for end in [&range.from, &range.to] {
                    end.any(&mut |part| {
                        if let Form::Name(Namespace::Name, name) = &part.form
                            && self.values.0.contains_key(name)
                            && !net.family_sizes.contains(name)
                        {
                            net.family_sizes.push(name.clone());
                        }
                        false
                    });
                }
                unfolder.repeat(range, |unfolder| {
                    self.run(body, unfolder);
                    self.ensure_room(&range.to.span)
                })?;
            }
            (Statement::Title(title), Pass::Declarations) => net.name.clone_from(title),
            (Statement::Property(stored), Pass::Declarations) => {
                self.draft.properties.push(stored.clone())
            }
            (Statement::Formula(name, value), Pass::Declarations) => net
                .formulas
                .push(Self::definition(&mut self.values, name, value, unfolder)?),
            (Statement::Label(name, value), Pass::Declarations) => net
                .labels
                .push(Self::definition(&mut self.labels, name, value, unfolder)?),
            (Statement::Place(name, place), Pass::Declarations) => {
                self.place(name, place, unfolder)?
            }
            (Statement::Total(name, places), Pass::References) => {
                let total = Self::name(name, unfolder)?;
                self.values.declare(&total, 0, &name.span)?;
                let place = |own: &Name| {
                    self.places
                        .find("place", &Self::name(own, unfolder)?, &own.span)
                };
                net.totals
                    .push((total, places.iter().map(place).collect::<Result<_>>()?));
            }
            (Statement::Transition(own), Pass::Declarations) => self.transition(own, unfolder)?,
            (Statement::Transition(own), Pass::References) => self.connect(own, unfolder)?,
            (Statement::Rewards(name, items), Pass::References) => {
                if !name.stem.is_empty() {
                    self.rewards.declare(&name.stem, 0, &name.span)?;
                }
                net.rewards.push(Rewards {
                    name: name.stem.clone(),
                    ..Rewards::default()
                });
                self.run(items, unfolder);
            }
            (
                Statement::RewardItem {
                    transition,
                    guard,
                    value,
                },
                _,
            ) => {
                let mut occasion = Occasion::Waiting;
                if let Some(transition) = transition {
                    let name = Self::name(transition, unfolder)?;
                    self.transitions
                        .find("transition", &name, &transition.span)?;
                    occasion = Occasion::Action(Some(name));
                }
                let item = RewardItem {
                    occasion,
                    guard: unfolder.unfolded(guard)?,
                    value: unfolder.unfolded(value)?,
                };
                net.rewards
                    .last_mut()
                    .into_iter()
                    .for_each(|own| own.items.push(item.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    fn ensure_room(&self, span: &Span) -> Result<()> {
        const BYTES_OF_A_NODE: usize = 2_000;
        const BETWEEN_CHECKS: usize = 1 << 14;
        let nodes = self.places.0.len() + self.transitions.0.len();
        let is_due = self.pass == Pass::Declarations
            && nodes >= BETWEEN_CHECKS
            && nodes % BETWEEN_CHECKS < 8;
        if is_due {
            limits::ensure_room(nodes * BYTES_OF_A_NODE, "the families", span)
        } else {
            Ok(())
        }
    }

    fn definition(
        names: &mut Names,
        name: &Name,
        value: &Expr,
        unfolder: &mut Unfolder<'_>,
    ) -> Result<Definition> {
        let own = Self::name(name, unfolder)?;
        names.declare(&own, 0, &name.span)?;
        Ok(Definition {
            name: own,
            value: unfolder.unfolded(value)?,
            span: name.span.clone(),
        })
    }

    fn place(&mut self, name: &Name, place: &Place, unfolder: &mut Unfolder<'_>) -> Result<()> {
        let mut place = Place {
            name: Self::name(name, unfolder)?,
            ..place.clone()
        };
        for count in place.capacity.iter_mut().chain([&mut place.initial]) {
            *count = unfolder.unfolded(count)?;
        }
        self.values.declare(&place.name, 0, &name.span)?;
        self.places
            .declare(&place.name, self.draft.net.places.len(), &name.span)?;
        self.draft.net.places.push(place);
        Ok(())
    }

    fn transition(
        &mut self,
        statement: &TransitionStatement,
        unfolder: &mut Unfolder<'_>,
    ) -> Result<()> {
        let mut transition = Transition {
            name: Self::name(&statement.name, unfolder)?,
            ..statement.own.clone()
        };
        for expr in transition.expressions_mut() {
            *expr = unfolder.unfolded(expr)?;
        }
        self.transitions.declare(
            &transition.name,
            self.draft.net.transitions.len(),
            &statement.name.span,
        )?;
        self.draft.add_transition(transition, &statement.name.span);
        Ok(())
    }

    /// Adds a transition's arcs and restarts.
    fn connect(
        &mut self,
        statement: &TransitionStatement,
        unfolder: &mut Unfolder<'_>,
    ) -> Result<()> {
        let span = &statement.name.span;
        let index =
            self.transitions
                .find("transition", &Self::name(&statement.name, unfolder)?, span)?;
        let mut first_fault = None;
        for term in &statement.arcs {
            let span = &term.place.span;
            match self
                .places
                .find("place", &Self::name(&term.place, unfolder)?, span)
            {
                Ok(place) => {
                    let arc = Arc::new(place, index, term.kind, unfolder.unfolded(&term.weight)?);
                    self.draft.net.arcs.push(Arc {
                        span: span.clone(),
                        bends: term.bends.clone(),
                        ..arc
                    });
                }
                Err(error) => {
                    let error = error.hint_if(
                        self.places.0.is_empty(),
                        "declare the places, as in place Up = 1, Down;",
                    );
                    self.faults
                        .take::<()>(Err(first_fault.insert(error).clone()));
                }
            }
        }

        for (other, condition) in &statement.restarts {
            let transition =
                self.transitions
                    .find("transition", &Self::name(other, unfolder)?, &other.span)?;
            let condition = condition
                .as_ref()
                .map(|own| unfolder.unfolded(own))
                .transpose()?;
            self.draft.net.transitions[index].restarts.push(Restart {
                transition,
                condition,
            });
        }
        first_fault.map_or(Ok(()), Err)
    }
}

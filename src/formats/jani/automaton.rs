//! One JANI automaton as a module, with a variable for its location.

use hashbrown::HashMap;

use super::{
    expression::{Converter, Names, substitute},
    json::Json,
    variables,
};
use crate::{
    diagnostic::{Error, Result},
    expr::{Binding, Expr, Form, Namespace, Op, Term, Type},
    model::program::{Assignment, Branch, Command, Kind, Module, Program, Variable, WeightKind},
};

struct Reader<'a> {
    converter: &'a Converter,
    names: Names<'a>,
    kind: Kind,
    locations: HashMap<&'a str, i64>,
    /// The variable that holds the location, if there are several.
    counter: Option<String>,
}

/// Adds the automaton to the program. Returns the values that its locations give transient
/// variables, as assignments on the condition of being there.
pub(super) fn lower<'a>(
    converter: &'a Converter,
    json: Json<'a>,
    name: String,
    globals: &'a Names<'a>,
    program: &mut Program,
) -> Result<Vec<Assignment>> {
    json.allow_only(&[
        "name",
        "variables",
        "restrict-initial",
        "locations",
        "initial-locations",
        "edges",
        "functions",
    ])?;

    let mut names = Names::within(globals);
    for function in json.items("functions")? {
        names.functions.insert(function.text_of("name")?, function);
    }
    for variable in json.items("variables")? {
        variables::declare(
            converter,
            variable,
            &format!("{name}."),
            &mut names,
            &mut program.variables,
        )?;
    }

    let listed = json.items("locations")?;
    let locations = listed
        .iter()
        .zip(0..)
        .map(|(location, index)| Ok((location.text_of("name")?, index)))
        .collect::<Result<HashMap<_, _>>>()?;
    if locations.len() < listed.len() {
        return Err(json
            .field("locations")?
            .error("two of these locations have the same name"));
    }

    let counter = (listed.len() > 1).then(|| format!("{name}.@location"));
    let reader = Reader {
        converter,
        names,
        kind: program.kind,
        locations,
        counter,
    };

    let starts = json.items("initial-locations")?;
    let first = reader.location(
        *starts
            .first()
            .ok_or_else(|| json.error("this automaton has no initial location"))?,
    )?;
    if let Some(counter) = &reader.counter {
        let initial = (starts.len() == 1).then(|| Expr::int(first));
        program.variables.push(Variable::counter(
            counter.clone(),
            Some(Expr::int(listed.len() as i64 - 1)),
            initial,
        ));
    }

    let mut restrictions = Vec::from_iter(reader.wrapped(json, "restrict-initial")?);
    if starts.len() > 1 {
        restrictions.push(Expr::apply(
            Op::Or,
            starts
                .into_iter()
                .map(|start| reader.is_at(start))
                .collect::<Result<_>>()?,
        ));
    }
    program.initial = Expr::all(program.initial.take().into_iter().chain(restrictions));

    let mut values = Vec::new();
    for location in listed {
        if let Some(invariant) = location.get("time-progress") {
            return Err(invariant.unsupported("timed automata with clocks are"));
        }
        location.allow_only(&["name", "transient-values"])?;
        for value in location.items("transient-values")? {
            let is_here = reader.is_at(location.field("name")?)?;
            let located = |a: Assignment| Assignment {
                condition: Expr::all(a.condition.into_iter().chain([is_here.clone()])),
                ..a
            };
            values.extend(reader.assignments(value)?.into_iter().map(located));
        }
    }

    let mut commands = Vec::new();
    for edge in json.items("edges")? {
        commands.extend(reader.expand_selections(edge, reader.command(edge)?)?);
    }
    program.modules.push(Module { name, commands });
    Ok(values)
}

impl Reader<'_> {
    fn location(&self, json: Json<'_>) -> Result<i64> {
        let name = json.text()?;
        let unknown = || {
            json.error(format!("no location is named `{name}`"))
                .suggest(name, self.locations.keys().copied())
        };
        self.locations.get(name).copied().ok_or_else(unknown)
    }

    fn is_at(&self, json: Json<'_>) -> Result<Expr> {
        let index = Expr::int(self.location(json)?);
        Ok(self.counter.as_ref().map_or(Expr::bool(true), |counter| {
            Expr::apply(Op::Eq, vec![Expr::name(counter), index])
        }))
    }

    /// The expression in `{"key": {"exp": ...}}`.
    fn wrapped(&self, json: Json<'_>, key: &str) -> Result<Option<Expr>> {
        json.get(key)
            .map(|wrapper| self.converter.scalar(wrapper.field("exp")?, &self.names))
            .transpose()
    }

    fn command(&self, edge: Json<'_>) -> Result<Command> {
        edge.allow_only(&["location", "action", "rate", "guard", "destinations"])?;
        let action = edge
            .get("action")
            .map(|action| action.text().map(str::to_owned))
            .transpose()?;
        let weight_kind = match (self.wrapped(edge, "rate")?, self.kind) {
            (Some(_), Kind::Dtmc | Kind::Mdp) => {
                return Err(edge.error("an edge cannot have a rate in discrete time"));
            }
            (Some(rate), _) => WeightKind::After(rate),
            (None, Kind::Ctmc) => return Err(edge.error("every edge of a CTMC needs a rate")),
            (None, _) => WeightKind::Probabilities,
        };

        let conditions = [self.is_at(edge.field("location")?)?]
            .into_iter()
            .chain(self.wrapped(edge, "guard")?);
        let guard = Expr::all(conditions).unwrap_or(Expr::bool(true));
        let mut branches = Vec::new();
        for destination in edge.items("destinations")? {
            destination.allow_only(&["location", "probability", "assignments"])?;
            let target = Expr::int(self.location(destination.field("location")?)?);
            let mut assignments = Vec::from_iter(
                self.counter
                    .as_ref()
                    .map(|counter| Assignment::new(counter, target)),
            );
            for assignment in destination.items("assignments")? {
                assignments.extend(self.assignments(assignment)?);
            }
            branches.push(Branch::new(
                self.wrapped(destination, "probability")?
                    .unwrap_or(Expr::int(1)),
                assignments,
            ));
        }

        if branches.is_empty() {
            return Err(edge.error("this edge has no destination"));
        }
        Ok(Command {
            action,
            guard,
            weight_kind,
            branches,
            span: edge.span(),
        })
    }

    fn assignments(&self, json: Json<'_>) -> Result<Vec<Assignment>> {
        json.allow_only(&["ref", "value", "index"])?;
        let level = json.get("index").map(|level| {
            self.converter
                .constants
                .integer(&self.converter.scalar(level, &self.names)?)
        });
        let level = level.transpose()?.unwrap_or(0);
        let span = json.span();
        let targets = self.converter.item(json.field("ref")?, &self.names)?;
        let values = self.converter.item(json.field("value")?, &self.names)?;
        if targets.scalars().len() != values.scalars().len() {
            return Err(json.unsupported("changing the length of an array is"));
        }

        let mut assignments = Vec::new();
        let mut pending: Vec<_> = targets
            .scalars()
            .into_iter()
            .zip(values.scalars())
            .map(|(target, value)| (target, value, None))
            .collect();
        while let Some((target, value, condition)) = pending.pop() {
            match &target.form {
                Form::Name(_, name) => assignments.push(Assignment {
                    variable: name.clone(),
                    value: value.clone(),
                    condition,
                    level,
                    span: span.clone(),
                }),
                Form::Apply(Op::Select, operands) => {
                    // The first element tests the index through a selection, which fails if it is
                    // out of range.
                    let checked = operands[..1]
                        .iter()
                        .cloned()
                        .chain((1..operands.len()).map(|position| Expr::bool(position == 1)));
                    let checked =
                        Expr::new(Form::Apply(Op::Select, checked.collect()), &target.span);
                    let is_picked = |index| {
                        if index == 0 {
                            checked.clone()
                        } else {
                            Expr::apply(Op::Eq, vec![operands[0].clone(), Expr::int(index)])
                        }
                    };

                    let element = |(element, index)| {
                        (
                            element,
                            value,
                            Expr::all(condition.clone().into_iter().chain([is_picked(index)])),
                        )
                    };
                    pending.extend(operands[1..].iter().zip(0..).map(element));
                }
                _ => {
                    return Err(
                        json.error("only a variable or an element of an array can be assigned")
                    );
                }
            }
        }
        Ok(assignments)
    }

    /// One command for each way to resolve the edge's `nondet` expressions.
    fn expand_selections(&self, edge: Json<'_>, command: Command) -> Result<Vec<Command>> {
        let mut commands = vec![command];
        for (placeholder, constraint) in self.converter.selections.take() {
            if commands[0].is_timed() || self.kind == Kind::Dtmc {
                return Err(edge.unsupported(
                    "a nondeterministic selection on an edge with a rate, or in a DTMC, is",
                ));
            }

            let values = self.candidates(&placeholder, &constraint)?;
            self.converter.spend(
                edge,
                values
                    .clone()
                    .size_hint()
                    .0
                    .saturating_mul(20 * commands.len()),
            )?;

            let resolved = |command: &Command, value: i64| {
                let mut command = Command {
                    guard: Expr::apply(Op::And, vec![command.guard.clone(), constraint.clone()]),
                    ..command.clone()
                };
                command.for_each_expr(&mut |expr| {
                    substitute(expr, &|name| {
                        (name == placeholder).then(|| Expr::int(value))
                    })
                });
                command
            };
            commands = commands
                .iter()
                .flat_map(|command| values.clone().map(|value| resolved(command, value)))
                .collect();
            if commands.is_empty() {
                return Err(Error::at(
                    &constraint.span,
                    "no value satisfies this selection",
                ));
            }
        }
        Ok(commands)
    }

    /// The integers between the constant limits that a selection's constraint sets.
    fn candidates(
        &self,
        placeholder: &str,
        constraint: &Expr,
    ) -> Result<std::ops::RangeInclusive<i64>> {
        let mut scope = self.converter.constants.clone();
        scope.bind(
            Namespace::Name,
            placeholder,
            Binding::Term(Term::variable(0, Type::Int)),
        );
        let mut lower = i64::MIN;
        let mut upper = i64::MAX;
        let mut pending = vec![constraint];
        while let Some(conjunct) = pending.pop() {
            if let Form::Apply(Op::And, parts) = &conjunct.form {
                pending.extend(parts);
            } else if let Some((_, least, most)) = scope
                .resolve(conjunct)
                .ok()
                .and_then(|term| term.as_range())
            {
                lower = lower.max(least);
                upper = upper.min(most);
            }
        }

        if lower == i64::MIN || upper == i64::MAX {
            return Err(Error::at(
                &constraint.span,
                "a nondeterministic selection needs constant integer limits on both sides",
            ));
        }
        Ok(lower..=upper)
    }
}

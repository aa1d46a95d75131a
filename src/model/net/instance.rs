//! Resolves a net's expressions, once its constants are known.

use std::collections::BTreeMap;

use super::{
    Arc, ArcKind, Net, Servers, Timing, Transition, Weights, conflict_sets,
    firing::{Instance, Rule},
};
use crate::{
    automaton::Time,
    diagnostic::{Error, Result, Span},
    explore::{System, Weight},
    expr::{Binding, Expr, Namespace, Op, Overrides, Scope, Term, Type, Value, Variable},
};

impl Net {
    pub fn instantiate(&self, overrides: &Overrides, weights: Weights) -> Result<System> {
        self.refusal.clone().map_or_else(|| self.instantiate_anyway(overrides, weights), Err)
    }

    /// The system whose markings are this net's, though its rates may be stand-ins.
    pub fn instantiate_anyway(&self, overrides: &Overrides, weights: Weights) -> Result<System> {
        let scope = self.scope(overrides)?;
        let (variables, instance) = self.resolve(&scope, weights)?;
        let actions = self.transitions.iter().map(|transition| transition.name.clone()).collect();
        let dynamics = Box::new(instance);
        Ok(System { time: Time::Continuous, variables, scope, actions, rewards: Vec::new(), dynamics })
    }

    pub fn resolve(&self, scope: &Scope, weights: Weights) -> Result<(Vec<Variable>, Instance)> {
        let (mut variables, mut capacities) = (Vec::new(), Vec::new());
        for place in &self.places {
            let start = count(scope, &place.initial, "number of tokens")?;
            let capacity =
                place.capacity.as_ref().map(|capacity| count(scope, capacity, "capacity")).transpose()?;
            if capacity.is_some_and(|capacity| start > capacity) {
                return Err(Error::at(
                    &place.initial.span,
                    format!("`{}` starts with more tokens than its capacity", place.name),
                ));
            }
            variables.push(Variable {
                name: place.name.clone(),
                ty: Type::Int,
                lower: Some(0),
                upper: capacity,
                start,
            });
            capacities.push(capacity);
        }

        let mut arcs = vec![Vec::new(); self.transitions.len()];
        self.arcs.iter().for_each(|arc| arcs[arc.transition].push(arc));
        let sets = conflict_sets(self);
        let mut rules = Vec::new();
        for (index, transition) in self.transitions.iter().enumerate() {
            let mut rule = rule(scope, index, transition, &arcs[index], &capacities)?;
            rule.group = match weights {
                Weights::File => 0,
                Weights::Conflict => sets[index],
                Weights::None => index,
            };
            rules.push(rule);
        }
        rules.sort_by_key(|rule| (std::cmp::Reverse(rule.priority), rule.group));
        let initial = variables.iter().map(|variable| variable.start).collect();
        Ok((variables, Instance { initial, rules }))
    }

    /// A bare name means a constant before a place, and a place's own name before another's alias.
    pub fn scope(&self, overrides: &Overrides) -> Result<Scope> {
        let mut scope = Scope::default();
        overrides.declare(&self.constants, &mut scope)?;
        let mut meanings: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (index, place) in self.places.iter().enumerate() {
            place.aliases.iter().for_each(|alias| meanings.entry(alias).or_default().push(index));
        }
        meanings.extend(self.places.iter().enumerate().map(|(index, place)| (&*place.name, vec![index])));
        for (name, places) in meanings {
            let binding = match places[..] {
                [place] => Binding::Term(Term::variable(place, Type::Int)),
                _ => {
                    let names: Vec<&str> =
                        places.iter().take(10).map(|&place| &*self.places[place].name).collect();
                    let error = Error::input(format!("several places are called `{name}`"));
                    Binding::Refused(
                        error.hint(format!("use one of these names instead: {}", names.join(", "))),
                    )
                }
            };
            if !scope.contains(Namespace::Name, name) {
                scope.bind(Namespace::Name, name, binding.clone());
            }
            scope.bind(Namespace::Place, name, binding);
        }
        for (name, places) in &self.totals {
            let counts = places.iter().map(|&place| Term::variable(place, Type::Int)).collect();
            let binding = Binding::Term(Term::apply(Op::Add, counts, &Span::default())?);
            if !scope.contains(Namespace::Name, name) {
                scope.bind(Namespace::Name, name, binding.clone());
            }
            scope.bind(Namespace::Place, name, binding);
        }
        Ok(scope)
    }
}

fn count(scope: &Scope, expr: &Expr, what: &str) -> Result<i64> {
    match scope.integer(expr)? {
        count @ 0.. => Ok(count),
        count => Err(Error::at(&expr.span, format!("the {what} {count} is negative"))),
    }
}

fn int(value: i64) -> Term {
    Term::constant(Value::Int(value))
}

/// What one transition takes from and gives to one place.
#[derive(Default)]
struct Exchange {
    taken: Vec<Term>,
    given: Vec<Term>,
    is_reset: bool,
    span: Span,
}

fn rule(
    scope: &Scope,
    index: usize,
    transition: &Transition,
    arcs: &[&Arc],
    capacities: &[Option<i64>],
) -> Result<Rule> {
    let (weight, priority, servers, what) = match &transition.timing {
        Timing::Exponential { rate, servers: Servers::Infinite } => (rate, None, int(i64::MAX), "rate"),
        Timing::Exponential { rate, servers: Servers::Finite(count) } => {
            (rate, None, scope.resolve_as(count, Type::Int)?, "rate")
        }
        Timing::Immediate { weight, priority } => (weight, Some(scope.integer(priority)?), int(1), "weight"),
    };
    let (span, weight) = (weight.span.clone(), scope.resolve_as(weight, Type::Real)?);
    weight.value().map(|value| Weight::new(value.ball(), what, &span)).transpose()?;

    let mut conditions = vec![Term::constant(Value::Bool(true))];
    conditions
        .extend(transition.guard.as_ref().map(|guard| scope.resolve_as(guard, Type::Bool)).transpose()?);
    let (mut exchanges, mut varying) = (BTreeMap::<usize, Exchange>::new(), Vec::new());
    for arc in arcs {
        let (amount, tokens) =
            (scope.resolve_as(&arc.multiplicity, Type::Int)?, Term::variable(arc.place, Type::Int));
        match amount.value() {
            Some(_) => count(scope, &arc.multiplicity, "arc weight").map(drop)?,
            None => varying.push((amount.clone(), arc.multiplicity.span.clone())),
        }
        if arc.kind == ArcKind::Inhibitor {
            // A weight of 0 makes any arc vanish, and an inhibitor too.
            let is_absent = Term::apply(Op::Eq, vec![amount.clone(), int(0)], &arc.span)?;
            conditions.push(Term::apply(
                Op::Or,
                vec![is_absent, Term::apply(Op::Lt, vec![tokens, amount], &arc.span)?],
                &arc.span,
            )?);
            continue;
        }
        let exchange = exchanges.entry(arc.place).or_default();
        exchange.span = arc.span.clone();
        match arc.kind {
            ArcKind::Input => exchange.taken.push(amount),
            ArcKind::Output => exchange.given.push(amount),
            _ => exchange.is_reset = true,
        }
    }

    let (mut inputs, mut changes) = (Vec::new(), Vec::new());
    for (place, Exchange { taken, given, is_reset, span }) in exchanges {
        let apply = |op, operands| Term::apply(op, operands, &span);
        let tokens = Term::variable(place, Type::Int);
        let (taken, given) = (
            apply(Op::Add, [taken, vec![int(0)]].concat())?,
            apply(Op::Add, [given, vec![int(0)]].concat())?,
        );
        let change = apply(
            Op::Add,
            vec![given, apply(Op::Neg, vec![if is_reset { tokens.clone() } else { taken.clone() }])?],
        )?;
        if taken.value() != Some(&Value::Int(0)) {
            conditions.push(apply(Op::Ge, vec![tokens.clone(), taken.clone()])?);
            inputs.push((place, taken));
        }
        if let Some(capacity) = capacities[place] {
            let room = apply(Op::Add, vec![int(capacity), apply(Op::Neg, vec![change.clone()])?])?;
            conditions.push(apply(Op::Le, vec![tokens, room])?);
        }
        if change.value() != Some(&Value::Int(0)) {
            changes.push((place, change));
        }
    }
    let enabled = Term::apply(Op::And, conditions, &span)?;
    Ok(Rule {
        transition: index,
        priority,
        group: 0,
        enabled,
        weight,
        span,
        servers,
        inputs,
        changes,
        varying,
    })
}

//! Resolves a net's expressions, once its constants are known.

use std::collections::BTreeMap;

use super::{
    Arc, ClockedDelay, Net, Restart, Servers, Timing, Transition, Weights,
    clockwork::{Draw, ResolvedClock},
    firing::{ResolvedNet, Rule, UNLIMITED},
    rule::{Arithmetic, Exchange, TokenFlow},
};
use crate::{
    automaton::Time,
    diagnostic::{Error, Result, Span},
    explore::{Clock, System, Weight},
    expr::{
        Binding, Declarations, Expr, Namespace, Op, Overrides, Scope, Term, Type, Value, Variable,
    },
    model::program::{Occasion, total},
};

impl Net {
    pub fn instantiate(&self, overrides: &Overrides, weights: Weights) -> Result<System> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        if let Some(unexpanded) = &self.unexpanded {
            unexpanded.check_laws(&self.scope(overrides)?)?;
        }

        let clock = |(transition, action): (&Transition, u32)| {
            let clocked = transition.clocked()?;
            Some(Clock {
                action,
                has_age_memory: clocked.has_age_memory,
                span: clocked.span.clone(),
            })
        };
        let clocks = self.transitions.iter().zip(0..).filter_map(clock).collect();
        Ok(System {
            clocks,
            ..self.instantiate_anyway(overrides, weights)?
        })
    }

    fn check_laws(&self, scope: &Scope) -> Result<()> {
        let mut delays = self.transitions.iter().filter_map(Transition::clocked);
        delays.try_for_each(|clocked| draw(scope, clocked).map(drop))
    }

    /// The system whose markings are this net's, though its rates may be stand-ins.
    pub fn instantiate_anyway(&self, overrides: &Overrides, weights: Weights) -> Result<System> {
        let scope = self.scope(overrides)?;
        let (variables, instance) = self.resolve(&scope, weights)?;
        let actions = self
            .transitions
            .iter()
            .map(|transition| transition.name.clone())
            .collect();
        let rewards = self
            .rewards
            .iter()
            .map(|own| own.structure(&scope))
            .collect();
        let dynamics = Box::new(instance);
        Ok(System {
            time: Time::Continuous,
            variables,
            scope,
            actions,
            rewards,
            clocks: Vec::new(),
            dynamics,
        })
    }

    pub fn resolve(&self, scope: &Scope, weights: Weights) -> Result<(Vec<Variable>, ResolvedNet)> {
        let mut variables = Vec::new();
        let mut capacities = Vec::new();
        for place in &self.places {
            let start = count(scope, &place.initial, "number of tokens")?;
            let capacity = place
                .capacity
                .as_ref()
                .map(|capacity| count(scope, capacity, "capacity"))
                .transpose()?;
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
        self.arcs
            .iter()
            .for_each(|arc| arcs[arc.transition].push(arc));
        let resolver = Resolver {
            scope,
            capacities: &capacities,
        };
        let mut rules = Vec::new();
        for (index, (transition, group)) in self
            .transitions
            .iter()
            .zip(weights.groups(self))
            .enumerate()
        {
            rules.push(Rule {
                group,
                ..resolver.rule(index, transition, &arcs[index])?
            });
        }
        self.add_clocks(scope, &mut rules)?;
        self.add_payments(scope, &mut rules);

        let initial = variables.iter().map(|variable| variable.start).collect();
        Ok((variables, ResolvedNet::new(initial, rules)))
    }

    /// `rules` are in the order of the transitions, and so are the numbers of the clocks.
    fn add_clocks(&self, scope: &Scope, rules: &mut [Rule]) -> Result<()> {
        let delays = self
            .transitions
            .iter()
            .zip(&mut *rules)
            .filter_map(|(own, rule)| Some((own.clocked()?, rule)));
        for ((clocked, rule), number) in delays.zip(0..) {
            rule.span = clocked.span.clone();
            rule.clock = Some(Box::new(ResolvedClock {
                number,
                draw: draw(scope, clocked)?,
                rank: (
                    clocked.ranks_as_immediate,
                    scope.integer(&clocked.priority)?,
                ),
                weight: scope.resolve_as(&clocked.weight, Type::Real)?,
                span: clocked.span.clone(),
            }));
        }

        for (index, transition) in self.transitions.iter().enumerate() {
            for Restart {
                transition,
                condition,
            } in &transition.restarts
            {
                let condition = scope
                    .resolve_as(condition.as_ref().unwrap_or(&Expr::bool(true)), Type::Bool)?;
                let clock = rules[*transition].clock.as_ref().map(|own| own.number);
                rules[index]
                    .restarts
                    .extend(clock.map(|clock| (clock, condition)));
            }
        }
        Ok(())
    }

    /// An amount that cannot be resolved is left out, as its whole structure is refused.
    fn add_payments(&self, scope: &Scope, rules: &mut [Rule]) {
        let numbers: BTreeMap<&str, usize> = self
            .transitions
            .iter()
            .map(|own| &*own.name)
            .zip(0..)
            .collect();
        for (structure, rewards) in self.rewards.iter().enumerate() {
            for item in &rewards.items {
                if let Occasion::Action(Some(name)) = &item.occasion
                    && let (Some(&number), Ok(Some(amount))) =
                        (numbers.get(&**name), total(scope, &[item]))
                {
                    rules[number]
                        .payments
                        .push((structure, amount, item.value.span.clone()));
                }
            }
        }
    }

    /// A bare name means a constant before a place, and a place's own name before another's alias.
    pub fn scope(&self, overrides: &Overrides) -> Result<Scope> {
        let mut scope = Scope::default();
        overrides.declare(&self.constants, &mut scope)?;
        let mut meanings: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (index, place) in self.places.iter().enumerate() {
            place
                .aliases
                .iter()
                .for_each(|alias| meanings.entry(alias).or_default().push(index));
        }
        meanings.extend(
            self.places
                .iter()
                .enumerate()
                .map(|(index, place)| (&*place.name, vec![index])),
        );
        for (name, places) in meanings {
            let binding = match places[..] {
                [place] => Binding::Term(Term::variable(place, Type::Int)),
                _ => {
                    let names: Vec<&str> = places
                        .iter()
                        .take(10)
                        .map(|&place| &*self.places[place].name)
                        .collect();
                    let error = Error::input(format!("several places are called `{name}`"));
                    Binding::Refused(error.hint(format!(
                        "use one of these names instead: {}",
                        names.join(", ")
                    )))
                }
            };
            if !scope.contains(Namespace::Name, name) {
                scope.bind(Namespace::Name, name, binding.clone());
            }
            scope.bind(Namespace::Place, name, binding);
        }

        for (name, places) in &self.totals {
            let counts = places
                .iter()
                .map(|&place| Term::variable(place, Type::Int))
                .collect();
            let binding = Binding::Term(Term::apply(Op::Add, counts, &Span::default())?);
            if !scope.contains(Namespace::Name, name) {
                scope.bind(Namespace::Name, name, binding.clone());
            }
            scope.bind(Namespace::Place, name, binding);
        }

        let Self {
            formulas, labels, ..
        } = self;
        let declarations = Declarations {
            constants: Vec::new(),
            formulas: formulas.clone(),
            labels: labels.clone(),
        };
        declarations.declare(overrides, &mut scope)?;
        Ok(scope)
    }
}

fn draw(scope: &Scope, clocked: &ClockedDelay) -> Result<Draw> {
    let law = clocked
        .law
        .try_map(&mut |number| scope.resolve_as(number, Type::Real))?;
    Ok(
        match law.try_map(&mut |term| term.value().cloned().ok_or(())) {
            Ok(values) => Draw::Always(values.distribution(&clocked.span)?),
            Err(()) => Draw::From(law),
        },
    )
}

fn count(scope: &Scope, expr: &Expr, what: &str) -> Result<i64> {
    match scope.integer(expr)? {
        count @ 0.. => Ok(count),
        count => Err(Error::at(
            &expr.span,
            format!("the {what} {count} is negative"),
        )),
    }
}

/// States the firing rule in terms, with the constants known.
struct Resolver<'a> {
    scope: &'a Scope,
    capacities: &'a [Option<i64>],
}

impl Arithmetic for Resolver<'_> {
    type Value = Term;

    const UNLIMITED: i64 = UNLIMITED;

    fn int(&self, number: i64) -> Term {
        Term::constant(Value::Int(number))
    }

    fn tokens(&self, place: usize) -> Term {
        Term::variable(place, Type::Int)
    }

    fn capacity(&self, place: usize) -> Option<Term> {
        self.capacities[place].map(|capacity| self.int(capacity))
    }

    fn multiplicity(&self, arc: &Arc) -> Result<Term> {
        let amount = self.scope.resolve_as(&arc.multiplicity, Type::Int)?;
        if amount.value().is_some() {
            count(self.scope, &arc.multiplicity, "arc weight")?;
        }
        Ok(amount)
    }

    fn literal(&self, value: &Term) -> Option<i64> {
        value.value().and_then(Value::as_int)
    }

    fn apply(&self, op: Op, operands: Vec<Term>, span: &Span) -> Result<Term> {
        Term::apply(op, operands, span)
    }

    /// Solved for the place, so that it compiles to a test on one field.
    fn fits(
        &self,
        Exchange {
            place,
            change,
            span,
            ..
        }: &Exchange<Term>,
        capacity: Term,
    ) -> Result<Term> {
        let room = Term::apply(
            Op::Add,
            vec![capacity, Term::apply(Op::Neg, vec![change.clone()], span)?],
            span,
        )?;
        Term::apply(Op::Le, vec![self.tokens(*place), room], span)
    }
}

impl Resolver<'_> {
    fn rule(&self, index: usize, transition: &Transition, arcs: &[&Arc]) -> Result<Rule> {
        let scope = self.scope;
        let (weight, priority, servers) = match &transition.timing {
            Timing::Exponential {
                rate,
                servers: Servers::Infinite,
            } => (rate, None, None),
            Timing::Exponential {
                rate,
                servers: Servers::Finite(count),
            } => (rate, None, Some(scope.resolve_as(count, Type::Int)?)),
            Timing::Immediate { weight, priority } => {
                (weight, Some(scope.integer(priority)?), Some(self.int(1)))
            }
        };

        let span = weight.span.clone();
        let weight = scope.resolve_as(weight, Type::Real)?;
        if let Some(value) = weight.value() {
            Weight::new(
                value.ball(),
                if priority.is_some() { "weight" } else { "rate" },
                &span,
            )?;
        }

        let mut conditions = vec![Term::constant(Value::Bool(true))];
        conditions.extend(
            transition
                .guard
                .as_ref()
                .map(|guard| scope.resolve_as(guard, Type::Bool))
                .transpose()?,
        );

        let mut varying = Vec::new();
        for arc in arcs {
            let amount = self.multiplicity(arc)?;
            varying.extend(
                amount
                    .value()
                    .is_none()
                    .then(|| (amount, arc.multiplicity.span.clone())),
            );
        }

        let effect = TokenFlow::new(self, arcs.iter().copied())?;
        let busy_servers = effect.busy_servers(self, servers.clone(), &span)?;
        conditions.extend(effect.conditions);
        let is_some = |term: &Term| self.literal(term) != Some(0);
        let inputs = effect
            .exchanges
            .iter()
            .filter_map(|own| Some((own.place, own.taken.clone().filter(is_some)?)))
            .collect();
        let changes = effect
            .exchanges
            .into_iter()
            .filter(|own| is_some(&own.change))
            .map(|own| (own.place, own.change))
            .collect();
        Ok(Rule {
            transition: index,
            priority,
            group: 0,
            enabled: Term::apply(Op::And, conditions, &span)?,
            weight,
            span,
            servers,
            busy_servers,
            inputs,
            changes,
            varying,
            payments: Vec::new(),
            clock: None,
            restarts: Vec::new(),
        })
    }
}

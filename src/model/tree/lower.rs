//! Evaluates a tree's numbers, and spells its dependencies in one simple form.

use hashbrown::HashMap;

use super::{
    Attributes, Element, FaultTree, Gate, Observation, Reductions, Role, Tree, TreeSemantics, Wake,
    node::{Event, Kind, Node, complement, is_zero, real},
};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result, setting::TREE_SEMANTICS},
    explore::Weight,
    expr::{Expr, Op, Scope, Type, Value},
};

const MOST_PHASES: i64 = 1_000_000;

impl FaultTree {
    /// The tree for a question that sees the elements `watched`. `scope` holds the constants.
    pub fn watching(
        &self,
        watched: &[usize],
        observation: Observation,
        scope: &Scope,
        reductions: Reductions,
        budget: &Budget,
    ) -> Result<Tree> {
        let sees_order = watched.len() > 1;
        let observation = match observation {
            Observation::FirstFailure if sees_order => Observation::AllStates,
            observation => observation,
        };
        let mut tree = Tree {
            nodes: Vec::new(),
            semantics: self.semantics,
            watched: watched.to_vec(),
            sees_order,
            observation,
        };
        for element in &self.elements {
            tree.nodes.push(self.node(element, scope)?);
        }

        let mut is_repaired: Vec<bool> = tree
            .nodes
            .iter()
            .map(|node| node.event().is_some_and(|event| !is_zero(&event.repair)))
            .collect();
        let inspections = self
            .elements
            .iter()
            .filter(|element| matches!(element.role, Role::Inspection { .. }));
        inspections
            .flat_map(|element| &element.children)
            .for_each(|&child| is_repaired[child] = true);

        let inspected = self
            .elements
            .iter()
            .filter(|element| matches!(element.role, Role::Inspection { .. }))
            .flat_map(|element| &element.children);
        if let Some(&child) = inspected.into_iter().find(|&&child| {
            tree.nodes[child]
                .event()
                .is_some_and(|event| event.law.is_some())
        }) {
            return Err(Error::at(
                &self.elements[child].span,
                "a Weibull or log-normal event has no phases that an inspection could notice",
            )
            .hint("give it a `repair` rate instead"));
        }

        let mut stand_ins = HashMap::new();
        let mut dropped = vec![false; self.elements.len()];
        for (index, element) in self.elements.iter().enumerate() {
            let (mut chance, mut trigger) = match &element.role {
                Role::Event(attributes) => {
                    tree.depend(index, index, None, chance_at_start(attributes, scope)?);
                    continue;
                }
                Role::Dependency(chance) => (
                    chance
                        .as_ref()
                        .map_or(Ok(real(1)), |chance| probability(scope, chance))?,
                    element.children[0],
                ),
                _ => continue,
            };
            dropped[index] = true;
            if element.children.len() > 2 && chance != real(1) {
                // All dependents share one toss.
                let coin = tree.push_inert(index);
                tree.depend(
                    index,
                    coin,
                    Some(trigger),
                    std::mem::replace(&mut chance, real(1)),
                );
                trigger = coin;
            }

            for &dependent in &element.children[1..] {
                let runs_on = is_repaired[dependent]
                    || matches!(self.elements[dependent].role, Role::Gate(_));
                let target = match runs_on {
                    true => stand_ins
                        .entry(dependent)
                        .or_insert_with(|| tree.stand_in(dependent))[1],
                    false => dependent,
                };
                tree.depend(index, target, Some(trigger), chance.clone());
            }
        }

        // Inspections, restrictions and tosses at the start concern the element itself, not its
        // stand-in.
        for node in &mut tree.nodes {
            let is_toss = matches!(node.kind, Kind::Dependency(_)) && node.children.len() == 1;
            if is_toss || matches!(node.kind, Kind::Inspection { .. } | Kind::Restriction(_)) {
                for child in &mut node.children {
                    *child = stand_ins.get(child).map_or(*child, |parts| parts[0]);
                }
            }
        }

        let mut tree = tree.extract(
            watched,
            (0..tree.len()).filter(|&node| dropped.get(node) != Some(&true)),
        );
        tree.mark_releasing_gates();
        tree.mark_zeno_gates(budget);
        Ok(if reductions.rewrites {
            tree.simplified()
        } else {
            tree
        })
    }

    fn node(&self, element: &Element, scope: &Scope) -> Result<Node> {
        let mut wake = element.wake;
        let kind = match &element.role {
            Role::Event(attributes) => {
                let mut event = self
                    .event(attributes, scope)
                    .map_err(|error| error.or_at(&element.span))?;
                if wake == Wake::Always || event.rates[0] == event.rates[1] {
                    wake = Wake::Always;
                    event.rates[0] = event.rates[1].clone();
                }
                Kind::Event(Box::new(event))
            }
            Role::Gate(gate) => Kind::Gate(*gate),
            Role::Dependency(_) => Kind::Dependency(real(1)),
            Role::Restriction(restriction) => Kind::Restriction(*restriction),
            Role::Inspection {
                phases,
                rate,
                is_fixed,
            } => Kind::Inspection {
                is_fixed: *is_fixed,
                phases: *phases,
                rate: amount(scope, rate, "rate")?,
            },
        };
        Ok(Node::new(
            element.name.as_str().into(),
            kind,
            element.children.clone(),
            wake,
        ))
    }

    fn event(&self, attributes: &Attributes, scope: &Scope) -> Result<Event> {
        let is_storm = self.semantics == TreeSemantics::Storm;
        let rate = |expr: &Option<Expr>| {
            expr.as_ref()
                .map_or(Ok(real(0)), |expr| amount(scope, expr, "rate"))
        };
        let count = |expr: &Option<Expr>, least: i64| {
            let Some(expr) = expr else {
                return Ok(least as u32);
            };
            match scope.integer(expr)? {
                count if (least..=MOST_PHASES).contains(&count) => Ok(count as u32),
                _ => Err(Error::at(
                    &expr.span,
                    format!("this must lie between {least} and {MOST_PHASES}"),
                )),
            }
        };

        let dormancy = match &attributes.dormancy {
            Some(expr) if is_storm => share(scope, expr, "dormancy factor").map_err(|error| {
                error.advise(
                    TREE_SEMANTICS,
                    "only <setting> dftcalc allows a factor above 1",
                )
            })?,
            Some(expr) => amount(scope, expr, "dormancy factor")?,
            None => real(i64::from(is_storm)),
        };

        let law = attributes
            .law
            .as_ref()
            .map(|law| {
                law.try_map(&mut |number| scope.value(number, Type::Real))?
                    .distribution(&Default::default())
            })
            .transpose()?;
        if let Some(expr) = attributes
            .dormancy
            .as_ref()
            .filter(|_| law.is_some() && dormancy != real(0) && dormancy != real(1))
        {
            return Err(Error::at(&expr.span, "a Weibull or log-normal event ages at full speed while it is dormant, or not at all").hint("set `dorm` to 1 or 0"));
        }
        let active = rate(&attributes.rate)?;
        let dormant = Value::apply(Op::Mul, &[active.clone(), dormancy]).map_err(Error::input)?;
        Weight::new(dormant.ball(), "dormant rate", &Default::default())?;
        let phases = count(&attributes.phases, 1)?;
        let interval = count(&attributes.interval, 0)?;
        let [fallible, restored] = [&attributes.probability, &attributes.restoration]
            .map(|own| own.as_ref().filter(|_| attributes.rate.is_some()));
        Ok(Event {
            rates: [dormant, active],
            phases,
            threshold: if interval == 0 {
                phases
            } else {
                interval.min(phases)
            },
            fallible: fallible.map_or(Ok(real(1)), |expr| probability(scope, expr))?,
            restored: restored.map_or(Ok(real(0)), |expr| probability(scope, expr))?,
            repair: rate(&attributes.repair)?,
            law,
        })
    }
}

/// The chance that an event without a rate is failed at time 0. A failure that `res` undoes is
/// tried again, so `res` matters only if it undoes them all.
fn chance_at_start(attributes: &Attributes, scope: &Scope) -> Result<Value> {
    let (None, Some(chance)) = (&attributes.rate, &attributes.probability) else {
        return Ok(real(0));
    };
    let chance = probability(scope, chance)?;
    let restored = attributes
        .restoration
        .as_ref()
        .map(|expr| probability(scope, expr))
        .transpose()?;
    Ok(if restored == Some(real(1)) {
        real(0)
    } else {
        chance
    })
}

fn amount(scope: &Scope, expr: &Expr, what: &str) -> Result<Value> {
    let value = scope.value(expr, Type::Real)?;
    Weight::new(value.ball(), what, &expr.span)?;
    Ok(value)
}

fn share(scope: &Scope, expr: &Expr, what: &str) -> Result<Value> {
    let value = amount(scope, expr, what)?;
    match Weight::new(complement(&value).ball(), what, &expr.span) {
        Ok(_) => Ok(value),
        Err(_) => Err(Error::at(
            &expr.span,
            format!("a {what} must lie between 0 and 1"),
        )),
    }
}

fn probability(scope: &Scope, expr: &Expr) -> Result<Value> {
    share(scope, expr, "probability")
}

impl Tree {
    /// Spares are released only in a tree with repair. The gates must remember that in any part of
    /// it.
    fn mark_releasing_gates(&mut self) {
        if self.is_repairable() {
            let ties = self.ties();
            for (node, ties) in self.nodes.iter_mut().zip(ties) {
                if ties.is_contested && node.wake != Wake::Always {
                    node.kind = Kind::Gate(Gate::Spare { releases: true });
                }
            }
        }
    }

    fn depend(&mut self, named: usize, dependent: usize, trigger: Option<usize>, chance: Value) {
        if !is_zero(&chance) {
            let name = self.nodes[named].name.clone();
            let children = [dependent].into_iter().chain(trigger);
            self.push(Node::new(
                name,
                Kind::Dependency(chance),
                children.collect(),
                Wake::Always,
            ));
        }
    }

    fn push_inert(&mut self, named: usize) -> usize {
        let name = self.nodes[named].name.clone();
        let kind = Kind::Event(Box::new(Event::inert()));
        self.push(Node::new(name, kind, Vec::new(), Wake::Always))
    }

    /// Puts an OR in the place of a dependent that runs on when its parents are told that it has
    /// failed. Returns the inputs: the dependent itself, and the event that dependencies fail
    /// instead.
    fn stand_in(&mut self, dependent: usize) -> [usize; 2] {
        let inputs = [
            self.push(self.nodes[dependent].clone()),
            self.push_inert(dependent),
        ];
        let node = &mut self.nodes[dependent];
        node.kind = Kind::Gate(Gate::Vote(1));
        node.children = inputs.to_vec();
        inputs
    }
}

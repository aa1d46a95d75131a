//! A fault tree whose numbers are known.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use hashbrown::HashMap;

use super::{Gate, Observation, Restriction, TreeSemantics, Wake};
use crate::numeric::distribution::Distribution;
use crate::{
    analysis::quadrature::DelayBounds,
    expr::{Op, Type, Value},
    numeric::Ball,
};

#[derive(Clone)]
pub(crate) struct Tree {
    /// Children come before their parents, except in the middle of a rewrite.
    pub(super) nodes: Vec<Node>,
    pub(super) semantics: TreeSemantics,
    /// The nodes whose failure the question can see.
    pub(super) watched: Vec<usize>,
    /// Whether the question can tell which of them fails first within one instant.
    pub(super) sees_order: bool,
    pub(super) observation: Observation,
}

#[derive(Clone)]
pub(super) struct Node {
    pub name: Arc<str>,
    pub kind: Kind,
    pub children: Vec<usize>,
    pub wake: Wake,
    /// A spare gate that takes part in a cycle of immediate steps.
    pub can_stop_time: bool,
}

/// Numbers stay exact, so that equal kinds prove a symmetry.
#[derive(Clone, PartialEq)]
pub(super) enum Kind {
    Event(Box<Event>),
    Gate(Gate),
    /// Fails its first child, an event, with this probability: once the second has failed, or at
    /// the start if there is no second.
    Dependency(Value),
    Restriction(Restriction),
    Inspection {
        phases: u32,
        rate: Value,
        is_fixed: bool,
    },
}

#[derive(Clone, PartialEq)]
pub(super) struct Event {
    /// The rate of each phase while dormant, and while active.
    pub rates: [Value; 2],
    pub phases: u32,
    /// An inspection notices this many completed phases. At `phases`, it notices only a failure.
    pub threshold: u32,
    /// The chance that the event can fail at all, which its first step reveals.
    pub fallible: Value,
    /// The share of failures that are undone at once.
    pub restored: Value,
    pub repair: Value,
    /// If this is set, the rates are 1 where the clock runs, and 0 where it is paused.
    pub law: Option<Distribution>,
}

/// The time to failure of a tree that is a single event.
pub(crate) enum Lifetime {
    Exponential(Ball),
    /// The chances of being failed from the start, and of never failing.
    Constant([Ball; 2]),
}

pub(super) fn real(value: i64) -> Value {
    Value::Int(value).cast(Type::Real)
}

pub(super) fn is_zero(value: &Value) -> bool {
    value.ball() == Ball::ZERO
}

pub(super) fn complement(probability: &Value) -> Value {
    let difference = Value::apply(Op::Neg, std::slice::from_ref(probability))
        .and_then(|negated| Value::apply(Op::Add, &[real(1), negated]));
    difference.unwrap_or(Value::Near(
        Ball::exact(1.0).plus(probability.ball().negated()),
    ))
}

impl Event {
    /// An event that fails only through a dependency.
    pub fn inert() -> Self {
        let fallible = real(1);
        let restored = real(0);
        let repair = real(0);
        Self {
            rates: [real(0), real(0)],
            phases: 1,
            threshold: 1,
            fallible,
            restored,
            repair,
            law: None,
        }
    }

    /// Whether its rates are all there is to say.
    pub fn is_exponential(&self) -> bool {
        self.law.is_none()
            && self.phases == 1
            && self.fallible == real(1)
            && is_zero(&self.restored)
            && is_zero(&self.repair)
    }
}

impl Node {
    pub fn new(name: Arc<str>, kind: Kind, children: Vec<usize>, wake: Wake) -> Self {
        Self {
            name,
            kind,
            children,
            wake,
            can_stop_time: false,
        }
    }

    pub fn gate(&self) -> Option<Gate> {
        if let Kind::Gate(gate) = self.kind {
            Some(gate)
        } else {
            None
        }
    }

    pub fn event(&self) -> Option<&Event> {
        if let Kind::Event(event) = &self.kind {
            Some(event)
        } else {
            None
        }
    }

    /// Whether it can make something work again.
    pub fn repairs(&self) -> bool {
        match &self.kind {
            Kind::Event(event) => !is_zero(&event.repair),
            kind => matches!(
                kind,
                Kind::Inspection { .. } | Kind::Gate(Gate::Spare { releases: true })
            ),
        }
    }

    /// Whether it fails with one child, and whether it needs all. A gate with one child does both.
    pub fn is_or_and(&self) -> [bool; 2] {
        [1, self.children.len()].map(|needed| self.gate() == Some(Gate::Vote(needed)))
    }
}

impl Hash for Kind {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let bits = |value: &Value| value.ball().mid.to_bits();
        std::mem::discriminant(self).hash(state);
        match self {
            Kind::Event(event) => {
                let Event {
                    rates: [dormant, active],
                    fallible,
                    restored,
                    repair,
                    ..
                } = &**event;
                (
                    [dormant, active, fallible, restored, repair].map(bits),
                    event.phases,
                )
                    .hash(state);
            }
            Kind::Gate(gate) => gate.hash(state),
            Kind::Dependency(chance) => bits(chance).hash(state),
            Kind::Restriction(restriction) => restriction.hash(state),
            Kind::Inspection { phases, rate, .. } => (phases, bits(rate)).hash(state),
        }
    }
}

/// Trees are equal if they differ at most in their names.
impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Node, &Node)| {
            a.kind == b.kind && a.children == b.children && a.wake == b.wake
        };
        (self.semantics, &self.watched, self.nodes.len())
            == (other.semantics, &other.watched, other.nodes.len())
            && self.nodes.iter().zip(&other.nodes).all(is_same)
    }
}

impl Eq for Tree {}

impl Hash for Tree {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.nodes
            .iter()
            .for_each(|node| (&node.kind, &node.children).hash(state));
    }
}

impl Tree {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn observation(&self) -> Observation {
        self.observation
    }

    pub fn watched_count(&self) -> usize {
        self.watched.len()
    }

    /// Whether anything that has failed can work again.
    pub fn is_repairable(&self) -> bool {
        self.nodes.iter().any(Node::repairs)
    }

    /// The nodes that have a clock: inspections of a fixed period, and events with a law of their own.
    pub(super) fn clocked(&self) -> Vec<usize> {
        let has_clock = |node: &Node| {
            matches!(node.kind, Kind::Inspection { is_fixed: true, .. })
                || node.event().is_some_and(|event| event.law.is_some())
        };
        (0..self.len())
            .filter(|&index| has_clock(&self.nodes[index]))
            .collect()
    }

    pub fn lifetime(&self) -> Option<Lifetime> {
        let event = self.nodes[0]
            .event()
            .filter(|event| event.is_exponential())?;
        match &self.nodes[1..] {
            [] => Some(Lifetime::Exponential(event.rates[1].ball())),
            [
                Node {
                    kind: Kind::Dependency(chance),
                    children,
                    ..
                },
            ] if children.len() == 1 && is_zero(&event.rates[1]) => Some(Lifetime::Constant([
                chance.ball(),
                complement(chance).ball(),
            ])),
            _ => None,
        }
    }

    /// `None` if a run can return to a state.
    pub fn delay_bounds(&self) -> Option<DelayBounds> {
        let mut delays = 0.0;
        let mut slowest = f64::INFINITY;
        let mut fastest = 0.0;
        for event in self.nodes.iter().filter_map(Node::event) {
            if event.phases > 1 && !is_zero(&event.restored) {
                return None;
            }
            let kept = complement(&event.restored).ball();
            let rates = event
                .rates
                .iter()
                .map(Value::ball)
                .filter(|&rate| rate != Ball::ZERO);
            let least = rates.clone().map(|rate| {
                if kept == Ball::ZERO {
                    rate
                } else {
                    rate.times(kept)
                }
            });
            slowest = least
                .map(|rate| rate.mid - 2.0 * rate.radius)
                .fold(slowest, f64::min);
            if let Some(rate) = rates.map(|rate| rate.mid).reduce(f64::max) {
                fastest += rate;
                delays += f64::from(event.phases + u32::from(!is_zero(&event.restored)));
            }
        }

        (!self.is_repairable()).then_some(DelayBounds {
            count: delays,
            slowest,
            fastest,
        })
    }

    /// The nodes `watched` and `others` with all that lies below them, children first.
    pub(super) fn extract(
        &self,
        watched: &[usize],
        others: impl IntoIterator<Item = usize>,
    ) -> Self {
        let roots = watched.iter().copied().chain(others);
        let order = post_order(roots, |node| &self.nodes[node].children).unwrap_or_default();
        let numbers: HashMap<usize, usize> = order.iter().copied().zip(0..).collect();
        let renumbered = |&old: &usize| {
            let Node {
                name,
                kind,
                children,
                wake,
                can_stop_time,
            } = &self.nodes[old];
            let wake = match *wake {
                // A head is left out only if nothing that remains depends on being active.
                Wake::Module(head) => numbers
                    .get(&head)
                    .map_or(Wake::Always, |&head| Wake::Module(head)),
                wake => wake,
            };

            let children = children.iter().map(|child| numbers[child]).collect();
            Node {
                name: name.clone(),
                kind: kind.clone(),
                children,
                wake,
                can_stop_time: *can_stop_time,
            }
        };

        Self {
            nodes: order.iter().map(renumbered).collect(),
            semantics: self.semantics,
            sees_order: self.sees_order,
            observation: self.observation,
            watched: watched.iter().map(|node| numbers[node]).collect(),
        }
    }

    pub(super) fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }
}

/// All that `roots` reach, each after its children; or a cycle.
pub(crate) fn post_order<'a>(
    roots: impl IntoIterator<Item = usize>,
    children: impl Fn(usize) -> &'a [usize],
) -> Result<Vec<usize>, Vec<usize>> {
    let mut order = Vec::new();
    let mut is_finished = HashMap::new();
    let mut path: Vec<(usize, usize)> = Vec::new();
    for root in roots {
        let mut next = Some(root);
        loop {
            if let Some(node) = next {
                match is_finished.get(&node) {
                    Some(true) => {}
                    Some(false) => {
                        return Err(path
                            .iter()
                            .map(|step| step.0)
                            .skip_while(|&step| step != node)
                            .collect());
                    }
                    None => {
                        is_finished.insert(node, false);
                        path.push((node, 0));
                    }
                }
            }

            let Some((node, position)) = path.last_mut() else {
                break;
            };
            next = children(*node).get(*position).copied();
            *position += 1;
            if next.is_none() {
                is_finished.insert(*node, true);
                order.push(*node);
                path.pop();
            }
        }
    }
    Ok(order)
}

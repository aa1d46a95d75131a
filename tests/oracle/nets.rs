//! Random nets, their text in PNML, and their automata by a plain reading of the firing rule.

use dashu_ratio::RBig;
use petrima::Weights;
use proptest::{collection::vec, option, prelude::*, sample::select};

use crate::{
    automata::{STIFF, exact},
    exact::{Automaton, Choice, State},
};

const PLACES: usize = 4;

#[derive(Clone, Debug)]
pub struct Transition {
    /// 0 if timed.
    priority: u32,
    number: &'static str,
    is_unweighted: bool,
    is_infinite_server: bool,
    /// It moves this many tokens from one place to another.
    from: usize,
    to: usize,
    count: u32,
    inhibitor: Option<(usize, u32)>,
}

#[derive(Clone, Debug)]
pub struct Net {
    initial: Vec<u32>,
    /// Only the last place has one.
    capacity: Option<u32>,
    transitions: Vec<Transition>,
    pub weights: Weights,
}

pub fn nets() -> impl Strategy<Value = Net> {
    let timing = (
        select(&[0, 0, 0, 1, 1, 2][..]),
        select(STIFF),
        prop::bool::weighted(0.3),
        any::<bool>(),
    );
    let arcs = (
        0..PLACES,
        0..PLACES,
        select(&[1, 1, 1, 2][..]),
        option::weighted(0.2, (0..PLACES, 1..3u32)),
    );

    let transition = (timing, arcs).prop_map(
        |((priority, number, is_unweighted, is_infinite_server), (from, to, count, inhibitor))| {
            Transition {
                priority,
                number,
                is_unweighted,
                is_infinite_server,
                from,
                to,
                count,
                inhibitor,
            }
        },
    );

    let initial = select(vec![vec![2, 0, 0, 0], vec![1, 1, 0, 0], vec![2, 1, 0, 0]]);
    (
        initial,
        option::of(1..3u32),
        vec(transition, 4..9),
        select(vec![Weights::File, Weights::Conflict, Weights::None]),
    )
        .prop_map(|(initial, capacity, transitions, weights)| Net {
            initial,
            capacity,
            transitions,
            weights,
        })
}

impl Net {
    pub const GOAL: &str = "P3>0";

    pub fn pnml(&self) -> String {
        let label = |name: &str, value: &dyn std::fmt::Display| {
            format!("<{name}><value>{value}</value></{name}>")
        };
        let mut text = String::from("<pnml><net id='random'>");
        for (place, tokens) in self.initial.iter().enumerate() {
            let capacity = self.capacity.filter(|_| place == PLACES - 1).unwrap_or(0);
            text += &format!(
                "<place id='P{place}'>{}{}</place>",
                label("initialMarking", tokens),
                label("capacity", &capacity)
            );
        }

        for (index, t) in self.transitions.iter().enumerate() {
            let rate = if t.priority > 0 && t.is_unweighted {
                String::new()
            } else {
                label("rate", &t.number)
            };
            let timing = label("timed", &(t.priority == 0))
                + &label("priority", &t.priority)
                + &label("infiniteServer", &t.is_infinite_server);
            let weight = label("inscription", &t.count);
            text += &format!("<transition id='t{index}'>{rate}{timing}</transition>");
            text += &format!(
                "<arc source='P{}' target='t{index}'>{weight}</arc><arc source='t{index}' target='P{}'>{weight}</arc>",
                t.from, t.to
            );
            if let Some((place, limit)) = t.inhibitor {
                text += &format!(
                    "<arc source='P{place}' target='t{index}'>{}<type value='inhibitor'/></arc>",
                    label("inscription", &limit)
                );
            }
        }
        text + "</net></pnml>"
    }

    fn fire(&self, t: &Transition, marking: &[u32]) -> Option<Vec<u32>> {
        let mut next = marking.to_vec();
        next[t.from] = next[t.from].checked_sub(t.count)?;
        next[t.to] += t.count;
        let is_free = t
            .inhibitor
            .is_none_or(|(place, limit)| marking[place] < limit);
        (is_free
            && self
                .capacity
                .is_none_or(|capacity| next[PLACES - 1] <= capacity))
        .then_some(next)
    }

    /// The lowest-numbered immediate that each one shares a distribution with.
    fn groups(&self) -> Vec<usize> {
        let fills_inhibitor =
            |a: &Transition, b: &Transition| b.inhibitor.is_some_and(|(place, _)| place == a.to);
        let are_linked = |a: &Transition, b: &Transition| match self.weights {
            Weights::File => true,
            Weights::Conflict => {
                let share_capacity = self.capacity.is_some() && a.to == PLACES - 1 && b.to == a.to;
                a.from == b.from || fills_inhibitor(a, b) || fills_inhibitor(b, a) || share_capacity
            }
            _ => false,
        };

        let immediates = || {
            self.transitions
                .iter()
                .enumerate()
                .filter(|(_, t)| t.priority > 0)
        };
        let mut groups: Vec<usize> = (0..self.transitions.len()).collect();
        for _ in 0..groups.len() {
            for ((i, a), (j, b)) in immediates().flat_map(|a| immediates().map(move |b| (a, b))) {
                groups[i] = if are_linked(a, b) {
                    groups[i].min(groups[j])
                } else {
                    groups[i]
                };
            }
        }
        groups
    }

    pub fn automaton(&self) -> Automaton {
        let mut markings = vec![self.initial.clone()];
        let mut states = Vec::new();
        let groups = self.groups();
        while let Some(marking) = markings.get(states.len()).cloned() {
            let enabled = || {
                self.transitions
                    .iter()
                    .enumerate()
                    .filter_map(|(i, t)| Some((i, t, self.fire(t, &marking)?)))
            };
            let top = enabled().map(|(_, t, _)| t.priority).max().unwrap_or(0);
            let mut choices = std::collections::BTreeMap::<usize, Vec<_>>::new();
            for (index, t, next) in enabled().filter(|(_, t, _)| t.priority == top) {
                if !markings.contains(&next) {
                    markings.push(next.clone());
                }
                let servers = if top == 0 && t.is_infinite_server {
                    marking[t.from] / t.count
                } else {
                    1
                };
                let key = match top {
                    0 => 0,
                    _ if t.is_unweighted => groups.len() + index,
                    _ => groups[index],
                };
                let target = markings.iter().position(|other| *other == next).unwrap();
                choices
                    .entry(key)
                    .or_default()
                    .push((target, exact(t.number) * RBig::from(servers)));
            }

            if choices.is_empty() {
                choices.insert(0, Vec::new());
            }
            let reward = RBig::from(if top == 0 { marking[0] } else { 0 });
            let choices = choices
                .into_values()
                .map(|branches| Choice {
                    branches,
                    reward: reward.clone(),
                })
                .collect();
            states.push(State {
                is_timed: top == 0,
                is_goal: marking[PLACES - 1] > 0,
                choices,
            });
        }
        Automaton { states, initial: 1 }
    }
}

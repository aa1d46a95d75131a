//! Rewrites a tree into a smaller one in which the watched nodes behave the same.

use std::mem::take;

use hashbrown::HashMap;

use super::{
    Gate, Observation, Tree, Wake,
    node::{Kind, real},
    wiring::Ties,
};
use crate::{
    automaton::SccFinder,
    expr::{Op, Value},
};

impl Tree {
    pub(super) fn simplified(&self) -> Self {
        self.pruned()
            .with_static_dependencies()
            .flattened()
            .with_merged_events()
            .flattened()
    }

    /// A dependent whose moment of failure nothing observes is the OR of itself and its trigger.
    fn with_static_dependencies(mut self) -> Self {
        if self.is_repairable() {
            return self;
        }
        let ties = self.ties();
        let mut is_plain = vec![false; self.len()];
        for node in (0..self.len()).rev() {
            let is_plain_vote = |&(parent, _): &(usize, usize)| {
                is_plain[parent] && matches!(self.nodes[parent].gate(), Some(Gate::Vote(_)))
            };
            is_plain[node] =
                !ties[node].is_sensitive && ties[node].parents.iter().all(is_plain_vote);
        }

        let sure_link = |dependency: usize| match (
            &self.nodes[dependency].kind,
            &self.nodes[dependency].children[..],
        ) {
            (Kind::Dependency(chance), &[dependent, trigger])
                if is_plain[dependent] && *chance == real(1) =>
            {
                Some((dependency, dependent, trigger))
            }
            _ => None,
        };
        let mut links: Vec<_> = (0..self.len()).filter_map(sure_link).collect();

        // Dependencies that feed each other have to stay, as gates cannot form a cycle.
        let mut edges: Vec<Vec<u32>> = self
            .nodes
            .iter()
            .map(|node| node.children.iter().map(|&child| child as u32).collect())
            .collect();
        links
            .iter()
            .for_each(|link| edges[link.1].push(link.2 as u32));

        let mut cycle = vec![0; self.len()];
        let components =
            SccFinder::new(self.len()).decompose(0..self.len(), |node| edges[node].iter());
        for (number, members) in components.iter().enumerate() {
            members
                .iter()
                .for_each(|&member| cycle[member as usize] = number);
        }
        links.retain(|link| cycle[link.1] != cycle[link.2]);

        let mut is_dropped = vec![false; self.len() + links.len()];
        for (dependency, dependent, trigger) in links {
            if self.nodes[dependent].event().is_some() {
                let event = self.push(self.nodes[dependent].clone());
                ties[dependent]
                    .causes
                    .iter()
                    .for_each(|&cause| self.nodes[cause].children[0] = event);
                let node = &mut self.nodes[dependent];
                node.kind = Kind::Gate(Gate::Vote(1));
                node.children = vec![event];
            }
            self.nodes[dependent].children.push(trigger);
            is_dropped[dependency] = true;
        }
        self.without(&is_dropped)
    }

    /// Moves the inputs of an OR into the OR that alone uses it, and likewise for AND.
    fn flattened(mut self) -> Self {
        let ties = self.ties();
        let mut is_dropped = vec![false; self.len()];
        let is_fixed = self.passes_on_glitches(&ties);
        for index in (0..self.len()).filter(|&index| !is_fixed[index]) {
            let Some(Gate::Vote(needed)) = self.nodes[index].gate() else {
                continue;
            };
            let mut own = self.nodes[index].is_or_and();
            let mut inputs = Vec::new();
            for child in take(&mut self.nodes[index].children) {
                let inner = self.nodes[child].is_or_and();
                let shared = [own[0] && inner[0], own[1] && inner[1]];
                if ties[child].uses > 1 || !(shared.contains(&true) || inner == [true; 2]) {
                    inputs.push(child);
                    continue;
                }
                // Appending the shorter list keeps a long chain from taking quadratic time.
                let mut more = take(&mut self.nodes[child].children);
                if more.len() > inputs.len() {
                    std::mem::swap(&mut more, &mut inputs);
                }
                inputs.append(&mut more);
                own = shared;
                is_dropped[child] = true;
            }
            let needed = if own[1] { inputs.len() } else { needed };
            self.nodes[index].kind = Kind::Gate(Gate::Vote(needed));
            self.nodes[index].children = inputs;
        }
        self.without(&is_dropped)
    }

    /// The gates whose inputs must stay as they are, because each gate on the way can hold back a
    /// glitch.
    ///
    /// A chain of ORs at the top is exempt if only its first failure is seen: one gate can pass on
    /// or miss whatever the chain can.
    fn passes_on_glitches(&self, ties: &[Ties]) -> Vec<bool> {
        let mut is_fixed: Vec<bool> = ties
            .iter()
            .map(|own| own.can_glitch && own.is_sensitive)
            .collect();
        let mut chain = if self.observation == Observation::FirstFailure {
            self.watched.clone()
        } else {
            Vec::new()
        };
        while let Some(index) = chain.pop() {
            if self.nodes[index].is_or_and()[0] && ties[index].uses == 1 {
                is_fixed[index] = false;
                chain.extend(&self.nodes[index].children);
            }
        }
        is_fixed
    }

    /// Exponential events that serve only one OR, and wake and are inspected together, are one
    /// event.
    fn with_merged_events(mut self) -> Self {
        let ties = self.ties();
        let mut is_dropped = vec![false; self.len()];
        for index in 0..self.len() {
            if !self.nodes[index].is_or_and()[0] {
                continue;
            }
            let mut firsts = HashMap::new();
            for child in self.nodes[index].children.clone() {
                let node = &self.nodes[child];
                let own = &ties[child];
                let Some(event) = node.event().filter(|event| event.is_exponential()) else {
                    continue;
                };
                if own.uses > 1 + own.inspections.len() {
                    continue;
                }

                let module = if let Wake::Module(head) = node.wake {
                    head
                } else {
                    usize::MAX
                };
                let first = *firsts
                    .entry((node.wake == Wake::Always, module, &own.inspections))
                    .or_insert(child);
                let rates = event.rates.clone();
                if let (Kind::Event(merged), true) = (&mut self.nodes[first].kind, first != child) {
                    let sum = |state: usize| {
                        Value::apply(
                            Op::Add,
                            &[merged.rates[state].clone(), rates[state].clone()],
                        )
                    };
                    if let (Ok(dormant), Ok(active)) = (sum(0), sum(1)) {
                        merged.rates = [dormant, active];
                        is_dropped[child] = true;
                    }
                }
            }
        }

        self.nodes
            .iter_mut()
            .for_each(|node| node.children.retain(|&child| !is_dropped[child]));
        self.without(&is_dropped)
    }

    fn without(&self, is_dropped: &[bool]) -> Self {
        self.extract(
            &self.watched,
            (0..self.len()).filter(|&node| !is_dropped[node]),
        )
    }
}

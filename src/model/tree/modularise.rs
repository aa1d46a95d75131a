//! Cuts a tree into independent modules below a top of AND, OR and voting gates.
//!
//! Parts share no node, unless it is a common trigger, but the top may read a module any number of times, and at several of its
//! nodes.

use hashbrown::HashMap;

use super::{
    Gate, Observation, Tree, Wake,
    node::{Kind, Node, post_order},
    wiring::Ties,
};
use crate::{
    automaton::Sets,
    budget::Budget,
    numeric::Ball,
    structure::{BddBuilder, FALSE, Top},
};

/// After this many attempts to find good modules, the tree is left whole.
const MOST_ROUNDS: usize = 32;

pub(crate) struct Modularisation {
    /// The different modules.
    pub modules: Vec<TreeModule>,
    pub top: Top,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct TreeModule {
    /// It watches the outputs that the top reads, and the common trigger if it depends on that.
    pub tree: Tree,
    /// The position of the trigger among what it watches.
    pub trigger: Option<usize>,
}

/// An event on which several modules may depend, as they are independent once its time is known.
#[derive(Clone, Copy)]
pub(crate) struct Trigger {
    node: usize,
    pub rate: Ball,
}

impl Tree {
    /// The most used event, if it fails at its own constant rate whatever else happens.
    pub fn common_trigger(&self) -> Option<Trigger> {
        const LEAST_USES: usize = 4;
        if self.is_repairable() && self.observation == Observation::FirstFailure {
            return None;
        }
        let is_claimed = |parent: usize| {
            self.nodes[parent]
                .gate()
                .is_some_and(|gate| gate.controls(1))
        };
        let candidate = |(node, ties): (usize, &Ties)| {
            let event = self.nodes[node]
                .event()
                .filter(|event| event.is_exponential())?;
            let is_free = self.nodes[node].wake == Wake::Always
                && ties.causes.is_empty()
                && ties.inspections.is_empty()
                && !ties.is_guarded
                && !ties.is_head
                && !ties.parents.iter().any(|parent| is_claimed(parent.0));
            let rate = event.rates[1].ball();
            (is_free && ties.uses >= LEAST_USES && rate != Ball::ZERO)
                .then_some((ties.uses, Trigger { node, rate }))
        };
        Some(
            self.ties()
                .iter()
                .enumerate()
                .filter_map(candidate)
                .max_by_key(|own| own.0)?
                .1,
        )
    }
}

impl Modularisation {
    /// Splits a tree that watches one node. `None` if it is one piece, or its top is too intricate.
    /// A module that can stop time does so for all others, so such a tree is one piece too.
    ///
    /// For a first failure, a repairable module is an input of an OR at the very top: below any
    /// other gate it would matter when the module works again.
    pub fn new(
        tree: &Tree,
        most_outputs: usize,
        trigger: Option<Trigger>,
        budget: &Budget,
    ) -> Option<Self> {
        if tree.can_stop_time() {
            return None;
        }
        let mut is_sunk = vec![false; tree.len()];
        for _ in 0..MOST_ROUNDS {
            let cut = Cut::new(tree.clone(), &is_sunk, trigger.map(|own| own.node))?;
            let sinking = cut.misplaced(most_outputs);
            if sinking.is_empty() {
                return cut.finish(budget);
            }
            sinking.into_iter().for_each(|gate| is_sunk[gate] = true);
        }
        None
    }

    /// The nodes of the largest module.
    pub fn largest(&self) -> usize {
        self.modules
            .iter()
            .map(|module| module.tree.len())
            .max()
            .unwrap_or(0)
    }
}

struct Cut {
    tree: Tree,
    root: usize,
    /// A node that joins no modules, though several may have it as a child.
    trigger: Option<usize>,
    /// The module of each node that is not in the top, by one of its nodes.
    owners: Vec<Option<usize>>,
    /// The top and the outputs that it reads, children first.
    order: Vec<usize>,
}

impl Cut {
    fn new(mut tree: Tree, is_sunk: &[bool], trigger: Option<usize>) -> Option<Self> {
        let root = tree.watched[0];
        let count = tree.len();
        let mut is_below = is_sunk.to_vec();
        let mut sets = Sets::new(count);
        for (index, node) in tree.nodes.iter().enumerate().rev() {
            is_below[index] |= !matches!(node.gate(), Some(Gate::Vote(_)));
            for &child in if is_below[index] {
                &node.children[..]
            } else {
                &[]
            } {
                is_below[child] = true;
                if Some(child) != trigger {
                    sets.join(index, child);
                }
            }
        }

        for (index, node) in tree.nodes.iter().enumerate() {
            if let Wake::Module(head) = node.wake
                && is_below[index]
                && is_below[head]
            {
                sets.join(index, head);
            }
        }

        let mut owners: Vec<_> = (0..count)
            .map(|node| is_below[node].then(|| sets.find(node)))
            .collect();
        if tree.observation == Observation::FirstFailure {
            shield_glitches(&mut tree, &mut owners, root);
        }
        for gate in (0..count).filter(|&node| !is_below[node]) {
            gather(&mut tree, &mut owners, gate);
        }
        if owners[root].is_some() {
            return None;
        }

        // Small inputs first: that keeps the diagram of a long chain of gates linear.
        let mut sizes = vec![1.0f64; tree.len()];
        for gate in (0..count).filter(|&node| owners[node].is_none()) {
            tree.nodes[gate]
                .children
                .sort_by(|a, b| sizes[*a].total_cmp(&sizes[*b]));
            sizes[gate] += tree.nodes[gate]
                .children
                .iter()
                .map(|&child| sizes[child])
                .sum::<f64>();
        }

        let inputs = |node: usize| {
            if owners[node].is_none() {
                &tree.nodes[node].children[..]
            } else {
                &[]
            }
        };
        let order = post_order([root], inputs).ok()?;
        Some(Self {
            tree,
            root,
            trigger,
            owners,
            order,
        })
    }

    /// The modules in the order in which the top first reads them, each with its outputs.
    fn outputs(&self) -> Vec<(usize, Vec<usize>)> {
        let mut modules = Vec::new();
        let mut positions = HashMap::new();
        for (owner, node) in self
            .order
            .iter()
            .filter_map(|&node| Some((self.owners[node]?, node)))
        {
            let position = *positions.entry(owner).or_insert_with(|| {
                modules.push((owner, Vec::new()));
                modules.len() - 1
            });
            modules[position].1.push(node);
        }
        modules
    }

    /// The gates that must leave the top, because it cannot use a module that they read.
    fn misplaced(&self, most_outputs: usize) -> Vec<usize> {
        let is_first_failure = self.tree.observation == Observation::FirstFailure;
        let mut outputs = vec![0; self.tree.len()];
        let mut is_repairable = vec![false; self.tree.len()];
        self.outputs()
            .iter()
            .for_each(|(owner, nodes)| outputs[*owner] = nodes.len());
        for (node, owner) in self.tree.nodes.iter().zip(&self.owners) {
            owner
                .iter()
                .for_each(|&owner| is_repairable[owner] |= node.repairs() && is_first_failure);
        }

        let is_unusable = |owner: usize| outputs[owner] > most_outputs || is_repairable[owner];
        let reads_unusable = |&gate: &usize| {
            let mut owners = self.tree.nodes[gate]
                .children
                .iter()
                .filter_map(|&child| self.owners[child]);
            self.owners[gate].is_none() && owners.any(is_unusable)
        };
        let mut gates: Vec<usize> = self.order.iter().copied().filter(reads_unusable).collect();

        // The root goes last: once the others have gone, the module may have a single output.
        if gates.len() > 1 || self.tree.nodes[self.root].is_or_and()[0] {
            gates.retain(|&gate| gate != self.root);
        }
        gates
    }

    fn module(&self, outputs: &[usize], members: Vec<usize>) -> TreeModule {
        let has = |trigger: &usize| {
            members.iter().any(|member| {
                member == trigger || self.tree.nodes[*member].children.contains(trigger)
            })
        };
        let Some(trigger) = self.trigger.filter(has) else {
            return TreeModule {
                tree: self.tree.extract(outputs, members),
                trigger: None,
            };
        };
        let mut watched = outputs.to_vec();
        watched.extend((!outputs.contains(&trigger)).then_some(trigger));
        TreeModule {
            tree: Tree {
                observation: Observation::TimedStates,
                ..self.tree.extract(&watched, members)
            },
            trigger: watched.iter().position(|&node| node == trigger),
        }
    }

    fn finish(self, budget: &Budget) -> Option<Modularisation> {
        let mut members = HashMap::<usize, Vec<usize>>::new();
        for (node, owner) in self.owners.iter().enumerate() {
            owner
                .iter()
                .for_each(|&owner| members.entry(owner).or_default().push(node));
        }

        let mut builder = BddBuilder::new(budget);
        let mut functions = vec![FALSE; self.tree.len()];
        let mut numbers = HashMap::new();
        let mut variables = Vec::new();
        for (owner, outputs) in self.outputs() {
            let fresh = numbers.len();
            let module = *numbers
                .entry(self.module(&outputs, members.remove(&owner)?))
                .or_insert(fresh);
            let range = variables.len()..variables.len() + outputs.len();
            for output in outputs {
                functions[output] = builder.variable(variables.len());
                variables.push((range.clone(), module));
            }
        }

        for &gate in self
            .order
            .iter()
            .filter(|&&node| self.owners[node].is_none())
        {
            let node = &self.tree.nodes[gate];
            let Some(Gate::Vote(needed)) = node.gate() else {
                return None;
            };
            let mut inputs: Vec<_> = node
                .children
                .iter()
                .map(|&child| functions[child])
                .collect();
            functions[gate] = builder.at_least(needed, &mut inputs)?;
        }

        let mut modules: Vec<(TreeModule, usize)> = numbers.into_iter().collect();
        modules.sort_by_key(|module| module.1);
        let modules = modules.into_iter().map(|module| module.0).collect();
        let root = &self.tree.nodes[self.root];
        let is_series = self.trigger.is_none()
            && root.is_or_and()[0]
            && root
                .children
                .iter()
                .all(|&child| self.owners[child].is_some());
        Some(Modularisation {
            modules,
            top: Top::new(builder, functions[self.root], variables, is_series),
        })
    }
}

/// The top can miss a failure that lasts no time. A module's output must be able to as well, so one
/// that can glitch goes through a gate of its own.
fn shield_glitches(tree: &mut Tree, owners: &mut Vec<Option<usize>>, root: usize) {
    let ties = tree.ties();
    for position in 0..tree.nodes[root].children.len() {
        let Node {
            name,
            children,
            wake,
            ..
        } = &tree.nodes[root];
        let child = children[position];
        if owners[child].is_some() && ties[child].can_glitch {
            let shield = Node::new(name.clone(), Kind::Gate(Gate::Vote(1)), vec![child], *wake);
            owners.push(owners[child]);
            tree.nodes[root].children[position] = tree.push(shield);
        }
    }
}

/// Moves into a module what a gate of the top computes from that module alone, so that it has fewer
/// outputs.
fn gather(tree: &mut Tree, owners: &mut Vec<Option<usize>>, gate: usize) {
    let node = &tree.nodes[gate];
    let [is_or, is_and] = node.is_or_and();
    let first = owners[node.children[0]];
    if first.is_some() && node.children.iter().all(|&child| owners[child] == first) {
        owners[gate] = first;
        return;
    } else if !is_or && !is_and {
        return;
    }

    let name = node.name.clone();
    let wake = node.wake;
    let mut children = node.children.clone();
    let mut first_seen = HashMap::new();
    children
        .iter()
        .for_each(|&child| _ = first_seen.entry(owners[child]).or_insert(child));
    children.sort_by_key(|&child| owners[child].map_or(child, |_| first_seen[&owners[child]]));

    let vote = |count: usize| Kind::Gate(Gate::Vote(if is_or { 1 } else { count }));
    let groups: Vec<&[usize]> = children
        .chunk_by(|&a, &b| owners[a].is_some() && owners[a] == owners[b])
        .collect();
    let input = |group: &[usize]| {
        if let [only] = *group {
            return only;
        }
        owners.push(owners[group[0]]);
        tree.push(Node::new(
            name.clone(),
            vote(group.len()),
            group.to_vec(),
            wake,
        ))
    };
    let inputs: Vec<usize> = groups.into_iter().map(input).collect();
    tree.nodes[gate].kind = vote(inputs.len());
    tree.nodes[gate].children = inputs;
}

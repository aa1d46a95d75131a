//! What follows from a tree's shape alone.

use super::{Gate, Observation, Tree, Wake, node::Kind};

/// How one node is tied to the rest.
#[derive(Clone, Default)]
pub(super) struct Ties {
    /// The gates that it is an input of, each with its position there.
    pub parents: Vec<(usize, usize)>,
    /// The dependencies that fail it.
    pub causes: Vec<usize>,
    /// The restrictions on it, each with its position there.
    pub restrictions: Vec<(usize, usize)>,
    pub inspections: Vec<usize>,
    /// The spare gates that can claim it, each with its position there, if they are several.
    pub claimants: Vec<(usize, usize)>,
    /// The number of times that it is a child of anything, or watched.
    pub uses: usize,
    /// A spare gate that shares a child.
    pub is_contested: bool,
    /// A restriction lies on it or above it.
    pub is_guarded: bool,
    /// Within one instant it can change and change back, or change against the others: fail while
    /// they are repaired, say. Its parents may then show a change that lasts no time, or miss it.
    pub can_glitch: bool,
    /// It can matter in which order it and others fail within one instant.
    pub is_sensitive: bool,
    pub is_head: bool,
}

impl Tree {
    /// Whether a node may change and change back within one instant.
    pub fn can_glitch(&self) -> bool {
        self.ties().iter().any(|own| own.can_glitch)
    }

    pub(super) fn ties(&self) -> Vec<Ties> {
        let mut ties = vec![Ties::default(); self.len()];
        self.watched.iter().for_each(|&node| ties[node].uses += 1);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let Wake::Module(head) = node.wake {
                ties[head].is_head = true;
            }
            let is_guarded = ties[index].is_guarded;
            for (position, &child) in node.children.iter().enumerate() {
                let child = &mut ties[child];
                child.uses += 1;
                match node.kind {
                    Kind::Gate(gate) => {
                        child.parents.push((index, position));
                        child
                            .claimants
                            .extend(gate.is_spare().then_some((index, position)));
                        child.is_guarded |= is_guarded;
                    }
                    Kind::Dependency(_) => child.causes.extend((position == 0).then_some(index)),
                    Kind::Restriction(_) => {
                        child.restrictions.push((index, position));
                        child.is_guarded = true;
                    }
                    _ => child.inspections.push(index),
                }
            }
        }

        for index in 0..ties.len() {
            if ties[index].claimants.len() == 1 {
                ties[index].claimants.clear();
            }
            ties[index].is_contested = self.nodes[index].gate().is_some_and(Gate::is_spare)
                && self.nodes[index]
                    .children
                    .iter()
                    .any(|&child| !ties[child].claimants.is_empty());
        }
        self.mark_glitches(&mut ties);
        self.mark_sensitive(&mut ties);
        ties
    }

    /// An instant begins with a failure or with repairs, and most nodes can only follow that lead.
    /// Two kinds can oppose it: a spare gate gains or loses what a rival does not use, and a repair
    /// lifts a restriction that kept a dependent from failing.
    fn mark_glitches(&self, ties: &mut [Ties]) {
        if !self.is_repairable() {
            return;
        }
        let can_oppose =
            |own: &Ties| own.is_contested || !own.restrictions.is_empty() && !own.causes.is_empty();
        let mut open: Vec<usize> = (0..self.len())
            .filter(|&node| can_oppose(&ties[node]))
            .collect();
        let mut dependents = vec![Vec::new(); self.len()];
        for node in &self.nodes {
            if let (Kind::Dependency(_), &[dependent, trigger]) = (&node.kind, &node.children[..]) {
                dependents[trigger].push(dependent);
            }
        }
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut ties[node].can_glitch, true) {
                open.extend(ties[node].parents.iter().map(|parent| parent.0));
                open.extend(&dependents[node]);
            }
        }
    }

    fn mark_sensitive(&self, ties: &mut [Ties]) {
        if self.can_stop_time() {
            // A policy that stops time can put off any step for ever.
            return ties.iter_mut().for_each(|own| own.is_sensitive = true);
        }
        let shows_order = |&node: &usize| {
            self.sees_order || ties[node].can_glitch && self.observation != Observation::TimedStates
        };
        let mut open: Vec<usize> = self.watched.iter().copied().filter(shows_order).collect();

        // A dependency may or may not act on a trigger that is failed for no time.
        let follows_glitch =
            |&index: &usize| match (&self.nodes[index].kind, &self.nodes[index].children[..]) {
                (Kind::Dependency(_), &[_, trigger]) => ties[trigger].can_glitch,
                _ => false,
            };
        open.extend((0..self.len()).filter(follows_glitch));

        let mut is_module: Vec<bool> = self
            .nodes
            .iter()
            .map(|node| node.event().is_none())
            .collect();
        for (index, node) in self.nodes.iter().enumerate() {
            if let Wake::Module(head) = node.wake {
                is_module[head] |= head != index;
            }
        }
        for (node, own) in self.nodes.iter().zip(&*ties) {
            let sees_order = match node.kind {
                Kind::Gate(Gate::Pand { .. } | Gate::Por { .. }) | Kind::Restriction(_) => true,
                // The order decides which modules wake, and when the gates in them make their
                // claims.
                Kind::Gate(Gate::Spare { .. } | Gate::Sand) => {
                    own.is_contested || node.children.iter().any(|&child| is_module[child])
                }
                _ => false,
            };
            open.extend(node.children.iter().filter(|_| sees_order));
        }

        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut ties[node].is_sensitive, true) {
                open.extend(self.nodes[node].children.iter().chain(&ties[node].causes));
            }
        }
    }
}

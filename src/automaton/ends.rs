//! Maximal end components: the sets of states in which a policy can stay for ever.

use super::{BitSet, Components, Graph, NONE, Predecessors, SccFinder};

#[derive(Default)]
pub(crate) struct EndComponents {
    pub members: Components,
    /// The choices that stay within their state's component.
    pub internal: BitSet,
    /// Each state's component, or `NONE`.
    index: Vec<u32>,
}

impl EndComponents {
    /// The maximal end components that use only the `allowed` choices.
    pub fn new(predecessors: &Predecessors<'_>, allowed: BitSet) -> Self {
        let graph = predecessors.graph;
        let mut pruner = Pruner::new(predecessors, allowed);
        let mut finder = SccFinder::new(graph.states());
        let mut members = Components::default();
        let mut index = vec![NONE; graph.states()];
        let mut pending: Vec<Vec<u32>> = vec![(0..graph.states() as u32).rev().collect()];
        while let Some(candidate) = pending.pop() {
            let allowed = &pruner.allowed;
            let usable = |state: usize| {
                graph
                    .choices(state)
                    .filter(|&choice| allowed.contains(choice))
            };
            let alive = candidate
                .iter()
                .map(|&state| state as usize)
                .filter(|&s| usable(s).next().is_some());
            let parts = finder.decompose(alive, |state| {
                usable(state).flat_map(|choice| graph.targets(choice))
            });

            for part in parts.iter() {
                let id = members.len() as u32;
                part.iter().for_each(|&state| index[state as usize] = id);
                let mut is_closed = true;
                for choice in part.iter().flat_map(|&state| graph.choices(state as usize)) {
                    let leaves = || {
                        graph
                            .targets(choice)
                            .iter()
                            .any(|&target| index[target as usize] != id)
                    };
                    if pruner.allowed.contains(choice) && leaves() {
                        pruner.forbid(choice);
                        is_closed = false;
                    }
                }

                if is_closed {
                    members.push(part.iter().copied());
                } else {
                    part.iter().for_each(|&state| index[state as usize] = NONE);
                    pending.push(part.to_vec());
                }
            }
            pruner.cascade();
        }

        Self {
            members,
            internal: pruner.allowed,
            index,
        }
    }

    /// The same for states that lie on no cycle but self-loops.
    pub fn of_loops(
        graph: Graph<'_>,
        states: &BitSet,
        is_allowed: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let internal = BitSet::with_capacity(graph.choice_count());
        let index = vec![NONE; graph.states()];
        let mut this = Self {
            members: Components::default(),
            internal,
            index,
        };
        for state in states.ones() {
            let stays = |&choice: &usize| {
                graph
                    .targets(choice)
                    .iter()
                    .all(|&target| target as usize == state)
            };
            for choice in graph
                .choices(state)
                .filter(stays)
                .filter(|&choice| is_allowed(state, choice))
            {
                this.internal.insert(choice);
                if this.index[state] == NONE {
                    this.index[state] = this.members.len() as u32;
                    this.members.push([state as u32]);
                }
            }
        }
        this
    }

    #[inline]
    pub fn of(&self, state: usize) -> Option<usize> {
        self.index
            .get(state)
            .filter(|&&index| index != NONE)
            .map(|&index| index as usize)
    }
}

/// Forbids the choices into a state that has no way left to another one. Without this, a long chain
/// would lose one state for each search.
struct Pruner<'a> {
    predecessors: &'a Predecessors<'a>,
    allowed: BitSet,
    ways_out: Vec<u32>,
    stuck: Vec<usize>,
}

impl<'a> Pruner<'a> {
    fn new(predecessors: &'a Predecessors<'a>, allowed: BitSet) -> Self {
        let states = predecessors.graph.states();
        let mut pruner = Self {
            predecessors,
            allowed,
            ways_out: vec![0; states],
            stuck: Vec::new(),
        };
        for choice in pruner.allowed.ones() {
            pruner.ways_out[predecessors.owner(choice)] +=
                u32::from(Self::moves(predecessors, choice));
        }
        pruner
            .stuck
            .extend((0..states).filter(|&state| pruner.ways_out[state] == 0));
        pruner.cascade();
        pruner
    }

    fn moves(predecessors: &Predecessors<'_>, choice: usize) -> bool {
        predecessors
            .graph
            .targets(choice)
            .iter()
            .any(|&target| target as usize != predecessors.owner(choice))
    }

    /// Forbids an allowed choice that moves.
    fn forbid(&mut self, choice: usize) {
        let state = self.predecessors.owner(choice);
        self.allowed.remove(choice);
        self.ways_out[state] -= 1;
        if self.ways_out[state] == 0 {
            self.stuck.push(state);
        }
    }

    fn cascade(&mut self) {
        while let Some(target) = self.stuck.pop() {
            for (state, choice) in self.predecessors.of(target) {
                if state != target && self.allowed.contains(choice) {
                    self.forbid(choice);
                }
            }
        }
    }
}

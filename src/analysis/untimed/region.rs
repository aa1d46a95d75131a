//! The states that a problem solves, with their strongly connected and maximal end components.

use crate::automaton::{Automaton, BitSet, Components, EndComponents, Predecessors};

pub(in crate::analysis) struct Region {
    pub open: BitSet,
    /// Each comes after all that it can reach.
    pub components: Components,
}

impl Region {
    pub fn new(automaton: &Automaton, open: BitSet) -> Self {
        Self {
            components: automaton.graph().components(&open),
            open,
        }
    }

    /// The end components that use only choices passing `is_usable`. A chain needs none: the solver
    /// recognises its closed components by itself.
    pub fn mecs(
        &self,
        automaton: &Automaton,
        is_usable: impl Fn(usize, usize) -> bool,
    ) -> EndComponents {
        let graph = automaton.graph();
        if !automaton.has_choice() {
            return EndComponents::default();
        } else if self.components.are_single() {
            return EndComponents::of_loops(graph, &self.open, is_usable);
        }
        let allowed = automaton.choices_where(|state, choice| {
            let stays = || {
                graph
                    .targets(choice)
                    .iter()
                    .all(|&target| self.open.contains(target as usize))
            };
            self.open.contains(state) && is_usable(state, choice) && stays()
        });
        if allowed.is_clear() {
            return EndComponents::default();
        }
        EndComponents::new(&Predecessors::new(graph), allowed)
    }
}

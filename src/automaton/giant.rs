//! Strongly connected components of a large graph, most of which is often one component.
//!
//! A depth-first search through millions of states misses the cache at every step. Sweeps in the
//! order of exploration do not, and a few of them mostly find the component of the first state.

use super::{BitSet, Components, Graph, SccFinder};

impl Graph<'_> {
    /// The components of the subgraph on `open`, each after all that it can reach.
    pub fn components(self, open: &BitSet) -> Components {
        const LARGE: usize = 10_000;
        let mut finder = SccFinder::new(self.states());
        // Most branches lead to later states, so a search from the last one is soon over.
        let mut search =
            |set: &BitSet| finder.decompose(set.ones().rev(), |state| self.successors_of(state));
        let first = open.minimum().filter(|_| open.count_ones(..) >= LARGE);
        let Some((first, mut before)) =
            first.and_then(|first| Some((first, self.reaching(first, open)?)))
        else {
            return search(open);
        };
        let giant = self.reached(first, &before);
        let mut components = search(&(open ^ &before));
        components.push(giant.ones().map(|state| state as u32));
        before.difference_with(&giant);
        search(&before)
            .iter()
            .for_each(|members| components.push(members.iter().copied()));
        components
    }

    /// The open states that can reach `goal` within `open`, unless finding them takes too many
    /// sweeps.
    fn reaching(self, goal: usize, open: &BitSet) -> Option<BitSet> {
        let mut found = BitSet::with_capacity(self.states());
        let mut pending = open.clone();
        found.insert(goal);
        pending.remove(goal);

        // The more branches a state has, the fewer sweeps are needed and the worse a search would
        // fare.
        let mut allowance =
            (2 * self.columns.len() / self.states()).clamp(3, 24) * open.count_ones(..);
        for sweep in 0.. {
            let known = found.count_ones(..);
            let visit = |state: usize| {
                if self
                    .successors_of(state)
                    .any(|&target| found.contains(target as usize))
                {
                    found.insert(state);
                }
            };
            allowance = allowance.checked_sub(pending.count_ones(..) + self.states() / 16)?;
            if sweep % 2 == 0 {
                pending.ones().for_each(visit)
            } else {
                pending.ones().rev().for_each(visit)
            }
            if found.count_ones(..) == known {
                break;
            }
            pending.difference_with(&found);
        }
        Some(found)
    }

    /// The states that `start`, the first of `within`, reaches there.
    fn reached(self, start: usize, within: &BitSet) -> BitSet {
        let mut found = BitSet::with_capacity(self.states());
        let mut passed = Vec::new();
        found.insert(start);
        for cursor in within.ones() {
            passed.extend(found.contains(cursor).then_some(cursor));
            while let Some(state) = passed.pop() {
                for target in self.successors_of(state).map(|&target| target as usize) {
                    if !found.contains(target) && within.contains(target) {
                        found.insert(target);
                        passed.extend((target < cursor).then_some(target));
                    }
                }
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automaton::set_of;

    #[test]
    fn sweeps_find_the_components_of_a_plain_search() {
        let size = 30_000u32;
        let mix = |state: u32, salt: u32| (state ^ salt).wrapping_mul(2_654_435_761) >> 8;
        let columns: Vec<u32> = (0..size)
            .flat_map(|s| {
                if s % 7 == 3 {
                    [s; 3]
                } else {
                    [s / 2, mix(s, 1) % size, (2 * s + 1) % size]
                }
            })
            .collect();

        let starts: Vec<u32> = (0..=size).collect();
        let row_starts: Vec<u32> = starts.iter().map(|row| 3 * row).collect();
        let graph = Graph {
            choice_starts: &starts,
            row_starts: &row_starts,
            columns: &columns,
        };
        let open = set_of(size as usize, |state| state % 11 != 5);
        assert!(
            graph
                .reaching(0, &open)
                .is_some_and(|found| found.count_ones(..) > 1_000)
        );

        let found = graph.components(&open);
        let mut pending = open.clone();
        for members in found.iter() {
            members
                .iter()
                .for_each(|&state| pending.remove(state as usize));
            let mut targets = members
                .iter()
                .flat_map(|&state| graph.successors_of(state as usize));
            assert!(targets.all(|&target| !pending.contains(target as usize)));
        }

        let plain = SccFinder::new(size as usize)
            .decompose(open.ones(), |state| graph.successors_of(state));
        let sorted = |components: &Components| {
            components
                .iter()
                .map(<[u32]>::to_vec)
                .collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(sorted(&found), sorted(&plain));
    }
}

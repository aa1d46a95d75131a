//! Strongly connected components by Tarjan's method, with an explicit stack.

/// Disjoint lists of states.
#[derive(Clone, Debug, Default)]
pub(crate) struct Components {
    states: Vec<u32>,
    ends: Vec<u32>,
}

impl Components {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> &[u32] {
        let start = index
            .checked_sub(1)
            .map_or(0, |previous| self.ends[previous]);
        &self.states[start as usize..self.ends[index] as usize]
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u32]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Whether every component is a single state.
    pub fn are_single(&self) -> bool {
        self.states.len() == self.ends.len()
    }

    /// Adds a component, sorted: exploration numbers neighbours closely, which is kind to the
    /// cache.
    pub fn push(&mut self, states: impl IntoIterator<Item = u32>) {
        let start = self.states.len();
        self.states.extend(states);
        self.states[start..].sort_unstable();
        self.ends.push(self.states.len() as u32);
    }
}

const UNSEEN: u32 = 0;
const OUTSIDE: u32 = u32::MAX;

/// Working space that serves many searches, each costing only the size of its own part of the
/// graph.
pub(crate) struct SccFinder {
    /// For a state on the stack, one more than the lowest stack position that it is known to reach.
    low: Vec<u32>,
}

impl SccFinder {
    pub fn new(states: usize) -> Self {
        Self {
            low: vec![OUTSIDE; states],
        }
    }

    /// The components of the subgraph on `members`, each after all that it can reach.
    pub fn decompose<'g, I: Iterator<Item = &'g u32>>(
        &mut self,
        members: impl Iterator<Item = usize>,
        successors: impl Fn(usize) -> I,
    ) -> Components {
        let members: Vec<u32> = members.map(|state| state as u32).collect();
        let low = &mut self.low;
        members
            .iter()
            .for_each(|&state| low[state as usize] = UNSEEN);
        let mut components = Components::default();
        let mut stack = Vec::<u32>::new();
        let mut calls = Vec::new();
        for root in members {
            let mut entering = (low[root as usize] == UNSEEN).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    stack.push(state);
                    low[state as usize] = stack.len() as u32;
                    calls.push((state, stack.len() as u32, successors(state as usize)));
                }

                let Some((state, position, edges)) = calls.last_mut() else {
                    break;
                };
                let state = *state as usize;
                let position = *position;
                let mut lowest = low[state];
                for &target in edges {
                    if low[target as usize] == UNSEEN {
                        entering = Some(target);
                        break;
                    }
                    lowest = lowest.min(low[target as usize]);
                }

                low[state] = lowest;
                if entering.is_some() {
                    continue;
                }
                calls.pop();
                if lowest == position {
                    let finished = stack.drain(position as usize - 1..);
                    components.push(finished.inspect(|&member| low[member as usize] = OUTSIDE));
                } else if let Some((parent, ..)) = calls.last() {
                    low[*parent as usize] = low[*parent as usize].min(lowest);
                }
            }
        }
        components
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_states_in_a_row_need_no_deep_stack() {
        let size = 1_000_000;
        let next: Vec<u32> = (1..size as u32).chain([size as u32 - 3]).collect();
        let found = SccFinder::new(size).decompose(0..size, |state| next[state..=state].iter());
        assert_eq!(found.len(), size - 2);
        assert_eq!(found.get(0), [999_997, 999_998, 999_999]);
        assert_eq!(found.get(size - 3), [0]);
    }
}

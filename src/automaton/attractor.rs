//! What can be reached or avoided, with positive probability or with probability 1.

use super::{BitSet, Graph, complement};

/// Whether a statement is about some policy or about all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policies {
    Some,
    Every,
}

/// For each state, the choices that may lead to it.
pub(crate) struct Predecessors<'a> {
    pub graph: Graph<'a>,
    starts: Vec<u32>,
    choices: Vec<u32>,
    owners: Vec<u32>,
}

impl<'a> Predecessors<'a> {
    pub fn new(graph: Graph<'a>) -> Self {
        let mut starts = vec![0u32; graph.states() + 1];
        graph
            .columns
            .iter()
            .for_each(|&target| starts[target as usize] += 1);
        for state in 1..starts.len() {
            starts[state] += starts[state - 1];
        }

        let mut choices = vec![0; graph.columns.len()];
        let mut owners = vec![0; graph.choice_count()];
        for state in (0..graph.states()).rev() {
            for choice in graph.choices(state) {
                owners[choice] = state as u32;
                for &target in graph.targets(choice) {
                    starts[target as usize] -= 1;
                    choices[starts[target as usize] as usize] = choice as u32;
                }
            }
        }

        Self {
            graph,
            starts,
            choices,
            owners,
        }
    }

    #[inline]
    pub fn owner(&self, choice: usize) -> usize {
        self.owners[choice] as usize
    }

    /// The states and choices with a branch to `target`.
    #[inline]
    pub fn of(&self, target: usize) -> impl Iterator<Item = (usize, usize)> {
        let choices = &self.choices[self.starts[target] as usize..self.starts[target + 1] as usize];
        choices
            .iter()
            .map(|&choice| (self.owner(choice as usize), choice as usize))
    }

    /// Grows `set` backwards, breadth first, by each state that `admit` accepts for a choice into
    /// it.
    pub fn grow(&self, set: &mut BitSet, mut admit: impl FnMut(usize, usize) -> bool) {
        let mut queue: Vec<u32> = set.ones().map(|state| state as u32).collect();
        let mut next = 0;
        while let Some(&target) = queue.get(next) {
            next += 1;
            for (state, choice) in self.of(target as usize) {
                if !set.contains(state) && admit(state, choice) {
                    set.insert(state);
                    queue.push(state as u32);
                }
            }
        }
    }

    /// Grows `states` to those from which the given policies, moving through `open`, enter `states`
    /// or take one of `choices` with positive probability. For `Every`, `choices` ends up holding
    /// all choices of the remaining open states that risk it.
    pub fn attract(
        &self,
        policies: Policies,
        open: &BitSet,
        states: &mut BitSet,
        choices: &mut BitSet,
    ) {
        let needed = |state| {
            if policies == Policies::Some {
                1
            } else {
                self.graph.choices(state).len() as u32
            }
        };
        let mut hits = vec![0u32; self.graph.states()];
        let mut is_caught = |state: usize| {
            hits[state] += 1;
            open.contains(state) && hits[state] >= needed(state)
        };
        states.extend(
            choices
                .ones()
                .map(|choice| self.owner(choice))
                .filter(|&state| is_caught(state)),
        );
        self.grow(states, |state, choice| {
            !choices.put(choice) && is_caught(state)
        });
    }

    /// The states from which the given policies, with probability 1, never enter `bad` nor take one
    /// of `bad_choices`, and never stay in `stalling` for ever. Runs end outside `open`.
    pub fn avoid(
        &self,
        policies: Policies,
        open: &BitSet,
        mut bad: BitSet,
        mut bad_choices: BitSet,
        stalling: &BitSet,
    ) -> BitSet {
        let progress = complement(&(stalling & open));
        let must_leave = !progress.is_full();
        if policies == Policies::Every {
            if must_leave {
                let mut leaving = progress;
                let mut scratch = BitSet::with_capacity(bad_choices.len());
                self.attract(Policies::Every, open, &mut leaving, &mut scratch);
                bad.extend(leaving.zeroes());
            }
            self.attract(Policies::Some, open, &mut bad, &mut bad_choices);
            return complement(&bad);
        }

        loop {
            self.attract(Policies::Every, open, &mut bad, &mut bad_choices);
            let safe = complement(&bad);
            if !must_leave {
                return safe;
            }
            let mut leaving = &progress & &safe;
            self.grow(&mut leaving, |state, choice| {
                safe.contains(state) && !bad_choices.contains(choice)
            });
            if leaving == safe {
                return safe;
            }
            bad = complement(&leaving);
        }
    }
}

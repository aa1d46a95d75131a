//! Merges bisimilar states and bypasses inert immediate steps, in turn, until neither finds
//! anything.

use std::hash::Hash;

use hashbrown::{HashMap, HashSet};

use super::bisimulation::{Signer, TOLERANCE, refine};
use crate::{
    automaton::{Automaton, NONE, SccFinder, set_of},
    budget::Budget,
    numeric::{PackedRows, UNIT},
};

/// The distinctions between states that bisimulation starts from, and so must keep.
pub(crate) struct InitialPartition {
    /// For each state, a class of all that can be seen in it.
    pub always: Vec<u32>,
    /// For each state, a class of what counts only while time passes.
    pub waiting: Vec<u32>,
    /// For each reward, what each choice pays, times its total weight.
    pub payments: Vec<Vec<f64>>,
    /// Whether inert steps must stay.
    pub sees_steps: bool,
}

/// A smaller automaton. Its weights are sums of those of one state in each class.
pub(crate) struct Quotient {
    pub automaton: Automaton,
    /// The original state that each state stands for, and the same for choices.
    pub states: Vec<u32>,
    pub choices: Vec<u32>,
    /// How far the payments of merged states may differ, relatively.
    pub payment_error: f64,
    /// A bound on the number of states that were merged into one. Terminal ones have no weight that
    /// could be in error, and do not count.
    pub largest_class: usize,
}

/// Splits `classes` by `key`. They are numbered from 0 without gaps.
pub(crate) fn split<K: Hash + Eq>(classes: &mut [u32], key: impl Fn(usize) -> K) {
    let mut numbers = HashMap::new();
    for (state, class) in classes.iter_mut().enumerate() {
        let fresh = numbers.len() as u32;
        *class = *numbers.entry((*class, key(state))).or_insert(fresh);
    }
}

fn picked<T: Copy>(items: &[T], positions: &[u32]) -> Vec<T> {
    positions
        .iter()
        .map(|&position| items[position as usize])
        .collect()
}

impl InitialPartition {
    pub fn new(states: usize) -> Self {
        Self {
            always: vec![0; states],
            waiting: vec![0; states],
            payments: Vec::new(),
            sees_steps: false,
        }
    }

    fn of(&self, quotient: &Quotient) -> Self {
        Self {
            always: picked(&self.always, &quotient.states),
            waiting: picked(&self.waiting, &quotient.states),
            payments: self
                .payments
                .iter()
                .map(|paid| picked(paid, &quotient.choices))
                .collect(),
            sees_steps: self.sees_steps,
        }
    }
}

/// `None` if one refinement visits more than `most_work` branches, or time runs out.
pub(crate) fn minimise(
    automaton: &Automaton,
    marks: &InitialPartition,
    most_work: usize,
    budget: &Budget,
) -> Option<Quotient> {
    let mut quotient = lump(automaton, marks, most_work, budget)?;
    while let Some(shorter) = bypass(&quotient.automaton, &marks.of(&quotient)) {
        quotient = quotient.then(shorter);
        let smaller = lump(&quotient.automaton, &marks.of(&quotient), most_work, budget)?;
        quotient = quotient.then(smaller);
    }
    Some(quotient)
}

fn lump(
    automaton: &Automaton,
    marks: &InitialPartition,
    most_work: usize,
    budget: &Budget,
) -> Option<Quotient> {
    let mut blocks = marks.always.clone();
    split(&mut blocks, |state| {
        automaton
            .timed
            .contains(state)
            .then(|| marks.waiting[state])
    });
    let mut signer = Signer::new(automaton, &marks.payments);
    let blocks = refine(&mut signer, blocks, most_work, budget)?;
    let mut leaders = vec![NONE; blocks.len()];
    let mut sizes = vec![0; blocks.len()];
    for (state, &block) in (0..).zip(&blocks) {
        leaders[block as usize] = leaders[block as usize].min(state);
        sizes[block as usize] += usize::from(!automaton.is_terminal(state as usize));
    }
    let largest_class = sizes.into_iter().fold(1, usize::max);
    Some(Quotient {
        largest_class,
        ..Quotient::new(automaton, &mut signer, &picked(&leaders, &blocks))
    })
}

/// Leaves out each state that takes no time, and whose choices all lead to one state that looks the
/// same and pay nothing. States on a cycle stay, as a policy might stay there too. `None` if there
/// is none.
fn bypass(automaton: &Automaton, marks: &InitialPartition) -> Option<Quotient> {
    let graph = automaton.graph();
    let mut ends: Vec<u32> = (0..graph.states() as u32).collect();
    let order = SccFinder::new(graph.states())
        .decompose(automaton.timed.zeroes(), |state| graph.successors_of(state));
    let mut has_inert = false;
    for members in order
        .iter()
        .filter(|members| members.len() == 1 && !marks.sees_steps)
    {
        let state = members[0] as usize;
        let end = ends[*graph.successors(state).first()? as usize];
        if end != members[0]
            && graph
                .successors_of(state)
                .all(|&target| ends[target as usize] == end)
            && marks.always[state] == marks.always[end as usize]
            && marks
                .payments
                .iter()
                .all(|paid| graph.choices(state).all(|choice| paid[choice] == 0.0))
        {
            ends[state] = end;
            has_inert = true;
        }
    }

    has_inert.then(|| {
        Quotient::new(
            automaton,
            &mut Signer::new(automaton, &marks.payments),
            &ends,
        )
    })
}

impl Quotient {
    /// Replaces each state by its leader, which leads itself, and drops the choices that repeat.
    fn new(automaton: &Automaton, signer: &mut Signer<'_>, leaders: &[u32]) -> Self {
        let mut states = Vec::new();
        let mut numbers = vec![NONE; leaders.len()];
        let mut admit = |states: &mut Vec<u32>, leader: u32| {
            if numbers[leader as usize] == NONE {
                numbers[leader as usize] = states.len() as u32;
                states.push(leader);
            }
            numbers[leader as usize]
        };
        for &leader in &leaders[..automaton.initial] {
            admit(&mut states, leader);
        }

        let initial = states.len();
        let mut rows = PackedRows::default();
        let mut choices = vec![];
        let mut starts = vec![0];
        while let Some(state) = states.get(starts.len() - 1).map(|&state| state as usize) {
            let mut known = HashSet::new();
            for choice in automaton.choices(state) {
                let mut signature = Vec::new();
                signer.choice(state, choice, leaders, &mut signature);
                if automaton.choices(state).len() == 1 || known.insert(signature) {
                    signer
                        .entries
                        .iter_mut()
                        .for_each(|entry| entry.0 = admit(&mut states, entry.0));
                    signer.entries.sort_unstable_by_key(|entry| entry.0);
                    rows.push_row(signer.entries.iter().copied());
                    choices.push(choice as u32);
                }
            }
            starts.push(choices.len() as u32);
        }

        // Two numbers of one class are within twice the tolerance, of two units a step. Each is a
        // rounded sum over a rounded total, and the leader's sum is rounded once more where it is
        // stored.
        let slack = (4 * TOLERANCE + 5 * automaton.graph().longest_row() as u64 + 8) as f64 * UNIT;
        let timed = set_of(states.len(), |state| {
            automaton.timed.contains(states[state] as usize)
        });
        let error = (automaton.error + slack) * (1.0 + 2.0 * slack);
        let automaton = Automaton::new(automaton.time, initial, timed, starts, rows, error);
        Self {
            automaton,
            states,
            choices,
            payment_error: 2.0 * slack,
            largest_class: 1,
        }
    }

    /// This reduction, followed by `next`.
    fn then(self, next: Self) -> Self {
        Self {
            states: picked(&self.states, &next.states),
            choices: picked(&self.choices, &next.choices),
            payment_error: self.payment_error + next.payment_error,
            largest_class: self.largest_class.saturating_mul(next.largest_class),
            automaton: next.automaton,
        }
    }
}

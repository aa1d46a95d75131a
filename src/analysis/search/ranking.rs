//! Orders states by the probability of their likeliest path, on demand, by Dijkstra's method.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::automaton::{Automaton, BitSet};

pub(in crate::analysis) struct PathRanking<'a> {
    automaton: &'a Automaton,
    open: &'a BitSet,
    /// By the negative logarithm of the probability, whose bits order like the number.
    queue: BinaryHeap<Reverse<(u32, u32)>>,
    costs: Vec<f32>,
    ranked: Vec<u32>,
}

impl<'a> PathRanking<'a> {
    /// Paths begin in `starts` and go through `open`. No state that `is_left_out` is ranked, unless
    /// it is a start.
    pub fn new(
        automaton: &'a Automaton,
        starts: &BitSet,
        open: &'a BitSet,
        is_left_out: impl Fn(usize) -> bool,
    ) -> Self {
        let cost = |state| {
            if starts.contains(state) || is_left_out(state) {
                0.0
            } else {
                f32::INFINITY
            }
        };
        let queue = starts
            .ones()
            .map(|state| Reverse((0, state as u32)))
            .collect();
        Self {
            automaton,
            open,
            queue,
            costs: (0..automaton.states()).map(cost).collect(),
            ranked: Vec::new(),
        }
    }

    /// The `count` likeliest states, or all if there are fewer.
    pub fn first(&mut self, count: usize) -> &[u32] {
        while self.ranked.len() < count
            && let Some(Reverse((bits, state))) = self.queue.pop()
        {
            let cost = f32::from_bits(bits);
            if cost <= self.costs[state as usize] {
                self.ranked.push(state);
                self.expand(state as usize, cost);
            }
        }
        &self.ranked
    }

    fn expand(&mut self, state: usize, cost: f32) {
        /// Every delay costs a little, as time is limited.
        const TOLL: f32 = 0.01;
        for choice in self
            .automaton
            .choices(state)
            .filter(|_| self.open.contains(state))
        {
            let total = self.automaton.total_weight(choice);
            for (target, weight) in self.automaton.branches(choice) {
                let next = cost + ((total / weight) as f32).ln().clamp(0.0, 700.0) + TOLL;
                if next < self.costs[target] {
                    self.costs[target] = next;
                    self.queue.push(Reverse((next.to_bits(), target as u32)));
                }
            }
        }
    }
}

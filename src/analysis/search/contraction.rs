//! A policy's equations without the states that only hand a run on.
//!
//! Most choices are a single step, so under a policy half of the states or more have one branch.
//! Such a state's unknown is that of its target plus a known amount, and an iterative solver need
//! not see it.

use crate::{
    analysis::certify::Equations,
    automaton::NONE,
    numeric::{PackedRows, Rows},
};

pub(super) struct Contraction<'a> {
    equations: &'a Equations,
    policy: Vec<u32>,
    /// Each state's node, and the state that stands for each node.
    pub nodes: Vec<u32>,
    pub kept: Vec<u32>,
    /// The other states, each after its target.
    skipped: Vec<u32>,
}

impl<'a> Contraction<'a> {
    pub fn new(equations: &'a Equations, policy: &[u32]) -> Self {
        let only_target = |state: usize| match *equations.graph().targets(policy[state] as usize) {
            [target] if equations.outflows[policy[state] as usize] == 0.0 => Some(target as usize),
            _ => None,
        };
        let kept: Vec<u32> = (0..policy.len() as u32)
            .filter(|&state| only_target(state as usize).is_none())
            .collect();
        let mut this = Self {
            equations,
            policy: policy.to_vec(),
            nodes: vec![NONE; policy.len()],
            kept,
            skipped: Vec::new(),
        };
        this.kept
            .iter()
            .zip(0..)
            .for_each(|(&state, node)| this.nodes[state as usize] = node);

        let mut chain = Vec::new();
        for mut state in 0..policy.len() {
            // A policy that is evaluated has no cycle of such steps. If it had, its states would
            // get node 0, and the search would stall.
            while this.nodes[state] == NONE {
                this.nodes[state] = 0;
                chain.push(state as u32);
                state = only_target(state).unwrap_or(state);
            }
            chain
                .iter()
                .for_each(|&passed| this.nodes[passed as usize] = this.nodes[state]);
            this.skipped.extend(chain.drain(..).rev());
        }
        this
    }

    /// The rows and the outflows of the nodes.
    pub fn system(&self) -> (PackedRows, Vec<f64>) {
        let mut rows = PackedRows::default();
        let mut entries = Vec::new();
        for (node, &state) in (0..).zip(&self.kept) {
            let moves = self
                .row(state)
                .map(|(target, weight)| (self.nodes[target], weight));
            entries.extend(moves.filter(|entry| entry.0 != node));
            Rows::merge(&mut entries);
            rows.push_row(entries.drain(..));
        }
        (
            rows,
            self.kept
                .iter()
                .map(|&state| self.equations.outflows[self.policy[state as usize] as usize])
                .collect(),
        )
    }

    #[inline]
    fn row(&self, state: u32) -> impl Iterator<Item = (usize, f64)> {
        self.equations
            .rows
            .row(self.policy[state as usize] as usize)
    }

    /// The right-hand side of the nodes. `residuals` become each state's step beyond that of its
    /// node.
    pub fn contract(&self, residuals: &mut [f64]) -> Vec<f64> {
        let mut sums: Vec<f64> = self
            .kept
            .iter()
            .map(|&state| std::mem::take(&mut residuals[state as usize]))
            .collect();
        for &state in &self.skipped {
            residuals[state as usize] = self
                .row(state)
                .map(|(target, weight)| residuals[state as usize] / weight + residuals[target])
                .sum();
        }
        for (sum, &state) in sums.iter_mut().zip(&self.kept) {
            *sum += self
                .equations
                .rows
                .dot(self.policy[state as usize] as usize, residuals);
        }
        sums
    }
}

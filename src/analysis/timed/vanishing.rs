//! A strongly connected set of vanishing states that could not be eliminated. It is solved anew in
//! every sweep.

use super::nodes::{EARNED, Row, WON};
use crate::{
    analysis::{
        Task,
        untimed::{
            Region,
            total::{self, Problem},
        },
    },
    automaton::{Automaton, BitSet, Reward, Time, set_of},
    numeric::{Bounds, Rows},
};

/// A cycle as a small automaton: its members, then one terminal state for each node that it leads
/// to.
pub(in crate::analysis) struct VanishingScc {
    /// The members' positions among the vanishing nodes.
    pub vanishing: std::ops::Range<usize>,
    inputs: Vec<u32>,
    automaton: Automaton,
    earned: Vec<f64>,
    is_zeno_target: bool,
}

impl VanishingScc {
    /// `inputs` are the nodes for the sorted symbols `outside`.
    pub fn new(
        first: usize,
        symbols: &[u32],
        outside: &[u32],
        inputs: Vec<u32>,
        rows: &[Vec<Row>],
        error: f64,
        is_zeno_target: bool,
    ) -> Self {
        let local = |symbol| {
            symbols
                .binary_search(&symbol)
                .or_else(|_| outside.binary_search(&symbol).map(|i| symbols.len() + i))
        };
        let mut matrix = Rows::default();
        let mut choice_starts = vec![0];
        let mut earned = Vec::new();
        let terminal = vec![Row::new()];
        for choices in rows.iter().chain(outside.iter().map(|_| &terminal)) {
            for row in choices {
                let mut entries: Row = row
                    .iter()
                    .filter_map(|e| Some((local(e.0).ok()? as u32, e.1)))
                    .collect();
                Rows::merge(&mut entries);
                matrix.push_row(entries);
                earned.push(
                    row.iter()
                        .find(|entry| entry.0 == EARNED)
                        .map_or(0.0, |entry| entry.1),
                );
            }
            choice_starts.push(matrix.len() as u32);
        }

        let timed = set_of(choice_starts.len() - 1, |state| state >= symbols.len());
        let automaton = Automaton::new(Time::Continuous, 1, timed, choice_starts, matrix, error);
        Self {
            vanishing: first..first + symbols.len(),
            inputs,
            automaton,
            earned,
            is_zeno_target,
        }
    }

    /// Bounds for the members, given the value of each earlier node.
    pub fn solve(&self, task: Task<'_>, value_of: impl Fn(u32) -> f64) -> Vec<Bounds> {
        let size = self.vanishing.len();
        let open: BitSet = set_of(self.automaton.states(), |state| state < size);
        let task = Task {
            automaton: &self.automaton,
            precision: 1e-13,
            wanted: &open,
            policy: None,
            ..task
        };
        let per_choice = self
            .earned
            .iter()
            .map(|earned| earned * value_of(EARNED))
            .collect();

        let reward = Reward {
            per_time: Vec::new(),
            per_choice,
            error: 2.0 * self.automaton.error + f64::EPSILON,
        };
        let mut values = vec![Bounds::ZERO; size];
        values.extend(
            self.inputs
                .iter()
                .map(|&node| Bounds::exact(value_of(node))),
        );

        let region = Region::new(&self.automaton, open.clone());
        let mecs = region.mecs(&self.automaton, |_, _| true);
        let stay = Bounds::exact(if self.is_zeno_target {
            value_of(WON)
        } else {
            0.0
        });
        let problem = Problem {
            region: &region,
            reward: Some(&reward),
            mecs: &mecs,
            ceiling: f64::INFINITY,
        };
        let mut values = total::solve(task, problem, values, &|_| stay);
        values.truncate(size);
        values
    }
}

//! The Bellman equations of one component.

use crate::{
    automaton::{Automaton, BitSet, Graph, Policies, Predecessors, complement, set_of},
    numeric::{Bounds, DoubleDouble, PackedRows, Rows, SECOND_ORDER, roundings},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analysis) enum Criterion {
    /// The reward until the component is left. `outflows` are the weights of leaving.
    Total,
    /// The reward per unit of time. `outflows` are the durations.
    Average,
}

/// In each state `s`, the best of the choices' residuals
///
/// `cost - outflow * level + sum over t of weight[t] * (offset[t] - offset[s])`
///
/// is 0. For a total, the level is the state's value `base + offset[s]`; for an average it is the
/// gain `base`, and the offsets are the bias.
pub(in crate::analysis) struct Equations {
    pub criterion: Criterion,
    pub choice_starts: Vec<u32>,
    /// Sorted, and without self-loops.
    pub rows: PackedRows,
    pub outflows: Vec<f64>,
    pub costs: Vec<Bounds>,
    /// As [`Automaton::is_layered`].
    pub is_layered: bool,
    /// The relative error of the automaton's weights.
    inherited: f64,
    /// The most branches that went into one row.
    longest: usize,
}

/// A guess at the solution. Splitting off `base` keeps the differences between huge values exact.
#[derive(Clone)]
pub(in crate::analysis) struct Candidate {
    pub base: DoubleDouble,
    pub offsets: Vec<DoubleDouble>,
}

impl Candidate {
    pub fn zero(states: usize) -> Self {
        Self {
            base: DoubleDouble::default(),
            offsets: vec![DoubleDouble::default(); states],
        }
    }

    /// Lowers the total or the gain by a small share of itself.
    pub fn shrink(&mut self, criterion: Criterion, share: f64) {
        let offsets = if criterion == Criterion::Total {
            &mut self.offsets[..]
        } else {
            &mut []
        };
        offsets
            .iter_mut()
            .chain([&mut self.base])
            .for_each(|value| value.add(-share * value.high));
    }
}

impl Equations {
    /// Empty equations, with room for the choices of `members`.
    pub fn new(criterion: Criterion, automaton: &Automaton, members: &[u32]) -> Self {
        let graph = automaton.graph();
        let choices: usize = members
            .iter()
            .map(|&state| graph.choices(state as usize).len())
            .sum();
        let entries: usize = members
            .iter()
            .map(|&state| graph.successors(state as usize).len())
            .sum();
        let mut rows = PackedRows::default();
        rows.columns.reserve(entries);

        let outflows = Vec::with_capacity(choices);
        let costs = Vec::with_capacity(choices);
        Self {
            criterion,
            choice_starts: vec![0],
            rows,
            outflows,
            costs,
            is_layered: automaton.is_layered,
            inherited: automaton.error,
            longest: 0,
        }
    }

    /// Adds a choice that had `branches` branches in the automaton, and empties `entries`.
    #[inline]
    pub fn push_choice(
        &mut self,
        entries: &mut Vec<(u32, f64)>,
        outflow: f64,
        cost: Bounds,
        branches: usize,
    ) {
        Rows::merge(entries);
        self.rows.push_row(entries.drain(..));
        self.outflows.push(outflow);
        self.costs.push(cost);
        self.longest = self.longest.max(branches);
    }

    pub fn end_state(&mut self) {
        self.choice_starts.push(self.rows.len() as u32);
    }

    pub fn states(&self) -> usize {
        self.choice_starts.len() - 1
    }

    /// The number of values asked for: one for each state of a total, or the one average.
    pub fn results(&self) -> usize {
        if self.criterion == Criterion::Total {
            self.states()
        } else {
            1
        }
    }

    pub fn has_choice(&self) -> bool {
        self.rows.len() > self.states()
    }

    #[inline]
    pub fn graph(&self) -> Graph<'_> {
        Graph {
            choice_starts: &self.choice_starts,
            row_starts: &self.rows.starts,
            columns: &self.rows.columns,
        }
    }

    /// Bounds, relative to the size of its terms, how far a computed residual is from the model's
    /// own: the weights' error, one rounding for each branch merged or summed, and a few for the
    /// differences.
    #[inline]
    pub fn error(&self) -> f64 {
        /// Two for a difference of offsets, one for its product with a weight, and up to three to
        /// bring the cost and the level into the sum.
        const IN_A_TERM: usize = 6;
        (self.inherited + roundings(self.longest + IN_A_TERM)) * SECOND_ORDER
    }

    /// Whether there is no choice, and every step costs (for a total) or takes time (for an
    /// average).
    pub fn is_strict(&self) -> bool {
        !self.has_choice()
            && match self.criterion {
                Criterion::Total => self.costs.iter().all(|cost| cost.lower > 0.0),
                Criterion::Average => self.outflows.iter().all(|&duration| duration > 0.0),
            }
    }

    pub fn all_states(&self) -> BitSet {
        complement(&BitSet::with_capacity(self.states()))
    }

    pub fn paying_choices(&self) -> BitSet {
        set_of(self.costs.len(), |choice| self.costs[choice].upper > 0.0)
    }

    /// For each of `states`, a choice that stays among them and is none of `bad_choices`.
    pub fn safe_choices<'s>(
        &'s self,
        states: &'s BitSet,
        bad_choices: &'s BitSet,
    ) -> impl Iterator<Item = usize> + 's {
        let graph = self.graph();
        let stays = move |choice: usize| {
            graph
                .targets(choice)
                .iter()
                .all(|&target| states.contains(target as usize))
        };
        states.ones().filter_map(move |state| {
            graph
                .choices(state)
                .find(|&choice| !bad_choices.contains(choice) && stays(choice))
        })
    }

    /// The states from which some policy never takes one of `choices`.
    pub fn avoiding(&self, predecessors: &Predecessors<'_>, choices: BitSet) -> BitSet {
        let none = BitSet::with_capacity(self.states());
        predecessors.avoid(
            Policies::Some,
            &self.all_states(),
            none.clone(),
            choices,
            &none,
        )
    }
}

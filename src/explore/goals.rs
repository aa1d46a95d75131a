//! One state for all goals. A state in which the questions are decided has no successors, so its
//! value depends only on which of their conditions hold in it.

use super::table::StateTable;
use crate::expr::{BoolCode, Layout, Op, Term};

/// A smaller state space keeps all its goals.
pub(crate) const STATES_BEFORE_MERGING_GOALS: usize = 50_000;

/// Stands for all states in which the conditions have the same truth values as in this one.
pub(super) struct Goal {
    pub state: Vec<u64>,
    likeness: BoolCode,
}

impl Goal {
    /// `None` unless most of the newest states are decided, as the test costs time on every branch.
    /// Whether a state `is_decided` must follow from the `conditions`.
    pub fn if_common(
        table: &StateTable,
        layout: &Layout,
        conditions: &[Term],
        is_decided: impl Fn(&[u64]) -> bool,
    ) -> Option<Self> {
        const SAMPLED: usize = 32;
        let stride = (table.len() / (8 * SAMPLED)).max(1);
        let newest = table
            .states
            .rchunks(layout.words)
            .step_by(stride)
            .take(SAMPLED);
        let decided: Vec<&[u64]> = newest.filter(|state| is_decided(state)).collect();
        let state = *decided.first().filter(|_| 2 * decided.len() > SAMPLED)?;

        let as_there = |condition: &Term| match BoolCode::new(condition, layout).evaluate(state) {
            Ok(true) => Some(condition.clone()),
            Ok(false) => Term::derived(Op::Not, [condition.clone()]).ok(),
            Err(_) => None,
        };
        let literals: Vec<Term> = conditions.iter().map(as_there).collect::<Option<_>>()?;
        Some(Self {
            state: state.to_vec(),
            likeness: BoolCode::new(&Term::derived(Op::And, literals).ok()?, layout),
        })
    }

    /// A state in which a condition fails is kept, so that its property reports the error.
    #[inline]
    pub fn stands_for(&self, state: &[u64]) -> bool {
        self.likeness.evaluate(state).unwrap_or(false)
    }
}

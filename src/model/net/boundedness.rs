//! Which places a net's structure shows to be bounded.

use super::firing::{ResolvedNet, Rule};
use crate::expr::{Term, Value, Variable};

/// A net can pass tokens along a chain of any length, and each round below follows one link.
const MOST_ROUNDS: usize = 100;

fn constant(change: &Term) -> Option<i64> {
    change.value().and_then(Value::as_int)
}

impl Rule {
    /// The places that a firing may add tokens to, each with whether the guard caps the result.
    fn filled(&self) -> impl Iterator<Item = (usize, bool)> {
        let conjuncts = self.enabled.conjuncts().iter();
        let ranges = conjuncts.filter_map(|conjunct| conjunct.as_range());
        let capped: Vec<usize> = ranges
            .filter(|range| range.2 < i64::MAX)
            .map(|range| range.0)
            .collect();
        let rising = self
            .changes
            .iter()
            .filter(|(_, change)| constant(change).is_none_or(|change| change > 0));
        rising.map(move |(place, change)| {
            (*place, constant(change).is_some() && capped.contains(place))
        })
    }

    fn drains(&self, is_source: impl Fn(usize) -> bool) -> bool {
        let falls = |change| constant(change).is_some_and(|change| change < 0);
        self.changes
            .iter()
            .any(|(place, change)| falls(change) && is_source(*place))
    }
}

impl ResolvedNet {
    /// The places that have no capacity, lie in no invariant, and are filled by a transition that
    /// nothing inhibits and that may fire for ever.
    pub(super) fn maybe_unbounded(&self, variables: &[Variable]) -> Vec<usize> {
        let mut is_suspect = vec![false; variables.len()];
        for rule in self.endless_rules() {
            for (place, is_capped) in rule.filled() {
                is_suspect[place] |= !is_capped && variables[place].upper.is_none();
            }
        }
        if is_suspect.contains(&true) {
            self.invariants()
                .0
                .into_iter()
                .flatten()
                .for_each(|(place, _)| is_suspect[place] = false);
        }
        (0..variables.len())
            .filter(|&place| is_suspect[place])
            .collect()
    }

    /// All but the transitions that drain a place which gets only so many tokens in a whole run.
    fn endless_rules(&self) -> Vec<&Rule> {
        let mut endless: Vec<&Rule> = self.rules.iter().collect();
        for _ in 0..MOST_ROUNDS {
            let mut is_refilled = vec![false; self.initial.len()];
            endless
                .iter()
                .flat_map(|rule| rule.filled())
                .for_each(|(place, _)| is_refilled[place] = true);
            let before = endless.len();
            endless.retain(|rule| !rule.drains(|place| !is_refilled[place]));
            if endless.len() == before {
                break;
            }
        }
        endless
    }
}

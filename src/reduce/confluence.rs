//! Finds the immediate steps that can be taken first and alone.
//!
//! Let `c` be certain and unseen, and commute with every step `d` that is possible beside it:
//! neither disables the other or alters its weights, rewards or effect. Then whatever a policy does
//! before `c`, endless cycles included, it can do after `c`, and no time passes in between. So the
//! states before and after `c` have the same values, and a transition may go on by any finite
//! number of such steps.

use super::{
    Move, Observables,
    moves::{Change, Footprint, variables_of},
};

/// No more pairs of moves are compared than this.
const MOST_PAIRS: usize = 4_000_000;

/// The positions of the confluent moves.
pub(crate) fn confluent(moves: &[Move], sight: &Observables, variables: usize) -> Vec<usize> {
    let is_unpaid = |step: &Move| {
        !sight.counted.contains(&step.action)
            && !step
                .payments
                .iter()
                .any(|own| sight.rewards.contains(&own.0))
    };
    let is_candidate = |step: &Move| step.is_certain && step.priority.is_some() && is_unpaid(step);

    // Each move gets a set of all variables.
    let is_vast = moves.len() * (variables / 64) > MOST_PAIRS;
    if sight.sees_steps || is_vast || !moves.iter().any(is_candidate) {
        return Vec::new();
    }

    let seen = variables_of(&sight.always, variables);
    let immediates: Vec<(usize, &Move, Footprint)> = (0..)
        .zip(moves)
        .filter(|(_, step)| step.priority.is_some())
        .map(|(index, step)| (index, step, Footprint::new(step, &sight.rewards, variables)))
        .collect();
    let commutes_with_all = |(index, step, own): &&(usize, &Move, Footprint)| {
        let rivals = immediates
            .iter()
            .filter(|other| other.0 != *index && other.1.priority == step.priority);
        rivals
            .filter(|other| !excludes(own, &other.2))
            .all(|(_, rival, other)| {
                let are_safe = step.is_safe && rival.is_safe;
                spares(own, other, are_safe) && spares(other, own, are_safe)
            })
    };

    immediates
        .iter()
        .filter(|(_, step, own)| {
            is_candidate(step) && !own.changes().any(|change| seen.contains(change.0))
        })
        .take(MOST_PAIRS / immediates.len())
        .filter(commutes_with_all)
        .map(|entry| entry.0)
        .collect()
}

/// Whether the two guards never hold together.
fn excludes(a: &Footprint, b: &Footprint) -> bool {
    a.ranges.iter().any(|(&variable, own)| {
        let other = b.range(variable);
        own.0.max(other.0) > own.1.min(other.1)
    })
}

/// Whether `b` is still possible after `a`, and does the same. Unless both are safe, opposite
/// shifts could leave the range in one order only, and that error must not be lost.
fn spares(a: &Footprint, b: &Footprint, are_safe: bool) -> bool {
    a.changes().all(|(variable, change)| {
        let (lower, upper) = b.range(variable);
        let keeps_guard = match change {
            Change::Shift(1..) => upper == i64::MAX,
            Change::Shift(_) => lower == i64::MIN,
            Change::Set(value) => (lower..=upper).contains(&value),
            Change::Computed | Change::Uncertain => (lower, upper) == (i64::MIN, i64::MAX),
        };
        let commutes = |other: Change| match (change, other) {
            (Change::Shift(own), Change::Shift(other)) => {
                are_safe || own.signum() == other.signum()
            }
            (Change::Set(own), Change::Set(other)) => own == other,
            _ => false,
        };
        keeps_guard
            && !b.reads.contains(variable)
            && b.changes()
                .filter(|other| other.0 == variable)
                .all(|other| commutes(other.1))
    })
}

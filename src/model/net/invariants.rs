//! Place invariants, by Farkas's elimination: weighted sums of tokens that no firing changes.

use std::collections::BTreeMap;

use super::ResolvedNet;
use crate::expr::Value;

/// A net can have exponentially many invariants, so the search stops after this many steps.
const MOST_WORK: usize = 30_000_000;

/// Non-zero entries, sorted by position.
type SparseVector = Vec<(usize, i64)>;

struct FarkasRow {
    weights: SparseVector,
    /// What each transition that is still to be eliminated adds to the sum.
    changes: SparseVector,
}

fn entry(vector: &SparseVector, position: usize) -> i64 {
    vector
        .binary_search_by_key(&position, |entry| entry.0)
        .map_or(0, |found| vector[found].1)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl FarkasRow {
    /// The positive combination that `transition` leaves unchanged; `None` if the numbers get too
    /// big.
    fn cancelling(gaining: &FarkasRow, losing: &FarkasRow, transition: usize) -> Option<FarkasRow> {
        let factors = [
            entry(&losing.changes, transition).checked_neg()?,
            entry(&gaining.changes, transition),
        ];
        let combine = |vectors: [&SparseVector; 2]| {
            let mut sums = BTreeMap::<usize, i64>::new();
            for (vector, factor) in vectors.into_iter().zip(factors) {
                for &(position, value) in vector {
                    let sum = sums.entry(position).or_default();
                    *sum = sum
                        .checked_add(value.checked_mul(factor)?)
                        .filter(|&sum| sum > i64::MIN)?;
                }
            }
            Some(
                sums.into_iter()
                    .filter(|entry| entry.1 != 0)
                    .collect::<SparseVector>(),
            )
        };

        let mut row = FarkasRow {
            weights: combine([&gaining.weights, &losing.weights])?,
            changes: combine([&gaining.changes, &losing.changes])?,
        };
        let divisor = row
            .weights
            .iter()
            .fold(0, |divisor, entry| gcd(divisor, entry.1));
        row.weights
            .iter_mut()
            .chain(&mut row.changes)
            .for_each(|entry| entry.1 /= divisor);
        Some(row)
    }
}

impl ResolvedNet {
    /// The minimal invariants with positive weights, and whether they surely are all. A place whose
    /// change depends on the marking is in none of them.
    pub fn invariants(&self) -> (Vec<SparseVector>, bool) {
        let mut changes = vec![Some(SparseVector::new()); self.initial.len()];
        for (index, rule) in self.rules.iter().enumerate() {
            for (place, change) in &rule.changes {
                match change.value().and_then(Value::as_int) {
                    Some(change) => changes[*place]
                        .iter_mut()
                        .for_each(|row| row.push((index, change))),
                    None => changes[*place] = None,
                }
            }
        }

        let row = |(place, changes): (usize, Option<SparseVector>)| {
            Some(FarkasRow {
                weights: vec![(place, 1)],
                changes: changes?,
            })
        };
        let mut rows: Vec<FarkasRow> = changes.into_iter().enumerate().filter_map(row).collect();
        let is_complete =
            (rows.len() == self.initial.len()) & eliminate(&mut rows, self.rules.len()).is_some();
        let mut found: Vec<SparseVector> = rows
            .into_iter()
            .filter(|row| row.changes.is_empty())
            .map(|row| row.weights)
            .collect();
        found.sort();
        (found, is_complete)
    }
}

/// `None` if it gave up. Even then, each row without changes is an invariant.
fn eliminate(rows: &mut Vec<FarkasRow>, transitions: usize) -> Option<()> {
    let mut fuel = MOST_WORK;
    loop {
        let mut signs = vec![[0usize; 2]; transitions];
        let changes = || rows.iter().flat_map(|row| &row.changes);
        changes().for_each(|&(transition, change)| signs[transition][usize::from(change > 0)] += 1);
        fuel = fuel.checked_sub(transitions + rows.len() + changes().count())?;
        let open = (0..transitions).filter(|&transition| signs[transition] != [0, 0]);
        let Some(transition) =
            open.min_by_key(|&transition| signs[transition][0] * signs[transition][1])
        else {
            return Some(());
        };
        let with_sign = |sign| {
            (0..rows.len())
                .filter(|&row| entry(&rows[row].changes, transition).signum() == sign)
                .collect::<Vec<_>>()
        };

        let losing = with_sign(-1);
        let mut combined = Vec::new();
        for gaining in with_sign(1) {
            for &losing in &losing {
                let row = FarkasRow::cancelling(&rows[gaining], &rows[losing], transition)?;
                let mut cost = 20 * (row.weights.len() + row.changes.len());
                // The sum is minimal exactly if no third row lies within its places.
                let mut others =
                    (0..rows.len()).filter(|&other| other != gaining && other != losing);
                let is_minimal = !others.any(|other| {
                    rows[other]
                        .weights
                        .iter()
                        .inspect(|_| cost += 1)
                        .all(|weight| entry(&row.weights, weight.0) != 0)
                });
                fuel = fuel.checked_sub(cost)?;
                combined.extend(is_minimal.then_some(row));
            }
        }
        rows.retain(|row| entry(&row.changes, transition) == 0);
        rows.extend(combined);
    }
}

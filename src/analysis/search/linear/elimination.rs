//! Sparse elimination after Grassmann, Taksar and Heyman: a pivot is the sum of its row's other
//! entries, so nothing is subtracted and stiffness costs no accuracy.

use fixedbitset::FixedBitSet;

use super::Ordering;
use crate::{
    budget::Budget,
    numeric::{LinearSystem, Rows},
};

/// The triangular factors, indexed by position in the order.
pub(crate) struct Factors {
    order: Vec<u32>,
    /// The weight of each earlier row that was substituted into this one.
    lower: Rows,
    /// What remains of each row, divided by its pivot.
    upper: Rows,
    /// The inverse pivots; 0 for the anchor.
    scales: Vec<f64>,
}

impl Factors {
    /// Returns `None` if the budget runs out.
    pub fn new(system: LinearSystem<'_>, ordering: Ordering, budget: &Budget) -> Option<Self> {
        let order = ordering.order;
        let size = order.len();
        let mut position = vec![0; size];
        for (place, &state) in order.iter().enumerate() {
            position[state as usize] = place;
        }

        let mut lower = Rows::default();
        let mut upper = Rows::default();
        let mut scales = vec![0.0; size];
        let mut exits = vec![1.0; size];
        let mut work = vec![0.0; size];
        let mut pattern = Pattern::new(size);

        for (row, &state) in order.iter().enumerate() {
            let state = state as usize;
            if row % 256 == 255 {
                budget.report("eliminating", row as u64, Some(size as u64));
                budget.check().ok()?;
            }
            if system.anchor == Some(state) {
                // An empty row with an exit of 1: whatever enters the anchor leaves the system.
                lower.push_row([]);
                upper.push_row([]);
                continue;
            }
            for (target, weight) in system.rows.row(state) {
                work[position[target]] = weight;
            }

            let targets = system.rows.row(state).map(|(target, _)| position[target]);
            let (earlier, later) = pattern.close(row, targets, &upper);
            let mut exit = system.exit(state);
            for &pivot in earlier {
                let weight = work[pivot as usize];
                exit += weight * exits[pivot as usize];
                for (column, share) in upper.row(pivot as usize) {
                    work[column] += weight * share;
                }
            }

            // What returns to the row itself is a self-loop, which changes no solution.
            work[row] = 0.0;
            let scale = 1.0
                / later
                    .iter()
                    .fold(exit, |sum, &column| sum + work[column as usize]);
            scales[row] = scale;
            exits[row] = exit * scale;
            let mut take = |column: u32| std::mem::take(&mut work[column as usize]);
            lower.push_row(earlier.iter().map(|&column| (column, take(column))));
            upper.push_row(later.iter().map(|&column| (column, take(column) * scale)));
        }

        Some(Self {
            order,
            lower,
            upper,
            scales,
        })
    }

    /// Replaces the right-hand side by the solution.
    pub fn solve(&self, vector: &mut [f64]) {
        self.solve_block(0..vector.len(), vector, &mut vec![0.0; vector.len()]);
    }

    /// The same for the states at some positions in the order, which no entry links to the others.
    #[inline]
    pub fn solve_block(
        &self,
        positions: std::ops::Range<usize>,
        vector: &mut [f64],
        work: &mut [f64],
    ) {
        for row in positions.clone() {
            work[row] =
                (vector[self.order[row] as usize] + self.lower.dot(row, work)) * self.scales[row];
        }
        for row in positions.rev() {
            work[row] += self.upper.dot(row, work);
            vector[self.order[row] as usize] = work[row];
        }
    }

    /// Replaces the right-hand side by the solution of the transposed system: given where a chain
    /// starts, the time that it spends in each state.
    pub fn solve_transposed(&self, vector: &mut [f64]) {
        let mut work: Vec<f64> = self
            .order
            .iter()
            .map(|&state| vector[state as usize])
            .collect();
        for row in 0..work.len() {
            let mass = work[row];
            self.upper
                .row(row)
                .for_each(|(column, share)| work[column] += mass * share);
        }
        for (row, &state) in self.order.iter().enumerate().rev() {
            let time = work[row] * self.scales[row];
            self.lower
                .row(row)
                .for_each(|(column, weight)| work[column] += time * weight);
            vector[state as usize] = time;
        }
    }
}

/// Predicts the columns of a row after fill, with the pruning of Eisenstat and Liu: once row `i`
/// has absorbed row `k` and `k` leads to `i`, the columns of `k` beyond `i` are found through `i`.
struct Pattern {
    seen: FixedBitSet,
    columns: Vec<u32>,
    /// How many leading entries of each upper row still need to be followed.
    followed: Vec<u32>,
}

impl Pattern {
    fn new(size: usize) -> Self {
        Self {
            seen: FixedBitSet::with_capacity(size),
            columns: Vec::new(),
            followed: vec![u32::MAX; size],
        }
    }

    /// The sorted columns before and after `row`.
    fn close(
        &mut self,
        row: usize,
        targets: impl Iterator<Item = usize>,
        upper: &Rows,
    ) -> (&[u32], &[u32]) {
        self.columns.clear();
        self.columns.extend(
            targets
                .filter(|&column| !self.seen.put(column))
                .map(|column| column as u32),
        );
        let mut next = 0;
        while let Some(&pivot) = self.columns.get(next) {
            next += 1;
            let pivot = pivot as usize;
            if pivot > row {
                continue;
            }
            let reached = upper.columns[upper.range(pivot)]
                .iter()
                .take(self.followed[pivot] as usize);
            for (count, &column) in reached.enumerate() {
                if column as usize == row {
                    self.followed[pivot] = count as u32 + 1;
                } else if !self.seen.put(column as usize) {
                    self.columns.push(column);
                }
            }
        }

        self.columns
            .iter()
            .for_each(|&column| self.seen.remove(column as usize));
        self.columns.sort_unstable();
        self.columns.split_at(
            self.columns
                .partition_point(|&column| (column as usize) < row),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::PackedRows;

    #[test]
    fn a_stiff_birth_death_chain_keeps_full_accuracy() {
        // Up at rate 1, down at rate 1000, out at the top: the passage from k to k+1 takes 1 + 1000
        // t(k-1).
        let size = 60;
        let mut rows = PackedRows::default();
        for state in 0..size as u32 {
            let down = state.checked_sub(1).map(|below| (below, 1000.0));
            rows.push_row(
                down.into_iter()
                    .chain((state + 1 < size as u32).then_some((state + 1, 1.0))),
            );
        }

        let mut exits = vec![0.0; size];
        exits[size - 1] = 1.0;
        let system = LinearSystem {
            rows: &rows,
            exits: Some(&exits),
            anchor: None,
        };
        let budget = &Budget::new(None, None);
        let factors = Factors::new(
            system,
            Ordering::within(&rows, f64::INFINITY, budget).unwrap(),
            budget,
        )
        .unwrap();
        let expected = std::iter::successors(Some(1.0), |t| Some(1.0 + 1000.0 * t))
            .take(size)
            .sum::<f64>();

        let mut times = vec![1.0; size];
        factors.solve(&mut times);
        assert!((times[0] / expected - 1.0).abs() < 1e-13);

        let mut sojourns = vec![0.0; size];
        sojourns[0] = 1.0;
        factors.solve_transposed(&mut sojourns);
        assert!((sojourns.iter().sum::<f64>() / expected - 1.0).abs() < 1e-13);
    }
}

//! The order in which states are eliminated.

use std::{
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use fixedbitset::FixedBitSet;

use crate::{budget::Budget, numeric::PackedRows};

/// An order of elimination that keeps fill low, with what it is predicted to cost.
#[derive(Clone)]
pub(crate) struct Ordering {
    pub(super) order: Vec<u32>,
    pub operations: f64,
    pub entries: usize,
}

impl Ordering {
    /// `None` if elimination would take more than `operations`, or the budget runs out.
    pub fn within(rows: &PackedRows, operations: f64, budget: &Budget) -> Option<Self> {
        /// Up to this size, even a full matrix is cheaper than looking for an order.
        const SMALL: usize = 24;
        let size = rows.len();
        // With many independent components, looking for an order takes minutes and finds no good
        // one. A level of the search then fills in completely. A graph with few edges may be a
        // tree, whose levels do not.
        if rows.columns.len() >= 8 * size && dense_cost(widest_level(rows)) > 4.0 * operations {
            return None;
        }
        let found = if size > SMALL {
            Self::by_degree(rows, budget)?
        } else {
            Self::natural(size)
        };
        (found.operations <= operations).then_some(found)
    }

    fn natural(size: usize) -> Self {
        Self {
            order: (0..size as u32).collect(),
            operations: dense_cost(size),
            entries: size.saturating_mul(size),
        }
    }

    fn by_degree(rows: &PackedRows, budget: &Budget) -> Option<Self> {
        /// With fewer entries, the search is too short to be worth interrupting.
        const QUICK: usize = 100_000;
        // A diagonal is added because the ordering wants at least one entry for each row.
        let size = rows.len();
        let mut starts = vec![0];
        let mut columns = Vec::with_capacity(rows.columns.len() + size);
        for row in 0..size {
            let all = &rows.columns[rows.range(row)];
            let (before, after) =
                all.split_at(all.partition_point(|&column| (column as usize) < row));
            columns.extend(
                before
                    .iter()
                    .chain([&(row as u32)])
                    .chain(after)
                    .map(|&column| column as usize),
            );
            starts.push(columns.len());
        }

        let search = move || match amd::order(size, &starts, &columns, &amd::Control::default()) {
            Ok((order, _, info)) => Self {
                order: order.into_iter().map(|state| state as u32).collect(),
                operations: info.n_mult_subs_lu as f64,
                entries: 2 * info.lnz,
            },
            Err(_) => Self::natural(size),
        };
        if rows.columns.len() < QUICK {
            Some(search())
        } else {
            unless_spent(search, budget)
        }
    }

    /// Brings the states of each block together. That adds no fill if no entry links two blocks.
    pub fn group(&mut self, block: impl Fn(usize) -> u32) {
        self.order.sort_by_key(|&state| block(state as usize));
    }
}

fn dense_cost(size: usize) -> f64 {
    (size as f64).powi(3) / 3.0
}

/// The most states at one distance from the start of a breadth-first search.
fn widest_level(rows: &PackedRows) -> usize {
    let mut seen = FixedBitSet::with_capacity(rows.len());
    let mut widest = 0;
    for start in 0..rows.len() {
        let mut level = Vec::from_iter((!seen.put(start)).then_some(start));
        while !level.is_empty() {
            widest = widest.max(level.len());
            let targets = level
                .iter()
                .flat_map(|&state| &rows.columns[rows.range(state)]);
            level = targets
                .map(|&target| target as usize)
                .filter(|&target| !seen.put(target))
                .collect();
        }
    }
    widest
}

/// Waits for a job that cannot be interrupted. If the budget runs out first, the job ends unheeded
/// on a thread of its own.
fn unless_spent<T: Send + 'static>(
    job: impl Fn() -> T + Send + Sync + 'static,
    budget: &Budget,
) -> Option<T> {
    budget.check().ok()?;
    let job = Arc::new(job);
    let (sender, receiver) = mpsc::channel();
    let own = Arc::clone(&job);
    if thread::Builder::new()
        .spawn(move || _ = sender.send(own()))
        .is_err()
    {
        return Some(job());
    }
    loop {
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Err(mpsc::RecvTimeoutError::Timeout) if !budget.is_spent() => {}
            received => return received.ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{
        Mutex,
        atomic::{self, AtomicBool},
    };

    use super::*;

    #[test]
    fn the_middle_of_a_cube_is_its_widest_level() {
        let mut cube = PackedRows::default();
        (0..1u32 << 10)
            .for_each(|state| cube.push_row((0..10).map(|bit| (state ^ (1 << bit), 1.0))));
        assert_eq!(widest_level(&cube), 252);
    }

    #[test]
    fn an_interruption_does_not_wait_for_the_search() {
        let mut budget = Budget::new(None, None);
        let flag = Arc::new(AtomicBool::new(false));
        budget.interrupt = Some(flag.clone());
        assert_eq!(unless_spent(|| 7, &budget), Some(7));
        let (_never, blocked) = mpsc::channel::<()>();
        let blocked = Mutex::new(blocked);
        let endless = move || {
            flag.store(true, atomic::Ordering::Relaxed);
            blocked.lock().unwrap().recv()
        };
        assert_eq!(unless_spent(endless, &budget), None);
    }
}

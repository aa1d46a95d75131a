//! Cycles of instantaneous states. Most can be rewritten without the cycle, once; the rest are solved
//! anew in every sweep.

use super::{
    flow::{EARNED, WON},
    reduce::Row,
};
use crate::{
    analysis::{
        Task,
        total::{self, Problem},
        unbounded::Region,
    },
    automaton::{Automaton, BitSet, Reward, Time, set_of},
    numeric::{Bounds, Rows},
};

/// A symbol, and the rows of which it is the best.
type Definition = (u32, Vec<Row>);

/// Eliminates the states of a cycle one by one. A row that uses a state with several choices becomes
/// several rows, as the best of sums is the sum of the best.
///
/// Returns definitions that each use only earlier ones, and the roundings summed over all changed rows;
/// or `None` if the rows multiply too much or a weight underflows.
pub(super) fn untangle(
    symbols: &[u32],
    mut rows: Vec<Vec<Row>>,
    zeno: u32,
) -> Option<(Vec<Definition>, usize)> {
    const MOST_CHOICES: usize = 64;
    let mut users = vec![Vec::new(); symbols.len()];
    let mut allowance = 10_000;
    for (user, row) in
        rows.iter().enumerate().flat_map(|(user, rows)| rows.iter().map(move |row| (user, row)))
    {
        row.iter()
            .filter_map(|entry| symbols.binary_search(&entry.0).ok())
            .for_each(|used| users[used].push(user));
        allowance += 100 * row.len();
    }
    let mut order: Vec<usize> = (0..symbols.len()).collect();
    order.sort_by_key(|&member| (rows[member].len(), users[member].len() * rows[member][0].len()));

    let (mut definitions, mut roundings) = (Vec::new(), 0);
    for pivot in order {
        let mut own = std::mem::take(&mut rows[pivot]);
        roundings += own.iter_mut().map(|row| normalise(row, symbols[pivot], zeno)).max().unwrap_or(0);
        own.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        own.dedup();
        let mut own_users = std::mem::take(&mut users[pivot]);
        own_users.sort_unstable();
        own_users.dedup();
        for user in own_users {
            if rows[user].is_empty() {
                continue;
            }
            rows[user] = rows[user].iter().flat_map(|row| substitute(row, symbols[pivot], &own)).collect();
            allowance = allowance.checked_sub(rows[user].iter().map(Vec::len).sum())?;
            let is_sound = rows[user].iter().flatten().all(|entry| entry.1 > 1e-290);
            (is_sound && rows[user].len() <= MOST_CHOICES).then_some(())?;
            own.iter()
                .flatten()
                .filter_map(|e| symbols.binary_search(&e.0).ok())
                .for_each(|used| users[used].push(user));
            roundings += 2;
        }
        own.iter().flatten().all(|entry| (1e-290..1e290).contains(&entry.1)).then_some(())?;
        definitions.push((symbols[pivot], own));
    }
    definitions.reverse();
    Some((definitions, roundings))
}

/// Drops the self-loop and scales to probabilities. Returns the number of roundings in a weight.
fn normalise(row: &mut Row, own: u32, zeno: u32) -> usize {
    row.retain(|entry| entry.0 != own);
    let total: f64 = row.iter().filter(|entry| entry.0 != EARNED).map(|entry| entry.1).sum();
    if total == 0.0 {
        *row = vec![(zeno, 1.0)];
    } else {
        row.iter_mut().for_each(|entry| entry.1 /= total);
    }
    row.len() + 1
}

fn substitute(row: &Row, symbol: u32, replacements: &[Row]) -> Vec<Row> {
    let Some(&(_, weight)) = row.iter().find(|entry| entry.0 == symbol) else { return vec![row.clone()] };
    let replaced = |replacement: &Row| {
        let others = row.iter().copied().filter(|entry| entry.0 != symbol);
        let mut sum: Row =
            others.chain(replacement.iter().map(|&(target, share)| (target, weight * share))).collect();
        Rows::merge(&mut sum);
        sum
    };
    replacements.iter().map(replaced).collect()
}

/// A cycle as a small automaton: its members, then one terminal state for each node that it leads to.
pub(super) struct Knot {
    /// The members' positions among the instantaneous nodes.
    pub instants: std::ops::Range<usize>,
    inputs: Vec<u32>,
    automaton: Automaton,
    earned: Vec<f64>,
    zeno_wins: bool,
}

impl Knot {
    /// `inputs` are the nodes for the sorted symbols `outside`.
    pub fn new(
        first: usize,
        symbols: &[u32],
        outside: &[u32],
        inputs: Vec<u32>,
        rows: &[Vec<Row>],
        error: f64,
        zeno_wins: bool,
    ) -> Self {
        let local = |symbol| {
            symbols
                .binary_search(&symbol)
                .or_else(|_| outside.binary_search(&symbol).map(|i| symbols.len() + i))
        };
        let (mut matrix, mut choice_starts, mut earned) = (Rows::default(), vec![0], Vec::new());
        let terminal = vec![Row::new()];
        for choices in rows.iter().chain(outside.iter().map(|_| &terminal)) {
            for row in choices {
                let mut entries: Row =
                    row.iter().filter_map(|e| Some((local(e.0).ok()? as u32, e.1))).collect();
                Rows::merge(&mut entries);
                matrix.push_row(entries);
                earned.push(row.iter().find(|entry| entry.0 == EARNED).map_or(0.0, |entry| entry.1));
            }
            choice_starts.push(matrix.len() as u32);
        }
        let timed = set_of(choice_starts.len() - 1, |state| state >= symbols.len());
        let automaton = Automaton::new(Time::Continuous, 1, timed, choice_starts, matrix, error);
        Self { instants: first..first + symbols.len(), inputs, automaton, earned, zeno_wins }
    }

    /// Bounds for the members, given the value of each earlier node.
    pub fn solve(&self, task: Task<'_>, value_of: impl Fn(u32) -> f64) -> Vec<Bounds> {
        let size = self.instants.len();
        let open: BitSet = set_of(self.automaton.states(), |state| state < size);
        let task = Task { automaton: &self.automaton, precision: 1e-13, wanted: &open, policy: None, ..task };
        let per_choice = self.earned.iter().map(|earned| earned * value_of(EARNED)).collect();
        let reward =
            Reward { per_time: Vec::new(), per_choice, error: 2.0 * self.automaton.error + f64::EPSILON };
        let mut values = vec![Bounds::ZERO; size];
        values.extend(self.inputs.iter().map(|&node| Bounds::exact(value_of(node))));
        let region = Region::new(&self.automaton, open.clone());
        let ends = region.ends(&self.automaton, |_, _| true);
        let stay = Bounds::exact(if self.zeno_wins { value_of(WON) } else { 0.0 });
        let problem = Problem { region: &region, reward: Some(&reward), ends: &ends, ceiling: f64::INFINITY };
        let mut values = total::solve(task, problem, values, &|_| stay);
        values.truncate(size);
        values
    }
}

//! Rewrites a cycle of vanishing states without the cycle.

use super::nodes::{EARNED, Row};
use crate::numeric::Rows;

/// A symbol, and the rows of which it is the best.
type SymbolDefinition = (u32, Vec<Row>);

/// Eliminates the states of a cycle one by one. A row that uses a state with several choices
/// becomes several rows, as the best of sums is the sum of the best.
///
/// Returns definitions that each use only earlier ones, and the roundings summed over all changed
/// rows; or `None` if the rows multiply too much or a weight underflows.
pub(super) fn eliminate_vanishing_states(
    symbols: &[u32],
    mut rows: Vec<Vec<Row>>,
    zeno: u32,
) -> Option<(Vec<SymbolDefinition>, usize)> {
    const MOST_CHOICES: usize = 64;
    let mut users = vec![Vec::new(); symbols.len()];
    let mut allowance = 10_000;
    for (user, row) in rows
        .iter()
        .enumerate()
        .flat_map(|(user, rows)| rows.iter().map(move |row| (user, row)))
    {
        row.iter()
            .filter_map(|entry| symbols.binary_search(&entry.0).ok())
            .for_each(|used| users[used].push(user));
        allowance += 100 * row.len();
    }

    let mut order: Vec<usize> = (0..symbols.len()).collect();
    order.sort_by_key(|&member| {
        (
            rows[member].len(),
            users[member].len() * rows[member][0].len(),
        )
    });

    let mut definitions = Vec::new();
    let mut rounded = 0;
    for pivot in order {
        let mut own = std::mem::take(&mut rows[pivot]);
        rounded += own
            .iter_mut()
            .map(|row| normalise(row, symbols[pivot], zeno))
            .max()
            .unwrap_or(0);
        own.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        own.dedup();

        let mut own_users = std::mem::take(&mut users[pivot]);
        own_users.sort_unstable();
        own_users.dedup();
        for user in own_users {
            if rows[user].is_empty() {
                continue;
            }
            rows[user] = rows[user]
                .iter()
                .flat_map(|row| substitute(row, symbols[pivot], &own))
                .collect();
            allowance = allowance.checked_sub(rows[user].iter().map(Vec::len).sum())?;
            let is_sound = rows[user].iter().flatten().all(|entry| entry.1 > 1e-290);
            if !is_sound || rows[user].len() > MOST_CHOICES {
                return None;
            }
            own.iter()
                .flatten()
                .filter_map(|e| symbols.binary_search(&e.0).ok())
                .for_each(|used| users[used].push(user));
            rounded += 2;
        }

        if !own
            .iter()
            .flatten()
            .all(|entry| (1e-290..1e290).contains(&entry.1))
        {
            return None;
        }
        definitions.push((symbols[pivot], own));
    }
    definitions.reverse();
    Some((definitions, rounded))
}

/// Drops the self-loop and scales to probabilities. Returns the number of roundings in a weight.
fn normalise(row: &mut Row, own: u32, zeno: u32) -> usize {
    row.retain(|entry| entry.0 != own);
    let total: f64 = row
        .iter()
        .filter(|entry| entry.0 != EARNED)
        .map(|entry| entry.1)
        .sum();
    if total == 0.0 {
        *row = vec![(zeno, 1.0)];
    } else {
        row.iter_mut().for_each(|entry| entry.1 /= total);
    }
    row.len() + 1
}

fn substitute(row: &Row, symbol: u32, replacements: &[Row]) -> Vec<Row> {
    let Some(&(_, weight)) = row.iter().find(|entry| entry.0 == symbol) else {
        return vec![row.clone()];
    };
    let replaced = |replacement: &Row| {
        let others = row.iter().copied().filter(|entry| entry.0 != symbol);
        let mut sum: Row = others
            .chain(
                replacement
                    .iter()
                    .map(|&(target, share)| (target, weight * share)),
            )
            .collect();
        Rows::merge(&mut sum);
        sum
    };
    replacements.iter().map(replaced).collect()
}

//! From the residuals of the renewal equations to the error of their solution.
//!
//! The error obeys the same equations, with the residuals as rewards. Weighed by `exp(-t / reach)`,
//! it is thus at most the total reward of a run that is ended at the rate `1 / reach`.

use super::system::{ONE, System};
use crate::analysis::regenerative::process::merge;
use crate::analysis::{Task, total_reward};
use crate::automaton::{Automaton, BitSet, Optimum, Reward, Time};
use crate::budget::Budget;
use crate::numeric::{ANY_ROUNDING, PackedRows, roundings};

/// At least the weighed error of the first node, at all times.
pub(super) fn bound(system: &System, residuals: &[f64], budget: &Budget) -> f64 {
    let total = |residuals: &[f64]| match discounted(system) {
        Some(automaton) if residuals.iter().all(|own| own.is_finite()) => {
            totals(&automaton, residuals, budget)
        }
        _ => vec![f64::INFINITY; residuals.len()],
    };
    let errors = total(residuals);
    // A delayed reward has an error of its own, which depends on no other reward.
    let paid = |node: usize| {
        let terms = system.nodes[node].choices.iter().flatten();
        terms
            .filter(|term| term.is_paid && term.target != ONE)
            .fold(0.0, |sum, term| sum + term.discounted * errors[term.target])
    };
    let with_rewards: Vec<f64> = residuals
        .iter()
        .enumerate()
        .map(|(node, own)| own + paid(node) * ANY_ROUNDING)
        .collect();
    if with_rewards == residuals {
        errors[0]
    } else {
        total(&with_rewards)[0]
    }
}

/// Runs end in [`ONE`], which is exact. `None` if the discount is lost in rounding.
fn discounted(system: &System) -> Option<Automaton> {
    let mut rows = PackedRows::default();
    let mut choice_starts = vec![0];
    for (number, node) in system.nodes.iter().enumerate() {
        for terms in &node.choices {
            let moves = terms
                .iter()
                .filter(|term| !term.is_paid && term.target != ONE && term.discounted > 0.0);
            let mut row: Vec<(u32, f64)> = moves
                .map(|term| (term.target as u32, term.discounted))
                .collect();
            let rest = 1.0 - row.iter().map(|entry| entry.1).sum::<f64>();
            if rest <= 0.0 && !node.is_instant {
                return None;
            }
            row.extend(
                (rest > roundings(row.len()) && number != ONE).then_some((ONE as u32, rest)),
            );
            merge(&mut row);
            rows.push_row(row);
        }
        choice_starts.push(rows.len() as u32);
    }
    let mut timed = BitSet::with_capacity(system.nodes.len());
    timed.insert(ONE);
    Some(Automaton::new(
        Time::Continuous,
        1,
        timed,
        choice_starts,
        rows,
        2.0 * system.error,
    ))
}

fn totals(automaton: &Automaton, residuals: &[f64], budget: &Budget) -> Vec<f64> {
    let of_node = |node: usize| {
        automaton
            .choices(node)
            .map(move |_| if node == ONE { 0.0 } else { residuals[node] })
    };
    let reward = Reward {
        per_time: Vec::new(),
        per_choice: (0..residuals.len()).flat_map(of_node).collect(),
        error: automaton.error,
    };
    let task = Task {
        automaton,
        optimum: Optimum::Max,
        precision: 0.05,
        wanted: &automaton.all_states(),
        budget,
        policy: None,
    };
    total_reward(task, &reward)
        .into_iter()
        .map(|own| own.upper)
        .collect()
}

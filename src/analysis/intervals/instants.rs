//! Gives the instantaneous states their values, from those of the timed ones.

use super::{Aim, IntervalBranch, IntervalModel, out_of_range};
use crate::{
    automaton::{BitSet, Components, Optimum, SccFinder},
    budget::Budget,
    diagnostic::Result,
    numeric::{Bounds, roundings},
};

/// Every sweep over a cycle leaves valid bounds, so giving up is safe.
const MOST_SWEEPS: usize = 20_000;

pub(super) struct Instants<'m> {
    model: &'m IntervalModel,
    /// Each after all that it can reach.
    components: Components,
    /// The sum of all impulses.
    pub all_impulses: f64,
    /// Bounds what one run of instantaneous steps pays. It is infinite if a cycle pays.
    pub most_paid: Bounds,
}

impl<'m> Instants<'m> {
    pub fn new(model: &'m IntervalModel, open: &BitSet) -> Result<Self> {
        let members = || open.ones().filter(|&state| model.states[state].0);
        let branches = |state: usize| model.states[state].1.iter().flatten();
        let components = SccFinder::new(model.len()).decompose(members(), |state| {
            branches(state).map(|branch| &branch.target)
        });
        let mut paid = Bounds::ZERO;
        let mut cycle_pays = model.loop_pays;
        for component in components.iter() {
            for branch in component.iter().flat_map(|&state| branches(state as usize)) {
                paid = paid.plus(branch.impulse);
                cycle_pays |=
                    branch.impulse.upper > 0.0 && component.binary_search(&branch.target).is_ok();
                if !(branch.weight.lower >= 1e-140 && branch.weight.upper <= 1e140) {
                    return Err(out_of_range());
                }
            }
        }

        let most_paid = if cycle_pays {
            Bounds::NON_NEGATIVE
        } else {
            paid
        };
        Ok(Self {
            model,
            components,
            all_impulses: paid.upper,
            most_paid,
        })
    }

    /// Impulses count `share` times.
    pub fn settle(&self, aim: Aim, values: &mut [f64], share: f64, budget: &Budget) -> Result<()> {
        let best = |a: f64, b: f64| {
            if aim.optimum == Optimum::Max {
                a.max(b)
            } else {
                a.min(b)
            }
        };
        let actions = |state: u32| self.model.states[state as usize].1.iter();
        let value = |state: u32, values: &[f64]| {
            actions(state)
                .map(|action| mean(aim, action, values, share))
                .reduce(best)
                .unwrap_or(0.0)
        };

        for component in self.components.iter() {
            if let [only] = *component {
                values[only as usize] = value(only, values);
                continue;
            }

            // The cycle is left in the end, so its values lie between those of its exits.
            let branches = component.iter().flat_map(|&state| actions(state).flatten());
            let exits = branches.filter(|branch| component.binary_search(&branch.target).is_err());
            let extreme = exits
                .map(|exit| mean(aim, std::slice::from_ref(exit), values, share))
                .reduce(best);
            component
                .iter()
                .for_each(|&state| values[state as usize] = extreme.unwrap_or(0.0));
            for sweep in 1..=MOST_SWEEPS {
                if sweep % 64 == 0 {
                    budget.check()?;
                }
                let mut has_improved = false;
                for &state in component {
                    let old = values[state as usize];
                    let new = value(state, values);
                    if best(old, new) != new {
                        values[state as usize] = new;
                        has_improved = true;
                    }
                }
                if !has_improved {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The optimal weighted mean. It gives all branches on the better side of some threshold their
/// greatest weight and the others their least, so trying each branch as the threshold finds it.
fn mean(aim: Aim, action: &[IntervalBranch], values: &[f64], share: f64) -> f64 {
    let worth =
        |branch: &IntervalBranch| values[branch.target as usize] + share * aim.best(branch.impulse);
    let sign = aim.optimum.sign();
    let with_threshold = |threshold: &IntervalBranch| {
        let weight = |branch: &IntervalBranch| {
            if sign * worth(branch) >= sign * worth(threshold) {
                branch.weight.upper
            } else {
                branch.weight.lower
            }
        };
        let total: f64 = action.iter().map(weight).sum();
        sign * action
            .iter()
            .map(|branch| weight(branch) / total * worth(branch))
            .sum::<f64>()
    };

    let optimum = sign
        * action
            .iter()
            .map(with_threshold)
            .fold(f64::NEG_INFINITY, f64::max);
    // Two sums over the branches; and in a term, two roundings for its worth, a quotient and a
    // product.
    aim.outer(Bounds::around(optimum, roundings(2 * action.len() + 4)))
}

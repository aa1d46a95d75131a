//! Bounds the mean of what a net earns, even where its places have no bound.
//!
//! Take a weighted sum of tokens that only timed transitions of bounded rate increase. Under any
//! policy such a transition fires at most `rate * t` times on average within `t`, so the sum's mean
//! grows linearly at most.

use std::collections::BTreeMap;

use super::firing::{ResolvedNet, Rule};
use crate::{
    explore::{FrontierBounds, RewardSource},
    expr::{Op, Term, Type, Variable, product_up, sum_up},
    numeric::{Ball, Bounds},
};

/// The passes in which the weights must settle.
const MOST_PASSES: usize = 64;

/// The most that one rule does.
struct GreatestEffect {
    /// Infinite for an immediate transition.
    rate: f64,
    /// At least the change of each place; `None` if that has no bound.
    changes: Vec<(usize, Option<i64>)>,
}

impl Rule {
    /// At least the rate times the busy servers, if it is timed.
    fn pace(&self, variables: &[Variable]) -> Option<Term> {
        let takes = |input: &&(usize, Term)| {
            input
                .1
                .extent(variables, &mut |_| f64::INFINITY)
                .range
                .lower
                >= 1.0
        };
        let mut limits: Vec<Term> = self
            .inputs
            .iter()
            .filter(takes)
            .map(|input| Term::variable(input.0, Type::Int))
            .collect();
        limits.extend(self.servers.clone());
        let busy = Term::apply(Op::Min, limits, &self.span)
            .ok()
            .filter(|_| self.priority.is_none())?;
        Term::apply(Op::Mul, vec![self.weight.clone(), busy], &self.span).ok()
    }

    fn effect(&self, variables: &[Variable]) -> GreatestEffect {
        let most = |change: &Term| {
            let upper = change.extent(variables, &mut |_| f64::INFINITY).range.upper;
            (upper < 1e15).then(|| upper.ceil().max(-1e15) as i64)
        };
        GreatestEffect {
            rate: self
                .pace(variables)
                .map_or(f64::INFINITY, |pace| pace.ceiling(variables)),
            changes: self
                .changes
                .iter()
                .map(|(place, change)| (*place, most(change)))
                .collect(),
        }
    }
}

impl GreatestEffect {
    /// At least what one firing adds to the weighted sum.
    fn gain(&self, weights: &[i64]) -> Option<i64> {
        let mut weighted = self.changes.iter().filter(|change| weights[change.0] > 0);
        weighted.try_fold(0i64, |sum, &(place, change)| {
            sum.checked_add(weights[place].checked_mul(change?)?)
        })
    }
}

/// Weights, at least 1 for `place`, whose sum no transition without a bounded rate increases.
fn weights(effects: &[GreatestEffect], places: usize, place: usize) -> Option<Vec<i64>> {
    let mut weights = vec![0i64; places];
    weights[place] = 1;
    for _ in 0..MOST_PASSES {
        let mut is_settled = true;
        for effect in effects.iter().filter(|effect| effect.rate.is_infinite()) {
            let gain = effect.gain(&weights)?;
            if gain > 0 {
                // The tokens that it takes must have been worth as much.
                let (source, change) = effect
                    .changes
                    .iter()
                    .find_map(|own| Some((own.0, own.1.filter(|&n| n < 0)?)))?;
                weights[source] = weights[source].checked_add((gain - 1) / -change + 1)?;
                is_settled = false;
            }
        }
        if is_settled {
            return Some(weights);
        }
    }
    None
}

fn mean_tokens(
    effects: &[GreatestEffect],
    place: usize,
    frontier: &FrontierBounds<'_>,
) -> Option<f64> {
    let weights = weights(effects, frontier.variables.len(), place)?;
    let count = |number: i64| Bounds::from(Ball::from_int(number.max(0))).upper;
    let at_first = weights
        .iter()
        .zip(frontier.peaks)
        .map(|(&weight, &peak)| product_up([count(weight), count(peak)]));
    let gained = |effect: &GreatestEffect| match effect.gain(&weights)? {
        ..=0 => Some(0.0),
        _ if effect.rate.is_infinite() => None,
        gain => Some(product_up([count(gain), effect.rate, frontier.time])),
    };
    Some(sum_up(at_first.chain(
        effects.iter().map(gained).collect::<Option<Vec<f64>>>()?,
    )))
}

impl ResolvedNet {
    pub(super) fn most_earned(
        &self,
        source: RewardSource<'_>,
        frontier: &FrontierBounds<'_>,
    ) -> f64 {
        let variables = frontier.variables;
        let effects: Vec<GreatestEffect> = self
            .rules
            .iter()
            .map(|rule| rule.effect(variables))
            .collect();
        let mut known = BTreeMap::new();
        let mut tokens = |place: usize| {
            *known
                .entry(place)
                .or_insert_with(|| mean_tokens(&effects, place, frontier).unwrap_or(f64::INFINITY))
        };

        let mut mean = |term: &Term| term.extent(variables, &mut tokens).mean;
        match source {
            RewardSource::Waiting(term) => mean(term),
            RewardSource::Firings(action) => {
                let counted = self
                    .rules
                    .iter()
                    .filter(|rule| action.is_none_or(|own| own as usize == rule.transition));
                sum_up(counted.map(|rule| {
                    rule.pace(variables)
                        .map_or(f64::INFINITY, |pace| mean(&pace))
                }))
            }
            RewardSource::Structure(_) => f64::INFINITY,
        }
    }
}

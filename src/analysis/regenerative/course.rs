//! Follows a part of the chain for the length of a race.

use super::chain::{FLUSHED, Uniformised};
use super::jumps::JumpWeights;
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::numeric::{ANY_ROUNDING, compound, roundings};

/// No more jumps are told apart. By then their rounding is near the default precision.
pub(super) const MOST_JUMPS: usize = 1 << 26;

/// The jumps that the first attempt tells apart. Each further one has eight times as many.
pub(super) const FIRST_JUMPS: usize = 1 << 8;

/// The true amounts are these within the relative `error`, and then some more that is lost.
pub(super) struct Course {
    /// For each outcome and position, the mass that is there when the race ends so.
    pub ends: Vec<Vec<f64>>,
    /// For each position, the mean time spent there.
    pub times: Vec<f64>,
    pub error: f64,
    pub lost_mass: f64,
    pub lost_time: f64,
    /// Whether telling more jumps apart would lose less.
    pub is_cut_short: bool,
}

impl Course {
    /// `masses` add up to 1 at most.
    pub fn new(
        chain: &Uniformised<'_>,
        mut masses: Vec<f64>,
        weights: &JumpWeights,
        negligible: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let size = masses.len();
        let mut ends = vec![vec![0.0; size]; weights.exactly.len()];
        let mut visits = vec![0.0; size];
        let mut spare = vec![0.0; size];
        let add = |sums: &mut [f64], masses: &[f64], weight: f64| {
            if weight > 0.0 {
                sums.iter_mut()
                    .zip(masses)
                    .for_each(|(sum, mass)| *sum += weight * mass);
            }
        };
        let rest = |count: usize, masses: &[f64]| {
            let moving = chain.moving(masses) * ANY_ROUNDING;
            (
                moving * weights.at_least.iter().map(|own| own[count]).sum::<f64>(),
                moving * weights.excess[count],
            )
        };
        let is_negligible = |(mass, jumps): (f64, f64)| mass.max(jumps) <= negligible;
        let between_checks = (1 << 20) / chain.part.work() + 1;
        let mut count = 0;
        while count < weights.last() && !(count % 8 == 0 && is_negligible(rest(count, &masses))) {
            if count % between_checks == 0 {
                budget.check()?;
            }
            ends.iter_mut()
                .zip(&weights.exactly)
                .for_each(|(sums, own)| add(sums, &masses, own[count]));
            add(&mut visits, &masses, weights.more[count]);
            chain.jump(&mut masses, &mut spare);
            count += 1;
        }
        // What can no longer move stays for all further jumps, however heavy their tail is.
        let (lost_mass, lost_jumps) = rest(count, &masses);
        (0..size)
            .filter(|&position| !chain.is_absorbing(position))
            .for_each(|position| masses[position] = 0.0);
        ends.iter_mut()
            .zip(&weights.at_least)
            .for_each(|(sums, own)| add(sums, &masses, own[count]));
        add(&mut visits, &masses, weights.excess[count]);
        let flushed = FLUSHED * (chain.part.work() * (count + 1)) as f64;
        let error =
            compound(chain.error + roundings(1), count as f64) + weights.error + roundings(3);
        let most = (1.0 + error) * ANY_ROUNDING;
        Ok(Self {
            ends,
            times: visits
                .into_iter()
                .map(|visits| visits / chain.rate)
                .collect(),
            error: error * (1.0 + error),
            lost_mass: (lost_mass + weights.lost_mass + flushed) * most,
            lost_time: (lost_jumps + weights.lost_jumps + flushed * (1.0 + weights.excess[0]))
                * most
                / chain.rate,
            is_cut_short: !is_negligible((lost_mass, lost_jumps)),
        })
    }
}

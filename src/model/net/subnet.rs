//! Cuts an independent part out of a net, with its clocks.

use super::{
    clockwork::{Draw, ResolvedClock},
    firing::{ResolvedNet, Rule},
};
use crate::{
    diagnostic::Result,
    explore::{ClockTies, Excerpt},
    expr::Term,
    numeric::distribution::Distribution,
};

/// Whether a delay has a density, and whether it is surely above 0.
fn kind_of(distribution: &Distribution) -> (bool, bool) {
    match distribution {
        Distribution::Continuous(_) => (true, true),
        Distribution::Fixed(time) => (false, time.ball().sign().is_some_and(|sign| sign.is_gt())),
        Distribution::Mixture(members) => members
            .iter()
            .map(|own| kind_of(&own.1))
            .fold((true, true), |a, b| (a.0 && b.0, a.1 && b.1)),
    }
}

impl ResolvedNet {
    /// The transitions that have a clock, in the order of the clocks' numbers.
    fn clocked(&self) -> impl Iterator<Item = u32> {
        let rules = self.positions.iter().map(|&position| &self.rules[position]);
        rules
            .filter(|rule| rule.clock.is_some())
            .map(|rule| rule.transition as u32)
    }

    /// A clock that ranks as an immediate can fire where no rate could.
    pub(super) fn ties_of_clocks(&self) -> Option<Vec<ClockTies>> {
        let clocked: Vec<u32> = self.clocked().collect();
        let mut all = Vec::new();
        for rule in self
            .rules
            .iter()
            .filter(|rule| rule.clock.is_some() || !rule.restarts.is_empty())
        {
            let mut reads = Vec::new();
            let mut read = |term: &Term| term.for_each_variable(&mut |place| reads.push(place));
            rule.restarts.iter().for_each(|own| read(&own.1));
            rule.clock.iter().for_each(|clock| read(&clock.weight));
            let (is_spread, takes_time) = match rule.clock.as_deref() {
                None => (true, true),
                Some(ResolvedClock {
                    rank: (true, _), ..
                }) => return None,
                Some(ResolvedClock {
                    draw: Draw::Always(distribution),
                    ..
                }) => kind_of(distribution),
                Some(ResolvedClock {
                    draw: Draw::From(law),
                    ..
                }) => {
                    law.clone()
                        .numbers_mut()
                        .into_iter()
                        .for_each(|term| read(term));
                    (false, false)
                }
            };
            all.push(ClockTies {
                action: rule.transition as u32,
                reads,
                restarted: rule
                    .restarts
                    .iter()
                    .map(|own| clocked[own.0 as usize])
                    .collect(),
                is_spread,
                is_single: rule.busy_servers.is_none(),
                takes_time,
            });
        }
        Some(all)
    }

    pub(super) fn subnet(&self, excerpt: &Excerpt<'_>) -> Result<Self> {
        let kept = || {
            excerpt
                .actions
                .iter()
                .map(|&action| &self.rules[self.positions[action as usize]])
        };
        let clocks: Vec<u32> = kept()
            .filter_map(|rule| Some(rule.clock.as_ref()?.number))
            .collect();
        let rules = kept()
            .enumerate()
            .map(|(transition, rule)| rule.restated(transition, &clocks, excerpt));
        let initial = excerpt
            .variables
            .iter()
            .map(|&place| self.initial[place])
            .collect();
        Ok(Self::new(initial, rules.collect::<Result<_>>()?))
    }
}

impl Rule {
    /// `clocks` are the numbers of those that are kept, in rising order.
    fn restated(&self, transition: usize, clocks: &[u32], excerpt: &Excerpt<'_>) -> Result<Self> {
        let clock_position = |number: u32| clocks.binary_search(&number).ok().map(|own| own as u32);
        let arcs = |arcs: &[(usize, Term)]| {
            let kept = arcs
                .iter()
                .filter_map(|(place, term)| Some(((excerpt.position)(*place)?, term.clone())));
            kept.collect()
        };
        let restarts = self
            .restarts
            .iter()
            .filter_map(|(clock, term)| Some((clock_position(*clock)?, term.clone())));
        let mut rule = Self {
            transition,
            inputs: arcs(&self.inputs),
            changes: arcs(&self.changes),
            restarts: restarts.collect(),
            ..self.clone()
        };

        let mut terms = vec![&mut rule.enabled, &mut rule.weight];
        terms.extend(rule.servers.iter_mut().chain(&mut rule.busy_servers));
        terms.extend(
            rule.inputs
                .iter_mut()
                .chain(&mut rule.changes)
                .map(|own| &mut own.1),
        );
        terms.extend(rule.varying.iter_mut().map(|own| &mut own.0));
        terms.extend(rule.payments.iter_mut().map(|own| &mut own.1));
        terms.extend(rule.restarts.iter_mut().map(|own| &mut own.1));
        if let Some(clock) = rule.clock.as_deref_mut() {
            clock.number = clock_position(clock.number).unwrap_or(0);
            terms.push(&mut clock.weight);
            if let Draw::From(law) = &mut clock.draw {
                terms.extend(law.numbers_mut());
            }
        }
        for term in terms {
            *term = (excerpt.restate)(term)?;
        }
        Ok(rule)
    }
}

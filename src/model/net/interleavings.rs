//! Fires weighted immediates in a fixed order where no order can matter.
//!
//! Immediates with the same guard and priority form a cluster, which is a free choice. A cluster is
//! inert if it neither disables nor alters another, and none does so to it. Take an unseen cluster
//! from which, by enabling, only inert ones can be reached, and no cycle. What these do is the same
//! whenever they fire, and all other transitions compete among themselves with the same weights as
//! before. So the cluster may go first.

use super::firing::{ResolvedNet, Rule};
use crate::{
    automaton::{BitSet, SccFinder},
    expr::Value,
    reduce::Observables,
};

/// With fewer clusters to put in order, the interleavings are few too.
const LEAST_CLUSTERS: usize = 8;

/// A fixed order hides that there was a choice, so a question no longer has a `min` and a `max`. That
/// is accepted only where the interleavings would number many millions.
const LEAST_CLUSTERS_WITH_A_POLICY: usize = 24;

/// No more pairs of clusters are compared than this.
const MOST_PAIRS: usize = 4_000_000;

/// How a change of a place acts on a cluster.
#[derive(Clone, Copy)]
enum Reading {
    NeedsTokens,
    NeedsRoom,
    Otherwise,
}

struct Cluster {
    /// Positions among the rules.
    rules: Vec<usize>,
    /// Places and amounts, over all its rules.
    changes: Vec<(usize, i64)>,
    is_seen: bool,
    /// Each rule takes a token that it needs, so that it cannot fire for ever on its own.
    is_consuming: bool,
}

fn is_one_distribution<'r>(mut rules: impl Iterator<Item = &'r Rule> + Clone) -> bool {
    let group = rules.clone().next().map(|rule| rule.group);
    rules.all(|rule| {
        Some(rule.group) == group
            && rule
                .weight
                .value()
                .is_some_and(|weight| weight.ball().mid > 0.0)
    })
}

impl ResolvedNet {
    /// `None` if there is little to gain, or a choice among the immediates could matter.
    pub(super) fn without_interleavings(&self, sight: &Observables) -> Option<Self> {
        let immediates = &self.rules[..self.rules.partition_point(|rule| rule.priority.is_some())];
        if sight.sees_steps
            || immediates.len() < LEAST_CLUSTERS
            || immediates
                .iter()
                .any(|rule| rule.weight.value().is_none() || !rule.varying.is_empty())
        {
            return None;
        }
        let clusters = self.clusters(immediates, sight)?;
        let is_harmless = self.harmless(&clusters, sight)?;

        // A policy could learn from an early toss. So where there is one, it may pick the order alone.
        let has_policy = !is_one_distribution(immediates.iter());
        let is_no_choice = |own: &Cluster| {
            own.rules.len() == 1
                || is_one_distribution(own.rules.iter().map(|&rule| &immediates[rule]))
        };
        if has_policy && (is_harmless.contains(&false) || !clusters.iter().all(is_no_choice)) {
            return None;
        }
        let leading = clusters
            .iter()
            .zip(is_harmless)
            .filter(|(own, is_harmless)| *is_harmless && !own.is_seen);
        let leading: Vec<&Cluster> = leading.map(|own| own.0).collect();
        if leading.len()
            < if has_policy {
                LEAST_CLUSTERS_WITH_A_POLICY
            } else {
                LEAST_CLUSTERS
            }
        {
            return None;
        }

        // Each gets a priority of its own, just above the one that it had.
        let mut ranks: Vec<_> = immediates.iter().map(|rule| (rule.priority, 0)).collect();
        for (cluster, rank) in leading.iter().rev().zip(1..) {
            cluster.rules.iter().for_each(|&rule| ranks[rule].1 = rank);
        }
        let mut distinct = ranks.clone();
        distinct.sort_unstable();
        let mut rules = self.rules.clone();
        for (rule, rank) in rules.iter_mut().zip(ranks) {
            rule.priority = Some(distinct.partition_point(|&other| other < rank) as i64);
        }
        Some(Self::new(self.initial.clone(), rules))
    }

    fn clusters(&self, immediates: &[Rule], sight: &Observables) -> Option<Vec<Cluster>> {
        let mut seen = BitSet::with_capacity(self.initial.len());
        sight
            .always
            .iter()
            .for_each(|term| term.for_each_variable(&mut |place| seen.insert(place)));

        let mut clusters: Vec<Cluster> = Vec::new();
        let mut by_first_input: Vec<Vec<usize>> = vec![Vec::new(); self.initial.len() + 1];
        let mut pairs = 0;
        for (position, rule) in immediates.iter().enumerate() {
            let neighbours =
                &mut by_first_input[rule.inputs.first().map_or(0, |input| input.0 + 1)];
            pairs = Some(pairs + neighbours.len()).filter(|&pairs| pairs <= MOST_PAIRS)?;
            let is_alike = |&index: &usize| {
                let first = &immediates[clusters[index].rules[0]];
                first.priority == rule.priority && first.enabled.is_same(&rule.enabled)
            };
            let index = neighbours
                .iter()
                .copied()
                .find(is_alike)
                .unwrap_or_else(|| {
                    neighbours.push(clusters.len());
                    clusters.push(Cluster {
                        rules: Vec::new(),
                        changes: Vec::new(),
                        is_seen: false,
                        is_consuming: true,
                    });
                    clusters.len() - 1
                });

            let amount = |own: &(usize, crate::expr::Term)| {
                Some((own.0, own.1.value().and_then(Value::as_int)?))
            };
            let changes: Vec<(usize, i64)> =
                rule.changes.iter().map(amount).collect::<Option<_>>()?;
            let cluster = &mut clusters[index];
            cluster.rules.push(position);
            cluster.is_consuming &= changes.iter().any(|change| change.1 < 0);
            cluster.is_seen |= changes.iter().any(|change| seen.contains(change.0))
                || sight.counted.contains(&(rule.transition as u32))
                || rule
                    .payments
                    .iter()
                    .any(|own| sight.rewards.contains(&own.0));
            cluster.changes.extend(changes);
        }
        Some(clusters)
    }

    /// For each place, the clusters that read it.
    fn readers(&self, clusters: &[Cluster], sight: &Observables) -> Vec<Vec<(usize, Reading)>> {
        let mut readers = vec![Vec::new(); self.initial.len()];
        for (index, cluster) in clusters.iter().enumerate() {
            let rules = || cluster.rules.iter().map(|&rule| &self.rules[rule]);
            let payments = rules().flat_map(|rule| &rule.payments);
            let mut others: Vec<_> = payments
                .filter(|own| sight.rewards.contains(&own.0))
                .map(|own| &own.1)
                .collect();
            for conjunct in self.rules[cluster.rules[0]].enabled.conjuncts() {
                match conjunct.as_range() {
                    Some((place, _, i64::MAX)) => {
                        readers[place].push((index, Reading::NeedsTokens))
                    }
                    Some((place, ..=0, _)) => readers[place].push((index, Reading::NeedsRoom)),
                    _ => others.push(conjunct),
                }
            }
            for term in others {
                term.for_each_variable(&mut |place| {
                    readers[place].push((index, Reading::Otherwise))
                });
            }
        }
        readers
    }

    /// For each cluster, whether it is inert, and so is all that it can lead to.
    fn harmless(&self, clusters: &[Cluster], sight: &Observables) -> Option<Vec<bool>> {
        let readers = self.readers(clusters, sight);
        // The order of two that are seen would show.
        let is_order_seen = clusters.iter().filter(|own| own.is_seen).count() > 1;
        let mut is_harmless: Vec<bool> = clusters
            .iter()
            .map(|own| own.is_consuming && !(own.is_seen && is_order_seen))
            .collect();
        let mut enabled: Vec<Vec<u32>> = vec![Vec::new(); clusters.len()];
        let mut pairs = 0;
        for (index, cluster) in clusters.iter().enumerate() {
            for &(place, change) in &cluster.changes {
                pairs = Some(pairs + readers[place].len()).filter(|&pairs| pairs <= MOST_PAIRS)?;
                for &(reader, reading) in &readers[place] {
                    match (reading, change > 0) {
                        (Reading::NeedsTokens, true) | (Reading::NeedsRoom, false) => {
                            enabled[index].push(reader as u32)
                        }
                        _ if reader == index => {}
                        _ => (is_harmless[index], is_harmless[reader]) = (false, false),
                    }
                }
            }
        }

        // A component comes after all that it leads to.
        let components = SccFinder::new(clusters.len())
            .decompose(0..clusters.len(), |index| enabled[index].iter());
        // An endless run of steps would starve those of a lower priority, unless they had gone first.
        let is_endless = |index: usize| {
            !clusters[index].is_consuming || enabled[index].contains(&(index as u32))
        };
        let priority = |cluster: &Cluster| self.rules[cluster.rules[0]].priority;
        let has_priorities = clusters
            .iter()
            .any(|own| priority(own) != priority(&clusters[0]));
        if has_priorities && (!components.are_single() || (0..clusters.len()).any(is_endless)) {
            return None;
        }
        for members in components.iter() {
            for &member in members {
                let leads_to_harm = enabled[member as usize]
                    .iter()
                    .any(|&next| next == member || !is_harmless[next as usize]);
                is_harmless[member as usize] &= members.len() == 1 && !leads_to_harm;
            }
        }
        Some(is_harmless)
    }
}

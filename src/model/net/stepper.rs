//! Plays the token game one transition at a time, for explanations rather than for speed.

use super::{
    ResolvedNet,
    firing::{Compiled, Firing, highest},
};
use crate::{diagnostic::Result, expr::Layout};

/// A transition's position among the rules, which are sorted by falling priority. It is not its
/// position in the net.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RuleId(u32);

pub(crate) struct Stepper<'a>(Firing<'a>);

impl<'a> Stepper<'a> {
    pub fn new(instance: &'a ResolvedNet, layout: &Layout) -> Self {
        Self(Firing::new(instance, layout))
    }

    fn compiled(&self, rule: RuleId) -> &Compiled<'a> {
        &self.0.rules[rule.0 as usize]
    }

    /// The rule's position among the net's transitions.
    pub fn transition(&self, rule: RuleId) -> usize {
        self.compiled(rule).rule.transition
    }

    /// `None` for a timed transition, which ranks below all others.
    pub fn priority(&self, rule: RuleId) -> Option<i64> {
        self.compiled(rule).rule.priority
    }

    /// Whether its rate or weight is above 0.
    pub fn has_weight(&self, rule: RuleId, marking: &[u64]) -> Result<bool> {
        Ok(self.compiled(rule).rate(marking)?.is_some())
    }

    /// The rules that have concession, whatever their priority; sorted.
    pub fn enabled(&self, marking: &[u64]) -> Result<Vec<RuleId>> {
        let mut enabled = Vec::new();
        self.0.guards.find(marking, &mut enabled)?;
        Ok(enabled.into_iter().map(RuleId).collect())
    }

    /// Those of the `enabled` rules that no other outranks.
    pub fn highest<'e>(&self, enabled: &'e [RuleId]) -> &'e [RuleId] {
        highest(enabled, |rule| self.priority(rule))
    }

    /// The rules that may really fire.
    pub fn fireable(&self, marking: &[u64]) -> Result<Vec<RuleId>> {
        let mut fireable = Vec::new();
        for &rule in self.highest(&self.enabled(marking)?) {
            if self.priority(rule).is_some() || self.has_weight(rule, marking)? {
                fireable.push(rule);
            }
        }
        Ok(fireable)
    }

    /// `None` if the new marking cannot be computed, or does not fit the layout.
    pub fn fire(&self, rule: RuleId, marking: &[u64]) -> Option<Vec<u64>> {
        let mut target = marking.to_vec();
        self.compiled(rule)
            .change(marking, &mut target)
            .ok()
            .and(Some(target))
    }
}

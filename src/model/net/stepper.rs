//! Plays the token game one transition at a time, for explanations rather than for speed.

use super::{Instance, firing::Compiled};
use crate::{
    diagnostic::Result,
    expr::{Guards, Layout},
};

/// Transitions are named by their rule here; rules are numbered by falling priority.
pub(crate) struct Stepper<'a> {
    guards: Guards,
    rules: Vec<Compiled<'a>>,
}

impl<'a> Stepper<'a> {
    pub fn new(instance: &'a Instance, layout: &Layout) -> Self {
        let guards = Guards::new(instance.rules.iter().map(|rule| &rule.enabled), layout);
        Self { guards, rules: instance.rules.iter().map(|rule| Compiled::new(rule, layout)).collect() }
    }

    /// The rule's position among the net's transitions.
    pub fn transition(&self, rule: u32) -> usize {
        self.rules[rule as usize].rule.transition
    }

    /// `None` for a timed transition, which ranks below all others.
    pub fn priority(&self, rule: u32) -> Option<i64> {
        self.rules[rule as usize].rule.priority
    }

    /// Whether its rate or weight is above 0.
    pub fn has_weight(&self, rule: u32, marking: &[u64]) -> Result<bool> {
        Ok(self.rules[rule as usize].rate(marking)?.is_some())
    }

    /// The rules whose arcs and guards let them fire, whatever their priority; sorted.
    pub fn enabled(&self, marking: &[u64]) -> Result<Vec<u32>> {
        let mut enabled = Vec::new();
        self.guards.find(marking, &mut enabled).and(Ok(enabled))
    }

    /// Those of the `enabled` rules that no other outranks.
    pub fn highest<'e>(&self, enabled: &'e [u32]) -> &'e [u32] {
        &enabled[..enabled.partition_point(|&rule| self.priority(rule) == self.priority(enabled[0]))]
    }

    /// The rules that may really fire.
    pub fn fireable(&self, marking: &[u64]) -> Result<Vec<u32>> {
        let mut fireable = Vec::new();
        for &rule in self.highest(&self.enabled(marking)?) {
            if self.priority(rule).is_some() || self.has_weight(rule, marking)? {
                fireable.push(rule);
            }
        }
        Ok(fireable)
    }

    /// `None` if the new marking cannot be computed, or does not fit the layout.
    pub fn fire(&self, rule: u32, marking: &[u64]) -> Option<Vec<u64>> {
        let mut target = marking.to_vec();
        self.rules[rule as usize].change(marking, &mut target).ok().and(Some(target))
    }
}

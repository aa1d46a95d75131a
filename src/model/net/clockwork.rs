//! The firing rule of a net with clocks.

use super::firing::{Firing, ResolvedNet, highest};
use crate::budget::Budget;
use crate::diagnostic::{Result, Span};
use crate::explore::{Clockwork, Generator, GeneratorError, Successors, Weight, WeightCode};
use crate::expr::{BoolCode, Guards, IntCode, Law, Layout, Term};
use crate::numeric::distribution::Distribution;

/// A transition's delay, with the constants known.
#[derive(Clone)]
pub(super) struct ResolvedClock {
    pub number: u32,
    pub draw: Draw,
    /// Whether it ranks as an immediate, and its priority there or among the clocks.
    pub rank: (bool, i64),
    pub weight: Term,
    pub span: Span,
}

#[derive(Clone)]
pub(super) enum Draw {
    Always(Distribution),
    /// The law reads the marking.
    From(Law<Term>),
}

impl ResolvedClock {
    pub fn delay(&self, tokens: &dyn Fn(usize) -> i64) -> Result<Distribution> {
        match &self.draw {
            Draw::Always(distribution) => Ok(distribution.clone()),
            Draw::From(law) => law
                .try_map(&mut |term| term.evaluate(tokens))?
                .distribution(&self.span),
        }
    }
}

struct CompiledClock<'a> {
    own: &'a ResolvedClock,
    /// Its position among the rules.
    rule: u32,
    weight: WeightCode,
    busy_servers: Option<IntCode>,
}

pub(super) struct ClockedFiring<'a> {
    firing: Firing<'a>,
    layout: Layout,
    clocks: Vec<CompiledClock<'a>>,
    guards: Guards,
    /// For each transition, the clocks that it restarts, each under a condition.
    restarts: Vec<Vec<(u32, BoolCode)>>,
}

impl<'a> ClockedFiring<'a> {
    pub fn new(net: &'a ResolvedNet, layout: &Layout, rewards: &[usize]) -> Self {
        let mut clocks = Vec::new();
        let mut restarts: Vec<_> = net.rules.iter().map(|_| Vec::new()).collect();
        for (rule, position) in net.rules.iter().zip(0..) {
            restarts[rule.transition].extend(
                rule.restarts
                    .iter()
                    .map(|(clock, condition)| (*clock, BoolCode::new(condition, layout))),
            );
            clocks.extend(rule.clock.as_deref().map(|own| {
                CompiledClock {
                    own,
                    rule: position,
                    weight: WeightCode::new(&own.weight, layout, "weight", &own.span),
                    busy_servers: rule
                        .busy_servers
                        .as_ref()
                        .map(|term| IntCode::new(term, layout)),
                }
            }));
        }

        clocks.sort_by_key(|clock| clock.own.number);
        let guards = Guards::new(
            clocks
                .iter()
                .map(|own| &net.rules[own.rule as usize].enabled),
            layout,
        );
        Self {
            firing: Firing::paying(net, layout, rewards),
            layout: layout.clone(),
            clocks,
            guards,
            restarts,
        }
    }

    fn weight(&self, rule: u32, marking: &[u64]) -> Result<Option<Weight>> {
        let compiled = &self.firing.rules[rule as usize];
        match &compiled.rule.clock {
            Some(clock) => self.clocks[clock.number as usize].weight.evaluate(marking),
            None => compiled.rate(marking),
        }
    }
}

impl Clockwork for ClockedFiring<'_> {
    fn initial_state(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError> {
        self.firing.initial_states(out, budget)
    }

    fn enabled(&self, marking: &[u64], out: &mut Vec<(u32, i64)>) -> Result<()> {
        let mut enabled = Vec::new();
        self.guards.find(marking, &mut enabled)?;
        for number in enabled {
            let clock = &self.clocks[number as usize];
            let busy = clock
                .busy_servers
                .as_ref()
                .map_or(Ok(1), |code| code.evaluate(marking))?;
            out.push((
                number,
                self.firing.rules[clock.rule as usize]
                    .rule
                    .checked_servers(busy)?,
            ));
        }
        Ok(())
    }

    fn delay(&self, clock: u32, marking: &[u64]) -> Result<Distribution> {
        self.clocks[clock as usize]
            .own
            .delay(&|place| self.layout.fields[place].read(marking))
    }

    fn restarted(&self, action: u32, marking: &[u64], out: &mut Vec<u32>) -> Result<()> {
        for (clock, condition) in &self.restarts[action as usize] {
            out.extend(condition.evaluate(marking)?.then_some(*clock));
        }
        Ok(())
    }

    fn steps(
        &self,
        marking: &[u64],
        due: &[u32],
        out: &mut Successors,
    ) -> Result<bool, GeneratorError> {
        let rule = |index: u32| self.firing.rules[index as usize].rule;
        let rank = |index: u32| rule(index).rank();
        let mut enabled = Vec::new();
        self.firing.guards.find(marking, &mut enabled)?;
        enabled.retain(|&index| {
            rule(index)
                .clock
                .as_ref()
                .is_none_or(|own| due.contains(&own.number))
        });
        enabled.sort_by_key(|&index| (std::cmp::Reverse(rank(index)), rule(index).group));

        let is_timed = enabled.first().is_none_or(|&first| rank(first).is_none());
        if is_timed {
            self.firing.race(&enabled, marking, out)?;
        } else {
            for group in highest(&enabled, rank).chunk_by(|&a, &b| rule(a).group == rule(b).group) {
                self.firing
                    .fire_group(group, |index| self.weight(index, marking), marking, out)?;
            }
        }
        Ok(is_timed)
    }
}

//! The token game for simulation. A firing touches only the transitions that read a changed place.

use std::borrow::Cow;

use super::clockwork::Draw;
use super::firing::{Compiled, ResolvedNet};
use crate::automaton::NONE;
use crate::diagnostic::{Error, Result};
use crate::explore::{Clock, System, WeightCode};
use crate::expr::{BoolCode, IntCode, Layout, Term};
use crate::simulate::{Branch, Effects, Game, Lists, Options, Sampler, Start, WideSums};

pub(crate) struct NetGame<'a> {
    system: &'a System,
    net: &'a ResolvedNet,
    sums: WideSums,
    /// Events are the positions in here.
    rules: Vec<Playable<'a>>,
    /// For each variable, the rules that read it.
    readers: Lists<u32>,
    /// For each rule, what can be done without its code.
    shortcuts: Vec<Shortcut>,
    /// For each rule, the ranges that its guard confines places to: the place, the least count and the span.
    ranges: Lists<(u32, u64, u64)>,
    /// For each rule with plain arcs, what it adds to places, and to the sums of places.
    changes: Lists<(usize, i64)>,
    plain_sums: Lists<u32>,
    /// The rule of each clock, and its sampler unless that depends on the marking.
    clocks: Vec<(u32, Option<Sampler>)>,
    /// The rule of each leaf in the tree of rates.
    leaves: Vec<u32>,
    watched: Vec<Term>,
}

struct Playable<'a> {
    compiled: Compiled<'a>,
    /// The part of its guard that is no range.
    enabled: BoolCode,
    timing: Timing,
    restarts: Vec<(u32, BoolCode)>,
}

#[derive(Clone, Copy)]
struct Shortcut {
    /// The rate if it is constant, and the node in the tree of rates; else `NONE`.
    rate: f64,
    node: u32,
    transition: u32,
    /// `NONE` if it has none.
    clock: u32,
    has_only_ranges: bool,
    has_constant_weight: bool,
    /// Its arcs are constant, and it neither pays nor restarts anything.
    is_plain: bool,
    is_boosted: bool,
}

enum Timing {
    /// With its node in the tree of rates.
    Exponential(usize),
    Immediate,
    Clocked {
        clock: u32,
        weight: Box<WeightCode>,
        servers: Option<Box<IntCode>>,
    },
}

#[derive(Default)]
pub(crate) struct Position {
    marking: Vec<u64>,
    /// A binary tree of sums, with its root at 1.
    rates: Vec<[f64; 2]>,
    /// The immediate rules that have concession.
    immediates: Vec<u32>,
    servers: Vec<i64>,
}

impl Clone for Position {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.marking.clone_from(&source.marking);
        self.rates.clone_from(&source.rates);
        self.immediates.clone_from(&source.immediates);
        self.servers.clone_from(&source.servers);
    }
}

impl Position {
    #[inline(always)]
    fn set_rate(&mut self, mut node: usize, rate: f64, is_boosted: bool) {
        let tree = &mut self.rates[..];
        if tree[node][0] != rate {
            let mut sum = [rate, if is_boosted { rate } else { 0.0 }];
            tree[node] = sum;
            while node > 1 {
                let sibling = tree[node ^ 1];
                (node, sum) = (node / 2, [sum[0] + sibling[0], sum[1] + sibling[1]]);
                tree[node] = sum;
            }
        }
    }
}

/// Appends the changes of the sums that the changed places are operands of.
fn add_sums(plain_sums: &Lists<u32>, changes: &mut Vec<(usize, i64)>) {
    for index in 0..changes.len() {
        let (place, change) = changes[index];
        changes.extend(
            plain_sums
                .get(place)
                .iter()
                .map(|&sum| (sum as usize, change)),
        );
    }
}

impl<'a> NetGame<'a> {
    /// Impulses are those of the reward `structure`.
    pub fn new(
        system: &'a System,
        net: &'a ResolvedNet,
        structure: Option<usize>,
        watched: &[Term],
    ) -> Result<Self> {
        let mut sums = WideSums::new(net.initial.len());
        let watched = watched
            .iter()
            .map(|term| sums.narrowed(term))
            .collect::<Result<_>>()?;
        let guards = net
            .rules
            .iter()
            .map(|rule| sums.narrowed(&rule.enabled))
            .collect::<Result<Vec<_>>>()?;
        let layout = &sums.layout;
        let is_exponential = |&rule: &u32| {
            net.rules[rule as usize].priority.is_none() && net.rules[rule as usize].clock.is_none()
        };
        let leaves: Vec<u32> = (0..net.rules.len() as u32).filter(is_exponential).collect();
        let mut nodes = leaves.len().max(1)..;
        let mut readers = vec![Vec::new(); layout.fields.len()];
        let mut clocks = vec![(0, None); system.clocks.len()];
        let plain_sums = sums.plain_sums();
        let (mut rules, mut shortcuts, mut ranges, mut changes) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for ((rule, guard), number) in net.rules.iter().zip(&guards).zip(0..) {
            let timing = match &rule.clock {
                Some(own) => {
                    let sampler = if let Draw::Always(law) = &own.draw {
                        Some(Sampler::new(law, &own.span)?)
                    } else {
                        None
                    };
                    clocks[own.number as usize] = (number, sampler);
                    let servers = rule
                        .busy_servers
                        .as_ref()
                        .map(|term| Box::new(IntCode::new(term, layout)));
                    Timing::Clocked {
                        clock: own.number,
                        weight: Box::new(WeightCode::new(&own.weight, layout, "weight", &own.span)),
                        servers,
                    }
                }
                None if rule.priority.is_some() => Timing::Immediate,
                None => Timing::Exponential(nodes.next().unwrap_or(0)),
            };
            let rate = matches!(timing, Timing::Exponential(_)).then_some(&rule.weight);
            for term in [guard].into_iter().chain(rate).chain(&rule.busy_servers) {
                term.for_each_variable(&mut |variable| {
                    let own: &mut Vec<u32> = &mut readers[variable];
                    own.extend((own.last() != Some(&number)).then_some(number));
                });
            }
            let range = |term: &Term| {
                let (place, least, most) = term
                    .as_range()
                    .filter(|own| own.0 < net.initial.len() && own.2 >= own.1.max(0))?;
                Some((
                    place as u32,
                    least.max(0) as u64,
                    (most - least.max(0)) as u64,
                ))
            };
            let rest: Vec<Term> = guard
                .conjuncts()
                .iter()
                .filter(|own| range(own).is_none())
                .cloned()
                .collect();
            ranges.push(
                guard
                    .conjuncts()
                    .iter()
                    .filter_map(range)
                    .collect::<Vec<_>>(),
            );
            let amounts: Option<Vec<(usize, i64)>> = rule
                .changes
                .iter()
                .map(|own| Some((own.0, own.1.value()?.as_int()?)))
                .collect();
            let rate = rule
                .weight
                .value()
                .filter(|_| rule.busy_servers.is_none())
                .map(|rate| rate.ball().mid);
            shortcuts.push(Shortcut {
                rate: rate.unwrap_or(0.0),
                node: match timing {
                    Timing::Exponential(node) if rate.is_some() => node as u32,
                    _ => NONE,
                },
                transition: rule.transition as u32,
                clock: rule.clock.as_ref().map_or(NONE, |own| own.number),
                has_only_ranges: rest.is_empty(),
                has_constant_weight: rule
                    .clock
                    .as_ref()
                    .map_or(&rule.weight, |own| &own.weight)
                    .value()
                    .is_some(),
                is_plain: amounts.is_some()
                    && rule.varying.is_empty()
                    && rule.restarts.is_empty()
                    && rule.payments.iter().all(|own| Some(own.0) != structure),
                is_boosted: false,
            });
            let mut own = amounts.unwrap_or_default();
            add_sums(&plain_sums, &mut own);
            changes.push(own);
            rules.push(Playable {
                compiled: Compiled::paying(rule, layout, structure.as_slice()),
                enabled: BoolCode::all(&rest, layout),
                timing,
                restarts: rule
                    .restarts
                    .iter()
                    .map(|(clock, condition)| (*clock, BoolCode::new(condition, layout)))
                    .collect(),
            });
        }
        Ok(Self {
            system,
            net,
            sums,
            rules,
            readers: readers.into_iter().collect(),
            shortcuts,
            ranges: ranges.into_iter().collect(),
            changes: changes.into_iter().collect(),
            plain_sums,
            clocks,
            leaves,
            watched,
        })
    }

    /// Brings one rule up to date with the marking.
    #[inline(always)]
    fn refresh(
        &self,
        number: u32,
        position: &mut Position,
        changed_servers: &mut Vec<(u32, i64)>,
    ) -> Result<()> {
        let own = &self.shortcuts[number as usize];
        let is_in_range = |&(place, least, span): &(u32, u64, u64)| {
            position.marking[place as usize].wrapping_sub(least) <= span
        };
        let is_enabled = self.ranges.get(number as usize).iter().all(is_in_range)
            && (own.has_only_ranges
                || self.rules[number as usize]
                    .enabled
                    .evaluate(&position.marking)?);
        if own.node != NONE {
            position.set_rate(
                own.node as usize,
                if is_enabled { own.rate } else { 0.0 },
                own.is_boosted,
            );
            return Ok(());
        }
        let rule = &self.rules[number as usize];
        match &rule.timing {
            &Timing::Exponential(node) => {
                let rate = if is_enabled {
                    rule.compiled
                        .rate(&position.marking)?
                        .map_or(0.0, |rate| rate.value)
                } else {
                    0.0
                };
                position.set_rate(node, rate, own.is_boosted);
            }
            Timing::Immediate => match position.immediates.iter().position(|&own| own == number) {
                None if is_enabled => position.immediates.push(number),
                Some(found) if !is_enabled => _ = position.immediates.swap_remove(found),
                _ => {}
            },
            Timing::Clocked { clock, servers, .. } => {
                let busy = match servers {
                    Some(code) if is_enabled => rule
                        .compiled
                        .rule
                        .checked_servers(code.evaluate(&position.marking)?)?,
                    _ => i64::from(is_enabled),
                };
                if std::mem::replace(&mut position.servers[*clock as usize], busy) != busy {
                    changed_servers.push((*clock, busy));
                }
            }
        }
        Ok(())
    }

    fn weight(&self, number: u32, marking: &[u64]) -> Result<Option<f64>> {
        let rule = &self.rules[number as usize];
        let weight = if let Timing::Clocked { weight, .. } = &rule.timing {
            weight.evaluate(marking)
        } else {
            rule.compiled.rate(marking)
        };
        Ok(weight?.map(|own| own.value))
    }

    /// The choices among the rules `ready`, in the order in which exploration has them.
    fn list_branches(
        &self,
        ready: &mut [u32],
        marking: &[u64],
        out: &mut Vec<Branch>,
    ) -> Result<()> {
        let rule = |number: u32| self.rules[number as usize].compiled.rule;
        ready.sort_unstable_by_key(|&number| {
            (
                std::cmp::Reverse(rule(number).rank()),
                rule(number).group,
                number,
            )
        });
        let mut choices = 0..;
        for group in super::firing::highest(ready, |number| rule(number).rank())
            .chunk_by(|&a, &b| rule(a).group == rule(b).group)
        {
            let mut shared = None;
            for &event in group {
                if let Some(weight) = self.weight(event, marking)? {
                    out.push(Branch {
                        choice: *shared.get_or_insert_with(|| choices.next().unwrap_or(0)),
                        weight,
                        event,
                    });
                }
            }
            for &event in group {
                if self.weight(event, marking)?.is_none() {
                    out.push(Branch {
                        choice: choices.next().unwrap_or(0),
                        weight: 1.0,
                        event,
                    });
                }
            }
        }
        Ok(())
    }
}

impl Game for NetGame<'_> {
    type Position = Position;

    fn system(&self) -> &System {
        self.system
    }

    fn clocks(&self) -> &[Clock] {
        &self.system.clocks
    }

    fn layout(&self) -> &Layout {
        &self.sums.layout
    }

    fn watched(&self, position: usize) -> &Term {
        &self.watched[position]
    }

    fn set_boosted(&mut self, actions: &[bool], _distance: &Term) {
        self.shortcuts
            .iter_mut()
            .for_each(|own| own.is_boosted = actions[own.transition as usize]);
    }

    fn starts(&self) -> Result<Vec<Start<Position>>> {
        let mut position = Position {
            marking: self.sums.state(&self.net.initial)?,
            rates: vec![[0.0; 2]; 2 * self.leaves.len().max(1)],
            immediates: Vec::new(),
            servers: vec![0; self.clocks.len()],
        };
        let mut servers = Vec::new();
        (0..self.rules.len() as u32)
            .try_for_each(|number| self.refresh(number, &mut position, &mut servers))?;
        Ok(vec![(position, servers)])
    }

    #[inline(always)]
    fn state<'p>(&self, position: &'p Position) -> &'p [u64] {
        &position.marking
    }

    #[inline(always)]
    fn look(&self, position: &mut Position, due: &[u32], options: &mut Options) -> Result<bool> {
        options.branches.clear();
        let event = match (&position.immediates[..], due) {
            ([], []) => return Ok(false),
            (&[event], []) => event,
            ([], &[clock]) => self.clocks[clock as usize].0,
            (immediates, _) => {
                let mut ready: Vec<u32> = due
                    .iter()
                    .map(|&clock| self.clocks[clock as usize].0)
                    .chain(immediates.iter().copied())
                    .collect();
                return self
                    .list_branches(&mut ready, &position.marking, &mut options.branches)
                    .and(Ok(true));
            }
        };
        if !self.shortcuts[event as usize].has_constant_weight {
            self.weight(event, &position.marking)?;
        }
        options.branches.push(Branch {
            choice: 0,
            weight: 1.0,
            event,
        });
        Ok(true)
    }

    #[inline(always)]
    fn rates(&self, position: &Position) -> [f64; 2] {
        position.rates[1]
    }

    #[inline(always)]
    fn pick(&self, position: &Position, lane: usize, mut point: f64) -> u32 {
        let mut node = 1;
        while node < self.leaves.len() {
            let [left, right] = [2 * node, 2 * node + 1].map(|child| position.rates[child][lane]);
            // Rounding must not lead to a rate of 0.
            let goes_right = (point >= left) & (right > 0.0);
            // A branch here would be mispredicted at every level.
            point -= f64::from_bits(left.to_bits() & u64::from(goes_right).wrapping_neg());
            node = 2 * node + usize::from(goes_right);
        }
        self.leaves[node - self.leaves.len()]
    }

    fn list_rates(&self, position: &Position, lane: usize, out: &mut Vec<(u32, f64)>) {
        let rates = position.rates[self.leaves.len()..]
            .iter()
            .map(|own| own[lane]);
        out.extend(
            self.leaves
                .iter()
                .copied()
                .zip(rates)
                .filter(|own| own.1 > 0.0),
        );
    }

    #[inline(always)]
    fn is_boosted(&self, _position: &Position, event: u32) -> bool {
        self.shortcuts[event as usize].is_boosted
    }

    #[inline(always)]
    fn fire(&self, position: &mut Position, event: u32, effects: &mut Effects) -> Result<u32> {
        let own = &self.shortcuts[event as usize];
        let mut changes = self.changes.get(event as usize);
        effects.paid = 0.0;
        if !own.is_plain {
            let rule = &self.rules[event as usize];
            for (clock, condition) in &rule.restarts {
                effects
                    .restarted
                    .extend(condition.evaluate(&position.marking)?.then_some(*clock));
            }
            effects.paid = rule
                .compiled
                .list_changes(&position.marking, &mut effects.changed)?;
            add_sums(&self.plain_sums, &mut effects.changed);
            changes = &effects.changed;
        }
        for &(variable, change) in changes {
            let word = &mut position.marking[variable];
            *word = word.wrapping_add_signed(change);
            if (*word as i64) < 0 && variable < self.net.initial.len() {
                return Err(self.rules[event as usize].compiled.too_many_tokens());
            }
        }
        if self.sums.has_operands() {
            if own.is_plain {
                effects.changed.clear();
                effects
                    .changed
                    .extend_from_slice(self.changes.get(event as usize));
            }
            self.sums
                .update(&mut position.marking, &mut effects.changed)?;
            changes = &effects.changed;
        }
        for &(variable, _) in changes {
            for &reader in self.readers.get(variable) {
                self.refresh(reader, position, &mut effects.servers)?;
            }
        }
        effects.fired = (own.clock != NONE).then_some(own.clock);
        for &clock in effects.fired.as_slice().iter().chain(&effects.restarted) {
            effects
                .servers
                .push((clock, position.servers[clock as usize]));
        }
        Ok(own.transition)
    }

    #[inline(always)]
    fn sampler(&self, position: &Position, clock: u32) -> Result<Cow<'_, Sampler>> {
        let (rule, sampler) = &self.clocks[clock as usize];
        match (sampler, &self.net.rules[*rule as usize].clock) {
            (Some(sampler), _) => Ok(Cow::Borrowed(sampler)),
            (None, Some(own)) => Sampler::new(
                &own.delay(&|place| position.marking[place] as i64)?,
                &own.span,
            )
            .map(Cow::Owned),
            (None, None) => Err(Error::input("this transition has no clock")),
        }
    }

    fn generator_is_complete(&self) -> bool {
        self.net
            .rules
            .iter()
            .all(|rule| rule.clock.as_ref().is_none_or(|clock| !clock.rank.0))
    }
}

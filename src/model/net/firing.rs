//! The firing rule, on packed markings.

use super::clockwork::{ClockedFiring, ResolvedClock};
use crate::explore::{ClockTies, Excerpt};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result, Span},
    explore::{
        Clockwork, Dynamics, FrontierBounds, Generator, GeneratorError, RewardSource, Successors,
        SymbolicCommand, Weight, WeightCode, assignments,
    },
    expr::{Field, Guards, IntCode, Layout, Op, Overflow, Term, Type, Value, Variable},
    reduce::{Move, Observables},
};

/// The busy servers of a transition that has no limit and takes no token.
pub(super) const UNLIMITED: i64 = i64::MAX;

/// A net with its constants known.
pub(crate) struct ResolvedNet {
    pub initial: Vec<i64>,
    /// By falling priority, with the timed ones last; then by group.
    pub(super) rules: Vec<Rule>,
    /// For each transition, the position of its rule.
    pub(super) positions: Vec<usize>,
}

impl ResolvedNet {
    pub(super) fn new(initial: Vec<i64>, mut rules: Vec<Rule>) -> Self {
        rules.sort_by_key(|rule| (std::cmp::Reverse(rule.priority), rule.group));
        let mut positions = vec![0; rules.len()];
        rules
            .iter()
            .zip(0..)
            .for_each(|(rule, position)| positions[rule.transition] = position);
        Self {
            initial,
            rules,
            positions,
        }
    }
}

/// A transition with its arcs resolved.
#[derive(Clone)]
pub(super) struct Rule {
    pub transition: usize,
    /// `None` if it is timed.
    pub priority: Option<i64>,
    /// The weighted immediates of one group form one distribution.
    pub group: usize,
    pub enabled: Term,
    /// The rate or the weight, and where the file gives it.
    pub weight: Term,
    pub span: Span,
    /// `None` if there is no limit.
    pub servers: Option<Term>,
    /// The factor on the rate, unless it is always 1.
    pub busy_servers: Option<Term>,
    /// The tokens needed in each input place, and the net change of each place.
    pub inputs: Vec<(usize, Term)>,
    pub changes: Vec<(usize, Term)>,
    /// The multiplicities that depend on the marking, and so may turn negative.
    pub varying: Vec<(Term, Span)>,
    /// The reward structures that a firing pays, with the amounts.
    pub payments: Vec<(usize, Term, Span)>,
    /// If this is set, the rate is a stand-in.
    pub clock: Option<Box<ResolvedClock>>,
    /// The clocks that a firing restarts, each under a condition.
    pub restarts: Vec<(u32, Term)>,
}

impl Rule {
    /// The places that change, with their new counts.
    pub(super) fn new_counts(&self) -> Result<Vec<(usize, Term)>> {
        let after = |(place, change): &(usize, Term)| {
            Ok((
                *place,
                Term::apply(
                    Op::Add,
                    vec![Term::variable(*place, Type::Int), change.clone()],
                    &self.span,
                )?,
            ))
        };
        self.changes.iter().map(after).collect()
    }

    pub(super) fn amounts(&self) -> Vec<(usize, Term)> {
        self.payments
            .iter()
            .map(|own| (own.0, own.1.clone()))
            .collect()
    }

    /// Among the rules that fire without delay, once their clocks have rung. `None` for a rate.
    pub(super) fn rank(&self) -> Option<(bool, i64)> {
        self.clock
            .as_ref()
            .map(|clock| clock.rank)
            .or(self.priority.map(|priority| (true, priority)))
    }

    pub(super) fn checked_servers(&self, busy: i64) -> Result<i64> {
        match busy {
            UNLIMITED => Err(self.takes_no_token()),
            ..0 => Err(Error::at(
                &self.span,
                "this transition has a negative number of servers",
            )),
            busy => Ok(busy),
        }
    }

    pub(super) fn takes_no_token(&self) -> Error {
        Error::at(
            &self.span,
            "this infinite-server transition takes no token, so its rate is infinite",
        )
        .hint("give it a single server, or an input arc")
    }
}

impl Dynamics for ResolvedNet {
    fn commands(&self) -> Result<Vec<SymbolicCommand>> {
        self.as_commands()
    }

    fn in_fixed_order(&self, sight: &Observables) -> Option<Box<dyn Dynamics>> {
        Some(Box::new(self.without_interleavings(sight)?))
    }

    fn clock_ties(&self) -> Option<Vec<ClockTies>> {
        self.ties_of_clocks()
    }

    fn excerpt(&self, excerpt: &Excerpt<'_>) -> Option<Box<dyn Dynamics>> {
        Some(Box::new(self.subnet(excerpt).ok()?))
    }

    fn starts_as_declared(&self) -> bool {
        true
    }

    fn moves(&self) -> Vec<Move> {
        self.as_moves().unwrap_or_default()
    }

    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        Box::new(Firing::paying(self, layout, rewards))
    }

    fn clockwork<'a>(
        &'a self,
        layout: &Layout,
        rewards: &[usize],
    ) -> Option<Box<dyn Clockwork + 'a>> {
        Some(Box::new(ClockedFiring::new(self, layout, rewards)))
    }

    fn may_pay_negative(&self, structure: usize) -> bool {
        let tokens = |&start: &i64| Variable {
            name: String::new(),
            ty: Type::Int,
            lower: Some(0),
            upper: None,
            start,
        };
        let places: Vec<Variable> = self.initial.iter().map(tokens).collect();
        let mut payments = self.rules.iter().flat_map(|rule| &rule.payments);
        payments.any(|own| own.0 == structure && !own.1.is_never_negative(&places))
    }

    fn unlimited(&self, variables: &[Variable]) -> Vec<usize> {
        self.maybe_unbounded(variables)
    }

    fn remedy_for_growth(&self) -> &'static str {
        "add a capacity or an inhibitor arc"
    }

    fn income_ceiling(&self, source: RewardSource<'_>, frontier: &FrontierBounds<'_>) -> f64 {
        self.most_earned(source, frontier)
    }

    fn describe(&self, variables: &[Variable], values: &[i64]) -> String {
        assignments(
            variables
                .iter()
                .zip(values.iter().copied())
                .filter(|entry| entry.1 != 0),
        )
    }
}

/// The rules, compiled for one layout.
pub(super) struct Firing<'a> {
    initial: &'a [i64],
    layout: Layout,
    pub guards: Guards,
    pub rules: Vec<Compiled<'a>>,
}

pub(super) struct Compiled<'a> {
    pub rule: &'a Rule,
    weight: WeightCode,
    busy_servers: Option<IntCode>,
    fixed_changes: Vec<(usize, Field, i64)>,
    other_changes: Vec<(usize, Field, IntCode)>,
    varying: Vec<(IntCode, &'a Span)>,
    /// Slots and amounts.
    payments: Vec<(usize, WeightCode)>,
}

impl<'a> Compiled<'a> {
    pub fn new(rule: &'a Rule, layout: &Layout) -> Self {
        let code = |term: &Term| IntCode::new(term, layout);
        let mut fixed_changes = Vec::new();
        let mut other_changes = Vec::new();
        for (place, change) in &rule.changes {
            match change.value().and_then(Value::as_int) {
                Some(change) => fixed_changes.push((*place, layout.fields[*place], change)),
                None => other_changes.push((*place, layout.fields[*place], code(change))),
            }
        }
        Self {
            rule,
            weight: WeightCode::new(
                &rule.weight,
                layout,
                if rule.priority.is_some() {
                    "weight"
                } else {
                    "rate"
                },
                &rule.span,
            ),
            busy_servers: rule.busy_servers.as_ref().map(code),
            fixed_changes,
            other_changes,
            varying: rule
                .varying
                .iter()
                .map(|(amount, span)| (code(amount), span))
                .collect(),
            payments: Vec::new(),
        }
    }

    /// Pays the reward structure `rewards[slot]` to `slot`.
    pub fn paying(rule: &'a Rule, layout: &Layout, rewards: &[usize]) -> Self {
        let mut this = Self::new(rule, layout);
        for (structure, amount, span) in &rule.payments {
            let slots = (0..rewards.len()).filter(|&slot| rewards[slot] == *structure);
            this.payments
                .extend(slots.map(|slot| (slot, WeightCode::new(amount, layout, "reward", span))));
        }
        this
    }

    /// The rate, times the number of busy servers.
    #[inline]
    pub fn rate(&self, marking: &[u64]) -> Result<Option<Weight>> {
        let rate = self.weight.evaluate(marking)?;
        let Some(busy) = &self.busy_servers else {
            return Ok(rate);
        };
        match self.rule.checked_servers(busy.evaluate(marking)?)? {
            0 => Ok(None),
            busy => Ok(rate.map(|rate| rate.times_count(busy))),
        }
    }

    #[inline]
    fn fire(
        &self,
        marking: &[u64],
        weight: Weight,
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        self.check_arcs(marking)?;
        for (slot, amount) in &self.payments {
            if let Some(amount) = amount.evaluate(marking)? {
                out.pay(*slot, weight.times(amount));
            }
        }
        self.change(
            marking,
            out.branch(marking, weight, self.rule.transition as u32),
        )
    }

    #[inline]
    fn check_arcs(&self, marking: &[u64]) -> Result<()> {
        for (amount, span) in &self.varying {
            if amount.evaluate(marking)? < 0 {
                return Err(Error::at(span, "this arc weight is negative"));
            }
        }
        Ok(())
    }

    /// Returns what a firing pays. `changes` gets the places that it changes, with the amounts.
    #[inline]
    pub fn list_changes(&self, marking: &[u64], changes: &mut Vec<(usize, i64)>) -> Result<f64> {
        self.check_arcs(marking)?;
        let mut paid = 0.0;
        for (_, amount) in &self.payments {
            paid += amount.evaluate(marking)?.map_or(0.0, |own| own.value);
        }
        changes.clear();
        changes.extend(self.fixed_changes.iter().map(|own| (own.0, own.2)));
        for (place, _, change) in &self.other_changes {
            changes.extend(Some((*place, change.evaluate(marking)?)).filter(|own| own.1 != 0));
        }
        Ok(paid)
    }

    pub fn too_many_tokens(&self) -> Error {
        Error::at(
            &self.rule.span,
            "firing this transition makes a token count exceed 63 bits",
        )
    }

    /// Turns `target`, a copy of `marking`, into the marking after firing.
    #[inline]
    pub fn change(&self, marking: &[u64], target: &mut [u64]) -> Result<(), GeneratorError> {
        for &(place, field, change) in &self.fixed_changes {
            self.add(target, place, field, change)?;
        }
        for (place, field, change) in &self.other_changes {
            self.add(target, *place, *field, change.evaluate(marking)?)?;
        }
        Ok(())
    }

    #[inline]
    fn add(
        &self,
        marking: &mut [u64],
        place: usize,
        field: Field,
        change: i64,
    ) -> Result<(), GeneratorError> {
        match field.read(marking).checked_add(change) {
            Some(value) if field.write(marking, value) => Ok(()),
            Some(value) => Err(GeneratorError::Overflow(Overflow {
                variable: place,
                value,
            })),
            None => Err(self.too_many_tokens().into()),
        }
    }
}

impl Generator for Firing<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, _: &Budget) -> Result<(), GeneratorError> {
        self.layout
            .push(self.initial, out)
            .map_err(GeneratorError::Overflow)
    }

    fn successors(&self, marking: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        let mut enabled = std::mem::take(&mut out.scratch.indices);
        enabled.clear();
        self.guards.find(marking, &mut enabled)?;
        let rule = |index: &u32| &self.rules[*index as usize];
        let priority = enabled.first().and_then(|first| rule(first).rule.priority);
        if priority.is_none() {
            self.race(&enabled, marking, out)?;
        } else {
            let highest = highest(&enabled, |index| rule(&index).rule.priority);
            for group in highest.chunk_by(|a, b| rule(a).rule.group == rule(b).rule.group) {
                self.fire_group(
                    group,
                    |index| rule(&index).weight.evaluate(marking),
                    marking,
                    out,
                )?;
            }
        }
        out.scratch.indices = enabled;
        Ok(priority.is_none())
    }
}

/// Those of some sorted rules with concession that no other outranks.
pub(super) fn highest<R: Copy, P: PartialEq>(rules: &[R], priority: impl Fn(R) -> P) -> &[R] {
    &rules[..rules.partition_point(|&rule| priority(rule) == priority(rules[0]))]
}

impl<'a> Firing<'a> {
    pub fn new(instance: &'a ResolvedNet, layout: &Layout) -> Self {
        Self::paying(instance, layout, &[])
    }

    /// Pays the reward structure `rewards[slot]` to `slot`.
    pub fn paying(instance: &'a ResolvedNet, layout: &Layout, rewards: &[usize]) -> Self {
        let guards = Guards::new(instance.rules.iter().map(|rule| &rule.enabled), layout);
        let rules = instance
            .rules
            .iter()
            .map(|rule| Compiled::paying(rule, layout, rewards))
            .collect();
        Self {
            initial: &instance.initial,
            layout: layout.clone(),
            guards,
            rules,
        }
    }

    /// The one choice of a marking in which only the timed rules `enabled` have concession.
    #[inline]
    pub fn race(
        &self,
        enabled: &[u32],
        marking: &[u64],
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        for rule in enabled.iter().map(|&index| &self.rules[index as usize]) {
            if let Some(rate) = rule.rate(marking)? {
                rule.fire(marking, rate, out)?;
            }
        }
        out.end_choice();
        Ok(())
    }

    /// One choice for the weighted transitions together, and one for each of the others.
    pub fn fire_group(
        &self,
        group: &[u32],
        weight: impl Fn(u32) -> Result<Option<Weight>>,
        marking: &[u64],
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        let mut has_unweighted = false;
        for &index in group {
            match weight(index)? {
                Some(weight) => self.rules[index as usize].fire(marking, weight, out)?,
                None => has_unweighted = true,
            }
        }
        out.end_choice();

        for &index in group.iter().filter(|_| has_unweighted) {
            if weight(index)?.is_none() {
                self.rules[index as usize].fire(marking, Weight::ONE, out)?;
                out.end_choice();
            }
        }
        Ok(())
    }
}

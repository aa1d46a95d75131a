//! The successors of a program's states.

use super::{
    Kind, initial,
    instance::ResolvedProgram,
    rules::{ResolvedBranch, ResolvedCommand, SynchronisedStep},
    update::Store,
};
use crate::{
    budget::Budget,
    diagnostic::{Result, Span},
    explore::{
        Dynamics, FrontierBounds, Generator, GeneratorError, RewardSource, Successors,
        SymbolicCommand, Weight, WeightCode, check_distribution,
    },
    expr::{Guards, Layout, RealCode},
    reduce::Move,
};

struct ProgramGenerator<'a> {
    instance: &'a ResolvedProgram,
    layout: Layout,
    guards: Guards,
    /// In the order of the steps and their groups.
    rules: Vec<CompiledRule<'a>>,
}

struct CompiledRule<'a> {
    step: &'a SynchronisedStep,
    /// The positions of the step in the program, and of the group in the step.
    place: (usize, usize),
    sums: Vec<(RealCode, &'a Span)>,
    outcomes: Vec<CompiledOutcome<'a>>,
}

struct CompiledOutcome<'a> {
    /// The product of the constant factors; `None` if it is 0.
    weight: Option<Weight>,
    factors: Vec<WeightCode>,
    /// Constant assignments as a word, the bits to clear and the bits to set.
    patches: Vec<(usize, u64, u64)>,
    writes: Vec<Store<'a>>,
    payments: Vec<(usize, WeightCode)>,
}

impl Dynamics for ResolvedProgram {
    fn commands(&self) -> Result<Vec<SymbolicCommand>> {
        self.as_commands()
    }

    fn starts_as_declared(&self) -> bool {
        let start = |index: usize| self.variables[index].start;
        self.free.is_empty()
            && self
                .initial
                .evaluate(&start)
                .is_ok_and(|holds| holds.is_true())
    }

    fn moves(&self) -> Vec<Move> {
        self.as_moves()
    }

    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a> {
        let mut rules = Vec::new();
        let mut guards = Vec::new();
        for (position, step) in self.steps.iter().enumerate() {
            for (
                group,
                ResolvedCommand {
                    guard,
                    outcomes,
                    sums,
                },
            ) in step
                .groups
                .iter()
                .enumerate()
                .flat_map(|(i, group)| group.iter().map(move |rule| (i, rule)))
            {
                guards.push(guard);
                rules.push(CompiledRule {
                    step,
                    place: (position, group),
                    sums: sums
                        .iter()
                        .map(|(sum, span)| (RealCode::new(sum, layout), span))
                        .collect(),
                    outcomes: outcomes
                        .iter()
                        .map(|outcome| CompiledOutcome::new(self, step, outcome, layout, rewards))
                        .collect(),
                });
            }
        }

        Box::new(ProgramGenerator {
            instance: self,
            layout: layout.clone(),
            guards: Guards::new(guards, layout),
            rules,
        })
    }

    fn income_ceiling(&self, source: RewardSource<'_>, _: &FrontierBounds<'_>) -> f64 {
        self.most_earned(source)
    }

    fn may_pay_negative(&self, structure: usize) -> bool {
        self.has_doubtful_payment(structure)
    }
}

impl<'a> CompiledOutcome<'a> {
    fn new(
        instance: &'a ResolvedProgram,
        step: &SynchronisedStep,
        outcome: &'a ResolvedBranch,
        layout: &Layout,
        rewards: &[usize],
    ) -> Self {
        let mut this = Self {
            weight: Some(Weight::ONE),
            factors: vec![],
            patches: vec![],
            writes: vec![],
            payments: vec![],
        };
        for factor in &outcome.factors {
            match WeightCode::new(&factor.value, layout, factor.what, &factor.span) {
                WeightCode::Fixed(weight) => {
                    this.weight = this.weight.zip(weight).map(|(a, b)| a.times(b))
                }
                varying => this.factors.push(varying),
            }
        }

        for write in outcome
            .updates
            .iter()
            .map(|update| Store::new(update, &instance.variables, layout))
        {
            match (
                write.as_bits().filter(|_| !step.needs_care),
                this.patches.last_mut(),
            ) {
                (Some((word, clear, set)), Some(last)) if last.0 == word => {
                    *last = (word, last.1 | clear, last.2 | set)
                }
                (Some(patch), _) => this.patches.push(patch),
                (None, _) => this.writes.push(write),
            }
        }

        for (structure, amount, span) in &outcome.payments {
            let slot = rewards.iter().position(|wanted| wanted == structure);
            this.payments
                .extend(slot.map(|slot| (slot, WeightCode::new(amount, layout, "reward", span))));
        }
        this
    }

    #[inline]
    fn weight(&self, state: &[u64]) -> Result<Option<Weight>> {
        let mut weight = self.weight;
        for factor in &self.factors {
            weight = weight.zip(factor.evaluate(state)?).map(|(a, b)| a.times(b));
        }
        Ok(weight)
    }
}

impl CompiledRule<'_> {
    #[inline]
    fn check(&self, state: &[u64]) -> Result<()> {
        self.sums.iter().try_for_each(|(sum, span)| {
            check_distribution(sum.evaluate(state)?.mid, || (*span).clone())
        })
    }
}

/// Moves to the next combination, like an odometer. Returns false after the last.
fn advance(digits: &mut [usize], limit: impl Fn(usize) -> usize) -> bool {
    digits.iter_mut().enumerate().any(|(position, digit)| {
        *digit = (*digit + 1) % limit(position);
        *digit > 0
    })
}

impl Generator for ProgramGenerator<'_> {
    fn initial_states(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError> {
        initial::enumerate(self.instance, &self.layout, out, budget)
    }

    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError> {
        let mut enabled = std::mem::take(&mut out.scratch.indices);
        enabled.clear();
        self.guards.find(state, &mut enabled)?;
        let rule = |index: &u32| &self.rules[*index as usize];
        let mut has_choice = false;
        let mut rest = &enabled[..];
        while let Some(first) = rest
            .first()
            .map(rule)
            .filter(|first| !(has_choice && first.step.is_timed))
        {
            let mut taken = 1;
            if first.step.groups.len() == 1 {
                first.check(state)?;
                first
                    .outcomes
                    .iter()
                    .try_for_each(|outcome| self.take(first.step, &[outcome], state, out))?;
                has_choice |= self.end_command(first.step, out);
            } else {
                taken = rest.partition_point(|index| rule(index).place.0 == first.place.0);
                let groups = rest[..taken].chunk_by(|a, b| rule(a).place == rule(b).place);
                if groups.clone().count() == first.step.groups.len() {
                    has_choice |=
                        self.combine(first.step, &groups.collect::<Vec<_>>(), state, out)?;
                }
            }
            rest = &rest[taken..];
        }
        out.end_choice();
        out.scratch.indices = enabled;
        Ok(!has_choice || self.instance.kind == Kind::Mdp)
    }
}

impl ProgramGenerator<'_> {
    /// Rates add up, and a DTMC mixes its commands; any other command is a choice of its own.
    #[inline]
    fn end_command(&self, step: &SynchronisedStep, out: &mut Successors) -> bool {
        !step.is_timed && self.instance.kind != Kind::Dtmc && out.end_choice()
    }

    /// Takes every combination of one enabled rule from each group. Tells whether that made a
    /// choice.
    fn combine(
        &self,
        step: &SynchronisedStep,
        groups: &[&[u32]],
        state: &[u64],
        out: &mut Successors,
    ) -> Result<bool, GeneratorError> {
        groups
            .iter()
            .copied()
            .flatten()
            .try_for_each(|&index| self.rules[index as usize].check(state))?;
        let mut picks = vec![0; groups.len()];
        let mut branches = vec![0; groups.len()];
        let mut outcomes = Vec::new();
        let mut has_choice = false;
        loop {
            let rule = |group: usize| &self.rules[groups[group][picks[group]] as usize];
            loop {
                outcomes.clear();
                outcomes.extend(
                    branches
                        .iter()
                        .enumerate()
                        .map(|(group, &branch)| &rule(group).outcomes[branch]),
                );
                self.take(step, &outcomes, state, out)?;
                out.check_size()?;
                if !advance(&mut branches, |group| rule(group).outcomes.len()) {
                    break;
                }
            }
            has_choice |= self.end_command(step, out);
            if !advance(&mut picks, |group| groups[group].len()) {
                return Ok(has_choice);
            }
        }
    }

    /// Adds the branch on which all these outcomes happen.
    #[inline(always)]
    fn take(
        &self,
        step: &SynchronisedStep,
        outcomes: &[&CompiledOutcome<'_>],
        state: &[u64],
        out: &mut Successors,
    ) -> Result<(), GeneratorError> {
        let Some(mut weight) = outcomes[0].weight(state)? else {
            return Ok(());
        };
        for outcome in &outcomes[1..] {
            let Some(factor) = outcome.weight(state)? else {
                return Ok(());
            };
            weight = weight.times(factor);
        }
        for (slot, amount) in outcomes.iter().flat_map(|outcome| &outcome.payments) {
            amount
                .evaluate(state)?
                .inspect(|&amount| out.pay(*slot, weight.times(amount)));
        }

        let mut spare = step
            .needs_care
            .then(|| std::mem::take(&mut out.scratch.words));
        let target = out.branch(state, weight, step.action);
        if let Some(spare) = &mut spare {
            write_by_level(outcomes, target, spare)?;
        } else {
            for outcome in outcomes {
                outcome
                    .patches
                    .iter()
                    .for_each(|&(word, clear, set)| target[word] = target[word] & !clear | set);
                outcome
                    .writes
                    .iter()
                    .try_for_each(|write| write.apply(state, target).map(drop))?;
            }
        }

        for field in self
            .instance
            .transient
            .iter()
            .map(|&variable| self.layout.fields[variable])
        {
            target[field.word] =
                target[field.word] & !field.bits() | state[field.word] & field.bits();
        }

        if let Some(spare) = spare {
            out.scratch.words = spare;
        }
        Ok(())
    }
}

fn write_by_level(
    outcomes: &[&CompiledOutcome<'_>],
    target: &mut [u64],
    spare: &mut Vec<u64>,
) -> Result<(), GeneratorError> {
    let writes = || outcomes.iter().flat_map(|outcome| &outcome.writes);
    let mut level = writes().map(Store::level).min();
    while let Some(current) = level {
        spare.clear();
        spare.extend_from_slice(target);
        spare.resize(2 * target.len(), 0);
        let (before, written) = spare.split_at_mut(target.len());
        writes()
            .filter(|write| write.level() == current)
            .try_for_each(|write| write.apply_once(before, target, written))?;
        level = writes()
            .map(Store::level)
            .filter(|&level| level > current)
            .min();
    }
    Ok(())
}

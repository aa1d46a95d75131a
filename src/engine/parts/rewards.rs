//! The mean of a reward on several parts. A sum is asked of each part in turn, and only what mixes
//! parts needs their joint distribution.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{
    conditions::moments,
    delegated::Chance,
    inquiry::{Inquiry, Wanted},
};
use crate::{
    automaton::Optimum,
    expr::{Node, Op, Term, Value},
    numeric::{Ball, Bounds},
    query::{Impulses, Objective, RewardSpec, Window},
    structure::{Atoms, Cases, Top},
};

/// A reward for each unit of time, as a sum of terms that are never negative.
#[derive(Default)]
struct Summands {
    constant: Option<Value>,
    /// By part, in its variables.
    local: BTreeMap<usize, Term>,
    /// In the slots.
    mixed: Vec<Term>,
}

impl Inquiry<'_> {
    /// The `objective` is linear in its `rewards`. Each part can make its own choices for its share.
    pub(super) fn of_reward(
        &self,
        objective: &Objective,
        rewards: &RewardSpec,
        wanted: Wanted<'_>,
    ) -> Option<Vec<Bounds>> {
        let in_slots = rewards
            .per_time
            .as_ref()
            .map(|term| self.split.decomposition.in_slots(term))
            .transpose()
            .ok()?;
        let as_summands = in_slots
            .as_ref()
            .map_or(Some(Summands::default()), |term| self.summands(term));
        let by_summands = as_summands
            .and_then(|summands| self.of_summands(objective, summands, rewards.impulses, wanted));
        by_summands.or_else(|| {
            let whole = Summands {
                mixed: vec![in_slots?],
                ..Summands::default()
            };
            self.of_summands(objective, whole, rewards.impulses, wanted)
        })
    }

    fn of_summands(
        &self,
        objective: &Objective,
        summands: Summands,
        impulses: Option<Impulses>,
        wanted: Wanted<'_>,
    ) -> Option<Vec<Bounds>> {
        let mut totals = self.of_mixed(objective, &summands.mixed, wanted)?;
        let constant = summands
            .constant
            .map_or(Bounds::ZERO, |value| value.ball().into());
        for (total, moment) in totals.iter_mut().zip(moments(wanted, time_of(objective))) {
            let duration = moment
                .time()
                .filter(|_| matches!(objective, Objective::CumulativeReward(..)));
            *total = total.plus(constant.times(duration.map_or(Bounds::ONE, Bounds::from)));
        }

        let of_part = |part: usize| {
            let rewards = RewardSpec {
                per_time: summands.local.get(&part).cloned(),
                impulses: self.impulses_of(part, impulses),
            };
            (rewards.per_time.is_some() || rewards.impulses.is_some()).then(|| {
                let own = match objective {
                    Objective::InstantaneousReward(_, time) => {
                        Objective::InstantaneousReward(rewards, *time)
                    }
                    Objective::CumulativeReward(_, time) => {
                        Objective::CumulativeReward(rewards, *time)
                    }
                    _ => Objective::LongRunReward(rewards),
                };
                self.ask(part, own, wanted)
            })
        };
        let shares: Vec<Vec<Bounds>> = (0..self.split.models.len())
            .into_par_iter()
            .filter_map(of_part)
            .collect();
        for share in shares {
            totals
                .iter_mut()
                .zip(share)
                .for_each(|(total, own)| *total = total.plus(own));
        }
        Some(totals)
    }

    fn impulses_of(&self, part: usize, impulses: Option<Impulses>) -> Option<Impulses> {
        match impulses? {
            Impulses::Structure(structure) => {
                impulses.filter(|_| self.split.earns(part, &[structure], &[]))
            }
            Impulses::Firings(action) => self.split.models[part]
                .renaming
                .action(action)
                .ok()
                .map(Impulses::Firings),
            Impulses::Steps => impulses,
        }
    }

    /// `None` if some summand is negative, even with the least of each part set aside.
    fn summands(&self, in_slots: &Term) -> Option<Summands> {
        let decomposition = &self.split.decomposition;
        let mut summands = Summands::default();
        let mut constants = Vec::new();
        let mut by_part = BTreeMap::<usize, Vec<Term>>::new();
        let mut open = vec![in_slots.clone()];
        while let Some(term) = open.pop() {
            if term.value().is_some() {
                constants.push(term);
            } else if let Some(part) = decomposition.only_part(&term) {
                by_part
                    .entry(part)
                    .or_default()
                    .push(decomposition.in_part(&term).ok()?);
            } else if let Some(terms) = multiplied_out(&term) {
                open.extend(terms);
            } else {
                summands.mixed.push(term);
            }
        }

        for (part, terms) in by_part {
            let term = Term::derived(Op::Add, terms).ok()?;
            let least = Term::constant(self.least(part, &term)?);
            let above = Term::derived(
                Op::Add,
                [term, Term::derived(Op::Neg, [least.clone()]).ok()?],
            )
            .ok()?;
            summands.local.insert(part, above);
            constants.push(least);
        }
        summands.constant = Some(
            Term::derived(Op::Add, constants)
                .ok()?
                .value()
                .filter(|value| is_not_negative(value))?
                .clone(),
        );
        Some(summands)
    }

    /// An exact number that a term on one part never falls below.
    fn least(&self, part: usize, term: &Term) -> Option<Value> {
        let model = &self.split.models[part];
        let Some(space) = &model.space else {
            return term
                .is_never_negative(&model.system.variables)
                .then_some(Value::Int(0));
        };
        let value = |state: usize| term.evaluate(&|variable| space.value(state, variable)).ok();
        let values: Vec<Value> = (0..space.automaton.states())
            .map(value)
            .collect::<Option<_>>()?;
        match Value::apply(Op::Min, &values).ok()? {
            least if values.iter().all(|value| value.as_ratio().is_some()) => Some(least),
            least => is_not_negative(&least).then_some(Value::Int(0)),
        }
    }

    /// The sum of `terms` is a multiple of the chance of a condition that is picked at random: that
    /// one of them has one of its values, in proportion to that value.
    fn of_mixed(
        &self,
        objective: &Objective,
        terms: &[Term],
        wanted: Wanted<'_>,
    ) -> Option<Vec<Bounds>> {
        let mut atoms = Atoms::new(&self.split.decomposition);
        let shapes: Vec<_> = terms
            .iter()
            .map(|term| atoms.shape(term))
            .collect::<Option<_>>()?;
        let classified = self.classify(atoms)?;
        let mut cases = Cases::new(&classified.valuations, self.job.budget);
        let mut roots = Vec::new();
        for shape in &shapes {
            for (value, function) in cases.of(shape)? {
                let value = value.filter(is_not_negative)?.ball();
                roots.extend((value != Ball::ZERO).then(|| (function, Bounds::from(value))));
            }
        }
        if roots.is_empty() {
            return Some(vec![Bounds::ZERO; wanted.count()]);
        }

        let total = roots
            .iter()
            .map(|root| root.1)
            .fold(Bounds::ZERO, Bounds::plus);
        roots
            .iter_mut()
            .for_each(|root| root.1 = root.1.over(total));
        let copies = cases.copies();
        let top = (Top::mixture(cases.builder, roots, copies), classified);
        let time = time_of(objective);
        let chance = time.map_or(Chance::LongRun, |time| Chance::At(Window::at(time)));
        let modules = self.modules(top, chance, wanted)?;
        let moments = moments(wanted, time);
        let precision = 0.9 * wanted.precision;
        let means = match objective {
            Objective::CumulativeReward(..) => modules.downtime(
                &Vec::from_iter(moments.iter().filter_map(|own| own.time())),
                precision,
            )?,
            _ => modules.refined(&moments, true, Optimum::Max, precision),
        };
        Some(means.into_iter().map(|mean| mean.times(total)).collect())
    }
}

fn time_of(objective: &Objective) -> Option<Ball> {
    match objective {
        Objective::InstantaneousReward(_, time) | Objective::CumulativeReward(_, time) => {
            Some(*time)
        }
        _ => None,
    }
}

fn is_not_negative(value: &Value) -> bool {
    value.ball().sign().is_some_and(|sign| sign.is_ge())
}

/// The summands of a sum, or of a constant multiple of one.
fn multiplied_out(term: &Term) -> Option<Vec<Term>> {
    let Node::Apply(op, operands, _) = term.node() else {
        return None;
    };
    if *op == Op::Add {
        return Some(operands.clone());
    }
    let is_multiple = matches!(op, Op::Neg | Op::Mul | Op::Div)
        && operands[1..].iter().all(|own| own.value().is_some());
    let scaled = |summand: Term| {
        Term::derived(
            *op,
            [summand].into_iter().chain(operands[1..].iter().cloned()),
        )
        .ok()
    };
    is_multiple
        .then(|| multiplied_out(&operands[0]))??
        .into_iter()
        .map(scaled)
        .collect()
}

//! Checks that no part is affected by what the others add to a counter.
//!
//! Each part has been explored with a copy of the counter to which only it adds. Suppose that in all
//! those states it would do the same for any sum of the others' shares. Then by induction on the
//! steps it never leaves them, and it behaves within the model as it does alone.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    decomposition::{Decomposition, Part},
    independence::PartModel,
    skeleton::Skeleton,
};
use crate::{
    explore::{StateSpace, SymbolicCommand},
    expr::{Term, Value},
};

/// The values to try, in terms that do more than compare a counter with a number.
const MOST_EVALUATIONS: i128 = 4_000_000;

/// The least and the most that is added to a counter.
type Shares = [i128; 2];

/// The counters through which a part may learn of the others.
pub(super) fn telling_counters(
    skeleton: &Skeleton,
    decomposition: &Decomposition,
    models: &[PartModel],
) -> BTreeSet<usize> {
    let mut telling = BTreeSet::new();
    let mut totals = BTreeMap::<usize, Shares>::new();
    let mut explored = Vec::new();
    for (part, model) in decomposition.parts.iter().zip(models) {
        let Some(space) = &model.space else {
            telling.extend(part.counters().map(|own| own.1));
            continue;
        };
        let own = shares(skeleton, part, space);
        for (&counter, own) in &own {
            let total = totals.entry(counter).or_default();
            *total = [total[0] + own[0], total[1] + own[1]];
        }
        explored.extend((!own.is_empty()).then_some((part, space, own)));
    }

    for (&counter, total) in &totals {
        let variable = &skeleton.variables[counter];
        let fits = |share: &i128| {
            i64::try_from(share + i128::from(variable.start))
                .is_ok_and(|value| variable.allows(value))
        };
        telling.extend((!total.iter().all(fits)).then_some(counter));
    }

    let mut evaluations = 0;
    for (part, space, own) in explored {
        let others = own
            .iter()
            .map(|(&counter, own)| (counter, [0, 1].map(|end| totals[&counter][end] - own[end])));
        let others = others.collect();
        for state in 0..space.automaton.states() {
            if own.keys().all(|counter| telling.contains(counter)) {
                break;
            }
            let mut probe = Probe {
                part,
                space,
                state,
                others: &others,
                evaluations: &mut evaluations,
                telling: &mut telling,
            };
            part.commands
                .iter()
                .for_each(|&command| probe.check(&skeleton.commands[command]));
        }
    }
    telling
}

fn shares(skeleton: &Skeleton, part: &Part, space: &StateSpace) -> BTreeMap<usize, Shares> {
    let of_counter = |(position, counter): (usize, usize)| {
        let start = i128::from(skeleton.variables[counter].start);
        let shares = (0..space.automaton.states())
            .map(|state| i128::from(space.value(state, position)) - start);
        (
            counter,
            shares.fold([0, 0], |[least, most], share| {
                [share.min(least), share.max(most)]
            }),
        )
    };
    part.counters().map(of_counter).collect()
}

/// One state of one part.
struct Probe<'a> {
    part: &'a Part,
    space: &'a StateSpace,
    state: usize,
    /// For each of the part's counters, what the other parts may have added.
    others: &'a BTreeMap<usize, Shares>,
    evaluations: &'a mut i128,
    telling: &'a mut BTreeSet<usize>,
}

impl Probe<'_> {
    fn read(&self, variable: usize) -> i64 {
        self.part
            .position(variable)
            .map_or(0, |position| self.space.value(self.state, position))
    }

    fn is_counter(&self, variable: usize) -> bool {
        self.others.contains_key(&variable)
    }

    fn is_false(&self, condition: &Term) -> bool {
        condition
            .evaluate(&|variable| self.read(variable))
            .is_ok_and(|holds| !holds.is_true())
    }

    fn check(&mut self, command: &SymbolicCommand) {
        let conjuncts = command.guard.conjuncts();
        if conjuncts
            .iter()
            .any(|own| self.is_false(own) && self.tellers(own).is_empty())
        {
            return;
        }
        let updates = command.updates.iter().filter(|own| !self.is_counter(own.0));
        let mut terms: Vec<&Term> = updates.map(|own| &own.1).collect();
        terms.extend(conjuncts.iter().chain([&command.weight]));
        terms.extend(command.payments.iter().map(|own| &own.1));
        terms.extend(command.mistakes.iter().map(|own| &own.0));
        for term in terms {
            let tellers = self.tellers(term);
            self.telling.extend(tellers);
        }
    }

    /// The counters that a term reads, unless its value is the same whatever the others have added.
    fn tellers(&mut self, term: &Term) -> BTreeSet<usize> {
        let mut counters = BTreeSet::new();
        term.for_each_variable(&mut |variable| {
            counters.extend(self.is_counter(variable).then_some(variable))
        });
        if counters.len() == 1
            && counters
                .first()
                .is_some_and(|&counter| self.is_steady(term, counter))
        {
            counters.clear();
        }
        counters
    }

    fn is_steady(&mut self, term: &Term, counter: usize) -> bool {
        let [least, most] =
            self.others[&counter].map(|share| share + i128::from(self.read(counter)));
        if let Some((_, lower, upper)) = term.as_range() {
            let (lower, upper) = (i128::from(lower), i128::from(upper));
            return lower <= least && most <= upper || most < lower || upper < least;
        }
        if self.telling.contains(&counter) || *self.evaluations + (most - least) > MOST_EVALUATIONS
        {
            return false;
        }
        *self.evaluations += most - least;
        let at = |count: i128| {
            let value = term.evaluate(&|variable| {
                if variable == counter {
                    count as i64
                } else {
                    self.read(variable)
                }
            });
            value.ok().as_ref().and_then(Value::as_ratio)
        };
        let first = at(least);
        first.is_some() && (least + 1..=most).all(|count| at(count) == first)
    }
}

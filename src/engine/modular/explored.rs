//! A module whose automaton is at hand.

use std::collections::BTreeMap;

use super::modules::rest;
use crate::{
    analysis::{self, Horizon, Phase, Task, indicator},
    automaton::{Automaton, BitSet, Optimum, Reward, SccFinder, complement},
    budget::Budget,
    engine::explicit::outage_frequency,
    numeric::{ANY_ROUNDING, Ball, Bounds, roundings},
    query::Moment,
    structure::{Flows, JointDistribution},
};

/// What one pass over the modules is to find.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Aim {
    /// The value of the top whose probability is wanted, and its optimum.
    pub has_failed: bool,
    pub optimum: Optimum,
    /// That of each module.
    pub precision: f64,
}

pub(in crate::engine) struct ExploredModule {
    pub automaton: Automaton,
    /// The states in which the outputs have each valuation that occurs.
    pub valuations: BTreeMap<u32, BitSet>,
    /// It has one output, and the top rises with that. Only then may it have choices.
    pub is_monotone: bool,
    /// It had choices, even if they made no difference and are gone.
    pub had_choice: bool,
    /// Its one output stays failed once it has failed.
    pub is_absorbing: bool,
    /// If it depends on a common trigger: the states before that has failed.
    pub untriggered: Option<BitSet>,
}

impl ExploredModule {
    /// A module with any number of outputs, and no trigger.
    pub fn new(automaton: Automaton, valuation: impl Fn(usize) -> u32) -> Self {
        let states = automaton.states();
        let mut valuations = BTreeMap::new();
        for state in 0..states {
            valuations
                .entry(valuation(state))
                .or_insert_with(|| BitSet::with_capacity(states))
                .insert(state);
        }
        Self {
            had_choice: automaton.has_choice(),
            automaton,
            valuations,
            is_monotone: false,
            is_absorbing: false,
            untriggered: None,
        }
    }

    /// The states in which no output has failed.
    pub fn unfailed(&self) -> BitSet {
        self.valuations
            .get(&0)
            .cloned()
            .unwrap_or_else(|| self.no_states())
    }

    pub(super) fn no_states(&self) -> BitSet {
        BitSet::with_capacity(self.automaton.states())
    }

    /// The exit rate of each timed state, roughly.
    pub fn exit_rates(&self) -> impl Iterator<Item = (usize, f64)> {
        let automaton = &self.automaton;
        automaton.timed.ones().map(|state| {
            (
                state,
                automaton.total_weight(automaton.choices(state).start),
            )
        })
    }

    /// At least every exit rate.
    pub(super) fn greatest_rate(&self) -> f64 {
        ANY_ROUNDING * self.exit_rates().map(|own| own.1).fold(0.0, f64::max)
    }

    /// Whether all runs end up among the same states.
    pub(super) fn is_ergodic(&self) -> bool {
        let graph = self.automaton.graph();
        let components = SccFinder::new(graph.states())
            .decompose(0..graph.states(), |state| graph.successors_of(state));
        components
            .iter()
            .filter(|members| graph.is_closed(members))
            .count()
            == 1
    }

    pub(super) fn task<'a>(&'a self, aim: Aim, wanted: &'a BitSet, budget: &'a Budget) -> Task<'a> {
        Task {
            automaton: &self.automaton,
            optimum: aim.optimum,
            precision: aim.precision,
            wanted,
            budget,
            policy: None,
        }
    }

    /// For each moment, the chance of being in `states` then, from each wanted state in turn.
    pub(super) fn chances(
        &self,
        task: Task<'_>,
        states: &BitSet,
        moments: &[Moment],
        aim: Aim,
    ) -> Vec<Vec<Bounds>> {
        let none = self.no_states();
        let failed = self
            .valuations
            .get(&1)
            .filter(|_| self.is_absorbing)
            .unwrap_or(&none);
        let open = &complement(failed);
        let target_states = &(states & failed);

        let times: Vec<Ball> = moments.iter().filter_map(|moment| moment.time()).collect();
        if let Some(&duration) = times.last() {
            let phases = vec![Phase {
                duration,
                open,
                target_states,
                reward: None,
            }];
            let horizon = Horizon {
                phases,
                terminal_values: indicator(states),
                is_zeno_target: false,
                ceiling: 1.0,
            };
            return analysis::curve(task, &horizon, &times);
        }
        let values = match self.is_absorbing {
            true => analysis::reach(task, open, target_states, !aim.has_failed),
            false => analysis::long_run(task, &Reward::time_in(states), 1.0),
        };
        vec![task.wanted.ones().map(|state| values[state]).collect()]
    }

    /// The distribution at each moment, enclosed for every start among the `wanted` states.
    ///
    /// Of a monotone module only the valuation that is aimed at is precise. It is the one that the
    /// top's relative error depends on.
    pub(super) fn distributions(
        &self,
        wanted: &BitSet,
        moments: &[Moment],
        aim: Aim,
        budget: &Budget,
    ) -> Vec<JointDistribution> {
        let task = self.task(aim, wanted, budget);
        let chances = |states: &BitSet| {
            let hull = |row: Vec<Bounds>| {
                row.into_iter()
                    .reduce(Bounds::hull)
                    .unwrap_or(Bounds::PROBABILITY)
            };
            self.chances(task, states, moments, aim)
                .into_iter()
                .map(hull)
        };
        if self.is_monotone {
            return match self.valuations.get(&u32::from(aim.has_failed)) {
                Some(states) => chances(states)
                    .map(|chance| one_sided(aim, chance))
                    .collect(),
                None => vec![one_sided(aim, Bounds::ZERO); moments.len()],
            };
        }

        let mut distributions = vec![Vec::new(); moments.len()];
        for (&valuation, states) in &self.valuations {
            for (distribution, chance) in distributions.iter_mut().zip(chances(states)) {
                distribution.push((valuation, chance));
            }
        }
        distributions
    }

    /// In the long run. `None` if it has choices, or could pass through a valuation in no time on
    /// its way between two others.
    pub(super) fn flows(&self, aim: Aim, budget: &Budget) -> Option<Flows> {
        let automaton = &self.automaton;
        let initial = automaton.set_of(|state| state == 0);
        let task = self.task(aim, &initial, budget);
        if self.is_absorbing {
            return Some(Vec::new());
        } else if automaton.has_choice() || self.valuations.len() > 2 && !automaton.timed.is_full()
        {
            return None;
        }

        let mut flows = Vec::new();
        for (&from, sources) in &self.valuations {
            for (&to, targets) in self.valuations.iter().filter(|own| *own.0 != from) {
                let flow = match automaton.timed.is_full() {
                    true => self
                        .steps_between(sources, targets)
                        .map_or(Bounds::ZERO, |steps| {
                            analysis::long_run(task, &steps, f64::INFINITY)[0]
                        }),
                    false => outage_frequency(task, targets)[0],
                };
                flows.extend((flow != Bounds::ZERO).then_some(([from, to], flow)));
            }
        }
        Some(flows)
    }

    /// One for each such step, if there is any. Every state must have one choice.
    fn steps_between(&self, sources: &BitSet, targets: &BitSet) -> Option<Reward> {
        let automaton = &self.automaton;
        let mut per_choice = vec![0.0; automaton.states()];
        for state in sources.ones() {
            let entering = automaton
                .branches(state)
                .filter(|branch| targets.contains(branch.0));
            per_choice[state] = entering.fold(0.0, |sum, branch| sum + branch.1);
        }
        let error = automaton.error + roundings(automaton.graph().longest_row());
        per_choice.iter().any(|&rate| rate > 0.0).then(|| Reward {
            per_time: Vec::new(),
            per_choice,
            error,
        })
    }
}

/// The distribution of one output, from the chance of the value that is aimed at.
pub(in crate::engine) fn one_sided(aim: Aim, chance: Bounds) -> JointDistribution {
    vec![
        (u32::from(aim.has_failed), chance),
        (u32::from(!aim.has_failed), rest(chance)),
    ]
}

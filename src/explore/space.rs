//! An automaton together with the meaning of its states.

use std::sync::OnceLock;

use super::{Replay, System, Weight};
use crate::{
    automaton::{Automaton, BitSet, NONE, Reward, set_of},
    diagnostic::{Error, Result, Span},
    expr::{BoolCode, Layout, RealCode, Term},
    numeric::{Ball, roundings},
    reduce::{self, InitialPartition, Quotient},
};

pub(crate) struct StateSpace {
    pub automaton: Automaton,
    pub layout: Layout,
    pub(super) states: Vec<u64>,
    /// The states whose successors were not explored.
    pub(super) stopped: BitSet,
    /// For each choice its action, if they were asked for.
    pub(super) actions: Vec<u32>,
    /// For each slot of the request, what each choice pays.
    pub(super) payments: Vec<Vec<f64>>,
    pub(super) payment_error: f64,
    /// Whether a reduction took away a choice that made no difference.
    pub(super) hides_choice: bool,
    /// For each action, the choices that fire it, with their weights. Made when first needed.
    pub(super) firings: OnceLock<Vec<Vec<(u32, f64)>>>,
}

impl StateSpace {
    pub fn state(&self, state: usize) -> &[u64] {
        &self.states[state * self.layout.words..][..self.layout.words]
    }

    pub fn value(&self, state: usize, variable: usize) -> i64 {
        self.layout.fields[variable].read(self.state(state))
    }

    pub fn describe(&self, system: &System, state: usize) -> String {
        system.describe(&self.layout, self.state(state))
    }

    /// The name of the one action behind a choice, if there is one and actions were kept.
    pub fn action<'s>(&self, system: &'s System, choice: usize) -> Option<&'s str> {
        self.actions
            .get(choice)
            .filter(|&&action| action != NONE)
            .map(|&action| &*system.actions[action as usize])
    }

    /// The name of an action that leads from one state to another, found by generating the step
    /// again.
    pub fn action_between<'s>(
        &self,
        system: &'s System,
        from: usize,
        to: usize,
    ) -> Option<&'s str> {
        let mut replay = Replay::new(system, &self.layout);
        let mut steps = replay.steps(self.state(from))?;
        Some(
            &system.actions[steps
                .find(|step| step.target == self.state(to) && step.action != NONE)?
                .action as usize],
        )
    }

    /// The part that the `kept` choices reach.
    pub fn restricted(&self, kept: &BitSet) -> Self {
        let automaton = &self.automaton;
        let graph = self.automaton.graph();
        let choices = |state: u32| {
            graph
                .choices(state as usize)
                .filter(|&choice| kept.contains(choice))
        };
        let mut order = (0..automaton.initial as u32).collect::<Vec<_>>();
        let mut next = 0;
        let mut seen = automaton.set_of(|state| state < automaton.initial);
        while let Some(&state) = order.get(next) {
            order.extend(
                choices(state)
                    .flat_map(|choice| graph.targets(choice))
                    .filter(|&&target| !seen.put(target as usize)),
            );
            next += 1;
        }

        let all_choices = || order.iter().flat_map(|&state| choices(state));
        Self {
            automaton: automaton.restricted(&order, kept),
            layout: self.layout.clone(),
            states: order
                .iter()
                .flat_map(|&state| self.state(state as usize))
                .copied()
                .collect(),
            stopped: set_of(order.len(), |state| {
                self.stopped.contains(order[state] as usize)
            }),
            actions: all_choices()
                .filter_map(|choice| self.actions.get(choice).copied())
                .collect(),
            payments: self
                .payments
                .iter()
                .map(|paid| all_choices().map(|choice| paid[choice]).collect())
                .collect(),
            payment_error: self.payment_error,
            firings: OnceLock::new(),
            hides_choice: false,
        }
    }

    /// Whether the model has a choice, even if the automaton has lost it.
    pub fn has_choice(&self) -> bool {
        self.hides_choice || self.automaton.has_choice()
    }

    /// What minimising must keep in any case: the payments, and which states were left unexplored.
    pub fn marks(&self) -> InitialPartition {
        let mut marks = InitialPartition {
            payments: self.payments.clone(),
            ..InitialPartition::new(self.automaton.states())
        };
        reduce::split(&mut marks.waiting, |state| self.stopped.contains(state));
        marks
    }

    /// The space of `quotient`, which keeps no names of actions.
    pub fn merged(&self, quotient: Quotient) -> Self {
        let Quotient {
            mut automaton,
            states,
            choices,
            payment_error,
            largest_class,
        } = quotient;
        let of_choices = |paid: &Vec<f64>| {
            choices
                .iter()
                .map(|&choice| paid[choice as usize])
                .collect()
        };

        // The true weights of merged states may differ within their error. The effect of that grows
        // with the number of states in the model, which the analyses would count in the quotient.
        let payment_error = self.payment_error + payment_error + 2.0 * automaton.error;
        automaton.error *= largest_class.min(self.automaton.states()) as f64;
        Self {
            automaton,
            layout: self.layout.clone(),
            states: states
                .iter()
                .flat_map(|&state| self.state(state as usize))
                .copied()
                .collect(),
            stopped: set_of(states.len(), |state| {
                self.stopped.contains(states[state] as usize)
            }),
            actions: Vec::new(),
            payments: self.payments.iter().map(of_choices).collect(),
            payment_error,
            firings: OnceLock::new(),
            hides_choice: self.has_choice(),
        }
    }

    pub fn deadlocks(&self) -> BitSet {
        self.automaton
            .set_of(|state| self.automaton.is_terminal(state) && !self.stopped.contains(state))
    }

    fn located(&self, system: &System, state: usize, error: Error) -> Error {
        error.hint(format!(
            "this happens in the state {}",
            self.describe(system, state)
        ))
    }

    pub fn satisfying(&self, system: &System, condition: &Term) -> Result<BitSet> {
        let code = BoolCode::new(condition, &self.layout);
        let mut set = BitSet::with_capacity(self.automaton.states());
        for (number, state) in self.states.chunks_exact(self.layout.words).enumerate() {
            set.set(
                number,
                code.evaluate(state)
                    .map_err(|error| self.located(system, number, error))?,
            );
        }
        Ok(set)
    }

    /// Maps the value of `term` in each state through `convert`.
    pub fn values<T>(
        &self,
        system: &System,
        term: &Term,
        mut convert: impl FnMut(Ball) -> Result<T>,
    ) -> Result<Vec<T>> {
        let code = RealCode::new(term, &self.layout);
        let mut values = Vec::with_capacity(self.automaton.states());
        for (number, state) in self.states.chunks_exact(self.layout.words).enumerate() {
            let value = code.evaluate(state).and_then(&mut convert);
            values.push(value.map_err(|error| self.located(system, number, error))?);
        }
        Ok(values)
    }

    /// Whether some state's successors were left out.
    pub fn is_cut_off(&self) -> bool {
        !self.stopped.is_clear()
    }

    /// One for each firing of an action that was not counted while exploring. The space must be
    /// unreduced.
    pub fn firings_of(&self, system: &System, action: u32) -> Reward {
        self.counted(&self.firings.get_or_init(|| self.replay_firings(system))[action as usize])
    }

    /// The same for the firings of all actions.
    pub fn all_firings(&self, system: &System) -> Reward {
        let mut firings = self
            .firings
            .get_or_init(|| self.replay_firings(system))
            .concat();
        firings.sort_by_key(|firing| firing.0);
        self.counted(&firings)
    }

    /// `firings` are sorted by their choices.
    fn counted(&self, firings: &[(u32, f64)]) -> Reward {
        let mut per_choice = vec![0.0; self.automaton.choice_count()];
        firings
            .iter()
            .for_each(|&(choice, weight)| per_choice[choice as usize] += weight);
        let longest_sum = firings
            .chunk_by(|a, b| a.0 == b.0)
            .map(<[_]>::len)
            .max()
            .unwrap_or(1);
        Reward {
            per_time: Vec::new(),
            per_choice,
            error: self.automaton.error + roundings(longest_sum - 1),
        }
    }

    fn replay_firings(&self, system: &System) -> Vec<Vec<(u32, f64)>> {
        let mut firings = vec![Vec::new(); system.actions.len()];
        let mut replay = Replay::new(system, &self.layout);
        for state in self.stopped.zeroes() {
            let first_choice = self.automaton.choices(state).start;
            for step in replay
                .steps(self.state(state))
                .into_iter()
                .flatten()
                .filter(|step| step.action != NONE)
            {
                firings[step.action as usize]
                    .push(((first_choice + step.choice) as u32, step.weight));
            }
        }
        firings
    }

    /// The reward that earns `per_time` in states and what `slot` holds on transitions.
    pub fn reward(
        &self,
        system: &System,
        per_time: Option<&Term>,
        slot: Option<usize>,
        span: &Span,
    ) -> Result<Reward> {
        let mut reward = Reward::default();
        if let Some(slot) = slot {
            reward.per_choice = self.payments[slot].clone();
            reward.error = self.payment_error;
        }
        if let Some(term) = per_time {
            reward.per_time = self.values(system, term, |number| {
                let Some(weight) = Weight::new(number, "reward", span)? else {
                    return Ok(0.0);
                };
                reward.error = reward.error.max(weight.error);
                Ok(weight.value)
            })?;
        }
        Ok(reward)
    }
}

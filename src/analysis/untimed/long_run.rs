//! Long-run averages (Guck et al. 2013, Theorem 4): the best gain within each maximal end
//! component, then the best way to end up in one.

use std::cell::{Cell, RefCell};

use super::{
    Region,
    nodes::{number_nodes, only_step},
    total::{self, Problem},
};
use crate::{
    analysis::{
        Task,
        certify::{Certified, Criterion, Equations},
        search,
    },
    automaton::{BitSet, EndComponents, NONE, Optimum, Policies, Predecessors, Reward},
    numeric::{Bounds, roundings},
};

/// The long-run reward per unit of time. `ceiling` is 1 for a share of time, else infinite.
///
/// The automaton must have no Zeno component.
pub(crate) fn long_run(task: Task<'_>, reward: &Reward, ceiling: f64) -> Vec<Bounds> {
    average(
        task,
        reward,
        &|state, choice| task.automaton.duration(state, choice),
        ceiling,
        &Cell::default(),
    )
}

/// The long-run reward for each event. `events` gives each choice's weight of the branches that
/// count, and no policy may be able to avoid them for ever.
pub(crate) fn long_run_ratio(task: Task<'_>, reward: &Reward, events: &[f64]) -> Vec<Bounds> {
    long_run_with_span(task, reward, events).0
}

/// The same, with at least the span of every bias that proved a bound.
pub(in crate::analysis) fn long_run_with_span(
    task: Task<'_>,
    reward: &Reward,
    events: &[f64],
) -> (Vec<Bounds>, f64) {
    let span = Cell::default();
    let values = average(
        task,
        reward,
        &|_, choice| events[choice],
        f64::INFINITY,
        &span,
    );
    (values, span.get())
}

/// What an average is taken over: the mean for a step by a state's choice, times the choice's total
/// weight.
type Duration<'a> = &'a dyn Fn(usize, usize) -> f64;

fn average(
    task: Task<'_>,
    reward: &Reward,
    duration: Duration<'_>,
    ceiling: f64,
    span: &Cell<f64>,
) -> Vec<Bounds> {
    if task.is_out_of_time() {
        return task.unknown(ceiling);
    }
    let automaton = task.automaton;
    let region = Region::new(automaton, automaton.all_states());
    let mecs = region.mecs(automaton, |_, _| true);
    if task.is_out_of_time() {
        return task.unknown(ceiling);
    }

    let average = LongRunAverage {
        task,
        reward,
        duration,
        ceiling,
        mecs: &mecs,
        span,
    };
    if !automaton.has_choice() && region.components.len() == 1 {
        // The usual case needs no memory beside that of its equations.
        let (equations, below_ceiling) = average.equations(
            region.components.get(0),
            &mut vec![NONE; automaton.states()],
            &mut Vec::new(),
        );
        drop(region);
        let gain = average.solve(equations, below_ceiling, &mut Vec::new());
        return vec![gain; automaton.states()];
    }

    let local = RefCell::new(vec![NONE; automaton.states()]);
    let gain = |members: &[u32]| average.gain(members, &mut local.borrow_mut());
    let problem = Problem {
        region: &region,
        reward: None,
        mecs: &mecs,
        ceiling,
    };
    let values = vec![Bounds::ZERO; automaton.states()];
    total::solve(
        Task {
            precision: task.precision * 0.25,
            ..task
        },
        problem,
        values,
        &gain,
    )
}

struct LongRunAverage<'a> {
    task: Task<'a>,
    reward: &'a Reward,
    duration: Duration<'a>,
    ceiling: f64,
    mecs: &'a EndComponents,
    span: &'a Cell<f64>,
}

impl LongRunAverage<'_> {
    /// The best gain within one end component.
    fn gain(&self, members: &[u32], local: &mut [u32]) -> Bounds {
        if self.task.is_out_of_time() {
            return Bounds::new(0.0, self.ceiling);
        }
        let task = self.task;
        let mut origins = Vec::new();
        let mut chosen = Vec::new();
        let (equations, below_ceiling) = self.equations(members, local, &mut origins);
        let gain = self.solve(equations, below_ceiling, &mut chosen);
        if let Some(policy) = task.policy {
            let chosen = || chosen.iter().map(|&choice| origins[choice as usize]);
            chosen().for_each(|(state, choice)| policy.set(state, choice));
            let is_inside = |choice| self.mecs.internal.contains(choice);
            policy.steer(
                task.automaton,
                members,
                chosen().map(|origin| origin.0),
                is_inside,
            );
        }
        gain
    }

    fn solve(&self, equations: Equations, below_ceiling: BitSet, chosen: &mut Vec<u32>) -> Bounds {
        let Task {
            optimum,
            precision,
            budget,
            policy,
            ..
        } = self.task;
        let gain = self
            .exact_gain(&equations, below_ceiling, chosen)
            .unwrap_or_else(|| {
                if self.task.is_out_of_time() {
                    return Bounds::NON_NEGATIVE;
                }
                let mut certified = Certified::new(&equations, optimum, policy.is_some());
                search::narrow(&mut certified, precision * 0.75, budget);
                *chosen = certified.witness().to_vec();
                self.span.set(self.span.get().max(certified.span()));
                certified.into_bounds()[0]
            });
        gain.min(Bounds::exact(self.ceiling))
    }

    /// The equations, and the choices that spend time below the ceiling. If a policy is wanted,
    /// `origins` gets the state and the choice behind each.
    fn equations(
        &self,
        members: &[u32],
        local: &mut [u32],
        origins: &mut Vec<(usize, usize)>,
    ) -> (Equations, BitSet) {
        let automaton = self.task.automaton;
        let reward = self.reward;
        let is_free = |state, choice| {
            (self.duration)(state, choice) == 0.0 && reward.of(automaton, state, choice) == 0.0
        };
        let proxy = |state| {
            only_step(automaton, state)
                .filter(|step| is_free(state, step.1))
                .map(|step| step.0)
        };
        let nodes = number_nodes(automaton, members, proxy, local);
        let mut equations = Equations::new(Criterion::Average, automaton, members);
        let mut below_ceiling = BitSet::new();
        let mut entries = Vec::new();

        for (node, state) in (0..).zip(nodes.into_iter().map(|state| state as usize)) {
            for choice in automaton
                .choices(state)
                .filter(|&c| !automaton.has_choice() || self.mecs.internal.contains(c))
            {
                let moves = automaton
                    .branches(choice)
                    .map(|(target, weight)| (local[target], weight));
                entries.extend(moves.filter(|entry| entry.0 != node));
                let duration = (self.duration)(state, choice);
                let earned = reward.of(automaton, state, choice);
                let length = automaton.branches(choice).len();
                let error = reward.error + automaton.error + roundings(length);
                below_ceiling.grow(equations.rows.len() + 1);
                below_ceiling.set(
                    equations.rows.len(),
                    self.ceiling.is_infinite() || earned < duration,
                );
                let cost = if earned == 0.0 {
                    Bounds::ZERO
                } else {
                    Bounds::around(earned, error)
                };
                equations.push_choice(&mut entries, duration, cost, length);
                origins.extend(self.task.policy.map(|_| (state, choice)));
            }
            equations.end_state();
        }

        members
            .iter()
            .for_each(|&state| local[state as usize] = NONE);
        (equations, below_ceiling)
    }

    /// The gain, if the graph shows it to be 0 or the ceiling. `chosen` gets choices that attain
    /// it.
    fn exact_gain(
        &self,
        equations: &Equations,
        below_ceiling: BitSet,
        chosen: &mut Vec<u32>,
    ) -> Option<Bounds> {
        let extremes = [
            (Optimum::Min, equations.paying_choices(), 0.0),
            (Optimum::Max, below_ceiling, self.ceiling),
        ];
        extremes.into_iter().find_map(|(end, bad_choices, value)| {
            if !bad_choices.is_clear() {
                if self.task.optimum.attaining(end) != Policies::Some || !equations.has_choice() {
                    return None;
                }
                // Every state of an end component can reach every other, so one safe state is
                // enough.
                let safe =
                    equations.avoiding(&Predecessors::new(equations.graph()), bad_choices.clone());
                if safe.is_clear() {
                    return None;
                }
                chosen.extend(
                    equations
                        .safe_choices(&safe, &bad_choices)
                        .map(|choice| choice as u32),
                );
            }
            Some(Bounds::exact(value))
        })
    }
}

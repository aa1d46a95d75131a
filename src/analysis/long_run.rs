//! Long-run averages (Guck et al. 2013, Theorem 4): the best gain within each maximal end component,
//! then the best way to end up in one.

use std::cell::RefCell;

use super::{
    Optimum, Task,
    component::{self, Equations, Objective, only_step},
    total::{self, Problem},
    unbounded::Region,
};
use crate::{
    automaton::{BitSet, EndComponents, NONE, Policies, Predecessors, Reward},
    numeric::{Bounds, UNIT},
};

/// The long-run reward per unit of time. `ceiling` is 1 for a share of time, else infinite.
///
/// The automaton must have no Zeno component.
pub(crate) fn long_run(task: Task<'_>, reward: &Reward, ceiling: f64) -> Vec<Bounds> {
    let automaton = task.automaton;
    let region = Region::new(automaton, automaton.all_states());
    let ends = region.ends(automaton, |_, _| true);
    let local = RefCell::new(vec![NONE; automaton.states()]);
    let gain = |members: &[u32]| {
        let (equations, below_ceiling) =
            equations(task, reward, ceiling, &ends, members, &mut local.borrow_mut());
        let precision = task.precision * 0.75;
        exact_gain(&equations, task.optimum, below_ceiling, ceiling)
            .unwrap_or_else(|| component::enclose(&equations, task.optimum, precision, task.budget)[0])
            .min(Bounds::exact(ceiling))
    };
    let problem = Problem { region: &region, reward: None, ends: &ends, ceiling };
    let values = vec![Bounds::ZERO; automaton.states()];
    total::solve(Task { precision: task.precision * 0.25, ..task }, problem, values, &gain)
}

/// The equations of one end component, and its choices that spend time below the ceiling.
fn equations(
    task: Task<'_>,
    reward: &Reward,
    ceiling: f64,
    ends: &EndComponents,
    members: &[u32],
    local: &mut [u32],
) -> (Equations, BitSet) {
    let automaton = task.automaton;
    let is_free =
        |state, choice| !automaton.timed.contains(state) && reward.of(automaton, state, choice) == 0.0;
    let proxy = |state| only_step(automaton, state).filter(|step| is_free(state, step.1)).map(|step| step.0);
    let nodes = component::number_nodes(automaton, members, proxy, local);
    let mut equations = Equations::new(Objective::Average, automaton, members);
    let (mut below_ceiling, mut entries) = (BitSet::new(), Vec::new());
    for (node, state) in (0..).zip(nodes.into_iter().map(|state| state as usize)) {
        for choice in
            automaton.choices(state).filter(|&c| !automaton.has_choice() || ends.internal.contains(c))
        {
            let moves = automaton.branches(choice).map(|(target, weight)| (local[target], weight));
            entries.extend(moves.filter(|entry| entry.0 != node));
            let (duration, earned) = (automaton.duration(state, choice), reward.of(automaton, state, choice));
            let length = automaton.branches(choice).len();
            let error = reward.error + automaton.error + length as f64 * UNIT;
            below_ceiling.grow(equations.rows.len() + 1);
            below_ceiling.set(equations.rows.len(), ceiling.is_infinite() || earned < duration);
            let cost = if earned == 0.0 { Bounds::ZERO } else { Bounds::around(earned, error) };
            equations.push_choice(&mut entries, duration, cost, length);
        }
        equations.end_state();
    }
    members.iter().for_each(|&state| local[state as usize] = NONE);
    (equations, below_ceiling)
}

/// The gain, if the graph shows it to be 0 or the ceiling.
fn exact_gain(
    equations: &Equations,
    optimum: Optimum,
    below_ceiling: BitSet,
    ceiling: f64,
) -> Option<Bounds> {
    [(Optimum::Min, equations.paying_choices(), 0.0), (Optimum::Max, below_ceiling, ceiling)]
        .into_iter()
        .find_map(|(end, spoilers, value)| {
            // Every state of an end component can reach every other, so one safe state is enough.
            let can_avoid = || optimum.attaining(end) == Policies::Some && equations.has_choice();
            let is_attained = spoilers.is_clear()
                || can_avoid()
                    && !equations.avoiding(&Predecessors::new(equations.graph()), spoilers).is_clear();
            is_attained.then_some(Bounds::exact(value))
        })
}

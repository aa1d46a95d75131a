//! The expected reward until a run ends, plus the value of where it ends.
//!
//! Strongly connected components are solved one at a time, each after those that it leads to. An
//! end component is collapsed to one state, with an extra choice to stay in it for good. After
//! that, every policy either ends or earns an infinite reward, so the Bellman equations have one
//! solution.

use super::{
    Region,
    nodes::{number_nodes, only_step},
};
use crate::{
    analysis::{
        Task,
        certify::{Certified, Criterion, Equations},
        search,
    },
    automaton::{BitSet, EndComponents, NONE, Optimum, Predecessors, Reward, SccFinder},
    numeric::{Bounds, roundings},
};

#[derive(Clone, Copy)]
pub(in crate::analysis) struct Problem<'a> {
    /// The states to solve. The others end a run, with their given value.
    pub region: &'a Region,
    pub reward: Option<&'a Reward>,
    /// Must hold every end component within the region, or, when minimising, at least the free
    /// ones; and then some policy must end the run from every open state. Not needed without
    /// choices.
    pub mecs: &'a EndComponents,
    /// No value exceeds this. If it is finite, there is no reward.
    pub ceiling: f64,
}

/// Fills in `values` for the open states. `stay` gives the value of staying in an end component.
pub(in crate::analysis) fn solve(
    task: Task<'_>,
    problem: Problem<'_>,
    values: Vec<Bounds>,
    stay: &dyn Fn(&[u32]) -> Bounds,
) -> Vec<Bounds> {
    let components = &problem.region.components;
    // Relative errors add up along a path, so each component gets a share by its size.
    let cyclic: usize = components
        .iter()
        .map(<[u32]>::len)
        .filter(|&size| size > 1)
        .sum();
    let share = task.precision / cyclic.max(1) as f64;
    let optimum = if task.automaton.has_choice() {
        task.optimum
    } else {
        Optimum::Max
    };

    let task = Task { optimum, ..task };
    let unsolved = problem.region.open.clone();
    let mut solver = ComponentSolver {
        task,
        problem,
        values,
        unsolved,
        stay,
        share,
        local: vec![],
        finder: None,
    };
    for members in components.iter() {
        solver.solve(members, true);
        members
            .iter()
            .for_each(|&state| solver.unsolved.remove(state as usize));
    }
    solver.values
}

struct ComponentSolver<'a> {
    task: Task<'a>,
    problem: Problem<'a>,
    values: Vec<Bounds>,
    unsolved: BitSet,
    stay: &'a dyn Fn(&[u32]) -> Bounds,
    /// The precision to aim at, for each state of a component.
    share: f64,
    /// Each state's index in the equations being built, or `NONE`.
    local: Vec<u32>,
    finder: Option<SccFinder>,
}

/// The state and the choice behind a choice of the equations. Without a choice, it is to stay in
/// the state's end component.
type ChoiceOrigin = (usize, Option<usize>);

/// What one choice earns and reaches outside its component.
struct Outflow {
    weight: f64,
    /// The reward, plus each target's value times its weight.
    value_sum: Bounds,
    /// The range of the targets' values, if there is a target and no reward.
    range: Option<Bounds>,
    error: f64,
}

impl ComponentSolver<'_> {
    fn solve(&mut self, members: &[u32], may_settle: bool) {
        let automaton = self.task.automaton;
        let first = members[0] as usize;
        let end = self
            .problem
            .mecs
            .of(first)
            .map(|end| self.problem.mecs.members.get(end));
        let is_one_node = end.map_or(1, <[u32]>::len) == members.len();
        let mut targets = members
            .iter()
            .flat_map(|&state| automaton.graph().successors_of(state as usize));
        let value = if !automaton.has_choice()
            && targets.all(|&target| self.unsolved.contains(target as usize))
        {
            (self.stay)(members)
        } else if is_one_node {
            self.solve_node(members, end)
        } else if self.task.budget.is_spent() {
            Bounds::new(0.0, self.problem.ceiling)
        } else {
            return self.solve_cycle(members, may_settle);
        };
        members
            .iter()
            .for_each(|&state| self.values[state as usize] = value);
    }

    /// The choices of `members` that do not stay within their end component.
    fn ways_out<'m>(&'m self, members: &'m [u32]) -> impl Iterator<Item = (usize, usize)> + 'm {
        let choices = |&state: &u32| {
            self.task
                .automaton
                .choices(state as usize)
                .map(move |c| (state as usize, c))
        };
        members
            .iter()
            .flat_map(choices)
            .filter(|&(_, choice)| !self.problem.mecs.internal.contains(choice))
    }

    /// Sums up the branches that leave the component.
    #[inline]
    fn outflow(&self, state: usize, choice: usize, is_inside: impl Fn(usize) -> bool) -> Outflow {
        let automaton = self.task.automaton;
        let (earned, reward_error) = self.problem.reward.map_or((0.0, 0.0), |reward| {
            (reward.of(automaton, state, choice), reward.error)
        });
        let mut weight = 0.0;
        let mut lower = earned;
        let mut upper = earned;
        let mut least = f64::INFINITY;
        let mut most = 0.0f64;

        // Tells a true infinity from an overflow.
        let mut is_infinite = false;
        for (target, share) in automaton
            .branches(choice)
            .filter(|branch| !is_inside(branch.0))
        {
            let value = self.values[target];
            weight += share;
            lower += share * value.lower;
            upper += share * value.upper;
            least = least.min(value.lower);
            most = most.max(value.upper);
            is_infinite |= value.lower == f64::INFINITY;
        }

        // One rounding for each addition, and one for a product.
        let error = automaton.error + roundings(automaton.branches(choice).len() + 1);
        let value_sum = if earned == 0.0 && most == 0.0 {
            Bounds::ZERO
        } else if is_infinite {
            Bounds::INFINITE
        } else {
            Bounds::new(lower, upper).widened(2.0 * error + reward_error)
        };
        Outflow {
            weight,
            value_sum,
            range: (earned == 0.0 && weight > 0.0).then(|| Bounds::new(least, most)),
            error,
        }
    }

    /// A single state, or a single end component, needs no equations.
    fn solve_node(&self, members: &[u32], end: Option<&[u32]>) -> Bounds {
        let is_member = |target: usize| match members {
            [only] => *only as usize == target,
            _ => members.binary_search(&(target as u32)).is_ok(),
        };
        let values = self.ways_out(members).map(|(state, choice)| {
            let out = self.outflow(state, choice, is_member);
            let value = match out.range {
                Some(range) if range.is_exact() => range,
                _ if out.weight == 0.0 || out.value_sum == Bounds::INFINITE => Bounds::INFINITE,
                _ if out.value_sum == Bounds::ZERO => Bounds::ZERO,
                range => {
                    let mean = Bounds::new(
                        out.value_sum.lower / out.weight,
                        out.value_sum.upper / out.weight,
                    );
                    mean.widened(2.0 * out.error)
                        .meet(range.unwrap_or(Bounds::NON_NEGATIVE))
                }
            };
            (value, (state, Some(choice)))
        });

        let optimum = self.task.optimum;
        // A policy is sure only of the bound on the wrong side of the optimum.
        let is_better = |a: Bounds, b: Bounds| {
            if optimum == Optimum::Max {
                a.lower > b.lower || b.upper == 0.0
            } else {
                a.upper < b.upper
            }
        };

        let options = values.chain(end.map(|end| (self.stay(end), (end[0] as usize, None))));
        let best = options
            .map(|(value, origin)| (value, value, origin))
            .reduce(|a, b| {
                let (_, witnessed, origin) = if is_better(b.1, a.1) { b } else { a };
                (optimum.pick(a.0, b.0), witnessed, origin)
            });
        best.inspect(|best| self.note(best.2))
            .map_or(Bounds::INFINITE, |best| best.0)
    }

    /// The value of staying in an end component. The policy stays, until another choice is noted.
    fn stay(&self, members: &[u32]) -> Bounds {
        self.task.policy.inspect(|policy| {
            policy.keep_within(self.task.automaton, members, &self.problem.mecs.internal)
        });
        (self.stay)(members)
    }

    /// Has the policy take this choice, and lead the rest of an end component to it.
    #[inline]
    fn note(&self, (state, choice): ChoiceOrigin) {
        let (Some(policy), Some(choice), mecs) = (self.task.policy, choice, self.problem.mecs)
        else {
            return;
        };
        policy.set(state, choice);
        if let Some(end) = mecs.of(state) {
            policy.steer(
                self.task.automaton,
                mecs.members.get(end),
                [state],
                |choice| mecs.internal.contains(choice),
            );
        }
    }

    fn solve_cycle(&mut self, members: &[u32], may_settle: bool) {
        let nodes = self.number_nodes(members);
        let mut solved = None;
        let mut value = Bounds::INFINITE;
        let mut rest = Vec::new();
        let mut origins = Vec::new();
        let mut chosen = Vec::new();
        if let Some(common) = self.common_outcome(members) {
            value = common;
        } else if let Some((equations, below_ceiling)) =
            self.equations(members, nodes, &mut origins)
        {
            match self.settled(&equations, below_ceiling, may_settle) {
                Some((states, bad_choices, exact)) => {
                    chosen.extend(
                        equations
                            .safe_choices(&states, &bad_choices)
                            .map(|choice| choice as u32),
                    );
                    rest.extend(
                        members.iter().filter(|&&state| {
                            !states.contains(self.local[state as usize] as usize)
                        }),
                    );
                    value = exact;
                }
                None => {
                    let precision = self.share * members.len() as f64;
                    let mut certified =
                        Certified::new(&equations, self.task.optimum, self.task.policy.is_some());
                    search::narrow(&mut certified, precision, self.task.budget);
                    chosen = certified.witness().to_vec();
                    solved = Some(certified.into_bounds());
                }
            }
        } else if let (Some(policy), Some((state, choice))) = (self.task.policy, origins.pop()) {
            // One choice is worth infinity, so every state need only have a chance of getting
            // there.
            self.note((state, choice));
            let mecs = self.problem.mecs;
            let there = mecs
                .of(state)
                .map_or(vec![state as u32], |end| mecs.members.get(end).to_vec());
            policy.steer(
                self.task.automaton,
                members,
                there.into_iter().map(|state| state as usize),
                |_| true,
            );
        }

        chosen
            .iter()
            .filter_map(|&choice| origins.get(choice as usize))
            .for_each(|&origin| self.note(origin));
        let ceiling = Bounds::exact(self.problem.ceiling);
        for state in members.iter().map(|&state| state as usize) {
            let node = std::mem::replace(&mut self.local[state], NONE) as usize;
            self.values[state] = solved
                .as_ref()
                .map_or(value, |bounds| bounds[node].min(ceiling));
        }
        if !rest.is_empty() {
            // Without the settled states, the rest falls apart, and holds nothing more to settle.
            let graph = self.task.automaton.graph();
            let finder = self
                .finder
                .get_or_insert_with(|| SccFinder::new(graph.states()));
            let parts = finder.decompose(rest.iter().map(|&state: &u32| state as usize), |s| {
                graph.successors_of(s)
            });
            parts.iter().for_each(|part| self.solve(part, false));
        }
    }

    /// The value of the states that `members` lead to, if they all have the same and nothing else
    /// counts.
    fn common_outcome(&self, members: &[u32]) -> Option<Bounds> {
        let graph = self.task.automaton.graph();
        let is_plain = |&state: &u32| self.problem.mecs.of(state as usize).is_none();
        if self.problem.reward.is_some() || !members.iter().all(is_plain) {
            return None;
        }
        let targets = members
            .iter()
            .flat_map(|&state| graph.successors_of(state as usize));
        let mut outcomes = targets
            .filter(|&&t| self.local[t as usize] == NONE)
            .map(|&t| self.values[t as usize]);
        outcomes
            .next()
            .filter(|first| outcomes.all(|other| other == *first))
    }

    /// Fills `local`, and returns the state that stands for each node.
    fn number_nodes(&mut self, members: &[u32]) -> Vec<u32> {
        self.local.resize(self.values.len(), NONE);
        let automaton = self.task.automaton;
        let Problem { mecs, reward, .. } = self.problem;
        let is_free =
            |state, choice| reward.is_none_or(|reward| reward.of(automaton, state, choice) == 0.0);
        // The only branch of a state on a cycle stays within the component.
        let proxy = |state: usize| match mecs.of(state) {
            Some(end) => Some(mecs.members.get(end)[0] as usize).filter(|&first| first != state),
            None => only_step(automaton, state)
                .filter(|step| is_free(state, step.1))
                .map(|step| step.0),
        };
        number_nodes(automaton, members, proxy, &mut self.local)
    }

    /// The equations, and the choices that may end below the ceiling; `None` if the values are
    /// infinite. If a policy is wanted, `origins` gets that of each choice, or ends with that of
    /// the infinite one.
    fn equations(
        &self,
        members: &[u32],
        nodes: Vec<u32>,
        origins: &mut Vec<ChoiceOrigin>,
    ) -> Option<(Equations, BitSet)> {
        let mecs = self.problem.mecs;
        let mut equations = Equations::new(Criterion::Total, self.task.automaton, members);
        let mut below_ceiling = BitSet::new();
        let mut entries = Vec::new();
        let mut push = |equations: &mut Equations,
                        entries: &mut Vec<_>,
                        out: Outflow,
                        origin: ChoiceOrigin| {
            let origin_if_wanted = self.task.policy.map(|_| origin);
            if out.value_sum == Bounds::INFINITE {
                entries.clear();
                origins.extend(origin_if_wanted.filter(|_| self.task.optimum == Optimum::Max));
                return (self.task.optimum == Optimum::Min).then_some(());
            }
            let is_full = out.range.map_or(self.problem.reward.is_none(), |range| {
                range.lower >= self.problem.ceiling
            });
            if out.weight > 0.0 || !entries.is_empty() {
                below_ceiling.grow(equations.rows.len() + 1);
                below_ceiling.set(equations.rows.len(), !is_full);
                let length = origin
                    .1
                    .map_or(0, |choice| self.task.automaton.branches(choice).len());
                equations.push_choice(entries, out.weight, out.value_sum, length);
                origins.extend(origin_if_wanted);
            }
            Some(())
        };

        for (node, first) in nodes.iter().enumerate() {
            let end = mecs.of(*first as usize).map(|end| mecs.members.get(end));
            for (state, choice) in self.ways_out(end.unwrap_or(std::slice::from_ref(first))) {
                let out = self.outflow(state, choice, |target| self.local[target] != NONE);
                let inside = self
                    .task
                    .automaton
                    .branches(choice)
                    .map(|(target, share)| (self.local[target], share));
                entries.extend(inside.filter(|entry| entry.0 != NONE && entry.0 as usize != node));
                push(&mut equations, &mut entries, out, (state, Some(choice)))?;
            }

            if let Some(value_sum) = end.map(|end| self.stay(end)) {
                push(
                    &mut equations,
                    &mut entries,
                    Outflow {
                        weight: 1.0,
                        value_sum,
                        range: Some(value_sum),
                        error: 0.0,
                    },
                    (*first as usize, None),
                )?;
            }
            equations.end_state();
        }
        Some((equations, below_ceiling))
    }

    /// Nodes whose value the graph shows to be 0 or the ceiling, if there are any, and the choices
    /// to avoid.
    fn settled(
        &self,
        equations: &Equations,
        below_ceiling: BitSet,
        may_settle: bool,
    ) -> Option<(BitSet, BitSet, Bounds)> {
        let extremes = [
            (Optimum::Min, equations.paying_choices(), 0.0),
            (Optimum::Max, below_ceiling, self.problem.ceiling),
        ];
        extremes
            .into_iter()
            .filter(|end| end.2.is_finite())
            .find_map(|(end, bad_choices, value)| {
                let states = if bad_choices.is_clear() {
                    equations.all_states()
                } else if may_settle && end == self.task.optimum && self.task.automaton.has_choice()
                {
                    equations.avoiding(&Predecessors::new(equations.graph()), bad_choices.clone())
                } else {
                    return None;
                };
                (!states.is_clear()).then_some((states, bad_choices, Bounds::exact(value)))
            })
    }
}

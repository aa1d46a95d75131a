//! Questions with a time bound, answered backwards from the end of the horizon, phase by phase.

mod arrange;
mod chain;
mod choices;
mod flow;
mod implicit;
mod knot;
mod likely;
mod mesh;
mod mission;
mod reduce;
mod resolvent;
mod tangible;

use std::borrow::Cow;

pub(crate) use tangible::without_instants;

use self::{flow::Flow, mesh::Mesh};
use super::{Optimum, Task, discrete};
use crate::{
    automaton::{BitSet, Predecessors, Reward, Time, complement},
    numeric::{Ball, Bounds},
};

/// A stretch of time with fixed rules.
pub(crate) struct Phase<'a> {
    /// In discrete time, a whole number of steps.
    pub duration: Ball,
    /// A run goes on in these states. Elsewhere it ends, worth 1 in `won` and 0 otherwise.
    pub open: &'a BitSet,
    pub won: &'a BitSet,
    /// May not be earned within a Zeno component.
    pub reward: Option<&'a Reward>,
}

pub(crate) struct Horizon<'a> {
    /// The last phase comes first.
    pub phases: Vec<Phase<'a>>,
    /// What each state is worth when the time is up. In continuous time only timed states matter.
    pub finally: Vec<Bounds>,
    /// Whether a run that takes endless immediate steps is worth 1 rather than 0.
    pub zeno_wins: bool,
    /// 1 for a probability, else infinite.
    pub ceiling: f64,
}

/// How finely one pass works.
#[derive(Clone, Copy)]
struct Effort {
    precision: f64,
    /// The Poisson mass that may be left out.
    negligible: f64,
}

/// One phase after the graph has settled what it can.
struct Stage {
    flow: Flow,
    duration: Ball,
    mesh: Mesh,
    zero: BitSet,
    one: BitSet,
}

pub(crate) fn bounded(task: Task<'_>, horizon: &Horizon<'_>) -> Vec<Bounds> {
    if task.automaton.time == Time::Discrete {
        return horizon.phases.iter().fold(horizon.finally.clone(), |values, phase| {
            discrete::step_back(task, phase, phase.duration.mid as u64, values, horizon.ceiling)
        });
    }
    likely::attempt(task, horizon).unwrap_or_else(|| solve(task, horizon, 0.0))
}

/// A value that is surely below `enough` needs no precision.
fn solve(task: Task<'_>, horizon: &Horizon<'_>, enough: f64) -> Vec<Bounds> {
    const MOST_PASSES: usize = 24;
    let mut stages = prepare(task, horizon);
    let mut effort = Effort {
        precision: task.precision,
        negligible: if enough > 0.0 { 0.1 * enough } else { 1e-14 * task.precision },
    };
    let mut best = Vec::new();
    let mut last_gap = f64::INFINITY;
    for _ in 0..MOST_PASSES {
        let mut values = Cow::Borrowed(&horizon.finally[..]);
        for stage in &mut stages {
            values = Cow::Owned(stage.run(task, effort, horizon.ceiling, values));
        }
        let mut values = values.into_owned();
        values.iter_mut().zip(&best).for_each(|(value, best)| *value = value.meet(*best));
        best = values;

        let loose = || {
            task.wanted
                .ones()
                .map(|state| best[state])
                .filter(|bounds| !bounds.is_within(task.precision) && bounds.upper > enough)
        };
        let gap = loose().map(|bounds| 1.0 - bounds.lower / bounds.upper).fold(0.0, f64::max);
        if loose().next().is_none()
            || task.budget.is_spent()
            || stages.iter().any(|stage| stage.mesh.is_exhausted)
        {
            break;
        }
        let scale = horizon
            .finally
            .iter()
            .chain(&best)
            .map(|bounds| bounds.lower)
            .filter(|v| v.is_finite())
            .fold(1.0, f64::max);
        let least = loose().map(|bounds| bounds.lower).fold(f64::INFINITY, f64::min) / scale;
        let needed =
            if least > 0.0 { 1e-4 * task.precision * least } else { effort.negligible.powi(2) }.max(1e-305);
        let was_truncated = needed < 0.1 * effort.negligible;
        effort.negligible = effort.negligible.min(needed);
        if !was_truncated {
            let meshes = stages
                .iter_mut()
                .filter(|stage| stage.flow.has_choice() && stage.duration != Ball::ZERO)
                .map(|stage| &mut stage.mesh);
            if least < 1e-290 || !mesh::refine(meshes.collect(), 2.0 * task.precision / gap, gap / last_gap) {
                break;
            }
            last_gap = gap;
        }
    }
    best
}

fn prepare(task: Task<'_>, horizon: &Horizon<'_>) -> Vec<Stage> {
    let automaton = task.automaton;
    let stage = |(index, (phase, [zero, one])): (usize, (&Phase<'_>, [BitSet; 2]))| {
        let wanted = if index + 1 == horizon.phases.len() { task.wanted } else { &automaton.timed };
        let flow = reduce::reduce(automaton, &zero, &one, phase.reward, horizon.zeno_wins, wanted);
        let flow = arrange::arrange(flow);
        Stage { mesh: Mesh::new(flow.rate() * phase.duration.mid), flow, duration: phase.duration, zero, one }
    };
    horizon.phases.iter().zip(supports(task, horizon)).enumerate().map(stage).collect()
}

/// For each phase, the states that the graph shows to be worth exactly 0, and exactly 1, at its start.
fn supports(task: Task<'_>, horizon: &Horizon<'_>) -> Vec<[BitSet; 2]> {
    let automaton = task.automaton;
    let predecessors = Predecessors::new(automaton.graph());
    let (instant, nothing) = (complement(&automaton.timed), BitSet::with_capacity(automaton.states()));
    let mut zero = automaton.set_of(|state| horizon.finally[state].upper == 0.0);
    let mut one = automaton.set_of(|state| horizon.ceiling == 1.0 && horizon.finally[state].lower == 1.0);
    let mut supports = Vec::new();
    for phase in &horizon.phases {
        // With no time to pass, a timed state is where the run ends.
        let moving = if phase.duration == Ball::ZERO { phase.open & &instant } else { phase.open.clone() };
        let settle = |end: Optimum, at_last: &BitSet| {
            let is_top = end == Optimum::Max;
            let spoils = |state: usize| match phase.open.contains(state) {
                true => automaton.timed.contains(state) && !at_last.contains(state),
                false => phase.won.contains(state) != is_top,
            };
            let paying = match phase.reward {
                Some(reward) => {
                    automaton.choices_where(|state, choice| reward.of(automaton, state, choice) > 0.0)
                }
                None => BitSet::with_capacity(automaton.choice_count()),
            };
            let stalling = if horizon.zeno_wins == is_top { &nothing } else { &instant };
            predecessors.avoid(
                task.optimum.attaining(end),
                &moving,
                automaton.set_of(spoils),
                paying,
                stalling,
            )
        };
        zero = settle(Optimum::Min, &zero);
        one = if horizon.ceiling == 1.0 { settle(Optimum::Max, &one) } else { nothing.clone() };
        supports.push([zero.clone(), one.clone()]);
    }
    supports
}

impl Stage {
    /// The values at the start of the phase, given those at its end.
    fn run(
        &mut self,
        task: Task<'_>,
        effort: Effort,
        ceiling: f64,
        values: Cow<'_, [Bounds]>,
    ) -> Vec<Bounds> {
        let flow = &self.flow;
        let last: Vec<Bounds> = flow.timed_states.iter().map(|&state| values[state as usize]).collect();
        drop(values);
        let nodes = if flow.has_choice() {
            choices::solve(task, flow, self.duration, &last, effort, &mut self.mesh)
        } else {
            chain::solve(task.budget, flow, self.duration, &last, effort, ceiling)
        };
        let range = Bounds::new(0.0, ceiling);
        let mut values = vec![range; task.automaton.states()];
        self.zero.ones().for_each(|state| values[state] = Bounds::ZERO);
        self.one.ones().for_each(|state| values[state] = Bounds::ONE);
        for &(state, node) in &flow.wanted {
            values[state as usize] = nodes[node as usize].widened(flow.error).meet(range);
        }
        values
    }
}

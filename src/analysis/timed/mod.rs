//! Questions with a time bound, answered backwards from the end of the horizon, phase by phase.

mod affine;
mod arrange;
mod chain;
mod choices;
mod discrete;
mod elimination;
mod escape;
mod grid;
pub(crate) mod hazard;
mod implicit;
mod likely;
mod mission;
pub(super) mod model;
mod monotonicity;
pub(super) mod nodes;
pub(crate) mod panels;
pub(crate) mod quadrature;
mod reduce;
mod schedule;
mod tangible;
mod vanishing;

pub(crate) use schedule::{Schedule, Switch, schedule, under_schedule};
pub(crate) use tangible::tangible_chain;

use self::{
    choices::Watcher, grid::TimeGrid, likely::Attempt, model::UniformisedModel,
    monotonicity::Monotonicity,
};
use super::Task;
use crate::{
    automaton::{Automaton, BitSet, Optimum, Predecessors, Reward, Time, complement},
    numeric::{Ball, Bounds},
};

/// A stretch of time with fixed rules.
#[derive(Clone, Copy)]
pub(crate) struct Phase<'a> {
    /// In discrete time, a whole number of steps.
    pub duration: Ball,
    /// A run goes on in these states. Elsewhere it ends, worth 1 in `target_states` and 0
    /// otherwise.
    pub open: &'a BitSet,
    pub target_states: &'a BitSet,
    /// May not be earned within a Zeno component.
    pub reward: Option<&'a Reward>,
}

pub(crate) struct Horizon<'a> {
    /// In the order of solving, so the last in time comes first.
    pub phases: Vec<Phase<'a>>,
    /// What each state is worth when the time is up. In continuous time only timed states matter.
    pub terminal_values: Vec<Bounds>,
    /// Whether a run that takes endless immediate steps is worth 1 rather than 0.
    pub is_zeno_target: bool,
    /// No value exceeds this: 1 for a probability, else infinite.
    pub ceiling: f64,
}

/// The errors that one pass may make.
#[derive(Clone, Copy)]
struct Tolerances {
    precision: f64,
    /// The Poisson mass that may be left out.
    negligible: f64,
    /// The least wanted value, as far as it is known.
    least: f64,
}

/// For each of several times, the bounds of each wanted state in turn.
pub(crate) type Timeline = Vec<Vec<Bounds>>;

/// One phase after the graph has settled what it can.
struct Stage {
    model: UniformisedModel,
    /// The times left at which values are asked for, each with the grid that leads to it.
    times: Vec<f64>,
    grids: Vec<TimeGrid>,
    /// The last of the times, with the relative error of the worst.
    duration: Ball,
    zero: BitSet,
    one: BitSet,
    earns: bool,
}

pub(crate) fn bounded(task: Task<'_>, horizon: &Horizon<'_>) -> Vec<Bounds> {
    let row = curve(task, horizon, &horizon.duration())
        .pop()
        .unwrap_or_default();
    spread(row, task.wanted, Bounds::new(0.0, horizon.ceiling))
}

/// The values if the earliest phase lasts each of `times`, in one pass. The times may not fall, and
/// end with the phase's own duration. If one is 0, all must be.
pub(crate) fn curve(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball]) -> Timeline {
    // No method can cross a stretch of length 0, so equal times are solved as one.
    let equal_times = || times.chunk_by(|a, b| a.mid == b.mid);
    let widest = |equal: &[Ball]| {
        equal
            .iter()
            .copied()
            .max_by(|a, b| a.radius.total_cmp(&b.radius))
    };
    let distinct: Vec<Ball> = equal_times().filter_map(widest).collect();
    let rows = rising_curve(task, horizon, &distinct)
        .into_iter()
        .zip(equal_times());
    rows.flat_map(|(row, equal)| std::iter::repeat_n(row, equal.len()))
        .collect()
}

/// The timeline of an analysis that has not begun.
fn unknown(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball]) -> Timeline {
    vec![vec![Bounds::new(0.0, horizon.ceiling); task.wanted.count_ones(..)]; times.len()]
}

fn rising_curve(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball]) -> Timeline {
    if task.is_out_of_time() {
        return unknown(task, horizon, times);
    }
    let task = Task {
        policy: None,
        ..task
    };
    if task.automaton.time == Time::Continuous {
        return match likely::attempt(task, horizon, times) {
            Attempt::Precise(timeline) => timeline,
            Attempt::Rough(rough) => {
                let mut timeline = solve(task, horizon, times, 0.0);
                if task.budget.is_spent() {
                    chain::narrow(&mut timeline, rough);
                }
                timeline
            }
        };
    }

    let Some((earliest, later)) = horizon.phases.split_last() else {
        return Vec::new();
    };
    let step_back = |values, phase, steps: f64| {
        discrete::step_back(task, phase, steps as u64, values, horizon.ceiling)
    };
    let mut values = later
        .iter()
        .try_fold(horizon.terminal_values.clone(), |values, phase| {
            step_back(values, phase, phase.duration.mid)
        });
    let mut done = 0.0;
    let unknown = Bounds::new(0.0, horizon.ceiling);
    let row = |time: &Ball| {
        values = values
            .take()
            .and_then(|values| step_back(values, earliest, time.mid - done));
        done = time.mid;
        task.wanted
            .ones()
            .map(|state| values.as_ref().map_or(unknown, |values| values[state]))
            .collect()
    };
    times.iter().map(row).collect()
}

impl Horizon<'_> {
    /// Roughly what a run that the Poisson sum leaves out is taken to earn. A slow chain is
    /// uniformised so that one jump lasts up to 1,000 phases.
    fn omitted_reward(&self, automaton: &Automaton) -> f64 {
        let of_phase = |phase: &Phase<'_>| {
            let reward = phase.reward?;
            let of_state = |state| {
                automaton
                    .choices(state)
                    .map(move |choice| reward.of(automaton, state, choice))
            };
            Some(
                1e3 * phase.duration.mid
                    * (0..automaton.states())
                        .flat_map(of_state)
                        .fold(0.0, f64::max),
            )
        };
        self.phases
            .iter()
            .filter_map(of_phase)
            .sum::<f64>()
            .min(1e100)
    }

    /// The duration of the earliest phase, as the one time of a curve.
    fn duration(&self) -> [Ball; 1] {
        [self
            .phases
            .last()
            .map_or(Ball::ZERO, |phase| phase.duration)]
    }
}

/// A value for every state, from those of the `wanted` ones.
fn spread(row: Vec<Bounds>, wanted: &BitSet, unknown: Bounds) -> Vec<Bounds> {
    let mut values = vec![unknown; wanted.len()];
    wanted
        .ones()
        .zip(row)
        .for_each(|(state, bounds)| values[state] = bounds);
    values
}

/// Solves the whole automaton. A value that is surely below `enough` is not refined further.
fn solve(task: Task<'_>, horizon: &Horizon<'_>, times: &[Ball], enough: f64) -> Timeline {
    match prepare(task, horizon, times, task.wanted) {
        Some(mut stages) => refine(task, horizon, &mut stages, enough).0,
        None => unknown(task, horizon, times),
    }
}

/// Runs the stages until the wanted states are precise. Returns the tolerances of the last pass
/// too.
fn refine(
    task: Task<'_>,
    horizon: &Horizon<'_>,
    stages: &mut [Stage],
    enough: f64,
) -> (Timeline, Tolerances) {
    const MOST_PASSES: usize = 24;
    let mut tolerances = Tolerances {
        precision: task.precision,
        negligible: if enough > 0.0 {
            0.1 * enough
        } else {
            1e-14 * task.precision
        },
        least: 1.0,
    };

    let mut best = Timeline::new();
    let mut last_gap = f64::INFINITY;
    for _ in 0..MOST_PASSES {
        let mut timeline = pass(task, horizon, stages, tolerances, &mut |_, _, _| {});
        chain::narrow(&mut timeline, best);
        best = timeline;

        let loose = || {
            best.iter()
                .flatten()
                .filter(|bounds| !bounds.is_within(task.precision) && bounds.upper > enough)
        };
        let gap = loose()
            .map(|bounds| 1.0 - bounds.lower / bounds.upper)
            .fold(0.0, f64::max);
        let is_exhausted = stages
            .iter()
            .flat_map(|stage| &stage.grids)
            .any(|grid| grid.is_exhausted);
        if loose().next().is_none() || task.budget.is_spent() || is_exhausted {
            break;
        }

        let all = horizon.terminal_values.iter().chain(best.iter().flatten());
        let scale = all
            .map(|bounds| bounds.lower)
            .filter(|v| v.is_finite())
            .fold(1.0, f64::max);
        let scale = scale.max(horizon.omitted_reward(task.automaton));
        let least = loose()
            .map(|bounds| bounds.lower)
            .fold(f64::INFINITY, f64::min)
            / scale;
        let needed = if least > 0.0 {
            1e-4 * task.precision * least
        } else {
            tolerances.negligible.powi(2)
        }
        .max(1e-305);

        let was_truncated = needed < 0.1 * tolerances.negligible;
        tolerances.negligible = tolerances.negligible.min(needed);
        tolerances.least = least * scale;
        if !was_truncated {
            // No stretch after the last loose time can have a part in the gap.
            let is_loose = |row: &Vec<Bounds>| {
                row.iter()
                    .any(|b| !b.is_within(task.precision) && b.upper > enough)
            };
            let stretches = best.iter().rposition(is_loose).map_or(0, |last| last + 1);
            let open = stages
                .iter_mut()
                .filter(|stage| stage.model.has_choice() && stage.duration != Ball::ZERO);
            let grids = open.flat_map(|stage| stage.grids.iter_mut().take(stretches));
            if least < 1e-290
                || !grid::refine(grids.collect(), 2.0 * task.precision / gap, gap / last_gap)
            {
                break;
            }
            last_gap = gap;
        }
    }
    (best, tolerances)
}

/// Runs the stages once. With choices, `watcher` is called after each segment with the position of
/// the stage, the time left in it, and the values of its timed nodes.
fn pass(
    task: Task<'_>,
    horizon: &Horizon<'_>,
    stages: &mut [Stage],
    tolerances: Tolerances,
    watcher: &mut dyn FnMut(usize, f64, &mut dyn Iterator<Item = f64>),
) -> Timeline {
    let mut handed_on = None;
    let mut timeline = Timeline::new();
    let count = stages.len();
    for (index, stage) in stages.iter_mut().enumerate() {
        let values: &Vec<Bounds> = handed_on.as_ref().unwrap_or(&horizon.terminal_values);
        let (wanted, share) = if index + 1 == count {
            (task.wanted, 1.0)
        } else {
            (&task.automaton.timed, 0.4)
        };
        let tolerances = Tolerances {
            precision: share * tolerances.precision,
            ..tolerances
        };
        timeline = stage.run(
            Task { wanted, ..task },
            tolerances,
            horizon.ceiling,
            values,
            &mut |left, values| watcher(index, left, values),
        );
        if index + 1 < count {
            handed_on = timeline
                .pop()
                .map(|row| spread(row, wanted, Bounds::new(0.0, horizon.ceiling)));
        }
    }
    timeline
}

/// The stages, of which the last can tell the values of the states `kept`; `None` if time runs out.
fn prepare(
    task: Task<'_>,
    horizon: &Horizon<'_>,
    times: &[Ball],
    kept: &BitSet,
) -> Option<Vec<Stage>> {
    let automaton = task.automaton;
    let go_on = || (!task.is_out_of_time()).then_some(());
    go_on()?;
    let stage = |(index, (phase, [zero, one])): (usize, (&Phase<'_>, [BitSet; 2]))| {
        let own = [phase.duration];
        let (kept, times) = if index + 1 == horizon.phases.len() {
            (kept, times)
        } else {
            (&automaton.timed, &own[..])
        };
        go_on()?;

        let model = reduce::reduce(
            automaton,
            &zero,
            &one,
            phase.reward,
            horizon.is_zeno_target,
            kept,
        );
        go_on()?;

        let model = arrange::arrange(model);
        go_on()?;
        let error = times
            .iter()
            .map(|time| time.relative_error())
            .fold(0.0, f64::max);
        let duration = Ball {
            mid: phase.duration.mid,
            radius: phase.duration.radius.max(error * phase.duration.mid),
        };
        let times: Vec<f64> = times.iter().map(|time| time.mid).collect();
        let rate: f64 = model.rate();
        let starts = std::iter::once(&0.0).chain(&times);
        let grids = starts
            .zip(&times)
            .map(|(start, end)| TimeGrid::new(rate * (end - start), rate * start))
            .collect();
        Some(Stage {
            model,
            times,
            grids,
            duration,
            zero,
            one,
            earns: phase.reward.is_some(),
        })
    };

    horizon
        .phases
        .iter()
        .zip(supports(task, horizon))
        .enumerate()
        .map(stage)
        .collect()
}

/// For each phase, the states that the graph shows to be worth exactly 0, and exactly 1, at its
/// start.
fn supports(task: Task<'_>, horizon: &Horizon<'_>) -> Vec<[BitSet; 2]> {
    let automaton = task.automaton;
    let predecessors = Predecessors::new(automaton.graph());
    let instant = complement(&automaton.timed);
    let nothing = BitSet::with_capacity(automaton.states());
    let mut zero = automaton.set_of(|state| horizon.terminal_values[state].upper == 0.0);
    let mut one = automaton
        .set_of(|state| horizon.ceiling == 1.0 && horizon.terminal_values[state].lower == 1.0);
    let mut supports = Vec::new();
    for phase in &horizon.phases {
        // With no time to pass, a timed state is where the run ends.
        let moving = if phase.duration == Ball::ZERO {
            phase.open & &instant
        } else {
            phase.open.clone()
        };
        let settle = |end: Optimum, at_last: &BitSet| {
            let is_top = end == Optimum::Max;
            let spoils = |state: usize| match phase.open.contains(state) {
                true => automaton.timed.contains(state) && !at_last.contains(state),
                false => phase.target_states.contains(state) != is_top,
            };
            let paying = match phase.reward {
                Some(reward) => automaton
                    .choices_where(|state, choice| reward.of(automaton, state, choice) > 0.0),
                None => BitSet::with_capacity(automaton.choice_count()),
            };
            let stalling = if horizon.is_zeno_target == is_top {
                &nothing
            } else {
                &instant
            };
            predecessors.avoid(
                task.optimum.attaining(end),
                &moving,
                automaton.set_of(spoils),
                paying,
                stalling,
            )
        };
        zero = settle(Optimum::Min, &zero);
        one = if horizon.ceiling == 1.0 {
            settle(Optimum::Max, &one)
        } else {
            nothing.clone()
        };
        supports.push([zero.clone(), one.clone()]);
    }
    supports
}

impl Stage {
    /// The wanted states' values with each of the stage's times left, given all values at its end.
    fn run(
        &mut self,
        task: Task<'_>,
        tolerances: Tolerances,
        ceiling: f64,
        values: &[Bounds],
        watcher: Watcher<'_>,
    ) -> Timeline {
        let model = &self.model;
        let times = (&self.times[..], self.duration);
        let last: Vec<Bounds> = model
            .timed_states
            .iter()
            .map(|&state| values[state as usize])
            .collect();
        let last = (
            &last[..],
            Monotonicity::from_deadline(&last, ceiling == 1.0 && !self.earns),
        );
        let timeline = if model.has_choice() {
            choices::solve(
                task,
                model,
                times,
                last,
                tolerances,
                &mut self.grids,
                watcher,
            )
        } else {
            chain::solve(task.budget, model, times, last, tolerances, ceiling)
        };

        let complete = |row: Vec<Bounds>| {
            let mut solved = model.wanted.iter().zip(row);
            let of_state = |state: usize| match state {
                _ if self.zero.contains(state) => Bounds::ZERO,
                _ if self.one.contains(state) => Bounds::ONE,
                _ => {
                    let found = solved.find(|(entry, _)| entry.state == state);
                    found
                        .map_or(Bounds::NON_NEGATIVE, |found| found.1.widened(model.error))
                        .meet(Bounds::new(0.0, ceiling))
                }
            };
            task.wanted.ones().map(of_state).collect()
        };
        timeline.into_iter().map(complete).collect()
    }
}

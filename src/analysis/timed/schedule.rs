//! Policies that depend on the time: finding the optimal one, and evaluating a given one.
//!
//! The grid that makes the bounds meet is fine wherever a choice switches. So the best choices are
//! taken at the ends of its segments, and a switch is placed where the two choices' values cross.

use super::{Horizon, Phase, Stage, bounded, discrete, pass, prepare, refine};
use crate::{
    analysis::{
        PositionalPolicy, Task, indicator,
        untimed::{
            Region,
            total::{self, Problem},
        },
    },
    automaton::{BitSet, EndComponents, Reward, Time, complement},
    numeric::{Ball, Bounds},
};

/// A policy as the choices at time 0, and their changes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule {
    /// For each state its choice, or `NONE` to leave it open.
    pub first: Vec<u32>,
    /// By rising time.
    pub switches: Vec<Switch>,
}

/// From `time` on, `state` takes `choice`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Switch {
    pub time: f64,
    pub state: u32,
    pub choice: u32,
}

/// Stands for the moment just after 0, for a question that treats the two differently.
const AT_ONCE: f64 = 1e-200;

/// A policy that is about as good as the task's precision. `afterwards` applies once the time is
/// up.
pub(crate) fn schedule(
    task: Task<'_>,
    horizon: &Horizon<'_>,
    afterwards: Option<Vec<u32>>,
) -> Schedule {
    let task = Task {
        policy: None,
        ..task
    };

    // The time from the start to the end of each phase.
    let deadline = |index: usize| {
        horizon.phases[index..]
            .iter()
            .map(|phase| phase.duration.mid)
            .sum::<f64>()
    };
    let end = if afterwards.is_some() {
        f64::INFINITY
    } else {
        deadline(0)
    };

    let mut tracker = Tracker {
        task,
        current: afterwards,
        switches: Vec::new(),
        earlier: None,
        end,
    };
    if task.automaton.time == Time::Discrete {
        let mut values = horizon.terminal_values.clone();
        for (index, phase) in horizon.phases.iter().enumerate() {
            values = tracker.steps(phase, deadline(index), values, horizon.ceiling);
        }
        return tracker.finish();
    }

    let kept = &task.automaton.timed | task.wanted;
    let Some(mut stages) = prepare(task, horizon, &horizon.duration(), &kept) else {
        return tracker.finish();
    };
    let (_, tolerances) = refine(task, horizon, &mut stages, 0.0);
    let timed_states: Vec<Vec<u32>> = stages
        .iter()
        .map(|stage| stage.model.timed_states.clone())
        .collect();
    let settled: Vec<Vec<Bounds>> = stages
        .iter()
        .map(|stage: &Stage| indicator(&stage.one))
        .collect();

    let mut values = horizon.terminal_values.clone();
    for (index, phase) in horizon.phases.iter().enumerate() {
        let vanishing = VanishingChoices::new(task, phase, horizon.is_zeno_target);
        let is_earliest = index + 1 == horizon.phases.len();
        if phase.duration == Ball::ZERO {
            if is_earliest {
                tracker.earlier = None;
                tracker.observe(&vanishing, AT_ONCE, values.clone());
            }
            continue;
        }

        tracker.earlier = None;
        tracker.observe(&vanishing, deadline(index), values.clone());
        let mut watcher = |_, left: f64, nodes: &mut dyn Iterator<Item = f64>| {
            let mut values = settled[index].clone();
            timed_states[index]
                .iter()
                .zip(nodes)
                .for_each(|(&state, value)| values[state as usize] = Bounds::exact(value));
            tracker.observe(&vanishing, (deadline(index) - left).max(0.0), values);
        };

        let part = Horizon {
            phases: Vec::new(),
            terminal_values: values,
            ..*horizon
        };
        let timed = Task {
            wanted: &task.automaton.timed,
            ..task
        };
        let row = pass(
            timed,
            &part,
            &mut stages[index..=index],
            tolerances,
            &mut watcher,
        )
        .pop()
        .unwrap_or_default();
        values = super::spread(row, timed.wanted, Bounds::ZERO);
        if !stages[index].model.has_choice() {
            tracker.observe(
                &vanishing,
                deadline(index) - phase.duration.mid,
                values.clone(),
            );
        }
    }
    tracker.finish()
}

/// The immediate steps of one phase, as a problem without time.
struct VanishingChoices<'a> {
    phase: &'a Phase<'a>,
    region: Region,
    mecs: EndComponents,
    is_zeno_target: bool,
}

impl<'a> VanishingChoices<'a> {
    fn new(task: Task<'_>, phase: &'a Phase<'a>, is_zeno_target: bool) -> Self {
        let region = Region::new(
            task.automaton,
            phase.open & &complement(&task.automaton.timed),
        );
        Self {
            phase,
            mecs: region.mecs(task.automaton, |_, _| true),
            region,
            is_zeno_target,
        }
    }

    /// Every state's value and best choice, given the values of the timed states.
    fn solve(&self, task: Task<'_>, mut values: Vec<Bounds>) -> (Vec<Bounds>, Vec<u32>) {
        let record = PositionalPolicy::new(task.automaton);
        let phase = self.phase;
        values
            .iter_mut()
            .for_each(|value| *value = Bounds::exact(value.value()));
        phase.open.zeroes().for_each(|state| {
            values[state] = Bounds::exact(f64::from(u8::from(phase.target_states.contains(state))))
        });

        let problem = Problem {
            region: &self.region,
            reward: phase.reward,
            mecs: &self.mecs,
            ceiling: f64::INFINITY,
        };
        let task = Task {
            precision: 1e-12,
            policy: Some(&record),
            ..task
        };
        let values = total::solve(task, problem, values, &|_| {
            Bounds::exact(f64::from(u8::from(self.is_zeno_target)))
        });
        (values, record.choices())
    }
}

/// Follows the best choices backwards in time.
struct Tracker<'a> {
    task: Task<'a>,
    current: Option<Vec<u32>>,
    switches: Vec<Switch>,
    /// The time and the values of the last observation in this phase.
    earlier: Option<(f64, Vec<Bounds>)>,
    /// No choice matters from this time on.
    end: f64,
}

impl Tracker<'_> {
    /// How much better the choice `new` is than `old`, and the size of their values.
    fn advantage(
        &self,
        reward: Option<&Reward>,
        values: &[Bounds],
        state: usize,
        [new, old]: [u32; 2],
    ) -> (f64, f64) {
        let automaton = self.task.automaton;
        let [new, old] = [new, old].map(|choice| {
            let earned = reward.map_or(0.0, |reward| reward.of(automaton, state, choice as usize));
            let sum = automaton
                .branches(choice as usize)
                .fold(earned, |sum, (target, weight)| {
                    sum + weight * values[target].value()
                });
            sum / automaton.total_weight(choice as usize)
        });
        (self.task.optimum.sign() * (new - old), new.max(old))
    }

    /// What the first of `choices` gains over the second `now`, and since when it has been better.
    fn crossing(
        &self,
        vanishing: &VanishingChoices<'_>,
        now: (f64, &[Bounds]),
        state: usize,
        choices: [u32; 2],
    ) -> Option<(f64, f64)> {
        /// Smaller advantages are rounding, on which a policy should not flicker.
        const NOISE: f64 = 1e-12;
        let (gain, size) = self.advantage(vanishing.phase.reward, now.1, state, choices);
        let Some((before, values)) = &self.earlier else {
            return Some((gain, now.0));
        };
        let (loss, earlier_size) = self.advantage(vanishing.phase.reward, values, state, choices);
        let share = if -loss <= NOISE * earlier_size {
            0.0
        } else {
            loss / (loss - gain)
        };
        (gain > NOISE * size).then_some((gain, before + (now.0 - before) * share))
    }

    fn observe(&mut self, vanishing: &VanishingChoices<'_>, time: f64, values: Vec<Bounds>) {
        let (values, best) = vanishing.solve(self.task, values);
        let mut current = self.current.take().unwrap_or_else(|| best.clone());
        for members in vanishing.region.components.iter() {
            let changed = members
                .iter()
                .map(|&state| state as usize)
                .filter(|&state| best[state] != current[state]);
            let crossings = changed.filter_map(|state| {
                self.crossing(
                    vanishing,
                    (time, &values),
                    state,
                    [best[state], current[state]],
                )
            });

            // Old and new choices could close a loop, so a cycle switches all at once, even for no
            // gain.
            let is_cycle = members.len() > 1
                || self
                    .task
                    .automaton
                    .graph()
                    .successors(members[0] as usize)
                    .contains(&members[0]);

            let at_once = is_cycle.then(|| self.earlier.as_ref().map_or(time, |earlier| earlier.0));
            let Some(time) = crossings
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map(|crossing| crossing.1)
                .or(at_once)
            else {
                continue;
            };
            for &state in members {
                let choice = std::mem::replace(&mut current[state as usize], best[state as usize]);
                self.switches
                    .extend((choice != best[state as usize]).then_some(Switch {
                        time,
                        state,
                        choice,
                    }));
            }
        }
        self.current = Some(current);
        self.earlier = Some((time, values));
    }

    /// The same in discrete time, for a whole phase.
    fn steps(
        &mut self,
        phase: &Phase<'_>,
        deadline: f64,
        mut values: Vec<Bounds>,
        ceiling: f64,
    ) -> Vec<Bounds> {
        let automaton = self.task.automaton;
        let mut current = self
            .current
            .take()
            .unwrap_or_else(|| PositionalPolicy::new(automaton).choices());
        for step in (0..phase.duration.mid as u64).take_while(|_| !self.task.budget.is_spent()) {
            for state in phase
                .open
                .ones()
                .filter(|&state| automaton.choices(state).len() > 1)
            {
                let old = current[state];
                for choice in automaton.choices(state) {
                    let (gain, size) = self.advantage(
                        phase.reward,
                        &values,
                        state,
                        [choice as u32, current[state]],
                    );
                    current[state] = if gain > 1e-14 * size {
                        choice as u32
                    } else {
                        current[state]
                    };
                }

                let switch = Switch {
                    time: deadline - step as f64,
                    state: state as u32,
                    choice: old,
                };
                self.switches
                    .extend((current[state] != old).then_some(switch));
            }

            let earlier = discrete::step_back(self.task, phase, 1, values.clone(), ceiling);
            let earlier = earlier.unwrap_or_else(|| vec![Bounds::new(0.0, ceiling); values.len()]);
            if std::mem::replace(&mut values, earlier) == values {
                break;
            }
        }
        self.current = Some(current);
        values
    }

    fn finish(mut self) -> Schedule {
        // Of two switches at one time, the one noted first is the one that lasts.
        self.switches.retain(|switch| switch.time < self.end);
        self.switches.reverse();
        self.switches.sort_by(|a, b| a.time.total_cmp(&b.time));
        Schedule {
            first: self
                .current
                .unwrap_or_else(|| PositionalPolicy::new(self.task.automaton).choices()),
            switches: self.switches,
        }
    }
}

impl Schedule {
    /// The choices that the policy allows from `time` on.
    pub fn allowed(&self, automaton: &crate::automaton::Automaton, time: f64) -> BitSet {
        let mut choices = self.first.clone();
        let due = self
            .switches
            .iter()
            .take_while(|switch| switch.time <= time);
        due.for_each(|switch| choices[switch.state as usize] = switch.choice);
        automaton.choices_where(|state, choice| {
            [crate::automaton::NONE, choice as u32].contains(&choices[state])
        })
    }
}

/// The values under a policy, whose times count as exact. Choices that it leaves open are
/// optimised.
pub(crate) fn under_schedule(
    task: Task<'_>,
    horizon: &Horizon<'_>,
    schedule: &Schedule,
) -> Vec<Bounds> {
    let automaton = task.automaton;
    let states: Vec<u32> = (0..automaton.states() as u32).collect();
    let is_discrete = automaton.time == Time::Discrete;
    let mut times: Vec<f64> = schedule
        .switches
        .iter()
        .map(|switch| {
            if is_discrete {
                switch.time.ceil()
            } else {
                switch.time
            }
        })
        .collect();
    times.dedup();

    let mut pieces = Vec::new();
    let mut start = Ball::ZERO;
    for phase in horizon.phases.iter().rev() {
        let end = start.plus(phase.duration);
        // A switch that rounding cannot tell from the edge of a phase is taken to lie on it.
        let blur = 1e-13 * end.mid + 2.0 * end.radius;
        let inside = times.iter().filter(|&&time| {
            (time > start.mid + blur || start == Ball::ZERO && time > 0.0) && time < end.mid - blur
        });
        let mut from = (
            start,
            if start == Ball::ZERO {
                0.0
            } else {
                start.mid + blur
            },
        );
        for &time in inside {
            pieces.push((phase, from.1, Ball::exact(time).plus(from.0.negated())));
            from = (Ball::exact(time), time);
        }
        pieces.push((
            phase,
            from.1,
            if from.0 == start {
                phase.duration
            } else {
                end.plus(from.0.negated())
            },
        ));
        start = end;
    }

    let mut values = horizon.terminal_values.clone();
    let precision = (task.precision / pieces.len() as f64).max(1e-13);
    for (index, &(phase, time, duration)) in pieces.iter().enumerate().rev() {
        task.budget.report(
            "following the policy",
            (pieces.len() - index) as u64,
            Some(pieces.len() as u64),
        );
        if task.budget.is_spent() {
            return vec![Bounds::new(0.0, horizon.ceiling); values.len()];
        }

        let allowed = schedule.allowed(automaton, time);
        let part = automaton.restricted(&states, &allowed);
        let reward = phase.reward.map(|reward| reward.restricted(&allowed));
        let phases = vec![Phase {
            duration,
            reward: reward.as_ref(),
            ..*phase
        }];
        let wanted = if index == 0 {
            task.wanted
        } else {
            &automaton.timed
        };
        values = bounded(
            Task {
                automaton: &part,
                precision,
                wanted,
                ..task
            },
            &Horizon {
                phases,
                terminal_values: values,
                ..*horizon
            },
        );
    }
    values
}

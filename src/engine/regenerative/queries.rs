//! Turns one query into an analysis of a model with clocks.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};

use super::jumps::ring_times;
use crate::analysis::regenerative::{self, Clocks, Moments, Refusal, Untimed};
use crate::analysis::{self, Horizon, Task};
use crate::automaton::{BitSet, EndComponents, Optimum, Predecessors, Reward, Role, complement};
use crate::diagnostic::{Error, Result};
use crate::engine::explicit::{Delegate, Evaluator, Outages};
use crate::explore::ClockedSpace;
use crate::numeric::{Ball, Bounds};
use crate::query::{Formula, Objective, Query, Window};

pub(super) struct Queries<'a> {
    explored: &'a ClockedSpace,
    /// As [`Moments::acceptable`].
    acceptable: f64,
    has_used_renewal: AtomicBool,
}

impl Delegate for Queries<'_> {
    fn values(
        &self,
        evaluator: &Evaluator<'_>,
        query: &Query,
        times: Option<&[Ball]>,
    ) -> Result<Vec<Bounds>> {
        let wanted = &evaluator.initial();
        let task = evaluator.task(query, wanted)?;
        let found = match &query.objective {
            Objective::Until {
                window: Window { is_empty: true, .. },
                is_negated,
                ..
            } => Ok(vec![Bounds::of_truth(*is_negated)]),
            Objective::Until {
                window: Window { length: None, .. },
                ..
            } => self
                .untimed(evaluator, task, query)
                .map(|value| vec![value; times.map_or(1, <[Ball]>::len)]),
            objective if objective.has_time_bound() => self.timed(evaluator, query, times),
            _ => self
                .untimed(evaluator, task, query)
                .map(|value| vec![value]),
        };
        let ceiling = Bounds::exact(if query.objective.is_probability() {
            1.0
        } else {
            f64::INFINITY
        });
        match found {
            Ok(values) => Ok(values.into_iter().map(|value| value.min(ceiling)).collect()),
            Err(_) if task.budget.is_spent() => Ok(vec![
                Bounds::ZERO.hull(ceiling);
                times.map_or(1, <[Ball]>::len)
            ]),
            Err(refusal) => Err(self.error(refusal, query)),
        }
    }
}

impl<'a> Queries<'a> {
    pub fn new(explored: &'a ClockedSpace, acceptable: f64) -> Self {
        Self {
            explored,
            acceptable,
            has_used_renewal: AtomicBool::new(false),
        }
    }

    pub fn has_used_renewal(&self) -> bool {
        self.has_used_renewal.load(Ordering::Relaxed)
    }

    fn clocks(&self) -> Clocks<'a> {
        Clocks {
            roles: &self.explored.epochs.roles,
            races: &self.explored.epochs.races,
        }
    }

    fn error(&self, refusal: Refusal, query: &Query) -> Error {
        let ClockedSpace { system, space, .. } = self.explored;
        let place = |state: usize| {
            format!(
                "this happens in the state {}",
                space.describe(system, state)
            )
        };
        match refusal {
            Refusal::Other(error) => error,
            Refusal::Choice(state) => Error::at(&query.span, "a choice that matters is made while a clock is under way, so the best one may depend on that clock")
                .hint(place(state))
                .hint("give the competing immediate transitions weights or priorities"),
            Refusal::LeavesGoal(state) => Error::at(&query.span, "this window of time opens while a clock may be under way, and that clock can be paused or the goal be left before it rings")
                .hint(place(state))
                .hint("ask from the time 0 on, as in F<=t, or for one moment, as in F[t,t]"),
        }
    }

    /// The left side of an until would have to hold just before such a ring, and need not just after it.
    fn refuse_ring_at_opening(
        &self,
        evaluator: &Evaluator<'_>,
        query: &Query,
        times: Option<&[Ball]>,
    ) -> Result<()> {
        let Objective::Until {
            left,
            right,
            window: Window {
                from: Some(from), ..
            },
            ..
        } = &query.objective
        else {
            return Ok(());
        };
        if evaluator
            .truth(right)?
            .surely
            .is_subset(&evaluator.truth(left)?.surely)
        {
            return Ok(());
        }
        let openings = times.unwrap_or(std::slice::from_ref(from));
        let rings = ring_times(
            self.explored,
            from.magnitude(),
            usize::MAX - 1,
            evaluator.budget,
        )?
        .unwrap_or_default();
        if openings.iter().any(|own| {
            rings
                .iter()
                .any(|ring| (ring - own.mid).abs() <= 4.0 * (own.radius + f64::EPSILON * ring))
        }) {
            let error = Error::at(
                &query.span,
                "a fixed delay can end at the very moment at which the window of this until opens",
            );
            return Err(error.hint("open the window a little earlier or later"));
        }
        Ok(())
    }

    fn timed(
        &self,
        evaluator: &Evaluator<'_>,
        query: &Query,
        times: Option<&[Ball]>,
    ) -> Result<Vec<Bounds>, Refusal> {
        let is_end_open = matches!(
            query.objective,
            Objective::Until {
                window: Window {
                    is_end_open: true,
                    ..
                },
                ..
            }
        );
        self.refuse_ring_at_opening(evaluator, query, times)?;
        let found = RefCell::new(Ok(Vec::new()));
        let solve = |task: Task<'_>, horizon: &Horizon<'_>| {
            let own_time = [horizon.phases[horizon.phases.len() - 1].duration];
            // No clock rings at the time 0, so the rates that stand in for the rings do not matter.
            *found.borrow_mut() = if horizon
                .phases
                .iter()
                .all(|phase| phase.duration == Ball::ZERO)
            {
                Ok(vec![analysis::bounded(task, horizon)[0]])
            } else {
                let moments = Moments {
                    times: times.unwrap_or(&own_time),
                    is_end_open,
                    acceptable: self.acceptable,
                };
                regenerative::curve(task, self.clocks(), horizon, moments).map(
                    |(values, is_periodic)| {
                        self.has_used_renewal
                            .fetch_or(!is_periodic, Ordering::Relaxed);
                        values
                    },
                )
            };
            Vec::new()
        };
        evaluator.estimate_by(query, &evaluator.initial(), None, &solve)?;
        found.into_inner()
    }

    fn untimed(
        &self,
        evaluator: &Evaluator<'_>,
        task: Task<'_>,
        query: &Query,
    ) -> Result<Bounds, Refusal> {
        let automaton = task.automaton;
        let states = |condition: &Formula| evaluator.truth(condition).map(|truth| truth.surely);
        let reward = |rewards| evaluator.reward(rewards, &query.span);
        let value = |question: Untimed<'_>| regenerative::value(task, self.clocks(), question);
        match &query.objective {
            Objective::Until {
                left,
                right,
                window,
                is_negated,
            } => {
                let (left, right) = (states(left)?, states(right)?);
                let is_for_good = || {
                    left.is_full()
                        && right.ones().all(|state| {
                            automaton
                                .graph()
                                .successors_of(state)
                                .all(|&next| right.contains(next as usize))
                        })
                };
                if window.from.is_some() && !is_for_good() {
                    let error = Error::at(
                        &query.span,
                        "with these delays, a window of time needs an end, unless its goal is never left",
                    );
                    return Err(error.hint("give it one, as in F[a,b]").into());
                }
                let open = &(&left & &complement(&right));
                let targets = &if *is_negated {
                    complement(&(&left | &right))
                } else {
                    right
                };
                value(Untimed::Reach {
                    open,
                    targets,
                    staying_wins: *is_negated,
                })
            }
            Objective::RewardUntil(rewards, goal) => {
                value(Untimed::RewardUntil(&reward(rewards)?, &states(goal)?))
            }
            Objective::TotalReward(rewards) => value(Untimed::TotalReward(&reward(rewards)?)),
            Objective::SteadyState(condition) => {
                let states = states(condition)?;
                let ends = end_components(task);
                let is_always = ends.members.iter().flatten().all(|&state| {
                    states.contains(state as usize) || !automaton.timed.contains(state as usize)
                });
                if is_always {
                    Ok(Bounds::ONE)
                } else {
                    value(Untimed::LongRun(&Reward::time_in(&states)))
                }
            }
            Objective::LongRunReward(rewards) => value(Untimed::LongRun(&reward(rewards)?)),
            Objective::LongRunRewardIn(rewards, condition) => value(Untimed::LongRun(
                &reward(rewards)?.only_in(&states(condition)?, automaton),
            )),
            Objective::FailureFrequency(down) => self.of_outages(task, &states(down)?, false),
            Objective::MeanDownTime(down) => self.of_outages(task, &states(down)?, true),
            other => Err(Error::at(
                &query.span,
                format!(
                    "with these delays, {} cannot be answered",
                    other.description()
                ),
            )
            .into()),
        }
    }

    /// The frequency of failures, or the mean time down for each.
    fn of_outages(
        &self,
        task: Task<'_>,
        down: &BitSet,
        is_length: bool,
    ) -> Result<Bounds, Refusal> {
        let outages = Outages::new(task.automaton, down);
        let own = self.clocks();
        let roles: Vec<Role> = own
            .roles
            .iter()
            .copied()
            .chain(
                outages
                    .copied
                    .iter()
                    .map(|&state| own.roles[state as usize]),
            )
            .collect();
        let automaton = outages.automaton(task.automaton);
        let task = Task {
            automaton,
            wanted: &automaton.set_of(|state| state == 0),
            precision: task.precision / 4.0,
            ..task
        };
        let average = |reward: &Reward, optimum: Optimum| {
            let original = |state: usize| {
                outages
                    .copied
                    .get(state.wrapping_sub(own.roles.len()))
                    .map_or(state, |&own| own as usize)
            };
            match regenerative::value(
                Task { optimum, ..task },
                Clocks {
                    roles: &roles,
                    ..own
                },
                Untimed::LongRun(reward),
            ) {
                Err(Refusal::Choice(state)) => Err(Refusal::Choice(original(state))),
                other => other,
            }
        };
        if !is_length {
            return average(&outages.failures, task.optimum);
        }
        let range = |reward: &Reward| {
            let most = average(reward, Optimum::Max)?;
            if automaton.has_choice() {
                average(reward, Optimum::Min).map(|least| least.hull(most))
            } else {
                Ok(most)
            }
        };
        let frequency = range(&outages.failures)?;
        if frequency.lower == 0.0 || end_components(task).members.len() > 1 {
            return Err(Error::input("some runs stop failing or settle elsewhere, so their outages have no one mean length").into());
        }
        let length = range(&Reward::time_in(&outages.ongoing))?.over(frequency);
        if automaton.has_choice() && !length.is_within(4.0 * task.precision) {
            return Err(Error::input("with these delays, the mean length of an outage needs a model whose choices do not change it").into());
        }
        Ok(length)
    }
}

fn end_components(task: Task<'_>) -> EndComponents {
    EndComponents::new(
        &Predecessors::new(task.automaton.graph()),
        task.automaton.choices_where(|_, _| true),
    )
}

//! Picks and runs the analysis that answers one query.

use std::sync::atomic::Ordering;

use super::{
    evaluate::{Estimate, Evaluator},
    outages,
    zeno::Zeno,
};
use crate::{
    analysis::{self, Horizon, Phase, PositionalPolicy, Task, indicator},
    automaton::{BitSet, Optimum, Reward, complement},
    diagnostic::{Error, Result, Span},
    explore::Request,
    numeric::{Ball, Bounds},
    query::{Formula, Impulses, Objective, Query, RewardSpec, Window},
};

/// Answers the part of a query that has a time bound.
pub(crate) type Timed<'a> = &'a dyn Fn(Task<'_>, &Horizon<'_>) -> Vec<Bounds>;

impl Evaluator<'_> {
    pub fn estimate(&self, query: &Query, wanted: &BitSet) -> Result<Estimate> {
        let Some(delegate) = self.delegate else {
            return self.estimate_by(query, wanted, None, &analysis::bounded);
        };
        let mut low = delegate.values(self, query, None)?;
        low.resize(self.space.automaton.states(), Bounds::NON_NEGATIVE);
        Ok(Estimate { low, high: None })
    }

    pub fn task<'t>(&'t self, query: &Query, wanted: &'t BitSet) -> Result<Task<'t>> {
        Ok(Task {
            automaton: &self.space.automaton,
            optimum: self.optimum_of(query)?,
            precision: self.precision,
            wanted,
            budget: self.budget,
            policy: None,
        })
    }

    /// The part without a time bound notes its choices in `policy`, and the part with one goes to
    /// `timed`.
    pub fn estimate_by(
        &self,
        query: &Query,
        wanted: &BitSet,
        policy: Option<&PositionalPolicy>,
        timed: Timed<'_>,
    ) -> Result<Estimate> {
        let automaton = &self.space.automaton;
        let task = Task {
            policy,
            ..self.task(query, wanted)?
        };
        let span = &query.span;
        let reward = |rewards: &RewardSpec| self.reward(rewards, span);
        let refuse_zeno = || self.refuse_zeno("a long-run average", None, span);

        let low = match &query.objective {
            Objective::Until {
                left,
                right,
                window,
                is_negated,
            } => {
                return self.monotone([left, right], !is_negated, |sets| {
                    until(task, sets, *window, *is_negated, timed)
                });
            }
            Objective::Next { window, .. } if window.is_empty => {
                vec![Bounds::ZERO; automaton.states()]
            }
            Objective::Next { goal, window } => {
                return self.monotone([goal], true, |[goal]| {
                    analysis::next(task, goal, window.from, window.length)
                });
            }
            Objective::RewardUntil(rewards, goal) => {
                let reward = reward(rewards)?;
                return self.monotone([goal], false, |[goal]| {
                    analysis::reward_until(task, &reward, goal)
                });
            }
            Objective::TotalReward(rewards) => analysis::total_reward(task, &reward(rewards)?),

            Objective::SteadyState(states) => {
                refuse_zeno()?;
                return self.monotone([states], true, |[states]| {
                    analysis::long_run(task, &Reward::time_in(states), 1.0)
                });
            }
            Objective::LongRunReward(rewards) => {
                refuse_zeno()?;
                analysis::long_run(task, &reward(rewards)?, f64::INFINITY)
            }
            Objective::LongRunRewardIn(rewards, states) => {
                refuse_zeno()?;
                let reward = reward(rewards)?;
                return self.monotone([states], true, |[states]| {
                    analysis::long_run(task, &reward.only_in(states, automaton), f64::INFINITY)
                });
            }
            Objective::FailureFrequency(down) => {
                outages::frequency(task, &self.down_states(down, span)?)
            }
            Objective::MeanDownTime(down) => {
                outages::mean_down_time(task, &self.down_states(down, span)?)?
            }

            Objective::CumulativeReward(..) | Objective::InstantaneousReward(..)
                if self.frontier == Some(f64::INFINITY) =>
            {
                vec![Bounds::INFINITE; automaton.states()]
            }
            Objective::CumulativeReward(rewards, time) => accumulated(
                task,
                &self.finite_reward(rewards, span)?,
                None,
                *time,
                timed,
            ),
            Objective::RewardInWindow {
                rewards,
                from,
                length,
            } => accumulated(
                task,
                &self.finite_reward(rewards, span)?,
                Some(*from),
                *length,
                timed,
            ),
            Objective::CumulativeTime(states, time) => {
                return self.monotone([states], true, |[states]| {
                    accumulated(task, &Reward::time_in(states), None, *time, timed)
                });
            }
            Objective::InstantaneousReward(rewards, time) => {
                instantaneous(task, &reward(rewards)?, *time, timed)
            }
        };
        Ok(Estimate { low, high: None })
    }

    /// Without choices, either optimum will do.
    fn optimum_of(&self, query: &Query) -> Result<Optimum> {
        let optimum = query
            .optimum
            .or(self.optimum)
            .or((!self.space.has_choice()).then_some(Optimum::Max));
        optimum.ok_or_else(|| {
            Error::at(
                &query.span,
                "the model has choices, so this needs `min` or `max`",
            )
            .hint("write, say, Pmax=? [...]")
        })
    }

    /// A reward of which only so much can be earned in a given time.
    fn finite_reward(&self, rewards: &RewardSpec, span: &Span) -> Result<Reward> {
        let reward = self.reward(rewards, span)?;
        self.refuse_zeno("the reward up to a time", Some(&reward), span)?;
        Ok(reward)
    }

    /// The number of failures neither rises nor falls with the set of states that are down, so it
    /// must be known.
    fn down_states(&self, down: &Formula, span: &Span) -> Result<BitSet> {
        self.refuse_zeno("a long-run average", None, span)?;
        let truth = self.truth(down)?;
        if truth.surely != truth.maybe {
            return Err(Error::limit(
                "the condition has a threshold that cannot be decided in every state",
            ));
        }
        Ok(truth.surely)
    }

    /// Solves a query whose value rises (or falls) with the sets where its operands hold.
    fn monotone<const N: usize>(
        &self,
        operands: [&Formula; N],
        is_rising: bool,
        solve: impl Fn([&BitSet; N]) -> Vec<Bounds>,
    ) -> Result<Estimate> {
        let mut truths = operands
            .iter()
            .map(|operand| self.truth(operand))
            .collect::<Result<Vec<_>>>()?;
        if let Some(worth) = self.frontier {
            let sets = truths
                .iter_mut()
                .flat_map(|truth| [&mut truth.surely, &mut truth.maybe]);
            sets.for_each(|set| {
                set.set(
                    self.space.automaton.states() - 1,
                    (worth > 0.0) == is_rising,
                )
            });
        }

        let sets = |is_large: bool| {
            std::array::from_fn(|i| {
                if is_large {
                    &truths[i].maybe
                } else {
                    &truths[i].surely
                }
            })
        };

        let is_decided = truths.iter().all(|truth| truth.surely == truth.maybe);
        self.had_undecided
            .inspect(|flag| _ = flag.fetch_or(!is_decided, Ordering::Relaxed));
        Ok(Estimate {
            low: solve(sets(!is_rising)),
            high: (!is_decided).then(|| solve(sets(is_rising))),
        })
    }

    pub fn reward(&self, rewards: &RewardSpec, span: &Span) -> Result<Reward> {
        let mut reward = self.explored_reward(rewards, span)?;
        if let Some(worth) = self.frontier {
            reward
                .per_time
                .resize(self.space.automaton.states() - 1, 0.0);
            reward.per_time.push(worth);
        }
        Ok(reward)
    }

    fn explored_reward(&self, rewards: &RewardSpec, span: &Span) -> Result<Reward> {
        let Request {
            rewards: paying,
            counted,
            ..
        } = self.request;
        let slot = match rewards.impulses {
            // Of the steps of a model with clocks, only firings count.
            Some(Impulses::Steps) if self.delegate.is_some() => {
                return Ok(self.space.all_firings(self.system));
            }
            Some(Impulses::Steps) => return Ok(Reward::steps(&self.space.automaton)),
            Some(Impulses::Structure(structure)) => paying.iter().position(|&own| own == structure),
            Some(Impulses::Firings(action)) => {
                match counted.iter().position(|&own| own == action) {
                    Some(position) => Some(paying.len() + position),
                    None => return Ok(self.space.firings_of(self.system, action)),
                }
            }
            None => None,
        };
        self.space
            .reward(self.system, rewards.per_time.as_ref(), slot, span)
    }

    /// Fails if time can stand still; given a `reward`, only if it is earned meanwhile.
    pub fn refuse_zeno(&self, what: &str, reward: Option<&Reward>, span: &Span) -> Result<()> {
        let automaton = &self.space.automaton;
        if automaton.timed.is_full() || reward.is_some_and(|reward| reward.per_choice.is_empty()) {
            return Ok(());
        }
        let ends = automaton.zeno_components();
        let counts = |state: usize, choice: usize| {
            ends.internal.contains(choice)
                && reward.is_none_or(|reward| reward.of(automaton, state, choice) > 0.0)
        };
        let culprit = (0..automaton.states())
            .find(|&state| automaton.choices(state).any(|choice| counts(state, choice)));
        let Some(state) = culprit else { return Ok(()) };
        let zeno = Zeno::new(self.system, self.space, &ends, state);
        Err(Error::at(
            span,
            format!("{what} has no meaning here: immediate steps can go on for ever, so that no time passes"),
        )
        .hint(format!("the cycle: {}", zeno.cycle.join(" ")))
        .hint(format!("the way there: {}", zeno.path.join(" ")))
        .hint("give a step of the cycle a delay, or make its way out a weighted alternative"))
    }
}

/// What is earned for a time of `length`, after waiting for `from`.
fn accumulated(
    task: Task<'_>,
    reward: &Reward,
    from: Option<Ball>,
    length: Ball,
    timed: Timed<'_>,
) -> Vec<Bounds> {
    let spans = [(length, Some(reward))]
        .into_iter()
        .chain(from.map(|from| (from, None)));
    never_ending(
        task,
        spans,
        vec![Bounds::ZERO; task.automaton.states()],
        timed,
    )
}

/// The rate of earning at `time`.
fn instantaneous(task: Task<'_>, reward: &Reward, time: Ball, timed: Timed<'_>) -> Vec<Bounds> {
    let rate = |state: usize| match reward.per_time.get(state) {
        Some(&rate) if rate > 0.0 => Bounds::around(rate, reward.error),
        _ => Bounds::ZERO,
    };
    never_ending(
        task,
        [(time, None)],
        (0..task.automaton.states()).map(rate).collect(),
        timed,
    )
}

/// Solves phases in which no state ends a run. Each has a duration and a reward, and the last comes
/// first.
fn never_ending<'r>(
    task: Task<'_>,
    spans: impl IntoIterator<Item = (Ball, Option<&'r Reward>)>,
    terminal_values: Vec<Bounds>,
    timed: Timed<'_>,
) -> Vec<Bounds> {
    let open = &task.automaton.all_states();
    let target_states = &BitSet::with_capacity(task.automaton.states());
    let phases = spans
        .into_iter()
        .map(|(duration, reward)| Phase {
            duration,
            open,
            target_states,
            reward,
        })
        .collect();
    timed(
        task,
        &Horizon {
            phases,
            terminal_values,
            is_zeno_target: false,
            ceiling: f64::INFINITY,
        },
    )
}

fn until(
    task: Task<'_>,
    [left, right]: [&BitSet; 2],
    window: Window,
    is_negated: bool,
    timed: Timed<'_>,
) -> Vec<Bounds> {
    let open = left & &complement(right);
    let fails_early = complement(left);
    let none = BitSet::with_capacity(left.len());
    if window.is_empty {
        return vec![
            if is_negated {
                Bounds::ONE
            } else {
                Bounds::ZERO
            };
            left.len()
        ];
    }

    let (target_states, early_targets) = if is_negated {
        (complement(&(left | right)), &fails_early)
    } else {
        (right.clone(), &none)
    };
    let mut phases = Vec::new();
    let terminal_values = match (window.length, window.from) {
        (None, None) => return analysis::reach(task, &open, &target_states, is_negated),
        (None, Some(_)) => analysis::reach(
            Task {
                precision: task.precision / 8.0,
                ..task
            },
            &open,
            &target_states,
            is_negated,
        ),
        (Some(duration), _) => {
            phases.push(Phase {
                duration,
                open: &open,
                target_states: &target_states,
                reward: None,
            });
            indicator(&if is_negated {
                complement(right)
            } else {
                right.clone()
            })
        }
    };
    phases.extend(window.from.map(|duration| Phase {
        duration,
        open: left,
        target_states: early_targets,
        reward: None,
    }));
    timed(
        task,
        &Horizon {
            phases,
            terminal_values,
            is_zeno_target: is_negated,
            ceiling: 1.0,
        },
    )
}

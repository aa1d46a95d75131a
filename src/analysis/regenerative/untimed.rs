//! Questions without a time bound, answered by the Markov analyses on the embedded automaton.
//!
//! An epoch's row falls short of the true one by a little mass. Where a run passes through, that
//! mass is sent to a state that is first worth nothing, and then as much as any other. In an end
//! component, where it would add up for ever, it is bounded through the span of the bias.

use super::course::FIRST_JUMPS;
use super::embedded::{Embedded, Embedding};
use super::process::{Process, visited};
use super::{Clocks, NEGLIGIBLE, Refusal};
use crate::analysis::untimed::long_run_with_span;
use crate::analysis::{Task, reach, reward_until, total_reward};
use crate::automaton::{BitSet, EndComponents, Predecessors, Reward, Role, complement, set_of};
use crate::numeric::{ANY_ROUNDING, Bounds};
use crate::tuning;

#[derive(Clone, Copy)]
pub(crate) enum Untimed<'a> {
    /// As for [`reach`].
    Reach {
        open: &'a BitSet,
        targets: &'a BitSet,
        staying_wins: bool,
    },
    RewardUntil(&'a Reward, &'a BitSet),
    TotalReward(&'a Reward),
    LongRun(&'a Reward),
}

/// The value in the initial state.
pub(crate) fn value(
    task: Task<'_>,
    clocks: Clocks<'_>,
    question: Untimed<'_>,
) -> Result<Bounds, Refusal> {
    Ok(value_by(task, clocks, question, tuning::WORK_BEFORE_UNROLLING)?.0)
}

/// Also tells whether epochs were unrolled, as they are where they take more than `most_work`.
pub(crate) fn value_by(
    task: Task<'_>,
    clocks: Clocks<'_>,
    question: Untimed<'_>,
    most_work: usize,
) -> Result<(Bounds, bool), Refusal> {
    let model = task.automaton;
    let all = model.all_states();
    let (open, reward) = match question {
        Untimed::Reach { open, .. } => (open.clone(), None),
        Untimed::RewardUntil(reward, goal) => (complement(goal), Some(reward)),
        Untimed::TotalReward(reward) | Untimed::LongRun(reward) => (all.clone(), Some(reward)),
    };
    let open = visited(model, &open);
    let is_long_run = matches!(question, Untimed::LongRun(_));
    let is_free = |state, choice| {
        is_long_run || reward.is_none_or(|reward| reward.of(model, state, choice) == 0.0)
    };
    let lasting =
        model.choices_where(|state, choice| open.contains(state) && is_free(state, choice));
    let ends = EndComponents::new(&Predecessors::new(model.graph()), lasting);
    let has_one_end = is_long_run && ends.members.len() == 1;

    // Whether a value is 0, 1 or infinite depends on the graph alone, which the model's automaton has.
    let mut replaced =
        model.set_of(|state| open.contains(state) && clocks.roles[state] == Role::Begin);
    if !has_one_end {
        let rough = Task {
            precision: 0.5,
            wanted: &all,
            ..task
        };
        let values = match question {
            Untimed::Reach {
                open,
                targets,
                staying_wins,
            } => reach(rough, open, targets, staying_wins),
            Untimed::RewardUntil(reward, goal) => reward_until(rough, reward, goal),
            Untimed::TotalReward(reward) => total_reward(rough, reward),
            Untimed::LongRun(reward) => crate::analysis::long_run(rough, reward, f64::INFINITY),
        };
        task.budget.check()?;
        let is_decided = |value: Bounds| {
            value == Bounds::ZERO
                || value
                    == if reward.is_some() {
                        Bounds::INFINITE
                    } else {
                        Bounds::ONE
                    }
        };
        if is_decided(values[0]) {
            return Ok((values[0], false));
        }
        replaced = model.set_of(|state| {
            replaced.contains(state)
                && !is_decided(values[state])
                && (is_long_run || ends.of(state).is_none())
        });
    }
    let shadowed = model.set_of(|state| has_one_end || ends.of(state).is_some());
    drop(ends);

    let process = Process::new(model, clocks, &open, reward, task.budget);
    let mut found = (Bounds::NON_NEGATIVE, false);
    // The first attempt is just precise enough for common events.
    let negligible = (task.precision * 1e-8).max(NEGLIGIBLE[0]);
    let mut embedding = Embedding {
        replaced: &replaced,
        shadowed: &shadowed,
        negligible,
        most_work,
        most_jumps: 8 * FIRST_JUMPS,
    };
    loop {
        let embedded = match Embedded::new(&process, embedding) {
            Err(_) if task.budget.is_spent() => return Ok(found),
            other => other?,
        };
        let (is_unrolled, is_cut_short) = (embedded.automaton.is_layered, embedded.is_cut_short);
        let (bounds, may_improve) = Solver {
            task,
            embedded,
            question,
            shadowed: &shadowed,
        }
        .solve();
        found = (found.0.meet(bounds), is_unrolled);
        match NEGLIGIBLE
            .into_iter()
            .find(|&next| next < embedding.negligible)
        {
            _ if found.0.is_within(task.precision) => return Ok(found),
            _ if is_cut_short && embedding.most_jumps < tuning::MOST_JUMPS_OF_A_DENSITY => {
                embedding.most_jumps *= 8
            }
            Some(next) if (may_improve || next == NEGLIGIBLE[0]) && !is_cut_short => {
                embedding.negligible = next
            }
            _ => return Ok(found),
        }
    }
}

struct Solver<'a> {
    /// That of the model.
    task: Task<'a>,
    embedded: Embedded,
    question: Untimed<'a>,
    shadowed: &'a BitSet,
}

impl Solver<'_> {
    /// The state that takes the lost mass.
    fn sink(&self) -> usize {
        self.task.automaton.states()
    }

    /// The bounds, and whether the lost mass has a part in their width.
    fn solve(mut self) -> (Bounds, bool) {
        /// Beyond this, first-order error bounds do not hold.
        const LARGEST_ERROR: f64 = 0.005;
        if let Untimed::LongRun(_) = self.question {
            let lost_share = self
                .embedded
                .losses
                .iter()
                .map(|loss| loss.time / loss.length)
                .fold(0.0, f64::max);
            self.embedded.automaton.error += lost_share * ANY_ROUNDING;
        }
        if self.embedded.automaton.error > LARGEST_ERROR {
            return (Bounds::NON_NEGATIVE, false);
        }
        let (low, low_margin) = self.run(false);
        let leaks = self
            .embedded
            .losses
            .iter()
            .any(|loss| !self.shadowed.contains(loss.state));
        let (high, high_margin) = if leaks {
            self.with_generous_sink(&low)
        } else {
            (low[0], low_margin)
        };
        if high == Bounds::ZERO {
            return (high, false);
        }
        let lower = low[0].plus(Bounds::exact(-low_margin)).lower.max(0.0);
        let bounds = Bounds::new(
            lower,
            high.plus(Bounds::exact(high_margin)).upper.max(lower),
        );
        let own_width = low[0].upper - low[0].lower;
        (
            bounds,
            own_width.is_infinite() || bounds.upper - bounds.lower > 1.5 * own_width,
        )
    }

    /// The value if lost mass is worth as much as any state. Then the result is a supersolution of
    /// the true equations, as long as no state has come to be worth more.
    fn with_generous_sink(&mut self, low: &[Bounds]) -> (Bounds, f64) {
        let sink = self.sink();
        let greatest = |values: &[Bounds]| {
            values[..sink]
                .iter()
                .filter(|own| own.lower.is_finite())
                .fold(0.0, |most, own| own.upper.max(most))
        };
        if let Untimed::Reach { .. } = self.question {
            return (self.run(true).0[0], 0.0);
        }
        let Embedded {
            automaton,
            reward,
            losses,
            ..
        } = &mut self.embedded;
        let worth =
            2.0 * greatest(low) + 4.0 * losses.iter().map(|loss| loss.reward).fold(0.0, f64::max);
        if let Untimed::LongRun(_) = self.question {
            reward.per_choice[automaton.choices(sink).start] = worth;
        } else {
            for loss in losses.iter() {
                reward.per_choice[automaton.choices(loss.state).start] +=
                    2.0 * (loss.reward + loss.mass * worth);
            }
        }
        if worth.is_finite() && reward.per_choice.iter().all(|paid| paid.is_finite()) {
            let (high, margin) = self.run(true);
            if matches!(self.question, Untimed::LongRun(_)) && margin <= worth / 4.0
                || greatest(&high) + margin <= worth
            {
                return (high[0], margin);
            }
        }
        (Bounds::NON_NEGATIVE, 0.0)
    }

    /// The values in the embedded automaton, and how far a long-run average may be from the true one.
    fn run(&self, sink_wins: bool) -> (Vec<Bounds>, f64) {
        let Embedded {
            automaton,
            reward,
            durations,
            losses,
            ..
        } = &self.embedded;
        let sink = self.sink();
        let extended = |states: &BitSet, has_sink: bool, has_layers: bool| {
            set_of(automaton.states(), |state| {
                states.contains(state) || state == sink && has_sink || state > sink && has_layers
            })
        };
        let wanted = &automaton.set_of(|state| state < sink);
        let task = Task {
            automaton,
            wanted,
            precision: self.task.precision / 2.0,
            policy: None,
            ..self.task
        };
        let values = match self.question {
            Untimed::Reach {
                open,
                targets,
                staying_wins,
            } => reach(
                task,
                &extended(open, false, true),
                &extended(targets, sink_wins, false),
                staying_wins,
            ),
            Untimed::RewardUntil(_, goal) => {
                reward_until(task, reward, &extended(goal, true, false))
            }
            Untimed::TotalReward(_) => total_reward(task, reward),
            Untimed::LongRun(_) => {
                let (values, span) = long_run_with_span(task, reward, durations);
                let margins = losses
                    .iter()
                    .filter(|loss| self.shadowed.contains(loss.state))
                    .map(|loss| (2.0 * loss.mass * span + loss.reward) / loss.length);
                return (values, margins.fold(0.0, f64::max) * ANY_ROUNDING);
            }
        };
        (values, 0.0)
    }
}

//! The time before which a value is exactly 0, as fixed delays and the least of others stand in the way.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use dashu_ratio::RBig;

use super::system::Question;
use crate::analysis::regenerative::timed::Moment;
use crate::automaton::{BitSet, Role};

/// The least time of a run that earns something, and whether every such run takes longer still.
pub(super) struct Earliest(Option<(RBig, bool)>);

impl Earliest {
    pub fn is_after(&self, end: &Moment, is_end_open: bool) -> bool {
        self.0.as_ref().is_none_or(|(time, is_later)| {
            *time > end.exact || *time == end.exact && (*is_later || is_end_open)
        })
    }
}

/// By Dijkstra's method.
pub(super) fn first_chance(question: &Question<'_>) -> Earliest {
    let process = &question.process;
    let automaton = process.automaton;
    let pays = |state: usize| {
        process.reward.is_some_and(|reward| {
            automaton
                .choices(state)
                .any(|choice| reward.of(automaton, state, choice) > 0.0)
        })
    };
    let mut seen = BitSet::with_capacity(automaton.states());
    let mut queue = BinaryHeap::from([Reverse((RBig::ZERO, false, 0))]);
    let mut earliest: Option<(RBig, bool)> = None;
    while let Some(Reverse((time, is_later, state))) = queue.pop() {
        if earliest.as_ref().is_some_and(|own| own.0 < time) {
            break;
        } else if seen.put(state) {
            continue;
        }
        let is_open = process.open.contains(state);
        let is_goal = process.goal.is_some_and(|goal| goal.contains(state));
        let is_timed = automaton.timed.contains(state);
        if is_goal
            || if is_open {
                pays(state) || is_timed && question.terminal[state] > 0.0
            } else {
                question.targets.contains(state)
            }
        {
            // A reward in a timed state needs some time there.
            let takes_time = is_open && is_timed && pays(state);
            earliest = earliest
                .into_iter()
                .chain([(time.clone(), is_later || takes_time)])
                .min();
        }
        for target in automaton
            .graph()
            .successors_of(state)
            .map(|&target| target as usize)
            .filter(|_| is_open)
        {
            // An epoch is charged its length when it rings, so the steps within it are free.
            let (delay, is_random) = match (process.race(state), process.role(target)) {
                (Some((race, _)), Role::Ring(outcome)) => {
                    match race.densities.get(outcome as usize) {
                        Some(density) => (density.earliest().as_exact().cloned(), true),
                        None => (
                            race.deadline
                                .as_ref()
                                .and_then(|time| time.as_exact())
                                .cloned(),
                            false,
                        ),
                    }
                }
                (race, _) => (None, is_timed && race.is_none()),
            };
            queue.push(Reverse((
                &time + delay.unwrap_or_default(),
                is_later || is_random,
                target,
            )));
        }
    }
    Earliest(earliest)
}

//! Counts the failures of a system. A failure is the first moment down after some time up.
//!
//! Being up for no time, between two immediate steps, does not end an outage. To tell, a run needs
//! one bit of memory, and only in instantaneous states that are up: those that a run can enter
//! during an outage get a second copy.

use crate::{
    analysis::{self, Task},
    automaton::{Automaton, BitSet, NONE, Optimum, Reward, set_of},
    diagnostic::{Error, Result},
    numeric::{Bounds, PackedRows},
};

/// The long-run number of failures for each unit of time.
pub(in crate::engine) fn frequency(task: Task<'_>, down: &BitSet) -> Vec<Bounds> {
    let outages = Outages::new(task.automaton, down);
    outages.solve(task, |task| {
        analysis::long_run(task, &outages.failures, f64::INFINITY)
    })
}

/// The long-run time down for each failure. Fails unless failures recur under every policy.
pub(super) fn mean_down_time(task: Task<'_>, down: &BitSet) -> Result<Vec<Bounds>> {
    let outages = Outages::new(task.automaton, down);
    let automaton = outages.automaton(task.automaton);
    let all = automaton.all_states();
    let rarest = Task {
        automaton,
        optimum: Optimum::Min,
        precision: 0.1,
        wanted: &all,
        policy: None,
        ..task
    };

    if analysis::long_run(rarest, &outages.failures, f64::INFINITY)
        .iter()
        .any(|frequency| frequency.lower == 0.0)
    {
        task.budget.check()?;
        return Err(Error::input(
            "some runs stop failing or stay down for good, so their outages have no mean length",
        ));
    }

    let downtime = Reward::time_in(&outages.ongoing);
    Ok(outages.solve(task, |task| {
        analysis::long_run_ratio(task, &downtime, &outages.failures.per_choice)
    }))
}

pub(in crate::engine) struct Outages {
    /// The state behind each copy.
    pub copied: Vec<u32>,
    /// The automaton with its copies, which follow the states themselves. `None` if it needs none.
    extended: Option<Automaton>,
    /// The states in which a run is down, or has not been up for any time since it was.
    pub ongoing: BitSet,
    /// One for each failure.
    pub failures: Reward,
}

impl Outages {
    pub fn new(automaton: &Automaton, down: &BitSet) -> Self {
        let copied = briefly_up(automaton, down);
        let extended = (!copied.is_empty()).then(|| with_copies(automaton, down, &copied));
        let counted = extended.as_ref().unwrap_or(automaton);
        let ongoing = counted.set_of(|state| state >= down.len() || down.contains(state));

        let mut failures = Reward::steps(counted);
        for state in 0..counted.states() {
            for choice in counted.choices(state) {
                let fails = |&(target, _): &(usize, f64)| {
                    !ongoing.contains(state) && ongoing.contains(target)
                };
                failures.per_choice[choice] = counted
                    .branches(choice)
                    .filter(fails)
                    .fold(0.0, |sum, branch| sum + branch.1);
            }
        }

        Self {
            copied,
            extended,
            ongoing,
            failures,
        }
    }

    /// Runs an analysis on the automaton with its copies, and returns the values of the states
    /// themselves.
    fn solve(&self, task: Task<'_>, analysis: impl FnOnce(Task<'_>) -> Vec<Bounds>) -> Vec<Bounds> {
        let automaton = self.automaton(task.automaton);
        let wanted = &automaton.set_of(|state| task.wanted.contains(state));
        let mut values = analysis(Task {
            automaton,
            wanted,
            policy: None,
            ..task
        });
        values.truncate(task.automaton.states());
        values
    }

    /// The automaton that the sets and rewards refer to. It has the initial states of the
    /// `original`.
    pub fn automaton<'a>(&'a self, original: &'a Automaton) -> &'a Automaton {
        self.extended.as_ref().unwrap_or(original)
    }
}

/// The instantaneous states that are up, and that a run can reach from being down without a delay
/// in between.
fn briefly_up(automaton: &Automaton, down: &BitSet) -> Vec<u32> {
    let mut is_seen = down | &automaton.timed;
    let mut open: Vec<usize> = if is_seen.is_full() {
        Vec::new()
    } else {
        down.ones().collect()
    };
    let mut found = Vec::new();
    while let Some(state) = open.pop() {
        for &target in automaton.graph().successors(state) {
            if !is_seen.put(target as usize) {
                found.push(target);
                open.push(target as usize);
            }
        }
    }
    found
}

fn with_copies(automaton: &Automaton, down: &BitSet, copied: &[u32]) -> Automaton {
    let states = automaton.states();
    let mut copy_of = vec![NONE; states];
    for (&state, copy) in copied.iter().zip(states as u32..) {
        copy_of[state as usize] = copy;
    }

    let mut rows = PackedRows::default();
    let mut choice_starts = vec![0];
    let mut entries = Vec::new();
    let originals = (0..states).chain(copied.iter().map(|&state| state as usize));
    for (state, original) in originals.enumerate() {
        let is_ongoing = state >= states || down.contains(state);
        let redirected = |(target, weight): (usize, f64)| match copy_of[target] {
            copy if copy != NONE && is_ongoing => (copy, weight),
            _ => (target as u32, weight),
        };
        for choice in automaton.choices(original) {
            entries.extend(automaton.branches(choice).map(redirected));
            entries.sort_unstable_by_key(|entry| entry.0);
            rows.push_row(entries.drain(..));
        }
        choice_starts.push(rows.len() as u32);
    }

    let timed = set_of(states + copied.len(), |state| {
        automaton.timed.contains(state)
    });
    Automaton::new(
        automaton.time,
        automaton.initial,
        timed,
        choice_starts,
        rows,
        automaton.error,
    )
}

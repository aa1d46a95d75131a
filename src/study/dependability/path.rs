//! The most probable path to a failure.

use std::{cmp::Reverse, collections::BinaryHeap};

use hashbrown::{HashMap, HashSet};

use super::{MostProbablePath, Report};
use crate::{
    automaton::{BitSet, NONE},
    budget::Budget,
    diagnostic::{Error, Result},
    engine::{Exploration, Job},
    explore::{Replay, System},
    expr::{BoolCode, Layout, Variable},
    model::tree::Reductions,
    query::{Formula, Plan},
};

/// Needs no state space. Symmetry and rewriting would rename the events along the path, so a tree is
/// built without them.
pub(super) fn by_search(job: &Job<'_>, down: &Formula) -> Result<Option<MostProbablePath>> {
    let tree_reductions = Reductions {
        forgets: true,
        fixes_order: true,
        ..Reductions::NONE
    };
    let job = &Job {
        tree_reductions,
        ..*job
    };
    let view = job.viewer().whole(&[Plan::watching(down.clone())])?;
    let Formula::State(down) = view.translated(down)? else {
        return Err(Error::input("the condition needs the whole state space"));
    };
    // The search cannot widen a field, so each place gets room for all tokens and many more.
    let variables = &view.system.variables;
    let room = variables.iter().fold(255, |sum: i64, own| {
        sum.saturating_add(own.start.saturating_abs())
    });
    let roomy = |own: &Variable| Variable {
        upper: own.upper.or(Some(room)),
        ..own.clone()
    };
    let layout = Layout::new(&variables.iter().map(roomy).collect::<Vec<_>>());
    let condition = BoolCode::new(&down, &layout);
    search(
        &view.system,
        &layout,
        &|state| condition.evaluate(state).unwrap_or(false),
        job.budget,
    )
}

pub(super) fn in_space(
    whole: &Exploration,
    down: &BitSet,
    budget: &Budget,
) -> Result<Option<MostProbablePath>> {
    if down.is_clear() {
        return Ok(None);
    }
    budget.check()?;
    let down: HashSet<&[u64]> = down.ones().map(|state| whole.space.state(state)).collect();
    search(
        whole.system(),
        &whole.space.layout,
        &|state| down.contains(state),
        budget,
    )
}

impl Report {
    pub(super) fn set_path(&mut self, found: Result<Option<MostProbablePath>>) {
        match found {
            Ok(path) => self.path = path,
            Err(error) => self.remark(
                &["way"],
                &format!("The search failed: {}.", error.message()),
            ),
        }
    }
}

/// How the likeliest known run reaches a state.
struct Arrival {
    state: Box<[u64]>,
    /// Minus the logarithm of the run's probability.
    cost: f64,
    before: u32,
    action: u32,
}

/// The run to a failure whose steps have the greatest product of probabilities, by Dijkstra's
/// method. It generates only the states that are likelier than that run, so it serves models too
/// large to explore.
fn search(
    system: &System,
    layout: &Layout,
    is_down: &dyn Fn(&[u64]) -> bool,
    budget: &Budget,
) -> Result<Option<MostProbablePath>> {
    const MOST_WORDS: usize = 8_000_000;
    let failure = || Error::limit("a state could not be generated");
    let mut initial = Vec::new();
    let mut replay = Replay::new(system, layout);
    system
        .dynamics
        .generator(layout, &[])
        .initial_states(&mut initial, budget)
        .map_err(|_| failure())?;

    let start = |state: &[u64]| Arrival {
        state: state.into(),
        cost: 0.0,
        before: NONE,
        action: NONE,
    };
    let mut arrivals: Vec<Arrival> = initial.chunks(layout.words).map(start).collect();
    let mut numbers: HashMap<Box<[u64]>, usize> = arrivals
        .iter()
        .map(|arrival| arrival.state.clone())
        .zip(0..)
        .collect();

    // The bits of a cost that is not negative order like the number.
    let mut queue: BinaryHeap<_> = (0..arrivals.len())
        .map(|number| Reverse((0, number)))
        .collect();
    while let Some(Reverse((bits, number))) = queue.pop() {
        let cost = f64::from_bits(bits);
        let state = arrivals[number].state.clone();
        if cost > arrivals[number].cost {
            continue;
        } else if is_down(&state) {
            return Ok(Some(tell(system, layout, &arrivals, number)));
        } else if arrivals.len() * (layout.words + 8) > MOST_WORDS {
            return Err(Error::limit(
                "too many other runs are likelier than any that fails",
            ));
        }

        budget.check()?;
        let steps: Vec<_> = replay.steps(&state).ok_or_else(failure)?.collect();
        for choice in steps.chunk_by(|a, b| a.choice == b.choice) {
            let total: f64 = choice.iter().map(|step| step.weight).sum();
            for step in choice {
                let cost = cost + (total.ln() - step.weight.ln()).max(0.0);
                let target = *numbers.entry(step.target.into()).or_insert_with(|| {
                    arrivals.push(Arrival {
                        cost: f64::INFINITY,
                        ..start(step.target)
                    });
                    arrivals.len() - 1
                });
                let arrival = &mut arrivals[target];
                if cost < arrival.cost {
                    arrival.cost = cost;
                    arrival.before = number as u32;
                    arrival.action = step.action;
                    queue.push(Reverse((cost.to_bits(), target)));
                }
            }
        }
    }
    Ok(None)
}

fn tell(system: &System, layout: &Layout, arrivals: &[Arrival], last: usize) -> MostProbablePath {
    const SHOWN_AT_EACH_END: usize = 25;
    let mut run: Vec<&Arrival> = std::iter::successors(Some(&arrivals[last]), |arrival| {
        arrivals.get(arrival.before as usize)
    })
    .collect();
    run.reverse();
    let omitted = run.len().saturating_sub(2 * SHOWN_AT_EACH_END);
    run.drain(SHOWN_AT_EACH_END.min(run.len())..(SHOWN_AT_EACH_END + omitted).min(run.len()));
    let step = |arrival: &&Arrival| {
        (
            system.actions.get(arrival.action as usize).cloned(),
            system.describe(layout, &arrival.state),
        )
    };
    MostProbablePath {
        steps: run.iter().map(step).collect(),
        omitted,
        probability: (-arrivals[last].cost).exp(),
    }
}

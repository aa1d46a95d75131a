//! Finds where a variable is dead: sure to be overwritten before anything reads it.
//!
//! A control variable is one that is only ever set to constants, so its values form a control-flow
//! graph. Two states that differ only in a variable that is dead at their value of it are strongly
//! bisimilar.

use super::{
    Move, Observables,
    moves::{Change, Footprint, variables_of},
};
use crate::{automaton::BitSet, expr::Variable};

const MOST_VALUES: u64 = 4_096;

/// Bounds the analysis to some milliseconds, in words of sets visited.
const MOST_WORK: usize = 4_000_000;

/// The variables to put back to their start, for each value of `control` from its lower limit up.
pub(crate) struct Reset {
    pub control: usize,
    pub dead: Vec<Vec<usize>>,
}

/// One outcome of a move, between two values of the control variable.
struct Edge<'a> {
    from: usize,
    to: usize,
    step: &'a Footprint,
    changes: &'a [(usize, Change)],
}

pub(crate) fn resets(moves: &[Move], sight: &Observables, variables: &[Variable]) -> Vec<Reset> {
    let count = variables.len();
    if moves.is_empty() || moves.len() * (1 + count / 64) > MOST_WORK {
        return Vec::new();
    }
    let steps: Vec<Footprint> = moves
        .iter()
        .map(|step| Footprint::new(step, &sight.rewards, count))
        .collect();
    let seen = variables_of(sight.always.iter().chain(&sight.waiting), count);
    let mut is_control = vec![true; count];
    let mut can_die = vec![false; count];
    for (variable, change) in steps.iter().flat_map(Footprint::changes) {
        is_control[variable] &= matches!(change, Change::Set(_));
        can_die[variable] |=
            matches!(change, Change::Set(_) | Change::Computed) && !seen.contains(variable);
    }

    let mortal = Vec::from_iter((0..count).filter(|&variable| can_die[variable]));
    let mut work = 0;
    let analyse = |control: usize| {
        if work > MOST_WORK {
            return None;
        }
        let (lower, upper) = variables[control].lower.zip(variables[control].upper)?;
        let values = Some(upper.abs_diff(lower)).filter(|&width| width < MOST_VALUES)? as usize + 1;
        let edges = edges(&steps, control, (lower, upper), &mut work)?;
        let live = liveness(&edges, values, count, &mut work)?;
        let mut dead = vec![Vec::new(); values];
        let cost: usize = edges.iter().map(|edge| 1 + edge.changes.len() / 16).sum();
        for &variable in mortal.iter().filter(|&&variable| variable != control) {
            work += cost;
            if work > MOST_WORK {
                break;
            }

            // Most models reset their variables themselves, and then a second reset only costs
            // time.
            let start = variables[variable].start;
            let leaves_junk = |edge: &Edge<'_>| {
                !live[edge.to].contains(variable)
                    && match edge.changes.iter().find(|change| change.0 == variable) {
                        Some(change) => change.1 != Change::Set(start),
                        None => {
                            live[edge.from].contains(variable)
                                && edge.step.range(variable) != (start, start)
                        }
                    }
            };
            if edges.iter().any(leaves_junk) {
                (0..values)
                    .filter(|&at| !live[at].contains(variable))
                    .for_each(|at| dead[at].push(variable));
            }
        }
        dead.iter()
            .any(|own| !own.is_empty())
            .then_some(Reset { control, dead })
    };
    (0..count)
        .filter(|&variable| is_control[variable] && !mortal.is_empty())
        .filter_map(analyse)
        .collect()
}

fn edges<'a>(
    steps: &'a [Footprint],
    control: usize,
    (lower, upper): (i64, i64),
    work: &mut usize,
) -> Option<Vec<Edge<'a>>> {
    let mut edges = Vec::new();
    for step in steps {
        let range = step.range(control);
        for (value, changes) in (range.0.max(lower)..=range.1.min(upper))
            .flat_map(|value| step.outcomes.iter().map(move |changes| (value, changes)))
        {
            // A value out of range is an error of the model, so any target will do for it.
            let target = match changes.iter().find(|change| change.0 == control) {
                Some(&(_, Change::Set(target))) => target.clamp(lower, upper),
                _ => value,
            };
            edges.push(Edge {
                from: (value - lower) as usize,
                to: (target - lower) as usize,
                step,
                changes,
            });
            *work += 1 + changes.len();
        }

        *work += 1;
        if *work > MOST_WORK {
            return None;
        }
    }
    Some(edges)
}

/// For each value, the variables that may be read before they are overwritten.
fn liveness(
    edges: &[Edge<'_>],
    values: usize,
    count: usize,
    work: &mut usize,
) -> Option<Vec<BitSet>> {
    let mut live = vec![BitSet::with_capacity(count); values];
    let mut needed = BitSet::with_capacity(count);
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for edge in edges.iter().rev() {
            needed.clone_from(&live[edge.to]);
            for &(variable, change) in edge.changes {
                match change {
                    Change::Set(_) | Change::Computed => needed.remove(variable),
                    Change::Shift(_) => needed.insert(variable),
                    Change::Uncertain => {}
                }
            }
            needed.union_with(&edge.step.reads);
            needed.extend(edge.step.ranges.keys().copied());
            has_grown |= !needed.is_subset(&live[edge.from]);
            live[edge.from].union_with(&needed);
            *work += 4 + count / 32 + edge.changes.len();
            if *work > MOST_WORK {
                return None;
            }
        }
    }
    Some(live)
}

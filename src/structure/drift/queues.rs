//! The drift of a model whose unbounded variables are stable queues.
//!
//! The potential is a weighted sum of the lengths, plus a number for each mode: each combination of
//! the other variables' values. A linear program proposes these, and interval arithmetic checks them.
//! The homes are the states in which every queue is short, and the level is the sum of the lengths.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::{
    Drift, Potential,
    clipped::{Branch, ClippedState, Clipping, Obstacle},
    spanning,
};
use crate::{
    budget::Budget,
    expr::{Term, Variable},
    numeric::{ANY_ROUNDING, Bounds},
    structure::Skeleton,
};

/// The least mean fall of the potential in an immediate step. The linear program asks for twice that.
const IMMEDIATE_FALL: f64 = 0.005;

/// The lengths from which a queue counts as long, in the order in which they are tried.
const LIMITS: [i64; 7] = [1, 3, 8, 32, 128, 512, 2_048];

/// Ever longer queues are told apart, until more servers are at work in all longer ones than arrive.
pub(super) fn prove(skeleton: &Skeleton, queues: &[usize], budget: &Budget) -> Option<Drift> {
    if !are_queues(skeleton, queues) {
        return None;
    }
    for limit in LIMITS {
        let clipping = Clipping {
            skeleton,
            queues,
            limit,
        };
        let drift = match clipping.states(budget) {
            Ok(states) => Picture::new(clipping, states).drift(),
            Err(Obstacle::LimitTooLow) => None,
            Err(Obstacle::Other) => return None,
        };
        if drift.is_some() {
            return drift;
        }
    }
    None
}

/// Whether a run can surely make one of the `queues` as long as it likes.
pub(crate) fn is_unbounded(skeleton: &Skeleton, queues: &[usize], budget: &Budget) -> bool {
    let pumps = |limit: i64| {
        let clipping = Clipping {
            skeleton,
            queues,
            limit,
        };
        match clipping.states(budget) {
            Ok(states) => Some(clipping.can_pump(&states)),
            Err(Obstacle::LimitTooLow) => None,
            Err(Obstacle::Other) => Some(false),
        }
    };
    are_queues(skeleton, queues) && LIMITS.into_iter().find_map(pumps) == Some(true)
}

fn are_queues(skeleton: &Skeleton, queues: &[usize]) -> bool {
    let is_queue = |&queue: &usize| {
        skeleton.variables[queue].start >= 0 && skeleton.variables[queue].upper.is_none()
    };
    !queues.is_empty() && queues.iter().all(is_queue)
}

struct Picture<'a> {
    clipping: Clipping<'a>,
    states: Vec<ClippedState>,
    /// For each state, the position of its mode among the unknowns. The queues' weights come first.
    modes: Vec<usize>,
    unknowns: usize,
}

impl<'a> Picture<'a> {
    fn new(clipping: Clipping<'a>, states: Vec<ClippedState>) -> Self {
        let mut numbers = HashMap::new();
        let mode = |state: &ClippedState| {
            let mut values = state.values.clone();
            clipping.queues.iter().for_each(|&queue| values[queue] = 0);
            let fresh = clipping.queues.len() + numbers.len();
            *numbers.entry(values).or_insert(fresh)
        };
        let modes = states.iter().map(mode).collect();
        Self {
            unknowns: clipping.queues.len() + numbers.len(),
            clipping,
            states,
            modes,
        }
    }

    /// The states that are no homes, by their numbers.
    fn away(&self) -> impl Iterator<Item = (usize, &ClippedState)> {
        self.states
            .iter()
            .enumerate()
            .filter(|own| !self.clipping.is_exact(&own.1.values))
    }

    /// The factor on each unknown in the change of the potential.
    fn change(&self, state: usize, branch: &Branch) -> impl Iterator<Item = (usize, f64)> {
        let modes = [(self.modes[branch.target], 1.0), (self.modes[state], -1.0)];
        let has_moved = modes[0].0 != modes[1].0;
        branch
            .shifts
            .iter()
            .map(|&shift| shift as f64)
            .enumerate()
            .chain(modes.into_iter().filter(move |_| has_moved))
    }

    /// A guess at the unknowns.
    fn proposal(&self) -> Option<Vec<f64>> {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let least = |unknown: usize| {
            if unknown < self.clipping.queues.len() {
                2.0 * IMMEDIATE_FALL
            } else {
                0.0
            }
        };
        let unknowns: Vec<_> = (0..self.unknowns)
            .map(|unknown| problem.add_var(1.0, (least(unknown), f64::INFINITY)))
            .collect();
        let mut require = |terms: &mut dyn Iterator<Item = (usize, f64)>, fall: f64| {
            let mut row = BTreeMap::<usize, f64>::new();
            terms.for_each(|(unknown, factor)| *row.entry(unknown).or_default() += factor);
            let row: Vec<_> = row
                .into_iter()
                .filter(|own| own.1 != 0.0)
                .map(|(unknown, factor)| (unknowns[unknown], factor))
                .collect();
            (!row.is_empty()).then(|| _ = problem.add_constraint(&row, ComparisonOp::Le, -fall))
        };

        for (number, state) in self.away() {
            state.choices.first()?;
            for choice in &state.choices {
                let worst = |branch: &Branch| {
                    let is_rising =
                        branch.shifts.iter().sum::<i64>() > 0 && branch.weight.upper.is_finite();
                    if is_rising {
                        branch.weight.upper
                    } else {
                        branch.weight.lower
                    }
                };
                let total: f64 =
                    Some(choice.iter().map(worst).sum()).filter(|total: &f64| total.is_normal())?;
                let mut mean = choice.iter().flat_map(|branch| {
                    self.change(number, branch)
                        .map(move |own| (own.0, own.1 * worst(branch) / total))
                });
                require(
                    &mut mean,
                    if state.is_timed {
                        1.0
                    } else {
                        2.0 * IMMEDIATE_FALL
                    },
                )?;
                for branch in choice
                    .iter()
                    .filter(|branch| branch.weight.upper.is_infinite())
                {
                    require(&mut self.change(number, branch), 2.0 * IMMEDIATE_FALL);
                }
            }
        }
        let solution = problem.solve().ok()?.into_solution().ok()?;
        Some(
            unknowns
                .into_iter()
                .zip(0..)
                .map(|(unknown, position)| solution.var_value(unknown).max(least(position)))
                .collect(),
        )
    }

    /// What the values of the unknowns prove, if anything.
    fn verified(&self, values: &[f64]) -> Option<Potential> {
        let (weights, offsets) = values.split_at(self.clipping.queues.len());
        let mut fall = 1e100_f64;
        // The most that the square of a change comes to: in a unit of time, and in an immediate step.
        let mut squares = [0.0_f64; 2];
        for (number, state) in self.away() {
            for choice in &state.choices {
                let mut mean = Bounds::ZERO;
                let mut square = 0.0;
                for branch in choice {
                    let terms = self.change(number, branch).map(|(unknown, factor)| {
                        Bounds::exact(values[unknown]).times(Bounds::exact(factor))
                    });
                    let change = terms.fold(Bounds::ZERO, Bounds::plus);
                    let size = change.upper.abs().max(change.lower.abs()).powi(2);
                    if state.is_timed {
                        mean = mean.plus(branch.weight.times(change));
                        // A rate without a limit must lower the potential, and its least value is the worst.
                        square += size
                            * if branch.weight.upper.is_finite() {
                                branch.weight.upper
                            } else {
                                branch.weight.lower
                            };
                    } else {
                        mean = mean.plus(
                            branch
                                .weight
                                .times(change.plus(Bounds::exact(IMMEDIATE_FALL))),
                        );
                        square = size.max(square);
                    }
                }
                if mean.upper > 0.0 {
                    return None;
                } else if state.is_timed {
                    fall = fall.min(-mean.upper);
                }
                let most = &mut squares[usize::from(!state.is_timed)];
                *most = most.max(square);
            }
        }
        (fall > 1e-100 && values.iter().all(|value| value.is_finite())).then(|| Potential {
            slope: weights.iter().copied().fold(0.0, f64::max),
            offset: offsets.iter().copied().fold(0.0, f64::max),
            fall,
            weight: weights.iter().copied().fold(f64::INFINITY, f64::min),
            spread: ANY_ROUNDING * (squares[0] / fall + squares[1] / IMMEDIATE_FALL),
        })
    }

    fn drift(&self) -> Option<Drift> {
        let Clipping {
            skeleton, queues, ..
        } = self.clipping;
        let potential = self.verified(&self.proposal()?)?;
        let level =
            |values: &dyn Fn(usize) -> i64| queues.iter().map(|&queue| values(queue)).sum::<i64>();

        let mut commands = Vec::new();
        let mut jump = 1;
        for command in &skeleton.commands {
            let shift = |queue: usize| {
                command
                    .updates
                    .iter()
                    .find(|own| own.0 == queue)
                    .and_then(|own| own.1.shift_of(queue))
            };
            let rise =
                level(&|queue| shift(queue).map_or(0, |shift| shift.clamp(-1 << 20, 1 << 20)));
            jump = jump.max(rise);
            commands.push((command.clone(), Term::int(rise)));
        }
        let variable = |(index, own): (usize, &Variable)| match queues.binary_search(&index) {
            Ok(_) => Variable {
                lower: Some(0),
                ..own.clone()
            },
            Err(_) => spanning(own, self.states.iter().map(|state| state.values[index])),
        };
        let homes = self
            .states
            .iter()
            .filter(|state| self.clipping.is_exact(&state.values));
        let homes: Vec<_> = homes
            .map(|state| (state.values.clone(), level(&|queue| state.values[queue])))
            .collect();
        let starts = queues.iter().map(|&queue| skeleton.variables[queue].start);
        (!homes.is_empty() && starts.clone().all(|start| start < 1 << 40)).then(|| Drift {
            variables: skeleton
                .variables
                .iter()
                .enumerate()
                .map(variable)
                .collect(),
            commands,
            homes,
            first_level: starts.sum(),
            jump,
            potential,
            states: f64::INFINITY,
            likely_states: if self.clipping.can_pump(&self.states) {
                f64::INFINITY
            } else {
                0.0
            },
        })
    }
}

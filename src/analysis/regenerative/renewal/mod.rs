//! Time-bounded questions on any model that regenerates, by the Markov renewal equations.
//!
//! The value of each regeneration, as a function of the time that is left, is approximated by
//! polynomials on cells. Nothing is assumed of that approximation: the bounds come from its
//! residual, summed over the regenerations that a run can expect.

mod basis;
mod cells;
mod debt;
mod drift;
mod earliest;
mod equations;
mod far;
mod grid;
mod implicit;
mod kernel;
mod march;
mod solution;
mod system;

use super::process::{Process, visited};
use super::timed::{Moment, Moments, terminal_values};
use super::{Clocks, NEGLIGIBLE, Refusal};
use crate::analysis::{Horizon, Task};
use crate::automaton::{BitSet, complement};
use crate::diagnostic::Error;
use crate::numeric::{Ball, Bounds};
use crate::tuning;
use basis::Basis;
use debt::{Excess, Unpaused};
use grid::Grid;
use march::{March, Resolution};
use system::{Question, System, Window};

/// The value in the initial state for each of the `moments`.
pub(super) fn curve(
    task: Task<'_>,
    clocks: Clocks<'_>,
    horizon: &Horizon<'_>,
    moments: Moments<'_>,
) -> Result<Vec<Bounds>, Refusal> {
    let first = &horizon.phases[horizon.phases.len() - 1];
    let second = horizon
        .phases
        .first()
        .filter(|late| horizon.phases.len() > 1 && late.duration != Ball::ZERO);
    if second.is_some_and(|late| late.reward.is_some()) {
        return Err(Error::input(
            "a reward within a window of time needs a net whose delays are all fixed and periodic",
        )
        .into());
    }
    let open = visited(task.automaton, first.open);
    let goal: Option<BitSet> = second.map(|late| {
        &complement(late.open) & &(first.open | &(late.target_states ^ first.target_states))
    });
    // A goal that is never left is met within a window if it holds at the window's end.
    let is_left = |goal: &BitSet| {
        goal.ones().any(|state| {
            task.automaton
                .graph()
                .successors_of(state)
                .any(|&next| !goal.contains(next as usize))
        })
    };
    let goal = goal.filter(|goal| !first.open.is_full() || is_left(goal));
    let (terminal, terminal_error) = terminal_values(horizon);
    let length = second.map(|late| Moment::new(late.duration)).transpose()?;
    let question = Question {
        process: Process {
            goal: goal.as_ref(),
            ..Process::new(task.automaton, clocks, &open, first.reward, task.budget)
        },
        targets: first.target_states,
        terminal: &terminal,
        terminal_error,
        window: length
            .as_ref()
            .filter(|_| goal.is_some())
            .map(|length| Window {
                length,
                goal_value: if horizon.is_zeno_target { 0.0 } else { 1.0 },
            }),
        unknown: None,
    };
    let end = |time: &Ball| {
        Ok(length
            .iter()
            .fold(Moment::new(*time)?, |end, length| end.plus(length)))
    };
    let ends = moments
        .times
        .iter()
        .map(end)
        .collect::<Result<Vec<_>, Error>>()?;
    let earliest = earliest::first_chance(&question);
    let mut values = vec![Bounds::new(0.0, horizon.ceiling); ends.len()];
    let too_early = ends.partition_point(|end| earliest.is_after(end, moments.is_end_open));
    values[..too_early].fill(Bounds::ZERO);

    // Errors are measured against the latest values, so much earlier ones may need a run of their own.
    let solver = Solver {
        task,
        question,
        basis: Basis::new(),
        moments,
        ceiling: horizon.ceiling,
    };
    let mut last = ends.len();
    while last > too_early {
        match solver.narrow(&ends[too_early..last], &mut values[too_early..last]) {
            Err(_) if task.budget.is_spent() => break,
            other => other?,
        }
        let half = &ends[last - 1].exact / dashu_ratio::RBig::from(2);
        let needs_own_run = |&index: &usize| {
            ends[index].exact <= half
                && !values[index].is_within(task.precision.max(moments.acceptable))
        };
        last = (too_early..last - 1)
            .rfind(needs_own_run)
            .map_or(0, |index| index + 1);
    }
    Ok(values)
}

/// The tolerances of the first pass, and of the last, below which all is rounding.
const ROUGH: f64 = 1e-3;
const FINEST: f64 = 1e-12;

struct Solver<'a> {
    task: Task<'a>,
    question: Question<'a>,
    basis: Basis,
    moments: Moments<'a>,
    ceiling: f64,
}

impl Solver<'_> {
    /// Works until the later half of the `ends` have precise values.
    fn narrow(&self, ends: &[Moment], values: &mut [Bounds]) -> Result<(), Refusal> {
        let grid = Grid::new(&self.question, &ends[ends.len() - 1])?;
        let is_done = |values: &[Bounds]| values[values.len() - 1].is_within(self.task.precision);
        for (negligible, most_debt) in NEGLIGIBLE.into_iter().zip([24, 96, 384]) {
            let solve = |excess: Excess, values: &mut [Bounds]| {
                let unpaused = Unpaused::new(&self.question, most_debt, excess)?;
                let question = unpaused
                    .as_ref()
                    .map_or(self.question, |own| own.question(&self.question));
                let system = System::new(
                    &question,
                    unpaused.as_ref().map(Unpaused::delay),
                    &grid,
                    negligible,
                    &self.basis,
                )?;
                Ok::<_, Refusal>((
                    self.refine(&system, &grid, ends, values, negligible)?,
                    unpaused.is_some(),
                ))
            };
            let may_improve = if self.question.process.reward.is_none() {
                let greatest = self.question.terminal.iter().copied().fold(0.0, f64::max);
                solve(
                    Excess::Worth(if self.ceiling.is_finite() {
                        self.ceiling
                    } else {
                        greatest
                    }),
                    values,
                )?
                .0
            } else {
                // A reward has no ceiling, but only rises if pauses are cut short.
                let [mut low, mut high] =
                    [(); 2].map(|()| vec![Bounds::NON_NEGATIVE; values.len()]);
                let (may_improve, is_paused) = solve(Excess::Worth(0.0), &mut low)?;
                if is_paused {
                    solve(Excess::Forgiven, &mut high)?;
                } else {
                    high.clone_from(&low);
                }
                values
                    .iter_mut()
                    .zip(low.iter().zip(high))
                    .for_each(|(value, (low, high))| *value = value.meet(low.hull(high)));
                let last = values.len() - 1;
                may_improve
                    || values[last].upper - values[last].lower
                        > 3.0 * (low[last].upper - low[last].lower)
            };
            if is_done(values) || !may_improve {
                break;
            }
        }
        Ok(())
    }

    /// Tells whether what the system leaves out is to blame, if the bounds stay wide.
    fn refine(
        &self,
        system: &System,
        grid: &Grid,
        ends: &[Moment],
        values: &mut [Bounds],
        negligible: f64,
    ) -> Result<bool, Error> {
        let Task {
            precision, budget, ..
        } = self.task;
        // The first pass only finds the sizes of the values.
        let mut resolution = Resolution {
            scales: Vec::new(),
            tolerance: ROUGH,
            depth: 24,
        };
        let mut previous_gap = f64::INFINITY;
        loop {
            let marched = March::new(
                system,
                &self.basis,
                grid,
                self.task.optimum,
                &resolution,
                budget,
            )
            .run()?;
            let error = drift::bound(system, &marched.residuals, budget);
            let mut gap: f64 = 0.0;
            for (end, value) in ends.iter().zip(values.iter_mut()) {
                let found = marched.solution.value(
                    grid.position(end),
                    self.moments.is_end_open,
                    error * grid.growth(end),
                );
                *value = value.meet(found.max(Bounds::ZERO).min(Bounds::exact(self.ceiling)));
                if grid.is_late(end) {
                    gap = gap.max(
                        (found.upper - found.lower)
                            / (2.0 * found.value().abs()).max(f64::MIN_POSITIVE),
                    );
                }
            }
            let last = values[values.len() - 1];
            if gap <= precision || last.is_exact() {
                return Ok(false);
            }
            let fixed = drift::bound(system, &system.unknown_residuals(), budget);
            if fixed > (precision * last.upper / 8.0).max(error / 4.0)
                || last.upper < 1e12 * negligible
            {
                return Ok(true);
            }
            let is_stuck = gap > previous_gap / 2.0 && gap < 1.0 && resolution.tolerance < 1e-8
                || resolution.tolerance == FINEST
                || marched.work > tuning::MOST_RENEWAL_WORK;
            if is_stuck
                || gap <= self.moments.acceptable && marched.work > tuning::CHEAP_RENEWAL_WORK
            {
                return Ok(false);
            }
            // The gap falls with the tolerance. Where passes are costly, the next aims at what is acceptable.
            let aim = if marched.work > tuning::CHEAP_RENEWAL_WORK {
                precision.max(self.moments.acceptable)
            } else {
                precision
            };
            let tolerance =
                (resolution.tolerance * (aim / gap / 4.0).clamp(1e-5, 0.1)).clamp(FINEST, 1e-7);
            resolution = Resolution {
                scales: marched.sizes,
                tolerance,
                depth: 110,
            };
            previous_gap = gap;
        }
    }
}

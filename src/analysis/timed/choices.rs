//! Time-bounded values where there are choices.
//!
//! Each segment is uniformised and swept in two lanes. One mixes the optimal iterates by Poisson
//! weights, as if the policy knew how many jumps remain, which no real policy can beat. The other
//! is the best policy that only counts the jumps so far, which is a real policy. They enclose the
//! optimum.

use super::{
    Timeline, Tolerances,
    grid::TimeGrid,
    model::{Lanes, UniformisedModel, Wanted, underflow},
    monotonicity::Monotonicity,
    nodes::{EARNED, FIRST_TIMED, Node, WON},
};
use crate::{
    analysis::Task,
    automaton::Optimum,
    numeric::{Ball, Bounds, OWN_ROUNDING, Poisson, UNIT, roundings},
    tuning,
};

const PROPHETIC: usize = 0;
const STEP_COUNTING: usize = 1;

/// Beyond this many jumps, rounding alone would spoil any precision.
const MOST_JUMPS: f64 = 1e10;

struct SegmentSweeper<'a> {
    task: Task<'a>,
    model: &'a UniformisedModel,
    /// The lane that holds the upper bound.
    upper: usize,
    /// The bounds at the end of the current segment, for every node.
    ends: Vec<Lanes<2>>,
    values: Vec<Lanes<2>>,
    earlier: Vec<Lanes<2>>,
    mixture: Vec<f64>,
    /// At least the reward that any timed node earns per unit of time.
    earning: f64,
}

/// Is shown the time left and the timed nodes' values, at the end of each segment.
pub(super) type Watcher<'w> = &'w mut dyn FnMut(f64, &mut dyn Iterator<Item = f64>);

/// Bounds for the model's wanted states with each of `times` left, given those of the timed nodes
/// at the end. Each time has a grid for the stretch that leads to it, and `duration` has the error
/// of all.
pub(super) fn solve(
    task: Task<'_>,
    model: &UniformisedModel,
    (times, duration): (&[f64], Ball),
    (last, monotonicity): (&[Bounds], Monotonicity),
    tolerances: Tolerances,
    grids: &mut [TimeGrid],
    watcher: Watcher<'_>,
) -> Timeline {
    let mut sweeper = SegmentSweeper::new(task, model, last);
    let negligible =
        tolerances.negligible / grids.iter().map(|grid| grid.segments.len()).sum::<usize>() as f64;
    let rate = model.rate();
    let time_error = duration.relative_error() + UNIT;
    let mut timeline = Vec::new();
    let mut start = 0.0;
    let mut rounding = 0.0;
    'times: for (&time, grid) in times.iter().zip(grids) {
        grid.is_exhausted = rate * time > MOST_JUMPS;
        if grid.is_exhausted {
            break;
        }
        let mut left = start;
        for segment in grid.segments.iter_mut().filter(|_| time > start) {
            let length = segment.share() * (time - start);
            let poisson = Poisson::new(
                (rate * length * (1.0 + 2.0 * time_error)).max(tuning::LEAST_JUMPS_PER_SEGMENT),
                negligible,
            );
            let error =
                model.error_after(poisson.last() + 1, poisson.mean, time_error) + poisson.error;
            let chosen = sweeper.best_choices();
            let progress = (left / duration.mid, length / duration.mid);
            if sweeper
                .cross(&poisson, length / poisson.mean, error, progress)
                .is_none()
            {
                break 'times;
            }
            segment.regret = sweeper.regret(&chosen, tolerances.least);
            left += length;
            rounding += error;
            watcher(
                left,
                &mut sweeper.ends[model.timed()]
                    .iter()
                    .map(|lanes| lanes[STEP_COUNTING]),
            );
        }

        grid.is_exhausted = rounding > tolerances.precision;
        timeline.push(
            model
                .wanted
                .iter()
                .map(|own| sweeper.enclose(own.node))
                .collect(),
        );
        start = time;
    }
    let onwards = |own: &Wanted| monotonicity.onwards(sweeper.enclose(own.node));
    timeline.resize_with(times.len(), || model.wanted.iter().map(onwards).collect());
    timeline
}

impl<'a> SegmentSweeper<'a> {
    fn new(task: Task<'a>, model: &'a UniformisedModel, last: &[Bounds]) -> Self {
        let upper = if task.optimum == Optimum::Max {
            PROPHETIC
        } else {
            STEP_COUNTING
        };
        let blank = || vec![[0.0; 2]; model.nodes()];
        let mixture = vec![0.0; last.len()];
        let mut this = Self {
            task,
            model,
            upper,
            ends: blank(),
            values: blank(),
            earlier: blank(),
            mixture,
            earning: 0.0,
        };

        let mut probe = blank();
        probe[EARNED as usize] = [1.0; 2];
        this.resolve_vanishing_for(Optimum::Max, &mut probe);
        this.earning = 2.0
            * (0..last.len())
                .map(|timed| model.rate_product(timed, &probe)[upper])
                .fold(0.0, f64::max);

        let mut ends = blank();
        ends[WON as usize] = [1.0; 2];
        ends[EARNED as usize] = [1.0; 2];
        for (lanes, bounds) in ends[model.timed()].iter_mut().zip(last) {
            lanes[upper] = bounds.upper;
            lanes[1 - upper] = bounds.lower;
        }
        this.resolve_vanishing_for(task.optimum, &mut ends);
        this.ends = ends;
        this
    }

    fn resolve_vanishing_for(&self, optimum: Optimum, values: &mut [Lanes<2>]) {
        let model = self.model;
        let settle = |vanishing, values: &mut [Lanes<2>]| match optimum {
            Optimum::Max => model.resolve_vanishing(vanishing, values, |a, b| a > b),
            Optimum::Min => model.resolve_vanishing(vanishing, values, |a, b| a < b),
        };
        let mut next = 0;
        for scc in &model.vanishing_sccs {
            settle(next..scc.vanishing.start, values);
            for lane in [PROPHETIC, STEP_COUNTING] {
                let solved = scc.solve(
                    Task {
                        optimum,
                        ..self.task
                    },
                    |node| values[node as usize][lane],
                );
                for (instant, bounds) in scc.vanishing.clone().zip(solved) {
                    values[model.first_vanishing() + instant][lane] = if lane == self.upper {
                        bounds.upper
                    } else {
                        bounds.lower
                    };
                }
            }
            next = scc.vanishing.end;
        }
        settle(next..model.choice_starts.len() - 1, values);
    }

    /// Moves `ends` back over one segment. `progress` is the share done and this segment's share.
    fn cross(
        &mut self,
        poisson: &Poisson,
        interval: f64,
        error: f64,
        progress: (f64, f64),
    ) -> Option<()> {
        let model = self.model;
        let last = poisson.last();
        let mut values = std::mem::take(&mut self.values);
        let mut earlier = std::mem::take(&mut self.earlier);
        let ends = &self.ends[model.timed()];
        for ((value, mixed), end) in values[model.timed()]
            .iter_mut()
            .zip(&mut self.mixture)
            .zip(ends)
        {
            *value = [end[PROPHETIC], poisson.at(last) * end[STEP_COUNTING]];
            *mixed = poisson.at(0) * end[PROPHETIC];
        }

        let between_checks = 1 + 1_000_000 / model.entries();
        for sweep in 1..=last {
            // The counting lane runs through the counts downwards, weighted by the chance of
            // getting so far.
            let constant = [1.0, poisson.above(last - sweep)];
            values[WON as usize] = constant;
            values[EARNED as usize] = constant;
            self.resolve_vanishing_for(self.task.optimum, &mut values);
            let mixing = poisson.at(sweep);
            let stopping = poisson.at(last - sweep);
            model.uniformised_step(interval, &values, &mut earlier, |timed, lanes| {
                [
                    lanes[PROPHETIC],
                    lanes[STEP_COUNTING] + stopping * ends[timed][STEP_COUNTING],
                ]
            });
            if mixing > 0.0 {
                self.mixture
                    .iter_mut()
                    .zip(&earlier[FIRST_TIMED..])
                    .for_each(|(mixed, lanes)| *mixed += mixing * lanes[PROPHETIC]);
            }
            std::mem::swap(&mut values, &mut earlier);
            if sweep % between_checks == 0 || sweep == last || !model.vanishing_sccs.is_empty() {
                let done = progress.0 + progress.1 * sweep as f64 / last as f64;
                self.task
                    .budget
                    .report("sweeping", (done * 1e3) as u64, Some(1_000));
                self.task.budget.check().ok()?;
            }
        }

        let largest = ends.iter().map(|end| end[self.upper]).fold(1.0, f64::max);
        // The second term stands for underflow, in any of the sweeps.
        let tail = (poisson.omitted + underflow(interval)) * largest
            + poisson.omitted_jumps() * self.earning * interval;

        // Mixing takes an addition for each sweep.
        let error = error + roundings(last) + OWN_ROUNDING;
        let mut ends = std::mem::take(&mut self.ends);
        for ((end, value), mixed) in ends[model.timed()]
            .iter_mut()
            .zip(&values[FIRST_TIMED..])
            .zip(&self.mixture)
        {
            *end = [*mixed, value[STEP_COUNTING]];
            end[self.upper] = (end[self.upper] + tail) * (1.0 + error);
            end[1 - self.upper] =
                (end[1 - self.upper] * (1.0 - error) - underflow(interval) * largest).max(0.0);
        }

        self.resolve_vanishing_for(self.task.optimum, &mut ends);
        self.ends = ends;
        self.values = values;
        self.earlier = earlier;
        Some(())
    }

    fn enclose(&self, node: Node) -> Bounds {
        let ends = self.ends[node.index()];
        match (ends[1 - self.upper], ends[self.upper]) {
            (lower, upper) if lower.is_finite() && upper.is_finite() => {
                Bounds::new(lower.min(upper), upper)
            }
            _ => Bounds::NON_NEGATIVE,
        }
    }

    fn worth(&self, choice: usize) -> f64 {
        self.model
            .choices
            .row(choice)
            .map(|(node, share)| share * self.ends[node][STEP_COUNTING])
            .sum()
    }

    /// Each node that has a choice, with the best one now.
    fn best_choices(&self) -> Vec<(u32, u32)> {
        let model = self.model;
        let sign = self.task.optimum.sign();
        let best = |instant: usize| {
            let choices = model.choices_of(instant);
            if choices.len() <= 1 {
                return None;
            }
            let worths = choices.map(|choice| (sign * self.worth(choice), choice));
            Some((
                (model.first_vanishing() + instant) as u32,
                worths.max_by(|a, b| a.0.total_cmp(&b.0))?.1 as u32,
            ))
        };
        (0..model.choice_starts.len() - 1)
            .filter_map(best)
            .collect()
    }

    /// A state worth far more than the wanted ones is seldom visited, so its loss counts relative
    /// to its value.
    fn regret(&self, chosen: &[(u32, u32)], least: f64) -> f64 {
        let loss = |&(node, choice): &(u32, u32)| {
            let best = self.ends[node as usize][STEP_COUNTING];
            ((best - self.worth(choice as usize)).abs() - 1e-13 * best).max(0.0)
                / (best + least).max(f64::MIN_POSITIVE)
        };
        chosen.iter().map(loss).sum()
    }
}

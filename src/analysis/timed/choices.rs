//! Time-bounded values where there are choices.
//!
//! Each segment is uniformised and swept in two lanes. One mixes the optimal iterates by Poisson
//! weights, as if the policy knew how many jumps remain, which no real policy can beat. The other is
//! the best policy that only counts the jumps so far, which is a real policy. They enclose the optimum.

use super::{
    Effort, Timeline,
    grid::{LEAST_JUMPS, Mesh},
    model::{Flow, Lanes, Wanted, underflow},
    monotonicity::Trend,
    nodes::{EARNED, FIRST_TIMED, Node, WON},
};
use crate::{
    analysis::Task,
    automaton::Optimum,
    numeric::{Ball, Bounds, OWN_ROUNDING, Poisson, UNIT, roundings},
};

const FORESEEING: usize = 0;
const COUNTING: usize = 1;

/// Beyond this many jumps, rounding alone would spoil any precision.
const MOST_JUMPS: f64 = 1e10;

struct Sweeper<'a> {
    task: Task<'a>,
    flow: &'a Flow,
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

/// Bounds for the flow's wanted states with each of `times` left, given those of the timed nodes at the
/// end. Each time has a mesh for the stretch that leads to it, and `duration` has the error of all.
pub(super) fn solve(
    task: Task<'_>,
    flow: &Flow,
    (times, duration): (&[f64], Ball),
    (last, trend): (&[Bounds], Trend),
    effort: Effort,
    meshes: &mut [Mesh],
    watcher: Watcher<'_>,
) -> Timeline {
    let mut sweeper = Sweeper::new(task, flow, last);
    let negligible = effort.negligible / meshes.iter().map(|mesh| mesh.segments.len()).sum::<usize>() as f64;
    let (rate, time_error) = (flow.rate(), duration.relative_error() + UNIT);
    let (mut timeline, mut start, mut rounding) = (Vec::new(), 0.0, 0.0);
    'times: for (&time, mesh) in times.iter().zip(meshes) {
        mesh.is_exhausted = rate * time > MOST_JUMPS;
        if mesh.is_exhausted {
            break;
        }
        let mut left = start;
        for segment in mesh.segments.iter_mut().filter(|_| time > start) {
            let length = segment.share() * (time - start);
            let poisson =
                Poisson::new((rate * length * (1.0 + 2.0 * time_error)).max(LEAST_JUMPS), negligible);
            let error = flow.error_after(poisson.last() + 1, poisson.mean, time_error) + poisson.error;
            let (chosen, progress) = (sweeper.best_choices(), (left / duration.mid, length / duration.mid));
            if sweeper.cross(&poisson, length / poisson.mean, error, progress).is_none() {
                break 'times;
            }
            segment.regret = sweeper.regret(&chosen, effort.least);
            (left, rounding) = (left + length, rounding + error);
            watcher(left, &mut sweeper.ends[flow.timed()].iter().map(|lanes| lanes[COUNTING]));
        }
        mesh.is_exhausted = rounding > effort.precision;
        timeline.push(flow.wanted.iter().map(|own| sweeper.enclose(own.node)).collect());
        start = time;
    }
    let onwards = |own: &Wanted| trend.onwards(sweeper.enclose(own.node));
    timeline.resize_with(times.len(), || flow.wanted.iter().map(onwards).collect());
    timeline
}

impl<'a> Sweeper<'a> {
    fn new(task: Task<'a>, flow: &'a Flow, last: &[Bounds]) -> Self {
        let upper = if task.optimum == Optimum::Max { FORESEEING } else { COUNTING };
        let blank = || vec![[0.0; 2]; flow.nodes()];
        let mixture = vec![0.0; last.len()];
        let mut this = Self {
            task,
            flow,
            upper,
            ends: blank(),
            values: blank(),
            earlier: blank(),
            mixture,
            earning: 0.0,
        };

        let mut probe = blank();
        probe[EARNED as usize] = [1.0; 2];
        this.settle_for(Optimum::Max, &mut probe);
        this.earning =
            2.0 * (0..last.len()).map(|timed| flow.drift(timed, &probe)[upper]).fold(0.0, f64::max);

        let mut ends = blank();
        (ends[WON as usize], ends[EARNED as usize]) = ([1.0; 2], [1.0; 2]);
        for (lanes, bounds) in ends[flow.timed()].iter_mut().zip(last) {
            (lanes[upper], lanes[1 - upper]) = (bounds.upper, bounds.lower);
        }
        this.settle_for(task.optimum, &mut ends);
        this.ends = ends;
        this
    }

    fn settle_for(&self, optimum: Optimum, values: &mut [Lanes<2>]) {
        let flow = self.flow;
        let settle = |instants, values: &mut [Lanes<2>]| match optimum {
            Optimum::Max => flow.settle(instants, values, |a, b| a > b),
            Optimum::Min => flow.settle(instants, values, |a, b| a < b),
        };
        let mut next = 0;
        for knot in &flow.knots {
            settle(next..knot.instants.start, values);
            for lane in [FORESEEING, COUNTING] {
                let solved = knot.solve(Task { optimum, ..self.task }, |node| values[node as usize][lane]);
                for (instant, bounds) in knot.instants.clone().zip(solved) {
                    values[flow.first_instant() + instant][lane] =
                        if lane == self.upper { bounds.upper } else { bounds.lower };
                }
            }
            next = knot.instants.end;
        }
        settle(next..flow.choice_starts.len() - 1, values);
    }

    /// Moves `ends` back over one segment. `progress` is the share done and this segment's share.
    fn cross(&mut self, poisson: &Poisson, interval: f64, error: f64, progress: (f64, f64)) -> Option<()> {
        let (flow, last) = (self.flow, poisson.last());
        let (mut values, mut earlier) = (std::mem::take(&mut self.values), std::mem::take(&mut self.earlier));
        let ends = &self.ends[flow.timed()];
        for ((value, mixed), end) in values[flow.timed()].iter_mut().zip(&mut self.mixture).zip(ends) {
            *value = [end[FORESEEING], poisson.at(last) * end[COUNTING]];
            *mixed = poisson.at(0) * end[FORESEEING];
        }
        let between_checks = 1 + 1_000_000 / flow.entries();
        for sweep in 1..=last {
            // The counting lane runs through the counts downwards, weighted by the chance of getting so far.
            let constant = [1.0, poisson.above(last - sweep)];
            (values[WON as usize], values[EARNED as usize]) = (constant, constant);
            self.settle_for(self.task.optimum, &mut values);
            let (mixing, stopping) = (poisson.at(sweep), poisson.at(last - sweep));
            flow.jump(interval, &values, &mut earlier, |timed, lanes| {
                [lanes[FORESEEING], lanes[COUNTING] + stopping * ends[timed][COUNTING]]
            });
            if mixing > 0.0 {
                self.mixture
                    .iter_mut()
                    .zip(&earlier[FIRST_TIMED..])
                    .for_each(|(mixed, lanes)| *mixed += mixing * lanes[FORESEEING]);
            }
            std::mem::swap(&mut values, &mut earlier);
            if sweep % between_checks == 0 || sweep == last || !flow.knots.is_empty() {
                let done = progress.0 + progress.1 * sweep as f64 / last as f64;
                self.task.budget.report("sweeping", (done * 1e3) as u64, Some(1_000));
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
        for ((end, value), mixed) in
            ends[flow.timed()].iter_mut().zip(&values[FIRST_TIMED..]).zip(&self.mixture)
        {
            *end = [*mixed, value[COUNTING]];
            end[self.upper] = (end[self.upper] + tail) * (1.0 + error);
            end[1 - self.upper] =
                (end[1 - self.upper] * (1.0 - error) - underflow(interval) * largest).max(0.0);
        }
        self.settle_for(self.task.optimum, &mut ends);
        (self.ends, self.values, self.earlier) = (ends, values, earlier);
        Some(())
    }

    fn enclose(&self, node: Node) -> Bounds {
        let ends = self.ends[node.index()];
        match (ends[1 - self.upper], ends[self.upper]) {
            (lower, upper) if lower.is_finite() && upper.is_finite() => Bounds::new(lower.min(upper), upper),
            _ => Bounds::NON_NEGATIVE,
        }
    }

    fn worth(&self, choice: usize) -> f64 {
        self.flow.choices.row(choice).map(|(node, share)| share * self.ends[node][COUNTING]).sum()
    }

    /// Each node that has a choice, with the best one now.
    fn best_choices(&self) -> Vec<(u32, u32)> {
        let (flow, sign) = (self.flow, self.task.optimum.sign());
        let best = |instant: usize| {
            let choices = flow.choices_of(instant);
            (choices.len() > 1).then_some(())?;
            let worths = choices.map(|choice| (sign * self.worth(choice), choice));
            Some((
                (flow.first_instant() + instant) as u32,
                worths.max_by(|a, b| a.0.total_cmp(&b.0))?.1 as u32,
            ))
        };
        (0..flow.choice_starts.len() - 1).filter_map(best).collect()
    }

    /// A state worth far more than the wanted ones is seldom visited, so its loss counts relative to its value.
    fn regret(&self, chosen: &[(u32, u32)], least: f64) -> f64 {
        let loss = |&(node, choice): &(u32, u32)| {
            let best = self.ends[node as usize][COUNTING];
            ((best - self.worth(choice as usize)).abs() - 1e-13 * best).max(0.0)
                / (best + least).max(f64::MIN_POSITIVE)
        };
        chosen.iter().map(loss).sum()
    }
}

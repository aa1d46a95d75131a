//! Time-bounded values of stiff chains, at a cost that grows with the logarithm of the mission.
//!
//! The values obey `v' = Q v + b`. On each segment a polynomial in time follows them, and
//! [`Trajectory`] proves how far off it can be. Short segments have large residuals, so one proof
//! does not span the mission: it starts afresh as the segments grow, and the error so far is
//! carried on.

use super::{
    Timeline,
    affine::AffineErrorBound,
    model::UniformisedModel,
    nodes::{EARNED, FIRST_TIMED, Node, WON},
};
use crate::{
    analysis::{
        certify::{MOST_TERMS, RateMatrix, Trajectory},
        search::{LaguerreSeries, Resolvent},
    },
    budget::Budget,
    numeric::{Ball, Bounds, roundings},
};

impl RateMatrix for UniformisedModel {
    fn exit_rate(&self, state: usize) -> f64 {
        self.exits[state]
    }

    fn error(&self) -> f64 {
        self.error
    }

    fn apply(&self, constant: f64, x: impl Iterator<Item = f64>) -> impl Iterator<Item = [f64; 2]> {
        let mut lanes = vec![[0.0; 2]; self.nodes()];
        lanes[WON as usize] = [constant; 2];
        lanes[EARNED as usize] = [constant; 2];
        lanes[self.timed()]
            .iter_mut()
            .zip(x)
            .for_each(|(lanes, x)| *lanes = [x, x.abs()]);
        self.resolve_all_vanishing(&mut lanes);
        (0..self.exits.len()).map(move |timed| {
            let [moved, size] = self.rate_product(timed, &lanes);
            let [own, own_size] = lanes[FIRST_TIMED + timed];
            [
                moved - self.exits[timed] * own,
                size + self.exits[timed] * own_size,
            ]
        })
    }
}

pub(super) struct Implicit<'a> {
    model: &'a UniformisedModel,
    resolvent: Resolvent,
    duration: Ball,
    /// The time that must be crossed by other means first, so that the fastest transients are over.
    pub start: f64,
    /// The times asked for after that.
    pub times: &'a [f64],
}

/// Picks the lengths of the segments, and when to prove. Any choice is sound.
struct Pacing {
    /// It grows fourfold whenever the time has, so that factors are reused in between.
    longest: f64,
    /// The share of the time so far that a segment may take. It falls after a series has failed.
    share: f64,
    /// The shortest segment since the last proof.
    shortest: f64,
}

impl Pacing {
    /// The end of the first of some equal segments from `now` to `next`.
    fn end(&self, now: f64, next: f64) -> f64 {
        let parts = ((next - now) / self.longest - 1e-9).ceil();
        if parts > 1.0 {
            now + (next - now) / parts
        } else {
            next
        }
    }

    fn after_failure(&mut self, now: f64, length: f64) {
        self.longest = length / 4.0;
        self.share = length / 4.0 / now;
    }

    fn after_success(&mut self, now: f64, length: f64) {
        self.shortest = self.shortest.min(length);
        self.share = f64::min(1.0, 1.2 * self.share);
        if now * self.share >= 3.99 * self.longest {
            self.longest *= 4.0;
        }
    }

    /// Whether the stretch from `start` should end `now`, before the way on to the time `ahead`.
    ///
    /// A proof charges the greatest residual to its whole stretch, and rounding alone gives a
    /// segment one of about 5e-13 over its length. So the segment between two close times gets a
    /// proof of its own.
    fn is_stretch_over(&self, start: f64, now: f64, ahead: Option<f64>, precision: f64) -> bool {
        let least_share = (5e-12 / precision).min(1e-4);
        let upcoming = ahead.map_or(self.longest, |ahead| self.longest.min(ahead - now));
        now >= 15.9 * start || self.shortest.min(upcoming) < least_share * (now - start + upcoming)
    }
}

impl<'a> Implicit<'a> {
    /// `rate` is the largest exit rate, and `duration` the last of `times` with the error of all.
    pub fn new(
        model: &'a UniformisedModel,
        resolvent: Resolvent,
        times: &'a [f64],
        duration: Ball,
        rate: f64,
    ) -> Self {
        const FIRST_JUMPS: f64 = 200.0;
        let quarterings = ((rate * duration.mid / FIRST_JUMPS).log2() / 2.0)
            .round()
            .clamp(1.0, 500.0);
        let start = duration.mid * 0.25f64.powi(quarterings as i32);
        let times = &times[times.partition_point(|&time| time <= start)..];
        Self {
            model,
            resolvent,
            duration,
            start,
            times,
        }
    }

    fn segments(&self) -> f64 {
        1.5 * (self.duration.mid / self.start).log2() + self.times.len() as f64
    }

    /// The predicted work, in entries of a sweep; infinite if the factors would not fit in memory,
    /// or the start is out of reach.
    pub fn cost(&self, budget: &Budget) -> f64 {
        let (operations, entries) = self.resolvent.cost();
        let factorisations = (self.duration.mid / self.start).log2() * 0.75
            + 1.0
            + 2.0 * (self.times.len() as f64).log2();
        let bytes = 16.0 * entries + (8 * MOST_TERMS * self.model.nodes()) as f64;
        let work = factorisations * operations
            + 15.0 * self.segments() * (entries + 2.0 * self.model.entries() as f64);
        let is_feasible =
            bytes < budget.memory as f64 / 4.0 && self.start * self.model.rate() < 1e5;
        if is_feasible {
            3.0 * work
        } else {
            f64::INFINITY
        }
    }

    /// Bounds for the wanted nodes at the first of `times`, given the timed nodes' values at
    /// `start`. It stops short if the values change too abruptly for long segments.
    pub fn solve(
        &self,
        start: &[Bounds],
        wanted: &[Node],
        precision: f64,
        budget: &Budget,
    ) -> Timeline {
        let (values, excess) = AffineErrorBound::split(start, precision);
        let mut carried = vec![excess];
        let mut trajectory = Trajectory::new(
            self.model,
            values,
            self.start,
            self.duration.relative_error(),
        );
        let rows = wanted
            .iter()
            .filter_map(|node| node.index().checked_sub(FIRST_TIMED))
            .collect();

        let mut series = LaguerreSeries::new(&self.resolvent, rows, budget);
        let mut pacing = Pacing {
            longest: self.start,
            share: 1.0,
            shortest: f64::INFINITY,
        };

        let mut timeline = Timeline::new();
        // The wanted values at the times that have been passed since the last proof.
        let mut unproved: Vec<Vec<f64>> = Vec::new();
        for segment in 0..4 * self.segments() as u64 {
            let Some(&next) = self.times.get(timeline.len() + unproved.len()) else {
                break;
            };
            budget.report("integrating", segment, Some(self.segments() as u64));

            let end = pacing.end(trajectory.now(), next);
            let length = end - trajectory.now();
            if !series.prepare(length) {
                break;
            }

            let tolerance = (1e-6 * precision * length / end).max(roundings(16));
            let Some(terms) = series.terms(trajectory.values(), tolerance) else {
                pacing.after_failure(trajectory.now(), length);
                continue;
            };
            if !trajectory.cross(&terms, end) {
                break;
            }
            pacing.after_success(end, length);
            unproved
                .extend((end == next).then(|| self.at_wanted(1.0, trajectory.values(), wanted)));

            // One proof serves several times, as long as it is not much too wide for the first.
            let ahead = self.times.get(timeline.len() + unproved.len()).copied();
            let is_due = !unproved.is_empty()
                && ahead.is_none_or(|ahead| ahead > 2.0 * self.times[timeline.len()]);
            if !is_due && !pacing.is_stretch_over(trajectory.start(), end, ahead, precision) {
                continue;
            }

            let Some(error) = series
                .error_vector(&trajectory)
                .and_then(|z| trajectory.prove(z))
            else {
                break;
            };
            let errors = self.at_wanted(0.0, error.of_states(), wanted);
            timeline.extend(
                unproved
                    .drain(..)
                    .map(|values| self.enclose(&values, &errors, &carried)),
            );

            // Going on from the lower ends instead would stir up the fast transients again.
            let present = trajectory
                .values()
                .iter()
                .copied()
                .zip(error.of_states().iter().copied());
            carried.push(AffineErrorBound::around(present, precision));
            pacing.shortest = f64::INFINITY;
        }
        timeline
    }

    /// The wanted nodes' values for those of the timed nodes, none of which is truly negative.
    fn at_wanted(&self, constant: f64, values: &[f64], wanted: &[Node]) -> Vec<f64> {
        let mut lanes = vec![[0.0]; self.model.nodes()];
        lanes[WON as usize] = [constant];
        lanes[EARNED as usize] = [constant];
        lanes[self.model.timed()]
            .iter_mut()
            .zip(values)
            .for_each(|(lanes, value)| *lanes = [value.max(0.0)]);
        self.model.resolve_all_vanishing(&mut lanes);
        wanted.iter().map(|node| lanes[node.index()][0]).collect()
    }

    /// `errors` are those of the last stretch, and `carried` those of all before it.
    fn enclose(&self, values: &[f64], errors: &[f64], carried: &[AffineErrorBound]) -> Vec<Bounds> {
        let enclose = |(&value, &error): (&f64, &f64)| {
            let margin = Bounds::around(error.max(0.0), self.model.error).upper;
            let own = Bounds::around(value.max(0.0), self.model.error)
                .plus(Bounds::new(-margin, margin))
                .max(Bounds::ZERO);
            carried
                .iter()
                .rfold(own, |bounds, excess| excess.restore(bounds))
        };
        values.iter().zip(errors).map(enclose).collect()
    }
}

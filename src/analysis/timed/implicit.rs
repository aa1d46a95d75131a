//! Time-bounded values of stiff chains, at a cost that grows with the logarithm of the mission.
//!
//! The values obey `v' = Q v + b`. On each segment a polynomial `p` in time follows them, from the series
//! `exp(x h Q) = sum over k of L_k(x) (1 - R)^k R`, where `R = 1 / (1 - h Q)` and `L_k` are the Laguerre
//! polynomials. The series is not trusted. What is proved is a bound `r` on `|p' - Q p - b|` at all
//! times, and then that some `z` has `z / T - Q z >= r`. So `exp(t / T) z` grows faster than the error can.
//! Short segments have large residuals, so `T` is not the mission: the proof starts afresh as they grow.

use dashu_ratio::RBig;

use super::{
    Timeline,
    excess::Excess,
    flow::{EARNED, FIRST_TIMED, Flow, Lanes, WON},
    resolvent::Resolvent,
};
use crate::{
    analysis::solver::Factors,
    budget::Budget,
    numeric::{Ball, Bounds, UNIT},
};

/// The length of a segment, in units of `h`.
const SPAN: i32 = 8;

const MOST_TERMS: usize = 56;

/// Stands for all that underflow can lose in a residual.
const UNDERFLOW: f64 = 1e-290;

pub(super) struct Implicit<'a> {
    flow: &'a Flow,
    resolvent: Resolvent,
    duration: Ball,
    /// The time that must be crossed by other means first, so that the fastest transients are over.
    pub start: f64,
    /// The times asked for after that.
    pub times: &'a [f64],
    /// `L_k(SPAN) - 1`, each rounded once.
    rises: Vec<f64>,
}

/// At least `|L_k|` on a segment (Szegő, inequality 7.21.3).
fn envelope(degree: usize) -> f64 {
    [1.0, 7.0].get(degree).copied().unwrap_or(55.0)
}

/// The least share of one proof's stretch that a segment may have. A proof charges the greatest residual to
/// its whole stretch, and rounding alone gives a segment one of about 5e-13 over its length. So the
/// segment between two close times gets a proof of its own.
fn least_share(precision: f64) -> f64 {
    (5e-12 / precision).min(1e-4)
}

impl<'a> Implicit<'a> {
    /// `rate` is the largest exit rate, and `duration` the last of `times` with the error of all.
    pub fn new(flow: &'a Flow, resolvent: Resolvent, times: &'a [f64], duration: Ball, rate: f64) -> Self {
        const FIRST_JUMPS: f64 = 200.0;
        let quarterings = ((rate * duration.mid / FIRST_JUMPS).log2() / 2.0).round().clamp(1.0, 500.0);
        let start = duration.mid * 0.25f64.powi(quarterings as i32);
        let times = &times[times.partition_point(|&time| time <= start)..];
        let mut values = vec![RBig::ONE, RBig::from(1 - SPAN)];
        for k in 1..MOST_TERMS as i32 {
            let [before, last] = [&values[k as usize - 1], &values[k as usize]];
            values.push((RBig::from(2 * k + 1 - SPAN) * last - RBig::from(k) * before) / RBig::from(k + 1));
        }
        let rises = values.into_iter().map(|value| Ball::from_ratio(&(value - RBig::ONE)).mid).collect();
        Self { flow, resolvent, duration, start, times, rises }
    }

    fn segments(&self) -> f64 {
        1.5 * (self.duration.mid / self.start).log2() + self.times.len() as f64
    }

    /// The predicted work, in entries of a sweep; infinite if the factors would not fit in memory, or
    /// the start is out of reach.
    pub fn cost(&self, budget: &Budget) -> f64 {
        let (operations, entries) = self.resolvent.cost();
        let factorisations =
            (self.duration.mid / self.start).log2() * 0.75 + 1.0 + 2.0 * (self.times.len() as f64).log2();
        let bytes = 16.0 * entries + (8 * MOST_TERMS * self.flow.nodes()) as f64;
        let work = factorisations * operations
            + 15.0 * self.segments() * (entries + 2.0 * self.flow.entries() as f64);
        let is_feasible = bytes < budget.memory as f64 / 4.0 && self.start * self.flow.rate() < 1e5;
        if is_feasible { 3.0 * work } else { f64::INFINITY }
    }

    /// Bounds for the wanted nodes at the first of `times`, given the timed nodes' values at `start`. It
    /// stops short if the values change too abruptly for long segments.
    pub fn solve(&self, start: &[Bounds], wanted: &[u32], precision: f64, budget: &Budget) -> Timeline {
        let (mut values, excess) = Excess::split(start, precision);
        let (mut excesses, mut proved) = (vec![excess], self.start);
        let (mut residuals, mut timeline, mut unproved) = (vec![0.0; values.len()], Vec::new(), Vec::new());
        let (mut elapsed, mut longest, mut shortening) = (self.start, self.start, 1.0);
        let mut factors: Option<(f64, Factors)> = None;
        // The shortest segment since the last proof.
        let mut shortest = f64::INFINITY;
        for segment in 0..4 * self.segments() as u64 {
            let Some(&next) = self.times.get(timeline.len() + unproved.len()) else { break };
            budget.report("integrating", segment, Some(self.segments() as u64));
            let parts = ((next - elapsed) / longest - 1e-9).ceil();
            let end = if parts > 1.0 { elapsed + (next - elapsed) / parts } else { next };
            let shift = f64::from(SPAN) / (end - elapsed);
            // The series is not trusted, so factors for nearly the same shift will do.
            let kept = factors.take().filter(|(old, _)| (old / shift - 1.0).abs() < 1e-12);
            let fresh = || Some((shift, self.resolvent.factorise(shift, budget)?));
            let Some(current) = kept.or_else(fresh).filter(|_| !budget.is_spent()) else { break };
            let tolerance = (1e-6 * precision * (end - elapsed) / end).max(16.0 * UNIT);
            let Some(terms) = self.series(&current.1, current.0, &values, wanted, tolerance) else {
                (longest, shortening) = ((end - elapsed) / 4.0, (end - elapsed) / 4.0 / elapsed);
                continue;
            };
            if self.cross(&terms, shift, &mut values, &mut residuals).is_none() {
                break;
            }
            shortest = shortest.min(end - elapsed);
            (elapsed, factors, shortening) = (end, Some(current), f64::min(1.0, 1.2 * shortening));
            if elapsed * shortening >= 3.99 * longest {
                longest *= 4.0;
            }
            unproved.extend((elapsed == next).then(|| self.settled(1.0, &values, wanted)));
            // One proof serves several times, as long as it is not much too wide for the first.
            let ahead = self.times.get(timeline.len() + unproved.len());
            let is_due =
                !unproved.is_empty() && ahead.is_none_or(|&ahead| ahead > 2.0 * self.times[timeline.len()]);
            let upcoming = ahead.map_or(longest, |&ahead| longest.min(ahead - elapsed));
            let is_lopsided = shortest.min(upcoming) < least_share(precision) * (elapsed - proved + upcoming);
            if !is_due && !is_lopsided && elapsed < 15.9 * proved {
                continue;
            }
            let Some(margins) = self.margins(&residuals, elapsed - proved, budget) else { break };
            let wanted_margins = self.settled(0.0, &margins, wanted);
            for values in unproved.drain(..) {
                let restore = |bounds| excesses.iter().rfold(bounds, |bounds, excess| excess.restore(bounds));
                timeline.push(self.enclose(&values, &wanted_margins).into_iter().map(restore).collect());
            }
            // Going on from the lower ends instead would stir up the fast transients again.
            values.iter_mut().for_each(|value| *value = value.max(0.0));
            excesses.push(Excess::around(
                values.iter().zip(&margins).map(|(&value, margin)| (value, 2.72 * margin)),
                precision,
            ));
            residuals.fill(0.0);
            (proved, shortest) = (elapsed, f64::INFINITY);
        }
        timeline
    }

    /// The wanted nodes' values for those of the timed nodes, none of which is truly negative.
    fn settled(&self, constant: f64, values: &[f64], wanted: &[u32]) -> Vec<f64> {
        let mut lanes = vec![[0.0]; self.flow.nodes()];
        (lanes[WON as usize], lanes[EARNED as usize]) = ([constant], [constant]);
        lanes[self.flow.timed()].iter_mut().zip(values).for_each(|(lanes, value)| *lanes = [value.max(0.0)]);
        self.flow.settle_all(&mut lanes);
        wanted.iter().map(|&node| lanes[node as usize][0]).collect()
    }

    fn enclose(&self, values: &[f64], margins: &[f64]) -> Vec<Bounds> {
        let enclose = |(&value, &margin): (&f64, &f64)| {
            let margin = Bounds::around(2.72 * margin.max(0.0), self.flow.error).upper;
            Bounds::around(value.max(0.0), self.flow.error)
                .plus(Bounds::new(-margin, margin))
                .max(Bounds::ZERO)
        };
        values.iter().zip(margins).map(enclose).collect()
    }

    /// The coefficients of `L_1` onwards, or `None` if they do not fall fast enough.
    fn series(
        &self,
        factors: &Factors,
        shift: f64,
        values: &[f64],
        wanted: &[u32],
        tolerance: f64,
    ) -> Option<Vec<Vec<f64>>> {
        let (mut rest, mut terms) = (values.to_vec(), Vec::<Vec<f64>>::new());
        let mut allowed = Vec::new();
        while terms.len() <= MOST_TERMS {
            let mut term = self.resolvent.income.clone();
            if !terms.is_empty() {
                term.fill(0.0);
            }
            term.iter_mut().zip(&rest).for_each(|(term, rest)| *term += shift * rest);
            self.resolvent.solve(factors, &mut term);
            if terms.is_empty() {
                let nodes = wanted.iter().filter_map(|&node| (node as usize).checked_sub(FIRST_TIMED));
                let floor = nodes.map(|index| term[index]).fold(f64::INFINITY, f64::min).max(UNDERFLOW);
                allowed.extend(
                    values.iter().zip(&term).map(|(now, soon)| tolerance * (now.abs() + soon.abs() + floor)),
                );
            }
            term.truncate(rest.len());
            rest.iter_mut().zip(&term).for_each(|(rest, term)| *rest -= term);
            terms.push(term);
            if terms.len() > 2 && rest.iter().zip(&allowed).all(|(rest, allowed)| rest.abs() <= *allowed) {
                // What the series has left unexplained fades out along the segment.
                terms[1].iter_mut().zip(&rest).for_each(|(term, rest)| *term += rest / f64::from(SPAN));
                return Some(terms.split_off(1));
            }
        }
        None
    }

    /// Bounds the relative error of a sum of `terms` vectors, multiplied by the true model's generator.
    fn error(&self, terms: usize) -> f64 {
        1.01 * (2.0 * self.flow.error + self.duration.relative_error() + (2 * terms + 16) as f64 * UNIT)
    }

    /// `Q x`, plus `b` if `constant` is 1, for the timed nodes' values `x`; and the sum of its terms' sizes.
    fn generator(&self, constant: f64, x: impl Iterator<Item = f64>) -> impl Iterator<Item = Lanes<2>> {
        let flow = self.flow;
        let mut lanes = vec![[0.0; 2]; flow.nodes()];
        (lanes[WON as usize], lanes[EARNED as usize]) = ([constant; 2], [constant; 2]);
        lanes[flow.timed()].iter_mut().zip(x).for_each(|(lanes, x)| *lanes = [x, x.abs()]);
        flow.settle_all(&mut lanes);
        (0..flow.exits.len()).map(move |timed| {
            let ([moved, size], [own, own_size]) = (flow.drift(timed, &lanes), lanes[FIRST_TIMED + timed]);
            [moved - flow.exits[timed] * own, size + flow.exits[timed] * own_size]
        })
    }

    /// Moves `values` along `p = values + sum of terms[k - 1] (L_k - 1)`, and raises `residuals` to bound
    /// that of `p`. The rounding of the end point counts as a term of `p` that grows linearly.
    fn cross(&self, terms: &[Vec<f64>], shift: f64, values: &mut [f64], residuals: &mut [f64]) -> Option<()> {
        let [mut tails, mut bounds, mut rises, mut tail_sizes] = [(); 4].map(|()| vec![0.0; values.len()]);
        let mut sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
        // As `L_k' = -(L_0 + ... + L_(k-1))`, the residual's coefficient of `L_k` is `-shift * tail - Q term`.
        for (index, term) in terms.iter().enumerate().rev() {
            let (largest, rise) = (envelope(index + 1), self.rises[index + 1]);
            for (s, [change, _]) in self.generator(0.0, term.iter().copied()).enumerate() {
                bounds[s] += largest * (shift * tails[s] + change).abs();
                tails[s] += term[s];
                rises[s] += rise * term[s];
                sizes[s] += (largest + 1.0) * term[s].abs();
                tail_sizes[s] += (index + 1) as f64 * largest * term[s].abs();
            }
        }
        let constant = self.generator(1.0, values.iter().zip(&tails).map(|(value, tail)| value - tail));
        let changes: Vec<f64> = constant.map(|lanes| lanes[0]).collect();
        let error = self.error(terms.len());
        for (s, [_, size]) in self.generator(1.0, sizes.iter().copied()).enumerate() {
            let rounding = error * (size + shift * (sizes[s] + tail_sizes[s]));
            let bound = 1.01 * (bounds[s] + (shift * tails[s] + changes[s]).abs() + rounding)
                + UNDERFLOW * (1.0 + shift + self.flow.exits[s]);
            values[s] += rises[s];
            residuals[s] = residuals[s].max(Some(bound).filter(|bound| bound.is_finite())?);
        }
        Some(())
    }

    /// The vector `z` for a stretch of the length `horizon`, if it passes the check.
    fn margins(&self, residuals: &[f64], horizon: f64, budget: &Budget) -> Option<Vec<f64>> {
        let growth = 1.0 / horizon;
        // Solving with half of the growth leaves the other half to absorb rounding.
        let mut margins = vec![0.0; self.resolvent.income.len()];
        margins.iter_mut().zip(residuals).for_each(|(margin, residual)| *margin = 1.1 * residual);
        self.resolvent.solve(&self.resolvent.factorise(0.5 * growth, budget)?, &mut margins);
        margins.truncate(residuals.len());
        let holds = |(s, [change, size]): (usize, Lanes<2>)| {
            size.is_finite()
                && 0.99 * growth * margins[s] - change - self.error(0) * size >= 1.01 * residuals[s]
        };
        let is_proved = self.generator(0.0, margins.iter().copied()).enumerate().all(holds);
        is_proved.then_some(margins)
    }
}

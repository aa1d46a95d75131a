//! Policy iteration with iterative refinement, on costs that may be shifted by a slack.

use rayon::prelude::*;

use super::{
    evaluation::{Evaluation, Method},
    policy,
};
use crate::{
    analysis::certify::{self, Candidate, Criterion, Equations, Side},
    automaton::{Optimum, Predecessors},
    budget::Budget,
};

/// Double-double offsets resolve about 1e-32 of their size, and the slack must stay well above
/// that.
pub(super) const LEAST_SLACK: f64 = 1e-29;

/// Fewer states than this are not worth handing to another thread.
const PIECE: usize = 4_096;

pub(super) struct PolicyIteration<'a> {
    equations: &'a Equations,
    optimum: Optimum,
    method: Method,
    policy: Vec<u32>,
    /// The slack of a choice, relative to the size of the offsets in its equation.
    pub slack: f64,
    /// Sizes the slack after the cost of a total, or the duration of an average. Shifting by it
    /// then only scales the solution or its gain, which takes no solve.
    pub is_proportional: bool,
    evaluation: Option<Evaluation<'a>>,
    /// The largest drains of the policies tried under a shift. If the slack could shrink with each
    /// new policy, two tied ones would each look better from the other.
    drains: Vec<f64>,
    predecessors: Option<Predecessors<'a>>,
    anchor: Option<usize>,
    budget: &'a Budget,
}

/// Moves every cost to one side by its slack, which is sized after the unshifted solution `centre`.
#[derive(Clone, Copy)]
pub(super) struct Shift<'a> {
    pub side: Side,
    pub centre: &'a Candidate,
}

/// One choice's residual after the shift, its slack, and its total weight.
struct Balance {
    residual: f64,
    slack: f64,
    weight: f64,
}

impl<'a> PolicyIteration<'a> {
    pub fn new(
        equations: &'a Equations,
        optimum: Optimum,
        method: Method,
        policy: Vec<u32>,
        precision: f64,
        budget: &'a Budget,
    ) -> Self {
        // The gap grows with the slack times the number of steps that a run takes, which is not yet
        // known.
        let is_proportional =
            matches!(method, Method::Krylov { .. }) && equations.is_strict() && precision > 1e-10;
        let slack = match method {
            _ if is_proportional => 0.6 * precision,
            Method::Elimination { .. } => LEAST_SLACK,
            Method::Krylov { .. } => (2e-4 * precision).max(LEAST_SLACK),
        };
        Self {
            equations,
            optimum,
            method,
            policy,
            slack,
            is_proportional,
            evaluation: None,
            drains: Vec::new(),
            predecessors: None,
            anchor: None,
            budget,
        }
    }

    pub fn into_policy(self) -> Vec<u32> {
        self.policy
    }

    #[inline(always)]
    fn balance(
        &self,
        candidate: &Candidate,
        shift: Option<Shift<'_>>,
        state: usize,
        choice: usize,
    ) -> Balance {
        let equations = self.equations;
        let costs = equations.costs[choice];
        let outflow = equations.outflows[choice];
        let cost = shift.map_or_else(|| costs.value(), |shift| shift.side.of(costs));
        let Candidate { base, offsets } = shift.map_or(candidate, |shift| shift.centre);
        let mut weight = if equations.criterion == Criterion::Total {
            outflow
        } else {
            0.0
        };
        let mut size = costs.value() + outflow * base.high.abs();
        let (residual, error) = certify::residual(
            equations,
            candidate,
            state,
            choice,
            cost,
            |target, share| {
                weight += share;
                size += share * offsets[target].high.abs();
            },
        );

        // An offset is a difference of two sums over an excursion, and is only as exact as they
        // are.
        let cancelled = self.drain(state);
        let own = offsets[state].high.abs() + cancelled * base.high.abs();
        let scale = match equations.criterion {
            Criterion::Total if self.is_proportional => costs.value(),
            Criterion::Average if self.is_proportional && base.high > 0.0 => outflow * base.high,
            _ => size + weight * own,
        };

        // The last term keeps the slack clear of underflow in the offsets.
        let slack = self.slack * scale + 5.0 * error + 1e-305 * weight;
        Balance {
            residual: residual + shift.map_or(0.0, |shift| shift.side.sign() * slack),
            slack,
            weight,
        }
    }

    #[inline]
    fn drain(&self, state: usize) -> f64 {
        let current = self
            .evaluation
            .as_ref()
            .map_or(0.0, |evaluation| evaluation.drain_around(state));
        self.drains
            .get(state)
            .map_or(current, |earlier| earlier.max(current))
    }

    /// Brings the shifted residuals of the policy's choices well within their slack, and those of
    /// all other choices on the right side where that is needed. Returns `None` if the method
    /// stalls.
    pub fn converge(&mut self, candidate: &mut Candidate, shift: Option<Shift<'_>>) -> Option<()> {
        const MOST_POLICIES: usize = 2_000;
        let may_switch = self.equations.has_choice()
            && shift.is_none_or(|shift| shift.side.binds_all(self.optimum));
        let is_direct = matches!(self.method, Method::Elimination { .. });

        // Early policies are soon replaced, so an iterative method evaluates them only roughly.
        let mut roughness = if may_switch && !is_direct && self.evaluation.is_none() {
            1e-4
        } else {
            0.0
        };

        // Between tied choices only rounding decides, and a fresh start would round differently
        // each time.
        let mut starts_afresh = is_direct;
        for round in 0..MOST_POLICIES {
            if self.evaluation.is_none() {
                self.prepare(candidate, shift.is_none(), starts_afresh)?;
            }
            self.evaluate(candidate, shift, roughness)?;
            match may_switch
                .then(|| self.improve(candidate, shift, round % 2 == 0))
                .flatten()
            {
                Some(gain) => {
                    if shift.is_some() {
                        self.drains = (0..self.policy.len())
                            .map(|state| self.drain(state))
                            .collect();
                    }
                    self.evaluation = None;
                    starts_afresh = is_direct && gain > 1e-12;
                    roughness = f64::min(0.8 * roughness, 1e-3 * gain);
                }
                None if roughness > 0.0 => roughness = 0.0,
                None => return Some(()),
            }
        }
        None
    }

    fn prepare(
        &mut self,
        candidate: &mut Candidate,
        is_centre: bool,
        starts_afresh: bool,
    ) -> Option<()> {
        let equations = self.equations;
        let mut start = self.anchor.unwrap_or(0);
        // A maximiser has no end component left to get stuck in.
        if equations.has_choice()
            && (equations.criterion == Criterion::Average || self.optimum == Optimum::Min)
        {
            let predecessors = self
                .predecessors
                .get_or_insert_with(|| Predecessors::new(equations.graph()));
            start = policy::repair(predecessors, equations, &mut self.policy, self.anchor);
        }

        let evaluation = Evaluation::new(equations, &self.policy, start, self.method, self.budget)?;
        if is_centre && starts_afresh {
            // From 0, elimination is accurate in every digit; from the last policy's values it need
            // not be.
            *candidate = Candidate::zero(equations.states());
        } else if is_centre {
            evaluation.rebase(candidate);
        }
        self.anchor = evaluation.anchor();
        self.evaluation = Some(evaluation);
        Some(())
    }

    /// Refines the candidate until it solves the policy's equations, to within `roughness` if that
    /// is larger than the slack.
    fn evaluate(
        &mut self,
        candidate: &mut Candidate,
        shift: Option<Shift<'_>>,
        roughness: f64,
    ) -> Option<()> {
        const PATIENCE: usize = 4;
        let size = self.equations.states();
        let goal = (self.slack * if shift.is_some() { 0.6 } else { 0.2 }).max(roughness);
        let mut residuals = vec![0.0; size];
        let mut sizes = vec![0.0; size];
        let mut least = f64::INFINITY;
        let mut setbacks = 0;
        let mut aim = 0.2;
        loop {
            let measure = |(state, (residual, size)): (usize, (&mut f64, &mut f64))| {
                let balance = self.balance(candidate, shift, state, self.policy[state] as usize);
                let scale = balance.slack / self.slack;
                *residual = balance.residual;
                *size = scale / balance.weight;
                let relative = balance.residual.abs() / scale;
                if relative.is_nan() {
                    f64::INFINITY
                } else {
                    relative
                }
            };

            let rows = residuals
                .par_iter_mut()
                .zip(&mut sizes)
                .enumerate()
                .with_min_len(PIECE);
            let defect = rows.map(measure).reduce(|| 0.0, f64::max);
            if defect <= goal {
                return Some(());
            }
            if defect > 0.5 * least {
                setbacks += 1;
                aim *= 0.2;
            }
            least = least.min(defect);
            if setbacks > PATIENCE || defect.is_infinite() || self.budget.is_spent() {
                return None;
            }

            let tolerance = (aim * (0.2 * self.slack).max(roughness)).max(1e-12 * defect);
            self.evaluation
                .as_ref()?
                .correct(candidate, &mut residuals, &mut sizes, tolerance)?;
            if roughness > 0.0 && matches!(self.method, Method::Krylov { is_hasty: true, .. }) {
                // The policy is about to change anyway.
                return Some(());
            }
        }
    }

    /// Switches to clearly better choices. Each gain is passed on at once, as in a Gauss-Seidel
    /// sweep, so that one round can carry it along a path. Returns the largest relative gain, if
    /// there is any.
    fn improve(
        &mut self,
        candidate: &mut Candidate,
        shift: Option<Shift<'_>>,
        is_backwards: bool,
    ) -> Option<f64> {
        let size = self.equations.states();
        let sign = self.optimum.sign();
        let mut largest = None;
        for state in (0..size).map(|step| if is_backwards { size - 1 - step } else { step }) {
            let choices = self.equations.graph().choices(state);
            let current = self.policy[state] as usize;
            if choices.len() == 1 && largest.is_none() {
                continue;
            }

            let own = self.balance(candidate, shift, state, current);
            let is_clear = |balance: &Balance| {
                sign * balance.residual > 0.7 * balance.slack && balance.weight > 0.0
            };
            let mut best = if is_clear(&own) {
                sign * own.residual / own.weight
            } else {
                0.0
            };
            for choice in choices.filter(|&choice| choice != current) {
                let other = self.balance(candidate, shift, state, choice);
                let gain = sign * other.residual / other.weight;
                // A choice that stays put for ever has no weight, and is better if it is better at
                // all.
                let stays = other.weight == 0.0 && sign * other.residual > 0.7 * other.slack;
                if stays || is_clear(&other) && gain > best + 0.5 * other.slack / other.weight {
                    self.policy[state] = choice as u32;
                    best = if stays { 0.0 } else { gain };
                    let relative = sign * other.residual / other.slack * self.slack;
                    largest = Some(relative.max(largest.unwrap_or(0.0)));
                }
            }
            if largest.is_some() {
                candidate.offsets[state].add(sign * best);
            }
        }
        largest
    }
}

//! Accumulated and final rewards of a decision process whose rates are intervals: Algorithm 1 of
//! Hahn, Hermanns, Wimmer and Becker (2015), with every error accounted for.
//!
//! The process is uniformised, and a policy sees the number of jumps but no clock. Going back from
//! the last jump that matters, `q(s) = best mean of q over the successors + P(i jumps) * final(s) +
//! P(more than i jumps) * reward(s) / rate`.

mod instants;
mod jump;

use self::{instants::Instants, jump::Jump};
use crate::{
    automaton::{BitSet, Optimum},
    budget::Budget,
    diagnostic::{Error, Result},
    numeric::{Ball, Bounds, OWN_ROUNDING, Poisson},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct IntervalBranch {
    pub target: u32,
    /// A rate; in an instantaneous state, a share of the action's total. Any value in it may be
    /// chosen.
    pub weight: Bounds,
    /// What an instantaneous branch pays.
    pub impulse: Bounds,
}

/// Every instantaneous state must be left in the end, whatever its actions seem to allow.
#[derive(Clone, Debug, Default)]
pub(crate) struct IntervalModel {
    /// Whether each state is instantaneous, and its actions without their loops.
    states: Vec<(bool, Vec<Vec<IntervalBranch>>)>,
    /// At least the total rate of every timed action, loops included.
    pub rate: f64,
    /// Whether an instantaneous loop pays.
    loop_pays: bool,
}

impl IntervalModel {
    pub fn push_state(&mut self, is_instant: bool, given: Vec<Vec<IntervalBranch>>) {
        let state = self.states.len() as u32;
        let mut actions = Vec::<Vec<IntervalBranch>>::new();
        for mut action in given {
            let total = action
                .iter()
                .fold(Bounds::ZERO, |total, branch| total.plus(branch.weight));
            self.rate = if is_instant {
                self.rate
            } else {
                self.rate.max(total.upper)
            };
            self.loop_pays |= action
                .iter()
                .any(|branch| branch.target == state && branch.impulse.upper > 0.0);
            action.retain(|branch| branch.target != state);
            action.sort_by_key(|branch| branch.target);
            let is_known = actions.iter().rev().take(16).any(|known| *known == action);
            actions.extend((!(is_known || is_instant && action.is_empty())).then_some(action));
        }
        self.states.push((is_instant, actions));
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    /// The numbers of actions and of branches.
    pub fn size(&self) -> (usize, usize) {
        let actions = || self.states.iter().flat_map(|state| &state.1);
        (actions().count(), actions().map(Vec::len).sum())
    }
}

/// What is asked of an [`IntervalModel`].
pub(crate) struct Transient<'t> {
    pub model: &'t IntervalModel,
    /// All other states are absorbing, and take time.
    pub open: &'t BitSet,
    pub duration: Ball,
    pub per_time: &'t [Bounds],
    pub terminal_values: &'t [Bounds],
    /// The states in which steps may be skipped at a cost of no more than `tolerance`, relatively.
    pub wanted: &'t [u32],
    pub tolerance: f64,
    /// The probability of the jump counts that may be left out.
    pub negligible: f64,
    pub budget: &'t Budget,
}

/// One run: which optimum it is after, and on which side of it the result must lie.
#[derive(Clone, Copy)]
struct Aim {
    optimum: Optimum,
    side: Optimum,
}

impl Aim {
    fn best(self, range: Bounds) -> f64 {
        if self.optimum == Optimum::Max {
            range.upper
        } else {
            range.lower
        }
    }

    fn outer(self, range: Bounds) -> f64 {
        if self.side == Optimum::Max {
            range.upper
        } else {
            range.lower
        }
    }
}

fn out_of_range() -> Error {
    Error::limit(
        "the rates, the rewards and the time differ too much in size for 64-bit arithmetic",
    )
}

impl Transient<'_> {
    /// For each state: a lower bound on the optimum `below`, and an upper bound on the optimum
    /// `above`.
    pub fn bounds(&self, below: Optimum, above: Optimum) -> Result<Vec<Bounds>> {
        let poisson = Poisson::new(self.mean_jumps()?, self.negligible);
        let instants = Instants::new(self.model, self.open)?;
        let sojourn = match self.duration {
            Ball::ZERO => Bounds::ZERO,
            duration => Bounds::from(duration).over(Bounds::exact(poisson.mean)),
        };
        let jump = Jump::new(self.model, self.open, sojourn)?;

        let largest = |values: &[Bounds]| {
            values
                .iter()
                .fold(Bounds::ZERO, |most, value| most.max(*value))
        };
        let at_the_end = largest(self.terminal_values);
        let per_sojourn = largest(self.per_time).times(sojourn);
        let per_jump = per_sojourn.plus(instants.most_paid);
        let most = at_the_end.upper
            + (per_sojourn.upper + instants.all_impulses) * (poisson.last() + 2) as f64;
        if most >= 1e290 || most.is_nan() {
            return Err(out_of_range());
        }

        let pays_without_end =
            per_jump.upper == f64::INFINITY && largest(self.per_time).upper.is_finite();
        let run = |optimum, side| match side {
            Optimum::Max if pays_without_end => Ok(vec![f64::INFINITY; self.model.len()]),
            _ => self.run(Aim { optimum, side }, &poisson, &jump, &instants, sojourn),
        };
        let (lower, upper) = rayon::join(|| run(below, Optimum::Min), || run(above, Optimum::Max));

        let omitted = at_the_end
            .times(Bounds::exact(poisson.omitted))
            .plus(per_jump.times(Bounds::exact(poisson.omitted_jumps())));
        let enclose = |(lower, upper)| {
            let summed =
                Bounds { lower, upper }.widened(poisson.error + poisson.omitted + OWN_ROUNDING);
            summed.plus(Bounds::new(0.0, omitted.upper))
        };
        Ok(self.sharpened_by_graph(
            lower?.into_iter().zip(upper?).map(enclose),
            per_jump == Bounds::ZERO,
        ))
    }

    /// The mean is taken as exact. That defines the rate of uniformisation, a little above the
    /// model's.
    fn mean_jumps(&self) -> Result<f64> {
        const MOST_JUMPS: f64 = 1e11;
        let mean = Bounds::from(self.duration)
            .times(Bounds::exact(self.model.rate))
            .upper;
        if mean > MOST_JUMPS {
            let error = Error::limit(format!(
                "this takes more than {MOST_JUMPS:e} steps of uniformisation"
            ));
            return Err(error.hint("the explicit and the truncating engine cope with stiff models"));
        }
        Ok(if self.duration == Ball::ZERO {
            0.0
        } else {
            mean.max(1e-200)
        })
    }

    /// Makes exact what the graph decides. If the model `earns_nothing` on the way, a value is a
    /// mean of terminal ones.
    fn sharpened_by_graph(
        &self,
        values: impl Iterator<Item = Bounds>,
        earns_nothing: bool,
    ) -> Vec<Bounds> {
        let terminal = self.terminal_values;
        let ends = terminal
            .iter()
            .copied()
            .reduce(Bounds::hull)
            .filter(|_| earns_nothing);
        let pays = |state: usize| {
            self.branches(state)
                .any(|branch| branch.impulse.upper > 0.0)
        };
        let may_earn = self.reaching(|state| {
            let ends_well = terminal[state].upper > 0.0 && !self.is_instant(state);
            ends_well || self.per_time[state].upper > 0.0 || pays(state) || self.model.loop_pays
        });
        let may_fall_short = self.reaching(|state| {
            !self.is_instant(state) && ends.is_none_or(|ends| terminal[state].lower < ends.upper)
        });

        let sharpened = |(state, found): (usize, Bounds)| {
            let is_final = !self.open.contains(state)
                || self.duration == Ball::ZERO && !self.model.states[state].0;
            match ends {
                _ if !may_earn.contains(state) => Bounds::ZERO,
                Some(ends) if !may_fall_short.contains(state) => Bounds::exact(ends.upper),
                Some(_) if is_final => terminal[state],
                Some(ends) => found.meet(ends),
                None => found,
            }
        };
        values.enumerate().map(sharpened).collect()
    }

    fn is_instant(&self, state: usize) -> bool {
        self.model.states[state].0 && self.open.contains(state)
    }

    fn branches(&self, state: usize) -> impl Iterator<Item = &IntervalBranch> {
        self.model.states[state]
            .1
            .iter()
            .filter(move |_| self.open.contains(state))
            .flatten()
    }

    /// The states from which one that passes `test` can be reached in time.
    fn reaching(&self, test: impl Fn(usize) -> bool) -> BitSet {
        let mut sources = vec![Vec::new(); self.model.len()];
        for state in (0..self.model.len())
            .filter(|&state| self.duration != Ball::ZERO || self.is_instant(state))
        {
            self.branches(state)
                .for_each(|branch| sources[branch.target as usize].push(state));
        }
        let mut found = BitSet::with_capacity(self.model.len());
        let mut waiting = Vec::from_iter((0..self.model.len()).filter(|&state| test(state)));
        while let Some(state) = waiting.pop() {
            found.insert(state);
            waiting.append(&mut sources[state]);
        }
        found
    }

    /// The values, up to the error of the Poisson weights and the counts that they leave out.
    fn run(
        &self,
        aim: Aim,
        poisson: &Poisson,
        jump: &Jump,
        instants: &Instants<'_>,
        sojourn: Bounds,
    ) -> Result<Vec<f64>> {
        const PAUSE: usize = 64;
        let terminal_values: Vec<f64> = self
            .terminal_values
            .iter()
            .map(|&range| aim.best(range))
            .collect();
        let per_jump = |&range: &Bounds| aim.outer(Bounds::exact(aim.best(range)).times(sojourn));
        let per_jump: Vec<f64> = self.per_time.iter().map(per_jump).collect();
        let mut values = vec![0.0; terminal_values.len()];
        let mut next = vec![0.0; terminal_values.len()];
        for count in (0..=poisson.last()).rev() {
            // An impulse that follows the next jump is paid if that jump happens in time.
            instants.settle(aim, &mut values, poisson.above(count), self.budget)?;
            jump.apply(
                aim,
                &values,
                &mut next,
                (poisson.at(count), &terminal_values),
                (poisson.above(count), &per_jump),
            );
            std::mem::swap(&mut values, &mut next);
            if count % PAUSE != 0 {
                continue;
            }
            self.budget.check()?;
            if aim.side == Optimum::Max {
                let done = (poisson.last() - count) as u64;
                self.budget
                    .report("stepping back in time", done, Some(poisson.last() as u64));
            }
            if count < poisson.first() && self.skip(aim, &mut values, &next, count) {
                break;
            }
        }
        instants.settle(aim, &mut values, 1.0, self.budget)?;
        Ok(values)
    }

    /// Does the `remaining` steps at once, if the last one has changed all timed states alike.
    ///
    /// They all apply one operator `T`, which is monotone and commutes with adding a constant. So
    /// `T(q) <= q + g` gives `T^n(T(q)) <= T(q) + n g`, and likewise from below (Odoni).
    fn skip(&self, aim: Aim, values: &mut [f64], before: &[f64], remaining: usize) -> bool {
        let is_timed = |state: &usize| !self.is_instant(*state);
        let change =
            |state: usize| Bounds::exact(values[state]).plus(Bounds::exact(-before[state]));
        let Some(changes) = (0..values.len())
            .filter(is_timed)
            .map(change)
            .reduce(Bounds::hull)
        else {
            return false;
        };
        let to_come = changes.times(Bounds::exact(remaining as f64));
        let least = self
            .wanted
            .iter()
            .map(|&state| before[state as usize])
            .fold(f64::INFINITY, f64::min);

        let is_settled = to_come.upper - to_come.lower <= self.tolerance * (least + to_come.lower);
        if is_settled {
            values
                .iter_mut()
                .for_each(|value| *value = aim.outer(Bounds::exact(*value).plus(to_come)).max(0.0));
        }
        is_settled
    }
}

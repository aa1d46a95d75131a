//! Proves that a model comes back from far states, and bounds what happens until it does.
//!
//! Each state has a level, and a few states of low level are homes. A proof is a potential `V >= 0`
//! that falls at a known mean rate wherever time passes outside the homes, and does not rise on
//! average in an immediate step. By Dynkin's formula a home is then reached within a mean time of `V`
//! over that rate, under every policy.

mod clipped;
mod folded;
mod local;
mod prover;
mod queues;
mod repair;

pub(crate) use folded::Folding;
pub(crate) use queues::is_unbounded;

use super::Skeleton;
use crate::{
    budget::Budget,
    explore::{RewardSource, SymbolicCommand},
    expr::{Op, Term, Type, Value, Variable},
    numeric::ANY_ROUNDING,
};

pub(crate) struct Drift {
    /// The model's own, with ranges that no run leaves.
    variables: Vec<Variable>,
    /// Each with what it adds to the level.
    commands: Vec<(SymbolicCommand, Term)>,
    /// The values of the variables, and the level.
    homes: Vec<(Vec<i64>, i64)>,
    first_level: i64,
    /// The most that one step adds to the level.
    jump: i64,
    potential: Potential,
    /// At least the number of the model's states. It may be infinite.
    pub states: f64,
    /// About the number at the levels up to which nothing holds back the steps that raise the level.
    pub likely_states: f64,
}

/// What is proven of `V`.
struct Potential {
    /// It is at most `slope` times the level, plus `offset`.
    slope: f64,
    offset: f64,
    /// The least mean rate at which it falls.
    fall: f64,
    /// It is at least this multiple of any variable that has no upper limit.
    weight: f64,
    /// The squares of its changes add up to at most this multiple of its first value, on average,
    /// until a home is reached. Only variables without an upper limit need it.
    spread: f64,
}

impl Drift {
    /// `unlimited` are the variables that may grow without end.
    pub fn prove(skeleton: &Skeleton, unlimited: &[usize], budget: &Budget) -> Option<Self> {
        repair::prove(skeleton, budget).or_else(|| queues::prove(skeleton, unlimited, budget))
    }

    /// No lower limit on the level keeps the initial state and all homes.
    pub fn least_limit(&self) -> i64 {
        self.homes
            .iter()
            .map(|home| home.1)
            .fold(self.first_level, i64::max)
    }

    pub fn has_one_home(&self) -> bool {
        self.homes.len() == 1
    }

    /// At least the potential of a state that has just passed the `limit`.
    fn potential_beyond(&self, limit: i64) -> f64 {
        ANY_ROUNDING * (self.potential.slope * (limit + self.jump) as f64 + self.potential.offset)
    }

    /// At least the mean time from passing the `limit` until a home is reached.
    pub fn time_away(&self, limit: i64) -> f64 {
        self.potential_beyond(limit) / self.potential.fall
    }

    /// At least what is earned meanwhile, for each unit of that bound on the time. It may be infinite,
    /// and is if the reward may be negative.
    pub fn income_away(&self, limit: i64, source: RewardSource<'_>) -> f64 {
        let Some(rate) = self.income(source) else {
            return f64::INFINITY;
        };
        // Dynkin's formula for the square of `V` bounds the integral of `V` itself.
        let Potential { weight, spread, .. } = self.potential;
        let mean_potential = (self.potential_beyond(limit) + spread) / 2.0;
        let extent = rate.extent(&self.variables, &mut |_| {
            ANY_ROUNDING * mean_potential / weight
        });
        if extent.range.lower >= 0.0 {
            extent.mean
        } else {
            f64::INFINITY
        }
    }

    /// At least the timed steps meanwhile, for each unit of that bound on the time. Those that lower
    /// the level are no more than it has been raised.
    pub fn steps_away(&self, limit: i64) -> f64 {
        let falls = |rise: &Term| {
            rise.value()
                .and_then(Value::as_int)
                .is_some_and(|rise| rise < 0)
        };
        let rate = |(command, _): &(SymbolicCommand, Term)| {
            Term::derived(
                Op::Ite,
                [command.guard.clone(), command.weight.clone(), Term::int(0)],
            )
            .ok()
        };
        let (timed, immediate): (Vec<_>, Vec<_>) = self
            .commands
            .iter()
            .partition(|own| own.0.priority.is_none());
        let others: Option<Vec<Term>> = timed
            .into_iter()
            .filter(|own| !falls(&own.1))
            .map(rate)
            .collect();
        let others = others.and_then(|rates| Term::derived(Op::Add, rates).ok());

        let is_raised_at_once = immediate
            .iter()
            .any(|own| !falls(&own.1) && !own.1.is_same(&Term::int(0)));
        let by_level = others
            .filter(|_| !is_raised_at_once)
            .map_or(f64::INFINITY, |others| {
                let raising = (1 + self.jump) as f64
                    * self.income_away(limit, RewardSource::Waiting(&others));
                ANY_ROUNDING * ((limit + self.jump) as f64 / self.time_away(limit) + raising)
            });
        by_level.min(self.income_away(limit, RewardSource::Firings(None)))
    }

    /// What a source earns for each unit of time. `None` if an immediate step pays to it. Of all
    /// firings, only the timed ones count.
    fn income(&self, source: RewardSource<'_>) -> Option<Term> {
        if let RewardSource::Waiting(term) = source {
            return Some(term.clone());
        }
        let mut rates = Vec::new();
        for (command, _) in &self.commands {
            let amounts: Vec<Term> = match source {
                RewardSource::Waiting(_) => Vec::new(),
                RewardSource::Structure(structure) => command
                    .payments
                    .iter()
                    .filter(|own| own.0 == structure)
                    .map(|own| own.1.clone())
                    .collect(),
                RewardSource::Firings(Some(action)) => {
                    Vec::from_iter((command.action == action).then(|| Term::int(1)))
                }
                RewardSource::Firings(None) => {
                    Vec::from_iter(command.priority.is_none().then(|| Term::int(1)))
                }
            };
            for amount in amounts {
                let rate = Term::derived(Op::Mul, [command.weight.clone(), amount])
                    .ok()
                    .filter(|_| command.priority.is_none())?;
                rates.push(
                    Term::derived(Op::Ite, [command.guard.clone(), rate, Term::int(0)]).ok()?,
                );
            }
        }
        Term::derived(Op::Add, rates).ok()
    }
}

/// The variable with the range that some of its values span.
fn spanning(variable: &Variable, values: impl Iterator<Item = i64>) -> Variable {
    let [lower, upper] = values.fold([variable.start; 2], |[lower, upper], value| {
        [value.min(lower), value.max(upper)]
    });
    match variable.ty {
        Type::Bool => variable.clone(),
        _ => Variable {
            lower: Some(lower),
            upper: Some(upper),
            ..variable.clone()
        },
    }
}

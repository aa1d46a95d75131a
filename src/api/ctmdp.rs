//! Continuous-time Markov decision processes, built in memory.

use crate::{
    analysis::{IntervalBranch, IntervalModel, Transient},
    automaton::{BitSet, Optimum},
    diagnostic::{Error, Result},
    engine::Settings,
    numeric::{Ball, Bounds},
};

/// A continuous-time Markov decision process, solved by Algorithm 1 of Hahn, Hermanns, Wimmer and
/// Becker, "Transient reward approximation for continuous-time Markov chains" (2015).
///
/// The process is uniformised at its greatest total rate, loops included, rounded up. A policy
/// picks an action anew at every jump; it knows the history but has no clock. For policies that do
/// have one, use [`AutomatonBuilder`](crate::AutomatonBuilder).
///
/// ```
/// use petrima::{Ctmdp, Optimum, Settings};
///
/// // A repair at rate 1 or 2. The best chance that it is done after one unit of time is 1 - e^-2.
/// let mut repair = Ctmdp::new(2);
/// repair.action(0, [(1, 1.0)])?.action(0, [(1, 2.0)])?.final_reward(1, 1.0)?;
/// let best = repair.values(Optimum::Max, 1.0, &Settings::default())?;
/// assert!(best[0].contains(1.0 - (-2.0f64).exp()));
/// # Ok::<(), petrima::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ctmdp {
    actions: Vec<Vec<Vec<IntervalBranch>>>,
    per_time: Vec<Bounds>,
    terminal_values: Vec<Bounds>,
}

fn amount(number: f64, what: &str) -> Result<f64> {
    if number == 0.0 || (1e-300..=1e300).contains(&number) {
        return Ok(number.abs());
    }
    Err(Error::input(format!(
        "the {what} {number} is neither 0 nor between 1e-300 and 1e300"
    )))
}

impl Ctmdp {
    /// States are numbered from 0. One without an action is never left, and rewards start at 0.
    pub fn new(states: u32) -> Self {
        let zeros = vec![Bounds::ZERO; states as usize];
        Self {
            actions: vec![Vec::new(); zeros.len()],
            per_time: zeros.clone(),
            terminal_values: zeros,
        }
    }

    fn state(&self, state: u32) -> Result<usize> {
        let unknown = || {
            Error::input(format!(
                "there is no state {state}: the process has {}",
                self.actions.len()
            ))
        };
        Some(state as usize)
            .filter(|&state| state < self.actions.len())
            .ok_or_else(unknown)
    }

    /// Adds an action, with a rate for each target.
    pub fn action(
        &mut self,
        state: u32,
        rates: impl IntoIterator<Item = (u32, f64)>,
    ) -> Result<&mut Self> {
        self.interval_action(
            state,
            rates
                .into_iter()
                .map(|(target, rate)| (target, rate..=rate)),
        )
    }

    /// Adds an action whose rates the policy picks too, each within its own interval.
    pub fn interval_action(
        &mut self,
        state: u32,
        rates: impl IntoIterator<Item = (u32, std::ops::RangeInclusive<f64>)>,
    ) -> Result<&mut Self> {
        let state = self.state(state)?;
        let mut action = Vec::new();
        for (target, rates) in rates {
            let lower = amount(*rates.start(), "rate")?;
            let upper = amount(*rates.end(), "rate")?;
            if lower > upper {
                return Err(Error::input(format!(
                    "the interval from {lower} to {upper} is empty"
                )));
            }
            self.state(target)?;
            action.push(IntervalBranch {
                target,
                weight: Bounds::new(lower, upper),
                impulse: Bounds::ZERO,
            });
        }
        self.actions[state].push(action);
        Ok(self)
    }

    /// Sets what the state earns for each unit of time.
    pub fn reward_rate(&mut self, state: u32, rate: f64) -> Result<&mut Self> {
        let state = self.state(state)?;
        self.per_time[state] = Bounds::exact(amount(rate, "reward")?);
        Ok(self)
    }

    /// Sets what it earns to be in the state when the time is up.
    pub fn final_reward(&mut self, state: u32, reward: f64) -> Result<&mut Self> {
        let state = self.state(state)?;
        self.terminal_values[state] = Bounds::exact(amount(reward, "reward")?);
        Ok(self)
    }

    /// For each state, bounds on the optimal expected sum of both rewards up to `time`. Rounding
    /// may leave them wider than the precision asks. A timeout is an error.
    pub fn values(&self, optimum: Optimum, time: f64, settings: &Settings) -> Result<Vec<Bounds>> {
        let duration = Ball::exact(amount(time, "time")?);
        let mut model = IntervalModel::default();
        self.actions
            .iter()
            .for_each(|actions| model.push_state(false, actions.clone()));
        let wanted = Vec::from_iter(0..model.len() as u32);
        let mut open = BitSet::with_capacity(model.len());
        open.insert_range(..);
        settings.run(|budget| {
            let transient = Transient {
                model: &model,
                open: &open,
                duration,
                per_time: &self.per_time,
                terminal_values: &self.terminal_values,
                wanted: &wanted,
                tolerance: settings.precision / 2.0,
                negligible: 0.0,
                budget,
            };
            transient.bounds(optimum, optimum)
        })
    }
}

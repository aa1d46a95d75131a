//! The mean time to failure of repairable modules in series.
//!
//! A module that is repaired soon forgets where it started, and [`hazard`] then bounds its hazard
//! rate for all time to come. The hazard rates of modules in series add up, so the rest of the
//! integral of the reliability has a closed form. Until then the integral is enclosed step by step.

use rayon::prelude::*;

use super::modules::{Module, Modules, event_distribution};
use crate::{
    analysis::{self, Horizon, Phase, Task, hazard, indicator},
    automaton::{Automaton, BitSet, Optimum, complement},
    budget::Budget,
    model::tree::Lifetime,
    numeric::{Ball, Bounds},
    query::Moment,
};

/// The steps of all modules in one pass, unless they are very many.
const MOST_STEPS: f64 = 300_000.0;

/// The multiplications in one pass.
const MOST_SWEEPING: f64 = 3e8;

/// What is known of one module at the present time.
struct SurvivingModule<'a> {
    automaton: &'a Automaton,
    /// The states in which it has not failed.
    open: BitSet,
    survival: Vec<Bounds>,
    density: Vec<Bounds>,
    budget: &'a Budget,
}

impl<'a> SurvivingModule<'a> {
    fn new(automaton: &'a Automaton, open: BitSet, budget: &'a Budget) -> Self {
        let failed = complement(&open);
        let all = indicator(&open);
        let mut chain = Self {
            automaton,
            open,
            survival: Vec::new(),
            density: Vec::new(),
            budget,
        };
        let fails_at_once = chain.wait(0.0, &failed, indicator(&failed));
        let density = |state: usize| {
            let term = |(target, rate): (usize, f64)| {
                Bounds::around(rate, automaton.error).times(fails_at_once[target])
            };
            automaton
                .branches(automaton.choices(state).start)
                .map(term)
                .fold(Bounds::ZERO, Bounds::plus)
        };
        chain.density = (0..automaton.states()).map(density).collect();
        chain.survival = all;
        chain.advance(0.0);
        chain
    }

    /// The mean of `terminal_values` after `time`, where a failure before that is worth 1 in
    /// `target_states` and else 0.
    fn wait(&self, time: f64, target_states: &BitSet, terminal_values: Vec<Bounds>) -> Vec<Bounds> {
        let automaton = self.automaton;
        let budget = self.budget;
        let task = Task {
            policy: None,
            automaton,
            optimum: Optimum::Max,
            precision: 1e-9,
            wanted: &automaton.all_states(),
            budget,
        };

        let ceiling = if target_states.is_clear() {
            f64::INFINITY
        } else {
            1.0
        };
        let phases = vec![Phase {
            duration: Ball::exact(time),
            open: &self.open,
            target_states,
            reward: None,
        }];
        analysis::bounded(
            task,
            &Horizon {
                phases,
                terminal_values,
                is_zeno_target: false,
                ceiling,
            },
        )
    }

    fn advance(&mut self, time: f64) {
        let none = BitSet::with_capacity(self.open.len());
        let both = [
            std::mem::take(&mut self.survival),
            std::mem::take(&mut self.density),
        ];
        [self.survival, self.density] = both.map(|values| self.wait(time, &none, values));
    }

    /// Bounds on the module's hazard rate, for all time from now on.
    fn hazard(&self) -> Bounds {
        let running = self.open.intersection(&self.automaton.timed);
        hazard::ratio_range(running.map(|state| (self.density[state], self.survival[state])))
    }

    /// The hazard rate from the initial state during the next `time`. It is a mean of the states'
    /// present ones, in which the initial state has at least the weight of its chance to stay put.
    fn hazard_within(&self, time: f64) -> Bounds {
        let automaton = self.automaton;
        let any = self.hazard();
        if !automaton.timed.contains(0) || !self.open.contains(0) {
            return any;
        }
        let rates = automaton
            .branches(0)
            .map(|branch| Bounds::around(branch.1, automaton.error));
        let leaves = rates
            .fold(Bounds::ZERO, Bounds::plus)
            .times(Bounds::new(0.0, time))
            .min(Bounds::ONE);
        let own = self.density[0].over(self.survival[0]).meet(any);
        own.plus(leaves.times(any.plus(own.negated()))).meet(any)
    }
}

impl Modules<'_> {
    /// `None` if the modules do not forget their start soon enough.
    pub(super) fn mean_time_in_series(&self, precision: f64) -> Option<Bounds> {
        let most_steps = (MOST_STEPS / self.modules.len() as f64).max(2_000.0);
        let mut allowance = None;
        let mut allowed_steps = most_steps.min(2_000.0);
        for _ in 0..4 {
            let (mean, steps, width) = self.integrate(allowance, precision, allowed_steps)?;
            if mean.is_within(precision) || self.budget.is_spent() {
                return Some(mean);
            }
            // Steps of half the length have an eighth of the width each, and a quarter of it in
            // all.
            let gain = (mean.upper - mean.lower) / (precision * mean.lower);
            let is_affordable = steps * gain.sqrt() <= 2.0 * most_steps;
            if !is_affordable {
                return None;
            }
            allowance = Some(width / (2.0 * gain).powf(1.5));
            allowed_steps = most_steps;
        }
        None
    }

    /// One pass, in which each step adds about `allowance` to the width. Returns the mean time, the
    /// number of steps and the mean width that one added.
    fn integrate(
        &self,
        allowance: Option<f64>,
        precision: f64,
        most_steps: f64,
    ) -> Option<(Bounds, f64, f64)> {
        let copies = self.top.copies(self.modules.len());
        let sweeping_cost = self.sweeping_cost();
        let chain = |index: usize| match &self.modules[index] {
            Module::Automaton(module) => Some(SurvivingModule::new(
                &module.automaton,
                module.unfailed(),
                self.budget,
            )),
            Module::Event(_) | Module::Delegated(_) => None,
        };

        let mut chains: Vec<Option<SurvivingModule<'_>>> =
            (0..self.modules.len()).map(chain).collect();
        // The reliability, and the hazard rate during the next step or for ever.
        let present = |chains: &[Option<SurvivingModule<'_>>], time: Ball, step: Option<f64>| {
            let mut reliability = Bounds::ONE;
            let mut hazard = Bounds::ZERO;
            for ((module, chain), &copies) in self.modules.iter().zip(chains).zip(&copies) {
                let (survival, own) = match (module, chain) {
                    (Module::Event(lifetime), _) => {
                        let rate = if let Lifetime::Exponential(rate) = lifetime {
                            *rate
                        } else {
                            Ball::ZERO
                        };
                        (
                            event_distribution(lifetime, Moment::At(time))[0].1,
                            rate.into(),
                        )
                    }
                    (_, chain) => chain.as_ref().map(|chain| {
                        (
                            chain.survival[0],
                            step.map_or_else(|| chain.hazard(), |step| chain.hazard_within(step)),
                        )
                    })?,
                };
                (0..copies).for_each(|_| {
                    (reliability, hazard) = (reliability.times(survival), hazard.plus(own))
                });
            }
            Some((reliability, hazard))
        };

        let mut time = Ball::ZERO;
        let mut sum = Bounds::ZERO;
        let (mut reliability, mut hazard) = present(&chains, time, None)?;
        let mut step = (1e-4 / hazard.upper).min(1.0 / sweeping_cost);
        for steps in (0..most_steps as u32).map(f64::from) {
            let tail = reliability.over(hazard).max(Bounds::ZERO);
            let least = sum.lower + (reliability.lower / hazard.upper);
            if tail.upper - tail.lower <= precision / 8.0 * least || self.budget.is_spent() {
                return Some((sum.plus(tail), steps, (sum.upper - sum.lower) / steps));
            }

            let is_affordable = (time.mid + step) * sweeping_cost <= MOST_SWEEPING;
            if !is_affordable || !(1e-280..1e280).contains(&step) {
                return None;
            }
            let (_, near) = present(&chains, time, Some(step))?;
            chains
                .par_iter_mut()
                .flatten()
                .for_each(|chain| chain.advance(step));
            time = time.plus(Ball::exact(step));

            let later = present(&chains, time, None)?;
            let by_hazard = hazard::mean_lifetime(near, Bounds::exact(step));
            let by_ends = Bounds::new(later.0.lower, reliability.upper).times(Bounds::exact(step));
            let area = by_ends.meet(by_hazard.times(reliability));
            sum = sum.plus(area);
            reliability = later.0;
            hazard = hazard.meet(later.1);
            let room = allowance.unwrap_or(precision / 100.0 * least) / (area.upper - area.lower);
            step *= room.cbrt().clamp(0.5, 1.5);
            self.budget.report("integrating", steps as u64, None);
        }
        None
    }
}

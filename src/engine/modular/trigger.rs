//! Modules that depend on one common trigger. Given the time `s` at which that fails, they are
//! independent, so the top's chance at time `t` is an integral over `s`.
//!
//! Let the exit rates of those modules add up to `L` at most. By uniformisation the integrand is
//! `exp(-L t)` times a power series in `s` and `t - s` with coefficients that are not negative, and it
//! never exceeds the trigger's rate. At a complex `s` it is thus larger than that by a factor of
//! `exp(L (|s| + |t - s| - t))` at most, which bounds the error of Gauss's rule.

use rayon::prelude::*;

use super::{
    explored::{Aim, ExploredModule},
    modules::{Module, Modules},
};
use crate::{
    analysis::{self, Horizon, Phase, Task, hazard, indicator, panels::Panel},
    automaton::BitSet,
    budget::Budget,
    numeric::{ANY_ROUNDING, Ball, Bounds, Gauss, NODES},
    query::Moment,
    structure::JointDistribution,
};

const MOST_PANELS: f64 = 512.0;

impl Modules<'_> {
    /// The top's chance at `moment`, if the trigger fails at this `rate`.
    pub(super) fn over_trigger_times(&self, rate: Ball, moment: Moment, aim: Aim) -> Bounds {
        let Moment::At(time) = moment else {
            let whenever = |module: &Triggered<'_>| vec![module.in_the_end()];
            return self.given(rate, moment, aim, whenever)[0];
        };
        let unfailed = |module: &Triggered<'_>| vec![module.without_trigger(time)];
        let spared = self.given(rate, moment, aim, unfailed)[0]
            .times(hazard::survival(rate.into(), time.into()));
        if time == Ball::ZERO {
            return spared.meet(Bounds::PROBABILITY);
        }

        let copies = self.top.copies(self.modules.len());
        let exit_rate = |(module, &copies): (&Module<'_>, &usize)| match module {
            Module::Automaton(own) if own.untriggered.is_some() => {
                own.greatest_rate() * copies as f64
            }
            _ => 0.0,
        };
        let exit_rate =
            self.modules.iter().zip(&copies).map(exit_rate).sum::<f64>() + rate.magnitude();
        let mut count = (exit_rate * time.mid / 12.0).ceil().max(1.0);
        let mut chance = Bounds::PROBABILITY;
        while count <= MOST_PANELS && !self.budget.is_spent() {
            let (sum, error) = self.integral(rate, time, aim, exit_rate, count as usize);
            let total = spared.plus(sum);
            chance = chance.meet(total.plus(Bounds::new(-error, error)));
            if error <= aim.precision * total.upper / 4.0 || total.upper == 0.0 {
                break;
            }
            count *= 2.0;
        }
        chance
    }

    /// Gauss's rule on `count` panels, and at least its error.
    fn integral(
        &self,
        rate: Ball,
        time: Ball,
        aim: Aim,
        exit_rate: f64,
        count: usize,
    ) -> (Bounds, f64) {
        let gauss = Gauss::new();
        // The panels are fractions of the true time, which their nodes' radii allow for.
        let end = |index: usize| {
            if index == count {
                time.mid
            } else {
                time.mid * (index as f64 / count as f64)
            }
        };
        let mut sum = Bounds::ZERO;
        let mut error = 0.0;
        for panel in (0..count).map(|index| Panel {
            from: end(index),
            to: end(index + 1),
        }) {
            if self.budget.is_spent() {
                return (Bounds::PROBABILITY, 0.0);
            }
            let nodes = panel.nodes(&gauss).map(|node| Ball {
                radius: node.radius + time.radius,
                ..node
            });
            let chances = self.given(rate, Moment::At(time), aim, |module| {
                module.with_trigger_at(&nodes, time)
            });
            let density =
                |node: &Ball| hazard::survival(rate.into(), (*node).into()).times(rate.into());
            sum = sum.plus(
                panel.sum(
                    &gauss,
                    nodes
                        .iter()
                        .zip(chances)
                        .map(|(node, chance)| density(node).times(chance)),
                ),
            );

            // No point of the ellipse is further from the panel than half of `ellipse` half-widths.
            let spread = ANY_ROUNDING * exit_rate * panel.half_width();
            let ellipse = (2.0 * NODES as f64 / spread).clamp(2.0, 1e8);
            error += panel.error(ellipse, rate.magnitude() * (spread * ellipse).exp());
        }
        let stretch = Bounds::from(time).over(Bounds::exact(time.mid));
        (sum.times(stretch), ANY_ROUNDING * error)
    }

    /// The top's chance under each of some conditions on the trigger. `conditional` gives a module's
    /// distribution under each.
    fn given(
        &self,
        rate: Ball,
        moment: Moment,
        aim: Aim,
        conditional: impl Fn(&Triggered<'_>) -> Vec<JointDistribution> + Sync,
    ) -> Vec<Bounds> {
        let of_module = |module: &Module<'_>| match module {
            Module::Automaton(module) if let Some(before) = &module.untriggered => {
                conditional(&Triggered {
                    module,
                    before,
                    rate: rate.into(),
                    aim,
                    budget: self.budget,
                })
            }
            other => self.distributions(other, &[moment], aim),
        };
        let by_module: Vec<_> = self.modules.par_iter().map(of_module).collect();
        let chance = |condition: usize| {
            let distributions: Vec<_> = by_module
                .iter()
                .map(|own| own[condition % own.len()].clone())
                .collect();
            self.top.probability(aim.has_failed, &distributions)
        };
        (0..by_module.iter().map(Vec::len).max().unwrap_or(1))
            .map(chance)
            .collect()
    }
}

/// A module whose automaton includes the trigger.
struct Triggered<'a> {
    module: &'a ExploredModule,
    before: &'a BitSet,
    rate: Bounds,
    aim: Aim,
    budget: &'a Budget,
}

impl Triggered<'_> {
    /// The valuations that the outputs can have before the trigger, or after it.
    fn valuations(&self, is_before: bool) -> impl Iterator<Item = (u32, &BitSet)> {
        let all = self
            .module
            .valuations
            .iter()
            .map(|(&valuation, states)| (valuation, states));
        all.filter(move |own| own.1.is_subset(self.before) == is_before)
    }

    /// The mean of `values` after `time`, given that the trigger has not failed by then.
    fn waiting(&self, time: Ball, terminal_values: Vec<Bounds>) -> Bounds {
        let initial = self.module.automaton.set_of(|state| state == 0);
        let target_states = &self.module.no_states();
        let phases = vec![Phase {
            duration: time,
            open: self.before,
            target_states,
            reward: None,
        }];
        let horizon = Horizon {
            phases,
            terminal_values,
            is_zeno_target: false,
            ceiling: 1.0,
        };
        match analysis::bounded(self.module.task(self.aim, &initial, self.budget), &horizon)[0] {
            Bounds::ZERO => Bounds::ZERO,
            mean => mean
                .over(hazard::survival(self.rate, time.into()))
                .meet(Bounds::PROBABILITY),
        }
    }

    fn without_trigger(&self, time: Ball) -> JointDistribution {
        self.valuations(true)
            .map(|(valuation, states)| (valuation, self.waiting(time, indicator(states))))
            .collect()
    }

    /// For each state in which the trigger can fail, the mean of `values` just after that.
    fn after_trigger(&self, values: &[Bounds]) -> Vec<Bounds> {
        let automaton = &self.module.automaton;
        let mut means = vec![Bounds::ZERO; values.len()];
        for state in self.before.intersection(&automaton.timed) {
            let failures = automaton
                .branches(state)
                .filter(|branch| !self.before.contains(branch.0));
            let terms = failures
                .map(|(target, rate)| Bounds::around(rate, automaton.error).times(values[target]));
            means[state] = terms
                .fold(Bounds::ZERO, Bounds::plus)
                .over(self.rate)
                .min(Bounds::ONE);
        }
        means
    }

    fn chances_from_all(&self, states: &BitSet, moments: &[Moment]) -> Vec<Vec<Bounds>> {
        let all = self.module.automaton.all_states();
        let task: Task<'_> = self.module.task(self.aim, &all, self.budget);
        self.module.chances(task, states, moments, self.aim)
    }

    /// The distribution at `time`, for each of the rising `nodes` at which the trigger may fail.
    fn with_trigger_at(&self, nodes: &[Ball], time: Ball) -> Vec<JointDistribution> {
        let times_left: Vec<Moment> = nodes
            .iter()
            .rev()
            .map(|&node| Moment::At(time.minus(node)))
            .collect();
        let mut distributions = vec![Vec::new(); nodes.len()];
        for (valuation, states) in self.valuations(false) {
            let chances = self.chances_from_all(states, &times_left);
            for ((distribution, &node), chances) in distributions
                .iter_mut()
                .zip(nodes)
                .zip(chances.iter().rev())
            {
                distribution.push((valuation, self.waiting(node, self.after_trigger(chances))));
            }
        }
        distributions
    }

    /// Encloses the distribution in the long run, whenever the trigger fails.
    fn in_the_end(&self) -> JointDistribution {
        let of_valuation = |(valuation, states): (u32, &BitSet)| {
            let means =
                self.after_trigger(&self.chances_from_all(states, &[Moment::Eventually])[0]);
            let possible = self
                .before
                .intersection(&self.module.automaton.timed)
                .map(|state| means[state]);
            (
                valuation,
                possible.reduce(Bounds::hull).unwrap_or(Bounds::PROBABILITY),
            )
        };
        self.valuations(false).map(of_valuation).collect()
    }
}

impl ExploredModule {
    /// Whether the trigger fails in timed steps alone, which leave the states `before` it at its `rate`.
    pub(super) fn shows_trigger(&self, before: &BitSet, rate: Ball) -> bool {
        let automaton = &self.automaton;
        let leaves_as_due = |state: usize| {
            let failures = automaton
                .branches(state)
                .filter(|branch| !before.contains(branch.0));
            let due = if automaton.timed.contains(state) {
                rate.mid
            } else {
                0.0
            };
            (failures.fold(0.0, |sum, branch| sum + branch.1) - due).abs() <= 1e-12 * due
        };
        !automaton.has_choice() && before.contains(0) && before.ones().all(leaves_as_due)
    }
}

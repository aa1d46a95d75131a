//! How long and how often the top of independent modules is failed. None of this allows choices.

use rayon::prelude::*;

use super::{
    explored::Aim,
    modules::{Module, Modules, event_distribution},
};
use crate::{
    analysis::panels,
    automaton::Optimum,
    expr::sum_up,
    model::tree::Lifetime,
    numeric::{Ball, Bounds},
    query::Moment,
    structure::JointDistribution,
};

fn failing(precision: f64) -> Aim {
    Aim {
        has_failed: true,
        optimum: Optimum::Max,
        precision,
    }
}

impl Modules<'_> {
    fn is_plain(&self) -> bool {
        !self.has_choice() && self.trigger_rate.is_none()
    }

    /// The long-run number of failures for each unit of time.
    pub fn frequency(&self, precision: f64) -> Option<Bounds> {
        let pass = |precision: f64| {
            let aim = failing(precision);
            let of_module = |module: &Module<'_>| {
                let flows = match module {
                    Module::Event(_) => Vec::new(),
                    Module::Automaton(module) => module.flows(aim, self.budget)?,
                    Module::Delegated(module) => module.flows(aim)?,
                };
                Some((
                    self.distributions(module, &[Moment::Eventually], aim)
                        .pop()?,
                    flows,
                ))
            };
            let found: Vec<_> = self
                .modules
                .par_iter()
                .map(of_module)
                .collect::<Option<_>>()?;
            let (distributions, flows): (Vec<_>, Vec<_>) = found.into_iter().unzip();
            Some(vec![self.top.frequency(
                &distributions,
                &flows,
                self.budget,
            )?])
        };
        self.is_plain()
            .then(|| self.refining(precision, pass)?.pop())?
    }

    /// The time down for each failure. That is the ratio of two means only if all runs share them.
    pub fn mean_down_time(&self, precision: f64) -> Option<Bounds> {
        let is_ergodic = |module: &Module<'_>| match module {
            Module::Event(lifetime) => matches!(lifetime, Lifetime::Exponential(_)),
            Module::Automaton(module) => module.is_ergodic(),
            Module::Delegated(module) => module.is_ergodic(),
        };
        if !self.modules.iter().all(is_ergodic) {
            return None;
        }
        let frequency = self
            .frequency(precision / 2.5)
            .filter(|own| own.lower > 0.0)?;
        Some(
            self.refined_at(Moment::Eventually, true, Optimum::Max, precision / 2.5)
                .over(frequency),
        )
    }

    /// The mean time for which the top is failed, up to each of the rising `times` above 0.
    pub fn downtime(&self, times: &[Ball], precision: f64) -> Option<Vec<Bounds>> {
        let exit_rate = self.exit_rate().filter(|_| self.is_plain())?;
        let last = times.last()?.mid;
        let settled = self.settling(exit_rate, last, precision / 2.0);
        let is_early =
            |time: &&Ball| settled.is_none_or(|(since, _)| Bounds::from(**time).lower <= since);
        let mut early: Vec<Ball> = times.iter().take_while(is_early).copied().collect();
        let later = &times[early.len()..];
        let settled = settled.filter(|_| !later.is_empty());
        early.extend(
            settled
                .map(|(since, _)| Ball::exact(since.max(early.last().map_or(0.0, |own| own.mid)))),
        );

        let values = |times: &[Ball]| {
            let moments: Vec<Moment> = times.iter().copied().map(Moment::At).collect();
            self.refined(&moments, true, Optimum::Max, precision / 2.0)
        };
        let mut all = panels::integrals(&early, exit_rate, values)?;
        if let Some((_, chance)) = settled {
            let (since, so_far) = early.pop().zip(all.pop())?;
            all.extend(later.iter().map(|time| {
                so_far
                    .plus(chance.times(time.minus(since).into()))
                    .max(Bounds::ZERO)
            }));
        }
        Some(all)
    }

    /// At least every exit rate of all modules together.
    fn exit_rate(&self) -> Option<f64> {
        let of_module = |(module, copies): (&Module<'_>, usize)| {
            let rate = match module {
                Module::Event(Lifetime::Exponential(rate)) => rate.magnitude(),
                Module::Event(Lifetime::Constant(_)) => 0.0,
                Module::Automaton(module) => module.greatest_rate(),
                Module::Delegated(_) => return None,
            };
            Some(
                Bounds::exact(rate)
                    .times(Bounds::exact(copies as f64))
                    .upper,
            )
        };
        let rates: Vec<f64> = self
            .modules
            .iter()
            .zip(self.top.copies(self.modules.len()))
            .map(of_module)
            .collect::<Option<_>>()?;
        Some(sum_up(rates).max(1e-290))
    }

    /// A time before `last` from which the top's chance keeps within precise bounds, and those.
    ///
    /// A later chance of a module is a mean of those that it has after this time from each state.
    fn settling(&self, exit_rate: f64, last: f64, precision: f64) -> Option<(f64, Bounds)> {
        const MOST_HALVINGS: usize = 40;
        let aim = failing(precision / (4 * self.modules.len()) as f64);
        let halved = std::iter::successors(Some(last / 2.0), |time| Some(time / 2.0));
        let mut times: Vec<f64> = halved
            .take_while(|time| time * exit_rate > 100.0)
            .take(MOST_HALVINGS)
            .collect();
        times.reverse();
        let moments: Vec<Moment> = times
            .iter()
            .map(|&time| Moment::At(Ball::exact(time)))
            .collect();

        let ever_after = |module: &Module<'_>| -> Option<Vec<JointDistribution>> {
            match module {
                Module::Event(lifetime) => {
                    let in_the_end = event_distribution(lifetime, Moment::Eventually);
                    let widened = |&moment: &Moment| {
                        let now = event_distribution(lifetime, moment)
                            .into_iter()
                            .zip(&in_the_end);
                        now.map(|(own, end)| (own.0, own.1.hull(end.1))).collect()
                    };
                    Some(moments.iter().map(widened).collect())
                }
                Module::Automaton(module) => Some(module.distributions(
                    &module.automaton.all_states(),
                    &moments,
                    aim,
                    self.budget,
                )),
                Module::Delegated(_) => None,
            }
        };
        times.first()?;
        let by_module: Vec<_> = self
            .modules
            .par_iter()
            .map(ever_after)
            .collect::<Option<_>>()?;
        let chance = |position: usize| {
            let distributions: Vec<_> = by_module.iter().map(|own| own[position].clone()).collect();
            (times[position], self.top.probability(true, &distributions))
        };
        (0..times.len())
            .map(chance)
            .find(|own| own.1.is_within(precision))
    }
}

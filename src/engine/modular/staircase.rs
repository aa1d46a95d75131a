//! The mean time to failure of modules in series, of which some have clocks.
//!
//! Little is known of such a reliability but that it falls. So its integral lies between two staircases,
//! whose gap shrinks only in proportion to the steps. Beyond them, the system lasts no longer than any
//! one module, and only if all others have lasted so far.

use rayon::prelude::*;

use super::{
    explored::Aim,
    modules::{Module, Modules},
};
use crate::{
    analysis,
    automaton::{Optimum, Reward, complement},
    expr::product_up,
    numeric::{Ball, Bounds},
    query::Moment,
};

const COARSE_STEPS: usize = 64;
const MOST_STEPS: f64 = 400_000.0;

fn lasting(precision: f64) -> Aim {
    Aim {
        has_failed: false,
        optimum: Optimum::Max,
        precision,
    }
}

impl Modules<'_> {
    /// The top must be a series of distinct modules without choices. `None` if nothing bounds the tail.
    pub fn mean_time_by_staircase(&self, precision: f64) -> Option<Bounds> {
        let (end, tail) = self.horizon(precision)?;
        let reliability = |times: &[f64], precision: f64| {
            let moments: Vec<Moment> = times
                .iter()
                .map(|&time| Moment::At(Ball::exact(time)))
                .collect();
            self.refined(&moments, false, Optimum::Max, precision)
        };

        // The gap is least if a stretch has steps in proportion to the root of its own gap.
        let width = end / COARSE_STEPS as f64;
        let coarse: Vec<f64> = (1..=COARSE_STEPS).map(|step| step as f64 * width).collect();
        let values = reliability(&coarse, 1e-3);
        let befores = [Bounds::ONE].into_iter().chain(values.iter().copied());
        let roots: Vec<f64> = befores
            .zip(&values)
            .map(|(before, after)| (width * (before.value() - after.value()).max(0.0)).sqrt())
            .collect();
        let total: f64 = roots.iter().sum();
        let rough = staircase(&coarse, &values).lower.max(width / 4.0);
        let steps = (total * total / (1.2 * precision * rough)).min(MOST_STEPS);

        let mut times = Vec::new();
        for (stretch, root) in roots.into_iter().enumerate() {
            let count = (steps * root / total).ceil().max(1.0);
            times.extend(
                (1..=count as usize).map(|step| (stretch as f64 + step as f64 / count) * width),
            );
        }
        Some(staircase(&times, &reliability(&times, precision / 5.0)).plus(Bounds::new(0.0, tail)))
    }

    /// A power of two after which little of the mean time is left, and at least that rest.
    fn horizon(&self, precision: f64) -> Option<(f64, f64)> {
        const MOST_DOUBLINGS: usize = 16;
        let means: Vec<f64> = self
            .modules
            .par_iter()
            .map(|module| self.own_mean_time(module).upper)
            .collect();
        let shortest = Some(means.iter().copied().fold(f64::INFINITY, f64::min))
            .filter(|mean| (1e-200..1e200).contains(mean))?;

        let mut time = (shortest / means.len() as f64).log2().floor().exp2();
        let mut least = 0.0_f64;
        for _ in 0..MOST_DOUBLINGS + means.len().ilog2() as usize {
            self.budget.check().ok()?;
            let survival = |module: &Module<'_>| {
                let distribution = self
                    .distributions(module, &[Moment::At(Ball::exact(time))], lasting(1e-3))
                    .pop()?;
                Some(distribution.into_iter().find(|own| own.0 == 0)?.1)
            };
            let survivals: Vec<Bounds> = self
                .modules
                .par_iter()
                .map(survival)
                .collect::<Option<_>>()?;
            least = least.max(time * survivals.iter().map(|own| own.lower).product::<f64>());

            let others = |module: usize| {
                survivals
                    .iter()
                    .enumerate()
                    .filter(move |own| own.0 != module)
                    .map(|own| own.1.upper)
            };
            let tail = (0..means.len())
                .map(|module| product_up(others(module).chain([means[module]])))
                .fold(f64::INFINITY, f64::min);
            if tail <= precision / 10.0 * least {
                return Some((time, tail));
            }
            time *= 2.0;
        }
        None
    }

    fn own_mean_time(&self, module: &Module<'_>) -> Bounds {
        match module {
            Module::Delegated(module) => module.mean_time(1e-3),
            Module::Automaton(module) => {
                let all = module.automaton.all_states();
                let task = module.task(lasting(1e-3), &all, self.budget);
                analysis::reward_until(
                    task,
                    &Reward::time_in(&all),
                    &complement(&module.unfailed()),
                )[0]
            }
            Module::Event(_) => Bounds::NON_NEGATIVE,
        }
    }
}

/// Encloses the integral from 0 of a falling probability that has these `values` at the rising `times`.
fn staircase(times: &[f64], values: &[Bounds]) -> Bounds {
    let (mut sum, mut time_before, mut most) = (Bounds::ZERO, 0.0, 1.0_f64);
    for (&time, value) in times.iter().zip(values) {
        let width = Bounds::exact(time).plus(Bounds::exact(-time_before));
        sum = sum.plus(width.times(Bounds::new(value.lower.min(most), most)));
        (time_before, most) = (time, value.upper.min(most));
    }
    sum
}

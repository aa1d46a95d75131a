//! Independent modules below a top, whether they are those of a fault tree or the parts of a net.
//!
//! Modules may have choices only if the top is monotone. It is then likeliest to fail when each
//! module is, whatever the others do: the optimum over all policies combines the modules' optima.

use rayon::prelude::*;

use super::explored::{Aim, ExploredModule};
use crate::{
    analysis::{hazard, quadrature::DelayBounds},
    automaton::Optimum,
    budget::Budget,
    engine::Size,
    model::tree::Lifetime,
    numeric::{Ball, Bounds},
    query::Moment,
    structure::{Flows, JointDistribution, Top},
};

/// Below this, rounding rather than effort limits a module's precision.
const FINEST: f64 = 1e-13;

pub(in crate::engine) enum Module<'a> {
    Event(Lifetime),
    Automaton(Box<ExploredModule>),
    Delegated(Box<dyn Delegated + 'a>),
}

impl Module<'_> {
    pub fn explored(&self) -> Option<&ExploredModule> {
        if let Self::Automaton(explored) = self {
            Some(explored)
        } else {
            None
        }
    }
}

/// A module that other engines solve.
pub(in crate::engine) trait Delegated: Sync {
    fn distributions(&self, moments: &[Moment], aim: Aim) -> Vec<JointDistribution>;

    /// In the long run.
    fn flows(&self, aim: Aim) -> Option<Flows>;

    /// The mean time until its one output fails.
    fn mean_time(&self, precision: f64) -> Bounds;

    /// Whether all runs are known to end up among the same states.
    fn is_ergodic(&self) -> bool;
}

/// Wherever several moments are given, they are either times above 0 that rise, or a single one.
pub(in crate::engine) struct Modules<'a> {
    pub(super) top: Top,
    pub(super) modules: Vec<Module<'a>>,
    pub(super) budget: &'a Budget,
    /// Set if no run can return to a state.
    pub delay_bounds: Option<DelayBounds>,
    /// The rate of an event on which several modules depend.
    pub(super) trigger_rate: Option<Ball>,
}

impl<'a> Modules<'a> {
    pub fn new(top: Top, modules: Vec<Module<'a>>, budget: &'a Budget) -> Self {
        Self {
            top,
            modules,
            budget,
            delay_bounds: None,
            trigger_rate: None,
        }
    }

    pub fn explored(&self) -> impl Iterator<Item = &ExploredModule> {
        self.modules.iter().filter_map(Module::explored)
    }

    pub fn is_series(&self) -> bool {
        self.top.is_series()
    }

    pub fn size(&self) -> Size {
        let events = self
            .modules
            .iter()
            .filter(|module| matches!(module, Module::Event(_)))
            .count();
        let mut size = Size {
            states: 2 * events,
            choices: 2 * events,
            transitions: events,
        };
        self.explored()
            .for_each(|module| size.add(Size::of(&module.automaton)));
        size
    }

    /// The sum over the modules of their transitions times their largest exit rate.
    pub(super) fn sweeping_cost(&self) -> f64 {
        self.explored()
            .map(|module| module.greatest_rate() * module.automaton.transitions() as f64)
            .sum()
    }

    pub fn has_delegated(&self) -> bool {
        self.modules
            .iter()
            .any(|module| matches!(module, Module::Delegated(_)))
    }

    pub fn had_choice(&self) -> bool {
        self.explored().any(|module| module.had_choice)
    }

    pub fn has_choice(&self) -> bool {
        self.explored().any(|module| module.automaton.has_choice())
    }

    /// In the long run, a policy could make modules that are repaired fail at the same times.
    pub fn can_answer(&self, moment: Moment) -> bool {
        let is_free =
            |module: &ExploredModule| !module.is_absorbing && module.automaton.has_choice();
        matches!(moment, Moment::At(_)) || !self.explored().any(is_free)
    }

    /// Does `work` with ever more precise modules, until its results have the given precision or
    /// improve no further.
    pub(super) fn refining(
        &self,
        precision: f64,
        work: impl Fn(f64) -> Option<Vec<Bounds>>,
    ) -> Option<Vec<Bounds>> {
        let is_exact = self
            .modules
            .iter()
            .all(|module| matches!(module, Module::Event(_)));
        let mut inner = (precision / 4.0).max(FINEST);
        let mut all = work(inner)?;
        let mut last_excess = f64::INFINITY;
        while inner > FINEST && !is_exact && !self.budget.is_spent() {
            let loose = all
                .iter()
                .filter(|own| !own.is_within(precision) && own.upper > 1e-290);
            let excess = loose
                .map(|own| (own.upper - own.lower) / (2.0 * precision * own.lower))
                .fold(0.0, f64::max);
            let is_stuck = excess > 0.9 * last_excess && self.has_delegated();
            if excess == 0.0 || is_stuck {
                break;
            }
            // The error grows in proportion to that of the modules.
            inner = (inner / (4.0 * excess).clamp(4.0, 1e4)).max(FINEST);
            last_excess = excess;
            all.iter_mut()
                .zip(work(inner)?)
                .for_each(|(own, new)| *own = own.meet(new));
        }
        Some(all)
    }

    /// The probability that the top has failed, or has not, to the given precision if that can be
    /// had.
    pub fn refined(
        &self,
        moments: &[Moment],
        has_failed: bool,
        optimum: Optimum,
        precision: f64,
    ) -> Vec<Bounds> {
        let aim = Aim {
            has_failed,
            optimum,
            precision,
        };
        let pass = |precision: f64| Some(self.probabilities(moments, Aim { precision, ..aim }));
        let mut all = self.refining(precision, pass).unwrap_or_default();

        // Only the opposite event's being impossible shows that a probability is exactly 1.
        if all.iter().any(|own| own.upper == 1.0) {
            let optimum = if optimum == Optimum::Max {
                Optimum::Min
            } else {
                Optimum::Max
            };
            let opposites = self.probabilities(
                moments,
                Aim {
                    has_failed: !has_failed,
                    optimum,
                    precision,
                },
            );
            all.iter_mut()
                .zip(opposites)
                .for_each(|(own, opposite)| *own = own.meet(rest(opposite)));
        }
        all
    }

    pub(super) fn refined_at(
        &self,
        moment: Moment,
        has_failed: bool,
        optimum: Optimum,
        precision: f64,
    ) -> Bounds {
        self.refined(&[moment], has_failed, optimum, precision)[0]
    }

    /// One pass.
    pub(super) fn probabilities(&self, moments: &[Moment], aim: Aim) -> Vec<Bounds> {
        /// No more distributions are held at once.
        const AT_ONCE: usize = 1 << 20;
        if let Some(rate) = self.trigger_rate {
            return moments
                .iter()
                .map(|&moment| self.over_trigger_times(rate, moment, aim))
                .collect();
        }
        let mut all = Vec::new();
        'chunks: for moments in moments.chunks(1 + AT_ONCE / self.modules.len().max(1)) {
            if !all.is_empty() && self.budget.is_spent() {
                break;
            }
            let of_module = |module: &Module<'_>| self.distributions(module, moments, aim);
            let mut by_module: Vec<_> = self.modules.par_iter().map(of_module).collect();
            for position in 0..moments.len() {
                let now: Vec<_> = by_module
                    .iter_mut()
                    .map(|own| std::mem::take(&mut own[position]))
                    .collect();
                all.push(self.top.probability(aim.has_failed, &now));
                if position % 64 == 63 && self.budget.is_spent() {
                    break 'chunks;
                }
            }
        }
        all.resize(moments.len(), Bounds::PROBABILITY);
        all
    }

    /// One for each moment.
    pub(super) fn distributions(
        &self,
        module: &Module<'_>,
        moments: &[Moment],
        aim: Aim,
    ) -> Vec<JointDistribution> {
        match module {
            Module::Event(lifetime) => moments
                .iter()
                .map(|&moment| event_distribution(lifetime, moment))
                .collect(),
            Module::Automaton(module) => module.distributions(
                &module.automaton.set_of(|state| state == 0),
                moments,
                aim,
                self.budget,
            ),
            Module::Delegated(module) => module.distributions(moments, aim),
        }
    }
}

pub(super) fn rest(probability: Bounds) -> Bounds {
    Bounds::ONE
        .plus(probability.negated())
        .meet(Bounds::PROBABILITY)
}

/// A basic event's chances of being sound (valuation 0) and failed (1), in this order.
pub(super) fn event_distribution(lifetime: &Lifetime, moment: Moment) -> JointDistribution {
    let [failed, sound] = match (lifetime, moment) {
        (Lifetime::Constant(chances), _) => chances.map(Bounds::from),
        (Lifetime::Exponential(Ball::ZERO), _) | (_, Moment::At(Ball::ZERO)) => {
            [Bounds::ZERO, Bounds::ONE]
        }
        (_, Moment::Eventually) => [Bounds::ONE, Bounds::ZERO],
        (Lifetime::Exponential(rate), Moment::At(time)) => [hazard::failure, hazard::survival]
            .map(|chance| chance(Bounds::from(*rate), time.into())),
    };
    vec![
        (0, sound.meet(Bounds::PROBABILITY)),
        (1, failed.meet(Bounds::PROBABILITY)),
    ]
}

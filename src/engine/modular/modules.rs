//! Analyses the independent modules of a tree, and combines their bounds.
//!
//! The top is monotone, so it is likeliest to fail when each module is, whatever the others do: the
//! optimum over all policies is the combination of the modules' optima.

use std::collections::BTreeMap;

use super::confluence::without_choices;
use crate::{
    analysis::{self, Horizon, Phase, Task, hazard, indicator, quadrature::DelayBounds},
    automaton::{Automaton, BitSet, Optimum, Reward, complement},
    budget::Budget,
    diagnostic::Result,
    engine::Size,
    explore::{Request, explore},
    expr::Scope,
    model::tree::{JointDistribution, Lifetime, Modularisation, Observation, Reductions, Tree},
    numeric::{Ball, Bounds},
    query::Moment,
};

/// A module is analysed once for each combination of its outputs.
const MOST_OUTPUTS: usize = 6;

/// Below this, rounding rather than effort limits a module's precision.
const FINEST: f64 = 1e-13;

pub(super) enum Module {
    Event(Lifetime),
    Automaton(Box<ExploredModule>),
}

pub(super) struct ExploredModule {
    pub automaton: Automaton,
    /// The states in which the outputs have each valuation that occurs.
    valuations: BTreeMap<u32, BitSet>,
    has_one_output: bool,
    /// It had choices, even if they made no difference and are gone.
    had_choice: bool,
    /// Its one output stays failed once it has failed.
    is_absorbing: bool,
}

pub(super) struct Modules<'a> {
    pub modularisation: Modularisation,
    pub modules: Vec<Module>,
    pub budget: &'a Budget,
    pub size: Size,
    pub nodes: usize,
    pub is_repairable: bool,
    /// See [`Tree::delay_bounds`].
    pub delay_bounds: Option<DelayBounds>,
    /// The sum over the modules of their transitions times their largest exit rate.
    pub sweeping_cost: f64,
}

impl<'a> Modules<'a> {
    /// `None` if the tree does not fall apart.
    pub fn new(
        tree: &Tree,
        reductions: Reductions,
        max_states: Option<usize>,
        budget: &'a Budget,
    ) -> Result<Option<Self>> {
        // Choices can trade one output of a module against another, so such a module must have only
        // one.
        'attempts: for most_outputs in [MOST_OUTPUTS, 1] {
            let Some(modularisation) = Modularisation::new(tree, most_outputs, budget) else {
                break;
            };
            let mut modules = Vec::new();
            let mut size = Size::default();
            let mut sweeping_cost = 0.0;
            for module in &modularisation.modules {
                if let Some(lifetime) = module.lifetime() {
                    size.add(Size {
                        states: 2,
                        choices: 2,
                        transitions: 1,
                    });
                    modules.push(Module::Event(lifetime));
                    continue;
                }

                let explored = ExploredModule::new(module, reductions, max_states, budget)?;
                let automaton = &explored.automaton;
                if automaton.has_choice() && !explored.has_one_output {
                    continue 'attempts;
                }
                size.add(Size::of(automaton));
                let rates = automaton
                    .timed
                    .ones()
                    .map(|state| automaton.total_weight(automaton.choices(state).start));
                sweeping_cost += rates.fold(0.0, f64::max) * automaton.transitions() as f64;
                modules.push(Module::Automaton(Box::new(explored)));
            }

            return Ok(Some(Self {
                modularisation,
                modules,
                budget,
                size,
                nodes: tree.len(),
                is_repairable: tree.is_repairable(),
                delay_bounds: tree.delay_bounds(),
                sweeping_cost,
            }));
        }
        Ok(None)
    }

    fn explored(&self) -> impl Iterator<Item = &ExploredModule> {
        self.modules.iter().filter_map(|module| {
            if let Module::Automaton(explored) = module {
                Some(&**explored)
            } else {
                None
            }
        })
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

    /// The probability that the top has failed, or has not, to the given precision if that can be
    /// had.
    pub fn refined(
        &self,
        moment: Moment,
        has_failed: bool,
        optimum: Optimum,
        precision: f64,
    ) -> Bounds {
        let mut inner = precision / 4.0;
        let mut bounds = Bounds::PROBABILITY;
        loop {
            bounds = bounds.meet(self.probability(moment, has_failed, optimum, inner));
            let can_improve =
                inner > FINEST && self.explored().next().is_some() && bounds.upper > 1e-290;
            if bounds.is_within(precision) || !can_improve || self.budget.is_spent() {
                break;
            }
            // The error grows in proportion to that of the modules.
            let excess = (bounds.upper - bounds.lower) / (2.0 * precision * bounds.lower);
            inner = (inner / (4.0 * excess).clamp(4.0, 1e4)).max(FINEST);
        }

        // Only the opposite event's being impossible shows that a probability is exactly 1.
        if bounds.upper == 1.0 {
            let opposite = if optimum == Optimum::Max {
                Optimum::Min
            } else {
                Optimum::Max
            };
            bounds = bounds.meet(rest(self.probability(
                moment,
                !has_failed,
                opposite,
                precision,
            )));
        }
        bounds
    }

    /// One pass, with each module solved to `precision`.
    pub fn probability(
        &self,
        moment: Moment,
        has_failed: bool,
        optimum: Optimum,
        precision: f64,
    ) -> Bounds {
        let distribution = |module: &Module| match module {
            Module::Event(lifetime) => event_distribution(lifetime, moment),
            Module::Automaton(module) => module.distribution(
                moment,
                has_failed,
                optimum,
                precision.max(FINEST),
                self.budget,
            ),
        };
        self.modularisation.probability(
            has_failed,
            &self.modules.iter().map(distribution).collect::<Vec<_>>(),
        )
    }
}

fn rest(probability: Bounds) -> Bounds {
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

impl ExploredModule {
    fn new(
        module: &Tree,
        reductions: Reductions,
        max_states: Option<usize>,
        budget: &Budget,
    ) -> Result<Self> {
        let failures = module.failures()?;
        let has_one_output = module.watched_count() == 1;
        let ends_at_failure = reductions.stops && module.observation() == Observation::FirstFailure;
        let is_absorbing = has_one_output && (ends_at_failure || !module.is_repairable());
        let system = module.clone().instantiate(Scope::default(), reductions)?;
        let space = explore(
            &system,
            &Request {
                max_states,
                ..Request::default()
            },
            budget,
        )?;

        let failed = failures
            .iter()
            .map(|failure| space.satisfying(&system, failure))
            .collect::<Result<Vec<_>>>()?;
        let states = space.automaton.states();
        let mut valuations = BTreeMap::new();
        for state in 0..states {
            let valuation = failed
                .iter()
                .rev()
                .fold(0, |bits, set| bits << 1 | u32::from(set.contains(state)));
            valuations
                .entry(valuation)
                .or_insert_with(|| BitSet::with_capacity(states))
                .insert(state);
        }

        let had_choice = space.automaton.has_choice();
        let plain = (had_choice && reductions.fixes_order)
            .then(|| without_choices(&space.automaton))
            .flatten();
        Ok(Self {
            automaton: plain.unwrap_or(space.automaton),
            valuations,
            has_one_output,
            had_choice,
            is_absorbing,
        })
    }

    /// The states in which no output has failed.
    pub fn unfailed(&self) -> BitSet {
        self.valuations
            .get(&0)
            .cloned()
            .unwrap_or_else(|| BitSet::with_capacity(self.automaton.states()))
    }

    /// `optimum` is meant for the valuation `has_failed` of a single output. That one is precise,
    /// and it is the one that the top's relative error depends on.
    fn distribution(
        &self,
        moment: Moment,
        has_failed: bool,
        optimum: Optimum,
        precision: f64,
        budget: &Budget,
    ) -> JointDistribution {
        let automaton = &self.automaton;
        let all = automaton.all_states();
        let none = BitSet::with_capacity(automaton.states());
        let task = Task {
            automaton,
            optimum,
            precision,
            wanted: &automaton.set_of(|state| state == 0),
            budget,
            policy: None,
        };

        let failed = self
            .valuations
            .get(&1)
            .filter(|_| self.is_absorbing)
            .unwrap_or(&none);
        let open = if self.is_absorbing {
            complement(failed)
        } else {
            all
        };
        let chance = |states: &BitSet| {
            let target_states = states & failed;
            match moment {
                Moment::Eventually if self.is_absorbing => {
                    analysis::reach(task, &open, &target_states, !has_failed)[0]
                }
                Moment::Eventually => analysis::long_run(task, &Reward::time_in(states), 1.0)[0],
                Moment::At(duration) => {
                    let phases = vec![Phase {
                        duration,
                        open: &open,
                        target_states: &target_states,
                        reward: None,
                    }];
                    analysis::bounded(
                        task,
                        &Horizon {
                            phases,
                            terminal_values: indicator(states),
                            is_zeno_target: false,
                            ceiling: 1.0,
                        },
                    )[0]
                }
            }
        };

        if !self.has_one_output {
            return self
                .valuations
                .iter()
                .map(|(&valuation, states)| (valuation, chance(states)))
                .collect();
        }

        let precise = self
            .valuations
            .get(&u32::from(has_failed))
            .map_or(Bounds::ZERO, chance);
        vec![
            (u32::from(has_failed), precise),
            (u32::from(!has_failed), rest(precise)),
        ]
    }
}

//! Turns a condition on several parts into a top above modules, as a fault tree has.

use std::collections::BTreeSet;

use super::{
    classes::{Classes, Classified},
    delegated::{Chance, DelegatedPart},
    inquiry::{Inquiry, Wanted},
};
use crate::{
    analysis::quadrature::DelayBounds,
    automaton::{Automaton, BitSet, Optimum, SccFinder},
    engine::{
        SOLVER_SHARE_OF_PRECISION,
        modular::{ExploredModule, Module, Modules},
        regenerative::FALLBACK_PRECISION,
    },
    expr::{Op, Term},
    numeric::{ANY_ROUNDING, Ball, Bounds},
    query::{Formula, Moment, Objective, RewardSpec, Window},
    structure::{Atoms, Cases, Top, Valuation},
    tuning,
};

/// The moments of `wanted`, or else the one that a window ends with.
pub(super) fn moments(wanted: Wanted<'_>, otherwise: Option<Ball>) -> Vec<Moment> {
    match wanted.times {
        [] => vec![otherwise.map_or(Moment::Eventually, Moment::At)],
        times => times.iter().copied().map(Moment::At).collect(),
    }
}

impl Inquiry<'_> {
    pub(super) fn of_condition(
        &self,
        objective: &Objective,
        wanted: Wanted<'_>,
    ) -> Option<Vec<Bounds>> {
        let term = |formula: &Formula| {
            if let Formula::State(term) = formula {
                Some(term.clone())
            } else {
                None
            }
        };
        let is_true =
            |formula: &Formula| term(formula).is_some_and(|own| own.is_same(&Term::truth(true)));
        let in_the_long_run =
            |down: &Formula| self.modules(self.top(&term(down)?)?, Chance::LongRun, wanted);
        let optimum = wanted.optimum.unwrap_or(Optimum::Max);
        let precision = wanted.precision;
        match objective {
            Objective::Until {
                left,
                right,
                window,
                is_negated,
            } if is_true(left) && !window.is_empty => {
                let top = self.top(&term(right)?)?;
                let is_point = window.from.is_some() && window.length == Some(Ball::ZERO);
                let modules = if is_point {
                    self.modules(top, Chance::At(*window), wanted)
                } else {
                    self.until_failure(top, *window, wanted)
                };
                Some(modules?.refined(
                    &moments(wanted, window.from.or(window.length)),
                    !is_negated,
                    optimum,
                    precision,
                ))
            }
            Objective::SteadyState(down) => Some(in_the_long_run(down)?.refined(
                &[Moment::Eventually],
                true,
                optimum,
                precision,
            )),
            Objective::FailureFrequency(down) => {
                Some(vec![in_the_long_run(down)?.frequency(precision)?])
            }
            Objective::MeanDownTime(down) => {
                Some(vec![in_the_long_run(down)?.mean_down_time(precision)?])
            }
            Objective::RewardUntil(
                RewardSpec {
                    per_time: Some(rate),
                    impulses: None,
                },
                goal,
            ) if rate.is_same(&Term::int(1)) => {
                // With a choice, the best policy for one time need not be the best for another.
                let modules = self.until_failure(
                    self.top(&term(goal)?)?,
                    Window::ALWAYS,
                    Wanted {
                        optimum: None,
                        ..wanted
                    },
                )?;
                let mean = if modules.can_integrate() {
                    modules.mean_time(precision, tuning::STIFF_MODULE_WORK)
                } else if self.has_clocks() && !self.has_choice() && modules.is_series() {
                    let affordable = SOLVER_SHARE_OF_PRECISION * FALLBACK_PRECISION;
                    modules.mean_time_by_staircase(if self.job.settings.binds_precision() {
                        precision
                    } else {
                        affordable
                    })
                } else {
                    None
                };
                Some(vec![mean?])
            }
            _ => None,
        }
    }

    fn top(&self, condition: &Term) -> Option<(Top, Classified)> {
        let decomposition = &self.split.decomposition;
        let mut atoms = Atoms::new(decomposition);
        let shape = atoms.shape(&decomposition.in_slots(condition).ok()?)?;
        let classified = self.classify(atoms)?;
        let mut cases = Cases::new(&classified.valuations, self.job.budget);
        let [_, holds] = cases.sides(&shape)?;
        let copies = cases.copies();
        Some((Top::new(cases.builder, holds, copies, false), classified))
    }

    /// The automaton of a part, if it is at hand and tells all.
    fn automaton(&self, part: usize) -> Option<&Automaton> {
        let model = &self.split.models[part];
        model
            .space
            .as_ref()
            .filter(|_| model.system.clocks.is_empty())
            .map(|space| &space.automaton)
    }

    /// For the state of the parts at one moment, or in the long run.
    pub(super) fn modules<'m>(
        &'m self,
        (top, classified): (Top, Classified),
        chance: Chance,
        wanted: Wanted<'m>,
    ) -> Option<Modules<'m>> {
        let periodic = classified
            .parts
            .iter()
            .filter(|own| self.split.models[own.part].may_be_periodic);
        // Two parts that keep their periods may always be down together, or never.
        if self.has_choice() || matches!(chance, Chance::LongRun) && periodic.count() > 1 {
            return None;
        }
        let module = |(module, Classes { part, of_state, .. }): (usize, &Classes)| {
            if let Some(automaton) = self.automaton(*part) {
                return Some(Module::Automaton(Box::new(ExploredModule::new(
                    automaton.clone(),
                    |state| of_state[state],
                ))));
            }
            let classes = (0..classified.valuations[module].len())
                .map(|class| classified.condition(module, class));
            Some(Module::Delegated(Box::new(DelegatedPart {
                inquiry: self,
                part: *part,
                classes: classes.collect::<Option<_>>()?,
                chance,
                wanted,
            })))
        };
        Some(Modules::new(
            top,
            classified
                .parts
                .iter()
                .enumerate()
                .map(module)
                .collect::<Option<_>>()?,
            self.job.budget,
        ))
    }

    /// For the first time within `window` that the condition holds. That needs parts in series, or a
    /// condition that lasts: otherwise it would matter when a part that has failed works again.
    fn until_failure<'m>(
        &'m self,
        (top, classified): (Top, Classified),
        window: Window,
        wanted: Wanted<'m>,
    ) -> Option<Modules<'m>> {
        if let Some(fatal) = top.fatal_classes(|module| classified.valuations[module].len() as u32)
        {
            return self.in_series(&fatal, &classified, window, wanted);
        }
        let steps = |(own, valuations): (&Classes, &Vec<Valuation>)| {
            let graph = self.split.models[own.part]
                .space
                .as_ref()?
                .automaton
                .graph();
            let from = |state: usize| {
                graph
                    .successors_of(state)
                    .map(move |&target| [own.of_state[state], own.of_state[target as usize]])
            };
            let steps: BTreeSet<[u32; 2]> = (0..graph.states()).flat_map(from).collect();
            Some((valuations.len() as u32, Vec::from_iter(steps)))
        };
        let steps: Vec<_> = classified
            .parts
            .iter()
            .zip(&classified.valuations)
            .map(steps)
            .collect::<Option<_>>()?;
        if window.from.is_some() || !top.is_lasting(&steps, self.job.budget) {
            return None;
        }

        let at_end = |end: Ball| {
            Chance::At(Window {
                is_end_open: window.is_end_open,
                ..Window::at(end)
            })
        };
        let mut modules = self.modules(
            (top, classified),
            window.length.map_or(Chance::LongRun, at_end),
            wanted,
        )?;
        let count = modules.explored().count();
        let all_states = modules
            .explored()
            .map(|own| Some((own, own.automaton.all_states())));
        modules.delay_bounds = delay_bounds(all_states).filter(|_| count == steps.len());
        Some(modules)
    }

    /// `fatal` has the modules in series, each with which of its classes are failures.
    fn in_series<'m>(
        &'m self,
        fatal: &[(usize, Vec<bool>)],
        classified: &Classified,
        window: Window,
        wanted: Wanted<'m>,
    ) -> Option<Modules<'m>> {
        let module = |(module, is_fatal): &(usize, Vec<bool>)| {
            let Classes { part, of_state, .. } = &classified.parts[*module];
            if let Some(automaton) = self.automaton(*part).filter(|_| window.from.is_none()) {
                let open = before_failure(automaton, |state| is_fatal[of_state[state] as usize]);
                let module = ExploredModule::new(automaton.clone(), |state| {
                    u32::from(!open.contains(state))
                });
                return Some(Module::Automaton(Box::new(ExploredModule {
                    is_monotone: true,
                    is_absorbing: true,
                    ..module
                })));
            }
            let fatal = (0..is_fatal.len())
                .filter(|&class| is_fatal[class])
                .map(|class| classified.condition(*module, class));
            let failed = Term::derived(Op::Or, fatal.collect::<Option<Vec<_>>>()?).ok()?;
            let classes = vec![Term::derived(Op::Not, [failed.clone()]).ok()?, failed];
            Some(Module::Delegated(Box::new(DelegatedPart {
                inquiry: self,
                part: *part,
                classes,
                chance: Chance::Reaching(window),
                wanted,
            })))
        };
        let all: Vec<Module<'m>> = fatal.iter().map(module).collect::<Option<_>>()?;
        let delay_bounds = delay_bounds(
            all.iter()
                .map(|module| module.explored().map(|own| (own, own.unfailed()))),
        );
        let mut modules = Modules::new(
            Top::series(all.len(), self.job.budget)?,
            all,
            self.job.budget,
        );
        modules.delay_bounds = delay_bounds;
        Some(modules)
    }
}

/// The states that a run can reach before it has failed.
fn before_failure(automaton: &Automaton, has_failed: impl Fn(usize) -> bool) -> BitSet {
    let mut reached = BitSet::with_capacity(automaton.states());
    let mut open = vec![0];
    while let Some(state) = open.pop() {
        if !has_failed(state) && !reached.put(state) {
            open.extend(
                automaton
                    .graph()
                    .successors_of(state)
                    .map(|&target| target as usize),
            );
        }
    }
    reached
}

/// Each module comes with the states that count. `None` if one is not explored, or has a cycle there.
fn delay_bounds<'m>(
    modules: impl Iterator<Item = Option<(&'m ExploredModule, BitSet)>>,
) -> Option<DelayBounds> {
    let mut bounds = DelayBounds {
        count: 0.0,
        slowest: f64::INFINITY,
        fastest: 0.0,
    };
    for module in modules {
        let (module, open) = module?;
        let graph = module.automaton.graph();
        let components = SccFinder::new(graph.states())
            .decompose(open.ones(), |state| graph.successors_of(state));
        if !components.are_single()
            || open
                .ones()
                .any(|state| graph.successors(state).contains(&(state as u32)))
        {
            return None;
        }
        let rates: Vec<f64> = module
            .exit_rates()
            .filter(|own| open.contains(own.0) && own.1 > 0.0)
            .map(|own| own.1)
            .collect();
        bounds.count += rates.len() as f64;
        bounds.slowest = rates
            .iter()
            .fold(bounds.slowest, |least, rate| least.min(rate / ANY_ROUNDING));
        bounds.fastest += rates.iter().copied().fold(0.0, f64::max);
    }
    Some(bounds)
}

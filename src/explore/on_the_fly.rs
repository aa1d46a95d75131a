//! Replaces the target of each transition by a state with the same values, before it is stored.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Dynamics, Generator, GeneratorError, Interchangeable, Request, Successors, System};
use crate::{
    automaton::Time,
    expr::{Field, Guards, IntCode, Layout, Overflow},
    reduce::{self, Move, Observables, Reset},
};

/// Any finite number of confluent steps may be skipped, so a limit is all that their cycles need.
const MOST_SKIPPED: usize = 64;

/// The reductions that apply while exploring. The default has none.
#[derive(Default)]
pub(crate) struct OnTheFlyReductions {
    pub confluent: Vec<Move>,
    pub resets: Vec<Reset>,
    /// The model's own steps, but with independent ones in a fixed order.
    pub ordered: Option<Box<dyn Dynamics>>,
    /// Layers of classes that share no variable. A component may hold those of earlier layers.
    pub symmetries: Vec<Vec<Interchangeable>>,
    /// Whether to find out if a skipped state has a choice.
    pub watches_choice: bool,
}

impl OnTheFlyReductions {
    pub fn new(system: &System, sight: &Observables) -> Self {
        let moves = system.dynamics.moves();
        let resets = reduce::resets(&moves, sight, &system.variables);
        let found = match system.time {
            Time::Continuous => reduce::confluent(&moves, sight, system.variables.len()),
            Time::Discrete => Vec::new(),
        };
        let confluent = (0..)
            .zip(moves)
            .filter(|own| found.binary_search(&own.0).is_ok())
            .map(|own| own.1);
        Self {
            confluent: confluent.collect(),
            resets,
            ordered: system.dynamics.in_fixed_order(sight),
            symmetries: Vec::new(),
            watches_choice: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.skips_or_resets() && self.ordered.is_none() && self.symmetries.is_empty()
    }

    pub(super) fn skips_or_resets(&self) -> bool {
        !self.confluent.is_empty() || !self.resets.is_empty()
    }
}

/// A word, the bits to clear and the bits to set.
type Patch = (usize, u64, u64);

/// The reductions, compiled for one layout.
pub(super) struct OnTheFlyReducer<'a> {
    system: &'a System,
    layout: &'a Layout,
    guards: Guards,
    steps: Vec<Vec<(usize, IntCode)>>,
    /// For each control variable, the patches for each of its values.
    resets: Vec<(Field, Vec<Vec<Patch>>)>,
    skipped_choice: Option<&'a AtomicBool>,
    /// How many rewards the generator pays.
    rewards: usize,
}

impl<'a> OnTheFlyReducer<'a> {
    pub fn new(
        Request {
            reductions,
            rewards,
            ..
        }: &Request,
        system: &'a System,
        layout: &'a Layout,
        skipped_choice: &'a AtomicBool,
    ) -> Self {
        let effects = |step: &Move| {
            step.outcomes[0]
                .iter()
                .map(|own| (own.variable, IntCode::new(&own.value, layout)))
                .collect()
        };
        let patches = |dead: &Vec<usize>| {
            let mut patches = Vec::<Patch>::new();
            for &variable in dead {
                let field = layout.fields[variable];
                let bits = field.encode(system.variables[variable].start).unwrap_or(0);
                match patches.last_mut().filter(|last| last.0 == field.word) {
                    Some(last) => *last = (field.word, last.1 | field.bits(), last.2 | bits),
                    None => patches.push((field.word, field.bits(), bits)),
                }
            }
            patches
        };

        let reset = |own: &Reset| {
            (
                layout.fields[own.control],
                own.dead.iter().map(patches).collect(),
            )
        };
        Self {
            system,
            layout,
            guards: Guards::new(reductions.confluent.iter().map(|step| &step.guard), layout),
            steps: reductions.confluent.iter().map(effects).collect(),
            resets: reductions.resets.iter().map(reset).collect(),
            skipped_choice: reductions.watches_choice.then_some(skipped_choice),
            rewards: rewards.len(),
        }
    }

    pub fn apply(
        &self,
        targets: &mut [u64],
        generator: &dyn Generator,
    ) -> Result<(), GeneratorError> {
        let mut enabled = Vec::new();
        let mut next = Vec::new();
        let mut probe = Successors::new(self.rewards, &[]);
        for target in targets.chunks_exact_mut(self.layout.words) {
            for _ in 0..if self.steps.is_empty() {
                0
            } else {
                MOST_SKIPPED
            } {
                enabled.clear();
                // A state in which anything fails is kept, so that exploring it reports the error.
                let first = self
                    .guards
                    .find(target, &mut enabled)
                    .ok()
                    .and(enabled.first());
                let Some(&step) = first else { break };
                if !self.take(step as usize, target, &mut next)? {
                    break;
                }
                if let Some(flag) = self
                    .skipped_choice
                    .filter(|flag| !flag.load(Ordering::Relaxed))
                {
                    probe.clear();
                    // Only another choice can fail or overflow where the confluent step does not.
                    if generator.successors(target, &mut probe).is_err() || probe.choices.len() > 1
                    {
                        flag.store(true, Ordering::Relaxed);
                    }
                }
                target.copy_from_slice(&next);
            }

            for (control, patches) in &self.resets {
                for &(word, clear, set) in
                    &patches[(control.read(target) - control.offset) as usize]
                {
                    target[word] = target[word] & !clear | set;
                }
            }
        }
        Ok(())
    }

    /// Puts the state after the step into `next`, unless the step fails.
    fn take(
        &self,
        step: usize,
        state: &[u64],
        next: &mut Vec<u64>,
    ) -> Result<bool, GeneratorError> {
        next.clear();
        next.extend_from_slice(state);
        for (variable, code) in &self.steps[step] {
            let own = &self.system.variables[*variable];
            let allowed = own.lower.unwrap_or(i64::MIN)..=own.upper.unwrap_or(i64::MAX);
            let Some(value) = code
                .evaluate(state)
                .ok()
                .filter(|value| allowed.contains(value))
            else {
                return Ok(false);
            };
            if !self.layout.fields[*variable].write(next, value) {
                return Err(GeneratorError::Overflow(Overflow {
                    variable: *variable,
                    value,
                }));
            }
        }
        Ok(true)
    }
}

//! The game of any model, which generates all successors of each state that a run visits.

use std::borrow::Cow;

use super::{Branch, Effects, Game, Options, Sampler, Start};
use crate::automaton::{NONE, Time};
use crate::budget::Budget;
use crate::diagnostic::{Error, Result};
use crate::explore::{Clock, Clockwork, Generator, GeneratorError, Successors, System};
use crate::expr::{IntCode, Layout, Term, Variable};

pub(crate) struct Expanding<'a> {
    system: &'a System,
    layout: Layout,
    generator: Box<dyn Generator + 'a>,
    clockwork: Option<Box<dyn Clockwork + 'a>>,
    /// In discrete time, one clock that rings after each unit.
    clocks: Vec<Clock>,
    samplers: Vec<Sampler>,
    initial: Vec<u64>,
    slots: usize,
    watched: Vec<Term>,
    boosted: Option<(Vec<bool>, IntCode)>,
}

#[derive(Clone, Copy)]
struct Event {
    weight: f64,
    action: u32,
    paid: f64,
    is_boosted: bool,
}

#[derive(Default)]
pub(crate) struct Position {
    state: Vec<u64>,
    events: Vec<Event>,
    targets: Vec<u64>,
    rates: [f64; 2],
    /// The clocks that are due, and whether a step of discrete time can come.
    due: Vec<u32>,
    is_stuck: bool,
}

impl Clone for Position {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.state.clone_from(&source.state);
        self.events.clone_from(&source.events);
        self.targets.clone_from(&source.targets);
        self.due.clone_from(&source.due);
        (self.rates, self.is_stuck) = (source.rates, source.is_stuck);
    }
}

/// A layout in which no variable has to grow.
pub(super) fn roomy_layout(variables: &[Variable]) -> Layout {
    const FAR: i64 = 1 << 61;
    let roomy = |own: &Variable| Variable {
        lower: own.lower.or(Some(-FAR)),
        upper: own.upper.or(Some(FAR)),
        ..own.clone()
    };
    Layout::new(&variables.iter().map(roomy).collect::<Vec<_>>())
}

impl<'a> Expanding<'a> {
    /// Impulses are those of the reward `structure`.
    pub fn new(
        system: &'a System,
        structure: Option<usize>,
        watched: Vec<Term>,
        budget: &Budget,
    ) -> Result<Self> {
        let layout = roomy_layout(&system.variables);
        let rewards = Vec::from_iter(structure);
        let mut this = Self {
            system,
            generator: system.dynamics.generator(&layout, &rewards),
            clockwork: system
                .dynamics
                .clockwork(&layout, &rewards)
                .filter(|_| !system.clocks.is_empty()),
            layout,
            clocks: system.clocks.clone(),
            samplers: Vec::new(),
            initial: Vec::new(),
            slots: rewards.len(),
            watched,
            boosted: None,
        };
        let mut initial = Vec::new();
        this.generator
            .initial_states(&mut initial, budget)
            .map_err(|error| this.explained(error))?;
        if initial.is_empty() {
            return Err(Error::input("the model has no initial state"));
        } else if let Some(clockwork) = &this.clockwork {
            // Only the delays of a net can depend on the state, and a net has a game of its own.
            let sampler = |(number, clock): (u32, &Clock)| {
                Sampler::new(&clockwork.delay(number, &initial)?, &clock.span)
            };
            this.samplers = (0..)
                .zip(&system.clocks)
                .map(sampler)
                .collect::<Result<_>>()?;
        } else if system.time == Time::Discrete {
            this.clocks.push(Clock {
                action: NONE,
                has_age_memory: false,
                span: Default::default(),
            });
            this.samplers.push(Sampler::fixed(1.0));
        }
        Ok(Self { initial, ..this })
    }

    fn explained(&self, error: GeneratorError) -> Error {
        match error {
            GeneratorError::Error(error) => error,
            GeneratorError::Overflow(overflow) => Error::limit(format!(
                "`{}` grows beyond 61 bits",
                self.system.variables[overflow.variable].name
            )),
        }
    }

    fn servers(&self, state: &[u64], out: &mut Vec<(u32, i64)>) -> Result<()> {
        let Some(clockwork) = &self.clockwork else {
            out.extend(self.clocks.first().map(|_| (0, 1)));
            return Ok(());
        };
        clockwork.enabled(state, out)?;
        let enabled = out.len();
        let mut next = 0;
        for clock in 0..self.clocks.len() as u32 {
            if next < enabled && out[next].0 == clock {
                next += 1
            } else {
                out.push((clock, 0))
            }
        }
        Ok(())
    }

    /// An event is boosted if it leads nearer to the goal, or no farther by a boosted action.
    fn mark_boosted(&self, position: &mut Position) -> Result<()> {
        let Some((actions, distance)) = &self.boosted else {
            return Ok(());
        };
        let own = distance.evaluate(&position.state)?;
        for (event, target) in position
            .events
            .iter_mut()
            .zip(position.targets.chunks(self.layout.words))
        {
            let next = distance.evaluate(target)?;
            event.is_boosted = next < own
                || next == own && actions[(event.action as usize).min(actions.len() - 1)];
            position.rates[1] += if event.is_boosted { event.weight } else { 0.0 };
        }
        Ok(())
    }
}

impl Game for Expanding<'_> {
    type Position = Position;

    fn system(&self) -> &System {
        self.system
    }

    fn clocks(&self) -> &[Clock] {
        &self.clocks
    }

    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn watched(&self, position: usize) -> &Term {
        &self.watched[position]
    }

    fn set_boosted(&mut self, actions: &[bool], distance: &Term) {
        self.boosted = actions
            .contains(&true)
            .then(|| (actions.to_vec(), IntCode::new(distance, &self.layout)));
    }

    fn starts(&self) -> Result<Vec<Start<Position>>> {
        let start = |state: &[u64]| {
            let mut servers = Vec::new();
            self.servers(state, &mut servers)?;
            Ok((
                Position {
                    state: state.to_vec(),
                    ..Position::default()
                },
                servers,
            ))
        };
        self.initial.chunks(self.layout.words).map(start).collect()
    }

    fn state<'p>(&self, position: &'p Position) -> &'p [u64] {
        &position.state
    }

    fn look(&self, position: &mut Position, due: &[u32], options: &mut Options) -> Result<bool> {
        let is_discrete = self.system.time == Time::Discrete;
        position.rates = [0.0; 2];
        if is_discrete && due.is_empty() {
            return Ok(false);
        }
        let out = options
            .successors
            .get_or_insert_with(|| Successors::with_actions(self.slots));
        out.clear();
        let is_timed = match &self.clockwork {
            Some(clockwork) => clockwork.steps(&position.state, due, out),
            None => self.generator.successors(&position.state, out),
        };
        let is_timed = is_timed.map_err(|error| self.explained(error))? && !is_discrete;
        position.events.clear();
        position.targets.clear();
        position.due.clear();
        position.due.extend_from_slice(due);
        options.branches.clear();
        for (choice, steps) in (0..).zip(out.by_choice(self.layout.words)) {
            for step in steps.steps {
                options.branches.push(Branch {
                    choice,
                    weight: step.weight,
                    event: position.events.len() as u32,
                });
                position.events.push(Event {
                    weight: step.weight,
                    action: step.action,
                    paid: steps.mean_payment,
                    is_boosted: false,
                });
                position.targets.extend_from_slice(step.target);
            }
        }
        position.is_stuck = is_discrete && position.events.is_empty();
        if position.is_stuck {
            // The clock is stopped by a step that changes nothing.
            options.branches.push(Branch {
                choice: 0,
                weight: 1.0,
                event: 0,
            });
            position.events.push(Event {
                weight: 1.0,
                action: NONE,
                paid: 0.0,
                is_boosted: false,
            });
            position.targets.extend_from_slice(&position.state);
        } else if is_timed || position.events.is_empty() {
            position.rates[0] = position.events.iter().map(|event| event.weight).sum();
            return self.mark_boosted(position).and(Ok(false));
        }
        Ok(true)
    }

    fn rates(&self, position: &Position) -> [f64; 2] {
        position.rates
    }

    fn pick(&self, position: &Position, lane: usize, mut point: f64) -> u32 {
        let mut picked = 0;
        for (index, event) in (0..)
            .zip(&position.events)
            .filter(|own| lane == 0 || own.1.is_boosted)
        {
            (picked, point) = (index, point - event.weight);
            if point < 0.0 {
                break;
            }
        }
        picked
    }

    fn list_rates(&self, position: &Position, lane: usize, out: &mut Vec<(u32, f64)>) {
        let events = (0..)
            .zip(&position.events)
            .filter(|own| position.rates[lane] > 0.0 && (lane == 0 || own.1.is_boosted));
        out.extend(events.map(|(number, event)| (number, event.weight)));
    }

    fn is_boosted(&self, position: &Position, event: u32) -> bool {
        position.events[event as usize].is_boosted
    }

    fn fire(&self, position: &mut Position, event: u32, effects: &mut Effects) -> Result<u32> {
        let Event { action, paid, .. } = position.events[event as usize];
        position.state.copy_from_slice(
            &position.targets[event as usize * self.layout.words..][..self.layout.words],
        );
        effects.paid = paid;
        effects.fired = position
            .due
            .iter()
            .copied()
            .find(|&clock| [action, NONE].contains(&self.clocks[clock as usize].action));
        if position.is_stuck {
            effects.servers.push((0, 0));
        } else {
            self.servers(&position.state, &mut effects.servers)?;
        }
        Ok(action)
    }

    fn sampler(&self, _position: &Position, clock: u32) -> Result<Cow<'_, Sampler>> {
        Ok(Cow::Borrowed(&self.samplers[clock as usize]))
    }

    fn generator_is_complete(&self) -> bool {
        self.clockwork.is_none()
    }
}

//! Ranks the unexplored states by an estimate of the chance that a run gets there in time.
//!
//! A unit of mass starts in each initial state and is pushed along the branches; what gathers in an
//! unexplored state is its flux. Mass is lost to a clock of rate `s`. By Chernoff's bound,
//! `exp(s t)` times the mass that arrives is at least the chance of arriving within `t`, so the
//! least over several clocks is taken.
//!
//! Choices share the mass equally. That underrates what a policy can reach on purpose, so a state
//! ranks at least as high as its likeliest path with the best choices. No bound depends on any of
//! this.

use std::collections::VecDeque;

use super::builder::Builder;
use crate::automaton::{NONE, Time};

/// The rates of the clocks, times the horizon.
const CLOCKS: [f64; 4] = [1.0, 6.0, 25.0, 100.0];

/// Lost in every step, so that one endless path cannot keep all others waiting.
const TOLL: f64 = 1e-4;

/// Smaller masses are dropped, as subnormal numbers are slow.
const LEAST_MASS: f64 = 1e-295;

/// One for each exponent of a 64-bit number, after 0 for a state that is not queued.
const LEVELS: usize = 2_049;

/// One number for each clock.
type Mass = [f64; CLOCKS.len()];

const NO_MASS: Mass = [0.0; CLOCKS.len()];

/// States go by their numbers in the builder's table.
pub(super) struct Ranking {
    time: Time,
    start: Mass,
    /// Each clock's rate; in discrete time, its odds of ringing in one step.
    clocks: Mass,
    /// The explored states, in the order of the builder's rows.
    pub explored: Vec<u32>,
    /// Each state's position in `explored`, or `NONE`.
    pub positions: Vec<u32>,
    /// What has arrived and has not been pushed on.
    masses: Vec<Mass>,
    /// What the likeliest path brings. Empty until a choice is met.
    paths: Vec<Mass>,
    /// The queue in which a state waits. Its entries in other queues are stale.
    levels: Vec<u16>,
    queues: Vec<VecDeque<u32>>,
    /// No higher queue has an entry.
    top: usize,
}

fn zip(a: Mass, b: Mass, combine: impl Fn(f64, f64) -> f64) -> Mass {
    std::array::from_fn(|clock| combine(a[clock], b[clock]))
}

impl Ranking {
    /// Without a `horizon`, no clock rings.
    pub fn new(time: Time, horizon: Option<f64>) -> Self {
        let (start, clocks) = match (horizon, time) {
            (None, _) => ([1.0; CLOCKS.len()], NO_MASS),
            (Some(horizon), Time::Continuous) => (
                CLOCKS.map(f64::exp),
                CLOCKS.map(|c| c / horizon.max(1e-290)),
            ),
            (Some(steps), Time::Discrete) => (
                CLOCKS.map(f64::exp),
                CLOCKS.map(|c| (c / steps.max(1.0)).exp_m1()),
            ),
        };

        let (explored, positions, masses, paths, levels, top) = Default::default();
        let queues = vec![VecDeque::new(); LEVELS];
        Self {
            time,
            start,
            clocks,
            explored,
            positions,
            masses,
            paths,
            levels,
            queues,
            top,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Mass>() * (self.masses.len() + self.paths.len()) + 16 * self.positions.len()
    }

    /// The first `count` states are the initial ones. They are not queued, as they are explored
    /// first.
    pub fn start(&mut self, count: usize) {
        self.make_room(count);
        self.masses.fill(self.start);
    }

    fn make_room(&mut self, states: usize) {
        self.positions.resize(states, NONE);
        self.masses.resize(states, NO_MASS);
        self.levels.resize(states, 0);
        if !self.paths.is_empty() {
            self.paths.resize(states, NO_MASS);
        }
    }

    /// Takes up to `most` states of about the highest rank; none if all are explored.
    pub fn take(&mut self, most: usize) -> Vec<u32> {
        let mut taken = Vec::new();
        while taken.len() < most {
            match self.queues[self.top].pop_front() {
                Some(state) if usize::from(self.levels[state as usize]) == self.top => {
                    taken.push(state)
                }
                Some(_) => {}
                None if self.top == 0 || !taken.is_empty() => break,
                None => self.top -= 1,
            }
        }
        taken
    }

    /// Passes on the mass of `states`, whose rows the builder has just added.
    pub fn explore(&mut self, states: &[u32], builder: &Builder) {
        self.make_room(builder.table.len());
        let first = self.explored.len();
        for &state in states {
            self.positions[state as usize] = self.explored.len() as u32;
            self.levels[state as usize] = 0;
            self.explored.push(state);
        }
        for (position, &state) in (first..).zip(states) {
            let state = state as usize;
            let choices = builder.choices(position);
            if choices.len() > 1 && self.paths.is_empty() {
                self.paths.resize(self.masses.len(), NO_MASS);
            }
            if let Some(&path) = self.paths.get(state) {
                let best = zip(path, self.masses[state], f64::max);
                for choice in choices.clone() {
                    let unit = self.for_each_weight(best, position, choice, builder);
                    for (target, weight) in builder.rows.row(choice) {
                        self.paths[target] =
                            zip(self.paths[target], unit, |old, unit| old.max(unit * weight));
                    }
                }
            }
            self.push(position, builder);
            choices
                .flat_map(|choice| builder.rows.row(choice))
                .for_each(|(target, _)| self.queue(target));
        }
    }

    /// Pushes on the mass that has returned to explored states, which accounts for cycles, and
    /// ranks anew.
    pub fn circulate(&mut self, sweeps: usize, builder: &Builder) {
        for _ in 0..sweeps / 2 {
            let positions = 0..self.explored.len();
            positions
                .clone()
                .rev()
                .chain(positions)
                .for_each(|position| self.push(position, builder));
        }
        self.queues.fill(VecDeque::new());
        self.levels.fill(0);
        (0..self.levels.len()).for_each(|state| self.queue(state));
    }

    /// The part of `mass` that each unit of a branch's weight carries. A loop only lets the clocks
    /// run.
    #[inline]
    fn for_each_weight(
        &self,
        mass: Mass,
        position: usize,
        choice: usize,
        builder: &Builder,
    ) -> Mass {
        let state = self.explored[position] as usize;
        let mut leaving = 0.0;
        let mut total = 0.0;
        for (target, weight) in builder.rows.row(choice) {
            total += weight;
            leaving += if target == state { 0.0 } else { weight };
        }
        let duration = match self.time {
            Time::Continuous => f64::from(u8::from(builder.timed.contains(position))),
            Time::Discrete => total,
        };
        zip(mass, self.clocks, |mass, clock| {
            match leaving > 0.0 && mass > LEAST_MASS {
                true => (mass / (leaving * (1.0 + TOLL) + clock * duration)).min(f64::MAX),
                false => 0.0,
            }
        })
    }

    fn push(&mut self, position: usize, builder: &Builder) {
        let state = self.explored[position] as usize;
        let choices = builder.choices(position);
        let share = 1.0 / choices.len() as f64;
        let mass = self.masses[state].map(|mass| mass * share);
        for choice in choices.filter(|_| mass != NO_MASS) {
            let unit = self.for_each_weight(mass, position, choice, builder);
            for (target, weight) in builder.rows.row(choice) {
                self.masses[target] =
                    zip(self.masses[target], unit, |old, unit| old + unit * weight);
            }
        }
        self.masses[state] = NO_MASS;
    }

    /// Moves an unexplored state up to the queue of its rank.
    fn queue(&mut self, state: usize) {
        if self.positions[state] != NONE {
            return;
        }
        let least = |mass: &Mass| mass.iter().copied().fold(f64::INFINITY, f64::min);
        let rank = least(&self.masses[state]).max(self.paths.get(state).map_or(0.0, least));
        let level = 1 + (rank.abs().to_bits() >> 52) as u16;
        if level > self.levels[state] {
            self.levels[state] = level;
            self.queues[usize::from(level)].push_back(state as u32);
            self.top = self.top.max(level.into());
        }
    }
}

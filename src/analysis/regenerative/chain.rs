//! The Markov chain that moves while clocks run, and its uniformisation.

use super::Refusal;
use super::passing::{Passage, Passing};
use super::process::{Column, Process, Row};
use crate::automaton::{BitSet, NONE};
use crate::numeric::{Rows, SECOND_ORDER, roundings};

/// Smaller masses are dropped, as they would soon lose their relative precision.
pub(super) const FLUSHED: f64 = 1e-280;

pub(super) struct Chain {
    /// The automaton's state for each member.
    pub states: Vec<u32>,
    /// The member for each state of the automaton, or `NONE`.
    pub member_of: Vec<u32>,
    /// The rates between members, without self-loops.
    pub rows: Rows,
    /// For each member, the rates of leaving the chain, and of what it yields.
    pub outputs: Vec<Row>,
    /// The sum of each member's rates to all other states.
    pub exit_rates: Vec<f64>,
    /// The relative error of all these.
    pub error: f64,
}

impl Chain {
    pub fn new(
        process: &Process<'_>,
        members: &BitSet,
        passing: &Passing,
    ) -> Result<Self, Refusal> {
        let states: Vec<u32> = members.ones().map(|state| state as u32).collect();
        let mut member_of = vec![NONE; process.automaton.states()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, member)| member_of[state as usize] = member);
        let mut this = Self {
            states,
            member_of,
            rows: Rows::default(),
            outputs: Vec::new(),
            exit_rates: Vec::new(),
            error: 0.0,
        };
        for state in members.ones() {
            let step = process.step(state, process.automaton.choices(state).start);
            let Passage { mut row, error } = passing.through(Passage {
                row: step,
                error: process.error(),
            })?;
            row.retain(|entry| entry.0 != Column::State(state as u32));
            this.error = this
                .error
                .max(SECOND_ORDER * (error + roundings(row.len())));
            this.exit_rates.push(
                row.iter()
                    .filter(|entry| entry.0.is_move())
                    .fold(0.0, |sum, entry| sum + entry.1),
            );
            let member = |column: Column| match column {
                Column::State(target) => {
                    Some(this.member_of[target as usize]).filter(|&member| member != NONE)
                }
                _ => None,
            };
            this.rows.push_row(
                row.iter()
                    .filter_map(|&(column, rate)| Some((member(column)?, rate))),
            );
            row.retain(|entry| member(entry.0).is_none());
            row.shrink_to_fit();
            this.outputs.push(row);
        }
        Ok(this)
    }

    /// The members that `starts` lead to, with these first. `positions` is scratch space, which is
    /// `NONE` for every member before and after.
    pub fn part(&self, starts: impl IntoIterator<Item = u32>, positions: &mut Vec<u32>) -> Part {
        positions.resize(self.states.len(), NONE);
        let mut members = Vec::new();
        let mut enter = |member: u32, members: &mut Vec<u32>| {
            if positions[member as usize] == NONE {
                positions[member as usize] = members.len() as u32;
                members.push(member);
            }
            positions[member as usize]
        };
        starts
            .into_iter()
            .for_each(|start| _ = enter(start, &mut members));
        let mut rates = Rows::default();
        while let Some(&member) = members.get(rates.len()) {
            rates.push_row(
                self.rows
                    .row(member as usize)
                    .map(|(target, rate)| (enter(target as u32, &mut members), rate)),
            );
        }
        members
            .iter()
            .for_each(|&member| positions[member as usize] = NONE);
        let exit_rates = members
            .iter()
            .map(|&member| self.exit_rates[member as usize])
            .collect();
        Part {
            members,
            rates,
            exit_rates,
            error: self.error,
        }
    }
}

/// Some members that no rate of the chain leaves. Vectors go by their positions.
pub(super) struct Part {
    pub members: Vec<u32>,
    pub rates: Rows,
    pub exit_rates: Vec<f64>,
    error: f64,
}

/// The jumps of a part, at a rate that all its members share.
pub(super) struct Uniformised<'a> {
    pub part: &'a Part,
    pub rate: f64,
    /// The chance that a jump changes nothing.
    pub stays: Vec<f64>,
    /// The relative error that one jump adds.
    pub error: f64,
}

impl Part {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// The multiplications of one jump.
    pub fn work(&self) -> usize {
        self.len() + self.rates.columns.len()
    }

    /// Jumps come at least at `least_rate`, which is positive.
    pub fn uniformised(&self, least_rate: f64) -> Uniformised<'_> {
        /// Keeps the chance of staying from 0, where its relative error would have no bound.
        const HEADROOM: f64 = 1.125;
        let fastest = self.exit_rates.iter().copied().fold(0.0, f64::max);
        // Few distinct rates let parts share their weights.
        let rate = (((HEADROOM * fastest).max(least_rate).log2() * 8.0).ceil() / 8.0).exp2();
        let mut entering = vec![0; self.len()];
        self.rates
            .columns
            .iter()
            .for_each(|&target| entering[target as usize] += 1);
        let inherited = self.error * (fastest / (rate - fastest)).max(1.0);
        Uniformised {
            part: self,
            rate,
            stays: self
                .exit_rates
                .iter()
                .map(|exit| (rate - exit) / rate)
                .collect(),
            error: SECOND_ORDER
                * (inherited + roundings(entering.into_iter().max().unwrap_or(0) + 3)),
        }
    }
}

impl Uniformised<'_> {
    /// Moves `masses` on by one jump. `spare` is scratch space of the same length.
    pub fn jump(&self, masses: &mut Vec<f64>, spare: &mut Vec<f64>) {
        let mean_wait = self.rate.recip();
        spare
            .iter_mut()
            .zip(masses.iter().zip(&self.stays))
            .for_each(|(next, (mass, stay))| {
                *next = if *mass < FLUSHED { 0.0 } else { mass * stay }
            });
        for (position, &mass) in masses.iter().enumerate().filter(|own| *own.1 >= FLUSHED) {
            let share = mass * mean_wait;
            self.part
                .rates
                .row(position)
                .for_each(|(target, rate)| spare[target] += share * rate);
        }
        std::mem::swap(masses, spare);
    }

    pub fn is_absorbing(&self, position: usize) -> bool {
        self.part.exit_rates[position] == 0.0
    }

    /// The mass that may still move.
    pub fn moving(&self, masses: &[f64]) -> f64 {
        masses
            .iter()
            .enumerate()
            .filter(|own| !self.is_absorbing(own.0))
            .fold(0.0, |sum, own| sum + own.1)
    }
}

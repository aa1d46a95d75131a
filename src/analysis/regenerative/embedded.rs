//! The automaton of the regenerations, in which one step stands for a whole epoch.
//!
//! The model's own states keep their numbers and, but for the epochs that are replaced, their rows.
//! A replaced epoch is a row of its own, or, where such rows would be many and long, is *unrolled*:
//! it leads into layers of running states, one for each number of jumps from 1 on, which epochs share.

use std::collections::BTreeMap;
use std::rc::Rc;

use hashbrown::HashMap;

use super::Refusal;
use super::chain::{Chain, FLUSHED, Part, Uniformised};
use super::course::{Course, FIRST_JUMPS, MOST_JUMPS};
use super::jumps::JumpWeights;
use super::panels::RaceLaw;
use super::passing::Passing;
use super::process::{Column, Process, Row, merge};
use crate::automaton::{Automaton, BitSet, Reward, Time, set_of};
use crate::diagnostic::Error;
use crate::numeric::{ANY_ROUNDING, PackedRows, SECOND_ORDER, roundings};
use crate::tuning;

/// What a replaced epoch leaves out, at most.
#[derive(Clone, Copy)]
pub(super) struct Loss {
    pub state: usize,
    pub mass: f64,
    pub time: f64,
    pub reward: f64,
    /// The mean length of the epoch is at least this.
    pub length: f64,
}

pub(super) struct Embedded {
    /// After the model's states comes one that stands for all that is lost, and then the layers.
    pub automaton: Automaton,
    pub reward: Reward,
    /// For each choice, its mean time multiplied by its total weight.
    pub durations: Vec<f64>,
    pub losses: Vec<Loss>,
    /// Whether telling more jumps apart under a density would lose less.
    pub is_cut_short: bool,
}

/// How epochs are replaced.
#[derive(Clone, Copy)]
pub(super) struct Embedding<'a> {
    /// The states that begin those epochs.
    pub replaced: &'a BitSet,
    /// For these, the lost mass enters the model's own running states, which keeps the graph exact.
    pub shadowed: &'a BitSet,
    pub negligible: f64,
    /// If rows of their own would take more multiplications, epochs are unrolled.
    pub most_work: usize,
    /// The jumps that may be told apart under a density.
    pub most_jumps: usize,
}

/// Layers that are yet to be written.
struct Layers {
    part: Part,
    least_rate: f64,
    weights: JumpWeights,
    first_state: usize,
}

struct Builder<'a> {
    process: &'a Process<'a>,
    embedding: Embedding<'a>,
    chain: Chain,
    positions: Vec<u32>,
    /// By the bits of the rate, and the jumps told apart. They belong to the race in hand.
    weights: HashMap<(u64, usize), Rc<JumpWeights>>,
    epochs: HashMap<usize, Row>,
    layers: Vec<Layers>,
    states: usize,
    losses: Vec<Loss>,
    is_cut_short: bool,
    error: f64,
}

impl Embedded {
    pub fn new(process: &Process<'_>, embedding: Embedding<'_>) -> Result<Self, Refusal> {
        let mut starts: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for state in embedding.replaced.ones() {
            starts
                .entry(
                    process
                        .race_number(process.first_running(state))
                        .unwrap_or(0),
                )
                .or_default()
                .push(state);
        }
        let passing = Passing::new(process, &process.interludes())?;
        let mut builder = Builder {
            process,
            embedding,
            chain: Chain::new(process, &process.running(), &passing)?,
            positions: Vec::new(),
            weights: HashMap::new(),
            epochs: HashMap::new(),
            layers: Vec::new(),
            states: process.automaton.states() + 1,
            losses: Vec::new(),
            is_cut_short: false,
            error: process.error(),
        };
        for (race, starts) in starts {
            builder.add_race(race as usize, &starts)?;
        }
        builder.finish()
    }
}

impl Builder<'_> {
    fn member(&self, start: usize) -> u32 {
        self.chain.member_of[self.process.first_running(start)]
    }

    fn weights(
        &mut self,
        law: &RaceLaw,
        rate: f64,
        counted: usize,
    ) -> Result<Rc<JumpWeights>, Error> {
        let key = (rate.to_bits(), counted);
        if !self.weights.contains_key(&key) {
            let weights = JumpWeights::new(
                law,
                rate,
                counted,
                self.embedding.negligible,
                self.process.budget,
            )?;
            self.weights.insert(key, Rc::new(weights));
        }
        Ok(self.weights[&key].clone())
    }

    fn add_race(&mut self, race: usize, starts: &[usize]) -> Result<(), Error> {
        let members: Vec<u32> = starts.iter().map(|&start| self.member(start)).collect();
        let part = self.chain.part(members, &mut self.positions);
        let fastest = part.exit_rates.iter().copied().fold(0.0, f64::max);
        let law = RaceLaw::new(
            &self.process.clocks.races[race],
            self.embedding.negligible,
            fastest.recip(),
        )?;
        let least_rate = 0.05 / law.typical_time();
        self.weights.clear();
        // An epoch of its own takes some tens of jumps at least.
        if starts.len().saturating_mul(32 * part.work()) > self.embedding.most_work {
            let weights =
                self.weights(&law, part.uniformised(least_rate).rate, tuning::MOST_LAYERS)?;
            let fits = |weights: &JumpWeights| {
                200 * weights.last() * part.work() < self.process.budget.memory
            };
            if let Some(weights) = weights.without_tail(self.embedding.negligible).filter(fits) {
                self.unroll(
                    starts,
                    Layers {
                        part,
                        least_rate,
                        weights,
                        first_state: self.states,
                    },
                );
                return Ok(());
            }
        }
        starts
            .iter()
            .try_for_each(|&start| self.add_epoch(start, &law, least_rate))
    }

    /// The greatest rates at which the part's members yield time and reward.
    fn peaks(&self, part: &Part) -> [f64; 2] {
        let outputs = || {
            part.members
                .iter()
                .flat_map(|&member| &self.chain.outputs[member as usize])
        };
        let peak = |column: Column| {
            outputs()
                .filter(|own| own.0 == column)
                .fold(0.0, |most, own| own.1.max(most))
        };
        [Column::Time, Column::Reward(0)].map(|column| peak(column) * ANY_ROUNDING)
    }

    fn add_epoch(&mut self, start: usize, law: &RaceLaw, least_rate: f64) -> Result<(), Error> {
        let part = self.chain.part([self.member(start)], &mut self.positions);
        let chain = part.uniformised(least_rate);
        let negligible = self.embedding.negligible;
        let most_jumps = if law.densities() == 0 {
            MOST_JUMPS
        } else {
            self.embedding.most_jumps
        };
        let mut counted = FIRST_JUMPS;
        let course = loop {
            let mut masses = vec![0.0; part.len()];
            masses[0] = 1.0;
            let course = Course::new(
                &chain,
                masses,
                &*self.weights(law, chain.rate, counted)?,
                negligible,
                self.process.budget,
            )?;
            if !course.is_cut_short || counted >= most_jumps {
                self.is_cut_short |= course.is_cut_short && law.densities() > 0;
                break course;
            }
            counted *= 8;
        };
        let mut row = Row::new();
        for (position, &member) in part.members.iter().enumerate() {
            let rings = self
                .process
                .rings(self.chain.states[member as usize] as usize);
            row.extend(
                rings.map(|(outcome, target)| {
                    (Column::State(target), course.ends[outcome][position])
                }),
            );
            row.extend(
                self.chain.outputs[member as usize]
                    .iter()
                    .map(|&(column, rate)| (column, rate * course.times[position])),
            );
        }
        let terms = merge(&mut row);
        self.error = self
            .error
            .max(course.error + self.chain.error + roundings(terms + 1));
        let least = (negligible / row.len() as f64).max(FLUSHED);
        let dropped: f64 = row
            .extract_if(.., |entry| entry.0.is_move() && entry.1 < least)
            .map(|entry| entry.1)
            .sum();
        let [time, reward] = self.peaks(&part).map(|peak| {
            if peak > 0.0 {
                peak * course.lost_time + FLUSHED
            } else {
                0.0
            }
        });
        let length = row
            .iter()
            .find(|entry| entry.0 == Column::Time)
            .map_or(0.0, |entry| entry.1 / 2.0);
        self.replace(
            row,
            Loss {
                state: start,
                mass: course.lost_mass + 2.0 * dropped,
                time,
                reward,
                length,
            },
        );
        Ok(())
    }

    fn replace(&mut self, mut row: Row, loss: Loss) {
        let sink = if self.embedding.shadowed.contains(loss.state) {
            self.process.first_running(loss.state)
        } else {
            self.process.automaton.states()
        };
        row.push((Column::State(sink as u32), loss.mass));
        self.epochs.insert(loss.state, row);
        self.losses.push(loss);
    }

    /// The starts are the first members of the part.
    fn unroll(&mut self, starts: &[usize], layers: Layers) {
        let Layers { part, weights, .. } = &layers;
        let chain = part.uniformised(layers.least_rate);
        // The model's chances of going on are ratios of two sums of weights.
        self.error = self
            .error
            .max(chain.error + self.chain.error + 2.0 * weights.error + roundings(4));
        let lost_time = weights.lost_jumps * ANY_ROUNDING / chain.rate;
        let [time, reward] = self
            .peaks(part)
            .map(|peak| if peak > 0.0 { peak * lost_time } else { 0.0 });
        let mass = weights.lost_mass;
        let length = weights.more[0] / chain.rate / 2.0;
        let positions: HashMap<u32, usize> = part
            .members
            .iter()
            .copied()
            .zip(0..)
            .take(starts.len())
            .collect();
        for &state in starts {
            let row = self.layer_row(&layers, &chain, 0, positions[&self.member(state)]);
            self.replace(
                row,
                Loss {
                    state,
                    mass,
                    time,
                    reward,
                    length,
                },
            );
        }
        self.states += depth(weights) * part.len();
        self.layers.push(layers);
    }

    /// The row of the running state at `position`, after `count` jumps.
    fn layer_row(
        &self,
        layers: &Layers,
        chain: &Uniformised<'_>,
        count: usize,
        position: usize,
    ) -> Row {
        let Layers { part, weights, .. } = layers;
        let member = part.members[position] as usize;
        let reached: f64 = weights.at_least.iter().map(|own| own[count]).sum();
        let rings = self.process.rings(self.chain.states[member] as usize);
        let mut row: Row = rings
            .map(|(outcome, target)| {
                (
                    Column::State(target),
                    weights.exactly[outcome][count] / reached,
                )
            })
            .collect();
        let onwards = weights.more[count] / reached;
        if onwards > 0.0 {
            let next = |position: usize| {
                Column::State((layers.first_state + count * part.len() + position) as u32)
            };
            let wait = onwards / chain.rate;
            row.push((next(position), onwards * chain.stays[position]));
            row.extend(
                part.rates
                    .row(position)
                    .map(|(target, rate)| (next(target), rate * wait)),
            );
            row.extend(
                self.chain.outputs[member]
                    .iter()
                    .map(|&(column, rate)| (column, rate * wait)),
            );
        }
        row
    }

    fn finish(mut self) -> Result<Embedded, Refusal> {
        let Process {
            automaton: model,
            budget,
            ..
        } = *self.process;
        if self.states > u32::MAX as usize / 16 {
            return Err(Error::limit("the epochs do not fit in memory").into());
        }
        let mut table = Table::default();
        for state in 0..model.states() {
            match self.epochs.remove(&state) {
                Some(row) => table.push(row),
                None => model.choices(state).for_each(|choice| {
                    table.rows.push_row(
                        model
                            .branches(choice)
                            .map(|(target, weight)| (target as u32, weight)),
                    );
                    table.durations.push(model.duration(state, choice));
                    table.rewards.push(
                        self.process
                            .reward
                            .map_or(0.0, |reward| reward.of(model, state, choice)),
                    );
                }),
            }
            table.end_state();
        }
        table.push(vec![(Column::Time, 1.0)]);
        table.end_state();
        for layers in &self.layers {
            let chain = layers.part.uniformised(layers.least_rate);
            for count in 1..=depth(&layers.weights) {
                budget.check()?;
                for position in 0..layers.part.len() {
                    table.push(self.layer_row(layers, &chain, count, position));
                    table.end_state();
                }
            }
        }
        let error = SECOND_ORDER
            * (self.error + 2.0 * self.losses.iter().map(|loss| loss.mass).fold(0.0, f64::max));
        let timed = set_of(self.states, |state| {
            state == model.states() || model.timed.contains(state)
        });
        let choice_starts = [0].into_iter().chain(table.choice_ends).collect();
        let mut automaton =
            Automaton::new(Time::Continuous, 1, timed, choice_starts, table.rows, error);
        automaton.is_layered = !self.layers.is_empty();
        Ok(Embedded {
            automaton,
            reward: Reward {
                per_time: Vec::new(),
                per_choice: table.rewards,
                error,
            },
            durations: table.durations,
            losses: self.losses,
            is_cut_short: self.is_cut_short,
        })
    }
}

/// The most jumps that a race can take.
fn depth(weights: &JumpWeights) -> usize {
    weights
        .more
        .iter()
        .take_while(|&&chance| chance > 0.0)
        .count()
}

#[derive(Default)]
struct Table {
    rows: PackedRows,
    choice_ends: Vec<u32>,
    durations: Vec<f64>,
    rewards: Vec<f64>,
}

impl Table {
    fn push(&mut self, mut row: Row) {
        row.sort_unstable_by_key(|entry| entry.0);
        let amount = |column: Column| {
            row.iter()
                .rfind(|entry| entry.0 == column)
                .map_or(0.0, |entry| entry.1)
        };
        self.durations.push(amount(Column::Time));
        self.rewards.push(amount(Column::Reward(0)));
        self.rows
            .push_row(row.into_iter().filter_map(|entry| match entry {
                (Column::State(target), weight) if weight > 0.0 => Some((target, weight)),
                _ => None,
            }));
    }

    fn end_state(&mut self) {
        self.choice_ends.push(self.rows.len() as u32);
    }
}

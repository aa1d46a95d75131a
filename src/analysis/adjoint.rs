//! How a chain's mean time or long-run share responds to its weights, by one adjoint solve.
//!
//! If `x` is the occupancy of the states and `v` their values, changing the weight of a branch from
//! `s` to `t` by `d` changes the measure by `x[s] * d * (v[t] - v[s])`. Both are found from the
//! excursions from a much visited state, so that rare failures cancel nothing. The results are
//! estimates, without bounds.

use super::search::linear::{Factors, Krylov, Ordering};
use crate::{
    automaton::{Automaton, BitSet, NONE},
    budget::Budget,
    numeric::{LinearSystem, PackedRows},
};

pub(crate) struct Adjoint {
    /// For each state, the visits to it divided by its total weight, relative to the measure.
    occupancy: Vec<f64>,
    /// Each state's value, less a constant that is common to all.
    offsets: Vec<f64>,
}

/// The chain on some states under a policy, stopped on leaving them and on entering the anchor.
struct Excursions<'a> {
    states: &'a [u32],
    anchor: usize,
    /// The anchor's own branches.
    start: Vec<f64>,
    /// The weight that leaves the states, the mean durations times the total weights, and the
    /// totals.
    leaving: Vec<f64>,
    durations: Vec<f64>,
    rows: PackedRows,
    exits: Vec<f64>,
    factors: Option<Factors>,
    budget: &'a Budget,
}

impl Adjoint {
    /// For the mean time from state 0 to `goal`, which must be finite under `policy`.
    pub fn of_time(
        automaton: &Automaton,
        policy: &[u32],
        goal: &BitSet,
        budget: &Budget,
    ) -> Option<Self> {
        budget.check().ok()?;
        let states = reachable(automaton, policy, goal);
        let chain = Excursions::new(automaton, policy, &states, budget)?;
        let times = chain.solve(chain.durations.clone())?;
        let escapes = chain.solve(chain.leaving.clone())?;
        let escape = chain.excursion(&chain.leaving, &escapes);
        let level = chain.excursion(&chain.durations, &times) / escape;
        let mut first = vec![0.0; states.len()];
        first[0] = f64::from(u8::from(chain.anchor != 0));
        let before = chain.occupy(first)?;
        let repeated = chain.cycle()?;

        let mean = level + times[0] - escapes[0] * level;
        let mut this = Self {
            occupancy: vec![0.0; goal.len()],
            offsets: vec![-level; goal.len()],
        };
        for (index, &state) in states.iter().enumerate() {
            this.occupancy[state as usize] =
                (before[index] + repeated[index] * (1.0 - escapes[0]) / escape) / mean;
            this.offsets[state as usize] = times[index] - escapes[index] * level;
        }
        mean.is_normal().then_some(this)
    }

    /// For the long-run share of time in `set`, if all runs from state 0 end up in the same states.
    pub fn of_share(
        automaton: &Automaton,
        policy: &[u32],
        set: &BitSet,
        budget: &Budget,
    ) -> Option<Self> {
        budget.check().ok()?;
        let graph = automaton.graph();
        let none = BitSet::with_capacity(set.len());
        let targets = |state: usize| graph.targets(policy[state] as usize).iter();
        let members = reachable(automaton, policy, &none)
            .into_iter()
            .map(|state| state as usize);
        let components = crate::automaton::SccFinder::new(set.len()).decompose(members, targets);
        let is_closed = |members: &&[u32]| {
            members
                .iter()
                .flat_map(|&s| targets(s as usize))
                .all(|t| members.binary_search(t).is_ok())
        };
        let [states] = components.iter().filter(is_closed).collect::<Vec<_>>()[..] else {
            return None;
        };

        let chain = Excursions::new(automaton, policy, states, budget)?;
        let inside = |(&state, &duration): (&u32, &f64)| {
            if set.contains(state as usize) {
                duration
            } else {
                0.0
            }
        };
        let costs: Vec<f64> = states.iter().zip(&chain.durations).map(inside).collect();
        let times = chain.solve(chain.durations.clone())?;
        let gathered = chain.solve(costs.clone())?;
        let cycle = chain.cycle()?;
        let cost = chain.excursion(&costs, &gathered);
        let share = cost / chain.excursion(&chain.durations, &times);
        let mut this = Self {
            occupancy: vec![0.0; set.len()],
            offsets: vec![0.0; set.len()],
        };
        for (index, &state) in states.iter().enumerate() {
            this.occupancy[state as usize] = cycle[index] / cost;
            this.offsets[state as usize] = gathered[index] - share * times[index];
        }
        share.is_normal().then_some(this)
    }

    pub fn matters(&self, state: usize) -> bool {
        self.occupancy[state] != 0.0
    }

    /// The relative change of the measure, for each unit of weight added to a branch.
    pub fn slope(&self, from: usize, to: usize) -> f64 {
        self.occupancy[from] * (self.offsets[to] - self.offsets[from])
    }
}

/// The states that `policy` reaches from state 0 before `goal`, in order.
fn reachable(automaton: &Automaton, policy: &[u32], goal: &BitSet) -> Vec<u32> {
    let mut seen = BitSet::with_capacity(goal.len());
    let mut pending = vec![0];
    while let Some(state) = pending.pop() {
        if !goal.contains(state) && !seen.put(state) {
            pending.extend(
                automaton
                    .branches(policy[state] as usize)
                    .map(|branch| branch.0),
            );
        }
    }
    seen.ones().map(|state| state as u32).collect()
}

impl<'a> Excursions<'a> {
    fn new(
        automaton: &Automaton,
        policy: &[u32],
        states: &'a [u32],
        budget: &'a Budget,
    ) -> Option<Self> {
        budget.check().ok()?;
        let size = Some(states.len()).filter(|&size| size > 0)?;
        let mut local = vec![NONE; automaton.states()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, index)| local[state as usize] = index);

        let branches = |index: usize| {
            let all = automaton.branches(policy[states[index] as usize] as usize);
            all.map(|(target, weight)| (local[target], weight))
                .filter(move |entry| entry.0 as usize != index)
        };
        let weight_to = |index: usize, target: u32| {
            branches(index)
                .filter(|e| e.0 == target)
                .map(|e| e.1)
                .sum::<f64>()
        };
        let leaving: Vec<f64> = (0..size).map(|index| weight_to(index, NONE)).collect();
        let mut rows = PackedRows::default();
        (0..size).for_each(|index| rows.push_row(branches(index).filter(|entry| entry.0 != NONE)));

        let anchor = LinearSystem {
            rows: &rows,
            exits: Some(&leaving),
            anchor: None,
        }
        .walk(0)
        .0;
        let mut start = vec![0.0; size];
        rows.row(anchor)
            .for_each(|(target, weight)| start[target] = weight);

        budget.check().ok()?;
        let mut rows = PackedRows::default();
        let mut exits = vec![1.0; size];
        for index in 0..size {
            rows.push_row(
                branches(index)
                    .filter(|entry| index != anchor && ![NONE, anchor as u32].contains(&entry.0)),
            );
            exits[index] = if index == anchor {
                1.0
            } else {
                leaving[index] + weight_to(index, anchor as u32)
            };
        }

        let durations = states
            .iter()
            .map(|&state| automaton.duration(state as usize, policy[state as usize] as usize));
        let ordering = (size < 200_000)
            .then(|| Ordering::within(&rows, 2e8, budget))
            .flatten();
        let system = LinearSystem {
            rows: &rows,
            exits: Some(&exits),
            anchor: None,
        };
        let factors = ordering.and_then(|ordering| Factors::new(system, ordering, budget));
        Some(Self {
            states,
            anchor,
            start,
            leaving,
            durations: durations.collect(),
            rows,
            exits,
            factors,
            budget,
        })
    }

    /// The sum of `costs` from each state until the anchor.
    fn solve(&self, mut costs: Vec<f64>) -> Option<Vec<f64>> {
        costs[self.anchor] = 0.0;
        match &self.factors {
            Some(factors) => factors.solve(&mut costs),
            None => self.iterate(&self.rows, &self.exits, &mut costs)?,
        }
        Some(costs)
    }

    /// The sum of `costs` over an excursion, times the anchor's total weight, given what `solve`
    /// made of them.
    fn excursion(&self, costs: &[f64], sums: &[f64]) -> f64 {
        costs[self.anchor]
            + self
                .start
                .iter()
                .zip(sums)
                .map(|(weight, sum)| weight * sum)
                .sum::<f64>()
    }

    /// The occupancy over an excursion, times the anchor's total weight.
    fn cycle(&self) -> Option<Vec<f64>> {
        let mut occupancy = self.occupy(self.start.clone())?;
        occupancy[self.anchor] = 1.0;
        Some(occupancy)
    }

    /// The occupancy until the anchor, for runs that start as `sources` says.
    fn occupy(&self, mut sources: Vec<f64>) -> Option<Vec<f64>> {
        if let Some(factors) = &self.factors {
            factors.solve_transposed(&mut sources);
            return Some(sources);
        }
        let system = LinearSystem {
            rows: &self.rows,
            exits: Some(&self.exits),
            anchor: None,
        };
        let transposed = self.transposed()?;
        let inflow = |index| transposed.row(index).map(|entry| entry.1).sum::<f64>();
        let exits: Vec<f64> = (0..self.states.len())
            .map(|index| system.diagonal(index) - inflow(index))
            .collect();
        self.iterate(&transposed, &exits, &mut sources)
            .and(Some(sources))
    }

    /// The rows' transpose, by a counting sort.
    fn transposed(&self) -> Option<PackedRows> {
        let size = self.states.len();
        let mut starts = vec![0; size + 1];
        self.rows
            .columns
            .iter()
            .for_each(|&target| starts[target as usize + 1] += 1);
        (0..size).for_each(|index| starts[index + 1] += starts[index]);

        let mut entries = vec![(0, 0.0); self.rows.columns.len()];
        let mut next = starts.clone();
        for source in 0..size {
            for (target, weight) in self.rows.row(source) {
                entries[next[target]] = (source as u32, weight);
                next[target] += 1;
            }
        }
        self.budget.check().ok()?;

        let mut transposed = PackedRows::default();
        starts
            .windows(2)
            .for_each(|row| transposed.push_row(entries[row[0]..row[1]].iter().copied()));
        Some(transposed)
    }

    fn iterate(&self, rows: &PackedRows, exits: &[f64], vector: &mut [f64]) -> Option<()> {
        self.budget.check().ok()?;
        let system = LinearSystem {
            rows,
            exits: Some(exits),
            anchor: None,
        };
        let mut sizes = vec![0.0; exits.len()];
        Krylov::new(system, exits, self.budget)
            .solve(
                (system, exits),
                vector,
                &mut sizes,
                (1e-9, 2_000),
                self.budget,
            )
            .then_some(())
    }
}

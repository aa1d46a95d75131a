//! Eliminates the states that a run only passes through, without a subtraction (Grassmann, Taksar
//! and Heyman), so that every amount keeps a relative error.

use hashbrown::HashMap;

use super::Refusal;
use super::process::{Column, Process, Row, merge};
use crate::automaton::{BitSet, SccFinder};
use crate::diagnostic::Error;
use crate::numeric::{SECOND_ORDER, roundings};

/// Amounts with their relative error.
#[derive(Clone, Default)]
pub(super) struct Passage {
    pub row: Row,
    pub error: f64,
}

/// For each eliminated state: where a run from it comes out, and what it yields on the way.
pub(super) struct Passing(HashMap<u32, Passage>);

impl Passage {
    /// Divides by the sum of the moves, which must be positive.
    pub fn normalised(mut self) -> Self {
        let total: f64 = self
            .row
            .iter()
            .filter(|entry| entry.0.is_move())
            .map(|entry| entry.1)
            .sum();
        self.row.iter_mut().for_each(|entry| entry.1 /= total);
        self.error = 2.0 * self.error + roundings(self.row.len());
        self
    }

    /// A passage that encloses both, if they differ by no more than rounding can explain.
    fn joined(self, other: &Self) -> Option<Self> {
        let slack = 2.0 * (self.error + other.error) + roundings(4);
        let is_alike = |(own, other): (&(Column, f64), &(Column, f64))| {
            own.0 == other.0 && (own.1 - other.1).abs() <= slack * own.1
        };
        let distance =
            |(own, other): (&(Column, f64), &(Column, f64))| (own.1 - other.1).abs() / own.1;
        let pairs = || self.row.iter().zip(&other.row);
        let error = self
            .error
            .max(SECOND_ORDER * (other.error + pairs().map(distance).fold(0.0, f64::max)));
        (self.row.len() == other.row.len() && pairs().all(is_alike))
            .then_some(Self { error, ..self })
    }
}

impl Passing {
    /// Every state of `passed` must have a way out of them.
    pub fn new(process: &Process<'_>, passed: &BitSet) -> Result<Self, Refusal> {
        let graph = process.automaton.graph();
        let mut this = Self(HashMap::new());
        let components = SccFinder::new(graph.states())
            .decompose(passed.ones(), |state| graph.successors_of(state));
        for (count, members) in components.iter().enumerate() {
            if count % 4_096 == 0 {
                process.budget.check()?;
            }
            match *members {
                [state] if !graph.successors(state as usize).contains(&state) => {
                    this.add_state(process, state as usize)?
                }
                _ => this.add_cycle(process, members)?,
            }
        }
        Ok(this)
    }

    /// Where a run that enters `state` comes out.
    pub fn from(&self, state: u32) -> Passage {
        self.0.get(&state).cloned().unwrap_or_else(|| Passage {
            row: vec![(Column::State(state), 1.0)],
            error: 0.0,
        })
    }

    /// Replaces the eliminated states in `step`.
    pub fn through(&self, step: Passage) -> Result<Passage, Refusal> {
        let mut row = Row::new();
        let mut inner: f64 = 0.0;
        for (column, weight) in step.row {
            match if let Column::State(state) = column {
                self.0.get(&state)
            } else {
                None
            } {
                Some(passage) => {
                    row.extend(
                        passage
                            .row
                            .iter()
                            .map(|&(column, amount)| (column, weight * amount)),
                    );
                    inner = inner.max(passage.error + roundings(1));
                }
                None => row.push((column, weight)),
            }
        }
        require_normal(&row)?;
        let terms = merge(&mut row);
        Ok(Passage {
            row,
            error: step.error + inner + roundings(terms.saturating_sub(1)),
        })
    }

    fn add_state(&mut self, process: &Process<'_>, state: usize) -> Result<(), Refusal> {
        let mut joined: Option<Passage> = None;
        for choice in process.automaton.choices(state) {
            let step = Passage {
                row: process.step(state, choice),
                error: process.error(),
            };
            let passage = self.through(step.normalised())?;
            joined = Some(match joined {
                Some(earlier) => earlier.joined(&passage).ok_or(Refusal::Choice(state))?,
                None => passage,
            });
        }
        self.0.extend(joined.map(|passage| (state as u32, passage)));
        Ok(())
    }

    /// By the Markov chain tree theorem, each result is a ratio of sums of products that take one
    /// entry from each row. So a relative error in one row changes it by twice as much at most.
    fn add_cycle(&mut self, process: &Process<'_>, members: &[u32]) -> Result<(), Refusal> {
        let mut rows = Vec::new();
        let mut error = 0.0;
        for state in members.iter().map(|&state| state as usize) {
            let choices = process.automaton.choices(state);
            if choices.len() > 1 {
                return Err(Refusal::Choice(state));
            }
            let passage = self.through(Passage {
                row: process.step(state, choices.start),
                error: process.error(),
            })?;
            error += 2.0 * passage.error;
            rows.push(passage.row);
        }
        for (position, &pivot) in members.iter().enumerate() {
            process.budget.check()?;
            if rows.iter().map(Vec::len).sum::<usize>() * size_of::<(Column, f64)>()
                > process.budget.memory / 4
            {
                return Err(Error::limit(
                    "the markings in which a clock is paused do not fit in memory",
                )
                .into());
            }
            let mut row = std::mem::take(&mut rows[position]);
            row.retain(|entry| entry.0 != Column::State(pivot));
            let onwards = Passage { row, error: 0.0 }.normalised();
            error += 2.0 * onwards.error;
            for row in &mut rows {
                if let Ok(found) = row.binary_search_by_key(&Column::State(pivot), |entry| entry.0)
                {
                    let weight = row.remove(found).1;
                    row.extend(
                        onwards
                            .row
                            .iter()
                            .map(|&(column, amount)| (column, weight * amount)),
                    );
                    require_normal(row)?;
                    merge(row);
                    error += 2.0 * roundings(2);
                }
            }
            rows[position] = onwards.row;
        }
        let error = SECOND_ORDER * error;
        self.0.extend(
            members
                .iter()
                .copied()
                .zip(rows.into_iter().map(|row| Passage { row, error })),
        );
        Ok(())
    }
}

/// An amount that has underflowed has no relative error.
fn require_normal(row: &Row) -> Result<(), Refusal> {
    if row.iter().all(|entry| entry.1.is_normal()) {
        return Ok(());
    }
    Err(
        Error::limit("the chance of a run of immediate steps is too small for 64-bit arithmetic")
            .into(),
    )
}

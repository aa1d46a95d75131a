//! Small Markov automata solved by trying every positional policy in exact rationals.

use dashu_ratio::RBig;

pub type Matrix = Vec<Vec<RBig>>;

#[derive(Clone, Debug)]
pub struct Choice {
    /// Rates in a timed state, else weights.
    pub branches: Vec<(usize, RBig)>,
    /// Per unit of time in a timed state, else for taking the choice.
    pub reward: RBig,
}

#[derive(Clone, Debug)]
pub struct State {
    pub is_timed: bool,
    pub is_goal: bool,
    /// One if timed; it has no branch in a deadlock.
    pub choices: Vec<Choice>,
}

#[derive(Clone, Debug)]
pub struct Automaton {
    pub states: Vec<State>,
    pub initial: usize,
}

/// Ordered so that infinity is the greatest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Finite(RBig),
    Infinite,
}

/// The jump chain under one policy, with the mean time and reward of each step.
pub struct Chain {
    pub steps: Matrix,
    pub times: Vec<RBig>,
    pub rewards: Vec<RBig>,
    /// Whether one state can reach another, in any number of steps.
    reaches: Vec<Vec<bool>>,
}

impl Automaton {
    pub fn policy_count(&self) -> usize {
        self.states
            .iter()
            .fold(1, |count, state| state.choices.len().saturating_mul(count))
    }

    fn reachable(&self) -> Vec<usize> {
        let mut found: Vec<usize> = (0..self.initial).collect();
        let mut done = 0;
        while let Some(&state) = found.get(done) {
            for (target, _) in self.states[state]
                .choices
                .iter()
                .flat_map(|choice| &choice.branches)
            {
                found.extend((!found.contains(target)).then_some(*target));
            }
            done += 1;
        }
        found
    }

    /// Whether some run meets a state that passes `test`.
    pub fn meets(&self, test: impl Fn(&State) -> bool) -> bool {
        self.reachable()
            .into_iter()
            .any(|state| test(&self.states[state]))
    }

    /// Whether some policy can take immediate steps for ever.
    pub fn can_stall(&self) -> bool {
        let mut stalling = self.reachable();
        stalling.retain(|&state| !self.states[state].is_timed);
        loop {
            let before = stalling.clone();
            let stays = |choice: &Choice| {
                choice
                    .branches
                    .iter()
                    .all(|branch| before.contains(&branch.0))
            };
            stalling.retain(|&state| self.states[state].choices.iter().any(stays));
            if stalling == before {
                return !stalling.is_empty();
            }
        }
    }

    /// Fails unless `error` is the refusal of a Zeno cycle, and there is one.
    #[track_caller]
    pub fn excuse(&self, error: &petrima::Error) {
        assert!(
            error.message().contains("has no meaning here") && self.can_stall(),
            "{error}"
        );
    }

    pub fn chains(&self) -> Vec<Chain> {
        (0..self.policy_count())
            .map(|policy| self.chain(policy))
            .collect()
    }

    fn chain(&self, mut policy: usize) -> Chain {
        let size = self.states.len();
        let mut steps = vec![vec![RBig::ZERO; size]; size];
        let mut times = vec![];
        let mut rewards = vec![];
        for (index, state) in self.states.iter().enumerate() {
            let choice = &state.choices[policy % state.choices.len()];
            policy /= state.choices.len();
            let branches = if choice.branches.is_empty() {
                &vec![(index, RBig::ONE)]
            } else {
                &choice.branches
            };
            let total = branches
                .iter()
                .fold(RBig::ZERO, |sum, branch| sum + &branch.1);
            branches
                .iter()
                .for_each(|(target, weight)| steps[index][*target] += weight / &total);
            times.push(if state.is_timed {
                RBig::ONE / &total
            } else {
                RBig::ZERO
            });
            rewards.push(if state.is_timed {
                &choice.reward / &total
            } else {
                choice.reward.clone()
            });
        }
        Chain::new(steps, times, rewards)
    }
}

impl Chain {
    fn new(steps: Matrix, times: Vec<RBig>, rewards: Vec<RBig>) -> Self {
        let size = steps.len();
        let mut reaches: Vec<Vec<bool>> = (0..size)
            .map(|from| {
                (0..size)
                    .map(|to| from == to || !steps[from][to].is_zero())
                    .collect()
            })
            .collect();
        for via in 0..size {
            let onward = reaches[via].clone();
            for row in reaches.iter_mut().filter(|row| row[via]) {
                row.iter_mut()
                    .zip(&onward)
                    .for_each(|(known, new)| *known |= new);
            }
        }

        Self {
            steps,
            times,
            rewards,
            reaches,
        }
    }

    fn states(&self) -> std::ops::Range<usize> {
        0..self.steps.len()
    }

    /// Solves `x = costs + steps * x` where `open`, and `x = costs` elsewhere, by Gauss-Jordan.
    fn solve(&self, open: &[bool], costs: Vec<RBig>) -> Vec<RBig> {
        let entry = |row: usize, column: usize| {
            RBig::from(u8::from(row == column))
                - if open[row] {
                    self.steps[row][column].clone()
                } else {
                    RBig::ZERO
                }
        };

        let mut rows: Matrix = costs
            .into_iter()
            .enumerate()
            .map(|(row, cost)| self.states().map(|c| entry(row, c)).chain([cost]).collect())
            .collect();
        for pivot in self.states() {
            let normal: Vec<RBig> = rows[pivot]
                .iter()
                .map(|value| value / &rows[pivot][pivot])
                .collect();
            for row in rows.iter_mut().filter(|row| !row[pivot].is_zero()) {
                let factor = row[pivot].clone();
                row.iter_mut()
                    .zip(&normal)
                    .for_each(|(value, part)| *value -= &factor * part);
            }
            rows[pivot] = normal;
        }
        rows.into_iter().map(|mut row| row.pop().unwrap()).collect()
    }

    /// The mean of `worth` at the first state in `ends`, or 0 if there is none.
    pub fn at_first(&self, ends: &[bool], worth: impl Fn(usize) -> RBig) -> Vec<RBig> {
        let open: Vec<bool> = self
            .states()
            .map(|s| !ends[s] && self.states().any(|t| ends[t] && self.reaches[s][t]))
            .collect();
        self.solve(
            &open,
            self.states()
                .map(|s| if ends[s] { worth(s) } else { RBig::ZERO })
                .collect(),
        )
    }

    pub fn reach(&self, goal: &[bool]) -> Vec<RBig> {
        self.at_first(goal, |_| RBig::ONE)
    }

    pub fn sum_until(&self, costs: &[RBig], goal: &[bool]) -> Vec<Value> {
        let sure: Vec<bool> = self.reach(goal).iter().map(RBig::is_one).collect();
        let open: Vec<bool> = self.states().map(|s| sure[s] && !goal[s]).collect();
        let sums = self.solve(
            &open,
            self.states()
                .map(|s| {
                    if open[s] {
                        costs[s].clone()
                    } else {
                        RBig::ZERO
                    }
                })
                .collect(),
        );

        sums.into_iter()
            .zip(sure)
            .map(|(sum, sure)| {
                if sure {
                    Value::Finite(sum)
                } else {
                    Value::Infinite
                }
            })
            .collect()
    }

    pub fn sum_for_ever(&self, costs: &[RBig]) -> Vec<Value> {
        let is_spent = |s: usize| {
            self.states()
                .all(|t| !self.reaches[s][t] || costs[t].is_zero())
        };
        self.sum_until(costs, &self.states().map(is_spent).collect::<Vec<_>>())
    }

    fn is_recurrent(&self, state: usize) -> bool {
        self.states()
            .all(|other| !self.reaches[state][other] || self.reaches[other][state])
    }

    pub fn is_zeno(&self, state: usize) -> bool {
        self.states()
            .all(|other| !self.reaches[state][other] || self.times[other].is_zero())
    }

    pub fn reaches(&self, from: usize, to: usize) -> bool {
        self.reaches[from][to]
    }

    /// In a recurrent class, the average is the cost of a round trip over its time.
    pub fn average(&self, costs: &[RBig]) -> Vec<RBig> {
        let round_trip = |state: usize, costs: &[RBig]| {
            let back = self.sum_until(
                costs,
                &self
                    .states()
                    .map(|other| other == state)
                    .collect::<Vec<_>>(),
            );
            back.iter()
                .zip(&self.steps[state])
                .fold(costs[state].clone(), |sum, (rest, share)| match rest {
                    Value::Finite(rest) => sum + rest * share,
                    Value::Infinite => sum,
                })
        };

        let recurrent: Vec<bool> = self
            .states()
            .map(|state| self.is_recurrent(state) && !self.is_zeno(state))
            .collect();
        self.at_first(&recurrent, |state| {
            round_trip(state, costs) / round_trip(state, &self.times)
        })
    }
}

//! A finite picture of a model with queues. A queue's length is told only up to a limit, which then
//! stands for all lengths from there on.

use hashbrown::HashMap;

use crate::{
    automaton::{BitSet, SccFinder},
    budget::Budget,
    explore::SymbolicCommand,
    expr::{Node, Op, Term, Value, Variable},
    numeric::Bounds,
    structure::Skeleton,
};

const MOST_STATES: usize = 4_000;

/// One outcome of a choice.
pub(super) struct Branch {
    /// It holds for all lengths that the state stands for.
    pub weight: Bounds,
    /// What it adds to each queue.
    pub shifts: Vec<i64>,
    /// One of the states that it can lead to. They differ in the queues alone.
    pub target: usize,
}

pub(super) struct ClippedState {
    pub values: Vec<i64>,
    pub is_timed: bool,
    pub choices: Vec<Vec<Branch>>,
}

/// Why there is no picture.
pub(super) enum Obstacle {
    /// A guard or a weight tells apart lengths beyond the limit.
    LimitTooLow,
    Other,
}

pub(super) struct Clipping<'a> {
    pub skeleton: &'a Skeleton,
    /// The variables that are queues, in rising order.
    pub queues: &'a [usize],
    pub limit: i64,
}

impl Clipping<'_> {
    fn is_long(&self, values: &[i64], variable: usize) -> bool {
        values[variable] == self.limit && self.queues.binary_search(&variable).is_ok()
    }

    /// Whether a state stands for itself alone.
    pub fn is_exact(&self, values: &[i64]) -> bool {
        self.queues.iter().all(|&queue| values[queue] < self.limit)
    }

    /// Every reachable state of the model is among those that these stand for.
    pub fn states(&self, budget: &Budget) -> Result<Vec<ClippedState>, Obstacle> {
        let mut start: Vec<i64> = self
            .skeleton
            .variables
            .iter()
            .map(|own| own.start)
            .collect();
        self.queues
            .iter()
            .for_each(|&queue| start[queue] = start[queue].min(self.limit));
        let mut ranges: Vec<Variable> = self.skeleton.variables.clone();
        self.queues
            .iter()
            .for_each(|&queue| ranges[queue].lower = Some(self.limit));

        let mut found = vec![start.clone()];
        let mut numbers: HashMap<Vec<i64>, usize> = HashMap::from([(start, 0)]);
        let mut states = Vec::new();
        while let Some(values) = found.get(states.len()).cloned() {
            if found.len() > MOST_STATES || budget.is_spent() {
                return Err(Obstacle::Other);
            }
            let mut enabled = Vec::new();
            for command in &self.skeleton.commands {
                enabled.extend(
                    self.weight(command, &values, &ranges)?
                        .map(|weight| (command, weight)),
                );
            }
            let priority = enabled.iter().filter_map(|own| own.0.priority).max();
            enabled.retain(|own| own.0.priority == priority);
            enabled.sort_by_key(|own| own.0.choice);

            let mut choices = Vec::new();
            for choice in enabled.chunk_by(|a, b| priority.is_none() || a.0.choice == b.0.choice) {
                let mut branches = Vec::new();
                for &(command, weight) in choice {
                    let (shifts, targets) = self.effect(command, &values).ok_or(Obstacle::Other)?;
                    let number = |target: Vec<i64>| {
                        *numbers.entry(target).or_insert_with_key(|target| {
                            found.push(target.clone());
                            found.len() - 1
                        })
                    };
                    let target = targets
                        .into_iter()
                        .map(number)
                        .max()
                        .ok_or(Obstacle::Other)?;
                    branches.push(Branch {
                        weight,
                        shifts,
                        target,
                    });
                }
                choices.push(branches);
            }
            states.push(ClippedState {
                values,
                is_timed: priority.is_none(),
                choices,
            });
        }
        Ok(states)
    }

    /// Whether a run can reach a cycle that lengthens a long queue, and shortens none. A step that
    /// shortens no long queue has one target, so such a run is a real one.
    pub fn can_pump(&self, states: &[ClippedState]) -> bool {
        let real_steps = |state: usize| {
            let long = move |branch: &'_ Branch| {
                let shifts = self.queues.iter().zip(&branch.shifts);
                shifts
                    .filter(|own| self.is_long(&states[state].values, *own.0))
                    .map(|own| *own.1)
                    .collect::<Vec<_>>()
            };
            let branches = states[state]
                .choices
                .iter()
                .flatten()
                .filter(|branch| branch.weight.lower > 0.0);
            let growing = branches.map(move |branch| (branch.target, long(branch)));
            growing
                .filter(|own| own.1.iter().all(|&shift| shift >= 0))
                .map(|(target, shifts)| (target, shifts.iter().any(|&shift| shift > 0)))
        };
        let targets: Vec<Vec<u32>> = (0..states.len())
            .map(|state| real_steps(state).map(|own| own.0 as u32).collect())
            .collect();
        let mut reached = BitSet::with_capacity(states.len());
        let mut open = vec![0];
        while let Some(state) = open.pop() {
            open.extend(
                targets[state]
                    .iter()
                    .map(|&own| own as usize)
                    .filter(|&own| !reached.put(own)),
            );
        }

        let components =
            SccFinder::new(states.len()).decompose(reached.ones(), |state| targets[state].iter());
        components.iter().any(|members| {
            let mut steps = members.iter().flat_map(|&state| real_steps(state as usize));
            steps.any(|(target, lengthens)| lengthens && members.contains(&(target as u32)))
        })
    }

    /// The term with all variables filled in but the long queues.
    fn in_long_queues(&self, term: &Term, values: &[i64]) -> Option<Term> {
        let known = |variable: usize| {
            (!self.is_long(values, variable))
                .then(|| self.skeleton.variables[variable].constant(values[variable]))
        };
        term.substitute(&known).ok()
    }

    /// The truth of a condition on long queues, if it is the same for all their lengths.
    fn truth(&self, condition: &Term) -> Option<bool> {
        if let Some((_, lower, upper)) = condition.as_range() {
            return if upper < self.limit {
                Some(false)
            } else {
                (lower <= self.limit && upper == i64::MAX).then_some(true)
            };
        }
        match condition.node() {
            Node::Constant(value) => Some(value.is_true()),
            Node::Apply(Op::Not, operands, _) => Some(!self.truth(&operands[0])?),
            Node::Apply(Op::Ne, operands, _) => {
                Some(!self.truth(&Term::derived(Op::Eq, operands.clone()).ok()?)?)
            }
            Node::Apply(op @ (Op::And | Op::Or), operands, _) => {
                let decisive = *op == Op::Or;
                let truths: Vec<Option<bool>> =
                    operands.iter().map(|operand| self.truth(operand)).collect();
                if truths.contains(&Some(decisive)) {
                    Some(decisive)
                } else {
                    (!truths.contains(&None)).then_some(!decisive)
                }
            }
            _ => None,
        }
    }

    /// `None` if the command is disabled.
    fn weight(
        &self,
        command: &SymbolicCommand,
        values: &[i64],
        ranges: &[Variable],
    ) -> Result<Option<Bounds>, Obstacle> {
        let holds = |condition: &Term| {
            self.in_long_queues(condition, values)
                .and_then(|own| self.truth(&own))
                .ok_or(Obstacle::LimitTooLow)
        };
        if !holds(&command.guard)? {
            return Ok(None);
        }
        for (mistake, _) in &command.mistakes {
            if holds(mistake)? {
                return Err(Obstacle::Other);
            }
        }
        let weight = self
            .in_long_queues(&command.weight, values)
            .ok_or(Obstacle::Other)?;
        match weight.extent(ranges, &mut |_| f64::INFINITY).range {
            Bounds::ZERO => Ok(None),
            // Whether an immediate step is enabled must be known, as it would keep time from passing.
            range if range.lower < 0.0 || range.lower == 0.0 && command.priority.is_some() => {
                Err(Obstacle::LimitTooLow)
            }
            range => Ok(Some(range)),
        }
    }

    /// What a command adds to each queue, and the states that it can lead to.
    fn effect(
        &self,
        command: &SymbolicCommand,
        values: &[i64],
    ) -> Option<(Vec<i64>, Vec<Vec<i64>>)> {
        let mut shifts = vec![0; self.queues.len()];
        let mut targets = vec![values.to_vec()];
        for (variable, value, _) in &command.updates {
            let own = &self.skeleton.variables[*variable];
            let news = match self.queues.binary_search(variable) {
                Ok(queue) => {
                    shifts[queue] = value
                        .shift_of(*variable)
                        .filter(|shift| shift.unsigned_abs() < 1 << 20)?;
                    let least = Some(values[*variable] + shifts[queue])
                        .filter(|&least| least >= 0 && own.allows(least))?
                        .min(self.limit);
                    least..=if self.is_long(values, *variable) {
                        self.limit
                    } else {
                        least
                    }
                }
                Err(_) => {
                    let new = self
                        .in_long_queues(value, values)?
                        .value()
                        .and_then(Value::as_int)
                        .filter(|&new| own.allows(new))?;
                    new..=new
                }
            };
            let with = |target: &Vec<i64>, new: i64| {
                let mut target = target.clone();
                target[*variable] = new;
                target
            };
            let all = targets
                .iter()
                .flat_map(|target| news.clone().map(move |new| (target, new)));
            targets = all
                .take(MOST_STATES + 1)
                .map(|(target, new)| with(target, new))
                .collect();
        }
        (targets.len() <= MOST_STATES).then_some((shifts, targets))
    }
}

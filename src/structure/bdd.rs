//! Builds binary decision diagrams, for a condition on independent parts.
//!
//! They are our own because a tree may have 100,000 variables: the work keeps its own stack, and
//! gives up at a limit rather than exhaust memory.

use std::ops::Range;

use hashbrown::HashMap;

use crate::budget::Budget;

pub(crate) type Ref = u32;

pub(crate) const FALSE: Ref = 0;
pub(crate) const TRUE: Ref = 1;

const MOST_STEPS: usize = 20_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Decision {
    pub variable: u32,
    /// Where to go on if the variable is false, and if it is true.
    pub next: [Ref; 2],
}

pub(crate) struct BddBuilder<'a> {
    /// Every decision comes after those that it leads to.
    pub(super) decisions: Vec<Decision>,
    known: HashMap<Decision, Ref>,
    results: HashMap<(bool, Ref, Ref), Ref>,
    budget: &'a Budget,
}

impl<'a> BddBuilder<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        let decisions = [FALSE, TRUE]
            .map(|end| Decision {
                variable: u32::MAX,
                next: [end; 2],
            })
            .to_vec();
        Self {
            decisions,
            known: HashMap::new(),
            results: HashMap::new(),
            budget,
        }
    }

    pub fn variable(&mut self, variable: usize) -> Ref {
        self.decide(variable as u32, [FALSE, TRUE])
    }

    /// The function of the `variables` that holds where their valuation passes `test`. Bit 0 of a
    /// valuation is the first variable.
    pub fn table(&mut self, variables: Range<usize>, test: impl Fn(usize) -> bool) -> Ref {
        let mut level: Vec<Ref> = (0..1 << variables.len())
            .map(|bits| Ref::from(test(bits)))
            .collect();
        for variable in variables.rev() {
            let half = level.len() / 2;
            level = (0..half)
                .map(|bits| self.decide(variable as u32, [level[bits], level[bits + half]]))
                .collect();
        }
        level[0]
    }

    /// The first variable that a function reads. A constant comes after all.
    pub fn first_variable(&self, function: Ref) -> u32 {
        self.decisions[function as usize].variable
    }

    fn decide(&mut self, variable: u32, next: [Ref; 2]) -> Ref {
        if next[0] == next[1] {
            return next[0];
        }
        *self
            .known
            .entry(Decision { variable, next })
            .or_insert_with(|| {
                self.decisions.push(Decision { variable, next });
                self.decisions.len() as Ref - 1
            })
    }

    /// The conjunction or the disjunction, if it is plain or was computed before.
    fn look_up(&self, is_and: bool, a: Ref, b: Ref) -> Option<Ref> {
        match (a.min(b), a.max(b)) {
            (low, high) if low == high || low == Ref::from(is_and) => Some(high),
            (low @ (FALSE | TRUE), _) => Some(low),
            (low, high) => self.results.get(&(is_and, low, high)).copied(),
        }
    }

    /// The conjunction or the disjunction. `None` if the diagram grows too large.
    pub fn combine(&mut self, is_and: bool, a: Ref, b: Ref) -> Option<Ref> {
        let mut open = vec![(a, b)];
        while let Some(&(a, b)) = open.last() {
            if self.look_up(is_and, a, b).is_some() {
                open.pop();
                continue;
            }
            let [first, second] = [a, b].map(|at| self.decisions[at as usize]);
            let variable = first.variable.min(second.variable);
            let side = |at: Ref, decision: Decision, side: usize| {
                if decision.variable == variable {
                    decision.next[side]
                } else {
                    at
                }
            };

            let pairs = [0, 1].map(|value| (side(a, first, value), side(b, second, value)));
            if let [Some(low), Some(high)] = pairs.map(|(a, b)| self.look_up(is_and, a, b)) {
                let result = self.decide(variable, [low, high]);
                self.results.insert((is_and, a.min(b), a.max(b)), result);
                let steps = self.results.len();
                if steps > MOST_STEPS.min(self.budget.memory / 200)
                    || steps.is_multiple_of(4_096) && self.budget.is_spent()
                {
                    return None;
                }
            } else {
                open.extend(pairs);
            }
        }
        self.look_up(is_and, a, b)
    }

    /// The function that holds if `needed` of the inputs do. `None` if it grows too large.
    pub fn at_least(&mut self, needed: usize, inputs: &mut [Ref]) -> Option<Ref> {
        if needed.saturating_mul(inputs.len() + 1 - needed) > MOST_STEPS {
            return None;
        }
        // Putting a function above another costs only its own size, so the last variables come
        // first.
        inputs.sort_by_key(|&input| std::cmp::Reverse(self.decisions[input as usize].variable));
        let mut counts = vec![FALSE; needed + 1];
        counts[0] = TRUE;
        for (seen, &input) in inputs.iter().enumerate() {
            let still_useful = needed.saturating_sub(inputs.len() - seen - 1).max(1);
            for count in (still_useful..=needed.min(seen + 1)).rev() {
                let with_input = self.combine(true, input, counts[count - 1])?;
                counts[count] = self.combine(false, with_input, counts[count])?;
            }
        }
        Some(counts[needed])
    }

    /// The decisions that `roots` reach, after the two constants. The roots get their new numbers.
    pub(super) fn finish(self, roots: &mut [Ref]) -> Vec<Decision> {
        let mut is_reached = vec![false; self.decisions.len()];
        roots
            .iter()
            .for_each(|&root| is_reached[root as usize] = true);
        for at in (2..self.decisions.len()).rev() {
            if is_reached[at] {
                self.decisions[at]
                    .next
                    .iter()
                    .for_each(|&next| is_reached[next as usize] = true);
            }
        }
        let mut numbers = vec![FALSE, TRUE];
        let mut kept = self.decisions[..2].to_vec();
        for (&Decision { variable, next }, is_reached) in
            self.decisions.iter().zip(is_reached).skip(2)
        {
            numbers.push(kept.len() as Ref);
            kept.extend(is_reached.then(|| Decision {
                variable,
                next: next.map(|next| numbers[next as usize]),
            }));
        }
        roots
            .iter_mut()
            .for_each(|root| *root = numbers[*root as usize]);
        kept
    }
}

/// Where a path from `start` leaves some neighbouring `variables`, if they have this `valuation`.
#[inline]
pub(super) fn follow(
    decisions: &[Decision],
    start: Ref,
    variables: &Range<usize>,
    valuation: u32,
) -> Ref {
    let mut at = start;
    while let Decision { variable, next } = decisions[at as usize]
        && variables.contains(&(variable as usize))
    {
        at = next[(valuation >> (variable as usize - variables.start) & 1) as usize];
    }
    at
}

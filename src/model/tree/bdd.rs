//! Binary decision diagrams for the static top of a tree.
//!
//! They are our own because a tree may have 100,000 variables: the work keeps its own stack, and
//! gives up at a limit rather than exhaust memory.

use hashbrown::HashMap;

use crate::{
    budget::Budget,
    numeric::{Bounds, roundings},
};

pub(super) type Ref = u32;

pub(super) const FALSE: Ref = 0;
pub(super) const TRUE: Ref = 1;

const MOST_STEPS: usize = 20_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Decision {
    variable: u32,
    /// Where to go on if the variable is false, and if it is true.
    next: [Ref; 2],
}

/// Every decision comes after those that it leads to.
pub(super) struct Diagram(Vec<Decision>);

/// For a group of neighbouring variables, each valuation that they can take (bit 0 is the first),
/// with its probability.
pub(crate) type JointDistribution = Vec<(u32, Bounds)>;

pub(super) struct BddBuilder<'a> {
    decisions: Vec<Decision>,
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

    fn combine(&mut self, is_and: bool, a: Ref, b: Ref) -> Option<Ref> {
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

    /// Keeps what `root` reaches. The root becomes the last decision.
    pub fn finish(self, root: Ref) -> Diagram {
        let mut is_reached = vec![false; root as usize + 1];
        is_reached[root as usize] = true;
        for at in (2..=root as usize).rev() {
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
        Diagram(kept)
    }
}

impl Diagram {
    /// The probability that the function has this `value`. `group` gives, for a variable, the range
    /// of its group and the group's odds. Groups are independent. No term is negative, so small
    /// results keep their relative accuracy.
    pub fn probability<'o>(
        &self,
        value: bool,
        group: impl Fn(usize) -> (std::ops::Range<usize>, &'o JointDistribution),
    ) -> Bounds {
        let mut chances = Vec::with_capacity(self.0.len());
        chances
            .extend([!value, value].map(|is_hit| if is_hit { Bounds::ONE } else { Bounds::ZERO }));
        for start in 2..self.0.len() {
            let (variables, distribution) = group(self.0[start].variable as usize);
            let mut sum = Bounds::ZERO;
            let mut is_possible = false;
            for &(valuation, chance) in distribution {
                let mut at = start;
                while variables.contains(&(self.0[at].variable as usize)) {
                    let bit = valuation >> (self.0[at].variable as usize - variables.start) & 1;
                    at = self.0[at].next[bit as usize] as usize;
                }
                let rest: Bounds = chances[at];
                sum.lower += chance.lower * rest.lower;
                sum.upper += chance.upper * rest.upper;
                is_possible |= chance.upper > 0.0 && rest.upper > 0.0;
            }

            // One for each addition, and one for a product.
            let error = roundings(distribution.len() + 1);
            chances.push(if is_possible {
                sum.widened(error).min(Bounds::ONE)
            } else {
                Bounds::ZERO
            });
        }
        chances[chances.len() - 1]
    }
}

//! A condition on independent modules: the static top of a fault tree, or what a question asks of
//! the parts of a net. No term in its sums is negative, so small results keep their accuracy.

use std::ops::Range;

use hashbrown::HashMap;

use super::bdd::{BddBuilder, Decision, FALSE, Ref, TRUE, follow};
use crate::{
    budget::Budget,
    numeric::{Bounds, roundings},
};

/// For a module, each valuation that its variables can take (bit 0 is the first), with its
/// probability.
pub(crate) type JointDistribution = Vec<(u32, Bounds)>;

/// For a module, pairs of valuations, with how often it passes from the first to the second.
pub(crate) type Flows = Vec<([u32; 2], Bounds)>;

/// For each variable of a diagram: the variables of its copy of a module, and that module.
pub(crate) type Copies = Vec<(Range<usize>, usize)>;

pub(crate) struct Top {
    decisions: Vec<Decision>,
    /// Conditions, with weights that sum to 1. Usually there is one.
    roots: Vec<(Ref, Bounds)>,
    variables: Copies,
    /// It is one OR, and each module has one variable.
    is_series: bool,
}

impl Top {
    pub fn new(builder: BddBuilder<'_>, root: Ref, variables: Copies, is_series: bool) -> Self {
        Self {
            is_series,
            ..Self::mixture(builder, vec![(root, Bounds::ONE)], variables)
        }
    }

    /// One of several conditions, picked at random.
    pub fn mixture(builder: BddBuilder<'_>, roots: Vec<(Ref, Bounds)>, variables: Copies) -> Self {
        let (mut roots, weights): (Vec<Ref>, Vec<Bounds>) = roots.into_iter().unzip();
        Self {
            decisions: builder.finish(&mut roots),
            roots: roots.into_iter().zip(weights).collect(),
            variables,
            is_series: false,
        }
    }

    /// Holds if any of this many modules has the valuation 1. `None` if time runs out.
    pub fn series(modules: usize, budget: &Budget) -> Option<Self> {
        let mut builder = BddBuilder::new(budget);
        let mut inputs: Vec<Ref> = (0..modules)
            .map(|module| builder.variable(module))
            .collect();
        let root = builder.at_least(1, &mut inputs)?;
        let variables = (0..modules)
            .map(|module| (module..module + 1, module))
            .collect();
        Some(Self::new(builder, root, variables, true))
    }

    /// How often each of the `modules` occurs.
    pub fn copies(&self, modules: usize) -> Vec<usize> {
        let mut copies = vec![0; modules];
        let firsts = self
            .variables
            .iter()
            .enumerate()
            .filter(|(variable, own)| own.0.start == *variable);
        firsts.for_each(|(_, own)| copies[own.1] += 1);
        copies
    }

    pub fn is_series(&self) -> bool {
        self.is_series
    }

    /// If the condition says no more than that some module has one of certain valuations: those
    /// modules, each with which of its `classes` these are.
    pub fn fatal_classes(&self, classes: impl Fn(usize) -> u32) -> Option<Vec<(usize, Vec<bool>)>> {
        let mut fatal = Vec::new();
        let mut at = self.roots[0].0;
        while at > TRUE {
            let (variables, module) = self.copy_at(at);
            let next: Vec<Ref> = (0..classes(*module))
                .map(|class| follow(&self.decisions, at, variables, class))
                .collect();
            at = next.iter().copied().find(|&own| own != TRUE)?;
            if next.iter().any(|&own| own != TRUE && own != at) {
                return None;
            }
            fatal.push((*module, next.iter().map(|&own| own == TRUE).collect()));
        }
        (!fatal.is_empty()).then_some(fatal)
    }

    fn copy_at(&self, at: Ref) -> &(Range<usize>, usize) {
        &self.variables[self.decisions[at as usize].variable as usize]
    }

    /// The mean of `values` over the decisions to which a module's valuations lead from `at`.
    #[inline]
    fn mean(&self, at: Ref, distributions: &[JointDistribution], values: &[Bounds]) -> Bounds {
        let (variables, module) = self.copy_at(at);
        let distribution = &distributions[*module];
        let mut sum = Bounds::ZERO;
        let mut is_possible = false;
        for &(valuation, chance) in distribution {
            let rest = values[follow(&self.decisions, at, variables, valuation) as usize];
            sum.lower += chance.lower * rest.lower;
            sum.upper += chance.upper * rest.upper;
            is_possible |= chance.upper > 0.0 && rest.upper > 0.0;
        }
        // One for each addition, and one for a product.
        let error = roundings(distribution.len() + 1);
        if is_possible {
            sum.widened(error)
        } else {
            Bounds::ZERO
        }
    }

    /// For each decision, the probability that its function has this `value`.
    fn chances(&self, value: bool, distributions: &[JointDistribution]) -> Vec<Bounds> {
        let mut chances = Vec::with_capacity(self.decisions.len());
        chances.extend([!value, value].map(Bounds::of_truth));
        for at in 2..self.decisions.len() as Ref {
            chances.push(self.mean(at, distributions, &chances).min(Bounds::ONE));
        }
        chances
    }

    fn over_roots(&self, values: &[Bounds]) -> Bounds {
        let terms = self
            .roots
            .iter()
            .map(|&(root, weight)| weight.times(values[root as usize]));
        terms.fold(Bounds::ZERO, Bounds::plus)
    }

    /// The probability that the condition has this `value`.
    pub fn probability(&self, value: bool, distributions: &[JointDistribution]) -> Bounds {
        self.over_roots(&self.chances(value, distributions))
            .min(Bounds::ONE)
    }

    /// Whether the condition holds for good once it does. Each module has this many valuations, and
    /// these steps between them.
    pub fn is_lasting(&self, modules: &[(u32, Vec<[u32; 2]>)], budget: &Budget) -> bool {
        // With all steps reversed and anything possible, the condition must never come to hold.
        let anything = |own: &(u32, _)| {
            (0..own.0)
                .map(|valuation| (valuation, Bounds::PROBABILITY))
                .collect()
        };
        let reversed = |own: &(_, Vec<[u32; 2]>)| {
            own.1
                .iter()
                .map(|&[from, to]| ([to, from], Bounds::PROBABILITY))
                .collect()
        };
        let distributions: Vec<JointDistribution> = modules.iter().map(anything).collect();
        let flows: Vec<Flows> = modules.iter().map(reversed).collect();
        self.frequency(&distributions, &flows, budget) == Some(Bounds::ZERO)
    }

    /// How often the condition comes to hold, if no two modules change at once. Each change of a
    /// module counts with the chance that the others make it decisive. `None` if that is too much work.
    pub fn frequency(
        &self,
        distributions: &[JointDistribution],
        flows: &[Flows],
        budget: &Budget,
    ) -> Option<Bounds> {
        let mut rises = Rises {
            top: self,
            distributions,
            chances: [false, true].map(|value| self.chances(value, distributions)),
            known: HashMap::new(),
            budget,
        };
        let mut frequencies = vec![Bounds::ZERO; 2];
        for at in 2..self.decisions.len() as Ref {
            let (variables, module) = self.copy_at(at);
            let mut sum = self.mean(at, distributions, &frequencies);
            for &(valuations, flow) in &flows[*module] {
                let ends = valuations.map(|own| follow(&self.decisions, at, variables, own));
                sum = sum.plus(flow.times(rises.chance(ends)?));
            }
            frequencies.push(sum);
        }
        Some(self.over_roots(&frequencies))
    }
}

/// For pairs of functions, the probability that the first is false and the second true.
struct Rises<'a> {
    top: &'a Top,
    distributions: &'a [JointDistribution],
    chances: [Vec<Bounds>; 2],
    known: HashMap<[Ref; 2], Bounds>,
    budget: &'a Budget,
}

impl Rises<'_> {
    fn look_up(&self, pair: [Ref; 2]) -> Option<Bounds> {
        match pair {
            [before, after] if before == after || before == TRUE || after == FALSE => {
                Some(Bounds::ZERO)
            }
            [FALSE, after] => Some(self.chances[1][after as usize]),
            [before, TRUE] => Some(self.chances[0][before as usize]),
            _ => self.known.get(&pair).copied(),
        }
    }

    fn chance(&mut self, pair: [Ref; 2]) -> Option<Bounds> {
        const MOST_PAIRS: usize = 5_000_000;
        let decisions = &self.top.decisions;
        let mut open = vec![pair];
        while let Some(&pair) = open.last() {
            if self.look_up(pair).is_some() {
                open.pop();
                continue;
            }
            let first =
                std::cmp::min_by_key(pair[0], pair[1], |&at| decisions[at as usize].variable);
            let (variables, module) = self.top.copy_at(first);
            let waiting = open.len();
            let mut sum = Bounds::ZERO;
            for &(valuation, chance) in &self.distributions[*module] {
                let next = pair.map(|at| follow(decisions, at, variables, valuation));
                match self.look_up(next) {
                    Some(rest) => sum = sum.plus(chance.times(rest)),
                    None => open.push(next),
                }
            }
            if open.len() == waiting {
                self.known.insert(pair, sum);
                let pairs = self.known.len();
                if pairs > MOST_PAIRS || pairs.is_multiple_of(4_096) && self.budget.is_spent() {
                    return None;
                }
            }
        }
        self.look_up(pair)
    }
}

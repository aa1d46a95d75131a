//! The greatest mean change of the level of some components. Once the tallies' values are fixed, that
//! change is a sum over the components, whose maximum is a longest path in a decision diagram.

use super::repair::Components;
use hashbrown::HashMap;

use crate::{
    expr::Term,
    numeric::{Ball, Bounds},
    structure::{
        Cases,
        atoms::Shape,
        bdd::{FALSE, Ref, TRUE},
    },
};

/// The combinations of the tallies' values, times the steps of all components.
const MOST_WORK: usize = 300_000;

/// A command in terms of its part and the tallies.
pub(super) struct Tallied {
    pub conditions: Vec<Term>,
    pub weight: Term,
    pub is_immediate: bool,
    /// What else its guard asks, of other parts.
    pub foreign: Option<Shape>,
}

/// One value for each of the tallies.
pub(super) struct Tally {
    pub values: HashMap<usize, i64>,
    /// Where they have these.
    pub states: Ref,
    /// Whether a step that raises the level may be disabled there.
    pub holds_back: bool,
}

pub(super) struct Prover<'a> {
    pub components: &'a Components<'a>,
    pub cases: Cases<'a>,
    pub commands: HashMap<usize, Tallied>,
    /// For each command with a foreign condition, where that is false and where it is true.
    pub foreign: HashMap<usize, [Ref; 2]>,
}

impl Prover<'_> {
    /// Leaves out the values that a counter's range forbids.
    pub fn tallies(&mut self, shapes: &[Shape]) -> Option<Vec<Tally>> {
        let Components {
            skeleton,
            graphs,
            tallies,
            ..
        } = self.components;
        let steps: usize = graphs.iter().map(|graph| graph.steps.len()).sum();
        // A tally that counts the components has a value for each.
        if !tallies.is_empty() && graphs.len() * steps > MOST_WORK {
            return None;
        }
        let mut all: Vec<(HashMap<usize, i64>, Ref)> = vec![(HashMap::new(), TRUE)];
        for (&(variable, _), shape) in tallies.iter().zip(shapes) {
            let mut longer = Vec::new();
            for (value, function) in self.cases.of(shape)? {
                let value = value?.as_int()?;
                for (values, so_far) in all.iter().filter(|_| {
                    skeleton
                        .variables
                        .get(variable)
                        .is_none_or(|own| own.allows(value))
                }) {
                    let both = self.cases.builder.combine(true, *so_far, function)?;
                    longer.extend((both != FALSE).then(|| {
                        (
                            values
                                .clone()
                                .into_iter()
                                .chain([(variable, value)])
                                .collect(),
                            both,
                        )
                    }));
                }
                if longer.len() * steps > MOST_WORK.max(steps) {
                    return None;
                }
            }
            all = longer;
        }
        Some(
            all.into_iter()
                .map(|(values, states)| Tally {
                    values,
                    states,
                    holds_back: false,
                })
                .collect(),
        )
    }

    pub fn least_fall(&mut self, tallies: &mut [Tally]) -> Option<f64> {
        let Components {
            decomposition,
            graphs,
            budget,
            ..
        } = self.components;
        for &index in decomposition.parts.iter().flat_map(|part| &part.commands) {
            if let Some(shape) = &self.commands[&index].foreign {
                self.foreign.insert(index, self.cases.sides(shape)?);
            }
        }
        let mut is_away = FALSE;
        for (module, graph) in graphs.iter().enumerate().rev() {
            let own = self.cases.of_classes(module, |state| state != graph.home);
            is_away = self.cases.builder.combine(false, own, is_away)?;
        }

        let mut greatest = f64::NEG_INFINITY;
        for tally in tallies {
            budget.check().ok()?;
            let states = self.cases.builder.combine(true, tally.states, is_away)?;
            greatest = Some(self.greatest_change(tally, states)?.max(greatest))
                .filter(|&change| change < 0.0)?;
        }
        // Where no time passes away from home, any rate is true.
        Some((-greatest).min(1e100)).filter(|&fall| fall > 1e-100)
    }

    /// At least the mean change of the level in any timed state among `states`, where the tallies
    /// have the values of `tally`.
    ///
    /// A step with a foreign condition is taken to be enabled if it rises. Of those that fall, one
    /// counts where any is enabled.
    fn greatest_change(&mut self, tally: &mut Tally, mut states: Ref) -> Option<f64> {
        let Components {
            decomposition,
            graphs,
            ..
        } = self.components;
        let Tally {
            values, holds_back, ..
        } = tally;
        let mut changes = vec![Vec::new(); graphs.len()];
        let mut foreign_fall = f64::INFINITY;
        // Where no foreign step that falls is enabled, and where one is.
        let mut sides = [TRUE, FALSE];
        for (module, (part, graph)) in decomposition.parts.iter().zip(graphs).enumerate().rev() {
            let mut sums = vec![Bounds::ZERO; graph.states.len()];
            let mut is_timed = vec![true; graph.states.len()];
            for step in &graph.steps {
                let read = |variable: usize| {
                    values
                        .get(&variable)
                        .copied()
                        .or_else(|| Some(graph.states[step.from][part.position(variable)?]))
                        .unwrap_or(0)
                };
                let command = &self.commands[&step.command];
                let rise = graph.rise(step);
                let rate = command.rate(&read);
                *holds_back |= rise > 0 && (rate == Some(Ball::ZERO) || command.foreign.is_some());
                let rate = match rate {
                    Some(Ball::ZERO) => continue,
                    Some(rate) => Bounds::from(rate),
                    // It fails in a state that this tally may well rule out.
                    None => Bounds::NON_NEGATIVE,
                };
                let change = rate.times(Bounds::exact(rise as f64));
                match self.foreign.get(&step.command) {
                    None if command.is_immediate => is_timed[step.from] &= rate.lower == 0.0,
                    Some(&foreign) if rate.lower > 0.0 && (command.is_immediate || rise < 0) => {
                        let [elsewhere, here] = [false, true].map(|is_here| {
                            self.cases
                                .of_classes(module, |state| (state == step.from) == is_here)
                        });
                        let builder = &mut self.cases.builder;
                        let disabled = builder.combine(false, elsewhere, foreign[0])?;
                        if command.is_immediate {
                            states = builder.combine(true, disabled, states)?;
                            continue;
                        }
                        let enabled = builder.combine(true, here, foreign[1])?;
                        sides = [
                            builder.combine(true, disabled, sides[0])?,
                            builder.combine(false, enabled, sides[1])?,
                        ];
                        foreign_fall = foreign_fall.min(-change.upper);
                    }
                    Some(_) if command.is_immediate || rise < 0 => {}
                    _ => sums[step.from] = sums[step.from].plus(change),
                }
            }
            let if_timed = |(sum, is_timed): (Bounds, bool)| {
                if is_timed {
                    sum.upper
                } else {
                    f64::NEG_INFINITY
                }
            };
            changes[module] = sums.into_iter().zip(is_timed).map(if_timed).collect();
        }

        let mut greatest = f64::NEG_INFINITY;
        for (side, fall) in sides.into_iter().zip([0.0, foreign_fall]) {
            let states = self.cases.builder.combine(true, states, side)?;
            let sum = self.cases.greatest_sum(states, &changes);
            greatest = greatest.max(if sum.is_finite() {
                (sum - fall).next_up()
            } else {
                sum
            });
        }
        Some(greatest)
    }
}

impl Tallied {
    /// Its weight, or 0 where a condition is false. `None` if that is negative, or an error.
    fn rate(&self, read: &dyn Fn(usize) -> i64) -> Option<Ball> {
        for condition in &self.conditions {
            if !condition.evaluate(read).ok()?.is_true() {
                return Some(Ball::ZERO);
            }
        }
        Some(self.weight.evaluate(read).ok()?.ball())
            .filter(|rate| rate.sign().is_some_and(|sign| sign.is_ge()))
    }
}

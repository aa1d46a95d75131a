//! Answers questions on a fault tree, each on as little of the tree as it needs.

mod confluence;
mod mean;
mod parts;
mod question;
mod series;
#[cfg(test)]
mod tests;

use self::{
    parts::Parts,
    question::{Ask, Sight, Simple},
};
use super::{
    Model, Outcome, Settings, Size, Verdict, answer::UNPRINTED, answer_together, formula::Formula,
    resolve::resolve, together::pose,
};
use crate::{
    analysis::Optimum,
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result},
    explore::{Request, System},
    expr::{Binding, Namespace, Term, Value},
    formats::Content,
    numeric::Bounds,
    property::{Property, Stored},
    tree::{FAILED_LABEL, FaultTree, Observation, Reductions, Tree},
};

/// Beyond this many multiplications for one point of an integral, the parts count as stiff.
const STIFF: f64 = 3e7;

/// Rather than sweep stiff parts, a whole automaton of this many states is solved.
const STATES_IF_STIFF: usize = 2_000_000;

pub(super) struct TreeCheck<'a> {
    model: &'a Model,
    tree: &'a FaultTree,
    /// Has every element as a label.
    signature: &'a System,
    settings: &'a Settings,
    budget: &'a Budget,
    reductions: Reductions,
    splits: bool,
    /// Whether a mean time is taken from the whole automaton if that is small.
    tries_whole: bool,
    size: Size,
}

impl Model {
    pub(super) fn tree(&self) -> Option<&FaultTree> {
        if let Content::Tree(tree) = &self.document.content { Some(tree) } else { None }
    }

    /// The system that `info` describes and `convert` writes. A tree is reduced to what its top event and
    /// `goal` can see.
    pub(super) fn whole_system(
        &self,
        goal: Option<&Property>,
        settings: &Settings,
        budget: &Budget,
    ) -> Result<System> {
        let signature = self.system()?;
        let Some(tree) = self.tree() else { return Ok(signature) };
        let mut sight = Sight::of_top(tree.top);
        if let Some(goal) = goal {
            sight.add_condition(&resolve(&signature, goal, &mut Request::default())?);
        }
        let mut system = TreeCheck::new(self, tree, &signature, settings, budget).system(&sight)?;
        // The top's own name would only repeat "failed", unless the goal needs it.
        let name = &tree.elements[tree.top].name;
        if goal.is_none() && name != FAILED_LABEL {
            let refusal = Error::input(format!("the top event is the label \"{FAILED_LABEL}\""));
            system.scope.bind(Namespace::Label, name, Binding::Refused(refusal));
        }
        Ok(system)
    }

    /// One system for all of `asked`, in any of its states. That of a fault tree shows the top event, and
    /// the elements that they mention.
    pub(super) fn system_for(
        &self,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<System> {
        let signature = self.system()?;
        let Some(tree) = self.tree() else { return Ok(signature) };
        let mut sight = Sight::of_top(tree.top);
        pose(&signature, asked, settings)?.0.iter().for_each(|formula| sight.add(formula));
        TreeCheck::new(self, tree, &signature, settings, budget).labelled_system(&sight)
    }
}

impl<'a> TreeCheck<'a> {
    pub fn new(
        model: &'a Model,
        tree: &'a FaultTree,
        signature: &'a System,
        settings: &'a Settings,
        budget: &'a Budget,
    ) -> Self {
        let reductions = if settings.reduces { Reductions::ALL } else { Reductions::NONE };
        let (splits, size) = (settings.reduces, Size::default());
        Self { model, tree, signature, settings, budget, reductions, splits, tries_whole: true, size }
    }

    pub fn answer(mut self, asked: &[Stored]) -> Result<(Size, Vec<Outcome>)> {
        let resolved = |stored: &Stored| {
            resolve(self.signature, stored.property.as_ref().map_err(Error::clone)?, &mut Request::default())
        };
        let formulas = asked.iter().map(resolved).collect::<Result<Vec<_>>>()?;
        let mut outcomes = vec![Vec::new(); asked.len()];
        let mut groups: Vec<(Sight, Vec<usize>)> = Vec::new();
        let mut split = None;
        for (index, formula) in formulas.iter().enumerate() {
            if let Some(simple) = Simple::of(formula).filter(|_| self.splits)
                && let Some(found) = self.in_parts(&asked[index], formula, &simple, &mut split)?
            {
                outcomes[index] = found;
                continue;
            }
            let sight = Sight::of(formula, self.tree.top);
            match groups.iter_mut().find(|group| group.0 == sight) {
                Some(group) => group.1.push(index),
                None => groups.push((sight, vec![index])),
            }
        }
        for (sight, members) in groups {
            let together: Vec<Stored> = members.iter().map(|&index| asked[index].clone()).collect();
            let is_query = |&index: &usize| matches!(formulas[index], Formula::Query(_));
            let found = match self.as_a_whole(&sight, &together, self.settings) {
                // The answers that the parts gave are not to be lost with this one.
                Err(error)
                    if error.kind() == ErrorKind::Limit
                        && members.iter().all(is_query)
                        && outcomes.iter().any(|found| !found.is_empty()) =>
                {
                    members
                        .iter()
                        .map(|&index| vec![unanswered(&asked[index], &formulas[index], &error)])
                        .collect()
                }
                found => found?,
            };
            members.into_iter().zip(found).for_each(|(index, found)| outcomes[index] = found);
        }
        Ok((self.size, outcomes.concat()))
    }

    fn watching(&self, elements: &[usize], observation: Observation, reductions: Reductions) -> Result<Tree> {
        self.tree.watching(elements, observation, &self.signature.scope, reductions, self.budget)
    }

    fn system(&self, sight: &Sight) -> Result<System> {
        let (mut reductions, mut elements) = (self.reductions, sight.elements.clone());
        if sight.counts_steps {
            let all = self.tree.elements.iter().enumerate().filter(|(_, element)| element.role.has_output());
            (reductions, elements) = (Reductions::NONE, all.map(|(index, _)| index).collect());
        }
        let tree =
            self.watching(&elements, sight.observation.unwrap_or(Observation::AllStates), reductions)?;
        self.model.completed(self.tree.system(tree, &elements, &self.model.overrides, reductions)?)
    }

    /// The whole tree, as far as `formula` can see it.
    pub fn system_for(&self, formula: &Formula) -> Result<System> {
        self.labelled_system(&Sight::of(formula, self.tree.top))
    }

    fn labelled_system(&self, sight: &Sight) -> Result<System> {
        let mut system = self.system(sight)?;
        // An element that a formula names but does not depend on, as in `"A" | true`, is not watched.
        for name in self.signature.scope.names(Namespace::Label) {
            if !system.scope.contains(Namespace::Label, name) {
                system.scope.bind(Namespace::Label, name, Binding::Term(Term::constant(Value::Bool(false))));
            }
        }
        Ok(system)
    }

    fn as_a_whole(
        &mut self,
        sight: &Sight,
        asked: &[Stored],
        settings: &Settings,
    ) -> Result<Vec<Vec<Outcome>>> {
        let system = self.labelled_system(sight)?;
        let (space, outcomes) = answer_together(&system, asked, settings, self.budget)?;
        self.size.add(Size::of(&space.automaton));
        Ok(outcomes)
    }

    /// The outcomes, if the independent parts of the tree give them. `last` keeps the parts for the next
    /// question.
    fn in_parts(
        &mut self,
        stored: &Stored,
        formula: &Formula,
        simple: &Simple,
        last: &mut Option<((usize, bool), Option<Parts<'a>>)>,
    ) -> Result<Option<Vec<Outcome>>> {
        let key = (simple.element, simple.is_first_failure);
        if last.as_ref().is_none_or(|last| last.0 != key) {
            // A window is answered only without repair, and then its end tells all.
            let observation =
                if simple.is_first_failure { Observation::FirstFailure } else { Observation::TimedStates };
            let tree = self.watching(&[simple.element], observation, self.reductions)?;
            let parts =
                Parts::new(&tree, Reductions { stops: true, ..self.reductions }, self.settings, self.budget)?;
            parts.iter().for_each(|parts| self.size.add(parts.size));
            *last = Some((key, parts));
        }
        let Some((_, Some(parts))) = last else { return Ok(None) };
        if simple.is_window && parts.is_repairable {
            return Ok(None);
        }
        let precision = UNPRINTED * self.settings.precision;
        let optima = match simple.optimum {
            None if parts.had_choice() => vec![Some(Optimum::Min), Some(Optimum::Max)],
            stated => vec![stated.filter(|_| simple.threshold.is_none() || parts.had_choice())],
        };
        let mut outcomes = Vec::new();
        for optimum in optima {
            let bounds = match simple.ask {
                Ask::Probability { moment, has_failed } if parts.can_answer(moment) => {
                    Some(parts.refined(moment, has_failed, optimum.unwrap_or(Optimum::Max), precision))
                }
                Ask::Probability { .. } => None,
                Ask::MeanTime if !parts.can_integrate() => None,
                Ask::MeanTime => {
                    let mut found = None;
                    for (states, sweeping) in
                        [(parts.states_worth_trying(), STIFF), (STATES_IF_STIFF, f64::INFINITY)]
                    {
                        if let Some(whole) = self.if_small(stored, formula, states)? {
                            return Ok(Some(whole));
                        }
                        found = parts.mean_time(precision, sweeping);
                        if found.is_some() {
                            break;
                        }
                    }
                    found
                }
            };
            let Some(bounds) = bounds else { return Ok(None) };
            let verdict = match simple.threshold.map(|(op, limit)| op.compare(bounds, limit)) {
                None => None,
                Some(Bounds::ONE) => Some(Verdict::True),
                Some(Bounds::ZERO) => Some(Verdict::False),
                Some(_) => return Ok(None),
            };
            let limit = match bounds {
                _ if verdict.is_some() || bounds.is_within(precision) => None,
                _ if self.budget.is_spent() => Some(self.budget.reason()),
                _ if bounds.upper < 1e-280 => Some("the value is too small for 64-bit arithmetic"),
                _ => Some(
                    "the rounding of 64-bit arithmetic allows no tighter bounds for so large or stiff a tree",
                ),
            };
            let (name, property, limit) =
                (stored.name.clone(), stored.text.clone(), limit.map(str::to_owned));
            outcomes.push(Outcome { name, property, optimum, bounds, verdict, limit });
        }
        Ok(Some(outcomes))
    }

    /// A mean time takes hundreds of analyses of each part, so a small product is cheaper to solve whole.
    fn if_small(
        &mut self,
        stored: &Stored,
        formula: &Formula,
        states: usize,
    ) -> Result<Option<Vec<Outcome>>> {
        let mut settings = self.settings.clone();
        let worthwhile = states.min(settings.max_states.unwrap_or(usize::MAX));
        settings.max_states = Some(worthwhile);
        if !self.tries_whole || worthwhile == 0 {
            return Ok(None);
        }
        match self.as_a_whole(&Sight::of(formula, self.tree.top), std::slice::from_ref(stored), &settings) {
            Ok(outcomes) => Ok(Some(outcomes.concat())),
            Err(error) if error.kind() == ErrorKind::Limit => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn unanswered(stored: &Stored, formula: &Formula, cause: &Error) -> Outcome {
    let is_probability = formula.query().is_some_and(|query| query.measure.is_probability());
    Outcome {
        name: stored.name.clone(),
        property: stored.text.clone(),
        optimum: formula.query().and_then(|query| query.optimum),
        bounds: if is_probability { Bounds::PROBABILITY } else { Bounds::NON_NEGATIVE },
        verdict: None,
        limit: Some(format!("this needs the automaton of the whole tree, and {}", cause.message())),
    }
}

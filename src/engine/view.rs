//! The system that is explored for some plans.
//!
//! For most models that is the one against which the plans were resolved. A fault tree is first reduced to
//! what they can see of it, and they are then restated for the reduced tree.

use std::{borrow::Cow, sync::Arc};

use super::Job;
use crate::{
    diagnostic::{Error, Result},
    explore::System,
    expr::{Binding, Namespace, Term, Type},
    model::tree::{FAILED_LABEL, FaultTree, Observation, Reductions},
    query::{Formula, Plan},
};

/// What some plans can see of a fault tree.
#[derive(Clone, PartialEq)]
pub(super) struct ObservedElements {
    /// Sorted, without repeats.
    elements: Vec<usize>,
    observation: Observation,
    /// They count steps or states, which every reduction changes.
    counts_steps: bool,
}

impl ObservedElements {
    /// `None` unless the model is a fault tree. A plan that names no element is given the top.
    pub fn of(job: &Job<'_>, plan: &Plan) -> Option<Self> {
        let top = job.content().tree()?.top;
        let own = Self::named_in(plan);
        Some(if own.elements.is_empty() { Self::of_top(top).with(own) } else { own })
    }

    fn named_in(plan: &Plan) -> Self {
        let observables = &plan.observed().observables;
        let mut elements = Vec::new();
        for term in observables.always.iter().chain(&observables.waiting) {
            term.for_each_variable(&mut |element| elements.push(element));
        }
        elements.sort_unstable();
        elements.dedup();

        let observations = plan.formula().outermost_queries().into_iter().map(|query| query.observation());
        Self {
            elements,
            observation: observations.reduce(Observation::with).unwrap_or(Observation::AllStates),
            counts_steps: plan.observed().tells_states_apart
                || observables.sees_steps
                || !observables.counted.is_empty(),
        }
    }

    fn of_top(top: usize) -> Self {
        Self { elements: vec![top], observation: Observation::AllStates, counts_steps: false }
    }

    fn with(mut self, other: Self) -> Self {
        self.elements.extend(other.elements);
        self.elements.sort_unstable();
        self.elements.dedup();
        self.observation = self.observation.with(other.observation);
        self.counts_steps |= other.counts_steps;
        self
    }

    fn includes(&self, other: &Self) -> bool {
        let sees_as_much = self.observation == Observation::AllStates
            && self.counts_steps >= other.counts_steps
            && (self.counts_steps || other.elements.iter().all(|element| self.elements.contains(element)));
        sees_as_much || self == other
    }
}

#[derive(Clone)]
pub(crate) struct View {
    pub system: Arc<System>,
    tree: Option<ReducedTree>,
}

#[derive(Clone)]
struct ReducedTree {
    observed: ObservedElements,
    /// The watched elements in rising order, each with the variable that stands for it.
    variables: Vec<(usize, usize)>,
}

impl View {
    pub(super) fn new(job: &Job<'_>, observed: Option<ObservedElements>) -> Result<Self> {
        match job.content().tree().zip(observed) {
            Some((tree, observed)) => Self::of_tree(job, tree, observed, |_| {}),
            None => Ok(Self { system: job.workspace.system.clone(), tree: None }),
        }
    }

    /// One system for all of `plans`, in any of its states. That of a fault tree shows the top event, and the
    /// elements that they mention.
    pub fn whole(job: &Job<'_>, plans: &[Plan]) -> Result<Self> {
        let Some(tree) = job.content().tree() else { return Self::new(job, None) };
        let observed = plans
            .iter()
            .map(ObservedElements::named_in)
            .fold(ObservedElements::of_top(tree.top), ObservedElements::with);
        Self::of_tree(job, tree, observed, |system| {
            // The top's own name would only repeat "failed" in an export, unless a goal needs it.
            let name = &tree.elements[tree.top].name;
            if plans.is_empty() && name != FAILED_LABEL {
                let refusal = Error::input(format!("the top event is the label \"{FAILED_LABEL}\""));
                system.scope.bind(Namespace::Label, name, Binding::Refused(refusal));
            }
        })
    }

    fn of_tree(
        job: &Job<'_>,
        tree: &FaultTree,
        observed: ObservedElements,
        adjust: impl FnOnce(&mut System),
    ) -> Result<Self> {
        let (reductions, watched) = if observed.counts_steps {
            let all = (0..tree.elements.len()).filter(|&index| tree.elements[index].role.has_output());
            (Reductions::NONE, all.collect())
        } else {
            (job.tree_reductions, observed.elements.clone())
        };
        let reduced =
            tree.watching(&watched, observed.observation, &job.system().scope, reductions, job.budget)?;
        let variables = watched.iter().copied().zip(reduced.watched_nodes().iter().copied()).collect();
        let mut system =
            job.model().completed(tree.system(reduced, &watched, &job.model().overrides, reductions)?)?;
        adjust(&mut system);
        Ok(Self { system: Arc::new(system), tree: Some(ReducedTree { observed, variables }) })
    }

    /// Whether the system shows all that `plan` can see.
    pub(super) fn shows(&self, plan: &Plan, job: &Job<'_>) -> bool {
        let observed = || ObservedElements::of(job, plan);
        self.tree.as_ref().is_none_or(|tree| observed().is_some_and(|own| tree.observed.includes(&own)))
    }

    /// `plans`, restated for this system.
    pub fn restate<'p>(&self, job: &Job<'_>, plans: &[&'p Plan]) -> Result<Vec<Cow<'p, Plan>>> {
        let one = |&plan: &&'p Plan| match self.tree {
            Some(_) => Ok(Cow::Owned(Plan::new(plan.title().clone(), self.translated(job, plan.formula())?))),
            None => Ok(Cow::Borrowed(plan)),
        };
        plans.iter().map(one).collect()
    }

    pub fn translated(&self, job: &Job<'_>, formula: &Formula) -> Result<Formula> {
        let mut formula = formula.clone();
        let Some(ReducedTree { variables, .. }) = &self.tree else { return Ok(formula) };
        let variable = |element: usize| {
            let position = variables.binary_search_by_key(&element, |own| own.0).ok()?;
            Some(Term::variable(variables[position].1, Type::Int))
        };
        let action = |element: u32| {
            let name = &job.system().actions[element as usize];
            let position = self.system.actions.iter().position(|own| own == name);
            position
                .map(|position| position as u32)
                .ok_or_else(|| Error::input(format!("`{name}` takes no step of its own")))
        };
        formula.translate(&|term| term.substitute(&variable), &action)?;
        Ok(formula)
    }
}

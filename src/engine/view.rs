//! The system that is explored for some plans.
//!
//! For most models that is the one against which the plans were resolved. A fault tree is first
//! reduced to what they can see of it, and they are then restated for the reduced tree.

use std::{borrow::Cow, sync::Arc};

use crate::{
    budget::Budget,
    diagnostic::{Error, Result},
    explore::System,
    expr::{Binding, Namespace, Term, Type},
    model::{
        Content,
        tree::{FAILED_LABEL, FaultTree, Observation, Reductions},
    },
    query::{Formula, Plan, Specification},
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
    /// `None` unless the model is a fault tree.
    pub fn of(content: &Content, plan: &Plan) -> Option<Self> {
        Some(Self::of_plan(plan, content.tree()?.top))
    }

    /// A plan that names no element is given the `top`.
    fn of_plan(plan: &Plan, top: usize) -> Self {
        let own = Self::named_in(plan);
        if own.elements.is_empty() {
            Self::of_top(top).with(own)
        } else {
            own
        }
    }

    fn named_in(plan: &Plan) -> Self {
        let observables = &plan.observed().observables;
        let mut elements = Vec::new();
        for term in observables.always.iter().chain(&observables.waiting) {
            term.for_each_variable(&mut |element| elements.push(element));
        }
        elements.sort_unstable();
        elements.dedup();

        let observations = plan
            .formula()
            .outermost_queries()
            .into_iter()
            .map(|query| query.observation());
        Self {
            elements,
            observation: observations
                .reduce(Observation::with)
                .unwrap_or(Observation::AllStates),
            counts_steps: plan.observed().tells_states_apart
                || observables.sees_steps
                || !observables.counted.is_empty(),
        }
    }

    fn of_top(top: usize) -> Self {
        Self {
            elements: vec![top],
            observation: Observation::AllStates,
            counts_steps: false,
        }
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
            && (self.counts_steps
                || other
                    .elements
                    .iter()
                    .all(|element| self.elements.contains(element)));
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
    /// The system against which plans are resolved.
    signature: Arc<System>,
    top: usize,
    observed: ObservedElements,
    /// The watched elements in rising order, each with the variable that stands for it.
    variables: Vec<(usize, usize)>,
}

/// Makes the views of one model.
pub(crate) struct Viewer<'a> {
    pub(super) model: &'a Specification,
    pub(super) system: &'a Arc<System>,
    pub(super) reductions: Reductions,
    pub(super) budget: &'a Budget,
}

impl Viewer<'_> {
    pub(super) fn view(&self, observed: Option<ObservedElements>) -> Result<View> {
        match self.model.content().tree().zip(observed) {
            Some((tree, observed)) => self.of_tree(tree, observed, |_| {}),
            None => Ok(View {
                system: self.system.clone(),
                tree: None,
            }),
        }
    }

    /// One system for all of `plans`, in any of its states. That of a fault tree shows the top
    /// event, and the elements that they mention.
    pub fn whole(&self, plans: &[Plan]) -> Result<View> {
        let Some(tree) = self.model.content().tree() else {
            return self.view(None);
        };
        let observed = plans
            .iter()
            .map(ObservedElements::named_in)
            .fold(ObservedElements::of_top(tree.top), ObservedElements::with);
        self.of_tree(tree, observed, |system| {
            // The top's own name would only repeat "failed" in an export, unless a goal needs it.
            let name = &tree.elements[tree.top].name;
            if plans.is_empty() && name != FAILED_LABEL {
                let refusal =
                    Error::input(format!("the top event is the label \"{FAILED_LABEL}\""));
                system
                    .scope
                    .bind(Namespace::Label, name, Binding::Refused(refusal));
            }
        })
    }

    fn of_tree(
        &self,
        tree: &FaultTree,
        observed: ObservedElements,
        adjust: impl FnOnce(&mut System),
    ) -> Result<View> {
        let (reductions, watched) = if observed.counts_steps {
            let all =
                (0..tree.elements.len()).filter(|&index| tree.elements[index].role.has_output());
            (Reductions::NONE, all.collect())
        } else {
            (self.reductions, observed.elements.clone())
        };
        let reduced = tree.watching(
            &watched,
            observed.observation,
            &self.system.scope,
            reductions,
            self.budget,
        )?;

        let variables = watched
            .iter()
            .copied()
            .zip(reduced.watched_nodes().iter().copied())
            .collect();
        let mut system = self.model.completed(tree.system(
            reduced,
            &watched,
            &self.model.overrides,
            reductions,
        )?)?;
        adjust(&mut system);

        let tree = ReducedTree {
            signature: self.system.clone(),
            top: tree.top,
            observed,
            variables,
        };
        Ok(View {
            system: Arc::new(system),
            tree: Some(tree),
        })
    }
}

impl View {
    /// Whether the system shows all that `plan` can see.
    pub(super) fn shows(&self, plan: &Plan) -> bool {
        self.tree.as_ref().is_none_or(|tree| {
            tree.observed
                .includes(&ObservedElements::of_plan(plan, tree.top))
        })
    }

    /// `plan`, restated for this system.
    pub fn restate<'p>(&self, plan: &'p Plan) -> Result<Cow<'p, Plan>> {
        Ok(match self.tree {
            Some(_) => Cow::Owned(Plan::new(
                plan.title().clone(),
                self.translated(plan.formula())?,
            )),
            None => Cow::Borrowed(plan),
        })
    }

    /// Calls `work` with `plans`, restated for this system.
    pub fn with_restated<'p, T>(
        &self,
        plans: impl IntoIterator<Item = &'p Plan>,
        work: impl FnOnce(&[&Plan]) -> Result<T>,
    ) -> Result<T> {
        let restated = plans
            .into_iter()
            .map(|plan| self.restate(plan))
            .collect::<Result<Vec<_>>>()?;
        work(&restated.iter().map(|plan| &**plan).collect::<Vec<_>>())
    }

    pub fn translated(&self, formula: &Formula) -> Result<Formula> {
        let mut formula = formula.clone();
        let Some(ReducedTree {
            signature,
            variables,
            ..
        }) = &self.tree
        else {
            return Ok(formula);
        };

        let variable = |element: usize| {
            let position = variables.binary_search_by_key(&element, |own| own.0).ok()?;
            Some(Term::variable(variables[position].1, Type::Int))
        };
        let action = |element: u32| {
            let name = &signature.actions[element as usize];
            let position = self.system.actions.iter().position(|own| own == name);
            position
                .map(|position| position as u32)
                .ok_or_else(|| Error::input(format!("`{name}` takes no step of its own")))
        };
        formula.translate(&|term| term.substitute(&variable), &action)?;
        Ok(formula)
    }
}

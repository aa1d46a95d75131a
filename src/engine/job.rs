//! What a solver is given beside its plans.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{Engine, Exploration, Settings, view::Viewer};
use crate::simulate::{Choices, Scheduler};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result, abridged, setting::PARTITION},
    explore::System,
    expr::Term,
    model::{Content, tree::Reductions},
    property::Property,
    query::{Formula, Specification, resolve},
    structure::{Drift, Independence, Skeleton},
};

/// A model that is ready for questions, with the state space that earlier ones have left.
pub(crate) struct Workspace {
    pub model: Specification,
    /// Plans are resolved against this.
    pub system: Arc<System>,
    /// Whether a state space that was made for some questions is kept for later ones. A whole one
    /// always is.
    pub keeps_all: bool,
    /// The system is a part or a truncation of the model, and has variables of its own.
    pub(super) is_derived: bool,
    kept: Mutex<Option<Arc<Exploration>>>,
    independence: OnceLock<Option<Independence>>,
    skeleton: OnceLock<Option<Skeleton>>,
    drift: OnceLock<Option<Drift>>,
}

impl Workspace {
    pub fn new(model: &Specification) -> Result<Self> {
        Ok(Self::with_system(model, model.system()?))
    }

    /// For a system that an engine has made of this one.
    pub(super) fn derived(&self, system: impl Into<Arc<System>>) -> Self {
        Self {
            is_derived: true,
            ..Self::with_system(&self.model, system)
        }
    }

    pub fn with_system(model: &Specification, system: impl Into<Arc<System>>) -> Self {
        Self {
            model: model.clone(),
            system: system.into(),
            keeps_all: false,
            is_derived: false,
            kept: Mutex::default(),
            independence: OnceLock::new(),
            skeleton: OnceLock::new(),
            drift: OnceLock::new(),
        }
    }

    pub fn job<'a>(&'a self, settings: &'a Settings, budget: &'a Budget) -> Job<'a> {
        Job {
            workspace: self,
            settings,
            budget,
            precision: settings.precision,
            max_states: settings.max_states,
            max_bytes: None,
            tree_reductions: if settings.reduces {
                Reductions::ALL
            } else {
                Reductions::NONE
            },
            is_side_by_side: false,
            is_known_too_large: false,
            is_trial: false,
            policy: None,
        }
    }

    pub(super) fn kept(&self) -> Option<Arc<Exploration>> {
        self.kept
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub(super) fn keep(&self, exploration: Option<Arc<Exploration>>) {
        *self.kept.lock().unwrap_or_else(PoisonError::into_inner) = exploration;
    }
}

/// The settings, with what a study or the chooser may change for one call.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub workspace: &'a Workspace,
    pub settings: &'a Settings,
    pub budget: &'a Budget,
    pub precision: f64,
    pub max_states: Option<usize>,
    pub max_bytes: Option<usize>,
    pub tree_reductions: Reductions,
    /// Whether the plans are solved on all cores at once. That multiplies the memory for solving. A simulated curve is then
    /// only held to the precision at its end.
    pub is_side_by_side: bool,
    /// Whether the exhaustive solvers are passed over, as the states that these plans need do not
    /// fit.
    pub is_known_too_large: bool,
    /// Whether the limits are those of a short attempt, after which others follow.
    pub is_trial: bool,
    /// What makes the choices of a simulation.
    pub policy: Option<&'a dyn Scheduler>,
}

impl<'a> Job<'a> {
    pub fn model(&self) -> &'a Specification {
        &self.workspace.model
    }

    pub fn content(&self) -> &'a Content {
        self.model().content()
    }

    pub fn system(&self) -> &'a System {
        &self.workspace.system
    }

    /// Whether the model has a delay that is not exponential.
    pub fn has_clocks(&self) -> bool {
        !self.system().clocks.is_empty()
    }

    /// The model's independent parts, if it has several.
    pub fn independence(&self) -> Option<&'a Independence> {
        found_once(&self.workspace.independence, self.budget, || {
            Independence::of(self.system(), self.budget)
        })
    }

    pub(super) fn skeleton(&self) -> Option<&'a Skeleton> {
        self.workspace
            .skeleton
            .get_or_init(|| Skeleton::of(self.system()))
            .as_ref()
    }

    /// A proof that the model comes back from far states, if one is found.
    pub(super) fn drift(&self) -> Option<&'a Drift> {
        let system = self.system();
        let prove = || {
            Drift::prove(
                self.skeleton()?,
                &system.dynamics.unlimited(&system.variables),
                self.budget,
            )
        };
        found_once(&self.workspace.drift, self.budget, prove)
    }

    /// Whether questions whose states do not fit together are tried one by one. A limit on states that
    /// the user has set means to fail there.
    pub(super) fn may_ask_apart(&self) -> bool {
        self.settings.engine != Engine::Explicit && self.settings.max_states.is_none()
    }

    pub(super) fn choices(&self) -> Choices<'a> {
        Choices {
            policy: self.policy,
            is_uniform: self.settings.makes_uniform_choices,
        }
    }

    pub fn viewer(&self) -> Viewer<'a> {
        Viewer {
            model: self.model(),
            system: &self.workspace.system,
            reductions: self.tree_reductions,
            budget: self.budget,
        }
    }

    /// The expressions of [`Settings::partition`].
    pub(super) fn partition(&self) -> Result<Vec<Term>> {
        let term = |text: &String| {
            let advice = "for several expressions, repeat <setting>";
            let property = Property::parse(text)
                .map_err(|error| error.advise_if(text.contains(','), PARTITION, advice))?;
            match resolve(self.system(), &property)? {
                Formula::State(term) => Ok(term),
                _ => Err(Error::input(format!(
                    "the partition `{}` is not an expression over the variables",
                    abridged(text)
                ))),
            }
        };
        self.settings.partition.iter().map(term).collect()
    }
}

/// A search that the budget has cut short is not remembered. No lock is held meanwhile, as the search
/// may wait for other work in the same pool.
fn found_once<'a, T>(
    cell: &'a OnceLock<Option<T>>,
    budget: &Budget,
    find: impl FnOnce() -> Option<T>,
) -> Option<&'a T> {
    if cell.get().is_none() {
        let found = find();
        if found.is_some() || !budget.is_spent() {
            cell.get_or_init(|| found);
        }
    }
    cell.get()?.as_ref()
}

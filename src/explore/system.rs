//! What a front end provides: a signature, and the successors of a packed state.

use super::{Clock, Clockwork, Successors, SymbolicCommand};
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{Error, Span, setting::ENGINE},
    expr::{Expr, Form, Layout, Namespace, Overflow, Scope, Term, Type, Variable},
    reduce::{Move, Observables},
};

/// A model with all its constants known.
pub(crate) struct System {
    pub time: Time,
    pub variables: Vec<Variable>,
    /// The names that properties may use.
    pub scope: Scope,
    /// The names of transitions or actions, by the index that a [`Generator`] reports.
    pub actions: Vec<String>,
    pub rewards: Vec<RewardStructure>,
    /// Empty for a Markov model. Otherwise only [`Dynamics::clockwork`] gives the model's steps.
    pub clocks: Vec<Clock>,
    pub dynamics: Box<dyn Dynamics>,
}

#[derive(Clone)]
pub(crate) struct RewardStructure {
    pub name: String,
    /// Earned for each unit of time, as a function of the state.
    pub per_time: Option<Term>,
    /// Whether the generator pays this reward on transitions.
    pub has_impulses: bool,
    /// Why the structure may not be used. That does not stand in the way of other questions.
    pub refusal: Option<Error>,
}

pub(crate) trait Dynamics: Send + Sync {
    /// Compiles the model for states in `layout`. The generator pays the reward structure
    /// `rewards[slot]` to `slot`.
    fn generator<'a>(&'a self, layout: &Layout, rewards: &[usize]) -> Box<dyn Generator + 'a>;

    /// The same for a model with clocks. The layout may have fields beyond the model's own.
    fn clockwork<'a>(
        &'a self,
        _layout: &Layout,
        _rewards: &[usize],
    ) -> Option<Box<dyn Clockwork + 'a>> {
        None
    }

    /// All the model's steps, for the reductions to read. With none, nothing is reduced.
    fn moves(&self) -> Vec<Move> {
        Vec::new()
    }

    /// The same model without the interleavings of random immediate steps that have nothing to do
    /// with each other, if it has many that cannot be seen.
    fn in_fixed_order(&self, _sight: &Observables) -> Option<Box<dyn Dynamics>> {
        None
    }

    /// Whether the one initial state is that in which each variable has its `start`.
    fn starts_as_declared(&self) -> bool {
        false
    }

    /// All the model's steps, exactly, for work on whole sets of states.
    fn commands(&self) -> Result<Vec<SymbolicCommand>, Error> {
        let error = Error::input(format!(
            "{ENGINE} abstract needs a net, or a PRISM, JANI or MAPA model"
        ));
        Err(error.advise(ENGINE, "use <setting> explicit or <setting> truncate"))
    }

    /// What the commands of a model with clocks leave out. `None` if they do not even give all its
    /// markings.
    fn clock_ties(&self) -> Option<Vec<ClockTies>> {
        None
    }

    /// Some actions as a model of their own, if this kind of model does better than their commands.
    fn excerpt(&self, _excerpt: &Excerpt<'_>) -> Option<Box<dyn Dynamics>> {
        None
    }

    /// About how many timed steps a condition still needs, if the model knows better than its commands tell.
    fn distance_to(&self, _condition: &Term) -> Option<Term> {
        None
    }

    /// A state in the model's own terms, from the values of its variables.
    fn describe(&self, variables: &[Variable], values: &[i64]) -> String {
        assignments(variables.iter().zip(values.iter().copied()))
    }

    /// The variables that, as far as can be told without exploring, may grow without end.
    fn unlimited(&self, variables: &[Variable]) -> Vec<usize> {
        (0..variables.len())
            .filter(|&index| variables[index].upper.is_none())
            .collect()
    }

    /// What stops a variable from growing, in the model's own terms.
    fn remedy_for_growth(&self) -> &'static str {
        "give the variable a range, and guard the commands that raise it"
    }

    /// At least the mean of what is earned for a unit of time, at each moment of the `frontier` and
    /// under every policy. It may be infinite.
    fn income_ceiling(&self, source: RewardSource<'_>, frontier: &FrontierBounds<'_>) -> f64 {
        match source {
            RewardSource::Waiting(term) => term.ceiling(frontier.variables),
            RewardSource::Structure(_) | RewardSource::Firings(_) => f64::INFINITY,
        }
    }

    /// Whether, as far as can be told without exploring, a transition may pay less than 0 to a
    /// reward structure.
    fn may_pay_negative(&self, _structure: usize) -> bool {
        false
    }
}

/// How an action depends on clocks.
pub(crate) struct ClockTies {
    pub action: u32,
    /// The variables that its delay reads, or that decide whether it restarts another.
    pub reads: Vec<usize>,
    pub restarted: Vec<u32>,
    /// Its delay has a density, so that it ends at no fixed time.
    pub is_spread: bool,
    /// It never has several clocks at once.
    pub is_single: bool,
    /// Its delay is surely above 0.
    pub takes_time: bool,
}

/// Some actions of a model and all variables that they change, each numbered by its position here.
pub(crate) struct Excerpt<'a> {
    /// In rising order.
    pub actions: &'a [u32],
    pub variables: &'a [usize],
    pub position: &'a dyn Fn(usize) -> Option<usize>,
    /// Restates a term. Any other variable keeps its first value.
    pub restate: &'a dyn Fn(&Term) -> Result<Term, Error>,
}

/// One source of a reward.
#[derive(Clone, Copy)]
pub(crate) enum RewardSource<'a> {
    /// Earned for each unit of time in a state.
    Waiting(&'a Term),
    /// What this reward structure pays on transitions.
    Structure(usize),
    /// One for each firing of this action, or of any.
    Firings(Option<u32>),
}

/// The runs of length `time` from any state whose variables are at most `peaks`.
pub(crate) struct FrontierBounds<'a> {
    pub variables: &'a [Variable],
    pub peaks: &'a [i64],
    pub time: f64,
}

pub(crate) trait Generator: Sync {
    /// Appends the packed initial states.
    fn initial_states(&self, out: &mut Vec<u64>, budget: &Budget) -> Result<(), GeneratorError>;

    /// Appends the state's choices, after maximal progress, and tells whether it is timed.
    /// A deadlock appends none.
    fn successors(&self, state: &[u64], out: &mut Successors) -> Result<bool, GeneratorError>;
}

#[derive(Debug)]
pub(crate) enum GeneratorError {
    /// The layout is too narrow; the explorer widens it and asks again.
    Overflow(Overflow),
    Error(Error),
}

impl From<Error> for GeneratorError {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Writes `(x=1, b=true)`.
pub(crate) fn assignments<'a>(values: impl Iterator<Item = (&'a Variable, i64)>) -> String {
    let show = |(variable, value): (&Variable, i64)| match variable.ty {
        Type::Bool => format!("{}={}", variable.name, value != 0),
        _ => format!("{}={value}", variable.name),
    };
    format!("({})", values.map(show).collect::<Vec<_>>().join(", "))
}

impl System {
    /// The conditions of the labels that can be resolved.
    pub fn labels(&self) -> Vec<Term> {
        let label = |name: &str| {
            Expr::new(
                Form::Name(Namespace::Label, name.to_owned()),
                &Span::default(),
            )
        };
        let labels = self.scope.names(Namespace::Label).into_iter().map(label);
        labels
            .filter_map(|label| self.scope.resolve(&label).ok())
            .collect()
    }

    /// A state in the model's own terms, in full.
    pub fn name(&self, layout: &Layout, state: &[u64]) -> String {
        let values: Vec<i64> = layout
            .fields
            .iter()
            .map(|field| field.read(state))
            .collect();
        self.dynamics.describe(&self.variables, &values)
    }

    /// The same, cut short for a message.
    pub fn describe(&self, layout: &Layout, state: &[u64]) -> String {
        const SHOWN: usize = 500;
        let name = self.name(layout, state);
        name.char_indices()
            .nth(SHOWN)
            .map_or_else(|| name.clone(), |(end, _)| format!("{}...", &name[..end]))
    }
}

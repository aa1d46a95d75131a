//! Facts about a model's state space.

mod net;
mod structure;

pub use self::net::{Confusion, Invariant, NetInfo, PlaceBounds, Witness};
pub use self::structure::{IndependentPart, Structure};
pub use crate::engine::explicit::{Reduction, Zeno};
use crate::model::Content;
use crate::{
    automaton::{EndComponents, Predecessors, SccFinder, Time},
    budget::Budget,
    diagnostic::{Error, Result},
    engine::{Exploration, Job, Settings, Size, Workspace, explicit::savings},
    explore::{StateSpace, System},
    query::Specification,
};

/// What [`Model::info`](crate::Model::info) finds.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The name of the file's format.
    pub format: String,
    /// `CTMC`, `Markov automaton`, `DTMC` or `MDP`; or `reachability graph` for a net that is
    /// untimed or not exponential, whose timed transitions may then fire in any order.
    pub kind: String,
    /// The size of the whole automaton.
    #[serde(flatten)]
    pub size: Size,
    /// The number of initial states.
    pub initial_states: usize,
    /// The number of states that take no time.
    pub instantaneous_states: usize,
    /// Whether some state has more than one choice.
    pub has_choice: bool,
    /// The number of states with more than one choice.
    pub states_with_choice: usize,
    /// The number of states with no way on.
    pub deadlocks: usize,
    /// The number of maximal end components, deadlocks included.
    pub end_components: usize,
    /// The number of maximal sets of states in which immediate steps can go on for ever.
    pub zeno_components: usize,
    /// The nearest cycle of such steps.
    pub zeno: Option<Zeno>,
    /// The labels that properties may use, besides `"init"` and `"deadlock"`.
    pub labels: Vec<String>,
    /// The names of the reward structures.
    pub rewards: Vec<String>,
    /// The names of the properties that the files hold.
    pub properties: Vec<String>,
    /// What is left after each reduction in turn, if all labels and rewards are kept. Empty if
    /// [`Settings::reduces`] is off; bisimulation is left out for more than two million
    /// transitions.
    pub reductions: Vec<Reduction>,
    /// More facts, if the model is a Petri net.
    #[serde(flatten)]
    pub net: Option<NetInfo>,
}

pub(crate) fn structure(
    model: &Specification,
    settings: &Settings,
    budget: &Budget,
) -> Result<Structure> {
    let workspace = match model.content().net().filter(|net| net.refusal.is_some()) {
        Some(net) => Workspace::with_system(
            model,
            net.instantiate_anyway(&model.overrides, model.options.weights)?,
        ),
        None => Workspace::new(model)?,
    };
    structure::describe(&workspace.job(settings, budget))
}

/// Fails at once if the states of the independent parts multiply to more than could be stored.
fn refuse_vast(job: &Job<'_>) -> Result<()> {
    const MOST_STATES: f64 = 2e9;
    match job.independence().map(|split| split.least_states()) {
        Some(states) if states > MOST_STATES => {
            let error = Error::limit(format!(
                "the model has at least 1e{} states, which are too many to describe",
                states.min(1e300).log10().floor()
            ));
            Err(error.hint("it falls into independent parts, so many questions do not need them"))
        }
        _ => Ok(()),
    }
}

pub(crate) fn describe(
    model: &Specification,
    settings: &Settings,
    budget: &Budget,
) -> Result<Info> {
    let net = model.content().net();
    // Such a net has no Markov automaton, but its markings can still be described.
    let refused_net = net.filter(|net| net.refusal.is_some() || net.has_clocks());
    let mut tree = model.content().tree().cloned();
    let had_clocks = tree
        .as_mut()
        .is_some_and(|tree| !tree.approximate_delays(1).is_empty());
    let without_clocks = tree.filter(|_| had_clocks).map_or_else(
        || model.clone(),
        |tree| model.with_content(Content::Tree(tree)),
    );
    let workspace = match refused_net {
        Some(net) => Workspace::with_system(
            model,
            net.instantiate_anyway(&model.overrides, model.options.weights)?,
        ),
        None => Workspace::new(&without_clocks)?,
    };
    let job = &workspace.job(settings, budget);
    refuse_vast(job)?;
    let whole = Exploration::whole(job, &[])?;
    let system = whole.system();
    let space = &whole.space;

    let properties = model
        .stored()
        .filter_map(|stored| stored.name.clone())
        .collect();
    let mut info = Info::new(model.format, system, space, properties);
    info.labels = labels(job.system());
    info.net = net
        .map(|net| NetInfo::new(net, system, space, budget))
        .transpose()?;
    if refused_net.is_some() || had_clocks {
        "reachability graph".clone_into(&mut info.kind);
    } else if settings.reduces {
        info.reductions = savings(system, space, settings.max_states, budget);
    }
    Ok(info)
}

impl Info {
    fn new(format: &str, system: &System, space: &StateSpace, properties: Vec<String>) -> Self {
        let automaton = &space.automaton;
        let instantaneous_states = automaton.timed.count_zeroes(..);
        let kind = match (automaton.time, automaton.has_choice()) {
            (Time::Discrete, true) => "MDP",
            (Time::Discrete, false) => "DTMC",
            (Time::Continuous, false) if instantaneous_states == 0 => "CTMC",
            (Time::Continuous, _) => "Markov automaton",
        };
        let zeno = automaton.zeno_components();
        let nearest = zeno.members.iter().map(|members| members[0] as usize).min();
        Self {
            format: format.to_owned(),
            kind: kind.to_owned(),
            size: Size::of(automaton),
            initial_states: automaton.initial,
            instantaneous_states,
            has_choice: automaton.has_choice(),
            states_with_choice: (0..automaton.states())
                .filter(|&state| automaton.choices(state).len() > 1)
                .count(),
            deadlocks: space.deadlocks().count_ones(..),
            end_components: count_end_components(space),
            zeno_components: zeno.members.len(),
            zeno: nearest.map(|state| Zeno::new(system, space, &zeno, state)),
            labels: Vec::new(),
            rewards: system
                .rewards
                .iter()
                .map(|structure| structure.name.clone())
                .collect(),
            properties,
            reductions: Vec::new(),
            net: None,
        }
    }
}

fn labels(system: &System) -> Vec<String> {
    system
        .scope
        .names(crate::expr::Namespace::Label)
        .into_iter()
        .map(str::to_owned)
        .collect()
}

fn count_end_components(space: &StateSpace) -> usize {
    let automaton = &space.automaton;
    let graph = space.automaton.graph();
    if automaton.has_choice() {
        return EndComponents::new(
            &Predecessors::new(graph),
            automaton.choices_where(|_, _| true),
        )
        .members
        .len();
    }
    let components = SccFinder::new(graph.states())
        .decompose(0..graph.states(), |state| graph.successors_of(state));
    components
        .iter()
        .filter(|members| graph.is_closed(members))
        .count()
}

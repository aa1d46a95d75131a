//! Generalised stochastic Petri nets (GSPNs).

pub(crate) mod algebra;
mod arrange;
pub(crate) mod as_program;
mod boundedness;
mod commands;
mod conflict;
pub(crate) mod confusion;
mod encode;
mod erlang;
mod firing;
mod growth;
mod instance;
mod invariants;
mod mass_action;
mod moves;
mod rule;
mod stepper;

pub(crate) use conflict::conflict_sets;
pub(crate) use encode::Encoder;
pub(crate) use firing::ResolvedNet;
pub(crate) use stepper::{RuleId, Stepper};

use crate::{
    diagnostic::{Error, Span},
    expr::{Constant, Expr},
};

/// What the weights of immediate transitions decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// All enabled weighted transitions form one distribution; each unweighted one is a choice.
    #[default]
    File,
    /// Weights decide only within a structural conflict set; the order among the sets is a choice.
    Conflict,
    /// Every immediate transition is a choice.
    None,
}

/// A net as its file describes it. Expressions name a place as `#name`, or by its bare name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Net {
    pub name: String,
    pub constants: Vec<Constant>,
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub arcs: Vec<Arc>,
    /// Names for the sum of several places, such as the colours of an unfolded one.
    pub totals: Vec<(String, Vec<usize>)>,
    /// Why no number may be computed from this net. Set whenever a transition has a
    /// [`Distribution`].
    pub refusal: Option<Error>,
}

/// The centre of a node or a bend of an arc, in pixels: rightwards, then downwards.
pub(crate) type Point = [f64; 2];

#[derive(Clone, Debug)]
pub(crate) struct Place {
    /// Unique among the places.
    pub name: String,
    /// Other names that properties may use where no place has them as its own, such as the file's
    /// id.
    pub aliases: Vec<String>,
    pub initial: Expr,
    /// A transition that would put more tokens here is not enabled.
    pub capacity: Option<Expr>,
    pub position: Option<Point>,
}

#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub name: String,
    pub timing: Timing,
    pub guard: Option<Expr>,
    /// If this is set, `timing` is a stand-in that serves only to find the reachable markings.
    pub law: Option<Distribution>,
    pub position: Option<Point>,
    /// In degrees; at 0 the bar stands upright.
    pub rotation: f64,
}

/// A delay that is not known to be exponential with a known rate.
#[derive(Clone, Debug)]
pub(crate) enum Distribution {
    Untimed,
    /// Exponential, but the file does not tell whether its number is the rate or the mean.
    Undecided,
    Deterministic(Expr),
    /// Any other, in the words of the file.
    General(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Timing {
    Exponential {
        rate: Expr,
        servers: Servers,
    },
    /// A weight of 0 means unweighted. Only the highest priority that is enabled may fire.
    Immediate {
        weight: Expr,
        priority: Expr,
    },
}

/// The rate is multiplied by the enabling degree, up to the number of servers.
#[derive(Clone, Debug)]
pub(crate) enum Servers {
    Finite(Expr),
    Infinite,
}

#[derive(Clone, Debug)]
pub(crate) struct Arc {
    pub place: usize,
    pub transition: usize,
    pub kind: ArcKind,
    /// Evaluated in the marking before firing.
    pub multiplicity: Expr,
    pub span: Span,
    /// From the arc's tail to its head.
    pub bends: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ArcKind {
    Input,
    Output,
    /// Disables the transition from `multiplicity` tokens up.
    Inhibitor,
    /// Empties the place before the outputs are added.
    Reset,
}

impl Place {
    pub fn new(name: impl Into<String>, initial: Expr) -> Self {
        Self {
            name: name.into(),
            aliases: Vec::new(),
            initial,
            capacity: None,
            position: None,
        }
    }
}

impl Transition {
    pub fn new(name: impl Into<String>, timing: Timing) -> Self {
        Self {
            name: name.into(),
            timing,
            guard: None,
            law: None,
            position: None,
            rotation: 0.0,
        }
    }

    pub fn with_law(name: impl Into<String>, law: Distribution) -> Self {
        Self {
            law: Some(law),
            ..Self::new(name, Timing::single_server(Expr::int(1)))
        }
    }
}

impl Timing {
    pub fn single_server(rate: Expr) -> Self {
        Self::Exponential {
            rate,
            servers: Servers::Finite(Expr::int(1)),
        }
    }

    /// Whether the rate may grow with the enabling degree.
    pub fn has_many_servers(&self) -> bool {
        match self {
            Self::Exponential {
                servers: Servers::Finite(count),
                ..
            } => algebra::integer(count) != Some(1),
            Self::Exponential {
                servers: Servers::Infinite,
                ..
            } => true,
            Self::Immediate { .. } => false,
        }
    }
}

impl Arc {
    pub fn new(place: usize, transition: usize, kind: ArcKind, multiplicity: Expr) -> Self {
        Self {
            place,
            transition,
            kind,
            span: multiplicity.span.clone(),
            multiplicity,
            bends: Vec::new(),
        }
    }
}

impl Net {
    /// Every expression but the values of the constants.
    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        let mut all = Vec::new();
        for place in &mut self.places {
            all.push(&mut place.initial);
            all.extend(&mut place.capacity);
        }
        for transition in &mut self.transitions {
            match &mut transition.timing {
                Timing::Exponential {
                    rate,
                    servers: Servers::Infinite,
                } => all.push(rate),
                Timing::Exponential {
                    rate,
                    servers: Servers::Finite(count),
                } => all.extend([rate, count]),
                Timing::Immediate { weight, priority } => all.extend([weight, priority]),
            }
            all.extend(&mut transition.guard);
            if let Some(Distribution::Deterministic(delay)) = &mut transition.law {
                all.push(delay);
            }
        }
        all.extend(self.arcs.iter_mut().map(|arc| &mut arc.multiplicity));
        all
    }

    /// For each transition, the positions of its arcs.
    pub fn arcs_by_transition(&self) -> Vec<Vec<usize>> {
        let mut lists = vec![Vec::new(); self.transitions.len()];
        self.arcs
            .iter()
            .enumerate()
            .for_each(|(index, arc)| lists[arc.transition].push(index));
        lists
    }

    /// The names in use, for whoever adds a node.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let places = self.places.iter().map(|place| &*place.name);
        let transitions = self.transitions.iter().map(|transition| &*transition.name);
        places
            .chain(transitions)
            .chain(self.constants.iter().map(|constant| &*constant.name))
    }
}

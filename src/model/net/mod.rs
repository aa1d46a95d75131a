//! Generalised stochastic Petri nets (GSPNs).

pub(crate) mod algebra;
mod approximate;
mod arrange;
pub(crate) mod as_program;
mod boundedness;
mod clockwork;
mod commands;
mod conflict;
pub(crate) mod confusion;
mod encode;
mod erlang;
mod firing;
mod game;
mod growth;
mod instance;
mod interleavings;
mod invariants;
mod mass_action;
mod moves;
mod rule;
mod stepper;
mod subnet;

pub(crate) use conflict::conflict_sets;
pub(crate) use encode::Encoder;
pub(crate) use firing::ResolvedNet;
pub(crate) use game::NetGame;
pub(crate) use stepper::{RuleId, Stepper};

use super::program::Rewards;
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Constant, Definition, Expr, Law},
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
    /// The constants that have decided the size of a family, and can no longer change it.
    pub family_sizes: Vec<String>,
    /// For properties. The net's own expressions use neither.
    pub formulas: Vec<Definition>,
    pub labels: Vec<Definition>,
    /// An action is a transition.
    pub rewards: Vec<Rewards>,
    /// The net before its Erlang delays were expanded into phases, if it had any.
    pub unexpanded: Option<Box<Net>>,
    /// Why no number may be computed from this net: a [`Delay`] is not known.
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
    /// If this is set, the rate in `timing` is a stand-in that serves only to find the reachable
    /// markings.
    pub delay: Option<Delay>,
    pub restarts: Vec<Restart>,
    pub position: Option<Point>,
    /// In degrees; at 0 the bar stands upright.
    pub rotation: f64,
}

/// A delay that is not known to be exponential with a known rate.
#[derive(Clone, Debug)]
pub(crate) enum Delay {
    Untimed,
    /// Exponential, but the file does not tell whether its number is the rate or the mean.
    Undecided,
    /// A spelling whose meaning is not known, in the words of the file.
    Unread(String),
    Clocked(Box<ClockedDelay>),
}

/// A delay that each busy server draws from a law when it starts.
#[derive(Clone, Debug)]
pub(crate) struct ClockedDelay {
    pub law: Law,
    pub has_age_memory: bool,
    /// These order the clocks that ring at once, as they do immediate transitions.
    pub priority: Expr,
    pub weight: Expr,
    /// Once it has rung it competes with the immediate transitions, rather than wait for them.
    pub ranks_as_immediate: bool,
    pub span: Span,
}

/// A firing discards the clocks of this transition, even if that stays enabled.
#[derive(Clone, Debug)]
pub(crate) struct Restart {
    pub transition: usize,
    /// Evaluated in the marking before firing.
    pub condition: Option<Expr>,
}

impl ClockedDelay {
    pub fn new(law: Law, span: &Span) -> Self {
        Self {
            law,
            has_age_memory: false,
            priority: Expr::int(1),
            weight: Expr::int(0),
            ranks_as_immediate: false,
            span: span.clone(),
        }
    }

    /// Whether the file says how its ties with other clocks are settled.
    pub fn orders_ties(&self) -> bool {
        self.ranks_as_immediate
            || algebra::integer(&self.priority) != Some(1)
            || algebra::integer(&self.weight) != Some(0)
    }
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
            delay: None,
            restarts: Vec::new(),
            position: None,
            rotation: 0.0,
        }
    }

    pub fn with_delay(name: impl Into<String>, delay: Delay) -> Self {
        Self {
            delay: Some(delay),
            ..Self::new(name, Timing::single_server(Expr::int(1)))
        }
    }
}

impl Transition {
    pub fn with_clock(name: impl Into<String>, clocked: ClockedDelay) -> Self {
        Self::with_delay(name, Delay::Clocked(Box::new(clocked)))
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        let mut all = match &mut self.timing {
            Timing::Exponential {
                rate,
                servers: Servers::Infinite,
            } => vec![rate],
            Timing::Exponential {
                rate,
                servers: Servers::Finite(count),
            } => vec![rate, count],
            Timing::Immediate { weight, priority } => vec![weight, priority],
        };
        all.extend(&mut self.guard);
        all.extend(self.restarts.iter_mut().flat_map(|own| &mut own.condition));
        if let Some(Delay::Clocked(clocked)) = &mut self.delay {
            all.extend(clocked.law.numbers_mut());
            all.extend([&mut clocked.priority, &mut clocked.weight]);
        }
        all
    }

    pub fn clocked(&self) -> Option<&ClockedDelay> {
        if let Some(Delay::Clocked(clocked)) = &self.delay {
            Some(clocked)
        } else {
            None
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
        all.extend(
            self.transitions
                .iter_mut()
                .flat_map(Transition::expressions_mut),
        );
        all.extend(self.arcs.iter_mut().map(|arc| &mut arc.multiplicity));
        all.extend(
            self.formulas
                .iter_mut()
                .chain(&mut self.labels)
                .map(|own| &mut own.value),
        );
        let items = self.rewards.iter_mut().flat_map(|own| &mut own.items);
        all.extend(items.flat_map(|item| [&mut item.guard, &mut item.value]));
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

    /// Writes out the formulas and the labels wherever the net's expressions use them.
    pub fn inline_definitions(&mut self) -> Result<()> {
        let mut inliner = algebra::ConstantInliner::of_definitions(&self.formulas, &self.labels);
        self.expressions_mut()
            .into_iter()
            .try_for_each(|expr| inliner.apply(expr))
    }

    pub fn has_clocks(&self) -> bool {
        self.transitions.iter().any(|own| own.clocked().is_some())
    }

    /// The names in use, for whoever adds a node.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let places = self.places.iter().map(|place| &*place.name);
        let transitions = self.transitions.iter().map(|transition| &*transition.name);
        places
            .chain(transitions)
            .chain(self.constants.iter().map(|constant| &*constant.name))
            .chain(self.formulas.iter().map(|formula| &*formula.name))
    }
}

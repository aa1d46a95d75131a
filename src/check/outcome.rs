//! What checking returns.

use crate::{analysis::Optimum, automaton::Automaton, diagnostic::Error, numeric::Bounds};

/// The size of an automaton.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Size {
    /// The reachable states.
    pub states: usize,
    /// The choices of all states. A timed state, or a deadlock, counts as one.
    pub choices: usize,
    /// The pairs of a choice and one of its targets.
    pub transitions: usize,
}

impl Size {
    pub(super) fn add(&mut self, other: Self) {
        self.states += other.states;
        self.choices += other.choices;
        self.transitions += other.transitions;
    }

    pub(super) fn of(automaton: &Automaton) -> Self {
        Self {
            states: automaton.states(),
            choices: automaton.choice_count(),
            transitions: automaton.transitions(),
        }
    }
}

/// Whether a condition holds in all initial states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It provably holds.
    True,
    /// It provably does not.
    False,
    /// The value lies too close to a threshold to tell.
    Undecided,
}

impl Verdict {
    /// From bounds on a truth value that counts as 0 or 1.
    pub(super) fn of(truth: Bounds) -> Self {
        match truth {
            Bounds::ONE => Verdict::True,
            Bounds::ZERO => Verdict::False,
            _ => Verdict::Undecided,
        }
    }
}

/// The answer to one property, for one optimum.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The property's name, if it came from a file that gives one.
    pub name: Option<String>,
    /// The property as text.
    pub property: String,
    /// `None` if the property names none and the model leaves no choice.
    pub optimum: Option<Optimum>,
    /// Contains the true value. For a threshold, that is the value compared; for any other condition,
    /// 1 if it holds and 0 if not.
    pub bounds: Bounds,
    /// Set if the property is a condition.
    pub verdict: Option<Verdict>,
    /// Why the bounds are wider than the precision asks, if they are. They are valid all the same.
    pub limit: Option<String>,
}

/// A stored property that has no answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unanswered {
    /// The property's name, if its file gives one.
    pub name: Option<String>,
    /// The property as text.
    pub property: String,
    /// What is wrong with it.
    pub error: Error,
}

/// The answers to several properties on one model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The part of the automaton that was built. Beyond a few thousand states, exploration stops
    /// where all the properties are decided. For a fault tree that is solved in parts, the sum over them.
    /// With [`Engine::Truncate`](crate::Engine::Truncate), the largest part that a question needed.
    pub size: Size,
    /// In the order asked. A property without `min` or `max` gives two if the model has choices.
    pub outcomes: Vec<Outcome>,
    /// The stored properties that are at fault, where all were asked for.
    pub unanswered: Vec<Unanswered>,
    /// What else the user should know.
    pub notes: Vec<String>,
    pub(crate) constants: Vec<(String, serde_json::Value)>,
    pub(crate) precision: f64,
}

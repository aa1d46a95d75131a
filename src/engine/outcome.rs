//! What an engine finds for one question, and the one place where that becomes an [`Outcome`].

use std::borrow::Cow;

use super::{Cause, Shortfall};
use crate::{
    automaton::{Automaton, Optimum},
    expr::Op,
    numeric::Bounds,
    query::Title,
};

/// The share of the allowed width that solving may use. The rest is kept for the rounding of
/// printed bounds.
pub(crate) const SOLVER_SHARE_OF_PRECISION: f64 = 0.89;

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
    pub(crate) fn add(&mut self, other: Self) {
        self.states += other.states;
        self.choices += other.choices;
        self.transitions += other.transitions;
    }

    pub(crate) fn of(automaton: &Automaton) -> Self {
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
    pub(crate) fn of(truth: Bounds) -> Self {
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
    /// Contains the true value, unless the outcome has a [confidence](Self::confidence). For a threshold, that is the value compared; for any other
    /// condition, 1 if it holds and 0 if not.
    pub bounds: Bounds,
    /// Set if the property is a condition.
    pub verdict: Option<Verdict>,
    /// Why the bounds are wider than the precision asks, if they are. They are valid all the same.
    pub limit: Option<String>,
    shortfall: Option<Shortfall>,
    method: Option<Cow<'static, str>>,
    confidence: Option<f64>,
}

impl Outcome {
    /// Set if the outcome comes from a simulation. [`bounds`](Self::bounds) is then a confidence interval: it contains
    /// the true value with this chance, and is no guarantee. Nor is a verdict.
    pub fn confidence(&self) -> Option<f64> {
        self.confidence
    }

    pub(crate) fn with_confidence(self, confidence: Option<f64>) -> Self {
        Self { confidence, ..self }
    }

    /// `method` is `None` for a partial result of a release that did not save it.
    pub(crate) fn new(
        title: &Title,
        enclosure: Enclosure,
        method: Option<Cow<'static, str>>,
    ) -> Self {
        let Enclosure {
            optimum,
            bounds,
            verdict,
            cause,
        } = enclosure;
        Self {
            name: title.name.clone(),
            property: title.text.clone(),
            optimum,
            bounds,
            verdict,
            shortfall: cause.as_ref().map(|cause| cause.kind),
            limit: cause.map(|cause| cause.words.into_owned()),
            method,
            confidence: None,
        }
    }

    /// What it was made of.
    pub(super) fn into_enclosure(self) -> Enclosure {
        let cause = self
            .shortfall
            .zip(self.limit)
            .map(|(kind, words)| kind.because(words));
        Enclosure {
            optimum: self.optimum,
            bounds: self.bounds,
            verdict: self.verdict,
            cause,
        }
    }

    /// The kind of reason that [`limit`](Self::limit) puts in words.
    pub fn shortfall(&self) -> Option<Shortfall> {
        self.shortfall
    }

    /// What found the bounds: `explicit`, `modular`, `parts`, `symmetry`, `regenerative`, `truncate` or `abstract`. A statistical one begins with
    /// `simulation`. Later releases may add others. It is `None` if that is not known, or if no method got as far as any bounds.
    pub fn method(&self) -> Option<&str> {
        self.method.as_deref()
    }
}

/// What the engines have found for some plans.
#[derive(Default)]
pub(crate) struct Answers {
    /// For each plan, one outcome for each optimum.
    pub outcomes: Vec<Vec<Outcome>>,
    pub size: Size,
    pub notes: Vec<String>,
}

/// What is known of one question's value, for one optimum.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    pub optimum: Option<Optimum>,
    pub bounds: Bounds,
    pub verdict: Option<Verdict>,
    /// Why it is not closed.
    pub cause: Option<Cause>,
}

impl Enclosure {
    pub fn new(optimum: Option<Optimum>, bounds: Bounds, verdict: Option<Verdict>) -> Self {
        Self {
            optimum,
            bounds,
            verdict,
            cause: None,
        }
    }

    /// A value's enclosure, with the verdict of a `threshold` on it.
    pub fn compared(
        optimum: Option<Optimum>,
        bounds: Bounds,
        threshold: Option<(Op, Bounds)>,
    ) -> Self {
        Self::new(
            optimum,
            bounds,
            threshold.map(|(op, limit)| Verdict::of(op.compare(bounds, limit))),
        )
    }

    /// Whether a condition is decided, or a value as precise as asked.
    pub fn is_closed(&self, precision: f64) -> bool {
        match self.verdict {
            Some(verdict) => verdict != Verdict::Undecided,
            None => self.bounds.is_within(SOLVER_SHARE_OF_PRECISION * precision),
        }
    }

    /// Has `why` name the cause, unless it is closed. A tie with a threshold has none: it is an
    /// answer.
    pub fn explained(self, precision: f64, why: impl FnOnce(&Self) -> Option<Cause>) -> Self {
        let cause = if self.is_closed(precision) {
            None
        } else {
            why(&self)
        };
        Self { cause, ..self }
    }

    /// The width of the bounds relative to their size, from 0 to 1.
    pub fn gap(&self) -> f64 {
        let Bounds { lower, upper } = self.bounds;
        if lower == upper {
            0.0
        } else {
            ((upper - lower) / upper.abs().max(lower.abs())).min(1.0)
        }
    }
}

/// The optimum of each of a query's outcomes. It `is_free` if the model has choices or several
/// initial states.
pub(crate) fn optima(
    stated: Option<Optimum>,
    is_threshold: bool,
    is_free: bool,
) -> Vec<Option<Optimum>> {
    match stated {
        // A threshold's optimum is implied by its sign, and is shown only where it makes a
        // difference.
        _ if is_threshold => vec![stated.filter(|_| is_free)],
        None if is_free => vec![Some(Optimum::Min), Some(Optimum::Max)],
        _ => vec![stated],
    }
}

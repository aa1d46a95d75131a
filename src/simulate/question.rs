//! What is measured on each run.

use super::Game;
use crate::diagnostic::{Result, Span};
use crate::expr::{BoolCode, IntCode, RealCode, Term, Type, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// 1 if the goal is reached by each time, and not before `from`.
    Reach,
    /// The income at each time.
    At,
    /// What is earned from `from` until each time, or until the goal if there is one.
    Accumulated,
    LongRun,
    /// The long-run income for each counted event.
    PerEvent,
}

/// What is earned on firings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Counted {
    Nothing,
    Steps,
    Firings(u32),
    /// What this reward structure pays.
    Structure(usize),
    /// One each time that the condition `down` comes to hold, after it has not for some time.
    Failures,
}

#[derive(Clone)]
pub(crate) struct Question {
    pub kind: Kind,
    /// A run ends with nothing where this does not hold.
    pub safe: Option<Term>,
    pub goal: Option<Term>,
    /// Earned for each unit of time. A condition counts as 1 where it holds.
    pub income: Option<Term>,
    pub counted: Counted,
    pub down: Option<Term>,
    pub from: Option<f64>,
    /// They may not fall. The last may be infinite.
    pub times: Vec<f64>,
    /// A clock that rings at the last moment is too late.
    pub is_end_open: bool,
    /// The value is 1 less the chance that is measured.
    pub is_complement: bool,
    pub span: Span,
}

impl Question {
    pub fn new(kind: Kind, times: Vec<f64>, span: &Span) -> Self {
        let span = span.clone();
        Self {
            kind,
            safe: None,
            goal: None,
            income: None,
            counted: Counted::Nothing,
            down: None,
            from: None,
            times,
            is_end_open: false,
            is_complement: false,
            span,
        }
    }

    pub fn structure(&self) -> Option<usize> {
        if let Counted::Structure(structure) = self.counted {
            Some(structure)
        } else {
            None
        }
    }

    /// The terms that a game must watch, with the `distance` to where the question is decided.
    pub fn watched(&self, distance: Term) -> Vec<Term> {
        let unused = || Term::constant(Value::Bool(false));
        [&self.safe, &self.goal, &self.income, &self.down]
            .into_iter()
            .map(|own| own.clone().unwrap_or_else(unused))
            .chain([distance])
            .collect()
    }

    pub fn is_unbounded(&self) -> bool {
        matches!(self.kind, Kind::Reach | Kind::Accumulated)
            && self.times.last() == Some(&f64::INFINITY)
    }

    pub fn is_long_run(&self) -> bool {
        matches!(self.kind, Kind::LongRun | Kind::PerEvent)
    }

    /// Whether one run gives 0 or 1.
    pub fn is_chance(&self) -> bool {
        self.kind == Kind::Reach || self.kind == Kind::At && self.is_share()
    }

    fn is_share(&self) -> bool {
        self.counted == Counted::Nothing
            && self
                .income
                .as_ref()
                .is_some_and(|own| own.ty() == Type::Bool)
    }

    /// What no run's value at this time exceeds.
    pub fn ceiling(&self, time: f64) -> f64 {
        match self.kind {
            Kind::Reach => 1.0,
            Kind::At | Kind::LongRun if self.is_share() => 1.0,
            Kind::Accumulated if self.is_share() => time,
            _ => f64::INFINITY,
        }
    }
}

enum Income {
    Nothing,
    Condition(BoolCode),
    Count(IntCode),
    Amount(RealCode),
}

/// A question's terms, compiled for a game.
pub(super) struct Watch {
    pub safe: Option<BoolCode>,
    pub goal: Option<BoolCode>,
    pub down: Option<BoolCode>,
    income: Income,
    pub distance: IntCode,
    span: Span,
}

impl Watch {
    pub const DISTANCE: usize = 4;

    pub fn new(question: &Question, game: &impl Game) -> Self {
        let layout = game.layout();
        let condition = |own: &Option<Term>, position: usize| {
            own.as_ref()
                .map(|_| BoolCode::new(game.watched(position), layout))
        };
        let income = match question.income.as_ref().map(Term::ty) {
            None => Income::Nothing,
            Some(Type::Bool) => Income::Condition(BoolCode::new(game.watched(2), layout)),
            Some(Type::Int) => Income::Count(IntCode::new(game.watched(2), layout)),
            Some(Type::Real) => Income::Amount(RealCode::new(game.watched(2), layout)),
        };
        Self {
            safe: condition(&question.safe, 0),
            goal: condition(&question.goal, 1),
            down: condition(&question.down, 3),
            income,
            distance: IntCode::new(game.watched(Self::DISTANCE), layout),
            span: question.span.clone(),
        }
    }

    #[inline]
    pub fn income(&self, state: &[u64]) -> Result<f64> {
        let amount = match &self.income {
            Income::Nothing => return Ok(0.0),
            Income::Condition(code) => return Ok(f64::from(u8::from(code.evaluate(state)?))),
            Income::Count(code) => crate::numeric::Ball::from_int(code.evaluate(state)?),
            Income::Amount(code) => code.evaluate(state)?,
        };
        Ok(crate::explore::Weight::new(amount, "reward", &self.span)?.map_or(0.0, |own| own.value))
    }
}

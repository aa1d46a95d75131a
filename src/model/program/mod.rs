//! Guarded commands over integer variables. PRISM, JANI, MAPA and CADP networks are lowered to
//! these.

mod commands;
mod effects;
mod flatten;
mod generator;
mod income;
mod initial;
mod instance;
mod moves;
mod rules;
mod update;

pub(crate) use rules::total;

use crate::{
    diagnostic::{Error, Span},
    expr::{Declarations, Expr, Type},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Ctmc,
    /// Enabled commands are picked with equal probability.
    Dtmc,
    Mdp,
    Ma,
}

impl Kind {
    pub fn keyword(self) -> &'static str {
        match self {
            Kind::Ctmc => "ctmc",
            Kind::Dtmc => "dtmc",
            Kind::Mdp => "mdp",
            Kind::Ma => "ma",
        }
    }

    pub fn from_keyword(word: &str) -> Option<Self> {
        [Kind::Ctmc, Kind::Dtmc, Kind::Mdp, Kind::Ma]
            .into_iter()
            .find(|kind| kind.keyword() == word)
    }

    pub fn is_discrete(self) -> bool {
        matches!(self, Kind::Dtmc | Kind::Mdp)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub kind: Kind,
    pub declarations: Declarations,
    pub variables: Vec<Variable>,
    /// Restricts the initial states. A variable without an initial value may start with any.
    pub initial: Option<Expr>,
    pub modules: Vec<Module>,
    /// A command with an action runs only as part of one of these; a command without one runs
    /// alone.
    pub syncs: Vec<Sync>,
    pub rewards: Vec<Rewards>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    /// `Int` or `Bool`.
    pub ty: Type,
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub initial: Option<Expr>,
    /// Returns to its initial value after every step, so it only passes values between levels.
    pub is_transient: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub name: String,
    pub commands: Vec<Command>,
}

#[derive(Clone, Debug)]
pub(crate) struct Command {
    pub action: Option<String>,
    pub guard: Expr,
    pub weight_kind: WeightKind,
    pub branches: Vec<Branch>,
    pub span: Span,
}

/// What the weights of a command's branches are.
#[derive(Clone, Debug)]
pub(crate) enum WeightKind {
    Probabilities,
    Rates,
    /// Probabilities, after a delay of this rate.
    After(Expr),
}

#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub weight: Expr,
    pub assignments: Vec<Assignment>,
    /// Rewards for taking this branch, by the index of their structure.
    pub payments: Vec<(usize, Expr)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub variable: String,
    pub value: Expr,
    /// The assignment happens only if this holds.
    pub condition: Option<Expr>,
    /// Assignments see the effects of those on lower levels, in all commands of the step.
    pub level: i64,
    pub span: Span,
}

/// One command from each part, all taken at once. Their rates and probabilities multiply.
#[derive(Clone, Debug)]
pub(crate) struct Sync {
    /// Modules, each with its own name for the action.
    pub parts: Vec<(usize, String)>,
    pub action: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Rewards {
    pub name: String,
    /// All the items whose guard holds add up.
    pub items: Vec<RewardItem>,
    pub refusal: Option<Error>,
}

#[derive(Clone, Debug)]
pub(crate) struct RewardItem {
    pub occasion: Occasion,
    pub guard: Expr,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// For each unit of time.
    Waiting,
    /// On a step with this action, or with none.
    Action(Option<String>),
    AnyStep,
    /// On any step, with the value that the amount has after the step's assignments.
    Arrival,
}

impl Occasion {
    pub fn includes(&self, action: Option<&str>) -> bool {
        match self {
            Occasion::Waiting | Occasion::Arrival => false,
            Occasion::Action(own) => own.as_deref() == action,
            Occasion::AnyStep => true,
        }
    }
}

impl Program {
    pub fn new(kind: Kind) -> Self {
        let (declarations, variables, modules, syncs, rewards) = Default::default();
        Self {
            kind,
            declarations,
            variables,
            initial: None,
            modules,
            syncs,
            rewards,
        }
    }

    pub fn pays_on_arrival(&self) -> bool {
        self.rewards
            .iter()
            .flat_map(|rewards| &rewards.items)
            .any(|item| item.occasion == Occasion::Arrival)
    }

    /// Calls `change` on every expression.
    pub fn for_each_expr(&mut self, change: &mut impl FnMut(&mut Expr)) {
        let Declarations {
            constants,
            formulas,
            labels,
        } = &mut self.declarations;
        constants
            .iter_mut()
            .flat_map(|constant| &mut constant.value)
            .for_each(&mut *change);
        formulas
            .iter_mut()
            .chain(labels)
            .for_each(|definition| change(&mut definition.value));
        self.variables
            .iter_mut()
            .for_each(|variable| variable.for_each_expr(change));
        self.initial.iter_mut().for_each(&mut *change);
        self.modules
            .iter_mut()
            .flat_map(|module| &mut module.commands)
            .for_each(|command| command.for_each_expr(change));
        for item in self
            .rewards
            .iter_mut()
            .flat_map(|rewards| &mut rewards.items)
        {
            change(&mut item.guard);
            change(&mut item.value);
        }
    }
}

impl Variable {
    /// An integer from `0` to `upper`.
    pub fn counter(name: String, upper: Option<Expr>, initial: Option<Expr>) -> Self {
        Self {
            name,
            ty: Type::Int,
            lower: Some(Expr::int(0)),
            upper,
            initial,
            is_transient: false,
            span: Span::default(),
        }
    }

    pub fn for_each_expr(&mut self, change: &mut impl FnMut(&mut Expr)) {
        [&mut self.lower, &mut self.upper, &mut self.initial]
            .into_iter()
            .flatten()
            .for_each(change);
    }
}

impl Command {
    /// The memory that any command takes.
    pub const LEAST_BYTES: usize = size_of::<Command>() + size_of::<Branch>();

    pub fn is_timed(&self) -> bool {
        !matches!(self.weight_kind, WeightKind::Probabilities)
    }

    pub fn for_each_expr(&mut self, change: &mut impl FnMut(&mut Expr)) {
        change(&mut self.guard);
        if let WeightKind::After(rate) = &mut self.weight_kind {
            change(rate);
        }
        for branch in &mut self.branches {
            change(&mut branch.weight);
            branch
                .payments
                .iter_mut()
                .for_each(|payment| change(&mut payment.1));
            for assignment in &mut branch.assignments {
                assignment
                    .condition
                    .iter_mut()
                    .chain([&mut assignment.value])
                    .for_each(&mut *change);
            }
        }
    }

    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        self.branches.iter().flat_map(|branch| &branch.assignments)
    }
}

impl Branch {
    pub fn new(weight: Expr, assignments: Vec<Assignment>) -> Self {
        Self {
            weight,
            assignments,
            payments: Vec::new(),
        }
    }
}

impl Assignment {
    pub fn new(variable: impl Into<String>, value: Expr) -> Self {
        Self {
            variable: variable.into(),
            span: value.span.clone(),
            value,
            condition: None,
            level: 0,
        }
    }
}

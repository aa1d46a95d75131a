//! A specification as written.

use crate::diagnostic::Span;

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A word if it has no arguments; else an operator or a function, applied.
#[derive(Clone)]
pub struct MapaFormula {
    pub head: String,
    pub arguments: Vec<MapaFormula>,
    pub span: Span,
}

pub enum TypeName {
    Named(Name),
    Range(MapaFormula, MapaFormula),
    Listed(Vec<MapaFormula>),
}

pub struct Binder {
    pub name: Name,
    pub ty: TypeName,
}

pub enum Process {
    Choice(Vec<Process>),
    Guard(MapaFormula, Box<Process>),
    Sum(Box<Binder>, Box<Process>),
    Call(Call),
    Delay(MapaFormula, Box<Process>),
    Act(Box<Act>),
}

pub struct Call {
    pub name: Name,
    /// If there are none, the call is by name.
    pub positional: Vec<MapaFormula>,
    pub named: Vec<(Name, MapaFormula)>,
}

pub struct Act {
    pub name: Name,
    pub arguments: Vec<MapaFormula>,
    pub updates: Vec<(MapaFormula, MapaFormula)>,
    pub reward: Option<MapaFormula>,
    pub draws: Vec<Draw>,
}

/// One branch for each value of the binders, with the product of the factors as its probability.
pub struct Draw {
    pub binders: Vec<Binder>,
    pub factors: Vec<MapaFormula>,
    pub updates: Vec<(MapaFormula, MapaFormula)>,
    pub next: Process,
}

/// The arguments of a function, and its value for them.
pub type Entry = (Vec<MapaFormula>, MapaFormula);

pub struct Equation {
    pub parameters: Vec<Binder>,
    pub body: Process,
}

pub enum SystemTerm {
    /// With the constants that hold in this instance only.
    Instance(Call, Vec<(Name, MapaFormula)>),
    Parallel(Vec<SystemTerm>),
    Changed(Change, Box<SystemTerm>),
}

pub enum Change {
    Encapsulate(Vec<Name>),
    Hide(Vec<Name>),
    Rename(Vec<[Name; 2]>),
}

pub enum Goal {
    /// An action, with arguments or for any.
    Action(MapaFormula),
    Rate(MapaFormula),
}

#[derive(Default)]
pub struct MapaFile {
    pub constants: Vec<(Name, MapaFormula)>,
    pub types: Vec<(Name, TypeName)>,
    pub functions: Vec<(Name, Vec<Entry>)>,
    pub equations: Vec<(Name, Equation)>,
    pub globals: Vec<(Binder, MapaFormula)>,
    pub system: Option<SystemTerm>,
    pub communications: Vec<[Name; 3]>,
    pub encapsulated: Vec<Name>,
    pub hidden: Vec<Name>,
    pub renamed: Vec<[Name; 2]>,
    pub goals: Vec<Goal>,
    pub conditions: Vec<MapaFormula>,
    pub state_rewards: Vec<(MapaFormula, MapaFormula)>,
    /// Every action that a process takes, or that `comm` or `rename` makes.
    pub actions: Vec<String>,
    /// Items that mean nothing to the automaton.
    pub unused: Vec<String>,
}

pub fn find<'a, T>(table: &'a [(Name, T)], name: &str) -> Option<&'a T> {
    table
        .iter()
        .find(|entry| entry.0.text == name)
        .map(|entry| &entry.1)
}

impl MapaFormula {
    pub fn mentions(&self, name: &str) -> bool {
        self.head.split(';').any(|word| word == name)
            || self.arguments.iter().any(|part| part.mentions(name))
    }
}

impl Process {
    /// Calls `visit` on this term and all within it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Process)) {
        visit(self);
        match self {
            Process::Choice(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Process::Guard(_, next) | Process::Sum(_, next) | Process::Delay(_, next) => {
                next.walk(visit)
            }
            Process::Act(act) => act.draws.iter().for_each(|draw| draw.next.walk(visit)),
            Process::Call(_) => {}
        }
    }

    /// The variables that this node itself introduces.
    pub fn binders(&self) -> Vec<&Binder> {
        match self {
            Process::Sum(binder, _) => vec![binder],
            Process::Act(act) => act.draws.iter().flat_map(|draw| &draw.binders).collect(),
            _ => Vec::new(),
        }
    }

    /// The formulas in this node itself, but for those in types.
    pub fn formulas(&self) -> Vec<&MapaFormula> {
        match self {
            Process::Choice(_) | Process::Sum(..) => Vec::new(),
            Process::Guard(formula, _) | Process::Delay(formula, _) => vec![formula],
            Process::Call(call) => call
                .positional
                .iter()
                .chain(call.named.iter().map(|own| &own.1))
                .collect(),
            Process::Act(act) => {
                let updates = act
                    .updates
                    .iter()
                    .chain(act.draws.iter().flat_map(|draw| &draw.updates));
                let factors = act.draws.iter().flat_map(|draw| &draw.factors);
                let sides = updates.flat_map(|update| [&update.0, &update.1]);
                act.arguments
                    .iter()
                    .chain(&act.reward)
                    .chain(factors)
                    .chain(sides)
                    .collect()
            }
        }
    }
}

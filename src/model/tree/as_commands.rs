//! A static tree of plain repairable events as commands, with one variable for each event.

use super::{
    Gate, Tree, Wake,
    node::{Event, Kind, is_zero, real},
};
use crate::{
    automaton::{NONE, Time},
    diagnostic::Span,
    explore::{Commanded, SymbolicCommand, System},
    expr::{Op, Scope, Term, Type, Value, Variable},
};

impl Event {
    /// Whether it only fails and is repaired, each at a constant rate.
    fn is_two_state(&self) -> bool {
        self.law.is_none()
            && self.phases == 1
            && self.fallible == real(1)
            && is_zero(&self.restored)
    }
}

fn command(variable: usize, fails: bool, rate: &Value) -> Option<SymbolicCommand> {
    let has_failed = Term::variable(variable, Type::Bool);
    Some(SymbolicCommand {
        guard: if fails {
            Term::derived(Op::Not, [has_failed]).ok()?
        } else {
            has_failed
        },
        weight: Term::constant(rate.clone()),
        span: Span::default(),
        priority: None,
        choice: 0,
        action: NONE,
        updates: vec![(variable, Term::truth(fails), Span::default())],
        payments: Vec::new(),
        mistakes: Vec::new(),
    })
}

impl Tree {
    /// The system, and the condition that the first watched node has failed. `None` for any other tree.
    pub fn as_commands(&self) -> Option<(System, Term)> {
        let mut variables = Vec::new();
        let mut commands = Vec::new();
        let mut failures: Vec<Term> = Vec::new();
        for node in &self.nodes {
            let inputs = node.children.iter().map(|&child| failures[child].clone());
            let failure = match (&node.kind, node.is_or_and()) {
                (Kind::Event(event), _) if event.is_two_state() && node.wake == Wake::Always => {
                    commands.push(command(variables.len(), true, &event.rates[1])?);
                    commands.push(command(variables.len(), false, &event.repair)?);
                    variables.push(Variable {
                        name: node.name.to_string(),
                        ty: Type::Bool,
                        lower: Some(0),
                        upper: Some(1),
                        start: 0,
                    });
                    Ok(Term::variable(variables.len() - 1, Type::Bool))
                }
                (_, [true, _]) => Term::derived(Op::Or, inputs),
                (_, [_, true]) => Term::derived(Op::And, inputs),
                (Kind::Gate(Gate::Vote(needed)), _) => {
                    let count =
                        |input| Term::derived(Op::Ite, [input, Term::int(1), Term::int(0)]).ok();
                    let sum =
                        Term::derived(Op::Add, inputs.map(count).collect::<Option<Vec<_>>>()?)
                            .ok()?;
                    Term::derived(Op::Ge, [sum, Term::int(*needed as i64)])
                }
                _ => return None,
            };
            failures.push(failure.ok()?);
        }

        let system = System {
            time: Time::Continuous,
            dynamics: Box::new(Commanded::new(variables.clone(), commands)),
            variables,
            scope: Scope::default(),
            actions: Vec::new(),
            rewards: Vec::new(),
            clocks: Vec::new(),
        };
        Some((system, failures.swap_remove(self.watched[0])))
    }
}

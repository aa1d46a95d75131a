//! Resolves a program's declarations, once its constants are known.

use super::{
    Kind, Occasion, Program,
    rules::{SynchronisedStep, steps, total},
};
use crate::{
    automaton::Time,
    diagnostic::{Error, Result, Span},
    explore::{RewardStructure, System},
    expr::{Binding, Expr, Namespace, Overrides, Scope, Term, Type, Variable},
};

pub(super) struct ResolvedProgram {
    pub kind: Kind,
    pub variables: Vec<Variable>,
    /// The variables that have no initial value.
    pub free: Vec<usize>,
    pub transient: Vec<usize>,
    pub initial: Term,
    pub initial_span: Span,
    /// The instantaneous steps come first.
    pub steps: Vec<SynchronisedStep>,
}

impl Program {
    pub fn scope(&self, overrides: &Overrides) -> Result<Scope> {
        let mut scope = Scope::default();
        self.declarations.declare(overrides, &mut scope)?;
        for (index, variable) in self.variables.iter().enumerate() {
            scope.declare(
                Namespace::Name,
                &variable.name,
                &variable.span,
                Binding::Term(Term::variable(index, variable.ty)),
            )?;
        }
        Ok(scope)
    }

    pub fn instantiate(&self, overrides: &Overrides) -> Result<System> {
        let scope = self.scope(overrides)?;
        let variables = self
            .variables
            .iter()
            .map(|variable| variable.resolve(&scope))
            .collect::<Result<Vec<_>>>()?;
        let mut rewards = Vec::new();
        let branches = self
            .modules
            .iter()
            .flat_map(|module| &module.commands)
            .flat_map(|command| &command.branches);

        let paid: hashbrown::HashSet<usize> = branches
            .flat_map(|branch| &branch.payments)
            .map(|own| own.0)
            .collect();
        for (index, structure) in self.rewards.iter().enumerate() {
            let mut structure = structure.structure(&scope);
            structure.has_impulses |= paid.contains(&index);
            rewards.push(structure);
        }

        let (steps, actions) = steps(self, &scope, &mut rewards)?;
        let initial = self.initial.clone().unwrap_or(Expr::bool(true));
        let indices = |test: fn(&super::Variable) -> bool| {
            (0..variables.len())
                .filter(|&i| test(&self.variables[i]))
                .collect()
        };
        let dynamics = Box::new(ResolvedProgram {
            kind: self.kind,
            free: indices(|variable| variable.initial.is_none()),
            transient: indices(|variable| variable.is_transient),
            variables: variables.clone(),
            initial: scope.resolve_as(&initial, Type::Bool)?,
            initial_span: initial.span,
            steps,
        });

        let time = if self.kind.is_discrete() {
            Time::Discrete
        } else {
            Time::Continuous
        };
        Ok(System {
            time,
            variables,
            scope,
            actions,
            rewards,
            clocks: Vec::new(),
            dynamics,
        })
    }
}

impl super::Rewards {
    pub fn structure(&self, scope: &Scope) -> RewardStructure {
        let (waiting, stepping): (Vec<_>, Vec<_>) = self
            .items
            .iter()
            .partition(|item| item.occasion == Occasion::Waiting);
        // A constant that only a reward needs may stay unset until that reward is asked for.
        let resolved = total(scope, &stepping).and_then(|_| total(scope, &waiting));
        RewardStructure {
            name: self.name.clone(),
            has_impulses: !stepping.is_empty(),
            refusal: self.refusal.clone().or(resolved.as_ref().err().cloned()),
            per_time: resolved.ok().flatten(),
        }
    }
}

impl super::Variable {
    fn resolve(&self, scope: &Scope) -> Result<Variable> {
        let limit =
            |limit: &Option<Expr>| limit.as_ref().map(|limit| scope.integer(limit)).transpose();
        let (lower, upper) = if self.ty == Type::Bool {
            (Some(0), Some(1))
        } else {
            (limit(&self.lower)?, limit(&self.upper)?)
        };
        let initial = self
            .initial
            .as_ref()
            .map(|initial| scope.value(initial, self.ty))
            .transpose()?;

        let start = initial
            .and_then(|value| value.as_int())
            .or(lower)
            .or(upper)
            .unwrap_or(0);
        let variable = Variable {
            name: self.name.clone(),
            ty: self.ty,
            lower,
            upper,
            start,
        };

        if lower.zip(upper).is_some_and(|(lower, upper)| lower > upper) {
            return Err(Error::at(
                &self.span,
                format!("the range {} of `{}` is empty", range(&variable), self.name),
            ));
        } else if lower.is_some_and(|lower| start < lower)
            || upper.is_some_and(|upper| start > upper)
        {
            let message = format!(
                "the initial value {start} of `{}` is outside its range {}",
                self.name,
                range(&variable)
            );
            return Err(Error::at(
                self.initial
                    .as_ref()
                    .map_or(&self.span, |initial| &initial.span),
                message,
            ));
        }
        Ok(variable)
    }
}

pub(super) fn range(variable: &Variable) -> String {
    let show = |limit: Option<i64>| limit.map(|limit| limit.to_string()).unwrap_or_default();
    format!("[{}..{}]", show(variable.lower), show(variable.upper))
}

//! Transient variables. In states they are formulas and labels; on edges they are rewards, or carry
//! a value from one level of assignments to the next.

use std::collections::{BTreeMap, BTreeSet};

use super::expression::{mentions, substitute};
use crate::{
    diagnostic::{Error, Result},
    expr::{Definition, Expr, Op, Scope, Type},
    model::program::{Assignment, Occasion, Program, RewardItem, Rewards, Variable},
};

/// A module, a command in it and a branch of that.
type BranchPosition = (usize, usize, usize);

pub(super) struct Transients {
    variables: BTreeMap<String, Variable>,
    /// What each branch assigns to them.
    on_edges: BTreeMap<BranchPosition, Vec<Assignment>>,
}

/// When a reward is gathered.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Accumulation {
    pub time: bool,
    pub steps: bool,
    pub exit: bool,
}

impl Transients {
    /// Takes the transient variables out of the program. `in_states` are the values that locations
    /// give them.
    pub fn extract(program: &mut Program, in_states: Vec<Assignment>) -> Result<Self> {
        let taken = program
            .variables
            .extract_if(.., |variable| variable.is_transient);
        let mut this = Self {
            variables: taken
                .map(|variable| (variable.name.clone(), variable))
                .collect(),
            on_edges: BTreeMap::new(),
        };
        let mut cases = BTreeMap::<&str, Vec<&Assignment>>::new();
        for assignment in &in_states {
            if !this.variables.contains_key(&assignment.variable) {
                return Err(Error::at(
                    &assignment.span,
                    "a location can only give a value to a transient variable",
                ));
            }
            cases
                .entry(&assignment.variable)
                .or_default()
                .push(assignment);
        }

        for (name, variable) in &this.variables {
            let value = first_match(
                cases.get(&**name).map_or(&[], Vec::as_slice),
                this.initial(name).unwrap_or(Expr::int(0)),
            );
            let definition = Definition {
                name: name.clone(),
                value,
                span: variable.span.clone(),
            };
            program
                .declarations
                .labels
                .extend((variable.ty == Type::Bool).then(|| Definition {
                    value: Expr::name(name),
                    ..definition.clone()
                }));
            program.declarations.formulas.push(definition);
        }
        this.separate(program)?;
        Ok(this)
    }

    pub fn occur_in(&self, expr: &Expr) -> bool {
        mentions(expr, |name| self.variables.contains_key(name))
    }

    fn initial(&self, name: &str) -> Option<Expr> {
        self.variables.get(name)?.initial.clone()
    }

    /// Moves their assignments out of the branches. One that another assignment reads stays behind,
    /// under a name of its own, as a variable that is reset after each step.
    fn separate(&mut self, program: &mut Program) -> Result<()> {
        let all = || {
            program
                .modules
                .iter()
                .flat_map(|module| &module.commands)
                .flat_map(|command| command.assignments())
        };
        let assigned: BTreeSet<&str> = all()
            .map(|assignment| &*assignment.variable)
            .filter(|name| self.variables.contains_key(*name))
            .collect();
        let reads = |name: &str, assignment: &Assignment| {
            assignment
                .condition
                .iter()
                .chain([&assignment.value])
                .any(|expr| mentions(expr, |other| other == name))
        };

        let passed: BTreeSet<String> = assigned
            .into_iter()
            .filter(|name| all().any(|a| reads(name, a)))
            .map(str::to_owned)
            .collect();
        let carrier = |name: &str| format!("{name}.@passed");
        for variable in passed.iter().map(|name| &self.variables[name]) {
            if variable.ty == Type::Real {
                return Err(Error::at(
                    &variable.span,
                    "passing a real value through a transient variable is not supported",
                ));
            }
            program.variables.push(Variable {
                name: carrier(&variable.name),
                ..variable.clone()
            });
        }

        for (module, commands) in program
            .modules
            .iter_mut()
            .map(|module| &mut module.commands)
            .enumerate()
        {
            for (command, branches) in commands
                .iter_mut()
                .map(|command| &mut command.branches)
                .enumerate()
            {
                for (branch, assignments) in branches
                    .iter_mut()
                    .map(|branch| &mut branch.assignments)
                    .enumerate()
                {
                    let own: Vec<_> = assignments
                        .iter()
                        .filter(|a| self.variables.contains_key(&a.variable))
                        .cloned()
                        .collect();
                    self.on_edges
                        .extend((!own.is_empty()).then_some(((module, command, branch), own)));
                    assignments.retain(|a| {
                        passed.contains(&a.variable) || !self.variables.contains_key(&a.variable)
                    });
                    for assignment in assignments {
                        if passed.contains(&assignment.variable) {
                            assignment.variable = carrier(&assignment.variable);
                        }
                        for expr in assignment
                            .condition
                            .iter_mut()
                            .chain([&mut assignment.value])
                        {
                            substitute(expr, &|name| {
                                passed.contains(name).then(|| Expr::name(carrier(name)))
                            });
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes a reward structure of each numeric one, gathered in states and on steps.
    pub fn add_named_rewards(&self, program: &mut Program, constants: &Scope) {
        let usual = Accumulation {
            time: !program.kind.is_discrete(),
            steps: true,
            exit: program.kind.is_discrete(),
        };
        for name in self
            .variables
            .values()
            .filter(|variable| variable.ty != Type::Bool)
            .map(|variable| &variable.name)
        {
            self.add_reward(program, constants, name, &Expr::name(name), usual);
        }
    }

    pub fn add_reward(
        &self,
        program: &mut Program,
        constants: &Scope,
        name: &str,
        amount: &Expr,
        when: Accumulation,
    ) {
        let item = |occasion, value: &Expr| RewardItem {
            occasion,
            guard: Expr::bool(true),
            value: value.clone(),
        };
        let mut rewards = Rewards {
            name: name.to_owned(),
            ..Rewards::default()
        };
        let is_discrete = program.kind.is_discrete();
        rewards.items.extend(
            (when.time || when.exit && is_discrete).then(|| item(Occasion::Waiting, amount)),
        );
        rewards
            .items
            .extend((when.exit && !is_discrete).then(|| item(Occasion::AnyStep, amount)));
        if when.steps {
            let mut idle = amount.clone();
            substitute(&mut idle, &|name| self.initial(name));
            let is_idle_free = constants
                .value(&idle, Type::Real)
                .is_ok_and(|value| value.as_int() == Some(0));
            let is_constant = constants.value(&idle, Type::Real).is_ok();
            let occasion = if is_constant {
                Occasion::AnyStep
            } else {
                Occasion::Arrival
            };
            rewards
                .items
                .extend((!is_idle_free).then(|| item(occasion, &idle)));
            rewards.refusal = self.add_payments(program, amount, is_idle_free).err();
        }
        program.rewards.push(rewards);
    }

    /// Has each branch that assigns to a variable of `amount` pay it, for the next reward
    /// structure.
    fn add_payments(&self, program: &mut Program, amount: &Expr, is_idle_free: bool) -> Result<()> {
        let mut modules = BTreeSet::new();
        for (&(module, command, branch), assignments) in &self.on_edges {
            let relevant: Vec<&Assignment> = assignments
                .iter()
                .filter(|a| mentions(amount, |name| name == a.variable))
                .collect();
            let Some(first) = relevant.first() else {
                continue;
            };
            modules.insert(module);

            let target = &mut program.modules[module].commands[command].branches[branch];
            // Payments are evaluated in the state before the step.
            let reads_later_state = |a: &&Assignment| {
                let is_changed = |name: &str| {
                    self.variables.contains_key(name)
                        || target
                            .assignments
                            .iter()
                            .any(|b| b.variable == name && b.level < a.level)
                };
                mentions(&a.value, is_changed)
                    || a.level > 0
                        && mentions(&a.value, |name| {
                            program.variables.iter().any(|v| v.name == name)
                        })
            };

            let is_one_variable = matches!(amount.form, crate::expr::Form::Name(..));
            if !is_idle_free
                || modules.len() > 1 && !is_one_variable
                || relevant.iter().any(reads_later_state)
            {
                let error = Error::at(&first.span, "this step reward is not supported");
                return Err(error.hint(
                    "it must be 0 on steps that assign nothing, and depend only on the state before the step",
                ));
            }

            let mut paid = amount.clone();
            let value = |name: &str| {
                let mut own: Vec<&Assignment> = relevant
                    .iter()
                    .copied()
                    .filter(|a| a.variable == name)
                    .collect();
                own.sort_by_key(|assignment| std::cmp::Reverse(assignment.level));
                Some(first_match(&own, self.initial(name)?))
            };
            substitute(&mut paid, &value);
            target.payments.push((program.rewards.len(), paid));
        }
        Ok(())
    }
}

/// The value of the first assignment whose condition holds. The cases are halved, to stay shallow.
fn first_match(cases: &[&Assignment], otherwise: Expr) -> Expr {
    let condition = |case: &&Assignment| case.condition.clone().unwrap_or(Expr::bool(true));
    match cases {
        [] => otherwise,
        [only] if only.condition.is_none() => only.value.clone(),
        [only] => Expr::apply(
            Op::Ite,
            vec![condition(only), only.value.clone(), otherwise],
        ),
        _ => {
            let (first, second) = cases.split_at(cases.len() / 2);
            let is_in_first = Expr::apply(Op::Or, first.iter().map(condition).collect());
            Expr::apply(
                Op::Ite,
                vec![
                    is_in_first,
                    first_match(first, otherwise.clone()),
                    first_match(second, otherwise),
                ],
            )
        }
    }
}

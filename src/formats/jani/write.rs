//! Writes JANI: an automaton with one location for each module, and a function for each formula.

use hashbrown::HashSet;
use serde_json::{Value as Json, json};

use super::expression::OPERATORS;
use crate::{
    diagnostic::{Error, Result},
    expr::{Expr, Form, Identifiers, Op, Overrides, Scope, Type, Value},
    formats::{Export, Subject, prism, structure},
    model::program::{Branch, Command, Occasion, Program, RewardItem, Variable, WeightKind},
};

pub(in crate::formats) fn write(subject: &Subject<'_>) -> Result<Export> {
    let (mut program, mut notes) = match structure::program(subject)? {
        Ok(program) => (program, Vec::new()),
        Err(reason) => (
            prism::listed(&(subject.explore)()?)?,
            vec![format!("wrote a list of the states, because {reason}")],
        ),
    };
    notes.extend(structure::notes(subject, &program.use_identifiers("")));
    program.for_each_expr(&mut |expr| {
        expr.rewrite(&mut |part| part.expand_derived(&[Op::Select, Op::Sqrt, Op::Round]))
    });

    let scope = program.scope(&Overrides::default())?;
    let formulas = program
        .declarations
        .formulas
        .iter()
        .map(|formula| &*formula.name)
        .collect();
    let leaders = program
        .syncs
        .iter()
        .map(|sync| (sync.parts[0].0, sync.action.as_deref()))
        .collect();

    let mut writer = Writer {
        program: &program,
        scope,
        formulas,
        leaders,
        rewards: Vec::new(),
    };
    let model = writer.model(&mut notes)?;
    Ok(Export::new(
        serde_json::to_string_pretty(&model).unwrap_or_default() + "\n",
        notes,
    ))
}

struct Writer<'a> {
    program: &'a Program,
    scope: Scope,
    formulas: HashSet<&'a str>,
    /// The first module of each synchronisation, and its action.
    leaders: HashSet<(usize, Option<&'a str>)>,
    /// The transient variable of each reward structure.
    rewards: Vec<String>,
}

fn type_name(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "bool",
        Type::Int => "int",
        Type::Real => "real",
    }
}

/// Functions get names of their own, so that a label or a reward may have a formula's name.
fn function_name(formula: &str) -> String {
    format!("formula__{formula}")
}

fn total<'i>(items: impl Iterator<Item = &'i RewardItem>) -> Vec<Expr> {
    let guarded = |item: &RewardItem| match Expr::all([item.guard.clone()]) {
        Some(guard) => Expr::apply(Op::Ite, vec![guard, item.value.clone(), Expr::int(0)]),
        None => item.value.clone(),
    };
    items.map(guarded).collect()
}

impl Writer<'_> {
    fn model(&mut self, notes: &mut Vec<String>) -> Result<Json> {
        let program = self.program;
        let declarations = &self.program.declarations;
        let taken = declarations
            .constants
            .iter()
            .map(|constant| &*constant.name)
            .chain(program.variables.iter().map(|v| &*v.name));
        let mut identifiers = Identifiers::avoiding(taken);
        let mut fresh = |name: &str| {
            let new = identifiers.fresh(if name.is_empty() { "reward" } else { name });
            notes.extend(
                (new != name && !name.is_empty())
                    .then(|| format!("\"{name}\" is now \"{new}\", as its name is taken")),
            );
            new
        };

        let mut variables = program
            .variables
            .iter()
            .map(|variable| self.variable(variable))
            .collect::<Result<Vec<_>>>()?;
        let mut in_states = Vec::new();
        for label in &declarations.labels {
            let name = fresh(&label.name);
            in_states.push(json!({"ref": name, "value": self.expr(&label.value)?}));
            variables.push(
                json!({"name": name, "type": "bool", "transient": true, "initial-value": false}),
            );
        }

        for rewards in &program.rewards {
            let name = fresh(&rewards.name);
            let parts = total(
                rewards
                    .items
                    .iter()
                    .filter(|item| item.occasion == Occasion::Waiting),
            );
            if !parts.is_empty() {
                in_states.push(json!({"ref": name, "value": self.chain("+", &parts)?}));
            }
            variables
                .push(json!({"name": name, "type": "real", "transient": true, "initial-value": 0}));
            self.rewards.push(name);
        }

        let mut constants = Vec::new();
        let mut functions = Vec::new();
        let mut automata = Vec::new();
        for constant in &declarations.constants {
            let mut json = json!({"name": constant.name, "type": type_name(constant.ty.unwrap_or(Type::Real))});
            self.put(&mut json, "value", constant.value.as_ref())?;
            constants.push(json);
        }
        for formula in &declarations.formulas {
            let ty = type_name(self.scope.resolve(&formula.value)?.ty());
            functions.push(json!({"name": function_name(&formula.name), "type": ty, "parameters": [], "body": self.expr(&formula.value)?}));
        }
        for (index, module) in program.modules.iter().enumerate() {
            let edges = module
                .commands
                .iter()
                .map(|command| self.edges(index, command))
                .collect::<Result<Vec<_>>>()?
                .concat();
            let location = json!({"name": "l", "transient-values": std::mem::take(&mut in_states)});
            automata.push(json!({"name": module.name, "locations": [location], "initial-locations": ["l"], "edges": edges}));
        }

        let vector = |sync: &crate::model::program::Sync| {
            let mut entries = vec![None; program.modules.len()];
            sync.parts
                .iter()
                .for_each(|(module, action)| entries[*module] = Some(action));
            json!({"synchronise": entries, "result": sync.action})
        };
        Ok(json!({
            "jani-version": 1, "name": "model", "type": program.kind.keyword(),
            "features": ["derived-operators", "functions", "state-exit-rewards"],
            "actions": program.syncs.iter().map(|sync| json!({"name": sync.action})).collect::<Json>(),
            "constants": constants, "variables": variables, "functions": functions,
            "restrict-initial": {"exp": self.expr(program.initial.as_ref().unwrap_or(&Expr::bool(true)))?},
            "properties": [], "automata": automata,
            "system": {
                "elements": program.modules.iter().map(|module| json!({"automaton": module.name})).collect::<Json>(),
                "syncs": program.syncs.iter().map(vector).collect::<Json>(),
            },
        }))
    }

    fn put(&self, object: &mut Json, key: &str, expr: Option<&Expr>) -> Result<()> {
        expr.map_or(Ok(()), |expr| {
            self.expr(expr).map(|json| object[key] = json)
        })
    }

    fn variable(&self, variable: &Variable) -> Result<Json> {
        let mut json = json!({"name": variable.name, "type": type_name(variable.ty), "transient": variable.is_transient});
        if variable.lower.is_some() && variable.upper.is_some() {
            json["type"] = json!({"kind": "bounded", "base": "int"});
            self.put(&mut json["type"], "lower-bound", variable.lower.as_ref())?;
            self.put(&mut json["type"], "upper-bound", variable.upper.as_ref())?;
        }
        self.put(&mut json, "initial-value", variable.initial.as_ref())
            .and(Ok(json))
    }

    /// An edge has one rate, so a command with several becomes several edges.
    fn edges(&self, module: usize, command: &Command) -> Result<Vec<Json>> {
        let edge = |rate: Option<&Expr>, branches: &[Branch]| {
            let destinations = branches
                .iter()
                .map(|branch| self.destination(module, command, branch))
                .collect::<Result<Json>>()?;
            let mut json = json!({"location": "l", "guard": {"exp": self.expr(&command.guard)?}, "destinations": destinations});
            command
                .action
                .iter()
                .for_each(|action| json["action"] = json!(action));
            rate.map_or(Ok(()), |rate| {
                self.put(&mut json["rate"], "exp", Some(rate))
            })
            .and(Ok(json))
        };

        match &command.weight_kind {
            WeightKind::Rates => command
                .branches
                .chunks(1)
                .map(|branch| edge(Some(&branch[0].weight), branch))
                .collect(),
            WeightKind::After(rate) => Ok(vec![edge(Some(rate), &command.branches)?]),
            WeightKind::Probabilities => Ok(vec![edge(None, &command.branches)?]),
        }
    }

    fn destination(&self, module: usize, command: &Command, branch: &Branch) -> Result<Json> {
        let mut assignments = Vec::<(&str, i64, Expr)>::new();
        for assignment in &branch.assignments {
            let name = &*assignment.variable;
            let level = assignment.level;
            let earlier = assignments
                .iter()
                .position(|entry| (entry.0, entry.1) == (name, level))
                .map(|at| assignments.remove(at).2);
            let guarded = |condition| {
                Expr::apply(
                    Op::Ite,
                    vec![
                        condition,
                        assignment.value.clone(),
                        earlier.unwrap_or(Expr::name(name)),
                    ],
                )
            };

            assignments.push((
                name,
                level,
                assignment
                    .condition
                    .clone()
                    .map_or(assignment.value.clone(), guarded),
            ));
        }

        // The first part of a synchronisation pays its rewards. They see the state before the step.
        let is_first =
            command.action.is_none() || self.leaders.contains(&(module, command.action.as_deref()));
        let lowest = assignments.iter().map(|entry| entry.1).fold(0, i64::min);
        for (index, rewards) in self.program.rewards.iter().enumerate() {
            let mut parts = total(
                rewards
                    .items
                    .iter()
                    .filter(|item| is_first && item.occasion.includes(command.action.as_deref())),
            );
            parts.extend(
                branch
                    .payments
                    .iter()
                    .filter(|payment| payment.0 == index)
                    .map(|payment| payment.1.clone()),
            );
            assignments.extend(
                (!parts.is_empty())
                    .then(|| (&*self.rewards[index], lowest, Expr::apply(Op::Add, parts))),
            );
        }

        let write = |(name, level, value): &(&str, i64, Expr)| {
            Ok(json!({"ref": name, "value": self.expr(value)?, "index": level}))
        };
        let mut json = json!({"location": "l", "assignments": assignments.iter().map(write).collect::<Result<Json>>()?});
        if !matches!(command.weight_kind, WeightKind::Rates) {
            json["probability"] = json!({"exp": self.expr(&branch.weight)?});
        }
        Ok(json)
    }

    /// A balanced tree, so that a long list stays shallow.
    fn chain(&self, sign: &str, operands: &[Expr]) -> Result<Json> {
        match operands.split_at(operands.len() / 2) {
            ([], [only]) => self.expr(only),
            (left, right) => Ok(
                json!({"op": sign, "left": self.chain(sign, left)?, "right": self.chain(sign, right)?}),
            ),
        }
    }

    fn expr(&self, expr: &Expr) -> Result<Json> {
        let lacking = |what: &str| {
            Error::at(&expr.span, format!("JANI cannot express {what}"))
                .hint("convert to DRN, which lists the states")
        };
        let (op, operands) = match &expr.form {
            Form::Literal(value) => {
                return literal(value).ok_or_else(|| lacking("a number with so many digits"));
            }
            Form::Name(_, name) if self.formulas.contains(&**name) => {
                return Ok(json!({"op": "call", "function": function_name(name), "args": []}));
            }
            Form::Name(_, name) => return Ok(json!(name)),
            Form::Foreign(_) => return Err(lacking("a query within a model")),
            Form::Apply(Op::Neg, operands) => {
                return Ok(json!({"op": "-", "left": 0, "right": self.expr(&operands[0])?}));
            }
            Form::Apply(Op::Ln, operands) => {
                return Ok(
                    json!({"op": "log", "left": self.expr(&operands[0])?, "right": {"constant": "e"}}),
                );
            }
            Form::Apply(op, operands) => (*op, operands),
        };

        let &(sign, _, keys) = OPERATORS
            .iter()
            .find(|entry| entry.1 == op)
            .ok_or_else(|| lacking(&format!("`{}`", op.symbol())))?;
        if op.is_associative() {
            return self.chain(sign, operands);
        }

        let mut json = json!({"op": sign});
        keys.iter()
            .zip(operands)
            .try_for_each(|(key, operand)| self.put(&mut json, key, Some(operand)))
            .and(Ok(json))
    }
}

/// A numeral if one is exact, else a quotient of integers.
fn literal(value: &Value) -> Option<Json> {
    match value {
        Value::Ratio(ratio) if value.to_string().starts_with('(') => Some(
            json!({"op": "/", "left": i64::try_from(ratio.numerator()).ok()?, "right": i64::try_from(ratio.denominator()).ok()?}),
        ),
        _ => serde_json::from_str(&value.to_string()).ok(),
    }
}

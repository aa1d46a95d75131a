//! Turns the linear form into a program.

use std::collections::{BTreeSet, HashSet};

use super::{
    compose::SILENT,
    data::{Data, Sort},
    evaluate::{DataEvaluator, Frame, LEAST_QUEUE_LIMIT, look_up},
    linear::{Label, Lineariser, Summand},
    store::Domain,
    syntax::{Binder, Goal, MapaFile, Name, SystemTerm, TypeName},
};
use crate::{
    diagnostic::{Error, Result, Span, setting::CONSTANTS},
    expr::{Constant, Definition, Expr, Form, Node, Op, Overrides, Term, Type, Value},
    model::program::{
        Assignment, Branch, Command, Kind, Module, Occasion, Program, RewardItem, Rewards, Sync,
        WeightKind,
    },
};

/// The constant that sets how many items a queue can hold.
const QUEUE_LIMIT: &str = "QUEUE_LIMIT";

pub fn lower(
    all: &MapaFile,
    system: &SystemTerm,
    overrides: &Overrides,
) -> Result<(Program, Vec<String>)> {
    let mut evaluator = DataEvaluator::new(all, overrides)?;
    let none = Frame::new();
    let mut notes = Vec::from_iter(
        all.unused
            .iter()
            .map(|item| format!("`{item}` has no effect on the automaton")),
    );
    let parameters = all
        .equations
        .iter()
        .flat_map(|equation| &equation.1.parameters);
    let binders: Vec<&Binder> = parameters
        .chain(all.globals.iter().map(|global| &global.0))
        .collect();
    evaluator.queue_limit = queue_limit(&evaluator, &binders, overrides)?;
    if binders
        .iter()
        .any(|binder| matches!(&binder.ty, TypeName::Named(name) if name.text == "Queue"))
    {
        notes.push(format!(
            "a queue of more than {} items is an error; {CONSTANTS} {QUEUE_LIMIT}=... makes room for more",
            evaluator.queue_limit
        ));
    }

    let mut variables = Vec::new();
    let mut globals = Vec::new();
    for (binder, start) in &all.globals {
        let domain = evaluator.domain(&binder.ty, &none, &none)?;
        let value = evaluator.data(start, &none)?;
        let slot = evaluator.allot((binder, ""), domain, (&value, &start.span), &mut variables)?;
        evaluator
            .globals
            .push((binder.name.text.clone(), slot.current.clone()));
        globals.push((&*binder.name.text, slot));
    }

    let mut shop = Lineariser {
        evaluator: &evaluator,
        variables,
        globals,
        visible: none,
        partial: vec![],
        work: 0,
    };
    let summands = shop.whole(system)?;

    let mut program = Program::new(Kind::Ma);
    if let Some(goal) = shop.goal(&summands, &mut notes)? {
        let value = shop.expr(&goal, &Span::default())?;
        program.declarations.labels.push(Definition {
            name: "goal".to_owned(),
            value,
            span: Span::default(),
        });
    }

    let mut items = Vec::new();
    for (condition, amount) in &all.state_rewards {
        let guard = shop.expr(
            &evaluator.single(condition, Sort::Truth, &shop.visible)?,
            &condition.span,
        )?;
        let value = shop.expr(
            &evaluator.single(amount, Sort::Number, &shop.visible)?,
            &amount.span,
        )?;
        items.push(RewardItem {
            occasion: Occasion::Waiting,
            guard,
            value,
        });
    }

    if !items.is_empty() || summands.iter().any(|summand| !summand.rewards.is_empty()) {
        program.rewards.push(Rewards {
            name: "reward".to_owned(),
            items,
            refusal: None,
        });
    }

    let watching = || {
        all.conditions
            .iter()
            .chain(all.state_rewards.iter().flat_map(|item| [&item.0, &item.1]))
    };
    for name in shop
        .partial
        .iter()
        .filter(|name| watching().any(|formula| formula.mentions(name)))
    {
        notes.push(format!(
            "`{name}` keeps its last value while its component is in a process without it"
        ));
    }

    let mut commands = Vec::new();
    let mut seen = HashSet::new();
    for summand in &summands {
        let command = shop.command(summand)?;
        // Rates add up, but equal actions are one choice.
        if command.is_timed() || seen.insert(fingerprint(&command)) {
            commands.push(command);
        }
    }

    let actions: BTreeSet<String> = commands
        .iter()
        .filter_map(|command| command.action.clone())
        .collect();
    program.syncs = actions
        .into_iter()
        .map(|action| Sync {
            parts: vec![(0, action.clone())],
            action: Some(action),
        })
        .collect();
    program.modules.push(Module {
        name: "system".to_owned(),
        commands,
    });
    program.variables = shop.variables;
    declare_names(&evaluator, &mut program)?;
    Ok((program, notes))
}

/// Unless the user sets it, the limit exceeds the small constants and ranges, one of which is as a
/// rule the capacity that the guards enforce.
fn queue_limit(
    evaluator: &DataEvaluator<'_>,
    binders: &[&Binder],
    overrides: &Overrides,
) -> Result<usize> {
    const SMALL: i64 = 64;
    const MOST: i64 = 1_000;
    let number = |data: &Data| {
        if let Data::One(term, _) = data {
            term.value()?.as_int()
        } else {
            None
        }
    };
    let own = look_up(&evaluator.constants, QUEUE_LIMIT).cloned();
    if let Some(stated) = evaluator.supplied(QUEUE_LIMIT).transpose()?.or(own) {
        let limit = number(&stated)
            .filter(|limit| (1..=MOST).contains(limit))
            .map(|limit| limit as usize);
        return limit.ok_or_else(|| {
            Error::input(format!("{QUEUE_LIMIT} must be an integer from 1 to {MOST}"))
        });
    }

    let none = Frame::new();
    let ranges =
        binders
            .iter()
            .filter_map(|binder| match evaluator.domain(&binder.ty, &none, &none) {
                Ok(Domain::Range(Sort::Number, _, upper)) => Some(upper),
                _ => None,
            });
    let supplied = overrides.iter().filter_map(|(_, value)| match value.form {
        Form::Literal(Value::Int(value)) => Some(value),
        _ => None,
    });

    let sizes = evaluator
        .constants
        .iter()
        .filter_map(|own| number(&own.1))
        .chain(ranges)
        .chain(supplied);
    Ok(sizes
        .filter(|&size| size <= SMALL)
        .fold(LEAST_QUEUE_LIMIT, |limit, size| limit.max(size + 1)) as usize)
}

/// Lets properties use the constants and the members of enumerations.
fn declare_names(evaluator: &DataEvaluator<'_>, program: &mut Program) -> Result<()> {
    let mut constants = evaluator.constants.clone();
    let supplied = evaluator.supplied.borrow().clone();
    for name in supplied
        .into_iter()
        .filter(|name| look_up(&evaluator.constants, name).is_none())
    {
        constants.extend(
            evaluator
                .supplied(&name)
                .transpose()?
                .map(|value| (name, value)),
        );
    }

    let span = Span::default();
    let variables = &program.variables;
    let is_free = |name: &str| variables.iter().all(|variable| variable.name != name);
    for (name, data) in constants
        .into_iter()
        .filter(|constant| is_free(&constant.0))
    {
        if let Data::One(term, _) = data {
            let value = term
                .value()
                .map(|value| Expr::new(Form::Literal(value.clone()), &span));
            program.declarations.constants.push(Constant {
                name,
                ty: None,
                value,
                span: span.clone(),
            });
        }
    }

    for (code, name) in (0..)
        .zip(&evaluator.symbols)
        .filter(|symbol| is_free(symbol.1))
    {
        let name = (*name).to_owned();
        let value = Expr::int(code);
        let span = span.clone();
        program
            .declarations
            .formulas
            .push(Definition { name, value, span });
    }
    Ok(())
}

fn fingerprint(command: &Command) -> String {
    let mut text = format!("{:?} {:?}", command.action, shape(&command.guard));
    for branch in &command.branches {
        let writes = branch
            .assignments
            .iter()
            .map(|own| (&own.variable, shape(&own.value)));
        let payments = branch.payments.iter().map(|payment| shape(&payment.1));
        text += &format!(
            "{:?}",
            (
                shape(&branch.weight),
                Vec::from_iter(writes),
                Vec::from_iter(payments)
            )
        );
    }
    text
}

/// An expression in prefix form, without its spans.
fn shape(expr: &Expr) -> String {
    match &expr.form {
        Form::Apply(op, operands) => {
            format!(
                "{op:?}({})",
                Vec::from_iter(operands.iter().map(shape)).join(",")
            )
        }
        leaf => format!("{leaf:?}"),
    }
}

impl Lineariser<'_> {
    /// `span` serves the parts that have none.
    fn expr(&mut self, term: &Term, span: &Span) -> Result<Expr> {
        self.spend(4, span)?;
        let (op, operands, span) = match term.node() {
            Node::Constant(value) => return Ok(Expr::new(Form::Literal(value.clone()), span)),
            Node::Variable(index) | Node::Lookup(_, index) => {
                return Ok(Expr {
                    span: span.clone(),
                    ..Expr::name(&self.variables[*index].name)
                });
            }
            Node::Apply(op, operands, own) => {
                (*op, operands, if own.is_known() { own } else { span })
            }
        };

        let mut operands = operands
            .iter()
            .map(|operand| self.expr(operand, span))
            .collect::<Result<Vec<_>>>()?;
        if op == Op::Mul && operands.len() == 1 {
            // A conversion to a real.
            operands.push(Expr::new(
                Form::Literal(Value::Int(1).cast(Type::Real)),
                span,
            ));
        }
        Ok(Expr::new(Form::Apply(op, operands), span))
    }

    fn command(&mut self, summand: &Summand) -> Result<Command> {
        let span = &summand.span;
        let mut branches = Vec::new();
        for (weight, writes) in &summand.branches {
            let mut branch = Branch::new(self.expr(weight, span)?, Vec::new());
            for write in writes {
                let value = self.expr(&write.value, &write.span)?;
                branch
                    .assignments
                    .push(Assignment::new(&self.variables[write.variable].name, value));
            }
            for reward in &summand.rewards {
                branch.payments.push((0, self.expr(reward, span)?));
            }
            branches.push(branch);
        }

        Ok(Command {
            action: summand
                .action()
                .filter(|&name| name != SILENT)
                .map(str::to_owned),
            guard: self.expr(&summand.guard, span)?,
            weight_kind: if summand.action().is_some() {
                WeightKind::Probabilities
            } else {
                WeightKind::Rates
            },
            branches,
            span: span.clone(),
        })
    }

    /// The states that enable a `reach` step, and those that satisfy every `reachCondition`.
    fn goal(&self, summands: &[Summand], notes: &mut Vec<String>) -> Result<Option<Term>> {
        let evaluator = self.evaluator;
        let all = self.evaluator.specification;
        let nowhere = Span::default();
        let at = evaluator.at(&nowhere);
        let mut cases = Vec::new();
        for goal in &all.goals {
            let before = cases.len();
            let (Goal::Action(formula) | Goal::Rate(formula)) = goal;
            let at = evaluator.at(&formula.span);
            if let Goal::Rate(rate) = goal {
                let rate = evaluator.single(rate, Sort::Number, &Frame::new())?;
                let urgent = summands
                    .iter()
                    .filter(|own| own.action().is_some())
                    .map(|own| own.guard.clone());
                let waits = at.apply(Op::Not, &[&at.join(Op::Or, urgent.collect())?])?;
                for own in summands.iter().filter(|own| own.action().is_none()) {
                    let is_match = at.apply(Op::Eq, &[&own.branches[0].0, &rate])?;
                    cases.push(at.apply(Op::And, &[&own.guard, &waits, &is_match])?);
                }
            } else {
                all.require_action(&Name {
                    text: formula.head.clone(),
                    span: formula.span.clone(),
                })?;
                let wanted = evaluator.all(&formula.arguments, &Frame::new())?;
                for own in summands
                    .iter()
                    .filter(|own| own.action() == Some(&formula.head))
                {
                    let Label::Action(_, arguments) = &own.label else {
                        continue;
                    };
                    let is_match =
                        at.all_equal(if wanted.is_empty() { &[] } else { arguments }, &wanted)?;
                    cases.push(at.apply(Op::And, &[&own.guard, &is_match])?);
                }
            }

            if cases.len() == before {
                let step = formula.span.text();
                notes.push(format!(
                    "`reach {step}` marks no state, as the finished system has no such step"
                ));
            }
        }

        if !all.conditions.is_empty() {
            let conditions = all
                .conditions
                .iter()
                .map(|own| evaluator.single(own, Sort::Truth, &self.visible));
            cases.push(at.join(Op::And, conditions.collect::<Result<_>>()?)?);
        }
        (all.goals.len() + all.conditions.len() > 0)
            .then(|| at.join(Op::Or, cases))
            .transpose()
    }
}

//! Resolves commands, and multiplies out the synchronisations that stay small.

use std::collections::{BTreeMap, BTreeSet};

use super::{Assignment, Branch, Command, Kind, Occasion, Program, RewardItem, WeightKind};
use crate::{
    automaton::NONE,
    diagnostic::{Error, Result, Span},
    explore::{RewardStructure, check_distribution},
    expr::{Expr, Form, Namespace, Node, Op, Scope, Term, Type, Value},
};

/// Two groups are joined in advance if that makes no more outcomes than this.
const MOST_JOINED: usize = 64;

/// No more parts are joined in one group, as each joining copies all before it.
const MOST_PARTS: usize = 256;

/// One enabled rule from each group, taken together.
pub(super) struct SynchronisedStep {
    pub action: u32,
    pub is_timed: bool,
    pub groups: Vec<Vec<ResolvedCommand>>,
    /// Whether assignments have several levels, or could write one variable twice.
    pub needs_care: bool,
}

/// A command, or several that run together.
#[derive(Clone)]
pub(super) struct ResolvedCommand {
    pub guard: Term,
    pub outcomes: Vec<ResolvedBranch>,
    /// Sums of probabilities that are not known in advance to be 1.
    pub sums: Vec<(Term, Span)>,
}

#[derive(Clone)]
pub(super) struct ResolvedBranch {
    /// Their product is the weight.
    pub factors: Vec<Factor>,
    pub updates: Vec<Update>,
    pub payments: Vec<(usize, Term, Span)>,
}

#[derive(Clone)]
pub(super) struct Factor {
    pub value: Term,
    pub what: &'static str,
    pub span: Span,
}

#[derive(Clone)]
pub(super) struct Update {
    pub variable: usize,
    pub value: Term,
    pub condition: Option<Term>,
    pub level: i64,
    pub span: Span,
}

/// The program's steps, instantaneous ones first, and the names of their actions. A reward
/// structure that cannot be paid gets its refusal.
pub(super) fn steps(
    program: &Program,
    scope: &Scope,
    structures: &mut [RewardStructure],
) -> Result<(Vec<SynchronisedStep>, Vec<String>)> {
    // Rules by module and action, then by whether they are timed.
    let mut ports = BTreeMap::<(usize, Option<&str>), [Vec<ResolvedCommand>; 2]>::new();
    for (index, module) in program.modules.iter().enumerate() {
        for command in &module.commands {
            let rule = rule(scope, program.kind, command)?;
            let port = ports.entry((index, command.action.as_deref())).or_default();
            port[usize::from(command.is_timed())].extend(rule);
        }
    }

    let alone = (0..program.modules.len()).map(|module| (vec![(module, None)], None));
    let together = program.syncs.iter().map(|sync| {
        (
            sync.parts
                .iter()
                .map(|(module, action)| (*module, Some(action.as_str())))
                .collect(),
            sync.action.as_deref(),
        )
    });

    let mut steps = Vec::new();
    let mut actions = Vec::new();
    let mut numbers = BTreeMap::new();
    for (parts, name) in alone.chain(together) {
        let action = name.map_or(NONE, |name| {
            *numbers.entry(name).or_insert_with(|| {
                actions.push(name.to_owned());
                actions.len() as u32 - 1
            })
        });
        let kinds = |timed: usize| {
            parts
                .iter()
                .map(|part| ports.get(part).map_or(&[][..], |port| &port[timed]))
                .collect::<Vec<_>>()
        };

        let by_kind = [kinds(0), kinds(1)];
        if parts.len() > 1
            && by_kind
                .iter()
                .all(|groups| groups.iter().any(|group| !group.is_empty()))
        {
            let message = format!(
                "the action `{}` synchronises a rate with an instantaneous step",
                name.or(parts[0].1).unwrap_or_default()
            );
            return Err(Error::input(message).hint("put the delay on a step of its own"));
        }

        for (timed, groups) in by_kind
            .into_iter()
            .enumerate()
            .filter(|(_, groups)| groups.iter().all(|group| !group.is_empty()))
        {
            let mut step = SynchronisedStep::new(action, timed == 1, &groups)?;
            for (index, rewards) in program.rewards.iter().enumerate() {
                let items: Vec<_> = rewards
                    .items
                    .iter()
                    .filter(|item| item.occasion.includes(name))
                    .collect();

                // A structure that cannot be resolved is refused when it is asked for.
                if let Ok(Some(amount)) = total(scope, &items) {
                    let outcomes = step.groups[0]
                        .iter_mut()
                        .flat_map(|rule| &mut rule.outcomes);
                    outcomes.for_each(|outcome| {
                        outcome
                            .payments
                            .push((index, amount.clone(), items[0].value.span.clone()))
                    });
                }

                let on_arrival: Vec<_> = rewards
                    .items
                    .iter()
                    .filter(|item| item.occasion == Occasion::Arrival)
                    .collect();
                if let Ok(Some(amount)) = total(scope, &on_arrival)
                    && let Err(refusal) =
                        step.pay_on_arrival(index, &amount, &on_arrival[0].value.span)
                {
                    structures[index].refusal.get_or_insert(refusal);
                }
            }
            steps.push(step);
        }
    }
    steps.sort_by_key(|step| step.is_timed);
    Ok((steps, actions))
}

impl SynchronisedStep {
    fn new(action: u32, is_timed: bool, parts: &[&[ResolvedCommand]]) -> Result<Self> {
        let mut groups = Vec::<Vec<ResolvedCommand>>::new();
        let mut written = BTreeSet::new();
        let mut needs_care = false;
        let size =
            |rules: &[ResolvedCommand]| rules.iter().map(|rule| rule.outcomes.len()).sum::<usize>();
        for (position, &part) in parts.iter().enumerate() {
            let mut own = BTreeSet::new();
            for outcome in part.iter().flat_map(|rule| &rule.outcomes) {
                let variables: BTreeSet<usize> = outcome
                    .updates
                    .iter()
                    .map(|update| update.variable)
                    .collect();
                needs_care |= variables.len() < outcome.updates.len()
                    || outcome.updates.iter().any(|update| update.level != 0);
                own.extend(variables);
            }

            needs_care |= !own.is_disjoint(&written);
            written.extend(own);
            match groups
                .last_mut()
                .filter(|last| position % MOST_PARTS != 0 && size(last) * size(part) <= MOST_JOINED)
            {
                Some(last) => {
                    *last = last
                        .iter()
                        .flat_map(|a| part.iter().map(move |b| a.joined(b)))
                        .collect::<Result<_>>()?
                }
                None => groups.push(part.to_vec()),
            }
        }

        Ok(Self {
            action,
            is_timed,
            groups,
            needs_care,
        })
    }

    /// The combinations of one outcome from each group.
    pub fn outcome_count(&self) -> usize {
        let size = |rules: &Vec<ResolvedCommand>| {
            rules.iter().map(|rule| rule.outcomes.len()).sum::<usize>()
        };
        self.groups.iter().map(size).fold(1, usize::saturating_mul)
    }

    /// One rule for each combination of one rule from each group.
    pub fn joined_rules(&self) -> Result<Vec<ResolvedCommand>> {
        let join = |rules: Vec<ResolvedCommand>, group: &Vec<ResolvedCommand>| {
            rules
                .iter()
                .flat_map(|a| group.iter().map(move |b| a.joined(b)))
                .collect::<Result<_>>()
        };
        self.groups[1..]
            .iter()
            .try_fold(self.groups[0].clone(), join)
    }
}

impl ResolvedCommand {
    pub fn joined(&self, other: &ResolvedCommand) -> Result<ResolvedCommand> {
        let both = |a: &ResolvedBranch, b: &ResolvedBranch| ResolvedBranch {
            factors: [&a.factors[..], &b.factors].concat(),
            updates: [&a.updates[..], &b.updates].concat(),
            payments: [&a.payments[..], &b.payments].concat(),
        };
        Ok(ResolvedCommand {
            guard: Term::apply(
                Op::And,
                vec![self.guard.clone(), other.guard.clone()],
                &Span::default(),
            )?,
            outcomes: self
                .outcomes
                .iter()
                .flat_map(|a| other.outcomes.iter().map(move |b| both(a, b)))
                .collect(),
            sums: [&self.sums[..], &other.sums].concat(),
        })
    }
}

/// `None` if the guard never holds.
fn rule(scope: &Scope, kind: Kind, command: &Command) -> Result<Option<ResolvedCommand>> {
    let factor = |expr: &Expr, what| {
        let span = if expr.span.is_known() {
            &expr.span
        } else {
            &command.span
        };
        scope.resolve_as(expr, Type::Real).map(|value| Factor {
            value,
            what,
            span: span.clone(),
        })
    };

    let what = if matches!(command.weight_kind, WeightKind::Rates) {
        "rate"
    } else {
        "probability"
    };
    let weights = command
        .branches
        .iter()
        .map(|branch| factor(&branch.weight, what))
        .collect::<Result<Vec<_>>>()?;
    let mut shared = Vec::new();
    let mut sums = Vec::new();
    if let WeightKind::After(rate) = &command.weight_kind {
        shared.push(factor(rate, "rate")?);
    }
    if !matches!(command.weight_kind, WeightKind::Rates) {
        let one = Term::constant(Value::Int(1));
        let sum = Term::apply(
            Op::Add,
            weights.iter().map(|weight| weight.value.clone()).collect(),
            &command.span,
        )?;
        if sum
            .value()
            .is_none_or(|sum| check_distribution(sum.ball().mid, Span::default).is_err())
        {
            sums.push((sum.clone(), command.span.clone()));
        }

        // A choice of its own is normalised by the automaton; a part of a larger one is not.
        if (kind == Kind::Dtmc || command.is_timed())
            && sum.value().and_then(Value::as_int) != Some(1)
        {
            shared.push(Factor {
                value: Term::apply(Op::Div, vec![one, sum], &command.span)?,
                what,
                span: command.span.clone(),
            });
        }
    }

    let outcome = |(branch, weight): (&Branch, Factor)| {
        let payment = |(index, amount): &(usize, Expr)| {
            Ok((
                *index,
                scope.resolve_as(amount, Type::Real)?,
                amount.span.clone(),
            ))
        };
        Ok(ResolvedBranch {
            factors: std::iter::once(weight)
                .chain(shared.iter().cloned())
                .collect(),
            updates: branch
                .assignments
                .iter()
                .filter_map(|assignment| update(scope, assignment).transpose())
                .collect::<Result<_>>()?,
            payments: branch.payments.iter().map(payment).collect::<Result<_>>()?,
        })
    };

    let outcomes = command
        .branches
        .iter()
        .zip(weights)
        .map(outcome)
        .collect::<Result<_>>()?;
    let guard = scope.resolve_as(&command.guard, Type::Bool)?;
    Ok(
        (guard.value() != Some(&Value::Bool(false))).then_some(ResolvedCommand {
            guard,
            outcomes,
            sums,
        }),
    )
}

/// `None` if the condition never holds.
fn update(scope: &Scope, assignment: &Assignment) -> Result<Option<Update>> {
    let Assignment {
        variable,
        value,
        condition,
        level,
        span,
    } = assignment;
    let target = scope.resolve(&Expr::new(
        Form::Name(Namespace::Name, variable.clone()),
        span,
    ))?;
    let Node::Variable(index) = *target.node() else {
        return Err(Error::at(
            span,
            format!("`{variable}` is not a variable, so it cannot be assigned"),
        ));
    };

    let condition = condition
        .as_ref()
        .map(|condition| scope.resolve_as(condition, Type::Bool))
        .transpose()?;
    if condition.as_ref().and_then(Term::value) == Some(&Value::Bool(false)) {
        return Ok(None);
    }

    let value = scope.resolve_as(value, target.ty())?;
    let condition = condition.filter(|condition| condition.value().is_none());
    Ok(Some(Update {
        variable: index,
        value,
        condition,
        level: *level,
        span: span.clone(),
    }))
}

/// The sum of the items whose guard holds, if there is an item.
pub(crate) fn total(scope: &Scope, items: &[&RewardItem]) -> Result<Option<Term>> {
    let Some(first) = items.first() else {
        return Ok(None);
    };
    let guarded = |item: &&RewardItem| {
        let guard = scope.resolve_as(&item.guard, Type::Bool)?;
        let value = scope.resolve_as(&item.value, Type::Real)?;
        Term::apply(
            Op::Ite,
            vec![guard, value, Term::constant(Value::Int(0))],
            &item.value.span,
        )
    };
    Term::apply(
        Op::Add,
        items.iter().map(guarded).collect::<Result<_>>()?,
        &first.value.span,
    )
    .map(Some)
}

//! Gives a writer what it needs of a model.

use crate::{
    automaton::{BitSet, Reward},
    budget::Budget,
    diagnostic::{Error, Result, Span, setting::MINIMIZE},
    engine::{Exploration, Settings, View, Workspace},
    explore::Request,
    expr::{Expr, Form, Namespace, Type},
    formats::{self, Explored, Export, Subject, WriteOptions},
    property::Property,
    query::{Plan, Specification, resolve_condition},
    reduce::{self, InitialPartition},
};

pub(crate) fn write(
    model: &Specification,
    format: &str,
    options: &WriteOptions,
    settings: &Settings,
    budget: &Budget,
) -> Result<Export> {
    let goal = options.goal.as_deref().map(Property::parse).transpose()?;
    let subject = Subject {
        document: &model.document,
        overrides: &model.overrides,
        reading: &model.options,
        options,
        goal: goal.as_ref(),
        explore: &|| {
            let whole = explored(model, goal.as_ref(), settings, budget)?;
            if options.minimizes {
                minimised(whole, budget)
            } else {
                Ok(whole)
            }
        },
    };
    formats::write(format, &subject)
}

/// The whole automaton, with all its labels and rewards.
fn explored(
    model: &Specification,
    goal: Option<&Property>,
    settings: &Settings,
    budget: &Budget,
) -> Result<Explored> {
    let workspace = Workspace::new(model)?;
    let job = &workspace.job(settings, budget);
    let goal = goal
        .map(|goal| resolve_condition(job.system(), goal))
        .transpose()?;
    let watched = Vec::from_iter(goal.clone().map(Plan::watching));
    let structures = &job.system().rewards;
    let paying = (0..structures.len())
        .filter(|&index| structures[index].has_impulses)
        .collect();
    let request = Request {
        rewards: paying,
        keeps_actions: true,
        ..Request::default()
    };
    let whole = Exploration::new(job, job.viewer().whole(&watched)?, request)?;

    let mut labels = Vec::new();
    if let Some(goal) = &goal {
        let undecided =
            || Error::limit("the goal has a threshold that cannot be decided in every state");
        labels.push((
            "goal".to_owned(),
            whole.satisfying(job, goal)?.ok_or_else(undecided)?,
        ));
    }

    let Exploration {
        view: View { system, .. },
        space,
        request,
        ..
    } = whole;
    let is_replaced = |name: &str| name == "goal" && goal.is_some();
    for name in system
        .scope
        .names(Namespace::Label)
        .into_iter()
        .filter(|name| !is_replaced(name))
    {
        let label = Expr::new(
            Form::Name(Namespace::Label, name.to_owned()),
            &Span::default(),
        );
        labels.push((
            name.to_owned(),
            space.satisfying(&system, &system.scope.resolve_as(&label, Type::Bool)?)?,
        ));
    }

    let mut rewards = Vec::new();
    for (index, structure) in system.rewards.iter().enumerate() {
        structure.refusal.clone().map_or(Ok(()), Err)?;
        let slot = request.rewards.iter().position(|&paying| paying == index);
        rewards.push((
            structure.name.clone(),
            space.reward(&system, structure.per_time.as_ref(), slot, &Span::default())?,
        ));
    }

    Ok(Explored {
        system,
        space,
        labels,
        rewards,
    })
}

/// The smallest automaton with the same labels and rewards.
fn minimised(
    Explored {
        system,
        space,
        labels,
        rewards,
    }: Explored,
    budget: &Budget,
) -> Result<Explored> {
    let mut marks: InitialPartition = space.marks();
    let deadlocks = space.deadlocks();
    for states in labels.iter().map(|label| &label.1).chain([&deadlocks]) {
        reduce::split(&mut marks.always, |state| states.contains(state));
    }
    for (_, reward) in &rewards {
        reduce::split(&mut marks.waiting, |state| {
            reward.per_time.get(state).map(|rate| rate.to_bits())
        });
    }
    budget.report("minimising", 0, None);

    let Some(quotient) = reduce::minimise(&space.automaton, &marks, usize::MAX, budget) else {
        return Err(budget.stopped().advise(
            MINIMIZE,
            "minimising had not finished; without <setting> it is left out",
        ));
    };
    let label = |(name, states): (String, BitSet)| {
        (
            name,
            quotient
                .automaton
                .set_of(|state| states.contains(quotient.states[state] as usize)),
        )
    };

    let picked = |amounts: &[f64], kept: &[u32]| {
        kept.iter()
            .filter_map(|&at| amounts.get(at as usize).copied())
            .collect()
    };
    let reward = |(name, own): (String, Reward)| {
        let per_time = picked(&own.per_time, &quotient.states);
        let per_choice = picked(&own.per_choice, &quotient.choices);
        (
            name,
            Reward {
                per_time,
                per_choice,
                error: own.error + quotient.payment_error,
            },
        )
    };

    let labels = labels.into_iter().map(label).collect();
    let rewards = rewards.into_iter().map(reward).collect();
    Ok(Explored {
        system,
        space: space.merged(quotient),
        labels,
        rewards,
    })
}

//! Gives a writer what it needs of a model.

use std::sync::Arc;

use crate::{
    automaton::{BitSet, Reward},
    budget::Budget,
    diagnostic::{
        Error, Result, Span, abridged,
        setting::{LOSSY, MINIMIZE},
    },
    engine::{Exploration, Settings, View, Workspace},
    explore::{Request, System},
    expr::{Expr, Form, Namespace, Type},
    formats::{self, Document, Explored, Export, Subject, WriteOptions},
    model::Content,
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
    let (approximation, notes) = markov_form(model, format, options)?;
    let model = approximation.as_ref().unwrap_or(model);
    let goal = options.goal.as_deref().map(Property::parse).transpose()?;
    let subject = Subject {
        document: &model.document,
        overrides: &model.overrides,
        reading: &model.options,
        options,
        goal: goal.as_ref(),
        vast_net: &|| vast_net(model, settings, budget),
        explore: &|| {
            let whole = explored(model, goal.as_ref(), settings, budget)?;
            if options.minimizes {
                minimised(whole, budget)
            } else {
                Ok(whole)
            }
        },
    };
    let mut export = formats::write(format, &subject)?;
    export.notes.splice(0..0, notes);
    Ok(export)
}

/// The model with Markov delays in the place of its others, if it has any and the format needs
/// that; and a note on each.
fn markov_form(
    model: &Specification,
    format: &str,
    options: &WriteOptions,
) -> Result<(Option<Specification>, Vec<String>)> {
    const LISTED: usize = 20;
    let (content, changes) = match model.content() {
        _ if !formats::holds_automata(format) => return Ok((None, Vec::new())),
        Content::Net(net) if net.has_clocks() => {
            let mut net = net.clone();
            let changes = net.approximate_delays(&net.scope(&model.overrides)?)?;
            (Content::Net(net), changes)
        }
        Content::Tree(tree) => {
            let mut tree = tree.clone();
            /// As many as a net's delay gets at most.
            const PHASES: u32 = 10;
            let changes = tree.approximate_delays(PHASES);
            (Content::Tree(tree), changes)
        }
        _ => return Ok((None, Vec::new())),
    };

    let what = |name: &str| format!("the delay of `{}`", abridged(name));
    if changes.is_empty() {
        return Ok((None, Vec::new()));
    } else if !options.lossy {
        let error = Error::input(format!(
            "`{format}` holds only Markov models, and this {} has delays that are not exponential",
            content.noun()
        ));
        let advise = |error: Error, (name, change): &(String, String)| {
            error.advise(LOSSY, format!("{}; with <setting>, {change}", what(name)))
        };
        return Err(changes
            .iter()
            .take(LISTED)
            .fold(error, advise)
            .hint("`petrima check` solves the model as it is"));
    }

    let mut notes: Vec<String> = changes
        .iter()
        .map(|(name, change)| format!("{} is approximated: {change}", what(name)))
        .collect();
    notes.push("no bound covers the error of that approximation, which can be large".to_owned());
    let document = Document {
        properties: model.document.properties.clone(),
        ..Document::new(content, Vec::new())
    };
    Ok((Some(model.with_document(document)), notes))
}

/// The system of a net of many components, and the bounds that its invariants give its places.
///
/// Without its states, a net's immediate steps cannot be eliminated. So one that has any must be sure
/// to have too many.
fn vast_net(
    model: &Specification,
    settings: &Settings,
    budget: &Budget,
) -> Option<(Arc<System>, Vec<i64>)> {
    const MANY_INVARIANTS: usize = 24;
    const MANY_STATES: f64 = 1e8;
    let net = model
        .content()
        .net()
        .filter(|net| net.places.len() > MANY_INVARIANTS)?;
    let workspace = Workspace::new(model).ok()?;
    let (places, resolved) = net
        .resolve(&workspace.system.scope, model.options.weights)
        .ok()?;
    let (invariants, _) = resolved.invariants();
    let is_vast = model.content().is_written_as_ctmc() && invariants.len() >= MANY_INVARIANTS
        || workspace
            .job(settings, budget)
            .independence()
            .is_some_and(|split| split.least_states() > MANY_STATES);

    let mut bounds: Vec<Option<i64>> = places.iter().map(|place| place.upper).collect();
    for weights in invariants.iter().filter(|_| is_vast) {
        let add = |sum: i64, &(place, weight): &(usize, i64)| {
            sum.checked_add(weight.checked_mul(places[place].start)?)
        };
        let tokens = weights.iter().try_fold(0, add)?;
        for &(place, weight) in weights {
            bounds[place] = bounds[place].into_iter().chain([tokens / weight]).min();
        }
    }
    Some((
        workspace.system,
        bounds
            .into_iter()
            .collect::<Option<_>>()
            .filter(|_| is_vast)?,
    ))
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

//! Makes the modules of a fault tree.

use super::{
    confluence::without_choices,
    explored::ExploredModule,
    modules::{Module, Modules},
};
use crate::{
    diagnostic::Result,
    engine::Job,
    explore::{Request, explore},
    expr::Scope,
    model::tree::{Modularisation, Observation, Reductions, Tree, TreeModule, Trigger},
};

/// A module is analysed once for each combination of its outputs.
const MOST_OUTPUTS: usize = 6;

/// `None` if the tree does not fall apart. A common trigger is conditioned on if that at least halves
/// a module of `large` nodes or more.
pub(super) fn modules_of<'a>(
    tree: &Tree,
    large: usize,
    job: &Job<'a>,
) -> Result<Option<Modules<'a>>> {
    let cut = |most_outputs, trigger| Modularisation::new(tree, most_outputs, trigger, job.budget);
    let usual = cut(MOST_OUTPUTS, None);
    let largest = usual.as_ref().map_or(tree.len(), Modularisation::largest);
    if largest >= large
        && let Some(trigger) = tree.common_trigger()
        && let Some(finer) =
            cut(MOST_OUTPUTS, Some(trigger)).filter(|own| 2 * own.largest() <= largest)
        && let Some(modules) = explore_all(tree, finer, Some(trigger), job)?
    {
        return Ok(Some(modules));
    }

    let Some(usual) = usual else {
        return Ok(None);
    };
    match explore_all(tree, usual, None, job)? {
        None => cut(1, None).map_or(Ok(None), |own| explore_all(tree, own, None, job)),
        modules => Ok(modules),
    }
}

/// `None` if a module has choices that the top cannot take: they can trade one of its outputs against
/// another, or depend on the time of the trigger.
fn explore_all<'a>(
    tree: &Tree,
    Modularisation { modules, top }: Modularisation,
    trigger: Option<Trigger>,
    job: &Job<'a>,
) -> Result<Option<Modules<'a>>> {
    let mut all = Vec::new();
    for module in &modules {
        if let Some(lifetime) = module.tree.lifetime().filter(|_| module.trigger.is_none()) {
            all.push(Module::Event(lifetime));
            continue;
        }
        let explored = explored(module, job)?;
        let is_usable = match explored.untriggered.as_ref().zip(trigger) {
            Some((before, trigger)) => explored.shows_trigger(before, trigger.rate),
            None => explored.is_monotone || !explored.automaton.has_choice(),
        };
        if !is_usable {
            return Ok(None);
        }
        all.push(Module::Automaton(Box::new(explored)));
    }
    Ok(Some(Modules {
        delay_bounds: tree.delay_bounds(),
        trigger_rate: trigger.map(|own| own.rate),
        ..Modules::new(top, all, job.budget)
    }))
}

fn explored(TreeModule { tree, trigger }: &TreeModule, job: &Job<'_>) -> Result<ExploredModule> {
    let reductions = Reductions {
        stops: true,
        ..job.tree_reductions
    };
    let system = tree.clone().instantiate(Scope::default(), reductions)?;
    let space = explore(
        &system,
        &Request {
            max_states: job.max_states,
            ..Request::default()
        },
        job.budget,
    )?;
    let failed = tree
        .failures()?
        .iter()
        .map(|failure| space.satisfying(&system, failure))
        .collect::<Result<Vec<_>>>()?;
    let valuation = |state: usize| {
        failed
            .iter()
            .rev()
            .fold(0, |bits, set| bits << 1 | u32::from(set.contains(state)))
    };

    let had_choice = space.automaton.has_choice();
    let plain = (had_choice && reductions.fixes_order)
        .then(|| without_choices(&space.automaton))
        .flatten();
    let is_monotone = tree.watched_count() == 1 && trigger.is_none();
    let ends_at_failure = tree.observation() == Observation::FirstFailure;
    Ok(ExploredModule {
        had_choice,
        is_monotone,
        is_absorbing: is_monotone && (ends_at_failure || !tree.is_repairable()),
        untriggered: trigger.map(|output| crate::automaton::complement(&failed[output])),
        ..ExploredModule::new(plain.unwrap_or(space.automaton), valuation)
    })
}

//! Decides which reductions some questions allow, and applies them where they pay.

#[cfg(test)]
mod tests;

use crate::diagnostic::abridged;
use crate::explore::Interchangeable;
use crate::expr::Type;
use crate::structure;
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{ErrorKind, Result},
    engine::{Exploration, Job, Size},
    explore::{OnTheFlyReductions, Request, StateSpace, System, explore},
    expr::{Op, Term},
    query::{Observed, Plan},
    reduce::{self, InitialPartition, Observables},
    tuning,
};

/// The size of the automaton after one more reduction.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Reduction {
    /// `dead variables`, `confluence` or `bisimulation`.
    pub name: String,
    /// What is left after this reduction and those before it.
    #[serde(flatten)]
    pub size: Size,
}

/// The plans' conditions for stopping, without most repeats; `None` if one of them has none.
pub(super) fn distinct_stops(plans: &[&Plan]) -> Option<Vec<Term>> {
    const COMPARED: usize = 16;
    let mut distinct: Vec<Term> = Vec::new();
    for plan in plans {
        let stop = plan.stop()?;
        if !distinct
            .iter()
            .take(COMPARED)
            .any(|other| other.is_same(stop))
        {
            distinct.push(stop.clone());
        }
    }
    Some(distinct)
}

/// What exploring must record for `plans`, where it may stop, and what it may leave out.
pub(in crate::engine) fn request_for(job: &Job<'_>, system: &System, plans: &[&Plan]) -> Request {
    let Observed {
        observables,
        tells_states_apart,
        asks_for_choice,
    } = Observed::union(plans.iter().map(|plan| plan.observed()));
    let may_reduce = job.settings.reduces && !tells_states_apart;
    let reductions = if may_reduce {
        OnTheFlyReductions {
            watches_choice: asks_for_choice,
            symmetries: symmetries(job, system, &observables),
            ..OnTheFlyReductions::new(system, &observables)
        }
    } else {
        OnTheFlyReductions::default()
    };
    let stop = distinct_stops(plans).and_then(|stops| Term::derived(Op::And, stops).ok());
    let are_conditions = observables
        .always
        .iter()
        .all(|term| term.ty() == Type::Bool);
    Request {
        goal_conditions: (may_reduce && stop.is_some() && are_conditions)
            .then_some(observables.always),
        stop,
        rewards: observables.rewards,
        counted: observables.counted,
        keeps_actions: false,
        max_states: job.max_states,
        max_bytes: job.max_bytes,
        reductions,
    }
}

/// An engine that the user has named keeps the model's own states. A fault tree's reduced `system`
/// has symmetries of its own.
pub(in crate::engine) fn symmetries(
    job: &Job<'_>,
    system: &System,
    sight: &Observables,
) -> Vec<Vec<Interchangeable>> {
    let is_wanted = job.settings.finds_structure()
        && std::ptr::eq(system, job.system())
        && system.variables.len() >= tuning::VARIABLES_WORTH_SYMMETRY;
    let skeleton = is_wanted.then(|| job.skeleton()).flatten();
    skeleton.map_or_else(Vec::new, |own| {
        structure::symmetries(own, sight, job.budget)
    })
}

/// Tells of the interchangeable components, if `request` has any.
pub(in crate::engine) fn symmetry_note(system: &System, request: &Request) -> Option<String> {
    const NAMED: usize = 5;
    let classes: Vec<&Interchangeable> = request.reductions.symmetries.iter().flatten().collect();
    let describe = |class: &&Interchangeable| {
        let first = class[0].iter().copied().min().unwrap_or(0);
        format!(
            "{} like that of `{}`",
            class.len(),
            abridged(&system.variables[first].name)
        )
    };
    let named: Vec<String> = classes.iter().take(NAMED).map(describe).collect();
    let more = if classes.len() > NAMED {
        ", and so on"
    } else {
        ""
    };
    (!named.is_empty()).then(|| {
        format!(
            "interchangeable components were counted rather than told apart: {}{more}",
            named.join(", ")
        )
    })
}

/// Does `work`. A message must speak of the model's own states and steps, so a fault that shows in
/// a reduced model is looked for again without the reductions.
pub(in crate::engine) fn with_own_errors<T>(
    request: Request,
    work: impl Fn(Request) -> Result<T>,
) -> Result<T> {
    let plain = (!request.reductions.is_empty()).then(|| Request {
        stop: request.stop.clone(),
        goal_conditions: None,
        rewards: request.rewards.clone(),
        counted: request.counted.clone(),
        reductions: OnTheFlyReductions::default(),
        ..request
    });
    match (work(request), plain) {
        (Err(error), Some(plain)) if error.kind() == ErrorKind::Input => {
            work(plain).map_err(|own| {
                if own.kind() == ErrorKind::Input {
                    own
                } else {
                    error
                }
            })
        }
        (result, _) => result,
    }
}

fn marks(
    system: &System,
    space: &StateSpace,
    observables: &Observables,
) -> Result<InitialPartition> {
    let mut marks = InitialPartition {
        sees_steps: observables.sees_steps,
        ..space.marks()
    };
    for (terms, classes) in [
        (&observables.always, &mut marks.always),
        (&observables.waiting, &mut marks.waiting),
    ] {
        for term in terms {
            let values = space.values(system, term, |ball| {
                Ok((ball.mid.to_bits(), ball.radius.to_bits()))
            })?;
            reduce::split(classes, |state| values[state]);
        }
    }
    Ok(marks)
}

/// The bisimulation quotient, if the questions need enough sweeps to pay for it, and it is much
/// smaller.
pub(super) fn minimised(
    job: &Job<'_>,
    exploration: &Exploration,
    plans: &[&Plan],
) -> Option<StateSpace> {
    /// Refinement may visit each branch this often, and one visit costs as much as some tens of
    /// sweeps do.
    const VISITS: usize = 24;

    /// With choices, each expected jump takes many sweeps.
    const SWEEPS_PER_JUMP: f64 = 100.0;
    const SIZES: std::ops::Range<usize> = 4_096..20_000_000;
    let space = &exploration.space;
    let automaton = &space.automaton;
    let deadline = |plan: &&Plan| plan.formula().filtered_query()?.objective.deadline();
    let longest = plans
        .iter()
        .map(deadline)
        .try_fold(0.0, |longest, own| Some(own?.max(longest)))?;
    let observed = Observed::union(plans.iter().map(|plan| plan.observed()));

    // Firings that were not counted while exploring can be found only in the model's own states.
    let has_all_counts = observed
        .observables
        .counted
        .iter()
        .all(|action| exploration.request.counted.contains(action));
    if !job.settings.reduces || observed.tells_states_apart || !has_all_counts {
        return None;
    }
    if automaton.initial > 1
        || automaton.time == Time::Discrete
        || !SIZES.contains(&automaton.transitions())
    {
        return None;
    }

    let exits = automaton
        .timed
        .ones()
        .map(|state| automaton.total_weight(automaton.choices(state).start));
    let sweeps = exits.fold(0.0, f64::max)
        * longest
        * if automaton.has_choice() {
            SWEEPS_PER_JUMP
        } else {
            1.0
        };
    if sweeps < tuning::SWEEPS_WORTH_MINIMISING {
        return None;
    }

    let most_work = VISITS * (automaton.transitions() + automaton.choice_count());
    let quotient = reduce::minimise(
        automaton,
        &marks(exploration.system(), space, &observed.observables).ok()?,
        most_work,
        job.budget,
    )?;
    (4 * quotient.automaton.transitions() <= 3 * automaton.transitions())
        .then(|| space.merged(quotient))
}

/// What each reduction saves if all labels and rewards are to be kept. `whole` is the unreduced
/// space, with no payments. The list ends early where a limit or an error is met.
pub(crate) fn savings(
    system: &System,
    whole: &StateSpace,
    max_states: Option<usize>,
    budget: &Budget,
) -> Vec<Reduction> {
    /// Larger models are not minimised just to be described.
    const MOST_TRANSITIONS: usize = 2_000_000;
    const MOST_WORK: usize = 20 * MOST_TRANSITIONS;
    let usable = || {
        system
            .rewards
            .iter()
            .enumerate()
            .filter(|own| own.1.refusal.is_none())
    };

    let observables = Observables {
        always: system.labels(),
        waiting: usable().filter_map(|own| own.1.per_time.clone()).collect(),
        rewards: usable()
            .filter(|own| own.1.has_impulses)
            .map(|own| own.0)
            .collect(),
        ..Observables::default()
    };

    let OnTheFlyReductions {
        confluent, resets, ..
    } = OnTheFlyReductions::new(system, &observables);
    let mut request = Request {
        rewards: observables.rewards.clone(),
        max_states,
        ..Request::default()
    };
    let mut found = Vec::new();
    let mut space = None;
    let mut note = |name: &str, size: Size| {
        found.push(Reduction {
            name: name.to_owned(),
            size,
        })
    };

    let stages = || {
        let mut stage = |name: &str, request: &Request, is_new: bool| {
            if is_new {
                space = Some(explore(system, request, budget).ok()?);
            }
            note(name, Size::of(&space.as_ref().unwrap_or(whole).automaton));
            Some(())
        };
        request.reductions.resets = resets;
        stage("dead variables", &request, !request.reductions.is_empty())?;
        request.reductions.confluent = confluent;
        stage(
            "confluence",
            &request,
            !request.reductions.confluent.is_empty(),
        )?;
        if space.as_ref().unwrap_or(whole).automaton.transitions() > MOST_TRANSITIONS {
            return None;
        } else if space.is_none() && !observables.rewards.is_empty() {
            space = Some(explore(system, &request, budget).ok()?);
        }

        let space = space.as_ref().unwrap_or(whole);
        let quotient = reduce::minimise(
            &space.automaton,
            &marks(system, space, &observables).ok()?,
            MOST_WORK,
            budget,
        )?;
        note("bisimulation", Size::of(&quotient.automaton));
        Some(())
    };
    stages();
    found
}

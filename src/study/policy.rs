//! Finds an optimal policy in the model's own names, and answers properties under a given one.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::HashMap;

use super::naming::distinct;
use super::{
    Results,
    check::Asked,
    naming::{choice_names, key, state_names},
};
use crate::engine::{Engine, require_every_state};
use crate::simulate::Scheduler;
use crate::{
    analysis::{Schedule, Switch},
    automaton::NONE,
    diagnostic::{Error, Result, abridged, setting::WEIGHTS},
    engine::{
        Answers, Exploration, Job, Size,
        explicit::{Evaluator, outcomes},
    },
    explore::{Replay, StateSpace, System},
    formats::policy::{Policy, PolicyRule},
    query::Plan,
};

pub(crate) fn optimise(job: &Job<'_>, plan: &Plan) -> Result<(Results, Policy)> {
    let not_plain = || {
        Error::usage("a policy is found only for one P, T, LRA or R query, and not for X")
            .hint("ask for something like 'Pmax=? [F<=10 \"goal\"]'")
    };
    plan.policy_query().ok_or_else(not_plain)?;
    let whole = Exploration::whole(job, std::slice::from_ref(plan))?;
    let plan = &*whole.view.restate(plan)?;
    let query = plan.policy_query().ok_or_else(not_plain)?;
    if query.optimum.is_none() && whole.space.automaton.has_choice() {
        return Err(Error::at(&query.span, "a policy needs `min` or `max`")
            .hint("write, say, Pmax=? [...]"));
    }

    let evaluator = whole.evaluator(job);
    let enclosures = evaluator
        .optima(plan)
        .into_iter()
        .map(|optimum| evaluator.answer(plan, optimum));
    let enclosures = enclosures.collect::<Result<Vec<_>>>()?;
    let (schedule, note) = evaluator.good_schedule(query, enclosures[0].bounds)?;
    let policy = Policy {
        property: Some(plan.title().text.clone()),
        deadline: query.objective.deadline(),
        rules: rules(whole.system(), &whole.space, &schedule),
        notes: Vec::new(),
    };

    let answers = Answers {
        outcomes: vec![outcomes(plan, enclosures)],
        size: Size::of(&whole.space.automaton),
        notes: Vec::from_iter(note),
    };
    Ok((Results::new(job, answers), policy))
}

/// A policy's rules by the keys of their states, for runs that look them up as they go.
pub(super) struct Rulebook<'a>(HashMap<String, Vec<&'a PolicyRule>>);

impl<'a> Rulebook<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let mut rules = HashMap::<_, Vec<_>>::new();
        policy
            .rules
            .iter()
            .for_each(|rule| rules.entry(key(&rule.state)).or_default().push(rule));
        Self(rules)
    }
}

impl Scheduler for Rulebook<'_> {
    fn spells(&self, state: &str, choices: Vec<String>) -> Result<Vec<(Range<f64>, u32)>> {
        let choices: Vec<String> = distinct(choices.into_iter()).collect();
        let spell = |rule: &&PolicyRule| {
            Ok((
                rule.from.unwrap_or(0.0)..rule.until.unwrap_or(f64::INFINITY),
                position_of(rule, &choices)? as u32,
            ))
        };
        self.0
            .get(&key(state))
            .into_iter()
            .flatten()
            .map(spell)
            .collect()
    }
}

/// The position of the rule's choice among those of its state.
fn position_of(rule: &PolicyRule, choices: &[String]) -> Result<usize> {
    choices
        .iter()
        .position(|name| key(name) == key(&rule.choice))
        .ok_or_else(|| {
            Error::at(
                &rule.span,
                format!(
                    "{} has no choice `{}`",
                    abridged(&rule.state),
                    abridged(&rule.choice)
                ),
            )
            .suggest(&rule.choice, choices.iter().map(String::as_str))
        })
}

pub(crate) fn check_under(job: &Job<'_>, policy: &Policy, asked: &Asked) -> Result<Results> {
    if job.settings.engine == Engine::Simulate
        || job.settings.engine == Engine::Any && job.has_clocks()
    {
        let rulebook = Rulebook::new(policy);
        let settings = job.settings.with_engine(Engine::Simulate);
        let mut results = super::check::check(
            &Job {
                policy: Some(&rulebook),
                settings: &settings,
                ..*job
            },
            asked,
        )?;
        results.notes.extend_from_slice(&policy.notes);
        return Ok(results);
    }
    require_every_state(job.settings, "following a policy")?;
    let (answers, unanswered) = asked.answer_by(job, |plans| answer_under(job, policy, plans))?;
    Ok(Results {
        unanswered,
        ..Results::new(job, answers)
    })
}

fn answer_under(job: &Job<'_>, policy: &Policy, plans: &[Plan]) -> Result<Answers> {
    let whole = Exploration::whole(job, plans)?;
    let plans = plans
        .iter()
        .map(|plan| whole.view.restate(plan).map(Cow::into_owned))
        .collect::<Result<Vec<_>>>()?;
    let schedule = interpret(policy, whole.system(), &whole.space)?;
    let at_first = schedule.allowed(&whole.space.automaton, 0.0);

    let (found, size, is_open) = if schedule.switches.is_empty() {
        let space = &whole.space.restricted(&at_first);
        let evaluator = Evaluator {
            space,
            ..whole.evaluator(job)
        };
        let found = evaluator.answer_all(&plans.iter().collect::<Vec<_>>())?;
        (
            found,
            Size::of(&space.automaton),
            space.automaton.has_choice(),
        )
    } else {
        let is_open = schedule.switches.iter().any(|switch| switch.choice == NONE)
            || at_first.count_ones(..) > whole.space.automaton.states();
        let found = plans
            .iter()
            .map(|plan| whole.evaluator(job).answer_under(plan, &schedule, is_open));
        (
            found.collect::<Result<_>>()?,
            Size::of(&whole.space.automaton),
            is_open,
        )
    };

    let mut notes = policy.notes.clone();
    notes.extend(is_open.then(|| {
        "the policy leaves some choices open, and min and max range over those".to_owned()
    }));
    let outcomes = plans
        .iter()
        .zip(found)
        .map(|(plan, enclosures)| outcomes(plan, enclosures))
        .collect();
    Ok(Answers {
        outcomes,
        size,
        notes,
    })
}

fn deciding_states(space: &StateSpace) -> Vec<usize> {
    (0..space.automaton.states())
        .filter(|&state| space.automaton.choices(state).len() > 1)
        .collect()
}

fn rules(system: &System, space: &StateSpace, schedule: &Schedule) -> Vec<PolicyRule> {
    let states = deciding_states(space);
    let mut replay = Replay::new(system, &space.layout);
    let mut switches = schedule.switches.clone();
    switches.sort_by_key(|switch| switch.state);
    let mut rules = Vec::new();
    for (&state, name) in states
        .iter()
        .zip(state_names(system, space, states.iter().copied()))
    {
        let mut spells = vec![(0.0, schedule.first[state])];
        let own =
            switches[switches.partition_point(|switch| (switch.state as usize) < state)..].iter();
        for switch in own.take_while(|switch| switch.state as usize == state) {
            spells.pop_if(|last| last.0 == switch.time);
            if spells.last().is_none_or(|last| last.1 != switch.choice) {
                spells.push((switch.time, switch.choice));
            }
        }

        let choices = choice_names(system, space, &mut replay, state);
        let first = space.automaton.choices(state).start;
        rules.extend(
            spells
                .iter()
                .enumerate()
                .map(|(index, &(from, choice))| PolicyRule {
                    version: None,
                    state: name.clone(),
                    choice: choices[choice as usize - first].clone(),
                    from: Some(from),
                    until: spells.get(index + 1).map(|next| next.0),
                    span: Default::default(),
                }),
        );
    }
    rules
}

fn interpret(policy: &Policy, system: &System, space: &StateSpace) -> Result<Schedule> {
    let states = deciding_states(space);
    let mut replay = Replay::new(system, &space.layout);
    let names = state_names(system, space, states.iter().copied());
    let numbers: HashMap<String, usize> = names.iter().map(|name| key(name)).zip(states).collect();
    let mut spells = Vec::new();
    for rule in &policy.rules {
        let state = *numbers.get(&key(&rule.state)).ok_or_else(|| {
            let error = Error::at(
                &rule.span,
                format!(
                    "the model has no state {} with a choice",
                    abridged(&rule.state)
                ),
            );
            let example = names
                .first()
                .map(|name| format!("; one such state is {}", abridged(name)))
                .unwrap_or_default();
            error.advise(
                WEIGHTS,
                format!("use the constants and <setting> that the policy was made for{example}"),
            )
        })?;

        let choices = choice_names(system, space, &mut replay, state);
        let position = position_of(rule, &choices)?;
        spells.push((
            state,
            rule.from.unwrap_or(0.0),
            (space.automaton.choices(state).start + position) as u32,
            rule,
        ));
    }
    spells.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

    let mut schedule = Schedule {
        first: vec![NONE; space.automaton.states()],
        switches: Vec::new(),
    };
    for (index, &(state, from, choice, rule)) in spells.iter().enumerate() {
        let mut switch = |time, choice| {
            schedule.switches.push(Switch {
                time,
                state: state as u32,
                choice,
            })
        };
        let next = spells.get(index + 1).filter(|next| next.0 == state);
        match (rule.until, next) {
            (until, Some(next)) if until.is_none_or(|until| until > next.1) => {
                return Err(Error::at(
                    &next.3.span,
                    format!(
                        "two rules for {} apply at the same time",
                        abridged(&rule.state)
                    ),
                ));
            }
            (Some(until), next) if next.is_none_or(|next| next.1 > until) => switch(until, NONE),
            _ => {}
        }

        if from > 0.0 {
            switch(from, choice)
        } else {
            schedule.first[state] = choice
        }
    }
    schedule.switches.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(schedule)
}

//! Finds an optimal policy in the model's own names, and answers properties under a given one.

use std::cell::RefCell;

use hashbrown::HashMap;

use super::{
    Model, Outcome, Results, Settings, Size,
    evaluate::Evaluator,
    formula::{Formula, Measure, Query},
    naming::{choice_names, key, state_names},
    together::pose,
};
use crate::{
    analysis::{self, Horizon, Optimum, Record, Schedule, Switch, Task},
    automaton::{NONE, complement},
    budget::Budget,
    diagnostic::{Error, Result, abridged},
    explore::{Replay, StateSpace, System, explore},
    formats::policy::{Policy, Rule},
    numeric::{Bounds, decimal},
    property::Stored,
};

impl Model {
    /// Answers one property, and returns a policy that attains the value within the precision. It is
    /// positional unless the property has a time bound.
    pub fn optimise(&self, property: &str, settings: &Settings) -> Result<(Results, Policy)> {
        settings.require_explicit("finding a policy")?;
        settings.run(|budget| {
            let asked = self.ask(&[property])?;
            let system = self.system_for(&asked, settings, budget)?;
            let (formulas, request) = pose(&system, &asked, settings)?;
            let query = plain_query(&formulas[0]).ok_or_else(|| {
                Error::usage("a policy is found only for one P, T, LRA or R query, and not for X")
                    .hint("ask for something like 'Pmax=? [F<=10 \"goal\"]'")
            })?;
            let (space, had_undecided) = (explore(&system, &request, budget)?, &Default::default());
            let evaluator =
                Evaluator::new(&system, (&space, &request), settings.precision, budget, had_undecided);
            if query.optimum.is_none() && space.automaton.has_choice() {
                return Err(
                    Error::at(&query.span, "a policy needs `min` or `max`").hint("write, say, Pmax=? [...]")
                );
            }
            let outcomes = evaluator.answer(&asked[0], &formulas[0])?;
            let (schedule, note) = evaluator.good_schedule(query, outcomes[0].bounds)?;
            let mut results = self.results(&system, Size::of(&space.automaton), outcomes, settings);
            results.notes.extend(note);
            Ok((
                results,
                Policy {
                    property: Some(asked[0].text.clone()),
                    deadline: query.measure.deadline(),
                    rules: rules(&system, &space, &schedule),
                    notes: Vec::new(),
                },
            ))
        })
    }

    /// Like [`Model::check`], with the choices made as `policy` says.
    pub fn check_under(&self, policy: &Policy, properties: &[&str], settings: &Settings) -> Result<Results> {
        settings.require_explicit("following a policy")?;
        settings.run(|budget| {
            let answer = |asked: &[Stored]| self.answer_under(policy, asked, settings, budget);
            let (results, unanswered) = self.sparing(properties, &self.ask(properties)?, settings, answer)?;
            Ok(Results { unanswered, ..results })
        })
    }

    fn answer_under(
        &self,
        policy: &Policy,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Results> {
        let system = self.system_for(asked, settings, budget)?;
        let (formulas, request) = pose(&system, asked, settings)?;
        let (mut space, had_undecided) = (explore(&system, &request, budget)?, &Default::default());
        let schedule = interpret(policy, &system, &space)?;
        if schedule.switches.is_empty() {
            space = space.restricted(&schedule.allowed(&space.automaton, 0.0));
        }
        let automaton = &space.automaton;
        let evaluator =
            Evaluator::new(&system, (&space, &request), settings.precision, budget, had_undecided);
        let (outcomes, is_open) = if schedule.switches.is_empty() {
            (evaluator.answer_all(asked, &formulas)?, automaton.has_choice())
        } else {
            let is_open = schedule.switches.iter().any(|switch| switch.choice == NONE)
                || schedule.allowed(automaton, 0.0).count_ones(..) > automaton.states();
            let answer = |(stored, formula)| evaluator.answer_under(stored, formula, &schedule, is_open);
            (asked.iter().zip(&formulas).map(answer).collect::<Result<_>>()?, is_open)
        };
        let mut results = self.results(&system, Size::of(automaton), outcomes.concat(), settings);
        let note = "the policy leaves some choices open, and min and max range over those";
        results.notes.extend(policy.notes.iter().cloned());
        results.notes.extend(is_open.then(|| note.to_owned()));
        Ok(results)
    }
}

fn plain_query(formula: &Formula) -> Option<&Query> {
    match formula {
        Formula::Query(query) if !matches!(query.measure, Measure::Next { .. }) => Some(query),
        Formula::Filter { values, states, .. } if matches!(**states, Formula::Initial) => plain_query(values),
        _ => None,
    }
}

impl Evaluator<'_> {
    /// A policy worth `optimal`, and what is left to say about it.
    fn good_schedule(&self, query: &Query, optimal: Bounds) -> Result<(Schedule, Option<String>)> {
        /// Beyond this many switches times transitions, evaluating the policy would take minutes.
        const MOST_WORK: usize = 100_000_000;
        let (optimum, mut precision) = (query.optimum.unwrap_or(Optimum::Max), 0.25 * self.precision);
        loop {
            let schedule = Evaluator { precision, ..*self }.schedule(query)?;
            if !self.space.automaton.has_choice() {
                return Ok((schedule, Some("the model has no choice, so the policy is empty".to_owned())));
            } else if !query.measure.has_time_bound() || query.measure.is_nested() {
                return Ok((schedule, None));
            } else if schedule.switches.len() * self.space.automaton.transitions() > MOST_WORK {
                let note = "the policy has too many switches to be checked here; --under-policy evaluates it";
                return Ok((schedule, Some(note.to_owned())));
            }
            let achieved = Evaluator { precision: 0.05 * self.precision, optimum: Some(optimum), ..*self }
                .under(query, &schedule)?;
            let loss = optimum.sign() * (optimal.value() - achieved.value());
            if loss <= self.precision * optimal.value() || achieved == optimal {
                return Ok((schedule, None));
            } else if precision < 1e-3 * self.precision || self.budget.is_spent() {
                let [lower, upper] = [achieved.lower, achieved.upper].map(decimal::shortest);
                return Ok((
                    schedule,
                    Some(format!("the policy is only known to achieve [{lower}, {upper}]")),
                ));
            }
            precision /= 20.0;
        }
    }

    fn schedule(&self, query: &Query) -> Result<Schedule> {
        let (record, found) = (Record::new(&self.space.automaton), RefCell::new(None));
        let goes_on = matches!(&query.measure, Measure::Until { window, .. } if window.length.is_none());
        let timed = |task: Task<'_>, horizon: &Horizon<'_>| {
            found.replace(Some(analysis::schedule(task, horizon, goes_on.then(|| record.choices()))));
            Vec::new()
        };
        self.estimate_by(query, &self.initial(), Some(&record), &timed)?;
        Ok(found.take().unwrap_or_else(|| Schedule { first: record.choices(), switches: Vec::new() }))
    }

    fn answer_under(
        &self,
        stored: &Stored,
        formula: &Formula,
        schedule: &Schedule,
        is_open: bool,
    ) -> Result<Vec<Outcome>> {
        let is_timed = |query: &&Query| query.measure.has_time_bound() && !query.measure.is_nested();
        let query = plain_query(formula).filter(is_timed).ok_or_else(|| {
            Error::input(format!(
                "the policy depends on the time, so it cannot answer {}",
                abridged(&stored.text)
            ))
            .hint("ask one P or R query with a time bound, and nothing nested in it")
        })?;
        let is_free = is_open || self.space.automaton.initial > 1;
        let outcome = |optimum: Option<Optimum>| {
            let bounds = self.aiming_at(optimum.or(Some(Optimum::Max))).under(query, schedule)?;
            Ok(self.outcome(stored, optimum, bounds, None))
        };
        if is_free { self.optima(formula) } else { vec![query.optimum] }.into_iter().map(outcome).collect()
    }

    /// The value of a query with a time bound under a policy.
    fn under(&self, query: &Query, schedule: &Schedule) -> Result<Bounds> {
        let automaton = &self.space.automaton;
        let mut finally = None;
        if let Measure::Until { left, right, window, is_negated } = &query.measure
            && let (Some(from), None) = (window.from, window.length)
        {
            if schedule.switches.last().is_some_and(|last| last.time > from.mid * (1.0 + 1e-13) + 1e-200) {
                return Err(Error::at(
                    &query.span,
                    "the policy still switches after this interval has begun",
                )
                .hint("give the interval an end"));
            }
            let states: Vec<u32> = (0..automaton.states() as u32).collect();
            let last = automaton.restricted(&states, &schedule.allowed(automaton, f64::INFINITY));
            let (left, right, all) =
                (self.truth(left)?.surely, self.truth(right)?.surely, automaton.all_states());
            let won = if *is_negated { complement(&(&left | &right)) } else { right.clone() };
            let (optimum, precision) = (self.optimum.unwrap_or(Optimum::Max), self.precision / 8.0);
            let task = Task {
                automaton: &last,
                optimum,
                precision,
                wanted: &all,
                budget: self.budget,
                policy: None,
            };
            finally = Some(analysis::reach(task, &(&left & &complement(&right)), &won, *is_negated));
        }
        let timed = |task: Task<'_>, horizon: &Horizon<'_>| {
            let finally = finally.clone().unwrap_or_else(|| horizon.finally.clone());
            analysis::under_schedule(
                task,
                &Horizon { phases: horizon.phases.clone(), finally, ..*horizon },
                schedule,
            )
        };
        Ok(self.over_initial(&self.estimate_by(query, &self.initial(), None, &timed)?.low, self.optimum))
    }
}

fn deciding_states(space: &StateSpace) -> Vec<usize> {
    (0..space.automaton.states()).filter(|&state| space.automaton.choices(state).len() > 1).collect()
}

fn rules(system: &System, space: &StateSpace, schedule: &Schedule) -> Vec<Rule> {
    let (states, mut replay) = (deciding_states(space), Replay::new(system, &space.layout));
    let mut switches = schedule.switches.clone();
    switches.sort_by_key(|switch| switch.state);
    let mut rules = Vec::new();
    for (&state, name) in states.iter().zip(state_names(system, space, states.iter().copied())) {
        let mut spells = vec![(0.0, schedule.first[state])];
        let own = switches[switches.partition_point(|switch| (switch.state as usize) < state)..].iter();
        for switch in own.take_while(|switch| switch.state as usize == state) {
            spells.pop_if(|last| last.0 == switch.time);
            if spells.last().is_none_or(|last| last.1 != switch.choice) {
                spells.push((switch.time, switch.choice));
            }
        }
        let (choices, first) =
            (choice_names(system, space, &mut replay, state), space.automaton.choices(state).start);
        rules.extend(spells.iter().enumerate().map(|(index, &(from, choice))| Rule {
            version: None,
            state: name.clone(),
            choice: choices[choice as usize - first].clone(),
            from: Some(from),
            until: spells.get(index + 1).map(|next| next.0),
            span: Default::default(),
        }));
    }
    rules
}

fn interpret(policy: &Policy, system: &System, space: &StateSpace) -> Result<Schedule> {
    let (states, mut replay) = (deciding_states(space), Replay::new(system, &space.layout));
    let names = state_names(system, space, states.iter().copied());
    let numbers: HashMap<String, usize> = names.iter().map(|name| key(name)).zip(states).collect();
    let mut spells = Vec::new();
    for rule in &policy.rules {
        let state = *numbers.get(&key(&rule.state)).ok_or_else(|| {
            let error = Error::at(
                &rule.span,
                format!("the model has no state {} with a choice", abridged(&rule.state)),
            );
            let example = names
                .first()
                .map(|name| format!("; one such state is {}", abridged(name)))
                .unwrap_or_default();
            error.hint(format!("use the constants and --weights that the policy was made for{example}"))
        })?;
        let choices = choice_names(system, space, &mut replay, state);
        let position = choices.iter().position(|name| key(name) == key(&rule.choice)).ok_or_else(|| {
            Error::at(
                &rule.span,
                format!("{} has no choice `{}`", abridged(&rule.state), abridged(&rule.choice)),
            )
            .suggest(&rule.choice, choices.iter().map(String::as_str))
        })?;
        spells.push((
            state,
            rule.from.unwrap_or(0.0),
            (space.automaton.choices(state).start + position) as u32,
            rule,
        ));
    }
    spells.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

    let mut schedule = Schedule { first: vec![NONE; space.automaton.states()], switches: Vec::new() };
    for (index, &(state, from, choice, rule)) in spells.iter().enumerate() {
        let mut switch = |time, choice| schedule.switches.push(Switch { time, state: state as u32, choice });
        let next = spells.get(index + 1).filter(|next| next.0 == state);
        match (rule.until, next) {
            (until, Some(next)) if until.is_none_or(|until| until > next.1) => {
                return Err(Error::at(
                    &next.3.span,
                    format!("two rules for {} apply at the same time", abridged(&rule.state)),
                ));
            }
            (Some(until), next) if next.is_none_or(|next| next.1 > until) => switch(until, NONE),
            _ => {}
        }
        if from > 0.0 { switch(from, choice) } else { schedule.first[state] = choice }
    }
    schedule.switches.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(schedule)
}

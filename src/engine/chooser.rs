//! Picks the solvers for some plans. Every question of every study comes through here.

use super::regenerative::Regenerative;
use super::{
    Answers, Cause, Enclosure, Engine, Job, Outcome, Reply, Settings, Size, Solution, Solver,
    Unsupported,
    abstraction::Abstract,
    explicit::Explicit,
    groups,
    modular::Modular,
    overview,
    parts::Parts,
    truncate::{NO_DRIFT, Truncate},
};
use crate::{
    diagnostic::{Error, ErrorKind, Result, abridged, setting::ENGINE},
    query::{Outer, Plan},
    tuning,
};

/// One solver's turn.
struct Turn {
    solver: &'static dyn Solver,
    /// Naming this engine takes the turn too, unless it is a trial.
    engine: Engine,
    trial: Option<Trial>,
}

/// A short attempt. Trials are made only where they may spare a full one, or keep a hopeless
/// question from taking the time of the others. Their limits count work rather than time, so that the same command gives the same
/// result.
#[derive(Clone, Copy)]
enum Trial {
    Bytes(usize),
    States(usize),
}

/// [`Engine::Auto`] takes these turns in order, each for the plans that are still open.
#[rustfmt::skip]
const TURNS: &[Turn] = &[
    Turn { solver: &Parts,          engine: Engine::Auto,     trial: None },
    Turn { solver: &Regenerative,   engine: Engine::Explicit, trial: None },
    Turn { solver: &Modular::USUAL, engine: Engine::Explicit, trial: None },
    Turn { solver: &Explicit, engine: Engine::Explicit, trial: Some(Trial::Bytes(tuning::EXPLICIT_TRIAL_BYTES)) },
    Turn { solver: &Truncate, engine: Engine::Truncate, trial: Some(Trial::States(tuning::TRUNCATE_TRIAL_STATES)) },
    Turn { solver: &Modular::PATIENT, engine: Engine::Auto, trial: None },
    Turn { solver: &Explicit, engine: Engine::Explicit, trial: None },
    Turn { solver: &Truncate, engine: Engine::Truncate, trial: None },
    Turn { solver: &Abstract, engine: Engine::Abstract, trial: None },
];

impl Turn {
    /// A limit on states that the user has set means to fail there, so `auto` then looks no
    /// further.
    fn is_allowed(&self, settings: &Settings) -> bool {
        match settings.engine {
            Engine::Auto | Engine::Any if settings.max_states.is_none() => true,
            Engine::Auto | Engine::Any => self.trial.is_none() && self.solver.is_exhaustive(),
            named => self.trial.is_none() && self.engine == named,
        }
    }

    /// Whether it is taken only for a model that has proved too large.
    fn is_fallback(&self, settings: &Settings) -> bool {
        settings.engine == Engine::Auto && !self.solver.is_exhaustive()
    }

    fn suits_delays(&self, job: &Job<'_>) -> bool {
        self.solver.suits_delays(job.has_clocks())
    }

    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        if !self.suits_delays(job) {
            Err(Unsupported::Model(
                "a model whose delays are all exponential",
            ))
        } else if job.is_known_too_large && self.solver.needs_every_state() {
            Err(Unsupported::Model("a model whose states fit"))
        } else if self.is_fallback(job.settings) && self.solver.prospect(job).is_none() {
            Err(Unsupported::Model("another kind of model"))
        } else {
            self.solver.supports(job, plan)
        }
    }

    fn refusal(&self, plan: &Plan, why: Unsupported) -> Error {
        let engine = self.solver.method();
        if let (true, Unsupported::Question(kind)) = (self.solver.suits_delays(true), why) {
            let message = format!(
                "with delays that are not exponential, `{}` cannot be answered: it is {kind}",
                abridged(&plan.title().text)
            );
            return Error::input(message).hint(format!("ask for {}", self.solver.scope()));
        }
        let error = Error::input(match why {
            Unsupported::Model(needed) => format!("{ENGINE} {engine} needs {needed}"),
            Unsupported::Proof(failure) => format!(
                "{ENGINE} {engine} cannot answer `{}`: {failure}",
                abridged(&plan.title().text)
            ),
            Unsupported::Question(kind) => {
                format!(
                    "{ENGINE} {engine} cannot answer `{}`, which is {kind}",
                    abridged(&plan.title().text)
                )
            }
        });
        error.advise(
            ENGINE,
            format!(
                "use <setting> explicit; this engine answers {}",
                self.solver.scope()
            ),
        )
    }
}

fn allowed_turns(settings: &Settings) -> impl Iterator<Item = &'static Turn> {
    TURNS.iter().filter(|turn| turn.is_allowed(settings))
}

/// Fails unless the chosen engine can store every state, which `work` needs.
pub(crate) fn require_every_state(settings: &Settings, work: &str) -> Result<()> {
    if allowed_turns(settings).any(|turn| turn.solver.is_exhaustive()) {
        return Ok(());
    }
    let error = Error::usage(format!(
        "{work} needs every state, so only the explicit engine can do it"
    ));
    Err(error.advise(ENGINE, "leave out <setting>"))
}

pub(super) fn supports(job: &Job<'_>, plan: &Plan) -> bool {
    allowed_turns(job.settings).any(|turn| turn.supports(job, plan).is_ok())
}

/// Fails where [`answer`] would before it explores anything.
pub(super) fn vet(job: &Job<'_>, plans: &[Plan]) -> Result<()> {
    if let Some(plan) = plans.iter().find(|plan| !supports(job, plan))
        && let Some(turn) = allowed_turns(job.settings).max_by_key(|turn| turn.suits_delays(job))
    {
        turn.supports(job, plan)
            .map_err(|why| turn.refusal(plan, why))?;
    }
    job.partition().map(drop)
}

pub(super) fn answer(job: &Job<'_>, plans: &[Plan]) -> Result<Answers> {
    vet(job, plans)?;
    let mut chooser = Chooser::new(job, plans);
    for turn in allowed_turns(job.settings) {
        chooser.take(turn)?;
    }
    chooser.finish()
}

/// How far one plan has come.
#[derive(Clone, Default)]
struct PlanState {
    best: Option<(Vec<Enclosure>, &'static str)>,
    is_final: bool,
    /// The limit that an exhaustive solver last ran into.
    stop: Option<Error>,
    /// That was in a full attempt, so no other exhaustive solver will do.
    is_too_large: bool,
    /// Truncation has given nothing either, for want of that.
    lacks_drift: bool,
}

fn widest_gap(enclosures: &[Enclosure]) -> f64 {
    enclosures
        .iter()
        .filter(|own| own.cause.is_some())
        .map(Enclosure::gap)
        .fold(0.0, f64::max)
}

struct Chooser<'a> {
    job: &'a Job<'a>,
    plans: &'a [Plan],
    states: Vec<PlanState>,
    /// The methods that have had a full attempt.
    tried: Vec<&'static str>,
    /// The sum over the exhaustive solvers.
    exhaustive_size: Size,
    notes: Vec<String>,
    /// For each turn of another solver whose bounds were kept: its method, its size and its notes.
    partial: Vec<(&'static str, Size, Vec<String>)>,
}

impl<'a> Chooser<'a> {
    fn new(job: &'a Job<'a>, plans: &'a [Plan]) -> Self {
        Self {
            job,
            plans,
            states: vec![PlanState::default(); plans.len()],
            tried: Vec::new(),
            exhaustive_size: Size::default(),
            partial: Vec::new(),
            notes: Vec::new(),
        }
    }

    fn open(&self) -> impl Iterator<Item = usize> {
        (0..self.plans.len()).filter(|&index| !self.states[index].is_final)
    }

    /// Whether some open plan may need far fewer states than all do together.
    fn has_several_stops(&self) -> bool {
        let open: Vec<&Plan> = self.open().map(|index| &self.plans[index]).collect();
        open.iter().any(|plan| !plan.stops_like(open[0]))
    }

    /// The positions of the plans that `turn` should try.
    fn due(&self, turn: &Turn) -> Vec<usize> {
        let job = self.job;
        if turn.trial.is_some() {
            let trials = || TURNS.iter().filter(|own| own.trial.is_some());
            let suits = |index: usize| {
                trials().all(|own| {
                    own.suits_delays(job) && own.solver.supports(job, &self.plans[index]).is_ok()
                })
            };
            if !self.open().all(suits) && !self.has_several_stops() {
                return Vec::new();
            }
        }

        let is_due = |&index: &usize| {
            let PlanState {
                stop,
                is_too_large,
                best,
                ..
            } = &self.states[index];
            let has_had_a_turn = stop.is_some() || best.is_some();
            let is_wanted = if turn.is_fallback(job.settings) {
                has_had_a_turn || job.is_known_too_large
            } else {
                !is_too_large
            };
            is_wanted
                && !(has_had_a_turn && job.budget.is_spent())
                && turn.supports(job, &self.plans[index]).is_ok()
        };
        self.open().filter(is_due).collect()
    }

    fn take(&mut self, turn: &Turn) -> Result<()> {
        let due = self.due(turn);
        if due.is_empty() {
            return Ok(());
        }
        let plans: Vec<&Plan> = due.iter().map(|&index| &self.plans[index]).collect();
        let mut job = Job {
            is_trial: turn.trial.is_some(),
            ..*self.job
        };
        match turn.trial {
            // Few models have a drift, so this trial is mostly in vain, and must cost little.
            Some(Trial::Bytes(most)) if plans.iter().all(|plan| Truncate::needs_drift(plan)) => {
                job.max_bytes = Some(most / 1_024)
            }
            Some(Trial::Bytes(most)) => job.max_bytes = Some(most),
            Some(Trial::States(most)) => {
                job.max_states = Some(most.min(job.max_states.unwrap_or(most)))
            }
            None => self.tried.push(turn.solver.method()),
        }
        let solution = match turn.solver.solve(&job, &plans) {
            Ok(solution) => solution,
            // What keeps a fallback from working is not what the user must hear of.
            Err(error) if error.kind() == ErrorKind::Limit || turn.is_fallback(job.settings) => {
                Solution {
                    replies: vec![Reply::Stopped(error); due.len()],
                    ..Solution::default()
                }
            }
            Err(error) => return Err(error),
        };

        let mut has_helped = false;
        for (&index, reply) in due.iter().zip(solution.replies) {
            has_helped |= self.states[index].record(turn, reply);
        }
        if let Some(Trial::States(_)) = turn.trial {
            self.give_up_on_whole(&due);
        }
        if turn.solver.is_exhaustive() {
            self.exhaustive_size.add(solution.size);
            self.notes
                .extend(solution.notes.into_iter().filter(|_| has_helped));
        } else if has_helped {
            self.partial
                .push((turn.solver.method(), solution.size, solution.notes));
        }
        Ok(())
    }

    /// Spares those of some plans a full exploration that have come through the trials, and are
    /// hopeless. The points of a curve fare alike.
    fn give_up_on_whole(&mut self, tried: &[usize]) {
        let open: Vec<usize> = tried
            .iter()
            .copied()
            .filter(|&index| !self.states[index].is_final)
            .collect();
        for curve in groups(&open, |&a, &b| {
            self.plans[a].shares_curve_with(&self.plans[b])
        }) {
            let is_hopeless = overview::is_hopeless(self.job, &self.plans[open[curve[0]]]);
            curve
                .into_iter()
                .for_each(|position| self.states[open[position]].is_too_large |= is_hopeless);
        }
    }

    /// A plan without bounds does not take the others' with it, if its range can stand for them.
    fn finish(self) -> Result<Answers> {
        let unanswered = || {
            self.states
                .iter()
                .zip(self.plans)
                .filter(|(own, _)| own.best.is_none())
        };
        let is_total_loss = unanswered().count() == self.plans.len()
            || unanswered().any(|(_, plan)| plan.outer() != Outer::Value);
        if let Some((states, _)) = unanswered().next().filter(|_| is_total_loss) {
            return Err(self.with_other_engines(states.failure()));
        }

        let Self {
            job,
            plans,
            states,
            exhaustive_size: mut size,
            partial,
            notes: mut all_notes,
            ..
        } = self;
        // Of an attempt that later ones have outdone, nothing is told.
        let is_kept = |method: &str| {
            states
                .iter()
                .any(|own| own.best.as_ref().is_some_and(|best| best.1 == method))
        };
        let kept = partial.into_iter().filter(|own| is_kept(own.0));
        let mut partial_size = Size::default();
        for (_, own_size, notes) in kept {
            partial_size = own_size;
            all_notes.extend(notes);
        }
        size.add(partial_size);
        let mut notes = Vec::new();
        for note in all_notes {
            notes.extend((!notes.contains(&note)).then_some(note));
        }

        let outcomes = states
            .into_iter()
            .zip(plans)
            .map(|(own, plan)| own.into_outcomes(job, plan))
            .collect();
        Ok(Answers {
            outcomes,
            size,
            notes,
        })
    }

    /// Adds the engines that might cope with a model that has too many states.
    fn with_other_engines(&self, mut error: Error) -> Error {
        let job = self.job;
        let plans = self.plans;
        let is_explicit = matches!(job.settings.engine, Engine::Auto | Engine::Explicit);
        if !is_explicit || job.budget.is_interrupted() {
            return error;
        }

        if !job.may_ask_apart() && plans.iter().any(|plan| !plan.stops_like(&plans[0])) {
            error =
                error.hint("ask one question at a time: the search then stops at that one's goal");
        }

        let untried = TURNS.iter().filter(|turn| {
            turn.trial.is_none()
                && turn.suits_delays(job)
                && !self.tried.contains(&turn.solver.method())
        });
        for (position, (turn, prospect)) in untried
            .filter_map(|turn| Some((turn, turn.solver.prospect(job)?)))
            .enumerate()
        {
            let solver = turn.solver;
            let engine = solver.method();
            let settings = &job.settings.with_engine(turn.engine);
            if plans
                .iter()
                .all(|plan| solver.supports(&Job { settings, ..*job }, plan).is_ok())
            {
                let opening = if position == 0 { "try" } else { "or" };
                error = error.advise(
                    ENGINE,
                    format!("{opening} <setting> {engine}, which {prospect}"),
                );
            } else if position == 0 {
                return error.advise(
                    ENGINE,
                    format!(
                        "<setting> {engine} needs fewer states, but answers only {}",
                        solver.scope()
                    ),
                );
            }
        }
        error
    }
}

impl PlanState {
    /// Tells whether the reply's bounds were kept.
    fn record(&mut self, turn: &Turn, reply: Reply) -> bool {
        match reply {
            Reply::Declined => false,
            Reply::Stopped(error) => {
                if turn.solver.is_exhaustive() || self.stop.is_none() {
                    self.stop = Some(error);
                } else if error.message() == NO_DRIFT {
                    self.lacks_drift = true;
                }
                self.is_too_large |= turn.solver.is_exhaustive() && turn.trial.is_none();
                false
            }
            Reply::Answered(found, method) => {
                self.is_final =
                    turn.solver.is_exhaustive() || found.iter().all(|own| own.cause.is_none());
                let is_kept = self
                    .best
                    .as_ref()
                    .is_none_or(|(best, _)| widest_gap(&found) <= widest_gap(best));
                if is_kept {
                    self.best = Some((found, method));
                }
                is_kept
            }
        }
    }

    fn failure(&self) -> Error {
        let error = self
            .stop
            .clone()
            .unwrap_or_else(|| Error::limit("no engine can answer this on a model of this size"));
        if self.lacks_drift {
            error.hint(NO_DRIFT)
        } else {
            error
        }
    }

    fn into_outcomes(self, job: &Job<'_>, plan: &Plan) -> Vec<Outcome> {
        let Some((enclosures, method)) = self.best else {
            let limit = Cause::of_limit(&self.failure(), job.budget);
            let words = format!(
                "this needs the automaton of the whole {}, and {}",
                job.content().noun(),
                limit.words
            );
            let mut enclosure = Enclosure::new(
                plan.query().and_then(|query| query.optimum),
                plan.range(),
                None,
            );
            enclosure.cause = Some(limit.kind.because(words));
            return vec![Outcome::new(plan.title(), enclosure, None)];
        };

        // Bounds from a trial were to be improved on, until time ran out.
        let out_of_time = Cause::of_budget(job.budget).filter(|_| self.stop.is_some());
        let outcome = |mut enclosure: Enclosure| {
            enclosure.cause = enclosure
                .cause
                .map(|own| out_of_time.clone().unwrap_or(own));
            Outcome::new(plan.title(), enclosure, Some(method.into()))
        };
        enclosures.into_iter().map(outcome).collect()
    }
}

//! Decides which reductions some questions allow, and applies them where they pay.

#[cfg(test)]
mod tests;

use super::{
    Size,
    formula::{Earnings, Formula, Impulses, Measure},
};
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{Result, Span},
    explore::{Request, Shortcuts, StateSpace, System, explore},
    expr::{Expr, Form, Namespace, Term},
    reduce::{self, Marks, Sight},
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

/// What the formulas see, or `None` if they tell the model's own states apart.
pub(super) fn sight(formulas: &[Formula], request: &Request) -> Option<Sight> {
    let mut sight =
        Sight { rewards: request.rewards.clone(), counted: request.counted.clone(), ..Sight::default() };
    formulas.iter().try_for_each(|formula| look(formula, &mut sight, true, false))?;
    Some(sight)
}

fn add(terms: &mut Vec<Term>, term: &Term) {
    if !terms.iter().rev().take(16).any(|known| known.is_same(term)) {
        terms.push(term.clone());
    }
}

/// `is_outermost`: the value matters in the initial states only. `is_waiting`: only while time passes.
fn look(formula: &Formula, sight: &mut Sight, is_outermost: bool, is_waiting: bool) -> Option<()> {
    match formula {
        Formula::State(term) => add(if is_waiting { &mut sight.waiting } else { &mut sight.always }, term),
        Formula::Deadlock => sight.sees_steps = true,
        Formula::Apply(_, operands, _) => {
            operands.iter().try_for_each(|operand| look(operand, sight, is_outermost, is_waiting))?
        }
        // Exploring keeps the initial states as they are.
        Formula::Filter { values, states, .. } if is_outermost && matches!(**states, Formula::Initial) => {
            look(values, sight, true, false)?
        }
        Formula::Initial | Formula::Filter { .. } => return None,
        Formula::Query(query) | Formula::Threshold(query, ..) => {
            // Steps are kept for an inner query, which is asked in the states between them too.
            sight.sees_steps |= !is_outermost;
            let (conditions, earnings): (Vec<&Formula>, Option<&Earnings>) = match &query.measure {
                Measure::Until { left, right, .. } => (vec![left, right], None),
                Measure::Next { goal, .. } | Measure::Share(goal) => (vec![goal], None),
                Measure::RewardUntil(earnings, goal) => (vec![goal], Some(earnings)),
                Measure::RewardForEver(earnings)
                | Measure::RewardRate(earnings)
                | Measure::RewardUpTo(earnings, _)
                | Measure::RewardAt(earnings, _) => (Vec::new(), Some(earnings)),
            };
            let is_share = matches!(query.measure, Measure::Share(_));
            conditions.into_iter().try_for_each(|condition| look(condition, sight, false, is_share))?;
            sight.sees_steps |= matches!(query.measure, Measure::Next { .. })
                || earnings.is_some_and(|earnings| earnings.impulses == Some(Impulses::Steps));
            if let Some(term) = earnings.and_then(|earnings| earnings.per_time.as_ref()) {
                let is_instant = matches!(query.measure, Measure::RewardAt(..));
                add(if is_instant { &mut sight.always } else { &mut sight.waiting }, term);
            }
        }
    }
    Some(())
}

/// Whether the outcomes, or their number, depend on whether the model has a choice.
pub(super) fn asks_for_choice(formula: &Formula) -> bool {
    match formula {
        Formula::Query(query) => query.optimum.is_none(),
        Formula::Threshold(..) => true,
        Formula::Apply(_, operands, _) => operands.iter().any(asks_for_choice),
        Formula::Filter { values, .. } => asks_for_choice(values),
        Formula::State(_) | Formula::Initial | Formula::Deadlock => false,
    }
}

fn marks(system: &System, space: &StateSpace, sight: &Sight) -> Result<Marks> {
    let mut marks = Marks { sees_steps: sight.sees_steps, ..space.marks() };
    for (terms, classes) in [(&sight.always, &mut marks.always), (&sight.waiting, &mut marks.waiting)] {
        for term in terms {
            let values =
                space.values(system, term, |ball| Ok((ball.mid.to_bits(), ball.radius.to_bits())))?;
            reduce::split(classes, |state| values[state]);
        }
    }
    Ok(marks)
}

/// The bisimulation quotient, if the questions need enough sweeps to pay for it, and it is much smaller.
pub(super) fn minimised(
    system: &System,
    space: &StateSpace,
    (formulas, sight): (&[Formula], &Sight),
    budget: &Budget,
) -> Option<StateSpace> {
    /// Refinement may visit each branch this often, and one visit costs as much as some tens of sweeps do.
    const VISITS: usize = 24;
    const FEWEST_SWEEPS: f64 = 20_000.0;
    /// With choices, each expected jump takes many sweeps.
    const SWEEPS_PER_JUMP: f64 = 100.0;
    const SIZES: std::ops::Range<usize> = 4_096..20_000_000;
    let automaton = &space.automaton;
    let deadline = |formula: &Formula| formula.query()?.measure.deadline();
    let longest = formulas.iter().map(deadline).try_fold(0.0, |longest, own| Some(own?.max(longest)))?;
    if automaton.initial > 1 || automaton.time == Time::Discrete || !SIZES.contains(&automaton.transitions())
    {
        return None;
    }
    let exits = automaton.timed.ones().map(|state| automaton.total_weight(automaton.choices(state).start));
    let sweeps =
        exits.fold(0.0, f64::max) * longest * if automaton.has_choice() { SWEEPS_PER_JUMP } else { 1.0 };
    if sweeps < FEWEST_SWEEPS {
        return None;
    }
    let most_work = VISITS * (automaton.transitions() + automaton.choice_count());
    let quotient = reduce::minimise(automaton, &marks(system, space, sight).ok()?, most_work, budget)?;
    (4 * quotient.automaton.transitions() <= 3 * automaton.transitions()).then(|| space.merged(quotient))
}

/// What each reduction saves if all labels and rewards are to be kept. `whole` is the unreduced space, with
/// no payments. The list ends early where a limit or an error is met.
pub(super) fn savings(
    system: &System,
    whole: &StateSpace,
    max_states: Option<usize>,
    budget: &Budget,
) -> Vec<Reduction> {
    /// Larger models are not minimised just to be described.
    const MOST_TRANSITIONS: usize = 2_000_000;
    const MOST_WORK: usize = 20 * MOST_TRANSITIONS;
    let label = |name: &str| Expr::new(Form::Name(Namespace::Label, name.to_owned()), &Span::default());
    let labels = system.scope.names(Namespace::Label).into_iter().map(label);
    let usable = || system.rewards.iter().enumerate().filter(|own| own.1.refusal.is_none());
    let sight = Sight {
        always: labels.filter_map(|label| system.scope.resolve(&label).ok()).collect(),
        waiting: usable().filter_map(|own| own.1.per_time.clone()).collect(),
        rewards: usable().filter(|own| own.1.has_impulses).map(|own| own.0).collect(),
        ..Sight::default()
    };
    let Shortcuts { confluent, resets, .. } = Shortcuts::new(system, &sight);
    let mut request = Request { rewards: sight.rewards.clone(), max_states, ..Request::default() };
    let (mut found, mut space) = (Vec::new(), None);
    let mut note = |name: &str, size: Size| found.push(Reduction { name: name.to_owned(), size });
    let stages = || {
        let mut stage = |name: &str, request: &Request, is_new: bool| {
            if is_new {
                space = Some(explore(system, request, budget).ok()?);
            }
            note(name, Size::of(&space.as_ref().unwrap_or(whole).automaton));
            Some(())
        };
        request.shortcuts.resets = resets;
        stage("dead variables", &request, !request.shortcuts.is_empty())?;
        request.shortcuts.confluent = confluent;
        stage("confluence", &request, !request.shortcuts.confluent.is_empty())?;
        if space.as_ref().unwrap_or(whole).automaton.transitions() > MOST_TRANSITIONS {
            return None;
        } else if space.is_none() && !sight.rewards.is_empty() {
            space = Some(explore(system, &request, budget).ok()?);
        }
        let space = space.as_ref().unwrap_or(whole);
        let quotient =
            reduce::minimise(&space.automaton, &marks(system, space, &sight).ok()?, MOST_WORK, budget)?;
        note("bisimulation", Size::of(&quotient.automaton));
        Some(())
    };
    stages();
    found
}

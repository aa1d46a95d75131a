//! Every state's bounds.

use super::{Results, check::Asked, naming::state_names};
use crate::{
    diagnostic::Result,
    engine::{Answers, Exploration, Job, Size, explicit::outcomes},
    numeric::Bounds,
    query::Plan,
};

/// What [`Model::check_states`](crate::Model::check_states) returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateResults {
    /// The answers in the initial states, as [`Model::check`](crate::Model::check) gives them.
    pub results: Results,
    /// Every reachable state, in the model's own names.
    pub states: Vec<String>,
    /// For each of the outcomes, the bounds in each state.
    pub bounds: Vec<Vec<Bounds>>,
}

pub(crate) fn check_states(job: &Job<'_>, asked: &Asked) -> Result<StateResults> {
    let (mut all, unanswered) = asked.answer_by(job, |plans| answer(job, plans))?;
    all.results.unanswered = unanswered;
    Ok(all)
}

fn answer(job: &Job<'_>, plans: &[Plan]) -> Result<StateResults> {
    let whole = Exploration::whole(job, plans)?;
    let evaluator = whole.evaluator(job);
    let mut answers = Answers {
        size: Size::of(&whole.space.automaton),
        ..Answers::default()
    };
    let mut bounds = Vec::new();
    for plan in plans {
        let plan = &*whole.view.restate(plan)?;
        for optimum in evaluator.optima(plan) {
            let (enclosure, in_each_state) = evaluator.answer_in_all_states(plan, optimum)?;
            answers.outcomes.push(outcomes(plan, vec![enclosure]));
            bounds.push(in_each_state);
        }
    }

    let states = state_names(
        whole.system(),
        &whole.space,
        0..whole.space.automaton.states(),
    );
    Ok(StateResults {
        results: Results::new(job, answers),
        states,
        bounds,
    })
}

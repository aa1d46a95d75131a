//! Every state's bounds.

use super::{
    Model, Results, Settings, Size, evaluate::Evaluator, formula::Formula, naming::state_names,
    together::pose,
};
use crate::{budget::Budget, diagnostic::Result, explore::explore, numeric::Bounds, property::Stored};

/// What [`Model::check_states`] returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateResults {
    /// The answers in the initial states, as [`Model::check`] gives them.
    pub results: Results,
    /// Every reachable state, in the model's own names.
    pub states: Vec<String>,
    /// For each of the outcomes, the bounds in each state.
    pub bounds: Vec<Vec<Bounds>>,
}

impl Model {
    /// Like [`Model::check`], but with precise bounds in every state.
    pub fn check_states(&self, properties: &[&str], settings: &Settings) -> Result<StateResults> {
        settings.require_explicit("answering in all states")?;
        settings.run(|budget| {
            let answer = |asked: &[Stored]| self.answer_in_all_states(asked, settings, budget);
            let (mut all, unanswered) = self.sparing(properties, &self.ask(properties)?, settings, answer)?;
            all.results.unanswered = unanswered;
            Ok(all)
        })
    }

    fn answer_in_all_states(
        &self,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<StateResults> {
        let system = self.system_for(asked, settings, budget)?;
        let (formulas, request) = pose(&system, asked, settings)?;
        let (space, had_undecided) = (explore(&system, &request, budget)?, &Default::default());
        let evaluator =
            Evaluator::new(&system, (&space, &request), settings.precision, budget, had_undecided);
        let (all, mut outcomes, mut bounds) = (space.automaton.all_states(), Vec::new(), Vec::new());
        for (stored, formula) in asked.iter().zip(&formulas) {
            for mut outcome in evaluator.answer(stored, formula)? {
                let precise = evaluator.aiming_at(outcome.optimum);
                let values = match formula {
                    Formula::Threshold(query, op, limit) => precise.threshold(query, *op, *limit, &all)?.1,
                    _ => precise.values(formula, &all)?,
                };
                let in_some_state =
                    || values.iter().find_map(|&bounds| evaluator.shortfall(bounds, outcome.verdict));
                outcome.limit = outcome.limit.take().or_else(in_some_state);
                outcomes.push(outcome);
                bounds.push(values);
            }
        }
        let results = self.results(&system, Size::of(&space.automaton), outcomes, settings);
        Ok(StateResults { results, states: state_names(&system, &space, all.ones()), bounds })
    }
}

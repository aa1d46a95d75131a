//! Hands questions to the engine that the settings name.

use super::{
    Engine, Model, Results, Settings, Size,
    formula::Formula,
    together::{answer_together, pose},
    tree::TreeCheck,
    truncate,
};
use crate::{
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result},
    explore::System,
    expr::Term,
    formats::Content,
    net::Timing,
    program::Kind,
    property::Stored,
};

impl Model {
    /// Every question of `check` and of a sweep comes through here.
    pub(super) fn answer(&self, asked: &[Stored], settings: &Settings, budget: &Budget) -> Result<Results> {
        match settings.engine {
            Engine::Truncate => self.answer_truncated(asked, settings, budget),
            Engine::Abstract => self.answer_abstractly(asked, settings, budget),
            Engine::Explicit => {
                let system = self.system()?;
                self.answer_explicitly(&system, asked, settings, budget).map_err(|error| match error.kind() {
                    ErrorKind::Limit if !budget.is_interrupted() => {
                        self.with_other_engines(error, &system, asked, settings)
                    }
                    _ => error,
                })
            }
        }
    }

    /// Fails where [`Self::answer`] would before it explores anything.
    pub(super) fn vet(&self, asked: &[Stored], settings: &Settings) -> Result<()> {
        if settings.engine == Engine::Abstract {
            return self.with_abstract_job(asked, settings, |_, _| Ok(()));
        }
        let (formulas, _) = pose(&self.system()?, asked, settings)?;
        if settings.engine == Engine::Truncate {
            truncate::groups(asked, &formulas).map(drop)
        } else {
            Ok(())
        }
    }

    fn answer_explicitly(
        &self,
        system: &System,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Results> {
        if let Some(tree) = self.tree() {
            let (size, outcomes) = TreeCheck::new(self, tree, system, settings, budget).answer(asked)?;
            return Ok(self.results(system, size, outcomes, settings));
        }
        let (space, outcomes) = answer_together(system, asked, settings, budget)?;
        let results = self.results(system, Size::of(&space.automaton), outcomes.concat(), settings);
        Ok(Results { notes: self.net_notes(system, &space, budget), ..results })
    }

    /// Adds the engines that might cope with a model that has too many states.
    fn with_other_engines(
        &self,
        error: Error,
        system: &System,
        asked: &[Stored],
        settings: &Settings,
    ) -> Error {
        let Ok((formulas, _)) = pose(system, asked, settings) else { return error };
        let stops: Vec<_> = formulas.iter().map(Formula::decided).collect();
        let is_like_first =
            |stop: &Option<Term>| stop.as_ref().zip(stops[0].as_ref()).is_some_and(|(a, b)| a.is_same(b));
        let error = error.hint_if(
            stops.iter().any(Option::is_some) && !stops.iter().all(is_like_first),
            "ask one question at a time: the search then stops at that one's goal",
        );
        if !formulas.iter().all(truncate::serves) {
            return error.hint("--engine truncate needs fewer states, but answers only U, F and G, and rewards with C<=t or I=t");
        }
        let error = error.hint("try --engine truncate, which explores only the likely states");
        let is_chain = match &self.document.content {
            Content::Program(program) => program.kind == Kind::Ctmc,
            Content::Net(net) => {
                net.transitions.iter().all(|own| matches!(own.timing, Timing::Exponential { .. }))
            }
            Content::Listing(_) | Content::Tree(_) => false,
        };
        let is_bounded = system.variables.iter().all(|variable| variable.lower.and(variable.upper).is_some());
        let has_deadline =
            |formula: &Formula| formula.query().is_some_and(|query| query.measure.deadline().is_some());
        if is_chain && is_bounded && formulas.iter().all(has_deadline) {
            return error.hint("or --engine abstract, which lumps the states of a Markov chain into blocks");
        }
        error
    }
}

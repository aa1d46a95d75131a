//! Tells when a run without a time bound has nothing more to reach or to earn, by a small search.

use hashbrown::HashSet;

use super::Game;
use super::question::{Counted, Question, Watch};
use crate::explore::Successors;

/// The states that are known to be trapped, and the length of a run at which to search next.
#[derive(Default)]
pub(super) struct Traps {
    known: HashSet<Box<[u64]>>,
    last_length: u64,
}

impl Traps {
    /// Searches whenever the run's length has doubled, and then costs a fraction of the run so far.
    /// Terms with wide sums cannot be evaluated on the generator's states, so they are not searched for.
    pub fn holds(
        &mut self,
        game: &impl Game,
        question: &Question,
        watch: &Watch,
        state: &[u64],
        firings: u64,
    ) -> bool {
        const MOST_WORDS: usize = 1 << 19;
        let has_doubled = firings < self.last_length || firings >= 2 * self.last_length;

        if !has_doubled || !game.generator_is_complete() {
            return false;
        }
        self.last_length = firings;
        if self.known.contains(state) {
            return true;
        } else if firings < 4_096 || game.layout().fields.len() > game.system().variables.len() {
            return false;
        }
        let rewards = Vec::from_iter(question.structure());
        let generator = game.system().dynamics.generator(game.layout(), &rewards);
        let mut out = Successors::with_actions(rewards.len());
        let mut seen: HashSet<Box<[u64]>> = HashSet::from_iter([state.into()]);
        let mut pending: Vec<Box<[u64]>> = vec![state.into()];
        while let Some(state) = pending.pop() {
            let matters = match &watch.goal {
                Some(goal) => goal.evaluate(&state).unwrap_or(true),
                None => watch.income(&state).map_or(true, |income| income > 0.0),
            };
            out.clear();
            if matters
                || seen.len() > (firings as usize / 8).min(MOST_WORDS / state.len())
                || generator.successors(&state, &mut out).is_err()
            {
                return false;
            }
            for choice in out.by_choice(state.len()) {
                for step in choice.steps {
                    let pays = choice.mean_payment > 0.0
                        || [Counted::Steps, Counted::Firings(step.action)]
                            .contains(&question.counted);
                    if pays && watch.goal.is_none() {
                        return false;
                    }
                    pending.extend(seen.insert(step.target.into()).then(|| step.target.into()));
                }
            }
        }
        self.known = seen;
        true
    }
}

//! Choices, which a run cannot leave open. One is harmless if all its ways lead to the same chances
//! of the same states, timers and rewards by the time that the instant is over.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use hashbrown::HashMap;
use rand::{RngExt, SeedableRng};

use super::run::{Passage, Run, Stepper};
use super::{Game, Random};
use crate::automaton::NONE;
use crate::diagnostic::setting::{CHOICES, UNDER_POLICY};
use crate::diagnostic::{Error, Result, abridged};

/// A policy, in the model's own names.
pub(crate) trait Scheduler: Sync {
    /// The stretches of time in which `state` takes one of its `choices`, each with its position.
    fn spells(&self, state: &str, choices: Vec<String>)
    -> Result<Vec<(std::ops::Range<f64>, u32)>>;
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Choices<'a> {
    pub policy: Option<&'a dyn Scheduler>,
    /// Whether the choices that the policy leaves open are made at random.
    pub is_uniform: bool,
}

/// What is known of the choices met so far, by the hashes of their states.
#[derive(Default)]
pub(super) struct Settled {
    harmless: hashbrown::HashSet<u64>,
    spells: HashMap<u64, Vec<(std::ops::Range<f64>, u32)>>,
}

/// The chances of the ways in which an instant can end, and the mean of what is earned until then.
#[derive(Default)]
struct Prospect {
    ends: BTreeMap<u64, f64>,
    earned: f64,
}

impl Prospect {
    fn is_like(&self, other: &Self) -> bool {
        let is_close = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.max(b);
        is_close(self.earned, other.earned)
            && self.ends.len() == other.ends.len()
            && self
                .ends
                .iter()
                .zip(&other.ends)
                .all(|(own, other)| own.0 == other.0 && is_close(*own.1, *other.1))
    }
}

/// `None` stands for a state whose choices matter, or that is still being looked into.
type Prospects = HashMap<u64, Option<Rc<Prospect>>>;

impl<G: Game> Stepper<'_, G> {
    /// One of the `count` choices of the run's state, which has just been looked at, and is so again afterwards.
    pub fn choose(
        &mut self,
        run: &mut Run<G::Position>,
        count: u32,
        passage: &Passage,
    ) -> Result<u32> {
        const MOST_REMEMBERED: usize = 1 << 16;
        if self.choices.policy.is_none() && self.choices.is_uniform {
            self.has_tossed = true;
            return Ok(self.random.random_range(0..count));
        } else if self.settled.harmless.len().max(self.settled.spells.len()) > MOST_REMEMBERED {
            self.settled = Settled::default();
        }
        let key = self.signature(run, passage, false);
        if let Some(policy) = self.choices.policy {
            if !self.settled.spells.contains_key(&key) {
                let state = self
                    .game
                    .system()
                    .name(self.game.layout(), self.game.state(&run.position));
                let spells = policy.spells(&state, self.choice_names(run)?)?;
                self.settled.spells.insert(key, spells);
            }
            // A choice that depends on the time is no part of a cycle.
            self.has_tossed = true;
            match self.settled.spells[&key]
                .iter()
                .find(|spell| spell.0.contains(&run.now))
            {
                Some(spell) => return Ok(spell.1),
                None if self.choices.is_uniform => return Ok(self.random.random_range(0..count)),
                None => {}
            }
        }
        if !self.settled.harmless.contains(&key) {
            let prospect = self.aside(|this| {
                this.prospect(
                    run.copy(),
                    Passage {
                        earned: 0.0,
                        ..*passage
                    },
                    &mut Prospects::new(),
                    0,
                )
            })?;
            self.game
                .look(&mut run.position, &run.timers.due, &mut self.options)?;
            if prospect.is_none() {
                let names: Vec<String> = self
                    .choice_names(run)?
                    .iter()
                    .take(5)
                    .map(|name| format!("`{}`", abridged(name)))
                    .collect();
                return Err(Error::input(format!(
                    "a run cannot leave a choice open, and this one may matter: {}",
                    names.join(" or ")
                ))
                .advise(CHOICES, "make all choices at random with <setting> uniform")
                .advise(UNDER_POLICY, "or as a policy says, with <setting>"));
            }
            self.settled.harmless.insert(key);
        }
        Ok(0)
    }

    /// Does `work` without a trace in the run's random numbers, its count of firings or its listener.
    fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let kept = (self.random.clone(), self.firings, self.listener.take());
        let result = work(self);
        (self.random, self.firings, self.listener) = kept;
        result
    }

    /// A choice goes by the actions that it fires; without any, by where it leads first.
    fn choice_names(&mut self, run: &Run<G::Position>) -> Result<Vec<String>> {
        let system = self.game.system();
        let mut names = Vec::new();
        for branches in self
            .options
            .branches
            .clone()
            .chunk_by(|a, b| a.choice == b.choice)
        {
            let mut actions = Vec::new();
            let mut target = None;
            for branch in branches {
                let mut next = run.position.clone();
                let action = self
                    .game
                    .fire(&mut next, branch.event, &mut Default::default())?;
                target
                    .get_or_insert_with(|| system.name(self.game.layout(), self.game.state(&next)));
                if action != NONE && !actions.contains(&&*system.actions[action as usize]) {
                    actions.push(&*system.actions[action as usize]);
                }
            }
            names.push(if actions.is_empty() {
                format!("to {}", target.unwrap_or_default())
            } else {
                actions.join(" or ")
            });
        }
        Ok(names)
    }

    fn signature(&self, run: &Run<G::Position>, passage: &Passage, with_times: bool) -> u64 {
        let mut hasher = DefaultHasher::new();
        (passage.ending, passage.has_been_down).hash(&mut hasher);
        if passage.ending.is_none() {
            (self.game.state(&run.position), self.is_in_window(run.now)).hash(&mut hasher);
            run.timers.hash(with_times, &mut hasher);
        }
        hasher.finish()
    }

    /// `None` if a choice on the way matters, or there are too many ways to tell.
    fn prospect(
        &mut self,
        mut run: Run<G::Position>,
        passage: Passage,
        known: &mut Prospects,
        depth: usize,
    ) -> Result<Option<Rc<Prospect>>> {
        const MOST_STATES: usize = 20_000;
        const DEEPEST: usize = 1_000;
        let key = self.signature(&run, &passage, true);
        if let Some(prospect) = known.get(&key) {
            return Ok(prospect.clone());
        } else if passage.ending.is_some()
            || !self
                .game
                .look(&mut run.position, &run.timers.due, &mut self.options)?
        {
            return Ok(Some(Rc::new(Prospect {
                ends: BTreeMap::from([(key, 1.0)]),
                earned: 0.0,
            })));
        } else if known.len() > MOST_STATES || depth > DEEPEST {
            return Ok(None);
        }
        self.budget.check()?;
        known.insert(key, None);
        let mut first: Option<Prospect> = None;
        for branches in self
            .options
            .branches
            .clone()
            .chunk_by(|a, b| a.choice == b.choice)
        {
            let total: f64 = branches.iter().map(|branch| branch.weight).sum();
            let mut own = Prospect::default();
            for branch in branches {
                let (mut next, mut step) = (
                    run.copy(),
                    Passage {
                        earned: 0.0,
                        ..passage
                    },
                );
                self.random = Random::seed_from_u64(0);
                self.fire(&mut next, branch.event, &mut step)?;
                let Some(later) = self.prospect(next, step, known, depth + 1)? else {
                    return Ok(None);
                };
                own.earned += branch.weight / total * (step.earned + later.earned);
                later.ends.iter().for_each(|(&end, chance)| {
                    *own.ends.entry(end).or_default() += branch.weight / total * chance
                });
            }
            match &first {
                Some(first) if !first.is_like(&own) => return Ok(None),
                Some(_) => {}
                None => first = Some(own),
            }
        }
        let prospect = first.map(Rc::new);
        known.insert(key, prospect.clone());
        Ok(prospect)
    }
}

//! The buffer that generators fill.

use super::Weight;
use super::replay::Step;
use crate::{
    automaton::NONE,
    diagnostic::{Error, Result},
    numeric::{roundings, two_sum},
};

/// The choices of a run of states, with packed targets.
#[derive(Default)]
pub(crate) struct Successors {
    pub(super) targets: Vec<u64>,
    pub(super) weights: Vec<f64>,
    /// For each choice: where its branches end, and the action that they share.
    pub(super) choices: Vec<(u32, u32)>,
    /// For each state: where its choices end, and its kind.
    pub(super) states: Vec<(u32, Kind)>,
    /// For each choice, one sum for each slot. The last run belongs to the open choice.
    pub(super) payments: Vec<f64>,
    pub(super) weight_error: f64,
    /// What [merging](Self::merge_targets) has added to that.
    pub(super) merging_error: f64,
    pub(super) payment_error: f64,
    /// The action of each branch, if this is set.
    pub(super) branch_actions: Option<Vec<u32>>,
    slots: usize,
    /// The actions whose firings are counted, and their slots.
    counted: Vec<(u32, usize)>,
    action: Option<u32>,
    payments_in_choice: usize,
    /// Working space for generators, so that they need not allocate.
    pub scratch: Scratch,
}

#[derive(Default)]
pub(crate) struct Scratch {
    pub indices: Vec<u32>,
    pub words: Vec<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Timed,
    Instant,
    /// Not explored, because the questions are decided here.
    Stopped,
}

/// How much a [`Successors`] held between two states.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub choices: usize,
    pub branches: usize,
    words: usize,
}

impl Successors {
    pub fn mark(&self) -> Mark {
        Mark {
            choices: self.choices.len(),
            branches: self.weights.len(),
            words: self.targets.len(),
        }
    }

    /// Forgets all that was added since the mark.
    pub(super) fn roll_back(&mut self, mark: Mark) {
        self.targets.truncate(mark.words);
        self.weights.truncate(mark.branches);
        self.branch_actions
            .iter_mut()
            .for_each(|own| own.truncate(mark.branches));
        self.choices.truncate(mark.choices);
        self.payments.truncate(mark.choices * self.slots);
        self.payments.resize((mark.choices + 1) * self.slots, 0.0);
    }

    /// In each choice that was closed since the mark, replaces the branches whose targets pass
    /// `test` by one to `substitute`. That has no action.
    #[inline]
    pub fn merge_targets(&mut self, mark: Mark, substitute: &[u64], test: impl Fn(&[u64]) -> bool) {
        let words = substitute.len();
        let mut start = mark.branches;
        let mut kept = start;
        for (end, _) in &mut self.choices[mark.choices..] {
            // The sum is compensated, as it may have thousands of terms.
            let (mut sum, mut lost) = (0.0, 0.0);
            for branch in start..*end as usize {
                let target = branch * words..(branch + 1) * words;
                if test(&self.targets[target.clone()]) {
                    let rounding;
                    (sum, rounding) = two_sum(sum, self.weights[branch]);
                    lost += rounding;
                } else {
                    self.targets.copy_within(target, kept * words);
                    self.weights[kept] = self.weights[branch];
                    self.branch_actions
                        .iter_mut()
                        .for_each(|own| own[kept] = own[branch]);
                    kept += 1;
                }
            }
            if sum > 0.0 {
                self.targets[kept * words..][..words].copy_from_slice(substitute);
                self.weights[kept] = sum + lost;
                self.branch_actions
                    .iter_mut()
                    .for_each(|own| own[kept] = NONE);
                self.merging_error = roundings(2);
                kept += 1;
            }
            start = *end as usize;
            *end = kept as u32;
        }
        self.weights.truncate(kept);
        self.branch_actions
            .iter_mut()
            .for_each(|own| own.truncate(kept));
        self.targets.truncate(kept * words);
    }

    /// Lets further branches join the last choice, if one was added since the mark.
    pub(super) fn reopen_choice(&mut self, mark: Mark) {
        if self.choices.len() > mark.choices {
            self.action = self.choices.pop().map(|choice| choice.1);
            self.payments.truncate(self.payments.len() - self.slots);
        }
    }

    pub(super) fn new(rewards: usize, counted: &[u32]) -> Self {
        let slots = rewards + counted.len();
        let counted = counted.iter().copied().zip(rewards..).collect();
        Self {
            slots,
            counted,
            payments: vec![0.0; slots],
            ..Self::default()
        }
    }

    pub fn clear(&mut self) {
        self.targets.clear();
        self.weights.clear();
        self.branch_actions.iter_mut().for_each(Vec::clear);
        self.choices.clear();
        self.states.clear();
        self.payments.clear();
        self.payments.resize(self.slots, 0.0);
        self.action = None;
        self.payments_in_choice = 0;
    }

    /// Adds a branch to the open choice. Returns its target, a copy of `source`, to be updated.
    /// `action` may be `NONE`.
    #[inline]
    pub fn branch(&mut self, source: &[u64], weight: Weight, action: u32) -> &mut [u64] {
        self.weights.push(weight.value);
        if weight.error > self.weight_error {
            self.weight_error = weight.error;
        }
        self.action = Some(if self.action.is_none_or(|shared| shared == action) {
            action
        } else {
            NONE
        });
        if let Some(actions) = &mut self.branch_actions {
            actions.push(action);
        }
        for index in 0..self.counted.len() {
            if self.counted[index].0 == action {
                self.pay(self.counted[index].1, weight);
            }
        }

        let start = self.targets.len();
        match source {
            [word] => self.targets.push(*word),
            _ => self.targets.extend_from_slice(source),
        }
        &mut self.targets[start..]
    }

    /// Credits the open choice with a reward, already multiplied by the weight of the branches that
    /// pay it.
    #[inline]
    pub fn pay(&mut self, slot: usize, amount: Weight) {
        let position = self.payments.len() - self.slots + slot;
        // A product that underflowed must stay positive, and makes its error unknown.
        self.payments[position] += amount.value.max(f64::MIN_POSITIVE);
        let error = if amount.value.is_normal() {
            amount.error
        } else {
            f64::INFINITY
        };
        self.payments_in_choice += 1;
        self.payment_error = self
            .payment_error
            .max(error + roundings(self.payments_in_choice));
    }

    /// Fails if one batch has grown beyond any sensible size, as a product of synchronised commands
    /// can.
    pub fn check_size(&self) -> Result<()> {
        const MOST_WORDS: usize = 20_000_000;
        if self.targets.len() > MOST_WORDS {
            return Err(Error::limit(
                "a few states have millions of transitions, which is too many to store",
            ));
        }
        Ok(())
    }

    /// Closes the open choice, if it has a branch, and tells whether it had.
    #[inline]
    pub fn end_choice(&mut self) -> bool {
        let Some(action) = self.action.take() else {
            return false;
        };
        self.push_choice(action);
        true
    }

    #[inline]
    fn push_choice(&mut self, action: u32) {
        self.choices.push((self.weights.len() as u32, action));
        self.payments.resize(self.payments.len() + self.slots, 0.0);
        self.payments_in_choice = 0;
    }

    #[inline]
    pub(super) fn end_state(&mut self, mut kind: Kind) {
        if self.choices.len() as u32 == self.states.last().map_or(0, |last| last.0) {
            self.push_choice(NONE);
            if kind == Kind::Instant {
                kind = Kind::Timed;
            }
        }
        self.states.push((self.choices.len() as u32, kind));
    }
}

/// The branches of one choice.
pub(crate) struct ChoiceSteps<I> {
    pub steps: I,
    /// What the first slot pays for a step, on average.
    pub mean_payment: f64,
}

impl Successors {
    /// A buffer for one state at a time, which tells each branch's action.
    pub fn with_actions(rewards: usize) -> Self {
        Self {
            branch_actions: Some(Vec::new()),
            ..Self::new(rewards, &[])
        }
    }

    /// The buffer must be one [with actions](Self::with_actions), of states of this many `words`.
    pub fn by_choice(
        &self,
        words: usize,
    ) -> impl Iterator<Item = ChoiceSteps<impl Iterator<Item = Step<'_>>>> {
        let actions = self.branch_actions.as_deref().unwrap_or_default();
        let starts = [0]
            .into_iter()
            .chain(self.choices.iter().map(|choice| choice.0 as usize));
        starts
            .zip(&self.choices)
            .enumerate()
            .map(move |(choice, (start, &(end, _)))| {
                let branches = start..end as usize;
                let paid = if self.slots == 0 {
                    0.0
                } else {
                    self.payments[choice * self.slots]
                        / self.weights[branches.clone()].iter().sum::<f64>()
                };
                let step = move |index: usize| Step {
                    choice,
                    target: &self.targets[index * words..][..words],
                    weight: self.weights[index],
                    action: actions[index],
                };
                ChoiceSteps {
                    steps: branches.map(step),
                    mean_payment: paid,
                }
            })
    }
}

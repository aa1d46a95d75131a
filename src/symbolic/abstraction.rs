//! The abstract model as plain data, which can be measured in shares and put together.

use serde::{Deserialize, Serialize};

use super::quantity::widen;
use crate::{
    analysis::{IntervalBranch, IntervalModel},
    numeric::Bounds,
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Role {
    /// The rate or weight of a command that leads to this block.
    To(u32),
    /// What the instantaneous command before this entry pays.
    Impulse,
    /// One term of the reward.
    Reward,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Block {
    pub is_instant: bool,
    /// Whether each of the question's conditions holds.
    pub labels: Vec<bool>,
    pub classes: Vec<Vec<Role>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Abstraction {
    pub(super) blocks: Vec<Block>,
    /// The least and the greatest value for each role of each class, in order. A share may have met
    /// none.
    pub(super) ranges: Vec<Option<[f64; 2]>>,
    /// The blocks that hold an initial state, once for each.
    pub initial: Vec<u32>,
    pub states: f64,
    /// How often a rate or a reward was evaluated in a visit.
    pub visited: u64,
}

fn bounds([lower, upper]: [f64; 2]) -> Bounds {
    Bounds { lower, upper }
}

impl Abstraction {
    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    pub fn label(&self, block: usize, condition: usize) -> bool {
        self.blocks[block].labels.get(condition) == Some(&true)
    }

    /// Adds another share of the same abstraction, and tells whether it was one.
    pub fn absorb(&mut self, other: &Self) -> bool {
        for (own, more) in self.ranges.iter_mut().zip(&other.ranges) {
            let mut both = own.map(bounds);
            more.iter().for_each(|&more| widen(&mut both, bounds(more)));
            *own = both.map(|both| [both.lower, both.upper]);
        }
        self.visited = self.visited.saturating_add(other.visited);
        (&self.blocks, &self.initial, self.ranges.len())
            == (&other.blocks, &other.initial, other.ranges.len())
    }

    /// The model, and the range of the reward in each block. `None` if a share is missing or
    /// damaged.
    pub fn model(&self) -> Option<(IntervalModel, Vec<Bounds>)> {
        let is_range = |range: &Bounds| 0.0 <= range.lower && range.lower <= range.upper;
        let mut ranges = self
            .ranges
            .iter()
            .map(|range| range.map(bounds).filter(is_range));
        let is_block = |block: &u32| (*block as usize) < self.blocks.len();
        let mut model = IntervalModel::default();
        let mut rewards = Vec::new();
        for block in &self.blocks {
            let mut actions = Vec::new();
            let mut reward = None;
            for class in &block.classes {
                let mut branches = Vec::<IntervalBranch>::new();
                let mut earned = Bounds::ZERO;
                for role in class {
                    let range = ranges.next()??;
                    match *role {
                        Role::To(target) => {
                            let target = Some(target).filter(is_block)?;
                            branches.push(IntervalBranch {
                                target,
                                weight: range,
                                impulse: Bounds::ZERO,
                            })
                        }
                        Role::Impulse => branches
                            .last_mut()
                            .map(|last| last.impulse = last.impulse.plus(range))?,
                        Role::Reward => earned = earned.plus(range),
                    }
                }
                widen(&mut reward, earned);
                actions.push(branches);
            }
            rewards.push(reward?);
            model.push_state(block.is_instant, actions);
        }
        (!self.initial.is_empty() && self.initial.iter().all(is_block)).then_some((model, rewards))
    }
}

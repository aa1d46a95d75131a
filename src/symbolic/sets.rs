//! Sets of states as binary decision diagrams.
//!
//! A variable's bits lie together, the highest first, each followed by its value in the next state.
//! The bits of a number that is attached to each state come last.

use std::cell::Cell;

use hashbrown::HashMap;
use oxidd::{
    BooleanFunction, BooleanFunctionQuant, BooleanOperator, Function, FunctionSubst, Manager,
    ManagerRef, Subst,
    bdd::{BDDFunction, BDDManagerRef},
    error::OutOfMemory,
};

use crate::{
    budget::Budget,
    diagnostic::{Error, Result, setting::ENGINE},
    expr::Layout,
};

/// Operations on diagrams recurse over the bits.
const MOST_BITS: u32 = 4_096;
const NUMBER_BITS: u32 = 31;

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Set(pub BDDFunction);

pub(super) fn too_large() -> Error {
    Error::limit("the decision diagrams do not fit in memory")
        .advise(ENGINE, "try <setting> truncate")
}

fn stored(diagram: Result<BDDFunction, OutOfMemory>) -> Result<Set> {
    diagram.map(Set).map_err(|_| too_large())
}

impl Set {
    pub fn and(&self, other: &Set) -> Result<Set> {
        stored(self.0.and(&other.0))
    }

    pub fn or(&self, other: &Set) -> Result<Set> {
        stored(self.0.or(&other.0))
    }

    pub fn without(&self, other: &Set) -> Result<Set> {
        stored(other.0.imp_strict(&self.0))
    }

    pub fn equals(&self, other: &Set) -> Result<Set> {
        stored(self.0.equiv(&other.0))
    }

    pub fn pick(&self, inside: &Set, outside: &Set) -> Result<Set> {
        stored(self.0.ite(&inside.0, &outside.0))
    }

    pub fn is_empty(&self) -> bool {
        !self.0.satisfiable()
    }
}

/// A variable before or after a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tense {
    Now,
    Next,
}

/// Pairs each state with at most one successor, and mentions only the variables that it writes
/// twice.
pub(super) struct Relation {
    pairs: Set,
    /// The written bits in each tense, and the renaming from that tense to the other.
    written: [(Set, Subst<BDDFunction>); 2],
}

impl Relation {
    pub fn image(&self, sources: &Set) -> Result<Set> {
        let [(now, _), (_, to_now)] = &self.written;
        let targets = stored(
            sources
                .0
                .apply_exists(BooleanOperator::And, &self.pairs.0, &now.0),
        )?;
        stored(targets.0.substitute(to_now))
    }

    /// Numbers attached to the targets come along.
    pub fn preimage(&self, targets: &Set) -> Result<Set> {
        let [(_, to_next), (next, _)] = &self.written;
        let targets = stored(targets.0.substitute(to_next))?;
        stored(
            targets
                .0
                .apply_exists(BooleanOperator::And, &self.pairs.0, &next.0),
        )
    }
}

pub(super) struct Encoding<'b> {
    manager: BDDManagerRef,
    bits: Vec<Set>,
    /// For each variable, the level of its highest bit.
    tops: Vec<u32>,
    live_nodes: Cell<usize>,
    pub none: Set,
    pub all: Set,
    pub layout: Layout,
    /// The variables from the top of a diagram down.
    pub order: Vec<usize>,
    /// The level at which the attached number begins, with its lowest bit.
    pub number_level: u32,
    pub budget: &'b Budget,
}

impl<'b> Encoding<'b> {
    pub fn new(layout: Layout, order: Vec<usize>, budget: &'b Budget) -> Result<Self> {
        const BYTES_PER_NODE: usize = 40;
        let mut tops = vec![0; order.len()];
        let mut number_level = 0;
        for &variable in &order {
            tops[variable] = number_level;
            number_level += 2 * layout.fields[variable].mask.count_ones();
            if number_level > 2 * MOST_BITS {
                let message =
                    format!("a state has more than {MOST_BITS} bits, too many for this engine");
                return Err(Error::limit(message).advise(ENGINE, "try <setting> truncate"));
            }
        }

        refuse_tight_address_space()?;
        let nodes = (budget.memory / 2 / BYTES_PER_NODE).min(1 << 27);
        let manager = oxidd::bdd::new_manager(nodes, 1 << (number_level / 4 + 8).min(20), 1);
        let (bits, none, all) = manager.with_manager_exclusive(|manager| {
            let levels = manager.add_vars(number_level + NUMBER_BITS);
            let bits = levels
                .map(|level| stored(BDDFunction::var(manager, level)))
                .collect::<Result<_>>();
            (
                bits,
                Set(BDDFunction::f(manager)),
                Set(BDDFunction::t(manager)),
            )
        });

        let live_nodes = Cell::new(0);
        Ok(Self {
            manager,
            bits: bits?,
            tops,
            live_nodes,
            none,
            all,
            layout,
            order,
            number_level,
            budget,
        })
    }

    /// Fails if the budget is spent, and frees unused nodes once they are the majority.
    pub fn pause(&self) -> Result<()> {
        const TOLERATED: usize = 1 << 20;
        self.manager.with_manager_shared(|manager| {
            if manager.approx_num_inner_nodes() > 2 * self.live_nodes.get() + TOLERATED {
                manager.gc();
                self.live_nodes.set(manager.num_inner_nodes());
            }
        });
        self.budget.check()
    }

    /// The same as [`Set::and`], and slower, but the budget can end it. Joining assignments can
    /// take exponential time, as where they swap wide variables.
    pub fn and_with_pauses(&self, a: &Set, b: &Set) -> Result<Set> {
        self.and_below([a.0.clone(), b.0.clone()], &mut HashMap::new())
    }

    fn and_below(
        &self,
        both: [BDDFunction; 2],
        known: &mut HashMap<[BDDFunction; 2], Set>,
    ) -> Result<Set> {
        let levels = both
            .each_ref()
            .map(|own| own.with_manager_shared(|manager, root| manager.get_node(root).level()));
        let top = levels[0].min(levels[1]);
        if levels[0].max(levels[1]) >= self.number_level {
            return stored(both[0].and(&both[1]));
        } else if let Some(set) = known.get(&both) {
            return Ok(set.clone());
        }
        self.pause_with(known.len())?;

        let halves = |at: usize| {
            both[at]
                .cofactors()
                .filter(|_| levels[at] == top)
                .unwrap_or_else(|| (both[at].clone(), both[at].clone()))
        };
        let a = halves(0);
        let b = halves(1);
        let set = self.bit(top).pick(
            &self.and_below([a.0, b.0], known)?,
            &self.and_below([a.1, b.1], known)?,
        )?;
        known.insert(both, set.clone());
        Ok(set)
    }

    /// Fails if the budget is spent, or a table of this many known results is too large.
    fn pause_with(&self, entries: usize) -> Result<()> {
        const BYTES_PER_ENTRY: usize = 128;
        if entries * BYTES_PER_ENTRY > self.budget.memory / 4 {
            Err(too_large())
        } else {
            self.budget.check()
        }
    }

    pub fn bit(&self, level: u32) -> &Set {
        &self.bits[level as usize]
    }

    /// The levels of a variable's bits with their worth, the highest first.
    pub fn levels(
        &self,
        variable: usize,
        tense: Tense,
    ) -> impl DoubleEndedIterator<Item = (u32, u64)> {
        let top = self.tops[variable];
        let width = self.layout.fields[variable].mask.count_ones();
        (0..width).map(move |bit| (top + 2 * bit + tense as u32, 1 << (width - 1 - bit)))
    }

    fn with_bit(&self, level: u32, is_set: bool, below: &Set) -> Result<Set> {
        let (inside, outside) = if is_set {
            (below, &self.none)
        } else {
            (&self.none, below)
        };
        self.bit(level).pick(inside, outside)
    }

    /// The part of `states` in which the variable has this value.
    pub fn with_value(&self, states: &Set, variable: usize, value: i64) -> Result<Set> {
        let stored = value.wrapping_sub(self.layout.fields[variable].offset) as u64;
        let step = |below: Set, (level, worth)| self.with_bit(level, stored & worth != 0, &below);
        self.levels(variable, Tense::Now)
            .rev()
            .try_fold(self.all.clone(), step)?
            .and(states)
    }

    pub fn single(&self, state: &[u64]) -> Result<Set> {
        let fix = |below: Set, &variable: &usize| {
            self.with_value(&below, variable, self.layout.fields[variable].read(state))
        };
        self.order.iter().rev().try_fold(self.all.clone(), fix)
    }

    /// One member of a set that is not empty.
    pub fn member(&self, states: &Set) -> Vec<u64> {
        let cube = states.0.pick_cube(|_, _, _| false).unwrap_or_default();
        let is_set = |level: u32| cube.get(level as usize) == Some(&oxidd::util::OptBool::True);
        let mut state = vec![0; self.layout.words];
        for (variable, field) in self.layout.fields.iter().enumerate() {
            let bits = self
                .levels(variable, Tense::Now)
                .filter(|bit| is_set(bit.0));
            state[field.word] |= bits.map(|bit| bit.1).sum::<u64>() << field.shift;
        }
        state
    }

    /// Attaches `number`, one of `count`, to every state.
    pub fn number(&self, number: usize, count: usize) -> Result<Set> {
        let step = |below: Set, bit: u32| {
            self.with_bit(self.number_level + bit, number >> bit & 1 != 0, &below)
        };
        (0..count.next_power_of_two().ilog2())
            .rev()
            .try_fold(self.all.clone(), step)
    }

    pub fn relation(&self, pairs: Set, written: &[usize]) -> Result<Relation> {
        let side = |tense: Tense| -> Result<_> {
            let levels = written
                .iter()
                .flat_map(|&variable| self.levels(variable, tense));
            let levels: Vec<u32> = levels.map(|bit| bit.0).collect();
            let bits = levels
                .iter()
                .try_fold(self.all.clone(), |bits, &level| bits.and(self.bit(level)))?;
            let twins = levels
                .iter()
                .map(|level| self.bit(level ^ 1).0.clone())
                .collect();
            Ok((bits, Subst::new(levels, twins)))
        };
        Ok(Relation {
            pairs,
            written: [side(Tense::Now)?, side(Tense::Next)?],
        })
    }

    /// Where the summed worth of the set bits lies in `from..=to`. No sum may overflow.
    pub fn sum_within(&self, mut bits: Vec<(u32, i128)>, from: i128, to: i128) -> Result<Set> {
        bits.sort_unstable();
        let mut rest = vec![(0, 0); bits.len() + 1];
        for (position, &(_, worth)) in bits.iter().enumerate().rev() {
            rest[position] = (
                rest[position + 1].0 + worth.min(0),
                rest[position + 1].1 + worth.max(0),
            );
        }
        Sum {
            encoding: self,
            bits,
            rest,
            from,
            to,
            known: HashMap::new(),
        }
        .below(0, 0)
    }
}

struct Sum<'e> {
    encoding: &'e Encoding<'e>,
    bits: Vec<(u32, i128)>,
    /// The least and the most that the bits from each position on can add.
    rest: Vec<(i128, i128)>,
    from: i128,
    to: i128,
    known: HashMap<(usize, i128), Set>,
}

impl Sum<'_> {
    fn below(&mut self, position: usize, sum: i128) -> Result<Set> {
        let least = sum + self.rest[position].0;
        let most = sum + self.rest[position].1;
        if most < self.from || least > self.to {
            return Ok(self.encoding.none.clone());
        } else if self.from <= least && most <= self.to {
            return Ok(self.encoding.all.clone());
        } else if let Some(set) = self.known.get(&(position, sum)) {
            return Ok(set.clone());
        }
        self.encoding.pause_with(self.known.len())?;
        let (level, worth) = self.bits[position];
        let set = self.below(position + 1, sum + worth)?;
        let unset = self.below(position + 1, sum)?;
        let both = self.encoding.bit(level).pick(&set, &unset)?;
        self.known.insert((position, sum), both.clone());
        Ok(both)
    }
}

/// OxiDD starts a worker, which idles here, with a stack of 1 GiB, and panics if it cannot.
fn refuse_tight_address_space() -> Result<()> {
    let is_tight = crate::budget::address_space().is_some_and(|half| half < 2 << 30);
    if is_tight && std::env::var_os("OXIDD_STACK_SIZE").is_none() {
        let error =
            Error::limit("the limit on address space leaves no room for the decision diagrams");
        return Err(error.hint("set the environment variable OXIDD_STACK_SIZE to 1000000"));
    }
    Ok(())
}

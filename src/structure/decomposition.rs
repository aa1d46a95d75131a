//! Splits the variables among parts. A counter that several share is replaced by a copy for each,
//! which starts like the counter and takes that part's changes alone.
//!
//! The variables of all parts, one part after another, are called slots.

use super::skeleton::{Component, Skeleton};
use crate::{
    diagnostic::Result,
    expr::{Op, Term, Variable},
};

pub(crate) struct Part {
    /// The model's variables: the part's own, and then the counters that it uses.
    pub variables: Vec<usize>,
    pub own: usize,
    pub commands: Vec<usize>,
}

impl Part {
    /// The counters, each after its position in the part.
    pub(super) fn counters(&self) -> impl Iterator<Item = (usize, usize)> {
        self.variables.iter().copied().enumerate().skip(self.own)
    }

    pub(super) fn owns(&self, variable: usize) -> bool {
        self.variables[..self.own].binary_search(&variable).is_ok()
    }

    /// The position of one of the model's variables.
    pub(super) fn position(&self, variable: usize) -> Option<usize> {
        let (own, counters) = self.variables.split_at(self.own);
        own.binary_search(&variable)
            .ok()
            .or_else(|| Some(self.own + counters.binary_search(&variable).ok()?))
    }
}

pub(crate) struct Decomposition {
    pub parts: Vec<Part>,
    /// Each of the model's variables, in terms of the slots.
    meanings: Vec<Term>,
    /// For each slot, its part, and the variable that it is there.
    slots: Vec<(usize, Term)>,
}

impl Decomposition {
    /// All variables that are shared must be counters.
    pub(super) fn new(
        skeleton: &Skeleton,
        is_shared: &[bool],
        components: Vec<Component>,
    ) -> Option<Self> {
        let mut meanings: Vec<Term> = skeleton.variables.iter().map(Variable::initial).collect();
        let mut copies = vec![Vec::new(); meanings.len()];
        let mut slots = Vec::new();
        let mut parts = Vec::new();
        for Component {
            mut variables,
            commands,
        } in components
        {
            let used = commands
                .iter()
                .flat_map(|&command| &skeleton.footprints[command]);
            let mut counters: Vec<usize> = used
                .copied()
                .filter(|&variable| is_shared[variable])
                .collect();
            counters.sort_unstable();
            counters.dedup();
            let own = variables.len();
            variables.extend(counters);

            for (position, &variable) in variables.iter().enumerate() {
                let ty = skeleton.variables[variable].ty;
                let slot = Term::variable(slots.len(), ty);
                slots.push((parts.len(), Term::variable(position, ty)));
                let writes = |&command: &usize| {
                    skeleton.commands[command]
                        .updates
                        .iter()
                        .any(|own| own.0 == variable)
                };
                if position < own {
                    meanings[variable] = slot;
                } else if commands.iter().any(writes) {
                    copies[variable].push(slot);
                }
            }
            parts.push(Part {
                variables,
                own,
                commands,
            });
        }

        for (variable, copies) in copies
            .into_iter()
            .enumerate()
            .filter(|own| !own.1.is_empty())
        {
            let excess = skeleton.variables[variable]
                .start
                .checked_mul(1 - copies.len() as i64)?;
            meanings[variable] =
                Term::derived(Op::Add, copies.into_iter().chain([Term::int(excess)])).ok()?;
        }
        Some(Self {
            parts,
            meanings,
            slots,
        })
    }

    /// Restates a term on the model's variables in the slots.
    pub fn in_slots(&self, term: &Term) -> Result<Term> {
        term.substitute(&|variable| Some(self.meanings[variable].clone()))
    }

    /// Calls `visit` with the part of each slot that a term reads.
    pub fn for_each_part(&self, in_slots: &Term, visit: &mut impl FnMut(usize)) {
        in_slots.for_each_variable(&mut |slot| visit(self.slots[slot].0));
    }

    /// The part whose slots a term reads, if it is exactly one.
    pub fn only_part(&self, in_slots: &Term) -> Option<usize> {
        let first = std::cell::Cell::new(None);
        let is_other = |slot: usize| {
            let part = self.slots[slot].0;
            first
                .replace(Some(part))
                .is_some_and(|before| before != part)
        };
        if in_slots.reads(&is_other) {
            None
        } else {
            first.get()
        }
    }

    /// Restates a term on the slots of one part in that part's variables.
    pub fn in_part(&self, in_slots: &Term) -> Result<Term> {
        in_slots.substitute(&|slot| Some(self.slots[slot].1.clone()))
    }
}

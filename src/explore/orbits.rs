//! Keeps one of all the states that differ only in the order of interchangeable components: that in
//! which the components are sorted. Any exchange keeps a state's values, so a state that ends up
//! unsorted costs room and nothing else.

use std::cmp::Ordering;

use crate::{
    automaton::NONE,
    expr::{Layout, Overflow},
};

/// The variables of some components, such that exchanging any two lists changes nothing that the
/// model does or a question sees.
pub(crate) type Interchangeable = Vec<Vec<usize>>;

/// Sorts some classes that share no variable.
pub(super) struct Sorter<'a> {
    classes: &'a [Interchangeable],
    layout: &'a Layout,
    /// For each bit of a state, the class and the component that it belongs to.
    owners: Vec<(u32, u32)>,
}

impl<'a> Sorter<'a> {
    pub fn new(classes: &'a [Interchangeable], layout: &'a Layout) -> Self {
        let mut owners = vec![(NONE, NONE); 64 * layout.words];
        for (components, class) in classes.iter().zip(0..) {
            for (variables, component) in components.iter().zip(0..) {
                for field in variables.iter().map(|&variable| layout.fields[variable]) {
                    let first = 64 * field.word + field.shift as usize;
                    owners[first..][..field.mask.count_ones() as usize].fill((class, component));
                }
            }
        }
        Self {
            classes,
            layout,
            owners,
        }
    }

    pub fn sort(&self, state: &mut [u64]) -> Result<(), Overflow> {
        self.classes
            .iter()
            .try_for_each(|class| self.sort_class(class, state))
    }

    /// Sorts a `target` that is one step from the sorted `source`. `changed` is working space.
    #[inline]
    pub fn sort_after_step(
        &self,
        source: &[u64],
        target: &mut [u64],
        changed: &mut Vec<(u32, u32)>,
    ) -> Result<(), Overflow> {
        changed.clear();
        for (word, (before, after)) in source.iter().zip(&*target).enumerate() {
            let mut bits = before ^ after;
            while bits != 0 {
                let owner = self.owners[64 * word + bits.trailing_zeros() as usize];
                changed.extend((owner.0 != NONE).then_some(owner));
                bits &= bits - 1;
            }
        }
        changed.sort_unstable();
        changed.dedup();

        for moved in changed.chunk_by(|a, b| a.0 == b.0) {
            let class = &self.classes[moved[0].0 as usize];
            match *moved {
                [(_, component)] => self.reinsert(class, component as usize, target)?,
                _ => self.sort_class(class, target)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn compare(&self, one: &[usize], other: &[usize], state: &[u64]) -> Ordering {
        let read = |&variable: &usize| self.layout.fields[variable].read(state);
        one.iter().map(read).cmp(other.iter().map(read))
    }

    #[inline]
    fn write(&self, variable: usize, value: i64, state: &mut [u64]) -> Result<(), Overflow> {
        let fits = self.layout.fields[variable].write(state, value);
        fits.then_some(()).ok_or(Overflow { variable, value })
    }

    #[inline]
    fn exchange(&self, one: &[usize], other: &[usize], state: &mut [u64]) -> Result<(), Overflow> {
        for (&a, &b) in one.iter().zip(other) {
            let values = [a, b].map(|variable| self.layout.fields[variable].read(state));
            self.write(a, values[1], state)?;
            self.write(b, values[0], state)?;
        }
        Ok(())
    }

    /// Moves the one component that is out of place, past a whole run of equal ones at a time.
    #[inline]
    fn reinsert(
        &self,
        class: &Interchangeable,
        mut at: usize,
        state: &mut [u64],
    ) -> Result<(), Overflow> {
        while at > 0 && self.compare(&class[at - 1], &class[at], state).is_gt() {
            let is_lower = |own: &Vec<usize>| self.compare(own, &class[at - 1], state).is_lt();
            let first = class[..at - 1].partition_point(is_lower);
            self.exchange(&class[first], &class[at], state)?;
            at = first;
        }
        while at + 1 < class.len() && self.compare(&class[at], &class[at + 1], state).is_gt() {
            let is_equal = |own: &Vec<usize>| self.compare(own, &class[at + 1], state).is_le();
            let last = at + 1 + class[at + 2..].partition_point(is_equal);
            self.exchange(&class[at], &class[last], state)?;
            at = last;
        }
        Ok(())
    }

    fn sort_class(&self, class: &Interchangeable, state: &mut [u64]) -> Result<(), Overflow> {
        let mut order: Vec<&Vec<usize>> = class.iter().collect();
        order.sort_by(|a, b| self.compare(a, b, state));
        let read = |&variable: &usize| self.layout.fields[variable].read(state);
        let values: Vec<i64> = order.into_iter().flatten().map(read).collect();
        let mut writes = class.iter().flatten().zip(values);
        writes.try_for_each(|(&variable, value)| self.write(variable, value, state))
    }
}

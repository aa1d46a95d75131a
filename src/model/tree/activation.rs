//! Finds out what ends each element's dormancy.

use super::{FaultTree, Gate, Role, TreeSemantics, Wake};
use crate::automaton::Sets;
use crate::diagnostic::{Error, Result, abridged, setting::TREE_SEMANTICS};

impl FaultTree {
    /// Sets every element's `wake`, and returns notes.
    pub fn assign_wakes(&mut self) -> Result<Vec<String>> {
        match self.semantics {
            TreeSemantics::Storm => self.wake_by_modules(),
            TreeSemantics::DftCalc => {
                self.wake_by_parents();
                Ok(Vec::new())
            }
        }
    }

    /// Each gate with each of its children and that child's position, from the top down.
    fn inputs(&self) -> Vec<(usize, Gate, usize, usize)> {
        let mut inputs = Vec::new();
        for (index, element) in self.elements.iter().enumerate().rev() {
            if let Role::Gate(gate) = element.role {
                inputs.extend(
                    element
                        .children
                        .iter()
                        .enumerate()
                        .map(|(at, &child)| (index, gate, at, child)),
                );
            }
        }
        inputs
    }

    fn wake_by_parents(&mut self) {
        let inputs = self.inputs();
        let mut is_active = vec![true; self.elements.len()];
        inputs.iter().for_each(|input| is_active[input.3] = false);
        is_active[self.top] = true;
        let dependencies = self
            .elements
            .iter()
            .filter(|element| matches!(element.role, Role::Dependency(_)));
        dependencies.for_each(|dependency| is_active[dependency.children[0]] = true);
        for (parent, gate, position, child) in inputs {
            is_active[child] |= is_active[parent] && !gate.controls(position);
        }
        for (element, is_active) in self.elements.iter_mut().zip(is_active) {
            element.wake = if is_active {
                Wake::Always
            } else {
                Wake::Parents
            };
        }
    }

    fn wake_by_modules(&mut self) -> Result<Vec<String>> {
        let inputs = self.inputs();
        let count = self.elements.len();
        let (calls, links): (Vec<_>, Vec<_>) = inputs
            .into_iter()
            .partition(|input| input.1.controls(input.2));
        let mut modules = Sets::new(count);
        links.iter().for_each(|link| modules.join(link.0, link.3));

        let name = |index: usize| abridged(&self.elements[index].name);
        let refusal = |gate: usize, message: String| {
            Error::at(&self.elements[gate].span, message).advise(
                TREE_SEMANTICS,
                "Storm's semantics does not allow that; DFTCalc's does: <setting> dftcalc",
            )
        };
        let mut is_active = vec![false; count];
        is_active[modules.find(self.top)] = true;
        for call in &calls {
            let module = modules.find(call.3);
            is_active[module] |= module == modules.find(call.0);
        }

        let overlap = calls.iter().find(|call| is_active[modules.find(call.3)]);
        let notes = Vec::from_iter(overlap.map(|call| {
            format!(
                "`{}` is also in use outside `{}`, so it is never dormant",
                name(call.3),
                name(call.0)
            )
        }));

        let mut heads = vec![None; count];
        let mut is_primary = vec![false; count];
        for &(parent, _, position, child) in &calls {
            if position == 0 && std::mem::replace(&mut is_primary[child], true) {
                return Err(refusal(
                    parent,
                    format!("`{}` is the first child of two spare gates", name(child)),
                ));
            }
            let module = modules.find(child);
            let head = *heads[module].get_or_insert(child);
            if head != child && !is_active[module] {
                let message = format!(
                    "the spare modules `{}` and `{}` overlap",
                    name(head),
                    name(child)
                );
                return Err(refusal(parent, message));
            }
        }

        for &(parent, _, _, child) in calls.iter().filter(|call| call.2 == 0) {
            let outer = modules.find(parent);
            is_active[modules.find(child)] |= is_active[outer] || heads[outer].is_none();
        }
        for (index, element) in self.elements.iter_mut().enumerate() {
            let module = modules.find(index);
            element.wake = heads[module]
                .filter(|_| !is_active[module])
                .map_or(Wake::Always, Wake::Module);
        }
        Ok(notes)
    }
}

//! Finds the nodes that can still affect the watched ones. That set only ever shrinks along a run.

use super::{
    Gate, Tree, TreeSemantics, Wake,
    cell::{AWAKE, Cell, FORGOTTEN, is_failed, is_up},
    node::Kind,
    wiring::Ties,
};

/// Its status is read.
const STATUS: u32 = 1;
/// It matters whether it is active.
const ACTIVITY: u32 = 2;
/// It matters whether a restriction lets it fail.
const LEAVE: u32 = 4;

/// The words of working space that a search needs for each node, besides its mark.
pub(super) const STACK_PER_NODE: usize = 3;

struct RelevanceSearch<'a> {
    tree: &'a Tree,
    ties: &'a [Ties],
    cells: &'a [Cell],
    marks: &'a mut [u32],
    stack: &'a mut [u32],
    height: usize,
}

impl RelevanceSearch<'_> {
    fn run(mut self, needed: &[usize]) {
        self.marks.fill(0);
        needed.iter().for_each(|&node| self.need(node, STATUS));
        while self.height > 0 {
            self.height -= 1;
            let entry = self.stack[self.height];
            match ((entry >> 3) as usize, entry & 7) {
                (node, STATUS) => self.status(node),
                (node, ACTIVITY) => self.activity(node),
                (node, _) => self.leave(node),
            }
        }
    }

    #[inline]
    fn need(&mut self, node: usize, aspect: u32) {
        if self.marks[node] & aspect == 0 {
            self.marks[node] |= aspect;
            self.stack[self.height] = (node as u32) << 3 | aspect;
            self.height += 1;
        }
    }

    #[inline]
    fn need_activity(&mut self, node: usize) {
        match self.tree.nodes[node].wake {
            Wake::Always => {}
            Wake::Module(head) => self.need(head, ACTIVITY),
            Wake::Parents => self.need(node, ACTIVITY),
        }
    }

    #[inline]
    fn status(&mut self, index: usize) {
        let node = &self.tree.nodes[index];
        let ties = &self.ties[index];
        let cell = self.cells[index];
        if !is_failed(cell) {
            ties.claimants
                .iter()
                .for_each(|claimant| self.need(claimant.0, STATUS));
        }
        if !is_up(cell) {
            return;
        }
        node.children
            .iter()
            .for_each(|&child| self.need(child, STATUS));
        match node.kind {
            Kind::Event(_) => {
                ties.causes
                    .iter()
                    .chain(&ties.inspections)
                    .for_each(|&other| self.need(other, STATUS));
                self.need_activity(index);
                if ties.is_guarded {
                    self.need(index, LEAVE);
                }
            }
            // Only an active gate makes claims.
            Kind::Gate(Gate::Spare { .. })
                if ties.is_contested && self.tree.semantics == TreeSemantics::DftCalc =>
            {
                self.need_activity(index);
            }
            _ => {}
        }
    }

    fn activity(&mut self, node: usize) {
        if self.cells[node] & AWAKE != 0 {
            return;
        }
        for &(parent, position) in &self.ties[node].parents {
            if self.tree.nodes[parent]
                .gate()
                .is_some_and(|gate| gate.controls(position))
            {
                self.need(parent, STATUS);
                self.need_activity(parent);
            } else if self.tree.semantics == TreeSemantics::DftCalc {
                self.need_activity(parent);
            }
        }
    }

    fn leave(&mut self, node: usize) {
        let ties = self.ties;
        ties[node]
            .restrictions
            .iter()
            .for_each(|restriction| self.need(restriction.0, STATUS));
        for &(parent, _) in &ties[node].parents {
            if ties[parent].is_guarded && is_up(self.cells[parent]) {
                self.need(parent, LEAVE);
            }
        }
    }
}

impl Tree {
    /// Forgets all in `cells` that cannot matter any more. Nothing may be repairable.
    pub(super) fn forget(
        &self,
        ties: &[Ties],
        cells: &mut [Cell],
        marks: &mut [u32],
        stack: &mut [u32],
    ) {
        RelevanceSearch {
            tree: self,
            ties,
            cells,
            marks,
            stack,
            height: 0,
        }
        .run(&self.watched);
        for ((cell, &mark), ties) in cells.iter_mut().zip(&*marks).zip(ties) {
            if mark & STATUS == 0 {
                *cell = *cell & AWAKE | FORGOTTEN;
            }
            if mark & ACTIVITY == 0 && ties.is_head {
                *cell |= AWAKE;
            }
        }
    }

    /// The tree without the nodes that cannot matter even at the start.
    pub(super) fn pruned(&self) -> Self {
        let stopping_time = (0..self.len()).filter(|&node| self.nodes[node].can_stop_time);
        let needed: Vec<usize> = self.watched.iter().copied().chain(stopping_time).collect();
        self.cone_of_influence(&needed, &self.watched)
    }

    /// All that can affect the nodes `needed`, as a tree in which some of them are `watched`.
    pub(super) fn cone_of_influence(&self, needed: &[usize], watched: &[usize]) -> Self {
        let ties = &self.ties();
        let cells = &vec![0; self.len()];
        let mut marks = vec![0; self.len()];
        let mut stack = vec![0; STACK_PER_NODE * self.len()];
        RelevanceSearch {
            tree: self,
            ties,
            cells,
            marks: &mut marks,
            stack: &mut stack,
            height: 0,
        }
        .run(needed);
        self.extract(watched, (0..self.len()).filter(|&node| marks[node] != 0))
    }
}

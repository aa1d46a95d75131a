//! Carries one step through a tree: from the event that changes, up the gates, to the state that is
//! stored.

use super::{
    Gate, Restriction, Wake,
    care::STACK_PER_NODE,
    cell::*,
    machine::{Machine, TreeStep},
    node::Kind,
};

/// A child has changed.
const DIRTY: u32 = 1;
/// It has failed in this step.
const FRESH: u32 = 2;

pub(super) const WORDS_PER_NODE: usize = 4 + STACK_PER_NODE;

/// A state under way, and the working space to change it.
pub(super) struct Propagator<'a> {
    machine: &'a Machine,
    pub cells: &'a mut [Cell],
    before: &'a mut [Cell],
    marks: &'a mut [u32],
    active: &'a mut [u32],
    stack: &'a mut [u32],
    /// The number of spare gates at the bottom of `stack` that want a new child. Storm only.
    wanting: usize,
    /// A spare gate below a restriction that got into a race. Such a step has no meaning.
    pub guarded_race: Option<usize>,
}

impl<'a> Propagator<'a> {
    /// `space` has `WORDS_PER_NODE` words for each node.
    pub fn new(machine: &'a Machine, space: &'a mut [u32]) -> Self {
        let count = machine.tree.len();
        let (cells, rest) = space.split_at_mut(count);
        let (before, rest) = rest.split_at_mut(count);
        let (marks, rest) = rest.split_at_mut(count);
        let (active, stack) = rest.split_at_mut(count);
        Self {
            machine,
            cells,
            before,
            marks,
            active,
            stack,
            wanting: 0,
            guarded_race: None,
        }
    }

    pub fn start(&mut self) {
        let machine = self.machine;
        for (cell, ties) in self.cells.iter_mut().zip(&machine.ties) {
            *cell = with_memory(UP, usize::from(machine.is_storm && ties.is_contested));
        }
        self.wake();
    }

    fn set_status(&mut self, node: usize, status: Cell) {
        let cell = &mut self.cells[node];
        *cell = *cell
            & if self.machine.is_permanent {
                AWAKE
            } else {
                !STATUS
            }
            | status;
        self.marks[node] |= if status == FAILED { FRESH } else { 0 };
        self.machine.ties[node]
            .parents
            .iter()
            .for_each(|parent| self.marks[parent.0] |= DIRTY);
    }

    /// Updates the gates that are marked, children first. All that fail here fail at the same
    /// moment.
    fn spread(&mut self) {
        let machine = self.machine;
        self.wanting = 0;
        for index in 0..self.cells.len() {
            if self.marks[index] & DIRTY == 0 || machine.is_permanent && !is_up(self.cells[index]) {
                continue;
            }
            let node = &machine.tree.nodes[index];
            let ties = &machine.ties[index];
            let Some(gate) = node.gate() else { continue };
            self.remember_order(index, gate, &node.children);
            let status = machine.verdict(self.cells, index, gate);
            let signals_later = !machine.is_storm && ties.is_sensitive && status != SAFE;
            if status != self.cells[index] & STATUS && !signals_later {
                self.set_status(index, status);
            } else if machine.is_storm
                && ties.is_contested
                && machine.wanted_claim(self.cells, index, true) != memory(self.cells[index])
            {
                self.stack[self.wanting] = index as u32;
                self.wanting += 1;
            }
        }
    }

    fn remember_order(&mut self, index: usize, gate: Gate, children: &[usize]) {
        let is_fresh = |child: &&usize| self.marks[**child] & FRESH != 0;
        let is_down = |child: &&usize| is_failed(self.cells[**child]);
        let held = memory(self.cells[index]);
        let held = match gate {
            Gate::Pand { allows_ties } => {
                let kept = children[..held].iter().take_while(is_down).count();
                kept + children[kept..]
                    .iter()
                    .take(if allows_ties { usize::MAX } else { 1 })
                    .take_while(is_fresh)
                    .count()
            }
            Gate::Por { allows_ties } if is_fresh(&&children[0]) => usize::from(
                children[1..]
                    .iter()
                    .filter(is_down)
                    .all(|other| allows_ties && is_fresh(&other)),
            ),
            Gate::Por { .. } if !is_down(&&children[0]) => 0,
            _ => return,
        };
        self.cells[index] = with_memory(self.cells[index], held);
    }

    /// Whether what has just failed was not allowed to.
    fn is_forbidden(&self) -> bool {
        let machine = self.machine;
        let is_down = |node: &usize| is_failed(self.cells[*node]);
        let breaks = |node: usize, restriction: usize| {
            let children = &machine.tree.nodes[restriction].children;
            is_up(self.cells[restriction])
                && match machine.tree.nodes[restriction].kind {
                    Kind::Restriction(Restriction::Mutex) => children
                        .iter()
                        .any(|other| *other != node && is_down(other)),
                    // Gates may fail together, but an event cannot be what fails its own
                    // predecessor.
                    _ => !children
                        .iter()
                        .take_while(|&&other| other != node)
                        .all(|earlier| {
                            is_down(earlier)
                                && (self.marks[*earlier] & FRESH == 0
                                    || machine.tree.nodes[node].gate().is_some())
                        }),
                }
        };

        (0..self.cells.len())
            .filter(|&node| self.marks[node] & FRESH != 0)
            .any(|node| {
                machine.ties[node]
                    .restrictions
                    .iter()
                    .any(|restriction| breaks(node, restriction.0))
            })
    }

    /// Spreads the failure of `event` from the state `before`, as far as the claims made so far
    /// decide it.
    fn attempt(&mut self, event: usize) {
        self.marks.fill(0);
        self.cells[event] &= (PHASE - 1) & !FAILING;
        self.set_status(event, FAILED);
        // A claim may have left a rival with nothing.
        let machine = self.machine;
        machine
            .callers
            .iter()
            .filter(|&&gate| machine.ties[gate].is_contested)
            .for_each(|&gate| self.marks[gate] |= DIRTY);
        self.spread();
    }

    /// Fails an event, unless a restriction forbids that. If spare gates race for a child, it stops
    /// short and leaves the event `FAILING`, so that the next step can choose the winner.
    pub fn fail(&mut self, event: usize) -> bool {
        let machine = self.machine;
        self.before.copy_from_slice(self.cells);
        loop {
            self.attempt(event);
            let wanting = &self.stack[..self.wanting];
            let is_unopposed = |&gate: &usize| {
                let child = machine.tree.nodes[gate].children
                    [machine.wanted_claim(self.cells, gate, true) - 1];
                machine.ties[child]
                    .claimants
                    .iter()
                    .all(|other| other.0 == gate || !wanting.contains(&(other.0 as u32)))
            };

            let gates = || wanting.iter().map(|&gate| gate as usize);
            if let Some(gate) = gates().find(is_unopposed) {
                self.before[gate] = with_memory(
                    self.before[gate],
                    machine.wanted_claim(self.cells, gate, true),
                );
                self.cells.copy_from_slice(self.before);
                continue;
            }

            let is_race = !wanting.is_empty();
            let is_allowed = is_race || !(machine.ties[event].is_guarded && self.is_forbidden());
            self.guarded_race = self
                .guarded_race
                .or(gates().find(|&gate| machine.ties[gate].is_guarded));
            if is_race || !is_allowed {
                self.cells.copy_from_slice(self.before);
                self.cells[event] |= if is_race { FAILING } else { 0 };
            } else {
                self.wake();
            }
            return is_allowed;
        }
    }

    /// Lets the racer with this number claim first, and returns it; `None` if there are no more.
    pub fn win_race(&mut self, event: usize, number: usize) -> Option<usize> {
        self.before.copy_from_slice(self.cells);
        self.attempt(event);
        let gate = *self.stack[..self.wanting].get(number)? as usize;
        self.before[gate] = with_memory(
            self.before[gate],
            self.machine.wanted_claim(self.cells, gate, true),
        );
        self.cells.copy_from_slice(self.before);
        self.fail(event);
        Some(gate)
    }

    /// Makes events as good as new.
    pub fn renew(&mut self, events: impl Iterator<Item = usize>) {
        self.marks.fill(0);
        for event in events {
            self.cells[event] &= FALLIBLE | IMMUNE;
            self.set_status(event, UP);
        }
        self.spread();
    }

    /// Storm: wakes the modules that active gates call on.
    fn wake(&mut self) {
        let machine = self.machine;
        let mut has_changed = machine.is_storm;
        while std::mem::take(&mut has_changed) {
            for &gate in &machine.callers {
                let node = &machine.tree.nodes[gate];
                let is_dormant =
                    matches!(node.wake, Wake::Module(head) if self.cells[head] & AWAKE == 0);
                if is_dormant || self.cells[gate] & STATUS == FORGOTTEN {
                    continue;
                }
                let skipped = usize::from(node.gate() == Some(Gate::Sand));
                for &child in machine.called(self.cells, gate).iter().skip(skipped) {
                    if machine.ties[child].is_head && self.cells[child] & AWAKE == 0 {
                        self.cells[child] |= AWAKE;
                        has_changed = true;
                    }
                }
            }
        }
    }

    /// Takes a move that is due, unless a restriction forbids it. A dependency's toss comes up
    /// "fire".
    pub fn take(&mut self, step: TreeStep, is_active: bool) -> bool {
        let machine = self.machine;
        let index = step.node();
        let node = &machine.tree.nodes[index];
        self.marks.fill(0);
        match (step, node.gate()) {
            (TreeStep::Signal(_), Some(gate)) => {
                self.set_status(index, machine.verdict(self.cells, index, gate))
            }
            (TreeStep::Claim(_), _) => {
                self.cells[index] = with_memory(
                    self.cells[index],
                    machine.wanted_claim(self.cells, index, is_active),
                );
                let rivals = node
                    .children
                    .iter()
                    .flat_map(|&child| &machine.ties[child].claimants);
                rivals.for_each(|rival| self.marks[rival.0] |= DIRTY);
            }
            _ => {
                let has_fired = self.fail(node.children[0]);
                self.cells[index] = if has_fired { SAFE } else { UP };
                return has_fired;
            }
        }
        self.spread();
        true
    }

    /// A dependency's toss comes up "spare".
    pub fn miss(&mut self, dependency: usize) {
        let machine = self.machine;
        let event = machine.tree.nodes[dependency].children[0];
        self.cells[dependency] = SAFE;
        let is_inert =
            machine.odds[event].rates[1].is_none() && machine.ties[event].causes.len() == 1;
        if is_inert && machine.reductions.forgets {
            self.marks.fill(0);
            self.set_status(event, SAFE);
            self.spread();
        }
    }

    /// Takes the moves that leave nothing to choose, toss or see. `source` is the state that was
    /// left.
    pub fn hurry(&mut self, source: &[Cell]) {
        let machine = self.machine;
        if machine.moves.is_empty() || !machine.reductions.fixes_order {
            return;
        }

        // The bound only keeps one step short: what is left becomes a state of its own.
        for _ in 0..machine.moves.len().min(1_000) {
            let has_changed =
                |&node: &usize| is_failed(source[node]) != is_failed(self.cells[node]);
            let could_hide = machine.tree.sees_order || !machine.is_permanent;
            if could_hide && machine.tree.watched.iter().any(has_changed)
                || self.failing().is_some()
            {
                return;
            }
            if !machine.is_storm {
                machine.find_active(self.cells, self.active);
            }

            let mut due = machine
                .moves
                .iter()
                .copied()
                .filter(|&step| machine.is_due(self.cells, self.active, step));
            let harmless = due
                .clone()
                .find(|&step| machine.is_harmless(self.cells, self.active, step));
            let Some(step) = harmless.or_else(|| due.next().filter(|_| due.next().is_none()))
            else {
                return;
            };
            if machine.odds[step.node()].chance[1].is_some()
                || !self.take(step, self.active[step.node()] == 1)
            {
                return;
            }
        }
    }

    /// The event whose failure waits for a race to be settled.
    pub fn failing(&self) -> Option<usize> {
        let is_failing = |&node: &usize| {
            self.cells[node] & FAILING != 0 && self.machine.tree.nodes[node].event().is_some()
        };
        (0..self.cells.len()).find(is_failing)
    }

    /// Replaces the state by the one that stands for all that the question cannot tell from it.
    pub fn reduce(&mut self) {
        let machine = self.machine;
        if let Some(&top) = machine
            .tree
            .watched
            .first()
            .filter(|_| machine.reductions.stops)
            && is_failed(self.cells[top])
        {
            self.cells.fill(FORGOTTEN);
            self.cells[top] = FAILED;
            return;
        }

        if machine.reductions.forgets {
            machine
                .tree
                .forget(&machine.ties, self.cells, self.marks, self.stack);
        }
        machine
            .symmetries
            .iter()
            .for_each(|class| class.sort(self.cells));
    }
}

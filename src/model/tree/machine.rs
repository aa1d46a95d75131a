//! A tree compiled for exploration, and what can be read off its state.

use super::{
    Gate, Observation, Reductions, Restriction, Tree, TreeSemantics, Wake,
    cell::*,
    node::{Kind, complement, real},
    symmetry::Class,
    wiring::Ties,
};
use crate::{diagnostic::Result, explore::Weight, expr::Value};

pub(super) struct Machine {
    pub tree: Tree,
    pub ties: Vec<Ties>,
    pub odds: Vec<Numbers>,
    pub reductions: Reductions,
    pub symmetries: Vec<Class>,
    /// Nothing is ever repaired, so what has failed or is safe stays so.
    pub is_permanent: bool,
    pub is_storm: bool,
    /// The immediate steps that the tree can ever take.
    pub moves: Vec<TreeStep>,
    /// The spare and SAND gates, from the top down.
    pub callers: Vec<usize>,
}

/// The rates and probabilities of one node. `None` is 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Numbers {
    /// Of an event while dormant and while active; of an inspection twice.
    pub rates: [Option<Weight>; 2],
    pub repair: Option<Weight>,
    /// That a dependency fires, or that an event is fallible; and the opposite.
    pub chance: [Option<Weight>; 2],
    /// That a failure is undone at once; and the opposite.
    pub restored: [Option<Weight>; 2],
}

#[derive(Clone, Copy)]
pub(super) enum TreeStep {
    /// A dependency fails its dependent.
    Fire(usize),
    /// DFTCalc: a gate tells its parents that it has failed or works again.
    Signal(usize),
    /// DFTCalc: a spare gate that shares children changes the one that it uses.
    Claim(usize),
}

impl TreeStep {
    pub fn node(self) -> usize {
        let (TreeStep::Fire(node) | TreeStep::Signal(node) | TreeStep::Claim(node)) = self;
        node
    }
}

fn numbers(kind: &Kind) -> Result<Numbers> {
    let weight =
        |value: &Value| Weight::new(value.ball(), "rate or probability", &Default::default());
    let both = |chance: &Value| -> Result<_> {
        Ok(if *chance == real(1) {
            [Some(Weight::ONE), None]
        } else {
            [weight(chance)?, weight(&complement(chance))?]
        })
    };
    Ok(match kind {
        Kind::Event(event) => Numbers {
            rates: [weight(&event.rates[0])?, weight(&event.rates[1])?],
            repair: weight(&event.repair)?,
            chance: both(&event.fallible)?,
            restored: both(&event.restored)?,
        },
        Kind::Dependency(chance) => Numbers {
            chance: both(chance)?,
            ..Numbers::default()
        },
        Kind::Inspection { rate, .. } => Numbers {
            rates: [weight(rate)?; 2],
            ..Numbers::default()
        },
        _ => Numbers::default(),
    })
}

impl Machine {
    pub fn new(tree: Tree, mut reductions: Reductions) -> Result<Self> {
        let mut ties = tree.ties();
        let is_permanent = !tree.is_repairable();
        let is_storm = tree.semantics == TreeSemantics::Storm;
        reductions.forgets &= is_permanent;
        // Sorting would part the clocks from their nodes.
        reductions.sorts &= tree.clocked().is_empty();
        reductions.stops &=
            tree.watched.len() == 1 && tree.observation == Observation::FirstFailure;
        ties.iter_mut()
            .for_each(|own| own.is_sensitive |= !reductions.fixes_order);

        let mut moves = Vec::new();
        for (index, (node, own)) in tree.nodes.iter().zip(&ties).enumerate() {
            moves.extend(matches!(node.kind, Kind::Dependency(_)).then_some(TreeStep::Fire(index)));
            moves.extend((!is_storm && own.is_contested).then_some(TreeStep::Claim(index)));
            moves.extend(
                (!is_storm && own.is_sensitive && node.gate().is_some())
                    .then_some(TreeStep::Signal(index)),
            );
        }

        let is_caller = |&node: &usize| {
            matches!(
                tree.nodes[node].gate(),
                Some(Gate::Spare { .. } | Gate::Sand)
            )
        };
        Ok(Self {
            odds: tree
                .nodes
                .iter()
                .map(|node| numbers(&node.kind))
                .collect::<Result<_>>()?,
            symmetries: if reductions.sorts {
                tree.symmetries()
            } else {
                Vec::new()
            },
            callers: (0..tree.len()).rev().filter(is_caller).collect(),
            tree,
            ties,
            reductions,
            is_permanent,
            is_storm,
            moves,
        })
    }

    /// The largest value that the node's cell can take.
    pub fn largest_cell(&self, index: usize) -> Cell {
        let node = &self.tree.nodes[index];
        let ties = &self.ties[index];
        let flags = if ties.is_head { STATUS | AWAKE } else { STATUS };
        match &node.kind {
            Kind::Event(event) if !event.is_exponential() || !self.is_permanent => {
                event.phases * PHASE - 1
            }
            Kind::Event(_) if ties.is_sensitive && self.is_storm => flags | FAILING,
            Kind::Gate(Gate::Pand { .. }) => with_memory(flags, node.children.len()),
            Kind::Gate(Gate::Spare { .. }) if ties.is_contested => {
                with_memory(flags, node.children.len())
            }
            Kind::Gate(Gate::Por { .. }) => with_memory(flags, 1),
            Kind::Inspection { phases, .. } => with_memory(flags, *phases as usize - 1),
            _ => flags,
        }
    }

    /// Whether the event's own predecessor in a sequence holds it back. That saves trying its
    /// failure out.
    pub fn must_wait(&self, cells: &[Cell], event: usize) -> bool {
        self.ties[event]
            .restrictions
            .iter()
            .any(|&(restriction, position)| {
                let node = &self.tree.nodes[restriction];
                let is_sequence = matches!(node.kind, Kind::Restriction(Restriction::Sequence));
                is_sequence
                    && position > 0
                    && is_up(cells[restriction])
                    && !is_failed(cells[node.children[position - 1]])
            })
    }

    /// The position of a spare gate's first child that has not failed and that no other gate uses.
    pub fn first_available(&self, cells: &[Cell], gate: usize) -> Option<usize> {
        let is_rival = |&(other, position): &(usize, usize)| {
            other != gate && memory(cells[other]) == position + 1
        };
        let is_available = |&child: &usize| {
            !is_failed(cells[child]) && !self.ties[child].claimants.iter().any(is_rival)
        };
        self.tree.nodes[gate].children.iter().position(is_available)
    }

    /// The memory that a spare gate with shared children is heading for.
    pub fn wanted_claim(&self, cells: &[Cell], gate: usize, is_active: bool) -> usize {
        let held = memory(cells[gate]);
        let is_sound = held > 0 && !is_failed(cells[self.tree.nodes[gate].children[held - 1]]);
        match self.first_available(cells, gate) {
            _ if self.is_permanent && is_sound => held,
            Some(position) if is_active => position + 1,
            _ => 0,
        }
    }

    /// The status that a gate's children and memory call for.
    pub fn verdict(&self, cells: &[Cell], index: usize, gate: Gate) -> Cell {
        let children = &self.tree.nodes[index].children;
        let held = memory(cells[index]);
        let count = |children: &[usize], status: Cell| {
            children
                .iter()
                .filter(|&&child| cells[child] & STATUS == status)
                .count()
        };
        let (has_failed, is_safe) = match gate {
            Gate::Vote(needed) => (
                count(children, FAILED) >= needed,
                count(children, SAFE) + needed > children.len(),
            ),
            Gate::Pand { .. } => (
                held == children.len(),
                count(&children[held..], UP) < children.len() - held,
            ),
            Gate::Por { .. } => (
                held == 1,
                !is_up(cells[children[0]]) || count(children, FAILED) > 0,
            ),
            // These two are never called safe, as they may still have to wake a child.
            Gate::Spare { .. } => (self.first_available(cells, index).is_none(), false),
            Gate::Sand => (count(children, FAILED) == children.len(), false),
        };
        match (has_failed, is_safe && self.reductions.forgets) {
            (true, _) => FAILED,
            (false, true) => SAFE,
            (false, false) => UP,
        }
    }

    /// The children that a gate keeps active while it is active itself.
    pub fn called<'a>(&'a self, cells: &[Cell], gate: usize) -> &'a [usize] {
        let node = &self.tree.nodes[gate];
        let cell = cells[gate];
        let first_sound = || {
            node.children
                .iter()
                .position(|&child| !is_failed(cells[child]))
        };
        let is_settled = self.is_permanent && !is_up(cell);
        let range = match node.gate() {
            Some(Gate::Spare { .. }) if is_settled => 0..0,
            Some(Gate::Spare { .. }) if self.ties[gate].is_contested => {
                memory(cell).saturating_sub(1)..memory(cell)
            }
            Some(Gate::Spare { .. }) => {
                first_sound().map_or(0..0, |position| position..position + 1)
            }
            Some(Gate::Sand) if !is_settled => {
                0..first_sound().map_or(node.children.len(), |position| position + 1)
            }
            Some(_) => 0..node.children.len(),
            None => 0..0,
        };
        &node.children[range]
    }

    /// Sets `active` to 1 for the nodes that are active, and to 0 for the others.
    pub fn find_active(&self, cells: &[Cell], active: &mut [u32]) {
        for (node, active) in self.tree.nodes.iter().zip(&mut *active) {
            *active = u32::from(match node.wake {
                Wake::Always => true,
                Wake::Module(head) => cells[head] & AWAKE != 0,
                Wake::Parents => false,
            });
        }
        if !self.is_storm && !self.callers.is_empty() {
            for gate in (0..cells.len()).rev() {
                if active[gate] == 1 {
                    self.called(cells, gate)
                        .iter()
                        .for_each(|&child| active[child] = 1);
                }
            }
        }
    }

    /// Whether the move is due. A restriction may still block it.
    pub fn is_due(&self, cells: &[Cell], active: &[u32], step: TreeStep) -> bool {
        let node = &self.tree.nodes[step.node()];
        let cell = cells[step.node()];
        let can_change = is_up(cell) || !self.is_permanent && is_failed(cell);
        can_change
            && match step {
                TreeStep::Fire(_) => {
                    is_up(cells[node.children[0]])
                        && node
                            .children
                            .get(1)
                            .is_none_or(|&trigger| is_failed(cells[trigger]))
                }
                TreeStep::Signal(gate) => node
                    .gate()
                    .is_some_and(|kind| self.verdict(cells, gate, kind) != cell & STATUS),
                TreeStep::Claim(gate) => {
                    self.wanted_claim(cells, gate, active[gate] == 1) != memory(cell)
                }
            }
    }

    /// Whether a move that is due can be taken ahead of all others without changing what can
    /// happen.
    pub fn is_harmless(&self, cells: &[Cell], active: &[u32], step: TreeStep) -> bool {
        match step {
            TreeStep::Fire(dependency) => !self.ties[dependency].is_sensitive,
            TreeStep::Signal(_) => false,
            // No other gate can want the first child, and nothing is given up for it. With repair,
            // a module that is woken sooner might keep a spare that it would have released.
            TreeStep::Claim(gate) => {
                let first = self.tree.nodes[gate].children[0];
                let takes_first = memory(cells[gate]) == 0
                    && self.wanted_claim(cells, gate, active[gate] == 1) == 1;
                let may_wake_a_claim =
                    !self.is_permanent && self.tree.nodes[first].event().is_none();
                self.reductions.fixes_order
                    && takes_first
                    && !may_wake_a_claim
                    && self.ties[first].claimants.is_empty()
            }
        }
    }
}

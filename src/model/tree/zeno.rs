//! Finds the spare gates that can pass a spare to and fro for ever, so that time stands still.
//!
//! A run that does so reaches no goal anywhere in the tree. Such gates therefore matter to every
//! question, even to one that shares no element with them.

use super::{Gate, Observation, Reductions, Tree, Wake, wiring::Ties};
use crate::automaton::Sets;
use crate::{
    automaton::SccFinder,
    budget::Budget,
    explore::{Request, explore},
    expr::Scope,
};

/// A feedback loop with more states than this is taken to stop time. That is always safe.
const MOST_STATES: usize = 200_000;

// What can change at a node within one instant. Each node has a vertex for each of these.
const STATUS: usize = 0;
const ACTIVITY: usize = 1;
/// Which children it uses. Spare gates that compete share this vertex.
const USE: usize = 2;
const ASPECTS: usize = 3;

impl Tree {
    /// Sets `can_stop_time` at the competing spare gates of each feedback loop that really can.
    pub(super) fn mark_zeno_gates(&mut self, budget: &Budget) {
        let zeno_loops: Vec<Vec<usize>> = self
            .feedback_loops()
            .into_iter()
            .filter(|gates| self.has_zeno_run(gates, budget))
            .collect();
        for gate in zeno_loops.concat() {
            self.nodes[gate].can_stop_time = true;
        }
    }

    pub fn can_stop_time(&self) -> bool {
        self.nodes.iter().any(|node| node.can_stop_time)
    }

    /// The competing spare gates on each cycle of causes. Without a cycle every instant ends: a
    /// dependency acts once, and while their inputs rest, competing gates only ever move to the
    /// left.
    fn feedback_loops(&self) -> Vec<Vec<usize>> {
        if !self.is_repairable() {
            return Vec::new();
        }
        let ties = self.ties();
        let competitors: Vec<usize> = (0..self.len())
            .filter(|&gate| ties[gate].is_contested)
            .collect();
        if competitors.is_empty() {
            return Vec::new();
        }

        let mut rivals = Sets::new(self.len());
        for pair in ties.iter().flat_map(|child| child.claimants.windows(2)) {
            rivals.join(pair[0].0, pair[1].0);
        }

        let effects = self.effects(&ties, &mut rivals);
        let cycles = SccFinder::new(effects.len())
            .decompose(0..effects.len(), |vertex| effects[vertex].iter());
        let mut cycle_of = vec![None; effects.len()];
        for (number, vertices) in cycles
            .iter()
            .filter(|vertices| vertices.len() > 1)
            .enumerate()
        {
            vertices
                .iter()
                .for_each(|&vertex| cycle_of[vertex as usize] = Some(number));
        }

        let mut on_cycles: Vec<(usize, usize)> = competitors
            .into_iter()
            .filter_map(|gate| Some((cycle_of[ASPECTS * rivals.find(gate) + USE]?, gate)))
            .collect();
        on_cycles.sort_unstable();
        on_cycles
            .chunk_by(|a, b| a.0 == b.0)
            .map(|own| own.iter().map(|entry| entry.1).collect())
            .collect()
    }

    /// For each vertex, those that its change can make change.
    fn effects(&self, ties: &[Ties], rivals: &mut Sets) -> Vec<Vec<u32>> {
        let mut effects = vec![Vec::new(); ASPECTS * self.len()];
        let mut link = |cause: (usize, usize), effect: (usize, usize)| {
            effects[ASPECTS * cause.0 + cause.1].push((ASPECTS * effect.0 + effect.1) as u32);
        };
        for (index, node) in self.nodes.iter().enumerate() {
            let Some(gate) = node.gate() else { continue };
            let uses = (rivals.find(index), USE);
            if ties[index].is_contested {
                link((index, ACTIVITY), uses);
                link(uses, (index, STATUS));
            }
            for &child in &node.children {
                let can_be_dormant = self.nodes[child].wake != Wake::Always;
                link((child, STATUS), (index, STATUS));
                if can_be_dormant {
                    link((index, ACTIVITY), (child, ACTIVITY));
                }
                if matches!(gate, Gate::Spare { .. } | Gate::Sand) {
                    link((child, STATUS), uses);
                    if can_be_dormant {
                        link(uses, (child, ACTIVITY));
                    }
                }
            }
        }
        effects
    }

    /// Explores all that can affect `gates`, with its steps in every order.
    fn has_zeno_run(&self, gates: &[usize], budget: &Budget) -> bool {
        let mut part = self.cone_of_influence(gates, gates);
        part.observation = Observation::TimedStates;
        let reductions = Reductions {
            sorts: true,
            ..Reductions::NONE
        };
        let request = Request {
            max_states: Some(MOST_STATES),
            ..Request::default()
        };
        let space = part
            .instantiate(Scope::default(), reductions)
            .and_then(|system| explore(&system, &request, budget));
        space.map_or(true, |space| {
            space.automaton.zeno_components().members.len() > 0
        })
    }
}

//! The likeliest way to fail.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Report, Way};
use crate::{
    automaton::{BitSet, NONE},
    budget::Budget,
    check::Model,
    diagnostic::Result,
    explore::{Request, StateSpace, System, explore},
    expr::{Form, Namespace, Type},
    property::Property,
    tree::{FaultTree, Reductions},
};

impl Model {
    /// Symmetry and rewriting would rename the events along the way, so the tree is built without them.
    pub(super) fn find_way_in_tree(
        &self,
        tree: &FaultTree,
        down: &Property,
        report: &mut Report,
        budget: &Budget,
    ) {
        const MOST_STATES: usize = 300_000;
        let search = || -> Result<Option<Way>> {
            let is_named = |name: &String| {
                down.expr
                    .any(&mut |part| matches!(&part.form, Form::Name(Namespace::Label, own) if own == name))
            };
            let others = (0..tree.elements.len())
                .filter(|&index| index != tree.top && is_named(&tree.elements[index].name));
            let watched: Vec<usize> = [tree.top].into_iter().chain(others).collect();
            let reductions = Reductions { forgets: true, fixes_order: true, ..Reductions::NONE };
            let lowered = tree.watching(&watched, &self.system()?.scope, reductions)?;
            let system = self.completed(tree.system(lowered, &watched, &self.overrides, reductions)?)?;
            let condition = system.scope.resolve_as(&down.expr, Type::Bool)?;
            let request = Request {
                stop: Some(condition.clone()),
                max_states: Some(MOST_STATES),
                ..Request::default()
            };
            let space = explore(&system, &request, budget)?;
            Ok(likeliest_way(&system, &space, &space.satisfying(&system, &condition)?))
        };
        match search() {
            Ok(way) => report.way = way,
            Err(_) => report
                .remark(&["way"], "The tree has too many states to search, or the condition holds a query."),
        }
    }
}

/// The run to a failure whose steps have the greatest product of probabilities, by Dijkstra's method.
pub(super) fn likeliest_way(system: &System, space: &StateSpace, down: &BitSet) -> Option<Way> {
    const SHOWN_AT_EACH_END: usize = 25;
    let automaton = &space.automaton;
    let mut best = vec![(f64::INFINITY, NONE); automaton.states()];
    best[..automaton.initial].fill((0.0, NONE));
    // The bits of a cost that is not negative order like the number.
    let mut queue: BinaryHeap<_> = (0..automaton.initial).map(|state| Reverse((0, state))).collect();
    let last = loop {
        let Reverse((bits, state)) = queue.pop()?;
        if down.contains(state) {
            break state;
        }
        for choice in
            automaton.choices(state).filter(|_| f64::from_bits(bits) <= best[state].0).collect::<Vec<_>>()
        {
            let total = automaton.total_weight(choice);
            for (target, weight) in automaton.branches(choice) {
                let cost = f64::from_bits(bits) + (total.ln() - weight.ln()).max(0.0);
                if cost < best[target].0 {
                    best[target] = (cost, state as u32);
                    queue.push(Reverse((cost.to_bits(), target)));
                }
            }
        }
    };
    let earlier =
        |&state: &usize| Some(best[state].1).filter(|&before| before != NONE).map(|before| before as usize);
    let mut states: Vec<usize> = std::iter::successors(Some(last), earlier).collect();
    states.reverse();
    let omitted = states.len().saturating_sub(2 * SHOWN_AT_EACH_END);
    states.drain(SHOWN_AT_EACH_END.min(states.len())..(SHOWN_AT_EACH_END + omitted).min(states.len()));
    let step = |state: &usize| {
        let action = earlier(state).and_then(|before| space.action_between(system, before, *state));
        (action.map(str::to_owned), space.describe(system, *state))
    };
    Some(Way { steps: states.iter().map(step).collect(), omitted, probability: (-best[last].0).exp() })
}

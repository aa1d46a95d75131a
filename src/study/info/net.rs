//! Facts about a Petri net, told in its own names.

use std::collections::BTreeMap;

use hashbrown::HashSet;

use crate::{
    automaton::{BitSet, NONE, SccFinder},
    budget::Budget,
    diagnostic::Result,
    explore::{StateSpace, System},
    expr::Variable,
    model::net::{Net, ResolvedNet, RuleId, Stepper, Weights, confusion::Detector},
};

/// The most witnesses of one kind.
const MOST_WITNESSES: usize = 10;

/// The states between two looks at the clock.
const BATCH: usize = 4_096;

/// What [`Model::info`](crate::Model::info) finds in a Petri net. Each list of witnesses holds the
/// ten nearest at most.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct NetInfo {
    /// The range of each place over all reachable markings, the vanishing ones included.
    pub places: Vec<PlaceBounds>,
    /// The minimal place invariants with positive weights.
    pub invariants: Vec<Invariant>,
    /// False if there were too many invariants to find, or an arc's weight depends on the marking.
    pub has_all_invariants: bool,
    /// The transitions that can never fire.
    pub dead_transitions: Vec<String>,
    /// Markings in which nothing can fire.
    pub dead_markings: Vec<Witness>,
    /// One marking from each set in which immediate transitions must fire for ever.
    pub timeless_traps: Vec<Witness>,
    /// Empty if the net is not confused.
    pub confusion: Vec<Confusion>,
}

/// The tokens that a place can hold.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct PlaceBounds {
    /// The name of the place.
    pub name: String,
    /// The fewest.
    pub least: i64,
    /// The most.
    pub bound: i64,
}

/// A weighted sum of tokens that is the same in every marking.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Invariant {
    /// The places in the sum, with their weights.
    pub weights: BTreeMap<String, i64>,
    /// The value of the sum.
    pub tokens: i64,
}

/// A reachable marking.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Witness {
    /// The places that hold tokens, with their numbers.
    pub marking: BTreeMap<String, i64>,
    /// A shortest firing sequence from the initial marking.
    pub sequence: Vec<String>,
}

/// A marking in which the order of two concurrent immediate transitions changes a conflict.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Confusion {
    /// The marking, and how to reach it.
    #[serde(flatten)]
    pub witness: Witness,
    /// The transition that fires, the one whose conflict it changes, and the rival of the latter
    /// that it enables or disables.
    pub transitions: Vec<String>,
    /// The same in a sentence.
    pub explanation: String,
}

struct Inspection<'a> {
    system: &'a System,
    space: &'a StateSpace,
    budget: &'a Budget,
    instance: &'a ResolvedNet,
    stepper: Stepper<'a>,
    /// For each state, the one from which the breadth-first search found it.
    parents: Vec<u32>,
}

impl NetInfo {
    pub(in crate::study) fn new(
        net: &Net,
        system: &System,
        space: &StateSpace,
        budget: &Budget,
    ) -> Result<Self> {
        let (_, instance) = &net.resolve(&system.scope, Weights::File)?;
        let graph = space.automaton.graph();
        let mut parents = vec![NONE; graph.states()];
        for state in (0..graph.states()).rev() {
            graph
                .successors_of(state)
                .for_each(|&target| parents[target as usize] = state as u32);
        }

        let stepper = Stepper::new(instance, &space.layout);
        let inspection = Inspection {
            system,
            space,
            budget,
            instance,
            stepper,
            parents,
        };

        let (invariants, has_all_invariants) = invariants(instance, &system.variables);
        Ok(Self {
            places: inspection.bounds(),
            invariants,
            has_all_invariants,
            dead_transitions: inspection.dead_transitions()?,
            dead_markings: inspection.witnesses(space.deadlocks().ones())?,
            timeless_traps: inspection.witnesses(inspection.traps())?,
            confusion: inspection.confusion()?,
        })
    }
}

/// The minimal invariants, and whether they surely are all.
pub(super) fn invariants(net: &ResolvedNet, places: &[Variable]) -> (Vec<Invariant>, bool) {
    let (found, is_complete) = net.invariants();
    let invariant = |weights: &Vec<(usize, i64)>| {
        let add = |sum: i64, &(place, weight): &(usize, i64)| {
            sum.checked_add(weight.checked_mul(places[place].start)?)
        };
        let tokens = weights.iter().try_fold(0, add)?;
        Some(Invariant {
            weights: weights
                .iter()
                .map(|&(place, weight)| (places[place].name.clone(), weight))
                .collect(),
            tokens,
        })
    };
    let invariants: Vec<Invariant> = found.iter().filter_map(invariant).collect();
    let is_complete = is_complete && invariants.len() == found.len();
    (invariants, is_complete)
}

impl Inspection<'_> {
    fn bounds(&self) -> Vec<PlaceBounds> {
        let mut ranges = vec![(i64::MAX, 0); self.system.variables.len()];
        for state in 0..self.parents.len() {
            for (range, field) in ranges.iter_mut().zip(&self.space.layout.fields) {
                let count = field.read(self.space.state(state));
                *range = (range.0.min(count), range.1.max(count));
            }
        }
        let places = self.system.variables.iter().zip(ranges);
        places
            .map(|(place, (least, bound))| PlaceBounds {
                name: place.name.clone(),
                least,
                bound,
            })
            .collect()
    }

    fn look_at_clock(&self, task: &'static str, state: usize) -> Result<()> {
        if !state.is_multiple_of(BATCH) {
            return Ok(());
        }
        self.budget
            .report(task, state as u64, Some(self.parents.len() as u64));
        self.budget.check()
    }

    fn dead_transitions(&self) -> Result<Vec<String>> {
        let mut fired = BitSet::with_capacity(self.system.actions.len());
        for state in 0..self.parents.len() {
            self.look_at_clock("looking for dead transitions", state)?;
            let fireable = self.stepper.fireable(self.space.state(state))?;
            fired.extend(
                fireable
                    .into_iter()
                    .map(|rule| self.stepper.transition(rule)),
            );
            if fired.is_full() {
                break;
            }
        }
        Ok(fired
            .zeroes()
            .map(|transition| self.system.actions[transition].clone())
            .collect())
    }

    /// The first state of each set of vanishing markings that no firing leaves.
    fn traps(&self) -> Vec<usize> {
        let automaton = &self.space.automaton;
        let graph = self.space.automaton.graph();
        let components = SccFinder::new(graph.states())
            .decompose(automaton.timed.zeroes(), |state| graph.successors_of(state));
        let closed = components.iter().filter(|members| graph.is_closed(members));
        let mut traps: Vec<usize> = closed.map(|members| members[0] as usize).collect();
        traps.sort_unstable();
        traps
    }

    fn confusion(&self) -> Result<Vec<Confusion>> {
        let names = &self.system.actions;
        let mut found = Vec::new();
        let mut seen = HashSet::new();
        let mut detector = Detector::new(self.instance, &self.system.variables, &self.space.layout);
        for (count, state) in self.space.automaton.timed.zeroes().enumerate() {
            self.look_at_clock("looking for confusion", count)?;
            let cases = detector.cases(self.space.state(state), |_| self.budget.is_spent());
            self.budget.check()?;
            for case in cases {
                if !seen.insert((
                    case.firing.min(case.affected),
                    case.firing.max(case.affected),
                    case.rival,
                )) {
                    continue;
                }
                let transitions = [case.firing, case.affected, case.rival]
                    .map(|index| names[index].clone())
                    .into();
                found.push(Confusion {
                    witness: self.witness(state)?,
                    transitions,
                    explanation: case.explain(names),
                });
                if found.len() == MOST_WITNESSES {
                    return Ok(found);
                }
            }
        }
        Ok(found)
    }

    fn witnesses(&self, states: impl IntoIterator<Item = usize>) -> Result<Vec<Witness>> {
        states
            .into_iter()
            .take(MOST_WITNESSES)
            .map(|state| self.witness(state))
            .collect()
    }

    fn witness(&self, last: usize) -> Result<Witness> {
        let mut sequence = Vec::new();
        let mut state = last;
        while state != 0 {
            let parent = self.parents[state] as usize;
            let before = self.space.state(parent);
            let after = self.space.state(state);
            let leads_there = |&rule: &RuleId| {
                self.stepper
                    .fire(rule, before)
                    .is_some_and(|marking| marking == after)
            };
            let rule = self.stepper.fireable(before)?.into_iter().find(leads_there);
            sequence.extend(
                rule.map(|rule| self.system.actions[self.stepper.transition(rule)].clone()),
            );
            state = parent;
        }

        sequence.reverse();
        let counts = self
            .space
            .layout
            .fields
            .iter()
            .map(|field| field.read(self.space.state(last)));
        let marking = self
            .system
            .variables
            .iter()
            .zip(counts)
            .filter(|entry| entry.1 != 0);
        Ok(Witness {
            marking: marking
                .map(|(place, count)| (place.name.clone(), count))
                .collect(),
            sequence,
        })
    }
}
